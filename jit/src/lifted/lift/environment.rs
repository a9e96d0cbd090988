//! What the lifter is given.

use std::collections::BTreeSet;

use tam_machine::{Code, Config};

use crate::analysis::routines::Routines;
use crate::lifted::ir::Boundary;
use crate::lifted::variant::Guesses;
use crate::meter::Meter;
use crate::optimisations::LeftOut;
use crate::tuning::Lifting;

/// The program and the settings, which are the same for every function of one compilation.
pub struct Environment<'a> {
    pub code: &'a Code,
    pub routines: &'a Routines,
    /// Words that look like variables of their own. They help to guess where an array ends, if a
    /// compiler makes all its variables with one `PUSH`.
    pub scalars: &'a BTreeSet<Boundary>,
    pub config: Config,
    /// Whether the code must count its steps.
    pub is_counted: bool,
    /// The guesses that earlier runs have shown to be wrong.
    pub guesses: &'a Guesses,
    pub lifting: Lifting,
    pub left_out: LeftOut,
    /// Whether the code records which of the lifter's techniques a run passes through.
    pub probes: bool,
    /// Whether the facts of `docs/facts.md` are asserted, for tests.
    pub checks_facts: bool,
    pub meter: &'a Meter,
}

impl Environment<'_> {
    /// The size of the store.
    pub(super) fn store_words(&self) -> i64 {
        self.config.memory.into()
    }

    pub(super) fn maxint(&self) -> i64 {
        self.config.maxint().into()
    }

    /// Whether a closure has a static link under its code address.
    pub(super) fn closures_have_links(&self) -> bool {
        self.code.dialect.closure_words() == 2
    }
}
