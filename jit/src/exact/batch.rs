//! Evaluates a unit together with the routines that it calls.
//!
//! A caller needs a *summary* of what each callee may write, to know which words it can still
//! trust after the call. But a summary comes from evaluating the callee, which in a recursion is
//! also the caller. So a new routine is assumed to write nothing. When its unit turns out to write
//! more, its summary is widened, and the routine and its callers are evaluated again.
//!
//! ```text
//! evaluate main    it calls f, which is new: assume that f writes nothing
//! evaluate f       it writes global 3: widen the summary
//! evaluate f       the summary holds
//! evaluate main    now it forgets global 3 after the call
//! ```

use std::collections::BTreeMap;
use std::collections::hash_map::Entry;

use tam_machine::hash::HashMap;
use tam_machine::{CodeAddress, Config};

use crate::analysis::Analysis;
use crate::error::CompileError;
use crate::exact::evaluate::{self, Environment, Plan};
use crate::exact::feedback::Feedback;
use crate::exact::ir::{Convention, EntryState, Unit, Writes};
use crate::meter::Meter;
use crate::tuning::Tuning;

/// Past this many instructions, further routines are left to be compiled when they are reached.
const MAX_BATCH_INSTRUCTIONS: u32 = 20_000;
/// A routine whose summary has been widened this often is taken to write anything.
const MAX_WIDENINGS: u32 = 4;

/// What each routine may write, by the routine's address.
pub type Summaries = HashMap<CodeAddress, Writes>;

/// A unit to be made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Request {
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
    pub meter: &'a Meter,
}

/// The state of one call of [`evaluate()`].
struct Batch<'a> {
    inputs: Inputs<'a>,
    /// What earlier evaluations learnt of each unit, which saves passes in the next.
    plans: BTreeMap<Request, Plan>,
    summaries: &'a mut Summaries,
    /// The latest version of each unit.
    units: BTreeMap<Request, Unit>,
    /// The units that rely on each routine's summary.
    callers: HashMap<CodeAddress, Vec<Request>>,
    /// How often each routine's summary has been widened.
    widenings: HashMap<CodeAddress, u32>,
    /// The units that are still to be evaluated. The last is taken first.
    due: Vec<Request>,
    /// The instructions evaluated so far, in all versions of all units.
    instructions: u32,
}

/// Makes the unit for `root`, and one for each routine that it reaches and `summaries` lacks.
/// Those routines are added to `summaries`.
pub fn evaluate(
    inputs: Inputs<'_>,
    summaries: &mut Summaries,
    root: Request,
) -> Result<Vec<Unit>, CompileError> {
    let mut batch = Batch {
        inputs,
        plans: BTreeMap::new(),
        summaries,
        units: BTreeMap::new(),
        callers: HashMap::default(),
        widenings: HashMap::default(),
        due: vec![root],
        instructions: 0,
    };
    while let Some(request) = batch.due.pop() {
        let Some(unit) = batch.evaluate_unit(request)? else {
            continue;
        };
        batch.widen_summary(&unit);
        batch.record_callees(request, &unit);
        batch.units.insert(request, unit);
    }
    Ok(batch.units.into_values().collect())
}

impl Batch<'_> {
    /// Gives `None` for a routine whose shape is unknown, which cannot be called natively.
    fn evaluate_unit(&mut self, request: Request) -> Result<Option<Unit>, CompileError> {
        let Inputs {
            analysis,
            tuning,
            config,
            feedback,
            meter,
        } = self.inputs;
        let routines = analysis.routines();
        let (entry, entry_state) = match request {
            Request::Entry(entry, entry_state) => (entry, entry_state),
            Request::Routine(entry) => {
                let Some(shape) = routines.get(entry).and_then(|routine| routine.shape) else {
                    return Ok(None);
                };
                let writes = *self.summaries.entry(entry).or_default();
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
            accepts_new_routines: self.instructions < MAX_BATCH_INSTRUCTIONS,
            uses_heap: routines.names_new || feedback.has_allocated(),
            unit_size: tuning.unit_size,
            has_probes: tuning.coverage.is_some(),
            left_out: tuning.left_out,
        };
        let plan = self.plans.entry(request).or_default();
        let unit = evaluate::unit(&env, plan, entry, entry_state, meter)?;
        self.instructions += unit.instructions;
        Ok(Some(unit))
    }

    fn schedule(&mut self, request: Request) {
        if !self.due.contains(&request) {
            self.due.push(request);
        }
    }

    /// If a routine writes more than its summary says, widens the summary, and schedules the units
    /// that relied on it.
    fn widen_summary(&mut self, unit: &Unit) {
        let EntryState::Routine(convention) = unit.entry_state else {
            return;
        };
        let needed = convention.writes.union(unit.writes);
        if needed == convention.writes {
            return;
        }
        let widenings = self.widenings.entry(unit.entry).or_default();
        *widenings += 1;
        let summary = if *widenings < MAX_WIDENINGS {
            needed
        } else {
            Writes::Anything
        };
        self.summaries.insert(unit.entry, summary);

        self.schedule(Request::Routine(unit.entry));
        // A caller waits for its other callees, so that it is not evaluated again for each of them.
        let callers = self.callers.get(&unit.entry).cloned().unwrap_or_default();
        for caller in callers {
            if !self.due.contains(&caller) {
                self.due.insert(0, caller);
            }
        }
    }

    /// Records which summaries a unit relies on, and schedules the callees that are new.
    fn record_callees(&mut self, caller: Request, unit: &Unit) {
        for callee in &unit.callees {
            let callers = self.callers.entry(callee.entry).or_default();
            if !callers.contains(&caller) {
                callers.push(caller);
            }
            if let Entry::Vacant(summary) = self.summaries.entry(callee.entry) {
                summary.insert(Writes::Nothing);
                self.schedule(Request::Routine(callee.entry));
            }
        }
    }
}
