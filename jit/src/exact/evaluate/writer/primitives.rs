//! The primitives that are functions of their operands, as arithmetic on values with its checks.

use tam_machine::arithmetic::{self, DIGIT_ZERO};
use tam_machine::{Binary, Conversion, Lookahead, Unary, Word};

use super::arithmetic::DivisionResult;
use super::{Flow, Writer};
use crate::exact::evaluate::phase::Intact;
use crate::exact::evaluate::temps::Truth;
use crate::exact::ir::{Definition, Relation};
use crate::exact::value::{Range, Value};

/// The current character once the input has ended.
const END_OF_INPUT: Word = -1;

impl Writer<'_> {
    pub fn unary(&mut self, intact: &Intact, operation: Unary, operand: Value) -> Flow<Value> {
        match operation {
            Unary::Not => Ok((!self.is_true(operand)).value()),
            Unary::Succ => self.binary(intact, Binary::Add, operand, Value::number(1)),
            Unary::Pred => self.binary(intact, Binary::Sub, operand, Value::number(1)),
            Unary::Neg => {
                // The book's `neg` never overflows, but it wraps, which is left to the interpreter.
                let negated = self.scale(operand, -1);
                self.require_later(intact, negated, Range::WORD)?;
                Ok(negated)
            }
        }
    }

    pub fn binary(
        &mut self,
        intact: &Intact,
        operation: Binary,
        left: Value,
        right: Value,
    ) -> Flow<Value> {
        if let Some(result) = self.fold(operation, left, right) {
            return Ok(Value::number(result));
        }
        match operation {
            Binary::Add => {
                let sum = self.add(left, right);
                self.within_maxint(intact, sum)
            }
            Binary::Sub => {
                let difference = self.subtract(left, right);
                self.within_maxint(intact, difference)
            }
            Binary::Mult => {
                let product = self.multiply(left, right);
                self.within_maxint(intact, product)
            }
            Binary::Div => self.divide(intact, left, right, DivisionResult::Quotient),
            Binary::Mod => self.divide(intact, left, right, DivisionResult::Remainder),
            Binary::Lt => Ok(self.is_less(left, right).value()),
            Binary::Gt => Ok(self.is_less(right, left).value()),
            Binary::Le => Ok((!self.is_less(right, left)).value()),
            Binary::Ge => Ok((!self.is_less(left, right)).value()),
            Binary::And => {
                let left = self.is_true(left);
                let right = self.is_true(right);
                Ok(self.both(left, right).value())
            }
            Binary::Or => {
                let left = self.is_true(left);
                let right = self.is_true(right);
                let neither = self.both(!left, !right);
                Ok((!neither).value())
            }
        }
    }

    pub fn convert(
        &mut self,
        intact: &Intact,
        conversion: Conversion,
        operand: Value,
    ) -> Flow<Value> {
        let digit_zero = i64::from(DIGIT_ZERO);
        match conversion {
            Conversion::INeg => self.binary(intact, Binary::Sub, Value::ZERO, operand),
            Conversion::I2B => Ok(self.differs_from(operand, 0)),
            Conversion::C2B => Ok(self.differs_from(operand, digit_zero)),
            Conversion::B2C => Ok(self.differs_from(operand, 0).plus(digit_zero)),
        }
    }

    pub fn lookahead(&mut self, lookahead: Lookahead) -> Value {
        let wanted = match lookahead {
            Lookahead::Eol => Value::number(b'\n'),
            Lookahead::Eof => Value::number(END_OF_INPUT),
        };
        let current = self.define(Definition::CurrentCharacter, Range::WORD);
        self.equals(Value::temp(current), wanted).value()
    }

    /// The result of an operation on two constants, unless it is a fault.
    fn fold(&self, operation: Binary, left: Value, right: Value) -> Option<Word> {
        // A sum of constants needs no operation anyway, and folding would lose an address's window.
        if operation == Binary::Add || operation == Binary::Sub {
            return None;
        }
        let left = left.constant_word()?;
        let right = right.constant_word()?;
        arithmetic::binary(operation, left, right, self.env.config.maxint()).ok()
    }

    /// Gives the result back, once it is required not to overflow.
    fn within_maxint(&mut self, intact: &Intact, result: Value) -> Flow<Value> {
        self.require_later(intact, result, Range::around_zero(self.env.maxint()))?;
        Ok(result)
    }

    fn is_less(&mut self, left: Value, right: Value) -> Truth {
        self.compare(Relation::Less, left, right)
    }

    /// 1 if the value is not the constant, and else 0.
    fn differs_from(&mut self, value: Value, constant: i64) -> Value {
        (!self.equals(value, Value::number(constant))).value()
    }
}
