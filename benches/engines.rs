//! `cargo bench -p tam-benches`: times each part of a run by itself, for each workload.
//!
//! The parts are the front end, the exact compiler, a whole run on each engine, and, as a baseline,
//! the same program in C under `cc -O2`. The baseline needs `cc` and `python3`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;
use std::{fs, hint};

use criterion::{Criterion, SamplingMode, criterion_group, criterion_main};
use tam::{Engine, LoadOptions, Program, RunOptions, Status, WordSize};
use tam_jit::{Jit, Policy, Request, Tuning};
use tam_machine::{Config, Console, InputMode, Limits, Machine};

/// Every engine runs one in this many of a workload's rounds, so that the interpreter takes under a
/// second.
const ROUNDS_DIVISOR: u64 = 50;
const ENGINES: [(&str, Engine); 4] = [
    ("interp", Engine::Interpreter),
    ("jit", Engine::Jit),
    ("lifted", Engine::Lifted),
    ("auto", Engine::Auto),
];

/// A Triangle program to time, with its input.
struct Workload {
    name: String,
    path: PathBuf,
    source: Vec<u8>,
    input: String,
    options: LoadOptions,
}

fn benches_folder() -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR"))
}

fn workloads() -> Vec<Workload> {
    let mut paths = Vec::new();
    for folder in ["workloads", "applications"] {
        let entries = fs::read_dir(benches_folder().join(folder)).unwrap();
        paths.extend(entries.map(|entry| entry.unwrap().path()));
    }
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "tri"));
    paths.sort();
    paths.into_iter().map(Workload::read).collect()
}

impl Workload {
    /// Reads a source and the `.in` file beside it, whose first line is a number of rounds.
    fn read(path: PathBuf) -> Workload {
        let name = path.file_stem().unwrap().to_string_lossy().into_owned();
        let full_input = fs::read_to_string(path.with_extension("in")).unwrap();
        let (rounds, rest) = full_input.split_once('\n').unwrap();
        let rounds = rounds.parse::<u64>().unwrap().div_ceil(ROUNDS_DIVISOR);
        let mut options = LoadOptions::default();
        // This one recurses further than a 16-bit store can hold.
        options.word = if name == "deep" {
            WordSize::Bits32
        } else {
            WordSize::Bits16
        };
        Workload {
            name,
            source: fs::read(&path).unwrap(),
            path,
            input: format!("{rounds}\n{rest}"),
            options,
        }
    }

    fn load(&self) -> Program {
        Program::load("workload.tri", &self.source, self.options).unwrap()
    }

    /// Loads and runs the program, and gives its output.
    fn run(&self, engine: Engine) -> Vec<u8> {
        let mut options = RunOptions::default();
        options.engine = engine;
        let mut output = Vec::new();
        let outcome = self
            .load()
            .run(self.input.as_bytes(), &mut output, &options);
        assert_eq!(outcome.unwrap().status, Status::Halted);
        output
    }

    /// The time that the exact compiler takes over all the code that a run reaches.
    fn compile_time(&self) -> Duration {
        let code = tam_frontend::load("workload.tri", &self.source, self.options)
            .translation
            .unwrap()
            .to_code();
        let console = Console::new(self.input.as_bytes(), InputMode::Text, io::sink());
        let mut machine = Machine::new(
            Config::new(self.options.word, None),
            Limits::default(),
            console,
        )
        .unwrap();
        let request = Request {
            policy: Policy::Everything,
            count_steps: false,
            explain: false,
            log: None,
        };
        let jit = Jit::new(code.clone(), Tuning::default());
        jit.run(&tam_interp::Interpreter::new(&code), &mut machine, request)
            .unwrap()
            .stats
            .compile_time
    }

    /// The program in C: the `.c` file beside it, or else a translation that checks for overflow.
    fn c_source(&self) -> Vec<u8> {
        if let Ok(source) = fs::read(self.path.with_extension("c")) {
            return source;
        }
        let bits = if self.options.word == WordSize::Bits32 {
            "32"
        } else {
            "16"
        };
        let mut translator = Command::new("python3");
        translator
            .arg(benches_folder().join("tri2c.py"))
            .arg(&self.path)
            .arg(bits);
        pipe(&mut translator, b"")
    }

    /// Compiles the program in C, and gives the path of the binary.
    fn build_native(&self) -> PathBuf {
        let binary = Path::new(env!("CARGO_TARGET_TMPDIR")).join(&self.name);
        let mut compiler = Command::new("cc");
        compiler
            .args(["-O2", "-w", "-x", "c", "-", "-o"])
            .arg(&binary);
        pipe(&mut compiler, &self.c_source());
        binary
    }
}

/// Runs a command that must succeed, and gives its output.
fn pipe(command: &mut Command, input: &[u8]) -> Vec<u8> {
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap_or_else(|error| panic!("{command:?}: {error}"));
    child.stdin.take().unwrap().write_all(input).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success(), "{command:?}");
    output.stdout
}

fn bench(criterion: &mut Criterion) {
    for workload in workloads() {
        let mut group = criterion.benchmark_group(&workload.name);
        group.sample_size(10).sampling_mode(SamplingMode::Flat);
        group
            .warm_up_time(Duration::from_millis(200))
            .measurement_time(Duration::from_secs(1));
        group.bench_function("front-end", |bencher| {
            bencher.iter(|| hint::black_box(workload.load()))
        });
        group.bench_function("jit-compile", |bencher| {
            bencher.iter_custom(|runs| (0..runs).map(|_| workload.compile_time()).sum())
        });
        for (name, engine) in ENGINES {
            group.bench_function(name, |bencher| bencher.iter(|| workload.run(engine)));
        }
        group.bench_function("native-process", |bencher| {
            let binary = workload.build_native();
            let run = || pipe(&mut Command::new(&binary), workload.input.as_bytes());
            assert_eq!(run(), workload.run(Engine::Auto));
            bencher.iter(run);
        });
    }
}

criterion_group!(benches, bench);
criterion_main!(benches);
