//! Finds the instruction that makes object code behave unlike a reference.
//!
//! Both are run and recorded. Their deeds are aligned, the first that differ are traced back to suspects, and
//! each suspect is tested by trying to repair it. Code of another shape near the trail is suspect too.
//! Apart from that, the listings are compared, and each kind of difference is tested by taking the reference's code.

mod align;
mod blame;
mod branches;
mod columns;
mod departure;
mod hunks;
mod listing;
mod mend;
mod ranking;
mod record;
mod repair;
pub mod report;
mod trials;
mod variants;
mod words;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Mutex;

use tam_interp::Interpreter;
use tam_machine::{Code, CodeAddress, Config, Console, InputMode, Limits, Machine, Stop};

use crate::host::signals;
use crate::{Program, RunError, RunOptions, Status};
use align::Alignment;
pub use align::Both;
use record::{Record, Recorder};

/// Unless the user says otherwise.
const REFERENCE_STEPS: u64 = 1_000_000_000;
const REFERENCE_OUTPUT: u64 = 64 << 20;
/// Object code that takes this many times the reference's steps, and this many more, is taken never to end.
const SLOWEST: u64 = 30;
const SPARE_STEPS: u64 = 10_000_000;
const SPARE_OUTPUT: u64 = 1 << 20;
/// The most steps that are recorded of each run.
const RECORDED_STEPS: u64 = 100_000_000;
/// Studies of longer runs take turns, since each may need half a gigabyte.
const LONG_RUN: u64 = 1_000_000;

/// What a user sees of a run.
pub struct Observation {
    pub status: Status,
    pub output: Vec<u8>,
    pub steps: u64,
    pub explanation: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Confidence {
    Low,
    /// The runs were seen to differ there.
    Medium,
    /// A repair makes the runs do the same deeds, or the verifier shows a fault that has run.
    High,
}

#[derive(Clone)]
pub struct Suspect {
    pub at: CodeAddress,
    /// The step at which it went wrong, or last ran before the runs parted.
    pub step: Option<u64>,
    /// The reference's instruction and step at that moment.
    pub counterpart: Option<(CodeAddress, u64)>,
    pub confidence: Confidence,
    /// How many instructions are known to be wrong in the same way.
    pub places: usize,
    pub message: String,
}

pub struct Comparison {
    pub results: Both<Observation>,
    /// `None` if the results are the same.
    pub parting: Option<String>,
    /// Likeliest first.
    pub suspects: Vec<Suspect>,
    /// The reference's instruction for each of the object's that made a deed, and for each routine's entry.
    pub sites: BTreeMap<CodeAddress, CodeAddress>,
    pub entries: HashMap<CodeAddress, CodeAddress>,
}

struct Study<'a> {
    programs: Both<&'a Program>,
    input: &'a str,
    memory: Option<u32>,
    expected: &'a Observation,
    found: &'a Observation,
    records: Both<Record>,
    alignment: Alignment,
}

/// The steps that object code may take where the reference takes these.
pub fn patience(steps: u64) -> u64 {
    SLOWEST * steps + SPARE_STEPS
}

pub fn observe(program: &Program, input: &str, options: &RunOptions) -> Result<Observation, RunError> {
    let options = RunOptions { count_steps: true, ..options.clone() };
    let (outcome, output) =
        program.capture(input, &options, |machine| program.execute(machine, &options, None))?;
    let steps = outcome.steps.unwrap_or_default();
    Ok(Observation { status: outcome.status, output, steps, explanation: outcome.explanation })
}

impl Observation {
    pub fn is_cut_short(&self) -> bool {
        matches!(self.status, Status::StepLimit | Status::Timeout | Status::OutputLimit)
    }

    /// Two runs that a limit has cut short need only agree as far as both got.
    fn agrees_with(&self, other: &Observation) -> bool {
        if self.is_cut_short() && other.is_cut_short() {
            return self.output.starts_with(&other.output) || other.output.starts_with(&self.output);
        }
        (self.status, &self.output) == (other.status, &other.output)
    }
}

pub fn compare(programs: Both<&Program>, input: &str, options: &RunOptions) -> Result<Comparison, RunError> {
    let limited = |steps: u64, output: u64| RunOptions {
        max_steps: options.max_steps.or(Some(steps)),
        max_output: options.max_output.or(Some(output)),
        ..options.clone()
    };
    let expected = observe(programs.reference, input, &limited(REFERENCE_STEPS, REFERENCE_OUTPUT))?;
    let steps = if expected.is_cut_short() { REFERENCE_STEPS } else { patience(expected.steps) };
    let found =
        observe(programs.object, input, &limited(steps, expected.output.len() as u64 + SPARE_OUTPUT))?;
    diagnose(programs, input, options.memory, Both { reference: expected, object: found })
}

/// For runs that have been made already.
pub fn diagnose(
    programs: Both<&Program>,
    input: &str,
    memory: Option<u32>,
    results: Both<Observation>,
) -> Result<Comparison, RunError> {
    if results.reference.agrees_with(&results.object) {
        let (suspects, sites, entries) = Default::default();
        return Ok(Comparison { results, parting: None, suspects, sites, entries });
    }
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = (results.reference.steps > LONG_RUN).then(|| TURN.lock());
    let study = Study::new(programs, input, memory, &results)?;
    let (parting, suspects) = (Some(study.tell_where()), ranking::suspects(&study));
    let Alignment { sites, entries, .. } = study.into_alignment();
    Ok(Comparison { results, parting, suspects, sites, entries })
}

fn record(code: &Code, config: Config, input: &str, steps: u64, deeds: usize) -> Result<Record, RunError> {
    let console =
        Console::new(input.as_bytes(), InputMode::Text, std::io::sink()).interrupted_by(signals::flag());
    let limits = Limits { steps: Some(steps), ..Limits::default() };
    let mut machine = Machine::new(config, limits, console.with_literals(&code.literals))?;
    let mut recorder = Recorder::new(code, config, deeds)?;
    if Interpreter::new(code)
        .observe(&mut machine, &mut recorder)
        .is_some_and(|stop| !matches!(stop, Stop::Halted | Stop::StepLimit))
    {
        recorder.note_fault(machine.registers.cp);
    }
    Ok(recorder.record)
}

impl<'a> Study<'a> {
    fn new(
        programs: Both<&'a Program>,
        input: &'a str,
        memory: Option<u32>,
        results: &'a Both<Observation>,
    ) -> Result<Self, RunError> {
        let run = |program: &Program, steps: u64, deeds| {
            record(program.code(), program.config(memory), input, steps.min(RECORDED_STEPS), deeds)
        };
        let (expected, found) = (&results.reference, &results.object);
        let reference = run(programs.reference, expected.steps + 1, usize::MAX)?;
        let object = run(
            programs.object,
            (found.steps + 1).min(trials::STEPS_FOR_ONE * expected.steps + 100_000),
            2 * reference.deeds.len() + 1000,
        )?;
        let alignment =
            Alignment::new(Both { reference: &reference.deeds, object: &object.deeds }, BTreeSet::new());
        // A long run keeps only its latest history, so it is recorded again up to the parting.
        let focus = |program, mut record: Record, index: usize| -> Result<Record, RunError> {
            let Some(deed) = record.deeds.get(index).copied().filter(|_| record.has_forgotten()) else {
                return Ok(record);
            };
            let deeds = std::mem::take(&mut record.deeds);
            drop(record);
            let mut focused = run(program, deed.step.into(), usize::MAX)?;
            focused.deeds = deeds;
            Ok(focused)
        };
        let records = Both {
            reference: focus(programs.reference, reference, alignment.parting.reference)?,
            object: focus(programs.object, object, alignment.parting.object)?,
        };
        Ok(Study { programs, input, memory, expected, found, records, alignment })
    }

    fn into_alignment(self) -> Alignment {
        self.alignment
    }

    /// Whether the runs agree for all that was recorded of them, which is not all.
    fn is_out_of_reach(&self) -> bool {
        let is_spent = |record: &Record, index: usize| index == record.deeds.len();
        let Both { reference, object } = self.alignment.parting;
        (is_spent(&self.records.reference, reference)
            && u64::from(self.records.reference.steps) < self.expected.steps)
            || (is_spent(&self.records.object, object)
                && u64::from(self.records.object.steps) < self.found.steps
                && !self.found.is_cut_short())
    }

    fn tell_where(&self) -> String {
        let (parting, record) = (self.alignment.parting, &self.records.object);
        let step =
            crate::explain::grouped(record.deeds.get(parting.object).map_or(record.steps, |deed| deed.step));
        if self.is_out_of_reach() {
            return format!(
                "The runs agree for the {step} steps that could be followed; a smaller input would help."
            );
        }
        format!("The runs part at step {step} of the object: {}.", self.tell_parting(parting))
    }
}
