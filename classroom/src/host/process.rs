//! Runs other people's programs, within a time and a quota, and keeps what they print.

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

/// How often a wait looks for a signal.
pub const POLL: Duration = Duration::from_millis(20);
/// Kept of the end of a stream that is too long, since that is where a crash shows.
const LAST_BYTES: usize = 1 << 18;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ending {
    Exited(i32),
    /// By a signal.
    Died(ExitStatus),
    OutOfTime,
    /// Its files reached this many bytes.
    OverQuota(u64),
}

#[derive(Clone, Copy)]
pub struct Bounds<'a> {
    pub time: Duration,
    /// Kept of the start of each stream.
    pub printed: u64,
    pub quota: Option<Quota<'a>>,
}

/// Why a program did not run, by whose fault.
pub enum Obstacle {
    /// It is missing, or is no program.
    Theirs(Failure),
    /// This computer lacks something, or the user has interrupted. It must not count against anyone.
    Ours(Failure),
}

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
    fn from((Obstacle::Theirs(failure) | Obstacle::Ours(failure)): Obstacle) -> Failure {
        failure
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
    /// What it printed on both streams.
    pub fn printed(&self) -> String {
        let [stdout, stderr] =
            [&self.stdout, &self.stderr].map(|bytes| String::from_utf8_lossy(bytes));
        let both = format!("{}\n{}", stdout.trim_end(), stderr.trim_end());
        both.trim_matches(['\r', '\n']).replace("\r\n", "\n")
    }

    /// The start and the end of that.
    pub fn messages(&self) -> String {
        abridged(&self.printed())
    }
}

/// A piece of the stream with this number.
type Piece = (usize, Vec<u8>);

fn forward(
    mut stream: impl Read + Send + 'static,
    number: usize,
    to: SyncSender<Piece>,
) -> io::Result<()> {
    let work = move || {
        let mut buffer = [0; 1 << 14];
        while let Ok(count @ 1..) = stream.read(&mut buffer)
            && to.send((number, buffer[..count].to_vec())).is_ok()
        {}
    };
    thread::Builder::new().spawn(work).map(drop)
}

struct Streams {
    receiver: Receiver<Piece>,
    kept: [Vec<u8>; 2],
    first_bytes: usize,
}

impl Streams {
    fn receive(&mut self, timeout: Duration) -> Result<(), RecvTimeoutError> {
        let (number, bytes) = self.receiver.recv_timeout(timeout)?;
        let kept = &mut self.kept[number];
        kept.extend(bytes);
        if kept.len() > self.first_bytes.saturating_add(2 * LAST_BYTES) {
            kept.drain(self.first_bytes..kept.len() - LAST_BYTES);
        }
        Ok(())
    }

    /// False if someone still holds a stream open after that long.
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

/// Looks at what a running program has written, as often as is cheap.
pub struct Audits<'a> {
    quota: Option<Quota<'a>>,
    next: Instant,
}

impl<'a> Audits<'a> {
    pub fn new(quota: Option<Quota<'a>>) -> Self {
        Audits {
            quota,
            next: Instant::now() + POLL,
        }
    }

    /// The quota, if it has been spent.
    pub fn exceeded(&mut self, group: &Group, has_ended: bool) -> Option<u64> {
        let began = Instant::now();
        let quota = self.quota.filter(|_| has_ended || began >= self.next)?;
        let is_spent = quota.is_spent() || (!has_ended && group.writes_a_file_of(quota.bytes));
        self.next = Instant::now() + (10 * began.elapsed()).clamp(POLL, 5 * POLL);
        is_spent.then_some(quota.bytes)
    }
}

/// The program's children end with it.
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
        let whose = if is_shortage(&error) {
            Obstacle::Ours
        } else {
            Obstacle::Theirs
        };
        whose(files::failure("run", program.as_ref(), error))
    })
}

/// Of memory, processes or descriptors.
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

fn watch(
    command: Command,
    Bounds {
        time: limit,
        printed,
        quota,
    }: Bounds<'_>,
) -> io::Result<Finished> {
    let began = Instant::now();
    let mut group = Group::spawn(command, quota.map(|quota| quota.bytes))?;
    let (sender, receiver) = mpsc::sync_channel(16);
    if let Some((stdout, stderr)) = group.leader.stdout.take().zip(group.leader.stderr.take()) {
        forward(stdout, 0, sender.clone())?;
        forward(stderr, 1, sender)?;
    }
    let mut streams = Streams {
        receiver,
        kept: Default::default(),
        first_bytes: printed as usize,
    };
    let mut audits = Audits::new(quota);
    let ending = loop {
        let (status, elapsed) = (group.leader.try_wait()?, began.elapsed());
        if let Some(bytes) = audits.exceeded(&group, status.is_some()) {
            break Ending::OverQuota(bytes);
        }
        if let Some(status) = status {
            break status.code().map_or(Ending::Died(status), Ending::Exited);
        }
        if elapsed >= limit || signals::check().is_err() {
            break Ending::OutOfTime;
        }
        // The end of its output usually comes with its exit, and wakes this at once.
        if streams.receive(POLL) == Err(RecvTimeoutError::Disconnected) {
            thread::sleep((elapsed / 200).clamp(Duration::from_micros(50), POLL));
        }
    };
    let time = began.elapsed();
    // A daemon would have let go of the streams.
    if !matches!(ending, Ending::Exited(_)) || !streams.drain(5 * POLL) {
        group.end_everyone();
    }
    drop(group);
    streams.drain(Duration::from_secs(1));
    let [stdout, stderr] = streams.kept;
    Ok(Finished {
        ending,
        stdout,
        stderr,
        time,
    })
}
