//! Runs other people's programs within limits, and keeps what they print.
//!
//! A student's compiler may hang, print without end, fill the disk or leave children behind.
//! [`run`] starts it in a [`Group`], with a thread to read each of its two streams. The calling
//! thread collects the pieces, and between them looks at the clock, the quota and our own signals.

use std::io::{self, Read};
use std::process::{Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::thread;
use std::time::{Duration, Instant};

use tam_inspect::show::abridged;

use super::disk::Quota;
pub use super::group::Group;
use super::{files, signals};
use crate::failure::Failure;

/// The longest that a wait goes without looking for a signal.
pub(crate) const POLL: Duration = Duration::from_millis(20);
/// How much is kept of the end of a stream that is too long, since that is where a crash shows.
const TAIL_BYTES: usize = 1 << 18;
/// How many pieces the reading threads may be ahead of the collecting one.
const MAX_QUEUED_PIECES: usize = 16;
/// How long the streams may stay open after a program's exit before its children are killed.
const LINGER_TIME: Duration = POLL.saturating_mul(5);
/// How long the last output is awaited once the processes have been killed.
const FINAL_DRAIN_TIME: Duration = Duration::from_secs(1);

/// How a program ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ending {
    Exited(i32),
    /// A signal ended the program.
    Died(ExitStatus),
    OutOfTime,
    /// The program was stopped because its files reached this many bytes.
    OverQuota(u64),
}

/// The limits of one run of a program.
#[derive(Clone, Copy)]
pub struct Bounds<'a> {
    pub time: Duration,
    /// How many bytes are kept of the start of each stream.
    pub printed: u64,
    pub quota: Option<Quota<'a>>,
}

/// Why a program did not run, and whose fault that is.
pub enum Obstacle {
    /// The program is missing, or cannot be executed.
    Theirs(Failure),
    /// This computer lacks something, or the user has interrupted. No mark may be lost for it.
    Ours(Failure),
}

/// What a run of a program left.
pub struct Finished {
    pub ending: Ending,
    pub stdout: Vec<u8>,
    pub stderr: Vec<u8>,
    pub time: Duration,
}

impl From<Failure> for Obstacle {
    fn from(failure: Failure) -> Obstacle {
        Obstacle::Ours(failure)
    }
}

impl From<Obstacle> for Failure {
    fn from(obstacle: Obstacle) -> Failure {
        match obstacle {
            Obstacle::Theirs(failure) | Obstacle::Ours(failure) => failure,
        }
    }
}

impl std::fmt::Display for Ending {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Ending::Exited(code) => write!(f, "exit status: {code}"),
            Ending::Died(status) => status.fmt(f),
            Ending::OutOfTime => f.write_str("no end in the time allowed"),
            Ending::OverQuota(bytes) => write!(
                f,
                "files of {} KiB, the most that it may write",
                bytes >> 10
            ),
        }
    }
}

impl Finished {
    /// Standard output and then standard error, as one text with LF line ends.
    pub fn printed(&self) -> String {
        let stdout = String::from_utf8_lossy(&self.stdout);
        let stderr = String::from_utf8_lossy(&self.stderr);
        let both = format!("{}\n{}", stdout.trim_end(), stderr.trim_end());
        both.trim_matches(['\r', '\n']).replace("\r\n", "\n")
    }

    /// What the program [printed](Self::printed), without the middle if it is long.
    pub fn messages(&self) -> String {
        abridged(&self.printed())
    }
}

/// Some bytes that a program has printed.
enum Piece {
    Stdout(Vec<u8>),
    Stderr(Vec<u8>),
}

/// Starts a thread that sends on all that comes from a stream.
fn forward(
    mut stream: impl Read + Send + 'static,
    piece: fn(Vec<u8>) -> Piece,
    sender: SyncSender<Piece>,
) -> io::Result<()> {
    thread::Builder::new().spawn(move || {
        let mut buffer = [0; 1 << 14];
        while let Ok(count @ 1..) = stream.read(&mut buffer) {
            if sender.send(piece(buffer[..count].to_vec())).is_err() {
                break;
            }
        }
    })?;
    Ok(())
}

/// Collects a program's output. Of a long stream it keeps only the start and the end.
struct Streams {
    receiver: Receiver<Piece>,
    stdout: Vec<u8>,
    stderr: Vec<u8>,
    /// How much is kept of the start of each stream.
    head_bytes: usize,
}

impl Streams {
    /// Starts to read the streams of a group's leader.
    fn of(group: &mut Group, head_bytes: usize) -> io::Result<Streams> {
        let (sender, receiver) = mpsc::sync_channel(MAX_QUEUED_PIECES);
        if let Some(stdout) = group.leader.stdout.take()
            && let Some(stderr) = group.leader.stderr.take()
        {
            forward(stdout, Piece::Stdout, sender.clone())?;
            forward(stderr, Piece::Stderr, sender)?;
        }
        Ok(Streams {
            receiver,
            stdout: Vec::new(),
            stderr: Vec::new(),
            head_bytes,
        })
    }

    /// Waits for one piece. The error is `Disconnected` once both streams are closed.
    fn receive(&mut self, timeout: Duration) -> Result<(), RecvTimeoutError> {
        let (kept, bytes) = match self.receiver.recv_timeout(timeout)? {
            Piece::Stdout(bytes) => (&mut self.stdout, bytes),
            Piece::Stderr(bytes) => (&mut self.stderr, bytes),
        };
        kept.extend(bytes);
        // The tail may grow to twice its size, so that it is not moved for every piece.
        if kept.len() > self.head_bytes.saturating_add(2 * TAIL_BYTES) {
            kept.drain(self.head_bytes..kept.len() - TAIL_BYTES);
        }
        Ok(())
    }

    /// Reads until both streams are closed. Returns false if one is still open after `timeout`.
    fn drain(&mut self, timeout: Duration) -> bool {
        let began = Instant::now();
        while began.elapsed() < timeout {
            if self.receive(POLL) == Err(RecvTimeoutError::Disconnected) {
                return true;
            }
        }
        false
    }
}

/// Checks a running program against its quota, as often as is cheap.
pub struct Audits<'a> {
    quota: Option<Quota<'a>>,
    /// When the next check is due.
    next: Instant,
}

impl<'a> Audits<'a> {
    pub fn new(quota: Option<Quota<'a>>) -> Self {
        Audits {
            quota,
            next: Instant::now() + POLL,
        }
    }

    /// Returns the size of the quota if the program has spent it. A program that is still running
    /// is checked only when a check is due.
    pub(crate) fn exceeded(&mut self, group: &Group, has_ended: bool) -> Option<u64> {
        let quota = self.quota?;
        let began = Instant::now();
        if !has_ended && began < self.next {
            return None;
        }
        let is_spent = quota.is_spent() || (!has_ended && group.writes_a_file_of(quota.bytes));
        // Checks should take no more than about a tenth of the time.
        let pause = (10 * began.elapsed()).clamp(POLL, 5 * POLL);
        self.next = Instant::now() + pause;
        is_spent.then_some(quota.bytes)
    }
}

/// Runs a program until it ends or passes its bounds. Its children end with it.
pub fn run(mut command: Command, input: Stdio, bounds: Bounds<'_>) -> Result<Finished, Obstacle> {
    let program = command.get_program().to_owned();
    command
        .stdin(input)
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    signals::check()?;
    let finished = watch(command, bounds);
    signals::check()?;
    finished.map_err(|error| {
        let is_ours = is_shortage(&error);
        let failure = files::failure("run", program.as_ref(), error);
        if is_ours {
            Obstacle::Ours(failure)
        } else {
            Obstacle::Theirs(failure)
        }
    })
}

/// Whether the error means that this computer is short of memory, processes or descriptors.
fn is_shortage(error: &io::Error) -> bool {
    #[cfg(unix)]
    if matches!(error.raw_os_error(), Some(libc::EMFILE | libc::ENFILE)) {
        return true;
    }
    matches!(
        error.kind(),
        io::ErrorKind::OutOfMemory | io::ErrorKind::WouldBlock
    )
}

fn watch(command: Command, bounds: Bounds<'_>) -> io::Result<Finished> {
    let began = Instant::now();
    let mut group = Group::spawn(command, bounds.quota.map(|quota| quota.bytes))?;
    let mut streams = Streams::of(&mut group, bounds.printed as usize)?;
    let mut audits = Audits::new(bounds.quota);
    let ending = loop {
        let status = group.leader.try_wait()?;
        let elapsed = began.elapsed();
        if let Some(bytes) = audits.exceeded(&group, status.is_some()) {
            break Ending::OverQuota(bytes);
        }
        if let Some(status) = status {
            break status.code().map_or(Ending::Died(status), Ending::Exited);
        }
        if elapsed >= bounds.time || signals::check().is_err() {
            break Ending::OutOfTime;
        }
        // The streams usually close as the program exits, which ends this wait at once. The naps
        // after that are short enough to add at most about 0.5% to the measured time.
        if streams.receive(POLL) == Err(RecvTimeoutError::Disconnected) {
            thread::sleep((elapsed / 200).clamp(Duration::from_micros(50), POLL));
        }
    };
    let time = began.elapsed();
    // A daemon is spared after a normal exit. A child that still holds a stream is no daemon.
    let is_clean_exit = matches!(ending, Ending::Exited(_)) && streams.drain(LINGER_TIME);
    if !is_clean_exit {
        group.end_everyone();
    }
    drop(group);
    streams.drain(FINAL_DRAIN_TIME);
    Ok(Finished {
        ending,
        stdout: streams.stdout,
        stderr: streams.stderr,
        time,
    })
}
