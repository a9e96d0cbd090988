//! The standard streams, made to wait even if the parent process has set them to non-blocking.

use std::io::{self, ErrorKind, Read, Write};

/// A stream that never fails with [`ErrorKind::WouldBlock`].
pub struct Blocking<S>(pub S);

pub fn stdin() -> Blocking<io::Stdin> {
    Blocking(io::stdin())
}

pub fn stdout() -> Blocking<io::Stdout> {
    Blocking(io::stdout())
}

pub fn stderr() -> Blocking<io::Stderr> {
    Blocking(io::stderr())
}

/// What a stream must become ready for.
#[derive(Clone, Copy)]
enum Direction {
    Read,
    Write,
}

#[cfg(target_os = "linux")]
mod system {
    pub use std::os::fd::AsFd as Stream;

    use rustix::event::{PollFd, PollFlags, poll};

    use super::Direction;

    /// Waits until the stream is ready.
    pub(super) fn wait(stream: &impl Stream, direction: Direction) {
        let flags = match direction {
            Direction::Read => PollFlags::IN,
            Direction::Write => PollFlags::OUT,
        };
        let _ = poll(&mut [PollFd::new(stream, flags)], None);
    }
}

/// Windows has no `poll`, and on macOS it fails on a terminal, so these systems sleep instead.
#[cfg(not(target_os = "linux"))]
mod system {
    pub trait Stream {}

    impl<S> Stream for S {}

    pub(super) fn wait(_: &impl Stream, _: super::Direction) {
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
}

impl<S: system::Stream> Blocking<S> {
    fn retry<T>(
        &mut self,
        direction: Direction,
        mut work: impl FnMut(&mut S) -> io::Result<T>,
    ) -> io::Result<T> {
        loop {
            match work(&mut self.0) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => {
                    system::wait(&self.0, direction)
                }
                done => return done,
            }
        }
    }
}

impl<S: system::Stream + Read> Read for Blocking<S> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.retry(Direction::Read, |stream| stream.read(buffer))
    }
}

impl<S: system::Stream + Write> Write for Blocking<S> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.retry(Direction::Write, |stream| stream.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.retry(Direction::Write, Write::flush)
    }
}
