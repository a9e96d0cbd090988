//! The Toulouse machine, through every command.

use serde_json::json;

use crate::sandbox::{ENGINES, Sandbox, tam_in_a_command, with_line_ends};

/// A sandbox with the example `gcd.tam`, its input and its output.
fn gcd() -> Sandbox {
    Sandbox::copying(&[
        "examples/toulouse/gcd.tam",
        "examples/toulouse/gcd.in",
        "examples/toulouse/gcd.out",
    ])
}

/// A sandbox whose `p.tam` holds this assembly.
fn holding(code: &str) -> Sandbox {
    Sandbox::with(&[("p.tam", format!("{code}\n"))])
}

#[test]
fn primitives_give_the_same_on_every_engine() {
    for (code, output, status) in [
        (
            "LOADL -7 LOADL 2 SUBR IMod SUBR IOut LOADL 2 SUBR BOut HALT",
            "-1false",
            "halted",
        ),
        (
            "LOADL 4096 LOADL 4096 SUBR IMul LOAD (1) 0[SB] SUBR IOut LOADL 1 SUBR IAdd HALT",
            "16777216",
            "overflow",
        ),
        (
            "LOADL \"4\" LOADL 2 SUBR I2S SUBR SConcat SUBR S2I SUBR INeg SUBR IOut HALT",
            "-42",
            "halted",
        ),
        (
            "LOADL 2 SUBR MAlloc SUBR IOut SUBR MVoid LOADI (1) HALT",
            "1048574",
            "invalid-data-address",
        ),
        (
            "LOADA f CALLI HALT f LOADL 'k' SUBR COut RETURN (0) 0",
            "k",
            "halted",
        ),
        ("SUBR MVoid SUBR MFree HALT", "", "unimplemented-primitive"),
        ("SUBR IIn HALT", "", "end-of-input"),
        (
            "LOADL \"ab\" again LOAD (1) 0[SB] SUBR SConcat JUMP again",
            "",
            "data-store-full",
        ),
    ] {
        let sandbox = holding(code);
        for engine in ENGINES {
            sandbox
                .tam(&format!("run p.tam --engine {engine} --report r.json"))
                .prints(output);
            assert_eq!(sandbox.json("r.json")["status"], status, "{code}");
        }
    }
}

#[test]
fn errors_have_places_and_accidents_get_warnings() {
    holding("SUBR IOut\n  JUMP nowhere")
        .tam("run p.tam")
        .exits(3)
        .says(&["p.tam:2:8", "nowhere"]);
    holding("SUBR IPlus")
        .tam("check p.tam")
        .exits(3)
        .says(&["p.tam:1:6", "IPlus"]);
    holding("LOADL 100000 SUBR IOut HALT")
        .tam("run p.tam")
        .exits(0)
        .prints("-31072")
        .says(&["warning"]);
    holding("LOADL '\\n' SUBR IOut HALT")
        .tam("run p.tam")
        .exits(0)
        .prints("92")
        .says(&["warning"]);
    holding("SUBR MVoid halt HALT")
        .tam("check p.tam")
        .exits(0)
        .says(&["warning", "halt"]);
}

#[test]
fn a_fault_suggests_the_year_whose_calli_would_fit() {
    let sandbox = holding(
        "LOADL 7 LOADA 0[SB] LOADA f CALLI HALT f LOADL 1 LOAD (1) -1[LB] SUBR IDiv SUBR IOut RETURN (0) 1",
    );
    sandbox
        .tam("run p.tam")
        .exits(1)
        .says(&["zero-divide", "--format toulouse-2021"]);
    sandbox
        .tam("run p.tam --format toulouse-2021")
        .exits(0)
        .prints("0");
}

#[test]
fn compat_stands_in_for_runtam() {
    let sandbox = gcd();
    sandbox.write("typo.in", "x\n84\n36\n");
    let transcript = "Saisissez un entier : Ce n'est pas un entier. Recommencez !\nSaisissez un entier : Saisissez un entier : 12\n";
    sandbox
        .tam("run --compat gcd --input typo.in")
        .exits(0)
        .prints(&with_line_ends(transcript));
    let fault = "tam.TamException: Tam error : Program has failed due to division by zero.\n";
    let sandbox = holding("LOADL 1 LOADL 0 SUBR IDiv HALT");
    sandbox
        .tam("run --compat p.tam")
        .exits(1)
        .prints(&with_line_ends(fault));
    let of_2020 = with_line_ends(&format!("Syntax Error: {fault}"));
    sandbox
        .tam("run --compat --format toulouse-2020 p.tam")
        .exits(0)
        .prints(&of_2020);
    holding("SUBR IOut JUMP x")
        .tam("run --compat p.tam")
        .exits(1)
        .shows(&["Semantic error: "]);
}

#[test]
fn compat_keeps_standard_error_empty_and_has_runtams_words_for_a_full_store() {
    for (code, words) in [
        ("LOADL 100000 f CALL (SB) f", "a memory or stack error"),
        (
            "LOADL 1 SUBR MAlloc f CALL (SB) f",
            "exhaustion of Data Store.",
        ),
        ("SUBR IOut JUMP nowhere", "Semantic error"),
    ] {
        let ran = holding(code)
            .tam("run --compat p.tam")
            .exits(1)
            .shows(&[words]);
        assert_eq!(ran.stderr, "");
    }
}

#[test]
fn lines_may_end_with_cr_and_a_file_needs_no_subr() {
    let sandbox = Sandbox::with(&[
        ("p.tam", "; seven\rLOADL '\r' ; CR\rSUBR IOut\rHALT\r"),
        ("q.tam", "JUMP end\nend\nHALT\n"),
    ]);
    sandbox
        .tam("run p.tam")
        .exits(0)
        .prints("13")
        .says(&["p.tam:1:1", "CR alone"]);
    assert_eq!(sandbox.tam("run q.tam").exits(0).stderr, "");
}

#[test]
fn the_other_commands_work_on_it() {
    let sandbox = gcd();
    assert_eq!(sandbox.tam("check gcd.tam").exits(0).stderr, "");
    sandbox
        .tam("diff gcd.tam")
        .exits(0)
        .shows(&["agree on 1 run"]);
    sandbox.tam("bench gcd.tam --runs 1").exits(0);
    sandbox
        .tam("trace gcd.tam --input gcd.in --calls")
        .exits(0)
        .shows(&["gcd(36, 12)"]);
    sandbox
        .tam("trace gcd.tam --input gcd.in --html p.html")
        .exits(0);
    assert!(sandbox.text("p.html").contains("SUBR IMod"));
    let ran = sandbox
        .tam("run gcd.tam --input gcd.in --profile --sanitize")
        .exits(0)
        .says(&["gcd ("]);
    assert!(!ran.stderr.contains("warning"));
    sandbox.write("listed.tam", sandbox.tam("disasm gcd.tam").exits(0).stdout);
    sandbox.tam("compare gcd.tam listed.tam").exits(0);
    sandbox.write("wrong.tam", sandbox.text("gcd.tam").replace("IMod", "IDiv"));
    let result = sandbox
        .tam("compare gcd.tam wrong.tam --json")
        .exits(1)
        .json();
    assert_eq!(result["suspects"][0]["address"], json!(9));
}

#[test]
fn a_compiler_may_print_its_code_and_take_any_extension() {
    let sandbox = gcd();
    for (from, to) in [
        ("gcd.tam", "s/gcd.rat"),
        ("gcd.in", "s/gcd.in"),
        ("gcd.out", "s/gcd.out"),
    ] {
        sandbox.write(to, sandbox.bytes(from));
    }
    let compiler = format!("--compiler \"{} disasm {{src}}\"", tam_in_a_command());
    sandbox
        .tam(&format!("test s {compiler}"))
        .exits(0)
        .shows(&["1 passed"]);
    sandbox
        .tam(&format!("mark s . {compiler}"))
        .exits(0)
        .shows(&["1/1"]);
}
