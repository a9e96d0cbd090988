//! Reads a compiler's messages for a crash, a failure to start, or the first error.
//!
//! An exit code cannot tell a crash from a rejection, since both often give 1. So the messages are
//! searched for what each language's runtime prints when it dies.

use std::sync::LazyLock;

use regex::bytes::{Regex, RegexBuilder};

/// How runtimes report an error that nothing caught. `tests/crashes` holds their real messages.
const CRASHES: &[&str] = &[
    // The JVM
    r#"Exception in thread ""#,
    r"thrown from the UncaughtExceptionHandler",
    r"^# A fatal error has been detected by the Java",
    // Python
    r"Traceback \(most recent call last\):",
    r"^Fatal Python error: ",
    // Rust
    r"thread '.*' (\(\d+\) )?(panicked at|has overflowed its stack)",
    // .NET and Dart
    r"Unhandled [Ee]xception[.:]",
    r"^Stack overflow\.$",
    // OCaml
    r"Fatal error: exception ",
    r#"^Exception:\s+(Not_found|Stack_overflow|Division_by_zero|\w+_failure|(Failure|Invalid_argument) "|[A-Z]\w*\.[A-Z]\w*[ .]).*$"#,
    // Node, with its version or only the place of the throw; Deno; Bun
    r"^\S.*:\d+\n.*\n\s*\^+\n+\w*Error\b.*",
    r"^(Node\.js|Bun) v\d+\.\d+",
    r"^FATAL ERROR: .*heap",
    r"^error: Uncaught ",
    // Ruby
    r"^\S.*:\d+:in [`'].+': ",
    // Go
    r"^goroutine \d+ .*\[running.*\]:$",
    // C and C++
    r"terminate called (after|without|recursively)",
    r"^libc\+\+abi\S*: terminating",
    r"Assertion [`'].*' failed\.$",
    r"^Assertion failed: .*, (function|file) ",
    r"ERROR: AddressSanitizer",
    // A shell, whose child has died of a signal
    r"(^|: line \d+: +\d+ |: )(Segmentation fault|Bus error|Floating point exception|Illegal instruction)($|: \d+| \(core|  +)",
    r"(Segmentation fault|Aborted \(core dumped\))$",
    r"^(Aborted|Killed|File size limit exceeded)$",
    r": line \d+: +\d+ (Aborted|Abort trap|Killed|File size limit)",
    // Haskell
    r"^(CallStack \(from HasCallStack\)|HasCallStack backtrace):",
    r": (Non-exhaustive (patterns|guards) in|Prelude\.\S+: )",
    // Perl, PHP, Lua, Racket, Swift, Pascal, Standard ML, Ada
    r"^(Can't (locate|call|use)|Undefined subroutine|Illegal (division|modulus)|Not an? \w+ reference).* at .* line \d+",
    r"Fatal error: +Uncaught ",
    r"^stack traceback:$",
    r"^ +context\.\.\.:$",
    r"\.swift:\d+: Fatal error",
    r"^(Runtime error \d+|An unhandled exception occurred) at \$",
    r"^(uncaught|unhandled) exception:? [A-Z]",
    r"^raised [A-Z_.]+ : ",
];
/// How runtimes report a *false start*: they did not get as far as running the compiler.
const FALSE_STARTS: &[&str] = &[
    r"Could not find or load",
    r"Unable to (access jarfile|initialize main class)",
    r"Invalid or corrupt jarfile",
    r"no main manifest attribute",
    r"Main method not found",
    r"no non-private zero argument constructor",
    r"UnsupportedClassVersionError",
    r"Error occurred during initialization of VM",
    r"can't open file '",
    r"No module named ",
    r"Cannot find module '",
    r"bad interpreter",
    r"^\w*sh: \d+: (cannot|Can't) open ",
];
/// How runtimes name a place in the compiler, where they give the innermost first.
const FRAMES: &[&str] = &[
    // The JVM, Node and .NET
    r"^\s+at \S.*",
    // Rust, OCaml, Ruby and C
    r"panicked at \S+",
    r"^Raised (at|by) .*",
    r"^\S.*:\d+:in [`'].+?'",
    r"\S+:\d+: .*Assertion ",
];
/// Python gives the innermost place last.
const PYTHON_FRAME: &str = "  File \"";
/// Words that mark a frame as the runtime's own.
const LIBRARY_FRAMES: [&str; 3] = ["java.base/", "node:", "at System."];
/// A stack overflows in whichever frame happens to come last, so its place says nothing.
const OVERFLOWS: [&str; 3] = ["StackOverflow", "RecursionError", "Maximum call stack"];
/// Words that mark a line as an error message.
const ERRORS: &[&str] = &[r"(?i)error|erreur|fehler|exception|expected|undeclared|cannot"];
/// A line of the messages is clipped to this length.
const MAX_LINE_BYTES: usize = 200;
/// The search for a match that is not quoted from the source gives up after this many.
const MAX_MATCHES: usize = 1000;

/// One expression that matches any of the patterns, in text of any encoding.
fn any_of(patterns: &[&str]) -> Regex {
    let built = RegexBuilder::new(&patterns.join("|"))
        .multi_line(true)
        .unicode(false)
        .build();
    built.expect("the patterns are constants, and tested")
}

/// The last line of the first match that is not quoted from the source.
fn line_with<'a>(pattern: &Regex, messages: &'a str, source: &str) -> Option<&'a str> {
    let is_quoted = |found: &regex::bytes::Match<'_>| {
        source.contains(&*String::from_utf8_lossy(found.as_bytes()))
    };
    let found = pattern
        .find_iter(messages.as_bytes())
        .take(MAX_MATCHES)
        .find(|found| !is_quoted(found))?;
    let last_character = messages.floor_char_boundary(found.end() - 1);
    let start = messages[..last_character]
        .rfind('\n')
        .map_or(0, |at| at + 1);
    messages[start..].lines().next().map(clipped)
}

fn clipped(line: &str) -> &str {
    line[..line.floor_char_boundary(MAX_LINE_BYTES)].trim()
}

/// The line of the messages that shows a crash or a false start. Text that the compiler has only
/// quoted from `source` does not count.
pub fn find<'a>(messages: &'a str, source: &str) -> Option<&'a str> {
    static PATTERN: LazyLock<Regex> = LazyLock::new(|| any_of(&[CRASHES, FALSE_STARTS].concat()));
    // A silent compiler is the common case, and need not pay for building the pattern.
    if messages.is_empty() {
        return None;
    }
    let line = line_with(&PATTERN, messages, source)?;
    // Python names the exception in the first line after its trace that is not indented.
    if line.contains("Traceback")
        && let Some((_, trace)) = messages.split_once(line)
        && let Some(exception) = trace
            .lines()
            .find(|line| !line.is_empty() && !line.starts_with(' '))
    {
        return Some(clipped(exception));
    }
    Some(line)
}

/// The innermost place in the compiler's own code that the trace of a crash names. The frames
/// further out depend on how the program nests, so two traces agree if they have the same place.
pub fn place(messages: &str) -> Option<&str> {
    static PATTERN: LazyLock<Regex> = LazyLock::new(|| any_of(FRAMES));
    if OVERFLOWS.iter().any(|words| messages.contains(words)) {
        return Some("a stack that overflows");
    }
    let frames = PATTERN.find_iter(messages.as_bytes()).take(MAX_MATCHES);
    let mut frames = frames.filter_map(|found| messages.get(found.range()));
    let own = frames.find(|frame| !LIBRARY_FRAMES.iter().any(|words| frame.contains(words)));
    let in_python = || {
        messages
            .lines()
            .rfind(|line| line.starts_with(PYTHON_FRAME))
    };
    own.or_else(in_python).map(|frame| clipped(frame.trim()))
}

/// Whether the messages show that the runtime did not get as far as running the compiler.
pub fn is_false_start(messages: &str) -> bool {
    static PATTERN: LazyLock<Regex> = LazyLock::new(|| any_of(FALSE_STARTS));
    PATTERN.is_match(messages.as_bytes())
}

/// The first line that looks like an error, or else the last line. The very first line would not
/// do, since compilers print a banner and their phases.
pub fn first_error(messages: &str) -> Option<&str> {
    static PATTERN: LazyLock<Regex> = LazyLock::new(|| any_of(ERRORS));
    line_with(&PATTERN, messages, "").or_else(|| messages.lines().next_back().map(clipped))
}

/// Whether an exit code reports a death: by a signal under a shell, or by an exception on Windows.
pub fn is_deadly(code: i32) -> bool {
    /// A shell exits with this plus the number of the signal that killed its child.
    const SIGNAL_BASE: i32 = 128;
    /// The signals of faults, kills and limits, by their numbers on Linux and macOS.
    const SIGNALS: [i32; 13] = [4, 5, 6, 7, 8, 9, 10, 11, 13, 15, 24, 25, 31];
    const WINDOWS_ERRORS: std::ops::Range<u32> = 0xC000_0000..0xC001_0000;
    const DOTNET_EXCEPTION: u32 = 0xE043_4352;

    let windows_code = code as u32;
    SIGNALS.iter().any(|signal| SIGNAL_BASE + signal == code)
        || WINDOWS_ERRORS.contains(&windows_code)
        || windows_code == DOTNET_EXCEPTION
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_real_messages_of_crashes_are_known_and_those_of_rejections_are_not() {
        let mut seen = 0;
        for entry in
            std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/crashes")).unwrap()
        {
            let path = entry.unwrap().path();
            let messages = "token\n".repeat(5000) + &std::fs::read_to_string(&path).unwrap();
            let is_rejection = path
                .file_name()
                .unwrap()
                .to_string_lossy()
                .starts_with("rejection");
            assert_eq!(
                find(messages.trim_end(), "").is_none(),
                is_rejection,
                "{}",
                path.display()
            );
            seen += 1;
        }
        assert!(seen >= 20);
    }

    #[test]
    fn the_place_of_a_crash_is_the_innermost_in_the_compilers_own_code() {
        let java = "Exception in thread \"main\" E\n\tat java.base/java.util.List.get(List.java:4)\n\
                    \tat Encoder.visit(Encoder.java:9)\n\tat Main.main(Main.java:2)";
        assert_eq!(place(java), Some("at Encoder.visit(Encoder.java:9)"));
        let python = "  File \"c.py\", line 9, in main\n  File \"c.py\", line 3, in f\nKeyError: 1";
        assert_eq!(place(python), Some("File \"c.py\", line 3, in f"));
        assert_eq!(place("Segmentation fault"), None);
        assert!(is_false_start(
            "Error: no non-private zero argument constructor found in class Compiler"
        ));
    }

    #[test]
    fn a_line_that_is_quoted_from_the_source_is_no_crash() {
        let line = "putint(x) ! once gave Segmentation fault";
        assert_eq!(find(&format!("x is not declared\n{line}"), line), None);
        assert!(find(line, "").is_some());
    }

    #[test]
    fn the_first_error_is_found_behind_a_banner() {
        let messages = "** Compiler **\nSyntactic Analysis ...\n\
                        ERROR: \"x\" is not declared 1..1\nERROR: more\n";
        assert_eq!(
            first_error(messages),
            Some("ERROR: \"x\" is not declared 1..1")
        );
        assert_eq!(
            find(
                "Traceback (most recent call last):\n  File \"c.py\"\nKeyError: 1",
                ""
            ),
            Some("KeyError: 1")
        );
    }
}
