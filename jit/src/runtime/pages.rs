//! Executable memory, and the table of the places where it can be entered.

use std::mem::ManuallyDrop;
use std::sync::atomic::{AtomicPtr, Ordering};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use cranelift_jit::JITModule;
use tam_machine::{CodeAddress, Config, Machine, Word};

/// Takes SB, the code of an entry, LB, ST and the fuel.
type Trampoline = unsafe extern "C" fn(*mut Word, *const u8, i64, i64, i64);

/// Owns the code that it points to, so no entry can outlive its pages.
pub struct Entries {
    config: Config,
    table: Box<[AtomicPtr<u8>]>,
    trampoline: OnceLock<Trampoline>,
    pages: Mutex<Pages>,
}

/// Cranelift maps pages writable, fills them, and only then makes them executable instead.
pub struct Pages(ManuallyDrop<Option<JITModule>>);

impl Pages {
    pub fn new() -> Pages {
        Pages(ManuallyDrop::new(None))
    }

    pub fn module<E>(
        &mut self,
        create: impl FnOnce() -> Result<JITModule, E>,
    ) -> Result<&mut JITModule, E> {
        match &mut *self.0 {
            Some(module) => Ok(module),
            empty => Ok(empty.insert(create()?)),
        }
    }
}

impl Drop for Pages {
    fn drop(&mut self) {
        if let Some(module) = self.0.take() {
            // SAFETY: code runs only in the methods of `Host`, which borrow the owner of these pages.
            unsafe { module.free_memory() }
        }
    }
}

impl Entries {
    pub fn new(config: Config, instructions: usize) -> Entries {
        let table = (0..instructions).map(|_| AtomicPtr::default()).collect();
        Entries {
            config,
            table,
            trampoline: OnceLock::new(),
            pages: Mutex::new(Pages::new()),
        }
    }

    pub fn pages(&self) -> MutexGuard<'_, Pages> {
        self.pages.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// For native code, which looks transfers up by itself.
    pub fn table_address(&self) -> i64 {
        self.table.as_ptr().expose_provenance() as i64
    }

    #[inline]
    pub fn get(&self, cp: CodeAddress) -> Option<*const u8> {
        Some(
            self.table
                .get(cp.index())?
                .load(Ordering::Acquire)
                .cast_const(),
        )
        .filter(|code| !code.is_null())
    }

    /// Publishes an entry.
    ///
    /// # Safety
    /// Both must be finished functions in [`Entries::pages`]. `trampoline` must have the signature of
    /// [`Trampoline`] and call an entry with SB pinned. `code`, and all that it calls, must have passed the
    /// verifier for a store of this table's size.
    pub unsafe fn set(&self, cp: CodeAddress, code: *const u8, trampoline: *const u8) {
        // SAFETY: the caller's promise.
        self.trampoline
            .get_or_init(|| unsafe { std::mem::transmute::<*const u8, Trampoline>(trampoline) });
        self.table[cp.index()].store(code.cast_mut(), Ordering::Release);
    }

    /// The code stays mapped, since another thread may be in it.
    pub fn withdraw(&self, cp: CodeAddress) {
        self.table[cp.index()].store(std::ptr::null_mut(), Ordering::Release);
    }

    pub(super) fn trampoline(&self) -> Trampoline {
        *self.trampoline.wait()
    }

    pub(super) fn fits(&self, machine: &Machine<'_>) -> bool {
        self.config == machine.config && machine.store.words().len() == self.config.memory as usize
    }
}
