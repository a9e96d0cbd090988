//! Runs changed object code against the reference. The effort is counted in steps, so that an answer does not depend on
//! the computer.

use std::collections::BTreeSet;
use std::io::{self, Write};

use tam_interp::Interpreter;
use tam_machine::{Code, CodeAddress, Console, InputMode, Limits, Machine};

use super::align::{Alignment, Both};
use super::study::{STEPS_FOR_ONE, Study, record};

/// Setting a trial up takes as long as this many steps, and this many more for each instruction.
const TRIAL_COST: u64 = 8000;
const INSTRUCTION_COST: u64 = 8;
/// A recorded step takes as long as this many plain ones.
pub const RECORDING_COST: u64 = 12;
const ACTIONS_PAST_PARTING: usize = 50;

#[derive(Clone, Copy, PartialEq)]
pub enum Extent {
    PastParting,
    /// For code that gives the reference's result.
    Whole,
}

/// Lower is better, and an earlier field counts for more.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Fit {
    /// The reference's actions that the run does not match.
    pub unreached: usize,
    passed_over: usize,
}

impl Fit {
    fn new(study: &Study<'_>, alignment: &Alignment) -> Fit {
        let unreached = study.records.reference.actions.len() - alignment.parting.reference;
        Fit {
            unreached,
            passed_over: alignment.unpaired,
        }
    }

    pub(super) fn of_object(study: &Study<'_>) -> Fit {
        Fit::new(study, &study.alignment)
    }

    pub(super) fn gets_further(self, study: &Study<'_>) -> bool {
        self < Fit::of_object(study)
    }
}

/// Fails at the first byte that is not the expected one.
struct Expecting<'a>(&'a [u8]);

impl Write for Expecting<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0 = self
            .0
            .strip_prefix(bytes)
            .ok_or(io::ErrorKind::InvalidData)?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub struct Trials<'a> {
    study: &'a Study<'a>,
    pub budget: u64,
}

impl<'a> Trials<'a> {
    pub(super) fn new(study: &'a Study<'a>, budget: u64) -> Self {
        Trials { study, budget }
    }

    /// Then a short recording rules most changes out sooner than a whole run does.
    pub fn parts_early(&self) -> bool {
        RECORDING_COST * self.steps_to_parting() < self.study.expected.steps
    }

    /// With some to spare, for a run to show that it gets further.
    fn steps_to_parting(&self) -> u64 {
        let (record, parting) = (
            &self.study.records.reference,
            self.study.alignment.parting.reference,
        );
        let step = record
            .actions
            .get(parting + ACTIONS_PAST_PARTING)
            .map_or(record.steps, |action| action.step);
        STEPS_FOR_ONE * u64::from(step) + 1000
    }

    fn spend(&mut self, code: &Code, steps: u64) {
        self.budget = self
            .budget
            .saturating_sub(steps + TRIAL_COST + INSTRUCTION_COST * code.len() as u64);
    }

    fn step_limit(&self) -> u64 {
        STEPS_FOR_ONE * self.study.expected.steps + 1000
    }

    pub fn gives_result(&mut self, code: &Code) -> bool {
        let (study, mut rest) = (self.study, Expecting(&self.study.expected.output));
        let console = Console::new(study.input.as_bytes(), InputMode::Text, &mut rest)
            .with_literals(&code.literals);
        let steps = Some(self.step_limit().min(self.budget));
        let limits = Limits {
            steps,
            time: study.host.trial_time,
            output_bytes: Some(study.expected.output.len() as u64),
        };
        let Ok(mut machine) =
            Machine::new(study.programs.object.config(study.memory), limits, console)
        else {
            return false;
        };
        let stop = Interpreter::new(code).run(&mut machine);
        let (is_right, steps) = (
            machine.console.flush().is_ok() && stop.status() == study.expected.status,
            machine.steps,
        );
        drop(machine);
        self.spend(code, steps);
        is_right && rest.0.is_empty()
    }

    pub fn fit(&mut self, code: &Code, temporaries: BTreeSet<CodeAddress>, extent: Extent) -> Fit {
        let (study, parting) = (self.study, self.study.alignment.parting);
        let (steps, actions) = match extent {
            Extent::Whole => (self.step_limit(), usize::MAX),
            Extent::PastParting => (
                self.steps_to_parting(),
                parting.object + 2 * ACTIONS_PAST_PARTING,
            ),
        };
        let steps = steps.min(self.budget / RECORDING_COST + 1);
        let Ok(record) = record(
            study.host,
            code,
            study.programs.object.config(study.memory),
            study.input,
            steps,
            actions,
        ) else {
            return Fit {
                unreached: usize::MAX,
                passed_over: 0,
            };
        };
        self.spend(code, u64::from(record.steps) * RECORDING_COST);
        let actions = Both {
            reference: &*study.records.reference.actions,
            object: &*record.actions,
        };
        let is_doubtful = extent == Extent::Whole && !temporaries.is_empty();
        let mut alignment = Alignment::new(actions, temporaries);
        // The fault may have made a real store seem a temporary.
        if is_doubtful && Fit::new(study, &alignment).unreached > 0 {
            let fresh = Alignment::new(actions, BTreeSet::new());
            alignment = std::cmp::min_by_key(alignment, fresh, |each| Fit::new(study, each));
        }
        // A long run that gives the result is judged by what the budget allows to be recorded of it.
        let is_cut = extent == Extent::Whole
            && u64::from(record.steps) == steps
            && alignment.parting.object == record.actions.len()
            && alignment.parting.reference > parting.reference + ACTIONS_PAST_PARTING;
        let fit = Fit::new(study, &alignment);
        if is_cut {
            Fit {
                unreached: 0,
                ..fit
            }
        } else {
            fit
        }
    }
}
