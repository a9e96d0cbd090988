#![no_main]

mod load;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| load::check(
    bytes,
    Some(tam_frontend::Format::Toulouse)
));
