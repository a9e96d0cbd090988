//! What the memory layer may read and change of the current path's machine. None of this writes IR.

use super::Writer;
use crate::exact::evaluate::areas::Areas;
use crate::exact::evaluate::phase::Changing;
use crate::exact::evaluate::state::{KnownRanges, Slot, State, TrackedWord, TrackedWords};
use crate::exact::ir::{Definition, Extent, Resume};
use crate::exact::value::{Area, Range, Temp, Value};

impl Writer<'_> {
    pub fn state(&self) -> &State {
        &self.state
    }

    pub fn areas(&self) -> &Areas {
        &self.areas
    }

    pub fn definition(&self, temp: Temp) -> Definition {
        self.temps.definition(temp)
    }

    /// ST, as an address.
    pub fn st(&self) -> Value {
        self.areas.stack_slot(self.state.height()).address()
    }

    /// The registers with which to go on at `cp`.
    pub fn resume_at(&self, cp: Value) -> Resume {
        Resume {
            cp,
            st: self.st(),
            lb: self.state.lb(),
        }
    }

    /// A temporary for a word that the unit's entry or a call gives.
    pub fn new_given(&mut self) -> Temp {
        self.temps.add(Definition::Given, Range::WORD)
    }

    /// Starts a floating unit, whose LB has nothing to do with its base. Gives LB's temporary.
    pub fn start_floating(&mut self) -> Temp {
        let lb = self.new_given();
        self.state = State::new(0, Value::temp(lb));
        lb
    }

    /// Has the unit's entry check that these words exist and are in no other area.
    pub fn claim(&mut self, area: Area, extent: Extent) {
        self.areas.claim(area, extent);
    }

    /// Describes the same word in another way.
    pub fn restate(&mut self, slot: Slot, word: TrackedWord) {
        self.state.restate(slot, word);
    }

    /// Replaces all but the registers with what holds where several paths have met.
    pub fn restate_all(&mut self, words: TrackedWords, ranges: KnownRanges, unspent: u32) {
        self.state.restate_all(words, ranges, unspent);
    }

    /// Stops tracking a word, without storing it.
    pub fn forget(&mut self, slot: Slot) {
        self.state.forget(slot);
    }

    pub fn set_word(&mut self, changing: &Changing, slot: Slot, value: Value) {
        self.state.set_word(changing, slot, value);
    }

    pub fn set_lb(&mut self, changing: &Changing, lb: Value) {
        self.state.set_lb(changing, lb);
    }

    pub fn set_height(&mut self, changing: &Changing, height: i64) {
        self.state.set_height(changing, height);
    }

    /// Counts the step, which leaves ST at `height`.
    pub fn complete_step(&mut self, changing: &Changing, height: i64) {
        self.state.complete_step(changing, height);
    }
}
