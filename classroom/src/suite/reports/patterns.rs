//! What the marks of a whole class say about the suite and the options.

use tam_inspect::show::counted;

use crate::suite::result::{CaseResult, Marked};
use crate::suite::verdict::Verdict;

/// Fewer may well have made the same mistake, unless they are the whole class.
const MANY: usize = 3;

pub fn find(submissions: &[Marked]) -> Vec<String> {
    let ran: Vec<&Marked> = submissions
        .iter()
        .filter(|marked| marked.problem.is_none())
        .collect();
    let cases = ran.first().map_or(0, |first| first.results.len());
    let columns = (0..cases).map(|index| {
        ran.iter()
            .map(|marked| &marked.results[index])
            .collect::<Vec<_>>()
    });
    let common: Vec<_> = columns
        .filter_map(|column| CommonFailure::of(&column))
        .collect();
    let mut notes: Vec<_> = grouped_by(common, CommonFailure::bug)
        .iter()
        .map(|alike| note(alike, ran.len()))
        .collect();
    let is_spacing = |result: &&CaseResult| {
        matches!(
            result.verdict,
            Verdict::WrongOutput {
                is_only_trailing_space: true,
                ..
            }
        )
    };
    if let count @ 1.. = ran
        .iter()
        .flat_map(|marked| &marked.results)
        .filter(is_spacing)
        .count()
    {
        let failures = counted(count, "failure");
        notes.push(format!(
            "only trailing white space differs in {failures}; `--ignore-trailing-space` ignores it"
        ));
    }
    notes
}

/// Items with the same key come together, at the place of the first. One with no key stands alone.
pub fn grouped_by<T, K: PartialEq>(
    items: impl IntoIterator<Item = T>,
    key: impl Fn(&T) -> Option<K>,
) -> Vec<Vec<T>> {
    let mut groups: Vec<(Option<K>, Vec<T>)> = Vec::new();
    for item in items {
        let key = key(&item);
        match groups
            .iter_mut()
            .find(|(other, _)| key.is_some() && *other == key)
        {
            Some((_, group)) => group.push(item),
            None => groups.push((key, vec![item])),
        }
    }
    groups.into_iter().map(|(_, group)| group).collect()
}

/// Such as `a, b, c and 4 more`.
pub fn listed<'a>(names: impl ExactSizeIterator<Item = &'a str>) -> String {
    const MOST: usize = 6;
    let rest = names.len().saturating_sub(MOST);
    names.take(MOST).collect::<Vec<_>>().join(", ")
        + &if rest > 0 {
            format!(" and {rest} more")
        } else {
            String::new()
        }
}

/// The results of those who fail one case in the same way, if they are half the class.
struct CommonFailure<'a>(Vec<&'a CaseResult>);

impl<'a> CommonFailure<'a> {
    fn of(column: &[&'a CaseResult]) -> Option<Self> {
        let way =
            |result: &&'a CaseResult| Some((&result.verdict, &result.evidence.as_ref()?.diff));
        let failures = column
            .iter()
            .copied()
            .filter(|result| result.evidence.is_some());
        let alike = grouped_by(failures, way).into_iter().max_by_key(Vec::len)?;
        (2 * alike.len() >= column.len() && alike.len() >= MANY.min(column.len()).max(2))
            .then_some(CommonFailure(alike))
    }

    fn reference_passes(&self) -> Option<bool> {
        self.0[0].evidence.as_ref()?.reference_passes
    }

    /// If the case is right, and all their faults look alike.
    fn bug(&self) -> Option<(&'a str, usize)> {
        let bug = self.0[0]
            .bug()
            .filter(|_| self.reference_passes() == Some(true))?;
        self.0
            .iter()
            .all(|result| result.bug() == Some(bug))
            .then_some((bug, self.0.len()))
    }
}

fn note(alike: &[CommonFailure<'_>], submissions: usize) -> String {
    let (common, cases) = (
        &alike[0],
        listed(alike.iter().map(|each| each.0[0].name.as_str())),
    );
    let (first, who) = (
        common.0[0],
        format!("{} of {submissions} submissions", common.0.len()),
    );
    if let Some((bug, _)) = common.bug() {
        let told = first.clue().map_or(bug, |clue| &clue.summary);
        return format!(
            "{who} share a bug, perhaps from their skeleton. It spoils {cases}, which the reference passes. In {}: {told}",
            first.name
        );
    }
    let sequel = match common.reference_passes() {
        Some(true) => ", but the reference passes it",
        Some(false) => ", and the reference fails it too, so the case is likely at fault",
        None => "; look at the case, and at any code that they all started from",
    };
    format!(
        "{who} fail {cases} in the same way ({}){sequel}",
        first.verdict
    )
}
