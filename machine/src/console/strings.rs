//! The Toulouse machine's strings.
//!
//! A string lives outside the store. The program holds only its *handle*, which is its index in a
//! table. Handles are never used again, so a string that is freed just becomes empty.

use crate::{Stop, Word};

/// The most bytes that all the strings of a run may take together.
pub const MAX_STRING_BYTES: usize = 256 << 20;
/// The bytes that each new string counts for besides its text, so that empty ones are limited too.
const OVERHEAD_BYTES: usize = 48;

#[derive(Clone, Default)]
pub(super) struct Strings {
    texts: Vec<String>,
    /// The total that is held against [`MAX_STRING_BYTES`].
    bytes: usize,
}

impl Strings {
    pub fn new(literals: &[String]) -> Strings {
        Strings {
            texts: literals.to_vec(),
            bytes: literals.iter().map(String::len).sum(),
        }
    }

    pub fn get(&self, handle: Word) -> Result<&str, Stop> {
        // A negative handle becomes an index past the end of any table.
        match self.texts.get(handle as u32 as usize) {
            Some(text) => Ok(text),
            None => Err(Stop::NoSuchString { handle }),
        }
    }

    /// Adds a string, and gives its handle.
    pub fn add(&mut self, text: String) -> Result<Word, Stop> {
        self.charge(text.len() + OVERHEAD_BYTES)?;
        self.texts.push(text);
        Ok(self.texts.len() as Word - 1)
    }

    /// Appends one string to another, or to itself, in place.
    pub fn append(&mut self, to: Word, from: Word) -> Result<(), Stop> {
        self.get(to)?;
        let length = self.get(from)?.len();
        self.charge(length)?;
        match self.texts.get_disjoint_mut([to as usize, from as usize]) {
            Ok([text, tail]) => text.push_str(tail),
            // Both handles are valid, so they must be the same.
            Err(_) => self.texts[to as usize].extend_from_within(..),
        }
        Ok(())
    }

    /// Makes a string empty, and releases its memory.
    pub fn free(&mut self, handle: Word) -> Result<(), Stop> {
        self.bytes -= self.get(handle)?.len();
        self.texts[handle as usize] = String::new();
        Ok(())
    }

    fn charge(&mut self, bytes: usize) -> Result<(), Stop> {
        if self.bytes + bytes > MAX_STRING_BYTES {
            return Err(Stop::StringsFull);
        }
        self.bytes += bytes;
        Ok(())
    }
}
