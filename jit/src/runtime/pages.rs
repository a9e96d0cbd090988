//! Executable memory, and the table of the places where it can be entered.

use std::mem::ManuallyDrop;
use std::sync::atomic::{AtomicPtr, Ordering};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use cranelift_jit::JITModule;
use tam_machine::{CodeAddress, Config, Machine, Word};

/// The function through which Rust calls an entry. It takes SB, the code of the entry, LB, ST and
/// the negated fuel.
type Trampoline = unsafe extern "C" fn(*mut Word, *const u8, i64, i64, i64);

/// The entries of exact code, by address. Any thread may read the table while another adds to it.
/// It owns the code that it points to, so no entry can outlive its pages.
pub struct Entries {
    /// The machine that the code is compiled for.
    config: Config,
    /// The native code of the entry at each instruction, or null.
    table: Box<[AtomicPtr<u8>]>,
    /// Set before the first entry is published.
    trampoline: OnceLock<Trampoline>,
    pages: Mutex<Pages>,
}

/// The memory of some native code, which is freed when this is dropped. Cranelift maps pages
/// writable, fills them, and only then makes them executable instead.
pub struct Pages(ManuallyDrop<Option<JITModule>>);

impl Pages {
    pub fn new() -> Pages {
        Pages(ManuallyDrop::new(None))
    }

    /// Cranelift's module, which manages the pages. The first call makes it with `create`.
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
            // SAFETY: code runs only in the methods of `Host`, which borrow the owner of these
            // pages.
            unsafe { module.free_memory() }
        }
    }
}

impl Entries {
    /// An empty table for a program of that many instructions.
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

    /// The address of the table, in which native code looks up the target of a transfer by itself.
    pub fn table_address(&self) -> i64 {
        self.table.as_ptr().expose_provenance() as i64
    }

    /// The native code of the entry at `cp`, if there is one.
    #[inline]
    pub fn get(&self, cp: CodeAddress) -> Option<*const u8> {
        let code = self.table.get(cp.index())?.load(Ordering::Acquire);
        if code.is_null() {
            return None;
        }
        Some(code.cast_const())
    }

    /// Publishes an entry.
    ///
    /// # Safety
    /// Both must be finished functions in [`Entries::pages`]. `trampoline` must have the signature
    /// of [`Trampoline`] and call an entry with SB pinned. `code`, and all that it calls, must have
    /// passed the verifier for a store of this table's size.
    pub unsafe fn set(&self, cp: CodeAddress, code: *const u8, trampoline: *const u8) {
        // SAFETY: the caller's promise.
        self.trampoline
            .get_or_init(|| unsafe { std::mem::transmute::<*const u8, Trampoline>(trampoline) });
        self.table[cp.index()].store(code.cast_mut(), Ordering::Release);
    }

    /// Takes an entry out of the table. Its code stays mapped, since another thread may be in it.
    pub fn withdraw(&self, cp: CodeAddress) {
        self.table[cp.index()].store(std::ptr::null_mut(), Ordering::Release);
    }

    pub(super) fn trampoline(&self) -> Trampoline {
        *self.trampoline.wait()
    }

    /// Whether a machine is of the kind, and its store of the size, that the code was compiled for.
    pub(super) fn fits(&self, machine: &Machine<'_>) -> bool {
        self.config == machine.config && machine.store.words().len() == self.config.memory as usize
    }
}
