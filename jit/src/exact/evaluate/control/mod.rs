//! Follows the paths of a unit through its instructions, calls and loops.

mod budget;
mod calls;
mod flow;
mod inlining;
mod instructions;
mod loops;
mod plan;
mod position;
mod primitives;
mod subr;

use tam_machine::CodeAddress;

use super::environment::Environment;
use super::memory::Memory;
use super::regions::Regions;
use super::state::{Slot, State};
use super::temps::Temps;
use super::writer::{Builder, Writer};
use crate::coverage::ExactProbe;
use crate::exact::ir::{Convention, EntryState, Unit, Writes};
use crate::exact::value::{Region, Temp, Value};
use budget::Budget;
use plan::Header;
pub use plan::Plan;
use position::{Scope, Waiting};

/// After this many passes, loops keep nothing in registers, which needs no further pass.
const OPTIMISTIC_PASSES: u32 = 30;

/// What a unit's callers and callees need to know of it.
struct Interface {
    entry: CodeAddress,
    start: EntryState,
    given: Vec<Temp>,
    callees: Vec<(CodeAddress, Convention)>,
}

/// One pass over a unit.
struct Evaluator<'a> {
    env: &'a Environment<'a>,
    plan: &'a mut Plan,
    interface: Interface,
    memory: Memory<'a>,
    budget: Budget,
    headers: Vec<Header>,
    waiting: Waiting,

    /// The inlined calls and loops that the current path is in.
    scopes: Vec<Scope>,
}

/// `plan` may be that of an earlier evaluation of the same unit, which saves passes.
pub fn unit(env: &Environment<'_>, plan: &mut Plan, entry: CodeAddress, start: EntryState) -> Unit {
    let mut refinements = 0;
    let mut passes = 0;
    loop {
        passes += 1;
        (plan.pessimistic, plan.outdated) = (passes > OPTIMISTIC_PASSES, false);
        let mut evaluator = Evaluator::explore(env, plan, entry, start);
        if evaluator.plan.outdated {
            continue;
        }
        refinements += 1;
        if refinements > 2 || !evaluator.refine_summaries() {
            evaluator.place_fuel_checks();
            return evaluator.into_unit();
        }
    }
}

impl<'a> Evaluator<'a> {
    fn explore(
        env: &'a Environment<'a>,
        plan: &'a mut Plan,
        entry: CodeAddress,
        start: EntryState,
    ) -> Self {
        let (builder, intact) = Builder::new(entry);
        let state = State::new(start.height(), Value::address(start.region(), 0));
        let writer = Writer {
            env,
            regions: Regions::new(env, entry, start),
            temps: Temps::default(),
            builder,
            state,
        };
        let mut evaluator = Evaluator {
            env,
            plan,
            interface: Interface {
                entry,
                start,
                given: Vec::new(),
                callees: Vec::new(),
            },
            memory: Memory {
                writer,
                writes: matches!(start, EntryState::Routine(_)).then_some(Writes::Nothing),
            },
            budget: Budget::new(env.unit_size),
            headers: Vec::new(),
            waiting: Waiting::new(),
            scopes: Vec::new(),
        };
        evaluator.receive();
        evaluator.follow_all_paths(intact);
        evaluator
    }

    /// Takes in what the unit's entry leaves in machine registers.
    fn receive(&mut self) {
        match self.interface.start {
            EntryState::Routine(convention) => {
                for offset in -convention.arguments_in_registers()..0 {
                    let argument = self.memory.writer.temps.given();
                    self.interface.given.push(argument);
                    self.memory.remember(
                        self.memory.writer.regions.slot(offset),
                        Value::temp(argument),
                    );
                }
            }
            EntryState::Floating => {
                let lb = self.memory.writer.temps.given();
                self.interface.given.push(lb);
                self.memory.writer.state = State::new(0, Value::temp(lb));
                self.memory.writer.note(ExactProbe::FloatingUnit);
            }
            EntryState::Absolute { .. } | EntryState::Frame { .. } => {}
        }
        for level in 0..self.plan.displays {
            let link = Slot {
                region: Region::display(level),
                offset: 0,
            };
            self.memory
                .remember(link, Value::address(Region::display(level + 1), 0));
            self.memory.writer.note(ExactProbe::Display);
        }

        if self.memory.writer.regions.plain {
            self.memory.writer.note(ExactProbe::PlainUnit);
        }
    }

    fn into_unit(self) -> Unit {
        let Interface {
            entry,
            start,
            given,
            callees,
        } = self.interface;
        let is_bulk =
            self.headers.is_empty() && self.budget.is_spent(self.memory.writer.builder.bulk());
        let (blocks, snapshots) = self.memory.writer.builder.finish();
        Unit {
            entry,
            start,
            given,
            blocks,
            temps: self.memory.writer.temps.into_definitions(),
            snapshots,
            extents: self.memory.writer.regions.into_extents(),
            displays: self.plan.displays,
            writes: self.memory.writes.unwrap_or(Writes::Nothing),
            callees,
            is_bulk,
            instructions: self.budget.instructions(),
        }
    }
}
