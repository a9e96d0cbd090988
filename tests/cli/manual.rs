//! Runs the commands that the README and the docs show, and checks their output.
//!
//! A line of a code block that starts with `$ ` is a command, and the lines after it are what it
//! prints, with standard output and standard error together. The commands of a page run in order, in
//! a folder that starts with only the repository's example programs.
//!
//! In the output, `...` stands for any text, and a line that is only `...` for any lines. Times,
//! memory and speed-ups may differ from the page's, and so may the spaces that line them up.

use std::fs;
use std::sync::LazyLock;

use regex::Regex;

use crate::sandbox::{ROOT, Sandbox, files_in, tam_in_a_command};

const PROMPT: &str = "$ ";
const ELLIPSIS: &str = "...";
const WRONG_USAGE: i32 = 2;
/// `tam bench` adds warnings with these words, on a busy computer and in a debug build.
const TIMING_WARNINGS: [&str; 2] = ["the computer is too noisy", "this build of tam is slow"];

/// A command of a page.
#[derive(Debug, PartialEq)]
struct Step {
    line_number: usize,
    command: String,
    output: Vec<String>,
}

fn indentation(line: &str) -> usize {
    line.len() - line.trim_start().len()
}

fn steps(page: &str) -> Vec<Step> {
    let mut steps = Vec::new();
    let mut lines = page.lines().zip(1..).peekable();
    while let Some((line, line_number)) = lines.next() {
        let Some(first_line) = line.trim_start().strip_prefix(PROMPT) else {
            continue;
        };
        let mut command = first_line.to_string();
        while command.ends_with('\\') {
            command.push('\n');
            command.push_str(lines.next().unwrap().0);
        }
        let is_output = |next: &str| {
            let is_in_block = next.is_empty() || indentation(next) >= indentation(line);
            is_in_block && !next.trim_start().starts_with(PROMPT)
        };
        let mut output = Vec::new();
        while let Some((next, _)) = lines.next_if(|(next, _)| is_output(next)) {
            output.push(next.to_string());
        }
        steps.push(Step {
            line_number,
            command,
            output,
        });
    }
    steps
}

/// A line without what may change from one run to the next.
fn steady(line: &str) -> String {
    static MEASUREMENT: LazyLock<Regex> = LazyLock::new(|| {
        let number = r"\d[\d,]*(\.\d+)?";
        let unit = "(ns|µs|ms|s|kB|MB|GB)";
        let interval = format!(r"(\? ?)?({number}( {unit})? to )?{number} {unit}\b");
        Regex::new(&format!(r"{interval}|{number}x\b")).unwrap()
    });
    let words: Vec<_> = line.split_whitespace().collect();
    MEASUREMENT.replace_all(&words.join(" "), "#").into_owned()
}

/// The lines that are compared, each with its line end.
fn compared<'a>(lines: impl Iterator<Item = &'a str>) -> impl Iterator<Item = String> {
    lines
        .filter(|line| !line.trim().is_empty())
        .filter(|line| !TIMING_WARNINGS.iter().any(|words| line.contains(words)))
        .map(|line| steady(line) + "\n")
}

fn is_as_shown(printed: &str, shown: &[String]) -> bool {
    let pattern: String = compared(shown.iter().map(String::as_str))
        .map(|line| match line.trim_end() {
            ELLIPSIS => "(?:.*\n)*".to_string(),
            _ => regex::escape(&line).replace(&regex::escape(ELLIPSIS), ".*"),
        })
        .collect();
    let printed: String = compared(printed.lines()).collect();
    Regex::new(&format!("^{pattern}$"))
        .unwrap()
        .is_match(&printed)
}

/// A folder with the example programs, and with `tam` in its hidden `.bin`.
fn readers_folder() -> Sandbox {
    let sandbox = Sandbox::empty();
    let launcher = format!("#!/bin/sh\nexec {} \"$@\"\n", tam_in_a_command());
    sandbox.write("launcher", launcher);
    sandbox
        .shell(&format!(
            "mkdir .bin benches && cp launcher .bin/tam && rm launcher && chmod +x .bin/tam &&
            cp -R '{ROOT}/examples' . && cp -R '{ROOT}/benches/recursion' benches"
        ))
        .exits(0);
    sandbox
}

fn follow(page: &str) {
    let steps = steps(&fs::read_to_string(format!("{ROOT}/{page}")).unwrap());
    assert!(!steps.is_empty(), "{page} shows no command");
    let sandbox = readers_folder();
    let mut failures = Vec::new();
    for step in steps {
        let command = &step.command;
        let ran = sandbox.shell(&format!("PATH=$PWD/.bin:$PATH; exec 2>&1\n{command}"));
        // An ellipsis must not hide that the command is not understood.
        let shows_error = step.output.iter().any(|line| line.contains("tam: "));
        let has_run = match ran.code {
            Some(WRONG_USAGE) => shows_error,
            code => matches!(code, Some(0 | 1 | 3)),
        };
        if !has_run || !is_as_shown(&ran.stdout, &step.output) {
            let place = format!("{page}:{}", step.line_number);
            let code = ran.code.unwrap_or(-1);
            failures.push(format!(
                "{place}: `{command}` exits with {code}, and prints\n{}",
                ran.stdout
            ));
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

/// Makes a test for each page, and the list `PAGES`.
macro_rules! pages {
    ($($test:ident: $page:literal,)*) => {
        const PAGES: &[&str] = &[$($page),*];
        $(
            #[test]
            fn $test() {
                follow($page);
            }
        )*
    };
}

pages! {
    readme: "README.md",
    architecture: "docs/architecture.md",
    benchmarking: "docs/benchmarking.md",
    commands: "docs/commands.md",
    debugging: "docs/debugging.md",
    files: "docs/files.md",
    fuzzing: "docs/fuzzing.md",
    triangle: "docs/language.md",
    languages: "docs/languages.md",
    machine: "docs/machine.md",
    marking: "docs/marking.md",
    optimisations: "docs/optimisations.md",
    protocols: "docs/protocols.md",
    testing: "docs/testing.md",
    toulouse: "docs/toulouse.md",
    tracing: "docs/tracing.md",
}

#[test]
fn every_page_that_shows_a_command_is_followed() {
    for path in files_in("docs", &["md"]) {
        let page = format!("docs/{}", path.file_name().unwrap().display());
        let has_steps = !steps(&fs::read_to_string(&path).unwrap()).is_empty();
        assert_eq!(has_steps, PAGES.contains(&page.as_str()), "{page}");
    }
}

#[test]
fn output_may_differ_only_in_measurements_and_under_an_ellipsis() {
    let page =
        "Type:\n\n    $ tam \\\n      test\n    ok ...\n    ...\n    2 passed in 3.1 ms\n\nThen";
    let [step] = &steps(page)[..] else {
        panic!("the page has one command");
    };
    assert_eq!(step.command, "tam \\\n      test");
    for (printed, is_right) in [
        ("ok a\nb\nc\n2 passed in 900 µs\n", true),
        ("ok a\n2  passed in 1.02 s\n", true),
        ("ok a\n3 passed in 3.1 ms\n", false),
        ("ok a\n2 passed in 3.1 ms\nmore\n", false),
        ("first\nok a\n2 passed in 3.1 ms\n", false),
    ] {
        assert_eq!(is_as_shown(printed, &step.output), is_right, "{printed}");
    }
}
