//! `run`, `build`, `disasm`, `diff` and `bench`.

use std::io::{Read, Write};
use std::process::Stdio;

use serde_json::json;

use crate::sandbox::{
    ENGINES, Ran, Sandbox, assert_has, assert_lacks, items, string, tam_in_a_command,
    with_line_ends,
};

#[test]
fn a_fault_gives_its_values_place_calls_and_remedy() {
    let sandbox = Sandbox::copying(&["examples/fib.tri", "examples/fib.overflow.in"]);
    for engine in ENGINES {
        let parts = [
            "fib.tri:4:37: overflow: 28657 + 17711 is more than 32767",
            "CALL add",
            "in fib(n = 24), called from line 8",
            "--word 32",
        ];
        sandbox
            .tam(&format!(
                "run fib.tri --input fib.overflow.in --engine {engine} --report r.json"
            ))
            .exits(1)
            .prints("")
            .says(&parts);
        let report = sandbox.json("r.json");
        assert_eq!(report["status"], "overflow");
        assert_eq!(report["steps"], 1_575_515);
        assert_eq!(
            report["registers"],
            json!({"CP": 15, "ST": 7, "LB": 2, "HT": 32768})
        );
    }
    sandbox
        .tam("run fib.tri --input fib.overflow.in --word 32 --engine jit --jit-log --report r.json")
        .exits(0)
        .prints("46368\n")
        .says(&["compiled a routine at fib", "the program halts"]);
    let report = sandbox.json("r.json");
    assert!(
        report["jit"]["native_steps"].as_f64() > Some(0.99 * report["steps"].as_f64().unwrap()),
        "{report}"
    );
}

#[test]
fn a_deep_chain_of_calls_is_shortened() {
    let sandbox = Sandbox::with(&[(
        "p.tri",
        "let proc p (c: Char, var b: Boolean) ~ p(c, var b); var b: Boolean in p('x', var b)",
    )]);
    let ran = sandbox.tam("run p.tri").exits(1).says(&[
        "data-store-full",
        "in p(c = 'x', b = var @0 false)",
        "more calls",
        "--memory",
    ]);
    assert!(ran.stderr.lines().count() < 20);
}

#[test]
fn recursion_is_not_bounded_by_the_native_stack() {
    let sandbox = Sandbox::copying(&[
        "benches/workloads/deep.tri",
        "benches/workloads/deep.in",
        "benches/workloads/deep.out",
    ]);
    sandbox
        .tam("run deep.tri --word 32 --engine jit --input deep.in")
        .exits(0)
        .prints(&sandbox.text("deep.out"));
}

#[test]
fn limits_stop_every_engine() {
    let sandbox = Sandbox::with(&[("p.tri", "while true do put('é')")]);
    for engine in ENGINES {
        sandbox
            .tam(&format!("run p.tri --engine {engine} --max-output 6"))
            .exits(1)
            .prints("ééé")
            .says(&["output-limit"]);
        sandbox
            .tam(&format!(
                "run p.tri --engine {engine} --max-steps 1000003 --report r.json"
            ))
            .exits(1)
            .says(&["step-limit"]);
        assert_eq!(sandbox.json("r.json")["steps"], 1_000_003);
    }
}

#[test]
fn a_prompt_is_seen_before_the_program_waits_and_a_timeout_ends_the_wait() {
    let sandbox = Sandbox::with(&[(
        "p.tri",
        "let var c: Char in while true do begin put('?'); get(var c) end",
    )]);
    for engine in ENGINES {
        let mut command = sandbox.command(&format!("run p.tri --engine {engine} --timeout 3s"));
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let mut stdin = child.stdin.take().unwrap();
        let mut prompt = [0];
        child
            .stdout
            .as_mut()
            .unwrap()
            .read_exact(&mut prompt)
            .unwrap();
        assert_eq!(&prompt, b"?");
        if engine == "jit" {
            Ran::from(child.wait_with_output().unwrap()).says(&["timeout"]);
        } else {
            // A closed pipe ends the run quietly. Another test's child may hold the pipe open until
            // its `exec`, so the program is fed until it notices.
            drop(child.stdout.take());
            while stdin.write_all(b"x").is_ok() && child.try_wait().unwrap().is_none() {
                std::thread::sleep(std::time::Duration::from_millis(20));
            }
            assert_eq!(child.wait_with_output().unwrap().stderr, b"");
        }
    }
}

#[test]
fn exit_codes_tell_usage_from_rejection() {
    let sandbox = Sandbox::with(&[("bad.tri", "x := 1"), ("good.tri", "puteol()")]);
    sandbox
        .tam("run missing.tri")
        .exits(2)
        .says(&["cannot read missing.tri"]);
    sandbox.tam("run good.tri --memory 2G").exits(2);
    sandbox
        .tam("run bad.tri --report r.json")
        .exits(3)
        .prints("");
    assert_eq!(sandbox.json("r.json")["status"], "rejected");
    sandbox
        .tam("check good.tri bad.tri")
        .exits(3)
        .says(&["bad.tri:1:1"]);
    sandbox.tam("check good.tri").exits(0).prints("");
    sandbox
        .tam("completions bash")
        .exits(0)
        .shows(&["--max-steps"]);
    for command in [
        "run", "build", "check", "disasm", "diff", "test", "bench", "trace", "mark", "compare",
    ] {
        sandbox
            .tam(&format!("{command} --help"))
            .exits(0)
            .shows(&["Examples:", &format!("  tam {command} ")]);
    }
}

#[test]
fn no_file_is_lost() {
    let sandbox = Sandbox::with(&[
        ("p.tri", "putint(40000)"),
        ("p.tam", "HALT"),
        ("old.tam", "old"),
    ]);
    for line in [
        "build p.tri",
        "build p.tam",
        "build p.tri -o p.tri",
        "run p.tri --report p.tri",
        "trace p.tri --html p.tri",
    ] {
        sandbox.tam(line).exits(2).says(&["cannot write"]);
    }
    sandbox
        .tam("build p.tri --to packed -o old.tam")
        .exits(3)
        .says(&["its d field is 40000"]);
    assert_eq!(sandbox.text("p.tri"), "putint(40000)");
    assert_eq!(sandbox.text("p.tam"), "HALT");
    assert_eq!(sandbox.text("old.tam"), "old");
}

#[test]
fn compat_stands_in_for_the_java_interpreter() {
    let sandbox = Sandbox::with(&[
        (
            "p.tri",
            "let var c: Char in begin get(var c); putint(ord(c)); putint(1 / 0) end",
        ),
        ("in", "é"),
    ]);
    sandbox.tam("build p.tri -o obj.tam").exits(0);
    let expected = "********** TAM Interpreter (Java Version 2.1) **********\n195\nProgram has failed due to division by zero.\n";
    let ran = sandbox
        .tam("run --compat --input in --report r.json")
        .exits(0)
        .prints(&with_line_ends(expected));
    assert_eq!(ran.stderr.as_str(), "");
    assert_eq!(sandbox.json("r.json")["status"], "zero-divide");
    assert_eq!(sandbox.json("r.json")["registers"]["HT"], 1024);
}

#[test]
fn compat_ends_only_the_lines_of_puteol_as_the_system_does() {
    let sandbox = Sandbox::with(&[(
        "p.tri",
        "begin put('a'); put(chr(10)); put('b'); puteol() end",
    )]);
    for engine in ENGINES {
        let ran = sandbox.tam(&format!("run --compat p.tri --engine {engine}"));
        ran.exits(0)
            .shows(&[&format!("a\nb{}", with_line_ends("\n\nProgram"))]);
        sandbox
            .tam(&format!("run p.tri --engine {engine}"))
            .prints("a\nb\n");
    }
}

#[test]
fn a_halt_with_a_code_gets_a_note() {
    let sandbox = Sandbox::with(&[("p.tasm", "RAW 15 0 0 3"), ("p.out", "")]);
    sandbox.tam("run p.tasm").exits(0).says(&["HALT", "3"]);
    let report = sandbox.tam("test . --json").exits(0).says(&["HALT"]).json();
    assert_has(string(&report["cases"][0]["details"]), &["HALT"]);
}

#[test]
fn help_offers_only_what_works() {
    let sandbox = Sandbox::with(&[("p.tri", "")]);
    sandbox.tam("p.tri").exits(2).says(&["tam run p.tri"]);
    for command in ["diff", "bench", "compare"] {
        let help = sandbox.tam(&format!("{command} --help"));
        assert_lacks(&help.stdout, &["--sanitize"]);
    }
    sandbox.tam("manpages .").exits(0);
    assert!(sandbox.text("tam-mark.1").contains("reuse"));
}

#[test]
fn optimizing_uses_the_special_templates() {
    let sandbox = Sandbox::with(&[(
        "p.tri",
        "let var n: Integer in if 2 * 3 = 6 then n := n + 1 - 1 + (1 / 0) else",
    )]);
    let listing = sandbox
        .tam("disasm -O p.tri")
        .shows(&["CALL succ", "CALL pred", "CALL div"])
        .stdout;
    assert_lacks(&listing, &["CALL mult", "CALL eq", "JUMP "]);
}

#[test]
fn the_jits_code_is_listed_by_routine() {
    let sandbox = Sandbox::copying(&["examples/fib.tri"]);
    sandbox.tam("disasm fib.tri --emit clif").exits(0).shows(&[
        ";; fib, address 1",
        "get_pinned_reg",
        "call fn0",
    ]);
    sandbox
        .tam("disasm fib.tri --emit native")
        .exits(0)
        .shows(&[";; main program", ";; fib, address 1", "ret"]);
}

#[test]
fn diff_lists_only_the_first_programs_that_are_rejected() {
    let sandbox = Sandbox::with(&[("a/good.tri", "putint(1)")]);
    for number in 1..=7 {
        sandbox.write(&format!("a/bad{number}.tri"), "x");
    }
    let ran = sandbox
        .tam("diff a")
        .exits(0)
        .says(&["bad5.tri:1", "7 programs were rejected"]);
    assert_lacks(&ran.stderr, &["bad6"]);
}

#[test]
fn diff_compares_endless_programs_too() {
    let sandbox = Sandbox::with(&[
        ("a/p.tri", "while true do"),
        ("a/q.tri", "putint(1 / 0)"),
        ("a/bad.tri", "x"),
    ]);
    sandbox.tam("diff a --max-steps 1M").exits(0).shows(&[
        "agree on 2 runs (1,048,578 steps)",
        "1 program could not be run",
    ]);
    sandbox.tam("diff a/bad.tri").exits(3);
}

#[test]
fn bench_checks_outputs_and_reports_each_engine() {
    let sandbox = Sandbox::copying(&["examples/fib.tri"]);
    let tam = tam_in_a_command();
    let line = format!(
        "bench fib.tri --sweep 3,9 --runs 2 --json --svg c.svg --to packed --against \"{tam} run {{}}\""
    );
    let results = sandbox.tam(&line).exits(0).json();
    assert_eq!(results["benchmarks"][1]["size"], 9);
    assert_eq!(results["benchmarks"][1]["max_depth"], 9);
    assert_eq!(items(&results["benchmarks"][0]["engines"]).len(), 5);
    // The chart has a circle for each of the five engines in its key, and one for each measurement.
    assert_eq!(sandbox.text("c.svg").matches("<circle").count(), 5 + 10);
    sandbox
        .tam(&format!(
            "bench fib.tri --sweep 19 --runs 1 --against \"{tam} check {{}}\""
        ))
        .exits(1)
        .shows(&["speed-up", "output differs"]);
}

#[test]
fn lifted_code_names_an_assignment_that_overlaps_its_source() {
    let source = "let
      type Row ~ array 40 of Integer;
      var t: record one: array 1 of Row, gap: Integer, two: Row end; var n: Integer
    in begin getint(var n); t.gap := 7; t.two := t.one[n]; putint(t.two[0]) end";
    Sandbox::with(&[("p.tri", source)])
        .piping("1", "run p.tri --engine lifted --jit-log")
        .exits(0)
        .prints("7")
        .says(&["the two places overlap"]);
}

#[test]
fn an_option_that_has_no_effect_is_not_taken_in_silence() {
    let sandbox = Sandbox::with(&[("p.tri", "let proc unused () ~ puteol() in putint(1)")]);
    sandbox.tam("build p.tri").exits(0);
    for (line, words) in [
        (
            "run p.tri --profile --engine jit",
            "`--engine` has no effect",
        ),
        (
            "run p.tri --sanitize --jit-log",
            "`--jit-log` has no effect",
        ),
        ("run p.tri --jit-log", "the whole run was interpreted"),
        ("run p.tam -O", "`-O` has no effect"),
        ("disasm p.tri --engine jit", "add `--emit native`"),
        ("trace p.tri --routine unused", "no step or call"),
    ] {
        sandbox.tam(line).exits(0).says(&[words]);
    }
    let original = sandbox.tam("run p.tam --compat --sanitize --engine jit");
    assert_eq!(original.exits(0).stderr, "");
    // These options have their effect on the reference.
    let compared = sandbox.tam("compare p.tri p.tam -O --protocol display");
    assert_eq!(compared.exits(0).stderr, "");
}

#[test]
fn a_guess_at_the_command_that_compiles_gets_a_tip() {
    Sandbox::empty()
        .tam("compile p.tri")
        .exits(2)
        .says(&["`tam build FILE`"]);
}

#[test]
fn a_profile_gives_the_line_of_a_routines_heading_under_every_protocol() {
    let source = "let\nfunc f (n: Integer): Integer ~\nn + 1\nin putint(f(1))";
    let sandbox = Sandbox::with(&[("p.tri", source)]);
    for protocol in ["static-links", "display", "several-results"] {
        sandbox
            .tam(&format!("run p.tri --profile --protocol {protocol}"))
            .exits(0)
            .says(&["f (line 2)"]);
    }
}
