//! Buffered output with a limit on its size.

use std::io::Write;

use crate::{Stop, Stream};

const CAPACITY: usize = 32 << 10;

pub(crate) struct Output<'io> {
    sink: Box<dyn Write + 'io>,
    buffer: Vec<u8>,
    filled: usize,
    /// Bytes that may still be written, those in the buffer included.
    pub(crate) allowed: u64,
    pub(crate) by_line: bool,
}

impl<'io> Output<'io> {
    pub(crate) fn new(sink: Box<dyn Write + 'io>) -> Self {
        Output { sink, buffer: vec![0; CAPACITY], filled: 0, allowed: u64::MAX, by_line: false }
    }

    /// Space that can be filled with no flush and no check.
    #[inline]
    pub(crate) fn window(&mut self) -> &mut [u8] {
        let end = if self.by_line { self.filled } else { self.allowed.min(CAPACITY as u64) as usize };
        &mut self.buffer[self.filled..end]
    }

    #[inline]
    pub(crate) fn advance(&mut self, bytes: usize) {
        self.filled += bytes;
    }

    /// Writes a few bytes, or as many of them as the limit allows.
    #[inline]
    pub(crate) fn write(&mut self, bytes: &[u8]) -> Result<(), Stop> {
        match self.window().get_mut(..bytes.len()) {
            Some(space) => {
                space.copy_from_slice(bytes);
                self.advance(bytes.len());
                Ok(())
            }
            None => self.write_at_boundary(bytes),
        }
    }

    #[cold]
    fn write_at_boundary(&mut self, bytes: &[u8]) -> Result<(), Stop> {
        if self.filled + bytes.len() > CAPACITY {
            self.flush()?;
        }
        let fitting = (self.allowed - self.filled as u64).min(bytes.len() as u64) as usize;
        self.buffer[self.filled..][..fitting].copy_from_slice(&bytes[..fitting]);
        self.advance(fitting);
        if fitting < bytes.len() {
            return Err(Stop::OutputLimit);
        }
        if self.by_line && bytes == b"\n" { self.flush() } else { Ok(()) }
    }

    pub(crate) fn flush(&mut self) -> Result<(), Stop> {
        let filled = std::mem::take(&mut self.filled);
        if filled == 0 {
            return Ok(());
        }
        self.allowed -= filled as u64;
        let written = self.sink.write_all(&self.buffer[..filled]).and_then(|()| self.sink.flush());
        written.map_err(|error| Stop::Io(Stream::Output, error.kind()))
    }
}
