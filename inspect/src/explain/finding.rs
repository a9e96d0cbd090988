//! The sanitizer's warnings.

use tam_interp::sanitize::{Finding, Problem};

use super::calls;
use crate::Image;
use crate::show::counted;

pub fn finding(program: &Image, finding: &Finding<'_>) -> String {
    let verb = |writing| if writing { "writes" } else { "reads" };
    let (st, lb) = (finding.registers.st, finding.registers.lb);
    let message = match finding.problem {
        Problem::Unwritten { at, origin: None } => format!("uses word {at}, which was never written"),
        Problem::Unwritten { origin: Some((fetcher, from)), .. } => {
            let line = program.line(fetcher).map_or(String::new(), |line| format!(" (line {line})"));
            let instruction = program.spell(fetcher).unwrap_or_default();
            let variable = program.phrase(fetcher).map_or(String::new(), |name| format!(", from `{name}`"));
            format!(
                "uses a value that was never written{variable}: `{instruction}` at address {fetcher}{line} took it from word {from}"
            )
        }
        Problem::FreeWord { at, writing } => {
            let when = if at < st { " once this instruction has popped it" } else { "" };
            format!("{} word {at}, which is free{when}: ST is {st} and LB is {lb}", verb(writing))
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
        Problem::PoppedIntoLinks => format!("pops into the link words of a frame: ST is {st} and LB is {lb}"),
        Problem::PoppedBelowZero => format!("pops below word 0: ST is {st}"),
        Problem::MissingResult { results, present } => {
            format!("returns {}, but the frame has {present} above its link words", counted(results, "word"))
        }
        Problem::ReturnShape { now, before } => {
            format!(
                "returns by RETURN({}) {}, but this routine returned by RETURN({}) {} before",
                now.0, now.1, before.0, before.1
            )
        }
        Problem::Index { index, length } => {
            format!("the index {index} is outside the array, which runs from 0 to {}", length - 1)
        }
    };
    let text =
        program.message_at(finding.registers.cp, &format!("warning: {message} (step {})", finding.step));
    (text + &calls::chain(program, finding.words, finding.calls.iter().rev().copied())).trim_end().to_owned()
}
