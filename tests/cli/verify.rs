//! `tam check`, on object code and assembly.

use crate::sandbox::{Sandbox, files_in};

#[test]
fn each_flaw_gets_a_warning_with_its_address() {
    for (code, address, reason) in [
        (
            "LOADL 1 | JUMPIF(0) a | LOADL 2 | a: CALL puteol | HALT",
            3,
            "paths meet",
        ),
        ("CALL f | HALT | f: RETURN(0) 1", 0, "removes 1 word"),
        (
            "CALL f | HALT | f: LOADL 1 | JUMPIF(0) a | RETURN(0) 0 | a: LOADL 1 | RETURN(1) 0",
            6,
            "returns by",
        ),
        ("CALL f | HALT | f: RETURN(1) 0", 2, "this returns 1 word"),
        (
            "CALL f | HALT | f: LOAD 3[LB] | RETURN(1) 0",
            2,
            "past the top",
        ),
        (
            "CALL f | HALT | f: LOADL 1 | STORE 2[LB] | RETURN(0) 0",
            3,
            "link words",
        ),
        (
            "PUSH 1 | CALL f | HALT | f: LOAD 0[L2] | RETURN(1) 0",
            3,
            "is not nested so deeply",
        ),
        (
            "PUSH 1 | CALL g | CALL f | HALT | f: CALL(LB) g | RETURN(1) 0 | g: LOAD 0[L1] | RETURN(1) 0",
            4,
            "static link",
        ),
        (
            "CALL f | CALL g | HALT | f: JUMP a | g: CALL puteol | a: RETURN(0) 0",
            3,
            "into `g`",
        ),
        ("JUMP 7[CB] | HALT", 0, "outside the code"),
        ("CALL puteol", 0, "off the end"),
        ("PUSH 1 | LOADA 0[SB] | RAW 2 0 0 1 | HALT", 2, "LOADI"),
    ] {
        let sandbox = Sandbox::with(&[("p.tasm", code.replace('|', "\n"))]);
        sandbox.tam("check p.tasm").exits(0).prints("").says(&[
            "warning",
            reason,
            &format!("at address {address}"),
        ]);
    }
}

#[test]
fn a_temporary_that_is_never_popped_is_no_flaw() {
    let sandbox = Sandbox::with(&[(
        "p.tasm",
        "PUSH 1\nLOADL 0\nLOADA 1[SB]\nCALL getint\nPOP 1\nHALT",
    )]);
    assert_eq!(sandbox.tam("check p.tasm").exits(0).stderr, "");
}

#[test]
fn right_code_gets_no_warning() {
    // No closure has the shape that `inner` expects.
    let unused = "let proc unused (proc p (n: Integer)) ~
                        let proc inner (b: Boolean) ~ begin if b then p(1) else ; puteol() end in inner(true);
                      proc used (func f (): Integer) ~ putint(f());
                      func one (): Integer ~ 1
                  in used(func one)";
    let sandbox = Sandbox::with(&[("unused.tri", unused)]);
    let folders = [
        "examples",
        "examples/protocols",
        "benches/workloads",
        "benches/applications",
        "tests/programs/generated",
    ];
    let mut files = vec![sandbox.path("unused.tri")];
    for folder in folders {
        files.extend(files_in(folder, &["tri", "tasm"]));
    }
    for file in files {
        sandbox
            .tam(&format!("build '{}' --word 32 -o obj.tam", file.display()))
            .exits(0);
        assert_eq!(
            sandbox.tam("check obj.tam --word 32").exits(0).stderr,
            "",
            "{}",
            file.display()
        );
    }
}
