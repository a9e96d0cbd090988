//! Reading and writing files.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::Path;
use std::time::Instant;

use tam_frontend::MAX_FILE_BYTES;
use tam_machine::text;

use super::{Failure, Result};

/// An input or expectation file is decoded whole. Standard input has no such limit.
const MAX_TEXT_BYTES: usize = 1 << 30;

pub fn failure(verb: &str, path: &Path, error: impl std::fmt::Display) -> Failure {
    Failure::usage(format!("cannot {verb} {}: {error}", path.display()))
}

/// Reads one byte more than `most`, if there is that much.
fn read(path: &Path, most: usize) -> Result<Vec<u8>> {
    let read = || {
        let file = File::open(path)?;
        let mut bytes = Vec::new();
        bytes.try_reserve(file.metadata()?.len().min(most as u64) as usize + 1)?;
        file.take(most as u64 + 1).read_to_end(&mut bytes).map(|_| bytes)
    };
    read().map_err(|error: io::Error| failure("read", path, error))
}

/// The loader refuses a file that is over the limit.
pub fn read_program(path: &Path) -> Result<Vec<u8>> {
    read(path, MAX_FILE_BYTES)
}

pub fn read_input(path: &Path) -> Result<Vec<u8>> {
    let bytes = read(path, MAX_TEXT_BYTES)?;
    if bytes.len() > MAX_TEXT_BYTES {
        return Err(failure("read", path, "it is larger than 1 GiB; give it on standard input instead"));
    }
    Ok(bytes)
}

pub fn read_text(path: &Path) -> Result<String> {
    read_input(path).map(text::decode_owned)
}

/// Refuses to write a result over one of the files that it is made from.
pub fn protect<'a>(output: Option<&Path>, inputs: impl IntoIterator<Item = &'a Path>) -> Result<()> {
    let Some((output, target)) =
        output.and_then(|path| Some((path, path.canonicalize().ok().filter(|path| path.is_file())?)))
    else {
        return Ok(());
    };
    if inputs.into_iter().any(|input| input.canonicalize().is_ok_and(|input| input == target)) {
        return Err(failure("write", output, "it is also an input of this command"));
    }
    Ok(())
}

/// Replaces a file in one step, so that it is never seen, or left, half written.
pub fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    let write = || {
        let existing = fs::metadata(path).ok();
        if existing.as_ref().is_some_and(|existing| !existing.is_file())
            || path.starts_with("/dev/stdout")
            || path.starts_with("/dev/stderr")
        {
            return File::options().append(true).open(path)?.write_all(bytes);
        }
        let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let folder =
            target.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let mut file =
            tempfile::Builder::new().prefix(".tam").make_in(folder, |path| File::create_new(path))?;
        file.write_all(bytes)?;
        if let Some(existing) = existing {
            file.as_file().set_permissions(existing.permissions())?;
        }
        file.persist(&target).map(drop).map_err(|error| error.error)
    };
    write().map_err(|error: io::Error| failure("write", path, error))
}

/// Standard input, which stops waiting at a deadline.
pub struct Stdin(pub Option<Instant>);

impl Read for Stdin {
    #[cfg(unix)]
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        use rustix::event::{PollFd, PollFlags, Timespec, poll};
        let stdin = io::stdin();
        let left = self
            .0
            .and_then(|deadline| Timespec::try_from(deadline.saturating_duration_since(Instant::now())).ok());
        if left.is_some() && poll(&mut [PollFd::new(&stdin, PollFlags::IN)], left.as_ref())? == 0 {
            // The console tries again, and sees its own deadline.
            return Err(io::ErrorKind::Interrupted.into());
        }
        stdin.lock().read(buffer)
    }

    #[cfg(not(unix))]
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        io::stdin().read(buffer)
    }
}
