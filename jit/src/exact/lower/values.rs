//! Values, and the words of the store.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{self, InstBuilder};
use tam_machine::Word;

use super::{Lowering, field};
use crate::coverage::{Feature, Optimisation};
use crate::exact::ir::{Definition, Effect, Expr, Inst, Relation, Test};
use crate::exact::value::{Region, Temp, Term, Value};
use crate::native::helpers;
use crate::shared::access::{Access, Pointer};
use crate::shared::writer::Writer;

/// A longer copy calls a helper.
const LONGEST_UNROLLED: Word = 16;

impl Lowering<'_> {
    pub(super) fn temp(&self, temp: Temp) -> ir::Value {
        self.temps[temp.index()].expect("a temporary is defined before it is used")
    }

    fn base(&self, region: Region) -> Option<ir::Value> {
        match region {
            Region::Global => None,
            Region::Frame => Some(self.held.frame),
            Region::Display(level) => Some(self.display[usize::from(level) - 1]),
        }
    }

    fn term(&mut self, Term { temp, scale }: Term) -> ir::Value {
        let temp = self.temp(temp);
        match scale {
            1 => temp,
            -1 => self.builder.ins().ineg(temp),
            _ => self.builder.ins().imul_imm_s(temp, i64::from(scale)),
        }
    }

    pub(super) fn value(&mut self, value: Value) -> ir::Value {
        let term = value.term.map(|term| self.term(term));
        let varying = match (self.base(value.region()), term) {
            (Some(base), Some(term)) => self.builder.ins().iadd(base, term),
            (Some(either), None) | (None, Some(either)) => either,
            (None, None) => return self.constant(value.offset),
        };
        self.plus(varying, value.offset)
    }

    fn pointer(&mut self, address: Value) -> Pointer {
        let mut pointer = self.held.sb;
        for words in
            [self.base(address.region()), address.term.map(|term| self.term(term))].into_iter().flatten()
        {
            let bytes = self.builder.ins().ishl_imm_u(words, 2);
            pointer = self.builder.ins().iadd(pointer, bytes);
        }
        match i32::try_from(address.offset * 4) {
            Ok(displacement) => (pointer, displacement),
            Err(_) => (self.plus(pointer, address.offset * 4), 0),
        }
    }

    pub(super) fn load(&mut self, address: Value) -> ir::Value {
        let pointer = self.pointer(address);
        self.load_widened_word(pointer)
    }

    fn word(&mut self, value: Value) -> ir::Value {
        match value.constant() {
            Some(constant) => self.builder.ins().iconst(I32, i64::from(constant as u32)),
            None => {
                let wide = self.value(value);
                self.builder.ins().ireduce(I32, wide)
            }
        }
    }

    pub(super) fn store(&mut self, address: Value, value: Value) {
        let word = self.word(value);
        let pointer = self.pointer(address);
        self.store_word(pointer, word);
    }

    /// Makes one store of two to neighbouring words, where that takes no more instructions. Stores are the
    /// scarce resource of a call, whose links mostly pair up.
    pub(super) fn store_together(&mut self, first: &Inst, second: Option<&Inst>) -> bool {
        let (
            &Inst::Effect(Effect::Store { address, value: low }),
            Some(&Inst::Effect(Effect::Store { address: next, value: high })),
        ) = (first, second)
        else {
            return false;
        };
        let Some(high) = high.constant().filter(|_| next.same(address.plus(1))) else { return false };
        let pair = match low.constant() {
            Some(low) => self.constant(high << 32 | i64::from(low as u32)),
            // The entry has checked that the frame is not below SB, so no sign spills into the upper word.
            None if low.term.is_none() && low.region() == Region::Frame && low.offset >= 0 => {
                self.value(low.plus(high << 32))
            }
            None if high == 0 => {
                let word = self.word(low);
                self.builder.ins().uextend(I64, word)
            }
            None => return false,
        };
        self.probe(Feature::Optimisation(Optimisation::PairedStore));
        let pointer = self.pointer(address);
        self.store_word(pointer, pair);
        true
    }

    pub(super) fn copy(&mut self, from: Value, to: Value, count: Word) {
        if count > LONGEST_UNROLLED {
            self.call_with_words(helpers::copy as *const (), from, to, count, 0);
            return;
        }
        for index in 0..count.into() {
            let (source, target) = (self.pointer(from.plus(index)), self.pointer(to.plus(index)));
            let word = self.load_word(source);
            self.store_word(target, word);
        }
    }

    fn call_with_words(
        &mut self,
        helper: *const (),
        one: Value,
        other: Value,
        count: Word,
        results: usize,
    ) -> Vec<ir::Value> {
        let values = [self.held.sb, self.value(one), self.value(other), self.constant(count.into())];
        self.call_helper(helper, &values, results)
    }

    pub(super) fn define(&mut self, temp: Temp) {
        self.temps[temp.index()] = Some(match self.unit.temps[temp.index()] {
            Definition::Expr(expr) => self.expr(temp, expr),
            Definition::Load(address) => self.load(address),
            Definition::SameWords(one, other, count) => {
                self.call_with_words(helpers::same as *const (), one, other, count, 1)[0]
            }
            Definition::Select(test, yes, no) => {
                let (if_true, if_false) = if test.holds { (yes, no) } else { (no, yes) };
                let (if_true, if_false) = (self.value(if_true), self.value(if_false));
                self.builder.ins().select(self.truths[&test.temp], if_true, if_false)
            }
            Definition::HeapTop => self.get_field(field!(shared.ht)),
            Definition::OpenCalls => self.get_field(field!(shared.open_calls)),
            Definition::CurrentCharacter => self.get_field(field!(shared.current)),
            Definition::Parameter(..) | Definition::Given => return,
        });
    }

    pub(super) fn test(&mut self, test: Test) -> ir::Value {
        let truth = self.truths[&test.temp];
        if test.holds { truth } else { self.builder.ins().icmp_imm_u(IntCC::Equal, truth, 0) }
    }

    fn expr(&mut self, temp: Temp, expr: Expr) -> ir::Value {
        let truth = match expr {
            Expr::Sum(left, right) | Expr::Product(left, right) | Expr::Shift(left, right) => {
                let (left, right) = (self.value(left), self.value(right));
                return match expr {
                    Expr::Sum(..) => self.builder.ins().iadd(left, right),
                    Expr::Product(..) => self.builder.ins().imul(left, right),
                    _ => self.builder.ins().sshr(left, right),
                };
            }
            Expr::Quotient(left, right) | Expr::Remainder(left, right) => {
                let (left, right, ins) = (self.word(left), self.word(right), self.builder.ins());
                let word =
                    if let Expr::Quotient(..) = expr { ins.sdiv(left, right) } else { ins.srem(left, right) };
                return self.builder.ins().sextend(I64, word);
            }
            Expr::Compare(relation, left, right) => {
                let condition = match relation {
                    Relation::Equal => IntCC::Equal,
                    Relation::Less => IntCC::SignedLessThan,
                    Relation::Inside => IntCC::UnsignedLessThan,
                };
                let (left, right) = (self.value(left), self.value(right));
                self.builder.ins().icmp(condition, left, right)
            }
            Expr::Both(one, other) => {
                let (one, other) = (self.test(one), self.test(other));
                self.builder.ins().band(one, other)
            }
        };
        self.truths.insert(temp, truth);
        self.builder.ins().uextend(I64, truth)
    }
}
