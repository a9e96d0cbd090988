//! Where an address that is not known is expected to point, and the guards that hold it there.

use super::memory::Source;
use super::phase::Intact;
use super::regions::Reach;
use super::{Evaluator, Flow};
use crate::coverage::Optimisation;
use crate::exact::ir::{Extent, Relation};
use crate::exact::value::{Base, Range, Region, Value};
use crate::reasons::Reason;

#[derive(Clone, Copy)]
pub enum Guess {
    /// In the variable that the address was made from.
    Variable(Extent),
    Heap,
    Below,
    Anywhere,
}

impl Evaluator<'_> {
    /// The narrowest place for an unknown address that no run has refuted.
    pub(super) fn guess(&self, address: Value, source: Source) -> Guess {
        if self.refuted(Reason::Window) {
            return Guess::Anywhere;
        }
        if let Some(window) =
            address.window.map(Extent::from).filter(|&window| self.can_track(address.region(), window))
        {
            return Guess::Variable(window);
        }
        if address.base == Base::Data(self.regions.own) {
            return Guess::Anywhere;
        }
        if self.world.uses_heap && source == Source::Stack && !self.refuted(Reason::Heap) {
            return Guess::Heap;
        }
        let has_words_below = self.regions.own == Region::Frame || self.regions.floor > 0;
        if has_words_below && !self.refuted(Reason::Below) { Guess::Below } else { Guess::Anywhere }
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
            Guess::Variable(window) => {
                (self.confine_to_window(intact, address, count, window)?, Optimisation::WindowAccess)
            }

            Guess::Heap => {
                let heap_top = self.heap_top();
                let below = self.compare(Relation::Less, address, heap_top);
                self.guard(intact, !below, Reason::Heap)?;
                self.require_in_store(intact, address, count)?;
                (Reach::Heap, Optimisation::HeapAccess)
            }
            Guess::Below => {
                let floor = self.regions.slot(self.regions.floor);
                self.regions.check_at_entry(floor.region, Extent::at(floor.offset, 0));
                for word in [address, address.plus(count - 1)] {
                    let inside = self.compare(Relation::Inside, word, floor.address());
                    self.guard(intact, inside, Reason::Below)?;
                }
                (Reach::Below, Optimisation::BelowAccess)
            }
            Guess::Anywhere => {
                self.require_in_store(intact, address, count)?;
                (Reach::Anywhere, Optimisation::GeneralAccess)
            }
        };
        self.note(optimisation);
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
        self.require(intact, address.relative(), starts, Reason::Window)?;
        let Range { low, high } = self.range(address.relative()).meet(starts);
        let extent = Extent { start: low, end: high + count };
        self.regions.check_at_entry(address.region(), extent);
        Ok(Reach::Words(address.region(), extent))
    }

    fn require_in_store(&mut self, intact: &Intact, address: Value, count: i64) -> Flow {
        self.require(intact, address, Range::new(0, self.memory_words() - count), Reason::Address)
    }
}
