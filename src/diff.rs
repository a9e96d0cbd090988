//! Compares an engine with the interpreter, and finds the step at which they part.

use std::fmt::Write;
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use tam_classroom::host::signals;
use tam_engine::internal::{ProgramInternals, engine_name};
use tam_inspect::show::grouped;
use tam_jit::Tuning;
use tam_machine::{Console, InputMode, Registers, Store};

use crate::{Engine, Program, RunError, RunOptions, Status};

/// Everything that a run leaves behind.
pub struct Remains {
    status: Status,
    steps: Option<u64>,
    registers: Registers,
    output: Vec<u8>,
    /// Lifted code leaves none.
    store: Option<Store>,
}

pub enum Verdict {
    /// After this many steps.
    Agree(u64),
    Differ(String),
}

pub type Contender = fn(&Program, &str, &RunOptions) -> Result<Remains, RunError>;

pub fn run_engine(
    program: &Program,
    input: &str,
    options: &RunOptions,
) -> Result<Remains, RunError> {
    let mut output = Vec::new();
    let (ending, steps, registers, store) = {
        // Code that a signal can stop is what `tam run` gets.
        let console = Console::new(input.as_bytes(), InputMode::Text, &mut output)
            .interrupted_by(Some(&signals::CAUGHT));
        let mut machine = program.machine(console, options)?;
        (
            program.execute(&mut machine, options, None)?,
            machine.steps,
            machine.registers,
            machine.store,
        )
    };
    Ok(Remains {
        status: ending.stop.status(),
        steps: (!ending.jit.uncounted).then_some(steps),
        registers,
        output,
        store: ending.has_store().then_some(store),
    })
}

fn reference(program: &Program, input: &str, options: &RunOptions) -> Result<Remains, RunError> {
    let mut options = options.clone();
    options.engine = Engine::Interpreter;
    run_engine(program, input, &options)
}

pub fn compare(
    program: &Program,
    input: &Arc<str>,
    options: &RunOptions,
    engines: &[Engine],
    contender: Contender,
) -> Result<Verdict, RunError> {
    let began = Instant::now();
    let mut options = options.clone();
    let mut expected = reference(program, input, &options)?;
    let (steps, timeout) = (
        expected.steps.unwrap_or(0),
        Duration::from_secs(60) + 10 * began.elapsed(),
    );
    // Time is not repeatable, so the step that it came to stands in for it.
    if options.timeout.take().is_some() && expected.status == Status::Timeout {
        options.max_steps = Some(steps);
        expected = reference(program, input, &options)?;
    }
    for &engine in engines {
        let program = program.with_new_jit(Tuning::default());
        let mut options = options.clone();
        options.engine = engine;
        let remains = contender(&program, input, &options)?;
        if let Some(found) = differences(&expected, &remains) {
            // Lifted code gives up at a limit, so halving one finds nothing.
            let place = if remains.store.is_some() {
                locate(&program, input, &options, contender, steps + 1)?
            } else {
                String::new()
            };
            return Ok(Verdict::Differ(format!(
                "{place}at the end, on `{}`:\n{found}",
                engine_name(engine)
            )));
        }
    }
    if expected.status == Status::StepLimit {
        return Ok(Verdict::Agree(steps));
    }
    // With no limit, native code is compiled without counting steps, and so is different code.
    for &engine in engines {
        let program = program.with_new_jit(Tuning::default());
        let input = Arc::clone(input);
        let mut options = options.clone();
        options.engine = engine;
        options.max_steps = None;
        let (sender, receiver) = mpsc::channel();
        thread::spawn(move || _ = sender.send(contender(&program, &input, &options)));
        let found = match receiver.recv_timeout(timeout) {
            Ok(remains) => differences(&expected, &remains?),
            Err(_) => Some(format!(
                "  it did not end; the interpreter did after {} steps\n",
                grouped(steps)
            )),
        };
        if let Some(found) = found {
            return Ok(Verdict::Differ(format!(
                "only with no step limit, on `{}`:\n{found}",
                engine_name(engine)
            )));
        }
    }
    Ok(Verdict::Agree(steps))
}

/// Halves the step limit. Native code hands its last stretch before a limit to the interpreter, so the step
/// is exact only if the difference also shows when each instruction is a unit of its own.
fn locate(
    program: &Program,
    input: &str,
    options: &RunOptions,
    contender: Contender,
    last: u64,
) -> Result<String, RunError> {
    let tuning = Tuning::default();
    let limited = |steps: u64| {
        let mut limited = options.clone();
        limited.max_steps = Some(steps.min(options.max_steps.unwrap_or(steps)));
        limited
    };
    for unit_size in [1, tuning.unit_size] {
        let program = program.with_new_jit(Tuning {
            unit_size,
            ..tuning.clone()
        });
        let differences_at = |steps| -> Result<_, RunError> {
            Ok(differences(
                &reference(&program, input, &limited(steps))?,
                &contender(&program, input, &limited(steps))?,
            ))
        };
        let Some(mut found) = differences_at(last)? else {
            continue;
        };
        let (mut agreed, mut parted) = (0, last);
        while parted - agreed > 1 {
            let middle = agreed.midpoint(parted);
            match differences_at(middle)? {
                Some(earlier) => (parted, found) = (middle, earlier),
                None => agreed = middle,
            }
        }
        let when = if unit_size == 1 {
            "at".into()
        } else {
            format!("at most {unit_size} steps before")
        };
        let cp = reference(&program, input, &limited(agreed))?.registers.cp;
        return Ok(program.image().message_at(
            cp,
            &format!("the engines part {when} step {}", grouped(parted)),
        ) + &found);
    }
    Ok(String::new())
}

/// One line for each difference, the interpreter's value first.
fn differences(expected: &Remains, found: &Remains) -> Option<String> {
    let mut text = String::new();
    let mut note = |what: &str, expected: String, found: String| {
        if expected != found {
            let _ = writeln!(text, "  {what}: interpreter {expected}, native {found}");
        }
    };
    note(
        "status",
        expected.status.to_string(),
        found.status.to_string(),
    );
    if let Some((expected, found)) = expected.steps.zip(found.steps) {
        note("steps", expected.to_string(), found.to_string());
    }
    let named =
        |Registers { cp, st, lb, ht }| [("CP", cp.0), ("ST", st.0), ("LB", lb.0), ("HT", ht.0)];
    for ((name, expected), (_, found)) in named(expected.registers)
        .into_iter()
        .zip(named(found.registers))
    {
        note(name, expected.to_string(), found.to_string());
    }
    let same = expected
        .output
        .iter()
        .zip(&found.output)
        .take_while(|(one, other)| one == other)
        .count();
    let rest = |output: &[u8]| {
        format!(
            "\"{}\"",
            output[same..output.len().min(same + 30)].escape_ascii()
        )
    };
    note(
        &format!("output from byte {same}"),
        rest(&expected.output),
        rest(&found.output),
    );
    if let [Some(expected), Some(found)] =
        [expected, found].map(|each| each.store.as_ref().map(Store::words))
        && expected != found
    {
        for address in (0..expected.len())
            .filter(|&address| expected[address] != found[address])
            .take(10)
        {
            note(
                &format!("word {address}"),
                expected[address].to_string(),
                found[address].to_string(),
            );
        }
    }
    (!text.is_empty()).then_some(text)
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
            report.starts_with("source:4:10: the engines part at step 99\n"),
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
            remains
                .output
                .extend(options.max_steps.is_none().then_some(b'!'));
            Ok(remains)
        });
        assert!(
            report.contains("only with no step limit") && report.contains("native \"!\""),
            "{report}"
        );
    }
}
