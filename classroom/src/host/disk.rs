//! Limits what other people's programs write, and keeps a full disk from changing a mark.
//!
//! Many compilers run at once, and one that writes without end could fill the disk and make the
//! others fail. So each run has a [`Quota`]. A quota is only checked from time to time, so the disk
//! may still be full for a moment. [`with_room`] repeats any work that overlapped such a moment.

use std::io::{self, Write};
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use crate::failure::{Failure, Result};

/// No quota is smaller than this, however little room there is.
const MIN_QUOTA: u64 = 256 << 10;
/// The least that a file or folder counts for, since even an empty one takes a block or an inode.
const MIN_ENTRY_BYTES: u64 = 4096;
/// The bytes that [`is_full`] tries to write.
static PROBE: [u8; 1 << 15] = [1; 1 << 15];
/// How many times work is tried before the disk is taken to be full for good.
const MAX_ATTEMPTS: usize = 4;
/// The time for which work waits for a full disk to be cleared.
const RETRY_DELAY: Duration = Duration::from_millis(250);

/// The number of floods so far. A flood is a program found over its quota while the disk is full.
static FLOODS: AtomicUsize = AtomicUsize::new(0);

/// How much one run of a program may write.
#[derive(Clone, Copy)]
pub struct Quota<'a> {
    /// The limit for any one file, wherever it is, and for all the files in `folder` together.
    pub bytes: u64,
    pub folder: Option<&'a Path>,
}

/// The quota for one run: `max_bytes`, or less if the disk could not take that from every thread.
pub fn share(folder: &Path, max_bytes: u64) -> u64 {
    // About half of the free space stays free even when every thread spends its quota.
    let shares = || 2 * rayon::current_num_threads() as u64 + 2;
    let share = free_bytes(folder).map_or(max_bytes, |free| free / shares());
    share.clamp(MIN_QUOTA, max_bytes)
}

/// The free space on the folder's disk, if its file system reports any size.
#[cfg(unix)]
fn free_bytes(folder: &Path) -> Option<u64> {
    let disk = rustix::fs::statvfs(folder)
        .ok()
        .filter(|disk| disk.f_blocks > 0)?;
    Some(disk.f_bavail.saturating_mul(disk.f_frsize))
}

#[cfg(not(unix))]
fn free_bytes(_: &Path) -> Option<u64> {
    None
}

impl Quota<'_> {
    /// Whether the files in the folder have reached the quota.
    pub(crate) fn is_spent(&self) -> bool {
        let Some(top) = self.folder else { return false };
        let mut unvisited = vec![top.to_owned()];
        let mut used = 0_u64;
        while let Some(folder) = unvisited.pop() {
            let Ok(entries) = folder.read_dir() else {
                continue;
            };
            for entry in entries.flatten() {
                let Ok(metadata) = entry.metadata() else {
                    continue;
                };
                if metadata.is_dir() {
                    unvisited.push(entry.path());
                }
                used = used.saturating_add(metadata.len().max(MIN_ENTRY_BYTES));
                if used >= self.bytes {
                    if is_full(top) {
                        FLOODS.fetch_add(1, Relaxed);
                    }
                    return true;
                }
            }
        }
        false
    }
}

/// Whether the folder's disk is full. This tries a write, since the amount of free space would not
/// show a user's own quota or a lack of inodes.
pub(crate) fn is_full(folder: &Path) -> bool {
    let written = tempfile::tempfile_in(folder).and_then(|mut file| file.write_all(&PROBE));
    written.is_err_and(|error| {
        matches!(
            error.kind(),
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded
        )
    })
}

/// The failure that ends a command when the folder's disk is full.
pub fn full(folder: &Path) -> Failure {
    Failure::usage(format!(
        "the disk of {} is full, so no result can be trusted",
        folder.display()
    ))
}

/// Does some work in a temporary folder, and repeats it if a full disk may have spoilt the result.
/// Repeating helps because the files of whoever filled the disk are soon removed.
///
/// `work` returns `None` if it saw for itself that the disk was full.
pub(crate) fn with_room<T, E: From<Failure>>(
    mut work: impl FnMut() -> std::result::Result<Option<T>, E>,
) -> std::result::Result<T, E> {
    for _ in 0..MAX_ATTEMPTS {
        let floods_before = FLOODS.load(Relaxed);
        let result = work();
        let was_flooded = FLOODS.load(Relaxed) != floods_before;
        match result {
            Ok(Some(value)) if !was_flooded => return Ok(value),
            Err(error) if !was_flooded && !is_full(&std::env::temp_dir()) => return Err(error),
            _ => std::thread::sleep(RETRY_DELAY),
        }
    }
    Err(full(&std::env::temp_dir()).into())
}

/// Fails unless a temporary folder can be made, on a disk that is not full.
pub fn check() -> Result<()> {
    let folder = std::env::temp_dir();
    if is_full(&folder) {
        Err(full(&folder))
    } else {
        super::files::temporary_folder().map(drop)
    }
}
