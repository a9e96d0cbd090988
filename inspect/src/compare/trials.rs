//! Runs changed object code, and judges it against the reference.
//!
//! A trial can ask two questions. Does the code give the reference's result? That takes a plain
//! run, but a wrong change can pass by luck. How well does the code *fit*: how many of the
//! reference's actions does it do? That is surer, but takes a recorded run, which is far slower. So
//! a change usually goes through three stages, and the first is left out where it would not pay:
//!
//! ```text
//! a short recording     does the change get the runs past their parting?
//! a plain run           does it give the result?
//! a whole recording     does it do all the actions?
//! ```
//!
//! Every trial is paid for from a budget. That is counted in steps and not in time, so that an
//! answer does not depend on the computer.

use std::collections::BTreeSet;
use std::io::{self, Write};

use tam_interp::Interpreter;
use tam_machine::{Code, CodeAddress, Config, Console, InputMode, Limits, Machine};

use super::align::Alignment;
use super::both::Both;
use super::recorder::{self, RecordLimits};
use super::study::{MAX_STEP_RATIO, Study};

/// Setting a trial up takes as long as this many steps, and this many more for each instruction.
const TRIAL_COST: u64 = 8000;
const INSTRUCTION_COST: u64 = 8;
/// A recorded step takes as long as this many plain ones.
pub const RECORDING_COST: u64 = 12;
/// A short recording leaves room for this many of the reference's actions after the parting.
const ACTIONS_PAST_PARTING: usize = 50;
/// A trial may take this many steps besides its share, so that a short run is not cut off.
const SPARE_STEPS: u64 = 1000;

/// How much of a run to record.
#[derive(Clone, Copy, PartialEq)]
pub enum Extent {
    /// A little more than it took the object to part from the reference.
    PastParting,
    /// All of it. This is for code that is known to give the reference's result.
    Whole,
}

/// How well a run's actions match the reference's. Lower is better, and the first field counts
/// most.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Fit {
    /// How many of the reference's actions lie after the parting.
    pub unreached: usize,
    /// See [`Alignment::passed_over`].
    passed_over: usize,
}

impl Fit {
    /// The fit of code that could not be run.
    const WORST: Fit = Fit {
        unreached: usize::MAX,
        passed_over: 0,
    };

    fn new(study: &Study<'_>, alignment: &Alignment) -> Fit {
        Fit {
            unreached: study.records.reference.actions.len() - alignment.parting.reference,
            passed_over: alignment.passed_over,
        }
    }

    /// The fit of the object as it was given.
    pub fn of_object(study: &Study<'_>) -> Fit {
        Fit::new(study, &study.alignment)
    }

    pub fn does_all_actions(self) -> bool {
        self.unreached == 0
    }
}

/// An output that fails at the first byte that is not the expected one, and so ends a wrong run.
struct ExpectedOutput<'a> {
    rest: &'a [u8],
}

impl Write for ExpectedOutput<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let rest = self.rest.strip_prefix(bytes);
        self.rest = rest.ok_or(io::ErrorKind::InvalidData)?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A series of trials that share one budget.
pub struct Trials<'a> {
    study: &'a Study<'a>,
    budget: u64,
}

impl<'a> Trials<'a> {
    pub fn new(study: &'a Study<'a>, budget: u64) -> Self {
        Trials { study, budget }
    }

    /// The steps that are left to spend.
    pub fn budget(&self) -> u64 {
        self.budget
    }

    pub fn spend(&mut self, steps: u64) {
        self.budget = self.budget.saturating_sub(steps);
    }

    fn pay_for_run(&mut self, code: &Code, steps: u64) {
        self.spend(steps + TRIAL_COST + INSTRUCTION_COST * code.len() as u64);
    }

    /// Whether the runs part so early that a short recording is cheaper than a plain run.
    pub fn screening_pays(&self) -> bool {
        RECORDING_COST * self.steps_past_parting() < self.study.results.reference.steps
    }

    /// The steps in which right code would get some way past the parting.
    fn steps_past_parting(&self) -> u64 {
        let action = self.study.alignment.parting.reference + ACTIONS_PAST_PARTING;
        let step = self.study.records.reference.step_of_action(action);
        MAX_STEP_RATIO * u64::from(step) + SPARE_STEPS
    }

    /// The steps in which right code would end.
    fn steps_to_end(&self) -> u64 {
        MAX_STEP_RATIO * self.study.results.reference.steps + SPARE_STEPS
    }

    fn config(&self) -> Config {
        self.study.programs.object.config(self.study.memory)
    }

    /// Whether `code` gives the reference's output and status.
    pub fn gives_result(&mut self, code: &Code) -> bool {
        let expected = &self.study.results.reference;
        let mut output = ExpectedOutput {
            rest: &expected.output,
        };
        let console = Console::new(self.study.input.as_bytes(), InputMode::Text, &mut output)
            .with_literals(&code.literals);
        let limits = Limits {
            steps: Some(self.steps_to_end().min(self.budget)),
            time: self.study.host.trial_time,
            output_bytes: Some(expected.output.len() as u64),
        };
        let Ok(mut machine) = Machine::new(self.config(), limits, console) else {
            return false;
        };
        let stop = Interpreter::new(code).run(&mut machine);
        let printed_nothing_wrong = machine.console.flush().is_ok();
        self.pay_for_run(code, machine.steps);
        drop(machine);
        printed_nothing_wrong && output.rest.is_empty() && stop.status() == expected.status
    }

    /// Whether `code` fits better than the object, in a short recording.
    pub fn gets_further(&mut self, code: &Code, temporaries: BTreeSet<CodeAddress>) -> bool {
        self.fit(code, temporaries, Extent::PastParting) < Fit::of_object(self.study)
    }

    /// Records a run of `code`, and aligns it with the reference's. `temporaries` are the object's,
    /// at their addresses in `code`.
    pub fn fit(&mut self, code: &Code, temporaries: BTreeSet<CodeAddress>, extent: Extent) -> Fit {
        let study = self.study;
        let parting = study.alignment.parting;
        let mut limits = match extent {
            Extent::Whole => RecordLimits::steps(self.steps_to_end()),
            Extent::PastParting => RecordLimits {
                steps: self.steps_past_parting(),
                actions: parting.object + 2 * ACTIONS_PAST_PARTING,
            },
        };
        limits.steps = limits.steps.min(self.budget / RECORDING_COST + 1);
        let Ok(record) = recorder::record(study.host, code, self.config(), study.input, limits)
        else {
            return Fit::WORST;
        };
        self.pay_for_run(code, u64::from(record.steps) * RECORDING_COST);

        let actions = Both::new(&study.records.reference.actions[..], &record.actions[..]);
        let has_temporaries = !temporaries.is_empty();
        let mut alignment = Alignment::new(actions, temporaries);
        let mut fit = Fit::new(study, &alignment);
        if extent == Extent::PastParting {
            return fit;
        }

        // The fault may have made a real store seem a temporary.
        if has_temporaries && !fit.does_all_actions() {
            let fresh = Alignment::new(actions, BTreeSet::new());
            let fresh_fit = Fit::new(study, &fresh);
            if fresh_fit < fit {
                alignment = fresh;
                fit = fresh_fit;
            }
        }
        // A long run that gives the result is judged by what the budget allows to be recorded of
        // it.
        let agrees_until_cut = u64::from(record.steps) == limits.steps
            && alignment.parting.object == record.actions.len()
            && alignment.parting.reference > parting.reference + ACTIONS_PAST_PARTING;
        if agrees_until_cut {
            fit.unreached = 0;
        }
        fit
    }
}
