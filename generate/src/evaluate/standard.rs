//! The names that a Triangle program can use without declaring them.

use crate::features::Construct;

/// The standard names that are no construct in themselves.
const PLAIN_NAMES: [&str; 5] = ["Boolean", "Char", "Integer", "false", "true"];

pub fn is_standard(name: &str) -> bool {
    PLAIN_NAMES.contains(&name) || construct_of(name).is_some()
}

/// The construct that a use of a standard name is.
pub fn construct_of(name: &str) -> Option<Construct> {
    let construct = match name {
        "maxint" => Construct::MaxInt,
        "chr" => Construct::Chr,
        "ord" => Construct::Ord,
        "eol" => Construct::Eol,
        "eof" => Construct::Eof,
        "get" => Construct::Get,
        "put" => Construct::Put,
        "getint" => Construct::GetInt,
        "putint" => Construct::PutInt,
        "geteol" => Construct::GetEol,
        "puteol" => Construct::PutEol,
        _ => return None,
    };
    Some(construct)
}
