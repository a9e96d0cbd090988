//! Errors and warnings about a file.

use std::fmt::Write;

use crate::{Rule, Source, Span};

/// The most errors that are listed for one file, and also the most warnings. Nobody reads more.
const MAX_REPORTED: usize = 40;
/// The most characters of the user's text that a message quotes.
const MAX_QUOTED_CHARS: usize = 40;
/// The longest name, in bytes, that is compared in a search for a near miss. A comparison takes
/// quadratic time.
const MAX_COMPARED_BYTES: usize = 64;
/// The most names that one search for a near miss compares.
const MAX_COMPARED_NAMES: usize = 20_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    Error,
    Warning,
}

/// One error or warning.
#[derive(Clone, Debug)]
pub struct Diagnostic {
    pub severity: Severity,
    /// The place at fault, or `None` for the file as a whole.
    pub span: Option<Span>,
    pub message: String,
    /// Advice on what to write instead.
    pub hint: Option<String>,
    /// Whether this is an error in Toulouse assembly where the syntax is right, but a name is
    /// unknown or repeated.
    pub is_about_name: bool,
    /// Whether the computer has too little memory, so that the file itself may be right.
    pub is_about_memory: bool,
    /// The contextual rule of Triangle that is broken, if the error is of that sort.
    pub rule: Option<Rule>,
}

impl Diagnostic {
    pub fn error(span: impl Into<Option<Span>>, message: impl Into<String>) -> Diagnostic {
        Diagnostic {
            severity: Severity::Error,
            span: span.into(),
            message: message.into(),
            hint: None,
            is_about_name: false,
            is_about_memory: false,
            rule: None,
        }
    }

    /// An error that breaks one of the contextual rules of Triangle.
    pub fn breaking(rule: Rule, span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic {
            rule: Some(rule),
            ..Diagnostic::error(span, message)
        }
    }

    pub fn warning(span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic {
            severity: Severity::Warning,
            ..Diagnostic::error(span, message)
        }
    }

    /// The error for a program that has more than `MAX_INSTRUCTIONS` instructions.
    pub(crate) fn program_too_large(span: Span) -> Diagnostic {
        Diagnostic::error(
            span,
            "the program is too large; the limit is 4,000,000 instructions",
        )
    }

    /// The error for a file of assembly that has no instructions.
    pub(crate) fn no_instructions() -> Diagnostic {
        Diagnostic::error(None, "the file is empty: it has no instructions")
    }

    /// Sets the hint, or clears it.
    pub fn hint<T: Into<String>>(self, hint: Option<T>) -> Diagnostic {
        Diagnostic {
            hint: hint.map(Into::into),
            ..self
        }
    }

    /// Sets [`Self::is_about_name`].
    pub fn about_name(self) -> Diagnostic {
        Diagnostic {
            is_about_name: true,
            ..self
        }
    }

    /// The diagnostic as the user sees it, with an excerpt of the source if its place is known.
    pub fn render(&self, file: &str, source: Option<&Source>) -> String {
        let severity = match self.severity {
            Severity::Error => "error",
            Severity::Warning => "warning",
        };
        let message = &self.message;
        let mut text = match (source, self.span) {
            (Some(source), Some(span)) => {
                let line = source.line(span);
                let column = source.column(span);
                let excerpt = source.excerpt(span);
                format!("{file}:{line}:{column}: {severity}: {message}\n{excerpt}")
            }
            _ => format!("{file}: {severity}: {message}\n"),
        };
        if let Some(hint) = &self.hint {
            let _ = writeln!(text, "  hint: {hint}");
        }
        text
    }
}

/// The diagnostics of one file. Past a limit they are counted, but no longer kept.
#[derive(Clone, Debug, Default)]
pub struct Diagnostics {
    list: Vec<Diagnostic>,
    errors: usize,
    warnings: usize,
}

impl Diagnostics {
    pub fn push(&mut self, diagnostic: Diagnostic) {
        let count = match diagnostic.severity {
            Severity::Error => &mut self.errors,
            Severity::Warning => &mut self.warnings,
        };
        *count += 1;
        if *count <= MAX_REPORTED {
            self.list.push(diagnostic);
        } else if *count == MAX_REPORTED + 1 {
            let message = format!("there are more; only the first {MAX_REPORTED} are shown");
            self.list.push(Diagnostic {
                span: None,
                message,
                hint: None,
                ..diagnostic
            });
        }
    }

    /// Adds those of a stage that has kept its own.
    pub(crate) fn append(&mut self, other: Diagnostics) {
        self.list.extend(other.list);
        self.errors += other.errors;
        self.warnings += other.warnings;
    }

    pub fn has_errors(&self) -> bool {
        self.errors > 0
    }

    /// Whether further errors would go unseen.
    pub fn is_full(&self) -> bool {
        self.errors > MAX_REPORTED
    }

    /// The diagnostics in the order of the text, with those about the whole file last.
    pub fn into_sorted(mut self) -> Vec<Diagnostic> {
        self.list
            .sort_by_key(|each| each.span.map_or(u32::MAX, |span| span.start));
        self.list
    }
}

/// The user's text in backquotes, shortened if long.
pub(crate) fn quoted(text: &str) -> String {
    let mut characters = text.chars();
    let shown: String = characters
        .by_ref()
        .take(MAX_QUOTED_CHARS)
        .map(|c| {
            if c.is_control() {
                char::REPLACEMENT_CHARACTER
            } else {
                c
            }
        })
        .collect();
    let ellipsis = if characters.next().is_some() {
        "..."
    } else {
        ""
    };
    format!("`{shown}{ellipsis}`")
}

/// The hint "did you mean ...?", if one of the candidates is close to a name that was not found.
///
/// A candidate is close if, ignoring case, it takes at most one edit for every three letters of the
/// name. Of several that are equally close, the first in alphabetical order is chosen.
pub(crate) fn suggestion<'a>(
    name: &str,
    candidates: impl IntoIterator<Item = &'a str>,
) -> Option<String> {
    let max_edits = name.len() / 3;
    let compared_length = name.len().min(MAX_COMPARED_BYTES);
    let lower_name = name.get(..compared_length)?.to_lowercase();
    let has_similar_length = |candidate: &&str| {
        candidate.len() <= MAX_COMPARED_BYTES && candidate.len().abs_diff(name.len()) <= max_edits
    };
    let edits_to = |candidate: &str| strsim::osa_distance(&lower_name, &candidate.to_lowercase());
    let (_, best) = candidates
        .into_iter()
        .filter(has_similar_length)
        .take(MAX_COMPARED_NAMES)
        .map(|candidate| (edits_to(candidate), candidate))
        .filter(|&(edits, _)| edits <= max_edits)
        .min()?;
    Some(format!("did you mean `{best}`?"))
}
