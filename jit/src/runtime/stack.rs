//! Native stacks of our own, each above a guard page.
//!
//! The compilers and their code never use the caller's stack, which may be small. On Windows the
//! thread's limits follow the switch, and pages are committed as they are used.

use std::ops::Range;

use crate::JitError;

/// The room that Rust code gets on such a stack. That is either a compiler, or what runs on top of
/// native code: the helpers, the caller's reader and writer, and a signal's handler.
pub const RUST_BYTES: usize = 8 << 20;

#[cfg(any(target_arch = "x86_64", all(target_arch = "aarch64", not(windows))))]
mod supported {
    use corosensei::stack::{DefaultStack, Stack as _};

    use super::*;

    pub struct Stack {
        memory: DefaultStack,
        /// The size that was asked for. The mapping may be a little larger.
        bytes: usize,
    }

    impl Stack {
        pub fn new(bytes: usize) -> Result<Stack, JitError> {
            let memory = DefaultStack::new(bytes)
                .map_err(|error| JitError::failed(format!("cannot map a native stack: {error}")))?;
            Ok(Stack { memory, bytes })
        }

        /// Switches to this stack, does the work, and switches back.
        pub fn run<T>(&mut self, work: impl FnOnce() -> T) -> T {
            corosensei::on_stack(&mut self.memory, work)
        }

        /// The addresses that may be used. The stack grows down from their end.
        pub fn addresses(&self) -> Range<usize> {
            let end = self.memory.base().get();
            end - self.bytes..end
        }
    }
}

#[cfg(not(any(target_arch = "x86_64", all(target_arch = "aarch64", not(windows)))))]
mod supported {
    use super::*;

    /// This system cannot switch stacks, so no value of this type exists.
    pub enum Stack {}

    impl Stack {
        pub fn new(_: usize) -> Result<Stack, JitError> {
            Err(JitError::Unsupported(
                "native code needs x86-64, or AArch64 on Unix".into(),
            ))
        }

        pub fn run<T>(&mut self, _: impl FnOnce() -> T) -> T {
            match *self {}
        }

        pub fn addresses(&self) -> Range<usize> {
            match *self {}
        }
    }
}

pub use supported::Stack;

impl Stack {
    /// Asks for huge pages, without which a deep recursion is mostly page faults. The top of the
    /// stack keeps small pages, so that a shallow recursion need not pay for a huge one.
    pub fn advise_huge_pages(&self) {
        #[cfg(target_os = "linux")]
        {
            const HUGE_PAGE: usize = 2 << 20;
            let Range { start, end } = self.addresses();
            let start = start.next_multiple_of(HUGE_PAGE);
            let bytes = (end - HUGE_PAGE).saturating_sub(start);
            let start = std::ptr::with_exposed_provenance_mut(start);
            // SAFETY: the range lies in this stack, and the advice changes no contents.
            unsafe { libc::madvise(start, bytes, libc::MADV_HUGEPAGE) };
        }
    }
}
