//! Writing blocks: expressions and guards.

use cranelift_entity::EntityRef;
use tam_machine::CodeAddress;

use super::environment::Environment;
use crate::analysis::value::{Range, Temp};
use crate::coverage::LiftedProbe;
use crate::lifted::ir::{Block, BlockId, Boundary, Check, End, Expr, Function, Inst};
use crate::lifted::linear::Linear;
use crate::reasons::LiftedReason;

/// The path has ended: its block is complete.
pub struct Ended;

pub type Flow<T = ()> = Result<T, Ended>;

pub struct Writer<'a> {
    pub env: &'a Environment<'a>,
    pub function: Function,
    pub block: BlockId,
    /// The current instruction.
    pub at: CodeAddress,
}

impl Writer<'_> {
    pub fn equals(&mut self, value: Linear, wanted: i64) -> Linear {
        let test = [value, value.opposite()]
            .into_iter()
            .find_map(Linear::as_temp);
        match (
            test.and_then(|temp| self.function.temps[temp])
                .is_some_and(Expr::is_test),
            wanted,
        ) {
            (true, 1) => value,
            (true, 0) => value.opposite(),
            _ => self.define(Expr::Equal(value, Linear::number(wanted))),
        }
    }

    pub(super) fn check(&self, bailout: LiftedReason) -> Check {
        Check {
            at: self.at,
            bailout,
            boundary: None,
        }
    }

    pub fn new_block(&mut self) -> BlockId {
        let end = End::GiveUp(self.check(LiftedReason::Invalid));
        self.function.blocks.push(Block {
            parameters: Vec::new(),
            insts: Vec::new(),
            end,
        });
        BlockId::new(self.function.blocks.len() - 1)
    }

    pub fn new_parameter(&mut self, block: BlockId) -> Linear {
        let temp = self.function.new_temp(None);
        self.function.blocks[block].parameters.push(temp);
        temp.into()
    }

    pub fn emit(&mut self, inst: Inst) {
        self.function.blocks[self.block].insts.push(inst);
    }

    /// For an instruction that gives one value.
    pub fn emit_giving(&mut self, inst: impl FnOnce(Temp) -> Inst) -> Linear {
        let result = self.function.new_temp(None);
        self.emit(inst(result));
        result.into()
    }

    pub fn note(&mut self, technique: LiftedProbe) {
        if self.env.probes {
            self.emit(Inst::Probe(technique));
        }
    }

    pub fn end(&mut self, end: End) -> Ended {
        self.function.blocks[self.block].end = end;
        Ended
    }

    pub fn give_up(&mut self, bailout: LiftedReason) -> Ended {
        self.end(End::GiveUp(self.check(bailout)))
    }

    pub fn define(&mut self, expr: Expr) -> Linear {
        expr.folded().unwrap_or_else(|| {
            let temp = self.function.new_temp(Some(expr));
            self.emit(Inst::Define(temp));
            temp.into()
        })
    }

    /// The constants stay outside, so that neighbouring elements share one sum.
    pub fn sum(&mut self, left: Linear, right: Linear) -> Linear {
        left.sum(right).unwrap_or_else(|| {
            let [one, other] = [left, right].map(|each| each.plus(-each.offset));
            let offset = Linear::number(left.offset + right.offset);
            let varying = self.define(Expr::Sum(one.min(other), one.max(other)));
            self.define(Expr::Sum(varying, offset))
        })
    }

    pub fn guard(&mut self, value: Linear, allowed: Range, bailout: LiftedReason) -> Flow {
        self.guard_on_guess(value, allowed, bailout, None)
    }

    pub fn guard_on_guess(
        &mut self,
        value: Linear,
        allowed: Range,
        bailout: LiftedReason,
        boundary: Option<Boundary>,
    ) -> Flow {
        let check = Check {
            boundary,
            ..self.check(bailout)
        };
        match value.constant() {
            Some(known) if allowed.has(known) => {}
            None if !allowed.is_empty() => self.emit(Inst::Guard(value, allowed, check)),
            _ => return Err(self.end(End::GiveUp(check))),
        }
        Ok(())
    }

    pub fn checked(&mut self, result: Linear) -> Flow<Linear> {
        self.guard(
            result,
            Range::around_zero(self.env.maxint()),
            LiftedReason::Overflow,
        )
        .map(|()| result)
    }
}
