//! Buffered output with a limit on its size.

use std::io::Write;

use super::tape::Sink;
use crate::{Stop, Stream};

const CAPACITY: usize = 32 << 10;

/// When output is written. It is also written before each read that may wait, and when the run
/// ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flushing {
    /// Output is written when the buffer fills, which is fastest.
    WhenFull,
    /// Each line is written as it ends, for a person who is watching a terminal.
    ByLine,
    /// Everything is written at once, for a trace that shows what each step printed.
    Always,
}

pub(super) struct Output<'io> {
    sink: Sink<'io>,
    /// How many bytes have left the buffer.
    flushed: u64,
    buffer: Vec<u8>,
    /// How many bytes are waiting in the buffer.
    filled: usize,
    /// How many more bytes the limit allows, counting those that are waiting in the buffer.
    allowed: u64,
    pub flushing: Flushing,
}

impl<'io> Output<'io> {
    pub fn new(writer: Box<dyn Write + 'io>) -> Self {
        Output {
            sink: Sink::new(writer),
            flushed: 0,
            buffer: vec![0; CAPACITY],
            filled: 0,
            allowed: u64::MAX,
            flushing: Flushing::WhenFull,
        }
    }

    /// Sets the most bytes that the run may print. Nothing may have been printed yet.
    pub fn set_limit(&mut self, bytes: u64) {
        self.allowed = bytes;
    }

    pub fn exchange_sinks(&mut self, other: &mut Output<'io>) {
        std::mem::swap(&mut self.sink, &mut other.sink);
    }

    /// A copy of this output as it was at the start of the run, with no writer.
    pub fn rewound(&self) -> Self {
        Output {
            allowed: self.allowed + self.flushed,
            flushing: self.flushing,
            ..Output::new(Box::new(std::io::sink()))
        }
    }

    pub fn printed(&self) -> u64 {
        self.flushed + self.filled as u64
    }

    /// The space that can be filled with no flush and no check of the limit. If some writes must be
    /// flushed at once there is none, so that every write takes the slow path.
    #[inline]
    pub fn window(&mut self) -> &mut [u8] {
        let end = if self.flushing == Flushing::WhenFull {
            self.allowed.min(CAPACITY as u64) as usize
        } else {
            self.filled
        };
        &mut self.buffer[self.filled..end]
    }

    /// Accounts for bytes that were put into the [window](Self::window).
    #[inline]
    pub fn advance(&mut self, bytes: usize) {
        self.filled += bytes;
    }

    /// Writes a few bytes, or as many of them as the limit allows.
    #[inline]
    pub fn write(&mut self, bytes: &[u8]) -> Result<(), Stop> {
        match self.window().get_mut(..bytes.len()) {
            Some(space) => {
                space.copy_from_slice(bytes);
                self.advance(bytes.len());
                Ok(())
            }
            None => self.write_slowly(bytes),
        }
    }

    /// Writes bytes that do not fit the window.
    #[cold]
    fn write_slowly(&mut self, bytes: &[u8]) -> Result<(), Stop> {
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

    pub fn flush(&mut self) -> Result<(), Stop> {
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
