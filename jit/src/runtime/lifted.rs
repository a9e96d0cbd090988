//! The way into lifted code, and the memory of its run.

use std::sync::Mutex;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use tam_machine::{Config, Mapping, Word};

use super::context::{CONTEXT_OFFSET, Fills, Host};
use super::pages::Pages;
use super::stack::{RUST_BYTES, Stack};
use super::{arena, switch};
use crate::JitError;

/// What a word holds in lifted code where the machine has a leftover.
pub const UNSET: Word = Word::MIN;
/// Ends the run. Lifted code calls it with the exit in the context.
pub const LEAVE: *const () = switch::leave as *const ();
/// Unused bytes above the marks and above the spills, for the displacement that follows a mask.
pub const PADDING_BYTES: usize = 1 << 10;

/// Native stack that is taken before the main program starts.
const WAY_IN_BYTES: usize = 4 << 10;

/// A finished program.
pub struct Linked {
    config: Config,
    main: usize,
    needs: Needs,
    /// Only kept, so that the code stays.
    _pages: Mutex<Pages>,
}

/// What a run must provide.
#[derive(Clone, Copy, Default)]
pub struct Needs {
    /// How far the stack may grow past a check for room.
    pub margin: i64,
    /// Bytes of native stack that are used before a check of it fails.
    pub stack: usize,
    pub largest_frame: usize,
    /// Both are 0 or a power of two.
    pub mark_bytes: usize,
    pub spill_bytes: usize,
}

/// The memory of one run, besides its store.
pub struct Scratch<'a> {
    code: &'a Linked,
    stack: Stack,
    marks: Option<Mapping>,
    spills: Option<Mapping>,
}

/// What lifted code left in the context.
pub struct Left {
    pub exit: usize,
    pub lb: Word,
    pub ht: Word,
    pub fuel: i64,
    frame: usize,
}

impl Linked {
    /// # Safety
    /// `main` must be a finished function in `pages` that takes SB, by the System V convention, and ends by [`LEAVE`]. It, and all that it
    /// calls, must have passed the verifier for this store and for the marks and spills of `needs`, and no frame
    /// may be larger than `needs` says.
    pub unsafe fn new(pages: Pages, main: usize, config: Config, needs: Needs) -> Linked {
        Linked {
            config,
            main,
            needs,
            _pages: Mutex::new(pages),
        }
    }
}

impl<'a> Scratch<'a> {
    pub fn new(code: &'a Linked) -> Result<Self, JitError> {
        let Needs {
            stack,
            largest_frame,
            mark_bytes,
            spill_bytes,
            ..
        } = code.needs;
        let map = |bytes: usize| {
            let mapping = (bytes > 0)
                .then(|| Mapping::new(bytes + PADDING_BYTES))
                .transpose();
            mapping.map_err(|error| {
                JitError::failed(format!("cannot map memory for lifted code: {error}"))
            })
        };
        // The frame that fails its check, or a leaf, lies beyond the last that has passed.
        let stack = Stack::new(WAY_IN_BYTES + stack + 2 * largest_frame + RUST_BYTES)?;
        stack.advise_huge_pages();
        Ok(Scratch {
            code,
            stack,
            marks: map(mark_bytes)?,
            spills: map(spill_bytes)?,
        })
    }

    /// Of the native calls that were in progress, innermost first. The last is that of the way in.
    pub fn return_addresses(&self, left: &Left) -> impl Iterator<Item = usize> {
        let used = left.frame.max(self.stack.addresses().start)..self.stack.addresses().end;
        let word = move |address: usize| {
            let is_readable = used.contains(&address) && address.is_multiple_of(size_of::<usize>());
            // SAFETY: the word is aligned, and lies in the part of our own stack that the run has used.
            is_readable.then(|| unsafe {
                std::ptr::with_exposed_provenance::<usize>(address).read_volatile()
            })
        };
        let outer = word.clone();
        let frames = std::iter::successors(Some(left.frame), move |&frame| {
            outer(frame).filter(|&outer| outer > frame)
        });
        frames.map_while(move |frame| word(frame + size_of::<usize>()))
    }
}

impl Host<'_, '_> {
    /// Runs the whole program on a clean machine. The stack is kept below `fresh_from`.
    pub fn run_lifted(&mut self, scratch: &mut Scratch<'_>, fresh_from: i64) -> Left {
        let code = scratch.code;
        let (machine, memory) = (&mut *self.machine, i64::from(code.config.memory));
        assert!(
            code.config == machine.config
                && machine.store.words().len() as i64 == memory
                && fresh_from <= memory
        );
        let (mut panic, mut fills) = (
            None,
            Fills {
                began: Instant::now(),
                words: 0,
                time: Duration::ZERO,
            },
        );
        let start =
            |map: &Option<Mapping>| map.as_ref().map_or(std::ptr::null_mut(), Mapping::start);
        // A brake that has been pulled stays so.
        let _ = self.brake.0.ceiling.compare_exchange(
            0,
            fresh_from - code.needs.margin,
            SeqCst,
            SeqCst,
        );
        let stack_limit = scratch.stack.addresses().end - WAY_IN_BYTES - code.needs.stack;
        let fuel = machine.steps_left().min(1 << 62) as i64;
        let console = &raw mut machine.console;
        // SAFETY: as in `enter`. By the contract of `Linked::new` the code is confined to this padded store and this
        // scratch, and `leave` restores every register.
        let (shared, frame) = unsafe {
            let (shared, lifted) = (
                &raw mut (*self.context).shared,
                &raw mut (*self.context).lifted,
            );
            ((*shared).ht, (*shared).fuel) = (memory, fuel);
            ((*shared).console, (*shared).panic) = (console.cast(), &raw mut panic);
            (*shared).borrow_buffers(&mut *console);
            ((*lifted).marks, (*lifted).spills) = (start(&scratch.marks), start(&scratch.spills));
            ((*lifted).fresh_from, (*lifted).margin) = (fresh_from, code.needs.margin);
            ((*lifted).stack_limit, (*lifted).fills) = (stack_limit, &raw mut fills);
            arena::before_entering();
            let words = self.context.byte_add(CONTEXT_OFFSET).cast();
            scratch
                .stack
                .run(|| switch::enter(words, std::ptr::with_exposed_provenance(code.main)));
            (&mut *shared, (*lifted).frame)
        };
        shared.return_buffers(&mut machine.console);
        if let Some(panic) = panic {
            std::panic::resume_unwind(panic);
        }
        let [lb, ht] = [shared.lb, shared.ht].map(|register| register as Word);
        Left {
            exit: shared.exit as usize,
            lb,
            ht,
            fuel: shared.fuel,
            frame,
        }
    }
}
