//! Ranges and truths: what comparisons and guards tell about temporaries.

use super::Writer;
use crate::exact::evaluate::state::Cell;
use crate::exact::evaluate::temps::Truth;
use crate::exact::ir::{Definition, Expr, Relation, Test};
use crate::exact::value::{Range, Temp, Term, Value};
use cranelift_entity::EntityRef;

/// How far a fact is followed back through definitions.
const DEPTH: u32 = 6;
const MOST_FACTS: usize = 96;

impl Writer<'_> {
    pub fn define(&mut self, definition: Definition, range: Range) -> Temp {
        let temp = self.temps.add(definition, range);
        self.builder.define(temp);
        temp
    }

    /// Bounds the facts, so that time stays linear in the code.
    pub fn forget_old_facts(&mut self) {
        if self.state.facts.len() > MOST_FACTS {
            let held: Vec<_> = self
                .state
                .cells()
                .values()
                .filter_map(|cell| Some(cell.value().term?.temp))
                .collect();
            let recent = Temp::from_u32(self.temps.ranges.len().saturating_sub(16) as u32);
            self.state
                .facts
                .retain(|temp, _| *temp >= recent || held.contains(temp));
        }
    }

    pub(super) fn temp_range(&self, temp: Temp) -> Range {
        self.state
            .facts
            .get(&temp)
            .copied()
            .unwrap_or(self.temps.ranges[temp.index()])
    }

    pub fn range(&self, value: Value) -> Range {
        let varying =
            |Term { temp, scale }| self.temp_range(temp).product(Range::only(scale.into()));
        let relative = value
            .term
            .map_or(Range::only(0), varying)
            .sum(Range::only(value.offset));
        if value.is_absolute() {
            relative
        } else {
            relative.sum(self.regions.base_range(value.region()))
        }
    }

    /// Replaces a temporary that has only one value on this path.
    pub fn simplify(&self, value: Value) -> Value {
        match value.term.and(self.range(value.relative()).single()) {
            Some(offset) => Value {
                term: None,
                offset,
                ..value
            },
            None => value,
        }
    }

    /// The temporary that holds an expression, computed only once on a path.
    pub(super) fn compute(&mut self, expr: Expr, range: Range) -> Temp {
        if let Some(&temp) = self
            .temps
            .computed
            .get(&expr)
            .filter(|temp| self.state.facts.contains_key(temp))
        {
            self.narrow(temp, range, 0);
            return temp;
        }
        let temp = self.define(Definition::Expr(expr), range);
        self.temps.computed.insert(expr, temp);
        self.state.facts.insert(temp, range);
        temp
    }

    fn is_truth(&self, temp: Temp) -> bool {
        matches!(
            self.temps.definition(temp),
            Definition::Expr(Expr::Compare(..) | Expr::Both(..))
        )
    }

    fn truth_of(&self, temp: Temp) -> Truth {
        self.temp_range(temp)
            .single()
            .map_or(Truth::When(Test { temp, holds: true }), |only| {
                Truth::Always(only == 1)
            })
    }

    pub fn compare(&mut self, relation: Relation, left: Value, right: Value) -> Truth {
        let (left, right) = (left.bare(), right.bare());
        let (one, other) = (self.range(left), self.range(right));
        let in_step = (left.base, left.term) == (right.base, right.term);
        let gap = if in_step {
            Range::only(left.offset - right.offset)
        } else {
            one.difference(other)
        };
        match relation {
            Relation::Equal if gap.single().is_some() || !gap.has(0) => {
                return Truth::Always(gap.has(0));
            }
            Relation::Less if gap.high < 0 || gap.low >= 0 => return Truth::Always(gap.high < 0),
            Relation::Inside if one.high < 0 || gap.low >= 0 => return Truth::Always(false),
            Relation::Inside if one.low >= 0 && gap.high < 0 => return Truth::Always(true),
            _ => {}
        }
        if let (Relation::Equal, Some(term), Some(wanted)) = (relation, left.term, right.constant())
            && left.is_absolute()
            && self.is_truth(term.temp)
        {
            return match Range::only(wanted).solve(term.scale, left.offset).single() {
                Some(0) => !self.truth_of(term.temp),
                Some(1) => self.truth_of(term.temp),
                _ => Truth::Always(false),
            };
        }
        // Against a constant, the offset moves to its side.
        let shift = right
            .constant()
            .map(|_| left.offset)
            .or(left.constant().map(|_| right.offset));
        let shift = if relation == Relation::Inside {
            0
        } else {
            shift.unwrap_or(0)
        };
        let temp = self.compute(
            Expr::Compare(relation, left.plus(-shift), right.plus(-shift)),
            Range::TRUTH,
        );
        self.truth_of(temp)
    }

    pub fn is_true(&mut self, value: Value) -> Truth {
        self.compare(Relation::Equal, value, Value::number(1))
    }

    pub fn both(&mut self, one: Truth, other: Truth) -> Truth {
        match (one, other) {
            (Truth::Always(true), either) | (either, Truth::Always(true)) => either,
            (Truth::When(one), Truth::When(other)) => {
                let temp = self.compute(Expr::Both(one, other), Range::TRUTH);
                self.truth_of(temp)
            }
            _ => Truth::Always(false),
        }
    }

    /// Learns that a test passed, and replaces the truths that are now constants.
    pub(super) fn assume(&mut self, test: Test) {
        self.narrow(test.temp, Range::only(test.holds.into()), DEPTH);
        let is_decided = |value: Value| {
            value.term.is_some_and(|term| {
                self.is_truth(term.temp) && self.temp_range(term.temp).single().is_some()
            })
        };
        for slot in self.state.slots(|_, cell| is_decided(cell.value())) {
            if let Some(Cell::Known { value, stored }) = self.state.cell(slot) {
                let (value, stored) = (
                    self.simplify(value),
                    stored.map(|stored| self.simplify(stored)),
                );
                self.state.restate(slot, Cell::Known { value, stored });
            }
        }
    }

    pub(super) fn assume_within(&mut self, temp: Temp, range: Range) {
        self.narrow(temp, range, DEPTH);
    }

    fn narrow_value(&mut self, value: Value, range: Range, depth: u32) {
        if let Some(term) = value.term.filter(|_| value.is_absolute()) {
            self.narrow(term.temp, range.solve(term.scale, value.offset), depth);
        }
    }

    fn narrow(&mut self, temp: Temp, range: Range, depth: u32) {
        let before = self.temp_range(temp);
        let range = range.meet(before);
        // An empty range means a path that is never taken, where any fact would do.
        if range.is_empty() || range == before {
            return;
        }
        self.state.facts.insert(temp, range);
        let (Definition::Expr(expr), Some(depth)) =
            (self.temps.definition(temp), depth.checked_sub(1))
        else {
            return;
        };
        match expr {
            Expr::Compare(relation, left, right) => {
                self.narrow_operands(relation, range.low == 1, left, right, depth)
            }
            Expr::Both(one, other) if range.low == 1 => {
                [one, other]
                    .into_iter()
                    .for_each(|test| self.narrow(test.temp, Range::only(test.holds.into()), depth));
            }
            Expr::Sum(left, right) => {
                self.narrow_value(left, range.difference(self.range(right)), depth);
                self.narrow_value(right, range.difference(self.range(left)), depth);
            }
            _ => {}
        }
    }

    fn narrow_operands(
        &mut self,
        relation: Relation,
        holds: bool,
        left: Value,
        right: Value,
        depth: u32,
    ) {
        let (one, other) = (self.range(left), self.range(right));
        let [one, other] = match relation {
            Relation::Equal => one.if_equal(other, holds),
            Relation::Less => one.if_less(other, holds),
            Relation::Inside if holds => [Range::new(0, other.high - 1), other],
            Relation::Inside => return,
        };
        self.narrow_value(left, one, depth);
        self.narrow_value(right, other, depth);
    }
}
