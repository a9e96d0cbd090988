//! What must hold of any language file and any program. The fuzzer's target uses this too.

use tam_frontend::language::LanguageFile;
use tam_frontend::triangle::{self, syntax};
use tam_frontend::{Diagnostics, LoadOptions, Source};

/// A file has mistakes or is a language. In a language, a program has errors or has code, and
/// every place that either names is in the program's own text.
pub fn check(file: &str, program: &str) {
    let language = match LanguageFile::read("file", file.into()) {
        Ok(file) => file.language,
        Err(mistakes) => return assert!(mistakes.to_string().contains("error: ")),
    };
    let mut diagnostics = Diagnostics::default();
    let translation =
        triangle::compile(program, &language, LoadOptions::default(), &mut diagnostics);
    let is_right = !diagnostics.has_errors();
    let source = Source::new(program.into());
    for diagnostic in diagnostics.into_sorted() {
        // Rendering would panic on a place outside the text.
        diagnostic.render("program", Some(&source));
    }
    if is_right {
        assert!(!translation.code.is_empty());
        for span in &translation.debug.spans {
            assert!(span.end as usize <= program.len());
        }
    }
    if let Some(tree) = syntax::parse(program, &language) {
        assert!(
            tree.descendants()
                .all(|node| node.span.end as usize <= program.len())
        );
    }
}
