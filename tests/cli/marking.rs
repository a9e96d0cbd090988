//! `tam test --compiler` and `tam mark`, on stand-ins for other people's tools.

use serde_json::{Value, json};

use crate::sandbox::{
    Sandbox, assert_has, assert_lacks, items, sees_failed_launches, string, tam_in_a_command,
};

const DOUBLE: &str = "let var n: Integer in begin getint(var n); putint(n * 2) end";

/// A suite of one good program and one that must be rejected. Beside it is `wrong.tri`, with its
/// code, which adds where the good program multiplies.
fn suite() -> Sandbox {
    let sandbox = Sandbox::with(&[
        ("s/double.tri", DOUBLE),
        ("s/double.in", "21"),
        ("s/double.out", "42"),
        ("s/no.tri", "x"),
        ("s/no.status", "rejected"),
        ("wrong.tri", &DOUBLE.replace('*', "+")),
    ]);
    sandbox.tam("build wrong.tri").exits(0);
    sandbox
}

/// Writes a compiler for this system from one line of shell, in which `$1` is the source.
/// Gives the value of `--compiler` that runs it.
fn compiler(sandbox: &Sandbox, stem: &str, line: &str) -> String {
    let shell = line.replace("$1", "\"$1\"");
    let batch = line
        .replace("$1", "%1")
        .replace(" && ", "\nif errorlevel 1 exit 1\n");
    format!("{} {{src}}", sandbox.script(stem, &shell, &batch))
}

/// Writes a [`compiler`] that gives the code of `wrong.tri` for every program that it accepts.
fn faulty(sandbox: &Sandbox, stem: &str) -> String {
    let wrong = sandbox.path("wrong.tri");
    let line = format!(
        "$tam check $1 && $tam build \"{}\" -o obj.tam",
        wrong.display()
    );
    compiler(sandbox, stem, &line)
}

/// Whether each case of a report passed.
fn marks(report: &Value) -> Vec<bool> {
    items(&report["cases"])
        .iter()
        .map(|case| case["passed"] == true)
        .collect()
}

#[test]
fn a_compiler_may_name_its_object_file_as_it_likes() {
    let sandbox = suite();
    let tam = tam_in_a_command();
    sandbox.write("s/it's a {obj}.tri", "putint(1)");
    sandbox.write("s/it's a {obj}.out", "1");
    for output in ["{obj}", "obj.tam", "a.tam", "temp"] {
        let line = format!("test s --compiler \"{tam} build {{src}} -o {output}\"");
        sandbox.tam(&line).exits(0).shows(&["3 passed"]);
    }
    let two = compiler(
        &sandbox,
        "two",
        "$tam build $1 -o a.tam && $tam build $1 --to packed -o b.tam",
    );
    sandbox
        .tam(&format!("test s --compiler '{two}'"))
        .exits(1)
        .shows(&["several object files: a.tam, b.tam"]);
}

#[test]
fn a_compiler_that_does_not_work_earns_no_rejections() {
    let sandbox = suite();
    if sees_failed_launches() {
        sandbox
            .tam("test s --compiler 'no-such-compiler {src}'")
            .exits(2)
            .says(&["cannot run no-such-compiler"]);
    }
    let refuser = compiler(&sandbox, "refuser", "echo no");
    for chosen in ["s", "s --filter no", "s/no.tri"] {
        let report = sandbox
            .tam(&format!("test {chosen} --json --compiler '{refuser}'"))
            .exits(1)
            .json();
        assert_eq!(report["passed"], 0);
        assert_has(string(&report["problems"][0]), &["accepts no program"]);
    }
    let right = compiler(&sandbox, "right", "$tam build $1");
    sandbox
        .tam(&format!("test s --filter no --compiler '{right}'"))
        .exits(0)
        .shows(&["1 passed"]);
}

#[test]
fn a_crash_and_a_file_that_is_no_code_are_reported_as_that() {
    let sandbox = suite();
    let crash = sandbox.script(
        "crash",
        "printf 'oops\\there'; kill -SEGV $$",
        "echo oops\there\nexit 139",
    );
    sandbox
        .tam(&format!("test s --compiler '{crash} {{src}}'"))
        .exits(1)
        .shows(&["compiler-crashed", "oops\there"]);
    let junk = sandbox.script(
        "junk",
        "echo JUMP nowhere > obj.tam",
        "echo JUMP nowhere > obj.tam",
    );
    sandbox
        .tam(&format!("test s --compiler '{junk} {{src}}'"))
        .exits(1)
        .shows(&["bad-object", "nowhere"]);
}

#[test]
fn a_timeout_ends_the_compilers_children() {
    let sandbox = suite();
    sandbox.write("spin.tasm", "a: JUMP a");
    let spin = sandbox.path("spin.tasm");
    let report = sandbox.path("child.json");
    let child = format!(
        "$tam run \"{}\" --timeout 3s --report \"{}\"",
        spin.display(),
        report.display()
    );
    let hang = sandbox.script("hang", &format!("{child} & wait"), &child);
    let line = format!("test s/double.tri --compiler '{hang} {{src}}' --compiler-timeout 1s");
    sandbox.tam(&line).exits(1).shows(&["compiler-timeout"]);
    std::thread::sleep(std::time::Duration::from_secs(4));
    assert!(!report.exists(), "the child lived to write its report");
}

#[test]
fn a_failing_case_is_kept_and_names_its_suspect() {
    let sandbox = suite();
    let line = format!(
        "test s --json --keep failed --compiler '{}'",
        faulty(&sandbox, "cc")
    );
    let report = sandbox.tam(&line).exits(1).json();
    let case = &report["cases"][0];
    assert_eq!(marks(&report), vec![false, true], "{report}");
    assert_eq!(case["suspect"]["address"], 5, "{report}");
    assert_eq!(
        case["command"],
        "tam run failed/double.tam --input s/double.in"
    );
    assert_eq!(
        sandbox.bytes("failed/double.tam"),
        sandbox.bytes("wrong.tam")
    );
    assert!(sandbox.path("failed/double.log").exists());
    assert!(!sandbox.path("failed/no.log").exists());
}

#[test]
fn object_files_can_run_on_a_courses_own_interpreter() {
    let sandbox = suite();
    let tam = tam_in_a_command();
    sandbox.write("s/double.big.in", "20000");
    sandbox.write("s/double.big.status", "overflow");
    let tools = |command| {
        format!("--compiler \"{tam} build {{src}}\" --interpreter \"{tam} {command} {{obj}}\"")
    };
    sandbox
        .tam(&format!("test s {}", tools("run --compat")))
        .exits(0)
        .shows(&["3 passed"]);
    let report = sandbox
        .tam(&format!("test s --json {}", tools("run")))
        .exits(1)
        .json();
    assert_eq!(marks(&report), [true, false, true]);
    assert_eq!(report["cases"][1]["status"], "interpreter-failed");
}

#[test]
fn a_class_is_marked_in_one_command() {
    let sandbox = suite();
    compiler(&sandbox, "class/group 7/cc", "$tam build $1");
    faulty(&sandbox, "class/Zoë O'Neil/cc");
    sandbox.write("class/=empty/notes.txt", "");
    let command = if cfg!(windows) {
        r"{dir}\cc.bat {src}"
    } else {
        "sh {dir}/cc.sh {src}"
    };
    let line = format!("mark s class/* --compiler '{command}'");
    sandbox.tam(&line).exits(1).shows(&[
        "group 7 ",
        " 2/2  ..",
        " 1/2  F.",
        " 0/2  --",
        "suspect: address 5",
    ]);

    let report = sandbox
        .tam(&format!("{line} --json --csv m.csv --html m.html"))
        .exits(1)
        .json();
    let summary = |each: &Value| {
        json!([
            each["name"],
            each["passed"],
            each["failed"],
            each["problem"].is_null()
        ])
    };
    let summaries: Vec<_> = items(&report["submissions"]).iter().map(summary).collect();
    assert_eq!(
        json!(summaries),
        json!([
            ["=empty", 0, 2, false],
            ["Zoë O'Neil", 1, 1, true],
            ["group 7", 2, 0, true]
        ])
    );
    let csv = sandbox.text("m.csv");
    assert!(
        csv.starts_with("\u{feff}submission,passed,failed,problem,double,no\r\n'=empty,0,2,"),
        "{csv}"
    );
    assert!(
        csv.ends_with("Zoë O'Neil,1,1,,0,1\r\ngroup 7,2,0,,1,1\r\n"),
        "{csv}"
    );
    let page = sandbox.text("m.html");
    assert_has(&page, &["href=\"#s1c0\"", "id=\"s1c0\""]);
    assert_lacks(&page, &["<script"]);
    // Nothing was written into the submission.
    assert_eq!(sandbox.path("class/group 7").read_dir().unwrap().count(), 1);
}

#[test]
fn a_failed_build_is_one_problem_and_the_rest_go_on() {
    let sandbox = suite();
    let tam = tam_in_a_command();
    sandbox.write("class/a b/own.tri", DOUBLE);
    sandbox.write("class/c/own.tri", "broken");
    let line = format!(
        "mark s/double.tri class/* --json --build \"{tam} build own.tri\" --compiler \"{tam} build {{src}}\" \
         --interpreter \"{tam} run {{dir}}/own.tam\""
    );
    let report = sandbox.tam(&line).exits(1).json();
    assert_eq!(report["submissions"][0]["passed"], 1, "{report}");
    assert!(string(&report["submissions"][1]["problem"]).starts_with("the build failed"));
}
