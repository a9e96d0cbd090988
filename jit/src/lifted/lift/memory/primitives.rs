//! The primitives of both machines. Each pops its operands, the last one first, and pushes its
//! result.

use tam_machine::arithmetic::{DIGIT_ZERO, TRUE};
use tam_machine::{
    Binary, Builtin, ConsoleOp, Conversion, Equality, Io, Lookahead, Primitive, PrimitiveKind,
    Subr, SubrKind, Text, Unary,
};

use super::Memory;
use crate::analysis::routines::MAX_TRACKED_WIDTH;
use crate::analysis::value::{Division, Range};
use crate::lifted::ir::{Expr, Inst, Register};
use crate::lifted::lift::value::{Touch, Value};
use crate::lifted::lift::writer::Flow;
use crate::lifted::linear::Linear;
use crate::reasons::LiftedReason;

const ONE: Linear = Linear::number(1);
/// The current character, once the input is at its end.
const END_OF_INPUT: i64 = -1;

/// Whether a sum adds or subtracts its right operand.
#[derive(Clone, Copy, PartialEq)]
enum Sign {
    Plus,
    Minus,
}

/// The book's machine.
impl Memory<'_> {
    pub fn primitive(&mut self, primitive: Primitive) -> Flow {
        match primitive.kind() {
            PrimitiveKind::Id => Ok(()),
            PrimitiveKind::Unary(unary) => self.unary(unary),
            PrimitiveKind::Binary(binary) => self.binary(binary),
            PrimitiveKind::Equality(equality) => match self.pop_used()?.constant() {
                Some(size) if size >= 0 => self.equality(equality, size),
                _ => Err(self.give_up(LiftedReason::Size)),
            },
            PrimitiveKind::Lookahead(lookahead) => self.lookahead(lookahead),
            PrimitiveKind::Io(io) => self.io(io),
            PrimitiveKind::New => self.allocate(),
            PrimitiveKind::Dispose => self.shrink(1),
        }
    }

    fn unary(&mut self, unary: Unary) -> Flow {
        let result = match unary {
            Unary::Succ => return self.add(Sign::Plus, Value::Number(ONE)),
            Unary::Pred => return self.add(Sign::Minus, Value::Number(ONE)),
            Unary::Not => self.pop_truth()?.opposite(),
            // The one word that has no negative stands for "unset", and so is never used.
            Unary::Neg => self.pop_used()?.negated(),
        };
        self.push_number(result)
    }

    fn binary(&mut self, binary: Binary) -> Flow {
        let result = match binary {
            Binary::Add => {
                let right = self.pop()?;
                return self.add(Sign::Plus, right);
            }
            Binary::Sub => {
                let right = self.pop()?;
                return self.add(Sign::Minus, right);
            }
            Binary::And => {
                let right = self.pop_truth()?;
                let left = self.pop_truth()?;
                self.writer.define(Expr::Both(left, right))
            }
            Binary::Or => {
                let right = self.pop_truth()?;
                let left = self.pop_truth()?;
                let neither = Expr::Both(left.opposite(), right.opposite());
                self.writer.define(neither).opposite()
            }
            Binary::Mult => {
                let product = self.pop_into(Expr::Product)?;
                self.writer.checked(product)?
            }
            Binary::Div => self.divide(Expr::Quotient)?,
            Binary::Mod => self.divide(Expr::Remainder)?,
            Binary::Lt => self.pop_into(Expr::Less)?,
            Binary::Ge => self.pop_into(Expr::Less)?.opposite(),
            Binary::Gt => self.pop_into(greater)?,
            Binary::Le => self.pop_into(greater)?.opposite(),
        };
        self.push_number(result)
    }

    /// Pops a word, and gives the test of whether it is true.
    fn pop_truth(&mut self) -> Flow<Linear> {
        self.pop_and_compare(TRUE.into())
    }

    /// Pops two operands, and gives the value of an expression of the left and the right.
    fn pop_into(&mut self, expr: fn(Linear, Linear) -> Expr) -> Flow<Linear> {
        let right = self.pop_used()?;
        let left = self.pop_used()?;
        Ok(self.writer.define(expr(left, right)))
    }

    fn divide(&mut self, expr: fn(Division<Linear>) -> Expr) -> Flow<Linear> {
        let right = self.pop_used()?;
        let left = self.pop_used()?;
        let is_zero = self.writer.equals(right, 0);
        self.guard(is_zero, Range::only(0), LiftedReason::Divisor)?;
        let division = Division::new((left, Range::WORD), (right, Range::WORD));
        Ok(self.writer.define(expr(division)))
    }

    /// Pops the left operand of a sum or a difference, and pushes the result. A pointer and a
    /// number give a pointer that is made from the same variable.
    fn add(&mut self, sign: Sign, right: Value) -> Flow {
        let left = self.pop()?;
        let mut left = self.as_summand(left);
        let mut right = self.as_summand(right);
        if sign == Sign::Plus && left.pointer().is_none() && right.pointer().is_some() {
            std::mem::swap(&mut left, &mut right);
        }
        let step = match sign {
            Sign::Plus => self.used(right)?,
            Sign::Minus => self.used(right)?.negated(),
        };
        let result = match left {
            Value::Pointer(pointer) if right.pointer().is_none() => self.indexed(pointer, step)?,
            _ => {
                let left = self.used(left)?;
                let sum = self.writer.sum(left, step);
                Value::Number(self.writer.checked(sum)?)
            }
        };
        self.push(result)
    }

    /// A code address in a sum is more likely to be a global that was named through CB.
    fn as_summand(&self, value: Value) -> Value {
        match value {
            Value::Code(_) => self.as_address(value),
            Value::Number(_) | Value::Pointer(_) => value,
        }
    }

    /// Pops two values of that size, and pushes the answer of their comparison.
    fn equality(&mut self, equality: Equality, size: i64) -> Flow {
        let are_same = if size <= MAX_TRACKED_WIDTH {
            self.compare_words(size)?
        } else {
            let right = self.pop_in_store(size)?;
            let left = self.pop_in_store(size)?;
            self.same(left, right, size)
        };
        self.push_number(match equality {
            Equality::Equal => are_same,
            Equality::NotEqual => are_same.opposite(),
        })
    }

    /// Pops two short values, and gives the test of whether they are the same.
    fn compare_words(&mut self, size: i64) -> Flow<Linear> {
        let right_words = self.pop_words(size)?;
        let left_words = self.pop_words(size)?;
        let mut are_same = ONE;
        for (left, right) in left_words.into_iter().zip(right_words) {
            let left = self.used(left)?;
            let right = self.used(right)?;
            let is_equal = match right.constant() {
                Some(wanted) => self.writer.equals(left, wanted),
                None => self.writer.define(Expr::Equal(left, right)),
            };
            are_same = self.writer.define(Expr::Both(are_same, is_equal));
        }
        Ok(are_same)
    }

    fn lookahead(&mut self, lookahead: Lookahead) -> Flow {
        let wanted = match lookahead {
            Lookahead::Eol => b'\n'.into(),
            Lookahead::Eof => END_OF_INPUT,
        };
        let current = self.read_register(Register::Current);
        let is_there = self.writer.equals(current, wanted);
        self.push_number(is_there)
    }

    fn io(&mut self, io: Io) -> Flow {
        let operation = ConsoleOp::Io(io);
        match io {
            Io::GetEol | Io::PutEol => {
                self.console(operation, [Linear::ZERO; 2]);
            }
            Io::Put | Io::PutInt => {
                let operand = self.pop_used()?;
                self.console(operation, [operand, Linear::ZERO]);
            }
            Io::Get | Io::GetInt => {
                let address = self.pop()?;
                // The machine checks the address before it reads any input.
                self.fetch_word(address)?;
                let read = self.console(operation, [Linear::ZERO; 2]);
                self.deposit_words(address, &[Value::Number(read)])?;
            }
        }
        Ok(())
    }

    /// Has the console do something. The steps are counted first, so that a run which is past its
    /// limit reads and prints nothing.
    fn console(&mut self, operation: ConsoleOp, operands: [Linear; 2]) -> Linear {
        self.spend_steps();
        let safepoint = Box::new(self.safepoint());
        self.writer.emit_giving(|result| Inst::Console {
            operation,
            operands,
            result,
            safepoint,
        })
    }

    /// `new` and `MAlloc`.
    fn allocate(&mut self) -> Flow {
        let safepoint = self.safepoint();
        let size = self.pop_used()?;
        self.guard(size, Range::at_least(0), LiftedReason::Size)?;
        let address = self.writer.emit_giving(|result| Inst::Allocate {
            result,
            size,
            safepoint,
        });
        self.push_number(address)
    }
}

fn greater(left: Linear, right: Linear) -> Expr {
    Expr::Less(right, left)
}

/// The Toulouse machine.
impl Memory<'_> {
    pub(super) fn subr(&mut self, subr: Subr) -> Flow {
        match subr.kind() {
            SubrKind::Twin(primitive) => self.primitive(primitive),
            SubrKind::Conversion(conversion) => self.convert(conversion),
            SubrKind::Equality(equality) => self.equality(equality, 1),
            SubrKind::MVoid => {
                let config = self.env.config;
                let null = config.dialect.null(config.memory);
                self.push_number(Linear::number(null.into()))
            }
            SubrKind::MAlloc => self.allocate(),
            SubrKind::MFree => Err(self.give_up(LiftedReason::Invalid)),
            SubrKind::MCompare => self.compare_at_addresses(),
            SubrKind::MCopy => self.copy_between_addresses(),
            SubrKind::Text(text) => self.text(text),
        }
    }

    fn convert(&mut self, conversion: Conversion) -> Flow {
        let operand = self.pop_used()?;
        let digit_zero = i64::from(DIGIT_ZERO);
        let result = match conversion {
            Conversion::INeg => self.writer.checked(operand.negated())?,
            Conversion::I2B => self.writer.equals(operand, 0).opposite(),
            Conversion::C2B => self.writer.equals(operand, digit_zero).opposite(),
            Conversion::B2C => self.writer.equals(operand, 0).opposite().plus(digit_zero),
        };
        self.push_number(result)
    }

    /// `MCompare`, which pops two addresses and compares the words at them.
    fn compare_at_addresses(&mut self) -> Flow {
        // Both words are read before either is pushed, since an address may be that of an operand.
        let mut words = Vec::new();
        for address in self.pop_words(2)? {
            let word = self.fetch_word(address)?;
            words.push(Value::Number(self.used(word)?));
        }
        self.push_words(&words)?;
        self.equality(Equality::Equal, 1)
    }

    /// `MCopy`, whose two runs of words may overlap. A negative count copies nothing.
    fn copy_between_addresses(&mut self) -> Flow {
        let source = self.pop()?;
        let target = self.pop()?;
        let count = self.pop_used()?;
        let is_negative = self.writer.define(Expr::Less(count, Linear::ZERO));
        let count = self
            .writer
            .define(Expr::Select(is_negative, Linear::ZERO, count));
        let counts = Range::at_most(self.env.store_words());
        self.guard(count, counts, LiftedReason::Address)?;
        match count.constant() {
            Some(0) => {}
            Some(known) => {
                let from = self.access(source, known, Touch::Read)?;
                let to = self.access(target, known, Touch::Write)?;
                self.copy(from, to, count);
            }
            None => {
                let from = self.access_escaped(source, count, Touch::Read)?;
                let to = self.access_escaped(target, count, Touch::Write)?;
                self.copy(from, to, count);
            }
        }
        Ok(())
    }

    fn text(&mut self, text: Text) -> Flow {
        let Some(shape) = Builtin::Subr(text.into()).shape() else {
            return Err(self.give_up(LiftedReason::Invalid));
        };
        let mut operands = [Linear::ZERO; 2];
        for operand in operands[..shape.arguments as usize].iter_mut().rev() {
            *operand = self.pop_used()?;
        }
        if shape.results == 0 {
            self.console(ConsoleOp::Text(text), operands);
            return Ok(());
        }
        // The result's word is pushed first, since a step that has no room for it shows no prompt.
        let slot = self.next_slot();
        self.push_number(Linear::UNSET)?;
        let result = self.console(ConsoleOp::Text(text), operands);
        self.track(slot, Value::Number(result));
        Ok(())
    }
}
