//! What lifted code depends on, besides the program.

use std::collections::BTreeSet;

use tam_machine::Config;

use super::ir::Boundary;

/// Each wrong guess costs a build and a run, so after more than this many the compiler makes no
/// more guesses.
const MAX_REFUTED: usize = 2;

/// What runs have shown about the compiler's guesses of where variables end.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Guesses {
    /// The guesses that were wrong, which must not be made again.
    pub refuted: BTreeSet<Boundary>,
    /// So many were wrong that the compiler must make none at all.
    pub guesses_nothing: bool,
}

impl Guesses {
    /// Records that a run has reached across a guessed boundary.
    pub fn refute(&mut self, boundary: Boundary) {
        self.refuted.insert(boundary);
        self.guesses_nothing = self.refuted.len() > MAX_REFUTED;
    }
}

/// The settings of one build. Runs that agree in all of them share their code.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Variant {
    pub config: Config,
    /// Whether the code counts its steps.
    pub is_counted: bool,
    /// Whether every check has an exit of its own, which tells its place and its reason.
    pub explains: bool,
    pub guesses: Guesses,
}

impl Variant {
    /// The same variant, but able to say which check has failed.
    pub fn explaining(self) -> Variant {
        Variant {
            explains: true,
            ..self
        }
    }
}

/// Which recursions are made into loops. Only a large store lets one go deep enough for its native
/// frames to matter.
#[derive(Clone, Copy, PartialEq)]
pub enum Looping {
    None,
    /// A function that has one call, which is of itself.
    Chains,
    /// Any recursion. The processor predicts the way back from several calls less well than it does
    /// native returns, which costs a wide and shallow recursion up to a quarter of its time.
    All,
}
