//! The text of a source file, places in that text, and excerpts of it for diagnostics.

use std::fmt::Write;
use std::ops::Range;

/// How many characters of a long line are shown on each side of the place of interest.
const CONTEXT_CHARS: usize = 70;

/// A range of bytes in a [`Source`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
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

    /// The span from the start of this one to the end of `last`, or to its own end if that is
    /// later.
    pub fn to(self, last: Span) -> Span {
        Span {
            start: self.start,
            end: last.end.max(self.end),
        }
    }

    /// The part of `text` that the span covers.
    pub fn of(self, text: &str) -> &str {
        &text[self.range()]
    }

    pub(crate) fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// Decoded text, in which every line ends with LF.
pub struct Source {
    pub text: String,
    /// The offset of the first byte of each line.
    line_starts: Vec<u32>,
}

impl Source {
    pub fn new(text: String) -> Source {
        let mut line_starts = vec![0];
        for (offset, byte) in text.bytes().enumerate() {
            if byte == b'\n' {
                line_starts.push(offset as u32 + 1);
            }
        }
        Source { text, line_starts }
    }

    /// The line on which the span starts, counted from 1.
    pub fn line(&self, span: Span) -> usize {
        self.line_starts
            .partition_point(|&start| start <= span.start)
    }

    /// The column at which the span starts, in characters and counted from 1.
    pub fn column(&self, span: Span) -> usize {
        let (before, _) = self.split_line(span);
        before.chars().count() + 1
    }

    /// The span's line, shortened if long, without its indentation.
    pub fn line_text(&self, span: Span) -> String {
        let (before, after) = self.split_line_for_display(span);
        (before + &after).trim().to_owned()
    }

    /// The span's line with its number, and a second line with carets under the span.
    pub fn excerpt(&self, span: Span) -> String {
        let (before, after) = self.split_line_for_display(span);
        let number = self.line(span).to_string();
        let mut text = format!("  {number} | {before}{after}")
            .trim_end()
            .to_owned();

        // The span may run on past what is shown, and an empty span still gets a caret.
        let shown = span.of(&self.text).chars().take(after.chars().count());
        let carets = "^".repeat(shown.count().max(1));
        let gutter = " ".repeat(number.len());
        let indent = " ".repeat(before.chars().count());
        let _ = write!(text, "\n  {gutter} | {indent}{carets}\n");
        text
    }

    /// The line on which the span starts, as the part before that place and the part from it on.
    fn split_line(&self, span: Span) -> (&str, &str) {
        let line = self.line(span);
        let line_start = self.line_starts[line - 1] as usize;
        let line_end = match self.line_starts.get(line) {
            Some(&next_start) => next_start as usize - 1,
            None => self.text.len(),
        };
        let split = span.start as usize;
        (&self.text[line_start..split], &self.text[split..line_end])
    }

    /// The parts that [`Self::split_line`] gives, shortened if long and safe to print.
    fn split_line_for_display(&self, span: Span) -> (String, String) {
        let (before, after) = self.split_line(span);
        let before = match before.char_indices().nth_back(CONTEXT_CHARS) {
            Some((cut, _)) => format!("...{}", &before[cut..]),
            None => before.to_owned(),
        };
        let after = match after.char_indices().nth(CONTEXT_CHARS) {
            Some((cut, _)) => format!("{}...", &after[..cut]),
            None => after.to_owned(),
        };
        (blank_controls(&before), blank_controls(&after))
    }
}

/// Turns tabs and other control characters into spaces, so that the carets line up.
fn blank_controls(text: &str) -> String {
    text.chars()
        .map(|c| if c.is_control() { ' ' } else { c })
        .collect()
}
