//! The helpers with which lifted code works on long runs of words.
//!
//! They trust none of their operands: a run that is not all in the store fails. They also fail once
//! the brake is pulled, since one call may have millions of words to work through. A helper that
//! fails gives [`FAILED`], and lifted code then leaves.
//!
//! The machine neither fills nor marks, so the helpers that do are charged to the run's meter. They
//! take the fuel, from which they see how many steps the run has earned. Code that counts no steps
//! earns none, however much useful work it does. So when any run's funds are spent, one fill is
//! timed. If at that rate the fills have taken less than half of the run, the funds are doubled,
//! since to start again would cost more than the fills do.

use std::cell::Cell;
use std::ops::Range;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Instant;

use tam_machine::{Store, Word};

use super::context::{Brake, Context, Lifted, Shared};
use super::helpers::FAILED;
use super::lifted::UNSET;
use crate::meter::Work;

/// A fill of fewer bytes takes no longer than the few steps that must come between two fills.
const LONG_FILL_BYTES: usize = 2 << 10;

/// A fill is made on credit, to be timed, only if the run has paid for this many of its size.
const FILLS_BEFORE_TIMING: u64 = 8;

/// The mark of a word that no pointer of unknown origin may reach.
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
    brake: Brake<'a>,
}

impl Run<'_> {
    /// # Safety
    /// `shared` must be that of the running `Host::run_lifted`.
    #[inline(always)]
    unsafe fn of(shared: *mut Shared) -> Self {
        // SAFETY: there is a mark for each word, if there are any. Nothing else uses them or the
        // store meanwhile.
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

    /// Pays for writing that many bytes, of which some have never been touched, and writes them.
    fn pay_for(
        &mut self,
        [bytes, fresh_bytes]: [usize; 2],
        fuel: i64,
        write: impl FnOnce(&mut Self) -> Result<(), Failed>,
    ) -> Result<(), Failed> {
        if bytes < LONG_FILL_BYTES {
            return write(self);
        }
        // SAFETY: `Host::run_lifted` keeps both for as long as the code runs.
        let (meter, run_began) = unsafe { (&*self.lifted.meter, *self.lifted.began) };
        let funds_and_fuel = &self.lifted.funds_and_fuel;
        let update_limit =
            || meter.set_limit(funds_and_fuel.get().saturating_sub(fuel).max(0) as u64);
        update_limit();
        let work = Work::Filling { bytes, fresh_bytes };
        let is_affordable = meter.spent().saturating_add(work.steps()) <= meter.limit();
        let is_small = work.steps() <= meter.spent() / FILLS_BEFORE_TIMING;
        if is_affordable || !is_small {
            meter.charge(work).map_err(|_| Failed)?;
            return write(self);
        }

        // On a busy computer the wall clock would count other processes as useful work. But it is
        // the only clock that is fine enough, on every system, for one fill.
        let whole_run = run_began.elapsed();
        let began = Instant::now();
        write(self)?;
        let fills_so_far = meter.spent() as f64 / work.steps() as f64;
        let all_fills = began.elapsed().mul_f64(fills_so_far);
        if all_fills < whole_run / 2 {
            funds_and_fuel.set(funds_and_fuel.get().saturating_add_unsigned(meter.spent()));
            update_limit();
        }
        meter.charge(work).map_err(|_| Failed)
    }

    fn fill(&mut self, at: usize, count: usize, fresh: usize, fuel: i64) -> Result<(), Failed> {
        let bytes_in = |words: usize| words.min(self.words.len()) * size_of::<Word>();
        self.pay_for([count, fresh].map(bytes_in), fuel, |run| {
            run.in_pieces([at], count, |run, [piece]| {
                run.words.get_mut(piece).ok_or(Failed)?.fill(UNSET);
                Ok(())
            })
        })
    }

    /// How many of some words, counted from the first, seem to be marked.
    ///
    /// A large variable or frame may escape again and again, and only its top is ever unmarked in
    /// between. So the end of its marks is found by a binary search. That may pass over a word with
    /// no mark, but a missing mark can only make the code give up.
    fn marked_already(&self, at: usize, count: usize) -> usize {
        let has_mark = |&mark: &u8| mark != UNMARKED;
        match self.marks.get(at..).and_then(|rest| rest.get(..count)) {
            Some(marks) if marks.first().is_some_and(has_mark) => marks.partition_point(has_mark),
            _ => 0,
        }
    }

    fn mark(&mut self, at: usize, count: usize, mark: u8, fuel: i64) -> Result<(), Failed> {
        let done = if mark == UNMARKED {
            0
        } else {
            self.marked_already(at, count)
        };
        let fresh = advance(&self.lifted.marked_to, at, count);
        let unmarked = count - done;
        self.pay_for([unmarked, fresh.min(unmarked)], fuel, |run| {
            run.in_pieces([at + done], unmarked, |run, [piece]| {
                run.marks.get_mut(piece).ok_or(Failed)?.fill(mark);
                Ok(())
            })
        })
    }
}

/// Moves a high-water mark past `count` words at an address. Gives how many of them were above it.
fn advance(high_water: &Cell<usize>, at: usize, count: usize) -> usize {
    let end = at.saturating_add(count);
    let before = high_water.replace(end.max(high_water.get()));
    end.saturating_sub(before.max(at))
}

/// Makes words unset.
///
/// # Safety
/// As for [`Run::of`].
pub unsafe extern "C" fn fill(shared: *mut Shared, at: usize, count: usize, fuel: i64) -> i64 {
    // SAFETY: the caller's promise.
    let mut run = unsafe { Run::of(shared) };
    let fresh = advance(&run.lifted.filled_to, at, count);
    status(run.fill(at, count, fresh, fuel))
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

/// Sets the marks of some words to `mark`, which is 0 or 1.
///
/// # Safety
/// As for [`Run::of`].
pub unsafe extern "C" fn mark(
    shared: *mut Shared,
    at: usize,
    count: usize,
    mark: usize,
    fuel: i64,
) -> i64 {
    // SAFETY: the caller's promise.
    let mut run = unsafe { Run::of(shared) };
    status(run.mark(at, count, mark as u8, fuel))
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
pub unsafe extern "C" fn allocate(shared: *mut Shared, size: i64, st: i64, fuel: i64) -> i64 {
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
    let stale_words = stale_words as usize;
    status(run.fill(new_ht as usize, stale_words, stale_words, fuel))
}
