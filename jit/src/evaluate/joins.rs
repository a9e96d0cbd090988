//! Where paths meet.

use std::collections::{BTreeMap, BTreeSet};

use super::Evaluator;
use super::flow::Edge;
use super::state::{Cell, Slot};
use crate::coverage::Optimisation;
use crate::ir::{BlockId, Definition, End};
use crate::value::{Range, Temp, Value};

/// What becomes of a slot at a join.
#[derive(Clone, Copy)]
enum Merge {
    /// Every path has the same value.
    Keep {
        value: Value,
        stored: Option<Value>,
    },
    /// The same, and paths that are behind store it.
    Flush(Value),
    Doubt(Value),
    /// It arrives in a register.
    Parameter {
        dirty: bool,
    },
    /// It is left to the store.
    Release,
}

/// What is known on every one of some paths.
pub fn common_facts<'a>(mut edges: impl Iterator<Item = &'a Edge>) -> BTreeMap<Temp, Range> {
    let mut facts = edges.next().map(|edge| edge.state.facts.clone()).unwrap_or_default();
    for edge in edges {
        facts.retain(|temp, range| {
            edge.state.facts.get(temp).inspect(|&&other| *range = range.hull(other)).is_some()
        });
    }
    facts
}

impl Evaluator<'_> {
    /// Goes on from the paths that wait at a position.
    pub(super) fn join(&mut self, mut edges: Vec<Edge>) {
        if let [_] = edges[..] {
            return self.resume(edges.remove(0));
        }
        if let [one, other] = &edges[..]
            && self.join_by_selects(one, other).is_some()
        {
            return;
        }
        self.state.height = edges[0].state.height;
        let slots: BTreeSet<Slot> = edges.iter().flat_map(|edge| edge.state.cells.keys().copied()).collect();
        let merges: Vec<_> = slots.into_iter().map(|slot| (slot, self.merge(slot, &edges))).collect();
        let unspent = edges.iter().map(|edge| edge.state.unspent).min().unwrap_or(0);
        let facts = common_facts(edges.iter());

        let block = self.new_block(Some(Vec::new()));
        let mut ranges: Vec<Range> = Vec::new();
        for edge in edges {
            self.resume(edge);
            let arguments = self.prepare(&merges);
            let found = arguments.iter().map(|&argument| self.settled_range(argument));
            ranges = found
                .enumerate()
                .map(|(index, range)| ranges.get(index).map_or(range, |other| other.hull(range)))
                .collect();
            self.spend(unspent);
            self.end(End::Jump(block, arguments));
        }

        (self.block, self.snapshot, self.state.facts) = (block, None, facts);
        self.state.cells.clear();
        let mut ranges = ranges.into_iter();
        for (slot, merge) in merges {
            let cell = match merge {
                Merge::Keep { value, stored } => Cell::Known { value, stored },
                Merge::Flush(value) => Cell::clean(value),
                Merge::Doubt(value) => Cell::Doubted(value),
                Merge::Parameter { dirty } => {
                    self.note(Optimisation::JoinInRegisters);
                    let value = Value::temp(self.parameter(block, ranges.next().unwrap_or(Range::WORD)));
                    Cell::Known { value, stored: (!dirty).then_some(value) }
                }
                Merge::Release => continue,
            };
            self.state.cells.insert(slot, cell);
        }
    }

    pub(super) fn parameter(&mut self, block: BlockId, range: Range) -> Temp {
        let index = self.unit.blocks[block.0].parameters.as_ref().map_or(0, Vec::len);
        let temp = self.new_temp(Definition::Parameter(block, index), range);
        self.unit.blocks[block.0].parameters.get_or_insert_default().push(temp);
        temp
    }

    fn merge(&self, slot: Slot, edges: &[Edge]) -> Merge {
        let cells: Vec<_> = edges.iter().filter_map(|edge| edge.state.cells.get(&slot).copied()).collect();
        let (value, live) = (cells[0].value(), self.is_live(slot));
        let same = cells.len() == edges.len() && cells.iter().all(|cell| cell.value().same(value));
        let dirty = cells.iter().filter(|cell| cell.is_dirty()).count();
        let stored_of = |cell: &Cell| if let Cell::Known { stored, .. } = *cell { stored } else { None };
        let stored = stored_of(&cells[0])
            .filter(|&first| cells.iter().all(|cell| stored_of(cell).is_some_and(|other| other.same(first))));
        match (same, cells.iter().all(|cell| cell.is_known())) {
            (true, true) if live || dirty == cells.len() => Merge::Keep { value, stored },
            (true, true) => Merge::Flush(value),
            (true, false) => Merge::Doubt(value),
            (false, true) if live => Merge::Parameter { dirty: dirty > 0 },
            _ => Merge::Release,
        }
    }

    /// Makes the current path fit a join, and gives the values of the join's parameters.
    fn prepare(&mut self, merges: &[(Slot, Merge)]) -> Vec<Value> {
        let mut arguments = Vec::new();
        for &(slot, merge) in merges {
            match merge {
                Merge::Keep { .. } => {}
                Merge::Parameter { .. } => arguments.push(self.fetch(slot)),
                Merge::Flush(_) | Merge::Doubt(_) | Merge::Release => self.flush_slot(slot),
            }
        }
        arguments
    }
}
