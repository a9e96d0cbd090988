//! Follows the paths of a unit through its instructions, calls and loops.
//!
//! This layer decodes each instruction, has the memory layer carry it out, and decides where the
//! path goes next: on in the unit, into an inlined routine or a loop, or out to another unit. It
//! also repeats passes over the unit until the [`Plan`] holds.
//!
//! ```text
//! pass 1    a loop changes i, so the plan is outdated
//! pass 2    all words fit, and the loop is short: refine the plan to peel its first lap
//! pass 3    all words fit, and there is nothing to refine: this pass's IR is the unit
//! ```

mod calls;
mod flow;
mod inlining;
mod instructions;
mod jumps;
mod loops;
mod plan;
mod position;
mod primitives;
mod size;

use std::collections::BTreeMap;

use cranelift_entity::PrimaryMap;
use tam_machine::CodeAddress;
use tam_machine::hash::HashMap;

use super::environment::Environment;
use super::memory::{LoopHeader, Memory};
use super::writer::WaitingPath;
use crate::error::CompileError;
use crate::exact::ir::{Callee, EntryState, Unit};
use crate::exact::value::Temp;
use crate::meter::{Meter, Work};
use plan::LoopKey;
pub use plan::Plan;
use position::{LoopId, Position, Scope};
use size::UnitSize;

/// A plan that holds is refined at most this often.
const MAX_REFINEMENTS: u32 = 2;

/// A loop that the current pass has opened.
struct Loop {
    key: LoopKey,
    header: LoopHeader,
    /// The instructions that the unit had when the loop was opened.
    instructions_before: u32,
    /// The native calls that the unit had when the loop was opened.
    calls_before: usize,
    /// Whether the loop is tight, and has been seen to repeat.
    is_tight: bool,
}

/// One pass over a unit.
struct Evaluator<'a> {
    env: &'a Environment<'a>,
    plan: &'a mut Plan,
    entry: CodeAddress,
    entry_state: EntryState,
    /// What the unit is given in registers.
    given: Vec<Temp>,
    /// The native calls made so far.
    callees: Vec<Callee>,
    size: UnitSize,
    /// The loops opened so far.
    loops: PrimaryMap<LoopId, Loop>,
    /// The paths that have been set aside, by the position at which they go on.
    waiting: BTreeMap<Position, Vec<WaitingPath>>,
    /// Whether the first test in each inlined call had a known outcome, by the scopes down to it.
    first_tests: HashMap<Vec<Scope>, bool>,

    /// The machine on the current path.
    memory: Memory<'a>,
    /// The inlined calls and loops that the current path is in, outermost first.
    scopes: Vec<Scope>,
}

/// Evaluates a unit. `plan` may be that of an earlier evaluation of the unit, which saves passes.
pub fn unit(
    env: &Environment<'_>,
    plan: &mut Plan,
    entry: CodeAddress,
    entry_state: EntryState,
    meter: &Meter,
) -> Result<Unit, CompileError> {
    let mut passes = 0;
    let mut refinements = 0;
    loop {
        passes += 1;
        plan.begin_pass(passes);
        let mut evaluator = Evaluator::run_pass(env, plan, entry, entry_state);
        let size = evaluator.size.instructions() as usize + evaluator.memory.ir_size();
        meter.charge(Work::Evaluation(size))?;
        if evaluator.plan.is_outdated() {
            continue;
        }
        if refinements < MAX_REFINEMENTS {
            refinements += 1;
            let would_gain = evaluator.refine_loops();
            if would_gain {
                continue;
            }
        }

        return Ok(evaluator.into_unit());
    }
}

impl<'a> Evaluator<'a> {
    fn run_pass(
        env: &'a Environment<'a>,
        plan: &'a mut Plan,
        entry: CodeAddress,
        entry_state: EntryState,
    ) -> Self {
        let (mut memory, intact) = Memory::new(env, entry, entry_state);
        let given = memory.receive(entry_state, plan.displays());
        let mut evaluator = Evaluator {
            env,
            plan,
            entry,
            entry_state,
            given,
            callees: Vec::new(),
            size: UnitSize::new(env.unit_size),
            loops: PrimaryMap::new(),
            waiting: BTreeMap::new(),
            first_tests: HashMap::default(),
            memory,
            scopes: Vec::new(),
        };
        evaluator.follow_all_paths(intact);
        evaluator
    }

    /// The address of the instruction being evaluated.
    fn cp(&self) -> CodeAddress {
        self.memory.cp()
    }

    fn is_full(&self) -> bool {
        self.size.is_full(self.memory.ir_size())
    }

    /// Whether the path is in *outermost* code: code of an entry unit that runs once each time the
    /// unit is entered. The loops and most calls of such code are left to units of their own, which
    /// are compiled only if they are reached.
    fn is_outermost(&self) -> bool {
        self.scopes.is_empty() && !self.entry_state.is_routine()
    }

    fn into_unit(self) -> Unit {
        let is_bulk = self.loops.is_empty() && self.is_full();
        let writes = self.memory.summary();
        let ir_size = self.memory.ir_size();
        let body = self.memory.finish();
        Unit {
            entry: self.entry,
            entry_state: self.entry_state,
            given: self.given,
            blocks: body.blocks,
            temps: body.temps,
            snapshots: body.snapshots,
            claims: body.claims,
            displays: self.plan.displays(),
            writes,
            callees: self.callees,
            is_bulk,
            instructions: self.size.instructions(),
            ir_size,
        }
    }
}
