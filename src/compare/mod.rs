//! Finds the instruction that makes object code behave unlike a reference.
//!
//! Both are run and recorded. Their deeds are aligned, the first that differ are traced back to suspects, and
//! each suspect is tested by trying to repair it.

mod align;
mod blame;
mod record;
mod repair;
pub mod report;
mod variants;
mod words;

use std::collections::{BTreeSet, HashSet};

use tam_interp::Interpreter;
use tam_machine::{Code, CodeAddress, Config, Console, InputMode, Limits, Machine, Stop};

use crate::host::signals;
use crate::{Program, RunError, RunOptions, Status};
use align::Alignment;
pub use align::Both;
use record::{Node, Record, Recorder};
use repair::{Repair, Workshop};

/// Unless the user says otherwise.
const REFERENCE_STEPS: u64 = 1_000_000_000;
const REFERENCE_OUTPUT: u64 = 64 << 20;
/// Object code that takes this many times the reference's steps, and this many more, is taken never to end.
const SLOWEST: u64 = 30;
const SPARE_STEPS: u64 = 10_000_000;
const SPARE_OUTPUT: u64 = 1 << 20;
const MOST_SUSPECTS: usize = 5;

/// How many steps may be recorded of each run, and how many may go on repairs.
#[derive(Clone, Copy)]
pub struct Effort {
    recorded: u64,
    repairs: u64,
}

impl Effort {
    pub const THOROUGH: Effort = Effort { recorded: 100_000_000, repairs: 250_000_000 };
    /// For each failing case of a suite.
    pub const BRIEF: Effort = Effort { recorded: 1_000_000, repairs: 20_000_000 };
}

/// What a user sees of a run.
pub struct Observation {
    pub status: Status,
    pub output: Vec<u8>,
    pub steps: u64,
    pub explanation: Option<String>,
}

#[derive(Clone)]
pub struct Suspect {
    pub at: CodeAddress,
    /// The step at which it went wrong, or last ran before the runs parted.
    pub step: Option<u64>,
    /// The reference's instruction and step at that moment.
    pub counterpart: Option<(CodeAddress, u64)>,
    pub message: String,
}

pub struct Comparison {
    pub results: Both<Observation>,
    /// `None` if the results are the same.
    pub parting: Option<String>,
    /// Likeliest first.
    pub suspects: Vec<Suspect>,
}

/// A reason to suspect an instruction.
struct Lead {
    at: CodeAddress,
    step: Option<u32>,
    counterpart: Option<Node>,
    message: String,
    /// Whether the message tells what is wrong with it, and not only what happened near it.
    is_cause: bool,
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
    let (mut output, options) = (Vec::new(), RunOptions { count_steps: true, ..options.clone() });
    let console =
        Console::new(input.as_bytes(), InputMode::Text, &mut output).interrupted_by(signals::flag());
    let mut machine = program.machine(console, &options)?;
    let ending = program.execute(&mut machine, &options, None)?;
    let (outcome, steps) = (program.outcome(&machine, &ending), machine.steps);
    drop(machine);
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

pub fn compare(
    programs: Both<&Program>,
    input: &str,
    options: &RunOptions,
    effort: Effort,
) -> Result<Comparison, RunError> {
    let limited = |steps: u64, output: u64| RunOptions {
        max_steps: options.max_steps.or(Some(steps)),
        max_output: options.max_output.or(Some(output)),
        ..options.clone()
    };
    let expected = observe(programs.reference, input, &limited(REFERENCE_STEPS, REFERENCE_OUTPUT))?;
    let steps = if expected.is_cut_short() { REFERENCE_STEPS } else { patience(expected.steps) };
    let found =
        observe(programs.object, input, &limited(steps, expected.output.len() as u64 + SPARE_OUTPUT))?;
    diagnose(programs, input, options.memory, Both { reference: expected, object: found }, effort)
}

/// For runs that have been made already.
pub fn diagnose(
    programs: Both<&Program>,
    input: &str,
    memory: Option<u32>,
    results: Both<Observation>,
    effort: Effort,
) -> Result<Comparison, RunError> {
    if results.reference.agrees_with(&results.object) {
        return Ok(Comparison { results, parting: None, suspects: Vec::new() });
    }
    let study = Study::new(programs, input, memory, &results, effort)?;
    let (parting, suspects) = (Some(study.tell_where()), study.suspects(effort));
    drop(study);
    Ok(Comparison { results, parting, suspects })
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
        effort: Effort,
    ) -> Result<Self, RunError> {
        let run = |program: &Program, steps: u64, deeds| {
            record(program.code(), program.config(memory), input, steps.min(effort.recorded), deeds)
        };
        let (expected, found) = (&results.reference, &results.object);
        let reference = run(programs.reference, expected.steps + 1, usize::MAX)?;
        let object = run(
            programs.object,
            (found.steps + 1).min(3 * expected.steps + 100_000),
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

    fn suspects(&self, effort: Effort) -> Vec<Suspect> {
        let mut tracer = blame::Tracer::new(self);
        if !self.is_out_of_reach() {
            tracer.explain_gap(self.alignment.parting);
        }
        // The instructions that ran before the parting, latest first.
        let mut has_run = vec![false; self.programs.object.code().len()];
        let mut is_new =
            |at: CodeAddress| has_run.get_mut(at.index()).is_some_and(|seen| !std::mem::replace(seen, true));
        let recent: Vec<_> = self
            .records
            .object
            .back_from(self.alignment.parting.object)
            .filter(|(_, node)| is_new(node.at))
            .collect();
        let (mut leads, warnings) = (tracer.leads, self.programs.object.verify());
        let is_confirmed =
            |lead: &&Lead| lead.is_cause && warnings.iter().any(|warning| warning.at == lead.at);
        let confirmed = leads.iter().find(is_confirmed).map(|lead| lead.at);
        leads.extend(warnings.into_iter().take(MOST_SUSPECTS).map(|warning| Lead {
            at: warning.at,
            step: None,
            counterpart: None,
            message: warning.message,
            is_cause: false,
        }));

        let mut seen = HashSet::new();
        let order = leads
            .iter()
            .map(|lead| lead.at)
            .chain(recent.iter().map(|(_, node)| node.at))
            .chain(self.programs.object.code().addresses());
        let order: Vec<_> = order.filter(|&at| seen.insert(at)).collect();
        // A long run has used up some of the user's patience already.
        let spent = repair::RECORDING_COST * u64::from(self.records.reference.steps);
        let budget = effort.repairs.saturating_sub(spent).max(effort.repairs / 2);
        let repairs = Workshop::new(self, budget).search(&order);

        // Where the trail and the verifier agree, only a repair that silences the verifier says more.
        let confirmed = confirmed.filter(|_| !repairs.first().is_some_and(Repair::satisfies_verifier));
        let confirmed = confirmed.map(|at| (at, repairs.iter().find(|repair| repair.at == at)));
        let repaired = confirmed.into_iter().chain(repairs.iter().map(|repair| (repair.at, Some(repair))));
        let mut seen = HashSet::new();
        let ranked =
            repaired.chain(leads.iter().map(|lead| (lead.at, None))).filter(|&(at, _)| seen.insert(at));
        let suspects = ranked.take(MOST_SUSPECTS).map(|(at, repair)| {
            let lead = leads.iter().find(|lead| lead.at == at);
            let last_run = recent.iter().find(|(_, node)| node.at == at);
            let counterpart =
                lead.and_then(|lead| lead.counterpart).or_else(|| self.counterpart(last_run?.0));
            Suspect {
                at,
                step: lead.and_then(|lead| lead.step).or(last_run.map(|(_, node)| node.step)).map(u64::from),
                counterpart: counterpart.map(|node| (node.at, node.step.into())),
                message: self.message(lead, repair, counterpart),
            }
        });
        suspects.collect()
    }

    fn message(&self, lead: Option<&Lead>, repair: Option<&Repair>, counterpart: Option<Node>) -> String {
        let Some(&Repair { at, instruction, is_full, .. }) = repair else {
            return lead.map(|lead| lead.message.clone()).unwrap_or_default();
        };
        let traced = lead.map(|lead| lead.message.clone());
        let told = self.tell_repair(at, instruction, counterpart);
        // A trail explains a wrong value best, and a repair a wrong size or jump.
        let is_traced_well = lead.is_some_and(|lead| lead.is_cause)
            && self.programs.object.code().at(at).is_some_and(|given| {
                given.n == instruction.n || given.opcode() == Some(tam_machine::Op::Call)
            });
        let cause = if is_traced_well { traced.or(told) } else { told.or(traced) };
        let cause = cause.unwrap_or_else(|| "this is the wrong operator".into());
        let effect = if is_full { "the result is right" } else { "the runs agree for longer" };
        format!("{cause}; with `{}` here, {effect}", self.programs.object.spell_as_at(at, instruction))
    }
}
