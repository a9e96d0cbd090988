//! Where paths meet.

use super::Memory;
use crate::coverage::ExactProbe;
use crate::exact::evaluate::phase::Intact;
use crate::exact::evaluate::state::{Cell, Cells, Facts, Slot};
use crate::exact::evaluate::writer::{Edge, Ended};
use crate::exact::ir::{BlockId, Definition};
use crate::exact::value::{Range, Temp, Value};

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
    Invalidate(Value),
    /// It arrives in a register.
    Parameter {
        dirty: bool,
    },
    /// It is left to the store.
    Release,
}

/// What is known on every one of some paths.
pub fn common_facts(edges: &[Edge]) -> Facts {
    let mut facts = edges[0].state().facts.clone();
    for other in edges[1..].iter().map(|edge| &edge.state().facts) {
        facts.retain(|temp, _| other.contains_key(temp));
        facts
            .iter_mut()
            .for_each(|(temp, range)| *range = range.hull(other[temp]));
    }
    facts
}

/// The slots that any of some paths tracks, in order.
pub fn tracked_slots(edges: &[Edge]) -> Vec<Slot> {
    let mut slots: Vec<_> = edges
        .iter()
        .flat_map(|edge| edge.state().cells().keys().copied())
        .collect();
    slots.sort_unstable();
    slots.dedup();
    slots
}

impl Memory<'_> {
    /// Goes on from the paths that wait at a position.
    pub fn join(&mut self, mut ended: Ended, mut edges: Vec<Edge>) -> Intact {
        if let [_] = edges[..] {
            return self.writer.resume(ended, edges.remove(0));
        }
        if let Some(choice) = self.as_selects(&edges) {
            return self.join_by_selects(ended, choice);
        }
        let merges: Vec<_> = tracked_slots(&edges)
            .into_iter()
            .map(|slot| (slot, self.merge(slot, &edges)))
            .collect();
        let unspent = edges
            .iter()
            .map(|edge| edge.state().unspent())
            .min()
            .unwrap_or(0);
        let facts = common_facts(&edges);

        let is_cold = edges
            .iter()
            .all(|edge| self.writer.builder.is_cold_block(edge.block()));
        let block = self.writer.builder.new_join();
        let mut ranges: Vec<Range> = Vec::new();
        for edge in edges {
            self.writer.resume(ended, edge);
            let arguments = self.prepare(&merges);
            let found = arguments
                .iter()
                .map(|&argument| self.writer.settled_range(argument));
            ranges = found
                .enumerate()
                .map(|(index, range)| ranges.get(index).map_or(range, |other| other.hull(range)))
                .collect();
            self.writer.spend(unspent);
            ended = self.writer.end_with_jump(block, arguments);
        }

        let intact = self.writer.go_on_in(ended, block);
        if is_cold {
            self.writer.builder.mark_cold();
        }
        let mut cells = Cells::with_capacity(merges.len());
        let mut ranges = ranges.into_iter();
        for (slot, merge) in merges {
            let cell = match merge {
                Merge::Keep { value, stored } => Cell::Known { value, stored },
                Merge::Flush(value) => Cell::clean(value),
                Merge::Invalidate(value) => Cell::Unverified(value),
                Merge::Parameter { dirty } => {
                    self.writer.note(ExactProbe::JoinInRegisters);
                    let value =
                        Value::temp(self.parameter(block, ranges.next().unwrap_or(Range::WORD)));
                    Cell::Known {
                        value,
                        stored: (!dirty).then_some(value),
                    }
                }
                Merge::Release => continue,
            };
            cells.insert(slot, cell);
        }
        self.writer.state = self.writer.state.merged(cells, facts, unspent);
        intact
    }

    pub fn parameter(&mut self, block: BlockId, range: Range) -> Temp {
        let parameters = self.writer.builder.parameters(block);
        let temp = self
            .writer
            .temps
            .add(Definition::Parameter(block, parameters.len()), range);
        parameters.push(temp);
        temp
    }

    fn merge(&self, slot: Slot, edges: &[Edge]) -> Merge {
        let cells: Vec<_> = edges
            .iter()
            .filter_map(|edge| edge.state().cell(slot))
            .collect();
        let value = cells[0].value();
        let live =
            slot.region != self.writer.regions.own || slot.offset < edges[0].state().height();
        let same = cells.len() == edges.len() && cells.iter().all(|cell| cell.value().same(value));
        let dirty = cells.iter().filter(|cell| cell.is_dirty()).count();
        let stored = cells[0].stored().filter(|&first| {
            cells
                .iter()
                .all(|cell| cell.stored().is_some_and(|other| other.same(first)))
        });
        match (same, cells.iter().all(|cell| cell.is_known())) {
            (true, true) if live || dirty == cells.len() => Merge::Keep { value, stored },
            (true, true) => Merge::Flush(value),
            (true, false) => Merge::Invalidate(value),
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
                Merge::Flush(_) | Merge::Invalidate(_) | Merge::Release => {
                    self.writer.flush_slot(slot)
                }
            }
        }
        arguments
    }
}
