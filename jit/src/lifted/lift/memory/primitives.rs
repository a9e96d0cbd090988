//! The primitives of both machines.

use tam_machine::arithmetic::{DIGIT_ZERO, TRUE};
use tam_machine::{Builtin, ConsoleOp, Primitive, PrimitiveKind, Subr, SubrKind};

use super::Memory;
use super::stack::{Aggregate, Words};
use crate::analysis::value::{Division, Range};
use crate::lifted::ir::{Expr, Inst, Register};
use crate::lifted::lift::state::{Pointer, Touch, Value};
use crate::lifted::lift::writer::Flow;
use crate::lifted::linear::Linear;
use crate::reasons::LiftedReason;

const ONE: Linear = Linear::number(1);

impl Memory<'_> {
    pub fn primitive(&mut self, primitive: Primitive) -> Flow {
        use Primitive::*;
        let result = match primitive {
            Id => return Ok(()),
            Dispose => return self.shrink(1),
            Add | Sub | Succ | Pred => return self.add(primitive),
            Get | GetInt | GetEol | Put | PutInt | PutEol => return self.transput(primitive),
            Not => self.pop_truth()?.opposite(),
            And => {
                let (right, left) = (self.pop_truth()?, self.pop_truth()?);
                self.writer.define(Expr::Both(left, right))
            }
            Or => {
                let (right, left) = (self.pop_truth()?, self.pop_truth()?);
                self.writer
                    .define(Expr::Both(left.opposite(), right.opposite()))
                    .opposite()
            }
            // The one word that has no negative is never used.
            Neg => self.pop_used()?.negated(),
            Mult | Div | Mod | Lt | Le | Ge | Gt => {
                let (right, left) = (self.pop_used()?, self.pop_used()?);
                self.binary(primitive, left, right)?
            }
            Eq | Ne => {
                let size = self.pop_used()?.constant().filter(|&size| size >= 0);
                let size = size.ok_or_else(|| self.writer.give_up(LiftedReason::Size))?;
                let equal = self.compare(size)?;
                if primitive == Eq {
                    equal
                } else {
                    equal.opposite()
                }
            }
            Eol | Eof => {
                let current = self
                    .writer
                    .emit_giving(|result| Inst::Read(result, Register::Current));
                self.writer
                    .equals(current, if primitive == Eol { b'\n'.into() } else { -1 })
            }
            New => {
                let (safepoint, size) = (self.safepoint(), self.pop_used()?);
                self.writer
                    .guard(size, Range::at_least(0), LiftedReason::Size)?;
                self.writer.emit_giving(|result| Inst::Allocate {
                    result,
                    size,
                    safepoint,
                })
            }
        };
        self.push_number(result)
    }

    fn pop_truth(&mut self) -> Flow<Linear> {
        let value = self.pop_used()?;
        Ok(self.writer.equals(value, TRUE.into()))
    }

    /// An address and a number give an address in the same variable.
    fn add(&mut self, primitive: Primitive) -> Flow {
        let is_unary = matches!(primitive, Primitive::Succ | Primitive::Pred);
        let (right, left) = (
            if is_unary {
                Value::Number(ONE)
            } else {
                self.pop()?
            },
            self.pop()?,
        );
        // A code address that is indexed is more likely a global that was named through CB.
        let [left, right] = [left, right].map(|each| {
            if let Value::Code(_) = each {
                self.as_address(each)
            } else {
                each
            }
        });
        let subtracts = matches!(primitive, Primitive::Sub | Primitive::Pred);
        let (left, right) = if !subtracts && left.pointer().is_none() && right.pointer().is_some() {
            (right, left)
        } else {
            (left, right)
        };
        let (pointer, step) = (
            left.pointer().filter(|_| right.pointer().is_none()),
            self.used(right)?,
        );
        let step = if subtracts { step.negated() } else { step };
        let result = match pointer {
            Some(Pointer {
                area,
                offset,
                base_offset,
            }) => {
                let (offset, base_offset) = (
                    self.writer.sum(offset, step),
                    base_offset + step.constant().unwrap_or(0),
                );
                self.checked_address(Pointer {
                    area,
                    offset,
                    base_offset,
                })?
            }
            None => {
                let left = self.used(left)?;
                let sum = self.writer.sum(left, step);
                Value::Number(self.writer.checked(sum)?)
            }
        };
        self.push(result)
    }

    fn binary(&mut self, primitive: Primitive, left: Linear, right: Linear) -> Flow<Linear> {
        Ok(match primitive {
            Primitive::Mult => {
                let product = self.writer.define(Expr::Product(left, right));
                self.writer.checked(product)?
            }
            Primitive::Div | Primitive::Mod => {
                let is_zero = self.writer.equals(right, 0);
                self.writer
                    .guard(is_zero, Range::only(0), LiftedReason::Divisor)?;
                let division = Division::new((left, Range::WORD), (right, Range::WORD));
                self.writer.define(if primitive == Primitive::Div {
                    Expr::Quotient(division)
                } else {
                    Expr::Remainder(division)
                })
            }
            Primitive::Lt => self.writer.define(Expr::Less(left, right)),
            Primitive::Gt => self.writer.define(Expr::Less(right, left)),
            Primitive::Le => self.writer.define(Expr::Less(right, left)).opposite(),
            _ => self.writer.define(Expr::Less(left, right)).opposite(),
        })
    }

    /// Pops two values of that size.
    fn compare(&mut self, size: i64) -> Flow<Linear> {
        match (self.take(size)?, self.take(size)?) {
            (Aggregate::Words(right), Aggregate::Words(left)) => left
                .into_iter()
                .zip(right)
                .try_fold(ONE, |all, (left, right)| {
                    let (left, right) = (self.used(left)?, self.used(right)?);
                    let equal = match right.constant() {
                        Some(wanted) => self.writer.equals(left, wanted),
                        None => self.writer.define(Expr::Equal(left, right)),
                    };
                    Ok(self.writer.define(Expr::Both(all, equal)))
                }),
            (Aggregate::Stored(right, _), Aggregate::Stored(left, _)) => {
                Ok(self.same([left, right], size))
            }
            _ => unreachable!("the size decides where a aggregate is"),
        }
    }

    fn transput(&mut self, primitive: Primitive) -> Flow {
        let mut operand = Linear::ZERO;
        let mut address = None;
        match primitive {
            Primitive::Put | Primitive::PutInt => operand = self.pop_used()?,
            Primitive::Get | Primitive::GetInt => {
                // The machine checks the address before it reads.
                let to = *address.insert(self.pop()?);
                self.fetch(to, 1)?;
            }
            _ => {}
        }
        let PrimitiveKind::Io(io) = primitive.kind() else {
            unreachable!()
        };
        let read = self.console(ConsoleOp::Io(io), [operand, Linear::ZERO]);
        address.map_or(Ok(()), |to| {
            self.deposit(
                to,
                Aggregate::Words(Words::from_slice(&[Value::Number(read)])),
            )
        })
    }

    pub(super) fn subr(&mut self, subr: Subr) -> Flow {
        let result = match (subr, subr.twin()) {
            (_, Some(primitive)) => return self.primitive(primitive),
            (Subr::MAlloc, _) => return self.primitive(Primitive::New),
            (Subr::MCopy, _) => return self.copy_words(),
            (Subr::IEq, _) => self.compare(1)?,
            (Subr::INeq, _) => self.compare(1)?.opposite(),
            (Subr::INeg, _) => {
                let negative = self.pop_used()?.negated();
                self.writer.checked(negative)?
            }
            (Subr::I2B | Subr::C2B | Subr::B2C, _) => {
                let (operand, zero) = (self.pop_used()?, i64::from(DIGIT_ZERO));
                let differs = self
                    .writer
                    .equals(operand, if subr == Subr::C2B { zero } else { 0 })
                    .opposite();
                differs.plus(if subr == Subr::B2C { zero } else { 0 })
            }
            (Subr::MVoid, _) => {
                Linear::number(self.env.config.dialect.null(self.env.config.memory).into())
            }
            (Subr::MCompare, _) => {
                // Both are read before either is pushed, since an address may be that of an operand.
                let mut words = Vec::new();
                for address in self.pop_words(2)? {
                    let word = self.fetch_word(address)?;
                    words.push(self.used(word)?);
                }
                words
                    .into_iter()
                    .try_for_each(|word| self.push_number(word))?;
                self.compare(1)?
            }
            _ => return self.text_primitive(subr),
        };
        self.push_number(result)
    }

    fn text_primitive(&mut self, subr: Subr) -> Flow {
        let shape = Builtin::Subr(subr)
            .shape()
            .ok_or_else(|| self.writer.give_up(LiftedReason::Invalid))?;
        let mut operands = [Linear::ZERO; 2];
        for operand in operands[..shape.arguments as usize].iter_mut().rev() {
            *operand = self.pop_used()?;
        }
        // A step that has no room for its result shows no prompt.
        let slot = self.top_area().at(self.state.top().height);
        if shape.results > 0 {
            self.push_number(Linear::UNSET)?;
        }
        let SubrKind::Text(text) = subr.kind() else {
            unreachable!()
        };
        let result = self.console(ConsoleOp::Text(text), operands);
        if shape.results > 0 {
            self.track(slot, Value::Number(result), false);
        }
        Ok(())
    }

    /// `MCopy`, whose two runs of words may overlap.
    fn copy_words(&mut self) -> Flow {
        let (from, to, count) = (self.pop()?, self.pop()?, self.pop_used()?);
        let is_negative = self.writer.define(Expr::Less(count, Linear::ZERO));
        let count = self
            .writer
            .define(Expr::Select(is_negative, Linear::ZERO, count));
        self.writer.guard(
            count,
            Range::at_most(self.env.memory()),
            LiftedReason::Address,
        )?;
        let [from, to] = match count.constant() {
            Some(0) => return Ok(()),
            Some(count) => [
                self.cell(from, count, Touch::Read)?,
                self.cell(to, count, Touch::Write)?,
            ],
            None => [
                self.escaped_cell(from, count, Touch::Read)?,
                self.escaped_cell(to, count, Touch::Write)?,
            ],
        };
        self.copy(from, to, count);
        Ok(())
    }
}
