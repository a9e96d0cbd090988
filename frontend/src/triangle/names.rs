//! The standard names, and how the names in a rule's meaning are kept apart from a program's.
//!
//! No name in a program has [`MEANING_MARK`]. In a meaning, `#true` is the standard `true`,
//! whatever the program has declared, and `#next#7` is the fresh name `#next` of the seventh use.

pub const MEANING_MARK: char = '#';

const STANDARD_NAMES: [&str; 16] = [
    "Boolean", "Char", "Integer", "false", "true", "maxint", "chr", "ord", "eol", "eof", "get",
    "put", "getint", "putint", "geteol", "puteol",
];

/// Whether a program can use a name without declaring it.
pub fn is_standard_name(name: &str) -> bool {
    STANDARD_NAMES.contains(&name)
}

/// The standard name that a marked name of a meaning stands for, if it stands for one.
pub fn marked_standard_name(name: &str) -> Option<&str> {
    name.strip_prefix(MEANING_MARK)
        .filter(|&name| is_standard_name(name))
}

/// Whether a name is one that a use has made for itself.
pub fn is_fresh(name: &str) -> bool {
    name.starts_with(MEANING_MARK) && marked_standard_name(name).is_none()
}

/// A fresh name as its rule has it. Any other text stays as it is.
pub(super) fn without_serial(name: &str) -> &str {
    match name.rsplit_once(MEANING_MARK) {
        Some((fresh, _)) if !fresh.is_empty() => fresh,
        _ => name,
    }
}
