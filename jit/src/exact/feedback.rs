//! What runs have shown, which later compilations take into account.
//!
//! The compiler makes *guesses*, such as that an index stays inside its array, and guards each one.
//! A guess whose guard has failed is *refuted*, and is not made again at that instruction.

use tam_machine::hash::{HashMap, HashSet};
use tam_machine::{CodeAddress, Registers, Word};

use crate::exact::ir::EntryState;
use crate::reasons::ExactReason;

/// More closures or sizes than this at one instruction are not worth a test each.
const MAX_CASES: usize = 4;

/// The guesses that have failed.
#[derive(Clone, Default)]
pub struct Feedback {
    /// For each instruction and guess, the words that were on top of the stack when it failed.
    failures: HashMap<(CodeAddress, ExactReason), Vec<Word>>,
    /// The reasons among those failures.
    reasons: HashSet<ExactReason>,
}

impl Feedback {
    /// Records that a guess failed with `top` on top of the stack. Says whether that was news.
    pub fn record(&mut self, site: CodeAddress, reason: ExactReason, top: Word) -> bool {
        // Only for these two guesses does the word matter: it is the routine, or the size.
        let max_cases = if matches!(reason, ExactReason::Closure | ExactReason::Size) {
            MAX_CASES
        } else {
            1
        };
        let seen = self.failures.entry((site, reason)).or_default();
        let is_news = seen.len() < max_cases && !seen.contains(&top);
        if is_news {
            seen.push(top);
            self.reasons.insert(reason);
        }
        is_news
    }

    /// Records all that `other` holds. Says whether any of it was news.
    pub fn absorb(&mut self, other: &Feedback) -> bool {
        let mut has_news = false;
        // Each key has a list of its own, so the table's order does not matter.
        for (&(site, reason), seen) in &other.failures {
            for &top in seen {
                has_news |= self.record(site, reason, top);
            }
        }
        has_news
    }

    /// The words that were on top of the stack when a guess failed, oldest first.
    pub fn seen(&self, site: CodeAddress, reason: ExactReason) -> &[Word] {
        self.failures
            .get(&(site, reason))
            .map_or(&[], Vec::as_slice)
    }

    /// Whether a run has reached `new` in a program that was not known to use the heap.
    pub fn has_allocated(&self) -> bool {
        self.refutes_anywhere(ExactReason::Allocation)
    }

    /// Whether a guess of this kind has failed at any instruction.
    pub fn refutes_anywhere(&self, reason: ExactReason) -> bool {
        self.reasons.contains(&reason)
    }

    pub fn refutes(&self, site: CodeAddress, reason: ExactReason) -> bool {
        !self.seen(site, reason).is_empty()
    }

    /// The strongest assumption about LB and ST that fits the registers, and has not failed at
    /// their CP.
    pub fn entry_state(&self, registers: Registers) -> EntryState {
        let Registers { cp, st, lb, .. } = registers;
        let height = i64::from(st.0) - i64::from(lb.0);
        match lb.0 {
            0 if height >= 0 && !self.refutes(cp, ExactReason::NotAbsolute) => {
                EntryState::Absolute { height }
            }
            1.. if height >= 0 && !self.refutes(cp, ExactReason::Height) => {
                EntryState::Frame { height }
            }
            _ => EntryState::Floating,
        }
    }
}
