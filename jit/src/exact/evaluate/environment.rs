//! What a pass over a unit is given.

use tam_machine::hash::HashMap;
use tam_machine::{Code, CodeAddress, Config};

use crate::analysis::frames::Frames;
use crate::analysis::labels::Labels;
use crate::analysis::routines::Routines;
use crate::exact::feedback::Feedback;
use crate::exact::ir::Writes;

/// What every unit of one compilation sees.
pub struct Environment<'a> {
    pub code: &'a Code,
    pub routines: &'a Routines,
    pub labels: &'a Labels,
    pub frames: &'a Frames,
    pub config: Config,
    pub feedback: &'a Feedback,
    /// What the routines that have been looked at may write.
    pub summaries: &'a HashMap<CodeAddress, Writes>,
    /// Whether a routine that has no summary yet may be called natively.
    pub open: bool,
    /// The same for all the units of a generation.
    pub uses_heap: bool,
    /// A unit is cut after this many instructions.
    pub unit_size: u32,
    pub probes: bool,
}

impl Environment<'_> {
    pub fn memory_words(&self) -> i64 {
        self.config.memory.into()
    }

    pub fn maxint(&self) -> i64 {
        self.config.maxint().into()
    }
}
