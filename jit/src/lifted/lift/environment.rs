//! What lifting is given.

use tam_machine::{Code, Config};

use super::knowledge::Knowledge;
use crate::analysis::routines::{RoutineId, Routines};
use crate::lifted::variant::Guesses;
use crate::optimisations::LeftOut;
use crate::tuning::Lifting;

/// What every function of one compilation sees.
pub struct Environment<'a> {
    pub code: &'a Code,
    pub routines: &'a Routines,
    /// Words that look like variables of their own, where a compiler pushes all its variables at once.
    pub scalars: &'a std::collections::BTreeSet<(RoutineId, i64)>,
    pub config: Config,
    pub is_counted: bool,
    pub guesses: &'a Guesses,
    pub lifting: Lifting,
    #[allow(dead_code)]
    pub left_out: LeftOut,
    pub probes: bool,
    pub checks_facts: bool,
    /// Instructions that may be lifted, in all rounds.
    pub most_work: usize,
}

impl Environment<'_> {
    pub fn is_spent(&self, knowledge: &Knowledge) -> bool {
        knowledge.work > self.most_work
    }

    pub fn memory(&self) -> i64 {
        self.config.memory.into()
    }

    pub fn maxint(&self) -> i64 {
        self.config.maxint().into()
    }
}
