//! Traces in text, the sanitizer and the profile.

use crate::sandbox::{Sandbox, files_in};

#[test]
fn steps_show_their_line_and_the_top_of_the_stack() {
    let sandbox = Sandbox::with(&[("p.tri", "begin\n putint(6 * 7)\nend")]);
    let expected =
        "   step address  instruction                   LB    ST  top of the stack\nline 2: putint(6 * 7)
      3       2  CALL mult                      0     1  [42]
      4       3  CALL putint                    0     0  []   prints \"42\"\n";
    sandbox
        .tam("trace p.tri --from 3 --to 4")
        .exits(0)
        .prints(expected);
}

#[test]
fn calls_form_a_tree_with_or_without_names() {
    let sandbox = Sandbox::copying(&["examples/fib.tri"]);
    sandbox.write("in", "3");
    let tree = "fib(3)\n| fib(2)\n| | fib(1) = 1\n| | fib(0) = 0\n| fib(2) = 1\n| fib(1) = 1\nfib(3) = 2\nprints \"2\\n\"\n";
    sandbox.tam("trace fib.tri --calls --input in").prints(tree);
    sandbox.tam("build fib.tri").exits(0);
    sandbox
        .tam("trace fib.tam --calls --input in")
        .prints(&tree.replace("fib", "routine@1"));
    sandbox
        .tam("trace fib.tri --routine fob")
        .exits(2)
        .says(&["it has fib"]);
}

#[test]
fn the_stack_is_drawn_at_four_moments_with_names_and_types() {
    let sandbox = Sandbox::copying(&[
        "examples/arguments.tri",
        "examples/swap.tri",
        "examples/closures.tri",
    ]);
    let moments = [
        "just before the call of middle",
        "just after entry to middle(a = {x ~ 2, y ~ 10}",
        "just before return from middle",
        "with the result {x ~ 5, y ~ 7}",
    ];
    sandbox
        .tam("trace arguments.tri --stack")
        .shows(&moments)
        .shows(&[
            "10 | a.y: Integer",
            "LB ->        4 |          0 | static link",
        ]);
    sandbox
        .tam("trace swap.tri --stack")
        .shows(&["'t' | row[2]: Char", "@2 | b: var Char"]);
    let ran = sandbox
        .tam("trace closures.tri --stack --routine print")
        .shows(&["print | visit: proc (Integer)", "L1 ->", "L2 ->"]);
    assert!(!ran.stdout.contains("entry to each"));
}

#[test]
fn a_corrupt_chain_is_drawn_as_that() {
    let sandbox = Sandbox::with(&[(
        "p.tasm",
        "CALL f\nRETURN 0\nf: LOADL -99\nSTORE 1[LB]\nRETURN 0",
    )]);
    sandbox
        .tam("trace p.tasm --stack")
        .exits(1)
        .shows(&["dynamic link (corrupt: it should be 0)", "LB ->      -99"])
        .says(&["invalid-data-address"]);
}

#[test]
fn the_sanitizer_warns_once_of_each_mistake() {
    // The routine is called twice, so that it makes its mistake twice.
    let routine = |body: &str| {
        format!("LOADL 5\nLOADL 6\nCALL f\nLOADL 7\nCALL f\nHALT\nf: {body}\nRETURN 1")
    };
    let cases = [
        (
            "p.tri",
            "let var a: Integer; var b: Integer in begin b := a;\nputint(b) end".into(),
            "p.tri:2:1: warning: uses a value that was never written",
        ),
        (
            "p.tri",
            "let var a: array 2 of Char; var b: Integer in begin b := 2; a[b] := 'x' end".into(),
            "the index 2 is outside",
        ),
        (
            "p.tri",
            "let var a: array 2 of Char; var b: Char in a[2] := 'x'".into(),
            "the index 2 is outside",
        ),
        (
            "p.tasm",
            routine("LOAD 3[LB]"),
            "reads word 5, which is free",
        ),
        (
            "p.tasm",
            routine("LOADL 0\nSTORE 9[LB]"),
            "writes word 11, which is free",
        ),
        (
            "p.tasm",
            routine("LOADL 0\nSTORE 0[LB]"),
            "overwrites word 2, the static link",
        ),
        (
            "p.tasm",
            routine("LOAD 2[LB]"),
            "reads word 4, the return address",
        ),
        (
            "p.tasm",
            routine("LOAD -2[LB]"),
            "reads below the routine's arguments",
        ),
        ("p.tasm", routine("POP 1"), "pops into the link words"),
        ("p.tasm", "POP 1\nHALT".into(), "pops below word 0"),
        (
            "p.tasm",
            routine("LOAD -1[LB]\nJUMPIF(6) 9\nRETURN 2"),
            "returned by RETURN(0) 1 before",
        ),
    ];
    for (name, text, warning) in cases {
        let sandbox = Sandbox::with(&[(name, &text)]);
        let plain = sandbox.tam(&format!("run {name}")).exits(0);
        for command in ["run", "trace"] {
            let ran = sandbox
                .tam(&format!("{command} {name} --sanitize"))
                .exits(0)
                .says(&[warning]);
            assert_eq!(ran.stderr.matches("(step ").count(), 1, "{}", ran.stderr);
            assert!(command == "trace" || ran.stdout == plain.stdout);
        }
    }
}

#[test]
fn the_sanitizer_is_silent_on_the_workloads() {
    let sandbox = Sandbox::empty();
    for path in files_in("benches/workloads", &["tri"]) {
        let line = format!(
            "run '{}' --input '{}' --word 32 --sanitize --max-steps 500000",
            path.display(),
            path.with_extension("in").display()
        );
        let ran = sandbox.tam(&line).says(&["step-limit"]);
        assert!(!ran.stderr.contains("warning"), "{path:?}");
    }
}

#[test]
fn the_profile_counts_calls_steps_and_depth() {
    let sandbox = Sandbox::copying(&["examples/links.tri"]);
    let ran = sandbox
        .tam("run links.tri --profile")
        .exits(0)
        .prints("6\n")
        .says(&["greatest depth 5 calls"]);
    let row = ran
        .stderr
        .lines()
        .find(|line| line.contains("down"))
        .unwrap();
    let counts: Vec<_> = row
        .split_whitespace()
        .filter(|cell| !cell.ends_with('%'))
        .collect();
    assert_eq!(counts[..4], ["4", "41", "56", "4"]);
}

#[test]
fn a_trace_from_past_the_end_says_so() {
    Sandbox::with(&[("p.tasm", "CALL puteol\nHALT")])
        .tam("trace p.tasm --from 50")
        .says(&["50", "2 steps"]);
}
