//! The context, which lies below word 0 of the store, and the way into exact code.

use std::any::Any;
use std::sync::atomic::{AtomicI64, AtomicUsize, Ordering::SeqCst};

use std::time::{Duration, Instant};

use tam_machine::{CodeAddress, Console, DataAddress, Machine, Registers, Store, Word};

use super::arena;
use super::pages::Entries;
use crate::JitError;

/// Native code reads and writes the public fields by their offsets. The last are the nearest to SB, and so take the
/// shortest instructions.
#[repr(C)]
pub struct Context {
    pub lifted: Lifted,
    pub shared: Shared,
    pub bounds: Bounds,
}

/// From the start of the context to word 0.
pub const CONTEXT_OFFSET: usize =
    size_of::<Context>() + Store::PADDING_BELOW as usize * size_of::<Word>();

/// The offset from SB of a field of the context.
macro_rules! field {
    ($($path:tt)+) => {
        (std::mem::offset_of!(crate::runtime::context::Context, $($path)+) as i32
            - crate::runtime::context::CONTEXT_OFFSET as i32)
    };
}
pub(crate) use field;

/// What only lifted code uses.
#[repr(C)]
pub struct Lifted {
    /// The stack pointer to go back to.
    pub(super) host_stack: usize,
    /// A function that calls others leaves when the native stack is below this.
    pub stack_limit: usize,
    /// The native frame that left.
    pub(super) frame: usize,
    /// A byte for each word: 1 where a pointer of unknown origin may reach into the stack.
    pub marks: *mut u8,
    pub spills: *mut u8,
    /// The stack stays below this, so the heap above it is still all 0.
    pub fresh_from: i64,
    /// How far the stack may grow past a check for room.
    pub(super) margin: i64,
    pub(super) fills: *mut Fills,
}

/// Filling large variables is work that the machine does not do, so it may take only a share of a run.
pub(super) struct Fills {
    pub began: Instant,
    pub words: usize,
    pub time: Duration,
}

/// The part that the timer writes too.
#[repr(C)]
pub struct Bounds {
    /// Exact code leaves when its negated fuel is above this, and lifted code when ST is.
    pub ceiling: AtomicI64,
    /// A routine of exact code that calls others leaves when the native stack is below this.
    pub stack_limit: AtomicUsize,
}

/// The part that belongs to the running thread alone.
#[repr(C)]
pub struct Shared {
    pub cp: i64,
    pub st: i64,
    pub lb: i64,
    pub open_calls: u64,
    /// Negated.
    pub fuel: i64,
    pub exit: i64,
    pub current: i64,
    pub input: *const u8,
    pub input_end: *const u8,
    pub output: *mut u8,
    pub output_end: *mut u8,
    input_start: *const u8,
    output_start: *mut u8,
    pub(super) console: *mut (),
    /// A panic of the caller's reader or writer, which may not unwind through native frames.
    pub(super) panic: *mut Option<Box<dyn Any + Send>>,
    pub(super) memory: usize,
    pub ht: i64,
}

const _: () = assert!(CONTEXT_OFFSET <= Store::HEADER_BYTES);

impl Shared {
    /// # Safety
    /// `shared` must be that of the `Host` whose code is running, and nothing else may use the store meanwhile.
    #[inline(always)]
    pub(super) unsafe fn words<'a>(shared: *mut Shared) -> &'a mut [Word] {
        // SAFETY: the store lies at this distance from the context, and `Host::new` has noted its size.
        unsafe {
            std::slice::from_raw_parts_mut(
                shared.byte_offset(-field!(shared) as isize).cast(),
                (*shared).memory,
            )
        }
    }

    pub(super) fn borrow_buffers(&mut self, console: &mut Console<'_>) {
        self.current = console.current.into();
        let windows = console.windows();
        let (input, output) = (
            windows.input.as_ptr_range(),
            windows.output.as_mut_ptr_range(),
        );
        (self.input_start, self.input, self.input_end) = (input.start, input.start, input.end);
        (self.output_start, self.output, self.output_end) =
            (output.start, output.start, output.end);
    }

    pub(super) fn return_buffers(&mut self, console: &mut Console<'_>) {
        console.current = self.current as Word;
        console.advance(
            self.input.addr() - self.input_start.addr(),
            self.output.addr() - self.output_start.addr(),
        );
    }
}

/// Stops native code from another thread, at its next check of the fuel or of the native stack.
#[derive(Clone, Copy)]
pub struct Brake<'a>(pub(super) &'a Bounds);

impl Brake<'_> {
    pub fn pull(self) {
        self.0.ceiling.store(i64::MIN, SeqCst);
        self.0.stack_limit.store(usize::MAX, SeqCst);
    }

    pub fn is_pulled(self) -> bool {
        self.0.ceiling.load(SeqCst) == i64::MIN
    }

    pub(super) fn limit_stack(self, limit: usize) {
        if self.0.stack_limit.load(SeqCst) != limit {
            self.0.stack_limit.store(limit, SeqCst);
        }
        if self.is_pulled() {
            self.pull();
        }
    }
}

/// The exit code with which exact code asks to go on at another entry.
pub const TRANSFER: i64 = 0;

/// A machine that can run native code. Its store stays in place for as long as this lives.
pub struct Host<'a, 'io> {
    pub(super) machine: &'a mut Machine<'io>,
    pub(super) context: *mut Context,
    pub(super) brake: Brake<'a>,
}

impl<'a, 'io> Host<'a, 'io> {
    pub fn new(machine: &'a mut Machine<'io>) -> Result<(Self, Brake<'a>), JitError> {
        if !machine.store.is_padded() {
            return Err(JitError::failed(
                "cannot map the padding that native code needs around the store",
            ));
        }
        let (memory, header) = (machine.store.words().len(), machine.store.header_ptr());
        let context = header
            .wrapping_add(Store::HEADER_BYTES - CONTEXT_OFFSET)
            .cast::<Context>();
        // SAFETY: the header is mapped, aligned and large enough, any bits are valid `Bounds`, and
        // nothing in this crate replaces the store of a borrowed machine.
        let brake = unsafe {
            (*context).shared.memory = memory;
            Brake(&(*context).bounds)
        };
        brake.0.ceiling.store(0, SeqCst);
        Ok((
            Host {
                machine,
                context,
                brake,
            },
            brake,
        ))
    }

    pub fn machine(&mut self) -> &mut Machine<'io> {
        self.machine
    }

    /// Runs native code from CP until it leaves for a reason other than a transfer to compiled code.
    /// `stack_budget` bytes of native stack, and a margin, must be free. Gives its exit code, or `None` if there is no code at CP.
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
        let fuel = -(machine.steps_left().min(1 << 62) as i64);
        let (mut panic, open_calls) = (None, machine.open_calls);
        self.brake
            .limit_stack((&raw const panic).addr().saturating_sub(stack_budget));
        let console = &raw mut machine.console;
        // SAFETY: `shared` is plain data in the header, which only this thread touches. By the contract of
        // `Entries::set` the code is confined to a padded store of this size; it reaches the console only through
        // the buffers lent here and through the helpers.
        let shared = unsafe {
            let shared = &raw mut (*self.context).shared;
            ((*shared).st, (*shared).lb, (*shared).ht, (*shared).fuel) =
                (st.0.into(), lb.0.into(), ht.0.into(), fuel);
            ((*shared).console, (*shared).panic) = (console.cast(), &raw mut panic);
            (*shared).open_calls = open_calls;
            (*shared).borrow_buffers(&mut *console);
            let words = self.context.byte_add(CONTEXT_OFFSET).cast();
            loop {
                arena::before_entering();
                entries.trampoline()(words, code, (*shared).lb, (*shared).st, (*shared).fuel);
                let next = entries.get(CodeAddress((*shared).cp as Word));
                match next.filter(|_| (*shared).exit == TRANSFER) {
                    Some(next) => code = next,
                    None => break &mut *shared,
                }
            }
        };
        shared.return_buffers(&mut machine.console);
        if let Some(panic) = panic {
            std::panic::resume_unwind(panic);
        }
        let [st, lb, ht] =
            [shared.st, shared.lb, shared.ht].map(|register| DataAddress(register as Word));
        machine.registers = Registers {
            cp: CodeAddress(shared.cp as Word),
            st,
            lb,
            ht,
        };
        machine.open_calls = shared.open_calls;
        machine.steps += (shared.fuel - fuel) as u64;
        Some(shared.exit)
    }
}
