//! Runs code on the interpreter and on native code, and compares everything that they leave.

#[path = "watchdog.rs"]
mod watchdog;

use std::sync::Arc;
use std::time::Duration;

use tam_frontend::{Kind, LoadOptions, Translation};
use tam_interp::Interpreter;
use tam_jit::coverage::{Coverage, LiftedReason};
use tam_jit::{Event, Jit, JitError, Lift, Lifting, Policy, Request, Tuning};
use tam_machine::{
    Code, Config, Console, Dialect, InputMode, Limits, Machine, Registers, Status, Stop, Store,
    Word, WordSize,
};

/// At an exit, this many words at each end of the store are compared. At the end, all are.
const AUDITED_WORDS: usize = 2048;
/// Lifted code that gives up after this many steps has done so late.
const LATE: u64 = 200;

/// A program, and the machine to run it on.
#[derive(Clone, PartialEq)]
pub struct Trial {
    pub code: Code,
    pub config: Config,
    pub input: String,
    pub max_steps: u64,
    pub max_output: Option<u64>,
    /// Further step limits, in 256ths of the run's length.
    pub cuts: Vec<u8>,
    /// The most instructions in a unit, for the engine with low thresholds.
    pub unit_size: u32,
    /// Make one of the runs only, which the cuts pick. A long search then tries more programs.
    pub is_brief: bool,
    /// Leave out the runs that never try lifted code.
    pub is_for_lifting: bool,
    /// For every run with no step limit, where wrong native code is expected.
    pub time_limit: Option<Duration>,
}

/// What became of lifted code.
#[derive(Clone, Copy, PartialEq)]
pub enum Fate {
    NotTried,
    Finished,
    /// The code that users run does not say when.
    GaveUp,
    GaveUpEarly,
    GaveUpLate,
}

struct Engine {
    policy: Policy,
    tuning: Tuning,
    explains: bool,
}

pub struct Remains {
    pub stop: Stop,
    pub steps: Option<u64>,
    pub registers: Registers,
    pub output: Vec<u8>,
    pub fate: Fate,
    store: Store,
    open_calls: u64,
}

/// `name` tells the language.
pub fn translate(name: &str, text: &str, word: WordSize, optimize: bool) -> Result<Code, String> {
    let mut options = LoadOptions::default();
    (options.word, options.optimize) = (word, optimize);
    load(name, text, options)
}

pub fn assemble(text: &str, dialect: Dialect) -> Result<Code, String> {
    let kind = if let Dialect::Toulouse(year) = dialect {
        Kind::Toulouse(year)
    } else {
        Kind::Assembly
    };
    let mut options = LoadOptions::default();
    options.format = Kind::formats().find(|&format| Kind::of(format) == kind);
    load("p", text, options)
}

fn load(name: &str, text: &str, options: LoadOptions) -> Result<Code, String> {
    let loaded = tam_frontend::load(name, text.as_bytes(), options);
    let errors = || {
        loaded
            .diagnostics
            .iter()
            .map(|each| each.render(name, loaded.source.as_ref()))
            .collect()
    };
    loaded
        .translation
        .as_ref()
        .map(Translation::to_code)
        .ok_or_else(errors)
}

impl Trial {
    pub fn new(code: Code, config: Config, input: &str) -> Trial {
        Trial {
            code,
            config,
            input: input.into(),
            max_steps: 2_000_000,
            max_output: None,
            cuts: vec![77, 200],
            unit_size: 3000,
            is_brief: false,
            is_for_lifting: false,
            time_limit: None,
        }
    }

    fn machine<'a>(&'a self, steps: Option<u64>, output: impl std::io::Write + 'a) -> Machine<'a> {
        // A time limit alone gives yet other code, which is what `tam run` gets.
        let hour = (!self.code.len().is_multiple_of(3)).then_some(Duration::from_secs(3600));
        let time = self.time_limit.or(hour).filter(|_| steps.is_none());
        let limits = Limits {
            steps,
            time,
            output_bytes: self.max_output,
        };
        let console = Console::new(self.input.as_bytes(), InputMode::Text, output);
        Machine::new(
            self.config,
            limits,
            console.with_literals(&self.code.literals),
        )
        .unwrap()
    }

    /// `engine` gives the stop, and whether it counted the steps.
    fn run(
        &self,
        steps: Option<u64>,
        engine: impl FnOnce(&mut Machine<'_>) -> (Stop, bool),
    ) -> Remains {
        let mut output = Vec::new();
        let (stop, steps, registers, store, open_calls) = {
            let mut machine = self.machine(steps, &mut output);
            let (stop, counted) = engine(&mut machine);
            (
                machine.finish(stop),
                counted.then_some(machine.steps),
                machine.registers,
                machine.store,
                machine.open_calls,
            )
        };
        Remains {
            stop,
            steps,
            registers,
            output,
            fate: Fate::NotTried,
            store,
            open_calls,
        }
    }

    pub fn interpret(&self, steps: u64) -> Remains {
        self.run(Some(steps), |machine| {
            (Interpreter::new(&self.code).run(machine), true)
        })
    }

    /// Under a step limit, a second machine follows in the interpreter and is compared at every exit.
    fn run_natively(
        &self,
        jit: &Jit,
        engine: &Engine,
        steps: Option<u64>,
    ) -> Result<Remains, String> {
        let (interpreter, _watched) = (Interpreter::new(&self.code), watchdog::Watched::new(self));
        let mut shadow = self.machine(None, std::io::sink());
        let (mut verdict, mut fate, mut gave_up_at) = (Ok(()), Fate::NotTried, None);
        let mut audit = |event: Event<'_>| match event {
            Event::HandedBack {
                steps: done,
                registers,
                words,
            } if steps.is_some() && verdict.is_ok() => {
                let behind = done.saturating_sub(shadow.steps);
                let followed = interpreter.advance(&mut shadow, behind);
                let expected = shadow.store.words();
                let (start, end) = (
                    ..AUDITED_WORDS.min(words.len()),
                    words.len().saturating_sub(AUDITED_WORDS)..,
                );
                if (followed, shadow.steps, shadow.registers) != (Ok(()), done, registers) {
                    verdict = Err(format!(
                        "exit at step {done}: {registers:?}, not {:?} ({followed:?})",
                        shadow.registers
                    ));
                } else if expected[start] != words[start] || expected[end.clone()] != words[end] {
                    verdict = Err(format!(
                        "exit at step {done}, {registers:?}: {}",
                        first_difference(expected, words)
                    ));
                }
            }
            Event::NotLifted(JitError::TooLarge | JitError::TapeFull) => {}
            Event::GaveUp(error) | Event::NotCompiled(error) | Event::NotLifted(error) => {
                verdict = Err(format!("not compiled: {error}"))
            }
            Event::LiftFailed { reason, .. } if reason == LiftedReason::Claim.describe() => {
                verdict = Err(reason.into())
            }
            Event::LiftFailed { steps: done, .. } => {
                gave_up_at = Some(done).filter(|_| engine.explains && steps.is_some())
            }
            _ => {}
        };
        let remains = self.run(steps, |machine| {
            let request = Request {
                policy: engine.policy,
                count_steps: false,
                explain: engine.explains,
                log: Some(&mut audit),
            };
            let ran = jit.run(&interpreter, machine, request).unwrap();
            fate = match ran.stats.lifted {
                Lift::NotTried => Fate::NotTried,
                Lift::GaveUp => Fate::GaveUp,
                Lift::Finished | Lift::Stopped => Fate::Finished,
            };
            (ran.stop, !ran.stats.uncounted)
        });
        if let (Fate::GaveUp, Some(steps)) = (fate, gave_up_at) {
            fate = if steps < LATE {
                Fate::GaveUpEarly
            } else {
                Fate::GaveUpLate
            };
        }
        verdict.map(|()| Remains { fate, ..remains })
    }

    /// Each compiler as users get it, and with tiny thresholds. `pick` chooses among those.
    fn engines(&self, coverage: Option<&Arc<Coverage>>, steps: u64, pick: usize) -> Vec<Engine> {
        let usual = Tuning {
            coverage: coverage.cloned(),
            lifting: None,
            most_failed_guesses: 3,
            ..Tuning::default()
        };
        let eager = Tuning {
            warm_up: 3,
            slice: 12,
            hot_steps: [4, 40, 90, steps / 4 + 1][pick / 8 % 4],
            steps_per_instruction: [0, 0, 2][pick % 3],
            background: false,
            most_failed_guesses: 1,
            stack_budget: 900,
            unit_size: self.unit_size,
            ..usual.clone()
        };
        // Assertions keep values alive, so some runs must do without them.
        let checks_facts = pick % 19 < 12;
        let cramped = Lifting {
            inlined: [0, 60, 0, 1000][pick / 5 % 4],
            unrolled: [1000, 0, 100][pick / 13 % 3],
            most_tracked: [48, 5, 12][pick % 3],
            most_clones: [4, 1, 0][pick / 7 % 3],
            small_store: [0, 1 << 20][pick / 3 % 2],
            native_stack: 4000,
            tape_bytes: [0, 1 << 20, 1 << 20, 1 << 20][pick / 11 % 4],
            checks_facts,
        };
        // After lifted code has given up, these interpret what is left of a short run.
        let lifted = |lifting, warm_up| Tuning {
            lifting: Some(lifting),
            warm_up,
            background: false,
            ..usual.clone()
        };
        // Code that explains itself merges no checks.
        let explains = pick / 16 % 4 == 1;
        let policy = if self.is_brief {
            Policy::WhenHot
        } else {
            Policy::Lifted
        };
        let mut engines = vec![
            Engine {
                policy,
                tuning: lifted(
                    Lifting {
                        checks_facts,
                        ..Lifting::default()
                    },
                    0,
                ),
                explains: explains || coverage.is_some(),
            },
            Engine {
                policy: Policy::WhenHot,
                tuning: lifted(cramped, steps / 3),
                explains,
            },
            Engine {
                policy: Policy::Everything,
                tuning: usual.clone(),
                explains: false,
            },
            Engine {
                policy: Policy::WhenHot,
                tuning: eager,
                explains: false,
            },
        ];
        engines.truncate(if self.is_for_lifting { 2 } else { 4 });
        if !self.is_brief {
            let as_users_get_it = Tuning {
                coverage: None,
                ..lifted(Lifting::default(), 0)
            };
            engines.push(Engine {
                policy,
                tuning: as_users_get_it,
                explains: false,
            });
        }
        engines
    }

    /// Gives the reference's result, or else a report with a listing that replays the trial.
    pub fn check(&self, coverage: Option<&Arc<Coverage>>) -> Result<Remains, String> {
        let mut expected = self.interpret(self.max_steps);
        let steps = expected.steps.unwrap_or(0);
        let pick: usize = self.cuts.iter().map(|&cut| usize::from(cut)).sum();
        let unlimited = (expected.stop.status() != Status::StepLimit).then_some(None);
        let roomy = unlimited.map_or(self.max_steps, |_| self.max_steps + (1 << 22));
        let cuts = self
            .cuts
            .iter()
            .map(|&cut| Some(steps * u64::from(cut) / 256));
        let mut limits: Vec<_> = [Some(self.max_steps), Some(roomy)]
            .into_iter()
            .chain(cuts)
            .chain(unlimited)
            .collect();
        let mut engines = self.engines(coverage, steps, pick);
        if self.is_brief {
            // Code with no limit has the fewest fences, so it gets half of the runs.
            let limited = limits[pick / 4 % limits.len()];
            limits = vec![unlimited.filter(|_| pick & 2 == 0).unwrap_or(limited)];
            // One run in four of the other programs is of lifted code.
            let first = if self.is_for_lifting || self.cuts[0].is_multiple_of(4) {
                0
            } else {
                2
            };
            engines = vec![engines.swap_remove(first + pick % 2)];
        }
        for engine in engines {
            let jit = Jit::new(self.code.clone(), engine.tuning.clone());
            // Each run after the first meets code that was compiled with the earlier ones' lessons.
            for &limit in &limits {
                let cut = limit
                    .filter(|&limit| limit < self.max_steps)
                    .map(|limit| self.interpret(limit));
                let found = self.run_natively(&jit, &engine, limit);
                let fate = found.and_then(|found| {
                    compare(cut.as_ref().unwrap_or(&expected), &found).map(|()| found.fate)
                });
                expected.fate = fate.map_err(|difference| {
                    let (policy, lifting) = (engine.policy, engine.tuning.lifting);
                    format!(
                        "; {difference}\n; {policy:?}, {lifting:?}, step limit {limit:?}\n{}",
                        self.write()
                    )
                })?;
            }
        }
        Ok(expected)
    }
}

fn first_difference(expected: &[Word], found: &[Word]) -> String {
    let address = expected
        .iter()
        .zip(found)
        .position(|(one, other)| one != other)
        .unwrap_or(0);
    format!(
        "word {address} is {}, not {}",
        found[address], expected[address]
    )
}

fn compare(expected: &Remains, found: &Remains) -> Result<(), String> {
    let has_store = found.fate != Fate::Finished;
    let summary = |each: &Remains| {
        (
            each.stop,
            each.steps.filter(|_| found.steps.is_some()),
            each.registers,
            has_store.then_some(each.open_calls),
        )
    };
    if summary(expected) != summary(found) {
        Err(format!("{:?}, not {:?}", summary(found), summary(expected)))
    } else if expected.output != found.output {
        Err(format!(
            "printed \"{}\", not \"{}\"",
            found.output.escape_ascii(),
            expected.output.escape_ascii()
        ))
    } else if has_store && expected.store.words() != found.store.words() {
        Err(first_difference(
            expected.store.words(),
            found.store.words(),
        ))
    } else {
        Ok(())
    }
}
