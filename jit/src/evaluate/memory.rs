//! Loads, stores and copies: where an address may point, and which tracked words that disturbs.

use tam_machine::Word;

use super::state::Slot;
use super::{Evaluator, Flow};
use crate::coverage::Optimisation;
use crate::exit::Reason;
use crate::ir::{Anchor, Extent, Inst, Relation, Writes};
use crate::value::{Base, Range, Region, Value};

/// A longer value is copied in the store, not tracked word by word.
pub const LONGEST_TRACKED: i64 = 16;
/// How far above ST a word is still taken to be part of the stack.
const HEADROOM: i64 = 256;

/// The words that an access may touch.
#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    Words(Region, Extent),
    /// Everything under the unit's floor.
    Below,
    /// HT and up, where nothing is tracked.
    Heap,
    Anywhere,
}

/// Words that have been shown to exist.
#[derive(Clone, Copy)]
pub enum Place {
    Slots(Slot),
    Somewhere { address: Value, reach: Reach },
}

impl Place {
    fn address(self) -> Value {
        match self {
            Place::Slots(slot) => slot.address(),
            Place::Somewhere { address, .. } => address,
        }
    }

    fn reach(self, count: i64) -> Reach {
        match self {
            Place::Slots(slot) => Reach::Words(slot.region, Extent::at(slot.offset, count)),
            Place::Somewhere { reach, .. } => reach,
        }
    }
}

impl Evaluator<'_> {
    pub(super) fn reaches(&self, reach: Reach, slot: Slot) -> bool {
        match reach {
            Reach::Words(region, extent) => {
                region == slot.region && extent.overlaps(Extent::at(slot.offset, 1))
            }
            Reach::Below => slot.region != self.own || slot.offset < self.floor,
            Reach::Heap => false,
            Reach::Anywhere => true,
        }
    }

    /// Whether the words could exist, so that the unit's entry can check that they do.
    pub(super) fn could_exist(&self, region: Region, extent: Extent) -> bool {
        let lowest = if region == Region::Global { 0 } else { -self.memory_words() };
        lowest <= extent.start && extent.end <= self.memory_words()
    }

    fn can_track(&self, region: Region, extent: Extent) -> bool {
        let near = if region == self.own { extent.end <= self.state.height + HEADROOM } else { !self.plain };
        near && self.could_exist(region, extent)
    }

    /// Words of the stack.
    pub(super) fn stack(&mut self, offset: i64, count: i64) -> Flow<Slot> {
        if count > 0 {
            if !self.could_exist(self.own, Extent::at(offset, count)) {
                return Err(self.leave(Reason::Address));
            }
            self.claim(self.own, Extent::at(offset, count));
        }
        Ok(Slot { region: self.own, offset })
    }

    /// Checks that ST may become `height`.
    pub(super) fn room(&mut self, height: i64) -> Flow {
        if !(-(1 << 29)..=self.memory_words()).contains(&height) {
            return Err(self.leave(Reason::Room));
        }
        self.claim(self.own, Extent::at(0, height.max(0)));
        Ok(())
    }

    /// Guards that `count` words at an address exist, and narrows down where they are as far as runs allow.
    /// `from_register` is for `d[r]`, which is seldom in the heap.
    pub(super) fn locate(&mut self, address: Value, count: i64, from_register: bool) -> Flow<Place> {
        let address = self.simplify(address);
        let region = address.region();
        if count == 0 {
            return Ok(Place::Slots(Slot { region, offset: 0 }));
        }
        if address.term.is_none() && self.can_track(region, Extent::at(address.offset, count)) {
            self.claim(region, Extent::at(address.offset, count));
            return Ok(Place::Slots(Slot { region, offset: address.offset }));
        }
        let window =
            address.window.map(|window| Extent { start: window.start.into(), end: window.end.into() });
        let could_be_outside = address.base != Base::Data(self.own) && !self.refuted(Reason::Window);
        let reach = if let Some(window) = window.filter(|&window| self.can_track(region, window))
            && !self.refuted(Reason::Window)
        {
            let starts = Range::new(window.start, window.end - count);
            self.require(address.relative(), starts, Reason::Window)?;
            let Range { low, high } = self.range(address.relative()).meet(starts);
            let extent = Extent { start: low, end: high + count };
            self.claim(region, extent);
            self.note(Optimisation::WindowAccess);
            Reach::Words(region, extent)
        } else if could_be_outside
            && self.world.survey.uses_heap
            && !from_register
            && !self.refuted(Reason::Heap)
        {
            let heap_top = self.heap_top();
            let below = self.compare(Relation::Less, address, heap_top);
            self.guard(!below, Reason::Heap)?;
            self.require(address, Range::new(0, self.memory_words() - count), Reason::Address)?;
            self.note(Optimisation::HeapAccess);
            Reach::Heap
        } else if could_be_outside && self.has_words_below() && !self.refuted(Reason::Below) {
            self.claim(self.own, Extent::at(self.floor, 0));
            for word in [address, address.plus(count - 1)] {
                let inside = self.compare(Relation::Inside, word, Value::address(self.own, self.floor));
                self.guard(inside, Reason::Below)?;
            }
            self.note(Optimisation::BelowAccess);
            Reach::Below
        } else {
            self.require(address, Range::new(0, self.memory_words() - count), Reason::Address)?;
            self.note(Optimisation::GeneralAccess);
            Reach::Anywhere
        };
        Ok(Place::Somewhere { address, reach })
    }

    fn has_words_below(&self) -> bool {
        self.own == Region::Frame || self.floor > 0
    }

    /// Adds a write to the routine's summary.
    pub(super) fn note_write(&mut self, reach: Reach) {
        let Anchor::Routine(_) = self.unit.anchor else { return };
        let links = Extent::at(1, 2);
        self.unit.writes = self.unit.writes.and(match reach {
            Reach::Words(Region::Frame, extent) if extent.start >= self.floor && !extent.overlaps(links) => {
                Writes::Nothing
            }
            Reach::Words(Region::Global, extent) => Writes::Globals(extent),
            Reach::Heap => Writes::Nothing,
            _ => Writes::Anything,
        });
    }

    /// Accounts for a write to the store, which was up to date.
    pub(super) fn overwrite(&mut self, reach: Reach) {
        self.changed = true;
        self.note_write(reach);
        self.slots(|slot, _| self.reaches(reach, slot)).into_iter().for_each(|slot| self.doubt(slot));
    }

    /// Places no guard but those put off.
    pub(super) fn write_all(&mut self, place: Place, values: &[Value]) -> Flow {
        match place {
            Place::Slots(first) => {
                (0..).zip(values).for_each(|(index, &value)| self.write(first.plus(index), value))
            }
            Place::Somewhere { address, reach } => {
                self.settle()?;
                self.flush(reach)?;
                for (index, &value) in (0..).zip(values) {
                    self.commit(Inst::Store { address: address.plus(index), value });
                }
                self.overwrite(reach);
            }
        }
        Ok(())
    }

    pub(super) fn read_all(&mut self, place: Place, count: i64) -> Flow<Vec<Value>> {
        match place {
            Place::Slots(first) => (0..count).map(|index| self.read(first.plus(index))).collect(),
            Place::Somewhere { address, reach } => {
                self.flush(reach)?;
                Ok((0..count).map(|index| self.load(address.plus(index))).collect())
            }
        }
    }

    /// Copies a word at a time, lowest address first. One of the places is on the stack.
    pub(super) fn copy(&mut self, from: Place, to: Place, count: i64) -> Flow {
        let touches = |place: Place, first: Slot| {
            (0..count).any(|index| self.reaches(place.reach(count), first.plus(index)))
        };
        let through_store = count > LONGEST_TRACKED
            || match (from, to) {
                (Place::Slots(from), Place::Slots(to)) => {
                    from.region == to.region && (from.offset + 1..from.offset + count).contains(&to.offset)
                }
                (Place::Slots(slots), other) | (other, Place::Slots(slots)) => {
                    count > 1 && touches(other, slots)
                }
                _ => true,
            };
        if !through_store {
            let values = self.read_all(from, count)?;
            return self.write_all(to, &values);
        }
        self.before_touching(count);
        self.settle()?;
        self.flush(from.reach(count))?;
        self.flush(to.reach(count))?;
        self.note(Optimisation::BlockCopy);
        self.commit(Inst::Copy { from: from.address(), to: to.address(), count: count as Word });
        self.overwrite(to.reach(count));
        if let Place::Slots(_) = to {
            // These words have certainly changed.
            self.slots(|slot, _| self.reaches(to.reach(count), slot))
                .into_iter()
                .for_each(|slot| self.release(slot));
        }
        Ok(())
    }
}
