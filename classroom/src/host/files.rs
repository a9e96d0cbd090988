//! Reading and writing files, where the name `-` means standard input or output.
//!
//! A slip on the command line must not destroy an input. So a command first [`reserve`]s its
//! outputs, and every later read fails if the file is one of them, under whatever name.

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

/// The limit for an input or expectation file, which is decoded whole. A program that reads its
/// standard input as it runs has no such limit.
const MAX_TEXT_BYTES: usize = 1 << 30;

const STDOUT_DESCRIPTOR: u32 = 1;
const STDERR_DESCRIPTOR: u32 = 2;

/// The failure "cannot VERB PATH: ERROR".
pub fn failure(verb: &str, path: &Path, error: impl std::fmt::Display) -> Failure {
    Failure::usage(format!("cannot {verb} {}: {error}", path.display()))
}

/// The reserved outputs that exist already. A file that does not exist cannot be an input.
static RESERVED: RwLock<Vec<Reserved>> = RwLock::new(Vec::new());
static CLAIMS_STDOUT: AtomicBool = AtomicBool::new(false);

struct Reserved {
    path: PathBuf,
    identity: Handle,
}

/// Whether the path is `-`.
pub fn is_standard(path: &Path) -> bool {
    path == Path::new("-")
}

/// A handle that is equal for all the names of one plain file.
fn identity(path: &Path) -> Option<Handle> {
    // Opening a pipe would wait for its other end.
    if !path.is_file() {
        return None;
    }
    Handle::from_path(path).ok()
}

/// The extensions of the files that `tam` reads as programs.
pub const PROGRAM_EXTENSIONS: [&str; 3] = ["tri", "tasm", "tam"];

/// Whether the path ends in one of these extensions, in either case.
pub fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    let own = path.extension().unwrap_or_default();
    extensions.iter().any(|each| own.eq_ignore_ascii_case(each))
}

/// [`reserve`]s the files of reports. None may replace a program, as the first would in
/// `--csv *.tri`, where the report's name has been forgotten.
pub fn reserve_reports<'a>(reports: impl IntoIterator<Item = &'a Option<PathBuf>>) -> Result<()> {
    for report in reports {
        let is_program = |path: &&Path| path.is_file() && has_extension(path, &PROGRAM_EXTENSIONS);
        if let Some(path) = report.as_deref().filter(is_program) {
            let why = "it is a program; give the report a name of its own";
            return Err(failure("write", path, why));
        }
        reserve([report])?;
    }
    Ok(())
}

/// Declares the files that the command is going to write, so that none is also read.
pub fn reserve<'a>(outputs: impl IntoIterator<Item = &'a Option<PathBuf>>) -> Result<()> {
    for path in outputs.into_iter().flatten() {
        if is_standard(path) {
            let was_claimed = CLAIMS_STDOUT.swap(true, Relaxed);
            if was_claimed {
                return Err(Failure::usage("only one output can be `-`"));
            }
        } else if let Some(identity) = identity(path) {
            let mut reserved = RESERVED.write().unwrap_or_else(PoisonError::into_inner);
            reserved.push(Reserved {
                path: path.clone(),
                identity,
            });
        }
    }
    // Standard input may be redirected from one of the outputs.
    protect(Path::new("-"))
}

/// Fails unless each output can be written, and no two are the same file. A command that works for
/// long calls this first, so that its work is not lost at the end.
pub fn check_writable<'a>(outputs: impl IntoIterator<Item = &'a PathBuf>) -> Result<()> {
    let mut earlier: Vec<(&Path, PathBuf)> = Vec::new();
    for path in outputs.into_iter().filter(|path| !is_standard(path)) {
        let Some(file) = writable_file(path)? else {
            continue;
        };
        for (other_path, other_file) in &earlier {
            if *other_file == file || same_file::is_same_file(other_file, &file).unwrap_or(false) {
                let why = format!("another report goes there too, as {}", other_path.display());
                return Err(failure("write", path, why));
            }
        }
        earlier.push((path, file));
    }
    Ok(())
}

/// Checks that [`write()`] could write to `path`, without changing the file. Returns the resolved
/// path of the file, or `None` for a descriptor or device, which several outputs may share.
fn writable_file(path: &Path) -> Result<Option<PathBuf>> {
    let target = follow_links(path);
    let existing = fs::metadata(&target.path).ok();
    if target.path.is_dir() || path.to_string_lossy().ends_with(std::path::is_separator) {
        return Err(failure("write", path, "it is a folder"));
    }
    let is_device = existing.as_ref().is_some_and(|file| !file.is_file());
    if target.descriptor.is_some() || is_device {
        return Ok(None);
    }
    let folder = folder_of(&target.path);
    let trial = if existing.as_ref().is_some_and(has_hard_links) {
        File::options().write(true).open(&target.path)
    } else if folder.is_dir() {
        tempfile::tempfile_in(folder)
    } else {
        let why = format!("there is no folder {}", folder.display());
        return Err(failure("write", path, why));
    };
    trial.map_err(|error| failure("write", path, error))?;
    Ok(Some(resolved(&target.path)))
}

/// The absolute form of a path, with its links followed, whether or not the file exists yet.
pub fn resolved(path: &Path) -> PathBuf {
    let absolute = std::path::absolute(Path::new(".").join(path));
    let mut whole = PathBuf::new();
    for part in absolute.as_deref().unwrap_or(path).components() {
        if part == std::path::Component::ParentDir {
            whole.pop();
        } else {
            whole.push(part);
            whole = whole.canonicalize().unwrap_or(whole);
        }
    }
    whole
}

/// Whether `-` has been reserved as an output.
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
    for output in reserved.iter() {
        if Some(&output.identity) == input.as_ref() {
            let why = "it is also an input of this command";
            return Err(failure("write", &output.path, why));
        }
    }
    Ok(())
}

/// Reads up to `max_bytes` and one byte more, so that the caller can tell a file that is too long.
fn read(path: &Path, max_bytes: usize) -> Result<Vec<u8>> {
    protect(path)?;
    if is_standard(path) {
        // Standard input can be read only once, but several cases may ask for it.
        static STDIN: OnceLock<Result<Vec<u8>>> = OnceLock::new();
        let read_stdin = || {
            read_limited(streams::stdin(), 0, max_bytes)
                .map_err(|error| failure("read", "standard input".as_ref(), error))
        };
        return STDIN.get_or_init(read_stdin).clone();
    }
    let read_file = || {
        let file = File::open(path)?;
        let size = file.metadata()?.len();
        read_limited(streams::Blocking(&file), size, max_bytes)
    };
    read_file().map_err(|error| failure("read", path, error))
}

fn read_limited(source: impl Read, expected_bytes: u64, max_bytes: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    tam_machine::headroom::try_reserve(
        &mut bytes,
        expected_bytes.min(max_bytes as u64) as usize + 1,
    )?;
    source.take(max_bytes as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Reads a source or object file. One that is too long is cut just past the limit, and the loader
/// then refuses it.
pub fn read_program(path: &Path) -> Result<Vec<u8>> {
    read(path, MAX_FILE_BYTES)
}

/// Reads a file of input or of expected output.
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

/// As [`read_input`], but decodes the bytes as text.
pub fn read_text(path: &Path) -> Result<String> {
    read_input(path).map(text::decode_owned)
}

pub fn temporary_folder() -> Result<tempfile::TempDir> {
    let made = tempfile::Builder::new().prefix("tam-").tempdir();
    made.map_err(|error| Failure::usage(format!("cannot make a temporary folder: {error}")))
}

/// Writes a whole file. A plain file is replaced in one step, so that it is never seen, or left,
/// half written. A descriptor, a device or a link is written through. A broken pipe is no failure.
pub fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    release(path);
    match write_to_target(path, bytes) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(failure("write", path, error))
        }
        _ => Ok(()),
    }
}

/// [`write()`]s a report, unless making it has failed.
pub fn write_report(
    path: &Path,
    report: std::result::Result<Vec<u8>, impl std::fmt::Display>,
) -> Result<()> {
    write(
        path,
        &report.map_err(|error| failure("write", path, error))?,
    )
}

/// Closes the handle of a reserved output, since Windows does not replace a file that is open.
fn release(path: &Path) {
    let mut reserved = RESERVED.write().unwrap_or_else(PoisonError::into_inner);
    reserved.retain(|output| output.path != path);
}

fn write_to_target(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let handle = identity(path);
    let is_same_as = |stream: io::Result<Handle>| handle.is_some() && stream.ok() == handle;
    let Target {
        path: target,
        descriptor,
    } = follow_links(path);
    if is_standard(path) || descriptor == Some(STDOUT_DESCRIPTOR) || is_same_as(Handle::stdout()) {
        streams::stdout().write_all(bytes)?;
        return streams::stdout().flush();
    }
    if descriptor == Some(STDERR_DESCRIPTOR) || is_same_as(Handle::stderr()) {
        return streams::stderr().write_all(bytes);
    }
    drop(handle);
    match fs::metadata(&target) {
        Ok(existing) if descriptor.is_some() || !existing.is_file() => {
            let stream = File::options().append(true).open(&target)?;
            streams::Blocking(stream).write_all(bytes)
        }
        // Replacing the file would part it from its other names.
        Ok(existing) if has_hard_links(&existing) => fs::write(&target, bytes),
        Ok(existing) => replace(&target, bytes, Some(existing.permissions())),
        Err(error) if descriptor.is_some() || target.is_symlink() => Err(error),
        Err(_) => replace(&target, bytes, None),
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

/// Where a path leads.
struct Target {
    path: PathBuf,
    /// The number of the descriptor, for a path such as `/dev/fd/3`.
    descriptor: Option<u32>,
}

/// Follows symbolic links, but stops at one that stands for an open descriptor.
fn follow_links(path: &Path) -> Target {
    /// Linux gives up on a chain of links at this length too.
    const MAX_LINKS: usize = 40;
    let mut path = path.to_owned();
    for _ in 0..MAX_LINKS {
        let folder = folder_of(&path).canonicalize().unwrap_or_default();
        let holds_descriptors = folder == Path::new("/dev/fd")
            || (folder.starts_with("/proc") && folder.ends_with("fd"));
        if holds_descriptors {
            let descriptor = path
                .file_name()
                .and_then(|name| name.to_str()?.parse().ok());
            return Target { path, descriptor };
        }
        let Ok(next) = fs::read_link(&path) else {
            break;
        };
        path = folder_of(&path).join(next);
    }
    Target {
        path,
        descriptor: None,
    }
}

#[cfg(unix)]
fn has_hard_links(file: &fs::Metadata) -> bool {
    std::os::unix::fs::MetadataExt::nlink(file) > 1
}

#[cfg(not(unix))]
fn has_hard_links(_: &fs::Metadata) -> bool {
    false
}

/// Writes a temporary file beside `path`, and renames it to `path`.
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
