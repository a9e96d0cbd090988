//! Random programs. Each uses a random subset of the features, so that it uses those heavily.

mod breach;
mod commands;
mod declarations;
mod expressions;
mod ranged;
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

/// Java 2.1 has room for 1,024 of each. The rest is for compilers whose code is longer than ours.
const MOST_INSTRUCTIONS: usize = 900;
const MOST_WORDS: u32 = 800;
const MOST_PHRASES: u64 = 10_000;

/// The text of a program that may use every feature, with long loops, for testing engines.
pub fn program(choices: &mut Choices<'_>, conduct: Conduct) -> String {
    Writer::new(choices, Set::all(), conduct, i32::MAX).program()
}

/// That one of the seed's programs, among those with no other features. The first are the smallest.
pub fn case(seed: u64, number: u64, allowed: Set<Feature>, word: WordSize) -> Case {
    let choices = &mut Choices::seeded(seed, number);
    let may_break = allowed.contains(Feature::ScopeRules) || allowed.contains(Feature::TypeRules);
    let is_wrong = may_break && choices.one_in(5);
    let most = if is_wrong {
        60
    } else {
        (40 + 2 * number.min(80)) as i32
    };
    loop {
        let room = choices.between(most / 5, most);
        let case = attempt(choices, allowed, word, room, is_wrong);
        if let Some(case) = case.filter(|case| case.constructs.features().is_subset(allowed)) {
            return case;
        }
    }
}

/// `None` if it has outgrown a limit, or if values have crept past the ranges that the writer assumes.
fn attempt(
    choices: &mut Choices<'_>,
    allowed: Set<Feature>,
    word: WordSize,
    room: i32,
    is_wrong: bool,
) -> Option<Case> {
    let is_chosen = |&feature: &Feature| {
        allowed.contains(feature)
            && match feature {
                Feature::Spelling => choices.one_in(5),
                Feature::Input => choices.one_in(3),
                _ if feature.index() <= Feature::Comparisons.index() => !choices.one_in(10),
                _ => !choices.one_in(4),
            }
    };
    let features: Set<Feature> = Feature::ALL.iter().copied().filter(is_chosen).collect();
    let tree = syntax::parse(&Writer::new(choices, features, Conduct::Defined, room).program())?;
    if is_wrong {
        return breach::of(&tree, choices, word);
    }
    let mut source = print::program(&tree);
    if features.contains(Feature::Spelling) {
        source = spelling::respell(&source, choices);
    }
    let input = if features.contains(Feature::Input) {
        input(choices)
    } else {
        String::new()
    };
    // Our own compiler may be the one at fault, and then the case must stand.
    let code = case::compile(&source, word).ok();
    let settings = Settings {
        maxint: word.maxint(),
        most_phrases: MOST_PHRASES,
        keeps_values: false,
    };
    let case = Case::of_parts(source, input, Some(&tree), None, settings).ok()?;
    code.is_none_or(|code| fits(&code, &case.input, word))
        .then_some(case)
}

fn fits(translation: &Translation, input: &str, word: WordSize) -> bool {
    let console = Console::new(input.as_bytes(), InputMode::Text, std::io::sink());
    let limits = Limits {
        steps: Some(100 * MOST_PHRASES),
        ..Limits::default()
    };
    let run = |mut machine| {
        Interpreter::new(&translation.to_code())
            .run(&mut machine)
            .status()
    };
    translation.code.len() <= MOST_INSTRUCTIONS
        && Machine::new(Config::new(word, Some(MOST_WORDS)), limits, console)
            .map(run)
            .ok()
            != Some(Status::DataStoreFull)
}

fn input(choices: &mut Choices<'_>) -> String {
    let item = |choices: &mut Choices<'_>| match choices.below(6) {
        0 => choices.pick(&["a", "Z", "xy"]).into(),
        1 => choices.between(-99, -1).to_string(),
        _ => choices.between(0, 999).to_string(),
    };
    (0..choices.between(1, 12))
        .map(|_| item(choices) + choices.pick(&[" ", "\n"]))
        .collect()
}
