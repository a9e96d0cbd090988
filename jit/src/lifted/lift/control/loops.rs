//! Loops, those made of tail calls included. What their laps did in the last round decides which words the head keeps.

use super::{Header, Lifter};
use crate::coverage::LiftedProbe;
use crate::lifted::ir::{End, Inst};
use crate::lifted::lift::knowledge::{Hold, LoopKey, LoopSummary};
use crate::lifted::lift::memory::Memory;
use crate::lifted::lift::state::{Area, Event, Slot, Touch, Value};
use crate::lifted::lift::writer::Ended;
use crate::lifted::linear::Linear;
use cranelift_entity::EntityRef;
use tam_machine::hash::HashMap;

/// More words than this do not fit in the registers anyway.
const MOST_CARRIED: usize = 14;
/// A longer loop is judged by its start.
const MOST_EVENTS: usize = 3000;
const MOST_EXPOSURES: usize = 100;
/// After this many lifts of a function, only a summary that is new is worth another.
const FREE_LIFTS: u32 = 3;

impl Lifter<'_> {
    pub(super) fn loop_key(&self, node: Option<usize>) -> LoopKey {
        (
            self.activation().context,
            node,
            self.memory.state.top().height,
        )
    }

    /// With no node it is the loop of a routine's tail calls, whose LB moves.
    pub(super) fn open_loop(&mut self, node: Option<usize>) -> Header {
        let key = self.loop_key(node);
        let summary = self.memory.knowledge.units[self.memory.id.index()]
            .loop_summaries
            .get(&key)
            .cloned()
            .unwrap_or_default();
        self.prepare_for_laps(&summary);
        let (block, area) = (self.memory.writer.new_block(), self.memory.top_area());
        let mut arguments: Vec<Linear> = node
            .is_none()
            .then(|| self.memory.base(area))
            .into_iter()
            .collect();
        let base = node
            .is_none()
            .then(|| self.memory.writer.new_parameter(block));
        let mut words = Vec::new();
        for mut word in self.memory.state.words.clone() {
            let hold = summary
                .holds
                .iter()
                .find(|(slot, _)| *slot == word.slot)
                .map_or(Hold::Constant, |(_, hold)| *hold);
            let varies = hold != Hold::Constant || word.value.is_number();
            if varies {
                let parameter = self
                    .memory
                    .varying(block, word.value.pointer().filter(|_| hold == Hold::Moving));
                arguments.push(self.memory.argument(word.value, parameter));
                (word.value, word.is_released) = (parameter, false);
            }
            word.is_stored &= !summary.used.contains(&(word.slot, true));
            words.push((word, varies));
        }
        self.memory.spend_down_to(0);
        self.memory.writer.end(End::Jump(block, arguments.clone()));
        (self.memory.writer.block, self.memory.state.fresh) = (block, None);
        self.memory.state.words = words.iter().map(|(word, _)| *word).collect();
        self.memory.assume_marked();
        if base.is_some() {
            self.memory.areas[area.index()].base = base;
            self.memory.check_room();
        } else {
            let safepoint = self.memory.safepoint();
            self.memory.writer.emit(Inst::Poll(safepoint));
        }
        Header {
            key,
            block,
            words,
            grown: self.memory.state.grown,
            events: self.memory.events.len()..self.memory.events.len(),
            instructions: self.memory.instructions..self.memory.instructions,
            blocks_end: block.index() + 1,
            arguments: vec![arguments],
        }
    }

    /// Does once what each lap would otherwise do.
    fn prepare_for_laps(&mut self, summary: &LoopSummary) {
        let is_exposed = |this: &Memory<'_>, slot: Slot, touch: Touch| {
            summary
                .exposed
                .iter()
                .any(|&(reach, how)| how == touch && this.reaches(reach, slot))
        };
        let is_used = |slot: Slot| summary.used.iter().any(|&(used, _)| used == slot);
        self.memory.forget(|this, word| {
            let is_own =
                word.slot.area != Area::GLOBALS && this.frame_index(word.slot.area).is_some();
            let is_idle =
                !is_used(word.slot) && (word.is_stored || !is_own && this.is_variable(word.slot));
            word.value.is_number() && (is_idle || is_exposed(this, word.slot, Touch::Write))
        });
        for &(slot, _) in &summary.used {
            if self.memory.is_live(slot)
                && self.memory.state.get(slot).is_none()
                && !is_exposed(&self.memory, slot, Touch::Write)
            {
                self.memory.peek(slot);
                self.memory.writer.note(LiftedProbe::CarriedWord);
            }
        }
        for index in 0..self.memory.state.words.len() {
            let slot = self.memory.state.words[index].slot;
            if !summary.used.contains(&(slot, true)) && is_exposed(&self.memory, slot, Touch::Read)
            {
                self.memory.flush(index);
            }
        }
    }

    /// Jumps back to the head, with the next LB for a tail call.
    pub(super) fn close_loop(&mut self, header: &mut Header, base: Option<Linear>) -> Ended {
        header.events.end = self.memory.events.len();
        self.memory.forget(|_, word| {
            header
                .words
                .binary_search_by_key(&word.slot, |(kept, _)| kept.slot)
                .is_err()
        });
        let mut arguments: Vec<Linear> = base.into_iter().collect();
        for &(word, varies) in &header.words {
            let value = self.memory.peek(word.slot);
            if let Some(index) = self
                .memory
                .state
                .find(word.slot)
                .ok()
                .filter(|_| word.is_stored)
            {
                self.memory.flush(index);
            }
            let is_beside = value
                .pointer()
                .zip(word.value.pointer())
                .is_some_and(|(one, other)| one.is_beside(other));
            match word.value {
                Value::Number(_) => {}
                Value::Pointer(_) if is_beside && (varies || value == word.value) => {}
                Value::Code(_) if value == word.value => {}
                _ => self.loosen(
                    header.key,
                    word.slot,
                    if is_beside {
                        Hold::Moving
                    } else {
                        Hold::Number
                    },
                ),
            }
            if varies {
                arguments.push(self.memory.argument(value, word.value));
            }
        }
        self.memory.spend_down_to(0);
        if base.is_none() && self.memory.state.grown > header.grown {
            self.memory.check_room();
        }
        (header.instructions.end, header.blocks_end) = (
            self.memory.instructions,
            self.memory.writer.function.blocks.len(),
        );
        header.arguments.push(arguments.clone());
        self.memory.writer.end(End::Jump(header.block, arguments))
    }

    /// The head assumed too much of a word, so this round's code is no good.
    fn loosen(&mut self, key: LoopKey, slot: Slot, hold: Hold) {
        let unit = &mut self.memory.knowledge.units[self.memory.id.index()];
        self.memory.knowledge.has_grown = true;
        // A call keeps what is known of its arguments, which is worth more than a loop.
        if key.1.is_none() && hold == Hold::Number {
            unit.loops.insert(key.0, false);
            return;
        }
        let holds = &mut unit.loop_summaries.entry(key).or_default().holds;
        match holds.iter_mut().find(|(other, _)| *other == slot) {
            Some((_, known)) => *known = hold.max(*known),
            None => holds.push((slot, hold)),
        }
    }

    pub(super) fn summarise_loop(&mut self, header: &Header) {
        self.plan_unrolling(header);
        let (mut uses, mut exposed) = (HashMap::<Slot, (usize, bool)>::default(), Vec::new());
        let outside = self.memory.first_own_area().index() + self.activations.len();
        for &event in self.memory.events[header.events.clone()]
            .iter()
            .take(MOST_EVENTS)
        {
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
        let used: Vec<_> = uses
            .iter()
            .take(MOST_CARRIED)
            .map(|&(slot, (_, is_written))| (slot, is_written))
            .collect();
        let unit = &mut self.memory.knowledge.units[self.memory.id.index()];
        let is_worth_a_round = unit.lifts <= FREE_LIFTS;
        let summary = unit.loop_summaries.entry(header.key).or_default();
        if is_worth_a_round || summary.used.is_empty() {
            self.memory.knowledge.has_grown |= (&summary.used, &summary.exposed)
                != (&used, &exposed)
                && (is_worth_a_round || !used.is_empty());
            (summary.used, summary.exposed) = (used, exposed);
        }
    }
}
