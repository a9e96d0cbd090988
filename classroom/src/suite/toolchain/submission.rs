//! The folders of a class, and their names.

use std::ffi::OsStr;
use std::io::Read;
use std::path::{Path, PathBuf};

use crate::suite::cases::discover;

const ARCHIVE_EXTENSIONS: [&str; 10] = [
    "zip", "tar", "gz", "tgz", "bz2", "tbz2", "xz", "zst", "7z", "rar",
];
/// The first bytes of zip, gzip, 7z and rar files.
const ARCHIVE_SIGNS: [&[u8]; 4] = [b"PK\x03\x04", b"\x1f\x8b", b"7z\xbc\xaf", b"Rar!"];

/// One student's or team's compiler: a folder, or a single file.
pub struct Submission {
    /// What the reports call the submission.
    pub name: String,
    /// The path as it was given.
    pub path: PathBuf,
}

/// The submissions at the given paths, without the folders that archivers add.
pub fn gather(given: &[PathBuf]) -> Vec<Submission> {
    let paths = given.iter().flat_map(|path| expand(path));
    let paths: Vec<_> = paths
        .filter(|path| !path.iter().any(|part| part == discover::ARCHIVERS_FOLDER))
        .collect();
    names(&paths)
        .into_iter()
        .zip(paths)
        .map(|(name, path)| Submission { name, path })
        .collect()
}

/// Expands a final `*`, since the shells of Windows leave `submissions/*` to the program.
fn expand(path: &Path) -> Vec<PathBuf> {
    if path.ends_with("*")
        && !path.exists()
        && let Some(folder) = path.parent()
    {
        let found: Vec<_> = discover::visible_entries(&Path::new(".").join(folder))
            .filter_map(|entry| Some(path.with_file_name(entry.file_name()?)))
            .collect();
        if !found.is_empty() {
            return found;
        }
    }
    vec![path.to_owned()]
}

/// Names each submission by the shortest end of its path that tells it from the others.
fn names(folders: &[PathBuf]) -> Vec<String> {
    let paths: Vec<_> = folders
        .iter()
        .map(|folder| absolute_parts(folder))
        .collect();
    let mut names = Vec::new();
    for path in &paths {
        let is_unique = |end: &[String]| {
            paths
                .iter()
                .all(|other| other == path || !other.ends_with(end))
        };
        let mut ends = (0..path.len()).rev().map(|start| &path[start..]);
        let end = ends.find(|end| is_unique(end)).unwrap_or(path);
        names.push(end.join("/"));
    }
    names
}

fn absolute_parts(folder: &Path) -> Vec<String> {
    // A link keeps its own name, but `.` and `..` have none until they are resolved.
    let absolute = if folder.file_name().is_some() {
        std::path::absolute(folder)
    } else {
        folder.canonicalize()
    };
    let path = absolute.as_deref().unwrap_or(folder);
    path.iter().map(spelt).collect()
}

/// A name as text. A byte that is not UTF-8 is written as `%FC` is, since two names from a Windows
/// archive may differ in nothing else.
fn spelt(name: &OsStr) -> String {
    let mut text = String::new();
    for chunk in name.as_encoded_bytes().utf8_chunks() {
        text += chunk.valid();
        text.extend(chunk.invalid().iter().map(|byte| format!("%{byte:02X}")));
    }
    text
}

/// Whether a path is a file that needs unpacking. A jar does not, since it runs as it is.
pub(crate) fn is_archive(path: &Path) -> bool {
    let extension = path
        .extension()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase();
    let has_sign = || {
        let mut start = [0; 4];
        let read = std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut start));
        read.is_ok() && ARCHIVE_SIGNS.iter().any(|sign| start.starts_with(sign))
    };
    path.is_file()
        && (ARCHIVE_EXTENSIONS.contains(&extension.as_str())
            || (extension.is_empty() && has_sign()))
}

impl Submission {
    /// The submission's own folder under that of `--keep`.
    pub fn kept_in(&self, keep: &Path) -> PathBuf {
        let parts = self
            .name
            .split('/')
            .filter(|part| !["", ".."].contains(part));
        keep.join(parts.collect::<PathBuf>())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn folders_with_one_name_are_told_apart() {
        let folders = ["a/group 7/", "b/x/src", "b/y/src"].map(PathBuf::from);
        assert_eq!(names(&folders), ["group 7", "x/src", "y/src"]);
    }
}
