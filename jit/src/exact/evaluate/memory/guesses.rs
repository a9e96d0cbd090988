//! Where an address that is not known is expected to point, and the guards that hold it there.
//!
//! The narrower the guess, the fewer tracked words an access disturbs. If a guard fails often, the
//! next generation makes the next wider guess at that instruction.

use super::Memory;
use crate::coverage::ExactProbe;
use crate::exact::evaluate::areas::Reach;
use crate::exact::evaluate::phase::Intact;
use crate::exact::evaluate::writer::Flow;
use crate::exact::ir::{Extent, Relation};
use crate::exact::value::{Area, Base, Range, Value};
use crate::reasons::ExactReason;

/// Where an address is expected to point.
#[derive(Clone, Copy)]
enum AddressGuess {
    /// Into its *window*: the variable that the address was made from.
    Window(Extent),
    Heap,
    /// Below the unit's floor, as a `var` parameter does.
    Below,
    Anywhere,
}

/// Where an address comes from.
#[derive(Clone, Copy, PartialEq)]
pub enum AddressSource {
    /// `d[r]`, which is seldom in the heap.
    Register,
    Stack,
}

impl AddressSource {
    /// The words that the address itself takes on the stack.
    pub(super) fn stack_words(self) -> i64 {
        match self {
            AddressSource::Register => 0,
            AddressSource::Stack => 1,
        }
    }
}

impl Memory<'_> {
    /// Guesses where an address points, and guards that `count` words exist there.
    pub(super) fn confine(
        &mut self,
        intact: &Intact,
        address: Value,
        count: i64,
        source: AddressSource,
    ) -> Flow<Reach> {
        match self.guess(address, source) {
            AddressGuess::Window(window) => self.confine_to_window(intact, address, count, window),
            AddressGuess::Heap => self.confine_to_heap(intact, address, count),
            AddressGuess::Below => self.confine_below_floor(intact, address, count),
            AddressGuess::Anywhere => {
                self.require_in_store(intact, address, count)?;
                self.writer.probe(ExactProbe::GeneralAccess);
                Ok(Reach::Anywhere)
            }
        }
    }

    /// The narrowest guess that no run has refuted.
    fn guess(&self, address: Value, source: AddressSource) -> AddressGuess {
        if self.writer.is_refuted(ExactReason::Window) {
            return AddressGuess::Anywhere;
        }
        if let Some(window) = address.window.map(Extent::from)
            && self.can_track(address.area(), window)
        {
            return AddressGuess::Window(window);
        }
        let areas = self.writer.areas();
        if address.base == Base::Data(areas.stack_area()) {
            return AddressGuess::Anywhere;
        }
        let may_be_in_heap = self.env.uses_heap && source == AddressSource::Stack;
        if may_be_in_heap && !self.writer.is_refuted(ExactReason::Heap) {
            return AddressGuess::Heap;
        }
        let has_words_below = areas.stack_area() == Area::Frame || areas.floor() > 0;
        if has_words_below && !self.is_below_refuted() {
            return AddressGuess::Below;
        }
        AddressGuess::Anywhere
    }

    /// A program that calls by jumps has a protocol of its own. If that reaches a frame's own words
    /// through a pointer anywhere, it does so everywhere, so one failure refutes every such guess.
    fn is_below_refuted(&self) -> bool {
        if self.env.routines.has_jump_calls {
            self.env.feedback.refutes_anywhere(ExactReason::Below)
        } else {
            self.writer.is_refuted(ExactReason::Below)
        }
    }

    fn confine_to_window(
        &mut self,
        intact: &Intact,
        address: Value,
        count: i64,
        window: Extent,
    ) -> Flow<Reach> {
        let offset = address.relative();
        let allowed = Range::new(window.start, window.end - count);
        self.writer
            .require(intact, offset, allowed, ExactReason::Window)?;
        let Range { low, high } = self.writer.range(offset).meet(allowed);
        let extent = Extent {
            start: low,
            end: high + count,
        };
        self.writer.claim(address.area(), extent);
        self.writer.probe(ExactProbe::WindowAccess);
        Ok(Reach::Words(address.area(), extent))
    }

    fn confine_to_heap(&mut self, intact: &Intact, address: Value, count: i64) -> Flow<Reach> {
        let heap_top = self.heap_top();
        let is_below_heap = self.writer.compare(Relation::Less, address, heap_top);
        self.writer
            .guard(intact, !is_below_heap, ExactReason::Heap)?;
        self.require_in_store(intact, address, count)?;
        self.writer.probe(ExactProbe::HeapAccess);
        Ok(Reach::Heap)
    }

    fn confine_below_floor(&mut self, intact: &Intact, address: Value, count: i64) -> Flow<Reach> {
        let floor = self.stack_slot(self.writer.areas().floor());
        // The claim shows that the floor is in the store, and so is every word from 0 up to it.
        self.writer.claim(floor.area, Extent::at(floor.offset, 0));
        let last = address.plus(count - 1);
        for word in [address, last] {
            let is_below = self.writer.compare(Relation::Inside, word, floor.address());
            self.writer.guard(intact, is_below, ExactReason::Below)?;
        }
        self.writer.probe(ExactProbe::BelowAccess);
        Ok(Reach::Below)
    }

    fn require_in_store(&mut self, intact: &Intact, address: Value, count: i64) -> Flow {
        let allowed = Range::new(0, self.env.memory_words() - count);
        self.writer
            .require(intact, address, allowed, ExactReason::Address)
    }
}
