//! What the marks of a whole class say about the suite and the options.

use super::class::Marked;
use super::result::CaseResult;
use super::verdict::Verdict;
use crate::explain::counted;

/// Fewer may well have made the same mistake, unless they are the whole class.
const MANY: usize = 3;

pub fn find(submissions: &[Marked]) -> Vec<String> {
    let ran: Vec<&Marked> = submissions.iter().filter(|marked| marked.problem.is_none()).collect();
    let cases = ran.first().map_or(0, |first| first.results.len());
    let columns = (0..cases).map(|index| ran.iter().map(|marked| &marked.results[index]).collect::<Vec<_>>());
    let mut notes: Vec<String> = columns.filter_map(|column| common_failure(&column)).collect();
    let is_spacing = |result: &&CaseResult| {
        matches!(result.verdict, Verdict::WrongOutput { is_only_trailing_space: true, .. })
    };
    if let count @ 1.. = ran.iter().flat_map(|marked| &marked.results).filter(is_spacing).count() {
        let failures = counted(count, "failure");
        notes.push(format!(
            "only trailing white space differs in {failures}; `--ignore-trailing-space` ignores it"
        ));
    }
    notes
}

fn common_failure(column: &[&CaseResult]) -> Option<String> {
    let ways: Vec<_> =
        column.iter().filter_map(|result| Some((&result.verdict, &result.evidence.as_ref()?.diff))).collect();
    let alike = ways.iter().map(|way| (ways.iter().filter(|other| *other == way).count(), way.0));
    let (count, verdict) = alike.max_by_key(|&(count, _)| count)?;
    (2 * count >= column.len() && count >= MANY.min(column.len()).max(2)).then(|| {
        format!(
            "{count} of {} submissions fail {} in the same way ({verdict}), so the case is likely at fault",
            column.len(),
            column[0].name
        )
    })
}
