//! Fuzzes the Triangle compiler.

#![no_main]

mod load;

use tam_frontend::Format;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| load::check(bytes, Some(Format::Triangle)));
