//! Finds a single wrong instruction by experiment.
//!
//! A *repair* is a small change to one instruction (see `variants`) with which the object gives the
//! reference's result. The likeliest instructions are tried first, for as long as the budget lasts.
//!
//! Several changes may give one result: if `x` is 2, then `x + 2` and `x * 2` print the same. So
//! repairs are sorted by how well the run then fits, by the warnings that the verifier still has,
//! and by whether the reference has such an instruction. The search ends early only at a repair
//! that is perfect in all three.

use std::collections::BTreeSet;

use tam_frontend::verify::verify;
use tam_machine::{Builtin, Code, CodeAddress, Instruction, Op, Primitive};

use super::both::Both;
use super::branches::opposite;
use super::study::Study;
use super::trials::{Extent, Fit, RECORDING_COST, Trials};
use super::variants::variants;

/// Verifying an instruction takes as long as this many steps.
const VERIFYING_COST: u64 = 30;
/// The steps that the search may take, for each [`Effort`].
pub const FULL_BUDGET: u64 = 200_000_000;
const BRIEF_BUDGET: u64 = 30_000_000;

/// How hard to look for a repair.
#[derive(Clone, Copy)]
pub enum Effort {
    Full,
    /// There is a good suspect already.
    Brief,
}

/// A change with which the object gives the reference's result.
pub struct Repair {
    pub at: CodeAddress,
    /// The instruction that goes at `at`.
    pub instruction: Instruction,
    pub doubts: Doubts,
}

/// What speaks against a repair. Lower is better, and an earlier field counts for more.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Doubts {
    pub fit: Fit,
    /// How many warnings the verifier gives for the repaired code.
    pub warnings: usize,
    /// Whether the reference's listing suggests that another operator, or another size, is meant.
    pub is_unlike_reference: bool,
}

/// The repairs that are found, best first. `addresses` are tried in order.
pub fn search(study: &Study<'_>, addresses: &[CodeAddress], effort: Effort) -> Vec<Repair> {
    let budget = match effort {
        Effort::Brief => BRIEF_BUDGET,
        Effort::Full => {
            // A long run has used up some of the user's patience already.
            let spent = RECORDING_COST * u64::from(study.records.reference.steps);
            FULL_BUDGET.saturating_sub(spent).max(FULL_BUDGET / 2)
        }
    };
    let mut search = Search {
        study,
        trials: Trials::new(study, budget),
    };
    let mut repairs = Vec::new();
    if search.trials.screening_pays() {
        repairs = search.round(addresses, Round::Screened);
    }
    if repairs.is_empty() {
        repairs = search.round(addresses, Round::Unscreened);
    }
    repairs.sort_by_key(|repair| repair.doubts);
    repairs
}

#[derive(Clone, Copy, PartialEq)]
enum Round {
    /// Runs to the end only those changes that get the runs past their parting. This round leaves a
    /// third of the budget for the other.
    Screened,
    Unscreened,
}

struct Search<'a> {
    study: &'a Study<'a>,
    trials: Trials<'a>,
}

impl Search<'_> {
    fn round(&mut self, addresses: &[CodeAddress], round: Round) -> Vec<Repair> {
        let reserve = match round {
            Round::Screened => self.trials.budget() / 3,
            Round::Unscreened => 0,
        };
        let mut repairs = Vec::new();
        for &at in addresses {
            for instruction in variants(self.study.codes().object, at) {
                if self.trials.budget() <= reserve {
                    return repairs;
                }
                if let Some(repair) = self.try_change(at, instruction, round) {
                    let is_perfect = repair.doubts == Doubts::default();
                    repairs.push(repair);
                    if is_perfect {
                        return repairs;
                    }
                }
            }
        }
        repairs
    }

    fn try_change(
        &mut self,
        at: CodeAddress,
        instruction: Instruction,
        round: Round,
    ) -> Option<Repair> {
        let codes = self.study.codes();
        let changed = codes.object.edited(|code| code[at.index()] = instruction);
        if round == Round::Screened && !self.trials.gets_further(&changed, self.temporaries()) {
            return None;
        }
        if !self.trials.gives_result(&changed) {
            return None;
        }
        let fit = self.trials.fit(&changed, self.temporaries(), Extent::Whole);
        self.trials.spend(VERIFYING_COST * changed.len() as u64);
        let warnings = verify(&changed, self.study.programs.object.debug()).len();
        let is_unlike_reference = match changed.builtin(at) {
            Some(builtin) => is_unlikely_operator(codes, at, builtin, changed.primitive(at)),
            None => is_unlikely_size(codes, instruction),
        };
        let doubts = Doubts {
            fit,
            warnings,
            is_unlike_reference,
        };
        Some(Repair {
            at,
            instruction,
            doubts,
        })
    }

    fn temporaries(&self) -> BTreeSet<CodeAddress> {
        self.study.alignment.temporaries.clone()
    }
}

/// Whether the listings speak against a call of `builtin` at `at`. They do if the object has as
/// many such calls as the reference already, and either the reference has none, or the change is
/// between a comparison and something else. `primitive` is `builtin` as one of the book's
/// primitives.
fn is_unlikely_operator(
    codes: Both<&Code>,
    at: CodeAddress,
    builtin: Builtin,
    primitive: Option<Primitive>,
) -> bool {
    // The reference may spell these as `add` and `sub`.
    if matches!(primitive, Some(Primitive::Succ | Primitive::Pred)) {
        return false;
    }
    let negation = primitive.and_then(opposite);
    let uses = codes.map(|code| {
        let is_use = |&at: &CodeAddress| {
            code.builtin(at) == Some(builtin)
                || (negation.is_some() && code.primitive(at) == negation)
        };
        code.addresses().filter(is_use).count()
    });
    let is_comparison = negation.is_some();
    let was_comparison = codes.object.primitive(at).and_then(opposite).is_some();
    uses.reference <= uses.object && (uses.reference == 0 || is_comparison != was_comparison)
}

/// Whether `instruction` is a `PUSH` or `POP` that the object has as often as the reference
/// already.
fn is_unlikely_size(codes: Both<&Code>, instruction: Instruction) -> bool {
    let uses = codes.map(|code| code.iter().filter(|&&each| each == instruction).count());
    matches!(instruction.opcode(), Some(Op::Push | Op::Pop)) && uses.reference <= uses.object
}
