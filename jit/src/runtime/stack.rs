//! Native stacks of our own, each above a guard page. The compilers and their code never use the caller's stack,
//! which may be small. On Windows the thread's limits follow the switch, and pages are committed as they are used.

use std::ops::Range;

use crate::JitError;

/// For a compiler, or for the helpers, the caller's reader and writer, and a signal's handler.
pub const RUST_BYTES: usize = 8 << 20;

#[cfg(any(target_arch = "x86_64", all(target_arch = "aarch64", not(windows))))]
mod supported {
    use corosensei::stack::{DefaultStack, Stack as _};

    use super::*;

    pub struct Stack(DefaultStack, usize);

    impl Stack {
        pub fn new(bytes: usize) -> Result<Stack, JitError> {
            let stack = DefaultStack::new(bytes).map(|stack| Stack(stack, bytes));
            stack.map_err(|error| JitError::failed(format!("cannot map a native stack: {error}")))
        }

        pub fn run<T>(&mut self, work: impl FnOnce() -> T) -> T {
            corosensei::on_stack(&mut self.0, work)
        }

        pub fn addresses(&self) -> Range<usize> {
            self.0.base().get() - self.1..self.0.base().get()
        }
    }
}

#[cfg(not(any(target_arch = "x86_64", all(target_arch = "aarch64", not(windows)))))]
mod supported {
    use super::*;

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
    /// Deep recursion is mostly page faults without huge pages. A shallow one stays in small ones.
    pub fn advise_huge_pages(&self) {
        #[cfg(target_os = "linux")]
        {
            const HUGE_PAGE: usize = 2 << 20;
            let Range { start, end } = self.addresses();
            let start = start.next_multiple_of(HUGE_PAGE);
            let bytes = (end - HUGE_PAGE).saturating_sub(start);
            // SAFETY: the range lies in this stack, and the advice changes no contents.
            unsafe {
                libc::madvise(
                    std::ptr::with_exposed_provenance_mut(start),
                    bytes,
                    libc::MADV_HUGEPAGE,
                )
            };
        }
    }
}
