//! The Toulouse machine's primitives.

use tam_machine::arithmetic::DIGIT_ZERO;
use tam_machine::{Builtin, Primitive, Shape, Store, Subr};

use super::memory::Source;
use super::phase::Intact;
use super::regions::Reach;
use super::{Evaluator, Flow};
use crate::coverage::Feature;
use crate::exact::ir::{Definition, Effect, Relation};
use crate::exact::value::{Range, Value};
use crate::reasons::Reason;

impl Evaluator<'_> {
    pub(super) fn subr(&mut self, intact: Intact, subr: Subr) -> Flow<Intact> {
        self.probe(Feature::Subr(subr));
        if let Some(primitive) = subr.twin() {
            return self.primitive(intact, primitive, 0);
        }
        let Some(shape) = Builtin::Subr(subr).shape() else {
            return Err(self.leave(&intact, Reason::Unusual));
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
            Subr::IEq => self.compare(Relation::Equal, a, b).value(),
            Subr::INeq => self.differs(a, b),
            Subr::MVoid => Value::number(self.world.code.dialect.null(self.world.config.memory)),
            Subr::MAlloc => return self.allocate(intact, 0),
            Subr::MCompare => {
                let (one, other) = (self.word_at(&intact, a)?, self.word_at(&intact, b)?);
                self.compare(Relation::Equal, one, other).value()
            }
            Subr::MCopy => return self.copy_between(intact, operands),
            _ => return self.text_primitive(intact, subr, shape, [a, b]),
        };
        self.replace(intact, popped, result)
    }

    fn differs(&mut self, one: Value, other: Value) -> Value {
        (!self.compare(Relation::Equal, one, other)).value()
    }

    fn word_at(&mut self, intact: &Intact, address: Value) -> Flow<Value> {
        let place = self.locate(intact, address, 1, Source::Stack)?;
        Ok(self.read_all(intact, place, 1)?[0])
    }

    fn copy_between(&mut self, intact: Intact, [size, to, from]: [Value; 3]) -> Flow<Intact> {
        self.settle();
        let Some(size) = size.constant() else { return self.copy_computed(intact, [size, to, from]) };
        let from = self.locate(&intact, from, size.max(0), Source::Stack)?;
        let to = self.locate(&intact, to, size.max(0), Source::Stack)?;
        let changing = self.copy(intact, from, to, size.max(0))?;
        Ok(self.next(changing, self.state.height() - 3))
    }

    /// The interpreter takes a size that is negative or vast.
    fn copy_computed(&mut self, intact: Intact, [count, to, from]: [Value; 3]) -> Flow<Intact> {
        self.require(&intact, count, Range::new(0, Store::WORDS_BETWEEN_CHECKS as i64), Reason::Unusual)?;
        for address in [from, to] {
            self.require(&intact, address, Range::at_least(0), Reason::Address)?;
            let end = self.add(address, count);
            self.require(&intact, end, Range::at_most(self.memory_words()), Reason::Address)?;
        }
        self.check_fuel(&intact);
        let changing = intact.change();
        self.flush(Reach::Anywhere);
        self.commit(&changing, Effect::Copy { from, to, count });
        self.overwrite(&changing, Reach::Anywhere);
        Ok(self.next(changing, self.state.height() - 3))
    }

    fn text_primitive(
        &mut self,
        intact: Intact,
        subr: Subr,
        shape: Shape,
        operands: [Value; 2],
    ) -> Flow<Intact> {
        let slot =
            self.stack(&intact, self.state.height() - i64::from(shape.arguments), shape.results.into())?;
        let result = self.temps.add(Definition::Given, Range::WORD);
        let changing = self.attempt(intact, Builtin::Subr(subr), operands, result);
        if shape.results > 0 {
            self.write(&changing, slot, Value::temp(result));
        }
        Ok(self.next(changing, slot.offset + i64::from(shape.results)))
    }
}
