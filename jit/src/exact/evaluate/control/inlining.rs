//! Which calls are worth the code that inlining them adds.
//!
//! A routine that calls itself in one place is often a loop in disguise, as `from` is here:
//!
//! ```text
//! func from(k: Integer): Boolean ~
//!   if k = 9 then true else if clashes(k) then false else from(k + 1)
//! ```
//!
//! In the call `from(0)` the test `k = 9` is known, and so it is at each later level. Such a
//! recursion is *counted*, and is inlined for as long as that lasts. All that depends on `k` is
//! then folded.

use tam_machine::Word;

use super::Evaluator;
use super::position::{Scope, ScopeKind};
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
/// The same for a counted recursion, and the most instructions in its routine.
const MAX_COUNTED: usize = 700;
const MAX_COUNTED_ROUTINE: usize = 120;
/// The most arguments that are looked through for a constant.
const MAX_COUNTED_ARGUMENTS: Word = 8;
/// A recursive routine is inlined into itself at most this many levels deep, unless it is counted.
const MAX_UNROLLED_LEVELS: usize = 4;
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
        inlined + usize::from(self.is_own_unit(routine))
    }

    fn is_own_unit(&self, routine: &Routine) -> bool {
        self.entry_state.is_routine() && self.entry == routine.entry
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
        let copies = self.open_copies(routine);
        if !routine.calls_itself {
            return copies == 0 && routine.size <= MAX_INLINED_BEFORE_RECURSION;
        }
        if self.is_own_unit(routine) {
            return copies <= MAX_UNROLLED_LEVELS && unrolled_size(routine, copies) <= MAX_UNROLLED;
        }
        if copies == 0 {
            self.may_be_counted(routine)
        } else {
            self.is_first_test_known() && routine.size * (copies + 1) <= MAX_COUNTED
        }
    }

    /// Whether a call from outside a recursion is worth inlining, to see if it is counted.
    fn may_be_counted(&self, routine: &Routine) -> bool {
        let arguments = routine.shape.map_or(0, |shape| shape.arguments);
        self.env.allows(Optimisation::ExactCountedRecursion)
            && routine.recursive_calls == 1
            && routine.size <= MAX_COUNTED_ROUTINE
            && self
                .memory
                .has_constant_argument(arguments.min(MAX_COUNTED_ARGUMENTS))
    }

    /// Notes whether the outcome of a test is known, if it is the first in an inlined call.
    pub(super) fn note_test(&mut self, is_known: bool) {
        let is_in_call = matches!(
            self.scopes.last(),
            Some(Scope {
                kind: ScopeKind::Call { .. },
                ..
            })
        );
        if is_in_call && !self.first_tests.contains_key(&self.scopes) {
            self.first_tests.insert(self.scopes.clone(), is_known);
        }
    }

    /// Whether the path is directly in an inlined call, whose first test had a known outcome.
    pub(super) fn is_first_test_known(&self) -> bool {
        self.first_tests.get(&self.scopes) == Some(&true)
    }
}

/// The instructions of a routine with `levels` of its recursive calls inlined.
fn unrolled_size(routine: &Routine, levels: usize) -> usize {
    let copies = (0..=levels as u32)
        .map(|level| routine.recursive_calls.saturating_pow(level))
        .fold(0, usize::saturating_add);
    routine.size.saturating_mul(copies)
}
