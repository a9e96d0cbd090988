//! `cargo bench`: the front end, JIT compile time, both engines, and each workload as C under `cc -O2`.
//! The C baseline needs `cc` and `python3`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;
use std::{fs, hint};

use criterion::{Criterion, SamplingMode, criterion_group, criterion_main};
use tam::{Engine, LoadOptions, Program, RunOptions, Status, WordSize};
use tam_jit::{Jit, Policy, Request, Tuning};
use tam_machine::{Config, Console, InputMode, Limits, Machine};

/// Every engine gets this share of a workload's first input, so that the interpreter takes under a second.
const FRACTION: u64 = 50;

struct Workload {
    name: String,
    path: PathBuf,
    source: Vec<u8>,
    input: String,
    options: LoadOptions,
}

fn workloads() -> Vec<Workload> {
    let folders = ["benches/workloads", "benches/applications"];
    let entries = folders.iter().flat_map(|folder| {
        fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)).unwrap()
    });
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|each| each == "tri"));
    paths.sort();
    let each = paths.into_iter().map(|path| {
        let (name, source) = (
            path.file_stem().unwrap().to_string_lossy().into_owned(),
            fs::read(&path).unwrap(),
        );
        let input = fs::read_to_string(path.with_extension("in")).unwrap();
        let (rounds, rest) = input.split_once('\n').unwrap();
        let mut options = LoadOptions::default();
        options.word = if name == "deep" {
            WordSize::Bits32
        } else {
            WordSize::Bits16
        };
        Workload {
            name,
            path,
            source,
            input: format!(
                "{}\n{rest}",
                rounds.parse::<u64>().unwrap().div_ceil(FRACTION)
            ),
            options,
        }
    });
    each.collect()
}

impl Workload {
    fn load(&self) -> Program {
        Program::load("workload.tri", &self.source, self.options).unwrap()
    }

    fn run(&self, engine: Engine) -> Vec<u8> {
        let (mut options, mut output) = (RunOptions::default(), Vec::new());
        options.engine = engine;
        assert_eq!(
            self.load()
                .run(self.input.as_bytes(), &mut output, &options)
                .unwrap()
                .status,
            Status::Halted
        );
        output
    }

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

    /// From the `.c` file beside it, or else from a translation that keeps the overflow checks.
    fn build_native(&self) -> PathBuf {
        let c = fs::read(self.path.with_extension("c")).unwrap_or_else(|_| {
            let bits = if self.options.word == WordSize::Bits32 {
                "32"
            } else {
                "16"
            };
            pipe(
                Command::new("python3")
                    .arg(concat!(env!("CARGO_MANIFEST_DIR"), "/benches/tri2c.py"))
                    .arg(&self.path)
                    .arg(bits),
                b"",
            )
        });
        let binary = Path::new(env!("CARGO_TARGET_TMPDIR")).join(&self.name);
        pipe(
            Command::new("cc")
                .args(["-O2", "-w", "-x", "c", "-", "-o"])
                .arg(&binary),
            &c,
        );
        binary
    }
}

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
        for (name, engine) in [
            ("interp", Engine::Interpreter),
            ("jit", Engine::Jit),
            ("lifted", Engine::Lifted),
            ("auto", Engine::Auto),
        ] {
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
