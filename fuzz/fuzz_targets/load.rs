//! What must hold for any bytes at all.

use tam_frontend::assembly::Listing;
use tam_frontend::{Format, LoadOptions, load};

/// The file is rejected with a message, or else its listing assembles to the same code.
pub fn check(bytes: &[u8], format: Option<Format>) {
    let mut options = LoadOptions::default();
    (options.format, options.optimize) = (format, bytes.len().is_multiple_of(2));
    let loaded = load("file", bytes, options);
    let messages: String = loaded
        .diagnostics
        .iter()
        .map(|each| each.render("file", loaded.source.as_ref()))
        .collect();
    let Some(translation) = &loaded.translation else {
        return assert!(messages.contains("error: "));
    };
    let listing = Listing::new(translation, loaded.source.as_ref()).to_string();
    options.format = Some(if translation.dialect.has_subr() {
        Format::Toulouse
    } else {
        Format::Assembly
    });
    let again = load("listing", listing.as_bytes(), options).translation;
    assert!(
        again.is_some_and(|again| again.to_code() == translation.to_code()),
        "{listing}"
    );
}
