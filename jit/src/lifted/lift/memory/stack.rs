//! Moves ST: pushes, pops, and the checks that the stack has room.
//!
//! Room is not checked at each push. A check leaves a *margin* between ST and HT, which is the most
//! by which any path grows the stack before its next check.

use smallvec::SmallVec;

use super::Memory;
use crate::analysis::routines::MAX_TRACKED_WIDTH;
use crate::analysis::value::Extent;
use crate::coverage::LiftedProbe;
use crate::lifted::ir::Inst;
use crate::lifted::lift::value::{Area, Slot, Touch, Value};
use crate::lifted::lift::writer::Flow;
use crate::lifted::linear::Linear;
use crate::reasons::LiftedReason;

/// When the stack has grown by more than this many words, room is checked again.
const MAX_UNCHECKED_GROWTH: i64 = 96;
/// The main program may pop down to here, since some compilers pop too much just before they halt.
const MIN_MAIN_HEIGHT: i64 = -(1 << 20);

/// The values of a few words, from the lowest address up.
pub type Words = SmallVec<[Value; 2]>;

impl Memory<'_> {
    /// ST - LB.
    pub fn height(&self) -> i64 {
        self.state.top().height
    }

    /// Whether the top frame has that many words above its links.
    pub fn has_above_links(&self, count: i64) -> bool {
        self.height() - count >= self.first_local(self.top_area())
    }

    /// The word that ST names, which the next push will write.
    pub(super) fn next_slot(&self) -> Slot {
        self.top_area().at(self.height())
    }

    /// The top word, if it is tracked and is a constant.
    pub fn constant_on_top(&self) -> Option<i64> {
        self.constant_in(self.top_area().at(self.height() - 1))
    }

    pub(super) fn constant_in(&self, slot: Slot) -> Option<i64> {
        match self.state.get(slot)?.value {
            Value::Number(number) => number.constant(),
            Value::Code(_) | Value::Pointer(_) => None,
        }
    }

    /// Guards that ST is a margin below HT, and polls.
    pub fn check_room(&mut self) {
        let safepoint = self.safepoint();
        self.writer.emit(Inst::Room(safepoint));
        self.state.grown = 0;
    }

    /// Raises ST. The new words are live, so the caller must next track or store each of them.
    pub(super) fn grow(&mut self, count: i64) -> Flow {
        if !self.has_above_links(0) {
            return Err(self.give_up(LiftedReason::Operands));
        }
        let height = self.height() + count;
        if height > self.env.store_words() {
            return Err(self.give_up(LiftedReason::Room));
        }
        self.state.top_mut().height = height;
        self.state.grown += count;
        if self.state.grown > MAX_UNCHECKED_GROWTH {
            self.check_room();
        }
        self.margin = self.margin.max(self.state.grown);
        let lb = self.base(self.top_area()).constant();
        self.state.fresh = match (self.state.fresh, lb) {
            (Some(fresh), Some(lb)) => Some(fresh.max(lb + height)),
            _ => None,
        };
        Ok(())
    }

    /// Pops words without looking at them.
    pub(super) fn shrink(&mut self, count: i64) -> Flow {
        let area = self.top_area();
        let min_height = if area == Area::GLOBALS {
            MIN_MAIN_HEIGHT
        } else {
            self.live_parts(area).arguments.start
        };
        let height = self.height() - count;
        if height < min_height {
            return Err(self.give_up(LiftedReason::Operands));
        }
        self.lower_to(height);
        Ok(())
    }

    /// Lowers ST. The words above it die: they lose their marks, and are dropped without a store.
    pub(super) fn lower_to(&mut self, height: i64) {
        let area = self.top_area();
        let lowest_live = self.live_parts(area).arguments.start;
        self.unmark_from(height.max(lowest_live));
        let surviving = self.state.count_below(area.at(height));
        self.state.words.truncate(surviving);
        let popped = self.height() - height;
        self.state.grown = (self.state.grown - popped).max(0);
        let frame = self.state.top_mut();
        frame.height = height;
        frame.variables = self.knowledge.variables().below(frame.variables, height);
    }

    /// `PUSH`, which makes a variable and writes nothing. Where the stack has never been, the
    /// machine has 0. Elsewhere it has leftovers, for which lifted code has unset words.
    pub(super) fn push_variable(&mut self, count: i64) -> Flow {
        let area = self.top_area();
        let words = Extent::at(self.height(), count);
        let first_fresh = match (self.state.fresh, self.base(area).constant()) {
            (Some(fresh), Some(lb)) => (fresh - lb).clamp(words.start, words.end),
            _ => words.end,
        };
        self.grow(count)?;
        let frame = self.state.top_mut();
        frame.variables = self.knowledge.push_variable(frame.variables, words);
        if first_fresh < words.end {
            self.note(LiftedProbe::FreshGlobals);
        }
        if count <= MAX_TRACKED_WIDTH {
            for offset in words.start..first_fresh {
                self.track(area.at(offset), Value::Number(Linear::UNSET));
            }
            for offset in first_fresh..words.end {
                self.track_stored(area.at(offset), Value::Number(Linear::ZERO));
            }
        } else if first_fresh > words.start {
            let leftovers = first_fresh - words.start;
            let start = Value::address_of(area.at(words.start));
            let target = self.access(start, leftovers, Touch::Write)?;
            self.fill(target, leftovers);
        }
        Ok(())
    }

    pub(super) fn push(&mut self, value: Value) -> Flow {
        let slot = self.next_slot();
        self.grow(1)?;
        self.track(slot, value);
        Ok(())
    }

    pub(super) fn push_number(&mut self, number: Linear) -> Flow {
        self.push(Value::Number(number))
    }

    pub fn push_words(&mut self, values: &[Value]) -> Flow {
        for &value in values {
            self.push(value)?;
        }
        Ok(())
    }

    /// The offsets of the top `count` words. Gives up unless they are live.
    pub(super) fn operands(&mut self, count: i64) -> Flow<Extent> {
        let words = Extent::at(self.height() - count, count);
        if count > 0 && self.objection(self.top_area(), words).is_some() {
            return Err(self.give_up(LiftedReason::Operands));
        }
        Ok(words)
    }

    pub fn pop_words(&mut self, count: i64) -> Flow<Words> {
        let words = self.operands(count)?;
        let area = self.top_area();
        let mut values = Words::new();
        for offset in words.start..words.end {
            values.push(self.peek(area.at(offset)));
        }
        self.lower_to(words.start);
        Ok(values)
    }

    pub fn pop(&mut self) -> Flow<Value> {
        Ok(self.pop_words(1)?[0])
    }

    /// Pops a word that something is computed from, and guards that it is set.
    pub fn pop_used(&mut self) -> Flow<Linear> {
        let value = self.pop()?;
        self.used(value)
    }

    /// Pops a word, and gives the test of whether it is `wanted`.
    pub fn pop_and_compare(&mut self, wanted: i64) -> Flow<Linear> {
        let value = self.pop_used()?;
        Ok(self.writer.equals(value, wanted))
    }
}
