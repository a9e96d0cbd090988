//! Zeroed memory on Windows.
//!
//! Windows charges a process for all the memory that it commits, whether or not it is touched. So a
//! large mapping is only reserved, and an exception handler commits each piece at its first touch.

use std::ops::Range;
use std::sync::{LazyLock, PoisonError, RwLock};
use std::{io, ptr};

use windows_sys::Win32::Foundation::EXCEPTION_ACCESS_VIOLATION;
use windows_sys::Win32::System::Diagnostics::Debug::{
    AddVectoredExceptionHandler, EXCEPTION_CONTINUE_EXECUTION, EXCEPTION_CONTINUE_SEARCH,
    EXCEPTION_POINTERS,
};
use windows_sys::Win32::System::Memory::{
    MEM_COMMIT, MEM_RELEASE, MEM_RESERVE, PAGE_READWRITE, VirtualAlloc, VirtualFree,
};

/// How many bytes are committed at a time.
const PIECE: usize = 8 << 20;

/// The addresses of each live mapping that is committed piece by piece.
static RESERVED: RwLock<Vec<Range<usize>>> = RwLock::new(Vec::new());
// SAFETY: the handler lives as long as the process.
static HAS_HANDLER: LazyLock<bool> = LazyLock::new(|| {
    !unsafe { AddVectoredExceptionHandler(1, Some(commit_touched_piece)) }.is_null()
});

/// Zeroed bytes that stay at one address until they are dropped.
pub struct Mapping {
    address: usize,
}

impl Mapping {
    pub fn new(bytes: usize) -> io::Result<Mapping> {
        let is_lazy = bytes > PIECE && *HAS_HANDLER;
        let kind = if is_lazy {
            MEM_RESERVE
        } else {
            MEM_RESERVE | MEM_COMMIT
        };
        // SAFETY: with no address given, it takes memory that nothing else uses.
        let address =
            unsafe { VirtualAlloc(ptr::null(), bytes, kind, PAGE_READWRITE) }.expose_provenance();
        if address == 0 {
            return Err(io::Error::last_os_error());
        }
        if is_lazy {
            RESERVED
                .write()
                .unwrap_or_else(PoisonError::into_inner)
                .push(address..address + bytes);
        }
        Ok(Mapping { address })
    }

    #[inline]
    pub fn start(&self) -> *mut u8 {
        ptr::with_exposed_provenance_mut(self.address)
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        RESERVED
            .write()
            .unwrap_or_else(PoisonError::into_inner)
            .retain(|range| range.start != self.address);
        // SAFETY: `VirtualAlloc` gave this address, and the store that lent it out is gone.
        unsafe { VirtualFree(self.start().cast(), 0, MEM_RELEASE) };
    }
}

/// The exception handler. If the fault was a touch of a reserved mapping, this commits the piece
/// and has the instruction tried again.
unsafe extern "system" fn commit_touched_piece(exception: *mut EXCEPTION_POINTERS) -> i32 {
    // SAFETY: the system passes a valid record.
    let record = unsafe { &*(*exception).ExceptionRecord };
    if record.ExceptionCode != EXCEPTION_ACCESS_VIOLATION {
        return EXCEPTION_CONTINUE_SEARCH;
    }
    // For an access violation, the second item is the address.
    let touched = record.ExceptionInformation[1];
    // No store is touched while the lock is held, so this thread does not hold it already.
    let reserved = RESERVED.read().unwrap_or_else(PoisonError::into_inner);
    let Some(range) = reserved.iter().find(|range| range.contains(&touched)) else {
        return EXCEPTION_CONTINUE_SEARCH;
    };
    let start = touched - (touched - range.start) % PIECE;
    let length = PIECE.min(range.end - start);
    let piece = ptr::with_exposed_provenance(start);
    // SAFETY: the piece lies in a live reservation, and committing it twice keeps its contents.
    let committed = unsafe { VirtualAlloc(piece, length, MEM_COMMIT, PAGE_READWRITE) };
    if committed.is_null() {
        EXCEPTION_CONTINUE_SEARCH
    } else {
        EXCEPTION_CONTINUE_EXECUTION
    }
}

#[cfg(test)]
mod tests {
    use windows_sys::Win32::System::Memory::{MEMORY_BASIC_INFORMATION, VirtualQuery};

    use super::*;
    use crate::{MAX_WORDS, Store};

    #[test]
    fn only_the_touched_pieces_of_a_store_are_committed() {
        let mut store = Store::new(MAX_WORDS).unwrap();
        let middle = MAX_WORDS as usize / 2;
        let last = MAX_WORDS as usize - 1;
        store.words_mut()[last] = 7;
        let state = |word: *const i32| {
            let mut region = MEMORY_BASIC_INFORMATION::default();
            // SAFETY: the buffer has the size that is given.
            unsafe { VirtualQuery(word.cast(), &raw mut region, size_of_val(&region)) };
            region.State
        };
        let words = store.words();
        assert_eq!(
            [middle, last].map(|at| state(words.as_ptr().wrapping_add(at))),
            [MEM_RESERVE, MEM_COMMIT]
        );
        assert_eq!([words[middle], words[last]], [0, 7]);
    }
}
