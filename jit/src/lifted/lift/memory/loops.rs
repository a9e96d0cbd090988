//! The heads of loops, and the jumps back to them. Loops of tail calls are included.
//!
//! A head is a join whose other paths have not been lifted yet. So it goes by the loop's summary
//! from the last round, and each jump back must then bring its path into line with the head.
//!
//! - The words that the laps use most are *carried*: they are loaded before the loop, and stay in
//!   registers. Each number that the head tracks is a parameter of its block.
//! - An address is taken to be the same on every lap. If a jump back shows that it is not, the
//!   head's [`Hold`] on the word is loosened, and there is another round.
//!
//! ```text
//! while i < n do begin s := s + i; i := i + 1 end
//!
//! round 1   nothing is known, so each lap loads i, n and s, and stores s and i
//! round 2   the head is b2(i, n, s), and the laps touch no memory
//! ```

use std::cmp::Reverse;
use std::ops::Range;

use cranelift_entity::EntityRef;
use tam_machine::hash::HashMap;

use super::Memory;
use super::state::{Event, TrackedWord};
use crate::coverage::LiftedProbe;
use crate::lifted::ir::{BlockId, Inst};
use crate::lifted::lift::lap_count::WrittenLoop;
use crate::lifted::lift::loop_summary::{
    CarriedWord, Hold, LapEffects, LoopKey, LoopStart, LoopSummary,
};
use crate::lifted::lift::value::{Area, Slot, Touch, Value};
use crate::lifted::lift::writer::Ended;
use crate::lifted::linear::Linear;
use crate::optimisations::Optimisation;

/// More words than this would not fit in the registers anyway.
const MAX_CARRIED: usize = 14;
/// A loop with more events than this is judged by its start.
const MAX_EVENTS: usize = 3000;
/// The most sets of exposed words that a summary keeps.
const MAX_EXPOSURES: usize = 100;

/// The head of a loop that is being lifted: what it assumes, and what has been seen of its laps.
pub struct LoopHead {
    key: LoopKey,
    block: BlockId,
    /// The words that are tracked at the head, in the order of their slots.
    words: Vec<HeadWord>,
    /// How far the stack may have grown past a check for room.
    grown: i64,
    /// The events from the head to the last jump back.
    events: Range<usize>,
    /// The count of lifted instructions, from the head to the last jump back.
    instructions: Range<u32>,
    /// The indexes of the blocks from the head to the last jump back.
    blocks: Range<usize>,
    /// What the block is given on the way in.
    entry_arguments: Vec<Linear>,
    /// What the block is given by each jump back.
    lap_arguments: Vec<Vec<Linear>>,
}

#[derive(Clone, Copy)]
struct HeadWord {
    word: TrackedWord,
    /// Whether the word's value is a parameter of the head, and so may differ from lap to lap.
    is_parameter: bool,
}

/// How the laps of a loop use one word.
#[derive(Default)]
struct Uses {
    count: usize,
    is_written: bool,
}

impl LoopHead {
    pub fn key(&self) -> LoopKey {
        self.key
    }

    /// The words that are tracked at the head.
    pub fn slots(&self) -> impl Iterator<Item = Slot> {
        self.words.iter().map(|each| each.word.slot)
    }

    /// The number of instructions that were lifted for the loop.
    pub fn lap_length(&self) -> usize {
        self.instructions.len()
    }

    fn tracks(&self, slot: Slot) -> bool {
        self.words
            .binary_search_by_key(&slot, |each| each.word.slot)
            .is_ok()
    }
}

impl Memory<'_> {
    /// Takes the current path into a new loop, and goes on from its head.
    pub fn open_loop(&mut self, key: LoopKey) -> LoopHead {
        let summary = self.knowledge.loop_summary(self.function, key);
        let summary = summary.cloned().unwrap_or_default();
        self.prepare_for_laps(&summary.effects);

        let block = self.writer.new_block();
        let mut arguments = Vec::new();
        let mut moving_lb = None;
        if key.start == LoopStart::TailCalls {
            arguments.push(self.base(self.top_area()));
            moving_lb = Some(self.writer.new_parameter(block));
        }
        let mut words = Vec::new();
        for word in self.state.words.clone() {
            let at_head = self.word_at_head(word, block, &summary);
            if at_head.is_parameter {
                arguments.push(self.argument(word.value, at_head.word.value));
            }
            words.push(at_head);
        }
        self.spend_steps();
        self.writer.jump_to(block, arguments.clone());

        self.writer.switch_to(block);
        self.state.words = words.iter().map(|each| each.word).collect();
        self.state.fresh = None;
        self.assume_marked();
        // Every lap polls. If LB moves, the check for room does so.
        if let Some(lb) = moving_lb {
            self.set_base(self.top_area(), lb);
            self.check_room();
        } else {
            let safepoint = self.safepoint();
            self.writer.emit(Inst::Poll(safepoint));
        }
        LoopHead {
            key,
            block,
            words,
            grown: self.state.grown,
            events: self.events.len()..self.events.len(),
            instructions: self.instructions..self.instructions,
            blocks: block.index()..block.index() + 1,
            entry_arguments: arguments,
            lap_arguments: Vec::new(),
        }
    }

    /// What a loop's head assumes of a word that is tracked on the way in.
    fn word_at_head(
        &mut self,
        mut word: TrackedWord,
        block: BlockId,
        summary: &LoopSummary,
    ) -> HeadWord {
        let parameter = match (word.value, summary.hold(word.slot)) {
            (Value::Code(_) | Value::Pointer(_), Hold::Constant) => None,
            (Value::Pointer(pointer), Hold::Moving) => Some(self.pointer_parameter(block, pointer)),
            _ => Some(self.number_parameter(block)),
        };
        if let Some(parameter) = parameter {
            word.value = parameter;
            word.is_released = false;
        }
        if summary.effects.writes(word.slot) {
            word.is_stored = false;
        }
        HeadWord {
            word,
            is_parameter: parameter.is_some(),
        }
    }

    /// Does once, before a loop, the loads and stores that each lap would otherwise do.
    fn prepare_for_laps(&mut self, effects: &LapEffects) {
        self.forget(|memory, word| memory.is_wasted_on_laps(word, effects));
        for &CarriedWord { slot, .. } in &effects.carried {
            if self.is_live(slot)
                && !self.state.has(slot)
                && !self.is_exposed_by_laps(slot, Touch::Write, effects)
            {
                self.peek(slot);
                self.note(LiftedProbe::CarriedWord);
            }
        }
        for index in 0..self.state.words.len() {
            let slot = self.state.words[index].slot;
            if !effects.writes(slot) && self.is_exposed_by_laps(slot, Touch::Read, effects) {
                self.flush(index);
            }
        }
    }

    /// Whether a tracked word would take a register through a loop for no gain.
    fn is_wasted_on_laps(&self, word: &TrackedWord, effects: &LapEffects) -> bool {
        // An address is always kept, since forgetting it would make its variable escape.
        if !word.value.is_number() {
            return false;
        }
        let slot = word.slot;
        // A local or an operand may die without ever being stored. Other words are stored sooner or
        // later.
        let is_local = slot.area != Area::GLOBALS && self.is_own(slot.area);
        let is_free_to_drop = word.is_stored || (!is_local && self.is_variable(slot));
        let is_idle = is_free_to_drop && !effects.carries(slot);
        is_idle || self.is_exposed_by_laps(slot, Touch::Write, effects)
    }

    fn is_exposed_by_laps(&self, slot: Slot, touch: Touch, effects: &LapEffects) -> bool {
        let mut exposed = effects.exposed.iter();
        exposed.any(|&(reachable, how)| how == touch && self.is_among(slot, reachable))
    }

    /// Ends the current path with a jump back to the head of a loop.
    pub fn close_loop(&mut self, head: &mut LoopHead) -> Ended {
        head.events.end = self.events.len();
        self.forget(|_, word| !head.tracks(word.slot));
        let is_tail_call = head.key.start == LoopStart::TailCalls;
        let mut arguments = Vec::new();
        if is_tail_call {
            arguments.push(self.base(self.top_area()));
        }
        for &at_head in &head.words {
            let assumed = at_head.word;
            let value = self.peek(assumed.slot);
            if assumed.is_stored
                && let Some(index) = self.state.index_of(assumed.slot)
            {
                self.flush(index);
            }
            self.check_hold(head.key, at_head, value);
            if at_head.is_parameter {
                arguments.push(self.argument(value, assumed.value));
            }
        }
        self.spend_steps();
        // The head of a loop of tail calls checks for room itself.
        if !is_tail_call && self.state.grown > head.grown {
            self.check_room();
        }
        head.instructions.end = self.instructions;
        head.blocks.end = self.writer.written().blocks.len();
        head.lap_arguments.push(arguments.clone());
        self.writer.jump_to(head.block, arguments)
    }

    /// Asks for another round if a word's value at a jump back is not what the head assumed.
    fn check_hold(&mut self, key: LoopKey, at_head: HeadWord, value: Value) {
        let assumed = at_head.word.value;
        let is_beside = value.is_beside(assumed);
        let holds = match assumed {
            Value::Number(_) => true,
            Value::Code(_) => value == assumed,
            Value::Pointer(_) => is_beside && (at_head.is_parameter || value == assumed),
        };
        if holds {
            return;
        }
        let hold = if is_beside {
            Hold::Moving
        } else {
            Hold::Number
        };
        if hold == Hold::Number && key.start == LoopStart::TailCalls {
            // A call keeps what is known of its arguments, which is worth more than a loop.
            self.knowledge.forbid_tail_loop(self.function, key.chain);
        } else {
            let slot = at_head.word.slot;
            self.knowledge.loosen_hold(self.function, key, slot, hold);
        }
    }

    /// A guess at how often the head of a finished loop is passed, if that is only a few times.
    pub fn count_laps(&self, head: &LoopHead) -> Option<usize> {
        let function = self.writer.written();
        let written = WrittenLoop {
            function,
            blocks: &function.blocks.as_values_slice()[head.blocks.clone()],
            entry_arguments: &head.entry_arguments,
            lap_arguments: &head.lap_arguments,
        };
        written.count_laps()
    }

    /// Records what the laps of a finished loop did, for its head in the next round.
    pub fn summarise_loop(&mut self, head: &LoopHead) {
        let mut uses: HashMap<Slot, Uses> = HashMap::default();
        let mut effects = LapEffects::default();
        for &event in self.events[head.events.clone()].iter().take(MAX_EVENTS) {
            match event {
                // The frame of a call that is inlined in the loop does not last from lap to lap.
                Event::Used(slot, _) if slot.area.index() >= self.areas.len() => {}
                Event::Used(slot, touch) => {
                    let uses = uses.entry(slot).or_default();
                    uses.count += 1;
                    uses.is_written |= touch == Touch::Write;
                }
                Event::Exposed(reachable, touch) => effects.exposed.push((reachable, touch)),
            }
        }
        effects.exposed.sort_unstable();
        effects.exposed.dedup();
        effects.exposed.truncate(MAX_EXPOSURES);
        if self.env.left_out.allows(Optimisation::CarriedWords) {
            effects.carried = most_used(uses);
        }
        self.knowledge
            .note_lap_effects(self.function, head.key, effects);
    }
}

fn most_used(uses: HashMap<Slot, Uses>) -> Vec<CarriedWord> {
    let mut uses: Vec<(Slot, Uses)> = uses.into_iter().collect();
    uses.sort_unstable_by_key(|(slot, uses)| (Reverse(uses.count), *slot));
    uses.into_iter()
        .take(MAX_CARRIED)
        .map(|(slot, Uses { is_written, .. })| CarriedWord { slot, is_written })
        .collect()
}
