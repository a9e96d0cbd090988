//! Compiles and runs drafts, and turns them into cases in the course's language.

use tam_frontend::language::Language;
use tam_frontend::triangle::syntax::{self, Node};
use tam_frontend::{Diagnostic, Translation};

use crate::case::{self, Case, Unfit};
use crate::evaluate::Settings;
use crate::print;

/// A sample that runs for longer than this is taken never to end.
const MAX_SAMPLE_PHRASES: u64 = 3000;

#[derive(Clone, Copy)]
pub struct Drafts {
    /// The settings for a program in the course's language.
    pub settings: Settings,
    /// The language of the drafts.
    pub language: &'static Language,
}

impl Drafts {
    pub fn new(settings: Settings) -> Drafts {
        let language = if settings.language.is_standard() {
            settings.language
        } else {
            // A command has one language, and keeps it to its end.
            Box::leak(Box::new(settings.language.for_drafts()))
        };
        Drafts { settings, language }
    }

    pub fn compile(self, draft: &str) -> Result<Translation, Vec<Diagnostic>> {
        case::compile(draft, self.settings.in_language(self.language))
    }

    /// Runs a sample as the draft that it is.
    pub fn run(self, draft: String) -> Result<Case, Unfit> {
        let settings = self.settings.in_language(self.language);
        Case::new(
            draft,
            String::new(),
            settings.with_max_phrases(MAX_SAMPLE_PHRASES),
        )
    }

    pub fn tree(self, draft: &str) -> Option<Node> {
        syntax::parse(draft, self.language)
    }

    /// A draft in the course's language, if that can write it.
    pub fn source(self, draft: &str) -> Option<String> {
        print::program(&self.tree(draft)?, self.settings.language)
    }

    /// The case of a draft, in the course's language. A draft has no syntax error, so a source that
    /// has one was not printed as it was meant.
    pub fn case(self, draft: &str) -> Option<Case> {
        let case = Case::new(self.source(draft)?, String::new(), self.settings).ok()?;
        (!case.is_syntax_error()).then_some(case)
    }
}
