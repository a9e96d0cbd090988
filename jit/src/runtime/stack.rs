//! Native stacks of our own, each above a guard page.
//!
//! The compilers and their code never use the caller's stack, which may be small. A stack costs
//! memory only as far as it is used. On Windows the thread's limits follow the switch.

use std::ops::Range;

use tam_machine::headroom::has_headroom;

use crate::JitError;

/// The room that Rust code gets on such a stack. That is either a compiler, or what runs on top of
/// native code: the helpers, the caller's reader and writer, and a signal's handler.
pub const RUST_BYTES: usize = 8 << 20;

/// A deep recursion may have this much native stack without asking how much memory is free.
const MODEST_STACK_BYTES: usize = 64 << 20;
/// Where addresses are scarce, the native stack leaves this many for the rest of the run.
const SPARED_BYTES: usize = 8 << 20;

/// How much of the native stack that a recursion may want the system can give, besides
/// `fixed_bytes`.
pub fn affordable(wanted: usize, fixed_bytes: usize) -> usize {
    let mut bytes = wanted;
    if bytes > MODEST_STACK_BYTES {
        bytes = bytes.min(MODEST_STACK_BYTES.max(free_memory().unwrap_or(0) / 2));
    }
    while bytes > 0 && !has_headroom(fixed_bytes + bytes + SPARED_BYTES) {
        bytes /= 2;
    }
    bytes
}

/// The bytes of physical memory that are free, in the computer or in this process's container.
fn free_memory() -> Option<usize> {
    let mut system = sysinfo::System::new().ok()?;
    system.refresh_memory_specifics(sysinfo::MemoryRefreshKind::nothing().with_ram());
    let in_container = system
        .cgroup_limits()
        .map(|limits| limits.total_memory.saturating_sub(limits.rss));
    let bytes = system
        .available_memory()
        .min(in_container.unwrap_or(u64::MAX));
    usize::try_from(bytes).ok()
}

#[cfg(any(target_arch = "x86_64", all(target_arch = "aarch64", not(windows))))]
mod supported {
    #[cfg(windows)]
    use corosensei::stack::DefaultStack as StackMemory;
    use corosensei::stack::Stack as _;

    #[cfg(unix)]
    use super::unix::StackMemory;

    use super::*;

    pub struct Stack {
        memory: StackMemory,
        /// The size that was asked for. The mapping may be a little larger.
        bytes: usize,
    }

    impl Stack {
        pub fn new(bytes: usize) -> Result<Stack, JitError> {
            let memory = StackMemory::new(bytes)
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

#[cfg(all(unix, any(target_arch = "x86_64", target_arch = "aarch64")))]
mod unix {
    use std::io;

    use corosensei::stack::StackPointer;
    use memmap2::{MmapOptions, MmapRaw};

    /// A multiple of the size of a page on every system.
    const GUARD_BYTES: usize = 64 << 10;

    /// The memory of a stack. The system counts all of a stack from `corosensei` as used, and so
    /// would refuse one that has room for the deepest recursion in a large store.
    pub struct StackMemory(MmapRaw);

    impl StackMemory {
        pub fn new(bytes: usize) -> io::Result<StackMemory> {
            let length = GUARD_BYTES + bytes.next_multiple_of(GUARD_BYTES);
            let map = MmapRaw::from(
                MmapOptions::new()
                    .len(length)
                    .no_reserve_swap()
                    .map_anon()?,
            );
            // SAFETY: the guard is the start of our own mapping, which nothing uses yet.
            if unsafe { libc::mprotect(map.as_mut_ptr().cast(), GUARD_BYTES, libc::PROT_NONE) } != 0
            {
                return Err(io::Error::last_os_error());
            }
            Ok(StackMemory(map))
        }

        fn address(&self, offset: usize) -> StackPointer {
            let address = self.0.as_ptr().expose_provenance() + offset;
            StackPointer::new(address).expect("no mapping is at address 0")
        }
    }

    // SAFETY: both ends are at the start of a page, and the lowest pages are a guard.
    unsafe impl corosensei::stack::Stack for StackMemory {
        fn base(&self) -> StackPointer {
            self.address(self.0.len())
        }

        fn limit(&self) -> StackPointer {
            self.address(0)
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
