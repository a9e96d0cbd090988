//! Zeroed memory on Windows, which charges for all that is committed, touched or not. So a large store is only
//! reserved, and an exception handler commits each piece at its first touch.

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

/// Bytes that are committed at a time.
const PIECE: usize = 8 << 20;

static RESERVED: RwLock<Vec<Range<usize>>> = RwLock::new(Vec::new());
// SAFETY: the handler lives as long as the process.
static HAS_HANDLER: LazyLock<bool> = LazyLock::new(|| {
    !unsafe { AddVectoredExceptionHandler(1, Some(commit_touched_piece)) }.is_null()
});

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

unsafe extern "system" fn commit_touched_piece(exception: *mut EXCEPTION_POINTERS) -> i32 {
    // SAFETY: the system passes a valid record.
    let record = unsafe { &*(*exception).ExceptionRecord };
    if record.ExceptionCode != EXCEPTION_ACCESS_VIOLATION {
        return EXCEPTION_CONTINUE_SEARCH;
    }
    // No store is touched while the lock is held, so this thread does not hold it already.
    let (touched, reserved) = (
        record.ExceptionInformation[1],
        RESERVED.read().unwrap_or_else(PoisonError::into_inner),
    );
    let committed = reserved
        .iter()
        .find(|range| range.contains(&touched))
        .map(|range| {
            let start = touched - (touched - range.start) % PIECE;
            let piece = ptr::with_exposed_provenance(start);
            // SAFETY: the piece lies in a live reservation, and committing it twice keeps its contents.
            unsafe {
                VirtualAlloc(
                    piece,
                    PIECE.min(range.end - start),
                    MEM_COMMIT,
                    PAGE_READWRITE,
                )
            }
        });
    match committed {
        Some(piece) if !piece.is_null() => EXCEPTION_CONTINUE_EXECUTION,
        _ => EXCEPTION_CONTINUE_SEARCH,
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
        let [middle, last] = [MAX_WORDS as usize / 2, MAX_WORDS as usize - 1];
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
