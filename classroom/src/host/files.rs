//! Reading and writing files. `-` is standard input or output.
//!
//! A command reserves its outputs first. Every read is checked against them, so no input is overwritten.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{OnceLock, PoisonError, RwLock};

use same_file::Handle;
use tam_frontend::MAX_FILE_BYTES;
use tam_machine::text;

use super::streams;
use crate::failure::{Failure, Result};

/// An input or expectation file is decoded whole. Standard input has no such limit.
const MAX_TEXT_BYTES: usize = 1 << 30;

pub fn failure(verb: &str, path: &Path, error: impl std::fmt::Display) -> Failure {
    Failure::usage(format!("cannot {verb} {}: {error}", path.display()))
}

/// The outputs that exist already.
static RESERVED: RwLock<Vec<(PathBuf, Handle)>> = RwLock::new(Vec::new());
static CLAIMS_STDOUT: AtomicBool = AtomicBool::new(false);

pub fn is_standard(path: &Path) -> bool {
    path == Path::new("-")
}

fn identity(path: &Path) -> Option<Handle> {
    // Opening a pipe would wait for its other end.
    path.is_file()
        .then(|| Handle::from_path(path).ok())
        .flatten()
}

/// Names the files that the command is going to write.
pub fn reserve<'a>(outputs: impl IntoIterator<Item = &'a Option<PathBuf>>) -> Result<()> {
    for path in outputs.into_iter().flatten() {
        if is_standard(path) && CLAIMS_STDOUT.swap(true, Relaxed) {
            return Err(Failure::usage("only one output can be `-`"));
        }
        let handle = identity(path).filter(|_| !is_standard(path));
        RESERVED
            .write()
            .unwrap_or_else(PoisonError::into_inner)
            .extend(handle.map(|each| (path.clone(), each)));
    }
    protect(Path::new("-"))
}

/// Fails unless each output can be written, and is a file of its own. For commands that work for long.
pub fn check_writable<'a>(outputs: impl IntoIterator<Item = &'a PathBuf>) -> Result<()> {
    let mut seen: Vec<(&Path, PathBuf)> = Vec::new();
    for path in outputs.into_iter().filter(|path| !is_standard(path)) {
        let refuse = |error| failure("write", path, error);
        let (target, descriptor) = follow_links(path);
        let existing = fs::metadata(&target).ok();
        if target.is_dir() || path.to_string_lossy().ends_with(std::path::is_separator) {
            return Err(failure("write", path, "it is a folder"));
        }
        if descriptor.is_some()
            || existing
                .as_ref()
                .is_some_and(|existing| !existing.is_file())
        {
            continue;
        }
        match existing {
            Some(existing) if has_other_names(&existing) => {
                File::options().write(true).open(&target).map(drop)
            }
            _ if !folder_of(&target).is_dir() => {
                let missing = format!("there is no folder {}", folder_of(&target).display());
                return Err(failure("write", path, missing));
            }
            _ => tempfile::tempfile_in(folder_of(&target)).map(drop),
        }
        .map_err(refuse)?;
        let target = resolved(&target);
        let is_same = |other: &PathBuf| {
            *other == target || same_file::is_same_file(other, &target).unwrap_or(false)
        };
        if let Some((first, _)) = seen.iter().find(|(_, other)| is_same(other)) {
            return Err(failure(
                "write",
                path,
                format!("another report goes there too, as {}", first.display()),
            ));
        }
        seen.push((path, target));
    }
    Ok(())
}

/// Absolute and without links, whether or not it exists yet.
pub fn resolved(path: &Path) -> PathBuf {
    let mut whole = PathBuf::new();
    for part in std::path::absolute(Path::new(".").join(path))
        .as_deref()
        .unwrap_or(path)
        .components()
    {
        if part == std::path::Component::ParentDir {
            whole.pop();
        } else {
            whole.push(part);
            whole = whole.canonicalize().unwrap_or(whole);
        }
    }
    whole
}

pub fn claims_stdout() -> bool {
    CLAIMS_STDOUT.load(Relaxed)
}

/// Fails if a file that the command depends on is reserved as one of its outputs.
pub fn protect(input: &Path) -> Result<()> {
    let reserved = RESERVED.read().unwrap_or_else(PoisonError::into_inner);
    if reserved.is_empty() {
        return Ok(());
    }
    let input = if is_standard(input) {
        Handle::stdin().ok()
    } else {
        identity(input)
    };
    match reserved
        .iter()
        .find(|(_, output)| Some(output) == input.as_ref())
    {
        Some((path, _)) => Err(failure(
            "write",
            path,
            "it is also an input of this command",
        )),
        None => Ok(()),
    }
}

/// Reads one byte more than `most`, if there is that much.
fn read(path: &Path, most: usize) -> Result<Vec<u8>> {
    protect(path)?;
    let take = |source: &mut dyn Read, expected: u64| -> io::Result<_> {
        let mut bytes = Vec::new();
        bytes.try_reserve(expected.min(most as u64) as usize + 1)?;
        source
            .take(most as u64 + 1)
            .read_to_end(&mut bytes)
            .map(|_| bytes)
    };
    if is_standard(path) {
        // Several cases may ask for it.
        static STDIN: OnceLock<Result<Vec<u8>>> = OnceLock::new();
        let read = || {
            take(&mut streams::stdin(), 0)
                .map_err(|error| failure("read", "standard input".as_ref(), error))
        };
        return STDIN.get_or_init(read).clone();
    }
    let read = File::open(path)
        .and_then(|file| take(&mut streams::Blocking(&file), file.metadata()?.len()));
    read.map_err(|error| failure("read", path, error))
}

/// The loader refuses a file that is over the limit.
pub fn read_program(path: &Path) -> Result<Vec<u8>> {
    read(path, MAX_FILE_BYTES)
}

pub fn read_input(path: &Path) -> Result<Vec<u8>> {
    let bytes = read(path, MAX_TEXT_BYTES)?;
    if bytes.len() > MAX_TEXT_BYTES {
        return Err(failure(
            "read",
            path,
            "it is larger than 1 GiB; give it on standard input instead",
        ));
    }
    Ok(bytes)
}

pub fn read_text(path: &Path) -> Result<String> {
    read_input(path).map(text::decode_owned)
}

pub fn temporary_folder() -> Result<tempfile::TempDir> {
    let made = tempfile::Builder::new().prefix("tam-").tempdir();
    made.map_err(|error| Failure::usage(format!("cannot make a temporary folder: {error}")))
}

/// Replaces a plain file in one step, so that it is never seen, or left, half written. A descriptor, a device
/// or a link is written through.
pub fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    let write = || {
        let handle = identity(path);
        let is = |stream: io::Result<Handle>| handle.is_some() && stream.ok() == handle;
        let (target, descriptor) = follow_links(path);
        if is_standard(path) || descriptor == Some(1) || is(Handle::stdout()) {
            return streams::stdout()
                .write_all(bytes)
                .and_then(|()| streams::stdout().flush());
        }
        if descriptor == Some(2) || is(Handle::stderr()) {
            return streams::stderr().write_all(bytes);
        }
        drop(handle);
        match fs::metadata(&target) {
            Ok(existing) if descriptor.is_some() || !existing.is_file() => {
                streams::Blocking(File::options().append(true).open(&target)?).write_all(bytes)
            }
            Ok(existing) if has_other_names(&existing) => fs::write(&target, bytes),
            Ok(existing) => replace(&target, bytes, Some(existing.permissions())),
            Err(error) if descriptor.is_some() || target.is_symlink() => Err(error),
            Err(_) => replace(&target, bytes, None),
        }
    };
    // Windows does not replace a file that is open.
    RESERVED
        .write()
        .unwrap_or_else(PoisonError::into_inner)
        .retain(|(reserved, _)| reserved != path);
    match write() {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(failure("write", path, error))
        }
        _ => Ok(()),
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

/// Where a path leads, and the number of the descriptor if that is one.
fn follow_links(path: &Path) -> (PathBuf, Option<u32>) {
    const MOST_LINKS: usize = 40;
    let mut path = path.to_owned();
    for _ in 0..MOST_LINKS {
        let folder = folder_of(&path).canonicalize().unwrap_or_default();
        if folder == Path::new("/dev/fd") || (folder.starts_with("/proc") && folder.ends_with("fd"))
        {
            let number = path
                .file_name()
                .and_then(|name| name.to_str()?.parse().ok());
            return (path, number);
        }
        let Ok(next) = fs::read_link(&path) else {
            break;
        };
        path = folder_of(&path).join(next);
    }
    (path, None)
}

#[cfg(unix)]
fn has_other_names(file: &fs::Metadata) -> bool {
    std::os::unix::fs::MetadataExt::nlink(file) > 1
}

#[cfg(not(unix))]
fn has_other_names(_: &fs::Metadata) -> bool {
    false
}

fn replace(path: &Path, bytes: &[u8], permissions: Option<fs::Permissions>) -> io::Result<()> {
    let mut file = tempfile::Builder::new()
        .prefix(".tam")
        .make_in(folder_of(path), |path| File::create_new(path))?;
    file.write_all(bytes)?;
    if let Some(permissions) = permissions {
        file.as_file().set_permissions(permissions)?;
    }
    file.persist(path).map(drop).map_err(|error| error.error)
}
