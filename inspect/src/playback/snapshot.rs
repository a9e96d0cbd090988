//! A machine between two steps, kept so that the run can go on from there.

use std::cell::Cell;
use std::io::{self, ErrorKind, Read};

use tam_machine::{Bookmark, Machine, Registers, Word};

/// In words. Pages that hold only zeros are not kept.
const PAGE: usize = 256;

pub struct Snapshot {
    pub steps: u64,
    /// Bytes that the reader had given, and that had been printed.
    pub read: usize,
    pub printed: usize,
    registers: Registers,
    open_calls: u64,
    pages: Vec<(usize, Box<[Word]>)>,
    bookmark: Bookmark,
}

impl Snapshot {
    pub fn of(machine: &Machine<'_>, read: usize, printed: usize) -> Snapshot {
        let pages = machine
            .store
            .words()
            .chunks(PAGE)
            .enumerate()
            .filter(|(_, page)| page.iter().fold(0, |any, word| any | word) != 0);
        let Machine {
            steps,
            registers,
            open_calls,
            ..
        } = *machine;
        let pages = pages
            .map(|(index, page)| (index * PAGE, page.into()))
            .collect();
        Snapshot {
            steps,
            read,
            printed,
            registers,
            open_calls,
            pages,
            bookmark: machine.console.bookmark(),
        }
    }

    /// The machine must be new.
    pub fn restore(&self, machine: &mut Machine<'_>) {
        (machine.steps, machine.registers, machine.open_calls) =
            (self.steps, self.registers, self.open_calls);
        self.pages.iter().for_each(|(start, page)| {
            machine.store.words_mut()[*start..][..page.len()].copy_from_slice(page)
        });
        machine.console.resume(self.bookmark.clone());
    }
}

/// The input so far. A read past it fails, unless no more is to come.
pub struct Typed<'a> {
    pub bytes: &'a [u8],
    pub read: &'a Cell<usize>,
    pub is_closed: bool,
}

impl Read for Typed<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut rest = &self.bytes[self.read.get()..];
        if rest.is_empty() && !self.is_closed {
            return Err(ErrorKind::WouldBlock.into());
        }
        rest.read(buffer)
            .inspect(|count| self.read.set(self.read.get() + count))
    }
}
