//! The Toulouse machine's primitives.

use tam_machine::arithmetic::DIGIT_ZERO;
use tam_machine::{Builtin, ConsoleOp, Primitive, Shape, Store, Subr, SubrKind};

use super::Evaluator;
use crate::coverage::Feature;
use crate::exact::evaluate::memory::Source;
use crate::exact::evaluate::phase::Intact;
use crate::exact::evaluate::regions::Reach;
use crate::exact::evaluate::writer::Flow;
use crate::exact::ir::{Definition, Effect, Relation};
use crate::exact::value::{Range, Value};
use crate::reasons::ExactReason;

impl Evaluator<'_> {
    pub(super) fn subr(&mut self, intact: Intact, subr: Subr) -> Flow<Intact> {
        self.memory.writer.probe(Feature::Subr(subr));
        if let Some(primitive) = subr.twin() {
            return self.primitive(intact, primitive, 0);
        }
        let Some(shape) = Builtin::Subr(subr).shape() else {
            return Err(self.memory.writer.leave(&intact, ExactReason::Unusual));
        };
        let popped = i64::from(shape.arguments);
        let mut operands = [Value::ZERO; 3];
        for index in 0..popped {
            operands[index as usize] = self.peek(&intact, popped - index)?;
        }
        let [a, b, _] = operands;
        let result = match subr {
            Subr::INeg => self.binary(&intact, Primitive::Sub, Value::ZERO, a)?,
            Subr::I2B => self.differs(a, Value::ZERO),
            Subr::C2B => self.differs(a, Value::number(DIGIT_ZERO)),
            Subr::B2C => self.differs(a, Value::ZERO).plus(DIGIT_ZERO.into()),
            Subr::IEq => self.memory.writer.compare(Relation::Equal, a, b).value(),
            Subr::INeq => self.differs(a, b),
            Subr::MVoid => Value::number(self.env.code.dialect.null(self.env.config.memory)),
            Subr::MAlloc => return self.allocate(intact, 0),
            Subr::MCompare => {
                let (one, other) = (self.word_at(&intact, a)?, self.word_at(&intact, b)?);
                self.memory
                    .writer
                    .compare(Relation::Equal, one, other)
                    .value()
            }
            Subr::MCopy => return self.copy_between(intact, operands),
            _ => return self.text_primitive(intact, subr, shape, [a, b]),
        };
        self.replace(intact, popped, result)
    }

    fn differs(&mut self, one: Value, other: Value) -> Value {
        (!self.memory.writer.compare(Relation::Equal, one, other)).value()
    }

    fn word_at(&mut self, intact: &Intact, address: Value) -> Flow<Value> {
        let place = self.memory.locate(intact, address, 1, Source::Stack)?;
        Ok(self.memory.read_all(intact, place, 1)?[0])
    }

    fn copy_between(&mut self, intact: Intact, [size, to, from]: [Value; 3]) -> Flow<Intact> {
        self.memory.writer.settle();
        let Some(size) = size.constant() else {
            return self.copy_computed(intact, [size, to, from]);
        };
        let from = self
            .memory
            .locate(&intact, from, size.max(0), Source::Stack)?;
        let to = self
            .memory
            .locate(&intact, to, size.max(0), Source::Stack)?;
        let changing = self.memory.copy(intact, from, to, size.max(0))?;
        Ok(self.next(changing, self.memory.writer.state.height() - 3))
    }

    /// The interpreter takes a size that is negative or vast.
    fn copy_computed(&mut self, intact: Intact, [count, to, from]: [Value; 3]) -> Flow<Intact> {
        self.memory.writer.require(
            &intact,
            count,
            Range::new(0, Store::WORDS_BETWEEN_CHECKS as i64),
            ExactReason::Unusual,
        )?;
        for address in [from, to] {
            self.memory.writer.require(
                &intact,
                address,
                Range::at_least(0),
                ExactReason::Address,
            )?;
            let end = self.memory.writer.add(address, count);
            self.memory.writer.require(
                &intact,
                end,
                Range::at_most(self.env.memory_words()),
                ExactReason::Address,
            )?;
        }
        self.memory.writer.check_fuel(&intact);
        let changing = intact.change();
        self.memory.flush(Reach::Anywhere);
        self.memory
            .writer
            .commit(&changing, Effect::Copy { from, to, count });
        self.memory.overwrite(&changing, Reach::Anywhere);
        Ok(self.next(changing, self.memory.writer.state.height() - 3))
    }

    fn text_primitive(
        &mut self,
        intact: Intact,
        subr: Subr,
        shape: Shape,
        operands: [Value; 2],
    ) -> Flow<Intact> {
        let slot = self.memory.stack(
            &intact,
            self.memory.writer.state.height() - i64::from(shape.arguments),
            shape.results.into(),
        )?;
        let SubrKind::Text(text) = subr.kind() else {
            unreachable!()
        };
        let result = self.memory.writer.temps.add(Definition::Given, Range::WORD);
        let changing = self
            .memory
            .writer
            .attempt(intact, ConsoleOp::Text(text), operands, result);
        if shape.results > 0 {
            self.memory.write(&changing, slot, Value::temp(result));
        }
        Ok(self.next(changing, slot.offset + i64::from(shape.results)))
    }
}
