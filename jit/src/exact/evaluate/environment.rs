//! What a pass over a unit is given, and cannot change.

use tam_machine::hash::HashMap;
use tam_machine::{Code, CodeAddress, Config};

use crate::analysis::frames::Frames;
use crate::analysis::labels::Labels;
use crate::analysis::routines::Routines;
use crate::exact::feedback::Feedback;
use crate::exact::ir::Writes;
use crate::optimisations::{LeftOut, Optimisation};

/// The program, the machine and the settings that a unit is evaluated for.
pub struct Environment<'a> {
    pub code: &'a Code,
    pub routines: &'a Routines,
    pub labels: &'a Labels,
    pub frames: &'a Frames,
    pub config: Config,
    pub feedback: &'a Feedback,
    /// What each routine may write, for the routines that have a unit or are about to get one.
    pub summaries: &'a HashMap<CodeAddress, Writes>,
    /// Whether a routine that has no summary yet may be called natively.
    pub accepts_new_routines: bool,
    /// Whether HT may move. This is the same for all the units of a generation.
    pub uses_heap: bool,
    /// A unit is cut after this many instructions.
    pub unit_size: u32,
    /// Whether the code records its coverage for the tests.
    pub has_probes: bool,
    pub left_out: LeftOut,
}

impl Environment<'_> {
    /// The size of the store.
    pub fn memory_words(&self) -> i64 {
        self.config.memory.into()
    }

    pub fn maxint(&self) -> i64 {
        self.config.maxint().into()
    }

    pub fn allows(&self, optimisation: Optimisation) -> bool {
        self.left_out.allows(optimisation)
    }
}
