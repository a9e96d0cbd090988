//! `tam test`, with our own compiler.

use serde_json::{Value, json};

use crate::sandbox::{ENGINES, ROOT, Sandbox, assert_has, assert_lacks, items, string};

const DOUBLE: &str = "let var n: Integer in begin getint(var n); putint(n * 2); puteol() end";

/// Each case of a report as three words: its name, whether it passed, and its status.
fn cases(report: &Value) -> Vec<String> {
    let summarise = |case: &Value| {
        format!(
            "{} {} {}",
            string(&case["name"]),
            case["passed"],
            string(&case["status"])
        )
    };
    items(&report["cases"]).iter().map(summarise).collect()
}

#[test]
fn the_projects_own_suites_pass_on_every_engine() {
    let sandbox = Sandbox::empty();
    for engine in ENGINES {
        sandbox
            .tam(&format!(
                "test '{ROOT}/tests/programs' --memory 1024 --timeout 1m --engine {engine}"
            ))
            .exits(0);
        sandbox
            .tam(&format!(
                "test '{ROOT}/examples' --timeout 1m --engine {engine}"
            ))
            .exits(0);
    }
    sandbox
        .tam(&format!("test '{ROOT}/examples' --timeout 1m --sanitize"))
        .exits(0);
}

#[test]
fn each_kind_of_failure_fails_its_case_alone() {
    let sandbox = Sandbox::with(&[
        ("s/loops/sum.tri", DOUBLE),
        ("s/loops/sum.a.in", "4"),
        ("s/loops/sum.a.out", "8\n"),
        ("s/loops/sum.big.in", "20000"),
        ("s/loops/sum.big.out", ""),
        ("s/loops/sum.wrong.out", "0 \n"),
        ("s/bad.tri", "x"),
        ("s/bad.out", ""),
        ("s/must.tri", "x"),
        ("s/must.status", "rejected\n"),
        ("s/endless.tri", "while true do"),
        ("s/endless.out", ""),
        ("s/new.tri", "puteol()"),
        ("s/odd.tri", ""),
        ("s/odd.status", "fine"),
        ("s/twin.tri", ""),
        ("s/twin.tasm", "HALT"),
        ("s/twin.out", ""),
        ("s/stray.out", ""),
    ]);
    let report = sandbox.tam("test s --json --max-steps 1M").exits(1).json();
    let expected = [
        "bad false rejected",
        "endless false step-limit",
        "must true rejected",
        "new false halted",
        "odd false unreadable",
        "twin false conflict",
        "loops/sum.a true halted",
        "loops/sum.big false overflow",
        "loops/sum.wrong false halted",
    ];
    assert_eq!(cases(&report), expected);
    assert_eq!(report["passed"], 2);
    assert_eq!(report["failed"], 7);
    assert_eq!(report["problems"], json!(["stray.out has no program"]));

    let parts = [
        "- 0·↵\n    + 0↵",
        "tam run s/loops/sum.tri --input s/loops/sum.big.in",
        "no expected output",
        "two programs",
        "slowest:",
        "2 passed, 7 failed",
    ];
    let shown = sandbox.tam("test s --max-steps 1M").shows(&parts);
    // Output that goes to no terminal has no colours.
    assert_lacks(&shown.stdout, &["\x1b"]);

    assert_eq!(
        cases(&sandbox.tam("test s/loops --json --fail-fast").json()),
        ["sum.a true halted", "sum.big false overflow"]
    );
    sandbox
        .tam("test s --filter wrong --ignore-trailing-space")
        .exits(0)
        .shows(&["1 passed"]);
    // The cases are dealt to the shards in turn.
    for shard in 1..=3 {
        let report = sandbox
            .tam(&format!("test s --json --max-steps 1M --shard {shard}/3"))
            .json();
        let share: Vec<_> = expected.into_iter().skip(shard - 1).step_by(3).collect();
        assert_eq!(cases(&report), share);
    }
    sandbox
        .tam("test s --filter nothing")
        .exits(2)
        .says(&["no tests found"]);
}

#[test]
fn a_flood_meets_the_default_limit() {
    let sandbox = Sandbox::with(&[
        (
            "flood.tri",
            "while true do begin putint(12345); puteol() end",
        ),
        ("flood.out", "12345\n"),
    ]);
    let ran = sandbox
        .tam("test . --timeout 1m")
        .exits(1)
        .shows(&["output-limit"]);
    assert!(ran.stdout.len() < 2000);
}

#[test]
fn blessing_writes_what_then_passes() {
    let sandbox = Sandbox::with(&[
        ("p.tri", DOUBLE),
        ("p.a.in", "3"),
        ("p.a.status", "overflow"),
        ("p.b.in", "30000"),
        ("q.tri", "put(chr(65279))"),
        ("r.tri", "x"),
    ]);
    sandbox
        .tam("test . --bless")
        .exits(0)
        .shows(&["BLESSED p.a"]);
    assert_eq!(sandbox.text("p.a.out"), "6\n");
    assert_eq!(sandbox.text("p.a.status"), "halted\n");
    assert_eq!(sandbox.text("p.b.status"), "overflow\n");
    assert_eq!(sandbox.text("r.status"), "rejected\n");
    sandbox.tam("test .").exits(0).shows(&["4 passed"]);
}

#[test]
fn reports_keep_hostile_text_harmless() {
    let sandbox = Sandbox::with(&[
        (
            "=1+1.tri",
            "begin put(chr(0)); put(chr(27)); put(chr(65535)); put('<'); put('&') end",
        ),
        ("=1+1.out", "]]>"),
    ]);
    sandbox.tam("test . --junit r.xml --csv r.csv").exits(1);
    let xml = sandbox.text("r.xml");
    assert_has(&xml, &["&lt;&amp;", "failures=\"1\""]);
    assert_lacks(&xml, &["\0", "\x1b", "\u{ffff}"]);
    // A spreadsheet would take the name for a formula, but for the quote before it.
    assert!(
        sandbox
            .text("r.csv")
            .starts_with("name,passed,status,seconds,reason,details\n'=1+1,0,halted,")
    );
}

#[test]
fn a_warning_fails_a_sanitized_case() {
    let sandbox = Sandbox::with(&[("p.tri", "let var n: Integer in putint(n)"), ("p.out", "0")]);
    sandbox.tam("test .").exits(0);
    sandbox
        .tam("test . --sanitize")
        .exits(1)
        .shows(&["never written"]);
}

#[test]
fn files_that_notepad_saved_are_read_as_they_were_meant() {
    let sandbox = Sandbox::with(&[
        ("ok.tri.txt", DOUBLE),
        ("ok.in.txt", "21"),
        ("ok.out.txt", "42\r\n"),
    ]);
    assert_eq!(
        cases(&sandbox.tam("test . --json").exits(0).json()),
        ["ok true halted"]
    );
}

#[test]
fn a_rejection_is_not_blessed_beside_an_expected_output() {
    let sandbox = Sandbox::with(&[("p.tri", "repeat puteol() until true"), ("p.out", "\n")]);
    sandbox
        .tam("test . --bless")
        .exits(1)
        .shows(&["was not recorded", "`--compiler`"]);
    assert!(!sandbox.path("p.status").exists());
}
