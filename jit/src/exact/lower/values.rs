//! Values, and the words of the store.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{self, InstBuilder};
use cranelift_entity::EntityRef;

use super::{Lowering, field};
use crate::analysis::value::Division;
use crate::codegen::access::{Access, Address};
use crate::codegen::scalar::{Scalar, Wanted};
use crate::codegen::writer::Writer;
use crate::coverage::{ExactProbe, Feature};
use crate::exact::ir::{Definition, Effect, Expr, Inst, Relation, Test};
use crate::exact::value::{Region, Temp, Term, Value};
use crate::runtime::helpers;

/// A longer copy calls a helper.
const LONGEST_UNROLLED: i64 = 16;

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

    pub(super) fn value(&mut self, value: Value) -> ir::Value {
        let term = value
            .term
            .map(|Term { temp, scale }| self.scaled(self.temp(temp), scale));
        let varying = match (self.base(value.region()), term) {
            (Some(base), Some(term)) => self.builder.ins().iadd(base, term),
            (Some(either), None) | (None, Some(either)) => either,
            (None, None) => return self.constant(value.offset),
        };
        self.plus(varying, value.offset)
    }

    /// The words of a region share one mask: that of the word nearest its base which the entry has checked.
    fn address(&mut self, address: Value) -> Address {
        let checked = self
            .unit
            .extents
            .get(&address.region())
            .filter(|words| words.start < words.end);
        let nearest = match checked {
            _ if address.constant().is_some() => {
                return Address {
                    index: None,
                    displacement: address.offset,
                };
            }
            Some(words) if address.term.is_none() => 0.clamp(words.start, words.end - 1),
            _ => address.offset,
        };
        Address {
            index: Some(self.value(Value {
                offset: nearest,
                ..address
            })),
            displacement: address.offset - nearest,
        }
    }

    pub(super) fn load(&mut self, address: Value) -> ir::Value {
        let address = self.address(address);
        self.load_widened_word(address)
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
        let address = self.address(address);
        self.store_word(address, word);
    }

    /// Makes one store of two to neighbouring words, where that takes no more instructions. Stores are the
    /// scarce resource of a call, whose links mostly pair up.
    pub(super) fn store_together(&mut self, first: &Inst, second: Option<&Inst>) -> bool {
        let (
            &Inst::Effect(Effect::Store {
                address,
                value: low,
            }),
            Some(&Inst::Effect(Effect::Store {
                address: next,
                value: high,
            })),
        ) = (first, second)
        else {
            return false;
        };
        let Some(high) = high.constant().filter(|_| next.same(address.plus(1))) else {
            return false;
        };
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
        self.probe(Feature::ExactProbe(ExactProbe::PairedStore));
        let address = self.address(address);
        self.store_word(address, pair);
        true
    }

    pub(super) fn copy(&mut self, from: Value, to: Value, count: Value) {
        match count.constant().filter(|&count| count <= LONGEST_UNROLLED) {
            Some(count) => {
                let (from, to) = (self.address(from), self.address(to));
                self.copy_words(from, to, count)
            }
            None => {
                let operands = [from, to, count].map(|operand| self.value(operand));
                self.call_helper(helpers::copy as *const (), &operands);
            }
        }
    }

    pub(super) fn define(&mut self, temp: Temp) {
        self.temps[temp.index()] = Some(match self.unit.temps[temp.index()] {
            Definition::Expr(expr) => self.expr(temp, expr),
            Definition::Load(address) => self.load(address),
            Definition::SameWords(one, other, count) => {
                let operands =
                    [one, other, Value::number(count)].map(|operand| self.value(operand));
                self.call_helper(helpers::same as *const (), &operands)
            }
            Definition::Select(test, yes, no) => {
                let (if_true, if_false) = if test.holds { (yes, no) } else { (no, yes) };
                let (if_true, if_false) = (self.value(if_true), self.value(if_false));
                self.builder
                    .ins()
                    .select(self.truths[&test.temp], if_true, if_false)
            }
            Definition::HeapTop => self.get_field(field!(shared.ht)),
            Definition::OpenCalls => self.get_field(field!(shared.open_calls)),
            Definition::CurrentCharacter => self.get_field(field!(shared.current)),
            Definition::Parameter(..) | Definition::Given => return,
        });
    }

    pub(super) fn test(&mut self, test: Test) -> ir::Value {
        let truth = self.truths[&test.temp];
        if test.holds {
            truth
        } else {
            self.builder.ins().icmp_imm_u(IntCC::Equal, truth, 0)
        }
    }

    fn expr(&mut self, temp: Temp, expr: Expr) -> ir::Value {
        let truth = match expr {
            Expr::Sum(left, right) | Expr::Product(left, right) => {
                let (left, right, ins) = (self.value(left), self.value(right), self.builder.ins());
                return if let Expr::Sum(..) = expr {
                    ins.iadd(left, right)
                } else {
                    ins.imul(left, right)
                };
            }
            Expr::Quotient(Division {
                left,
                right,
                bits,
                is_natural,
            })
            | Expr::Remainder(Division {
                left,
                right,
                bits,
                is_natural,
            }) => {
                let division = Division {
                    left: self.value(left),
                    right: self.value(right),
                    bits,
                    is_natural,
                };
                let wanted = if let Expr::Quotient(..) = expr {
                    Wanted::Quotient
                } else {
                    Wanted::Remainder
                };
                return self.division(division, right.constant(), wanted);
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
