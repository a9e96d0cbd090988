//! One engine in a race: how it is run once, and what its runs come to.
//!
//! Every run is checked against the interpreter's result, and an engine that gives another gets no
//! time.

use std::fs::File;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use tam_classroom::failure::{Failure, Result};
use tam_classroom::host::process::{self, Bounds, Ending};
use tam_classroom::host::template::Template;
use tam_classroom::host::{files, usage};
use tam_engine::internal::{ProgramInternals, engine_name};
use tam_jit::{Lift, Tuning};

use super::census::Census;
use super::plan::{Bench, Method};
use super::results::{Inside, Timing};
use super::statistics::Times;
use crate::{Engine, Program};

/// The limit on one run of another process without `--timeout`.
const DEFAULT_PROCESS_TIMEOUT: Duration = Duration::from_secs(600);
/// How many bytes an outside engine may print besides the program's own output.
const MAX_BANNER_BYTES: u64 = 1 << 20;
/// How much of an outside engine's output is quoted when it is wrong.
const QUOTED_CHARS: usize = 300;
/// Native code is taken to be ready after this many runs, even if the last still compiled some.
const MAX_WARM_UPS: usize = 5;

/// What runs the program.
#[derive(Clone, Copy)]
pub enum Runner<'a> {
    Ours(Engine),
    Outside(&'a Template),
}

/// Why a run gave no sample.
pub enum RunError {
    /// The engine did not give the interpreter's result, as the text explains. The other engines
    /// are still timed.
    Wrong(String),
    /// The whole command must stop.
    Fatal(Failure),
}

impl From<Failure> for RunError {
    fn from(failure: Failure) -> Self {
        RunError::Fatal(failure)
    }
}

type Ran<T> = std::result::Result<T, RunError>;

/// The measurement of one run.
#[derive(Clone, Copy, Default)]
struct Sample {
    time: Duration,
    compile: Duration,
    cpu: Option<Duration>,
    lifted: Lift,
}

pub struct Contender<'a> {
    pub name: String,
    runner: Runner<'a>,
    method: &'a Method<'a>,
    bench: &'a Bench,
    census: &'a Census,
    /// The runs that started with no native code.
    cold: Vec<Sample>,
    /// The program with its native code ready, if the engine makes any.
    warmed: Option<Program>,
    /// The times of that program's runs, less any compiling that they still did.
    warm: Vec<Duration>,
}

fn median_of(times: impl IntoIterator<Item = Duration>) -> Option<f64> {
    let mut times: Vec<Duration> = times.into_iter().collect();
    times.sort();
    let lower = *times.get(times.len().checked_sub(1)? / 2)?;
    Some(((lower + times[times.len() / 2]) / 2).as_secs_f64())
}

impl<'a> Contender<'a> {
    pub fn new(
        name: String,
        runner: Runner<'a>,
        method: &'a Method<'a>,
        bench: &'a Bench,
        census: &'a Census,
    ) -> Self {
        Contender {
            name,
            runner,
            method,
            bench,
            census,
            cold: Vec::new(),
            warmed: None,
            warm: Vec::new(),
        }
    }

    /// The times of the whole runs so far.
    pub fn times(&self) -> Option<Times> {
        Times::new(self.cold.iter().map(|sample| sample.time.as_secs_f64()))
    }

    /// Runs the engine untimed, which fills the processor's caches and makes the warm runs' code.
    pub fn warm_up(&mut self) -> Ran<()> {
        let engine = match self.runner {
            Runner::Ours(engine) => engine,
            Runner::Outside(command) => return self.run_outside(command).map(drop),
        };
        let program = self.without_native_code(engine);
        for _ in 0..MAX_WARM_UPS {
            if self.run_inside(&program, engine)?.compile.is_zero() {
                break;
            }
            self.warmed = Some(program.clone());
        }
        Ok(())
    }

    /// Times one whole run, and one warm run if those differ.
    pub fn take_turn(&mut self) -> Ran<()> {
        match self.runner {
            Runner::Ours(engine) => {
                let cold = self.run_inside(&self.without_native_code(engine), engine)?;
                self.cold.push(cold);
                let warm = match &self.warmed {
                    Some(program) => self.run_inside(program, engine)?,
                    None => cold,
                };
                self.warm.push(warm.time.saturating_sub(warm.compile));
            }
            Runner::Outside(command) => self.cold.push(self.run_outside(command)?),
        }
        Ok(())
    }

    /// What the runs come to, or `None` if there have been none.
    pub fn finish(mut self) -> Result<Option<Timing>> {
        let Some(times) = self.times() else {
            return Ok(None);
        };
        self.cold.sort_by_key(|sample| sample.time);
        let inside = match self.runner {
            Runner::Ours(engine) => Some(Inside {
                engine,
                no_inline: self.is_without_inlining(engine),
                warm: median_of(self.warm.iter().copied()).unwrap_or(times.median()),
                compile: median_of(self.cold.iter().map(|sample| sample.compile))
                    .filter(|_| engine != Engine::Interpreter),
                cpu: median_of(self.cold.iter().filter_map(|sample| sample.cpu)),
                peak_bytes: self.peak_bytes(engine)?,
                lifted: self.cold[self.cold.len() / 2].lifted,
            }),
            Runner::Outside(_) => None,
        };
        Ok(Some(Timing {
            engine: self.name,
            times,
            inside,
            change: None,
        }))
    }

    fn is_without_inlining(&self, engine: Engine) -> bool {
        self.method.no_inline && engine == Engine::Jit
    }

    fn without_native_code(&self, engine: Engine) -> Program {
        let mut tuning = Tuning::default();
        if self.is_without_inlining(engine) {
            tuning.perform_every_call();
        }
        self.bench.program.with_new_jit(tuning)
    }

    /// Runs one of our own engines. The time covers making the machine, and freeing it.
    fn run_inside(&self, program: &Program, engine: Engine) -> Ran<Sample> {
        let mut options = self.method.options.clone();
        options.engine = engine;
        let mut output = Vec::with_capacity(self.census.output.len());

        let cpu_before = usage::processor_time();
        let began = Instant::now();
        let console = self.bench.console(&mut output);
        let mut machine = program.machine(console, &options).map_err(Failure::from)?;
        let ending = program
            .execute(&mut machine, &options, None)
            .map_err(Failure::from)?;
        drop(machine);
        let time = began.elapsed();
        let cpu = usage::processor_time().zip(cpu_before);

        let status = ending.stop.status();
        if status != self.census.counts.status || output != self.census.output {
            return Err(RunError::Wrong(format!(
                "its result ({status}) is not the interpreter's; `tam diff` shows where"
            )));
        }
        Ok(Sample {
            time,
            compile: ending.jit.compile_time,
            cpu: cpu.map(|(after, before)| after.saturating_sub(before)),
            lifted: ending.jit.lifted,
        })
    }

    fn bounds(&self) -> Bounds<'static> {
        Bounds {
            time: self
                .method
                .options
                .timeout
                .unwrap_or(DEFAULT_PROCESS_TIMEOUT),
            printed: self.census.output.len() as u64 + MAX_BANNER_BYTES,
            quota: None,
        }
    }

    /// Runs `tam run` in a process of its own, since this one has had the memory of every engine.
    /// Gives `None` where the system cannot start that process, or cannot tell its memory.
    fn peak_bytes(&self, engine: Engine) -> Result<Option<u64>> {
        let Ok(tam) = std::env::current_exe() else {
            return Ok(None);
        };
        let folder = files::temporary_folder()?;
        files::write(&folder.path().join("program"), &self.bench.file)?;
        files::write(&folder.path().join("input"), self.bench.input.as_bytes())?;
        let mut command = Command::new(tam);
        command
            .current_dir(folder.path())
            .args(["run", "program", "--input=input", "--peak-report=peak"])
            .arg(format!("--engine={}", engine_name(engine)))
            .args(&self.bench.arguments)
            .args(self.is_without_inlining(engine).then_some("--no-inline"));
        if process::run(command, Stdio::null(), self.bounds()).is_err() {
            return Ok(None);
        }
        let report = std::fs::read_to_string(folder.path().join("peak"));
        Ok(report.ok().and_then(|bytes| bytes.parse().ok()))
    }

    /// Runs an outside engine, on an object file in a temporary folder.
    fn run_outside(&self, command: &Template) -> Ran<Sample> {
        let folder = files::temporary_folder()?;
        let object_path = folder.path().join("obj.tam");
        let object = self.bench.program.image().object_file(self.method.format);
        let object = object.map_err(|error| RunError::Wrong(error.to_string()))?;
        files::write(&object_path, &object)?;
        let input_path = folder.path().join("input");
        files::write(&input_path, self.bench.input.as_bytes())?;
        let input =
            File::open(&input_path).map_err(|error| files::failure("read", &input_path, error))?;

        let command = command.command(&[("{}", &object_path)], folder.path());
        let finished = process::run(command, input.into(), self.bounds()).map_err(Failure::from)?;

        let printed = [&finished.stdout[..], &finished.stderr].concat();
        let printed = String::from_utf8_lossy(&printed).replace("\r\n", "\n");
        let start: String = printed.chars().take(QUOTED_CHARS).collect();
        // Other engines print banners, so the program's output only has to be somewhere in theirs.
        let expected = String::from_utf8_lossy(&self.census.output);
        let trouble = match finished.ending {
            Ending::Exited(0) if printed.contains(&*expected) => {
                return Ok(Sample {
                    time: finished.time,
                    ..Sample::default()
                });
            }
            Ending::Exited(0) => format!("its output differs from the interpreter's: {start:?}"),
            Ending::OutOfTime => "it ran out of time".into(),
            ending => format!("it ended with {ending}, and printed {start:?}"),
        };
        Err(RunError::Wrong(trouble))
    }
}
