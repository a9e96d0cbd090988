//! The text that the spans of a tree refer to.
//!
//! A tree holds each name, operator and literal as a span. Those that a rule's meaning brings in
//! are not in the source, so their text is put in an *appendix*, whose offsets go on where the
//! source ends. A span that ends in the source is *written*. Any other belongs to the use that
//! added its last token, and a message shows that use instead.

use crate::Span;
use crate::language::RuleId;

/// The use that some tokens of the appendix belong to.
#[derive(Clone, Copy)]
pub struct Origin {
    pub rule: RuleId,
    /// The use's first word or symbol.
    pub keyword: Span,
}

pub struct Texts<'a> {
    pub source: &'a str,
    appendix: String,
    /// Each use, with the offset of its first token in the appendix.
    origins: Vec<(u32, Origin)>,
}

impl<'a> Texts<'a> {
    pub fn new(source: &'a str) -> Self {
        Texts {
            source,
            appendix: String::new(),
            origins: Vec::new(),
        }
    }

    /// The offset of the next token to be appended.
    pub fn end(&self) -> usize {
        self.source.len() + self.appendix.len()
    }

    /// Says whose tokens come next, and gives a number that no other use has.
    pub fn start_use(&mut self, origin: Origin) -> usize {
        self.origins.push((self.end() as u32, origin));
        self.origins.len()
    }

    pub fn append(&mut self, token: &str) -> Span {
        let start = self.end();
        self.appendix += token;
        Span::new(start, self.end())
    }

    pub fn has_uses(&self) -> bool {
        !self.origins.is_empty()
    }

    #[inline]
    pub fn is_written(&self, span: Span) -> bool {
        span.end as usize <= self.source.len()
    }

    /// The text of a span. One that runs from the source into the appendix has none.
    #[inline]
    pub fn of(&self, span: Span) -> &str {
        if self.is_written(span) {
            return span.of(self.source);
        }
        match (span.start as usize).checked_sub(self.source.len()) {
            Some(start) => &self.appendix[start..span.end as usize - self.source.len()],
            None => "",
        }
    }

    /// The use that a span belongs to, unless the span is written.
    pub fn origin(&self, span: Span) -> Option<Origin> {
        if self.is_written(span) {
            return None;
        }
        let started = self.origins.partition_point(|&(start, _)| start < span.end);
        Some(self.origins[started - 1].1)
    }

    /// The place in the source at which to show a span.
    pub fn located(&self, span: Span) -> Span {
        self.origin(span).map_or(span, |origin| origin.keyword)
    }
}
