//! `--bless`: what a case does becomes what is expected of it.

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

/// Only this many steps of a run are watched for luck, since the sanitizer is slow.
const MAX_WATCHED_STEPS: u64 = 20_000_000;
const NOT_REPEATABLE: &str = "note: `--bless` records nothing after a timeout, too much output, \
    a warning of the sanitizer, or a failure of a tool";

/// Writes what was observed as the case's expectations, unless they are met already or the new ones
/// would mislead. Returns the new verdict, and adds any remarks to `observed`.
pub fn case(
    trial: &Trial<'_>,
    expected: &Expected,
    observed: &mut Observed<'_>,
    verdict: Verdict,
    input: &str,
) -> Result<Verdict> {
    let is_theirs = trial.prepared.is_theirs();
    let reason = match observed.end {
        End::Rejected => trial.tools.rules.leniency.reason(observed.complaint),
        _ => None,
    };
    if matches!(observed.end, End::Ran(_))
        && let Some(warning) = luck_warning(trial, input)
    {
        observed.note = Some(warning);
    }
    // A plain `rejected` passes, but is worth rewriting once the reason is known.
    let lacks_reason = reason.is_some() && expected.message.is_none();
    if verdict == Verdict::HollowRejection || (verdict.is_pass() && !lacks_reason) {
        return Ok(verdict);
    }
    if observed.end == End::Rejected && expected.output.is_some() {
        let hint = if is_theirs {
            ""
        } else {
            ". Is `--compiler` missing?"
        };
        observed.explanation +=
            &format!("\nthe rejection was not recorded, since the case has a .out file{hint}");
        return Ok(verdict);
    }
    if !observed.is_repeatable() {
        observed.note = Some(NOT_REPEATABLE.into());
        return Ok(verdict);
    }
    expectations::write(trial.subject, trial.case, observed, reason)?;
    if observed.end == End::Rejected && reason.is_none() && is_theirs {
        observed.note = Some(
            "note: any error passes this case; to require this one, bless with a `--rejection` pattern \
             that has its words in parentheses"
                .into(),
        );
    }
    Ok(Verdict::Blessed(observed.end))
}

/// A warning, if the program reads a word that it never wrote or goes outside an array. Its result
/// then depends on how it was compiled.
fn luck_warning(trial: &Trial<'_>, input: &str) -> Option<String> {
    // Our own code is the better one to watch, since it comes with the names of its variables.
    let own_code = reference::own_code(trial.subject, trial.tools.rules);
    let program = match &own_code {
        Ok(own) if trial.prepared.is_theirs() => own,
        _ => trial.prepared.program.as_ref().ok()?,
    };
    let mut options = trial.tools.rules.limits(None);
    options.max_steps = Some(MAX_WATCHED_STEPS);
    let console = Console::new(input.as_bytes(), InputMode::Text, std::io::sink());
    let mut machine = program.machine(console, &options).ok()?;

    let image = program.image();
    let index_checks = image.debug().index_checks.clone();
    let mut first_finding = None;
    let sanitizer = Sanitizer::new(program.code(), machine.config, index_checks, |finding| {
        let is_luck = matches!(
            finding.problem,
            Problem::Unwritten { .. } | Problem::Index { .. }
        );
        if is_luck && first_finding.is_none() {
            first_finding = Some(explain::finding(image, &finding));
        }
    });
    image
        .interpreter
        .observe(&mut machine, &mut (sanitizer.ok()?, Unobserved));
    let finding = first_finding?;
    Some(format!(
        "warning: another correct compiler may give another result, since the program does this:\n{finding}"
    ))
}
