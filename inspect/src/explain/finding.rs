//! The sanitizer's warnings.

use tam_frontend::debug::Variable;
use tam_interp::sanitize::{Finding, Problem};
use tam_machine::DataAddress;

use super::{calls, values};
use crate::Image;
use crate::show::counted;

/// The part of a variable that a word is, such as `a[2].x`, if its frame is still there.
fn owner(program: &Image, finding: &Finding<'_>, at: DataAddress) -> Option<String> {
    let (debug, calls) = (program.debug(), finding.calls);
    let depth = calls.partition_point(|call| call.frame <= at);
    let (base, variables) = match depth.checked_sub(1).map(|index| calls[index]) {
        Some(call) => (call.frame.0, &debug.routine_at(call.entry)?.locals),
        None => (0, &debug.globals),
    };
    let cp = calls
        .get(depth)
        .map_or(finding.registers.cp, |callee| callee.called_from);
    let holds = |variable: &&Variable| {
        variable.live.contains(&cp)
            && (0..debug.types.size(variable.type_id)).contains(&(at.0 - base - variable.offset))
    };
    let variable = variables.iter().find(holds)?;
    Some(values::path(
        &debug.types,
        &variable.name,
        variable.type_id,
        at.0 - base - variable.offset,
    ))
}

pub fn finding(program: &Image, finding: &Finding<'_>) -> String {
    let verb = |writing| if writing { "writes" } else { "reads" };
    let (st, lb) = (finding.registers.st, finding.registers.lb);
    let message = match finding.problem {
        Problem::Unwritten { at, origin: None } => format!(
            "uses word {at}{}, which was never written",
            owner(program, finding, at).map_or(String::new(), |name| format!(", of `{name}`"))
        ),
        Problem::Unwritten {
            origin: Some((fetcher, from)),
            ..
        } => {
            let line = program
                .line(fetcher)
                .map_or(String::new(), |line| format!(" (line {line})"));
            let instruction = program.spell(fetcher).unwrap_or_default();
            let name = owner(program, finding, from).or(program.phrase(fetcher).map(String::from));
            let variable = name.map_or(String::new(), |name| format!(", from `{name}`"));
            format!(
                "uses a value that was never written{variable}: `{instruction}` at address {fetcher}{line} took it from word {from}"
            )
        }
        Problem::FreeWord { at, writing } => {
            let when = if at < st {
                " once this instruction has popped it"
            } else {
                ""
            };
            format!(
                "{} word {at}, which is free{when}: ST is {st} and LB is {lb}",
                verb(writing)
            )
        }
        Problem::LinkWord { at, link, writing } => {
            let name = ["static link", "dynamic link", "return address"][link as usize];
            format!(
                "{} word {at}, the {name} of the frame at {}",
                if writing { "overwrites" } else { "reads" },
                at - link
            )
        }
        Problem::BelowArguments { arguments } => {
            format!("reads below the routine's arguments, which start at -{arguments}[LB]")
        }
        Problem::PoppedIntoLinks => {
            format!("pops into the link words of a frame: ST is {st} and LB is {lb}")
        }
        Problem::PoppedBelowZero => format!("pops below word 0: ST is {st}"),
        Problem::MissingResult { results, present } => {
            format!(
                "returns {}, but the frame has {present} above its link words",
                counted(results, "word")
            )
        }
        Problem::ReturnShape { now, before } => {
            format!(
                "returns by RETURN({}) {}, but this routine returned by RETURN({}) {} before",
                now.0, now.1, before.0, before.1
            )
        }
        Problem::Index { index, length } => {
            format!(
                "the index {index} is outside the array, which runs from 0 to {}",
                length - 1
            )
        }
    };
    let text = program.message_at(
        finding.registers.cp,
        &format!("warning: {message} (step {})", finding.step),
    );
    (text + &calls::chain(program, finding.words, finding.calls.iter().rev().copied()))
        .trim_end()
        .to_owned()
}
