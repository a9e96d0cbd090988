//! The helpers with which lifted code works on long runs of words. They trust none of their operands: a run that is
//! not all in the store fails.

use std::ops::Range;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Instant;

use tam_machine::{Store, Word};

use super::context::{Brake, Context, Fills, Lifted, Shared};
use super::helpers::FAILED;
use super::lifted::UNSET;

/// What a helper works on.
struct Run<'a> {
    lifted: &'a Lifted,
    words: &'a mut [Word],
    marks: &'a mut [u8],
    fills: &'a mut Fills,
    brake: Brake<'a>,
}

impl Run<'_> {
    /// # Safety
    /// `shared` must be that of the running `Host::run_lifted`.
    #[inline(always)]
    unsafe fn of(shared: *mut Shared) -> Self {
        // SAFETY: there is a mark for each word, if there are any. Nothing else uses them, the store or the fills
        // meanwhile.
        unsafe {
            let context = shared
                .byte_sub(std::mem::offset_of!(Context, shared))
                .cast::<Context>();
            let (lifted, words) = (&(*context).lifted, Shared::words(shared));
            let marks = if lifted.marks.is_null() {
                &mut []
            } else {
                std::slice::from_raw_parts_mut(lifted.marks, words.len())
            };
            Run {
                lifted,
                words,
                marks,
                fills: &mut *lifted.fills,
                brake: Brake(&(*context).bounds),
            }
        }
    }

    /// Works through `count` words at each of some addresses, and looks at the brake on the way.
    #[inline(always)]
    fn in_pieces<const N: usize>(
        &mut self,
        addresses: [usize; N],
        count: usize,
        mut work: impl FnMut(&mut Self, [Range<usize>; N]) -> Option<()>,
    ) -> Option<()> {
        addresses
            .iter()
            .all(|at| at.saturating_add(count) <= self.words.len())
            .then_some(())?;
        (0..count)
            .step_by(Store::WORDS_BETWEEN_CHECKS)
            .try_for_each(|start| {
                let end = count.min(start + Store::WORDS_BETWEEN_CHECKS);
                (!self.brake.is_pulled()).then_some(())?;
                work(self, addresses.map(|at| at + start..at + end))
            })
    }

    fn fill(&mut self, at: usize, count: usize) -> Option<()> {
        self.in_pieces([at], count, |run, [piece]| {
            run.words.get_mut(piece).map(|words| words.fill(UNSET))
        })
    }
}

fn status(outcome: Option<()>) -> i64 {
    outcome.map_or(FAILED, |()| 0)
}

/// Makes words unset. It fails where that has become most of the run's work.
///
/// # Safety
/// As for [`Run::of`].
pub unsafe extern "C" fn fill(shared: *mut Shared, at: usize, count: usize) -> i64 {
    const SHORT: usize = 1 << 10;
    const FREE_WORDS: usize = 1 << 26;
    // SAFETY: the caller's promise.
    let mut run = unsafe { Run::of(shared) };
    if count < SHORT {
        return status(run.fill(at, count));
    }
    run.fills.words = run.fills.words.saturating_add(count);
    if run.fills.words < FREE_WORDS {
        run.fills.began = Instant::now();
        return status(run.fill(at, count));
    }
    let (before, filled) = (Instant::now(), run.fill(at, count));
    run.fills.time += before.elapsed();
    let is_burden =
        run.fills.words > 2 * FREE_WORDS && 4 * run.fills.time > 3 * run.fills.began.elapsed();
    status(filled.filter(|()| !is_burden))
}

/// # Safety
/// As for [`Run::of`].
pub unsafe extern "C" fn copy(shared: *mut Shared, from: usize, to: usize, count: usize) -> i64 {
    // SAFETY: the caller's promise.
    let mut run = unsafe { Run::of(shared) };
    status(run.in_pieces([from, to], count, |run, [from, to]| {
        Store::copy_forward(run.words, from.start, to.start, from.len());
        Some(())
    }))
}

/// Whether two runs of words are equal. It fails if any of them is unset.
///
/// # Safety
/// As for [`Run::of`].
pub unsafe extern "C" fn same(shared: *mut Shared, one: usize, other: usize, count: usize) -> i64 {
    // SAFETY: the caller's promise.
    let (mut run, mut is_same) = (unsafe { Run::of(shared) }, true);
    let compared = run.in_pieces([one, other], count, |run, [one, other]| {
        let (one, other) = (run.words.get(one)?, run.words.get(other)?);
        is_same &= one == other;
        (!one.contains(&UNSET) && !other.contains(&UNSET)).then_some(())
    });
    compared.map_or(FAILED, |()| is_same.into())
}

/// # Safety
/// As for [`Run::of`].
pub unsafe extern "C" fn mark(shared: *mut Shared, at: usize, count: usize, value: usize) -> i64 {
    // SAFETY: the caller's promise.
    let mut run = unsafe { Run::of(shared) };
    // A mark that is missing can only make the code give up.
    let is_marked = |offset: usize| run.marks.get(at.wrapping_add(offset)) == Some(&1);
    if value == 1
        && [0, count / 2, count.wrapping_sub(1)]
            .into_iter()
            .all(is_marked)
    {
        return 0;
    }
    status(run.in_pieces([at], count, |run, [piece]| {
        run.marks
            .get_mut(piece)
            .map(|marks| marks.fill(value as u8))
    }))
}

/// Fails unless all the words are marked.
///
/// # Safety
/// As for [`Run::of`].
pub unsafe extern "C" fn check_marks(shared: *mut Shared, at: usize, count: usize) -> i64 {
    // SAFETY: the caller's promise.
    let mut run = unsafe { Run::of(shared) };
    status(run.in_pieces([at], count, |run, [piece]| {
        (!run.marks.get(piece)?.contains(&0)).then_some(())
    }))
}

/// Takes heap where the stack may have been. `top` is ST.
///
/// # Safety
/// As for [`Run::of`].
pub unsafe extern "C" fn allocate(shared: *mut Shared, size: i64, top: i64) -> i64 {
    // SAFETY: the caller's promise.
    let (mut run, old) = unsafe { (Run::of(shared), (*shared).ht) };
    let &Lifted {
        fresh_from, margin, ..
    } = run.lifted;
    let new = old.saturating_sub(size);
    if top > new.saturating_sub(margin) {
        return FAILED;
    }
    run.brake
        .0
        .ceiling
        .fetch_min(new.saturating_sub(margin), SeqCst);
    status(run.fill(
        new as usize,
        old.min(fresh_from).saturating_sub(new) as usize,
    ))
}
