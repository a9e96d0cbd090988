//! The choices for one run of a program.

use std::time::Duration;

use tam_machine::Limits;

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
    /// Compiles the program as a C compiler would. If the program misbehaves, the run is repeated
    /// on [`Engine::Jit`], with no input read or output written twice.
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
/// let program = Program::compile("while true do")?;
/// let outcome = program.run(std::io::empty(), std::io::sink(), &options)?;
/// assert_eq!((outcome.status, outcome.steps), (Status::StepLimit, Some(1_000_000)));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RunOptions {
    /// What executes the code.
    pub engine: Engine,
    /// Words in the data store, up to 2^30. By default 32768, 2^26 with 32-bit words, or 2^20 on
    /// the Toulouse machine.
    pub memory: Option<u32>,
    /// Stops the run after exactly this many steps.
    pub max_steps: Option<u64>,
    /// Stops the run after about this long. A reader or writer that blocks cannot be interrupted.
    pub timeout: Option<Duration>,
    /// Stops the run when it writes more bytes than this.
    pub max_output: Option<u64>,
    /// Makes sure that [`Outcome::steps`] is known, at a small cost in native code.
    pub count_steps: bool,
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
