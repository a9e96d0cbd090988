//! The middle layer of the lifter: the machine as it is on the current path.
//!
//! # The problem
//!
//! Lifted code should leave out every load and store that it can. Yet each word that the program
//! uses must have the value that it would have on the machine, however the program reaches it: by
//! name, by an index, through a `var` parameter, or by an address that it has kept in the heap.
//!
//! # The method
//!
//! [`Memory`] has a frame for the function and for each inlined call in progress. It knows how high
//! each frame is, and so which words are *live*: the arguments, the locals and operands below ST,
//! and a static link that is ever followed. An access to any other word gives up. So a popped word
//! or a return address need never be written.
//!
//! One rule holds throughout: **each live word is tracked, or has its value in the store.** A
//! *tracked* word is one whose value the lifter has, so the store may be behind on it. Where the
//! machine has a leftover from an earlier push, the value is [`Linear::UNSET`].
//!
//! ```text
//! instruction       tracked words            IR
//! PUSH 1            3: unset
//! LOAD(1) 0[SB]     3: unset, 4: t1, g: t1   t1 = [0]     (the global g was not tracked)
//! STORE(1) 3[LB]    3: t1, g: t1             none: the store is behind on word 3
//! POP(0) 1          g: t1                    none: word 3 is dead, and was never written
//! ```
//!
//! | file | holds |
//! |---|---|
//! | `state`, `paths`, `joins`, `loops` | what one path knows, and how paths part and meet |
//! | `areas` | where each area starts, and which of its words are live |
//! | `cache`, `escapes` | when the store must hear of a tracked word, or of an address |
//! | `live_words` | the only way to load or store |
//! | `stack`, `transfers`, `numbers`, `instructions`, `primitives` | what instructions do |
//! | `frames`, `keys`, `native_calls` | what calls and returns do |

mod areas;
mod cache;
mod escapes;
mod frames;
mod instructions;
mod joins;
mod keys;
mod live_words;
mod loops;
mod native_calls;
mod numbers;
mod paths;
mod primitives;
mod stack;
mod state;
mod transfers;

use super::environment::Environment;
use super::key::Key;
use super::knowledge::Knowledge;
use super::writer::{Flow, Writer};
use crate::error::CompileError;
use crate::lifted::ir::{Function, FunctionId, InlinedId};
use crate::lifted::linear::Linear;
use crate::meter::Work;
use crate::reasons::LiftedReason;
pub use frames::TailCall;
pub use loops::LoopHead;
use state::{AreaInfo, Event, State};
pub use state::{LINKS, Path};

/// The machine on the current path of one lift of a function.
pub struct Memory<'a> {
    env: &'a Environment<'a>,
    writer: Writer<'a>,
    knowledge: &'a mut Knowledge,
    function: FunctionId,
    key: Key,
    /// LB as the function was given it. A loop of tail calls moves LB, but not the result's place.
    entry_lb: Linear,
    /// A stack with an entry for each area, whose last is that of the innermost activation.
    areas: Vec<AreaInfo>,
    /// All that differs from one path to another.
    state: State,
    /// The innermost inlined call around the current instruction.
    inlined: Option<InlinedId>,
    /// What has been done to words so far, on all paths. Loops are summarised from this.
    events: Vec<Event>,
    /// The number of instructions that have been lifted, on all paths.
    instructions: u32,
    /// The most by which the stack grows past a check for room, on any path.
    margin: i64,
}

/// The result of one lift of a function.
pub struct LiftedFunction {
    pub ir: Function,
    /// The most by which the function's stack grows past a check for room.
    pub margin: i64,
}

impl<'a> Memory<'a> {
    /// The machine at the start of a function, with the function's arguments in its frame.
    pub fn at_entry(
        env: &'a Environment<'a>,
        knowledge: &'a mut Knowledge,
        function: FunctionId,
    ) -> Memory<'a> {
        let key = knowledge.key(function).clone();
        let entry = env.routines[key.routine].entry;
        let mut memory = Memory {
            env,
            writer: Writer::new(env, entry),
            knowledge,
            function,
            key,
            entry_lb: Linear::ZERO,
            areas: Vec::new(),
            state: State::default(),
            inlined: None,
            events: Vec::new(),
            instructions: 0,
            margin: 0,
        };
        if function == FunctionId::MAIN {
            memory.open_globals();
        } else {
            memory.receive_arguments();
        }
        memory
    }

    /// The function that has been written, unless the meter has refused some of the work.
    pub fn finish(self) -> Result<LiftedFunction, CompileError> {
        self.env.meter.status()?;
        Ok(LiftedFunction {
            ir: self.writer.finish(),
            margin: self.margin,
        })
    }

    /// Charges the meter for work like that of lifting so many instructions, and for the IR that
    /// has been written since the last charge. Once the meter refuses, every path ends at its next
    /// instruction.
    pub fn charge(&mut self, instructions: usize) -> Flow {
        let work = Work::Lifting(instructions + self.writer.take_uncharged());
        match self.env.meter.charge(work) {
            Ok(()) => Ok(()),
            Err(_) => Err(self.give_up(LiftedReason::Invalid)),
        }
    }

    /// The size of the function so far, in instructions of the machine.
    pub fn instructions_lifted(&self) -> usize {
        self.instructions as usize
    }

    /// What is known of the whole program. This belongs to no layer: `Memory` only borrows it.
    pub fn knowledge(&self) -> &Knowledge {
        self.knowledge
    }

    /// The same knowledge, to add to.
    pub fn learn(&mut self) -> &mut Knowledge {
        self.knowledge
    }
}
