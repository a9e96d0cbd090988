//! Where an address that is not known is expected to point, and the guards that hold it there.

use super::Memory;
use crate::coverage::ExactProbe;
use crate::exact::evaluate::phase::Intact;
use crate::exact::evaluate::regions::Reach;
use crate::exact::evaluate::writer::Flow;
use crate::exact::ir::{Definition, Extent, Relation};
use crate::exact::value::{Base, Range, Region, Value};
use crate::reasons::ExactReason;

#[derive(Clone, Copy)]
pub enum Guess {
    /// In the variable that the address was made from.
    Variable(Extent),
    Heap,
    Below,
    Anywhere,
}

/// Where an address comes from.
#[derive(Clone, Copy, PartialEq)]
pub enum Source {
    /// `d[r]`, which is seldom in the heap.
    Register,
    Stack,
}

impl Memory<'_> {
    pub fn heap_top(&mut self) -> Value {
        Value::temp(self.writer.define(
            Definition::HeapTop,
            Range::new(0, self.writer.env.memory_words()),
        ))
    }

    /// The narrowest place for an unknown address that no run has refuted.
    pub(super) fn guess(&self, address: Value, source: Source) -> Guess {
        if self.writer.refuted(ExactReason::Window) {
            return Guess::Anywhere;
        }
        if let Some(window) = address
            .window
            .map(Extent::from)
            .filter(|&window| self.can_track(address.region(), window))
        {
            return Guess::Variable(window);
        }
        if address.base == Base::Data(self.writer.regions.own) {
            return Guess::Anywhere;
        }
        if self.writer.env.uses_heap
            && source == Source::Stack
            && !self.writer.refuted(ExactReason::Heap)
        {
            return Guess::Heap;
        }
        let has_words_below =
            self.writer.regions.own == Region::Frame || self.writer.regions.floor > 0;
        if has_words_below && !self.writer.refuted(ExactReason::Below) {
            Guess::Below
        } else {
            Guess::Anywhere
        }
    }

    /// Guards that `count` words at an address exist, and are where they were guessed to be.
    pub(super) fn confine(
        &mut self,
        intact: &Intact,
        address: Value,
        count: i64,
        guess: Guess,
    ) -> Flow<Reach> {
        let (reach, optimisation) = match guess {
            Guess::Variable(window) => (
                self.confine_to_window(intact, address, count, window)?,
                ExactProbe::WindowAccess,
            ),

            Guess::Heap => {
                let heap_top = self.heap_top();
                let below = self.writer.compare(Relation::Less, address, heap_top);
                self.writer.guard(intact, !below, ExactReason::Heap)?;
                self.require_in_store(intact, address, count)?;
                (Reach::Heap, ExactProbe::HeapAccess)
            }
            Guess::Below => {
                let floor = self.writer.regions.slot(self.writer.regions.floor);
                self.writer
                    .regions
                    .check_at_entry(floor.region, Extent::at(floor.offset, 0));
                for word in [address, address.plus(count - 1)] {
                    let inside = self.writer.compare(Relation::Inside, word, floor.address());
                    self.writer.guard(intact, inside, ExactReason::Below)?;
                }
                (Reach::Below, ExactProbe::BelowAccess)
            }
            Guess::Anywhere => {
                self.require_in_store(intact, address, count)?;
                (Reach::Anywhere, ExactProbe::GeneralAccess)
            }
        };
        self.writer.note(optimisation);
        Ok(reach)
    }

    fn confine_to_window(
        &mut self,
        intact: &Intact,
        address: Value,
        count: i64,
        window: Extent,
    ) -> Flow<Reach> {
        let starts = Range::new(window.start, window.end - count);
        self.writer
            .require(intact, address.relative(), starts, ExactReason::Window)?;
        let Range { low, high } = self.writer.range(address.relative()).meet(starts);
        let extent = Extent {
            start: low,
            end: high + count,
        };
        self.writer.regions.check_at_entry(address.region(), extent);
        Ok(Reach::Words(address.region(), extent))
    }

    fn require_in_store(&mut self, intact: &Intact, address: Value, count: i64) -> Flow {
        self.writer.require(
            intact,
            address,
            Range::new(0, self.writer.env.memory_words() - count),
            ExactReason::Address,
        )
    }
}
