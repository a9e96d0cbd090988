//! The two runs, recorded and aligned.

use std::collections::BTreeSet;

use tam_interp::Interpreter;
use tam_machine::{Code, Config, Console, InputMode, Limits, Machine, Stop, StoreError};

use super::align::{Alignment, Both};
use super::findings::Observation;
use super::record::{Record, Recorder};
use crate::{Host, Image};

/// The most steps that are recorded of each run.
const RECORDED_STEPS: u64 = 100_000_000;

/// Right code takes at most this many steps for each of the reference's.
pub const STEPS_FOR_ONE: u64 = 3;

pub struct Study<'a> {
    pub programs: Both<&'a Image>,
    pub host: &'a Host<'a>,
    pub input: &'a str,
    pub memory: Option<u32>,
    pub expected: &'a Observation,
    pub found: &'a Observation,
    pub records: Both<Record>,
    pub alignment: Alignment,
}

pub fn record(
    host: &Host<'_>,
    code: &Code,
    config: Config,
    input: &str,
    steps: u64,
    actions: usize,
) -> Result<Record, StoreError> {
    let console = Console::new(input.as_bytes(), InputMode::Text, std::io::sink())
        .interrupted_by(host.interrupt);
    let limits = Limits {
        steps: Some(steps),
        ..Limits::default()
    };
    let mut machine = Machine::new(config, limits, console.with_literals(&code.literals))?;
    let mut recorder = Recorder::new(code, config, actions)?;
    if Interpreter::new(code)
        .observe(&mut machine, &mut recorder)
        .is_some_and(|stop| !matches!(stop, Stop::Halted | Stop::StepLimit))
    {
        recorder.note_fault(machine.registers.cp);
    }
    Ok(recorder.record)
}

impl<'a> Study<'a> {
    pub fn new(
        programs: Both<&'a Image>,
        input: &'a str,
        memory: Option<u32>,
        results: &'a Both<Observation>,
        host: &'a Host<'a>,
    ) -> Result<Self, StoreError> {
        let run = |program: &Image, steps: u64, actions| {
            record(
                host,
                program.code(),
                program.config(memory),
                input,
                steps.min(RECORDED_STEPS),
                actions,
            )
        };
        let (expected, found) = (&results.reference, &results.object);
        let reference = run(programs.reference, expected.steps + 1, usize::MAX)?;
        let object = run(
            programs.object,
            (found.steps + 1).min(STEPS_FOR_ONE * expected.steps + 100_000),
            2 * reference.actions.len() + 1000,
        )?;
        let alignment = Alignment::new(
            Both {
                reference: &reference.actions,
                object: &object.actions,
            },
            BTreeSet::new(),
        );
        // A long run keeps only its latest history, so it is recorded again up to the parting.
        let focus = |program, mut record: Record, index: usize| -> Result<Record, StoreError> {
            let Some(action) = record
                .actions
                .get(index)
                .copied()
                .filter(|_| record.has_forgotten())
            else {
                return Ok(record);
            };
            let actions = std::mem::take(&mut record.actions);
            drop(record);
            let mut focused = run(program, action.step.into(), usize::MAX)?;
            focused.actions = actions;
            Ok(focused)
        };
        let records = Both {
            reference: focus(programs.reference, reference, alignment.parting.reference)?,
            object: focus(programs.object, object, alignment.parting.object)?,
        };
        Ok(Study {
            host,
            programs,
            input,
            memory,
            expected,
            found,
            records,
            alignment,
        })
    }

    /// Whether the runs agree for all that was recorded of them, which is not all.
    pub fn is_out_of_reach(&self) -> bool {
        let is_spent = |record: &Record, index: usize| index == record.actions.len();
        let Both { reference, object } = self.alignment.parting;
        (is_spent(&self.records.reference, reference)
            && u64::from(self.records.reference.steps) < self.expected.steps)
            || (is_spent(&self.records.object, object)
                && u64::from(self.records.object.steps) < self.found.steps
                && !self.found.is_cut_short())
    }

    pub fn tell_where(&self) -> String {
        let (parting, record) = (self.alignment.parting, &self.records.object);
        let step = crate::show::grouped(
            record
                .actions
                .get(parting.object)
                .map_or(record.steps, |action| action.step),
        );
        if self.is_out_of_reach() {
            return format!(
                "The runs agree for the {step} steps that could be followed; a smaller input would help."
            );
        }
        format!(
            "The runs part at step {step} of the object: {}.",
            self.tell_parting(parting)
        )
    }
}
