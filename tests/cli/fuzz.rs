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
        "not yet:    records (13 of 13 fail)",
        "13 failed, 1 finding",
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
        .says(&["`--compiler` is needed"]);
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
    Ran::from(child.wait_with_output().unwrap()).shows(&["FINDING 1", "it was interrupted"]);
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
        .says(&["6 lines became 1"]);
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
