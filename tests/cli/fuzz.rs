//! `tam fuzz` and `tam reduce`, on compilers that are scripts around our own.

use std::process::Stdio;
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};

use crate::sandbox::{Ran, Sandbox, assert_has, items, string};

/// An edit that gives a compiler one fault: it takes `>=` for `>`.
const GE_IS_GT: &str = "sed 's/>=/>/g' \"$1\" >edited.tri";
/// An edit that leaves a compiler right.
const COPY: &str = "cp \"$1\" edited.tri";

/// Writes a compiler, and gives the value of `--compiler` that runs it. The compiler runs the shell
/// command `edit`, which must make `edited.tri` from the source, and then compiles that file.
fn compiler(sandbox: &Sandbox, name: &str, edit: &str) -> String {
    let text = format!("{edit}\n$tam build edited.tri -o obj.tam");
    format!("'{} {{src}}'", sandbox.script(name, &text, ""))
}

/// Runs `tam fuzz` on the [`compiler`] that makes this edit.
fn fuzz_in(sandbox: &Sandbox, edit: &str, options: &str) -> Ran {
    let compiler = compiler(sandbox, "cc", edit);
    sandbox.tam(&format!("fuzz --compiler {compiler} {options}"))
}

fn fuzz(edit: &str, options: &str) -> Ran {
    fuzz_in(&Sandbox::empty(), edit, options)
}

/// The kind of each finding in a report.
fn kinds(report: &Value) -> Vec<&str> {
    items(&report["findings"])
        .iter()
        .map(|finding| string(&finding["kind"]))
        .collect()
}

#[test]
fn a_right_compiler_gets_no_finding() {
    let report = fuzz(COPY, "--count 40 --seed 5 --json").exits(0).json();
    assert_eq!(report["failed"], 0);
    assert_eq!(report["seed"], 5);
    assert_eq!(report["findings"], json!([]));
    assert!(report["programs"].as_u64() > Some(140));
}

#[test]
fn one_fault_is_one_small_finding_that_can_be_repeated_and_kept() {
    let options = "--filter comparisons/ --filter random/ --count 40";
    let sandbox = Sandbox::empty();
    let ran = fuzz_in(&sandbox, GE_IS_GT, &format!("{options} --json"));
    let report = ran.exits(1).json();
    let finding = &report["findings"][0];
    assert_eq!(kinds(&report), vec!["wrong-result"]);
    assert_eq!(finding["programs"], report["failed"]);
    assert!(report["failed"].as_u64() > Some(1), "{report}");
    assert!(string(&finding["source"]).len() < 40, "{report}");
    assert_has(string(&finding["suspect"]), &["with `CALL ge` here"]);
    let repeat = string(&finding["command"]).strip_prefix("tam ").unwrap();
    sandbox.tam(repeat).exits(1).shows(&[
        "FINDING 1",
        "expected: it prints",
        "1 program, 1 failed",
    ]);

    // Keeping a finding again makes no second case.
    for _ in 0..2 {
        sandbox
            .tam(&format!("{repeat} --keep kept"))
            .exits(1)
            .shows(&["to repeat: tam test kept/wrong-result-1.tri"]);
    }
    sandbox.tam("test kept").exits(0).shows(&["1 passed"]);
    sandbox
        .tam("test kept --compiler 'sh cc.sh {src}'")
        .exits(1);
}

#[test]
fn a_half_finished_compiler_is_told_what_works() {
    let no_records = "grep -v '^!' \"$1\" | grep -qE 'record|[{]' && exit 1; cp \"$1\" edited.tri";
    let ran = fuzz(no_records, "--count 30 --without spelling");
    ran.exits(1).shows(&[
        "`records` does not work yet",
        "not yet:    records (fails 14 of 14 basic programs)",
        "14 failed, 1 finding",
    ]);
    fuzz(
        no_records,
        "--count 30 --without records --without spelling",
    )
    .exits(0);
}

#[test]
fn crashes_hangs_and_wrong_acceptances_are_told_apart() {
    // It crashes on `//`, hangs on `maxint`, and accepts `puteol(1)`.
    let edit = "case $(grep -v '^!' \"$1\") in *'//'*) kill -SEGV $$;; *maxint*) sleep 20;; *'puteol(1)'*) echo ';' >\"$1\";; esac; cp \"$1\" edited.tri";
    let options =
        "--filter arithmetic/mod --filter maxint --filter too-many --compiler-timeout 2s --json";
    let report = fuzz(edit, options).exits(1).json();
    assert_eq!(
        kinds(&report),
        ["compiler-crashed", "compiler-timeout", "accepted"]
    );
    assert_eq!(
        report["findings"][2]["rule"],
        "a call has one argument for each parameter"
    );
    fuzz("exit 1", "")
        .exits(1)
        .shows(&["the compiler accepts no program", "0 programs"]);
    Sandbox::empty()
        .tam("fuzz --compiler './absent {src}'")
        .exits(1)
        .shows(&["PROBLEM", "absent"]);
    Sandbox::empty()
        .tam("fuzz")
        .exits(2)
        .says(&["give your compiler's command"]);
}

/// The state of a feature in a report.
fn state<'a>(report: &'a Value, feature: &str) -> &'a str {
    let mut features = items(&report["features"]).iter();
    string(&features.find(|each| each["feature"] == feature).unwrap()["state"])
}

#[test]
fn a_feature_works_only_if_its_programs_have_shown_that() {
    let no_let = format!("grep -qw let \"$1\" && exit 1; {COPY}");
    let report = fuzz(&no_let, "--filter scope-rules/ --json").json();
    assert_eq!(state(&report, "scope-rules"), "not-tried");
    let options = "--filter variables/ --reference 'sh cc.sh {src}' --json";
    let report = fuzz(&no_let, options).json();
    assert_eq!(state(&report, "variables"), "not-tried");

    // Only a program of another feature shows this fault in the comparisons.
    let options = "--filter comparisons/less --filter random/ --count 40 --json";
    let report = fuzz(GE_IS_GT, options).json();
    assert_eq!(report["features"][0]["failed"], 0);
    assert_eq!(state(&report, "comparisons"), "has-faults");
}

/// An edit that runs `commands` at the compiler's calls whose number `n` passes a test.
fn at_some_calls(sandbox: &Sandbox, test: &str, commands: &str) -> String {
    let calls = sandbox.path("calls");
    let calls = calls.display();
    format!("echo >>'{calls}'; n=$(wc -l <'{calls}'); [ {test} ] && {commands}; {GE_IS_GT}")
}

#[test]
fn a_failure_that_does_not_come_again_is_a_problem_and_no_finding() {
    let sandbox = Sandbox::empty();
    let edit = at_some_calls(&sandbox, "$((n % 5)) = 0", "kill -KILL $$");
    let ran = fuzz_in(&sandbox, &edit, "--filter arithmetic/ -j 1 --json");
    let report = ran.exits(1).json();
    assert_eq!(report["findings"], json!([]));
    assert_eq!(state(&report, "arithmetic"), "works");
    assert_has(string(&report["problems"][0]), &["did not recur"]);
}

#[test]
fn findings_outlast_a_late_error() {
    let sandbox = Sandbox::empty();
    let text =
        format!("grep -q getint \"$1\" && rm \"$0\"; {GE_IS_GT}\n$tam build edited.tri -o obj.tam");
    crate::class::script(&sandbox, "cc", &text);
    let line = "fuzz --compiler './cc {src}' --filter comparisons/ --filter input/ -j 1 --json";
    let report = sandbox.tam(line).exits(1).json();
    assert_eq!(kinds(&report), ["wrong-result"]);
    assert_has(string(&report["problems"][0]), &["stopped early"]);
}

#[test]
fn one_slip_in_a_parser_is_one_finding() {
    let precedence =
        "sed -E 's/([0-9]+) ([-+]) ([0-9]+ [*] [0-9]+)/\\1 \\2 (\\3)/' \"$1\" >edited.tri";
    let report = fuzz(precedence, "--count 60 --json").exits(1).json();
    assert_eq!(kinds(&report), ["wrong-result"]);
    let suspect = string(&report["findings"][0]["suspect"]);
    assert_has(suspect, &["the parser", "each operation"]);
}

#[test]
fn a_rejection_keeps_its_error_while_it_is_reduced() {
    let edit = format!(
        "grep -qw while \"$1\" && echo 'error: \"while\" cannot start a command' && exit 1
         grep -q put \"$1\" || {{ echo 'error: \"\" cannot start a command'; exit 1; }}; {COPY}"
    );
    let sandbox = Sandbox::with(&[("p.tri", "begin putint(1); while false do putint(2) end")]);
    let compiler = compiler(&sandbox, "cc", &edit);
    let ran = sandbox.tam(&format!("reduce p.tri --compiler {compiler}"));
    ran.exits(0).prints("while false do\n");
}

#[test]
fn unused_routines_go_in_a_few_steps() {
    let numbers = || 0..200;
    let routines: String = numbers()
        .map(|k| format!("; proc p{k} () ~ begin s := s + 1; putint(s) end"))
        .collect();
    let calls: String = numbers().map(|k| format!("p{k}(); ")).collect();
    let source = format!(
        "let var s: Integer{routines} in begin s := 0; {calls} if 1 >= 1 then putint(1) else end"
    );
    let sandbox = Sandbox::with(&[("p.tri", source)]);
    let compiler = compiler(&sandbox, "cc", &at_some_calls(&sandbox, "0 = 1", ":"));
    let ran = sandbox.tam(&format!("reduce p.tri --compiler {compiler} -j 1"));
    assert!(ran.exits(0).stdout.len() < 40);
    assert!(sandbox.text("calls").len() < 100);
}

#[test]
fn an_interrupt_reports_what_was_found() {
    let sandbox = Sandbox::empty();
    // The compiler stalls at the first program that reads, after the comparisons have failed.
    let stalling = format!(
        "grep -q getint \"$1\" && touch '{}' && sleep 9; {GE_IS_GT}",
        sandbox.path("stalled").display()
    );
    let line = format!(
        "fuzz --filter comparisons/ --filter input/ --compiler {}",
        compiler(&sandbox, "cc", &stalling)
    );
    let mut child = sandbox
        .command(&line)
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    while !sandbox.path("stalled").exists() && child.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(10));
    }
    kill_process(Pid::from_child(&child), Signal::TERM).unwrap();
    Ran::from(child.wait_with_output().unwrap())
        .shows(&["FINDING 1", "the search was interrupted"]);
}

const SORT: &str = "let var a: array 3 of Integer; var n: Integer;
    proc order (var x: Integer, var y: Integer) ~ if x >= y then let const t ~ x in begin x := y; y := t; n := n + 1 end else
in begin
  n := 0; getint(var a[0]); getint(var a[1]); getint(var a[2]);
  order(var a[0], var a[1]); order(var a[1], var a[2]); putint(a[2]); putint(n)
end";

#[test]
fn a_users_program_is_reduced_with_its_input() {
    let sandbox = Sandbox::with(&[
        ("p.tri", SORT),
        ("p.in", "5 5 9"),
        ("unset.tri", "let var n: Integer in\nputint(n)"),
    ]);
    let wrong = compiler(&sandbox, "cc", GE_IS_GT);
    let right = compiler(&sandbox, "right", COPY);
    sandbox
        .tam(&format!("reduce p.tri --compiler {wrong} -o small.tri"))
        .exits(0)
        .prints("")
        .says(&["reduced 6 lines to 1", "input is in small.in"]);
    assert!(sandbox.text("small.tri").contains(">="));
    assert!(sandbox.text("small.in").is_empty());
    assert_eq!(
        sandbox
            .tam(&format!("reduce p.tri --compiler {wrong} -j 1"))
            .exits(0)
            .stdout,
        sandbox.text("small.tri")
    );
    sandbox
        .tam(&format!("reduce p.tri --compiler {wrong} -o p.tri"))
        .exits(2)
        .says(&["also an input"]);
    sandbox
        .tam(&format!("reduce p.tri --compiler {right}"))
        .exits(1)
        .says(&["nothing to reduce"]);
    sandbox
        .tam(&format!("reduce unset.tri --compiler {wrong}"))
        .exits(3)
        .says(&["unset.tri:2:8", "not set"]);
}

#[test]
fn another_language_is_reduced_by_its_tokens() {
    let source = "putint(3);\nwhen 4 >= 4 then begin putint(1 + (2 * 3)); puteol() end else putint(0);\nput('x')\n";
    let sandbox = Sandbox::with(&[("p.ext", source)]);
    let wrong = compiler(
        &sandbox,
        "cc",
        "sed 's/when/if/; s/>=/>/' \"$1\" >edited.tri",
    );
    let model = compiler(&sandbox, "model", "sed 's/when/if/' \"$1\" >edited.tri");
    sandbox
        .tam(&format!("reduce p.ext --compiler {wrong}"))
        .exits(3)
        .says(&["`--reference`"]);
    let small = sandbox
        .tam(&format!(
            "reduce p.ext --compiler {wrong} --reference {model}"
        ))
        .exits(0)
        .stdout;
    assert!(small.starts_with("when "), "{small}");
    assert!(small.contains(">="), "{small}");
    assert!(small.len() < 40, "{small}");
}

#[test]
fn the_output_of_a_reduction_can_be_named_beside_a_config() {
    let sandbox = Sandbox::with(&[("p.tri", SORT), ("p.in", "5 5 9"), ("c.toml", "jobs = 1")]);
    let wrong = compiler(&sandbox, "cc", GE_IS_GT);
    sandbox
        .tam(&format!(
            "reduce p.tri --config c.toml --compiler {wrong} -o small.tri"
        ))
        .exits(0);
    assert!(sandbox.text("small.tri").contains(">="));
}
