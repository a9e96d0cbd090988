//! Sends each primitive of either machine to the operation that carries it out.

use tam_machine::{Equality, Primitive, PrimitiveKind, Subr, SubrKind};

use super::Evaluator;
use crate::coverage::Feature;
use crate::exact::evaluate::phase::Intact;
use crate::exact::evaluate::writer::Flow;
use crate::exact::value::Value;
use crate::reasons::ExactReason;

impl Evaluator<'_> {
    /// A primitive of the book's machine. `above` words of a closure lie on top of its operands.
    pub(super) fn primitive(
        &mut self,
        intact: Intact,
        primitive: Primitive,
        above: i64,
    ) -> Flow<Intact> {
        self.memory.probe_feature(Feature::Primitive(primitive));
        let changing = match primitive.kind() {
            PrimitiveKind::Id => self.memory.discard(intact, above),
            PrimitiveKind::Unary(operation) => self.memory.unary(intact, operation, above)?,
            PrimitiveKind::Binary(operation) => self.memory.binary(intact, operation, above)?,
            PrimitiveKind::Equality(equality) => return self.equality(intact, equality, above),
            PrimitiveKind::Lookahead(lookahead) => {
                self.memory.lookahead(intact, lookahead, above)?
            }
            PrimitiveKind::Io(io) => self.memory.input_or_output(intact, io, above)?,
            PrimitiveKind::New => self.memory.allocate(intact, above)?,
            PrimitiveKind::Dispose => self.memory.dispose(intact, above)?,
        };
        Ok(self.advance(changing))
    }

    /// A primitive of the Toulouse machine.
    pub(super) fn subr(&mut self, intact: Intact, subr: Subr) -> Flow<Intact> {
        self.memory.probe_feature(Feature::Subr(subr));
        let changing = match subr.kind() {
            SubrKind::Twin(primitive) => return self.primitive(intact, primitive, 0),
            SubrKind::Conversion(conversion) => self.memory.convert(intact, conversion)?,
            SubrKind::Equality(equality) => self.memory.compare_words(intact, equality)?,
            SubrKind::MVoid => {
                let null = self.env.code.dialect.null(self.env.config.memory);
                self.memory.push_word(intact, Value::number(null))?
            }
            SubrKind::MAlloc => {
                // Like every primitive of this machine, `MAlloc` reads its operand before all else.
                self.memory.peek(&intact, 1)?;
                self.memory.allocate(intact, 0)?
            }
            SubrKind::MFree => return Err(self.memory.leave(&intact, ExactReason::Unusual)),
            SubrKind::MCompare => self.memory.compare_at_addresses(intact)?,
            SubrKind::MCopy => self.memory.copy_between_addresses(intact)?,
            SubrKind::Text(text) => self.memory.text_primitive(intact, text)?,
        };
        Ok(self.advance(changing))
    }

    /// `eq` or `ne`. The new ST depends on the size, so a computed size splits the path: there is
    /// one side for each size that runs have shown, and any other size leaves.
    fn equality(&mut self, mut intact: Intact, equality: Equality, above: i64) -> Flow<Intact> {
        let compare = |this: &mut Self, intact: Intact, size: i64| {
            let changing = this.memory.compare_values(intact, equality, size, above)?;
            Ok(this.advance(changing))
        };
        let size = self.memory.peek(&intact, above + 1)?;
        if let Some(size) = size.constant() {
            return compare(self, intact, size);
        }
        self.memory.settle();
        for &seen in self.env.feedback.seen(self.cp(), ExactReason::Size) {
            let is_seen = self.memory.equals(size, Value::number(seen));
            intact = self.split_off(intact, is_seen, |this, intact| {
                compare(this, intact, seen.into())
            })?;
        }
        Err(self.memory.leave(&intact, ExactReason::Size))
    }
}
