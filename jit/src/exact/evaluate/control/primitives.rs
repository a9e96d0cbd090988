//! The 28 primitives.

use tam_machine::{ConsoleOp, Primitive, PrimitiveKind, Word, arithmetic};

use super::Evaluator;
use crate::coverage::{ExactProbe, Feature};
use crate::exact::evaluate::memory::{LONGEST_TRACKED, Place, Source};
use crate::exact::evaluate::phase::{Changing, Intact};
use crate::exact::evaluate::regions::Reach;
use crate::exact::evaluate::temps::Truth;
use crate::exact::evaluate::writer::Flow;
use crate::exact::ir::{Check, Definition, Effect, Extent, Relation};
use crate::exact::value::{Range, Value};
use crate::reasons::ExactReason;

impl Evaluator<'_> {
    /// `above` words, those of a closure, lie on top of the operands.
    pub(super) fn primitive(
        &mut self,
        intact: Intact,
        primitive: Primitive,
        above: i64,
    ) -> Flow<Intact> {
        use Primitive::*;
        self.memory.writer.probe(Feature::Primitive(primitive));
        let height = self.memory.writer.state.height() - above;
        match primitive {
            Id => Ok(self.next(intact.change(), height)),
            Not | Succ | Pred | Neg => {
                let operand = self.peek(&intact, above + 1)?;
                let result = self.unary(&intact, primitive, operand)?;
                self.replace(intact, above + 1, result)
            }
            And | Or | Add | Sub | Mult | Div | Mod | Lt | Le | Ge | Gt => {
                let (left, right) = (
                    self.peek(&intact, above + 2)?,
                    self.peek(&intact, above + 1)?,
                );
                let result = self.binary(&intact, primitive, left, right)?;
                self.replace(intact, above + 2, result)
            }
            Eq | Ne => self.equality(intact, primitive == Eq, above),
            Eol | Eof => {
                let current = Value::temp(
                    self.memory
                        .writer
                        .define(Definition::CurrentCharacter, Range::WORD),
                );
                let wanted = Value::number(if primitive == Eol { 10 } else { -1 });
                let found = self.memory.writer.compare(Relation::Equal, current, wanted);
                self.replace(intact, above, found.value())
            }
            Get | GetInt => {
                let address = self.peek(&intact, above + 1)?;
                let place = self.memory.locate(&intact, address, 1, Source::Register)?;
                let (changing, value) = self.console(intact, primitive, Value::ZERO);
                self.memory.write_all(&changing, place, &[value]);
                Ok(self.next(changing, height - 1))
            }
            Put | PutInt => {
                let operand = self.peek(&intact, above + 1)?;
                let (changing, _) = self.console(intact, primitive, operand);
                Ok(self.next(changing, height - 1))
            }
            PutEol | GetEol => {
                let (changing, _) = self.console(intact, primitive, Value::number(b'\n'));
                Ok(self.next(changing, height))
            }
            New => self.allocate(intact, above),
            Dispose => {
                self.memory.room(&intact, height - 1)?;
                Ok(self.next(intact.change(), height - 1))
            }
        }
    }

    fn unary(&mut self, intact: &Intact, primitive: Primitive, operand: Value) -> Flow<Value> {
        match primitive {
            Primitive::Not => Ok((!self.memory.writer.is_true(operand)).value()),
            Primitive::Succ => self.binary(intact, Primitive::Add, operand, Value::number(1)),
            Primitive::Pred => self.binary(intact, Primitive::Sub, operand, Value::number(1)),
            _ => {
                let negated = self.memory.writer.scale(operand, -1);
                self.memory
                    .writer
                    .require_later(intact, negated, Range::WORD)
                    .map(|()| negated)
            }
        }
    }

    pub(super) fn binary(
        &mut self,
        intact: &Intact,
        primitive: Primitive,
        left: Value,
        right: Value,
    ) -> Flow<Value> {
        use Primitive::*;
        // Sums are not folded here, so that an address keeps its window.
        let word = |value: Value| {
            Word::try_from(value.constant()?)
                .ok()
                .filter(|_| !matches!(primitive, Add | Sub))
        };
        if let (Some(left), Some(right)) = (word(left), word(right))
            && let PrimitiveKind::Binary(operation) = primitive.kind()
            && let Ok(result) = arithmetic::binary(operation, left, right, self.env.config.maxint())
        {
            return Ok(Value::number(result));
        }
        let exact = match primitive {
            Add => self.memory.writer.add(left, right),
            Sub => self.memory.writer.subtract(left, right),
            Mult => self.memory.writer.multiply(left, right),
            Div | Mod => {
                return self
                    .memory
                    .writer
                    .divide(intact, left, right, primitive == Mod);
            }
            _ => return Ok(self.logic(primitive, left, right).value()),
        };
        self.memory
            .writer
            .require_later(intact, exact, Range::around_zero(self.env.maxint()))?;
        Ok(exact)
    }

    fn logic(&mut self, primitive: Primitive, left: Value, right: Value) -> Truth {
        match primitive {
            Primitive::Lt => self.memory.writer.compare(Relation::Less, left, right),
            Primitive::Gt => self.memory.writer.compare(Relation::Less, right, left),
            Primitive::Le => !self.memory.writer.compare(Relation::Less, right, left),
            Primitive::Ge => !self.memory.writer.compare(Relation::Less, left, right),
            _ => {
                let (left, right) = (
                    self.memory.writer.is_true(left),
                    self.memory.writer.is_true(right),
                );
                if primitive == Primitive::And {
                    self.memory.writer.both(left, right)
                } else {
                    !self.memory.writer.both(!left, !right)
                }
            }
        }
    }

    /// A computed size is tested against those that runs have shown.
    fn equality(&mut self, mut intact: Intact, wanted: bool, above: i64) -> Flow<Intact> {
        let size = self.peek(&intact, above + 1)?;
        if let Some(size) = size.constant() {
            return self.compare_values(intact, wanted, above, size);
        }
        self.memory.writer.settle();
        for &seen in self
            .env
            .feedback
            .seen(self.memory.writer.cp(), ExactReason::Size)
        {
            let matches = self
                .memory
                .writer
                .compare(Relation::Equal, size, Value::number(seen));
            intact = self.when(intact, matches, |this, intact| {
                this.compare_values(intact, wanted, above, seen.into())
            })?;
        }
        Err(self.memory.writer.leave(&intact, ExactReason::Size))
    }

    fn compare_values(
        &mut self,
        intact: Intact,
        wanted: bool,
        above: i64,
        size: i64,
    ) -> Flow<Intact> {
        if size < 0 {
            return Err(self.memory.writer.leave(&intact, ExactReason::Unusual));
        }
        let operands = above + 1 + 2 * size;
        let left = self.memory.stack(
            &intact,
            self.memory.writer.state.height() - operands,
            2 * size,
        )?;
        let equal = if size <= LONGEST_TRACKED {
            let words = self
                .memory
                .read_all(&intact, Place::Slots(left), 2 * size)?;
            words.iter().zip(&words[size as usize..]).fold(
                Truth::Always(true),
                |so_far, (&one, &other)| {
                    let same = self.memory.writer.compare(Relation::Equal, one, other);
                    self.memory.writer.both(so_far, same)
                },
            )
        } else {
            self.memory
                .flush(Reach::Words(left.region, Extent::at(left.offset, 2 * size)));
            self.memory.before_touching(&intact, size)?;
            self.memory.writer.note(ExactProbe::BlockCompare);
            let words =
                Definition::SameWords(left.address(), left.plus(size).address(), size as Word);
            let same = self.memory.writer.define(words, Range::TRUTH);
            self.memory.writer.is_true(Value::temp(same))
        };
        self.replace(
            intact,
            operands,
            (if wanted { equal } else { !equal }).value(),
        )
    }

    /// Gives the word that was read.
    fn console(
        &mut self,
        intact: Intact,
        primitive: Primitive,
        operand: Value,
    ) -> (Changing, Value) {
        let PrimitiveKind::Io(io) = primitive.kind() else {
            unreachable!()
        };
        let range = if primitive == Primitive::Get {
            Range::new(-1, char::MAX as i64)
        } else {
            Range::WORD
        };
        let result = self.memory.writer.temps.add(Definition::Given, range);
        (
            self.memory
                .writer
                .attempt(intact, ConsoleOp::Io(io), [operand, Value::ZERO], result),
            Value::temp(result),
        )
    }

    pub(super) fn allocate(&mut self, intact: Intact, above: i64) -> Flow<Intact> {
        // Callers check their room again after a call only in a program that is known to use the heap.
        if !self.env.uses_heap {
            return Err(self.memory.writer.leave(&intact, ExactReason::Allocation));
        }
        let slot = self
            .memory
            .stack(&intact, self.memory.writer.state.height() - above - 1, 1)?;
        let size = self.memory.read(&intact, slot)?;
        self.memory
            .writer
            .require(&intact, size, Range::at_least(0), ExactReason::Unusual)?;
        self.memory.writer.settle();
        let old_top = self.memory.heap_top();
        let heap_top = self.memory.writer.subtract(old_top, size);
        self.memory
            .writer
            .check(&intact, Check::Room(heap_top), ExactReason::Room);
        let changing = intact.change();
        self.memory
            .writer
            .commit(&changing, Effect::SetHeapTop(heap_top));
        self.memory.write(&changing, slot, heap_top);
        Ok(self.next(changing, slot.offset + 1))
    }
}
