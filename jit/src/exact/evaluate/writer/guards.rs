//! From what an instruction requires to the checks that are left to run time.

use super::{Flow, Writer};
use crate::coverage::ExactProbe;
use crate::exact::evaluate::phase::Intact;
use crate::exact::evaluate::temps::Truth;
use crate::exact::ir::{Check, Definition, Expr};
use crate::exact::value::{Range, Temp, Value};
use crate::reasons::ExactReason;

/// No value grows past this unchecked, so that sums of values cannot wrap.
const LARGEST_UNCHECKED: i64 = 1 << 40;

impl Writer<'_> {
    pub fn guard(&mut self, intact: &Intact, truth: Truth, reason: ExactReason) -> Flow {
        match truth {
            Truth::Always(true) => {}
            Truth::Always(false) => return Err(self.leave(intact, reason)),
            Truth::When(test) => {
                self.check(intact, Check::Test(test), reason);
                self.assume(test);
            }
        }
        Ok(())
    }

    /// The same condition, on one temporary; `None` if it cannot fail.
    fn condition(
        &mut self,
        intact: &Intact,
        value: Value,
        allowed: Range,
        reason: ExactReason,
    ) -> Flow<Option<(Temp, Range)>> {
        let range = self.range(value);
        if range.within(allowed) {
            self.note(ExactProbe::DroppedCheck);
            return Ok(None);
        }
        let (temp, allowed) = match value.term {
            _ if range.meet(allowed).is_empty() => return Err(self.leave(intact, reason)),
            Some(term) if value.is_absolute() => {
                (term.temp, allowed.solve(term.scale, value.offset))
            }
            _ => (
                self.compute(Expr::Sum(value.bare(), Value::ZERO), range),
                allowed,
            ),
        };
        if self.temp_range(temp).meet(allowed).is_empty() {
            return Err(self.leave(intact, reason));
        }
        Ok(Some((temp, allowed)))
    }

    /// Guards that a value is in a range.
    pub fn require(
        &mut self,
        intact: &Intact,
        value: Value,
        allowed: Range,
        reason: ExactReason,
    ) -> Flow {
        if let Some((temp, allowed)) = self.condition(intact, value, allowed, reason)?
            && let Some(check) = self.range_check(temp, allowed)
        {
            self.check(intact, check, reason);
        }
        Ok(())
    }

    /// As `require`, but only by the next effect or branch: until then a guard can undo everything.
    pub fn require_later(&mut self, intact: &Intact, value: Value, allowed: Range) -> Flow {
        if let Some((temp, allowed)) =
            self.condition(intact, value, allowed, ExactReason::Overflow)?
        {
            self.owe(intact, temp, allowed)?;
            if self.range(value).magnitude() > LARGEST_UNCHECKED {
                self.settle();
            }
        }
        Ok(())
    }

    /// An address in a frame is summed before its index is checked, and that check then bounds the sum.
    fn range_by_definition(&self, temp: Temp) -> Range {
        match self.temps.definition(temp) {
            Definition::Expr(Expr::Sum(value, Value::ZERO)) => self.range(value),
            _ => Range::ANY,
        }
    }

    /// The check of those bounds that are not known to hold. From here on they are assumed.
    pub(super) fn range_check(&mut self, temp: Temp, allowed: Range) -> Option<Check> {
        let known = self.temp_range(temp);
        if known.within(allowed) || self.range_by_definition(temp).within(allowed) {
            return None;
        }
        let low = if known.low < allowed.low {
            allowed.low
        } else {
            Range::ANY.low
        };
        let high = if known.high > allowed.high {
            allowed.high
        } else {
            Range::ANY.high
        };
        if known.meet(allowed).is_empty() {
            // The check always fails. Any fact holds in the dead code after it, and this one keeps values words.
            self.state.facts.insert(temp, allowed);
        }
        self.assume_within(temp, allowed);
        Some(Check::Within(temp, Range::new(low, high)))
    }
}
