#![no_main]
// The tests use more of their harness than this does.
#![allow(dead_code)]

#[path = "../../tests/agreement/generate/mod.rs"]
mod generate;
#[path = "../../tests/agreement/harness.rs"]
mod harness;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&kind, bytes)) = bytes.split_first() else { return };
    let generator = [generate::instructions, generate::slips, generate::triangle][usize::from(kind) % 3];
    if let Err(report) = generator(bytes).check(None) {
        panic!("{report}");
    }
});
