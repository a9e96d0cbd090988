//! Turns object code into functions whose variables are SSA values.
//!
//! Each routine is run on what is known at compile time. Whatever is not understood becomes "give up here".
//! The store is reached only through a [`cells::Cell`], which only a guard can make.

mod areas;
mod cache;
mod calls;
mod cells;
mod closures;
mod inlining;
mod instructions;
mod joins;
mod keys;
mod knowledge;
mod layout;
mod loops;
mod native_calls;
mod paths;
mod primitives;
mod stack;
mod state;
mod writing;

use tam_machine::{Code, CodeAddress, Config};

use super::ir::{BlockId, Function, FunctionId, Program};
use super::linear::Linear;
use super::variant::Caution;
use crate::analysis::routines::{RoutineId, Routines};
use crate::tuning::Lifting;
use areas::Ground;
use calls::Activation;
use knowledge::{Key, Knowledge};
use loops::Event;
use state::State;

const MOST_ROUNDS: u32 = 40;

/// What every function of one compilation sees.
pub struct World<'a> {
    pub code: &'a Code,
    pub routines: &'a Routines,
    /// Words that look like variables of their own, where a compiler pushes all its variables at once.
    pub scalars: &'a std::collections::BTreeSet<(RoutineId, i64)>,
    pub config: Config,
    pub is_counted: bool,
    pub caution: &'a Caution,
    pub lifting: Lifting,
    pub probes: bool,
    pub checks_facts: bool,
    /// Instructions that may be lifted, in all rounds.
    pub most_work: usize,
}

/// The path has ended: its block is complete.
struct Ended;
type Flow<T = ()> = Result<T, Ended>;

/// One pass over one function.
struct Lifter<'a> {
    world: &'a World<'a>,
    knowledge: &'a mut Knowledge,
    id: FunctionId,
    key: Key,
    function: Function,
    /// LB, as the function was given it.
    origin: Linear,
    /// By area.
    grounds: Vec<Ground>,
    /// The function's own, and then those that are inlined around the current instruction.
    activations: Vec<Activation>,
    /// What has happened to words, for the loops around it.
    events: Vec<Event>,
    /// Instructions that may still be added by inlining.
    allowance: usize,
    instructions: u32,
    margin: i64,
    at: CodeAddress,
    block: BlockId,
    state: State,
}

/// `None` if the program is too large, or does not settle.
pub fn program(world: &World<'_>) -> Option<Program> {
    let mut knowledge = Knowledge::default();
    let mut reached = vec![knowledge.function(Key { routine: RoutineId::MAIN, facts: Vec::new() })];
    for round in 1..=MOST_ROUNDS {
        (knowledge.round, knowledge.has_grown) = (round, false);
        // Callees come first, since most of what is learnt goes from them to their callers.
        reached.sort_by_key(|id| world.routines[knowledge.units[id.0].key.routine].rank);
        let mut rounds = vec![0; knowledge.units.len()];
        for &id in &reached {
            rounds[id.0] = round;
            lift(world, &mut knowledge, id)?;
        }
        reached = vec![FunctionId(0)];
        let mut is_reached = rustc_hash::FxHashSet::default();
        let mut next = 0;
        while let Some(&id) = reached.get(next) {
            if rounds.get(id.0) != Some(&round) {
                lift(world, &mut knowledge, id)?;
            }
            let callees = knowledge.units[id.0].function.calls().map(|call| call.callee);
            reached.extend(callees.filter(|&callee| is_reached.insert(callee)));
            next += 1;
        }
        if !knowledge.has_grown {
            let margin = reached.iter().map(|id| knowledge.units[id.0].margin).max()?;
            let functions =
                reached.iter().map(|&id| (id, std::mem::take(&mut knowledge.units[id.0].function))).collect();
            let has_marks = !knowledge.escaped.is_empty();
            return Some(Program { functions, margin, has_marks });
        }
    }
    None
}

fn lift(world: &World<'_>, knowledge: &mut Knowledge, id: FunctionId) -> Option<()> {
    let key = knowledge.units[id.0].key.clone();
    knowledge.units[id.0].lifts += 1;
    let entry = world.routines[key.routine].entry;
    let mut lifter = Lifter {
        world,
        knowledge,
        id,
        key,
        function: Function { entry, ..Function::default() },
        origin: Linear::ZERO,
        grounds: Vec::new(),
        activations: Vec::new(),
        events: Vec::new(),
        allowance: inlining::allowance(world),
        instructions: 0,
        margin: 0,
        at: entry,
        block: BlockId(0),
        state: State::default(),
    };
    lifter.lift_function();
    let Lifter { function, margin, .. } = lifter;
    (knowledge.units[id.0].function, knowledge.units[id.0].margin) = (function, margin);
    (!world.is_spent(knowledge)).then_some(())
}

impl World<'_> {
    fn is_spent(&self, knowledge: &Knowledge) -> bool {
        knowledge.work > self.most_work
    }

    fn memory(&self) -> i64 {
        self.config.memory.into()
    }

    fn maxint(&self) -> i64 {
        self.config.maxint().into()
    }
}
