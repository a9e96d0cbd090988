//! What a loop does with the tracked words.
//!
//! A loop's *header* is the block at which each *lap* starts. The header is written before the body
//! has been seen, so it assumes something of each word: at first, that the word never changes. At a
//! jump back, each word that does not fit gets a weaker [`LoopUse`], and the pass is done again.
//!
//! ```text
//! i := 0; while i < 100 do i := i + 1
//!
//! the header assumes              the jump back finds
//! i is 0                          i is 1, so i varies
//! i is a parameter, 0 to maxint   i is 1 to 99, which fits
//! ```
//!
//! Ranges are widened in big steps so that passes come to an end, and narrowed once all words fit.

use litemap::LiteMap;

use super::Memory;
use crate::coverage::ExactProbe;
use crate::exact::evaluate::phase::{Changing, Intact};
use crate::exact::evaluate::state::{Slot, TrackedWord, TrackedWords};
use crate::exact::evaluate::writer::{Ended, Flow};
use crate::exact::ir::BlockId;
use crate::exact::value::{Range, Value};

/// Once a loop has uses for this many words, no more are loaded ahead of it.
const MAX_USES: usize = 64;

/// What a header assumes of a word. Until all words fit, a use only moves down this list.
#[derive(Clone, Copy, Debug, PartialEq)]
enum LoopUse {
    /// The word has one value at the start of every lap. It is loaded ahead of the loop if need be.
    Invariant(InStore),
    /// The word is a parameter of the header. Laps after the first start with it in this range.
    Varying(Range, InStore),
    /// The word is a pointer that a lap may overwrite, but is not expected to.
    Unverified,
    /// The word is in the store at the start of every lap.
    Stored,
}

/// Whether the store has a word at the start of a lap.
#[derive(Clone, Copy, Debug, PartialEq)]
enum InStore {
    Current,
    Behind,
}

impl InStore {
    fn of(word: TrackedWord) -> InStore {
        if word.is_dirty() {
            InStore::Behind
        } else {
            InStore::Current
        }
    }

    fn word(self, value: Value) -> TrackedWord {
        match self {
            InStore::Current => TrackedWord::clean(value),
            InStore::Behind => TrackedWord::dirty(value),
        }
    }
}

/// What passes have learnt of how one loop uses words.
#[derive(Default)]
pub struct LoopUses(LiteMap<Slot, LoopUse>);

impl LoopUses {
    /// A word that no lap has been seen to disturb is taken to be invariant.
    fn of(&self, slot: Slot) -> LoopUse {
        self.0
            .get(&slot)
            .copied()
            .unwrap_or(LoopUse::Invariant(InStore::Current))
    }

    /// Forgets all but the words that vary, so that the rest are learnt again.
    pub fn keep_only_varying(&mut self) {
        self.0
            .retain(|_, usage| matches!(usage, LoopUse::Varying(..)));
    }

    /// Narrows the ranges of a header's parameters to those that its jumps back really passed.
    /// Says whether the next pass would give any parameter another range.
    pub fn narrow_ranges(&mut self, header: &LoopHeader) -> bool {
        let mut has_changed = false;
        for parameter in &header.parameters {
            if let Some(later_laps) = parameter.later_laps
                && let Some(LoopUse::Varying(range, _)) = self.0.get_mut(&parameter.slot)
            {
                *range = later_laps;
                has_changed |= later_laps.hull(parameter.first_lap) != parameter.range;
            }
        }
        has_changed
    }
}

/// A word that a header takes as a parameter.
struct LoopParameter {
    slot: Slot,
    /// The range that the header assumes.
    range: Range,
    /// The range on entry to the loop.
    first_lap: Range,
    /// The range at the jumps back that have been seen.
    later_laps: Option<Range>,
}

impl LoopParameter {
    fn note_jump_back(&mut self, range: Range) {
        self.later_laps = Some(self.later_laps.map_or(range, |so_far| so_far.hull(range)));
    }
}

/// A loop's header in the current pass, with what it assumes of the machine.
pub struct LoopHeader {
    block: BlockId,
    height: i64,
    lb: Value,
    words: TrackedWords,
    parameters: Vec<LoopParameter>,
}

impl LoopHeader {
    fn parameter(&self, slot: Slot) -> Option<&LoopParameter> {
        self.parameters
            .iter()
            .find(|parameter| parameter.slot == slot)
    }
}

/// Entering a loop.
impl Memory<'_> {
    /// Uses that leave every word to the store. Any lap fits them, so they need no further pass.
    pub fn uses_that_carry_nothing(&self) -> LoopUses {
        let slots = self.writer.state().words().keys();
        LoopUses(slots.map(|&slot| (slot, LoopUse::Stored)).collect())
    }

    /// Writes a loop's header, and goes on inside it.
    pub fn open_loop(&mut self, intact: Intact, uses: &LoopUses) -> Flow<(Intact, LoopHeader)> {
        for (&slot, usage) in uses.0.iter() {
            let is_carried = matches!(usage, LoopUse::Invariant(_) | LoopUse::Varying(..));
            if is_carried && self.is_live(slot) {
                self.read(&intact, slot)?;
            }
        }
        self.writer.settle();
        self.writer.spend_all();

        let block = self.writer.new_join();
        let mut arguments = Vec::new();
        let mut parameters = Vec::new();
        for slot in self.writer.state().slots_where(|_, _| true) {
            if let Some((argument, parameter)) = self.carry_into_loop(block, slot, uses.of(slot)) {
                arguments.push(argument);
                parameters.push(parameter);
            }
        }
        let ended = self.writer.end_with_jump(block, arguments);
        let intact = self.writer.go_on_in(ended, block);
        self.writer.check_fuel(&intact);
        let header = LoopHeader {
            block,
            height: self.height(),
            lb: self.lb(),
            words: self.writer.state().words().clone(),
            parameters,
        };
        Ok((intact, header))
    }

    /// Makes a tracked word what the header assumes. If the word becomes a parameter, gives its
    /// value for the first lap, and the parameter.
    fn carry_into_loop(
        &mut self,
        header: BlockId,
        slot: Slot,
        usage: LoopUse,
    ) -> Option<(Value, LoopParameter)> {
        let may_stay_dirty = matches!(
            usage,
            LoopUse::Invariant(InStore::Behind) | LoopUse::Varying(_, InStore::Behind)
        );
        if !may_stay_dirty {
            self.writer.flush_slot(slot);
        }
        match (usage, self.tracked(slot)) {
            (
                LoopUse::Varying(later_laps, in_store),
                Some(TrackedWord::Known { value: first, .. }),
            ) => {
                let first_lap = self.writer.settled_range(first);
                let range = first_lap.hull(later_laps);
                let value = self.writer.add_parameter(header, range);
                self.writer.restate(slot, in_store.word(value));
                let parameter = LoopParameter {
                    slot,
                    range,
                    first_lap,
                    later_laps: None,
                };
                return Some((first, parameter));
            }
            (LoopUse::Invariant(InStore::Behind), Some(TrackedWord::Known { value, .. })) => {
                self.writer.restate(slot, TrackedWord::dirty(value));
            }
            (LoopUse::Invariant(_), _) => {}
            (LoopUse::Unverified, _) => self.distrust(slot),
            (LoopUse::Varying(..) | LoopUse::Stored, _) => self.release(slot),
        }
        None
    }
}

/// Jumping back.
impl Memory<'_> {
    /// Whether ST and LB are as a header has them. If not, the path cannot jump to the header.
    pub fn has_registers_of(&self, header: &LoopHeader) -> bool {
        self.height() == header.height && self.lb().is_same(header.lb)
    }

    /// Weakens the use of each word that this lap has left otherwise than the header assumed, and
    /// adds the words that are worth loading ahead of the loop. Says whether anything changed.
    pub fn revise_uses(&mut self, header: &LoopHeader, uses: &mut LoopUses) -> bool {
        self.writer.settle();
        let mut changes = Vec::new();
        for (&slot, &assumed) in header.words.iter() {
            if let Some(usage) = self.needed_use(slot, assumed, header.parameter(slot)) {
                changes.push((slot, usage));
            }
        }
        let room = MAX_USES.saturating_sub(uses.0.len());
        let worth_loading = self.writer.state().slots_where(|slot, word| {
            !uses.0.contains_key(&slot) && self.is_worth_loading_ahead(header, slot, word)
        });
        for slot in worth_loading.into_iter().take(room) {
            changes.push((slot, LoopUse::Invariant(InStore::Current)));
        }

        for &(slot, usage) in &changes {
            uses.0.insert(slot, usage);
        }
        !changes.is_empty()
    }

    /// Whether the lap has come to know a live word that the header lacked, or had not verified.
    fn is_worth_loading_ahead(&self, header: &LoopHeader, slot: Slot, word: TrackedWord) -> bool {
        let is_new = match header.words.get(&slot) {
            None => true,
            Some(TrackedWord::Unverified(expected)) => expected.is_same(word.value()),
            Some(TrackedWord::Known { .. }) => false,
        };
        is_new && word.is_known() && self.is_live(slot)
    }

    /// The use that a slot needs, or `None` if it fits what the header assumed.
    fn needed_use(
        &self,
        slot: Slot,
        assumed: TrackedWord,
        parameter: Option<&LoopParameter>,
    ) -> Option<LoopUse> {
        let Some(found) = self.tracked(slot) else {
            return Some(LoopUse::Stored);
        };
        let is_same = found.value().is_same(assumed.value());
        if !assumed.is_known() {
            return if is_same { None } else { Some(LoopUse::Stored) };
        }
        if !found.is_known() {
            return if is_same && parameter.is_none() {
                Some(LoopUse::Unverified)
            } else {
                Some(LoopUse::Stored)
            };
        }

        let in_store = if found.is_dirty() {
            InStore::Behind
        } else {
            InStore::of(assumed)
        };
        let fits_store = in_store == InStore::of(assumed);
        let range = self.writer.settled_range(found.value());
        let assumed_range = match parameter {
            Some(parameter) if range.within(parameter.range) && fits_store => return None,
            Some(parameter) => parameter.range,
            None if is_same && fits_store => return None,
            None if is_same => return Some(LoopUse::Invariant(in_store)),
            None if self.is_live(slot) => self.writer.settled_range(assumed.value()),
            None => return Some(LoopUse::Stored),
        };
        Some(LoopUse::Varying(self.widen(assumed_range, range), in_store))
    }

    /// Moves each bound that was passed to the next of a few limits, so that passes come to an end.
    fn widen(&self, assumed: Range, found: Range) -> Range {
        let maxint = self.env.maxint();
        let low = [assumed.low, 0, -maxint]
            .into_iter()
            .filter(|&limit| limit <= assumed.low.min(found.low))
            .max();
        let high = [assumed.high, maxint]
            .into_iter()
            .filter(|&limit| limit >= assumed.high.max(found.high))
            .min();
        Range::new(
            low.unwrap_or(Range::WORD.low),
            high.unwrap_or(Range::WORD.high),
        )
    }

    /// Ends the path with a jump back to a header.
    pub fn close_loop(&mut self, _: Changing, header: &mut LoopHeader) -> Ended {
        self.writer.settle();
        let is_carried = |slot| header.words.get(&slot).is_some_and(|word| word.is_known());
        for slot in self.writer.state().slots_where(|slot, _| !is_carried(slot)) {
            self.writer.flush_slot(slot);
        }
        let mut arguments = Vec::new();
        for parameter in &mut header.parameters {
            let value = self.fetch(parameter.slot);
            let range = self.writer.settled_range(value);

            parameter.note_jump_back(range);
            arguments.push(value);
            self.writer.probe(ExactProbe::LoopInRegisters);
        }
        self.writer.spend_all();
        self.writer.end_with_jump(header.block, arguments)
    }
}
