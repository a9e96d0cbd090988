//! Notices a compiler that is for another language than the programs are in.
//!
//! Such a compiler rejects nearly every basic program, and always in the same words, such as
//! `"end" expected here`. Its findings are then no bugs, and the user needs `--language`.

use super::examiner::Examiner;
use super::fault::Kind;
use super::features::FeatureResult;
use super::finding::Finding;

/// A program of the commonest family of languages that are no superset of Triangle.
const CLOSED_PROGRAM: &str = "let const a ~ 1 in putint(a); putint(a) end\n";

/// The note for a compiler that has rejected most of the right basic programs with one message.
/// Those that were left out because of the rejected ones count too.
pub fn advice(
    examiner: &Examiner<'_>,
    features: &[FeatureResult],
    findings: &[Finding],
) -> Option<String> {
    let is_rejection = |finding: &&Finding| finding.fault.kind == Kind::Rejected;
    let rejections = || findings.iter().filter(is_rejection);
    let programs_like = |one: &Finding| -> usize {
        let alike = rejections().filter(|other| one.fault.gist.is_like(&other.fault.gist));
        alike.map(|finding| finding.programs).sum()
    };
    let rejected = rejections().map(programs_like).max()?;

    let of_right_programs = || features.iter().filter(|result| !result.feature.is_error());
    let failed: usize = of_right_programs().map(|result| result.failed).sum();
    let skipped: usize = of_right_programs().map(|result| result.skipped).sum();
    let tried: usize = of_right_programs().map(|result| result.tried).sum();
    let rejected = rejected.min(failed);
    if 2 * rejected <= failed || 2 * (rejected + skipped) <= tried + skipped {
        return None;
    }

    let cause =
        "most of the basic programs were rejected with one message, or left out because of those";
    let remedy = if !examiner.rules.language().is_standard() {
        "the file of `--language` may not describe this compiler's language; `tam language check` shows a sample of each rule"
    } else if examiner
        .accepts(CLOSED_PROGRAM)
        .is_ok_and(|is_accepted| is_accepted)
    {
        "this compiler closes `let` with `end`, so give `--language` a file for its language; `tam language show closed` prints one to start from"
    } else {
        "if your course changes the syntax of Triangle, describe its language with `--language`"
    };
    Some(format!("{cause}; {remedy}"))
}
