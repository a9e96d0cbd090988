//! The results of a comparison.

use std::collections::BTreeMap;

use tam_machine::hash::HashMap;
use tam_machine::{CodeAddress, Status};

use super::both::Both;

/// What a user sees of a run.
pub struct Observation {
    pub status: Status,
    pub output: Vec<u8>,
    pub steps: u64,
    /// The report of the fault or limit that ended the run.
    pub explanation: Option<String>,
}

impl Observation {
    /// Whether a limit ended the run.
    pub fn is_cut_short(&self) -> bool {
        matches!(
            self.status,
            Status::StepLimit | Status::Timeout | Status::OutputLimit
        )
    }

    /// Whether two runs have the same status and output. If a limit cut both short, they need only
    /// agree as far as both got.
    pub fn agrees_with(&self, other: &Observation) -> bool {
        if self.is_cut_short() && other.is_cut_short() {
            return self.output.starts_with(&other.output)
                || other.output.starts_with(&self.output);
        }
        self.status == other.status && self.output == other.output
    }
}

/// How strong the evidence against a suspect is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Confidence {
    /// The suspect is only a guess.
    Low,
    /// The runs were seen to differ at the suspect, or it has run and names a link word.
    Medium,
    /// With the suspect mended, the object was seen to give the reference's result.
    High,
}

/// An instruction of the object that may be at fault.
#[derive(Clone)]
pub struct Suspect {
    pub at: CodeAddress,
    /// The step at which the instruction went wrong, or last ran before the runs parted.
    pub step: Option<u64>,
    pub counterpart: Option<Counterpart>,
    pub confidence: Confidence,
    /// How many instructions are known to be wrong in the same way.
    pub places: usize,
    pub message: String,
}

/// Where the reference was at the moment when a suspect ran.
#[derive(Clone, Copy)]
pub struct Counterpart {
    pub at: CodeAddress,
    /// `None` if only the listings show that this is the suspect's partner.
    pub step: Option<u64>,
}

/// All that was found out about two programs on one input.
pub struct Comparison {
    pub results: Both<Observation>,
    /// A sentence that says where the runs part, or `None` if the results agree.
    pub parting: Option<String>,
    /// The suspects, likeliest first.
    pub suspects: Vec<Suspect>,
    /// Maps each instruction of the object that surely has a partner to that partner.
    pub sites: BTreeMap<CodeAddress, CodeAddress>,
    /// Maps the entry of a routine of the object to that of its partner.
    pub entries: HashMap<CodeAddress, CodeAddress>,
}
