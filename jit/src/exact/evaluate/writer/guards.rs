//! From what an instruction requires to the checks that are left to run time.
//!
//! A requirement that is known to hold needs no check, and one that is known to fail ends the path.
//! Any other becomes a guard, and is known to hold from there on.

use super::{Flow, RangeCheck, Writer};
use crate::coverage::ExactProbe;
use crate::exact::evaluate::phase::Intact;
use crate::exact::evaluate::temps::Truth;
use crate::exact::ir::{Check, Definition, Expr};
use crate::exact::value::{Range, Temp, Value};
use crate::reasons::ExactReason;

/// No value grows past this unchecked, so that sums of values cannot wrap.
const MAX_UNCHECKED: i64 = 1 << 40;

impl Writer<'_> {
    /// Guards that a truth holds.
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

    /// Guards that a value is in a range.
    pub fn require(
        &mut self,
        intact: &Intact,
        value: Value,
        allowed: Range,
        reason: ExactReason,
    ) -> Flow {
        let Some(range_check) = self.reduce_to_temp(intact, value, allowed, reason)? else {
            return Ok(());
        };
        if let Some(check) = self.assume_checked(range_check) {
            self.check(intact, check, reason);
        }
        Ok(())
    }

    /// Requires that a value does not overflow a range. The check is owed until the next effect or
    /// branch, since up to there a guard can undo everything.
    pub fn require_later(&mut self, intact: &Intact, value: Value, allowed: Range) -> Flow {
        let Some(range_check) =
            self.reduce_to_temp(intact, value, allowed, ExactReason::Overflow)?
        else {
            return Ok(());
        };
        self.owe(intact, range_check)?;
        if self.range(value).magnitude() > MAX_UNCHECKED {
            self.settle();
        }
        Ok(())
    }

    /// Turns a requirement on a value into one on a temporary: `0 <= 2*t+4 <= 10` into
    /// `-2 <= t <= 3`. Gives `None` if the requirement cannot fail, and leaves if it must.
    fn reduce_to_temp(
        &mut self,
        intact: &Intact,
        value: Value,
        allowed: Range,
        reason: ExactReason,
    ) -> Flow<Option<RangeCheck>> {
        let range = self.range(value);
        if range.within(allowed) {
            self.probe(ExactProbe::DroppedCheck);
            return Ok(None);
        }
        if range.meet(allowed).is_empty() {
            return Err(self.leave(intact, reason));
        }
        let check = match value.term {
            Some(term) if value.is_absolute() => RangeCheck {
                temp: term.temp,
                allowed: allowed.solve(term.scale, value.offset),
            },
            _ => RangeCheck {
                temp: self.compute_whole(value),
                allowed,
            },
        };
        if self.temp_range(check.temp).meet(check.allowed).is_empty() {
            return Err(self.leave(intact, reason));
        }
        Ok(Some(check))
    }

    /// The range of the value that a temporary is a copy of. An address in a frame is summed before
    /// its index is checked, and that check then bounds the sum.
    fn range_by_definition(&self, temp: Temp) -> Range {
        match self.temps.definition(temp) {
            Definition::Expr(Expr::Sum(value, Value::ZERO)) => self.range(value),
            _ => Range::ANY,
        }
    }

    /// Assumes from here on that a temporary is in a range. Gives the check that the caller must
    /// place for that, which has only the bounds that were not known to hold.
    pub(super) fn assume_checked(
        &mut self,
        RangeCheck { temp, allowed }: RangeCheck,
    ) -> Option<Check> {
        let known = self.temp_range(temp);
        if known.within(allowed) || self.range_by_definition(temp).within(allowed) {
            return None;
        }
        let mut checked = Range::ANY;
        if known.low < allowed.low {
            checked.low = allowed.low;
        }
        if known.high > allowed.high {
            checked.high = allowed.high;
        }
        if known.meet(allowed).is_empty() {
            // The check always fails. Any range is true in the dead code after it, and this one
            // keeps values within a word.
            self.state.ranges.insert(temp, allowed);
        }
        self.assume_within(temp, allowed);
        Some(Check::Within(temp, checked))
    }
}
