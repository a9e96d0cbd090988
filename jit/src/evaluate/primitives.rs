//! The 28 primitives.

use tam_machine::{Primitive, Word, arithmetic};

use super::facts::Truth;
use super::memory::{LONGEST_TRACKED, Place, Reach};
use super::{Evaluator, Flow};
use crate::coverage::{Feature, Optimisation};
use crate::exit::Reason;
use crate::ir::{Check, Definition, Extent, Inst, Relation};
use crate::value::{Range, Value};

impl Evaluator<'_> {
    /// `above` words, those of a closure, lie on top of the operands.
    pub(super) fn primitive(&mut self, primitive: Primitive, above: i64) -> Flow {
        use Primitive::*;
        self.probe(Feature::Primitive(primitive));
        let height = self.state.height - above;
        let new_height = match primitive {
            Id => height,
            Not | Succ | Pred | Neg => {
                let operand = self.peek(above + 1)?;
                let result = self.unary(primitive, operand)?;
                self.replace(above + 1, result)?
            }
            And | Or | Add | Sub | Mult | Div | Mod | Lt | Le | Ge | Gt => {
                let (left, right) = (self.peek(above + 2)?, self.peek(above + 1)?);
                let result = self.binary(primitive, left, right)?;
                self.replace(above + 2, result)?
            }
            Eq | Ne => return self.equality(primitive == Eq, above),
            Eol | Eof => {
                let current = Value::temp(self.define(Definition::CurrentCharacter, Range::WORD));
                let found = self.compare(
                    Relation::Equal,
                    current,
                    Value::number(if primitive == Eol { 10 } else { -1 }),
                );
                self.replace(above, found.value())?
            }
            Get | GetInt => {
                let address = self.peek(above + 1)?;
                let place = self.locate(address, 1, true)?;
                let value = self.console(primitive, Value::ZERO)?;
                self.write_all(place, &[value])?;
                height - 1
            }
            Put | PutInt => {
                let operand = self.peek(above + 1)?;
                self.console(primitive, operand)?;
                height - 1
            }
            PutEol => self.console(Put, Value::number(b'\n')).map(|_| height)?,
            GetEol => self.console(GetEol, Value::ZERO).map(|_| height)?,
            New => self.allocate(above)?,
            Dispose => self.room(height - 1).map(|()| height - 1)?,
        };
        self.complete(new_height);
        self.jump(self.cp + 1)
    }

    fn unary(&mut self, primitive: Primitive, operand: Value) -> Flow<Value> {
        match primitive {
            Primitive::Not => Ok((!self.is_true(operand)).value()),
            Primitive::Succ => self.binary(Primitive::Add, operand, Value::number(1)),
            Primitive::Pred => self.binary(Primitive::Sub, operand, Value::number(1)),
            _ => {
                let negated = self.scale(operand, -1);
                self.require_later(negated, Range::WORD).map(|()| negated)
            }
        }
    }

    fn binary(&mut self, primitive: Primitive, left: Value, right: Value) -> Flow<Value> {
        use Primitive::*;
        // Sums are not folded here, so that an address keeps its window.
        let word =
            |value: Value| Word::try_from(value.constant()?).ok().filter(|_| !matches!(primitive, Add | Sub));
        if let (Some(left), Some(right)) = (word(left), word(right))
            && let Ok(result) = arithmetic::binary(primitive, left, right, self.world.config.word.maxint())
        {
            return Ok(Value::number(result));
        }
        let exact = match primitive {
            Add => self.add(left, right),
            Sub => self.subtract(left, right),
            Mult => self.multiply(left, right)?,
            Div | Mod => return self.divide(left, right, primitive == Mod),
            _ => return Ok(self.logic(primitive, left, right).value()),
        };
        self.require_later(exact, Range::around_zero(self.maxint()))?;
        Ok(exact)
    }

    fn logic(&mut self, primitive: Primitive, left: Value, right: Value) -> Truth {
        match primitive {
            Primitive::Lt => self.compare(Relation::Less, left, right),
            Primitive::Gt => self.compare(Relation::Less, right, left),
            Primitive::Le => !self.compare(Relation::Less, right, left),
            Primitive::Ge => !self.compare(Relation::Less, left, right),
            _ => {
                let (left, right) = (self.is_true(left), self.is_true(right));
                if primitive == Primitive::And { self.both(left, right) } else { !self.both(!left, !right) }
            }
        }
    }

    /// A computed size is tested against those that runs have shown.
    fn equality(&mut self, wanted: bool, above: i64) -> Flow {
        let size = self.peek(above + 1)?;
        if let Some(size) = size.constant() {
            return self.compare_values(wanted, above, size);
        }
        self.settle()?;
        for &seen in self.world.lessons.seen(self.cp, Reason::Size) {
            let matches = self.compare(Relation::Equal, size, Value::number(seen));
            self.when(matches, |this| this.compare_values(wanted, above, seen.into()))?;
        }
        Err(self.leave(Reason::Size))
    }

    fn compare_values(&mut self, wanted: bool, above: i64, size: i64) -> Flow {
        if size < 0 {
            return Err(self.leave(Reason::Unusual));
        }
        let operands = above + 1 + 2 * size;
        let left = self.stack(self.state.height - operands, 2 * size)?;
        let equal = if size <= LONGEST_TRACKED {
            let words = self.read_all(Place::Slots(left), 2 * size)?;
            words.iter().zip(&words[size as usize..]).fold(Truth::Always(true), |so_far, (&one, &other)| {
                let same = self.compare(Relation::Equal, one, other);
                self.both(so_far, same)
            })
        } else {
            self.flush(Reach::Words(self.own, Extent::at(left.offset, 2 * size)))?;
            self.before_touching(size);
            self.note(Optimisation::BlockCompare);
            let words = Definition::SameWords(left.address(), left.plus(size).address(), size as Word);
            let same = self.define(words, Range::TRUTH);
            self.is_true(Value::temp(same))
        };
        let height = self.replace(operands, (if wanted { equal } else { !equal }).value())?;
        self.complete(height);
        self.jump(self.cp + 1)
    }

    fn console(&mut self, primitive: Primitive, operand: Value) -> Flow<Value> {
        self.settle()?;
        let range = if primitive == Primitive::Get { Range::new(-1, char::MAX as i64) } else { Range::WORD };
        let (result, failure) = (self.new_temp(Definition::Given, range), self.exit(Reason::Console));
        self.commit(Inst::Console { primitive, operand, result, failure });
        self.changed = true;
        Ok(Value::temp(result))
    }

    fn allocate(&mut self, above: i64) -> Flow<i64> {
        // Callers check their room again after a call only in a program that names `new`.
        if !self.world.survey.uses_heap {
            return Err(self.leave(Reason::Unusual));
        }
        let size = self.peek(above + 1)?;
        self.require(size, Range::at_least(0), Reason::Unusual)?;
        self.settle()?;
        let old_top = self.heap_top();
        let heap_top = self.subtract(old_top, size);
        self.check(Check::Room(heap_top), Reason::Room);
        self.commit(Inst::SetHeapTop(heap_top));
        self.replace(above + 1, heap_top)
    }
}
