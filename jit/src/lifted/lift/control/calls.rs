//! Lifts `CALL` and `RETURN`.
//!
//! # The problem
//!
//! On the machine, a call writes three links and a return copies the result down. A native call
//! does neither, but is still costly: the caller must store the words that the callee may read, and
//! learns nothing of the result. Most routines are small, so the best call is none at all.
//!
//! # The method
//!
//! The lifter follows one *path* through the code at a time. [`Memory`] holds what is known of the
//! machine on that path. A path can be suspended as a [`Path`] and resumed later. A method that may
//! end the path, by giving up or by jumping, returns a [`Flow`], which is `Err` if it has. A
//! routine's body is a graph of *nodes*, which are runs of instructions with no jump inside. An
//! *activation* is a call of a routine whose body is being lifted: the function's own, or an
//! inlined one. Its *chain* names the inlined calls that lead to it.
//!
//! A call is lifted in the first of these four ways that suits it:
//!
//! 1. A *tail call* is one whose result the caller only passes on. If the callee already has an
//!    activation, and the arguments do not point into the frames from there on, the call becomes a
//!    jump back to that activation's start (`tail_calls.rs`).
//! 2. An *inlined* call gets a new frame in the lifter, and the callee's body is lifted in place.
//!    Each `RETURN` drops that frame, and gives a path that goes on after the call. A small
//!    recursive routine is inlined into itself too, up to three activations deep.
//! 3. Many recursions start with a test that leads either to a short *base case* or to the *general
//!    case*. At a call inside such a recursion, only the test and the base case are inlined, and
//!    the general case is a native call. The analysis offers this only if the test has no effect.
//! 4. Any other call is a *native* call of another function (`memory/native_calls.rs`).
//!
//! `inlining.rs` chooses among the last three. None of the four writes the dynamic link or the
//! return address. But each counts the frame's words and the steps as the machine does, so that the
//! code gives up where the machine would run out of either.
//!
//! # An example
//!
//! With `func fib(n) ~ if n < 2 then n else fib(n-1) + fib(n-2)`, the outer calls of `fib` in
//! itself are inlined whole. In the innermost copy, the third way lifts the call `fib(n-1)` like
//! this. Two paths come back from it, and are joined after the call.
//!
//! ```text
//!     t2 = t1-1 < 2                   the callee's test, inlined
//!     if t2 then b2 else b3
//! b2: jump b4(t1-1)                   the base case, inlined
//! b3: t3 = call fib(LB+4, t1-1)       the general case, which makes the test again
//!     jump b4(t3)
//! ```
//!
//! [`Memory`]: crate::lifted::lift::memory::Memory

use tam_machine::{CodeAddress, Instruction, Op, Shape};

use super::inlining::Treatment;
use super::paths::Exits;
use super::{Activation, Lifter, TailCalls};
use crate::analysis::routines::{NodeId, RoutineId};
use crate::coverage::LiftedProbe;
use crate::lifted::lift::knowledge::ChainLink;
use crate::lifted::lift::memory::Path;
use crate::lifted::lift::value::Value;
use crate::lifted::lift::writer::Flow;
use crate::reasons::LiftedReason;

/// A call of a known routine, whose arguments are on top of the stack.
#[derive(Clone, Copy)]
struct RoutineCall {
    callee: RoutineId,
    /// The static link, unless nothing ever follows it.
    link: Option<Value>,
}

/// How much of a routine's body an inlined call takes in.
#[derive(Clone, Copy)]
enum Part {
    Whole {
        /// For a tail call: the caller's steps after it, its `RETURN` included.
        tail_steps: Option<i64>,
        /// Whether the lifted program will have no other copy of the body.
        is_sole_copy: bool,
    },
    /// The first test and the base case. The paths that reach this node of the callee stop there.
    UpTo { general_case: NodeId },
}

impl Lifter<'_> {
    /// Lifts a `CALLI`, or a `CALL` of a routine. Gives the paths that come back, each with the
    /// result in the place of the arguments.
    pub(super) fn call(&mut self, instruction: Instruction) -> Flow<Vec<Path>> {
        if instruction.opcode() == Some(Op::CallI) {
            return self.call_closure();
        }
        let Some(entry) = self.env.code.target(self.memory.at()) else {
            return Err(self.memory.give_up(LiftedReason::Jump));
        };
        // The field `n` names the register that becomes the static link.
        let link = self.memory.register(instruction.n)?;
        self.call_routine(entry, link)
    }

    /// Calls the routine at `entry` in the best of the four ways. Gives the paths that come back.
    pub(super) fn call_routine(&mut self, entry: CodeAddress, link: Value) -> Flow<Vec<Path>> {
        let Some(callee) = self.env.routines.routine_at(entry) else {
            return Err(self.memory.give_up(LiftedReason::Jump));
        };
        let routine = &self.env.routines[callee];
        if !self.memory.has_above_links(routine.arguments) {
            return Err(self.memory.give_up(LiftedReason::Operands));
        }
        let link = routine.has_link.then_some(link);
        let tail_steps = self.tail_steps(callee);
        if let Some(steps) = tail_steps {
            // If the call becomes a jump, this ends the path and `?` returns. Otherwise it does
            // nothing.
            self.jump_back(callee, link, steps)?;
        }
        let call = RoutineCall { callee, link };
        match self.choose_treatment(callee) {
            Treatment::Inline { is_sole_copy } => {
                let whole = Part::Whole {
                    tail_steps,
                    is_sole_copy,
                };
                Ok(self.inline(call, whole)?.returns)
            }
            Treatment::InlineBaseCase { general_case } => self.inline_base_case(call, general_case),
            Treatment::CallNatively => Ok(vec![self.call_natively(call)?]),
        }
    }

    fn call_natively(&mut self, call: RoutineCall) -> Flow<Path> {
        self.memory.call_natively(call.callee, call.link)?;
        Ok(self.memory.suspend())
    }

    /// Lifts the callee's body, or a part of it, in the place of the call.
    fn inline(&mut self, call: RoutineCall, part: Part) -> Flow<Exits> {
        let inlined_call = self.memory.enter_inlined_call(call.callee, call.link)?;
        let chain_link = ChainLink {
            outer: self.activation().chain,
            at: self.memory.at(),
            callee: call.callee,
        };
        let mut activation = Activation {
            routine: call.callee,
            chain: self.memory.learn().chain(self.function, chain_link),
            tail_steps: None,
            tail_calls: TailCalls::Called,
            loop_depth: 0,
            is_sole_copy: false,
        };
        let exits = match part {
            Part::Whole {
                tail_steps,
                is_sole_copy,
            } => {
                self.note_inlining(call.callee);
                activation.tail_steps = tail_steps;
                activation.is_sole_copy = is_sole_copy;
                self.activate(activation, None)
            }
            Part::UpTo { general_case } => self.activate(activation, Some(general_case)),
        };
        self.memory.finish_inlined_call(inlined_call);
        Ok(exits)
    }

    /// Records which sort of inlining a run passes through, if coverage is measured.
    fn note_inlining(&mut self, callee: RoutineId) {
        let probe = if self.count_activations(callee) > 0 {
            LiftedProbe::RecursiveInlining
        } else {
            LiftedProbe::Inlining
        };
        self.memory.note(probe);
    }

    /// Lifts the body of an activation's routine, whose frame is the top one. The paths that reach
    /// the node `general_case` stop there.
    pub(super) fn activate(
        &mut self,
        activation: Activation,
        general_case: Option<NodeId>,
    ) -> Exits {
        // The body is a loop if an earlier round has found a tail call that could jump back to it.
        let knowledge = self.memory.knowledge();
        let is_loop =
            general_case.is_none() && knowledge.has_tail_loop(self.function, activation.chain);
        self.activations.push(activation);
        self.memory.move_to(self.routine().entry);
        let exits = if is_loop {
            self.follow_body_as_loop()
        } else {
            self.follow_body(general_case)
        };
        self.activations.pop();
        exits
    }

    /// Inlines the callee's first test and its base case, and calls it natively in the general
    /// case.
    fn inline_base_case(&mut self, call: RoutineCall, general_case: NodeId) -> Flow<Vec<Path>> {
        let routine = &self.env.routines[call.callee];
        let caller_height = self.memory.height();
        // The inlined call takes the arguments, and the native call will need them again.
        let arguments = self.memory.pop_words(routine.arguments)?;
        self.memory.push_words(&arguments)?;
        self.memory.note(LiftedProbe::BaseCase);
        let exits = self.inline(call, Part::UpTo { general_case })?;

        let mut returns = exits.returns;
        let test_steps = routine.nodes[NodeId::ENTRY].len() as i64;
        for path in exits.general_cases {
            self.memory.resume(path);
            // The test has changed nothing outside its frame, so the call can start afresh.
            self.memory
                .undo_inlined_call(call.callee, caller_height, test_steps);
            if self.memory.push_words(&arguments).is_ok()
                && let Ok(path) = self.call_natively(call)
            {
                returns.push(path);
            }
        }
        Ok(returns)
    }

    /// Lifts a `RETURN`. In an inlined call this gives the path that goes on in the caller.
    /// Otherwise the function returns, and the path ends.
    pub(super) fn lift_return(&mut self, instruction: Instruction) -> Flow<Path> {
        let routine = self.routine();
        let shape = Shape {
            results: instruction.n,
            arguments: instruction.d,
        };
        // Every call has been lifted for the sizes of result and arguments in the routine's first
        // `RETURN`, which are the routine's shape.
        if routine.shape != Some(shape) {
            return Err(self.memory.give_up(LiftedReason::Return));
        }
        let result = self.memory.take_result(shape.results.into())?;
        if !self.is_inlined() {
            return Err(self.memory.return_natively(result));
        }
        self.memory.return_from_inlined_call(result)?;
        Ok(self.memory.suspend())
    }
}
