//! Follows the paths of a function through its loops and calls.

mod calls;
mod closures;
mod inlining;
mod loops;
mod native_calls;
mod paths;

use super::environment::Environment;
use super::knowledge::{Context, Knowledge, LoopKey};
use super::memory::Memory;
use super::state::{State, Word};
use super::writer::Writer;
use crate::analysis::routines::RoutineId;
use crate::lifted::ir::{BlockId, Function, FunctionId, InlinedId};
use crate::lifted::linear::Linear;

/// A program of more instructions gets less than the whole allowance.
const SMALL_PROGRAM: usize = 800;

struct Activation {
    routine: RoutineId,
    context: Context,
    inlined: Option<InlinedId>,
    /// The steps from its return to its caller's, if those only pass the result on.
    tail: Option<i64>,
    /// Where tail calls of its routine jump to.
    header: Option<Header>,
    /// The loops of its own around the current instruction.
    own_depth: u8,
    /// No other copy of its code is made.
    is_sole: bool,
}

struct Header {
    key: LoopKey,
    block: BlockId,
    /// With whether each is a parameter.
    words: Vec<(Word, bool)>,
    grown: i64,
    events: std::ops::Range<usize>,
}

impl Header {
    fn height(&self) -> i64 {
        self.key.2
    }
}

/// One pass over one function.
struct Lifter<'a> {
    env: &'a Environment<'a>,
    memory: Memory<'a>,
    /// The function's own, and then those that are inlined around the current instruction.
    activations: Vec<Activation>,
    /// Instructions that may still be added by inlining.
    allowance: usize,
}

/// `None` once the work that was allowed is done.
pub fn lift(env: &Environment<'_>, knowledge: &mut Knowledge, id: FunctionId) -> Option<()> {
    let key = knowledge.units[id.0].key.clone();
    knowledge.units[id.0].lifts += 1;
    let entry = env.routines[key.routine].entry;
    let writer =
        Writer { env, function: Function { entry, ..Function::default() }, block: BlockId(0), at: entry };
    let memory = Memory {
        env,
        writer,
        knowledge,
        id,
        key,
        origin: Linear::ZERO,
        areas: Vec::new(),
        state: State::default(),
        inlined: None,
        events: Vec::new(),
        instructions: 0,
        margin: 0,
    };
    let allowance = env.lifting.inlined * SMALL_PROGRAM / env.routines.size.max(SMALL_PROGRAM);
    let mut lifter = Lifter { env, memory, activations: Vec::new(), allowance };
    lifter.lift_function();
    let Memory { writer, margin, .. } = lifter.memory;
    (knowledge.units[id.0].function, knowledge.units[id.0].margin) = (writer.function, margin);
    (!env.is_spent(knowledge)).then_some(())
}
