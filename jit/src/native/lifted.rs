//! The way into lifted code, and the helpers that only it calls.

use std::mem::offset_of;
use std::sync::Mutex;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use memmap2::{MmapMut, MmapOptions};
use tam_machine::{Config, Store, Word};

use super::context::{Brake, Context, Host, Lifted, Shared};
use super::helpers::FAILED;
use super::pages::Pages;
use super::{arena, switch};

/// What a word holds in lifted code where the machine has a leftover.
pub const UNSET: Word = Word::MIN;
/// Ends the run. Lifted code calls it with the exit in the context.
pub const LEAVE: *const () = switch::leave as *const ();
/// Calls the helper that is in the context, with the caller's arguments.
pub const CALL_HELPER: *const () = switch::call_helper as *const ();
/// Native stack for a signal's handler.
const SPARE_STACK: usize = 128 << 10;

/// A finished program.
pub struct Linked {
    pub config: Config,
    pub main: usize,
    pub needs: Needs,
    /// Only kept, so that the code stays.
    pub _pages: Mutex<Pages>,
}

/// What a run must provide.
#[derive(Clone, Copy, Default)]
pub struct Needs {
    /// How far the stack may grow past a check for room.
    pub margin: i64,
    /// Bytes of native stack that are used before a check of it fails, and after the last that passes.
    pub stack: usize,
    pub stack_margin: usize,
    pub marks: bool,
    pub spill_bytes: usize,
}

/// The memory of one run, besides its store.
pub struct Scratch {
    stack: MmapMut,
    marks: Option<MmapMut>,
    spills: Option<MmapMut>,
}

/// What lifted code left in the context.
pub struct Left {
    pub exit: usize,
    pub lb: Word,
    pub ht: Word,
    pub fuel: i64,
    frame: usize,
}

/// Filling large variables is work that the machine does not do, so it may take only a share of a run.
pub struct Fills {
    began: Instant,
    words: usize,
    time: Duration,
}

impl Scratch {
    pub fn new(code: &Linked) -> std::io::Result<Scratch> {
        let map = |bytes: usize| MmapOptions::new().len(bytes).no_reserve_swap().map_anon();
        let Needs { stack, stack_margin, marks, spill_bytes, .. } = code.needs;
        let large = |bytes: usize| map(bytes).inspect(tam_machine::advise_huge_pages);
        Ok(Scratch {
            stack: large((stack + stack_margin + SPARE_STACK).next_multiple_of(1 << 12))?,
            marks: marks.then(|| map(code.config.memory as usize)).transpose()?,
            spills: (spill_bytes > 0).then(|| large(spill_bytes)).transpose()?,
        })
    }

    /// Of the native calls that were in progress, innermost first. The last is that of the way in.
    pub fn return_addresses(&self, left: &Left) -> impl Iterator<Item = usize> {
        let word = |address: usize| {
            let bytes = self.stack.get(address.checked_sub(self.stack.as_ptr().addr())?..)?.first_chunk()?;
            Some(usize::from_ne_bytes(*bytes))
        };
        let frames =
            std::iter::successors(Some(left.frame), move |&frame| word(frame).filter(|&outer| outer > frame));
        frames.map_while(move |frame| word(frame + size_of::<usize>()))
    }
}

impl Host<'_, '_> {
    /// Runs the whole program on a clean machine. The stack is kept below `fresh_from`.
    pub fn run_lifted(&mut self, code: &Linked, scratch: &mut Scratch, fresh_from: i64) -> Left {
        let (machine, memory) = (&mut *self.machine, i64::from(code.config.memory));
        assert!(
            code.config == machine.config
                && machine.store.words().len() as i64 == memory
                && fresh_from <= memory
        );
        let (mut panic, mut fills) = (None, Fills { began: Instant::now(), words: 0, time: Duration::ZERO });
        let top = scratch.stack.as_mut_ptr_range().end;
        let start =
            |map: &mut Option<MmapMut>| map.as_mut().map_or(std::ptr::null_mut(), |map| map.as_mut_ptr());
        // A brake that has been pulled stays so.
        let _ = self.brake.0.ceiling.compare_exchange(0, fresh_from - code.needs.margin, SeqCst, SeqCst);
        self.brake.limit_stack(top.addr() - code.needs.stack);
        let fuel = machine.steps_left().min(1 << 62) as i64;
        let console = &raw mut machine.console;
        // SAFETY: as in `enter`. The code was compiled for a store of this size, and reaches a word only through a
        // cell that it has guarded. The scratch has what the code needs, and `leave` restores every register.
        let (shared, frame) = unsafe {
            let (shared, lifted) = (&raw mut (*self.context).shared, &raw mut (*self.context).lifted);
            ((*shared).ht, (*shared).fuel) = (memory, fuel);
            ((*shared).console, (*shared).panic) = (console.cast(), &raw mut panic);
            (*shared).borrow_buffers(&mut *console);
            ((*lifted).marks, (*lifted).spills) = (start(&mut scratch.marks), start(&mut scratch.spills));
            ((*lifted).fresh_from, (*lifted).margin) = (fresh_from, code.needs.margin);
            ((*lifted).memory, (*lifted).fills) = (memory as usize, &raw mut fills);
            arena::before_entering();
            let words = self.context.byte_add(Store::HEADER_BYTES).cast();
            switch::enter(words, std::ptr::with_exposed_provenance(code.main), top);
            (&mut *shared, (*lifted).frame)
        };
        shared.return_buffers(&mut machine.console);
        if let Some(panic) = panic {
            std::panic::resume_unwind(panic);
        }
        let [lb, ht] = [shared.lb, shared.ht].map(|register| register as Word);
        Left { exit: shared.exit as usize, lb, ht, fuel: shared.fuel, frame }
    }
}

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
        // SAFETY: the store follows the context, and nothing else uses it, the marks or the fills meanwhile.
        unsafe {
            let context = shared.byte_sub(offset_of!(Context, shared)).cast::<Context>();
            let lifted = &(*context).lifted;
            let words =
                std::slice::from_raw_parts_mut(context.byte_add(Store::HEADER_BYTES).cast(), lifted.memory);
            let marks = if lifted.marks.is_null() {
                &mut []
            } else {
                std::slice::from_raw_parts_mut(lifted.marks, lifted.memory)
            };
            Run { lifted, words, marks, fills: &mut *lifted.fills, brake: Brake(&(*context).bounds) }
        }
    }

    /// Works through `count` words, and looks at the brake on the way. Gives 0, or `FAILED`.
    #[inline(always)]
    fn in_pieces(&mut self, count: usize, mut work: impl FnMut(&mut Self, usize, usize)) -> i64 {
        for start in (0..count).step_by(Store::WORDS_BETWEEN_CHECKS) {
            if self.brake.is_pulled() {
                return FAILED;
            }
            work(self, start, (count - start).min(Store::WORDS_BETWEEN_CHECKS));
        }
        0
    }

    fn fill(&mut self, at: usize, count: usize) -> i64 {
        self.in_pieces(count, |run, start, count| run.words[at + start..][..count].fill(UNSET))
    }
}

/// Makes words unset. It fails where that has become most of the run's work.
///
/// # Safety
/// As for [`Run::of`], as are the helpers below.
pub unsafe extern "C" fn fill(shared: *mut Shared, at: usize, count: usize) -> i64 {
    const SHORT: usize = 1 << 10;
    const FREE_WORDS: usize = 1 << 26;
    // SAFETY: the caller's promise.
    let mut run = unsafe { Run::of(shared) };
    if count < SHORT {
        return run.fill(at, count);
    }
    run.fills.words += count;
    if run.fills.words < FREE_WORDS {
        run.fills.began = Instant::now();
        return run.fill(at, count);
    }
    let (before, filled) = (Instant::now(), run.fill(at, count));
    run.fills.time += before.elapsed();
    let is_burden = run.fills.words > 2 * FREE_WORDS && 4 * run.fills.time > 3 * run.fills.began.elapsed();
    if is_burden { FAILED } else { filled }
}

pub unsafe extern "C" fn copy(shared: *mut Shared, from: usize, to: usize, count: usize) -> i64 {
    // SAFETY: the caller's promise.
    let mut run = unsafe { Run::of(shared) };
    run.in_pieces(count, |run, start, count| Store::copy_forward(run.words, from + start, to + start, count))
}

/// Whether two runs of words are equal. It fails if any of them is unset.
pub unsafe extern "C" fn same(shared: *mut Shared, one: usize, other: usize, count: usize) -> i64 {
    // SAFETY: the caller's promise.
    let (mut run, mut is_same, mut is_unset) = (unsafe { Run::of(shared) }, true, false);
    let compared = run.in_pieces(count, |run, start, count| {
        let [one, other] = [one, other].map(|at| &run.words[at + start..][..count]);
        (is_same, is_unset) =
            (is_same && one == other, is_unset || one.contains(&UNSET) || other.contains(&UNSET));
    });
    if compared == FAILED || is_unset { FAILED } else { is_same.into() }
}

pub unsafe extern "C" fn mark(shared: *mut Shared, at: usize, count: usize, value: usize) -> i64 {
    // SAFETY: the caller's promise.
    let mut run = unsafe { Run::of(shared) };
    // A mark that is missing can only make the code give up.
    if value == 1 && [at, at + count / 2, at + count - 1].iter().all(|&word| run.marks[word] == 1) {
        return 0;
    }
    run.in_pieces(count, |run, start, count| run.marks[at + start..][..count].fill(value as u8))
}

/// Fails unless all the words are marked.
pub unsafe extern "C" fn check_marks(shared: *mut Shared, at: usize, count: usize) -> i64 {
    // SAFETY: the caller's promise.
    let (mut run, mut has_gap) = (unsafe { Run::of(shared) }, false);
    let checked =
        run.in_pieces(count, |run, start, count| has_gap |= run.marks[at + start..][..count].contains(&0));
    if has_gap { FAILED } else { checked }
}

/// Takes heap where the stack may have been. Gives the new HT.
pub unsafe extern "C" fn allocate(shared: *mut Shared, size: i64, top: i64) -> i64 {
    // SAFETY: the caller's promise.
    let (mut run, old) = unsafe { (Run::of(shared), (*shared).ht) };
    let &Lifted { fresh_from, margin, .. } = run.lifted;
    let new = old - size;
    if top > new - margin {
        return FAILED;
    }
    run.brake.0.ceiling.fetch_min(new - margin, SeqCst);
    if run.fill(new as usize, (old.min(fresh_from) - new) as usize) == FAILED { FAILED } else { new }
}
