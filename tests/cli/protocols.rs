//! `--protocol`, in each command that takes it.

use crate::sandbox::{Sandbox, assert_has, assert_lacks};

const BY_JUMPS: [&str; 2] = ["display", "several-results"];

const NESTED: &str = "let var total: Integer;
  proc outer (n: Integer) ~
    let var x: Integer;
        proc inner () ~ total := total + x
    in begin x := n * 10000; if n = 1 then outer(3) else; inner() end
in begin total := 0; outer(1) end";

const POWER: &str = "let
  func power (base: Integer, n: Integer): Integer ~
    if n = 0 then 1 else base * power(base, n - 1);
  var n: Integer
in begin getint(var n); putint(power(2, n)) end";

#[test]
fn static_links_are_the_default() {
    let sandbox = Sandbox::copying(&["examples/closures.tri"]);
    sandbox.tam("build closures.tri -o default.tam").exits(0);
    sandbox
        .tam("build closures.tri --protocol static-links")
        .exits(0);
    assert_eq!(sandbox.bytes("closures.tam"), sandbox.bytes("default.tam"));
}

#[test]
fn an_object_file_runs_with_no_option() {
    let sandbox = Sandbox::with(&[("p.tri", POWER)]);
    for protocol in BY_JUMPS {
        sandbox
            .tam(&format!("build p.tri --protocol {protocol} --to packed"))
            .exits(0);
        for options in [
            "",
            "--memory 1000",
            "--word 32",
            "--engine jit --memory 3M --word 32",
        ] {
            sandbox
                .piping("10", &format!("run p.tam {options}"))
                .exits(0)
                .prints("1024");
        }
    }
    sandbox
        .piping("1", "run p.tam --protocol display")
        .exits(0)
        .says(&["has no effect"]);
}

#[test]
fn what_a_protocol_cannot_express_is_refused_with_its_place_and_reason() {
    let passing = "let proc twice (\n  proc p ()) ~ begin p(); p() end in twice(proc puteol)";
    let sandbox = Sandbox::with(&[("nested.tri", NESTED), ("passing.tri", passing)]);
    for protocol in BY_JUMPS {
        let ran = sandbox
            .tam(&format!("build passing.tri --protocol {protocol}"))
            .exits(3);
        assert_has(
            &ran.stderr,
            &[
                "passing.tri:2:8: error: `p` is a routine parameter",
                protocol,
            ],
        );
        assert_eq!(ran.stderr.matches("error:").count(), 1);
    }
    sandbox
        .tam("run nested.tri --protocol several-results")
        .exits(3)
        .says(&["nested.tri:4:42: error: `x` belongs to an enclosing routine"]);
}

#[test]
fn a_fault_lists_the_calls_in_progress() {
    let sandbox = Sandbox::with(&[("nested.tri", NESTED), ("p.tri", POWER)]);
    sandbox
        .tam("run nested.tri --protocol display")
        .exits(1)
        .says(&["in inner(), called from line 5\n  in outer(n = 1), called from line 6\n"]);
    for protocol in BY_JUMPS {
        sandbox
            .piping("-1", &format!("run p.tri --protocol {protocol}"))
            .exits(1)
            .says(&[
                "data-store-full",
                "in power(base = 2, n = -1), called from line 5",
                "--word 32",
            ]);
    }
}

/// The size of the store decides which word of the last frame is the first not to fit.
#[test]
fn a_full_display_area_keeps_its_last_frame() {
    let source = "let func f (a: Integer, b: Integer, c: Integer): Integer ~ 1 + f(a, b, c)
        in putint(f(7, 8, 9))";
    let sandbox = Sandbox::with(&[("p.tri", source)]);
    for words in (1000..1040).chain([32768]) {
        let line = format!("run p.tri --protocol display --memory {words}");
        let report = sandbox.tam(&line).exits(1).stderr;
        assert_has(&report, &["more calls", "called from line 2"]);
        let count = |text| report.matches(text).count();
        assert_eq!(count("  in f("), count("  in f(a = 7, b = 8, c = 9)"));
    }
}

#[test]
fn an_address_past_maxint_is_explained() {
    let source =
        "let var g: array 33000 of Integer; func f (k: Integer): Integer ~ k in putint(f(5))";
    let sandbox = Sandbox::with(&[("p.tri", source)]);
    for protocol in BY_JUMPS {
        let line = format!("run p.tri --protocol {protocol} --memory 64K");
        sandbox.tam(&line).exits(1).says(&["addresses of frames"]);
        let ran = sandbox.tam(&format!("{line} --word 32"));
        ran.exits(0).prints("5");
    }
}

/// A trace follows the calls as they are made, and a report finds them in the store.
#[test]
fn the_calls_are_found_at_every_step_of_an_entry_and_a_return() {
    let sandbox = Sandbox::with(&[("p.tri", POWER), ("in", "1")]);
    for protocol in BY_JUMPS {
        let program = format!("p.tri --input in -O --protocol {protocol}");
        let trace = sandbox.tam(&format!("trace {program}")).exits(0).stdout;
        let is_step = |line: &&str| line.starts_with(' ') && !line.contains("address");
        let mut depth = 0;
        for (number, step) in (1..).zip(trace.lines().filter(is_step)) {
            depth += usize::from(step.contains("JUMP power"));
            depth -= usize::from(step.contains("JUMPI "));
            if depth > 0 {
                let report = sandbox
                    .tam(&format!("run {program} --max-steps {number}"))
                    .stderr;
                assert_eq!(
                    report.matches("  in power(").count(),
                    depth,
                    "{protocol}\n{report}"
                );
            }
        }
        assert_has(&trace, &["JUMP power"]);
    }
}

#[test]
fn traces_and_profiles_show_the_calls() {
    let sandbox = Sandbox::with(&[("p.tri", POWER), ("in", "2")]);
    let tree = sandbox
        .tam("trace p.tri --input in --calls")
        .exits(0)
        .stdout;
    for (protocol, own_word) in BY_JUMPS.into_iter().zip(["old display entry", "old BP"]) {
        let program = format!("p.tri --input in --protocol {protocol}");
        sandbox
            .tam(&format!("trace {program} --calls"))
            .exits(0)
            .prints(&tree);
        let pictures = sandbox
            .tam(&format!("trace {program} --stack"))
            .exits(0)
            .stdout;
        assert_has(
            &pictures,
            &[
                own_word,
                "frame of power",
                "base: Integer",
                "with the result 4",
            ],
        );
        assert_lacks(&pictures, &["static link"]);
        let ran = sandbox
            .tam(&format!("run {program} --profile --sanitize"))
            .exits(0);
        assert_has(&ran.stderr, &["power (line", "greatest depth 3 calls"]);
        assert_lacks(&ran.stderr, &["warning"]);
    }
}

#[test]
fn exact_code_does_nearly_all_the_steps_in_the_default_store() {
    let sandbox = Sandbox::copying(&["examples/fib.tri"]);
    for protocol in BY_JUMPS {
        let line = format!("run fib.tri --engine jit --protocol {protocol} --report r.json");
        sandbox.piping("20", &line).exits(0).prints("6765\n");
        let report = sandbox.json("r.json");
        let share =
            report["jit"]["native_steps"].as_f64().unwrap() / report["steps"].as_f64().unwrap();
        assert!(share > 0.99, "{protocol}: {share}");
    }
}

#[test]
fn the_default_engine_runs_native_code_and_does_not_try_to_lift() {
    let sandbox = Sandbox::copying(&["benches/recursion/lopsided.tri"]);
    for protocol in BY_JUMPS {
        let line = format!("run lopsided.tri --word 32 --protocol {protocol} --report r.json");
        sandbox.piping("1000000", &line).exits(0);
        let jit = &sandbox.json("r.json")["jit"];
        assert_eq!(jit["lifted"], "not-tried");
        assert!(jit["native_steps"].as_u64() > Some(0));
    }
}

#[test]
fn a_picture_leaves_out_a_frame_that_has_been_taken_down() {
    let source = "let func double (n: Integer): Integer ~ n + n in putint(double(21))";
    let sandbox = Sandbox::with(&[("p.tri", source)]);
    for protocol in BY_JUMPS {
        let ran = sandbox.tam(&format!("trace p.tri --stack --protocol {protocol}"));
        let (earlier, later) = ran.stdout.split_once("just before return").unwrap();
        assert_has(earlier, &["n: Integer", "frame of double"]);
        assert_lacks(later, &["n: Integer", "frame of double"]);
    }
}
