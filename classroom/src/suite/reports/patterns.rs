//! Finds patterns among failures.
//!
//! Within one submission, failures that seem to have one cause are grouped as a [`Bug`]. Across a
//! class, a case that most fail in the same way says more about the case, or about the code that
//! they all started from, than about any student.

use tam_inspect::explain::EXTENSION_HINT;
use tam_inspect::show::counted;

use crate::suite::result::{CaseResult, Marked};
use crate::suite::verdict::{End, Verdict};

/// The advice on a compiler that crashes on most of the wrong programs.
pub const THROWS_ERRORS: &str = "the compiler crashes on most wrong programs; if it reports errors \
    by throwing exceptions, `--rejection REGEX` says which of them are rejections";

/// How many submissions must fail alike for that to be a pattern, unless the class is smaller.
/// Fewer may well have made the same mistake by chance.
const MIN_ALIKE: usize = 3;

/// Failures of one submission that seem to have one cause.
pub struct Bug<'a> {
    pub first: &'a CaseResult,
    pub others: Vec<&'a CaseResult>,
}

/// A submission's failures, grouped by their bugs, in the order of the suite.
pub fn bugs(marked: &Marked) -> Vec<Bug<'_>> {
    let failures = marked
        .results
        .iter()
        .filter(|result| result.evidence.is_some());
    grouped_by(failures, |&result| result.bug())
        .into_iter()
        .map(|alike| Bug {
            first: alike[0],
            others: alike[1..].to_vec(),
        })
        .collect()
}

/// Notes on what the marks of the whole class say about the suite and the options.
pub fn class_notes(submissions: &[Marked]) -> Vec<String> {
    let ran: Vec<&Marked> = submissions
        .iter()
        .filter(|marked| marked.problem.is_none())
        .collect();
    let cases = ran.first().map_or(0, |first| first.results.len());
    let mut common_failures = Vec::new();
    for case in 0..cases {
        let results: Vec<_> = ran.iter().map(|marked| &marked.results[case]).collect();
        if let Some(failure) = CommonFailure::of(&results) {
            common_failures.push(failure);
        }
    }
    let mut notes: Vec<_> = grouped_by(common_failures, CommonFailure::shared_bug)
        .iter()
        .map(|alike| note(alike, ran.len()))
        .collect();

    let spacing_failures = ran
        .iter()
        .flat_map(|marked| &marked.results)
        .filter(|result| result.verdict.is_only_trailing_space())
        .count();
    if spacing_failures > 0 {
        let failures = counted(spacing_failures, "failure");
        notes.push(format!(
            "only trailing white space differs in {failures}; `--ignore-trailing-space` ignores it"
        ));
    }

    let names = |has_trait: fn(&[CaseResult]) -> bool| {
        let chosen = ran.iter().filter(|marked| has_trait(&marked.results));
        let names: Vec<_> = chosen.map(|marked| marked.name.as_str()).collect();
        (!names.is_empty()).then(|| listed(names.into_iter()))
    };
    notes.extend(names(mostly_crashes_on_errors).map(|names| format!("{names}: {THROWS_ERRORS}")));
    notes.extend(names(may_need_interpreter).map(|names| {
        format!("{names}: the code has an instruction that the machine lacks; {EXTENSION_HINT}")
    }));
    notes
}

/// Whether a compiler has crashed on more wrong programs than it has rejected.
pub fn mostly_crashes_on_errors(results: &[CaseResult]) -> bool {
    let verdicts = || results.iter().map(|result| &result.verdict);
    let crashes = verdicts().filter(|each| each.is_crash_for_rejection());
    let rejections = verdicts().filter(|&each| *each == Verdict::Passed(End::Rejected));
    crashes.count() > rejections.count()
}

fn may_need_interpreter(results: &[CaseResult]) -> bool {
    let mut evidence = results.iter().filter_map(|each| each.evidence.as_ref());
    evidence.any(|evidence| evidence.may_need_interpreter)
}

/// Groups the items that have the same key, in the order of each group's first item. An item with
/// no key stands alone. No group is empty.
fn grouped_by<T, K: PartialEq>(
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

/// A short list of names, such as `a, b, c and 4 more`.
pub fn listed<'a>(names: impl ExactSizeIterator<Item = &'a str>) -> String {
    const MAX_LISTED: usize = 6;
    let unlisted = names.len().saturating_sub(MAX_LISTED);
    let list = names.take(MAX_LISTED).collect::<Vec<_>>().join(", ");
    if unlisted == 0 {
        list
    } else {
        format!("{list} and {unlisted} more")
    }
}

/// The results of one case that at least half the class fails in the same way.
struct CommonFailure<'a> {
    results: Vec<&'a CaseResult>,
}

/// A bug that several submissions have.
#[derive(PartialEq)]
struct SharedBug<'a> {
    key: &'a str,
    submissions: usize,
}

impl<'a> CommonFailure<'a> {
    /// Looks among every submission's result for one case.
    fn of(results: &[&'a CaseResult]) -> Option<Self> {
        let failures = results
            .iter()
            .copied()
            .filter(|result| result.evidence.is_some());
        let verdict_and_diff =
            |result: &&'a CaseResult| Some((&result.verdict, &result.evidence.as_ref()?.diff));
        let alike = grouped_by(failures, verdict_and_diff)
            .into_iter()
            .max_by_key(Vec::len)?;
        let is_half = 2 * alike.len() >= results.len();
        let is_many = alike.len() >= results.len().clamp(2, MIN_ALIKE);
        (is_half && is_many).then_some(CommonFailure { results: alike })
    }

    fn first(&self) -> &'a CaseResult {
        self.results[0]
    }

    fn reference_passes(&self) -> Option<bool> {
        self.first().evidence.as_ref()?.reference_passes
    }

    /// The bug, if the case is known to be right and all these failures point to the same one.
    fn shared_bug(&self) -> Option<SharedBug<'a>> {
        if self.reference_passes() != Some(true) {
            return None;
        }
        let key = self.first().bug()?;
        let is_shared = self.results.iter().all(|result| result.bug() == Some(key));
        is_shared.then_some(SharedBug {
            key,
            submissions: self.results.len(),
        })
    }
}

/// The note on one common failure, or on several that share a bug.
fn note(alike: &[CommonFailure<'_>], submissions: usize) -> String {
    let common = &alike[0];
    let first = common.first();
    let cases = listed(alike.iter().map(|each| each.first().name.as_str()));
    let who = format!("{} of {submissions} submissions", common.results.len());
    if let Some(bug) = common.shared_bug() {
        let description = first.clue().map_or(bug.key, |clue| &clue.summary);
        return format!(
            "{who} share a bug, perhaps from code that they were given. It fails {cases}, \
             which the reference passes. In {}: {description}",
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
