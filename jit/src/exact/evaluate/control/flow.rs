//! The order in which a unit's paths are evaluated.
//!
//! Paths that meet should be joined before the code after the join is evaluated, or that code would
//! be copied for each. So the evaluator always goes on with the path whose position is earliest,
//! and the others wait. A jump back opens a loop's scope at the jump's own address, so every jump
//! but the one that closes a loop leads to a later position. A join is therefore reached only after
//! all the paths into it.
//!
//! ```text
//! 3  JUMPIF(0) 6     the side that jumps waits at 6, and the other goes on
//! 4  ...
//! 5  JUMP 7          6 is earlier than 7, so this path waits, and the first is taken up
//! 6  ...
//! 7  ...             both paths wait here, and are joined
//! ```
//!
//! A path is *threaded* past a label, and does not wait there, if the instruction there costs less
//! than a join. A join puts the words on which the paths differ in registers or in the store, and
//! loses what each path knew of them. In `if fits(i) then ...` the path on which `fits` gives false
//! thus goes through the `RETURN` and the `JUMPIF` by itself, and needs no test.

use tam_machine::{Instruction, Op, PrimitiveKind};

use super::Evaluator;
use super::position::{Lap, Position};
use crate::coverage::ExactProbe;
use crate::exact::evaluate::phase::{Changing, Intact, Phase};
use crate::exact::evaluate::temps::Truth;
use crate::exact::evaluate::writer::{Ended, Flow};
use crate::exact::ir::Resume;
use crate::exact::value::Value;
use crate::optimisations::Optimisation;

impl Evaluator<'_> {
    pub(super) fn follow_all_paths(&mut self, intact: Intact) {
        let mut ended = self.follow_first_path(intact);
        while let Some((position, paths)) = self.waiting.pop_first() {
            self.scopes = position.into_scopes();
            let intact = self.memory.join(ended, paths);
            ended = self.follow_path(intact);
        }
    }

    fn follow_first_path(&mut self, intact: Intact) -> Ended {
        if let Some(convention) = self.thunk_convention() {
            return self.entry_thunk(intact, convention);
        }
        // An entry at a loop's head is there for that loop.
        if self.is_outermost()
            && let Some(end) = self.env.labels.loop_end(self.cp())
        {
            self.enter_loop(end, self.cp());
        }
        self.follow_path(intact)
    }

    /// Evaluates one path until it ends, or has to wait for paths that come earlier.
    fn follow_path(&mut self, mut intact: Intact) -> Ended {
        loop {
            intact = match self.step(intact) {
                Ok(intact) if self.may_meet_others() => {
                    if !self.is_worth_threading() {
                        return self.wait(intact);
                    }
                    self.memory.probe(ExactProbe::ThreadedJump);
                    intact
                }
                Ok(intact) => intact,
                Err(ended) => return ended,
            };
        }
    }

    /// Evaluates the instruction at CP, unless the unit is cut here.
    fn step(&mut self, mut intact: Intact) -> Flow<Intact> {
        let lap = self.scopes.last().and_then(|scope| scope.lap());
        if lap == Some(Lap::Entering) {
            intact = self.open_loop(intact)?;
        }
        if self.is_full() && self.size.has_duplicated() {
            self.plan.make_minimal();
        }
        if self.should_cut() {
            return Err(self.transfer_to(intact.change(), Value::code(self.cp().0)));
        }
        self.size.count_instruction();
        if self.is_outermost() {
            self.size.count_outermost();
        }
        self.memory.trim_knowledge();
        self.instruction(intact)
    }

    /// Whether the instruction at CP is left to another unit.
    fn should_cut(&self) -> bool {
        if self.is_full() {
            return true;
        }
        if !self.is_outermost() {
            return false;
        }
        // A call would make the register allocator spill what a loop before it uses.
        let is_call_after_loop = !self.loops.is_empty() && self.is_at_call();
        is_call_after_loop || self.size.is_epilogue_full()
    }

    /// Whether the instruction at CP calls a routine, or one of the book's primitives for input and
    /// output.
    fn is_at_call(&self) -> bool {
        let code = self.env.code;
        if code.builtin(self.cp()).is_some() {
            let primitive = code.primitive(self.cp());
            return primitive
                .is_some_and(|primitive| matches!(primitive.kind(), PrimitiveKind::Io(_)));
        }
        let op = code.at(self.cp()).and_then(Instruction::opcode);
        matches!(op, Some(Op::Call | Op::CallI))
    }

    fn position(&self) -> Position {
        Position::new(
            &self.scopes,
            self.cp(),
            self.memory.height(),
            self.memory.lb(),
        )
    }

    /// Whether the path is at a label that a waiting path has reached, or may yet reach. The paths
    /// that were threaded through a `JUMPIF` meet after it, or each would copy all that follows.
    fn may_meet_others(&self) -> bool {
        let Some((earliest, _)) = self.waiting.first_key_value() else {
            return false;
        };
        let labels = &self.env.labels;
        let before = self.cp() - 1;
        let follows_test =
            self.env.code.at(before).and_then(Instruction::opcode) == Some(Op::JumpIf);
        let is_meeting_place = labels.has(self.cp()) || (follows_test && labels.has(before));
        is_meeting_place && *earliest <= self.position()
    }

    /// Whether the path should take the instruction at CP by itself. Paths may meet again wherever
    /// that leads, so little code is copied.
    fn is_worth_threading(&self) -> bool {
        // The paths that enter a loop must be joined before its header is written.
        let lap = self.scopes.last().and_then(|scope| scope.lap());
        if lap == Some(Lap::Entering)
            || self.plan.is_minimal()
            || !self.env.allows(Optimisation::ExactThreadedJumps)
        {
            return false;
        }
        let code = self.env.code;
        let leads_forward = || code.target(self.cp()).is_some_and(|to| to > self.cp());
        match code.at(self.cp()).and_then(Instruction::opcode) {
            Some(Op::Return) => true,
            Some(Op::JumpIf) => self.memory.has_constant_top(),
            Some(Op::Jump) => leads_forward() && self.memory.has_constant_top(),
            _ => false,
        }
    }

    fn wait(&mut self, intact: Intact) -> Ended {
        let position = self.position();
        let (path, ended) = self.memory.suspend(intact);
        self.waiting.entry(position).or_default().push(path);
        ended
    }

    /// Splits the path in the middle of an instruction. Where `truth` holds, `finish` does the rest
    /// of the instruction, and that path then waits. The caller goes on where `truth` does not
    /// hold.
    pub(super) fn split_off<P: Phase>(
        &mut self,
        phase: P,
        truth: Truth,
        finish: impl FnOnce(&mut Self, P) -> Flow<Intact>,
    ) -> Flow<P> {
        match truth {
            Truth::Always(false) => Ok(phase),
            Truth::Always(true) => {
                let outcome = finish(self, phase);
                Err(self.wait_unless_ended(outcome))
            }
            Truth::When(test) => {
                let scopes = self.scopes.clone();
                let (phase, other_side) = self.memory.begin_branch(phase, test);
                let outcome = finish(self, phase);
                let ended = self.wait_unless_ended(outcome);
                self.scopes = scopes;
                Ok(self.memory.take_other_side(ended, other_side))
            }
        }
    }

    fn wait_unless_ended(&mut self, outcome: Flow<Intact>) -> Ended {
        match outcome {
            Ok(intact) => self.wait(intact),
            Err(ended) => ended,
        }
    }

    /// Ends the path, to go on at `cp` in another unit.
    pub(super) fn transfer_to(&mut self, changing: Changing, cp: Value) -> Ended {
        self.transfer(changing, self.memory.resume_at(cp))
    }

    /// Ends the path, to go on with these registers in another unit.
    pub(super) fn transfer(&mut self, changing: Changing, resume: Resume) -> Ended {
        self.size.begin_epilogue();
        self.memory.transfer(changing, resume)
    }
}
