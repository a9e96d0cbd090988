//! What lifted code depends on, besides the program.

use std::collections::BTreeSet;

use tam_machine::Config;

use super::ir::Boundary;

/// The guesses about where variables end that runs have shown to be wrong.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Guesses {
    pub refuted: BTreeSet<Boundary>,
    pub guesses_nothing: bool,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Variant {
    pub config: Config,
    pub is_counted: bool,
    /// Every check keeps its own place and reason.
    pub explains: bool,
    pub guesses: Guesses,
}
