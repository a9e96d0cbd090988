//! A run's reader and writer, made so that the run can be repeated.
//!
//! A repeat gets the same reads, of the same sizes and with the same errors. So it flushes at the same bytes, and a
//! write that failed fails at the same step.

use std::io::{self, ErrorKind, Read, Write};

/// A count of bytes, or an error.
type Reading = Result<u32, ErrorKind>;

pub(crate) struct Source<'io> {
    reader: Box<dyn Read + 'io>,
    /// `None` once a read has gone untaped.
    tape: Option<Tape>,
    most_bytes: usize,
    prompts: u64,
}

#[derive(Default)]
struct Tape {
    bytes: Vec<u8>,
    readings: Vec<Reading>,
}

/// How far one console has got.
#[derive(Default)]
pub(crate) struct Cursor {
    bytes: usize,
    readings: usize,
    prompts: u64,
    /// Another console will need all that this one reads.
    is_of_replica: bool,
}

impl Tape {
    fn make_room(&mut self, bytes: usize, most_bytes: usize) -> bool {
        self.bytes.len() + size_of_val(&self.readings[..]) + bytes <= most_bytes
            && self.bytes.try_reserve(bytes).is_ok()
            && self.readings.try_reserve(1).is_ok()
    }
}

impl<'io> Source<'io> {
    pub fn new(reader: Box<dyn Read + 'io>) -> Self {
        Source {
            reader,
            tape: Some(Tape::default()),
            most_bytes: 0,
            prompts: 0,
        }
    }

    pub fn limit_tape(&mut self, most_bytes: usize) {
        self.most_bytes = most_bytes;
    }

    pub fn rewound(&self) -> Option<Cursor> {
        self.tape.as_ref().map(|_| Cursor {
            is_of_replica: true,
            ..Cursor::default()
        })
    }

    /// A replica that comes to the end of a full tape gets `StorageFull`, and nothing is read.
    pub fn read(&mut self, cursor: &mut Cursor, buffer: &mut [u8]) -> io::Result<usize> {
        let Some(tape) = &mut self.tape else {
            return self.reader.read(buffer);
        };
        if cursor.readings == tape.readings.len() {
            if !tape.make_room(buffer.len(), self.most_bytes) {
                if cursor.is_of_replica {
                    return Err(ErrorKind::StorageFull.into());
                }
                self.tape = None;
                return self.reader.read(buffer);
            }
            let reading = match self.reader.read(buffer) {
                Err(error) if error.kind() == ErrorKind::Interrupted => return Err(error),
                read => read
                    .map(|count| count.min(buffer.len()) as u32)
                    .map_err(|error| error.kind()),
            };
            tape.bytes.extend(&buffer[..reading.unwrap_or(0) as usize]);
            tape.readings.push(reading);
        }
        cursor.readings += 1;
        let count = tape.readings[cursor.readings - 1]? as usize;
        buffer[..count].copy_from_slice(&tape.bytes[cursor.bytes..][..count]);
        cursor.bytes += count;
        Ok(count)
    }

    /// Counts a prompt that is shown apart from the output.
    pub fn is_new_prompt(&mut self, cursor: &mut Cursor) -> bool {
        cursor.prompts += 1;
        let is_new = cursor.prompts > self.prompts;
        self.prompts = self.prompts.max(cursor.prompts);
        is_new
    }
}

pub(crate) struct Sink<'io> {
    writer: Box<dyn Write + 'io>,
    written: u64,
    /// Of the write that came after those bytes.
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

    /// `start` is the place of the bytes in the run's output.
    pub fn write(&mut self, start: u64, bytes: &[u8]) -> Result<(), ErrorKind> {
        let new = &bytes[self.written.saturating_sub(start).min(bytes.len() as u64) as usize..];
        if new.is_empty() {
            return Ok(());
        }
        if self.failure.is_none() {
            self.failure = self
                .writer
                .write_all(new)
                .and_then(|()| self.writer.flush())
                .err()
                .map(|error| error.kind());
        }
        self.failure
            .map_or(Ok(()), Err)
            .map(|()| self.written += new.len() as u64)
    }
}
