//! The data store: anonymous memory, which costs nothing until it is touched.

#![allow(unsafe_code)]

#[cfg_attr(windows, path = "reserved.rs")]
#[cfg_attr(target_family = "wasm", path = "allocated.rs")]
mod mapping;

use std::cell::Cell;
use std::io;
use std::mem::ManuallyDrop;

use crate::{DataAddress, MAX_WORDS, Word};
pub use mapping::Mapping;

/// Stores of up to this many words have mappings of one size, and are cheaper to clear than to map.
const SMALL: usize = 1 << 15;

thread_local! {
    /// The mapping of this thread's last small store.
    static SPARE: Cell<Option<Mapping>> = const { Cell::new(None) };
}

pub struct Store {
    /// Raw, because a timer may write to the header while the words are borrowed.
    map: ManuallyDrop<Mapping>,
    words: usize,
    is_padded: bool,
}

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("a data store has from 1 to {MAX_WORDS} words, not {0}")]
    Size(u32),
    #[error("cannot map a data store of {words} words ({} MiB): {source}", words.div_ceil(1 << 18))]
    Map { words: u32, source: io::Error },
}

impl Store {
    /// Bytes below word 0. Native code keeps its context at their start, so that one register reaches both.
    pub const HEADER_BYTES: usize = 384;
    /// Unused words just below word 0, and above the masked words. Native code masks an index and then adds
    /// a displacement, so a wrong address lands in the store or in these.
    pub const PADDING_BELOW: u32 = 24;
    pub const PADDING_ABOVE: u32 = 1 << 16;
    /// One step that copies or compares more words than this looks at the clock on the way.
    pub const WORDS_BETWEEN_CHECKS: usize = 1 << 20;

    pub fn new(words: u32) -> Result<Store, StoreError> {
        if !(1..=MAX_WORDS).contains(&words) {
            return Err(StoreError::Size(words));
        }
        if words as usize <= SMALL
            && let Ok(Some(map)) = SPARE.try_with(Cell::take)
        {
            // SAFETY: the mapping is ours alone, and has room for the header and for any small store.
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
        let map = |words: u32| {
            Mapping::new(
                (words as usize)
                    .saturating_mul(size_of::<Word>())
                    .saturating_add(Self::HEADER_BYTES),
            )
        };
        let padded = map(Self::masked_words(words) + Self::PADDING_ABOVE);
        let is_padded = padded.is_ok();
        let map = padded
            .or_else(|_| map(words))
            .map_err(|source| StoreError::Map { words, source })?;
        Ok(Store {
            map: ManuallyDrop::new(map),
            words: words as usize,
            is_padded,
        })
    }

    /// The words that a masked index can reach: a power of two, and at least those of 16 bits, which take one
    /// instruction to mask.
    pub fn masked_words(words: u32) -> u32 {
        words.next_power_of_two().max(1 << 16)
    }

    /// False if the system had room for the words alone. Only the interpreter may use such a store.
    pub fn is_padded(&self) -> bool {
        self.is_padded
    }

    #[inline]
    pub fn words(&self) -> &[Word] {
        // SAFETY: the mapping is ours alone, zero-filled and page-aligned, and holds this many words after
        // the header.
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

    /// Copies one word at a time, lowest address first, as the machine does. Both ranges must exist.
    #[inline]
    pub fn copy_forward(words: &mut [Word], from: usize, to: usize, count: usize) {
        if count > 8 && (to <= from || to >= from + count) {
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
        if self.words <= SMALL && self.is_padded {
            // A thread that is ending has no place for it.
            let _ = SPARE.try_with(|spare| spare.set(Some(map)));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_store_is_clean_whatever_the_last_one_held() {
        for words in [SMALL as u32, 100, SMALL as u32, SMALL as u32 + 1, 7] {
            let mut store = Store::new(words).unwrap();
            assert!(store.words().iter().all(|&word| word == 0));
            store.words_mut().fill(-1);
        }
    }
}
