//! The course's language that a request names, by the text of its file.

use std::cell::RefCell;

use tam_frontend::language::{Language, LanguageFile};

thread_local! {
    /// Each file that has been read. A tab opens few, and each request repeats the text of one, so
    /// they are kept for as long as the page is.
    static KNOWN: RefCell<Vec<&'static LanguageFile>> = const { RefCell::new(Vec::new()) };
}

/// The language that a file describes. An empty text stands for standard Triangle. The error has
/// the file's mistakes, for the user.
pub fn read(name: &str, text: &str) -> Result<&'static Language, String> {
    if text.is_empty() {
        return Ok(Language::standard());
    }
    KNOWN.with_borrow_mut(|known| {
        if let Some(file) = known.iter().find(|file| file.source.text == text) {
            return Ok(&file.language);
        }
        let file =
            LanguageFile::read(name, text.into()).map_err(|mistakes| mistakes.to_string())?;
        let file: &'static LanguageFile = Box::leak(Box::new(file));
        known.push(file);
        Ok(&file.language)
    })
}
