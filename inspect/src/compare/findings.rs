//! What a comparison finds.

use std::collections::BTreeMap;

use tam_machine::hash::HashMap;
use tam_machine::{CodeAddress, Status};

use super::align::Both;

/// What a user sees of a run.
pub struct Observation {
    pub status: Status,
    pub output: Vec<u8>,
    pub steps: u64,
    pub explanation: Option<String>,
}

impl Observation {
    pub fn is_cut_short(&self) -> bool {
        matches!(
            self.status,
            Status::StepLimit | Status::Timeout | Status::OutputLimit
        )
    }

    /// Two runs that a limit has cut short need only agree as far as both got.
    pub fn agrees_with(&self, other: &Observation) -> bool {
        if self.is_cut_short() && other.is_cut_short() {
            return self.output.starts_with(&other.output)
                || other.output.starts_with(&self.output);
        }
        (self.status, &self.output) == (other.status, &other.output)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Confidence {
    Low,
    /// The runs were seen to differ there.
    Medium,
    /// The reference's code or a repair makes the runs do the same actions, or a verified fault has run.
    High,
}

#[derive(Clone)]
pub struct Suspect {
    pub at: CodeAddress,
    /// The step at which it went wrong, or last ran before the runs parted.
    pub step: Option<u64>,
    /// The reference's instruction and step at that moment.
    pub counterpart: Option<(CodeAddress, u64)>,
    pub confidence: Confidence,
    /// How many instructions are known to be wrong in the same way.
    pub places: usize,
    pub message: String,
}

pub struct Comparison {
    pub results: Both<Observation>,
    /// `None` if the results are the same.
    pub parting: Option<String>,
    /// Likeliest first.
    pub suspects: Vec<Suspect>,
    /// The reference's instruction for those of the object's that surely have one, and for each routine's entry.
    pub sites: BTreeMap<CodeAddress, CodeAddress>,
    pub entries: HashMap<CodeAddress, CodeAddress>,
}
