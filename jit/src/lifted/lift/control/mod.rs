//! Follows the paths of a function through its loops and calls.

mod calls;
mod closures;
mod inlining;
mod loops;
mod native_calls;
mod paths;
mod unrolling;

use super::environment::Environment;
use super::knowledge::{Context, Knowledge, LoopKey};
use super::memory::Memory;
use super::state::{Edge, State, Word};
use super::writer::Writer;
use crate::analysis::routines::RoutineId;
use crate::lifted::ir::{BlockId, Function, FunctionId, InlinedId};
use crate::lifted::linear::Linear;
use cranelift_entity::EntityRef;

/// A program of more instructions gets less than the whole allowance.
const SMALL_PROGRAM: usize = 800;

struct Activation {
    routine: RoutineId,
    context: Context,
    inlined: Option<InlinedId>,
    /// The steps from its return to its caller's, if those only pass the result on.
    tail: Option<i64>,
    tail_calls: TailCalls,
    /// The loops of its own around the current instruction.
    own_depth: u8,
    /// No other copy of its code is made.
    is_sole: bool,
}

/// Where tail calls of an activation's routine go.
#[derive(Default)]
enum TailCalls {
    /// They are calls like any other.
    #[default]
    Called,
    Loop(Header),
    /// They wait for the next copy of the body, with its LB.
    Unrolled(Option<Linear>, Vec<Edge>),
}

/// A loop whose laps are being lifted one after another.
struct Copies {
    key: LoopKey,
    left: usize,
    /// Each copy may inline what the first did.
    allowance: usize,
}

struct Header {
    key: LoopKey,
    block: BlockId,
    /// With whether each is a parameter.
    words: Vec<(Word, bool)>,
    grown: i64,
    events: std::ops::Range<usize>,
    /// The counts of instructions and of blocks, from its head to its last jump back.
    instructions: std::ops::Range<u32>,
    blocks_end: usize,
    /// What it is given on the way in, and at each jump back.
    arguments: Vec<Vec<Linear>>,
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
    /// And by unrolling.
    unrolling_allowance: usize,
}

/// `None` once the work that was allowed is done.
pub fn lift(env: &Environment<'_>, knowledge: &mut Knowledge, id: FunctionId) -> Option<()> {
    let key = knowledge.units[id.index()].key.clone();
    knowledge.units[id.index()].lifts += 1;
    let entry = env.routines[key.routine].entry;
    let writer = Writer {
        env,
        function: Function {
            entry,
            ..Function::default()
        },
        block: BlockId::ENTRY,
        at: entry,
    };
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
    let [allowance, unrolling_allowance] = [env.lifting.inlined, env.lifting.unrolled]
        .map(|whole| whole * SMALL_PROGRAM / env.routines.size.max(SMALL_PROGRAM));
    let mut lifter = Lifter {
        env,
        memory,
        activations: Vec::new(),
        allowance,
        unrolling_allowance,
    };
    lifter.lift_function();
    let Memory { writer, margin, .. } = lifter.memory;
    (
        knowledge.units[id.index()].function,
        knowledge.units[id.index()].margin,
    ) = (writer.function, margin);
    (!env.is_spent(knowledge)).then_some(())
}
