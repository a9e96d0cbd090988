//! Buffered output with a limit on its size.

use std::io::Write;

use crate::tape::Sink;
use crate::{Stop, Stream};

const CAPACITY: usize = 32 << 10;

/// When output is written, besides before a read and at the end of the run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flushing {
    WhenFull,
    /// For a person watching a terminal.
    ByLine,
    /// For a trace, which shows what each step printed.
    Always,
}

pub(crate) struct Output<'io> {
    pub(crate) sink: Sink<'io>,
    /// Bytes that have left the buffer.
    flushed: u64,
    buffer: Vec<u8>,
    filled: usize,
    /// Bytes that may still be written, those in the buffer included.
    pub(crate) allowed: u64,
    pub(crate) flushing: Flushing,
}

impl<'io> Output<'io> {
    pub(crate) fn new(sink: Box<dyn Write + 'io>) -> Self {
        let (sink, buffer) = (Sink::new(sink), vec![0; CAPACITY]);
        Output {
            sink,
            flushed: 0,
            buffer,
            filled: 0,
            allowed: u64::MAX,
            flushing: Flushing::WhenFull,
        }
    }

    /// As it was at the start of the run, with no writer.
    pub(crate) fn rewound(&self) -> Self {
        Output {
            allowed: self.allowed + self.flushed,
            flushing: self.flushing,
            ..Output::new(Box::new(std::io::sink()))
        }
    }

    pub(crate) fn printed(&self) -> u64 {
        self.flushed + self.filled as u64
    }

    /// Space that can be filled with no flush and no check.
    #[inline]
    pub(crate) fn window(&mut self) -> &mut [u8] {
        let end = if self.flushing == Flushing::WhenFull {
            self.allowed.min(CAPACITY as u64) as usize
        } else {
            self.filled
        };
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
        match (self.flushing, bytes) {
            (Flushing::Always, _) | (Flushing::ByLine, b"\n") => self.flush(),
            _ => Ok(()),
        }
    }

    pub(crate) fn flush(&mut self) -> Result<(), Stop> {
        let filled = std::mem::take(&mut self.filled);
        if filled == 0 {
            return Ok(());
        }
        self.allowed -= filled as u64;
        let written = self.sink.write(self.flushed, &self.buffer[..filled]);
        self.flushed += filled as u64;
        written.map_err(|kind| Stop::Io(Stream::Output, kind))
    }
}
