//! Standard input that does not wait for ever, so that a timeout or a signal can stop a run.

use std::io::{self, Read};
use std::time::Duration;

use tam_machine::Alarm;

use super::streams;

/// A reader of standard input. It fails with [`io::ErrorKind::Interrupted`] whenever it has waited
/// for as long as its alarm allows.
pub struct Stdin {
    alarm: Alarm,
    source: Source,
}

impl Stdin {
    pub fn new(alarm: Alarm) -> Stdin {
        Stdin {
            alarm,
            source: Source::default(),
        }
    }
}

impl Read for Stdin {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Some(longest_wait) = self.alarm.longest_wait() else {
            return streams::stdin().read(buffer);
        };
        // The console tries again, after a look at its own alarm.
        self.source
            .read_within(longest_wait, buffer)?
            .ok_or(io::ErrorKind::Interrupted.into())
    }
}

#[cfg(target_os = "linux")]
#[derive(Default)]
struct Source {}

#[cfg(target_os = "linux")]
impl Source {
    /// Reads into `buffer`, or returns `None` if nothing comes within `time`.
    fn read_within(&mut self, time: Duration, buffer: &mut [u8]) -> io::Result<Option<usize>> {
        use rustix::event::{PollFd, PollFlags, Timespec, poll};
        let stdin = io::stdin();
        let timeout = Timespec::try_from(time).ok();
        let ready = poll(&mut [PollFd::new(&stdin, PollFlags::IN)], timeout.as_ref())?;
        if ready == 0 {
            return Ok(None);
        }
        // This reads the descriptor itself, since `poll` cannot see into the buffer of `io::Stdin`.
        match rustix::io::read(&stdin, buffer) {
            Err(rustix::io::Errno::BADF) => Ok(Some(0)),
            // Another reader of the pipe was quicker.
            Err(rustix::io::Errno::AGAIN) => Ok(None),
            read => Ok(Some(read?)),
        }
    }
}

/// Windows has no `poll`, and on macOS it fails on a terminal, so a thread does the waiting.
#[cfg(not(target_os = "linux"))]
#[derive(Default)]
struct Source {
    /// Gives the result of a read that is still waiting on its thread.
    reading: Option<std::sync::mpsc::Receiver<io::Result<Vec<u8>>>>,
}

#[cfg(not(target_os = "linux"))]
impl Source {
    /// Reads into `buffer`, or returns `None` if nothing comes within `time`. The read then goes on
    /// in the background, so the next call must bring a buffer that is at least as large.
    fn read_within(&mut self, time: Duration, buffer: &mut [u8]) -> io::Result<Option<usize>> {
        let receiver = match self.reading.take() {
            Some(receiver) => receiver,
            None => {
                let (sender, receiver) = std::sync::mpsc::channel();
                let mut bytes = vec![0; buffer.len()];
                std::thread::Builder::new().spawn(move || {
                    let read = streams::stdin().read(&mut bytes);
                    sender.send(read.map(|count| bytes[..count].to_vec()))
                })?;
                receiver
            }
        };
        let Ok(bytes) = receiver.recv_timeout(time) else {
            self.reading = Some(receiver);
            return Ok(None);
        };
        bytes?.as_slice().read(buffer).map(Some)
    }
}
