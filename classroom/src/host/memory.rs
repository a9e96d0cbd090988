//! What the `tam` command does when its memory is gone.
//!
//! Rust would abort, which looks like a crash of `tam` or of the program under test. Work that the
//! command can do without asks [`tam_machine::headroom`] first, and so never comes here.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::Write;

use crate::failure::Exit;

/// The system's allocator, except that a failure ends the command with a message.
pub struct ExitingAllocator;

fn granted(memory: *mut u8) -> *mut u8 {
    if memory.is_null() {
        exit_for_lack_of_memory();
    }
    memory
}

#[cold]
fn exit_for_lack_of_memory() -> ! {
    // Standard error has no buffer, so this allocates nothing.
    let _ = std::io::stderr().write_all(b"tam: there is not enough memory to go on\n");
    std::process::exit(Exit::Usage as i32)
}

// SAFETY: each method gives what the system's allocator gives, or does not return.
unsafe impl GlobalAlloc for ExitingAllocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        granted(unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        granted(unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, bytes: usize) -> *mut u8 {
        // SAFETY: the caller's promise.
        granted(unsafe { System.realloc(memory, layout, bytes) })
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(memory, layout) }
    }
}
