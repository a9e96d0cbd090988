//! Finds the object code among the files that a compiler left behind.
//!
//! Many compilers ignore the name that they are offered, and choose their own. Some also write
//! listings, or a copy of the source.

use std::fs;
use std::path::{Path, PathBuf};

use tam_machine::{object, text};

use crate::host::files;

/// The name that `{obj}` offers for the object file.
pub const OBJECT_NAME: &str = "obj.tam";
/// How many folders down the search goes. A compiler may write into one of its own, such as `out/`.
const MAX_DEPTH: usize = 3;

/// The object code that a compiler has written.
pub enum Product {
    Nothing,
    One(Vec<u8>),
    /// The names of several files that differ, of which we cannot tell the right one.
    Several(Vec<String>),
}

/// A file that may be the object code.
struct Candidate {
    path: PathBuf,
    bytes: Vec<u8>,
}

impl Candidate {
    fn is_binary_code(&self) -> bool {
        !text::looks_like_text(&self.bytes) && object::detect(&self.bytes).is_ok()
    }

    fn is_named_as_code(&self) -> bool {
        let extension = self.path.extension().unwrap_or_default();
        extension.eq_ignore_ascii_case("tam") || extension.eq_ignore_ascii_case("tasm")
    }

    fn name_in(&self, folder: &Path) -> String {
        let relative = self.path.strip_prefix(folder).unwrap_or(&self.path);
        relative.to_string_lossy().replace('\\', "/")
    }
}

/// Adds the files in `folder` to `found`, and those up to `depth` folders further down.
fn list(folder: &Path, depth: usize, found: &mut Vec<PathBuf>) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        match entry.file_type() {
            Ok(kind) if kind.is_dir() && depth > 0 => list(&entry.path(), depth - 1, found),
            _ if entry.path().is_file() => found.push(entry.path()),
            _ => {}
        }
    }
}

/// Whether a file has nothing in it but a byte-order mark and white space. A compiler may leave
/// such a file if it opens it before it finds an error.
fn is_empty(bytes: &[u8]) -> bool {
    bytes
        .strip_prefix("\u{feff}".as_bytes())
        .unwrap_or(bytes)
        .trim_ascii()
        .is_empty()
}

/// Finds the object code in `folder`. A file with the offered name wins over any other.
pub fn find(folder: &Path, source: &[u8]) -> Product {
    let offered = folder.join(OBJECT_NAME);
    if offered.is_file()
        && let Ok(bytes) = files::read_program(&offered)
        && !is_empty(&bytes)
    {
        return Product::One(bytes);
    }

    let mut paths = Vec::new();
    list(folder, MAX_DEPTH, &mut paths);
    paths.sort();
    let mut candidates = Vec::new();
    for path in paths {
        let Ok(bytes) = files::read_program(&path) else {
            continue;
        };
        if is_empty(&bytes) || bytes == source {
            continue;
        }
        let candidate = Candidate { path, bytes };
        if candidate.is_named_as_code() || candidate.is_binary_code() {
            candidates.push(candidate);
        }
    }
    // Text beside binary code is a listing of it.
    if candidates.iter().any(Candidate::is_binary_code) {
        candidates.retain(Candidate::is_binary_code);
    }
    if candidates
        .windows(2)
        .any(|pair| pair[0].bytes != pair[1].bytes)
    {
        return Product::Several(candidates.iter().map(|each| each.name_in(folder)).collect());
    }
    match candidates.pop() {
        Some(candidate) => Product::One(candidate.bytes),
        None => Product::Nothing,
    }
}
