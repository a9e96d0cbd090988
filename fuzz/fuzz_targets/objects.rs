#![no_main]

mod load;

use tam_frontend::Kind;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let formats = Kind::formats().filter(|&format| matches!(Kind::of(format), Kind::Object(_)));
    formats
        .map(Some)
        .chain([None])
        .for_each(|format| load::check(bytes, format));
});
