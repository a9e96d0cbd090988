//! What is known of the machine at one point of a path.
//!
//! Changing the machine takes a [`Changing`]. Describing the same machine in another way does not.

use litemap::LiteMap;

use super::phase::Changing;
use crate::exact::value::{Area, Range, Temp, Value};

/// A word of the store at a fixed offset in an area. Only such words can be tracked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Slot {
    pub area: Area,
    pub offset: i64,
}

impl Slot {
    /// The slot that an address names, if the address has no temporary in it.
    pub fn at(address: Value) -> Option<Slot> {
        address.term.is_none().then_some(Slot {
            area: address.area(),
            offset: address.offset,
        })
    }

    pub fn plus(self, words: i64) -> Slot {
        Slot {
            offset: self.offset + words,
            ..self
        }
    }

    pub fn address(self) -> Value {
        Value::address(self.area, self.offset)
    }
}

/// What a path knows of the word in a slot. The word of a slot that is not tracked is in the store.
#[derive(Clone, Copy, Debug)]
pub enum TrackedWord {
    Known {
        value: Value,
        /// What the store holds, if that is known.
        stored: Option<Value>,
    },
    /// The store has the word, and a write may have reached it. Unless the program is wrong, the
    /// word is still this pointer, so a read checks that and goes on with the pointer.
    Unverified(Value),
}

impl TrackedWord {
    /// A word that the store has too.
    pub fn clean(value: Value) -> TrackedWord {
        TrackedWord::Known {
            value,
            stored: Some(value),
        }
    }

    /// A word that the store is behind on.
    pub fn dirty(value: Value) -> TrackedWord {
        TrackedWord::Known {
            value,
            stored: None,
        }
    }

    pub fn value(self) -> Value {
        match self {
            TrackedWord::Known { value, .. } | TrackedWord::Unverified(value) => value,
        }
    }

    /// What the store holds, if that is known.
    pub fn stored(self) -> Option<Value> {
        match self {
            TrackedWord::Known { stored, .. } => stored,
            TrackedWord::Unverified(_) => None,
        }
    }

    /// Whether the store is known to hold this value.
    pub fn has_stored(self, value: Value) -> bool {
        self.stored().is_some_and(|stored| stored.is_same(value))
    }

    pub fn is_known(self) -> bool {
        matches!(self, TrackedWord::Known { .. })
    }

    /// Whether the store may be behind.
    pub fn is_dirty(self) -> bool {
        self.is_known() && !self.has_stored(self.value())
    }
}

/// The tracked words of a path, in order of address.
pub type TrackedWords = LiteMap<Slot, TrackedWord>;

/// The ranges of temporaries on one path, which may be narrower than where they were defined. A
/// temporary that is here has been computed on every way to this point, so it can be used again.
pub type KnownRanges = LiteMap<Temp, Range>;

/// The machine on one path, apart from CP.
#[derive(Clone)]
pub struct State {
    words: TrackedWords,
    /// Any range may be forgotten at any time, so the ranges need not agree with the other fields.
    pub ranges: KnownRanges,
    height: i64,
    lb: Value,
    unspent: u32,
}

impl State {
    pub fn new(height: i64, lb: Value) -> State {
        State {
            words: TrackedWords::new(),
            ranges: KnownRanges::new(),
            height,
            lb,
            unspent: 0,
        }
    }

    /// ST, as an offset in the area that holds the stack.
    pub fn height(&self) -> i64 {
        self.height
    }

    pub fn lb(&self) -> Value {
        self.lb
    }

    /// The steps that are done, and not yet taken from the fuel.
    pub fn unspent(&self) -> u32 {
        self.unspent
    }

    pub fn words(&self) -> &TrackedWords {
        &self.words
    }

    pub fn word(&self, slot: Slot) -> Option<TrackedWord> {
        self.words.get(&slot).copied()
    }

    /// The words that the store may be behind on, with their values.
    pub fn dirty_words(&self) -> impl Iterator<Item = (Slot, Value)> {
        self.words
            .iter()
            .filter(|(_, word)| word.is_dirty())
            .map(|(&slot, word)| (slot, word.value()))
    }

    /// The tracked slots that meet a condition, in order.
    pub fn slots_where(&self, is_wanted: impl Fn(Slot, TrackedWord) -> bool) -> Vec<Slot> {
        self.words
            .iter()
            .filter(|&(&slot, &word)| is_wanted(slot, word))
            .map(|(&slot, _)| slot)
            .collect()
    }

    /// Describes the same word in another way.
    pub fn restate(&mut self, slot: Slot, word: TrackedWord) {
        self.words.insert(slot, word);
    }

    /// Leaves a word to the store, or to a caller.
    pub fn forget(&mut self, slot: Slot) {
        self.words.remove(&slot);
    }

    /// Replaces all but the registers with what holds where several paths have met.
    pub fn restate_all(&mut self, words: TrackedWords, ranges: KnownRanges, unspent: u32) {
        self.words = words;
        self.ranges = ranges;
        self.unspent = unspent;
    }

    /// Gives the steps that are to be taken from the fuel, so that `kept` remain unspent.
    pub fn take_unspent(&mut self, kept: u32) -> u32 {
        let taken = self.unspent - kept;
        self.unspent = kept;
        taken
    }

    pub fn set_word(&mut self, _: &Changing, slot: Slot, value: Value) {
        let stored = self.word(slot).and_then(TrackedWord::stored);
        self.words
            .insert(slot, TrackedWord::Known { value, stored });
    }

    pub fn set_lb(&mut self, _: &Changing, lb: Value) {
        self.lb = lb;
    }

    pub fn set_height(&mut self, _: &Changing, height: i64) {
        self.height = height;
    }

    /// Counts the step, which leaves ST at `height`.
    pub fn complete_step(&mut self, _: &Changing, height: i64) {
        self.height = height;
        self.unspent += 1;
    }
}
