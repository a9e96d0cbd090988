//! The context, through which Rust and native code talk, and the way into exact code.
//!
//! Native code needs the registers, the console's buffers and its limits, but can spare only one
//! native register to find them: the one that holds SB, the address of word 0. So all of that lies
//! in a [`Context`] at a fixed distance below the store, where [`field!`] gives each offset.
//!
//! ```text
//! | lifted | shared | bounds | padding | word 0 | word 1 | ...
//! ^------------ CONTEXT_OFFSET --------^ SB
//! ```
//!
//! A [`Host`] copies the machine's state into the context, calls native code, and copies it back.
//! Another thread stops that code with a [`Brake`], which changes the limits that the code checks.

use std::any::Any;
use std::cell::Cell;
use std::sync::atomic::{AtomicI64, AtomicUsize, Ordering::SeqCst};

use cpu_time::ThreadTime;
use tam_machine::{CodeAddress, Console, DataAddress, Machine, Registers, Store, Word};

use super::arena;
use super::pages::Entries;
use crate::JitError;
use crate::meter::Meter;

/// Native code reads and writes the public fields by their offsets. The last are the nearest to SB,
/// and so take the shortest instructions.
#[repr(C)]
pub struct Context {
    pub lifted: Lifted,
    pub shared: Shared,
    pub bounds: Bounds,
}

/// The bytes from the start of the context to word 0.
pub const CONTEXT_OFFSET: usize =
    size_of::<Context>() + Store::PADDING_BELOW as usize * size_of::<Word>();

const _: () = assert!(CONTEXT_OFFSET <= Store::HEADER_BYTES);

/// The offset from SB of a field of the context, as in `field!(shared.ht)`.
macro_rules! field {
    ($($path:tt)+) => {
        (std::mem::offset_of!(crate::runtime::context::Context, $($path)+) as i32
            - crate::runtime::context::CONTEXT_OFFSET as i32)
    };
}
pub(crate) use field;

/// The part of the context that only lifted code uses.
#[repr(C)]
pub struct Lifted {
    /// The native stack pointer to go back to when the code leaves.
    pub(super) host_stack: usize,
    /// A function that calls others leaves when the native stack is below this.
    pub stack_limit: usize,
    /// The frame pointer of the native function that left.
    pub(super) frame: usize,
    /// A byte for each word: 1 where a pointer of unknown origin may reach into the stack.
    pub marks: *mut u8,
    /// What a recursion that has become a loop keeps for its way back.
    pub spills: *mut u8,
    /// The index in the spills at which those of the running function start.
    pub spills_bottom: i64,
    /// The stack stays below this address, so the heap above it is still all 0.
    pub fresh_from: i64,
    /// The words by which the stack may grow past a check for room.
    pub(super) margin: i64,
    /// The meter that long fills and marks are charged to.
    pub(super) meter: *const Meter,
    /// The meter's limit is this less the fuel, so that each step that is counted raises it.
    pub(super) funds_and_fuel: Cell<i64>,
    /// The thread's processor time when the code was entered.
    pub(super) began: *const ThreadTime,
    /// The addresses below which the stack has been filled, and marked.
    pub(super) filled_to: Cell<usize>,
    pub(super) marked_to: Cell<usize>,
}

/// The part of the context that the timer's thread writes too.
#[repr(C)]
pub struct Bounds {
    /// Exact code leaves when its negated fuel is above this, and lifted code when ST is.
    pub ceiling: AtomicI64,
    /// A routine of exact code that calls others leaves when the native stack is below this.
    pub stack_limit: AtomicUsize,
}

/// The part of the context that the code of both compilers and the helpers use. Only the running
/// thread touches it.
#[repr(C)]
pub struct Shared {
    pub cp: i64,
    pub st: i64,
    pub lb: i64,
    /// The machine's count of the calls that are in progress.
    pub open_calls: u64,
    /// The steps that are left. Exact code keeps this negated, and counts up towards 0.
    pub fuel: i64,
    /// Why the code has left. Each compiler has its own numbering.
    pub exit: i64,
    /// The character that was read last.
    pub current: i64,
    /// The next byte of the console's input buffer, and the end of that buffer.
    pub input: *const u8,
    pub input_end: *const u8,
    /// The next free byte of the console's output buffer, and the end of that buffer.
    pub output: *mut u8,
    pub output_end: *mut u8,
    /// Where `input` and `output` were when the buffers were borrowed.
    input_start: *const u8,
    output_start: *mut u8,
    /// The machine's [`Console`], without its lifetime.
    pub(super) console: *mut (),
    /// Where a helper keeps a panic of the caller's reader or writer, since that may not unwind
    /// through native frames.
    pub(super) panic: *mut Option<Box<dyn Any + Send>>,
    /// The number of words in the store.
    pub(super) memory: usize,
    pub ht: i64,
}

impl Shared {
    /// The words of the store that this context lies below.
    ///
    /// # Safety
    /// `shared` must be that of the `Host` whose code is running, and nothing else may use the
    /// store meanwhile.
    #[inline(always)]
    pub(super) unsafe fn words<'a>(shared: *mut Shared) -> &'a mut [Word] {
        // SAFETY: the store lies at this distance from the context, and `Host::new` has noted its
        // size.
        unsafe {
            let sb = shared.byte_offset(-field!(shared) as isize).cast();
            std::slice::from_raw_parts_mut(sb, (*shared).memory)
        }
    }

    /// Lets native code read and write the console's buffers directly. The console must not be used
    /// until they are returned.
    pub(super) fn borrow_buffers(&mut self, console: &mut Console<'_>) {
        self.current = console.current.into();
        let windows = console.windows();

        let input = windows.input.as_ptr_range();
        self.input_start = input.start;
        self.input = input.start;
        self.input_end = input.end;

        let output = windows.output.as_mut_ptr_range();
        self.output_start = output.start;
        self.output = output.start;
        self.output_end = output.end;
    }

    /// Tells the console what native code has read from its buffers and written to them.
    pub(super) fn return_buffers(&mut self, console: &mut Console<'_>) {
        console.current = self.current as Word;
        let bytes_read = self.input.addr() - self.input_start.addr();
        let bytes_written = self.output.addr() - self.output_start.addr();
        console.advance(bytes_read, bytes_written);
    }
}

/// Stops native code from another thread, by making its next check against the [`Bounds`] fail.
#[derive(Clone, Copy)]
pub struct Brake<'a> {
    pub(super) bounds: &'a Bounds,
}

impl Brake<'_> {
    /// A ceiling that everything is above.
    const PULLED: i64 = i64::MIN;

    pub fn pull(self) {
        self.bounds.ceiling.store(Self::PULLED, SeqCst);
        self.bounds.stack_limit.store(usize::MAX, SeqCst);
    }

    pub fn is_pulled(self) -> bool {
        self.bounds.ceiling.load(SeqCst) == Self::PULLED
    }

    /// Sets the limit of exact code's native stack, without releasing the brake.
    pub(super) fn limit_stack(self, limit: usize) {
        // An atomic store is slow, and the limit seldom changes.
        if self.bounds.stack_limit.load(SeqCst) != limit {
            self.bounds.stack_limit.store(limit, SeqCst);
        }
        // That store may have overwritten the one of `pull`.
        if self.is_pulled() {
            self.pull();
        }
    }
}

/// The exit code with which exact code asks to go on at another entry.
pub const TRANSFER: i64 = 0;

/// The steps that native code may take on a machine.
pub fn fuel_of(machine: &Machine<'_>) -> i64 {
    /// More than any run can take, and far enough from the ends of `i64` that no count overflows.
    const MAX_FUEL: u64 = 1 << 62;
    machine.steps_left().min(MAX_FUEL) as i64
}

/// A machine that can run native code. Its store stays in place for as long as this lives.
pub struct Host<'a, 'io> {
    pub(super) machine: &'a mut Machine<'io>,
    pub(super) context: *mut Context,
    pub(super) brake: Brake<'a>,
}

impl<'a, 'io> Host<'a, 'io> {
    /// Sets up the context in the header of the machine's store. The brake starts released.
    pub fn new(machine: &'a mut Machine<'io>) -> Result<(Self, Brake<'a>), JitError> {
        if !machine.store.is_padded() {
            return Err(JitError::failed(
                "cannot map the padding that native code needs around the store",
            ));
        }
        let memory = machine.store.words().len();
        let header = machine.store.header_ptr();
        let context = header
            .wrapping_add(Store::HEADER_BYTES - CONTEXT_OFFSET)
            .cast::<Context>();
        // SAFETY: the header is mapped, aligned and large enough, any bits are valid `Bounds`, and
        // nothing in this crate replaces the store of a borrowed machine.
        let bounds = unsafe {
            (*context).shared.memory = memory;
            &(*context).bounds
        };
        bounds.ceiling.store(0, SeqCst);
        let brake = Brake { bounds };
        let host = Host {
            machine,
            context,
            brake,
        };
        Ok((host, brake))
    }

    pub fn machine(&mut self) -> &mut Machine<'io> {
        self.machine
    }

    /// Runs exact code from CP until it leaves for a reason other than a transfer to compiled code.
    /// Gives its exit code, or `None` if there is no code at CP.
    ///
    /// `stack_budget` bytes of native stack, and a margin, must be free.
    pub fn enter(&mut self, entries: &Entries, stack_budget: usize) -> Option<i64> {
        let machine = &mut *self.machine;
        let mut code = entries.get(machine.registers.cp)?;
        assert!(
            entries.fits(machine),
            "native code was compiled for another machine"
        );
        assert!(
            machine.has_heap_in_store(),
            "native code takes room below HT to be in the store"
        );
        let Registers { st, lb, ht, .. } = machine.registers;
        let negated_fuel = -fuel_of(machine);
        let open_calls = machine.open_calls;
        let mut panic = None;
        // The address of any local variable is near enough to the native stack pointer.
        let stack_pointer = (&raw const panic).addr();
        let stack_limit = stack_pointer.saturating_sub(stack_budget);
        self.brake.limit_stack(stack_limit);
        let console = &raw mut machine.console;
        // SAFETY: `shared` is plain data in the header, which only this thread touches. By the
        // contract of `Entries::set` the code is confined to a padded store of this size; it
        // reaches the console only through the buffers lent here and through the helpers.
        let shared = unsafe {
            let shared = &raw mut (*self.context).shared;
            (*shared).st = st.0.into();
            (*shared).lb = lb.0.into();
            (*shared).ht = ht.0.into();
            (*shared).fuel = negated_fuel;
            (*shared).open_calls = open_calls;
            (*shared).console = console.cast();
            (*shared).panic = &raw mut panic;
            (*shared).borrow_buffers(&mut *console);
            let sb = self.context.byte_add(CONTEXT_OFFSET).cast();
            loop {
                arena::before_entering();
                entries.trampoline()(sb, code, (*shared).lb, (*shared).st, (*shared).fuel);
                match entries.get(CodeAddress((*shared).cp as Word)) {
                    Some(next) if (*shared).exit == TRANSFER => code = next,
                    _ => break &mut *shared,
                }
            }
        };
        shared.return_buffers(&mut machine.console);
        if let Some(panic) = panic {
            std::panic::resume_unwind(panic);
        }
        machine.registers = Registers {
            cp: CodeAddress(shared.cp as Word),
            st: DataAddress(shared.st as Word),
            lb: DataAddress(shared.lb as Word),
            ht: DataAddress(shared.ht as Word),
        };
        machine.open_calls = shared.open_calls;
        machine.steps += (shared.fuel - negated_fuel) as u64;
        Some(shared.exit)
    }
}
