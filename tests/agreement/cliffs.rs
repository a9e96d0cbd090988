//! The search for *cliffs*: programs on which `auto` takes far longer than the interpreter.
//!
//! ```text
//! cargo run --release --example cliffs -- --minutes 5
//! ```
//!
//! It measures time, since the JIT's own meter would not see work that somebody has forgotten to
//! charge. So run it on a quiet computer. A program that seems slow is timed several more times,
//! and is reported and saved only if its best time is still too long.

// The tests use more of these modules than the search does.
#![allow(dead_code)]

mod generate;
mod harness;

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::{Duration, Instant, SystemTime};
use std::{fs, io};

use clap::Parser;
use tam_generate::Choices;
use tam_interp::Interpreter;
use tam_jit::{Jit, Policy, Request, Tuning};
use tam_machine::{
    Code, Config, Console, InputMode, Instruction, Limits, Machine, Op, Register, WordSize,
};

use generate::Generator;
use generate::recursions::{self, Scale};
use harness::load::compile;
use harness::trial::Trial;

/// How many times the interpreter's time `auto` may take, with a spare core and with none.
const RATIO_WITH_SPARE_CORE: f64 = 1.25;
const RATIO_ON_ONE_CORE: f64 = 2.0;
/// The time that `auto` may take besides.
const GRACE: Duration = Duration::from_millis(8);
/// How often a program is timed before it is reported.
const TIMINGS: usize = 7;
const STEP_LIMITS: [u64; 5] = [400_000, 1_500_000, 5_000_000, 15_000_000, 50_000_000];

#[derive(Parser)]
struct Options {
    #[arg(long, default_value_t = 5.0)]
    minutes: f64,
    /// By default, the time of day
    #[arg(long)]
    seed: Option<u64>,
    /// The folder in which the cliffs are saved
    #[arg(long, default_value = "cliffs")]
    save: PathBuf,
}

/// A long run of a generated program.
struct Candidate {
    trial: Trial,
    step_limit: Option<u64>,
    has_spare_core: bool,
}

impl Candidate {
    fn draw(choices: &mut Choices<'_>) -> Candidate {
        let has_spare_core = choices.one_in(2);
        let steps = choices.pick(&STEP_LIMITS);
        if choices.one_in(3) {
            return Candidate {
                trial: large_recursion(choices, steps as usize),
                step_limit: None,
                has_spare_core,
            };
        }
        let generators: Vec<Generator> = Generator::all().collect();
        // Most of the generators are of dense programs, which would crowd out the others.
        let generator = if choices.one_in(3) {
            choices.pick(&generators)
        } else {
            choices.pick(&Generator::of_lapses())
        };
        let bytes: Vec<u8> = (0..generator.useful_bytes())
            .map(|_| choices.below(256) as u8)
            .collect();
        let mut trial = generator.trial(&bytes);
        trial.code = repeated(&trial.code);
        trial.input = trial.input.repeat(10_000);
        Candidate {
            trial,
            step_limit: Some(steps),
            has_spare_core,
        }
    }

    /// The time of one run, with all that it compiles.
    fn time(&self, policy: Option<Policy>) -> Duration {
        let Trial {
            code,
            config,
            input,
            ..
        } = &self.trial;
        let limits = Limits {
            steps: self.step_limit,
            ..Limits::default()
        };
        let tuning = Tuning {
            background: self.has_spare_core,
            ..Tuning::default()
        };
        let began = Instant::now();
        let console = Console::new(input.as_bytes(), InputMode::Text, io::sink());
        let mut machine = Machine::new(*config, limits, console).expect("the store can be mapped");
        let interpreter = Interpreter::new(code);
        if let Some(policy) = policy {
            let request = Request {
                policy,
                count_steps: false,
                explain: false,
                log: None,
            };
            let ran = Jit::new(code.clone(), tuning).run(&interpreter, &mut machine, request);
            ran.expect("`auto` never fails");
        } else {
            interpreter.run(&mut machine);
        }
        began.elapsed()
    }

    /// The best times of the interpreter and of `auto`, if the second is too long.
    fn cliff(&self) -> Option<[Duration; 2]> {
        let ratio = if self.has_spare_core {
            RATIO_WITH_SPARE_CORE
        } else {
            RATIO_ON_ONE_CORE
        };
        let mut interpreter = Duration::MAX;
        let mut auto = Duration::MAX;
        for _ in 0..TIMINGS {
            interpreter = interpreter.min(self.time(None));
            auto = auto.min(self.time(Some(Policy::WhenHot)));
            if auto <= interpreter.mul_f64(ratio) + GRACE {
                return None;
            }
        }
        Some([interpreter, auto])
    }
}

/// A recursion of about that many steps, which may be deep or have large frames.
fn large_recursion(choices: &mut Choices<'_>, steps: usize) -> Trial {
    const STEPS_PER_CALL: usize = 150;
    const STORE_WORDS: usize = 1 << 28;
    let calls = steps / STEPS_PER_CALL;
    let depth = choices.pick(&[3, 100, 10_000, calls]).min(calls);
    let laps = choices.pick(&[1, 10, calls / depth]).min(calls / depth);
    let rows = choices
        .pick(&[1, 1, 15, 150, 3000, 300_000])
        .min(STORE_WORDS / 20 / depth)
        .max(1);
    let scale = Scale {
        depth,
        calls: calls / laps,
        laps,
        rows,
    };
    let source = recursions::source(choices, scale);
    let code = compile("p.tri", &source, WordSize::Bits32, false).expect("the program is legal");
    let memory = choices.pick(&[STORE_WORDS, STORE_WORDS / 4]) as u32;
    Trial::new(code, Config::new(WordSize::Bits32, Some(memory)), "")
}

/// The program, starting again wherever it would halt.
fn repeated(code: &Code) -> Code {
    let restart = Instruction {
        op: Op::Jump as i32,
        r: Register::CB as i32,
        n: 0,
        d: 0,
    };
    code.edited(|code| {
        for instruction in code
            .iter_mut()
            .filter(|each| each.opcode() == Some(Op::Halt))
        {
            *instruction = restart;
        }
    })
}

fn main() -> io::Result<ExitCode> {
    let options = Options::parse();
    let time_of_day = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    let seed = options.seed.unwrap_or(time_of_day.as_secs());
    let began = Instant::now();
    let mut programs = 0;
    let mut cliffs = 0;
    while began.elapsed().as_secs_f64() < 60.0 * options.minutes {
        let mut candidate = Candidate::draw(&mut Choices::seeded(seed, programs));
        if let Some([interpreter, auto]) = candidate.cliff() {
            let cores = if candidate.has_spare_core {
                "a spare core"
            } else {
                "one core"
            };
            let path = options.save.join(format!("{seed}-{programs}.tasm"));
            let limit = candidate.step_limit;
            println!(
                "{}: {auto:.1?} against {interpreter:.1?}, with {cores} and the step limit {limit:?}",
                path.display()
            );
            candidate
                .trial
                .input
                .truncate(candidate.trial.input.floor_char_boundary(200));
            fs::create_dir_all(&options.save)?;
            fs::write(path, candidate.trial.write())?;
            cliffs += 1;
        }
        programs += 1;
    }
    println!("{cliffs} cliffs in {programs} programs, with the seed {seed}");
    Ok(if cliffs == 0 {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    })
}
