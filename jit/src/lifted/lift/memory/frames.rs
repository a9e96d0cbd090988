//! Opens and drops the function's own frames, for inlined calls and tail calls.
//!
//! Such a frame exists only in the lifter. Its words have their places in the store, just where the
//! machine has them, but none is written until something could look for it there.
//!
//! ```text
//! the caller, before a call      the caller        the callee, whose LB is the caller's + 7
//! 3..5  locals                   3..5  locals
//! 5..7  arguments                                  -2..0  arguments
//!                                                   0..3  links, of which only 0 may be tracked
//! ```

use cranelift_entity::EntityRef;
use tam_machine::CodeAddress;

use super::Memory;
use super::stack::Words;
use super::state::{Frame, LINKS, Path};
use super::transfers::Aggregate;
use crate::OpenCall;
use crate::analysis::routines::RoutineId;
use crate::analysis::value::Extent;
use crate::coverage::LiftedProbe;
use crate::lifted::ir::{InlinedId, Place};
use crate::lifted::lift::value::{Area, Value};
use crate::lifted::lift::writer::{Ended, Flow};
use crate::lifted::linear::Linear;

/// The most words of arguments that an [`OpenCall`] shows.
const SHOWN_ARGUMENTS: usize = 4;

/// An inlined call whose body is being lifted. It says where the lifter was in the caller.
#[must_use]
pub struct InlinedCall {
    at: CodeAddress,
    outer: Option<InlinedId>,
}

/// A tail call that takes over the frame of an earlier activation of its callee.
pub struct TailCall {
    /// The number of the function's own frames below that one.
    pub depth: usize,
    pub link: Option<Value>,
    /// The steps that the machine will take to return through the frames that are dropped.
    pub return_steps: i64,
}

/// Inlined calls.
impl Memory<'_> {
    /// The LB of a call that is made now.
    pub fn callee_lb(&mut self) -> Linear {
        self.number(Value::address_of(self.next_slot()))
    }

    /// Opens a frame for the callee, and moves the arguments on top of the stack into it.
    pub fn enter_inlined_call(
        &mut self,
        callee: RoutineId,
        link: Option<Value>,
    ) -> Flow<InlinedCall> {
        let count = self.env.routines[callee].arguments;
        let open_call = self.open_call(callee);
        let words = self.operands(count)?;
        let lb = self.callee_lb();
        let tracked = self.state.words_in(self.top_area(), words).iter();
        let arguments: Vec<(i64, Value)> = tracked
            .map(|word| (word.slot.offset - words.end, word.value))
            .collect();
        if arguments.len() as i64 != count {
            // The others stay in the store, where the callee will find them.
            self.alias_with_callee(words, callee, words.end);
        }
        self.lower_to(words.start);
        // The arguments and the links take room, but belong to the callee's frame.
        self.grow(count + LINKS)?;
        self.state.top_mut().height = words.start;
        self.add_own_area(callee, lb);
        self.open_frame(link, arguments);

        let outer = self.inlined;
        self.inlined = Some(self.writer.add_inlined(open_call, outer));
        Ok(InlinedCall {
            at: self.at(),
            outer,
        })
    }

    /// Goes back to lifting the caller, once every path through an inlined call has been followed.
    pub fn finish_inlined_call(&mut self, call: InlinedCall) {
        self.areas.pop();
        self.inlined = call.outer;
        self.move_to(call.at);
    }

    /// Takes back a finished inlined call, on a path that stopped in it after `steps` steps that
    /// changed nothing. The caller is left without the arguments, with which it had that height.
    pub fn undo_inlined_call(&mut self, callee: RoutineId, caller_height: i64, steps: i64) {
        // The path still has the callee's frame, which needs its area back to be dropped.
        let caller = Area::new(self.top_area().index() - 1);
        let lb = self.number(Value::address_of(caller.at(caller_height)));
        self.add_own_area(callee, lb);
        self.drop_frame();
        self.areas.pop();
        self.state.unspent -= steps;
    }

    /// Pops the result of a `RETURN`, and puts the arguments that the routine keeps before it.
    pub fn take_result(&mut self, count: i64) -> Flow<Aggregate> {
        let result = self.take(count)?;
        // A routine with a long result keeps no arguments.
        let Aggregate::Words(values) = result else {
            return Ok(result);
        };
        let area = self.top_area();
        let routine = &self.env.routines[self.owner(area)];
        let first_argument = Value::address_of(area.at(-routine.arguments));
        let kept = self.fetch_words(first_argument, routine.kept())?;
        let mut whole = Words::new();
        for value in kept.into_iter().chain(values) {
            whole.push(self.outliving(value));
        }
        Ok(Aggregate::Words(whole))
    }

    /// Drops the frame of an inlined call, and pushes its result in the caller's.
    pub fn return_from_inlined_call(&mut self, result: Aggregate) -> Flow {
        self.drop_frame();
        self.give(result)
    }
}

/// Tail calls.
impl Memory<'_> {
    /// Whether a call with that link, and that many words of arguments, might reach one of the
    /// function's frames from `depth` up. If so, they cannot be dropped for it.
    pub fn needs_frames_from(&self, depth: usize, arguments: i64, link: Option<Value>) -> bool {
        let first = self.own_area(depth);
        let words = Extent::at(self.height() - arguments, arguments);
        let passed = self.addresses_in(self.top_area(), words);
        let is_passed = passed
            .iter()
            .any(|address| address.value.points_from(first))
            || link.is_some_and(|link| link.points_from(first));
        let frames = &self.areas[first.index()..];
        let has_escaped = frames
            .iter()
            .any(|frame| self.knowledge.has_escaped(frame.owner));
        is_passed || has_escaped
    }

    /// Makes a tail call: drops the frames from `call.depth` up, and opens the callee's at `lb` in
    /// the place of the first. `end_path` must then send the path to the start of the callee's
    /// body.
    ///
    /// The path always ends, so this never gives `Ok`.
    pub fn reuse_frame(
        &mut self,
        call: TailCall,
        lb: Linear,
        end_path: impl FnOnce(&mut Self) -> Ended,
    ) -> Flow {
        if self.env.is_counted {
            self.knowledge.note_prepaid_steps();
        }
        self.note(LiftedProbe::TailLoop);
        let area = self.own_area(call.depth);
        let count = self.env.routines[self.owner(area)].arguments;
        // The machine keeps the frames that the lifter drops, and pushes new links on top of them.
        let grown = self.state.grown + LINKS;
        let arguments = self.pop_words(count)?;
        while self.state.frames.len() > call.depth {
            self.drop_frame();
        }
        let old_lb = self.base(area);
        self.set_base(area, lb);
        self.open_frame(call.link, (-count..).zip(arguments));
        self.state.grown = grown;
        self.margin = self.margin.max(grown);
        self.state.unspent += call.return_steps;
        let ended = end_path(self);
        // The other paths through this lap still have the old frame.
        self.set_base(area, old_lb);
        Err(ended)
    }

    /// Merges tail calls that have reused the innermost activation's frame at `lb`, to go on in
    /// another copy of its body.
    pub fn join_tail_calls(&mut self, paths: Vec<Path>, lb: Linear) {
        let area = Area::new(self.areas.len() - 1);
        self.set_base(area, lb);
        self.merge(paths);
        // The machine has written the links of a new frame.
        self.state.fresh = None;
    }
}

/// What every sort of call needs.
impl Memory<'_> {
    /// Opens the main program's frame, in a store that has never been written.
    pub(super) fn open_globals(&mut self) {
        self.add_own_area(RoutineId::MAIN, Linear::ZERO);
        self.state.frames.push(Frame::new(0));
        self.state.fresh = Some(0);
    }

    /// Opens a routine's frame, and tracks its static link and some arguments, by their offsets.
    pub(super) fn open_frame(
        &mut self,
        link: Option<Value>,
        arguments: impl IntoIterator<Item = (i64, Value)>,
    ) {
        self.state.frames.push(Frame::new(LINKS));
        let area = self.top_area();
        for (offset, value) in arguments {
            self.track(area.at(offset), value);
        }
        if let Some(link) = link {
            self.track(area.at(0), link);
        }
    }

    /// Pops every word of the top frame, its arguments too.
    pub(super) fn empty_frame(&mut self) {
        self.lower_to(self.live_parts(self.top_area()).arguments.start);
        for index in 0..self.state.words.len() {
            let value = self.state.words[index].value;
            self.state.words[index].value = self.outliving(value);
        }
    }

    fn drop_frame(&mut self) {
        self.empty_frame();
        self.state.frames.pop();
    }

    /// A value as it is once the top frame has gone. A pointer into that frame is then only a
    /// number, and is not released, so an access through it gives up unless the word is marked
    /// anew.
    fn outliving(&mut self, value: Value) -> Value {
        if value.points_from(self.top_area()) {
            Value::Number(self.number(value))
        } else {
            value
        }
    }

    /// Tells the optimiser that some words of the top frame are also words of a callee's, whose LB
    /// is at the offset `callee_base`.
    pub(super) fn alias_with_callee(&mut self, words: Extent, callee: RoutineId, callee_base: i64) {
        let in_caller = self.place(self.top_area(), words);
        let in_callee = Place::Words(callee, words.moved(-callee_base));
        self.writer.alias(in_caller, in_callee);
    }

    /// How the call that is about to be made is named, if the run is stopped inside it.
    pub(super) fn open_call(&self, callee: RoutineId) -> OpenCall {
        let routine = &self.env.routines[callee];
        OpenCall {
            entry: routine.entry,
            called_from: self.at(),
            arguments: self.constant_arguments(routine.arguments),
        }
    }

    /// The top `count` words, at the end of an array, if they are few and all are constants.
    fn constant_arguments(&self, count: i64) -> Option<[i32; SHOWN_ARGUMENTS]> {
        if count > SHOWN_ARGUMENTS as i64 {
            return None;
        }
        let mut arguments = [0; SHOWN_ARGUMENTS];
        for (depth, argument) in (1..=count).zip(arguments.iter_mut().rev()) {
            let constant = self.constant_in(self.top_area().at(self.height() - depth))?;
            if constant == Linear::UNSET.offset {
                return None;
            }
            *argument = constant as i32;
        }
        Some(arguments)
    }
}
