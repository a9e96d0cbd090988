//! Programs in a course's own language: running them, and their errors, faults and traces.

use crate::sandbox::{ENGINES, Ran, Sandbox, assert_has, assert_lacks, items};

const WIDE: &str = "tests/languages/wide.toml";
const BRACES: &str = "tests/languages/braces.toml";

/// Runs a command on a source, which is called `p.tri`.
fn with_source(source: &str, line: &str) -> Ran {
    let sandbox = Sandbox::copying(&[WIDE, BRACES]);
    sandbox.write("p.tri", source);
    sandbox.tam(line)
}

fn run(language: &str, source: &str) -> Ran {
    with_source(source, &format!("run p.tri --language {language}"))
}

/// Runs a command on `p.tri`, in a language of one rule.
fn with_rule([sort, syntax, means]: [&str; 3], source: &str, line: &str) -> Ran {
    let language = format!("[[{sort}]]\nname = 'rule'\nsyntax = '{syntax}'\nmeans = '{means}'");
    let sandbox = Sandbox::with(&[("l.toml", language.as_str()), ("p.tri", source)]);
    sandbox.tam(&format!("{line} p.tri --language l.toml"))
}

#[test]
fn each_shipped_construct_means_what_its_file_says() {
    for (language, source, output) in [
        ("repeat", "repeat putint(1) until true", "1"),
        ("do-while", "do putint(1) while false", "1"),
        (
            "for",
            "for i from 2 to 4 do putint(i); for i from 1 to 0 do putint(i)",
            "234",
        ),
        (
            "for",
            "let const i ~ 2 in for i from i to i + 1 do putint(i)",
            "23",
        ),
        (
            "for-variable",
            "let var i: Integer in begin for i from 1 to 2 do putint(i); putint(i) end",
            "123",
        ),
        (
            "case",
            "case 1 + 1 of 1: putint(1); 2: putint(2); 2: putint(3); else: putint(4)",
            "2",
        ),
        (
            "initialised-variables",
            "let var a := [1, 2]; var b := 3 in begin a[0] := b; putint(a[0]) end",
            "3",
        ),
        (
            "private",
            "let const a ~ 1; private const a ~ 2 in const b ~ a end in putint(10 * a + b)",
            "12",
        ),
        (
            "closed",
            "let var begin: Integer in begin := 1; if false then skip elsif true then putint(begin) else skip end end",
            "1",
        ),
        (
            "closed",
            "loop for i := 1..3 do putint(i) end; loop do putint(0) until true end",
            "1230",
        ),
    ] {
        run(language, source).exits(0).prints(output);
    }
}

#[test]
fn routines_that_call_each_other_run_under_every_protocol_and_engine() {
    let source = "let rec func even (n: Integer): Boolean ~ if n = 0 then true else odd(n - 1)
                      | func odd (n: Integer): Boolean ~ let func less (m: Integer): Integer ~ m - 1
                                                         in if n = 0 then false else even(less(n)) end
                  in for i from 6 to 7 do if even(i) then put('e') else put('o')";
    for engine in ENGINES {
        for options in ["", "-O", "--protocol display", "--protocol several-results"] {
            let line = format!("run p.tri --language rec,for --engine {engine} {options}");
            with_source(source, &line).exits(0).prints("eo");
        }
    }
    let passes_a_later_one = "let proc call (proc p ()) ~ p(); rec proc a () ~ call(proc b) | proc b () ~ putint(1) end in a()";
    run("rec", passes_a_later_one).exits(0).prints("1");
}

#[test]
fn expressions_group_as_the_standard_operators_do() {
    for (expression, value) in [
        ("1 + 2 ** 2", "9"),
        ("2 ** 3 + 1", "9"),
        ("1 + max(2, - 3) * 2", "6"),
        ("sum i from 1 to 3 of i * i", "14"),
        ("if false && (1 / 0 = 1) then 1 else 2", "2"),
        ("cond false => 1; true => 2; else 3", "2"),
    ] {
        run("wide.toml", &format!("putint({expression})"))
            .exits(0)
            .prints(value);
    }
}

#[test]
fn groups_nest_and_may_be_left_out() {
    let source = "let var i: Integer in { for i = 1 upto 5 by 2: putint(i); for i = 1 upto 2: putint(i); i++;
                  switch 'c' { when 'a' -> putint(0) when 'b', 'c' -> putint(i) }; if (false) putint(9) }";
    run("braces.toml", source).exits(0).prints("135124");
}

#[test]
fn two_lists_go_in_step() {
    let assign = |values| {
        run(
            "wide.toml",
            &format!("let var a, b: Integer in begin all a, b := {values}; print a, b end"),
        )
    };
    assign("1, 2").exits(0).prints("12\n");
    assign("1, 2, 3")
        .exits(3)
        .says(&["1:32: error: in `assign-all`, two lists must be equally long"]);
}

#[test]
fn a_block_may_be_a_list_of_commands() {
    let language = "without = ['begin']\n[[command]]\nname = 'block'\n\
        syntax = '{ $( $c:single-Command ; )* }'\nmeans = 'begin $( $c ; )* end'";
    let sandbox = Sandbox::with(&[("l.toml", language)]);
    let made = sandbox
        .tam("generate cases --count 20 --language l.toml")
        .exits(0);
    assert_eq!(made.stderr, "");
    assert_has(
        &sandbox.text("cases/while/count.tri"),
        &["{ putint(i); i := i + 1; }"],
    );
    sandbox.tam("test cases --language l.toml").exits(0);
}

#[test]
fn a_meaning_keeps_its_names_apart_from_the_programs() {
    let hides_standard_names =
        "let const true ~ false; const putint ~ 0; type Integer ~ Char; var next := 0
        in repeat for i from 1 to 2 do begin next += i; print next end until next > 3";
    run("wide.toml", hides_standard_names)
        .exits(0)
        .prints("1\n3\n4\n6\n");
}

#[test]
fn an_error_points_at_the_programmers_text_and_names_the_construct() {
    for (source, place, message) in [
        (
            "repeat until 1",
            "1:14",
            "in `repeat`, <done> must be `Boolean`, but this is `Integer`",
        ),
        (
            "for i from 'a' to 3 do",
            "1:12",
            "in `for`, <first> must be `Integer`, but this is `Char`",
        ),
        (
            "for i from 1 to 3 do i := 1",
            "1:22",
            "hint: `for` declares it as a constant",
        ),
        (
            "for i from 1 to 3 do; putint(i)",
            "1:30",
            "`i` is not declared",
        ),
        (
            "let var c := 'a' in twice c += 1",
            "1:27",
            "in `add`, <v> must be `Integer`",
        ),
        (
            "let rec const a ~ 1 | proc p () ~ end in",
            "1:15",
            "`a` is not a routine",
        ),
        (
            "let private const a ~ 1 in const b ~ a end in putint(a)",
            "1:54",
            "`a` is not declared",
        ),
        ("for i frm 1 to 3 do", "1:7", "expected `from`, found `frm`"),
        (
            "begin for i from 1 to do putint(i) end",
            "1:23",
            "hint: `for` is written `for <i> from",
        ),
        (
            "loop putint(1)",
            "1:1",
            "`loop` is not a word of this language",
        ),
        ("let const to ~ 1 in", "1:11", "this word is reserved"),
        (
            "if true && 1 then else",
            "1:12",
            "in `and-then`, <b> must be `Boolean`",
        ),
        ("putint(2*-3)", "1:9", "add a space"),
    ] {
        let ran = run("wide.toml", source).exits(3);
        let ran = ran.says(&[&format!("p.tri:{place}: error: "), message]);
        assert_eq!(ran.stderr.matches("error:").count(), 1, "{ran:#?}");
        assert_lacks(&ran.stderr, &["#", "begin` and"]);
    }
}

#[test]
fn a_form_that_the_language_lacks_is_an_error() {
    run("closed", "begin putint(1) end")
        .exits(3)
        .says(&["`begin` is not a word of this language"]);
    run("closed", "putint(1);")
        .exits(3)
        .says(&["expected a command, found the end of the file"]);
    run("closed", "let const a ~ 1 in putint(a)")
        .exits(3)
        .says(&["expected `;` or `end`"]);
    with_source("for i from 1 to 2 do", "run p.tri")
        .exits(3)
        .says(&["`--language`"]);
}

#[test]
fn a_fault_and_a_trace_name_the_construct_and_no_fresh_name() {
    let fault = run("wide.toml", "putint(1);\nputint(2 ** 20)").exits(1);
    let fault = fault.says(&[
        "p.tri:2:10: overflow",
        ", in `power`: CALL mult",
        "in (power)(), called from line 2",
    ]);
    assert_lacks(&fault.stderr, &["#"]);

    let trace = with_source(
        "let proc p () ~ in for i from 1 to 2 do p()",
        "trace p.tri --language for --stack",
    );
    let trace = trace.exits(0).shows(&["(for)"]);
    assert_lacks(&trace.stdout, &["#"]);
}

#[test]
fn a_program_that_doubles_at_each_level_is_refused_at_once() {
    run("wide.toml", &format!("{}putint(1)", "twice ".repeat(3)))
        .exits(0)
        .prints("11111111");
    for innermost in ["putint(1)", ""] {
        let source = format!("{}{innermost}", "twice ".repeat(200));
        run("wide.toml", &source)
            .exits(3)
            .says(&["the program is too large", "each part of `twice` counts"]);
    }
}

#[test]
fn deep_nesting_compiles_up_to_the_limit_and_is_refused_past_it() {
    let nested = |levels| format!("{}putint(1)", "for i from 1 to 1 do ".repeat(levels));
    run("for", &nested(900)).exits(0).prints("1");
    run("for", &nested(5000))
        .exits(3)
        .says(&["nested too deep"]);
    let chain = format!("if true{} then putint(1) else", " && true".repeat(20_000));
    run("wide.toml", &chain).exits(3).says(&["nested too deep"]);
}

/// Without remembered phrases, each level would be parsed once by each of the 50 rules.
#[test]
fn fifty_rules_that_fail_late_do_not_multiply() {
    let rule = |number| {
        format!(
            "[[command]]\nname = 'r{number}'\nsyntax = 'with $body:Command done{number}'\nmeans = '$body'\n"
        )
    };
    let language: String = (0..50).map(rule).collect();
    let source = format!(
        "{}putint(1){}",
        "with puteol(); ".repeat(300),
        " done49".repeat(300)
    );
    let sandbox = Sandbox::with(&[("many.toml", &language), ("p.tri", &source)]);
    sandbox.tam("check p.tri --language many.toml").exits(0);
}

#[test]
fn rules_that_would_take_quadratic_time_are_told_of_only_in_a_long_program() {
    let rule = [
        "command",
        "while $test:Expression do $body:Command od",
        "while $test do $body",
    ];
    let loops = |count| "while false do putint(1);".repeat(count);
    with_rule(rule, &loops(200), "run").exits(0);
    let rule = [
        "command",
        "$( $v:V-name := $e:Expression );+ together",
        "$( $v := $e );+",
    ];
    let assignments = "a := 1; ".repeat(20_000);
    let source = format!("let var a: Integer in begin {assignments} end");
    with_rule(rule, &source, "check")
        .exits(3)
        .says(&["read the same text again and again", "`without`"]);
}

#[test]
fn infix_uses_nest_within_the_limit_even_if_the_meaning_drops_the_left_operand() {
    let rule = ["expression", "$a:Expression @@ $b:primary-Expression", "$b"];
    let chain = |count| format!("putint(1 {})", "@@ 2 ".repeat(count));
    with_rule(rule, &chain(1000), "run").exits(0).prints("2");
    with_rule(rule, &chain(20_000), "run")
        .exits(3)
        .says(&["nested too deep"]);
}

#[test]
fn a_program_cannot_hide_the_element_type_in_a_meaning() {
    let rule = [
        "expression",
        "pair($a:Expression)",
        "let func #f(): array 2 of Integer ~ [$a, $a]; const #r ~ #f() in #r[1]",
    ];
    with_rule(rule, "let type Integer ~ Char in putint(pair(7))", "run")
        .exits(0)
        .prints("7");
}

#[test]
fn a_phrase_that_a_meaning_makes_of_names_is_not_blamed_on_one_of_them() {
    for means in ["putint($b < $a)", "putint($a < $a)", "putint($a < $b)"] {
        let rule = ["command", "less $a:Identifier $b:Identifier", means];
        let ran = with_rule(rule, "let const x ~ 1; const y ~ 2 in less x y", "check");
        ran.exits(3).says(&["p.tri:1:33: error: in `rule`"]);
    }
}

#[test]
fn a_variable_with_the_name_of_a_foreign_keyword_hides_no_syntax_error() {
    run("repeat", "let var case: Integer in putint(case;)")
        .exits(3)
        .says(&["found `;`"]);
}

#[test]
fn a_suite_is_generated_blessed_and_covered_in_the_language() {
    let sandbox = Sandbox::with(&[
        ("own/loop.tri", "for i from 1 to 2 do putint(i)"),
        ("course/tam.toml", "language = 'language.toml'"),
        ("course/language.toml", "include = ['for', 'repeat']"),
    ]);
    sandbox
        .tam("test own --bless --config course/tam.toml")
        .exits(0);
    assert_eq!(sandbox.text("own/loop.out"), "12");
    let report = sandbox
        .tam("test own --coverage --json --language for,repeat")
        .exits(0)
        .json();
    let cases_of = |name: &str| {
        let mut rows = items(&report["coverage"]).iter();
        rows.find(|row| row["feature"] == name).unwrap()["cases"].as_u64()
    };
    // The loop's meaning has a `while`, but the suite does not.
    assert_eq!(
        [cases_of("for"), cases_of("repeat"), cases_of("while")],
        [Some(1), Some(0), Some(0)]
    );

    sandbox
        .tam("generate made --count 20 --language closed --without loop-for")
        .exits(0);
    sandbox.tam("test made --language closed").exits(0);
    assert!(sandbox.path("made/loop-until/plain.tri").exists());
    assert!(!sandbox.path("made/loop-for").exists());
    sandbox
        .tam("generate other --without loop-for")
        .exits(2)
        .says(&["cannot leave out `loop-for`", "records"]);
}

#[test]
fn no_output_replaces_the_language_file() {
    let sandbox = Sandbox::with(&[("l.toml", "include = ['for']"), ("p.tri", "putint(1)")]);
    for line in [
        "build p.tri -o l.toml",
        "run p.tri --report l.toml",
        "trace p.tri --html l.toml",
        "test p.tri --csv l.toml",
    ] {
        sandbox.tam(&format!("{line} --language l.toml")).exits(2);
        assert_eq!(sandbox.text("l.toml"), "include = ['for']");
    }
}
