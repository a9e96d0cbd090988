//! Finds and ends all the processes that a program has started, on Unix.
//!
//! Killing a process group is not enough, since a child can leave its group. So a *family* is the
//! program (its *leader*) and every process that meets one of three tests:
//!
//! - it is in the leader's session;
//! - it has inherited the family's *badge*, a variable of the environment (only Linux shows this);
//! - its parent is a member.

use std::process::{Child, Command};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rustix::process::{Pid, Signal, kill_process, kill_process_group};

const BADGE_VARIABLE: &str = "TAM_FAMILY";
/// How often the members are sought and killed. One may start another while it is being ended.
const MAX_SWEEPS: usize = 20;

/// Which members of a family are meant.
#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    /// Only those in the leader's session. This spares a daemon, which another submission's build
    /// may be using.
    Session,
    Everyone,
}

/// The variable that all members of a family inherit, written as `NAME=value`.
pub struct Badge(String);

/// A process that leads a session, and all that it has started.
pub struct Family {
    leader: Pid,
    badge: Badge,
}

struct Process {
    id: Pid,
    parent: Option<Pid>,
}

impl Family {
    /// Gives a command a badge that no other command has.
    pub fn badge(command: &mut Command) -> Badge {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        let value = format!("{}.{}", std::process::id(), NEXT.fetch_add(1, Relaxed));
        command.env(BADGE_VARIABLE, &value);
        Badge(format!("{BADGE_VARIABLE}={value}"))
    }

    pub fn new(leader: &Child, badge: Badge) -> Family {
        Family {
            leader: Pid::from_child(leader),
            badge,
        }
    }

    /// Kills the members, and waits briefly for them to go.
    pub fn end(&self, reach: Reach) {
        for _ in 0..MAX_SWEEPS {
            let members = self.members(reach);
            let _ = kill_process_group(self.leader, Signal::KILL);
            if members.is_empty() {
                return;
            }
            for member in members {
                let _ = kill_process(member, Signal::KILL);
            }
            std::thread::sleep(std::time::Duration::from_millis(1));
        }
    }

    fn members(&self, reach: Reach) -> Vec<Pid> {
        let is_in_session = |id: Pid| session_of(id) == Some(self.leader);
        let candidates = living(|id| reach == Reach::Everyone || is_in_session(id));
        let mut members: Vec<Pid> = candidates
            .iter()
            .map(|process| process.id)
            .filter(|&id| is_in_session(id) || self.wears_badge(id))
            .collect();
        // The list grows as it is walked, so it gains all descendants.
        let mut next = 0;
        while let Some(&parent) = members.get(next) {
            for process in &candidates {
                if process.parent == Some(parent) && !members.contains(&process.id) {
                    members.push(process.id);
                }
            }
            next += 1;
        }
        members
    }

    /// Whether a member is writing to a file that takes up at least `bytes` of a disk.
    #[cfg(target_os = "linux")]
    pub fn writes_a_file_of(&self, bytes: u64) -> bool {
        self.members(Reach::Everyone).into_iter().any(|member| {
            let folder = format!("/proc/{}/fd", member.as_raw_nonzero());
            let Ok(descriptors) = std::fs::read_dir(folder) else {
                return false;
            };
            descriptors
                .flatten()
                .any(|descriptor| writes_large_file(&descriptor, bytes))
        })
    }

    fn wears_badge(&self, id: Pid) -> bool {
        let variables =
            std::fs::read(format!("/proc/{}/environ", id.as_raw_nonzero())).unwrap_or_default();
        variables
            .split(|&byte| byte == 0)
            .any(|variable| variable == self.badge.0.as_bytes())
    }
}

/// Whether an entry of `/proc/PID/fd` is open for writing, on a file that takes up at least `bytes`
/// of a disk. A file in memory may be any size.
#[cfg(target_os = "linux")]
fn writes_large_file(descriptor: &std::fs::DirEntry, bytes: u64) -> bool {
    use std::os::unix::fs::MetadataExt;
    /// The unit of `st_blocks`.
    const BLOCK_BYTES: u64 = 512;

    // The entry is a link, whose own mode shows how the file was opened.
    let is_for_writing = descriptor
        .metadata()
        .is_ok_and(|link| link.mode() & libc::S_IWUSR != 0);
    if !is_for_writing {
        return false;
    }
    let link = descriptor.path();
    let is_large = link
        .metadata()
        .is_ok_and(|file| file.is_file() && file.blocks() * BLOCK_BYTES >= bytes);
    let is_in_memory = || {
        link.read_link()
            .is_ok_and(|name| name.to_string_lossy().starts_with("/memfd:"))
    };
    is_large && !is_in_memory()
}

/// The leader of a process's session. A kernel thread has none, and the system answers 0 for it.
/// This calls libc because rustix's `getsid` would take that 0 for a valid id.
#[allow(unsafe_code)]
fn session_of(id: Pid) -> Option<Pid> {
    // SAFETY: it has no preconditions.
    Pid::from_raw(unsafe { libc::getsid(id.as_raw_nonzero().get()) }.max(0))
}

/// Reads a process's state and then its parent's id from `fields`. Returns `None` for a process
/// that has died.
fn parse_process<'a>(id: Pid, mut fields: impl Iterator<Item = &'a str>) -> Option<Process> {
    let state = fields.next()?;
    if state.starts_with(['Z', 'X']) {
        return None;
    }
    let parent = Pid::from_raw(fields.next()?.parse().ok()?);
    Some(Process { id, parent })
}

/// The living processes whose ids pass `is_wanted`.
#[cfg(target_os = "linux")]
fn living(is_wanted: impl Fn(Pid) -> bool) -> Vec<Process> {
    let describe = |entry: std::fs::DirEntry| {
        let id = Pid::from_raw(entry.file_name().to_str()?.parse().ok()?)?;
        if !is_wanted(id) {
            return None;
        }
        let stat = std::fs::read(entry.path().join("stat")).ok()?;
        let stat = String::from_utf8_lossy(&stat);
        // The fields follow the program's name, which is in brackets and may hold any character.
        let (_, fields) = stat.rsplit_once(')')?;
        parse_process(id, fields.split_whitespace())
    };
    let Ok(entries) = std::fs::read_dir("/proc") else {
        return Vec::new();
    };
    entries.flatten().filter_map(describe).collect()
}

/// The living processes whose ids pass `is_wanted`.
#[cfg(not(target_os = "linux"))]
fn living(is_wanted: impl Fn(Pid) -> bool) -> Vec<Process> {
    let Ok(listed) = Command::new("ps")
        .args(["-A", "-o", "pid=", "-o", "state=", "-o", "ppid="])
        .output()
    else {
        return Vec::new();
    };
    let describe = |line: &str| {
        let mut fields = line.split_whitespace();
        let id = Pid::from_raw(fields.next()?.parse().ok()?)?;
        if !is_wanted(id) {
            return None;
        }
        parse_process(id, fields)
    };
    String::from_utf8_lossy(&listed.stdout)
        .lines()
        .filter_map(describe)
        .collect()
}
