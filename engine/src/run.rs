//! Running a program, and what comes of it.
//!
//! A run has three steps: make a [`Machine`], execute the code on it, and read the [`Outcome`] from
//! what is left. [`Program::run`] takes all three. The `tam` command takes them one by one, through
//! [`ProgramInternals`], so that it can bring its own console or look at the machine afterwards.

use std::io::{Read, Write};
use std::sync::Arc;

use tam_inspect::{Image, Outcome, StartError};
use tam_jit::{Event, Jit, Lift, OpenCall, Policy, Ran, Request, Stats, Tuning};
use tam_machine::{Code, Console, InputMode, Machine, Stop};

use crate::options::{Engine, RunOptions, limits};
use crate::program::Program;

/// Why a run could not start: its store cannot be mapped, or [`Engine::Jit`] or [`Engine::Lifted`]
/// cannot work on this host.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct RunError(String);

impl From<tam_machine::StoreError> for RunError {
    fn from(error: tam_machine::StoreError) -> Self {
        RunError(StartError::from(error).0)
    }
}

/// How the engines left a machine.
pub struct Ending {
    /// Why the run stopped.
    pub stop: Stop,
    /// What the JIT did during the run.
    pub jit: Stats,
    /// The calls that were in progress, if lifted code was stopped. Other engines leave their
    /// frames in the store.
    calls: Vec<OpenCall>,
}

impl Ending {
    /// The ending of a run that the interpreter made alone.
    pub fn interpreted(stop: Stop) -> Ending {
        Ending {
            stop,
            jit: Stats::default(),
            calls: Vec::new(),
        }
    }

    /// Whether the machine's store shows the end of the run. Lifted code does not keep the store.
    pub fn has_store(&self) -> bool {
        matches!(self.jit.lifted, Lift::NotTried | Lift::GaveUp)
    }
}

impl Program {
    /// Runs the program on a clean machine. `input` is read as UTF-8 text, and `output` is written
    /// in blocks.
    /// A fault or a limit is an [`Outcome`], not an error.
    pub fn run(
        &self,
        input: impl Read,
        output: impl Write,
        options: &RunOptions,
    ) -> Result<Outcome, RunError> {
        let mut machine = self.machine(Console::new(input, InputMode::Text, output), options)?;
        let ending = self.execute(&mut machine, options, None)?;
        Ok(self.outcome(&machine, &ending))
    }
}

/// The parts of a [`Program`], and the separate steps of [`Program::run`].
pub trait ProgramInternals {
    /// The loaded program, with its names and its source.
    fn image(&self) -> &Image;
    /// The compiler that holds the program's native code.
    fn jit(&self) -> &Jit;
    fn code(&self) -> &Code;
    /// The same program, with no native code yet.
    fn with_new_jit(&self, tuning: Tuning) -> Program;
    /// A clean machine for the program, with the store and the limits of the options.
    fn machine<'io>(
        &self,
        console: Console<'io>,
        options: &RunOptions,
    ) -> Result<Machine<'io>, RunError>;
    /// Runs the code on `machine` until it stops. `log` is told what the JIT does.
    fn execute(
        &self,
        machine: &mut Machine<'_>,
        options: &RunOptions,
        log: Option<&mut dyn FnMut(Event<'_>)>,
    ) -> Result<Ending, RunError>;
    /// Describes a finished run, and explains any fault.
    fn outcome(&self, machine: &Machine<'_>, ending: &Ending) -> Outcome;
}

impl ProgramInternals for Program {
    fn image(&self) -> &Image {
        &self.image
    }

    fn jit(&self) -> &Jit {
        &self.jit
    }

    fn code(&self) -> &Code {
        &self.image.code
    }

    fn with_new_jit(&self, tuning: Tuning) -> Program {
        Program::new(Arc::clone(&self.image), tuning)
    }

    fn machine<'io>(
        &self,
        console: Console<'io>,
        options: &RunOptions,
    ) -> Result<Machine<'io>, RunError> {
        let limits = limits(options);
        Ok(self.image.machine(console, options.memory, limits)?)
    }

    fn execute(
        &self,
        machine: &mut Machine<'_>,
        options: &RunOptions,
        log: Option<&mut dyn FnMut(Event<'_>)>,
    ) -> Result<Ending, RunError> {
        let interpreter = &self.image.interpreter;
        let policy = match options.engine {
            Engine::Interpreter => {
                let stop = interpreter.run(machine);
                return Ok(Ending::interpreted(machine.finish(stop)));
            }
            Engine::Auto => Policy::WhenHot,
            Engine::Jit => Policy::Everything,
            Engine::Lifted => Policy::Lifted,
        };
        let request = Request {
            policy,
            count_steps: options.count_steps,
            explain: log.is_some(),
            log,
        };
        let ran = self.jit.run(interpreter, machine, request);
        let Ran { stop, stats, calls } = ran.map_err(|error| {
            RunError(format!(
                "the JIT cannot run here: {error}; `--engine interp` can"
            ))
        })?;
        Ok(Ending {
            stop: machine.finish(stop),
            jit: stats,
            calls,
        })
    }

    fn outcome(&self, machine: &Machine<'_>, ending: &Ending) -> Outcome {
        let open_calls = if ending.has_store() {
            None
        } else {
            Some(&ending.calls[..])
        };
        let mut outcome = tam_inspect::outcome(&self.image, machine, ending.stop, open_calls);
        if ending.jit.uncounted {
            outcome.steps = None;
        }
        outcome
    }
}
