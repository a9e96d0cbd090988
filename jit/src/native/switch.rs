//! Lifted code runs on a stack of its own, and leaves it in one jump. Helpers run on the thread's stack.
//!
//! The pinned register holds SB throughout, and so finds the context.

use crate::shared::writer::field;

#[cfg(target_arch = "x86_64")]
mod processor {
    use std::arch::naked_asm;

    use super::*;

    /// The 40 bytes align the stack, and leave a helper the space that Windows promises it.
    #[unsafe(naked)]
    pub unsafe extern "sysv64" fn enter(sb: *mut u8, code: *const u8, stack: *mut u8) {
        naked_asm!(
            "push rbp", "push rbx", "push r12", "push r13", "push r14", "push r15", "sub rsp, 40",
            "mov r15, rdi", "mov [r15 + {host}], rsp", "mov rsp, rdx", "call rsi", "ud2",
            host = const field!(lifted.host_stack),
        )
    }

    #[unsafe(naked)]
    pub unsafe extern "C" fn leave() {
        naked_asm!(
            "mov [r15 + {frame}], rbp", "mov rsp, [r15 + {host}]",
            "add rsp, 40", "pop r15", "pop r14", "pop r13", "pop r12", "pop rbx", "pop rbp", "ret",
            frame = const field!(lifted.frame),
            host = const field!(lifted.host_stack),
        )
    }

    #[unsafe(naked)]
    pub unsafe extern "C" fn call_helper() {
        naked_asm!(
            "push rbp", "mov rbp, rsp", "mov rsp, [r15 + {host}]", "call qword ptr [r15 + {helper}]", "leave", "ret",
            host = const field!(lifted.host_stack),
            helper = const field!(lifted.helper),
        )
    }
}

#[cfg(target_arch = "aarch64")]
mod processor {
    use std::arch::naked_asm;

    use super::*;

    #[unsafe(naked)]
    pub unsafe extern "C" fn enter(sb: *mut u8, code: *const u8, stack: *mut u8) {
        naked_asm!(
            "stp x29, x30, [sp, #-160]!", "stp x19, x20, [sp, #16]", "stp x21, x22, [sp, #32]",
            "stp x23, x24, [sp, #48]", "stp x25, x26, [sp, #64]", "stp x27, x28, [sp, #80]",
            "stp d8, d9, [sp, #96]", "stp d10, d11, [sp, #112]", "stp d12, d13, [sp, #128]", "stp d14, d15, [sp, #144]",
            "mov x21, x0", "mov x9, sp", "stur x9, [x21, #{host}]", "mov sp, x2", "blr x1", "brk #1",
            host = const field!(lifted.host_stack),
        )
    }

    #[unsafe(naked)]
    pub unsafe extern "C" fn leave() {
        naked_asm!(
            "stur x29, [x21, #{frame}]", "ldur x9, [x21, #{host}]", "mov sp, x9",
            "ldp x19, x20, [sp, #16]", "ldp x21, x22, [sp, #32]",
            "ldp x23, x24, [sp, #48]", "ldp x25, x26, [sp, #64]", "ldp x27, x28, [sp, #80]",
            "ldp d8, d9, [sp, #96]", "ldp d10, d11, [sp, #112]", "ldp d12, d13, [sp, #128]", "ldp d14, d15, [sp, #144]",
            "ldp x29, x30, [sp], #160", "ret",
            frame = const field!(lifted.frame),
            host = const field!(lifted.host_stack),
        )
    }

    #[unsafe(naked)]
    pub unsafe extern "C" fn call_helper() {
        naked_asm!(
            "stp x29, x30, [sp, #-16]!", "mov x29, sp", "ldur x9, [x21, #{host}]", "mov sp, x9",
            "ldur x9, [x21, #{helper}]", "blr x9", "mov sp, x29", "ldp x29, x30, [sp], #16", "ret",
            host = const field!(lifted.host_stack),
            helper = const field!(lifted.helper),
        )
    }
}

/// No code is compiled for other processors, so these are never called.
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
mod processor {
    pub unsafe extern "C" fn enter(_: *mut u8, _: *const u8, _: *mut u8) {}
    pub unsafe extern "C" fn leave() {}
    pub unsafe extern "C" fn call_helper() {}
}

pub use processor::{call_helper, enter, leave};
