//! Errors and warnings about a file.

use std::fmt::Write;

use crate::{Rule, Source, Span};

/// More than this many of one severity are not worth reading.
const MOST_REPORTED: usize = 40;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    Error,
    Warning,
}

#[derive(Clone, Debug)]
pub struct Diagnostic {
    pub severity: Severity,
    /// `None` for the file as a whole.
    pub span: Option<Span>,
    pub message: String,
    pub hint: Option<String>,
    /// The syntax is right, and a name is unknown or repeated.
    pub is_about_name: bool,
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
            rule: None,
        }
    }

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

    pub fn hint<T: Into<String>>(self, hint: Option<T>) -> Diagnostic {
        Diagnostic {
            hint: hint.map(Into::into),
            ..self
        }
    }

    pub fn about_name(self) -> Diagnostic {
        Diagnostic {
            is_about_name: true,
            ..self
        }
    }

    pub fn render(&self, file: &str, source: Option<&Source>) -> String {
        let severity = if self.severity == Severity::Error {
            "error"
        } else {
            "warning"
        };
        let mut text = match source.zip(self.span) {
            Some((source, span)) => {
                let (line, column) = (source.line(span), source.column(span));
                format!(
                    "{file}:{line}:{column}: {severity}: {}\n{}",
                    self.message,
                    source.excerpt(span)
                )
            }
            None => format!("{file}: {severity}: {}\n", self.message),
        };
        if let Some(hint) = &self.hint {
            let _ = writeln!(text, "  hint: {hint}");
        }
        text
    }
}

#[derive(Clone, Debug, Default)]
pub struct Diagnostics {
    list: Vec<Diagnostic>,
    counts: [usize; 2],
}

impl Diagnostics {
    pub fn push(&mut self, diagnostic: Diagnostic) {
        let count = &mut self.counts[diagnostic.severity as usize];
        *count += 1;
        if *count <= MOST_REPORTED {
            self.list.push(diagnostic);
        } else if *count == MOST_REPORTED + 1 {
            let message = format!("there are more; only the first {MOST_REPORTED} are shown");
            self.list.push(Diagnostic {
                span: None,
                message,
                hint: None,
                ..diagnostic
            });
        }
    }

    pub fn has_errors(&self) -> bool {
        self.counts[Severity::Error as usize] > 0
    }

    /// Whether further errors would go unseen.
    pub fn is_full(&self) -> bool {
        self.counts[Severity::Error as usize] > MOST_REPORTED
    }

    /// In the order of the text.
    pub fn into_sorted(mut self) -> Vec<Diagnostic> {
        self.list
            .sort_by_key(|each| each.span.map_or(u32::MAX, |span| span.start));
        self.list
    }
}

/// User text in backquotes, shortened if long.
pub(crate) fn quoted(text: &str) -> String {
    let shown: String = text
        .chars()
        .take(40)
        .map(|c| if c.is_control() { '\u{fffd}' } else { c })
        .collect();
    format!(
        "`{shown}{}`",
        if text.chars().nth(40).is_some() {
            "..."
        } else {
            ""
        }
    )
}

/// "did you mean ...?", if one of the candidates is close to a name that was not found.
pub(crate) fn suggestion<'a>(
    name: &str,
    candidates: impl IntoIterator<Item = &'a str>,
) -> Option<String> {
    let allowed = name.len() / 3;
    let lower = name.get(..name.len().min(64))?.to_lowercase();
    let similar = candidates
        .into_iter()
        .filter(|each| each.len() <= 64 && each.len().abs_diff(name.len()) <= allowed);
    let scored = similar
        .take(20_000)
        .map(|each| (strsim::osa_distance(&lower, &each.to_lowercase()), each));
    let (_, best) = scored.filter(|&(distance, _)| distance <= allowed).min()?;
    Some(format!("did you mean `{best}`?"))
}
