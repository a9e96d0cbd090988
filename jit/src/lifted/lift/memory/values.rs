//! The current path: its values as numbers, its steps, and where it may be stopped.

use tam_machine::{ConsoleOp, Word};

use super::Memory;
use crate::analysis::value::Range;
use crate::lifted::ir::{End, Inst, Safepoint};
use crate::lifted::lift::state::{Edge, Pointer, Value};
use crate::lifted::lift::writer::Flow;
use crate::lifted::linear::Linear;
use crate::reasons::LiftedReason;

impl Memory<'_> {
    pub fn suspend(&mut self) -> Edge {
        Edge {
            block: self.writer.block,
            state: std::mem::take(&mut self.state),
        }
    }

    pub fn resume(&mut self, edge: Edge) {
        (self.writer.block, self.state) = (edge.block, edge.state);
    }

    /// The paths on which a test is 1 and 0. The first is laid out first.
    pub fn branch(&mut self, test: Linear) -> [Option<Edge>; 2] {
        if let Some(known) = test.constant() {
            let edge = Some(self.suspend());
            return if known == 1 {
                [edge, None]
            } else {
                [None, edge]
            };
        }
        let (yes, no) = (self.writer.new_block(), self.writer.new_block());
        self.writer.end(End::Branch(test, yes, no));
        let state = self.suspend().state;
        [
            Some(Edge {
                block: yes,
                state: state.clone(),
            }),
            Some(Edge { block: no, state }),
        ]
    }

    /// The word that the machine has, unless it is unset.
    pub fn number(&mut self, value: Value) -> Linear {
        match value {
            Value::Number(number) => number,
            Value::Code(address) => Linear::number(address.0.into()),
            Value::Pointer(pointer) => {
                let base = self.base(pointer.area);
                self.writer.sum(base, pointer.offset)
            }
        }
    }

    /// For a word that something is computed from.
    pub(super) fn used(&mut self, value: Value) -> Flow<Linear> {
        let number = self.number(value);
        let is_given = number
            .as_temp()
            .is_some_and(|temp| self.writer.function.temps[temp].is_none());
        if is_given || number.constant().is_some() {
            self.writer.guard(
                number,
                Range::at_least(Linear::UNSET.offset + 1),
                LiftedReason::Unset,
            )?;
        }
        Ok(number)
    }

    /// An offset is passed between blocks as a word, so it must be one too.
    pub(super) fn checked_address(&mut self, pointer: Pointer) -> Flow<Value> {
        let sum = self.number(Value::Pointer(pointer));
        self.writer.checked(sum)?;
        if self.env.maxint() + self.env.memory() > Word::MAX.into() {
            self.writer.guard(
                pointer.offset,
                Range::around_zero(Word::MAX.into()),
                LiftedReason::Address,
            )?;
        }
        Ok(Value::Pointer(pointer))
    }

    /// Counts all but that many of the steps so far.
    pub fn spend_down_to(&mut self, unspent: i64) {
        let steps = std::mem::replace(&mut self.state.unspent, unspent) - unspent;
        if self.env.is_counted && steps != 0 {
            self.writer.emit(Inst::Spend(Linear::number(steps)));
        }
    }

    pub(super) fn console(&mut self, operation: ConsoleOp, operands: [Linear; 2]) -> Linear {
        self.spend_down_to(0);
        let safepoint = Box::new(self.safepoint());
        self.writer.emit_giving(|result| Inst::Console {
            operation,
            operands,
            result,
            safepoint,
        })
    }

    pub fn safepoint(&mut self) -> Safepoint {
        Safepoint {
            at: self.writer.at,
            inlined: self.inlined,
            lb: self.base(self.top_area()),
            height: self.state.top().height,
        }
    }
}
