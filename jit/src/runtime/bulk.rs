//! The helpers with which lifted code works on long runs of words.
//!
//! They trust none of their operands: a run that is not all in the store fails. They also fail once
//! the brake is pulled, since one call may have millions of words to work through. A helper that
//! fails gives [`FAILED`], and lifted code then leaves.

use std::ops::Range;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Instant;

use tam_machine::{Store, Word};

use super::context::{Brake, Context, Fills, Lifted, Shared};
use super::helpers::FAILED;
use super::lifted::UNSET;

/// A fill of fewer words is too short to be worth accounting for.
const LONG_FILL: usize = 1 << 10;
/// Long fills are timed once they have come to this many words, and judged after as many again.
const UNTIMED_WORDS: usize = 1 << 26;

/// The mark of a word that a pointer of unknown origin may reach, and that of any other word.
const MARKED: u8 = 1;
const UNMARKED: u8 = 0;

/// A helper could not do its work, so lifted code must leave.
struct Failed;

/// What a helper gives to lifted code when it has no other result.
fn status(outcome: Result<(), Failed>) -> i64 {
    match outcome {
        Ok(()) => 0,
        Err(Failed) => FAILED,
    }
}

/// The parts of a run that a helper works on.
struct Run<'a> {
    lifted: &'a Lifted,
    words: &'a mut [Word],
    /// Empty if the program has no marks.
    marks: &'a mut [u8],
    fills: &'a mut Fills,
    brake: Brake<'a>,
}

impl Run<'_> {
    /// # Safety
    /// `shared` must be that of the running `Host::run_lifted`.
    #[inline(always)]
    unsafe fn of(shared: *mut Shared) -> Self {
        // SAFETY: there is a mark for each word, if there are any. Nothing else uses them, the
        // store or the fills meanwhile.
        unsafe {
            let context = shared
                .byte_sub(std::mem::offset_of!(Context, shared))
                .cast::<Context>();
            let lifted = &(*context).lifted;
            let words = Shared::words(shared);
            let marks = if lifted.marks.is_null() {
                &mut []
            } else {
                std::slice::from_raw_parts_mut(lifted.marks, words.len())
            };
            let bounds = &(*context).bounds;
            Run {
                lifted,
                words,
                marks,
                fills: &mut *lifted.fills,
                brake: Brake { bounds },
            }
        }
    }

    /// Works through `count` words at each of some addresses, a piece at a time, and looks at the
    /// brake before each piece. `work` gets one range of the store for each address.
    #[inline(always)]
    fn in_pieces<const N: usize>(
        &mut self,
        addresses: [usize; N],
        count: usize,
        mut work: impl FnMut(&mut Self, [Range<usize>; N]) -> Result<(), Failed>,
    ) -> Result<(), Failed> {
        let is_in_store = |at: &usize| at.saturating_add(count) <= self.words.len();
        if !addresses.iter().all(is_in_store) {
            return Err(Failed);
        }
        for start in (0..count).step_by(Store::WORDS_BETWEEN_CHECKS) {
            if self.brake.is_pulled() {
                return Err(Failed);
            }
            let end = count.min(start + Store::WORDS_BETWEEN_CHECKS);
            work(self, addresses.map(|at| at + start..at + end))?;
        }
        Ok(())
    }

    fn fill(&mut self, at: usize, count: usize) -> Result<(), Failed> {
        self.in_pieces([at], count, |run, [piece]| {
            run.words.get_mut(piece).ok_or(Failed)?.fill(UNSET);
            Ok(())
        })
    }

    /// Fills, and fails if long fills have come to take more than three quarters of the time.
    fn fill_and_account(&mut self, at: usize, count: usize) -> Result<(), Failed> {
        self.fills.words = self.fills.words.saturating_add(count);
        if self.fills.words < UNTIMED_WORDS {
            self.fills.timed_from = Instant::now();
            return self.fill(at, count);
        }
        let began = Instant::now();
        self.fill(at, count)?;
        let fills = &mut *self.fills;
        fills.time += began.elapsed();
        if fills.words > 2 * UNTIMED_WORDS && 4 * fills.time > 3 * fills.timed_from.elapsed() {
            return Err(Failed);
        }
        Ok(())
    }

    /// Whether the first, the middle and the last of some words are marked.
    fn seems_marked(&self, at: usize, count: usize) -> bool {
        let samples = [0, count / 2, count.wrapping_sub(1)];
        let is_marked = |offset: usize| self.marks.get(at.wrapping_add(offset)) == Some(&MARKED);
        samples.into_iter().all(is_marked)
    }
}

/// Makes words unset. This fails if such work has become most of the run.
///
/// # Safety
/// As for [`Run::of`].
pub unsafe extern "C" fn fill(shared: *mut Shared, at: usize, count: usize) -> i64 {
    // SAFETY: the caller's promise.
    let mut run = unsafe { Run::of(shared) };
    if count < LONG_FILL {
        status(run.fill(at, count))
    } else {
        status(run.fill_and_account(at, count))
    }
}

/// Copies words as the machine does, lowest address first.
///
/// # Safety
/// As for [`Run::of`].
pub unsafe extern "C" fn copy(shared: *mut Shared, from: usize, to: usize, count: usize) -> i64 {
    // SAFETY: the caller's promise.
    let mut run = unsafe { Run::of(shared) };
    let copied = run.in_pieces([from, to], count, |run, [from, to]| {
        Store::copy_forward(run.words, from.start, to.start, from.len());
        Ok(())
    });
    status(copied)
}

/// Gives 1 if two runs of words are equal, and else 0. This fails if any of the words is unset.
///
/// # Safety
/// As for [`Run::of`].
pub unsafe extern "C" fn same(shared: *mut Shared, one: usize, other: usize, count: usize) -> i64 {
    // SAFETY: the caller's promise.
    let mut run = unsafe { Run::of(shared) };
    let mut is_same = true;
    let compared = run.in_pieces([one, other], count, |run, [one, other]| {
        let one = run.words.get(one).ok_or(Failed)?;
        let other = run.words.get(other).ok_or(Failed)?;
        is_same &= one == other;
        if one.contains(&UNSET) || other.contains(&UNSET) {
            return Err(Failed);
        }
        Ok(())
    });
    match compared {
        Ok(()) => is_same.into(),
        Err(Failed) => FAILED,
    }
}

/// Sets the marks of some words to `value`, which is 0 or 1.
///
/// # Safety
/// As for [`Run::of`].
pub unsafe extern "C" fn mark(shared: *mut Shared, at: usize, count: usize, value: usize) -> i64 {
    // SAFETY: the caller's promise.
    let mut run = unsafe { Run::of(shared) };
    // A large variable may escape again and again. A sample is enough to skip that work, since a
    // mark that is missing can only make the code give up.
    if value == usize::from(MARKED) && run.seems_marked(at, count) {
        return status(Ok(()));
    }
    let marked = run.in_pieces([at], count, |run, [piece]| {
        run.marks.get_mut(piece).ok_or(Failed)?.fill(value as u8);
        Ok(())
    });
    status(marked)
}

/// Fails unless all the words are marked.
///
/// # Safety
/// As for [`Run::of`].
pub unsafe extern "C" fn check_marks(shared: *mut Shared, at: usize, count: usize) -> i64 {
    // SAFETY: the caller's promise.
    let mut run = unsafe { Run::of(shared) };
    let checked = run.in_pieces([at], count, |run, [piece]| match run.marks.get(piece) {
        Some(marks) if !marks.contains(&UNMARKED) => Ok(()),
        _ => Err(Failed),
    });
    status(checked)
}

/// Prepares `size` more words of heap in a part of the store where the stack may have been. It
/// keeps the stack out of them from now on, and makes them unset. The caller then lowers HT.
///
/// # Safety
/// As for [`Run::of`].
pub unsafe extern "C" fn allocate(shared: *mut Shared, size: i64, st: i64) -> i64 {
    // SAFETY: the caller's promise.
    let mut run = unsafe { Run::of(shared) };
    // SAFETY: the caller's promise.
    let old_ht = unsafe { (*shared).ht };
    let new_ht = old_ht.saturating_sub(size);
    let ceiling = new_ht.saturating_sub(run.lifted.margin);
    if st > ceiling {
        return FAILED;
    }
    // Taking the minimum leaves a pulled brake as it is.
    run.brake.bounds.ceiling.fetch_min(ceiling, SeqCst);
    let stale_words = old_ht.min(run.lifted.fresh_from).saturating_sub(new_ht);
    status(run.fill(new_ht as usize, stale_words as usize))
}
