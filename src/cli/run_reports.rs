//! What `tam run` says about a run, for `--report`, `--jit-log` and `--profile`.

use std::fmt::Write;

use serde_json::json;
use tam_engine::internal::ProgramInternals;
use tam_inspect::show::{counted, grouped, time};
use tam_interp::profile::Profile;
use tam_jit::{Event, Retry, Stats, UnitKind};
use tam_machine::CodeAddress;

use crate::{Outcome, Program};

/// The contents of the file of `--report`.
pub fn outcome_json(outcome: &Outcome, jit: Stats) -> serde_json::Value {
    let registers = outcome.registers;
    let mut report = json!({
        "status": outcome.status.name(),
        "steps": outcome.steps,
        "registers": {
            "CP": registers.cp,
            "ST": registers.st,
            "LB": registers.lb,
            "HT": registers.ht,
        },
        "jit": {
            "routines": jit.units,
            "compile_seconds": jit.compile_time.as_secs_f64(),
            "native_steps": jit.native_steps,
            "exits": jit.exits,
            "lifted": jit.lifted.name(),
        },
    });
    if let Some(explanation) = &outcome.explanation {
        report["message"] = json!(explanation);
    }
    report
}

/// Describes a code address, as in `fib, address 12 (line 3)`.
pub fn describe_address(program: &Program, at: CodeAddress) -> String {
    let image = program.image();
    let routine = image.routine_name_around(at, program.jit().routine_around(at));
    match image.line(at) {
        Some(line) => format!("{routine}, address {at} (line {line})"),
        None => format!("{routine}, address {at}"),
    }
}

/// The line of `--jit-log` for an event, if the event is worth one.
pub fn jit_log_line(program: &Program, event: &Event<'_>) -> Option<String> {
    let text = match event {
        Event::HandedBack { .. } => return None,
        Event::Compiled(unit) => {
            let kind = match unit.kind {
                UnitKind::Routine => "a routine",
                UnitKind::Entry => "the code that starts",
                UnitKind::Lifted => "lifted code",
                UnitKind::FloatingEntry => "for any stack height the code that starts",
            };
            format!(
                "compiled {kind} at {}: {}, {}, {}",
                describe_address(program, unit.entry),
                counted(unit.instructions, "instruction"),
                counted(unit.bytes, "byte"),
                time(unit.time)
            )
        }
        Event::Left {
            site,
            reason,
            count,
        } => {
            let place = describe_address(program, *site);
            let times = counted(count, "time");
            format!("the run left native code {times} at {place}: {reason}")
        }
        Event::Relearned => "native code made assumptions that proved false, and will be compiled again without them".into(),
        Event::GrantSpent => "much code has been compiled; from here on only code that runs often is"
            .into(),
        Event::NotCompiled(error) => format!("one piece of code is left to the interpreter: {error}"),
        Event::NotLifted(error) => format!("there is no lifted code: {error}"),
        Event::LiftFailed {
            at, reason, retry, ..
        } => {
            let place = match *at {
                Some(at) => {
                    let instruction = program.image().spell(at).unwrap_or_default();
                    format!(" at {}, `{instruction}`", describe_address(program, at))
                }
                None => String::new(),
            };
            let sequel = match retry {
                Some(Retry::WithoutGuess) => "it starts again, without its guess at where an array ends",
                Some(Retry::WithWholeStore) => "it starts again, and lets the stack use the whole store",
                Some(Retry::CountingSteps) => "it starts again, and allows more of that work as the run gets longer",
                None => "`jit` or the interpreter takes over",
            };
            format!("lifted code gave up{place}: {reason}; {sequel}")
        }
        Event::GaveUp(error) => format!("interpreting from here on: {error}"),
    };
    Some(format!("jit: {text}"))
}

/// The table of `--profile`, with a row for each routine.
pub fn profile_table(program: &Program, profile: &Profile) -> String {
    let image = program.image();
    let total: u64 = profile.routines.iter().map(|row| row.own_steps).sum();
    let with_share = |steps: u64| {
        let percent = 100.0 * steps as f64 / total.max(1) as f64;
        format!("{} {percent:5.1}%", grouped(steps))
    };
    let mut text = format!(
        "{:>13} {:>22} {:>22} {:>9}  routine\n",
        "calls", "own steps", "inclusive steps", "depth"
    );
    let heading_lines = image.heading_lines();
    let place_of = |entry| match heading_lines.get(&entry) {
        Some(line) => format!("line {line}"),
        None => image.whereabouts(entry),
    };
    for routine in &profile.routines {
        let name = match routine.entry {
            Some(entry) => format!("{} ({})", image.routine_name(entry), place_of(entry)),
            None => "(main program)".into(),
        };
        let calls = grouped(routine.calls);
        let own = with_share(routine.own_steps);
        let inclusive = with_share(routine.inclusive_steps);
        let depth = grouped(routine.greatest_depth);
        let _ = writeln!(
            text,
            "{calls:>13} {own:>22} {inclusive:>22} {depth:>9}  {name}"
        );
    }
    let steps = counted(total, "step");
    let depth = counted(profile.greatest_depth, "call");
    let _ = write!(text, "{steps}; greatest depth {depth}");
    text
}
