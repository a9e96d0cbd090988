//! The way into lifted code, and the memory of its run.
//!
//! A [`Linked`] program says what it [`Needs`]. Each run maps that as its [`Scratch`], and
//! [`Host::run_lifted`] calls the program on the scratch's native stack. The program never returns:
//! it writes an exit's number into the context, and jumps out through [`LEAVE`].

use std::sync::Mutex;
use std::sync::atomic::Ordering::SeqCst;

use cpu_time::ThreadTime;
use tam_machine::{Config, Mapping, Word};

use super::context::{CONTEXT_OFFSET, Host, fuel_of};
use super::pages::Pages;
use super::stack::{RUST_BYTES, Stack, affordable};
use super::{arena, switch};
use crate::JitError;
use crate::meter::Meter;

/// The poison value that a word holds in lifted code until the program sets it. The real machine
/// would have a leftover of an earlier push there.
pub const UNSET: Word = Word::MIN;
/// The function that ends the run. Lifted code calls it with the exit in the context.
pub const LEAVE: *const () = switch::leave as *const ();
/// Unused bytes above the marks and above the spills, for the displacement that follows a mask.
pub const PADDING_BYTES: usize = 1 << 10;

/// The bytes of native stack that are taken before the main program starts.
const WAY_IN_BYTES: usize = 4 << 10;

/// How the stack and the heap share the store.
///
/// A new word of the heap holds whatever the stack last left there. Lifted code does not write
/// those leftovers, so it must make such a word [`UNSET`], unless the stack has never reached it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StoreLayout {
    /// The stack keeps to the lower half, so the heap's words in the upper half are known to be 0.
    Divided,
    /// The stack may grow until it meets the heap.
    Shared,
}

/// A program that is in executable pages, ready to run.
pub struct Linked {
    config: Config,
    /// The native address of the main program.
    main: usize,
    needs: Needs,
    /// Never used, but dropping the pages would free the code. The mutex makes them `Sync`.
    _pages: Mutex<Pages>,
}

/// What a run must provide for its program.
#[derive(Clone, Copy, Default)]
pub struct Needs {
    /// The words by which the machine's stack may grow past a check for room.
    pub margin: i64,
    /// The bytes in the native frame of the main program.
    pub main_frame: usize,
    /// The bytes of native stack for the deepest recursion that the store has room for.
    pub call_stack: usize,
    /// The bytes in the largest native frame of a routine.
    pub largest_frame: usize,
    /// The size of the marks: 0 or a power of two.
    pub mark_bytes: usize,
    /// The size of the spills: 0 or a power of two.
    pub spill_bytes: usize,
}

/// The memory of one run, besides its store.
pub struct Scratch<'a> {
    code: &'a Linked,
    stack: Stack,
    /// A function that calls others gives up if the native stack is below this address.
    stack_limit: usize,
    marks: Option<Mapping>,
    spills: Option<Mapping>,
}

/// What lifted code has left in the context.
pub struct ExitState {
    /// The exit's index in the program's table of exits.
    pub exit: usize,
    pub lb: Word,
    pub ht: Word,
    /// The steps that were still allowed, which is negative if the run went past its limit.
    pub fuel: i64,
    /// The frame pointer of the native function that left.
    frame: usize,
}

impl Linked {
    /// # Safety
    /// `main` must be a finished function in `pages` that takes SB, by the System V convention, and
    /// ends by [`LEAVE`]. It, and all that it calls, must have passed the verifier for this store
    /// and for the marks and spills of `needs`, and no frame may be larger than `needs` says.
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
        let needs = code.needs;
        let marks = map_padded(needs.mark_bytes)?;
        let spills = map_padded(needs.spill_bytes)?;
        // The frame that fails its check, or a leaf, lies beyond the last that has passed.
        let beyond_limit = 2 * needs.largest_frame + RUST_BYTES;
        let fixed_bytes = WAY_IN_BYTES + needs.main_frame + beyond_limit;
        let stack = Stack::new(fixed_bytes + affordable(needs.call_stack, fixed_bytes))?;
        stack.advise_huge_pages();
        Ok(Scratch {
            code,
            stack_limit: stack.addresses().start + beyond_limit,
            stack,
            marks,
            spills,
        })
    }

    /// The return addresses of the native calls that were in progress, innermost first. The last is
    /// that of the way in.
    ///
    /// A frame pointer points to the caller's frame pointer, and the return address lies above it.
    pub fn return_addresses(&self, state: &ExitState) -> impl Iterator<Item = usize> {
        let stack = self.stack.addresses();
        let used = state.frame.max(stack.start)..stack.end;
        let read = move |address: usize| {
            if !used.contains(&address) || !address.is_multiple_of(size_of::<usize>()) {
                return None;
            }
            // SAFETY: the word is aligned, and lies in the part of our own stack that the run has
            // used.
            Some(unsafe { std::ptr::with_exposed_provenance::<usize>(address).read_volatile() })
        };
        let read_link = read.clone();
        // A caller's frame lies higher, so the walk ends whatever the stack holds.
        let caller_of = move |&frame: &usize| read_link(frame).filter(|&caller| caller > frame);
        let frames = std::iter::successors(Some(state.frame), caller_of);
        frames.map_while(move |frame| read(frame + size_of::<usize>()))
    }
}

/// Maps the marks or the spills, if the program has any.
fn map_padded(bytes: usize) -> Result<Option<Mapping>, JitError> {
    if bytes == 0 {
        return Ok(None);
    }
    Mapping::new(bytes + PADDING_BYTES)
        .map(Some)
        .map_err(|error| JitError::failed(format!("cannot map memory for lifted code: {error}")))
}

fn start_or_null(mapping: Option<&Mapping>) -> *mut u8 {
    mapping.map_or(std::ptr::null_mut(), Mapping::start)
}

impl Host<'_, '_> {
    /// Runs the whole program on a clean machine. Its fills and marks are charged to `meter`.
    pub fn run_lifted(
        &mut self,
        scratch: &mut Scratch<'_>,
        layout: StoreLayout,
        meter: &Meter,
    ) -> ExitState {
        let code = scratch.code;
        let machine = &mut *self.machine;
        let memory = i64::from(code.config.memory);
        let fresh_from = match layout {
            StoreLayout::Divided => memory / 2,
            StoreLayout::Shared => memory,
        };
        assert!(
            code.config == machine.config
                && machine.store.words().len() as i64 == memory
                && fresh_from <= memory
        );
        let mut panic = None;
        let began = ThreadTime::now();

        // `Host::new` has set the ceiling to 0. If it has changed, the brake is pulled, and must
        // stay so.
        let ceiling = &self.brake.bounds.ceiling;
        let _ = ceiling.compare_exchange(0, fresh_from - code.needs.margin, SeqCst, SeqCst);

        let fuel = fuel_of(machine);
        let console = &raw mut machine.console;
        // SAFETY: as in `enter`. By the contract of `Linked::new` the code is confined to this
        // padded store and this scratch, and `leave` restores every register.
        let (shared, frame) = unsafe {
            let shared = &raw mut (*self.context).shared;
            (*shared).ht = memory;
            (*shared).fuel = fuel;
            (*shared).console = console.cast();
            (*shared).panic = &raw mut panic;
            (*shared).borrow_buffers(&mut *console);

            let lifted = &raw mut (*self.context).lifted;
            (*lifted).marks = start_or_null(scratch.marks.as_ref());
            (*lifted).spills = start_or_null(scratch.spills.as_ref());
            (*lifted).spills_bottom = 0;
            (*lifted).fresh_from = fresh_from;
            (*lifted).margin = code.needs.margin;
            (*lifted).stack_limit = scratch.stack_limit;
            (*lifted).meter = meter;
            (*lifted).filled_to.set(0);
            (*lifted).marked_to.set(0);
            (*lifted)
                .funds_and_fuel
                .set(fuel.saturating_add_unsigned(meter.limit()));
            (*lifted).began = &raw const began;

            arena::before_entering();
            let sb = self.context.byte_add(CONTEXT_OFFSET).cast();
            let main = std::ptr::with_exposed_provenance(code.main);
            scratch.stack.run(|| switch::enter(sb, main));
            (&mut *shared, (*lifted).frame)
        };
        shared.return_buffers(&mut machine.console);
        if let Some(panic) = panic {
            std::panic::resume_unwind(panic);
        }
        ExitState {
            exit: shared.exit as usize,
            lb: shared.lb as Word,
            ht: shared.ht as Word,
            fuel: shared.fuel,
            frame,
        }
    }
}
