//! Memory for code, where pages are made executable by changing their protection.
//!
//! On AArch64 Cranelift then flushes the pipeline of every core. On x86-64 it does not, and need
//! not: new code goes into fresh pages, which no core can have fetched from, and code that has been
//! published is never changed.
//!
//! On Apple's processors `apple.rs` takes the place of this file, with the same four items.

use cranelift_jit::{ArenaMemoryProvider, JITMemoryProvider};

use crate::JitError;

/// Whether native code may jump to code that was published after it was entered.
pub const SEES_NEW_CODE: bool = true;

/// Reserves one range of addresses for all the code of a program.
pub fn reserve(bytes: usize) -> Result<Box<dyn JITMemoryProvider + Send>, JitError> {
    // Cranelift would panic if the system refused executable pages, so one page is tried first.
    memmap2::MmapMut::map_anon(1)
        .and_then(memmap2::MmapMut::make_exec)
        .map_err(JitError::refused)?;
    let arena = ArenaMemoryProvider::new_with_size(bytes)
        .map_err(|error| JitError::failed(format!("cannot map memory for code: {error}")))?;
    Ok(Box::new(arena))
}

/// Runs `write`, which adds code. Here that needs no preparation.
pub fn while_writing<T>(write: impl FnOnce() -> T) -> T {
    write()
}

/// Lets this thread see the code that others have published. Here it does so already.
#[inline]
pub fn before_entering() {}
