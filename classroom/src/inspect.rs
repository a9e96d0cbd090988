//! Lends the engines, the clock and the signals of this process to `tam-inspect`.
//!
//! That crate has none of its own, so that it also builds for the browser.

use std::sync::Mutex;
use std::time::Duration;

use tam_engine::internal::{self, Ending, ProgramInternals};
use tam_engine::{Outcome, Program, RunError, RunOptions};
use tam_inspect::compare::{self, Both, Comparison, Observation};
use tam_inspect::{Host, Session, StartError};
use tam_interp::Observer;
use tam_machine::{Console, InputMode, Machine};

use crate::host::signals;

/// Diagnoses of runs with more steps than this take turns, since each may need half a gigabyte.
const LONG_RUN: u64 = 1_000_000;
/// The time limit for a trial of a repair. Only a trial that copies vast blocks reaches it before
/// its steps are spent.
const TRIAL_TIME: Duration = Duration::from_secs(1);

/// Runs of a [`Program`] that are watched, or whose output is kept.
pub trait Inspect {
    /// Makes a machine that reads `input` and that a signal stops, and has `run` drive it. Returns
    /// the outcome and what the program printed.
    fn capture(
        &self,
        input: &str,
        options: &RunOptions,
        run: impl FnOnce(&mut Machine<'_>) -> Result<Ending, RunError>,
    ) -> Result<(Outcome, Vec<u8>), RunError>;

    /// Interprets the program under an observer. See [`tam_inspect::observe`].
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

/// The loaded forms of both programs, which is what `tam-inspect` works on.
pub fn images(programs: Both<&Program>) -> Both<&tam_inspect::Image> {
    Both {
        reference: programs.reference.image(),
        object: programs.object.image(),
    }
}

/// Runs a program, and keeps what a comparison needs of the run.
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

/// Runs both programs on one input, and looks for the cause of any difference.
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

/// Looks for the cause of any difference between two runs that have been made already.
pub(crate) fn diagnose(
    programs: Both<&Program>,
    input: &str,
    memory: Option<u32>,
    results: Both<Observation>,
) -> Result<Comparison, RunError> {
    static TURN: Mutex<()> = Mutex::new(());
    let is_costly =
        results.reference.steps > LONG_RUN && !results.reference.agrees_with(&results.object);
    let _turn = is_costly.then(|| TURN.lock());
    let comparison = compare::diagnose(images(programs), input, memory, results, &host())?;
    Ok(comparison)
}
