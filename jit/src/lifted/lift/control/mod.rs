//! The top layer of the lifter, which follows the paths of a function through its loops and calls.
//!
//! This layer decides where each path goes next, and what becomes of each call and loop. What an
//! instruction does to the machine is left to [`Memory`].
//!
//! An *activation* is one call of a routine, as it is being lifted. A function starts with the
//! activation of its own routine, and each inlined call adds one while its body is lifted. So the
//! lifter recurses: `paths` follows an activation until it meets a call, and `calls` may start
//! another activation for `paths` to follow.

mod calls;
mod closures;
mod inlining;
mod paths;
mod tail_calls;
mod unrolling;

use super::environment::Environment;
use super::knowledge::Knowledge;
use super::loop_summary::{ChainId, LoopKey, LoopStart};
use super::memory::{LiftedFunction, LoopHead, Memory, Path};
use crate::analysis::routines::{Routine, RoutineId};
use crate::error::CompileError;
use crate::lifted::ir::FunctionId;
use crate::lifted::linear::Linear;

/// A program of more instructions than this gets only a share of each allowance, so that the code
/// that is added to all its functions together stays bounded.
const SMALL_PROGRAM: usize = 800;

/// One lift of one function.
struct Lifter<'a> {
    env: &'a Environment<'a>,
    memory: Memory<'a>,
    function: FunctionId,
    /// The function's own activation, and then the inlined ones around the current instruction.
    activations: Vec<Activation>,
    /// The instructions that inlining may still add.
    inlining_allowance: usize,
    /// The instructions that unrolling may still add.
    unrolling_allowance: usize,
}

/// One call of a routine, whose body is being lifted.
struct Activation {
    routine: RoutineId,
    /// The inlined calls that lead here, which name the activation from round to round.
    chain: ChainId,
    /// If this is an inlined tail call: the caller's steps after it, up to and with its `RETURN`.
    tail_steps: Option<i64>,
    tail_calls: TailCalls,
    /// The number of the routine's own loops around the current instruction.
    loop_depth: u8,
    /// Whether this is the only copy of the routine's code in the lifted program.
    is_sole_copy: bool,
}

/// What becomes of the tail calls that come back to an activation's routine.
#[derive(Default)]
enum TailCalls {
    /// They are calls like any other.
    #[default]
    Called,
    /// They jump to the head of a loop around the body.
    Loop(LoopHead),
    /// They go on in another copy of the body.
    Unrolled(NextCopy),
}

/// The tail calls that wait for the next copy of a routine's body.
#[derive(Default)]
struct NextCopy {
    /// The LB of that copy, once there is a call.
    lb: Option<Linear>,
    paths: Vec<Path>,
}

/// Lifts one function by what is known so far.
pub fn lift(
    env: &Environment<'_>,
    knowledge: &mut Knowledge,
    function: FunctionId,
) -> Result<LiftedFunction, CompileError> {
    knowledge.begin_lift(function);
    let routine = knowledge.key(function).routine;
    let share = |whole: usize| whole * SMALL_PROGRAM / env.routines.size.max(SMALL_PROGRAM);
    let mut lifter = Lifter {
        env,
        memory: Memory::at_entry(env, knowledge, function),
        function,
        activations: Vec::new(),
        inlining_allowance: share(env.lifting.inlined),
        unrolling_allowance: share(env.lifting.unrolled),
    };
    lifter.lift_function(routine);
    lifter.memory.finish()
}

impl<'a> Lifter<'a> {
    fn lift_function(&mut self, routine: RoutineId) {
        let knowledge = self.memory.knowledge();
        let is_sole_copy = knowledge.function_count(routine) == 1;
        // A loop of tail calls starts with a check for room, which can serve for the entry too. But
        // the way into the loop might store a static link before that check.
        let is_checked_by_loop = knowledge.has_tail_loop(self.function, ChainId::EMPTY)
            && !self.env.routines[routine].has_link;
        if !is_checked_by_loop {
            self.memory.check_room();
        }
        let activation = Activation {
            routine,
            chain: ChainId::EMPTY,
            tail_steps: None,
            tail_calls: TailCalls::Called,
            loop_depth: 0,
            is_sole_copy,
        };
        self.activate(activation, None);
    }

    /// The innermost activation.
    fn activation(&self) -> &Activation {
        &self.activations[self.activations.len() - 1]
    }

    fn activation_mut(&mut self) -> &mut Activation {
        let last = self.activations.len() - 1;
        &mut self.activations[last]
    }

    /// The routine of the innermost activation.
    fn routine(&self) -> &'a Routine {
        &self.env.routines[self.activation().routine]
    }

    /// The routine of which this is a function.
    fn host(&self) -> RoutineId {
        self.activations[0].routine
    }

    /// Whether the current instruction is in an inlined call.
    fn is_inlined(&self) -> bool {
        self.activations.len() > 1
    }

    /// The name of a loop of the innermost activation, whose head the current path has reached.
    fn loop_key(&self, start: LoopStart) -> LoopKey {
        LoopKey {
            chain: self.activation().chain,
            start,
            height: self.memory.height(),
        }
    }

    /// Records what the next round should know of a loop whose jumps back have all been lifted.
    fn learn_from_loop(&mut self, head: &LoopHead) {
        self.plan_unrolling(head);
        self.memory.summarise_loop(head);
    }
}
