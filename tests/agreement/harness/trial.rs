//! A program with its machine, and what one run of it leaves.

use std::io::Write;
use std::time::Duration;

use tam_interp::Interpreter;
use tam_machine::{
    Code, Config, Console, InputMode, Limits, Machine, Registers, Stop, Store, Word,
};

use super::settings::Settings;

/// A program, the machine to run it on, and the ways in which to run it.
#[derive(Clone, PartialEq)]
pub struct Trial {
    pub code: Code,
    pub config: Config,
    pub input: String,
    /// A program that takes more steps than this is taken never to end.
    pub max_steps: u64,
    pub max_output: Option<u64>,
    /// Two further step limits, which cut the run short. Each is in 256ths of the run's length.
    pub cuts: [u8; 2],
    /// The most instructions in a unit of the eager engine's code.
    pub unit_size: u32,
    /// Whether to leave out the engines that never try lifted code.
    pub is_for_lifting: bool,
    /// A time limit for every run that has no step limit, for use where a compiler is known to be
    /// broken. It takes the place of the settings' timer, and is not saved with the trial.
    pub time_limit: Option<Duration>,
    pub settings: Settings,
}

/// What became of lifted code in a run.
#[derive(Clone, Copy, PartialEq)]
pub enum Fate {
    NotTried,
    Finished,
    /// It gave up at an unknown step. Only code that explains itself and counts steps says when.
    GaveUp,
    GaveUpEarly,
    GaveUpLate,
}

/// Everything that a run leaves.
pub struct Remains {
    pub stop: Stop,
    /// `None` if native code did not count them.
    pub steps: Option<u64>,
    pub registers: Registers,
    pub output: Vec<u8>,
    pub fate: Fate,
    store: Store,
    open_calls: u64,
}

/// What an engine says of its run. The rest is read from the machine.
pub(super) struct Ending {
    pub stop: Stop,
    pub has_counted_steps: bool,
    pub fate: Fate,
}

impl Trial {
    /// A trial with default settings, which makes every run.
    pub fn new(code: Code, config: Config, input: &str) -> Trial {
        Trial {
            code,
            config,
            input: input.into(),
            max_steps: 2_000_000,
            max_output: None,
            cuts: [77, 200],
            unit_size: 3000,
            is_for_lifting: false,
            time_limit: time_limit_in_environment(),
            settings: Settings::default(),
        }
    }

    /// Runs the program on the interpreter, for at most `max_steps`.
    pub fn interpret(&self, max_steps: u64) -> Remains {
        self.run(self.step_limit(max_steps), |machine| Ending {
            stop: Interpreter::new(&self.code).run(machine),
            has_counted_steps: true,
            fate: Fate::NotTried,
        })
    }

    /// The limits of a run that is bounded only in its output, as every run is.
    pub(super) fn output_limit(&self) -> Limits {
        Limits {
            output_bytes: self.max_output,
            ..Limits::default()
        }
    }

    /// The limits of a run that may take this many steps.
    pub(super) fn step_limit(&self, steps: u64) -> Limits {
        Limits {
            steps: Some(steps),
            ..self.output_limit()
        }
    }

    pub(super) fn machine<'a>(&'a self, limits: Limits, output: impl Write + 'a) -> Machine<'a> {
        let console = Console::new(self.input.as_bytes(), InputMode::Text, output)
            .with_literals(&self.code.literals);
        Machine::new(self.config, limits, console).unwrap()
    }

    /// Has `engine` run a new machine, and gathers what it leaves.
    pub(super) fn run(
        &self,
        limits: Limits,
        engine: impl FnOnce(&mut Machine<'_>) -> Ending,
    ) -> Remains {
        let mut output = Vec::new();
        // The machine borrows the output until the end of this block.
        let remains = {
            let mut machine = self.machine(limits, &mut output);
            let ending = engine(&mut machine);
            Remains {
                stop: machine.finish(ending.stop),
                steps: ending.has_counted_steps.then_some(machine.steps),
                registers: machine.registers,
                output: Vec::new(),
                fate: ending.fate,
                store: machine.store,
                open_calls: machine.open_calls,
            }
        };
        Remains { output, ..remains }
    }
}

impl Remains {
    /// Describes the first way in which these remains differ from the interpreter's, if any.
    pub(super) fn compare_with(&self, expected: &Remains) -> Result<(), String> {
        // Lifted code that finishes leaves no store, and so no frames either.
        let has_store = self.fate != Fate::Finished;
        let has_steps = self.steps.is_some();
        let summarise = |remains: &Remains| Summary {
            stop: remains.stop,
            steps: if has_steps { remains.steps } else { None },
            registers: remains.registers,
            open_calls: has_store.then_some(remains.open_calls),
        };
        if summarise(self) != summarise(expected) {
            let found = summarise(self);
            return Err(format!("{found:?}, not {:?}", summarise(expected)));
        }
        if self.output != expected.output {
            return Err(format!(
                "printed \"{}\", not \"{}\"",
                self.output.escape_ascii(),
                expected.output.escape_ascii()
            ));
        }
        if has_store && self.store.words() != expected.store.words() {
            return Err(first_difference(expected.store.words(), self.store.words()));
        }
        Ok(())
    }
}

/// The parts of [`Remains`] that are short enough to print. `None` is a part that is not compared.
#[derive(Debug, PartialEq)]
struct Summary {
    stop: Stop,
    steps: Option<u64>,
    registers: Registers,
    open_calls: Option<u64>,
}

/// Describes the first word in which two stores differ.
pub(super) fn first_difference(expected: &[Word], found: &[Word]) -> String {
    let address = expected
        .iter()
        .zip(found)
        .position(|(expected, found)| expected != found)
        .unwrap_or(0);
    format!(
        "word {address} is {}, not {}",
        found[address], expected[address]
    )
}

/// The seconds in `TAM_TIME_LIMIT`. A broken compiler may turn a program into an endless one. With
/// a time limit that is a disagreement, and only code that cannot be stopped is a hang.
fn time_limit_in_environment() -> Option<Duration> {
    let seconds = std::env::var("TAM_TIME_LIMIT").ok()?;
    Some(Duration::from_secs(
        seconds.parse().expect("a whole number"),
    ))
}
