//! Where the fault may lie, in a case that someone else's compiler failed.

use serde_json::json;
use tam_engine::internal::ProgramInternals;
use tam_engine::{Program, RunOptions};
use tam_frontend::verify::Warning;
use tam_inspect::compare::{Both, Observation, step_allowance};
use tam_machine::{Builtin, CodeAddress, Instruction, Op};

use crate::inspect;
use crate::suite::result::{Clue, ClueKind};
use crate::suite::verdict::{End, Expected, Leniency, Observed, Verdict, judge};

#[derive(Clone, Copy)]
pub struct Run<'a> {
    pub input: &'a str,
    pub options: &'a RunOptions,
    pub expected: &'a Expected,
    pub leniency: &'a Leniency,
}

impl Run<'_> {
    fn verdict(&self, result: &Observation) -> Verdict {
        let output = self
            .leniency
            .cut(String::from_utf8_lossy(&result.output).into_owned());
        let observed = Observed {
            output,
            ..Observed::new(End::Ran(result.status), String::new())
        };
        judge(self.expected, &observed, self.leniency)
    }
}

pub fn find(reference: Option<&Program>, object: &Program, run: Run<'_>) -> Option<Clue> {
    reference
        .and_then(|reference| suspect(Both { reference, object }, run))
        .or_else(|| warning(object))
}

fn suspect(programs: Both<&Program>, run: Run<'_>) -> Option<Clue> {
    let (Both { reference, object }, Run { input, options, .. }) = (programs, run);
    let expected = inspect::observe(reference, input, options).ok()?;
    // A course's own language may mean something else by the same text.
    matches!(
        run.verdict(&expected),
        Verdict::Passed(_) | Verdict::NoExpectedOutput
    )
    .then_some(())?;
    let mut limited = options.clone();
    limited.max_steps = Some(step_allowance(expected.steps));
    let results = Both {
        reference: expected,
        object: inspect::observe(object, input, &limited).ok()?,
    };
    let comparison = inspect::diagnose(programs, input, options.memory, results).ok()?;
    let first = comparison.suspects.first()?;
    let (summary, json) = (
        first.summary(Some(reference.image()), object.image()),
        first.json(Some(reference.image())),
    );
    Some(Clue {
        kind: ClueKind::Suspect,
        summary,
        json,
        bug: bug(object, first.at, &first.message),
    })
}

fn warning(object: &Program) -> Option<Clue> {
    let first = object.image().verify().into_iter().next()?;
    Some(Clue {
        kind: ClueKind::Warning,
        summary: describe(object, &first),
        bug: bug(object, first.at, &first.message),
        json: json!({"address": first.at.0, "message": first.message}),
    })
}

pub fn describe(object: &Program, warning: &Warning) -> String {
    format!(
        "address {}, `{}`: {}",
        warning.at,
        object.image().spell(warning.at).unwrap_or_default(),
        warning.message
    )
}

/// What a finding has in common with those of the same bug in other programs: the kind of instruction, and that
/// of its repair, or else the first clause of the message without its names and numbers.
fn bug(object: &Program, at: CodeAddress, message: &str) -> String {
    let code = object.code();
    let kind = code
        .builtin(at)
        .map(Builtin::name)
        .or(code.at(at).and_then(Instruction::opcode).map(Op::name));
    if let Some((repair, _)) = message
        .rsplit_once("with `")
        .and_then(|(_, rest)| rest.split_once("` here"))
    {
        return format!(
            "{} to {}",
            kind.unwrap_or_default(),
            repair.replace(|c: char| c.is_ascii_digit() || c == '-', "")
        );
    }
    let clause = message.split([';', ':']).next().unwrap_or_default();
    let words = clause
        .split('`')
        .step_by(2)
        .flat_map(|part| part.split(|c: char| !c.is_alphabetic()));
    let words = words
        .filter(|word| !word.is_empty())
        .map(|word| word.trim_end_matches('s'));
    kind.into_iter().chain(words).collect::<Vec<_>>().join(" ")
}
