//! Addresses that become plain numbers.
//!
//! The lifter loses sight of an address that is left in the store, or merged with a different one.
//! Such an address is *released*, and its variable has *escaped*. The code then *marks* the
//! variable's words in a byte map, and unmarks them when they die. An access through a plain number
//! guards that its words are in the heap or marked, so it can reach no word that is dead, and only
//! the escaped words need be exposed to it.
//!
//! A large variable or frame may escape millions of times, so the words that are marked already are
//! not marked again. To make those easy to find, a frame that ever escapes as a whole is always
//! marked from its bottom up, even when only one of its variables escapes.

use super::Memory;
use super::state::AreaRole;
use crate::analysis::value::Extent;
use crate::lifted::ir::{Inst, Place};
use crate::lifted::lift::knowledge::Demand;
use crate::lifted::lift::value::{Area, Pointer, Slot, Value};
use crate::lifted::linear::Linear;

/// What becomes of the marks of some words.
#[derive(PartialEq)]
enum Marks {
    Set,
    Cleared,
}

impl Memory<'_> {
    /// Lets a value go on working as the address that it is, once it has become a plain number.
    pub(super) fn release(&mut self, value: Value) {
        match value {
            Value::Number(_) => {}
            Value::Code(address) => self.knowledge.note_escaped_closure(address),
            Value::Pointer(pointer) => self.release_pointer(pointer),
        }
    }

    /// Releases a value, and gives its number.
    pub(super) fn released(&mut self, value: Value) -> Linear {
        self.release(value);
        self.number(value)
    }

    fn release_pointer(&mut self, pointer: Pointer) {
        let area = pointer.area;
        if let AreaRole::Borrowed { parameter, .. } = self.role(area) {
            // Only the callers know the variable. In the next round they release it themselves.
            self.knowledge.raise_demand(parameter, Demand::Escaped);
            return;
        }
        let owner = self.owner(area);
        if self.is_frame(area) && pointer.offset == Linear::ZERO {
            // A static link leads to the whole frame.
            self.knowledge.note_escaped_frame(owner);
        }
        if self.knowledge.has_escaped_frame(owner) {
            let live = self.live_parts(area);
            self.mark(area, live.arguments);
            self.mark(area, live.locals);
        } else {
            let words = self.variable(pointer);
            self.mark(area, words);
        }
    }

    /// Releases the addresses that the key knows among some words of an outer frame, except for
    /// those in the slots `spared`. Something is about to load the words as plain numbers.
    pub(super) fn release_known_arguments(&mut self, area: Area, words: Extent, spared: &[Slot]) {
        if self.is_own(area) {
            return;
        }
        for address in self.addresses_in(area, words) {
            if !spared.contains(&area.at(address.offset)) {
                self.release(address.value);
            }
        }
    }

    /// Records that some live words have escaped, and has the code mark them.
    fn mark(&mut self, area: Area, words: Extent) {
        if words.start >= words.end {
            return;
        }
        self.knowledge.note_escaped(self.owner(area), words);
        self.writer.alias(self.place(area, words), Place::Escaped);
        self.change_marks(area, words, Marks::Set);
        if let Some(depth) = self.frame_depth(area) {
            let frame = &mut self.state.frames[depth];
            frame.marked_end = frame.marked_end.max(words.end);
        }
        self.release_known_arguments(area, words, &[]);
    }

    fn change_marks(&mut self, area: Area, words: Extent, marks: Marks) {
        let address = [self.base(area), Linear::number(words.start)];
        let safepoint = Box::new(self.safepoint());
        self.writer.emit(Inst::Mark {
            address,
            count: words.end - words.start,
            is_set: marks == Marks::Set,
            safepoint,
        });
    }

    /// Unmarks the top frame's words from that height up, which are about to die.
    pub(super) fn unmark_from(&mut self, height: i64) {
        let end = self.state.top().marked_end;
        if end <= height {
            return;
        }
        let area = self.top_area();
        if let Some(escaped) = self.knowledge.escaped(self.owner(area)).hull() {
            let start = escaped.start.max(height);
            if start < end {
                self.change_marks(area, Extent { start, end }, Marks::Cleared);
            }
        }
        self.state.top_mut().marked_end = height;
    }

    /// Assumes that every live word which ever escapes is marked. A callee, or an earlier lap of a
    /// loop, may have marked it.
    pub(super) fn assume_marked(&mut self) {
        for depth in 0..self.state.frames.len() {
            let owner = self.owner(self.own_area(depth));
            if let Some(escaped) = self.knowledge.escaped(owner).hull() {
                let frame = &mut self.state.frames[depth];
                frame.marked_end = escaped.end.min(frame.height);
            }
        }
    }
}
