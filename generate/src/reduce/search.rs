//! What both reducers share: the judge, and the order in which to try deletions.

use std::ops::{ControlFlow, Range};

/// The most shorter inputs that are tried in one step.
const MAX_SHORTER_INPUTS: usize = 64;

/// Runs the compiler that is under test.
pub trait Judge<T> {
    /// How many candidates the judge can try at once.
    fn width(&self) -> usize;

    /// The index of the first candidate that the compiler fails in the way that is sought. `Break`
    /// ends the reduction, which then gives the best that it has so far.
    fn first_failing(&mut self, candidates: &[T]) -> ControlFlow<(), Option<usize>>;
}

/// Has the judge try the candidates in order, a batch at a time, and gives the first that fails.
/// Candidates are made only as they are needed, but some after that one may be in its batch.
pub fn find_failing<T>(
    judge: &mut dyn Judge<T>,
    mut candidates: impl Iterator<Item = T>,
) -> ControlFlow<(), Option<T>> {
    loop {
        let mut batch: Vec<_> = candidates.by_ref().take(judge.width()).collect();
        if batch.is_empty() {
            return ControlFlow::Continue(None);
        }
        if let Some(index) = judge.first_failing(&batch)? {
            return ControlFlow::Continue(Some(batch.swap_remove(index)));
        }
    }
}

/// The runs of a list to try deleting: the halves, then the quarters, and so on down to single
/// items. The runs of each size come from the end first, since later items depend on earlier ones.
pub fn runs_to_delete(length: usize) -> impl Iterator<Item = Range<usize>> {
    let half = length.div_ceil(2).max(1);
    let sizes = std::iter::successors(Some(half), |&size| match size {
        1 => None,
        _ => Some(size.div_ceil(2)),
    });
    sizes.flat_map(move |size| {
        let ends = (1..=length).rev().step_by(size);
        ends.map(move |end| end.saturating_sub(size)..end)
    })
}

/// The inputs to try in place of this one: none at all, and then it without some characters.
pub fn shorter_inputs(input: &str) -> Vec<String> {
    let characters: Vec<char> = input.chars().collect();
    if characters.is_empty() {
        return Vec::new();
    }
    let mut inputs = vec![String::new()];
    for run in runs_to_delete(characters.len()).take(MAX_SHORTER_INPUTS - 1) {
        let kept = characters[..run.start].iter().chain(&characters[run.end..]);
        inputs.push(kept.collect());
    }
    inputs
}
