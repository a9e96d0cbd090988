//! Language files: their mistakes, and `tam language`.

use crate::sandbox::{Ran, Sandbox, files_in};

fn check(file: &str) -> Ran {
    Sandbox::with(&[("l.toml", file)]).tam("language check l.toml")
}

/// A file with one command, whose `syntax` is on line 3 and whose `means` is on line 4.
fn command(syntax: &str, means: &str) -> String {
    format!("[[command]]\nname = 'mine'\nsyntax = '{syntax}'\nmeans = '{means}'\n")
}

#[test]
fn every_file_of_the_project_is_right_and_has_a_sample_for_each_rule() {
    let folders = [
        "frontend/languages",
        "examples/languages",
        "tests/languages",
    ];
    for path in folders
        .iter()
        .flat_map(|folder| files_in(folder, &["toml"]))
    {
        let ran = check(&std::fs::read_to_string(&path).unwrap()).exits(0);
        let samples = ran.stdout.matches("\n    prints ").count();
        assert!(
            ran.stdout.contains(&format!("l.toml: {samples} rule")),
            "{ran:#?}"
        );
        assert!(!ran.stderr.contains("warning"), "{ran:#?}");
    }
}

#[test]
fn a_shipped_file_is_listed_shown_and_taken_by_name() {
    let sandbox = Sandbox::empty();
    sandbox
        .tam("language list")
        .exits(0)
        .shows(&["repeat C until E", "closed"]);
    let shown = sandbox.tam("language show for").exits(0);
    check(&shown.stdout)
        .exits(0)
        .shows(&["for i from 0 to 2 do", "prints 0, 1, 2"]);
    sandbox
        .tam("language check for,repeat")
        .exits(0)
        .shows(&["2 rules"]);
    sandbox
        .tam("language check fro")
        .exits(2)
        .says(&["cannot read fro", "do-while, for,"]);
}

#[test]
fn a_mistake_in_a_rule_is_told_at_its_place() {
    for (syntax, means, error) in [
        (
            "go $c:Comand",
            "$c",
            "3:17: error: `Comand` is not a kind of hole",
        ),
        ("go $c", "$c", "3:14: error: `$c` needs a kind"),
        (
            "go $c:Command $c:Command",
            "$c",
            "3:25: error: there is a hole `$c` already",
        ),
        (
            "go $body:Command",
            "$bodi",
            "4:10: error: `$bodi` is not a hole",
        ),
        (
            "go $( $e:Expression )*",
            "putint($e)",
            "4:17: error: `$e` is inside `$( )`",
        ),
        (
            "go $e:Expression",
            "$( putint($e) )*",
            "4:10: error: this group has no `$name`",
        ),
        (
            "go $( $e:Expression",
            "",
            "3:14: error: this group is never closed",
        ),
        (
            "go $( $e:Expression ) end",
            "",
            "a group ends with `)*`, `)+` or `)?`",
        ),
        (
            "go $e:Expression",
            "if $e then puteol()",
            "expected `else`, found its end",
        ),
        (
            "go $e:Expression",
            "$e",
            "the `means` of `mine` is not a valid command",
        ),
        (
            "go $( $v:Identifier )*",
            "let $( var $v: Char );* in",
            "when a group is left out",
        ),
        (
            "$c:single-Command twice",
            "$c",
            "cannot start with this kind of hole",
        ),
        (
            "$( go )?",
            "",
            "needs a word or a symbol that is not optional",
        ),
        ("put $e:Expression", "put($e)", "`put` is a standard name"),
        (
            "go",
            "let const maxint ~ 5 in putint(1)",
            "cannot declare it",
        ),
        ("go", "let var ord := 1 in putint(1)", "cannot declare it"),
        (
            "go",
            "let proc puteol() ~ in putint(1)",
            "cannot declare it",
        ),
        ("go != $e:Expression", "", "starts a comment"),
    ] {
        check(&command(syntax, means))
            .exits(2)
            .says(&["l.toml:", error]);
    }
}

#[test]
fn a_mistake_in_the_file_is_told_at_its_place() {
    for (file, error) in [
        ("[[comand]]", "1:3: error: `comand` is not a key"),
        (
            "[command]\nname = 'a'",
            "a rule starts with the line `[[command]]`",
        ),
        (
            "[[command]]\nname = 'a'\nsyntax = 'a'",
            "1:1: error: this rule has no `means`",
        ),
        (
            "[[command]]\nname = '../a'\nsyntax = 'a'\nmeans = ''",
            "2:8: error: a rule's name",
        ),
        (
            "\nwithout = ['for']",
            "2:12: error: `for` is not a construct",
        ),
        ("without = 'if'", "expected a list of strings"),
        ("include = ['repaet']", "did you mean `repeat`?"),
        (
            "reserved = ['a b']",
            "a reserved word must be spelt like a name",
        ),
        ("x = \"\\ $done\"", "single quotes"),
    ] {
        check(file).exits(2).says(&["l.toml:", error]);
    }
    let sandbox = Sandbox::with(&[
        ("l.toml", "[[comand]]"),
        ("c.toml", "language = 'l.toml'"),
        ("p.tri", ""),
    ]);
    for line in ["run p.tri --language l.toml", "test p.tri --config c.toml"] {
        sandbox
            .tam(line)
            .exits(2)
            .says(&["l.toml:1:3: error: `comand`"]);
    }
}

#[test]
fn check_finds_what_reading_cannot() {
    let illegal = command("go $e:Expression", "if $e then putint($e) else");
    check(&illegal)
        .exits(2)
        .says(&["l.toml:4:9: error: no filling that was tried makes `mine` legal"]);
    check(&command("go", "putint(#n)"))
        .exits(2)
        .says(&["`#n` is not declared"]);
    check(&command("go", "while true do"))
        .exits(2)
        .says(&["it runs for too long"]);

    let short = command("go $c:single-Command", "$c");
    let long = command("go $c:single-Command twice", "$c; $c");
    check(&format!("{short}{long}"))
        .exits(2)
        .says(&["l.toml:7:10: error: an earlier rule hides this one"]);
    check(&format!("{long}{short}")).exits(0);
    check(&command(
        "go $a:Expression + $b:Expression",
        "putint($a + $b)",
    ))
    .exits(2)
    .says(&["is not read as `mine`"]);

    check(&command("go $e:Expression", ""))
        .exits(0)
        .says(&["warning: `means` does not have `$e`"]);
    let lone_if = command(
        "if $e:Expression then $c:single-Command",
        "if $e then $c else",
    );
    check(&lone_if)
        .exits(0)
        .says(&["the standard form cannot be written"]);
    check(&command("go $c:single-Command", "let var n: Char in $c"))
        .exits(0)
        .says(&["write `#n`"]);
    let needs_a_variable = format!(
        "without = ['let']\n{}",
        command("$v:V-name --", "$v := $v - 1")
    );
    check(&needs_a_variable)
        .exits(0)
        .says(&["no sample of `mine` can be written without `let`"]);
    check("without = ['while']")
        .exits(0)
        .says(&["no rule spells the standard form `while`"]);
}

#[test]
fn examples_test_a_rule_that_no_sample_fills() {
    let rule = command("show $r:V-name", "putint($r.size)");
    check(&rule).exits(2).says(&["give it `examples`"]);
    let with_example = format!("{rule}examples = ['let const r ~ {{size ~ 3}} in show r']");
    check(&with_example).exits(0).shows(&["prints 3"]);
    check(&format!("{rule}examples = ['show q']"))
        .exits(2)
        .says(&["an example of `mine` is wrong"]);

    let sandbox = Sandbox::with(&[("l.toml", with_example)]);
    sandbox
        .tam("generate cases --count 0 --language l.toml")
        .exits(0);
    assert_eq!(sandbox.text("cases/mine/example.out"), "3");
}
