//! Running a program, and what comes of it.

use std::io::{Read, Write};
use std::sync::Arc;
use std::time::Duration;

use tam_inspect::{Image, Outcome, StartError};
use tam_jit::{Event, Jit, Lift, OpenCall, Policy, Ran, Request, Stats, Tuning};
use tam_machine::{Code, Console, InputMode, Limits, Machine, Stop};

use crate::Program;

/// What executes the code. All engines give the same results.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Engine {
    /// Interprets, and goes on in the fastest way if the run is long enough.
    #[default]
    Auto,
    /// The reference interpreter.
    Interpreter,
    /// Compiles everything that it reaches, and keeps every word of the store.
    Jit,
    /// Compiles the program as a C compiler would. If it misbehaves, the run is repeated on [`Engine::Jit`], with no
    /// input read or output written twice.
    Lifted,
}

/// The machine and the limits of one run. By default there are no limits.
///
/// ```
/// # use tam_engine as tam;
/// use tam::{Program, RunOptions, Status};
///
/// let mut options = RunOptions::default();
/// options.max_steps = Some(1_000_000);
/// let outcome = Program::compile("while true do")?.run(std::io::empty(), std::io::sink(), &options)?;
/// assert_eq!((outcome.status, outcome.steps), (Status::StepLimit, Some(1_000_000)));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RunOptions {
    /// What executes the code.
    pub engine: Engine,
    /// Words in the data store, up to 2^30. By default 32768, 2^26 with 32-bit words, or 2^20 on the Toulouse machine.
    pub memory: Option<u32>,
    /// Stops the run after exactly this many steps.
    pub max_steps: Option<u64>,
    /// Stops the run after about this long. It cannot interrupt a reader or writer that blocks.
    pub timeout: Option<Duration>,
    /// Stops the run when it writes more bytes than this.
    pub max_output: Option<u64>,
    /// Makes sure that [`Outcome::steps`] is known, at a small cost in native code.
    pub count_steps: bool,
}

/// Why a run could not start: its store cannot be mapped, or [`Engine::Jit`] or [`Engine::Lifted`] cannot work on this host.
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
    pub stop: Stop,
    pub jit: Stats,
    /// Those in progress, if lifted code was stopped.
    calls: Vec<OpenCall>,
}

impl Ending {
    pub fn interpreted(stop: Stop) -> Ending {
        Ending {
            stop,
            jit: Stats::default(),
            calls: Vec::new(),
        }
    }

    /// Lifted code leaves none.
    pub fn has_store(&self) -> bool {
        matches!(self.jit.lifted, Lift::NotTried | Lift::GaveUp)
    }
}

/// The limits that the options set.
pub fn limits(options: &RunOptions) -> Limits {
    Limits {
        steps: options.max_steps,
        time: options.timeout,
        output_bytes: options.max_output,
    }
}

/// What `--engine` calls an engine.
pub fn engine_name(engine: Engine) -> &'static str {
    match engine {
        Engine::Auto => "auto",
        Engine::Interpreter => "interp",
        Engine::Jit => "jit",
        Engine::Lifted => "lifted",
    }
}

impl Program {
    /// Runs the program on a clean machine. `input` is read as UTF-8 text, and `output` is written in blocks.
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
    fn image(&self) -> &Image;
    fn jit(&self) -> &Jit;
    fn code(&self) -> &Code;
    /// The same program, with no native code yet.
    fn with_new_jit(&self, tuning: Tuning) -> Program;
    fn machine<'io>(
        &self,
        console: Console<'io>,
        options: &RunOptions,
    ) -> Result<Machine<'io>, RunError>;
    fn execute(
        &self,
        machine: &mut Machine<'_>,
        options: &RunOptions,
        log: Option<&mut dyn FnMut(Event<'_>)>,
    ) -> Result<Ending, RunError>;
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
        Program {
            image: Arc::clone(&self.image),
            jit: Arc::new(Jit::new(self.code().clone(), tuning)),
        }
    }

    fn machine<'io>(
        &self,
        console: Console<'io>,
        options: &RunOptions,
    ) -> Result<Machine<'io>, RunError> {
        Ok(self
            .image
            .machine(console, options.memory, limits(options))?)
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
        let calls = (!ending.has_store()).then_some(&ending.calls[..]);
        let mut outcome = tam_inspect::outcome(&self.image, machine, ending.stop, calls);
        outcome.steps.take_if(|_| ending.jit.uncounted);
        outcome
    }
}
