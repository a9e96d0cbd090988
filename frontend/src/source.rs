//! A text file, and places in it.

use std::fmt::Write;

/// Characters of a long line that are shown on each side of the place of interest.
const CONTEXT: usize = 70;

/// Bytes of a [`Source`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn new(start: usize, end: usize) -> Span {
        Span {
            start: start as u32,
            end: end as u32,
        }
    }

    pub fn to(self, last: Span) -> Span {
        Span {
            start: self.start,
            end: last.end.max(self.end),
        }
    }

    pub fn of(self, text: &str) -> &str {
        &text[self.start as usize..self.end as usize]
    }
}

/// Decoded text, in which every line ends with LF.
pub struct Source {
    pub text: String,
    line_starts: Vec<u32>,
}

impl Source {
    pub fn new(text: String) -> Source {
        let after_newlines = text
            .bytes()
            .zip(1..)
            .filter(|&(byte, _)| byte == b'\n')
            .map(|(_, next)| next);
        let line_starts = std::iter::once(0).chain(after_newlines).collect();
        Source { text, line_starts }
    }

    /// Counted from 1.
    pub fn line(&self, span: Span) -> usize {
        self.line_starts
            .partition_point(|&start| start <= span.start)
    }

    /// In characters, counted from 1.
    pub fn column(&self, span: Span) -> usize {
        self.around(span).0.chars().count() + 1
    }

    /// The line on which the span starts, split there.
    fn around(&self, span: Span) -> (&str, &str) {
        let line = self.line(span);
        let end = self
            .line_starts
            .get(line)
            .map_or(self.text.len(), |&next| next as usize - 1);
        (
            &self.text[self.line_starts[line - 1] as usize..span.start as usize],
            &self.text[span.start as usize..end],
        )
    }

    /// The span's line, shortened if long, without its indentation.
    pub fn line_text(&self, span: Span) -> String {
        let (before, after) = self.clipped(span);
        (before + &after).trim().to_owned()
    }

    fn clipped(&self, span: Span) -> (String, String) {
        let (before, after) = self.around(span);
        let printable = |c: char| if c.is_control() { ' ' } else { c };
        let before = match before.char_indices().nth_back(CONTEXT) {
            Some((cut, _)) => format!("...{}", &before[cut..]),
            None => before.to_owned(),
        };
        let after = match after.char_indices().nth(CONTEXT) {
            Some((cut, _)) => format!("{}...", &after[..cut]),
            None => after.to_owned(),
        };
        (
            before.chars().map(printable).collect(),
            after.chars().map(printable).collect(),
        )
    }

    /// The span's line with its number, and carets under the span.
    pub fn excerpt(&self, span: Span) -> String {
        let (before, after) = self.clipped(span);
        let number = self.line(span).to_string();
        let width = span
            .of(&self.text)
            .chars()
            .take(after.chars().count())
            .count()
            .max(1);
        let mut text = format!("  {number} | {before}{after}")
            .trim_end()
            .to_owned();
        let (gutter, indent) = (" ".repeat(number.len()), " ".repeat(before.chars().count()));
        let _ = write!(text, "\n  {gutter} | {indent}{}\n", "^".repeat(width));
        text
    }
}
