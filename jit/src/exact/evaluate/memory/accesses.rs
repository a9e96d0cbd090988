//! Loads, stores and copies: where an address may point, and which tracked words that disturbs.

use smallvec::SmallVec;
use tam_machine::Store;

use super::Memory;
use super::guesses::AddressSource;
use crate::coverage::ExactProbe;
use crate::exact::evaluate::areas::Reach;
use crate::exact::evaluate::phase::{Changing, Intact};
use crate::exact::evaluate::state::Slot;
use crate::exact::evaluate::writer::Flow;
use crate::exact::ir::{Address, Effect, Extent, Writes};
use crate::exact::value::{Area, Range, Value};
use crate::optimisations::Optimisation;
use crate::reasons::ExactReason;

/// A value of more words than this is copied or compared in the store, not word by word.
pub const MAX_TRACKED_LENGTH: i64 = 16;
/// How far above ST a word is still taken to be part of the stack.
const HEADROOM: i64 = 256;
/// The offsets in a frame of the links that a `RETURN` follows.
const RETURN_LINKS: Extent = Extent { start: 1, end: 3 };

/// The words of one TAM value, most of which are short.
pub type Values = SmallVec<[Value; 2]>;

/// The start of some words that have been shown to exist.
#[derive(Clone, Copy)]
pub enum Location {
    /// The words can be tracked.
    Slots(Slot),
    /// The words are reached in the store, somewhere within `reach`.
    Somewhere { address: Value, reach: Reach },
}

impl Location {
    fn address(self) -> Value {
        match self {
            Location::Slots(first) => first.address(),
            Location::Somewhere { address, .. } => address,
        }
    }

    fn reach(self, count: i64) -> Reach {
        match self {
            Location::Slots(first) => Reach::words_at(first, count),
            Location::Somewhere { reach, .. } => reach,
        }
    }
}

impl Memory<'_> {
    /// Whether the unit may claim these words, and so track them.
    pub(super) fn can_track(&self, area: Area, extent: Extent) -> bool {
        let areas = self.writer.areas();
        let is_suitable = if area == areas.stack_area() {
            extent.end <= self.height() + HEADROOM
        } else {
            !areas.may_overlap()
        };
        is_suitable && areas.could_exist(area, extent)
    }

    /// Guards that `count` words at an address exist, and narrows down where they are, as far as
    /// runs allow.
    pub fn locate(
        &mut self,
        intact: &Intact,
        address: Value,
        count: i64,
        source: AddressSource,
    ) -> Flow<Location> {
        let address = self.writer.simplify(address);
        if count == 0 {
            // No word is touched, so any slot will do.
            let area = address.area();
            return Ok(Location::Slots(Slot { area, offset: 0 }));
        }
        if let Some(first) = Slot::at(address) {
            let extent = Extent::at(first.offset, count);
            if self.can_track(first.area, extent) {
                self.writer.claim(first.area, extent);
                return Ok(Location::Slots(first));
            }
        }
        let reach = self.confine(intact, address, count, source)?;
        Ok(Location::Somewhere { address, reach })
    }

    /// The address of a word that exists, with what the path knows of its index.
    pub(super) fn address_of(&mut self, value: Value) -> Address {
        if value.term.is_none() || !self.env.allows(Optimisation::ExactSharedMasks) {
            return value.into();
        }
        let index = self.writer.range(value.plus(-value.offset));
        let masked_words = Store::masked_words(self.env.memory_words() as u32);
        // An index that is no greater than the address needs no upper bound of its own.
        let maskable = if value.offset >= 0 {
            Range::at_least(0)
        } else {
            Range::new(0, i64::from(masked_words) - 1)
        };
        let has_maskable_index = index.within(maskable);
        if has_maskable_index {
            self.writer.probe(ExactProbe::SharedMask);
        }
        Address {
            value,
            has_maskable_index,
        }
    }

    /// Adds a write to the summary, if the unit is a routine's.
    pub(super) fn add_to_summary(&mut self, reach: Reach) {
        let Some(summary) = self.summary else { return };
        let writes = match reach {
            Reach::Words(Area::Frame, extent) if self.is_private(extent) => Writes::Nothing,
            Reach::Words(Area::Global, extent) => Writes::Globals(extent),
            Reach::Heap => Writes::Nothing,
            Reach::Words(..) | Reach::Below | Reach::Anywhere => Writes::Anything,
        };
        self.summary = Some(summary.union(writes));
    }

    /// Whether a routine can write these words of its frame without its caller needing to know.
    fn is_private(&self, extent: Extent) -> bool {
        extent.start >= self.writer.areas().floor() && !extent.overlaps(RETURN_LINKS)
    }

    /// Accounts for a write straight to the store, whose reach has been flushed.
    pub(super) fn note_overwritten(&mut self, _: &Changing, reach: Reach) {
        self.add_to_summary(reach);
        for slot in self.slots_in(reach) {
            self.distrust(slot);
        }
    }

    pub(super) fn write_all(&mut self, changing: &Changing, location: Location, values: &[Value]) {
        match location {
            Location::Slots(first) => {
                for (index, &value) in (0..).zip(values) {
                    self.write(changing, first.plus(index), value);
                }
            }
            Location::Somewhere { address, reach } => {
                self.flush(reach);
                for (index, &value) in (0..).zip(values) {
                    let address = self.address_of(address.plus(index));
                    self.writer
                        .commit(changing, Effect::Store { address, value });
                }
                self.note_overwritten(changing, reach);
            }
        }
    }

    pub(super) fn read_all(
        &mut self,
        intact: &Intact,
        location: Location,
        count: i64,
    ) -> Flow<Values> {
        match location {
            Location::Slots(first) => (0..count)
                .map(|index| self.read(intact, first.plus(index)))
                .collect(),
            Location::Somewhere { address, reach } => {
                self.flush(reach);
                Ok((0..count)
                    .map(|index| self.load(address.plus(index)))
                    .collect())
            }
        }
    }

    pub fn read_word(&mut self, intact: &Intact, location: Location) -> Flow<Value> {
        let words = self.read_all(intact, location, 1)?;
        Ok(words[0])
    }

    /// Lets the timer stop a run between steps that each touch many words. The longest steps are
    /// left to the interpreter, since it can stop inside one.
    pub(super) fn check_time_for(&mut self, intact: &Intact, words: i64) -> Flow {
        if words > Store::WORDS_BETWEEN_CHECKS as i64 {
            return Err(self.writer.leave(intact, ExactReason::Unusual));
        }
        if words > MAX_TRACKED_LENGTH {
            self.writer.check_fuel(intact);
        }
        Ok(())
    }

    /// Copies as the machine does: a word at a time, lowest address first. Counts no step.
    pub(super) fn copy(
        &mut self,
        intact: Intact,
        from: Location,
        to: Location,
        count: i64,
    ) -> Flow<Changing> {
        if count <= MAX_TRACKED_LENGTH && !self.may_read_what_it_wrote(from, to, count) {
            let values = self.read_all(&intact, from, count)?;
            let changing = intact.change();
            self.write_all(&changing, to, &values);
            Ok(changing)
        } else {
            self.copy_in_store(intact, from, to, count)
        }
    }

    fn copy_in_store(
        &mut self,
        intact: Intact,
        from: Location,
        to: Location,
        count: i64,
    ) -> Flow<Changing> {
        self.check_time_for(&intact, count)?;
        let changing = intact.change();
        let written = to.reach(count);
        self.flush(from.reach(count));
        self.flush(written);
        self.writer.probe(ExactProbe::BlockCopy);
        let copy = Effect::Copy {
            from: from.address(),
            to: to.address(),
            count: Value::number(count),
        };
        self.writer.commit(&changing, copy);
        self.note_overwritten(&changing, written);
        if let Location::Slots(_) = to {
            // These words have certainly been written, so no pointer in them is expected to last.
            for slot in self.slots_in(written) {
                self.release(slot);
            }
        }
        Ok(changing)
    }

    /// Whether a copy may overlap itself, so that reading all its words first would be wrong.
    fn may_read_what_it_wrote(&self, from: Location, to: Location, count: i64) -> bool {
        match (from, to) {
            (Location::Slots(from), Location::Slots(to)) => {
                from.area == to.area && from.offset < to.offset && to.offset < from.offset + count
            }
            (Location::Slots(first), Location::Somewhere { reach, .. })
            | (Location::Somewhere { reach, .. }, Location::Slots(first)) => {
                let areas = self.writer.areas();
                count > 1 && (0..count).any(|index| areas.reaches(reach, first.plus(index)))
            }
            (Location::Somewhere { .. }, Location::Somewhere { .. }) => true,
        }
    }
}
