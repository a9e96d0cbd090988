//! A run's reader and writer, wrapped so that the run can be repeated.
//!
//! When lifted code starts a run again, the input that was read cannot be read again, and the
//! output that was written must not appear twice. So a [`Source`] records each read on a *tape* and
//! plays it back, and a [`Sink`] skips the bytes that it has already written.
//!
//! A repeat gets the same reads, of the same sizes and with the same errors. It therefore flushes
//! at the same bytes, and a write that failed fails at the same step.

use crate::headroom;
use std::io::{self, ErrorKind, Read, Write};

/// The outcome of one read: a count of bytes, or an error.
type Reading = Result<u32, ErrorKind>;

/// A reader whose reads can be played back.
pub(super) struct Source<'io> {
    reader: Box<dyn Read + 'io>,
    /// This becomes `None` once a read has gone untaped, since the run cannot be repeated then.
    tape: Option<Tape>,
    max_tape_bytes: usize,
    /// How many prompts have been shown apart from the output.
    prompts_shown: u64,
}

#[derive(Default)]
struct Tape {
    /// The bytes of all the readings, end to end.
    bytes: Vec<u8>,
    readings: Vec<Reading>,
}

/// How far one console has got through a [`Source`].
#[derive(Default)]
pub(super) struct Cursor {
    bytes: usize,
    readings: usize,
    prompts: u64,
    /// A replica may hand the run back, so all that it reads must go on the tape.
    is_of_replica: bool,
}

impl Tape {
    /// Makes room for one more read of up to `bytes`, and says whether it could.
    fn try_reserve(&mut self, bytes: usize, max_bytes: usize) -> bool {
        let used = self.bytes.len() + size_of_val(&self.readings[..]);
        used + bytes <= max_bytes
            && headroom::try_reserve(&mut self.bytes, bytes).is_ok()
            && headroom::try_reserve(&mut self.readings, 1).is_ok()
    }

    /// Reads once, through `buffer`, onto the end of the tape. An interrupted read is the only one
    /// that fails here and is not recorded, since it will be tried again.
    fn record(&mut self, reader: &mut dyn Read, buffer: &mut [u8]) -> io::Result<()> {
        let reading = match reader.read(buffer) {
            Ok(count) => {
                let count = count.min(buffer.len());
                self.bytes.extend(&buffer[..count]);
                Ok(count as u32)
            }
            Err(error) if error.kind() == ErrorKind::Interrupted => return Err(error),
            Err(error) => Err(error.kind()),
        };
        self.readings.push(reading);
        Ok(())
    }

    /// Repeats the reading at the cursor.
    fn play(&self, cursor: &mut Cursor, buffer: &mut [u8]) -> io::Result<usize> {
        let reading = self.readings[cursor.readings];
        cursor.readings += 1;
        let count = reading? as usize;
        buffer[..count].copy_from_slice(&self.bytes[cursor.bytes..][..count]);
        cursor.bytes += count;
        Ok(count)
    }
}

impl<'io> Source<'io> {
    /// A source that tapes nothing until it is given a [limit](Self::limit_tape).
    pub fn new(reader: Box<dyn Read + 'io>) -> Self {
        Source {
            reader,
            tape: Some(Tape::default()),
            max_tape_bytes: 0,
            prompts_shown: 0,
        }
    }

    pub fn limit_tape(&mut self, max_bytes: usize) {
        self.max_tape_bytes = max_bytes;
    }

    /// A cursor at the start of the input, if all that has been read is on the tape.
    pub fn cursor_for_replica(&self) -> Option<Cursor> {
        self.tape.is_some().then(|| Cursor {
            is_of_replica: true,
            ..Cursor::default()
        })
    }

    /// Reads from the tape, or from the reader if the cursor is at the tape's end. A replica that
    /// comes to the end of a full tape gets `StorageFull`, and nothing is read.
    pub fn read(&mut self, cursor: &mut Cursor, buffer: &mut [u8]) -> io::Result<usize> {
        let Some(tape) = &mut self.tape else {
            return self.reader.read(buffer);
        };
        if cursor.readings == tape.readings.len() {
            if !tape.try_reserve(buffer.len(), self.max_tape_bytes) {
                if cursor.is_of_replica {
                    return Err(ErrorKind::StorageFull.into());
                }
                self.tape = None;
                return self.reader.read(buffer);
            }
            tape.record(&mut self.reader, buffer)?;
        }
        tape.play(cursor, buffer)
    }

    /// Counts a prompt that goes apart from the output, and says whether it has yet to be shown.
    pub fn count_prompt(&mut self, cursor: &mut Cursor) -> bool {
        cursor.prompts += 1;
        let is_new = cursor.prompts > self.prompts_shown;
        if is_new {
            self.prompts_shown = cursor.prompts;
        }
        is_new
    }
}

/// A writer that writes each byte of a run's output once, however often the run is repeated.
pub(super) struct Sink<'io> {
    writer: Box<dyn Write + 'io>,
    /// How many bytes have been written.
    written: u64,
    /// The error of the write that came after those bytes, if it failed.
    failure: Option<ErrorKind>,
}

impl<'io> Sink<'io> {
    pub fn new(writer: Box<dyn Write + 'io>) -> Self {
        Sink {
            writer,
            written: 0,
            failure: None,
        }
    }

    /// Writes those of the bytes that are new. `offset` is their place in the run's output.
    pub fn write(&mut self, offset: u64, bytes: &[u8]) -> Result<(), ErrorKind> {
        let already_written = self.written.saturating_sub(offset);
        if already_written >= bytes.len() as u64 {
            return Ok(());
        }
        if let Some(failure) = self.failure {
            return Err(failure);
        }
        let new = &bytes[already_written as usize..];
        if let Err(error) = self
            .writer
            .write_all(new)
            .and_then(|()| self.writer.flush())
        {
            self.failure = Some(error.kind());
            return Err(error.kind());
        }
        self.written += new.len() as u64;
        Ok(())
    }
}
