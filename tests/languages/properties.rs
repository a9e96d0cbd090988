//! Properties of language files, of the meanings of uses, and of the programs that are generated in
//! a course's language.

mod any_text;

use proptest::prelude::*;
use tam_frontend::language::{Language, LanguageFile, shipped};
use tam_frontend::{Diagnostics, LoadOptions, Translation, triangle};
use tam_generate::course::Course;
use tam_generate::{Case, Construct, Expectation, Feature, random};
use tam_interp::Interpreter;
use tam_machine::{Config, Console, InputMode, Limits, Machine, Stop, WordSize};

const WIDE: &str = include_str!("wide.toml");
const BRACES: &str = include_str!("braces.toml");
const CLOSED: &str = "include = ['closed', 'rec', 'private', 'initialised-variables']";
/// Pieces of language files and of programs, which edits put in.
const PIECES: [&str; 28] = [
    "$",
    "$(",
    ")*",
    ")+",
    ")?",
    "),+",
    "(",
    ")",
    "#",
    "#a",
    "$a",
    "$b:Expression",
    "$c:Command",
    "$d:Declaration",
    "$f:Formals",
    "$v:V-name",
    ";",
    "'",
    "\"",
    "\n",
    "ñ",
    "..",
    "!",
    " ",
    "end",
    "rec ",
    "private ",
    "[[expression]]",
];

fn language(file: &str) -> &'static Language {
    let file = LanguageFile::read("file", file.into()).unwrap();
    &Box::leak(Box::new(file)).language
}

fn compile(source: &str, language: &Language) -> Translation {
    let mut diagnostics = Diagnostics::default();
    let translation = triangle::compile(source, language, LoadOptions::default(), &mut diagnostics);
    assert!(!diagnostics.has_errors(), "{source}\n{diagnostics:?}");
    translation
}

/// What our compiler's code for a case prints on the interpreter.
fn output_of(case: &Case) -> String {
    let code = compile(&case.source, case.language).to_code();
    let mut output = Vec::new();
    let console = Console::new(case.input.as_bytes(), InputMode::Text, &mut output);
    let mut machine = Machine::new(
        Config::new(WordSize::Bits16, None),
        Limits::default(),
        console,
    )
    .unwrap();
    assert_eq!(
        Interpreter::new(&code).run(&mut machine),
        Stop::Halted,
        "{}",
        case.source
    );
    machine.console.flush().unwrap();
    drop(machine);
    String::from_utf8(output).unwrap()
}

/// Where to edit a text, as a share of its length; how many characters to cut; and what to put in.
type Edit = (f64, usize, &'static str);

fn edits() -> impl Strategy<Value = Vec<Edit>> {
    let edit = (0.0..1.0, 0..12_usize, prop::sample::select(&PIECES[..]));
    prop::collection::vec(edit, 0..4)
}

fn edited(text: &str, edits: &[Edit]) -> String {
    let mut characters: Vec<char> = text.chars().collect();
    for &(share, cut, piece) in edits {
        let start = (share * characters.len() as f64) as usize;
        let end = characters.len().min(start + cut);
        characters.splice(start..end, piece.chars());
    }
    characters.into_iter().collect()
}

/// A command of the shipped loops, and the same in standard Triangle as a programmer would write it
/// out.
#[derive(Clone, Debug)]
struct Twins {
    with_rules: String,
    written_out: String,
}

fn twins() -> impl Strategy<Value = Twins> {
    let plain =
        prop::sample::select(&["putint(i)", "puteol()", "begin end"][..]).prop_map(|command| {
            Twins {
                with_rules: command.into(),
                written_out: command.into(),
            }
        });
    plain.prop_recursive(5, 24, 3, |inner| {
        let limit = prop::sample::select(&["2", "i", "i + 1"][..]);
        let counted =
            (limit.clone(), limit.clone(), inner.clone()).prop_map(|(first, last, body)| Twins {
                with_rules: format!("for i from {first} to {last} do {}", body.with_rules),
                written_out: format!(
                    "let const f ~ {first}; const l ~ {last}; var n: Integer in begin n := f; \
                 while n <= l do begin let const i ~ n in {}; n := n + 1 end end",
                    body.written_out
                ),
            });
        let case = (limit, prop::collection::vec(inner.clone(), 1..4), inner).prop_map(
            |(value, arms, otherwise)| {
                let mut with_rules = format!("begin case {value} of ");
                let mut written_out = format!("let const v ~ {value} in ");
                for (label, arm) in arms.iter().enumerate() {
                    with_rules += &format!("{label}: {}; ", arm.with_rules);
                    written_out += &format!("if v = {label} then {} else ", arm.written_out);
                }
                Twins {
                    with_rules: format!("{with_rules}else: {} end", otherwise.with_rules),
                    written_out: written_out + &otherwise.written_out,
                }
            },
        );
        prop_oneof![counted, case]
    })
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 1500, failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn an_edited_file_or_program_gives_code_or_errors(
        file in prop::sample::select(vec![WIDE, BRACES, shipped::named("closed").unwrap().text]),
        file_edits in edits(),
        program_edits in edits(),
    ) {
        let program = match file {
            WIDE => "let var a, b: Char; private var n := max(1, - 2) in rec proc p () ~ q() | proc q () ~ twice n += 2 ** n end end in print 1, 2",
            BRACES => "let var i: Integer; fn f (n: Integer) -> Integer = value m where const m ~ n done in { for i = 1 upto f(2) by 2: if (true) i++ }",
            _ => "let proc p (n: Integer) ~ loop for i := 1..n do if true then skip elsif false then p(i) else skip end end end in p(1) end",
        };
        any_text::check(&edited(file, &file_edits), program);
        any_text::check(file, &edited(program, &program_edits));
    }

    #[test]
    fn a_use_has_the_code_of_its_meaning_written_out(twins in twins()) {
        static LOOPS: std::sync::LazyLock<&Language> = std::sync::LazyLock::new(|| language("include = ['for', 'case']"));
        let in_scope = |command| format!("let const i ~ 1 + 0 in {command}");
        let with_rules = compile(&in_scope(&twins.with_rules), &LOOPS);
        let written_out = compile(&in_scope(&twins.written_out), Language::standard());
        prop_assert_eq!(with_rules.code, written_out.code);
    }
}

/// The evaluator and the compiler share the parser, but not the scopes of `rec` and `private`, nor
/// the way in which a meaning's names are kept apart.
#[test]
fn generated_programs_do_what_the_evaluator_says_and_use_every_rule() {
    for file in [WIDE, BRACES, CLOSED] {
        let language = language(file);
        let course = Course::new(language, WordSize::Bits16);
        let features = Feature::all_of(language);
        let random: Vec<Case> = (1..=250)
            .map(|number| random::case(&course, 1, number, features))
            .collect();
        for case in course
            .basics()
            .iter()
            .map(|basic| &basic.case)
            .chain(&random)
        {
            match (&case.expectation, &case.twin) {
                (Expectation::Prints(expected), _) => {
                    assert_eq!(&output_of(case), expected, "{}", case.source)
                }
                (Expectation::Rejected { message, .. }, twin) => {
                    assert!(!message.contains('#'), "{message}");
                    compile(twin.as_ref().unwrap(), language);
                }
            }
        }
        for construct in Construct::all_of(language)
            .iter()
            .filter(|each| matches!(each, Construct::Rule(_)))
        {
            let has_it = |case: &&Case| case.is_right() && case.constructs.contains(construct);
            assert!(
                random.iter().filter(has_it).count() >= 5,
                "{}",
                construct.name(language)
            );
        }
    }
}

#[test]
fn a_language_with_no_rules_has_the_standard_code() {
    let plain = language("");
    let course = Course::new(Language::standard(), WordSize::Bits16);
    for basic in course.basics().iter().filter(|basic| basic.case.is_right()) {
        let source = &basic.case.source;
        assert_eq!(
            compile(source, plain).code,
            compile(source, Language::standard()).code,
            "{source}"
        );
    }
}

#[test]
fn a_language_that_lacks_nearly_everything_still_gets_programs() {
    let language = language("without = ['begin', 'empty', 'let', 'if', 'while', 'proc']");
    let course = Course::new(language, WordSize::Bits16);
    assert_eq!(course.notes().len(), 5);
    for number in 1..=20 {
        let case = random::case(&course, 1, number, Feature::all_of(language));
        if let Expectation::Prints(expected) = &case.expectation {
            assert_eq!(&output_of(&case), expected);
        }
    }
}
