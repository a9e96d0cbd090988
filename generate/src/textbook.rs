//! Keeps generated programs within what the textbook's tools can run.

use tam_interp::Interpreter;
use tam_machine::{Config, Console, InputMode, Limits, Machine, Status};

use crate::case::{self, Case};
use crate::evaluate::Settings;

/// The textbook's tools (Java 2.1) have room for 1,024 instructions and 1,024 words. These two
/// limits leave a margin for compilers whose code is longer than ours, or uses more stack.
const MAX_INSTRUCTIONS: usize = 900;
const MAX_STORE_WORDS: u32 = 800;
/// A generous bound on the machine's steps, for the longest run that a random case may have.
const MAX_STEPS: u64 = 1_000_000;

/// Whether our own code for a case fits those limits. If our compiler rejects the program, it may
/// be the one at fault, so the case stands.
pub fn fits(case: &Case, settings: Settings) -> bool {
    let Ok(translation) = case::compile(&case.source, settings) else {
        return true;
    };
    if translation.code.len() > MAX_INSTRUCTIONS {
        return false;
    }
    let config = Config::new(settings.word, Some(MAX_STORE_WORDS));
    let limits = Limits {
        steps: Some(MAX_STEPS),
        ..Limits::default()
    };
    let console = Console::new(case.input.as_bytes(), InputMode::Text, std::io::sink());
    let Ok(mut machine) = Machine::new(config, limits, console) else {
        return true;
    };
    let stop = Interpreter::new(&translation.to_code()).run(&mut machine);
    stop.status() != Status::DataStoreFull
}
