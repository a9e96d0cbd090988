//! The data store: anonymous memory, which costs nothing until it is touched.
//!
//! The interpreter sees a slice of words. Native code avoids many checks of addresses by masking
//! them instead, so the mapping is larger than that slice, and any masked address lands inside it:
//!
//! ```text
//! | header | word 0 ... the last word | the rest of the masked words | PADDING_ABOVE |
//! ```
//!
//! The header holds native code's context, and ends with `PADDING_BELOW` unused words.

#![allow(unsafe_code)]

#[cfg_attr(windows, path = "reserved.rs")]
#[cfg_attr(target_family = "wasm", path = "allocated.rs")]
mod mapping;

use std::cell::Cell;
use std::io;
use std::mem::ManuallyDrop;

use crate::{DataAddress, MAX_WORDS, Word};
pub use mapping::Mapping;

/// All stores of up to this many words have mappings of one size, and it is cheaper to clear an old
/// mapping than to make a new one.
const MAX_SMALL_WORDS: usize = 1 << 15;
/// A copy of up to this many words is faster as a plain loop.
const MAX_LOOPED_COPY: usize = 8;

thread_local! {
    /// The mapping of this thread's last small store.
    static SPARE: Cell<Option<Mapping>> = const { Cell::new(None) };
}

/// A machine's data store. Every word starts as 0.
pub struct Store {
    /// This is reached only through raw pointers, because a timer may write to the header while the
    /// words are borrowed.
    map: ManuallyDrop<Mapping>,
    words: usize,
    is_padded: bool,
}

/// Why a store could not be made.
#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("a data store has from 1 to {MAX_WORDS} words, not {0}")]
    Size(u32),
    #[error("cannot map a data store of {words} words ({} MiB): {source}", words.div_ceil(1 << 18))]
    Map { words: u32, source: io::Error },
}

impl Store {
    /// How many bytes lie below word 0. Native code keeps its context at their start, so that one
    /// register reaches both the context and the words.
    pub const HEADER_BYTES: usize = 384;
    /// How many unused words lie just below word 0. Native code masks an index and then adds a
    /// displacement, so a wrong address lands in the store or in the padding on either side.
    pub const PADDING_BELOW: u32 = 24;
    /// How many unused words lie above the [masked words](Self::masked_words).
    pub const PADDING_ABOVE: u32 = 1 << 16;
    /// A step that copies or compares many words checks the alarm after each run of this many.
    pub const WORDS_BETWEEN_CHECKS: usize = 1 << 20;

    pub fn new(words: u32) -> Result<Store, StoreError> {
        if !(1..=MAX_WORDS).contains(&words) {
            return Err(StoreError::Size(words));
        }
        if words as usize <= MAX_SMALL_WORDS
            && let Ok(Some(map)) = SPARE.try_with(Cell::take)
        {
            // SAFETY: the mapping is ours alone, and has room for the header and for any small
            // store.
            unsafe {
                map.start()
                    .write_bytes(0, Self::HEADER_BYTES + words as usize * size_of::<Word>())
            };
            return Ok(Store {
                map: ManuallyDrop::new(map),
                words: words as usize,
                is_padded: true,
            });
        }
        let padded = Self::map_words(Self::masked_words(words) + Self::PADDING_ABOVE);
        let is_padded = padded.is_ok();
        let map = padded
            .or_else(|_| Self::map_words(words))
            .map_err(|source| StoreError::Map { words, source })?;
        Ok(Store {
            map: ManuallyDrop::new(map),
            words: words as usize,
            is_padded,
        })
    }

    /// Maps the header and this many words.
    fn map_words(words: u32) -> io::Result<Mapping> {
        let bytes = (words as usize).saturating_mul(size_of::<Word>());
        Mapping::new(bytes.saturating_add(Self::HEADER_BYTES))
    }

    /// How many words a masked index can reach in a store of this size. The number is a power of
    /// two, and at least 2^16, since a mask of 16 bits takes only one instruction.
    pub fn masked_words(words: u32) -> u32 {
        words.next_power_of_two().max(1 << 16)
    }

    /// Whether the store has its padding. If the system had room for the words alone it has none,
    /// and only the interpreter may use it.
    pub fn is_padded(&self) -> bool {
        self.is_padded
    }

    #[inline]
    pub fn words(&self) -> &[Word] {
        // SAFETY: the mapping is ours alone, zero-filled and page-aligned, and holds this many
        // words after the header.
        unsafe {
            std::slice::from_raw_parts(self.map.start().add(Self::HEADER_BYTES).cast(), self.words)
        }
    }

    #[inline]
    pub fn words_mut(&mut self) -> &mut [Word] {
        // SAFETY: as in `words`, and `self` is borrowed exclusively.
        unsafe {
            std::slice::from_raw_parts_mut(
                self.header_ptr().add(Self::HEADER_BYTES).cast(),
                self.words,
            )
        }
    }

    pub fn get(&self, address: DataAddress) -> Option<Word> {
        self.words().get(address.index()).copied()
    }

    /// The page-aligned start of the header; the words follow it.
    pub fn header_ptr(&mut self) -> *mut u8 {
        self.map.start()
    }

    /// Copies one word at a time, lowest address first, as the machine does. Both ranges must
    /// exist.
    #[inline]
    pub fn copy_forward(words: &mut [Word], from: usize, to: usize, count: usize) {
        // If the copy reads words that it has already written, it differs from `copy_within`.
        let rereads = from < to && to < from + count;
        if count > MAX_LOOPED_COPY && !rereads {
            words.copy_within(from..from + count, to);
        } else {
            for i in 0..count {
                words[to + i] = words[from + i];
            }
        }
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        // SAFETY: the field is not used again.
        let map = unsafe { ManuallyDrop::take(&mut self.map) };
        if self.words <= MAX_SMALL_WORDS && self.is_padded {
            // If the thread is ending, it has no place for a spare, and the mapping is dropped.
            let _ = SPARE.try_with(|spare| spare.set(Some(map)));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_store_is_clean_whatever_the_last_one_held() {
        for words in [
            MAX_SMALL_WORDS as u32,
            100,
            MAX_SMALL_WORDS as u32,
            MAX_SMALL_WORDS as u32 + 1,
            7,
        ] {
            let mut store = Store::new(words).unwrap();
            assert!(store.words().iter().all(|&word| word == 0));
            store.words_mut().fill(-1);
        }
    }
}
