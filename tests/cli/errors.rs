//! The errors, warnings and hints that a faulty source gets.

use crate::sandbox::Sandbox;

/// Each case is the text of a file that must be rejected, and parts of the message that it must get.
/// The `name` of the file tells its language.
#[track_caller]
fn check(name: &str, cases: &[(&str, &[&str])]) {
    for (text, parts) in cases {
        Sandbox::with(&[(name, text)])
            .tam(&format!("check {name}"))
            .exits(3)
            .prints("")
            .says(parts);
    }
}

#[test]
fn errors_speak_in_the_users_names_and_types() {
    check(
        "p.tri",
        &[
            (
                "let type Point ~ record x: Integer end; var p: Point in\n  p := 'ñ'; p := q",
                &[
                    "p.tri:2:8: error: a value for `p` must be `Point` (record x: Integer end), but this is `Char`\n  2 |   p := 'ñ'; p := q\n    |        ^^^\n",
                    "p.tri:2:13",
                ],
            ),
            (
                "begin x := ;\n putint(1;\n y 2 end",
                &["p.tri:1:12", "p.tri:2:10", "p.tri:3:4"],
            ),
            (
                "let var count: Integer in cuont := 1",
                &["did you mean `count`?"],
            ),
            (
                "let var r: record left: integer end in",
                &["did you mean `Integer`?"],
            ),
            (
                "let var r: record left: Char end in put(r.lfet)",
                &["has no field `lfet`", "did you mean `left`?"],
            ),
            (
                "let var a: Integer; const a ~ 1 in",
                &["`a` is already declared"],
            ),
            (
                "let proc p (a: Integer) ~ a := 1 in",
                &["a constant parameter"],
            ),
            ("let var n: Integer in getint(n)", &["marked with `var`"]),
            (
                "let proc on (proc p (var c: Char)) ~ in on(proc put)",
                &["must be `proc (var Char)`, but this is `proc (Char)`"],
            ),
            (
                "let func f (): Integer ~ 1 in f()",
                &["`f` is a function, but a procedure is needed"],
            ),
            ("putint(1, 2)", &["takes 1 argument, but this call gives 2"]),
            ("let var a: array 0 of Char in", &["at least one element"]),
            ("let const r ~ {a ~ 1, a ~ 2} in", &["given twice"]),
            ("putint(2147483648)", &["more than 2147483647"]),
            ("if 1 < 2 /\\ 3 < 4 then else", &["one precedence"]),
            (
                &format!("{}{}", "let proc p () ~ ".repeat(8), "in ".repeat(8)),
                &["at most 7 deep"],
            ),
        ],
    );
}

#[test]
fn common_mistakes_get_hints() {
    check(
        "p.tri",
        &[
            ("put(\u{2018}a\u{2019})", &["wrong kind of quote"]),
            (
                "let var r: record a: Integer in putint(1)",
                &["the `record` on line 1 seems to have no `end`"],
            ),
            ("if 1 <> 2 then else", &["`\\=`"]),
            ("if 1 != 2 then\n puteol() else", &["p.tri:1:6", "`\\=`"]),
            ("let var x: Integer in x = 1", &["`:=`"]),
            ("let const x = 1 in", &["with `~`"]),
            ("putint(-1)", &["no unary minus"]),
            ("putint(2*-1)", &["no unary minus"]),
            ("let var x: Integer; in x := 1", &["the last one has none"]),
            ("begin if true then puteol() end", &["needs an `else`"]),
            ("whlie true do", &["did you mean `while`?"]),
        ],
    );
}

#[test]
fn extensions_of_the_language_are_named() {
    let sources = [
        "for i from 1 to 3 do puteol()",
        "repeat puteol() until true",
        "loop while true do puteol() end",
        "case (1) of 1: puteol() end",
        "if true then puteol() elsif false then puteol() else",
        "begin skip end",
        "let var x := 1 in",
        "let var x: Integer := 1 in",
        "# note\nputeol()",
        "let var x: Integer in x++",
        "put(\"hello\")",
        "if true then puteol() else puteol() end",
        "do puteol() until true",
        "while true do puteol() end",
    ];
    for source in sources {
        check(
            "p.tri",
            &[(source, &["not standard Triangle", "object file will run"])],
        );
    }
}

#[test]
fn assembly_errors_have_places() {
    check(
        "p.tasm",
        &[
            (
                "HALT\n  LAOD 0[SB]\nJUMP nowhere",
                &[
                    "p.tasm:2:3",
                    "did you mean `LOAD`?",
                    "p.tasm:3:6: error: the label `nowhere` is not defined",
                ],
            ),
            ("a: HALT\na: HALT", &["p.tasm:2:1", "already defined"]),
            ("JUMPIF 0", &["JUMPIF(0)"]),
            ("LOAD 3", &["a register"]),
            ("HALT 1", &["p.tasm:1:6"]),
            ("LOADL 99999999999", &["32 bits"]),
            ("LOADL 0x1F", &["hexadecimal"]),
            ("LOAD \u{2013}1[LB]", &["dash"]),
            ("JUMPIFZ x", &["Nottingham"]),
            ("; nothing", &["empty"]),
        ],
    );
}

#[test]
fn warnings_do_not_reject() {
    let sandbox = Sandbox::with(&[(
        "p.tri",
        "let var r: record a: Integer, a: Char end in begin r.a := 40000; putint(r.a) end",
    )]);
    sandbox.tam("run p.tri").exits(0).prints("40000").says(&[
        "warning: the field `a` is repeated",
        "warning: 40000 is more than maxint",
    ]);
}

#[test]
fn beginners_are_told_what_to_write() {
    check(
        "p.tri",
        &[
            (
                "let proc p () ~ q();\nproc q () ~ in p()",
                &["`q` is not declared", "declared later, on line 2"],
            ),
            (
                "let var x: Integer in\n  x := 1;\n  putint(x)",
                &["its `let`, on line 1,", "put `begin` and `end`"],
            ),
            ("putint(1); puteol;", &["`puteol()`"]),
            ("if eol then else", &["`eol()`"]),
            (
                "let var y, z: Integer in",
                &["`var y: Integer; var z: Integer`"],
            ),
            (
                "let func f (): Integer ~ begin 1 end in",
                &["a function's body, cannot hold commands"],
            ),
            (
                "begin\n  while true do\n  begin\n    putint(1);\n  puteol()\nend",
                &["the `begin` on line 3 seems to have no `end`"],
            ),
            (
                "let proc p () ~\n  begin puteol();\nproc q () ~ in p()",
                &["the `begin` on line 2 seems"],
            ),
            (
                "for i := 1 to 9 do putint(i)",
                &["`for` is not standard Triangle", "`i := 1; while i <= 9 do"],
            ),
            (
                "put(\"hi\")",
                &["a string is not standard Triangle", "`put('h'); put('i')`"],
            ),
            (
                "let var n init 4 in putint(n)",
                &["initial value is not standard Triangle", "`n := 4`"],
            ),
            (
                "let var n: Integer in n := 1; putint(n) end",
                &["`let ... in ... end` is not standard Triangle", "in begin"],
            ),
        ],
    );
}

#[test]
fn slips_that_compile_are_pointed_out() {
    let wild =
        "let var a: array 3 of Integer; const n ~ 4 in begin a[3] := 1; a[n] := 1; a[2] := 1 end";
    let unset = "let var r: record x: Integer, y: Integer end; proc p (var n: Integer) ~ putint(n) in p(var r.y)";
    let sandbox = Sandbox::with(&[
        ("wild.tri", wild),
        ("unset.tri", unset),
        ("endless.tri", "while true do"),
    ]);
    let warned = sandbox
        .tam("check wild.tri")
        .exits(0)
        .says(&["the index 3 is outside", "the index 4 is outside"]);
    assert_eq!(warned.stderr.matches("warning").count(), 2);
    sandbox
        .tam("run unset.tri --sanitize")
        .says(&["never written, from `r.y`"]);
    sandbox
        .tam("run endless.tri --timeout 50ms")
        .exits(1)
        .says(&["`--sanitize`"]);
}
