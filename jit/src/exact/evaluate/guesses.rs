//! Where an address that is not known is expected to point, and the guards that hold it there.

use tam_machine::Op;

use super::flow::Kind;
use super::memory::{LONGEST_TRACKED, Source};
use super::phase::Intact;
use super::regions::Reach;
use super::state::Slot;
use super::{Evaluator, Flow};
use crate::Tier;
use crate::coverage::Optimisation;
use crate::exact::exit::Reason;
use crate::exact::ir::{Definition, Extent, Relation};
use crate::exact::profile::Footprint;
use crate::exact::value::{Base, Range, Region, Term, Value};

#[derive(Clone, Copy)]
pub enum Guess {
    /// In the variable that the address was made from.
    Variable(Extent),
    /// Near the words that were sampled.
    Sampled(Extent, Optimisation),
    Heap,
    Below,
    Anywhere,
}

impl Evaluator<'_> {
    /// Draft code takes no chances on samples, since it may be compiled from very few.
    fn footprint(&self) -> Option<Footprint> {
        let is_trusted = self.world.tier == Tier::Final && !self.refuted(Reason::Footprint);
        let call = self.scopes.iter().rfind(|scope| matches!(scope.kind, Kind::Call { .. }));
        self.world.profile.footprint(self.cp(), call.map(|call| call.site)).filter(|_| is_trusted)
    }

    /// The words that no frame is expected to reach down to.
    fn globals(&self) -> Extent {
        let own = if self.regions.own == Region::Global { self.regions.floor } else { 0 };
        Extent::at(0, own.max(self.world.survey.globals.into()))
    }

    /// Guards that a pointer which always named the same global still does, which makes it a constant.
    pub(super) fn pin(&mut self, intact: &Intact, address: Value, count: i64) -> Flow<Value> {
        if let (Base::Number, Some(Term { temp, scale: 1 })) = (address.base, address.term)
            && !matches!(self.temps.definition(temp), Definition::Expr(_))
            && let Some(Footprint { from_sb: seen, .. }) = self.footprint()
            && seen.end - seen.start == count
            && seen.within(self.globals())
            && self.range(address).has(seen.start)
        {
            self.require(intact, address, Range::only(seen.start), Reason::Footprint)?;
            self.note(Optimisation::PinnedPointer);
        }
        Ok(self.simplify(address))
    }

    /// An index that happens to be known, as in a first lap, does not make an element a variable of its own.
    pub(super) fn note_elements(&mut self, first: Slot, count: i64) {
        let roams = |seen: Footprint| {
            [seen.from_sb, seen.from_lb].iter().all(|words| words.end - words.start > count)
        };
        if self.footprint().is_some_and(roams) {
            self.plan.elements.extend((0..count.min(LONGEST_TRACKED)).map(|index| first.plus(index)));
        }
    }

    /// The narrowest place for an unknown address that no run has refuted.
    pub(super) fn guess(&self, address: Value, source: Source) -> Guess {
        if self.refuted(Reason::Window) {
            return Guess::Anywhere;
        }
        let region = address.region();
        let is_usable = |window: &Extent| self.can_track(region, *window);
        if let Some(window) = address.window.map(Extent::from).filter(is_usable) {
            let narrowed = self.narrowed(address, window).filter(|&narrowed| narrowed != window);
            return narrowed
                .map_or(Guess::Variable(window), |part| Guess::Sampled(part, Optimisation::NarrowedWindow));
        }
        let globals = Some(self.globals()).filter(|globals| address.is_absolute() && is_usable(globals));
        if let Some(part) = globals.and_then(|globals| self.narrowed(address, globals)) {
            return Guess::Sampled(part, Optimisation::GlobalPointer);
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

    /// The part of a window that the samples fell in, as far as the nearest tracked word on each side. So an
    /// array in a record, or among variables that one `PUSH` made, leaves its neighbours in registers.
    fn narrowed(&self, address: Value, window: Extent) -> Option<Extent> {
        let (region, lb) = (address.region(), self.state.lb());
        let Footprint { from_sb, from_lb, .. } = self.footprint()?;
        let by_sb = (region == Region::Global).then_some(from_sb);
        let is_in_frame = lb.region() == region && lb.term.is_none() && address.window.is_some();
        let by_lb = is_in_frame.then(|| from_lb.moved(lb.offset));
        let seen = by_sb.into_iter().chain(by_lb).find(|seen| seen.within(window))?;
        // A load disturbs only the words that the store is behind on.
        let is_load = self.world.code[self.cp().index()].opcode() == Some(Op::LoadI);
        let reach = Reach::Words(region, window);
        let tracked =
            self.state.slots(|slot, cell| self.regions.reaches(reach, slot) && (cell.is_dirty() || !is_load));
        let offsets =
            || tracked.iter().filter(|slot| !self.plan.elements.contains(slot)).map(|slot| slot.offset);
        let start = offsets().rfind(|&offset| offset < seen.start).map_or(window.start, |offset| offset + 1);
        let end = offsets().find(|&offset| offset >= seen.end).unwrap_or(window.end);
        Some(Extent { start, end })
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
                self.confine_to_window(intact, address, count, window, Reason::Window)?,
                Optimisation::WindowAccess,
            ),
            Guess::Sampled(window, optimisation) => {
                (self.confine_to_window(intact, address, count, window, Reason::Footprint)?, optimisation)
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
        reason: Reason,
    ) -> Flow<Reach> {
        let starts = Range::new(window.start, window.end - count);
        self.require(intact, address.relative(), starts, reason)?;
        let Range { low, high } = self.range(address.relative()).meet(starts);
        let extent = Extent { start: low, end: high + count };
        self.regions.check_at_entry(address.region(), extent);
        Ok(Reach::Words(address.region(), extent))
    }

    fn require_in_store(&mut self, intact: &Intact, address: Value, count: i64) -> Flow {
        self.require(intact, address, Range::new(0, self.memory_words() - count), Reason::Address)
    }
}
