#![no_main]
// The tests use more of their harness than this does.
#![allow(dead_code)]

#[path = "../../tests/agreement/generate/mod.rs"]
mod generate;
#[path = "../../tests/agreement/harness.rs"]
mod harness;
#[path = "../../tests/agreement/replay.rs"]
mod replay;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&kind, bytes)) = bytes.split_first() else {
        return;
    };
    let generators: Vec<_> = generate::Generator::all().collect();
    if let Err(report) = generators[usize::from(kind) % generators.len()]
        .trial(bytes)
        .check(None)
    {
        panic!("{report}");
    }
});
