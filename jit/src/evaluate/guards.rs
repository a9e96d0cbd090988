//! Checks at run time, and the snapshots that they leave by.

use super::facts::Truth;
use super::{Ended, Evaluator, Flow};
use crate::coverage::Optimisation;
use crate::exit::{Exit, Reason};
use crate::ir::{Check, End, Expr, Inst, Leave, Resume, Snapshot};
use crate::value::{Range, Temp, Value};

/// No value grows past this unchecked, so that sums of values cannot wrap.
const LARGEST_UNCHECKED: i64 = 1 << 40;

const LONG_STEP_WORDS: i64 = 1 << 12;

impl Evaluator<'_> {
    /// The registers, to go on at `cp`.
    pub(super) fn resume_at(&self, cp: Value) -> Resume {
        Resume { cp, st: Value::address(self.own, self.state.height), lb: self.state.lb }
    }

    fn take_snapshot(&mut self) -> usize {
        if let Some(snapshot) = self.snapshot {
            return snapshot;
        }
        debug_assert!(!self.changed, "a guard after its instruction changed the state");
        let dirty = self.state.cells.iter().filter(|(_, cell)| cell.is_dirty());
        let stores = dirty.map(|(slot, cell)| (slot.address(), cell.value())).collect();
        let resume = self.resume_at(Value::code(self.cp.0));
        self.unit.snapshots.push(Snapshot { resume, unspent: self.state.unspent, stores });
        *self.snapshot.insert(self.unit.snapshots.len() - 1)
    }

    pub(super) fn exit(&mut self, reason: Reason) -> Leave {
        let snapshot = self.take_snapshot();
        let steps = self.state.unspent - self.unit.snapshots[snapshot].unspent + 1;
        Leave { snapshot, exit: Exit { reason, site: self.cp, steps } }
    }

    /// Hands the current instruction to the interpreter.
    pub(super) fn leave(&mut self, reason: Reason) -> Ended {
        if self.unchecked.is_empty() && !self.changed {
            self.snapshot = None;
        }
        let leave = self.exit(reason);
        self.end(End::Leave(leave))
    }

    pub(super) fn check(&mut self, check: Check, reason: Reason) {
        let leave = self.exit(reason);
        self.emit(Inst::Guard(check, leave));
    }

    /// Lets the timer stop a run between steps that each take long.
    pub(super) fn before_touching(&mut self, words: i64) {
        if words > LONG_STEP_WORDS {
            self.check(Check::Fuel(0), Reason::Fuel);
        }
    }

    pub(super) fn guard(&mut self, truth: Truth, reason: Reason) -> Flow {
        match truth {
            Truth::Always(true) => {}
            Truth::Always(false) => return Err(self.leave(reason)),
            Truth::When(test) => {
                self.check(Check::Test(test), reason);
                self.assume(test);
            }
        }
        Ok(())
    }

    /// The same condition, on one temporary; `None` if it cannot fail.
    fn condition(&mut self, value: Value, allowed: Range, reason: Reason) -> Flow<Option<(Temp, Range)>> {
        let range = self.range(value);
        if range.within(allowed) {
            self.note(Optimisation::DroppedCheck);
            return Ok(None);
        }
        if range.meet(allowed).is_empty() {
            return Err(self.leave(reason));
        }
        Ok(Some(match value.term {
            Some(term) if value.is_absolute() => (term.temp, allowed.solve(term.scale, value.offset)),
            _ => (self.compute(Expr::Sum(value.bare(), Value::ZERO), range), allowed),
        }))
    }

    /// Guards that a value is in a range.
    pub(super) fn require(&mut self, value: Value, allowed: Range, reason: Reason) -> Flow {
        match self.condition(value, allowed, reason)? {
            Some((temp, allowed)) => self.require_temp(temp, allowed, reason),
            None => Ok(()),
        }
    }

    fn require_temp(&mut self, temp: Temp, allowed: Range, reason: Reason) -> Flow {
        let known = self.temp_range(temp);
        if known.meet(allowed).is_empty() {
            return Err(self.leave(reason));
        }
        if !known.within(allowed) {
            let low = if known.low < allowed.low { allowed.low } else { Range::ANY.low };
            let high = if known.high > allowed.high { allowed.high } else { Range::ANY.high };
            self.check(Check::Within(temp, Range::new(low, high)), reason);
            self.assume_within(temp, allowed);
        }
        Ok(())
    }

    /// As `require`, but only by the next effect or branch: until then a guard can undo everything.
    pub(super) fn require_later(&mut self, value: Value, allowed: Range) -> Flow {
        let Some((temp, allowed)) = self.condition(value, allowed, Reason::Overflow)? else { return Ok(()) };
        self.take_snapshot();
        match self.unchecked.iter_mut().find(|(other, _)| *other == temp) {
            Some((_, earlier)) => *earlier = earlier.meet(allowed),
            None => self.unchecked.push((temp, allowed)),
        }
        if self.range(value).magnitude() > LARGEST_UNCHECKED || self.unchecked.len() > 6 {
            self.settle()?;
        }
        Ok(())
    }

    /// Places the checks that were put off, latest first: a sum's range tells about its operands.
    pub(super) fn settle(&mut self) -> Flow {
        while let Some(&(temp, allowed)) = self.unchecked.last() {
            self.require_temp(temp, allowed, Reason::Overflow)?;
            self.unchecked.pop();
        }
        Ok(())
    }

    /// Takes the steps done, less `kept`, from the fuel.
    pub(super) fn spend(&mut self, kept: u32) {
        let steps = std::mem::replace(&mut self.state.unspent, kept) - kept;
        if steps > 0 {
            self.commit(Inst::Spend(Value::number(steps)));
        }
    }
}
