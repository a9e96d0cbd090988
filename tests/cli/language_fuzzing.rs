//! Fuzzing, reducing, comparing and marking in a course's own language. Each compiler here is our
//! own, with a language file that has one fault planted in it.

use crate::sandbox::{Ran, Sandbox, assert_has, assert_lacks, items, string, tam_in_a_command};

/// A sandbox in which `theirs.toml` is a shipped language with one edit.
fn with_edit(language: &str, right: &str, wrong: &str) -> Sandbox {
    let sandbox = Sandbox::empty();
    let file = sandbox.tam(&format!("language show {language}")).stdout;
    assert_has(&file, &[right]);
    sandbox.write("theirs.toml", file.replace(right, wrong));
    sandbox
}

fn with_their_compiler(sandbox: &Sandbox, line: &str) -> Ran {
    let compiler = format!(
        "{} build {{src}} -o {{obj}} --language theirs.toml",
        tam_in_a_command()
    );
    sandbox.tam(&format!("{line} --compiler \"{compiler}\""))
}

#[test]
fn a_right_compiler_gets_no_finding() {
    let sandbox = with_edit("closed", "skip", "skip");
    let ran = with_their_compiler(&sandbox, "fuzz --language closed --count 40");
    ran.exits(0).shows(&["loop-until, ", "0 findings"]);
}

#[test]
fn a_fault_in_a_construct_is_one_finding_of_a_few_words() {
    for (language, right, wrong, reduced) in [
        (
            "for",
            "#next <= #last",
            "#next < #last",
            "for a from 1 to 1 do puteol()\n",
        ),
        (
            "for",
            "const $i ~",
            "var $i :=",
            "for a from 1 to 1 do a := 1\n",
        ),
        ("repeat", "\\ $done", "\\ ($done = $done)", "repeat"),
        (
            "closed",
            "if $next then $arm",
            "if $next /\\ false then $arm",
            "elsif true then puteol()",
        ),
        (
            "private",
            "'private $hidden in $shown end'",
            "'$hidden; $shown'",
            "private",
        ),
    ] {
        let sandbox = with_edit(language, right, wrong);
        let line = format!(
            "fuzz --language {language} --count 0 --fail-fast --json --filter {language} --filter if/"
        );
        let report = with_their_compiler(&sandbox, &line).exits(1).json();
        let finding = &items(&report["findings"])[0];
        assert_has(string(&finding["source"]), &[reduced]);
        assert!(string(&finding["source"]).len() < 130, "{report}");
        assert_has(
            string(&finding["command"]),
            &[&format!("--language {language}")],
        );
    }
}

#[test]
fn the_basic_programs_show_the_usual_slips_of_each_kind_of_rule() {
    let strict = "let const #a ~ $a; const #b ~ $b in #a /\\ #b";
    for (file, rule, right, wrong) in [
        ("wide", "and-then", "if $a then $b else false", strict),
        (
            "wide",
            "minus",
            "- $e:primary-Expression",
            "- $e:Expression",
        ),
        (
            "wide",
            "swap",
            "let const #t ~ $a in begin $a := $b; $b := #t end",
            "$a := $b; $b := $a",
        ),
        (
            "braces",
            "step",
            "const #step ~ $step in",
            "const #unused ~ $step in",
        ),
        (
            "braces",
            "switch",
            "$( \\/ (#value = $label) )+",
            "$( /\\ false \\/ (#value = $label) )+",
        ),
        (
            "braces",
            "if",
            "$( else $no:single-Command )?",
            "$( else $no:Command )?",
        ),
    ] {
        let sandbox = Sandbox::copying(&[&format!("tests/languages/{file}.toml")]);
        let text = sandbox.text(&format!("{file}.toml"));
        assert_has(&text, &[right]);
        sandbox.write("theirs.toml", text.replace(right, wrong));
        let line = format!("fuzz --language {file}.toml --count 0 --fail-fast --filter {rule}/");
        with_their_compiler(&sandbox, &line)
            .exits(1)
            .shows(&["1 finding"]);
    }
}

#[test]
fn a_compiler_for_another_language_gets_advice() {
    let sandbox = with_edit("closed", "skip", "skip");
    let ran = with_their_compiler(&sandbox, "fuzz --count 0");
    ran.exits(1).shows(&[
        "NOTE most of the basic programs",
        "`tam language show closed`",
    ]);

    let sandbox = with_edit("for", "#next <= #last", "#next < #last");
    let ran = with_their_compiler(&sandbox, "fuzz --language for,repeat --count 0").exits(1);
    assert_lacks(
        &ran.shows(&["`repeat` does not work yet"]).stdout,
        &["NOTE"],
    );
}

#[test]
fn a_program_is_reduced_compared_and_marked() {
    let sandbox = with_edit("for", "#next <= #last", "#next < #last");
    let source = "let var total: Integer in begin\n  total := 0;\n  for i from 1 to 4 do total := total + i;\n  putint(total)\nend";
    sandbox.write("cases/sum.tri", source);
    sandbox.write("cases/sum.out", "10");
    let reduced = with_their_compiler(&sandbox, "reduce cases/sum.tri --language for").exits(0);
    assert_has(&reduced.stdout, &["for ", " from 1 to 1 do "]);

    sandbox
        .tam("build cases/sum.tri -o obj.tam --language theirs.toml")
        .exits(0);
    let compared = sandbox
        .tam("compare cases/sum.tri obj.tam --language for")
        .exits(1);
    let compared = compared.shows(&["with `CALL le` here", "cases/sum.tri:3:3, in `for`"]);
    assert_lacks(&compared.stdout, &["#"]);

    let tested = with_their_compiler(&sandbox, "test cases --language for").exits(1);
    tested.shows(&["`CALL lt` (line 3, in `for`)"]);
}

/// The object stores its counter, and then does nothing else that could be paired.
#[test]
fn a_loop_that_skips_its_only_lap_is_blamed_on_its_test() {
    let sandbox = with_edit("for", "#next <= #last", "#next < #last");
    for source in [
        "for i from 1 to 1 do puteol()",
        "putint(1); for i from 5 to 2 + 3 do putint(i); putint(2)",
    ] {
        sandbox.write("p.tri", source);
        sandbox
            .tam("build p.tri -o obj.tam --language theirs.toml")
            .exits(0);
        sandbox
            .tam("compare p.tri obj.tam --language for")
            .exits(1)
            .shows(&["with `CALL le` here"]);
    }
}

/// The two compilers keep different words for the loop, and store different values in them.
#[test]
fn another_right_translation_of_a_construct_compares_equal() {
    let sandbox = with_edit(
        "for",
        "#next := #next + 1",
        "#next := #next + 3; #next := #next - 2",
    );
    sandbox.write("p.tri", "for i from 1 to 3 do putint(i)");
    sandbox
        .tam("build p.tri -o obj.tam --language theirs.toml")
        .exits(0);
    sandbox.tam("compare p.tri obj.tam --language for").exits(0);
}
