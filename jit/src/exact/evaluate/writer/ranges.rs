//! The ranges of values on the current path, and what branches and guards tell about them.
//!
//! Each temporary has a range where it is defined. A path narrows that range when it passes a test,
//! and follows the news back through the temporary's definition:
//!
//! ```text
//! t2 = t1 < 8
//! if t2 ...        on this side t2 is 1, so t1 is at most 7, and t1+1 cannot overflow
//! ```

use cranelift_entity::EntityRef;

use super::Writer;
use crate::exact::evaluate::state::{State, TrackedWord};
use crate::exact::ir::{Definition, Expr, Relation, Test};
use crate::exact::value::{Range, Temp, Term, Value};

/// A range is followed back through at most this many definitions.
const MAX_DEPTH: u32 = 6;
/// With more known ranges than this, a path forgets those that are unlikely to be of use.
const MAX_KNOWN_RANGES: usize = 96;
/// The ranges of this many of the latest temporaries are not forgotten.
const RECENT_TEMPS: usize = 16;

impl Writer<'_> {
    /// Bounds the number of known ranges, so that the time of a pass stays linear in the code.
    pub fn forget_old_ranges(&mut self) {
        if self.state.ranges.len() <= MAX_KNOWN_RANGES {
            return;
        }
        let in_use: Vec<Temp> = self
            .state
            .words()
            .values()
            .filter_map(|word| word.value().term)
            .map(|term| term.temp)
            .collect();
        let first_recent = self.temps.count().saturating_sub(RECENT_TEMPS);
        self.state
            .ranges
            .retain(|temp, _| temp.index() >= first_recent || in_use.contains(temp));
    }

    /// Forgets every known range, so that no temporary computed so far is used again.
    pub fn forget_all_ranges(&mut self) {
        self.state.ranges.clear();
    }

    pub(super) fn temp_range(&self, temp: Temp) -> Range {
        self.temp_range_on(&self.state, temp)
    }

    /// The range of a value. While checks are owed, it may be wider than a word.
    pub fn range(&self, value: Value) -> Range {
        self.range_on(&self.state, value)
    }

    /// The range of a value that has passed its checks, and so is a word.
    pub fn settled_range(&self, value: Value) -> Range {
        self.settled_range_on(&self.state, value)
    }

    /// The settled range of a value on any path, given that path's state.
    pub fn settled_range_on(&self, state: &State, value: Value) -> Range {
        let range = self.range_on(state, value).meet(Range::WORD);
        if range.is_empty() { Range::WORD } else { range }
    }

    fn range_on(&self, state: &State, value: Value) -> Range {
        let term = match value.term {
            Some(Term { temp, scale }) => self
                .temp_range_on(state, temp)
                .product(Range::only(scale.into())),
            None => Range::only(0),
        };
        let relative = term.sum(Range::only(value.offset));
        if value.is_absolute() {
            relative
        } else {
            relative.sum(self.areas.base_range(value.area()))
        }
    }

    fn temp_range_on(&self, state: &State, temp: Temp) -> Range {
        match state.ranges.get(&temp) {
            Some(&range) => range,
            None => self.temps.range(temp),
        }
    }

    /// Replaces a temporary that has only one value on this path by that value.
    pub fn simplify(&self, value: Value) -> Value {
        if value.term.is_some()
            && let Some(offset) = self.range(value.relative()).single()
        {
            return Value {
                term: None,
                offset,
                ..value
            };
        }
        value
    }

    /// The temporary that holds an expression. A path computes each expression only once.
    pub(super) fn compute(&mut self, expr: Expr, range: Range) -> Temp {
        if let Some(temp) = self.temps.latest_for(expr)
            && self.state.ranges.contains_key(&temp)
        {
            self.narrow(temp, range, 0);
            return temp;
        }
        let temp = self.define(Definition::Expr(expr), range);
        self.state.ranges.insert(temp, range);
        temp
    }

    /// A temporary that holds the sum of all the parts of a value.
    pub(super) fn compute_whole(&mut self, value: Value) -> Temp {
        self.compute(Expr::Sum(value.bare(), Value::ZERO), self.range(value))
    }

    /// Learns that a test has passed, and replaces the truths that are now constants.
    pub(super) fn assume(&mut self, test: Test) {
        self.narrow_test(test, MAX_DEPTH);
        for slot in self
            .state
            .slots_where(|_, word| self.is_decided_truth(word.value()))
        {
            if let Some(TrackedWord::Known { value, stored }) = self.state.word(slot) {
                let simplified = TrackedWord::Known {
                    value: self.simplify(value),
                    stored: stored.map(|stored| self.simplify(stored)),
                };
                self.state.restate(slot, simplified);
            }
        }
    }

    /// Whether a value depends on a comparison whose outcome is known on this path.
    fn is_decided_truth(&self, value: Value) -> bool {
        value.term.is_some_and(|term| {
            self.is_truth(term.temp) && self.temp_range(term.temp).single().is_some()
        })
    }

    pub(super) fn assume_within(&mut self, temp: Temp, range: Range) {
        self.narrow(temp, range, MAX_DEPTH);
    }

    fn narrow_test(&mut self, test: Test, depth: u32) {
        self.narrow(test.temp, Range::only(test.holds.into()), depth);
    }

    fn narrow_value(&mut self, value: Value, range: Range, depth: u32) {
        if let Some(term) = value.term
            && value.is_absolute()
        {
            self.narrow(term.temp, range.solve(term.scale, value.offset), depth);
        }
    }

    /// Learns that a temporary is in a range, and follows that back through `depth` definitions.
    fn narrow(&mut self, temp: Temp, range: Range, depth: u32) {
        let before = self.temp_range(temp);
        let range = range.meet(before);
        // An empty range means a path that is never taken, where any range would do.
        if range.is_empty() || range == before {
            return;
        }
        self.state.ranges.insert(temp, range);
        if depth > 0
            && let Definition::Expr(expr) = self.temps.definition(temp)
        {
            self.narrow_operands(expr, range, depth - 1);
        }
    }

    /// Learns what follows for the operands of an expression, given that its result is in a range.
    fn narrow_operands(&mut self, expr: Expr, result: Range, depth: u32) {
        // A truth that has been narrowed is either 1 or 0.
        let holds = result.low == 1;
        match expr {
            Expr::Compare(relation, left, right) => {
                let left_range = self.range(left);
                let right_range = self.range(right);
                let [left_range, right_range] = match relation {
                    Relation::Equal => left_range.if_equal(right_range, holds),
                    Relation::Less => left_range.if_less(right_range, holds),
                    Relation::Inside if holds => [Range::new(0, right_range.high - 1), right_range],
                    Relation::Inside => return,
                };
                self.narrow_value(left, left_range, depth);
                self.narrow_value(right, right_range, depth);
            }
            Expr::Both(one, other) if holds => {
                self.narrow_test(one, depth);
                self.narrow_test(other, depth);
            }
            Expr::Sum(left, right) => {
                self.narrow_value(left, result.difference(self.range(right)), depth);
                self.narrow_value(right, result.difference(self.range(left)), depth);
            }
            Expr::Both(..) | Expr::Product(..) | Expr::Quotient(_) | Expr::Remainder(_) => {}
        }
    }
}
