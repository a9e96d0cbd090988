//! Evaluates a unit together with the routines that it calls, until their summaries hold.
//!
//! A new routine is assumed to write nothing. When its unit turns out to write more, its summary is widened,
//! and the routine and its callers are evaluated again.

use std::collections::BTreeMap;
use std::collections::hash_map::Entry;

use tam_machine::hash::HashMap;
use tam_machine::{CodeAddress, Config};

use crate::analysis::Analysis;
use crate::exact::evaluate::{self, Environment, Plan};
use crate::exact::feedback::Feedback;
use crate::exact::ir::{Convention, EntryState, Unit, Writes};
use crate::tuning::Tuning;

/// Past this many instructions, further routines are left to be compiled when they are reached.
const LARGEST_BATCH: u32 = 20_000;
/// A summary that has been widened this often is given up on.
const MOST_REVISIONS: u32 = 4;

pub type Summaries = HashMap<CodeAddress, Writes>;

/// A unit to be made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Start {
    Entry(CodeAddress, EntryState),
    Routine(CodeAddress),
}

/// What a compilation starts from.
#[derive(Clone, Copy)]
pub struct Inputs<'a> {
    pub analysis: &'a Analysis,
    pub tuning: &'a Tuning,
    pub config: Config,
    pub feedback: &'a Feedback,
}

struct Batch<'a> {
    inputs: Inputs<'a>,
    plans: BTreeMap<Start, Plan>,
    summaries: &'a mut Summaries,
    units: BTreeMap<Start, Unit>,
    callers: HashMap<CodeAddress, Vec<Start>>,
    revisions: HashMap<CodeAddress, u32>,
    /// The last is evaluated first.
    due: Vec<Start>,
    instructions: u32,
}

/// The units for `root` and for every routine that is new to `summaries`, in which they are recorded.
pub fn evaluate(inputs: Inputs<'_>, summaries: &mut Summaries, root: Start) -> Vec<Unit> {
    let mut batch = Batch {
        inputs,
        plans: BTreeMap::new(),
        summaries,
        units: BTreeMap::new(),
        callers: HashMap::default(),
        revisions: HashMap::default(),
        due: vec![root],
        instructions: 0,
    };
    while let Some(start) = batch.due.pop() {
        let Some(unit) = batch.unit(start) else {
            continue;
        };
        batch.check_summary(&unit);
        batch.meet_callees(start, &unit);
        batch.units.insert(start, unit);
    }
    batch.units.into_values().collect()
}

impl Batch<'_> {
    fn unit(&mut self, start: Start) -> Option<Unit> {
        let Inputs {
            analysis,
            tuning,
            config,
            feedback,
        } = self.inputs;
        let routines = analysis.routines();
        let (entry, state) = match start {
            Start::Entry(entry, state) => (entry, state),
            Start::Routine(entry) => {
                let (shape, writes) = (
                    routines.get(entry)?.shape?,
                    *self.summaries.entry(entry).or_default(),
                );
                (entry, EntryState::Routine(Convention { shape, writes }))
            }
        };
        let env = Environment {
            code: &analysis.code,
            routines,
            labels: analysis.labels(),
            frames: analysis.frames(),
            config,
            feedback,
            summaries: self.summaries,
            open: self.instructions < LARGEST_BATCH,
            uses_heap: routines.names_new || feedback.has_allocated(),
            unit_size: tuning.unit_size,
            probes: tuning.coverage.is_some(),
        };
        let unit = evaluate::unit(&env, self.plans.entry(start).or_default(), entry, state);
        self.instructions += unit.instructions;
        Some(unit)
    }

    fn schedule(&mut self, start: Start) {
        if !self.due.contains(&start) {
            self.due.push(start);
        }
    }

    fn check_summary(&mut self, unit: &Unit) {
        let EntryState::Routine(Convention {
            writes: assumed, ..
        }) = unit.start
        else {
            return;
        };
        let needed = assumed.and(unit.writes);
        if needed == assumed {
            return;
        }
        let revisions = self.revisions.entry(unit.entry).or_default();
        *revisions += 1;
        self.summaries.insert(
            unit.entry,
            if *revisions < MOST_REVISIONS {
                needed
            } else {
                Writes::Anything
            },
        );
        let callers = self.callers.get(&unit.entry).cloned().unwrap_or_default();
        self.schedule(Start::Routine(unit.entry));
        // A caller waits for its other callees, so that it is not evaluated again for each of them.
        for caller in callers {
            if !self.due.contains(&caller) {
                self.due.insert(0, caller);
            }
        }
    }

    fn meet_callees(&mut self, caller: Start, unit: &Unit) {
        for &(callee, _) in &unit.callees {
            let callers = self.callers.entry(callee).or_default();
            if !callers.contains(&caller) {
                callers.push(caller);
            }
            if let Entry::Vacant(summary) = self.summaries.entry(callee) {
                summary.insert(Writes::Nothing);
                self.schedule(Start::Routine(callee));
            }
        }
    }
}
