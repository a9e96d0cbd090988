//! Turns tail calls into jumps.
//!
//! A *tail call* is followed only by jumps, pops and a `RETURN` that passes its result on. If the
//! callee has an activation already, and every inlined call since was a tail call too, then no
//! frame from that activation on will be used again. The call can take over that activation's frame
//! in the lifter, and jump to the start of its body.
//!
//! The machine would still have all those frames, and would later return through them. So LB moves
//! up on each lap as the machine's does, and the steps of the returns are counted at the jump.
//!
//! ```text
//! func gcd(m, n) ~ if n = 0 then m else gcd(n, m // n)
//!
//! b3(t4, t5, t6):                LB, m and n
//!     room at t4+3
//!     ...
//!     jump b3(t4+5, t6, t9)      the tail call
//! ```
//!
//! The head of the loop must be written before the body. So the round that first meets such a call
//! only asks for a loop, and the next round makes it.

use super::paths::Exits;
use super::{Lifter, NextCopy, TailCalls};
use crate::analysis::routines::{MAX_TRACKED_WIDTH, RoutineId};
use crate::coverage::LiftedProbe;
use crate::lifted::lift::loop_summary::LoopStart;
use crate::lifted::lift::memory::{LINKS, TailCall};
use crate::lifted::lift::value::Value;
use crate::lifted::lift::writer::{Ended, Flow};
use crate::optimisations::Optimisation;

impl Lifter<'_> {
    /// If the current call is a tail call: the steps after it, up to and with the `RETURN`.
    pub(super) fn tail_steps(&self, callee: RoutineId) -> Option<i64> {
        let caller = self.routine();
        let callee = &self.env.routines[callee];
        let tail = caller.tail_after(self.env.code, self.memory.at())?;
        let spares_links = self.memory.height() - callee.arguments - tail.popped >= LINKS;
        let has_same_result = callee.kept() == 0 && callee.results() == caller.results();
        (spares_links && has_same_result).then_some(tail.steps)
    }

    /// Makes a tail call a jump, and so ends the path, if it can. Gives `Ok` if the call is still
    /// to be made. `own_steps` are the call's [`tail_steps`](Self::tail_steps).
    pub(super) fn jump_back(
        &mut self,
        callee: RoutineId,
        link: Option<Value>,
        own_steps: i64,
    ) -> Flow {
        let Some(call) = self.as_jump(callee, link, own_steps) else {
            return Ok(());
        };
        let target = &mut self.activations[call.depth];
        match &mut target.tail_calls {
            TailCalls::Called => {
                let knowledge = self.memory.learn();
                knowledge.want_tail_loop(self.function, target.chain);
                Ok(())
            }
            TailCalls::Loop(head) => {
                let lb = self.memory.callee_lb();
                self.memory
                    .reuse_frame(call, lb, |memory| memory.close_loop(head))
            }
            TailCalls::Unrolled(next_copy) => {
                // A copy of the body has one LB, so a tail call with another stays a call.
                let lb = self.memory.callee_lb();
                if next_copy.lb.is_some_and(|other| other != lb) {
                    return Ok(());
                }
                next_copy.lb = Some(lb);
                self.memory.reuse_frame(call, lb, |memory| {
                    next_copy.paths.push(memory.suspend());
                    Ended
                })
            }
        }
    }

    /// The jump that a tail call can become, if it can take over the frame of an activation.
    fn as_jump(&self, callee: RoutineId, link: Option<Value>, own_steps: i64) -> Option<TailCall> {
        let arguments = self.env.routines[callee].arguments;
        if !self.env.left_out.allows(Optimisation::TailLoops) || arguments > MAX_TRACKED_WIDTH {
            return None;
        }
        let depth = self
            .activations
            .iter()
            .rposition(|activation| activation.routine == callee)?;
        let mut return_steps = own_steps;
        for activation in &self.activations[depth + 1..] {
            return_steps += activation.tail_steps?;
        }
        if self.memory.needs_frames_from(depth, arguments, link) {
            return None;
        }
        Some(TailCall {
            depth,
            link,
            return_steps,
        })
    }

    /// Lifts the body of the innermost activation as a loop, or once for each of its few laps.
    pub(super) fn follow_body_as_loop(&mut self) -> Exits {
        let mut exits = Exits::default();
        // A function's own loop is never unrolled, since its head may have the first check for
        // room.
        if self.is_inlined()
            && let Some(mut copies) = self.begin_unrolling(LoopStart::TailCalls)
        {
            while self.begin_copy(&mut copies) {
                let next_copy = self.follow_copy_of_body(&mut exits);
                let lb = match next_copy.lb {
                    Some(lb) if !next_copy.paths.is_empty() => lb,
                    _ => return exits,
                };
                self.memory.move_to(self.routine().entry);
                self.memory.join_tail_calls(next_copy.paths, lb);
            }
        }
        let head = self.memory.open_loop(self.loop_key(LoopStart::TailCalls));
        self.activation_mut().tail_calls = TailCalls::Loop(head);
        exits.returns.extend(self.follow_body(None).returns);
        if let TailCalls::Loop(head) = self.take_tail_calls() {
            self.learn_from_loop(&head);
        }
        exits
    }

    /// Lifts one copy of the body. Adds its returns to `exits`, and gives its tail calls.
    fn follow_copy_of_body(&mut self, exits: &mut Exits) -> NextCopy {
        self.memory.note(LiftedProbe::UnrolledTailCalls);
        self.activation_mut().tail_calls = TailCalls::Unrolled(NextCopy::default());
        exits.returns.extend(self.follow_body(None).returns);
        let TailCalls::Unrolled(next_copy) = self.take_tail_calls() else {
            unreachable!("following a body does not change where its tail calls go")
        };
        next_copy
    }

    fn take_tail_calls(&mut self) -> TailCalls {
        std::mem::take(&mut self.activation_mut().tail_calls)
    }
}
