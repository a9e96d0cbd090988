//! Fuzzes the reader of language files, and the parser with the rules that it gives.

#![no_main]

#[path = "../../tests/languages/any_text.rs"]
mod any_text;

// The input is a language file, then a form feed, and then a program.
libfuzzer_sys::fuzz_target!(|text: &str| {
    let (file, program) = text.split_once('\x0c').unwrap_or((text, ""));
    any_text::check(file, program);
});
