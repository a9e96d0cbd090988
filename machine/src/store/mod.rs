//! The data store: anonymous memory, which costs nothing until it is touched.

#![allow(unsafe_code)]

#[cfg_attr(windows, path = "reserved.rs")]
mod mapping;
pub mod pages;

use std::io;

use crate::{DataAddress, MAX_WORDS, Word};
use mapping::Mapping;

pub struct Store {
    /// Raw, because a timer may write to the header while the words are borrowed.
    map: Mapping,
    words: usize,
}

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("a data store has from 1 to {MAX_WORDS} words, not {0}")]
    Size(u32),
    #[error("cannot map a data store of {words} words ({} MiB): {source}", words.div_ceil(1 << 18))]
    Map { words: u32, source: io::Error },
}

impl Store {
    /// Bytes just below word 0, where native code keeps its context, so that one register reaches both.
    pub const HEADER_BYTES: usize = 256;
    /// One step that copies or compares more words than this looks at the clock on the way.
    pub const WORDS_BETWEEN_CHECKS: usize = 1 << 20;

    pub fn new(words: u32) -> Result<Store, StoreError> {
        if !(1..=MAX_WORDS).contains(&words) {
            return Err(StoreError::Size(words));
        }
        let bytes = (words as usize).saturating_mul(size_of::<Word>()).saturating_add(Self::HEADER_BYTES);
        let map = Mapping::new(bytes).map_err(|source| StoreError::Map { words, source })?;
        Ok(Store { map, words: words as usize })
    }

    #[inline]
    pub fn words(&self) -> &[Word] {
        // SAFETY: the mapping is ours alone, zero-filled and page-aligned, and holds this many words after
        // the header.
        unsafe { std::slice::from_raw_parts(self.map.start().add(Self::HEADER_BYTES).cast(), self.words) }
    }

    #[inline]
    pub fn words_mut(&mut self) -> &mut [Word] {
        // SAFETY: as in `words`, and `self` is borrowed exclusively.
        unsafe {
            std::slice::from_raw_parts_mut(self.header_ptr().add(Self::HEADER_BYTES).cast(), self.words)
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
