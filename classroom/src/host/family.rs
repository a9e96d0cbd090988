//! Finds the processes that a program has started, wherever they have moved.

use std::process::{Child, Command};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rustix::process::{Pid, Signal, kill_process, kill_process_group};

const VARIABLE: &str = "TAM_FAMILY";
/// A process may start another while it is being ended.
const MOST_SWEEPS: usize = 20;

#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    /// Spares a daemon, which another submission's build may be using.
    Session,
    Everyone,
}

/// A variable that all of a family inherit, as `NAME=value`.
pub struct Badge(String);

/// Its leader also leads a session.
pub struct Family {
    leader: Pid,
    badge: Badge,
}

struct Process {
    id: Pid,
    parent: Option<Pid>,
}

impl Family {
    pub fn badge(command: &mut Command) -> Badge {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        let value = format!("{}.{}", std::process::id(), NEXT.fetch_add(1, Relaxed));
        command.env(VARIABLE, &value);
        Badge(format!("{VARIABLE}={value}"))
    }

    pub fn new(leader: &Child, badge: Badge) -> Family {
        Family {
            leader: Pid::from_child(leader),
            badge,
        }
    }

    pub fn end(&self, reach: Reach) {
        for _ in 0..MOST_SWEEPS {
            let members = self.members(reach);
            let _ = kill_process_group(self.leader, Signal::KILL);
            if members.is_empty() {
                return;
            }
            members
                .into_iter()
                .for_each(|member| _ = kill_process(member, Signal::KILL));
            std::thread::sleep(std::time::Duration::from_millis(1));
        }
    }

    fn members(&self, reach: Reach) -> Vec<Pid> {
        let is_in_session = |id: Pid| session_of(id) == Some(self.leader);
        let all = living(|id| reach == Reach::Everyone || is_in_session(id));
        let ids = all.iter().map(|process| process.id);
        let mut members: Vec<Pid> = ids
            .filter(|&id| is_in_session(id) || self.wears_badge(id))
            .collect();
        let mut next = 0;
        while let Some(&parent) = members.get(next) {
            let is_new_child =
                |each: &&Process| each.parent == Some(parent) && !members.contains(&each.id);
            members.extend(
                all.iter()
                    .filter(is_new_child)
                    .map(|child| child.id)
                    .collect::<Vec<_>>(),
            );
            next += 1;
        }
        members
    }

    /// Whether a member is writing to a file that takes that much of a disk. One in memory may be any size.
    #[cfg(target_os = "linux")]
    pub fn writes_a_file_of(&self, bytes: u64) -> bool {
        use std::os::unix::fs::MetadataExt;
        let is_large = |descriptor: std::fs::DirEntry| {
            let is_written = descriptor
                .metadata()
                .is_ok_and(|link| link.mode() & libc::S_IWUSR != 0);
            let is_in_memory = || {
                descriptor
                    .path()
                    .read_link()
                    .is_ok_and(|name| name.to_string_lossy().starts_with("/memfd:"))
            };
            is_written
                && descriptor
                    .path()
                    .metadata()
                    .is_ok_and(|file| file.is_file() && file.blocks() * 512 >= bytes)
                && !is_in_memory()
        };
        let descriptors = |id: Pid| std::fs::read_dir(format!("/proc/{}/fd", id.as_raw_nonzero()));
        self.members(Reach::Everyone)
            .into_iter()
            .flat_map(descriptors)
            .flatten()
            .flatten()
            .any(is_large)
    }

    fn wears_badge(&self, id: Pid) -> bool {
        let variables =
            std::fs::read(format!("/proc/{}/environ", id.as_raw_nonzero())).unwrap_or_default();
        variables
            .split(|&byte| byte == 0)
            .any(|variable| variable == self.badge.0.as_bytes())
    }
}

/// A kernel thread has none. Its 0 must not reach rustix's `getsid`, which takes it for a valid number.
#[allow(unsafe_code)]
fn session_of(id: Pid) -> Option<Pid> {
    // SAFETY: it has no preconditions.
    Pid::from_raw(unsafe { libc::getsid(id.as_raw_nonzero().get()) }.max(0))
}

/// From a process's state and its parent's number. `None` for a zombie.
fn described<'a>(id: Pid, mut fields: impl Iterator<Item = &'a str>) -> Option<Process> {
    fields
        .next()
        .filter(|state| !state.starts_with(['Z', 'X']))?;
    Some(Process {
        id,
        parent: Pid::from_raw(fields.next()?.parse().ok()?),
    })
}

#[cfg(target_os = "linux")]
fn living(is_wanted: impl Fn(Pid) -> bool) -> Vec<Process> {
    let describe = |entry: std::fs::DirEntry| {
        let id =
            Pid::from_raw(entry.file_name().to_str()?.parse().ok()?).filter(|&id| is_wanted(id))?;
        let line = std::fs::read(entry.path().join("stat")).ok()?;
        described(
            id,
            String::from_utf8_lossy(&line)
                .rsplit_once(')')?
                .1
                .split_whitespace(),
        )
    };
    std::fs::read_dir("/proc")
        .into_iter()
        .flatten()
        .flatten()
        .filter_map(describe)
        .collect()
}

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
        described(
            Pid::from_raw(fields.next()?.parse().ok()?).filter(|&id| is_wanted(id))?,
            fields,
        )
    };
    String::from_utf8_lossy(&listed.stdout)
        .lines()
        .filter_map(describe)
        .collect()
}
