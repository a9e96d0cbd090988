//! Writing blocks: values, guards and branches.

use super::state::{Edge, Pointer, Value};
use super::{Ended, Flow, Lifter};
use crate::analysis::value::{Range, Temp};
use crate::coverage::Technique;
use crate::lifted::ir::{Block, BlockId, Boundary, Check, End, Expr, Inst, Station};
use crate::lifted::linear::Linear;
use crate::reasons::Doubt;
use tam_machine::{Builtin, Word};

impl Lifter<'_> {
    pub(super) fn check(&self, doubt: Doubt) -> Check {
        Check { at: self.at, doubt, boundary: None }
    }

    pub(super) fn new_block(&mut self) -> BlockId {
        let end = End::GiveUp(self.check(Doubt::Invalid));
        self.function.blocks.push(Block { parameters: Vec::new(), insts: Vec::new(), end });
        BlockId(self.function.blocks.len() - 1)
    }

    pub(super) fn new_parameter(&mut self, block: BlockId) -> Linear {
        let temp = self.function.new_temp(None);
        self.function.blocks[block.0].parameters.push(temp);
        temp.into()
    }

    pub(super) fn emit(&mut self, inst: Inst) {
        self.function.blocks[self.block.0].insts.push(inst);
    }

    /// For an instruction that gives one value.
    pub(super) fn emit_giving(&mut self, inst: impl FnOnce(Temp) -> Inst) -> Linear {
        let result = self.function.new_temp(None);
        self.emit(inst(result));
        result.into()
    }

    pub(super) fn note(&mut self, technique: Technique) {
        if self.world.probes {
            self.emit(Inst::Probe(technique));
        }
    }

    pub(super) fn end(&mut self, end: End) -> Ended {
        self.function.blocks[self.block.0].end = end;
        Ended
    }

    pub(super) fn give_up(&mut self, doubt: Doubt) -> Ended {
        self.end(End::GiveUp(self.check(doubt)))
    }

    pub(super) fn suspend(&mut self) -> Edge {
        Edge { block: self.block, state: std::mem::take(&mut self.state) }
    }

    pub(super) fn resume(&mut self, edge: Edge) {
        (self.block, self.state) = (edge.block, edge.state);
    }

    /// The paths on which a test is 1 and 0. The first is laid out first.
    pub(super) fn branch(&mut self, test: Linear) -> [Option<Edge>; 2] {
        if let Some(known) = test.constant() {
            let edge = Some(self.suspend());
            return if known == 1 { [edge, None] } else { [None, edge] };
        }
        let (yes, no) = (self.new_block(), self.new_block());
        self.end(End::Branch(test, yes, no));
        let state = self.suspend().state;
        [Some(Edge { block: yes, state: state.clone() }), Some(Edge { block: no, state })]
    }

    pub(super) fn define(&mut self, expr: Expr) -> Linear {
        expr.folded().unwrap_or_else(|| {
            let temp = self.function.new_temp(Some(expr));
            self.emit(Inst::Define(temp));
            temp.into()
        })
    }

    /// The constants stay outside, so that neighbouring elements share one sum.
    pub(super) fn sum(&mut self, left: Linear, right: Linear) -> Linear {
        left.sum(right).unwrap_or_else(|| {
            let [one, other] = [left, right].map(|each| each.plus(-each.offset));
            let offset = Linear::number(left.offset + right.offset);
            let varying = self.define(Expr::Sum(one.min(other), one.max(other)));
            self.define(Expr::Sum(varying, offset))
        })
    }

    /// The word that the machine has, unless it is unset.
    pub(super) fn number(&mut self, value: Value) -> Linear {
        match value {
            Value::Number(number) => number,
            Value::Code(address) => Linear::number(address.0.into()),
            Value::Pointer(pointer) => {
                let base = self.base(pointer.area);
                self.sum(base, pointer.offset)
            }
        }
    }

    /// For a word that something is computed from.
    pub(super) fn used(&mut self, value: Value) -> Flow<Linear> {
        let number = self.number(value);
        let is_given = number.as_temp().is_some_and(|temp| self.function.temps[temp.index()].is_none());
        if is_given || number.constant().is_some() {
            self.guard(number, Range::at_least(Linear::UNSET.offset + 1), Doubt::Unset)?;
        }
        Ok(number)
    }

    pub(super) fn guard(&mut self, value: Linear, allowed: Range, doubt: Doubt) -> Flow {
        self.guard_on_guess(value, allowed, doubt, None)
    }

    pub(super) fn guard_on_guess(
        &mut self,
        value: Linear,
        allowed: Range,
        doubt: Doubt,
        boundary: Option<Boundary>,
    ) -> Flow {
        let check = Check { boundary, ..self.check(doubt) };
        match value.constant() {
            Some(known) if allowed.has(known) => {}
            None if !allowed.is_empty() => self.emit(Inst::Guard(value, allowed, check)),
            _ => return Err(self.end(End::GiveUp(check))),
        }
        Ok(())
    }

    pub(super) fn checked(&mut self, result: Linear) -> Flow<Linear> {
        self.guard(result, Range::around_zero(self.world.maxint()), Doubt::Overflow).map(|()| result)
    }

    /// An offset is passed between blocks as a word, so it must be one too.
    pub(super) fn checked_address(&mut self, pointer: Pointer) -> Flow<Value> {
        let sum = self.number(Value::Pointer(pointer));
        self.checked(sum)?;
        if self.world.maxint() + self.world.memory() > Word::MAX.into() {
            self.guard(pointer.offset, Range::around_zero(Word::MAX.into()), Doubt::Address)?;
        }
        Ok(Value::Pointer(pointer))
    }

    /// Counts all but that many of the steps so far.
    pub(super) fn spend_down_to(&mut self, unspent: i64) {
        let steps = std::mem::replace(&mut self.state.unspent, unspent) - unspent;
        if self.world.is_counted && steps != 0 {
            self.emit(Inst::Spend(Linear::number(steps)));
        }
    }

    pub(super) fn console(&mut self, builtin: Builtin, operands: [Linear; 2]) -> Linear {
        self.spend_down_to(0);
        let station = Box::new(self.station());
        self.emit_giving(|result| Inst::Console { builtin, operands, result, station })
    }

    pub(super) fn station(&mut self) -> Station {
        let inlined = self.activations.last().and_then(|activation| activation.inlined);
        Station { at: self.at, inlined, lb: self.base(self.top_area()), height: self.state.top().height }
    }
}
