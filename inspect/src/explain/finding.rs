//! Puts the sanitizer's findings into words.

use tam_frontend::debug::Variable;
use tam_interp::sanitize::{Finding, Problem};
use tam_machine::{CodeAddress, DataAddress, Registers};

use super::{calls, values};
use crate::Image;
use crate::show::counted;

/// The names of a frame's link words, in order.
const LINK_NAMES: [&str; 3] = ["static link", "dynamic link", "return address"];

/// The whole warning for a finding: what happened, where, and in which calls.
pub fn finding(program: &Image, finding: &Finding<'_>) -> String {
    let problem = describe_problem(program, finding);
    let message = format!("warning: {problem} (step {})", finding.step);
    let mut text = program.message_at(finding.registers.cp, &message);
    text += &calls::list(program, finding.words, finding.calls.iter().rev().copied());
    text.trim_end().to_owned()
}

fn describe_problem(program: &Image, finding: &Finding<'_>) -> String {
    let Registers { st, lb, .. } = finding.registers;
    match finding.problem {
        Problem::Unwritten { at, origin: None } => {
            let owner = variable_at(program, finding, at);
            let owner = owner.map_or(String::new(), |name| format!(", of `{name}`"));
            format!("uses word {at}{owner}, which was never written")
        }
        Problem::Unwritten {
            origin: Some((fetcher, from)),
            ..
        } => describe_unwritten_copy(program, finding, fetcher, from),
        Problem::FreeWord { at, writing } => {
            let verb = if writing { "writes" } else { "reads" };
            let when = if at < st {
                " once this instruction has popped it"
            } else {
                ""
            };
            format!("{verb} word {at}, which is free{when}: ST is {st} and LB is {lb}")
        }
        Problem::LinkWord { at, link, writing } => {
            let verb = if writing { "overwrites" } else { "reads" };
            let name = LINK_NAMES[link as usize];
            let frame = at - link;
            format!("{verb} word {at}, the {name} of the frame at {frame}")
        }
        Problem::BelowArguments { arguments } => {
            format!("reads below the routine's arguments, which start at -{arguments}[LB]")
        }
        Problem::PoppedIntoLinks => {
            format!("pops into the link words of a frame: ST is {st} and LB is {lb}")
        }
        Problem::PoppedBelowZero => format!("pops below word 0: ST is {st}"),
        Problem::MissingResult { results, present } => {
            let results = counted(results, "word");
            format!("returns {results}, but the frame has {present} above its link words")
        }
        Problem::ReturnShape { now, before } => {
            let spell = |(results, arguments)| format!("RETURN({results}) {arguments}");
            format!(
                "returns by {}, but this routine returned by {} before",
                spell(now),
                spell(before)
            )
        }
        Problem::Index { index, length } => {
            let last = length - 1;
            format!("the index {index} is outside the array, which runs from 0 to {last}")
        }
    }
}

/// Describes the use of a value that the instruction at `fetcher` took from an unwritten word.
fn describe_unwritten_copy(
    program: &Image,
    finding: &Finding<'_>,
    fetcher: CodeAddress,
    from: DataAddress,
) -> String {
    let name = variable_at(program, finding, from).or(program.phrase(fetcher).map(String::from));
    let variable = name.map_or(String::new(), |name| format!(", from `{name}`"));
    let instruction = program.spell(fetcher).unwrap_or_default();
    let line = match program.line(fetcher) {
        Some(line) => format!(" (line {line})"),
        None => String::new(),
    };
    format!(
        "uses a value that was never written{variable}: \
         `{instruction}` at address {fetcher}{line} took it from word {from}"
    )
}

/// The part of a variable that a word is, such as `a[2].x`, if its frame is still there.
fn variable_at(program: &Image, finding: &Finding<'_>, at: DataAddress) -> Option<String> {
    let debug = program.debug();
    let depth = finding.calls.partition_point(|call| call.frame <= at);
    let (outer_calls, inner_calls) = finding.calls.split_at(depth);
    let (frame, variables) = match outer_calls.last() {
        Some(owner) => (owner.frame.0, &debug.routine_at(owner.entry)?.locals),
        None => (0, &debug.globals),
    };
    // Which variables exist depends on how far the frame's own routine has got.
    let cp = match inner_calls.first() {
        Some(callee) => callee.called_from,
        None => finding.registers.cp,
    };
    let offset_in = |variable: &Variable| at.0 - frame - variable.offset;
    let variable = variables.iter().find(|variable| {
        variable.live.contains(&cp)
            && (0..debug.types.size(variable.type_id)).contains(&offset_in(variable))
    })?;
    let offset = offset_in(variable);
    Some(values::path(
        &debug.types,
        &variable.name,
        variable.type_id,
        offset,
    ))
}
