//! `--bless`: what a case does becomes what is expected of it.

use tam_engine::Program;
use tam_engine::internal::ProgramInternals;
use tam_inspect::explain;
use tam_interp::Unobserved;
use tam_interp::sanitize::{Problem, Sanitizer};
use tam_machine::{Console, InputMode};

use super::trial::Trial;
use crate::failure::Result;
use crate::suite::cases::expectations;
use crate::suite::toolchain::reference;
use crate::suite::verdict::{End, Expected, Observed, Verdict};

/// Only this much of a run is watched for luck, since the sanitizer is slow.
const MOST_WATCHED: u64 = 20_000_000;

/// Writes the expectations, unless that would mislead. Gives the verdict, and adds what there is to say.
pub fn case(
    trial: &Trial<'_>,
    expected: &Expected,
    observed: &mut Observed<'_>,
    verdict: Verdict,
    input: &str,
) -> Result<Verdict> {
    let (rules, is_theirs) = (trial.tools.rules, trial.prepared.compilation.is_some());
    let reason = rules
        .leniency
        .reason(observed.complaint)
        .filter(|_| observed.end == End::Rejected);
    let lacks_reason = reason.is_some() && expected.message.is_none();
    if matches!(observed.end, End::Ran(_)) {
        observed.note = luck(trial, input).or(observed.note.take());
    }
    if verdict == Verdict::HollowRejection || (verdict.is_pass() && !lacks_reason) {
        return Ok(verdict);
    }
    if observed.end == End::Rejected && expected.output.is_some() {
        let hint = if is_theirs {
            ""
        } else {
            ". Is `--compiler` missing?"
        };
        observed.explanation += &format!("\nnot blessed, since it has a .out file{hint}");
        return Ok(verdict);
    }
    if !observed.is_repeatable() {
        return Ok(verdict);
    }
    expectations::write(trial.subject, trial.case, observed, reason)?;
    if observed.end == End::Rejected && reason.is_none() && is_theirs {
        observed.note = Some(
            "note: any rejection passes this case; a group in `--rejection` records the reason"
                .into(),
        );
    }
    Ok(Verdict::Blessed(observed.end))
}

/// A warning, if the result depends on how the program was compiled.
fn luck(trial: &Trial<'_>, input: &str) -> Option<String> {
    // Our own code comes with the names of its variables.
    let own = reference::own_code(trial.subject, trial.tools.rules)
        .ok()
        .filter(|_| trial.prepared.compilation.is_some());
    let program: &Program = own.as_ref().or(trial.prepared.program.as_ref().ok())?;
    let mut options = trial.tools.rules.limits(None);
    options.max_steps = Some(MOST_WATCHED);
    let mut machine = program
        .machine(
            Console::new(input.as_bytes(), InputMode::Text, std::io::sink()),
            &options,
        )
        .ok()?;
    let mut first = None;
    let sanitizer = Sanitizer::new(
        program.code(),
        machine.config,
        program.image().debug().index_checks.clone(),
        |finding| {
            if first.is_none()
                && matches!(
                    finding.problem,
                    Problem::Unwritten { .. } | Problem::Index { .. }
                )
            {
                first = Some(explain::finding(program.image(), &finding));
            }
        },
    );
    program
        .image()
        .interpreter
        .observe(&mut machine, &mut (sanitizer.ok()?, Unobserved));
    Some(format!(
        "warning: this result is luck, and a right compiler may give another\n{}",
        first?
    ))
}
