//! `tam mark`: that a mark is given only where it is earned, that what is said of a failure is true,
//! and that scores and letters for students are right.

use serde_json::json;

use crate::class::{MARK, RIGHT, class, marks, right_or, script};
use crate::sandbox::{Sandbox, assert_has, assert_lacks};

#[test]
fn the_name_of_a_file_or_folder_is_no_message() {
    // The word `Twice` is in the compiler's message, but only as part of two paths.
    let sandbox = class(&[(
        "Twice team",
        &right_or("echo \"$0: $1: syntax error\"; exit 1"),
    )]);
    sandbox.write("cases/Twice1.tri", "let var a: Char; var a: Char in");
    sandbox.write("cases/Twice1.status", "rejected Twice");
    assert_eq!(marks(&sandbox, MARK), json!([3]));
    sandbox
        .tam("test cases")
        .exits(1)
        .shows(&["the messages lack `Twice`"]);
}

#[test]
fn bless_records_the_reason_for_a_rejection_and_warns_of_luck() {
    let throws = |name: &str| {
        right_or(&format!(
            "echo 'Fatal error: exception Errors.{name}(1)'; exit 2"
        ))
    };
    let sandbox = class(&[("ann", &throws("Syntax")), ("bob", &throws("Mismatch"))]);
    sandbox.write(
        "cases/luck.tri",
        "let var a: array 2 of Integer in begin a[0] := 1; putint(a[1]) end",
    );
    let rejection = r"--rejection 'exception Errors(\.|__)(\w+)'";
    sandbox
        .tam(&format!(
            "test cases --bless --reference 'class/bob/cc {{src}}' {rejection}"
        ))
        .exits(0)
        .says(&["may give another result", "`a[1]`"]);
    assert_eq!(sandbox.text("cases/type.status"), "rejected Mismatch\n");
    assert_eq!(
        marks(&sandbox, &format!("{MARK} {rejection}")),
        json!([2, 4])
    );
}

#[test]
fn an_accepted_program_is_not_run() {
    let sandbox = class(&[
        ("ann", RIGHT),
        ("bob", &format!("grep -q while \"$1\" && exit 1; {RIGHT}")),
    ]);
    sandbox.write("cases/spin.tri", "while true do");
    sandbox.write("cases/spin.status", "accepted");
    assert_eq!(marks(&sandbox, MARK), json!([4, 3]));
    sandbox.tam("test cases --bless").exits(0);
    assert!(!sandbox.path("cases/spin.out").exists());
}

#[test]
#[cfg(target_os = "linux")]
fn a_file_may_be_reserved_in_memory_but_not_filled_on_disk() {
    let reserves = format!("truncate -s 2T \"$0.sparse\" && rm \"$0.sparse\" && {RIGHT}");
    let floods = format!("grep -q 7 \"$1\" && exec yes > \"$0.flood\"; {RIGHT}");
    let report = class(&[("ann", &reserves), ("bob", &floods)])
        .tam(&format!("{MARK} -j1 --json"))
        .json();
    assert_eq!(report["submissions"][0]["passed"], 3);
    assert_eq!(
        report["submissions"][1]["cases"][0]["status"],
        "compiler-crashed"
    );
}

#[test]
fn a_build_means_what_it_would_in_a_shell() {
    let sandbox = class(&[("ann b", RIGHT)]);
    script(&sandbox, "my tools/check", "test \"$CC\" = gcc");
    for build in [
        "CC=gcc './my tools/check'",
        "test -d \"$HOME\" -a -d ~",
        "ls c?",
        "grep -F \"$PWD\" <<END\nit's {dir}\nEND",
    ] {
        let line = format!("{MARK} --build {}", shlex::try_quote(build).unwrap());
        assert_eq!(marks(&sandbox, &line), json!([3]), "{build}");
    }
    sandbox
        .tam(&format!("{MARK} --build \"echo 'open\""))
        .exits(2)
        .says(&["`--build`"]);
}

/// A class in which three of four compilers add where they should subtract, as if they had all
/// started from one faulty skeleton.
fn class_with_a_skeleton() -> Sandbox {
    let wrong = format!("sed -i.old s/-/+/ \"$1\"; rm \"$1.old\"; {RIGHT}");
    let sandbox = class(&[
        ("annika", &wrong),
        ("bertil", &wrong),
        ("cecilia", &wrong),
        ("david", RIGHT),
    ]);
    for (name, source, output) in [
        ("a", "putint(9 - 2)", "7"),
        ("b", "begin put('x'); putint(5 - 4) end", "x1"),
        ("c", "putint(1)", "1"),
    ] {
        sandbox.write(&format!("cases/code/{name}.tri"), source);
        sandbox.write(&format!("cases/code/{name}.out"), output);
    }
    sandbox
}

#[test]
fn a_shared_bug_is_told_once_and_a_wrong_case_is_blamed() {
    let sandbox = class_with_a_skeleton();
    let told = sandbox.tam(MARK).exits(1).shows(&[
        "3 of 4 submissions share a bug",
        "It fails code/a, code/b",
        "seems to fail code/b",
    ]);
    assert_lacks(&told.stdout, &["at fault"]);
    assert_eq!(told.stdout.matches("NOTE").count(), 1, "{told:#?}");

    sandbox.write("cases/code/c.out", "2");
    sandbox.tam(MARK).shows(&[
        "fail code/c in the same way",
        "the reference fails it too, so the case is likely at fault",
    ]);
}

#[test]
fn weights_give_a_score_in_every_report() {
    let sandbox = class_with_a_skeleton();
    sandbox.write(
        "course.toml",
        "feedback = 'letters'\n[weights]\n'code/' = 60\n'*' = 40\ntypo = 0.5\n",
    );
    let line = format!("{MARK} --config course.toml --csv m.csv --html m.html");
    sandbox
        .tam(&line)
        .shows(&["60/100", "20/60", "100/100"])
        .says(&["no case counts towards the weight of `typo`"]);
    let annika = &sandbox.tam(&format!("{line} --json")).json()["submissions"][0];
    assert_eq!(annika["score"], 60.0);
    assert_eq!(annika["folders"][1]["score"], 20.0);
    let good = &annika["cases"][0];
    assert_eq!(good["steps"], 3);
    assert_eq!(good["reference"], json!({"steps": 3, "instructions": 3}));
    assert_has(
        &sandbox.text("m.csv"),
        &[
            "score,score: others,score: code,good",
            "annika,4,2,,60,40,20,1",
        ],
    );
    assert_has(
        &sandbox.text("m.html"),
        &["colspan=\"3\" title=\"code\"", "60/100"],
    );
    let letter = sandbox.text("letters/bertil.txt");
    assert_has(&letter, &["score: 60/100", "FAIL code/a"]);
    assert_lacks(&letter, &["annika"]);

    // A case is worth the same whatever the filter.
    let filtered = sandbox
        .tam(&format!("{line} --json --filter code/c"))
        .json();
    assert_eq!(filtered["submissions"][0]["max_score"], 20.0);

    // A file that is no letter of ours is not overwritten.
    sandbox.write("letters/david.txt", "my own notes");
    sandbox
        .tam(&line)
        .exits(2)
        .says(&["david.txt, which is not a feedback file"]);
    sandbox.write("course.toml", "[weights]\ncode = -1\n");
    sandbox
        .tam(&line)
        .exits(2)
        .says(&["course.toml:2", "0 or more"]);
}

#[test]
fn a_fault_is_told_in_the_words_that_fit() {
    let sandbox = class(&[("ann", RIGHT)]);
    script(
        &sandbox,
        "machine",
        r"printf '*** TAM Interpreter ***\n7\nProgram has failed due to a bad subscript.\n'",
    );
    sandbox
        .tam(&format!("{MARK} --interpreter './machine {{obj}}' --json"))
        .shows(&["a bad subscript"]);
    for (text, hint) in [
        (
            "PUSH 1\nLOADL 107\nLOADL 107\nCALL eq\nHALT",
            "`eq` takes the size",
        ),
        ("LOADL 1\nCALL 33[PB]\nHALT", "`--interpreter`"),
    ] {
        sandbox.write("p.tasm", text);
        sandbox.tam("build p.tasm -o p.tam").exits(0);
        let ran = sandbox.tam("run p.tam").exits(1).says(&[hint]);
        assert_lacks(&ran.stderr, &["stirling"]);
    }
}

#[test]
fn a_rejection_counts_only_if_the_twin_is_accepted() {
    let no_let = format!("grep -qw let \"$1\" && exit 1; {RIGHT}");
    let sandbox = class(&[("ann", RIGHT), ("stub", &no_let)]);
    sandbox.write("cases/assign.tri", "let var a: Char in a := 1");
    sandbox.write("cases/assign.status", "rejected");
    assert_eq!(marks(&sandbox, MARK), json!([4, 4]));
    sandbox.write("cases/assign.twin", "let var a: Integer in a := 1");
    assert_eq!(
        marks(&sandbox, &format!("{MARK} --feedback out")),
        json!([4, 3])
    );
    assert_has(&sandbox.text("out/stub.txt"), &["legal twin", "a: Integer"]);

    sandbox.write("cases/assign.twin", "let var a: Boolean in a := 1");
    sandbox.tam("test cases").exits(1).shows(&["on the twin"]);
    let ran = sandbox.tam(MARK);
    ran.shows(&["the case is likely at fault"]);
    sandbox.write("cases/good.twin", "putint(1)");
    sandbox
        .tam("test cases")
        .shows(&["only a case whose status"]);
}

#[test]
fn feedback_is_enough_to_repeat_each_failure() {
    let lax = "echo 'putint(0)' >zero.tri; $tam build zero.tri -o obj.tam";
    let sandbox = class(&[("ann", RIGHT), ("bob", lax)]);
    sandbox.write(
        "cases/echo.tri",
        "let var n: Integer in begin getint(var n); putint(n + 1) end",
    );
    sandbox.write("cases/echo.in", "4321");
    sandbox.write("cases/echo.out", "4322");
    sandbox.tam(&format!("{MARK} --feedback out")).exits(1);
    assert_has(
        &sandbox.text("out/bob.txt"),
        &[
            "getint(var n)",
            "4321",
            "4322",
            "putint(nope)",
            "the rule: ",
        ],
    );
    assert_lacks(&sandbox.text("out/ann.txt"), &["step", "instruction"]);
}

#[test]
fn each_name_gets_a_file_of_its_own_and_moodle_gets_it_as_it_is() {
    let long = "n".repeat(254);
    let names = ["0123456", "a - b", "a:b", &long];
    let sandbox = class(&names.map(|name| (name, RIGHT)));
    sandbox
        .tam(&format!("{MARK} --feedback out --moodle grades.csv"))
        .exits(0)
        .says(&["the feedback for a:b is out/a - b (2).txt"]);
    assert_eq!(sandbox.path("out").read_dir().unwrap().count(), 4);
    assert_has(&sandbox.text("out/a - b.txt"), &["Results for a - b"]);
    assert_has(
        &sandbox.text("grades.csv"),
        &["submission,score\n0123456,3\n"],
    );

    script(&sandbox, "class/=1+1/cc", RIGHT);
    let ran = sandbox.tam(&format!("{MARK} --moodle grades.csv"));
    ran.exits(2).prints("").says(&["`=1+1` as a formula"]);
}

#[cfg(target_os = "linux")]
#[test]
fn reports_are_written_though_the_summary_cannot_be() {
    let sandbox = class(&[("ann", RIGHT)]);
    let tam = crate::sandbox::tam_in_a_command();
    let line = format!("{tam} {MARK} --csv marks.csv --feedback out >/dev/full");
    sandbox.shell(&line).exits(2);
    assert_has(&sandbox.text("marks.csv"), &["ann,3,0"]);
    assert_has(&sandbox.text("out/ann.txt"), &["3 of 3"]);
}

#[test]
fn advice_on_options_goes_to_the_teacher() {
    let throws = right_or("echo 'Fatal error: exception Errors.Wrong'; exit 2");
    let own_primitive = "printf 'LOADL 7\\nCALL(SB) 40[PB]\\nCALL putint\\nHALT' >x.tasm";
    let fork = format!("{RIGHT} && {own_primitive} && $tam build x.tasm -o obj.tam; rm -f x.tasm");
    let sandbox = class(&[("ann", &throws), ("fork", &fork)]);
    sandbox.tam(&format!("{MARK} --feedback out")).shows(&[
        "ann: the compiler crashes on most",
        "--rejection",
        "--interpreter",
    ]);
    assert_lacks(&sandbox.text("out/fork.txt"), &["--interpreter", "suspect"]);
}
