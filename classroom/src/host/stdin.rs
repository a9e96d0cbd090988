//! Standard input, which stops waiting when an alarm rings.

use std::io::{self, Read};
use std::time::Duration;

use tam_machine::Alarm;

use super::streams;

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
    fn read_within(&mut self, time: Duration, buffer: &mut [u8]) -> io::Result<Option<usize>> {
        use rustix::event::{PollFd, PollFlags, Timespec, poll};
        let stdin = io::stdin();
        if poll(
            &mut [PollFd::new(&stdin, PollFlags::IN)],
            Timespec::try_from(time).ok().as_ref(),
        )? == 0
        {
            return Ok(None);
        }
        // Not through `Stdin`, whose own buffer `poll` cannot see.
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
    reading: Option<std::sync::mpsc::Receiver<io::Result<Vec<u8>>>>,
}

#[cfg(not(target_os = "linux"))]
impl Source {
    /// A read that timed out must be repeated with as large a buffer.
    fn read_within(&mut self, time: Duration, buffer: &mut [u8]) -> io::Result<Option<usize>> {
        let receiver = match self.reading.take() {
            Some(receiver) => receiver,
            None => {
                let ((sender, receiver), mut bytes) =
                    (std::sync::mpsc::channel(), vec![0; buffer.len()]);
                std::thread::Builder::new().spawn(move || {
                    sender.send(
                        streams::stdin()
                            .read(&mut bytes)
                            .map(|count| bytes[..count].to_vec()),
                    )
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
