//! Memory for code on Apple's processors, where this file takes the place of `arena.rs`.
//!
//! The memory is mapped with `MAP_JIT`, and each thread sees it as either writable or executable.
//! Nothing flushes another core's pipeline, so the thread that runs the code does that itself.

use std::ffi::c_void;
use std::{io, ptr};

use cranelift_jit::{BranchProtection, JITMemoryKind, JITMemoryProvider};
use cranelift_module::ModuleResult;
use libc::{MAP_ANON, MAP_FAILED, MAP_JIT, MAP_PRIVATE, PROT_EXEC, PROT_READ, PROT_WRITE};

use crate::JitError;

/// Whether native code may jump to code that was published after it was entered.
pub const SEES_NEW_CODE: bool = false;
/// New code starts in a cache line of its own, which no core has fetched.
const CACHE_LINE: usize = 128;

unsafe extern "C" {
    fn sys_icache_invalidate(start: *mut c_void, bytes: usize);
}

/// One mapping, which is handed out from its start.
struct Arena {
    address: usize,
    bytes: usize,
    /// The bytes that have been handed out.
    used: usize,
    /// The bytes whose code is finished, and has been flushed from the instruction cache.
    published: usize,
}

/// Reserves one range of addresses for all the code of a program.
pub fn reserve(bytes: usize) -> Result<Box<dyn JITMemoryProvider + Send>, JitError> {
    let protection = PROT_READ | PROT_WRITE | PROT_EXEC;
    let flags = MAP_PRIVATE | MAP_ANON | MAP_JIT;
    // SAFETY: with no address given, it takes memory that nothing else uses.
    let start = unsafe { libc::mmap(ptr::null_mut(), bytes, protection, flags, -1, 0) };
    if start == MAP_FAILED {
        return Err(JitError::refused(io::Error::last_os_error()));
    }
    Ok(Box::new(Arena {
        address: start.expose_provenance(),
        bytes,
        used: 0,
        published: 0,
    }))
}

impl Arena {
    fn at(&self, offset: usize) -> *mut c_void {
        ptr::with_exposed_provenance_mut(self.address + offset)
    }
}

impl JITMemoryProvider for Arena {
    fn allocate(&mut self, size: usize, align: u64, _: JITMemoryKind) -> io::Result<*mut u8> {
        let start = self.used.next_multiple_of(align as usize);
        if start + size > self.bytes {
            return Err(io::ErrorKind::OutOfMemory.into());
        }
        self.used = start + size;
        Ok(self.at(start).cast())
    }

    unsafe fn free_memory(&mut self) {
        // SAFETY: this is the whole mapping, and the caller promises that no code in it runs.
        unsafe { libc::munmap(self.at(0), self.bytes) };
        self.bytes = 0;
    }

    fn finalize(&mut self, _: BranchProtection) -> ModuleResult<()> {
        // SAFETY: the range was allocated from the mapping.
        unsafe { sys_icache_invalidate(self.at(self.published), self.used - self.published) };
        self.used = self.used.next_multiple_of(CACHE_LINE);
        self.published = self.used;
        Ok(())
    }
}

/// Runs `write`, which adds code. Meanwhile this thread can write the pages, but cannot run them.
pub fn while_writing<T>(write: impl FnOnce() -> T) -> T {
    /// Makes the pages executable again when it is dropped.
    struct Protect;
    impl Drop for Protect {
        fn drop(&mut self) {
            // SAFETY: it has no preconditions.
            unsafe { libc::pthread_jit_write_protect_np(1) };
        }
    }
    // SAFETY: it has no preconditions.
    unsafe { libc::pthread_jit_write_protect_np(0) };
    let _also_after_a_panic = Protect;
    write()
}

/// Lets this thread see the code that others have published.
#[inline]
pub fn before_entering() {
    // SAFETY: a barrier changes no state.
    unsafe { std::arch::asm!("isb", options(nostack, preserves_flags)) };
}
