//! Checks and times one program on one input.

use std::fs::File;
use std::time::{Duration, Instant};

use tam_classroom::failure::Result;
use tam_classroom::host::process::{self, Bounds, Ending};
use tam_classroom::host::template::Template;
use tam_classroom::host::{files, signals};
use tam_engine::internal::{ProgramInternals, engine_name};
use tam_inspect::explain;
use tam_interp::profile::DepthGauge;
use tam_jit::{Stats, Tuning};
use tam_machine::object::ObjectFormat;
use tam_machine::{Console, InputMode, Stop};

use crate::{Engine, Program, RunOptions, Status};

/// Output is held in memory to compare it.
const DEFAULT_OUTPUT: u64 = 1 << 30;
const OUTSIDE_TIME: Duration = Duration::from_secs(600);

/// How to measure.
pub struct Method<'a> {
    pub options: RunOptions,
    pub engines: Vec<Engine>,
    /// Timed runs of each; by default as many as fit in a second.
    pub runs: Option<usize>,
    /// Outside engines, and the format that they are given.
    pub against: &'a [Template],
    pub format: ObjectFormat,
}

pub struct Bench {
    pub name: String,
    /// The input, in a sweep.
    pub size: Option<i64>,
    pub program: Program,
    pub input: String,
}

pub struct Measured {
    pub name: String,
    pub size: Option<i64>,
    pub status: Status,
    pub steps: u64,
    pub depth: u64,
    /// The first is what speed-ups are measured against.
    pub timings: Vec<Timing>,
    /// Faults, and engines that gave another result and so were not timed.
    pub troubles: Vec<String>,
}

pub struct Timing {
    pub engine: String,
    /// Sorted.
    pub times: Vec<Duration>,
    pub compile_time: Option<Duration>,
}

impl Timing {
    pub fn median(&self) -> Duration {
        (self.times[(self.times.len() - 1) / 2] + self.times[self.times.len() / 2]) / 2
    }

    pub fn seconds(&self) -> f64 {
        self.median().as_secs_f64().max(1e-9)
    }
}

/// A measurement, or how the run's result was wrong.
type Checked<T> = std::result::Result<T, String>;
/// One run's time and compile time.
type Sample = Checked<(Duration, Option<Duration>)>;

fn console<'a>(bench: &'a Bench, output: &'a mut Vec<u8>) -> Console<'a> {
    Console::new(bench.input.as_bytes(), InputMode::Text, output).interrupted_by(signals::flag())
}

pub fn measure(method: &Method<'_>, bench: &Bench, tell: &dyn Fn(String)) -> Result<Measured> {
    let mut options = method.options.clone();
    options.max_output.get_or_insert(DEFAULT_OUTPUT);
    let (program, name) = (&bench.program, bench.name.clone());
    tell(format!("{name}: checking"));
    let (mut expected, mut gauge) = (Vec::new(), DepthGauge::default());
    let mut machine = program.machine(console(bench, &mut expected), &options)?;
    let stop = program
        .image()
        .interpreter
        .observe(&mut machine, &mut gauge)
        .map_or(Stop::Halted, |stop| machine.finish(stop));
    let (status, steps, depth) = (stop.status(), machine.steps, gauge.greatest);
    let mut measured = Measured {
        name,
        size: bench.size,
        status,
        steps,
        depth,
        timings: Vec::new(),
        troubles: Vec::new(),
    };
    if !matches!(status, Status::Halted | Status::StepLimit) {
        measured.troubles.push(explain::stop(
            program.image(),
            &machine,
            stop,
            &explain::calls_in(program.image(), &machine),
        ));
        return Ok(measured);
    }
    drop(machine);

    let mut time = |engine: String, sample: &mut dyn FnMut() -> Result<Sample>| -> Result<()> {
        let progress = |run| tell(format!("{}: {engine}, run {run}", bench.name));
        match repeat(method, sample, progress)? {
            Ok((times, compile_time)) => measured.timings.push(Timing {
                engine,
                times,
                compile_time,
            }),
            Err(trouble) => measured.troubles.push(format!("{engine}: {trouble}")),
        }
        Ok(())
    };
    for &engine in &method.engines {
        time(engine_name(engine).into(), &mut || {
            let mut options = options.clone();
            options.engine = engine;
            run_inside(bench, &options, (status, &expected))
        })?;
    }
    for command in method.against {
        let name = std::path::Path::new(command.program())
            .file_name()
            .unwrap_or_default()
            .to_string_lossy();
        time(name.into_owned(), &mut || {
            run_outside(method, bench, command, &expected)
        })?;
    }
    Ok(measured)
}

/// The first run is the check and the warm-up.
fn repeat(
    method: &Method<'_>,
    sample: &mut dyn FnMut() -> Result<Sample>,
    progress: impl Fn(usize),
) -> Result<Checked<(Vec<Duration>, Option<Duration>)>> {
    let mut samples: Vec<(Duration, Option<Duration>)> = Vec::new();
    let fitting = |warm_up: Duration| ((1.0 / warm_up.as_secs_f64()) as usize).clamp(3, 15);
    while samples
        .first()
        .is_none_or(|first| samples.len() <= method.runs.unwrap_or(fitting(first.0)))
    {
        signals::check()?;
        progress(samples.len() + 1);
        match sample()? {
            Ok(sample) => samples.push(sample),
            Err(trouble) => return Ok(Err(trouble)),
        }
    }
    samples[1..].sort();
    Ok(Ok((
        samples[1..].iter().map(|sample| sample.0).collect(),
        samples[samples.len() / 2].1,
    )))
}

fn run_inside(bench: &Bench, options: &RunOptions, expected: (Status, &[u8])) -> Result<Sample> {
    let program = bench.program.with_new_jit(Tuning::default());
    let mut output = Vec::with_capacity(expected.1.len());
    let began = Instant::now();
    let mut machine = program.machine(console(bench, &mut output), options)?;
    let ending = program.execute(&mut machine, options, None)?;
    drop(machine);
    let (time, Stats { compile_time, .. }) = (began.elapsed(), ending.jit);
    if (ending.stop.status(), &output[..]) != expected {
        return Ok(Err(format!(
            "its result ({}) is not the interpreter's; `tam diff` shows where",
            ending.stop.status()
        )));
    }
    Ok(Ok((
        time,
        (options.engine != Engine::Interpreter).then_some(compile_time),
    )))
}

/// Other engines print banners, so the program's output only has to be somewhere in theirs.
fn run_outside(
    method: &Method<'_>,
    bench: &Bench,
    command: &Template,
    expected: &[u8],
) -> Result<Sample> {
    let folder = files::temporary_folder()?;
    let (object, input) = (folder.path().join("obj.tam"), folder.path().join("input"));
    match bench.program.image().object_file(method.format) {
        Ok(bytes) => files::write(&object, &bytes)?,
        Err(error) => return Ok(Err(error.to_string())),
    }
    files::write(&input, bench.input.as_bytes())?;
    let (limit, most) = (
        method.options.timeout.unwrap_or(OUTSIDE_TIME),
        expected.len() as u64 + (1 << 20),
    );
    let input = File::open(&input).map_err(|error| files::failure("read", &input, error))?;
    let finished = process::run(
        command.command(&[("{}", &object)], folder.path()),
        input.into(),
        Bounds {
            time: limit,
            printed: most,
            quota: None,
        },
    )?;
    let printed = String::from_utf8_lossy(&[&finished.stdout[..], &finished.stderr].concat())
        .replace("\r\n", "\n");
    let start: String = printed.chars().take(300).collect();
    Ok(match finished.ending {
        Ending::OutOfTime => Err("it ran out of time".into()),
        ending if ending != Ending::Exited(0) => {
            Err(format!("it ended with {ending}, and printed {start:?}"))
        }
        _ if !printed.contains(&*String::from_utf8_lossy(expected)) => Err(format!(
            "its output differs from the interpreter's: {start:?}"
        )),
        _ => Ok((finished.time, None)),
    })
}
