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
//! In a course's language, `uses` adds its constructs.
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
mod uses;
mod writer;

use tam_frontend::triangle::syntax::Node;

use crate::case::Case;
use crate::course::Course;
use crate::evaluate::Settings;
use crate::{Choices, Feature, Member, Set, print, textbook};
pub use writer::Conduct;
use writer::Writer;

/// The longest run that a case may have.
const MAX_PHRASES: u64 = 10_000;
/// A language may lack so much that hardly any random program can be written in it. After this many
/// attempts, a case only prints a number.
const MAX_ATTEMPTS: usize = 300;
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
pub fn case(course: &Course, seed: u64, number: u64, allowed: Set<Feature>) -> Case {
    let settings = course.drafts.settings.with_max_phrases(MAX_PHRASES);
    let is_standard = settings.language.is_standard();
    let usable = if is_standard {
        allowed
    } else {
        course.usable(allowed)
    };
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
    for _ in 0..MAX_ATTEMPTS {
        let budget = choices.between(max_budget / 5, max_budget);
        let features = choose_features(choices, usable);
        let writer = Writer::new(choices, features, Conduct::Defined, budget);
        let draft = writer.with_rules_of(course).program();
        let Some(tree) = course.drafts.tree(&draft) else {
            continue;
        };
        let attempt = if is_wrong {
            breach::wrong_case(&tree, choices, settings)
        } else {
            right_case(&tree, choices, features, settings)
        };
        if let Some(case) = attempt
            && case.features().is_subset(allowed)
        {
            return case;
        }
    }
    let source = format!("putint({})\n", number % 1000);
    Case::new(source, String::new(), settings).expect("this program is short")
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
    tree: &Node,
    choices: &mut Choices<'_>,
    features: Set<Feature>,
    settings: Settings,
) -> Option<Case> {
    let language = settings.language;
    let mut source = print::program(tree, language)?;
    if features.contains(Feature::Spelling) {
        source = spelling::respell(&source, language, choices);
    }
    let input = if features.contains(Feature::Input) {
        random_input(choices)
    } else {
        String::new()
    };
    let case = if language.is_standard() {
        Case::evaluated(source, input, tree, settings).ok()?
    } else {
        Case::new(source, input, settings)
            .ok()
            .filter(Case::is_right)?
    };
    textbook::fits(&case, settings).then_some(case)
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
