//! Fuzzes the engines. The first byte chooses a generator of the differential tests, which makes a
//! trial from the rest.

#![no_main]
// The tests use more of these modules than the fuzzer does.
#![allow(dead_code)]

#[path = "../../tests/agreement/generate/mod.rs"]
mod generate;
#[path = "../../tests/agreement/harness/mod.rs"]
mod harness;

use generate::Generator;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&choice, bytes)) = bytes.split_first() else {
        return;
    };
    let generators: Vec<_> = Generator::all().collect();
    let generator = generators[usize::from(choice) % generators.len()];
    if let Err(report) = generator.trial(bytes).check(None) {
        panic!("{report}");
    }
});
