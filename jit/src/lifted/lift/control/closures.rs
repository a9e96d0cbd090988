//! Lifts `CALLI`, which calls a closure.
//!
//! The lifter often knows the closure's code address, and the call is then like any other. If not,
//! the address has been a plain number, and so should be one of those that have escaped. The code
//! finds it among them by a binary search, and gives up if it is not there.

use tam_machine::{Builtin, CodeAddress, Word};

use super::Lifter;
use crate::analysis::value::Range;
use crate::coverage::LiftedProbe;
use crate::lifted::lift::memory::Path;
use crate::lifted::lift::value::Value;
use crate::lifted::lift::writer::Flow;
use crate::lifted::linear::Linear;
use crate::reasons::LiftedReason;

/// A test and a call take as much time and memory as this many instructions.
const WORK_PER_CANDIDATE: usize = 20;
/// They make as much code as this many.
const SIZE_PER_CANDIDATE: usize = 4;

/// The words that a routine or primitive takes from the stack, and those that it leaves.
#[derive(Clone, Copy, PartialEq)]
struct StackEffect {
    taken: i64,
    given: i64,
}

impl Lifter<'_> {
    /// Pops a closure and calls it. Gives the paths that come back.
    pub(super) fn call_closure(&mut self) -> Flow<Vec<Path>> {
        let entry = self.memory.pop_used()?;
        let link = if self.env.closures_have_links() {
            self.memory.pop()?
        } else {
            Value::Number(Linear::ZERO)
        };
        if let Some(known) = entry.constant() {
            let entry = CodeAddress(known as Word);
            let at = self.memory.at();
            self.memory.learn().note_example_callee(at, entry);
            return self.call_address(entry, link);
        }
        let candidates = self.candidates();
        let considered = self.memory.knowledge().escaped_closures().len();
        self.memory
            .charge(considered + WORK_PER_CANDIDATE * candidates.len())?;
        // The search grows the function as inlining does.
        let size = SIZE_PER_CANDIDATE * candidates.len();
        self.inlining_allowance = self.inlining_allowance.saturating_sub(size);
        self.memory.note(LiftedProbe::Dispatch);
        self.dispatch(entry, link, &candidates)
    }

    /// The code addresses that the current `CALLI` is likely to call, in order.
    fn candidates(&self) -> Vec<CodeAddress> {
        let knowledge = self.memory.knowledge();
        let has_arguments = |&entry: &CodeAddress| {
            self.stack_effect(entry)
                .is_some_and(|effect| effect.taken <= self.memory.height())
        };
        let escaped = knowledge.escaped_closures().iter().copied();
        let mut candidates: Vec<_> = escaped.filter(has_arguments).collect();
        // In a typed program, all that one `CALLI` calls have the same effect on the stack.
        let example = knowledge.example_callee(self.memory.at());
        let usual = example.and_then(|example| self.stack_effect(example));
        let is_usual = |&entry: &CodeAddress| self.stack_effect(entry) == usual;
        if candidates.iter().any(is_usual) {
            candidates.retain(is_usual);
        }
        candidates
    }

    fn stack_effect(&self, entry: CodeAddress) -> Option<StackEffect> {
        if let Some(primitive) = self.env.code.primitive_at(entry) {
            let shape = Builtin::Primitive(primitive).shape()?;
            return Some(StackEffect {
                taken: shape.arguments.into(),
                given: shape.results.into(),
            });
        }
        let routine = self.env.routines.get(entry)?;
        Some(StackEffect {
            taken: routine.arguments,
            given: routine.results(),
        })
    }

    /// Writes a binary search for `entry` among the candidates, with a call at each leaf.
    fn dispatch(
        &mut self,
        entry: Linear,
        link: Value,
        candidates: &[CodeAddress],
    ) -> Flow<Vec<Path>> {
        match *candidates {
            [] => return Err(self.memory.give_up(LiftedReason::Closure)),
            [only] => {
                let allowed = Range::only(only.0.into());
                self.memory.guard(entry, allowed, LiftedReason::Closure)?;
                return self.call_address(only, link);
            }
            _ => {}
        }
        let (lower, upper) = candidates.split_at(candidates.len() / 2);
        let sides = self.memory.branch_if_less(entry, upper[0].0.into());
        let mut returns = Vec::new();
        for (side, half) in [(sides.yes, lower), (sides.no, upper)] {
            let Some(path) = side else { continue };
            self.memory.resume(path);
            if let Ok(paths) = self.dispatch(entry, link, half) {
                returns.extend(paths);
            }
        }
        Ok(returns)
    }

    /// Calls the routine or primitive at a known address.
    fn call_address(&mut self, entry: CodeAddress, link: Value) -> Flow<Vec<Path>> {
        let Some(primitive) = self.env.code.primitive_at(entry) else {
            return self.call_routine(entry, link);
        };
        self.memory.primitive(primitive)?;
        Ok(vec![self.memory.suspend()])
    }
}
