//! Finds where the fault may lie, in a case that someone else's compiler failed.
//!
//! The best clue is a *suspect*: an instruction that is blamed by comparing the run with that of
//! right code. If there is no right code, or the comparison blames nothing, the verifier's first
//! warning serves.

use serde_json::json;
use tam_engine::Program;
use tam_engine::internal::ProgramInternals;
use tam_frontend::verify::Warning;
use tam_inspect::compare::{Both, Observation, step_allowance};
use tam_machine::{CodeAddress, Instruction, Op};

use super::observe::Task;
use crate::inspect;
use crate::suite::result::{Clue, ClueKind};
use crate::suite::verdict::{End, Expected, Leniency, Observed, Verdict, judge};

/// Looks for a clue in `object`. `reference` is the same source as a right compiler translates it.
pub fn find(
    reference: Option<&Program>,
    object: &Program,
    task: Task<'_>,
    leniency: &Leniency,
) -> Option<Clue> {
    reference
        .and_then(|reference| suspect(Both { reference, object }, task, leniency))
        .or_else(|| warning(object))
}

fn suspect(programs: Both<&Program>, task: Task<'_>, leniency: &Leniency) -> Option<Clue> {
    let Both { reference, object } = programs;
    let right_run = inspect::observe(reference, task.input, task.options).ok()?;
    // In a course's own language the source may mean something else, and the reference is no guide.
    if !meets(&right_run, task.expected, leniency) {
        return None;
    }
    let mut limited = task.options.clone();
    limited.max_steps = Some(step_allowance(right_run.steps));
    let results = Both {
        reference: right_run,
        object: inspect::observe(object, task.input, &limited).ok()?,
    };
    let comparison = inspect::diagnose(programs, task.input, task.options.memory, results).ok()?;
    let first = comparison.suspects.first()?;
    Some(Clue {
        kind: ClueKind::Suspect,
        summary: first.summary(Some(reference.image()), object.image()),
        json: first.json(Some(reference.image())),
        bug: bug_key(object, first.at, &first.message),
    })
}

/// Whether a run contradicts none of a case's expectations.
fn meets(run: &Observation, expected: &Expected, leniency: &Leniency) -> bool {
    let output = String::from_utf8_lossy(&run.output).into_owned();
    let observed = Observed {
        output: leniency.cut(output),
        ..Observed::new(End::Ran(run.status), String::new())
    };
    matches!(
        judge(expected, &observed, leniency),
        Verdict::Passed(_) | Verdict::NoExpectedOutput
    )
}

fn warning(object: &Program) -> Option<Clue> {
    let first = object.image().verify().into_iter().next()?;
    Some(Clue {
        kind: ClueKind::Warning,
        summary: describe(object, &first),
        bug: bug_key(object, first.at, &first.message),
        json: json!({"address": first.at.0, "message": first.message}),
    })
}

/// A warning of the verifier in one line, with its address and instruction.
pub fn describe(object: &Program, warning: &Warning) -> String {
    format!(
        "address {}, `{}`: {}",
        warning.at,
        object.image().spell(warning.at).unwrap_or_default(),
        warning.message
    )
}

/// What a clue has in common with those of the same bug in other programs. The key starts with the
/// kind of instruction. Then comes the repair that the message proposes, without its numbers, or
/// else the gist of the message.
fn bug_key(object: &Program, at: CodeAddress, message: &str) -> String {
    let code = object.code();
    let kind = match code.builtin(at) {
        Some(builtin) => Some(builtin.name()),
        None => code.at(at).and_then(Instruction::opcode).map(Op::name),
    };
    if let Some(repair) = proposed_repair(message) {
        let repair = repair.replace(|c: char| c.is_ascii_digit() || c == '-', "");
        return format!("{} to {repair}", kind.unwrap_or_default());
    }
    let mut words = Vec::from_iter(kind);
    words.extend(gist(message));
    words.join(" ")
}

/// The instruction in a message that says "with `INSTRUCTION` here".
fn proposed_repair(message: &str) -> Option<&str> {
    let (_, rest) = message.rsplit_once("with `")?;
    let (repair, _) = rest.split_once("` here")?;
    Some(repair)
}

/// The words of a message's first clause, without its quotations, numbers and plural endings.
fn gist(message: &str) -> impl Iterator<Item = &str> {
    let clause = message.split([';', ':']).next().unwrap_or_default();
    let unquoted = clause.split('`').step_by(2);
    unquoted
        .flat_map(|part| part.split(|c: char| !c.is_alphabetic()))
        .filter(|word| !word.is_empty())
        .map(|word| word.trim_end_matches('s'))
}
