//! Finds the object code among what a compiler left behind.

use std::fs;
use std::path::{Path, PathBuf};

use tam_machine::{object, text};

use crate::host::files;

/// A compiler may write into a folder of its own, such as `out/`.
const DEEPEST: usize = 3;

pub enum Product {
    Nothing,
    One(Vec<u8>),
    /// Their names.
    Several(Vec<String>),
}

fn list(folder: &Path, depth: usize, found: &mut Vec<PathBuf>) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        match entry.file_type() {
            Ok(kind) if kind.is_dir() && depth > 0 => list(&entry.path(), depth - 1, found),
            _ if entry.path().is_file() => found.push(entry.path()),
            _ => {}
        }
    }
}

/// A compiler may open its file before it finds an error.
fn is_empty(bytes: &[u8]) -> bool {
    bytes
        .strip_prefix("\u{feff}".as_bytes())
        .unwrap_or(bytes)
        .trim_ascii()
        .is_empty()
}

/// `obj.tam` if there is one, since that is the name that the command was offered.
pub fn find(folder: &Path, source: &[u8]) -> Product {
    let usual = folder.join("obj.tam");
    let mut paths = vec![usual.clone()];
    if !usual.is_file() || !files::read_program(&usual).is_ok_and(|bytes| !is_empty(&bytes)) {
        paths.clear();
        list(folder, DEEPEST, &mut paths);
        paths.sort();
    }
    let is_binary = |bytes: &[u8]| !text::looks_like_text(bytes) && object::detect(bytes).is_ok();
    let candidates = paths.into_iter().filter_map(|path| {
        let bytes = files::read_program(&path)
            .ok()
            .filter(|bytes| !is_empty(bytes) && (path == usual || bytes != source))?;
        let is_named = path.extension().is_some_and(|each| {
            ["tam", "tasm"]
                .iter()
                .any(|name| each.eq_ignore_ascii_case(name))
        });
        (is_named || is_binary(&bytes)).then_some((path, bytes))
    });
    let mut candidates: Vec<_> = candidates.collect();
    // Text beside object code is a listing of it.
    if candidates.iter().any(|(_, bytes)| is_binary(bytes)) {
        candidates.retain(|(_, bytes)| is_binary(bytes));
    }
    if candidates.windows(2).any(|pair| pair[0].1 != pair[1].1) {
        let name = |path: &Path| {
            path.strip_prefix(folder)
                .unwrap_or(path)
                .to_string_lossy()
                .replace('\\', "/")
        };
        return Product::Several(candidates.iter().map(|(path, _)| name(path)).collect());
    }
    candidates
        .pop()
        .map_or(Product::Nothing, |(_, bytes)| Product::One(bytes))
}
