//! Lends the engines, the clock and the signals of this process to `tam-inspect`.

use std::sync::Mutex;
use std::time::Duration;

use tam_engine::internal::Ending;
use tam_engine::internal::{self, ProgramInternals};
use tam_engine::{Outcome, Program, RunError, RunOptions};
use tam_inspect::compare::{self, Both, Comparison, Observation};
use tam_inspect::{Host, Session, StartError};
use tam_interp::Observer;
use tam_machine::{Console, InputMode, Machine};

use crate::host::signals;

/// Studies of longer runs take turns, since each may need half a gigabyte.
const LONG_RUN: u64 = 1_000_000;
/// Only a trial that copies vast blocks gets here before its steps are spent.
const TRIAL_TIME: Duration = Duration::from_secs(1);

/// Runs of a [`Program`] that are watched, or whose output is kept.
pub trait Inspect {
    /// Has `run` drive a machine that a signal stops, and keeps what it prints.
    fn capture(
        &self,
        input: &str,
        options: &RunOptions,
        run: impl FnOnce(&mut Machine<'_>) -> Result<Ending, RunError>,
    ) -> Result<(Outcome, Vec<u8>), RunError>;

    /// See [`tam_inspect::observe`].
    fn observe(
        &self,
        machine: &mut Machine<'_>,
        warn: Option<&mut dyn FnMut(u64, String)>,
        observer: &mut dyn Observer,
    ) -> Result<Option<Ending>, RunError>;

    /// A session whose unwatched runs go to the engine of the options.
    fn session<'a>(
        &'a self,
        input: Box<dyn std::io::Read + 'a>,
        options: &RunOptions,
        sanitize: bool,
    ) -> Session<'a>;
}

impl Inspect for Program {
    fn capture(
        &self,
        input: &str,
        options: &RunOptions,
        run: impl FnOnce(&mut Machine<'_>) -> Result<Ending, RunError>,
    ) -> Result<(Outcome, Vec<u8>), RunError> {
        let mut output = Vec::new();
        let console = Console::new(input.as_bytes(), InputMode::Text, &mut output);
        let mut machine = self.machine(console.interrupted_by(signals::flag()), options)?;
        let ending = run(&mut machine)?;
        let outcome = self.outcome(&machine, &ending);
        drop(machine);
        Ok((outcome, output))
    }

    fn observe(
        &self,
        machine: &mut Machine<'_>,
        warn: Option<&mut dyn FnMut(u64, String)>,
        observer: &mut dyn Observer,
    ) -> Result<Option<Ending>, RunError> {
        Ok(tam_inspect::observe(self.image(), machine, warn, observer)?.map(Ending::interpreted))
    }

    fn session<'a>(
        &'a self,
        input: Box<dyn std::io::Read + 'a>,
        options: &RunOptions,
        sanitize: bool,
    ) -> Session<'a> {
        let mut counting = options.clone();
        counting.count_steps = true;
        let engine = move |machine: &mut Machine<'_>| {
            let ending = self
                .execute(machine, &counting, None)
                .map_err(|error| StartError(error.to_string()))?;
            Ok(self.outcome(machine, &ending))
        };
        let host = Host {
            engine: Some(std::rc::Rc::new(engine)),
            ..host()
        };
        Session {
            program: self.image(),
            input,
            memory: options.memory,
            limits: internal::limits(options),
            sanitize,
            host,
        }
    }
}

fn host() -> Host<'static> {
    Host {
        engine: None,
        interrupt: signals::flag(),
        trial_time: Some(TRIAL_TIME),
    }
}

pub fn images(programs: Both<&Program>) -> Both<&tam_inspect::Image> {
    Both {
        reference: programs.reference.image(),
        object: programs.object.image(),
    }
}

pub fn observe(
    program: &Program,
    input: &str,
    options: &RunOptions,
) -> Result<Observation, RunError> {
    let mut options = options.clone();
    options.count_steps = true;
    let (outcome, output) = program.capture(input, &options, |machine| {
        program.execute(machine, &options, None)
    })?;
    let steps = outcome.steps.unwrap_or_default();
    Ok(Observation {
        status: outcome.status,
        output,
        steps,
        explanation: outcome.explanation,
    })
}

pub fn compare(
    programs: Both<&Program>,
    input: &str,
    options: &RunOptions,
) -> Result<Comparison, RunError> {
    let results = compare::observe_both(programs, internal::limits(options), |program, limits| {
        let mut options = options.clone();
        options.max_steps = limits.steps;
        options.max_output = limits.output_bytes;
        observe(program, input, &options)
    })?;
    diagnose(programs, input, options.memory, results)
}

/// For runs that have been made already.
pub fn diagnose(
    programs: Both<&Program>,
    input: &str,
    memory: Option<u32>,
    results: Both<Observation>,
) -> Result<Comparison, RunError> {
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = (results.reference.steps > LONG_RUN
        && !results.reference.agrees_with(&results.object))
    .then(|| TURN.lock());
    Ok(compare::diagnose(
        images(programs),
        input,
        memory,
        results,
        &host(),
    )?)
}
