//! The constructs among the names that a Triangle program can use without declaring them.

use crate::features::Construct;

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
