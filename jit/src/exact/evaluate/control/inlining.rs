//! Which calls are worth the code that inlining them adds.

use super::Evaluator;
use super::position::Kind;
use crate::analysis::routines::Routine;
use crate::coverage::ExactProbe;
use crate::exact::ir::EntryState;

/// A routine this small is no longer than its call.
const TINY: usize = 30;
/// The most instructions that one call may add, and that unrolling a recursion may come to.
const LARGEST_INLINED: usize = 400;
const LARGEST_UNROLLED: usize = 300;
const DEEPEST_INLINING: usize = 16;

impl Evaluator<'_> {
    /// The reason to inline a call, if there is one.
    pub(super) fn inlining(&self, routine: &Routine) -> Option<ExactProbe> {
        if self.plan.is_minimal || self.is_outermost() || self.scopes.len() >= DEEPEST_INLINING {
            return None;
        }
        let inlined = self.scopes.iter().filter(|scope| {
            scope.kind
                == Kind::Call {
                    entry: routine.entry,
                }
        });
        let is_own = matches!(self.interface.start, EntryState::Routine(_))
            && self.interface.entry == routine.entry;
        let copies = inlined.count() + usize::from(is_own);
        let is_recursive = routine.recursive_calls > 0;
        let is_wanted = match copies {
            // Nothing else will hold a copy of it.
            0 if !is_recursive && routine.uses == 1 && !self.memory.writer.builder.is_cold() => {
                true
            }
            _ if !is_recursive => {
                copies < 2
                    && routine.weight
                        <= if self.memory.writer.builder.is_cold() {
                            TINY
                        } else {
                            LARGEST_INLINED
                        }
            }
            _ if self.memory.writer.builder.is_cold() => false,
            0 => !routine.calls_itself && routine.size <= LARGEST_INLINED / 4,
            _ => {
                let unrolled = (0..=copies as u32)
                    .map(|level| routine.recursive_calls.max(2).saturating_pow(level));
                routine.calls_itself
                    && routine
                        .size
                        .saturating_mul(unrolled.fold(0, usize::saturating_add))
                        <= LARGEST_UNROLLED
            }
        };
        let cost = if is_recursive {
            routine.size
        } else {
            routine.weight
        };
        let reason = if routine.calls_itself {
            ExactProbe::RecursiveInlining
        } else {
            ExactProbe::Inlining
        };
        (is_wanted && self.budget.can_inline(cost as u32)).then_some(reason)
    }
}
