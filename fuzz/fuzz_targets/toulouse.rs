//! Fuzzes the assembler for the Toulouse machine.

#![no_main]

mod load;

use tam_frontend::Format;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| load::check(bytes, Some(Format::Toulouse)));
