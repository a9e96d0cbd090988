//! The folders of a class, and their names.

use std::io::Read;
use std::path::{Path, PathBuf};

use crate::suite::cases::discover;

const ARCHIVE_EXTENSIONS: [&str; 10] = [
    "zip", "tar", "gz", "tgz", "bz2", "tbz2", "xz", "zst", "7z", "rar",
];
const ARCHIVE_SIGNS: [&[u8]; 4] = [b"PK\x03\x04", b"\x1f\x8b", b"7z\xbc\xaf", b"Rar!"];

pub struct Submission {
    pub name: String,
    /// As it was given.
    pub path: PathBuf,
}

/// Without the folders that archivers add.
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

/// The shells of Windows leave `submissions/*` to the program.
fn expand(path: &Path) -> Vec<PathBuf> {
    let folder = path
        .parent()
        .filter(|_| path.ends_with("*") && !path.exists());
    let entries = folder
        .into_iter()
        .flat_map(|folder| discover::visible_entries(&Path::new(".").join(folder)));
    let found: Vec<_> = entries
        .filter_map(|entry| Some(path.with_file_name(entry.file_name()?)))
        .collect();
    if found.is_empty() {
        vec![path.to_owned()]
    } else {
        found
    }
}

/// Each is named after its folder; after more of its path where that is needed to tell it from another.
fn names(folders: &[PathBuf]) -> Vec<String> {
    let parts = |folder: &PathBuf| -> Vec<String> {
        let whole = if folder.file_name().is_some() {
            std::path::absolute(folder)
        } else {
            folder.canonicalize()
        };
        whole
            .as_ref()
            .unwrap_or(folder)
            .iter()
            .map(|part| part.to_string_lossy().into_owned())
            .collect()
    };
    let paths: Vec<_> = folders.iter().map(parts).collect();
    let name = |path: &Vec<String>| {
        let is_own = |start: &usize| {
            paths
                .iter()
                .all(|other| other == path || !other.ends_with(&path[*start..]))
        };
        path[(0..path.len()).rev().find(is_own).unwrap_or(0)..].join("/")
    };
    paths.iter().map(name).collect()
}

/// A jar is not one, since it runs as it is.
pub fn is_archive(path: &Path) -> bool {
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
    /// Its own folder under that of `--keep`.
    pub fn kept_in(&self, keep: &Path) -> PathBuf {
        keep.join(
            self.name
                .split('/')
                .filter(|part| !["", ".."].contains(part))
                .collect::<PathBuf>(),
        )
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
