//! `CALLI`

use tam_machine::{Builtin, CodeAddress, Word};

use super::state::{Edge, Value};
use super::{Flow, Lifter};
use crate::analysis::value::Range;
use crate::coverage::Technique;
use crate::lifted::ir::Expr;
use crate::lifted::linear::Linear;
use crate::reasons::Doubt;

/// A test and a call take as much time and memory as this many instructions.
const WORK_PER_CANDIDATE: usize = 40;

impl Lifter<'_> {
    /// Before a closure's code address is pushed. A link that its routine never follows is only a number.
    pub(super) fn drop_needless_link(&mut self, address: Value) {
        let Value::Code(entry) = address else { return };
        let has_link =
            self.world.routines.routine_at(entry).is_some_and(|id| self.world.routines[id].has_link);
        let top = self.state.find(self.top_area().at(self.state.top().height - 1)).ok();
        if let Some(index) = top.filter(|_| !has_link && self.world.code.dialect.closure_words() == 2)
            && self.state.words[index].value.pointer().is_some_and(|link| link.offset == Linear::ZERO)
        {
            self.state.words[index].value = Value::Number(self.number(self.state.words[index].value));
        }
    }

    pub(super) fn call_closure(&mut self) -> Flow<Vec<Edge>> {
        let entry = self.pop_used()?;
        let link = if self.world.code.dialect.closure_words() == 2 {
            self.pop()?
        } else {
            Value::Number(Linear::ZERO)
        };
        if let Some(entry) = entry.constant().map(|entry| CodeAddress(entry as Word)) {
            self.knowledge.examples.entry(self.at).or_insert(entry);
            return self.call_address(entry, link);
        }
        let mut candidates: Vec<_> = self.knowledge.loose_closures.iter().copied().collect();
        candidates
            .retain(|&entry| self.shape(entry).is_some_and(|[taken, _]| taken <= self.state.top().height));
        let usual = self.knowledge.examples.get(&self.at).and_then(|&example| self.shape(example));
        if candidates.iter().any(|&entry| self.shape(entry) == usual) {
            candidates.retain(|&entry| self.shape(entry) == usual);
        }
        self.knowledge.work += self.knowledge.loose_closures.len() + WORK_PER_CANDIDATE * candidates.len();
        if self.world.is_spent(self.knowledge) {
            return Err(self.give_up(Doubt::Closure));
        }
        self.note(Technique::Dispatch);
        self.dispatch(entry, link, &candidates)
    }

    /// The words that a routine or primitive takes and gives.
    fn shape(&self, entry: CodeAddress) -> Option<[i64; 2]> {
        if let Some(primitive) = self.world.code.primitive_at(entry) {
            return Builtin::Primitive(primitive)
                .shape()
                .map(|shape| [shape.arguments, shape.results].map(i64::from));
        }
        let routine = &self.world.routines[self.world.routines.routine_at(entry)?];
        Some([routine.arguments, routine.results()])
    }

    fn dispatch(&mut self, entry: Linear, link: Value, candidates: &[CodeAddress]) -> Flow<Vec<Edge>> {
        let (lower, upper) = match *candidates {
            [] => return Err(self.give_up(Doubt::Closure)),
            [only] => {
                self.guard(entry, Range::only(only.0.into()), Doubt::Closure)?;
                return self.call_address(only, link);
            }
            _ => candidates.split_at(candidates.len() / 2),
        };
        let is_lower = self.define(Expr::Less(entry, Linear::number(upper[0].0.into())));
        let mut returns = Vec::new();
        for (edge, half) in self.branch(is_lower).into_iter().zip([lower, upper]) {
            if let Some(edge) = edge {
                self.resume(edge);
                returns.extend(self.dispatch(entry, link, half).unwrap_or_default());
            }
        }
        Ok(returns)
    }

    fn call_address(&mut self, entry: CodeAddress, link: Value) -> Flow<Vec<Edge>> {
        match self.world.code.primitive_at(entry) {
            Some(primitive) => self.primitive(primitive).map(|()| vec![self.suspend()]),
            None => self.call_routine(entry, link),
        }
    }
}
