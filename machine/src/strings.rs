//! The Toulouse machine's strings.

use crate::{Stop, Word};

/// For all the strings of a run together, with `OVERHEAD` counted for each.
pub const MOST_STRING_BYTES: usize = 256 << 20;
const OVERHEAD: usize = 48;

#[derive(Clone, Default)]
pub(crate) struct Strings {
    pub texts: Vec<String>,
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
        self.texts
            .get(handle as u32 as usize)
            .map(String::as_str)
            .ok_or(Stop::NoSuchString { handle })
    }

    fn reserve(&mut self, bytes: usize) -> Result<(), Stop> {
        self.bytes = Some(self.bytes + bytes)
            .filter(|&total| total <= MOST_STRING_BYTES)
            .ok_or(Stop::StringsFull)?;
        Ok(())
    }

    pub fn add(&mut self, text: String) -> Result<Word, Stop> {
        self.reserve(text.len() + OVERHEAD)?;
        self.texts.push(text);
        Ok(self.texts.len() as Word - 1)
    }

    pub fn append(&mut self, to: Word, from: Word) -> Result<Word, Stop> {
        let length = self.get(to).and(self.get(from))?.len();
        self.reserve(length)?;
        match self.texts.get_disjoint_mut([to as usize, from as usize]) {
            Ok([text, tail]) => text.push_str(tail),
            Err(_) => self.texts[to as usize].extend_from_within(..),
        }
        Ok(to)
    }

    pub fn empty(&mut self, handle: Word) -> Result<Word, Stop> {
        self.bytes -= self.get(handle)?.len();
        self.texts[handle as usize] = String::new();
        Ok(0)
    }
}
