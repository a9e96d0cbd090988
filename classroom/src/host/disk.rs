//! What other people's programs may write, and whether the disk has room for it.

use std::io::{self, Write};
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use crate::failure::{Failure, Result};

const LEAST_QUOTA: u64 = 256 << 10;
/// Even an empty file takes up a block or an inode.
const BYTES_OF_AN_ENTRY: u64 = 4096;
static PROBE: [u8; 1 << 15] = [1; 1 << 15];
const ATTEMPTS: usize = 4;

/// How often a program has been found over its quota on a full disk.
static FLOODS: AtomicUsize = AtomicUsize::new(0);

#[derive(Clone, Copy)]
pub struct Quota<'a> {
    /// For each file anywhere, and for all of those in the folder.
    pub bytes: u64,
    pub folder: Option<&'a Path>,
}

/// `most`, or less where programs that all wrote that much at once would fill the disk.
pub fn share(folder: &Path, most: u64) -> u64 {
    let share = room(folder).map_or(most, |room| {
        room / (2 * rayon::current_num_threads() as u64 + 2)
    });
    share.clamp(LEAST_QUOTA, most)
}

#[cfg(unix)]
fn room(folder: &Path) -> Option<u64> {
    let disk = rustix::fs::statvfs(folder)
        .ok()
        .filter(|disk| disk.f_blocks > 0)?;
    Some(disk.f_bavail.saturating_mul(disk.f_frsize))
}

#[cfg(not(unix))]
fn room(_: &Path) -> Option<u64> {
    None
}

impl Quota<'_> {
    pub fn is_spent(&self) -> bool {
        let Some(top) = self.folder else { return false };
        let (mut folders, mut used) = (vec![top.to_owned()], 0_u64);
        while let Some(folder) = folders.pop() {
            for entry in folder.read_dir().into_iter().flatten().flatten() {
                let Ok(file) = entry.metadata() else { continue };
                folders.extend(file.is_dir().then(|| entry.path()));
                used = used.saturating_add(file.len().max(BYTES_OF_AN_ENTRY));
                if used >= self.bytes {
                    FLOODS.fetch_add(is_full(top).into(), Relaxed);
                    return true;
                }
            }
        }
        false
    }
}

/// By a trial, which also meets a user's quota and a lack of inodes.
pub fn is_full(folder: &Path) -> bool {
    let written = tempfile::tempfile_in(folder).and_then(|mut file| file.write_all(&PROBE));
    written.is_err_and(|error| {
        matches!(
            error.kind(),
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded
        )
    })
}

pub fn full(folder: &Path) -> Failure {
    Failure::usage(format!(
        "the disk of {} is full, so no result can be trusted",
        folder.display()
    ))
}

/// Repeats work in a temporary folder that a full disk may have spoilt, since the one who filled it is soon
/// cleared away. The work gives `None` if it saw the disk full.
pub fn with_room<T, E: From<Failure>>(
    mut work: impl FnMut() -> std::result::Result<Option<T>, E>,
) -> std::result::Result<T, E> {
    for _ in 0..ATTEMPTS {
        let floods = FLOODS.load(Relaxed);
        let done = work();
        let is_calm = FLOODS.load(Relaxed) == floods;
        match done {
            Ok(Some(done)) if is_calm => return Ok(done),
            Err(error) if is_calm && !is_full(&std::env::temp_dir()) => return Err(error),
            _ => std::thread::sleep(Duration::from_millis(250)),
        }
    }
    Err(full(&std::env::temp_dir()).into())
}

/// Fails unless there is room to begin.
pub fn check() -> Result<()> {
    let folder = std::env::temp_dir();
    if is_full(&folder) {
        Err(full(&folder))
    } else {
        super::files::temporary_folder().map(drop)
    }
}
