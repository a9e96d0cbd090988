//! Loads, stores and copies: where an address may point, and which tracked words that disturbs.

use smallvec::SmallVec;
use tam_machine::Store;

use super::Memory;
use super::guesses::Source;
use crate::coverage::ExactProbe;
use crate::exact::evaluate::phase::{Changing, Intact};
use crate::exact::evaluate::regions::Reach;
use crate::exact::evaluate::state::Slot;
use crate::exact::evaluate::writer::Flow;
use crate::exact::ir::{Effect, Extent, Writes};
use crate::exact::value::{Region, Value};
use crate::reasons::ExactReason;

/// A longer value is copied in the store, not tracked word by word.
pub const LONGEST_TRACKED: i64 = 16;
/// How far above ST a word is still taken to be part of the stack.
const HEADROOM: i64 = 256;

pub type Values = SmallVec<[Value; 2]>;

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

impl Memory<'_> {
    pub(super) fn can_track(&self, region: Region, extent: Extent) -> bool {
        let is_near = extent.end <= self.writer.state.height() + HEADROOM;
        (if region == self.writer.regions.own {
            is_near
        } else {
            !self.writer.regions.plain
        }) && self.writer.regions.could_exist(region, extent)
    }

    /// Words of the stack.
    pub fn stack(&mut self, intact: &Intact, offset: i64, count: i64) -> Flow<Slot> {
        if count > 0 {
            if !self
                .writer
                .regions
                .could_exist(self.writer.regions.own, Extent::at(offset, count))
            {
                return Err(self.writer.leave(intact, ExactReason::Address));
            }
            self.writer
                .regions
                .check_at_entry(self.writer.regions.own, Extent::at(offset, count));
        }
        Ok(self.writer.regions.slot(offset))
    }

    /// Checks that ST may become `height`.
    pub fn room(&mut self, intact: &Intact, height: i64) -> Flow {
        if !(-(1 << 29)..=self.writer.env.memory_words()).contains(&height) {
            return Err(self.writer.leave(intact, ExactReason::Room));
        }
        self.writer
            .regions
            .check_at_entry(self.writer.regions.own, Extent::at(0, height.max(0)));
        Ok(())
    }

    /// Guards that `count` words at an address exist, and narrows down where they are as far as runs allow.
    pub fn locate(
        &mut self,
        intact: &Intact,
        address: Value,
        count: i64,
        source: Source,
    ) -> Flow<Place> {
        let address = self.writer.simplify(address);
        let region = address.region();
        if count == 0 {
            return Ok(Place::Slots(Slot { region, offset: 0 }));
        }
        if address.term.is_none() && self.can_track(region, Extent::at(address.offset, count)) {
            self.writer
                .regions
                .check_at_entry(region, Extent::at(address.offset, count));
            return Ok(Place::Slots(Slot {
                region,
                offset: address.offset,
            }));
        }
        let reach = self.confine(intact, address, count, self.guess(address, source))?;
        Ok(Place::Somewhere { address, reach })
    }

    /// Adds a write to the routine's summary.
    pub fn note_write(&mut self, reach: Reach) {
        let Some(writes) = self.writes else { return };
        let is_private = |extent: Extent| {
            extent.start >= self.writer.regions.floor && !extent.overlaps(Extent::at(1, 2))
        };
        self.writes = Some(writes.and(match reach {
            Reach::Words(Region::Frame, extent) if is_private(extent) => Writes::Nothing,
            Reach::Words(Region::Global, extent) => Writes::Globals(extent),
            Reach::Heap => Writes::Nothing,
            _ => Writes::Anything,
        }));
    }

    /// Accounts for a write to the store, which was up to date.
    pub fn overwrite(&mut self, _: &Changing, reach: Reach) {
        self.note_write(reach);
        self.slots_in(reach)
            .into_iter()
            .for_each(|slot| self.invalidate(slot));
    }

    pub fn write_all(&mut self, changing: &Changing, place: Place, values: &[Value]) {
        match place {
            Place::Slots(first) => (0..)
                .zip(values)
                .for_each(|(index, &value)| self.write(changing, first.plus(index), value)),
            Place::Somewhere { address, reach } => {
                self.flush(reach);
                for (index, &value) in (0..).zip(values) {
                    self.writer.commit(
                        changing,
                        Effect::Store {
                            address: address.plus(index),
                            value,
                        },
                    );
                }
                self.overwrite(changing, reach);
            }
        }
    }

    pub fn read_all(&mut self, intact: &Intact, place: Place, count: i64) -> Flow<Values> {
        match place {
            Place::Slots(first) => (0..count)
                .map(|index| self.read(intact, first.plus(index)))
                .collect(),
            Place::Somewhere { address, reach } => {
                self.flush(reach);
                Ok((0..count)
                    .map(|index| self.load(address.plus(index)))
                    .collect())
            }
        }
    }

    /// Lets the timer stop a run between steps that each take long. The interpreter takes the longest, since
    /// it can stop inside one.
    pub fn before_touching(&mut self, intact: &Intact, words: i64) -> Flow {
        if words > Store::WORDS_BETWEEN_CHECKS as i64 {
            return Err(self.writer.leave(intact, ExactReason::Unusual));
        }
        if words > LONGEST_TRACKED {
            self.writer.check_fuel(intact);
        }
        Ok(())
    }

    /// Copies a word at a time, lowest address first.
    pub fn copy(&mut self, intact: Intact, from: Place, to: Place, count: i64) -> Flow<Changing> {
        if count <= LONGEST_TRACKED && !self.may_read_what_it_wrote(from, to, count) {
            let values = self.read_all(&intact, from, count)?;
            let changing = intact.change();
            self.write_all(&changing, to, &values);
            return Ok(changing);
        }
        self.before_touching(&intact, count)?;
        let changing = intact.change();
        self.flush(from.reach(count));
        self.flush(to.reach(count));
        self.writer.note(ExactProbe::BlockCopy);
        self.writer.commit(
            &changing,
            Effect::Copy {
                from: from.address(),
                to: to.address(),
                count: Value::number(count),
            },
        );
        self.overwrite(&changing, to.reach(count));
        if let Place::Slots(_) = to {
            // These words have certainly changed.
            self.slots_in(to.reach(count))
                .into_iter()
                .for_each(|slot| self.release(slot));
        }
        Ok(changing)
    }

    fn may_read_what_it_wrote(&self, from: Place, to: Place, count: i64) -> bool {
        match (from, to) {
            (Place::Slots(from), Place::Slots(to)) => {
                from.region == to.region
                    && (from.offset + 1..from.offset + count).contains(&to.offset)
            }
            (Place::Slots(first), other) | (other, Place::Slots(first)) => {
                count > 1
                    && (0..count).any(|index| {
                        self.writer
                            .regions
                            .reaches(other.reach(count), first.plus(index))
                    })
            }
            _ => true,
        }
    }
}
