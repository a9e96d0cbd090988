//! Fuzzes the reader of each object format, and the detection of a file's format.

#![no_main]

mod load;

use tam_frontend::Kind;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for format in Kind::formats() {
        if matches!(Kind::of(format), Kind::Object(_)) {
            load::check(bytes, Some(format));
        }
    }
    load::check(bytes, None);
});
