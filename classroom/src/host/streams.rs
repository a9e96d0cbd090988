//! The standard streams, which wait where the parent has made them non-blocking.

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

#[cfg(target_os = "linux")]
mod system {
    pub use std::os::fd::AsFd as Stream;

    use rustix::event::{PollFd, PollFlags, poll};

    pub fn wait(stream: &impl Stream, is_writing: bool) {
        let _ = poll(
            &mut [PollFd::new(
                stream,
                if is_writing {
                    PollFlags::OUT
                } else {
                    PollFlags::IN
                },
            )],
            None,
        );
    }
}

/// Windows has no `poll`, and on macOS it fails on a terminal.
#[cfg(not(target_os = "linux"))]
mod system {
    pub trait Stream {}

    impl<S> Stream for S {}

    pub fn wait(_: &impl Stream, _: bool) {
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
}

impl<S: system::Stream> Blocking<S> {
    fn retry<T>(
        &mut self,
        is_writing: bool,
        mut work: impl FnMut(&mut S) -> io::Result<T>,
    ) -> io::Result<T> {
        loop {
            match work(&mut self.0) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => {
                    system::wait(&self.0, is_writing)
                }
                done => return done,
            }
        }
    }
}

impl<S: system::Stream + Read> Read for Blocking<S> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.retry(false, |stream| stream.read(buffer))
    }
}

impl<S: system::Stream + Write> Write for Blocking<S> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.retry(true, |stream| stream.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.retry(true, Write::flush)
    }
}
