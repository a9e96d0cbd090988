//! Checks and times one program on one input.
//!
//! The interpreter runs first, untimed, to find the right output and to count the steps. Then each
//! engine has one run to warm up, and several timed runs. Every run is checked, and an engine that
//! gives a wrong result gets no time.

use std::fs::File;
use std::path::Path;
use std::time::{Duration, Instant};

use tam_classroom::failure::{Failure, Result};
use tam_classroom::host::process::{self, Bounds, Ending};
use tam_classroom::host::template::Template;
use tam_classroom::host::{files, signals};
use tam_engine::internal::{ProgramInternals, engine_name};
use tam_inspect::explain;
use tam_interp::profile::DepthGauge;
use tam_jit::Tuning;
use tam_machine::object::ObjectFormat;
use tam_machine::{Console, InputMode, Stop};

use crate::{Engine, Program, RunOptions, Status};

/// The limit on output without `--max-output`. The output is held in memory, to be compared.
const DEFAULT_MAX_OUTPUT: u64 = 1 << 30;
/// The limit on one run of an outside engine without `--timeout`.
const DEFAULT_OUTSIDE_TIMEOUT: Duration = Duration::from_secs(600);
/// How many bytes an outside engine may print besides the program's own output.
const MAX_BANNER_BYTES: u64 = 1 << 20;
/// How much of an outside engine's output is quoted when it is wrong.
const QUOTED_CHARS: usize = 300;
/// Without `--runs`, an engine gets as many timed runs as fit in a second, within these bounds.
const MIN_RUNS: usize = 3;
const MAX_RUNS: usize = 15;
/// No time counts as less than this, so that it is safe to divide by a time.
const MIN_SECONDS: f64 = 1e-9;

/// How to measure.
pub struct Method<'a> {
    pub options: RunOptions,
    /// Our own engines to time.
    pub engines: Vec<Engine>,
    /// How many timed runs each engine gets, if the user has said.
    pub runs: Option<usize>,
    /// The commands of outside engines to time.
    pub against: &'a [Template],
    /// The object format that the outside engines are given.
    pub format: ObjectFormat,
}

/// A program with one input.
pub struct Bench {
    pub name: String,
    /// In a sweep, the number that is the input.
    pub size: Option<i64>,
    pub program: Program,
    pub input: String,
}

/// The measurements of one [`Bench`].
pub struct Measured {
    pub name: String,
    pub size: Option<i64>,
    pub status: Status,
    pub steps: u64,
    /// The greatest depth of calls.
    pub depth: u64,
    /// The timing of each engine. Speed-ups are measured against the first.
    pub timings: Vec<Timing>,
    /// Why engines were not timed: the program faulted, or an engine gave a wrong result.
    pub troubles: Vec<String>,
}

impl Measured {
    /// The program's name, with its input if it is part of a sweep.
    pub fn title(&self) -> String {
        match self.size {
            Some(size) => format!("{} {size}", self.name),
            None => self.name.clone(),
        }
    }

    /// The timing of the engine with this name.
    pub fn timing(&self, engine: &str) -> Option<&Timing> {
        self.timings.iter().find(|timing| timing.engine == engine)
    }

    /// How many times faster a timing is than the first.
    pub fn speed_up(&self, timing: &Timing) -> f64 {
        self.timings[0].seconds() / timing.seconds()
    }

    pub fn steps_per_second(&self, timing: &Timing) -> f64 {
        self.steps as f64 / timing.seconds()
    }
}

/// The timed runs of one engine.
pub struct Timing {
    pub engine: String,
    /// The times, sorted. There is at least one.
    times: Vec<Duration>,
    /// The part of the median run that went on compiling, for an engine of ours that compiles.
    pub compile_time: Option<Duration>,
}

impl Timing {
    fn new(engine: String, mut samples: Vec<Sample>) -> Timing {
        samples.sort();
        let median = samples[(samples.len() - 1) / 2];
        Timing {
            engine,
            times: samples.iter().map(|sample| sample.time).collect(),
            compile_time: median.compile_time,
        }
    }

    /// The time of each run, shortest first.
    pub fn times(&self) -> &[Duration] {
        &self.times
    }

    pub fn median(&self) -> Duration {
        let count = self.times.len();
        (self.times[(count - 1) / 2] + self.times[count / 2]) / 2
    }

    /// The median in seconds, which is never 0.
    pub fn seconds(&self) -> f64 {
        self.median().as_secs_f64().max(MIN_SECONDS)
    }

    /// The longest time less the shortest.
    pub fn range(&self) -> Duration {
        self.times[self.times.len() - 1] - self.times[0]
    }
}

/// The measurement of one run.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Sample {
    time: Duration,
    compile_time: Option<Duration>,
}

/// Why a run gave no sample.
enum SampleError {
    /// The engine did not give the interpreter's result, as the text explains. The other engines
    /// are still timed.
    Wrong(String),
    /// The whole command must stop.
    Fatal(Failure),
}

impl From<Failure> for SampleError {
    fn from(failure: Failure) -> Self {
        SampleError::Fatal(failure)
    }
}

type Sampled<T> = std::result::Result<T, SampleError>;

/// Checks and times one bench. `show_progress` is told what is being done.
pub fn measure(
    method: &Method<'_>,
    bench: &Bench,
    show_progress: &dyn Fn(String),
) -> Result<Measured> {
    let mut options = method.options.clone();
    options.max_output.get_or_insert(DEFAULT_MAX_OUTPUT);
    show_progress(format!("{}: checking", bench.name));
    let mut expected_output = Vec::new();
    let mut measured = interpret(bench, &options, &mut expected_output)?;
    if !measured.troubles.is_empty() {
        return Ok(measured);
    }

    let timer = Timer {
        method,
        bench,
        expected_status: measured.status,
        expected_output: &expected_output,
        show_progress,
    };
    for &engine in &method.engines {
        options.engine = engine;
        let name = engine_name(engine);
        timer.time_engine(name, || timer.run_inside(&options), &mut measured)?;
    }
    for command in method.against {
        let file_name = Path::new(command.program()).file_name();
        let name = file_name.unwrap_or_default().to_string_lossy();
        timer.time_engine(&name, || timer.run_outside(command), &mut measured)?;
    }
    Ok(measured)
}

fn console<'a>(bench: &'a Bench, output: &'a mut Vec<u8>) -> Console<'a> {
    Console::new(bench.input.as_bytes(), InputMode::Text, output).interrupted_by(signals::flag())
}

/// Runs a bench on the interpreter, untimed. The result has no timings yet, and has a trouble if
/// the program ended other than by halting or at the step limit.
fn interpret(bench: &Bench, options: &RunOptions, output: &mut Vec<u8>) -> Result<Measured> {
    let image = bench.program.image();
    let mut gauge = DepthGauge::default();
    let mut machine = bench.program.machine(console(bench, output), options)?;
    let stop = match image.interpreter.observe(&mut machine, &mut gauge) {
        Some(stop) => machine.finish(stop),
        None => Stop::Halted,
    };
    let status = stop.status();
    let mut troubles = Vec::new();
    if !matches!(status, Status::Halted | Status::StepLimit) {
        let calls = explain::calls_in(image, &machine);
        troubles.push(explain::stop(image, &machine, stop, &calls));
    }
    Ok(Measured {
        name: bench.name.clone(),
        size: bench.size,
        status,
        steps: machine.steps,
        depth: gauge.greatest,
        timings: Vec::new(),
        troubles,
    })
}

/// Times engines on a bench whose right result is known.
struct Timer<'a> {
    method: &'a Method<'a>,
    bench: &'a Bench,
    expected_status: Status,
    expected_output: &'a [u8],
    show_progress: &'a dyn Fn(String),
}

impl Timer<'_> {
    /// Times the engine that `run` runs once, and adds its timing or its trouble to `measured`.
    fn time_engine(
        &self,
        engine: &str,
        run: impl Fn() -> Sampled<Sample>,
        measured: &mut Measured,
    ) -> Result<()> {
        match self.samples(engine, run) {
            Ok(samples) => measured.timings.push(Timing::new(engine.into(), samples)),
            Err(SampleError::Wrong(trouble)) => {
                measured.troubles.push(format!("{engine}: {trouble}"))
            }
            Err(SampleError::Fatal(failure)) => return Err(failure),
        }
        Ok(())
    }

    /// Runs an engine once to warm up, and gives the samples of the runs after that.
    fn samples(&self, engine: &str, run: impl Fn() -> Sampled<Sample>) -> Sampled<Vec<Sample>> {
        let numbered_run = |number: usize| {
            signals::check()?;
            (self.show_progress)(format!("{}: {engine}, run {number}", self.bench.name));
            run()
        };
        let warm_up = numbered_run(1)?;
        let in_a_second = (1.0 / warm_up.time.as_secs_f64()) as usize;
        let runs = self
            .method
            .runs
            .unwrap_or(in_a_second.clamp(MIN_RUNS, MAX_RUNS));
        (2..=runs + 1).map(numbered_run).collect()
    }

    /// Runs one of our own engines. It starts with no native code, so the time includes compiling.
    fn run_inside(&self, options: &RunOptions) -> Sampled<Sample> {
        let program = self.bench.program.with_new_jit(Tuning::default());
        let mut output = Vec::with_capacity(self.expected_output.len());
        let began = Instant::now();
        let mut machine = program
            .machine(console(self.bench, &mut output), options)
            .map_err(Failure::from)?;
        let ending = program
            .execute(&mut machine, options, None)
            .map_err(Failure::from)?;
        drop(machine);
        let time = began.elapsed();

        let status = ending.stop.status();
        if status != self.expected_status || output != self.expected_output {
            return Err(SampleError::Wrong(format!(
                "its result ({status}) is not the interpreter's; `tam diff` shows where"
            )));
        }
        let compiles = options.engine != Engine::Interpreter;
        let compile_time = compiles.then_some(ending.jit.compile_time);
        Ok(Sample { time, compile_time })
    }

    /// Runs an outside engine, on an object file in a temporary folder.
    fn run_outside(&self, command: &Template) -> Sampled<Sample> {
        let folder = files::temporary_folder()?;
        let object_path = folder.path().join("obj.tam");
        let object = self.bench.program.image().object_file(self.method.format);
        let object = object.map_err(|error| SampleError::Wrong(error.to_string()))?;
        files::write(&object_path, &object)?;
        let input_path = folder.path().join("input");
        files::write(&input_path, self.bench.input.as_bytes())?;
        let input =
            File::open(&input_path).map_err(|error| files::failure("read", &input_path, error))?;

        let bounds = Bounds {
            time: self
                .method
                .options
                .timeout
                .unwrap_or(DEFAULT_OUTSIDE_TIMEOUT),
            printed: self.expected_output.len() as u64 + MAX_BANNER_BYTES,
            quota: None,
        };
        let command = command.command(&[("{}", &object_path)], folder.path());
        let finished = process::run(command, input.into(), bounds).map_err(Failure::from)?;

        let printed = [&finished.stdout[..], &finished.stderr].concat();
        let printed = String::from_utf8_lossy(&printed).replace("\r\n", "\n");
        let start: String = printed.chars().take(QUOTED_CHARS).collect();
        // Other engines print banners, so the program's output only has to be somewhere in theirs.
        let expected = String::from_utf8_lossy(self.expected_output);
        let trouble = match finished.ending {
            Ending::Exited(0) if printed.contains(&*expected) => {
                return Ok(Sample {
                    time: finished.time,
                    compile_time: None,
                });
            }
            Ending::Exited(0) => format!("its output differs from the interpreter's: {start:?}"),
            Ending::OutOfTime => "it ran out of time".into(),
            ending => format!("it ended with {ending}, and printed {start:?}"),
        };
        Err(SampleError::Wrong(trouble))
    }
}
