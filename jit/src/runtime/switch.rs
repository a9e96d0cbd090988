//! The way into lifted code and out of it, in assembly.
//!
//! Lifted code leaves in one jump, from any depth of its own frames, as C's `longjmp` does. So its
//! calls need no test for failure. [`enter`] saves the registers that Rust expects to be kept,
//! notes the stack pointer in the context, and calls the main program. [`leave`] notes the frame
//! pointer, goes back to that stack pointer, restores the registers, and returns to the caller of
//! `enter`. Both take SB, and so find the context.

use super::context::field;

/// The bytes of stack that are skipped on the way in, so that the way out leaves the abandoned
/// frames readable. The gap is less than a page, since Windows grows a stack a page at a time.
const GAP: usize = 2048;

#[cfg(target_arch = "x86_64")]
mod processor {
    use std::arch::naked_asm;

    use super::*;

    /// # Safety
    /// `sb` must be word 0 of a store whose context is ready for lifted code, and `code` a main
    /// program that was compiled for it.
    #[unsafe(naked)]
    pub unsafe extern "sysv64" fn enter(sb: *mut u8, code: *const u8) {
        naked_asm!(
            "push rbp", "push rbx", "push r12", "push r13", "push r14", "push r15",
            "mov [rdi + {host}], rsp", "sub rsp, {gap} + 8", "call rsi", "ud2",
            host = const field!(lifted.host_stack),
            gap = const GAP,
        )
    }

    /// # Safety
    /// Only code that [`enter`] has called may call this, with the same SB and no Rust frame
    /// between.
    #[unsafe(naked)]
    pub unsafe extern "sysv64" fn leave(sb: *mut u8) {
        naked_asm!(
            "mov [rdi + {frame}], rbp", "mov rsp, [rdi + {host}]",
            "pop r15", "pop r14", "pop r13", "pop r12", "pop rbx", "pop rbp", "ret",
            frame = const field!(lifted.frame),
            host = const field!(lifted.host_stack),
        )
    }
}

#[cfg(target_arch = "aarch64")]
mod processor {
    use std::arch::naked_asm;

    use super::*;

    /// # Safety
    /// As on x86-64.
    #[unsafe(naked)]
    pub unsafe extern "C" fn enter(sb: *mut u8, code: *const u8) {
        naked_asm!(
            "stp x29, x30, [sp, #-160]!", "stp x19, x20, [sp, #16]", "stp x21, x22, [sp, #32]",
            "stp x23, x24, [sp, #48]", "stp x25, x26, [sp, #64]", "stp x27, x28, [sp, #80]",
            "stp d8, d9, [sp, #96]", "stp d10, d11, [sp, #112]", "stp d12, d13, [sp, #128]", "stp d14, d15, [sp, #144]",
            "mov x9, sp", "sub x10, x0, #{host}", "str x9, [x10]",
            "sub sp, sp, #{gap}", "blr x1", "brk #1",
            host = const -field!(lifted.host_stack),
            gap = const GAP,
        )
    }

    /// # Safety
    /// As on x86-64.
    #[unsafe(naked)]
    pub unsafe extern "C" fn leave(sb: *mut u8) {
        naked_asm!(
            "sub x10, x0, #{frame}", "str x29, [x10]", "sub x10, x0, #{host}", "ldr x9, [x10]", "mov sp, x9",
            "ldp x19, x20, [sp, #16]", "ldp x21, x22, [sp, #32]",
            "ldp x23, x24, [sp, #48]", "ldp x25, x26, [sp, #64]", "ldp x27, x28, [sp, #80]",
            "ldp d8, d9, [sp, #96]", "ldp d10, d11, [sp, #112]", "ldp d12, d13, [sp, #128]", "ldp d14, d15, [sp, #144]",
            "ldp x29, x30, [sp], #160", "ret",
            frame = const -field!(lifted.frame),
            host = const -field!(lifted.host_stack),
        )
    }
}

/// No code is compiled for other processors, so these are never called.
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
mod processor {
    pub unsafe extern "C" fn enter(_: *mut u8, _: *const u8) {}

    pub unsafe extern "C" fn leave(_: *mut u8) {}
}

pub use processor::{enter, leave};
