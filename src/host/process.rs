//! Runs other people's programs, within a time, and keeps what they print.

use std::io::{self, Read};
use std::process::{Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError, SyncSender};
use std::thread;
use std::time::{Duration, Instant};

use super::files;
pub use super::group::Group;
use super::signals;
use crate::failure::Result;

/// How often a wait looks for a signal.
pub const POLL: Duration = Duration::from_millis(20);

#[derive(Clone, Copy, PartialEq)]
pub enum Ending {
    Exited(i32),
    /// By a signal.
    Died(ExitStatus),
    OutOfTime,
}

pub struct Finished {
    pub ending: Ending,
    pub stdout: Vec<u8>,
    pub stderr: Vec<u8>,
    pub time: Duration,
}

impl std::fmt::Display for Ending {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Ending::Exited(code) => write!(f, "exit status: {code}"),
            Ending::Died(status) => status.fmt(f),
            Ending::OutOfTime => f.write_str("no end in the time allowed"),
        }
    }
}

impl Finished {
    /// The start of what it printed on each stream.
    pub fn messages(&self) -> String {
        const MOST_BYTES: usize = 4000;
        let start = |bytes: &[u8]| {
            String::from_utf8_lossy(&bytes[..bytes.len().min(MOST_BYTES)])
                .replace("\r\n", "\n")
                .trim_end()
                .to_owned()
        };
        format!("{}\n{}", start(&self.stdout), start(&self.stderr)).trim_matches('\n').to_owned()
    }
}

/// Sends pieces of a stream, with its number, and drops what comes after `most` bytes.
fn forward(
    mut stream: impl Read + Send + 'static,
    number: usize,
    most: u64,
    to: SyncSender<(usize, Vec<u8>)>,
) -> io::Result<()> {
    let work = move || {
        let (mut buffer, mut wanted) = ([0; 1 << 14], stream.by_ref().take(most));
        while let Ok(count @ 1..) = wanted.read(&mut buffer) {
            if to.send((number, buffer[..count].to_vec())).is_err() {
                return;
            }
        }
        let _ = io::copy(&mut stream, &mut io::sink());
    };
    thread::Builder::new().spawn(work).map(drop)
}

/// Keeps at most `most` bytes of each stream. The program's children end with it.
pub fn run(mut command: Command, input: Stdio, limit: Duration, most: u64) -> Result<Finished> {
    let program = command.get_program().to_owned();
    command.stdin(input).stdout(Stdio::piped()).stderr(Stdio::piped());
    signals::check()?;
    let finished =
        watch(command, limit, most).map_err(|error| files::failure("run", program.as_ref(), error));
    signals::check().and(finished)
}

fn watch(command: Command, limit: Duration, most: u64) -> io::Result<Finished> {
    let began = Instant::now();
    let mut group = Group::spawn(command)?;
    let (sender, receiver) = mpsc::sync_channel(16);
    if let Some((stdout, stderr)) = group.leader.stdout.take().zip(group.leader.stderr.take()) {
        forward(stdout, 0, most, sender.clone())?;
        forward(stderr, 1, most, sender)?;
    }
    let mut streams = [Vec::new(), Vec::new()];
    let ending = loop {
        if let Some(status) = group.leader.try_wait()? {
            break status.code().map_or(Ending::Died(status), Ending::Exited);
        }
        if began.elapsed() >= limit || signals::check().is_err() {
            break Ending::OutOfTime;
        }
        // The end of its output usually comes with its exit, and wakes this at once.
        match receiver.recv_timeout(POLL) {
            Ok((number, bytes)) => streams[number].extend(bytes),
            Err(RecvTimeoutError::Timeout) => {}
            Err(_) => thread::sleep((began.elapsed() / 200).clamp(Duration::from_micros(50), POLL)),
        }
    };
    let time = began.elapsed();
    drop(group);
    // A child that has left the group may keep a stream open.
    while let Ok((number, bytes)) = receiver.recv_timeout(Duration::from_secs(1)) {
        streams[number].extend(bytes);
    }
    let [stdout, stderr] = streams;
    Ok(Finished { ending, stdout, stderr, time })
}
