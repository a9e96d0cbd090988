//! The only way to load from the store, or to write to it.
//!
//! # The problem
//!
//! Lifted code does not keep the store as the machine would. Links and dead words are missing, and
//! the store is behind on some tracked words. A load of any of those would give a wrong value.
//!
//! # The method
//!
//! Every load and store needs a [`LiveWords`], and only this file can make one. For an address that
//! the program gives, [`Memory::access`] does so in two steps. It first *confines* the access to
//! words that are live, and then exposes those words, so that the store is up to date for them.
//!
//! | the address is | it is confined |
//! |---|---|
//! | a pointer with a constant offset | at compile time, by the height of its frame |
//! | the same, from a `var` parameter | by the callers, who check as many words as are demanded |
//! | a pointer with an index | by a guard, to the variable that it was made from |
//! | a plain number | by a guard, to the heap and the marked words |
//!
//! ```text
//! PUSH 8                  the variable a, at 3..11
//! LOADA 3[LB]             a pointer with the offset 3
//! ...; CALL add           a pointer with the offset t1+3, and the base offset 3
//! LOADI(1)                guard 3 <= t1+3 <= 10; flush the words of a; t2 = [LB + t1+3]
//! ```
//!
//! The machine would allow an index to leave its variable. Lifted code gives up then.

use super::Memory;
use super::state::{AreaRole, TrackedWord};
use crate::analysis::value::{Extent, Range};
use crate::coverage::LiftedProbe;
use crate::lifted::ir::{Access, BlockId, Boundary, Claim, Expr, Inst, Place};
use crate::lifted::lift::knowledge::Demand;
use crate::lifted::lift::value::{Area, Pointer, Reachable, Slot, Touch, Value};
use crate::lifted::lift::variables::Around;
use crate::lifted::lift::writer::Flow;
use crate::lifted::linear::Linear;
use crate::optimisations::Optimisation;
use crate::reasons::LiftedReason;

/// A `var` parameter that reaches further than this many words is treated as an array.
const MAX_DEMANDED_WORDS: i64 = 1 << 12;
/// No array is guessed to have fewer words than this.
const MIN_ARRAY_WORDS: i64 = 2;

/// A run of words that have been shown to be live, and for which the store is up to date.
#[derive(Clone, Copy)]
pub struct LiveWords(Access);

impl LiveWords {
    /// One of the words. `index` must be less than the count for which they were checked.
    fn word(self, index: i64) -> Access {
        self.0.plus(index)
    }
}

/// The words that a pointer with an index is allowed to reach.
struct IndexLimits {
    words: Extent,
    /// The end of the words, if that is only a guess.
    boundary: Option<Boundary>,
}

/// The ways to get [`LiveWords`].
impl Memory<'_> {
    /// Guards that `count` words at an address are live, and brings the store up to date for them.
    pub(super) fn access(&mut self, address: Value, count: i64, touch: Touch) -> Flow<LiveWords> {
        let Value::Pointer(pointer) = address else {
            return self.access_escaped(address, Linear::number(count), touch);
        };
        let words = self.confine(pointer, count)?;
        self.expose(Reachable::Words(pointer.area, words), touch);
        let live = self.in_area(pointer.area, pointer.offset, words);
        self.claim_up_to_date(live, count);
        Ok(live)
    }

    /// Like [`access`](Self::access), but takes the address for a plain number. `count` must be
    /// from 0 to the size of the store.
    pub(super) fn access_escaped(
        &mut self,
        address: Value,
        count: Linear,
        touch: Touch,
    ) -> Flow<LiveWords> {
        self.release(address);
        let address = self.used(address)?;
        let store_words = self.env.store_words();
        let least_count = count.constant().unwrap_or(0);
        let starts = Range::new(0, store_words - least_count);
        self.guard(address, starts, LiftedReason::Address)?;
        if count.constant().is_none() {
            let end = self.writer.sum(address, count);
            self.guard(end, Range::at_most(store_words), LiftedReason::Address)?;
        }
        let at = self.at();
        self.writer.emit(Inst::Reach { address, count, at });
        self.expose(Reachable::Escaped, touch);
        let live = self.live_words_at(Linear::ZERO, address, Place::Escaped);
        self.claim_up_to_date(live, least_count);
        Ok(live)
    }

    /// A word that the cache loads or flushes. It needs no guard, since only live words are
    /// tracked.
    pub(super) fn tracked_in_store(&mut self, slot: Slot) -> LiveWords {
        debug_assert!(self.is_live(slot));
        let word = Extent::at(slot.offset, 1);
        self.in_area(slot.area, Linear::number(slot.offset), word)
    }

    /// Where the function's result goes. The words need no guard, since its frame has covered them.
    pub(super) fn result_in_store(&mut self) -> LiveWords {
        let routine = &self.env.routines[self.key.routine];
        let words = Extent::at(-routine.arguments, routine.results());
        let place = Place::Words(self.key.routine, words);
        self.live_words_at(self.entry_lb, Linear::number(words.start), place)
    }

    /// The words at an offset of an area, which lie somewhere in `within`.
    fn in_area(&mut self, area: Area, offset: Linear, within: Extent) -> LiveWords {
        let base = self.base(area);
        self.live_words_at(base, offset, self.place(area, within))
    }

    /// The words at `base + offset`. The base is that of a frame or a variable, and so is in the
    /// store. Lowering masks the address and then adds the displacement. So an offset with an index
    /// stays whole, since without its constant it might lead outside the store.
    fn live_words_at(&mut self, base: Linear, offset: Linear, place: Place) -> LiveWords {
        let displacement = offset.constant().unwrap_or(0);
        LiveWords(Access {
            address: [base, offset.plus(-displacement)],
            displacement,
            place: self.writer.place_id(place),
            site: self.writer.at(),
        })
    }
}

/// Confining an access.
impl Memory<'_> {
    /// Guards that `count` words at a pointer are live. Gives all the words that they may be.
    pub(super) fn confine(&mut self, pointer: Pointer, count: i64) -> Flow<Extent> {
        let Some(slot) = pointer.slot() else {
            return self.confine_index(pointer, count);
        };
        let words = Extent::at(slot.offset, count);
        if let AreaRole::Borrowed { parameter, size } = self.role(pointer.area) {
            if !words.within(Extent::at(0, size.unwrap_or(i64::MAX))) {
                return Err(self.give_up(LiftedReason::Index));
            }
            let demand = if words.end > MAX_DEMANDED_WORDS {
                Demand::Indexed
            } else {
                Demand::Words(words.end)
            };
            self.knowledge.raise_demand(parameter, demand);
        } else if let Some(reason) = self.objection(pointer.area, words) {
            return Err(self.give_up(reason));
        }
        Ok(words)
    }

    fn confine_index(&mut self, pointer: Pointer, count: i64) -> Flow<Extent> {
        let IndexLimits { words, boundary } = self.index_limits(pointer);
        let offsets = Range::new(words.start, words.end - count);
        self.writer
            .guard_on_guess(pointer.offset, offsets, LiftedReason::Index, boundary)?;
        self.note(match boundary {
            Some(_) => LiftedProbe::NarrowedAccess,
            None => LiftedProbe::IndexedAccess,
        });
        Ok(words)
    }

    /// One `PUSH` may make many variables. So this guesses that an index does not go below its base
    /// offset, nor as far as the next word that looks like a variable of its own.
    fn index_limits(&mut self, pointer: Pointer) -> IndexLimits {
        let variable = self.variable(pointer);
        let guesses = self.env.guesses;
        if self.is_borrowed(pointer.area) || guesses.guesses_nothing {
            return IndexLimits {
                words: variable,
                boundary: None,
            };
        }
        let owner = self.owner(pointer.area);
        let start = variable.start.max(pointer.base_offset);
        let later_scalars = self.env.scalars.range((owner, start + MIN_ARRAY_WORDS)..);
        let boundary = later_scalars
            .copied()
            .take_while(|&scalar| scalar < (owner, variable.end))
            .find(|scalar| !guesses.refuted.contains(scalar));
        let end = boundary.map_or(variable.end, |(_, offset)| offset);
        IndexLimits {
            words: Extent { start, end },
            boundary,
        }
    }

    /// The live words of the variable that a pointer was made from.
    pub(super) fn variable(&mut self, pointer: Pointer) -> Extent {
        let area = pointer.area;
        let start = pointer.base_offset;
        if let AreaRole::Borrowed { parameter, size } = self.role(area) {
            self.knowledge.raise_demand(parameter, Demand::Indexed);
            // With no size, this function is not kept: the next round gives its callers a new key.
            return Extent::at(0, size.unwrap_or(MAX_DEMANDED_WORDS));
        }
        let around = self.around(area.at(start));
        let (Around::Variable(mut words) | Around::Gap(mut words)) = around;
        let live_parts = self.live_parts(area);
        let mut live = live_parts.locals;
        if start < 0 && area != Area::GLOBALS {
            // Nothing says where one argument ends and the next begins.
            words = Extent { start, end: 0 };
            live = live_parts.arguments;
        }
        if let Around::Gap(_) = around {
            // A later word that holds an address is no element of this constant or argument.
            let later = Extent {
                start: start + 1,
                end: words.end,
            };
            if let Some(address) = self.addresses_in(area, later).first() {
                words.end = address.offset;
            }
        }
        Extent {
            start: words.start.max(live.start),
            end: words.end.min(live.end),
        }
    }
}

/// Loads and stores.
impl Memory<'_> {
    pub(super) fn load(&mut self, from: LiveWords, index: i64) -> Linear {
        self.writer
            .emit_giving(|result| Inst::Load(result, from.word(index)))
    }

    /// Loads a known argument of an outer frame, in the entry block so that every path has it. The
    /// word needs no guard, since the caller has seen it to make the key.
    pub(super) fn load_at_entry(&mut self, slot: Slot) -> Linear {
        let block = self.writer.block();
        self.writer.switch_to(BlockId::ENTRY);
        let word = Extent::at(slot.offset, 1);
        self.summarise(slot.area, word, Touch::Read);
        let from = self.in_area(slot.area, Linear::number(slot.offset), word);
        let loaded = self.load(from, 0);
        self.writer.switch_to(block);
        loaded
    }

    /// Stores a value, without releasing it.
    pub(super) fn store(&mut self, to: LiveWords, index: i64, value: Value) {
        let number = self.number(value);
        self.writer.emit(Inst::Store(to.word(index), number));
    }

    pub(super) fn copy(
        &mut self,
        LiveWords(from): LiveWords,
        LiveWords(to): LiveWords,
        count: Linear,
    ) {
        let safepoint = Box::new(self.safepoint());
        let places = &self.writer.written().places;
        let source = places[from.place];
        let target = places[to.place];
        self.writer.alias(source, target);
        self.writer.emit(Inst::Copy {
            from,
            to,
            count,
            safepoint,
        });
        self.note(LiftedProbe::BlockCopy);
    }

    /// Gives the words from which to copy some that have been popped. An assignment such as
    /// `a := b` has only just copied them to the stack. That copy is then taken back, and its
    /// source serves.
    pub(super) fn bypass_stack(
        &mut self,
        popped: LiveWords,
        LiveWords(to): LiveWords,
        count: i64,
    ) -> Flow<LiveWords> {
        if !self.env.left_out.allows(Optimisation::DirectCopies) {
            return Ok(popped);
        }
        let Some(source) = self.writer.source_of_last_copy(popped.0, count) else {
            return Ok(popped);
        };
        // A copy goes from low addresses to high ones, so it must not run into its own target.
        let [to_base, to_index] = to.whole();
        let [source_base, source_index] = source.whole();
        let bases = self.writer.sum(to_base, source_base.negated());
        let indexes = self.writer.sum(to_index, source_index.negated());
        let distance = self.writer.sum(bases, indexes);
        let is_above = self.writer.define(Expr::Less(Linear::ZERO, distance));
        let is_near = self
            .writer
            .define(Expr::Less(distance, Linear::number(count)));
        let overlaps = self.writer.define(Expr::Both(is_above, is_near));
        if overlaps.constant() == Some(1) {
            return Ok(popped);
        }
        self.writer.take_back_last_copy();
        self.writer
            .guard(overlaps, Range::only(0), LiftedReason::Overlap)?;
        if self.env.checks_facts {
            self.claim(Claim::Misses(source.plus(1), count - 1, to));
        }
        self.note(LiftedProbe::DirectCopy);
        Ok(LiveWords(source))
    }

    /// Makes words unset.
    pub(super) fn fill(&mut self, LiveWords(to): LiveWords, count: i64) {
        let safepoint = Box::new(self.safepoint());
        self.writer.emit(Inst::Fill {
            to,
            count,
            safepoint,
        });
        self.note(LiftedProbe::UnsetFill);
    }

    /// The test of whether two runs of words are the same.
    pub(super) fn same(&mut self, left: LiveWords, right: LiveWords, count: i64) -> Linear {
        let safepoint = Box::new(self.safepoint());
        self.writer.emit_giving(|result| Inst::Same {
            result,
            operands: [left.0, right.0],
            count,
            safepoint,
        })
    }
}

/// Assertions, which are written only if facts are checked.
impl Memory<'_> {
    /// Asserts that an access reaches none of the words that the store is behind on.
    fn claim_up_to_date(&mut self, LiveWords(words): LiveWords, count: i64) {
        if !self.env.checks_facts {
            return;
        }
        for word in self.state.words.clone() {
            if !word.is_stored {
                let LiveWords(behind) = self.tracked_in_store(word.slot);
                self.claim(Claim::Misses(words, count, behind));
            }
        }
    }

    /// Asserts that the store still has a tracked word's value, if it is thought to.
    pub(super) fn claim_unchanged(&mut self, word: TrackedWord) {
        if self.env.checks_facts && word.is_stored {
            let LiveWords(stored) = self.tracked_in_store(word.slot);
            let value = self.number(word.value);
            self.claim(Claim::Holds(stored, value));
        }
    }

    fn claim(&mut self, claim: Claim) {
        self.writer.emit(Inst::Assert(Box::new(claim)));
    }
}
