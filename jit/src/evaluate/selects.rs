//! Turns a short branch with no effects into conditional moves, which cannot be mispredicted.

use std::collections::BTreeSet;

use super::Evaluator;
use super::facts::Truth;
use super::flow::Edge;
use super::joins::common_facts;
use super::state::{Cell, Slot};
use crate::coverage::Optimisation;
use crate::ir::{BlockId, Definition, End, Expr, Extent, Inst, Test};
use crate::value::Value;

/// Both sides are always computed, so they must be cheap.
const MOST_INSTS: usize = 8;
const MOST_SELECTS: usize = 4;

impl Evaluator<'_> {
    /// Joins the two sides of one branch in the block that branched, if they allow it.
    pub(super) fn join_by_selects(&mut self, one: &Edge, other: &Edge) -> Option<()> {
        let parent = *self.forks.get(&one.block)?;
        let Some(End::Branch(test, taken, not_taken)) = self.unit.blocks[parent.0].end else { return None };
        let (yes, no) = [(one, other), (other, one)]
            .into_iter()
            .find(|(yes, no)| (yes.block, no.block) == (taken, not_taken))?;
        let slots: BTreeSet<Slot> = yes.state.cells.keys().chain(no.state.cells.keys()).copied().collect();
        let pairs: Vec<_> = slots
            .into_iter()
            .map(|slot| (slot, [yes, no].map(|edge| edge.state.cells.get(&slot).copied())))
            .collect();
        let differs = |cells: &[Option<Cell>; 2]| {
            cells.iter().flatten().any(|cell| cell.is_dirty())
                && !matches!(cells, [Some(a @ Cell::Known { .. }), Some(b @ Cell::Known { .. })] if a.value().same(b.value()))
        };
        let selects = pairs.iter().filter(|(_, cells)| differs(cells)).count();
        if selects > MOST_SELECTS || !self.can_speculate([taken, not_taken]) {
            return None;
        }

        self.unit.blocks[parent.0].end = None;
        for side in [taken, not_taken] {
            let insts = std::mem::take(&mut self.unit.blocks[side.0].insts);
            self.unit.blocks[parent.0].insts.extend(insts);
        }
        self.resume(Edge { block: parent, state: yes.state.clone() });
        self.note(Optimisation::Select);
        let mut cells = Vec::new();
        for (slot, pair) in pairs {
            cells.extend(
                match pair {
                    _ if differs(&pair) => {
                        Some(Cell::Known { value: self.select_slot(test, slot, [yes, no]), stored: None })
                    }
                    [
                        Some(Cell::Known { value, stored }),
                        Some(Cell::Known { value: other, stored: also }),
                    ] if value.same(other) => Some(Cell::Known {
                        value,
                        stored: stored.filter(|stored| also.is_some_and(|also| also.same(*stored))),
                    }),
                    [Some(one), Some(other)] if one.value().same(other.value()) => {
                        Some(Cell::Doubted(one.value()))
                    }
                    _ => None,
                }
                .map(|cell| (slot, cell)),
            );
        }
        self.state.cells = cells.into_iter().collect();
        self.state.facts = common_facts([yes, no].into_iter());
        self.state.unspent = yes.state.unspent.min(no.state.unspent);
        let [if_yes, if_no] = [yes, no].map(|edge| i64::from(edge.state.unspent - self.state.unspent));
        let (longer, surplus) = if if_yes > 0 { (test, if_yes) } else { (!test, if_no) };
        let steps = self.scale(Truth::When(longer).value(), surplus);
        self.commit(Inst::Spend(steps));
        Some(())
    }

    /// Whether the blocks can run on either path: they have no guard, and load only words that exist.
    fn can_speculate(&self, sides: [BlockId; 2]) -> bool {
        let insts = sides
            .iter()
            .flat_map(|side| &self.unit.blocks[side.0].insts)
            .filter(|inst| !matches!(inst, Inst::Probe(_)));
        let is_harmless = |inst: &Inst| {
            let Inst::Define(temp) = inst else { return false };
            match self.unit.temps[temp.index()] {
                Definition::Expr(expr) => !matches!(expr, Expr::Quotient(..) | Expr::Remainder(..)),
                Definition::Load(address) => {
                    let claimed = self.unit.extents.get(&address.region()).filter(|_| address.term.is_none());
                    claimed.is_some_and(|claimed| claimed.overlaps(Extent::at(address.offset, 1)))
                }
                _ => false,
            }
        };
        insts.clone().count() <= MOST_INSTS && insts.clone().all(is_harmless)
    }

    fn select_slot(&mut self, test: Test, slot: Slot, sides: [&Edge; 2]) -> Value {
        let [(yes, one), (no, other)] = sides.map(|side| {
            let value = match side.state.cells.get(&slot) {
                Some(&Cell::Known { value, .. }) => value,
                _ => self.load(slot.address()),
            };
            self.state.facts.clone_from(&side.state.facts);
            (value, self.settled_range(value))
        });
        Value::temp(self.define(Definition::Select(test, yes, no), one.hull(other)))
    }
}
