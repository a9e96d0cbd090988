//! Which calls are worth the code that inlining them adds.

use super::Evaluator;
use super::position::ScopeKind;
use crate::analysis::routines::Routine;
use crate::optimisations::Optimisation;

/// A routine this small is no longer than its call, so even a cold call inlines it.
const TINY_ROUTINE: usize = 30;
/// The most instructions that one call may add.
const MAX_INLINED: usize = 400;
/// The most instructions in a routine that is inlined although it leads to a recursion.
const MAX_INLINED_BEFORE_RECURSION: usize = MAX_INLINED / 4;
/// The most instructions that all the copies of a recursive routine may come to.
const MAX_UNROLLED: usize = 300;
/// A routine with no recursion is inlined into itself, as through a closure, up to this many
/// copies.
const MAX_NESTED_COPIES: usize = 2;
/// No call is inlined inside this many scopes.
const MAX_INLINING_DEPTH: usize = 16;

impl Evaluator<'_> {
    pub(super) fn should_inline(&self, routine: &Routine) -> bool {
        let optimisation = if routine.calls_itself {
            Optimisation::ExactRecursiveInlining
        } else {
            Optimisation::ExactInlining
        };
        if !self.env.allows(optimisation)
            || self.plan.is_minimal()
            || self.is_outermost()
            || self.scopes.len() >= MAX_INLINING_DEPTH
        {
            return false;
        }
        if routine.recursive_calls > 0 {
            self.wants_recursive(routine) && self.size.can_inline(routine.size as u32)
        } else {
            self.wants_plain(routine) && self.size.can_inline(routine.weight as u32)
        }
    }

    /// How many copies of a routine the path is inside, counting the unit itself.
    fn open_copies(&self, routine: &Routine) -> usize {
        let call = ScopeKind::Call {
            entry: routine.entry,
        };
        let inlined = self
            .scopes
            .iter()
            .filter(|scope| scope.kind == call)
            .count();
        let is_own_unit = self.entry_state.is_routine() && self.entry == routine.entry;
        inlined + usize::from(is_own_unit)
    }

    /// Whether to inline a routine that leads to no recursion.
    fn wants_plain(&self, routine: &Routine) -> bool {
        let copies = self.open_copies(routine);
        if copies >= MAX_NESTED_COPIES {
            return false;
        }
        if self.memory.is_cold() {
            return routine.weight <= TINY_ROUTINE;
        }
        let is_only_copy = copies == 0 && routine.uses == 1;
        is_only_copy || routine.weight <= MAX_INLINED
    }

    /// Whether to inline a routine that is recursive, or leads to one that is.
    fn wants_recursive(&self, routine: &Routine) -> bool {
        if self.memory.is_cold() {
            return false;
        }
        match self.open_copies(routine) {
            0 => !routine.calls_itself && routine.size <= MAX_INLINED_BEFORE_RECURSION,
            copies => routine.calls_itself && unrolled_size(routine, copies) <= MAX_UNROLLED,
        }
    }
}

/// The instructions of a routine with `levels` of its recursive calls inlined. Each level is taken
/// to have at least twice the copies of the one before, which bounds the depth of a single call
/// too.
fn unrolled_size(routine: &Routine, levels: usize) -> usize {
    let calls = routine.recursive_calls.max(2);
    let copies = (0..=levels as u32)
        .map(|level| calls.saturating_pow(level))
        .fold(0, usize::saturating_add);
    routine.size.saturating_mul(copies)
}
