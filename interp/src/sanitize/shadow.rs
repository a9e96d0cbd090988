//! Tracks which words of the store hold values that the program has written.
//!
//! Copying an unwritten word is no mistake, since a program may pass or assign a record that is
//! only partly set. So a copy carries the mark along, and only a use of the word is a problem.

use tam_machine::hash::HashMap;
use tam_machine::{CodeAddress, DataAddress, Store, StoreError, Word};

use super::problem::Problem;

// A word's mark is one of these two, or else it is positive. A positive mark means a copy of an
// unwritten word, and is one more than the address of the instruction that first copied it.
const UNWRITTEN: Word = 0;
const WRITTEN: Word = -1;

pub(super) struct Shadow {
    /// A mark for each word of the machine's store. A new store is all `UNWRITTEN`.
    marks: Store,
    /// For each instruction that has copied an unwritten word, where the last such word came from.
    copied_from: HashMap<CodeAddress, DataAddress>,
}

impl Shadow {
    pub fn new(words: u32) -> Result<Shadow, StoreError> {
        Ok(Shadow {
            marks: Store::new(words)?,
            copied_from: HashMap::default(),
        })
    }

    pub fn mark_written(&mut self, at: DataAddress) {
        self.marks.words_mut()[at.index()] = WRITTEN;
    }

    /// Marks the words of new variables. What they happen to hold is no value of theirs.
    pub fn mark_unwritten(&mut self, start: DataAddress, end: DataAddress) {
        let marks = self.marks.words_mut();
        let length = marks.len();
        let clamp = |address: DataAddress| (address.0.max(0) as usize).min(length);
        for mark in &mut marks[clamp(start)..clamp(end)] {
            // A page that is only read costs no memory.
            if *mark != UNWRITTEN {
                *mark = UNWRITTEN;
            }
        }
    }

    /// Follows a copy by the instruction at `here`.
    pub fn copy(&mut self, here: CodeAddress, from: DataAddress, to: DataAddress, count: Word) {
        let marks = self.marks.words_mut();
        for offset in 0..count {
            let mut mark = marks[(from + offset).index()];
            if mark == UNWRITTEN {
                mark = here.0 + 1;
                self.copied_from.insert(here, from + offset);
            }
            marks[(to + offset).index()] = mark;
        }
    }

    /// The problem with using these words, if any of them is unwritten.
    pub fn check_use(&self, at: DataAddress, count: Word) -> Option<Problem> {
        let marks = &self.marks.words()[at.index()..][..count as usize];
        let offset = marks.iter().position(|&mark| mark != WRITTEN)?;
        // For a word that is no copy this is -1, where there is no instruction.
        let copier = CodeAddress(marks[offset] - 1);
        Some(Problem::Unwritten {
            at: at + offset as Word,
            origin: self.copied_from.get(&copier).map(|&from| (copier, from)),
        })
    }
}
