//! `CALLI`

use tam_machine::{Builtin, CodeAddress, Word};

use super::Lifter;
use crate::analysis::value::Range;
use crate::coverage::LiftedProbe;
use crate::lifted::ir::Expr;
use crate::lifted::lift::state::{Edge, Value};
use crate::lifted::lift::writer::Flow;
use crate::lifted::linear::Linear;
use crate::reasons::LiftedReason;

/// A test and a call take as much time and memory as this many instructions.
const WORK_PER_CANDIDATE: usize = 40;

impl Lifter<'_> {
    pub(super) fn call_closure(&mut self) -> Flow<Vec<Edge>> {
        let entry = self.memory.pop_used()?;
        let link = if self.env.code.dialect.closure_words() == 2 {
            self.memory.pop()?
        } else {
            Value::Number(Linear::ZERO)
        };
        if let Some(entry) = entry.constant().map(|entry| CodeAddress(entry as Word)) {
            self.memory
                .knowledge
                .examples
                .entry(self.memory.writer.at)
                .or_insert(entry);
            return self.call_address(entry, link);
        }
        let mut candidates: Vec<_> = self
            .memory
            .knowledge
            .escaped_closures
            .iter()
            .copied()
            .collect();
        candidates.retain(|&entry| {
            self.shape(entry)
                .is_some_and(|[taken, _]| taken <= self.memory.state.top().height)
        });
        let usual = self
            .memory
            .knowledge
            .examples
            .get(&self.memory.writer.at)
            .and_then(|&example| self.shape(example));
        if candidates.iter().any(|&entry| self.shape(entry) == usual) {
            candidates.retain(|&entry| self.shape(entry) == usual);
        }
        self.memory.knowledge.work +=
            self.memory.knowledge.escaped_closures.len() + WORK_PER_CANDIDATE * candidates.len();
        if self.env.is_spent(self.memory.knowledge) {
            return Err(self.memory.writer.give_up(LiftedReason::Closure));
        }
        self.memory.writer.note(LiftedProbe::Dispatch);
        self.dispatch(entry, link, &candidates)
    }

    /// The words that a routine or primitive takes and gives.
    fn shape(&self, entry: CodeAddress) -> Option<[i64; 2]> {
        if let Some(primitive) = self.env.code.primitive_at(entry) {
            return Builtin::Primitive(primitive)
                .shape()
                .map(|shape| [shape.arguments, shape.results].map(i64::from));
        }
        let routine = &self.env.routines[self.env.routines.routine_at(entry)?];
        Some([routine.arguments, routine.results()])
    }

    fn dispatch(
        &mut self,
        entry: Linear,
        link: Value,
        candidates: &[CodeAddress],
    ) -> Flow<Vec<Edge>> {
        let (lower, upper) = match *candidates {
            [] => return Err(self.memory.writer.give_up(LiftedReason::Closure)),
            [only] => {
                self.memory.writer.guard(
                    entry,
                    Range::only(only.0.into()),
                    LiftedReason::Closure,
                )?;
                return self.call_address(only, link);
            }
            _ => candidates.split_at(candidates.len() / 2),
        };
        let is_lower = self
            .memory
            .writer
            .define(Expr::Less(entry, Linear::number(upper[0].0.into())));
        let mut returns = Vec::new();
        for (edge, half) in self.memory.branch(is_lower).into_iter().zip([lower, upper]) {
            if let Some(edge) = edge {
                self.memory.resume(edge);
                returns.extend(self.dispatch(entry, link, half).unwrap_or_default());
            }
        }
        Ok(returns)
    }

    fn call_address(&mut self, entry: CodeAddress, link: Value) -> Flow<Vec<Edge>> {
        match self.env.code.primitive_at(entry) {
            Some(primitive) => self
                .memory
                .primitive(primitive)
                .map(|()| vec![self.memory.suspend()]),
            None => self.call_routine(entry, link),
        }
    }
}
