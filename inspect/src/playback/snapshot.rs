//! Keeps a machine between two steps, so that the run can go on from there.

use std::cell::Cell;
use std::io::{self, ErrorKind, Read};

use tam_machine::{Bookmark, Machine, Registers, Word};

/// The store is kept in pages of this many words. Pages that hold only zeros are left out.
const PAGE_WORDS: usize = 256;

struct Page {
    start: usize,
    words: Box<[Word]>,
}

pub struct Snapshot {
    pub steps: u64,
    /// How many bytes the console had taken from the input.
    pub bytes_read: usize,
    /// How many bytes had been printed since the start of the run.
    pub bytes_printed: usize,
    registers: Registers,
    open_calls: u64,
    pages: Vec<Page>,
    /// The console's own state, such as the input that it has read ahead.
    bookmark: Bookmark,
}

impl Snapshot {
    pub fn of(machine: &Machine<'_>, bytes_read: usize, bytes_printed: usize) -> Snapshot {
        let mut pages = Vec::new();
        for (index, words) in machine.store.words().chunks(PAGE_WORDS).enumerate() {
            // A fold is vectorised, whereas `any` would test word by word.
            let all_bits = words.iter().fold(0, |bits, word| bits | word);
            if all_bits != 0 {
                pages.push(Page {
                    start: index * PAGE_WORDS,
                    words: words.into(),
                });
            }
        }
        Snapshot {
            steps: machine.steps,
            bytes_read,
            bytes_printed,
            registers: machine.registers,
            open_calls: machine.open_calls,
            pages,
            bookmark: machine.console.bookmark(),
        }
    }

    /// A later snapshot, of a machine that was resumed from this one.
    pub fn advanced_to(&self, machine: &Machine<'_>, bytes_read: usize) -> Snapshot {
        let bytes_printed = self.bytes_printed + machine.console.printed() as usize;
        Snapshot::of(machine, bytes_read, bytes_printed)
    }

    /// Puts a machine in this state. The machine must be new, so that its store is all zeros.
    pub fn restore(&self, machine: &mut Machine<'_>) {
        machine.steps = self.steps;
        machine.registers = self.registers;
        machine.open_calls = self.open_calls;
        for Page { start, words } in &self.pages {
            machine.store.words_mut()[*start..][..words.len()].copy_from_slice(words);
        }
        machine.console.resume(self.bookmark.clone());
    }
}

/// Reads the input that the user has typed so far. A read past its end fails with `WouldBlock`,
/// unless no more is to come.
pub struct TypedInput<'a> {
    pub bytes: &'a [u8],
    /// How many bytes have been read. This is shared, since the console owns the reader.
    pub position: &'a Cell<usize>,
    pub is_closed: bool,
}

impl Read for TypedInput<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let position = self.position.get();
        let mut rest = &self.bytes[position..];
        if rest.is_empty() && !self.is_closed {
            return Err(ErrorKind::WouldBlock.into());
        }
        let count = rest.read(buffer)?;
        self.position.set(position + count);
        Ok(count)
    }
}
