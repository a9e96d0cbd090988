//! Turns a short branch with no effects into conditional moves, which cannot be mispredicted.

use super::Memory;
use super::joins::{common_facts, tracked_slots};
use crate::coverage::ExactProbe;
use crate::exact::evaluate::phase::Intact;
use crate::exact::evaluate::state::{Cell, Cells, Facts, Slot};
use crate::exact::evaluate::temps::Truth;
use crate::exact::evaluate::writer::{Edge, Ended};
use crate::exact::ir::{BlockId, Definition, Expr, Inst, Test};
use crate::exact::value::Value;

/// Both sides are always computed, so they must be cheap.
const MOST_INSTS: usize = 8;
const MOST_SELECTS: usize = 4;

/// The two sides of a branch that can do without it.
pub struct Choice<'a> {
    test: Test,
    /// Where the test passes, and where it does not.
    sides: [&'a Edge; 2],
    slots: Vec<Slot>,
    facts: Facts,
}

/// What two sides agree on, or `None` if the word must be selected.
fn agreement(cells: [Option<Cell>; 2]) -> Option<Option<Cell>> {
    match cells {
        [
            Some(Cell::Known { value, stored }),
            Some(Cell::Known {
                value: other,
                stored: also,
            }),
        ] if value.same(other) => {
            let stored = stored.filter(|stored| also.is_some_and(|also| also.same(*stored)));
            Some(Some(Cell::Known { value, stored }))
        }
        _ if cells.iter().flatten().any(|cell| cell.is_dirty()) => None,
        [Some(one), Some(other)] if one.value().same(other.value()) => {
            Some(Some(Cell::Unverified(one.value())))
        }
        _ => Some(None),
    }
}

impl Memory<'_> {
    pub(super) fn as_selects<'e>(&self, edges: &'e [Edge]) -> Option<Choice<'e>> {
        let [one, other] = edges else { return None };
        let (test, blocks) = self.writer.builder.branch_to(one.block())?;
        let sides = [[one, other], [other, one]]
            .into_iter()
            .find(|sides| sides.map(Edge::block) == blocks)?;
        // A branch with a cold side is well predicted.
        let is_lopsided = self.writer.builder.is_cold_block(blocks[0])
            != self.writer.builder.is_cold_block(blocks[1]);
        if is_lopsided || !self.can_speculate(blocks) {
            return None;
        }
        let slots = tracked_slots(edges);
        let selected = slots
            .iter()
            .filter(|&&slot| agreement(sides.map(|side| side.state().cell(slot))).is_none());
        (selected.count() <= MOST_SELECTS).then(|| Choice {
            test,
            sides,
            slots,
            facts: common_facts(edges),
        })
    }

    /// Joins the two sides in the block that branched.
    pub(super) fn join_by_selects(&mut self, ended: Ended, choice: Choice<'_>) -> Intact {
        let Choice {
            test,
            sides,
            slots,
            facts,
        } = choice;
        let intact = self.writer.unbranch(ended, sides);
        self.writer.note(ExactProbe::Select);
        let mut cells = Cells::with_capacity(slots.len());
        for slot in slots {
            let selected = || {
                Some(Cell::Known {
                    value: self.select_slot(test, slot, sides),
                    stored: None,
                })
            };
            if let Some(cell) =
                agreement(sides.map(|side| side.state().cell(slot))).unwrap_or_else(selected)
            {
                cells.insert(slot, cell);
            }
        }
        let [if_yes, if_no] = sides.map(|side| side.state().unspent());
        self.writer.state = self.writer.state.merged(cells, facts, if_yes.min(if_no));
        let longer = if if_yes > if_no { test } else { !test };
        let steps = self
            .writer
            .scale(Truth::When(longer).value(), if_yes.abs_diff(if_no).into());
        self.writer.spend_counted(steps);
        intact
    }

    /// Whether the blocks can run on either path: they have no guard, and load only words that exist.
    fn can_speculate(&self, sides: [BlockId; 2]) -> bool {
        let insts = sides
            .iter()
            .flat_map(|&side| self.writer.builder.insts(side))
            .filter(|inst| !matches!(inst, Inst::Probe(_)));
        let is_harmless = |inst: &Inst| {
            let &Inst::Define(temp) = inst else {
                return false;
            };
            match self.writer.temps.definition(temp) {
                Definition::Expr(Expr::Quotient(each) | Expr::Remainder(each)) => {
                    each.right.constant().is_some()
                }
                Definition::Expr(_) => true,
                Definition::Load(address) => {
                    address.term.is_none()
                        && self.writer.regions.is_claimed(Slot {
                            region: address.region(),
                            offset: address.offset,
                        })
                }
                _ => false,
            }
        };
        insts.clone().count() <= MOST_INSTS && insts.clone().all(is_harmless)
    }

    fn select_slot(&mut self, test: Test, slot: Slot, sides: [&Edge; 2]) -> Value {
        let [(yes, one), (no, other)] = sides.map(|side| {
            let value = match side.state().cell(slot) {
                Some(Cell::Known { value, .. }) => value,
                _ => self.load(slot.address()),
            };
            self.writer.state.facts.clone_from(&side.state().facts);
            (value, self.writer.settled_range(value))
        });
        Value::temp(
            self.writer
                .define(Definition::Select(test, yes, no), one.hull(other)),
        )
    }
}
