//! The calls of a Triangle program that was compiled for a protocol without `CALL` and `RETURN`.
//!
//! The machine sees only jumps there, and LB stays 0. But the compiler has said which jumps are
//! calls and where the frames are, so the views can show the calls as they do any others.

use tam_frontend::debug::{Anchor, Routine};
use tam_interp::sanitize::Activation;
use tam_interp::{Event, Observer, Step};
use tam_machine::hash::HashMap;
use tam_machine::{CodeAddress, DataAddress, Op, Registers, Word};

use crate::Image;

/// What the instruction at an address does, if it is a jump that calls or returns.
pub fn event_at(program: &Image, at: CodeAddress) -> Option<Event> {
    let debug = program.debug();
    debug.jump_frames.as_ref()?;
    match program.code().at(at)?.opcode()? {
        Op::Jump => {
            let entry = program.code().target(at)?;
            debug.routine_at(entry).map(|_| Event::Called { entry })
        }
        Op::JumpI => {
            let routine = debug.routine_around(at)?;
            let sizes = routine
                .parameters
                .iter()
                .map(|each| debug.types.size(each.type_id));
            Some(Event::Returned {
                results: routine.result.map_or(0, |result| debug.types.size(result)),
                arguments: sizes.sum(),
            })
        }
        _ => None,
    }
}

fn word_at(words: &[Word], at: DataAddress) -> Option<Word> {
    words.get(at.index()).copied()
}

/// The base of the frame of the routine that is at `cp`, where its pointer does not give that. At
/// the routine's entry, this is the frame that the call is making.
pub fn unlinked_frame(
    program: &Image,
    cp: CodeAddress,
    st: DataAddress,
    words: &[Word],
) -> Option<DataAddress> {
    Some(match program.debug().jump_frames.as_ref()?.anchor_at(cp)? {
        Anchor::AboveWord(address, distance) => DataAddress(word_at(words, address)?) + distance,
        Anchor::AboveTop(distance) => st + distance,
    })
}

/// The calls in progress, innermost first. A faulty program may have overwritten the frames, so
/// this goes on only as long as they look right.
pub fn in_progress(
    program: &Image,
    registers: Registers,
    words: &[Word],
) -> impl Iterator<Item = Activation> {
    // The pointers that the calls so far will have restored by the time they have returned.
    let mut restored: HashMap<DataAddress, Word> = HashMap::default();
    let mut cp = registers.cp;
    let mut inner_frame = None;
    std::iter::from_fn(move || {
        let frames = program.debug().jump_frames.as_ref()?;
        let Routine { code, pointer, .. } = program.debug().routine_around(cp)?;
        let pointer = (*pointer)?;
        let frame = match unlinked_frame(program, cp, registers.st, words) {
            Some(frame) => frame,
            None => {
                let base = restored.get(&pointer).copied().or(word_at(words, pointer));
                let frame = DataAddress(base?);
                restored.insert(pointer, word_at(words, frame + frames.saved_pointer)?);
                frame
            }
        };
        let entry = code.start;
        let called_from = CodeAddress(word_at(words, frame + frames.return_address)?) - 1;
        let is_called_there = event_at(program, called_from) == Some(Event::Called { entry });
        if !is_called_there || inner_frame.is_some_and(|inner| inner <= frame) {
            return None;
        }
        cp = called_from;
        inner_frame = Some(frame);
        Some(Activation {
            entry,
            frame,
            called_from,
        })
    })
}

/// Passes a run on to an observer, which also hears of the calls and returns that are jumps.
pub struct WithJumpCalls<O> {
    /// By address. It is empty for any other program.
    events: Vec<Option<Event>>,
    observer: O,
}

impl<O> WithJumpCalls<O> {
    pub fn new(program: &Image, observer: O) -> Self {
        let mut events = Vec::new();
        if program.debug().jump_frames.is_some() {
            events.extend(program.code().addresses().map(|at| event_at(program, at)));
        }
        WithJumpCalls { events, observer }
    }
}

impl<O: Observer> Observer for WithJumpCalls<O> {
    #[inline]
    fn event(&mut self, event: Event) {
        self.observer.event(event);
    }

    #[inline]
    fn step(&mut self, step: Step<'_>) {
        if let Some(&Some(event)) = self.events.get(step.before.cp.index()) {
            self.observer.event(event);
        }
        self.observer.step(step);
    }

    fn is_done(&self) -> bool {
        self.observer.is_done()
    }
}
