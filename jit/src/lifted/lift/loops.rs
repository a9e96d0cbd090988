//! Loops, those made of tail calls included. What their laps did in the last round decides which words the head keeps.

use rustc_hash::FxHashMap;

use super::knowledge::{Habit, Hold, LoopKey};
use super::state::{Reach, Slot, Touch, Value, Word};
use super::{Ended, Lifter};
use crate::coverage::Technique;
use crate::lifted::ir::{BlockId, End, Inst};
use crate::lifted::linear::Linear;

/// More words than this do not fit in the registers anyway.
const MOST_CARRIED: usize = 14;
/// A longer loop is judged by its start.
const MOST_EVENTS: usize = 3000;
const MOST_EXPOSURES: usize = 100;
/// After this many lifts of a function, only a habit that is new is worth another.
const PATIENT_LIFTS: u32 = 3;

#[derive(Clone, Copy)]
pub enum Event {
    Used(Slot, Touch),
    Exposed(Reach, Touch),
}

pub struct Header {
    key: LoopKey,
    block: BlockId,
    /// With whether each is a parameter.
    words: Vec<(Word, bool)>,
    grown: i64,
    events: std::ops::Range<usize>,
}

impl Header {
    pub fn height(&self) -> i64 {
        self.key.2
    }
}

impl Lifter<'_> {
    /// With no node it is the loop of a routine's tail calls, whose LB moves.
    pub(super) fn open_loop(&mut self, node: Option<usize>) -> Header {
        let key = (self.activation().context, node, self.state.top().height);
        let habit = self.knowledge.units[self.id.0].habits.get(&key).cloned().unwrap_or_default();
        self.prepare_for_laps(&habit);
        let (block, area) = (self.new_block(), self.top_area());
        let mut arguments: Vec<Linear> = node.is_none().then(|| self.base(area)).into_iter().collect();
        let base = node.is_none().then(|| self.new_parameter(block));
        let mut words = Vec::new();
        for mut word in self.state.words.clone() {
            let hold = habit
                .holds
                .iter()
                .find(|(slot, _)| *slot == word.slot)
                .map_or(Hold::Constant, |(_, hold)| *hold);
            let varies = hold != Hold::Constant || word.value.is_number();
            if varies {
                let parameter = self.varying(block, word.value.pointer().filter(|_| hold == Hold::Moving));
                arguments.push(self.argument(word.value, parameter));
                (word.value, word.is_released) = (parameter, false);
            }
            word.is_stored &= !habit.used.contains(&(word.slot, true));
            words.push((word, varies));
        }
        self.spend_down_to(0);
        self.end(End::Jump(block, arguments));
        (self.block, self.state.fresh) = (block, None);
        self.state.words = words.iter().map(|(word, _)| *word).collect();
        self.assume_marked();
        if base.is_some() {
            self.grounds[area.index()].base = base;
            self.check_room();
        } else {
            let station = self.station();
            self.emit(Inst::Poll(station));
        }
        Header { key, block, words, grown: self.state.grown, events: self.events.len()..self.events.len() }
    }

    /// Does once what each lap would otherwise do.
    fn prepare_for_laps(&mut self, habit: &Habit) {
        let is_exposed = |this: &Self, slot: Slot, touch: Touch| {
            habit.exposed.iter().any(|&(reach, how)| how == touch && this.reaches(reach, slot))
        };
        let is_used = |slot: Slot| habit.used.iter().any(|&(used, _)| used == slot);
        self.forget(|this, word| {
            let is_own =
                word.slot.area != super::state::Area::GLOBALS && this.frame_index(word.slot.area).is_some();
            let is_idle = !is_used(word.slot) && (word.is_stored || !is_own && this.is_variable(word.slot));
            word.value.is_number() && (is_idle || is_exposed(this, word.slot, Touch::Write))
        });
        for &(slot, _) in &habit.used {
            if self.is_live(slot) && self.state.get(slot).is_none() && !is_exposed(self, slot, Touch::Write) {
                self.peek(slot);
                self.note(Technique::CarriedWord);
            }
        }
        for index in 0..self.state.words.len() {
            let slot = self.state.words[index].slot;
            if !habit.used.contains(&(slot, true)) && is_exposed(self, slot, Touch::Read) {
                self.flush(index);
            }
        }
    }

    /// As against an operand, which a lap may change by popping and pushing.
    fn is_variable(&self, slot: Slot) -> bool {
        self.frame_index(slot.area).is_none()
            || self.knowledge.layouts.around(self.bounds(slot.area).layout, slot.offset).is_ok()
    }

    /// Jumps back to the head, with the next LB for a tail call.
    pub(super) fn close_loop(&mut self, header: &mut Header, base: Option<Linear>) -> Ended {
        header.events.end = self.events.len();
        self.forget(|_, word| header.words.binary_search_by_key(&word.slot, |(kept, _)| kept.slot).is_err());
        let mut arguments: Vec<Linear> = base.into_iter().collect();
        for &(word, varies) in &header.words {
            let value = self.peek(word.slot);
            if let Some(index) = self.state.find(word.slot).ok().filter(|_| word.is_stored) {
                self.flush(index);
            }
            let is_beside =
                value.pointer().zip(word.value.pointer()).is_some_and(|(one, other)| one.is_beside(other));
            match word.value {
                Value::Number(_) => {}
                Value::Pointer(_) if is_beside && (varies || value == word.value) => {}
                Value::Code(_) if value == word.value => {}
                _ => self.loosen(header.key, word.slot, if is_beside { Hold::Moving } else { Hold::Number }),
            }
            if varies {
                arguments.push(self.argument(value, word.value));
            }
        }
        self.spend_down_to(0);
        if base.is_none() && self.state.grown > header.grown {
            self.check_room();
        }
        self.end(End::Jump(header.block, arguments))
    }

    /// The head assumed too much of a word, so this round's code is no good.
    fn loosen(&mut self, key: LoopKey, slot: Slot, hold: Hold) {
        let unit = &mut self.knowledge.units[self.id.0];
        self.knowledge.has_grown = true;
        // A call keeps what is known of its arguments, which is worth more than a loop.
        if key.1.is_none() && hold == Hold::Number {
            unit.loops.insert(key.0, false);
            return;
        }
        let holds = &mut unit.habits.entry(key).or_default().holds;
        match holds.iter_mut().find(|(other, _)| *other == slot) {
            Some((_, known)) => *known = hold.max(*known),
            None => holds.push((slot, hold)),
        }
    }

    pub(super) fn learn_habit(&mut self, header: &Header) {
        let (mut uses, mut exposed) = (FxHashMap::<Slot, (usize, bool)>::default(), Vec::new());
        let outside = self.first_own_area().index() + self.activations.len();
        for &event in self.events[header.events.clone()].iter().take(MOST_EVENTS) {
            match event {
                Event::Used(slot, touch) if slot.area.index() < outside => {
                    let (count, is_written) = uses.entry(slot).or_default();
                    (*count, *is_written) = (*count + 1, *is_written || touch == Touch::Write);
                }
                Event::Exposed(reach, touch) => exposed.push((reach, touch)),
                Event::Used(..) => {}
            }
        }
        exposed.sort_unstable();
        exposed.dedup();
        exposed.truncate(MOST_EXPOSURES);
        let mut uses: Vec<_> = uses.into_iter().collect();
        uses.sort_unstable_by_key(|&(slot, (count, _))| (std::cmp::Reverse(count), slot));
        let used: Vec<_> =
            uses.iter().take(MOST_CARRIED).map(|&(slot, (_, is_written))| (slot, is_written)).collect();
        let unit = &mut self.knowledge.units[self.id.0];
        let is_worth_a_round = unit.lifts <= PATIENT_LIFTS;
        let habit = unit.habits.entry(header.key).or_default();
        if is_worth_a_round || habit.used.is_empty() {
            self.knowledge.has_grown |=
                (&habit.used, &habit.exposed) != (&used, &exposed) && (is_worth_a_round || !used.is_empty());
            (habit.used, habit.exposed) = (used, exposed);
        }
    }
}
