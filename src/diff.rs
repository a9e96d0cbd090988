//! Compares the native engines with the interpreter, and finds the step at which they part.
//!
//! Every engine must leave the same status, step count, registers, output and store as the
//! interpreter. Each engine is run twice: with a step limit, and then with none, since code that
//! does not count its steps is compiled differently.
//!
//! If a run with a limit differs, both sides are run again with smaller limits, in a binary search
//! for the first step after which they differ:
//!
//! ```text
//! source:4:10: the engines first differ at step 99
//!   word 900: interpreter 0, native 1
//! ```

use std::fmt::{Display, Write};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use tam_classroom::host::signals;
use tam_engine::internal::{ProgramInternals, engine_name};
use tam_inspect::show::grouped;
use tam_jit::Tuning;
use tam_machine::{Console, InputMode, Registers, Store};

use crate::{Engine, Program, RunError, RunOptions, Status};

/// A run with no step limit is taken to hang after this long, plus [`HANG_FACTOR`] times as long as
/// the interpreter took.
const HANG_ALLOWANCE: Duration = Duration::from_secs(60);
const HANG_FACTOR: u32 = 10;
/// How much of each output is shown, from the first byte that differs.
const SHOWN_OUTPUT_BYTES: usize = 30;
/// How many of the words that differ are shown.
const SHOWN_WORDS: usize = 10;

/// Everything that a run leaves behind.
pub struct Remains {
    status: Status,
    /// `None` if the code did not count its steps.
    steps: Option<u64>,
    registers: Registers,
    output: Vec<u8>,
    /// `None` after lifted code, which keeps no store.
    store: Option<Store>,
}

pub enum Verdict {
    /// All the engines agree with the interpreter, which ran for this many steps.
    Agree(u64),
    /// One engine does not, and this is the report.
    Differ(String),
}

/// Runs the engine on trial, given a program and its input. This is [`run_engine`], except in
/// tests, which plant differences.
pub type Contender = fn(&Program, &str, &RunOptions) -> Result<Remains, RunError>;

/// Runs a program on the engine that the options name.
pub fn run_engine(
    program: &Program,
    input: &str,
    options: &RunOptions,
) -> Result<Remains, RunError> {
    let mut output = Vec::new();
    // The machine borrows the output until the end of this block.
    let remains = {
        // Code that a signal can stop is compiled differently, and is what `tam run` gets.
        let console = Console::new(input.as_bytes(), InputMode::Text, &mut output)
            .interrupted_by(Some(&signals::CAUGHT));
        let mut machine = program.machine(console, options)?;
        let ending = program.execute(&mut machine, options, None)?;
        Remains {
            status: ending.stop.status(),
            steps: (!ending.jit.uncounted).then_some(machine.steps),
            registers: machine.registers,
            output: Vec::new(),
            store: ending.has_store().then_some(machine.store),
        }
    };
    Ok(Remains { output, ..remains })
}

fn interpret(program: &Program, input: &str, options: &RunOptions) -> Result<Remains, RunError> {
    run_engine(program, input, &with_engine(options, Engine::Interpreter))
}

fn with_engine(options: &RunOptions, engine: Engine) -> RunOptions {
    let mut options = options.clone();
    options.engine = engine;
    options
}

/// Compares each of the engines with the interpreter, and stops at the first that differs.
pub fn compare(
    program: &Program,
    input: &Arc<str>,
    options: &RunOptions,
    engines: &[Engine],
    contender: Contender,
) -> Result<Verdict, RunError> {
    let began = Instant::now();
    let mut expected = interpret(program, input, options)?;
    let steps = expected.steps.unwrap_or(0);
    let patience = HANG_ALLOWANCE + HANG_FACTOR * began.elapsed();

    // A timeout is not repeatable, so the step that the interpreter got to stands in for it.
    let mut options = options.clone();
    let had_timeout = options.timeout.is_some();
    options.timeout = None;
    if had_timeout && expected.status == Status::Timeout {
        options.max_steps = Some(steps);
        expected = interpret(program, input, &options)?;
    }

    let trial = Trial {
        program,
        input,
        contender,
        expected,
        steps,
    };
    for &engine in engines {
        if let Some(report) = trial.run_with_limit(&with_engine(&options, engine))? {
            return Ok(Verdict::Differ(report));
        }
    }
    // Only a program that ends by itself can be run with no limit.
    if trial.expected.status != Status::StepLimit {
        for &engine in engines {
            if let Some(report) =
                trial.run_without_limit(with_engine(&options, engine), patience)?
            {
                return Ok(Verdict::Differ(report));
            }
        }
    }
    Ok(Verdict::Agree(steps))
}

/// A program and its input, with what the interpreter made of them.
struct Trial<'a> {
    program: &'a Program,
    input: &'a Arc<str>,
    contender: Contender,
    expected: Remains,
    /// The steps that the interpreter ran.
    steps: u64,
}

impl Trial<'_> {
    /// Runs one engine, and gives a report if it differs from the interpreter.
    fn run_with_limit(&self, options: &RunOptions) -> Result<Option<String>, RunError> {
        let program = self.program.with_new_jit(Tuning::default());
        let remains = (self.contender)(&program, self.input, options)?;
        let Some(found) = differences(&self.expected, &remains) else {
            return Ok(None);
        };
        // Lifted code gives up when it reaches a limit, so a search with limits would find nothing.
        let parting = if remains.store.is_some() {
            self.locate(options)?
        } else {
            String::new()
        };
        let engine = engine_name(options.engine);
        Ok(Some(format!(
            "{parting}at the end, on `{engine}`:\n{found}"
        )))
    }

    /// Runs one engine with no step limit, and gives a report if it differs from the interpreter.
    /// The run has its own thread, which is left behind if it has not ended within `patience`.
    fn run_without_limit(
        &self,
        mut options: RunOptions,
        patience: Duration,
    ) -> Result<Option<String>, RunError> {
        options.max_steps = None;
        let engine = engine_name(options.engine);
        let program = self.program.with_new_jit(Tuning::default());
        let input = Arc::clone(self.input);
        let contender = self.contender;
        let (sender, receiver) = mpsc::channel();
        thread::spawn(move || {
            let remains = contender(&program, &input, &options);
            _ = sender.send(remains);
        });
        let found = match receiver.recv_timeout(patience) {
            Ok(remains) => differences(&self.expected, &remains?),
            Err(_) => Some(format!(
                "  it did not end; the interpreter did after {} steps\n",
                grouped(self.steps)
            )),
        };
        Ok(found
            .map(|found| format!("`{engine}` differs only when there is no step limit:\n{found}")))
    }

    /// Searches for the step at which an engine parts from the interpreter, and describes it. The
    /// text is empty if the difference does not show again.
    ///
    /// Native code hands its last stretch before a limit to the interpreter. So the step is exact
    /// only if the difference also shows when each instruction is compiled as a unit of its own.
    fn locate(&self, options: &RunOptions) -> Result<String, RunError> {
        for unit_size in [1, Tuning::default().unit_size] {
            let program = self.program.with_new_jit(Tuning {
                unit_size,
                ..Tuning::default()
            });
            let Some(parting) = self.bisect(&program, options)? else {
                continue;
            };
            let when = if unit_size == 1 {
                "at".into()
            } else {
                format!("at most {unit_size} steps before")
            };
            let just_before = limited(options, parting.step - 1);
            let cp = interpret(&program, self.input, &just_before)?.registers.cp;
            let message = format!(
                "the engines first differ {when} step {}",
                grouped(parting.step)
            );
            return Ok(program.image().message_at(cp, &message) + &parting.differences);
        }
        Ok(String::new())
    }

    /// Finds by binary search a step limit at which the two sides differ, and just below which they
    /// agree. `program` is the trial's, with the tuning to search under.
    fn bisect(&self, program: &Program, options: &RunOptions) -> Result<Option<Parting>, RunError> {
        let parting_at = |step| -> Result<Option<Parting>, RunError> {
            let options = limited(options, step);
            let expected = interpret(program, self.input, &options)?;
            let found = (self.contender)(program, self.input, &options)?;
            Ok(differences(&expected, &found).map(|differences| Parting { step, differences }))
        };
        let Some(mut parting) = parting_at(self.steps + 1)? else {
            return Ok(None);
        };
        let mut agreed = 0;
        while parting.step - agreed > 1 {
            let middle = agreed.midpoint(parting.step);
            match parting_at(middle)? {
                Some(earlier) => parting = earlier,
                None => agreed = middle,
            }
        }
        Ok(Some(parting))
    }
}

/// A step limit at which an engine differs from the interpreter.
struct Parting {
    step: u64,
    differences: String,
}

/// The options with a step limit of `steps`, unless theirs is lower.
fn limited(options: &RunOptions, steps: u64) -> RunOptions {
    let mut limited = options.clone();
    limited.max_steps = Some(options.max_steps.map_or(steps, |own| own.min(steps)));
    limited
}

/// One line for each difference, with the interpreter's value first. `None` if there is none.
fn differences(expected: &Remains, found: &Remains) -> Option<String> {
    let mut lines = DifferenceLines::default();
    lines.compare("status", expected.status, found.status);
    if let (Some(expected), Some(found)) = (expected.steps, found.steps) {
        lines.compare("steps", expected, found);
    }
    lines.compare_registers(expected.registers, found.registers);
    lines.compare_outputs(&expected.output, &found.output);
    if let (Some(expected), Some(found)) = (&expected.store, &found.store) {
        lines.compare_stores(expected, found);
    }
    (!lines.text.is_empty()).then_some(lines.text)
}

#[derive(Default)]
struct DifferenceLines {
    text: String,
}

impl DifferenceLines {
    fn compare<T: Display + PartialEq>(&mut self, what: &str, expected: T, found: T) {
        if expected != found {
            let _ = writeln!(
                self.text,
                "  {what}: interpreter {expected}, native {found}"
            );
        }
    }

    fn compare_registers(&mut self, expected: Registers, found: Registers) {
        self.compare("CP", expected.cp.0, found.cp.0);
        self.compare("ST", expected.st.0, found.st.0);
        self.compare("LB", expected.lb.0, found.lb.0);
        self.compare("HT", expected.ht.0, found.ht.0);
    }

    fn compare_outputs(&mut self, expected: &[u8], found: &[u8]) {
        let pairs = expected.iter().zip(found);
        let start = pairs.take_while(|(one, other)| one == other).count();
        let excerpt = |output: &[u8]| {
            let end = output.len().min(start + SHOWN_OUTPUT_BYTES);
            format!("\"{}\"", output[start..end].escape_ascii())
        };
        let what = format!("output from byte {start}");
        self.compare(&what, excerpt(expected), excerpt(found));
    }

    fn compare_stores(&mut self, expected: &Store, found: &Store) {
        let expected = expected.words();
        let found = found.words();
        // Comparing whole slices is much faster than the search below.
        if expected == found {
            return;
        }
        let differing = (0..expected.len()).filter(|&address| expected[address] != found[address]);
        for address in differing.take(SHOWN_WORDS) {
            self.compare(
                &format!("word {address}"),
                expected[address],
                found[address],
            );
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn verdict(contender: Contender) -> Verdict {
        let program = Program::compile(
            "let var n: Integer in begin\n n := 0;\n while n < 50 do\n  n := n + 1\nend",
        )
        .unwrap();
        let mut options = RunOptions::default();
        options.max_steps = Some(10_000);
        compare(
            &program,
            &"".into(),
            &options,
            &[Engine::Jit, Engine::Lifted],
            contender,
        )
        .unwrap()
    }

    fn report(contender: Contender) -> String {
        match verdict(contender) {
            Verdict::Differ(report) => report,
            Verdict::Agree(_) => panic!("the difference was missed"),
        }
    }

    #[test]
    fn the_real_engine_agrees() {
        assert!(matches!(verdict(run_engine), Verdict::Agree(410)));
    }

    #[test]
    fn a_wrong_word_is_traced_to_its_step() {
        let report = report(|program, input, options| {
            let mut remains = run_engine(program, input, options)?;
            remains.store.as_mut().unwrap().words_mut()[900] = i32::from(remains.steps >= Some(99));
            Ok(remains)
        });
        assert!(
            report.starts_with("source:4:10: the engines first differ at step 99\n"),
            "{report}"
        );
        assert!(
            report.contains("n := n + 1") && report.contains("CALL add"),
            "{report}"
        );
        assert!(
            report.contains("word 900: interpreter 0, native 1"),
            "{report}"
        );
    }

    #[test]
    fn lifted_code_is_compared_too() {
        let report = report(|program, input, options| {
            let mut remains = run_engine(program, input, options)?;
            remains.registers.st.0 += i32::from(remains.store.is_none());
            Ok(remains)
        });
        assert_eq!(
            report,
            "at the end, on `lifted`:\n  ST: interpreter 0, native 1\n"
        );
    }

    #[test]
    fn code_that_does_not_count_steps_is_compared_too() {
        let report = report(|program, input, options| {
            let mut remains = run_engine(program, input, options)?;
            if options.max_steps.is_none() {
                remains.output.push(b'!');
            }
            Ok(remains)
        });
        assert!(
            report.contains("only when there is no step limit") && report.contains("native \"!\""),
            "{report}"
        );
    }
}
