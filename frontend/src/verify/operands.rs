//! Checks that the words which each `d[r]` operand names lie in the frame that `r` holds.
//!
//! The routine that the frame belongs to is called the *holder*. Its frame has three parts, and an
//! operand may name words of the first or the last:
//!
//! ```text
//! -arguments .. 0    the arguments, whose size the holder's RETURN gives
//!          0 .. 3    the link words
//!          3 .. top  variables and intermediate values
//! ```
//!
//! The main program has only the last part, which there starts at 0.

use tam_machine::{CodeAddress, LINK_WORDS, Op, Register};

use super::nesting::{Lookup, Nesting};
use super::verifier::{RoutineId, Verifier, words};

/// Words that are in every warning about an operand on the link words, and in no other.
pub const ON_LINKS: &str = "lies on the link words";

/// What the calls from and to a routine show about its frame.
#[derive(Clone, Copy)]
struct Frame {
    /// The greatest height at which the routine calls another, or `None` if that is not known.
    /// Other routines run only during such a call, so they can reach no higher in this frame.
    highest_call: Option<i64>,
    /// Whether a `POP` follows some call of the routine. Its callers may then be the ones that
    /// remove its arguments.
    is_popped_after: bool,
}

/// The words that an instruction reads or writes, which lie from `start` up to `end` in a frame.
#[derive(Clone, Copy)]
struct Access {
    start: i64,
    end: i64,
    /// How many words are popped first. A store pops the words that it writes.
    popped: i64,
}

impl Access {
    fn misuses_link_words(self) -> bool {
        // Some compilers follow static links by hand.
        let reads_static_link = self.start == 0 && self.end == 1 && self.popped == 0;
        self.start < LINK_WORDS.into() && self.end > 0 && !reads_static_link
    }
}

impl Verifier<'_> {
    pub(super) fn check_operands(&mut self, nesting: &Nesting) {
        let frames = self.measure_frames();
        for here in self.code.addresses() {
            if let Some(message) = self.misplaced_operand(here, nesting, &frames) {
                self.warn(here, message);
            }
        }
    }

    /// The [`Frame`] of each routine, by [`RoutineId`].
    fn measure_frames(&self) -> Vec<Frame> {
        let without_calls = Frame {
            highest_call: Some(0),
            is_popped_after: false,
        };
        let mut frames = vec![without_calls; self.routines.len()];
        for here in self.code.addresses() {
            let calls_routine = matches!(self.op(here), Some(Op::Call | Op::CallI))
                && self.code.builtin(here).is_none();
            if !calls_routine {
                continue;
            }
            let Some(caller) = self.owners[here.index()] else {
                continue;
            };
            let arguments = self.effect(here, None).map_or(0, |effect| effect.popped);
            let frame = &mut frames[caller.0];
            frame.highest_call = match (frame.highest_call, self.heights[here.index()]) {
                (Some(highest), Some(height)) => Some(highest.max(height - arguments)),
                _ => None,
            };
            if let Some(callee) = self.routine_named_at(here)
                && self.op(here + 1) == Some(Op::Pop)
            {
                frames[callee.0].is_popped_after = true;
            }
        }
        frames
    }

    /// The words that an instruction names, if it names any. A `LOADA` is taken together with a
    /// `LOADI` or a `STOREI` just after it.
    fn access_at(&self, here: CodeAddress) -> Option<Access> {
        let size_at = |at: CodeAddress| i64::from(self.code[at.index()].n);
        let start = i64::from(self.code[here.index()].d);
        let read = |size| Access {
            start,
            end: start + size,
            popped: 0,
        };
        let write = |size| Access {
            start,
            end: start + size,
            popped: size,
        };
        let access = match (self.op(here)?, self.op(here + 1)) {
            (Op::Load, _) => read(size_at(here)),
            (Op::Store, _) => write(size_at(here)),
            (Op::LoadA, Some(Op::LoadI)) => read(size_at(here + 1)),
            (Op::LoadA, Some(Op::StoreI)) => write(size_at(here + 1)),
            // `LOADA 0[r]` may mean the frame itself, as a static link.
            (Op::LoadA, _) if start != 0 => read(1),
            _ => return None,
        };
        (access.end > access.start).then_some(access)
    }

    /// The warning for an instruction whose operand is not within its frame, if it is not.
    fn misplaced_operand(
        &self,
        here: CodeAddress,
        nesting: &Nesting,
        frames: &[Frame],
    ) -> Option<String> {
        let owner = self.owners[here.index()]?;
        let register = self.code[here.index()].register()?;
        let access = self.access_at(here)?;
        let holder = match nesting.frame_in(register, owner) {
            Lookup::Found(holder) => holder,
            Lookup::TooDeep => return Some(self.too_deep(register, owner)),
            Lookup::Unknown => return None,
        };
        let frame = frames[holder.0];

        let is_current_frame =
            holder == owner && (register == Register::LB || owner == RoutineId::MAIN);
        let top = if is_current_frame {
            self.heights[here.index()].map(|height| height - access.popped)
        } else if self.routine(owner).is_live {
            frame.highest_call
        } else {
            // No call leads to this routine, so the heights at calls do not bound what it may see.
            None
        };

        let fault = if holder != RoutineId::MAIN && access.misuses_link_words() {
            format!(
                "{ON_LINKS} of {}, which are at offsets 0 to 2",
                self.name(holder)
            )
        } else if let Some(top) = top
            && access.end > top
        {
            format!(
                "reaches past the top of the frame of {}, which has only {} when this runs",
                self.name(holder),
                words(top)
            )
        } else {
            self.below_frame(access, holder, frame)?
        };
        Some(format!("{}[{}] {fault}", access.start, register.name()))
    }

    /// The end of the warning for an access that starts below the holder's arguments, if it does.
    fn below_frame(&self, access: Access, holder: RoutineId, frame: Frame) -> Option<String> {
        if holder == RoutineId::MAIN {
            return (access.start < 0).then(|| "lies below the stack".into());
        }
        let routine = self.routine(holder);
        let exit = routine.first_return?;
        let arguments = i64::from(exit.shape.arguments);
        // If the callers remove the arguments, the `RETURN` does not tell their size.
        let callers_may_remove = arguments <= 0 && (frame.is_popped_after || routine.is_closure);
        if callers_may_remove || access.start >= -arguments {
            return None;
        }
        Some(format!(
            "lies below the {} of arguments that the RETURN at address {} removes",
            words(arguments),
            exit.at
        ))
    }
}
