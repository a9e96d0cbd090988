//! What must hold when the front end is given any bytes at all.

use tam_frontend::assembly::Listing;
use tam_frontend::{Format, LoadOptions, load};

/// Either the file is rejected with a message, or its listing assembles to the same code.
/// With no `format`, the front end detects one.
pub fn check(bytes: &[u8], format: Option<Format>) {
    let mut options = LoadOptions::default();
    options.format = format;
    // The length decides, so that the fuzzer tries both ways and the whole input is still the file.
    options.optimize = bytes.len().is_multiple_of(2);
    let loaded = load("file", bytes, options);
    // Warnings are rendered too, since that could panic.
    let messages: String = loaded
        .diagnostics
        .iter()
        .map(|diagnostic| diagnostic.render("file", loaded.source.as_ref()))
        .collect();
    let Some(translation) = &loaded.translation else {
        assert!(messages.contains("error: "));
        return;
    };

    let listing = Listing::new(translation, loaded.source.as_ref()).to_string();
    options.format = Some(if translation.dialect.has_subr() {
        Format::Toulouse
    } else {
        Format::Assembly
    });
    let reassembled = load("listing", listing.as_bytes(), options).translation;
    assert!(
        reassembled.is_some_and(|reassembled| reassembled.to_code() == translation.to_code()),
        "{listing}"
    );
}
