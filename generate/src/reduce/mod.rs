//! Cuts a program down while a compiler still gets it wrong.
//!
//! An edit need not keep the program's meaning. Whatever is still defined, or still breaks the same rule, gets a new
//! expectation, and a [`Judge`] says whether the compiler fails it.

mod names;
mod phrases;
mod routines;
mod shapes;
mod tokens;
mod tree;

use std::ops::ControlFlow;

pub use tokens::{Texts, by_tokens};
pub use tree::by_tree;

pub trait Judge<T> {
    /// How many it can try at once.
    fn width(&self) -> usize;

    /// The first that the compiler fails in the way that is sought. A break ends the reduction where it is.
    fn first_failing(&mut self, candidates: &[T]) -> ControlFlow<(), Option<usize>>;
}

/// Has the judge try the candidates in order.
fn search<T>(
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

/// Runs of a list to leave out: the halves, then the quarters, and so on, each size from the end.
fn runs(length: usize) -> impl Iterator<Item = std::ops::Range<usize>> {
    let sizes = std::iter::successors(Some(length.div_ceil(2).max(1)), |&size| {
        (size > 1).then_some(size.div_ceil(2))
    });
    sizes.flat_map(move |size| {
        (1..=length)
            .rev()
            .step_by(size)
            .map(move |end| end.saturating_sub(size)..end)
    })
}

/// The input with less in it.
fn shorter_inputs(input: &str) -> Vec<String> {
    const MOST: usize = 64;
    let characters: Vec<char> = input.chars().collect();
    let without = |run: std::ops::Range<usize>| {
        characters[..run.start]
            .iter()
            .chain(&characters[run.end..])
            .collect()
    };
    std::iter::once(0..characters.len())
        .filter(|all| !all.is_empty())
        .chain(runs(characters.len()))
        .take(MOST)
        .map(without)
        .collect()
}
