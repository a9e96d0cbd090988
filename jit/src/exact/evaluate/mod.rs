//! Runs TAM code on what is known at compile time, and describes the rest as a [`Unit`].
//!
//! Words of the store are tracked as values and written only when something could look. Whatever is assumed
//! is guarded, and a failed guard leaves with the machine as it was before some earlier instruction.
//! [`trail`] holds the rule that makes this sound.

mod arithmetic;
mod budget;
mod calls;
mod facts;
mod flow;
mod guards;
mod guesses;
mod inlining;
mod instructions;
mod joins;
mod loops;
mod memory;
mod phase;
mod primitives;
mod regions;
mod selects;
mod state;
mod subr;
mod trail;
mod words;

use rustc_hash::FxHashMap;
use tam_machine::{Code, CodeAddress, Config};

use crate::analysis::frames::Frames;
use crate::analysis::labels::Labels;
use crate::analysis::routines::Routines;
use crate::coverage::{Feature, Optimisation};
use crate::exact::ir::{Anchor, Convention, Unit, Writes};
use crate::exact::lessons::Lessons;
use crate::exact::value::{Region, Temp, Value};
use crate::reasons::Reason;
use budget::Budget;
use facts::Temps;
use flow::{Scope, Waiting};
use loops::{Habits, Header};
use regions::Regions;
use state::{Slot, State};
use trail::{Ended, Trail};

/// After this many passes, loops keep nothing in registers, which needs no further pass.
const PATIENT_PASSES: u32 = 30;

/// What every unit of one compilation sees.
pub struct World<'a> {
    pub code: &'a Code,
    pub routines: &'a Routines,
    pub labels: &'a Labels,
    pub frames: &'a Frames,
    pub config: Config,
    pub lessons: &'a Lessons,
    /// What the routines that have been looked at may write.
    pub summaries: &'a FxHashMap<CodeAddress, Writes>,
    /// Whether a routine that has no summary yet may be called natively.
    pub open: bool,
    /// The same for all the units of a generation.
    pub uses_heap: bool,
    /// A unit is cut after this many instructions.
    pub unit_size: u32,
    pub probes: bool,
}

/// What one pass over a unit tells the next.
#[derive(Default)]
pub struct Plan {
    displays: u8,
    habits: Habits,
    /// The unit did not fit, so nothing in it is duplicated.
    frugal: bool,
    pessimistic: bool,
    /// This pass changed the plan, so its unit is no good.
    outdated: bool,
}

/// `Err` when the path being evaluated has ended: its block is complete, or waits at a join.
type Flow<T = ()> = Result<T, Ended>;

/// What a unit's callers and callees need to know of it.
struct Interface {
    entry: CodeAddress,
    anchor: Anchor,
    given: Vec<Temp>,
    writes: Writes,
    callees: Vec<(CodeAddress, Convention)>,
}

/// One pass over a unit.
struct Evaluator<'a> {
    world: &'a World<'a>,
    plan: &'a mut Plan,
    interface: Interface,
    regions: Regions,
    temps: Temps,
    budget: Budget,
    headers: Vec<Header>,
    waiting: Waiting,
    /// The blocks so far, and the place of the current path in them.
    trail: Trail,
    /// The inlined calls and loops that the current path is in.
    scopes: Vec<Scope>,
    state: State,
}

/// `plan` may be that of an earlier evaluation of the same unit, which saves passes.
pub fn unit(world: &World<'_>, plan: &mut Plan, entry: CodeAddress, anchor: Anchor) -> Unit {
    let mut refinements = 0;
    let mut passes = 0;
    loop {
        passes += 1;
        (plan.pessimistic, plan.outdated) = (passes > PATIENT_PASSES, false);
        let mut evaluator = Evaluator::explore(world, plan, entry, anchor);
        if evaluator.plan.outdated {
            continue;
        }
        refinements += 1;
        if refinements > 2 || !evaluator.refine_habits() {
            evaluator.place_fuel_checks();
            return evaluator.into_unit();
        }
    }
}

impl<'a> Evaluator<'a> {
    fn explore(world: &'a World<'a>, plan: &'a mut Plan, entry: CodeAddress, anchor: Anchor) -> Self {
        let (trail, intact) = Trail::new(entry);
        let mut evaluator = Evaluator {
            world,
            plan,
            interface: Interface {
                entry,
                anchor,
                given: Vec::new(),
                writes: Writes::Nothing,
                callees: Vec::new(),
            },
            regions: Regions::new(world, entry, anchor),
            temps: Temps::default(),
            budget: Budget::new(world.unit_size),
            headers: Vec::new(),
            waiting: Waiting::new(),
            trail,
            scopes: Vec::new(),
            state: State::new(anchor.height(), Value::address(anchor.region(), 0)),
        };
        evaluator.receive();
        evaluator.follow_all_paths(intact);
        evaluator
    }

    /// Takes in what the unit's entry leaves in machine registers.
    fn receive(&mut self) {
        match self.interface.anchor {
            Anchor::Routine(convention) => {
                for offset in -convention.arguments_in_registers()..0 {
                    let argument = self.temps.given();
                    self.interface.given.push(argument);
                    self.remember(self.regions.slot(offset), Value::temp(argument));
                }
            }
            Anchor::Floating => {
                let lb = self.temps.given();
                self.interface.given.push(lb);
                self.state = State::new(0, Value::temp(lb));
                self.note(Optimisation::FloatingUnit);
            }
            Anchor::Absolute { .. } | Anchor::Frame { .. } => {}
        }
        for level in 0..self.plan.displays {
            let link = Slot { region: Region::display(level), offset: 0 };
            self.remember(link, Value::address(Region::display(level + 1), 0));
            self.note(Optimisation::Display);
        }

        if self.regions.plain {
            self.note(Optimisation::PlainUnit);
        }
    }

    fn into_unit(self) -> Unit {
        let Interface { entry, anchor, given, writes, callees } = self.interface;
        let is_bulk = self.headers.is_empty() && self.budget.is_spent(self.trail.bulk());
        let (blocks, snapshots) = self.trail.finish();
        Unit {
            entry,
            anchor,
            given,
            blocks,
            temps: self.temps.into_definitions(),
            snapshots,
            extents: self.regions.into_extents(),
            displays: self.plan.displays,
            writes,
            callees,
            is_bulk,
            instructions: self.budget.instructions(),
        }
    }

    fn cp(&self) -> CodeAddress {
        self.trail.cp()
    }

    fn memory_words(&self) -> i64 {
        self.world.config.memory.into()
    }

    fn maxint(&self) -> i64 {
        self.world.config.maxint().into()
    }

    fn refuted(&self, guess: Reason) -> bool {
        self.world.lessons.refutes(self.cp(), guess)
    }

    fn probe(&mut self, feature: Feature) {
        if self.world.probes {
            self.trail.probe(self.trail.block(), feature);
        }
    }

    fn note(&mut self, optimisation: Optimisation) {
        self.probe(Feature::Optimisation(optimisation));
    }
}
