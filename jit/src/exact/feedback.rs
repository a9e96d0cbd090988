//! What runs have shown, which later compilations take into account.

use tam_machine::hash::HashMap;
use tam_machine::{CodeAddress, Registers, Word};

use crate::exact::ir::EntryState;
use crate::reasons::ExactReason;

/// The guesses that failed at each instruction, with the words then on top of the stack.
#[derive(Clone, Default)]
pub struct Feedback(HashMap<(CodeAddress, ExactReason), Vec<Word>>);

/// More cases than this at one instruction are not worth a test each.
const MOST_SEEN: usize = 4;

impl Feedback {
    /// Whether it was news.
    pub fn record(&mut self, site: CodeAddress, reason: ExactReason, top: Word) -> bool {
        let seen = self.0.entry((site, reason)).or_default();
        let most = if matches!(reason, ExactReason::Closure | ExactReason::Size) {
            MOST_SEEN
        } else {
            1
        };
        let news = seen.len() < most && !seen.contains(&top);
        seen.extend(news.then_some(top));
        news
    }

    /// Whether any of it was news.
    pub fn absorb(&mut self, other: &Feedback) -> bool {
        let all = other
            .0
            .iter()
            .flat_map(|(&(site, reason), seen)| seen.iter().map(move |&top| (site, reason, top)));
        all.filter(|&(site, reason, top)| self.record(site, reason, top))
            .count()
            > 0
    }

    pub fn seen(&self, site: CodeAddress, reason: ExactReason) -> &[Word] {
        self.0.get(&(site, reason)).map_or(&[], Vec::as_slice)
    }

    pub fn has_allocated(&self) -> bool {
        self.0
            .keys()
            .any(|&(_, reason)| reason == ExactReason::Allocation)
    }

    pub fn refutes(&self, site: CodeAddress, reason: ExactReason) -> bool {
        !self.seen(site, reason).is_empty()
    }

    /// The strongest assumption about LB and ST that has not yet failed here.
    pub fn start(&self, Registers { cp, st, lb, .. }: Registers) -> EntryState {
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
