//! Decides which loops are lifted once for each lap. Their counters are then constants, and their
//! checks and polls go.
//!
//! One round lifts the loop as a loop and guesses its laps, and the next makes the copies. A wrong
//! guess does no harm: the paths that outlast the copies go on in a loop.

use super::Lifter;
use crate::lifted::lift::loop_summary::{LoopKey, LoopStart, Unrolling};
use crate::lifted::lift::memory::LoopHead;
use crate::optimisations::Optimisation;

/// The most instructions in all the copies of one loop.
const MAX_UNROLLED_SIZE: usize = 640;

/// A loop whose laps are being lifted one after another.
pub struct Copies {
    key: LoopKey,
    remaining: usize,
    /// The allowance before the first copy. Each copy starts with it, to inline the same calls.
    inlining_allowance: usize,
}

impl Lifter<'_> {
    /// Asks the next round to unroll a loop that has just been lifted, if that seems worth while.
    pub(super) fn plan_unrolling(&mut self, head: &LoopHead) {
        let key = head.key();
        let (optimisation, is_nested) = match key.start {
            LoopStart::Node(node) => (
                Optimisation::UnrolledLoops,
                self.routine().nodes[node].depth > 1,
            ),
            LoopStart::TailCalls => (Optimisation::UnrolledTailCalls, false),
        };
        let is_repeated = is_nested || self.is_repeated();
        if !is_repeated || !self.env.left_out.allows(optimisation) {
            return;
        }
        let Some(count) = self.memory.count_laps(head) else {
            return;
        };
        let cost = count * head.lap_length();
        if cost <= MAX_UNROLLED_SIZE.min(self.unrolling_allowance) {
            let knowledge = self.memory.learn();
            knowledge.want_unrolling(self.function, key, count, cost);
        }
    }

    /// At a loop's head: pays for the copies that an earlier round asked for, if it can.
    pub(super) fn begin_unrolling(&mut self, start: LoopStart) -> Option<Copies> {
        let key = self.loop_key(start);
        let summary = self.memory.knowledge().loop_summary(self.function, key)?;
        let Unrolling::Copies { count, cost } = summary.unrolling else {
            return None;
        };
        self.unrolling_allowance = self.unrolling_allowance.checked_sub(cost)?;
        Some(Copies {
            key,
            remaining: count,
            inlining_allowance: self.inlining_allowance,
        })
    }

    /// Starts the next copy, and tells whether there is one. If not, the loop has more laps than it
    /// seemed to, and later rounds make no copies.
    pub(super) fn begin_copy(&mut self, copies: &mut Copies) -> bool {
        if copies.remaining == 0 {
            let knowledge = self.memory.learn();
            knowledge.forbid_unrolling(self.function, copies.key);
            return false;
        }
        copies.remaining -= 1;
        self.inlining_allowance = copies.inlining_allowance;
        true
    }
}
