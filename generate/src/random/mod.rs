//! Random Triangle programs.
//!
//! A random program is useful only if it compiles, ends soon, does nothing undefined, and prints
//! what it computes. Text picked at random from the grammar hardly ever does. So the [`Writer`]
//! works from the top down and keeps track of enough to be right by construction:
//!
//! - It knows the names in scope and their types (`scope`), so the program passes the checker.
//! - It knows which variables are set, and assigns each before any code can read it.
//! - It knows a range for every Integer expression (`ranged`), and takes a remainder wherever a
//!   result could overflow or an index could stray.
//! - Every loop counts its laps, and every recursion counts its depth down.
//!
//! ```text
//! let var v1: array 3 of Integer; var v2: Integer
//! in begin
//!   v1 := [7, 1, 60]; v2 := 12;               each variable is set first
//!   v1[v2 // 3 + 3 // 3] := v2 * 8 // 97;     the index and the product are kept in range
//!   putint(v1[0]); puteol(); ...              each word is printed before its scope ends
//! end
//! ```
//!
//! The ranges are not quite sound, so [`case`] also evaluates the program, and writes another if it
//! is undefined. Each program uses a random subset of the features, so that it uses those heavily.
//! Some are then made to break one rule (`breach`), or are given an odd layout (`spelling`).
//!
//! A seed must always give the same programs. Adding, removing or reordering a call of [`Choices`]
//! anywhere in this module changes them.

mod breach;
mod commands;
mod declarations;
mod expressions;
mod literals;
mod loops;
mod places;
mod ranged;
mod routines;
mod scope;
mod spelling;
mod types;
mod writer;

use tam_frontend::Translation;
use tam_frontend::triangle::syntax;
use tam_interp::Interpreter;
use tam_machine::{Config, Console, InputMode, Limits, Machine, Status, WordSize};

use crate::case::{self, Case};
use crate::evaluate::Settings;
use crate::{Choices, Feature, Member, Set, print};
pub use writer::Conduct;
use writer::Writer;

/// The textbook's tools (Java 2.1) have room for 1,024 instructions and 1,024 words. These two
/// limits leave a margin for compilers whose code is longer than ours, or uses more stack.
const MAX_INSTRUCTIONS: usize = 900;
const MAX_STORE_WORDS: u32 = 800;
/// The longest run that a case may have.
const MAX_PHRASES: u64 = 10_000;
/// A generous bound on the machine's steps for one phrase.
const STEPS_PER_PHRASE: u64 = 100;
/// The largest budget for a program that is to break a rule. Such a program need not be long.
const MAX_WRONG_BUDGET: i32 = 60;

/// The text of a program for testing engines. It may use every feature, and its size is bounded
/// only by the choices.
pub fn program(choices: &mut Choices<'_>, conduct: Conduct) -> String {
    program_using(Set::all(), choices, conduct)
}

/// Such a program that uses only some features.
pub fn program_using(
    features: Set<Feature>,
    choices: &mut Choices<'_>,
    conduct: Conduct,
) -> String {
    Writer::new(choices, features, conduct, i32::MAX).program()
}

/// The case with this number, among the seed's cases that use only the allowed features. The cases
/// with low numbers are the smallest.
pub fn case(seed: u64, number: u64, allowed: Set<Feature>, word: WordSize) -> Case {
    let choices = &mut Choices::seeded(seed, number);
    let may_be_wrong =
        allowed.contains(Feature::ScopeRules) || allowed.contains(Feature::TypeRules);
    let is_wrong = may_be_wrong && choices.one_in(5);
    let max_budget = if is_wrong {
        MAX_WRONG_BUDGET
    } else {
        // The budget grows from 40 phrases to 200 over the first 80 cases.
        (40 + 2 * number.min(80)) as i32
    };
    loop {
        let budget = choices.between(max_budget / 5, max_budget);
        let features = choose_features(choices, allowed);
        let text = Writer::new(choices, features, Conduct::Defined, budget).program();
        let Some(tree) = syntax::parse(&text) else {
            continue;
        };
        let attempt = if is_wrong {
            breach::wrong_case(&tree, choices, word)
        } else {
            right_case(&tree, choices, features, word)
        };
        if let Some(case) = attempt
            && case.constructs.features().is_subset(allowed)
        {
            return case;
        }
    }
}

/// The features that one program may use.
fn choose_features(choices: &mut Choices<'_>, allowed: Set<Feature>) -> Set<Feature> {
    let mut features = Set::default();
    for feature in allowed.iter() {
        let is_chosen = match feature {
            Feature::Spelling => choices.one_in(5),
            Feature::Input => choices.one_in(3),
            // A program can do little without the earliest features.
            _ if feature.index() <= Feature::Comparisons.index() => !choices.one_in(10),
            _ => !choices.one_in(4),
        };
        if is_chosen {
            features.insert(feature);
        }
    }
    features
}

/// Lays a program out, gives it an input, and finds its output. The result is `None` if the program
/// has outgrown a limit, or if its values have crept past the ranges that the writer assumed.
fn right_case(
    tree: &syntax::Node,
    choices: &mut Choices<'_>,
    features: Set<Feature>,
    word: WordSize,
) -> Option<Case> {
    let mut source = print::program(tree);
    if features.contains(Feature::Spelling) {
        source = spelling::respell(&source, choices);
    }
    let input = if features.contains(Feature::Input) {
        random_input(choices)
    } else {
        String::new()
    };
    let case = Case::evaluated(source, input, tree, Settings::new(word, MAX_PHRASES)).ok()?;
    // If our own compiler rejects the program, it may be the one at fault, so the case stands.
    if let Ok(translation) = case::compile(&case.source, word)
        && !fits_textbook_machine(&translation, &case.input, word)
    {
        return None;
    }
    Some(case)
}

fn fits_textbook_machine(translation: &Translation, input: &str, word: WordSize) -> bool {
    if translation.code.len() > MAX_INSTRUCTIONS {
        return false;
    }
    let config = Config::new(word, Some(MAX_STORE_WORDS));
    let limits = Limits {
        steps: Some(STEPS_PER_PHRASE * MAX_PHRASES),
        ..Limits::default()
    };
    let console = Console::new(input.as_bytes(), InputMode::Text, std::io::sink());
    let Ok(mut machine) = Machine::new(config, limits, console) else {
        return true;
    };
    let stop = Interpreter::new(&translation.to_code()).run(&mut machine);
    stop.status() != Status::DataStoreFull
}

/// A few numbers and words, with spaces and line ends between them.
fn random_input(choices: &mut Choices<'_>) -> String {
    let mut input = String::new();
    for _ in 0..choices.between(1, 12) {
        let item = match choices.below(6) {
            0 => choices.pick(&["a", "Z", "xy"]).into(),
            1 => choices.between(-99, -1).to_string(),
            _ => choices.between(0, 999).to_string(),
        };
        input += &item;
        input += choices.pick(&[" ", "\n"]);
    }
    input
}
