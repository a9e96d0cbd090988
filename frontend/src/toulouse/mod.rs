//! The assembly language of the Toulouse machine, ENSEEIHT's variant of TAM.
//!
//! Unlike the book's assembly, this language pays no heed to lines. It is a stream of tokens, in
//! which any word that is not a mnemonic defines a label. `SUBR` runs a primitive.
//!
//! ```text
//! again               ; a label has no colon
//!   LOADL 7  SUBR IOut
//!   JUMP again
//! ```
//!
//! The course's own assembler and interpreter is called `runtam`. Where it has a quirk, this module
//! gives a warning.

mod assemble;
mod spell;
mod tokens;

pub use assemble::assemble;
pub(crate) use spell::spell;
use tokens::{Token, Tokens};

use std::ops::Range;

use crate::Span;

/// A text whose lines ended with CR alone, and now end with LF.
pub(crate) struct ConvertedText {
    pub text: String,
    /// The `;` that starts the first comment.
    pub first_comment: Option<Span>,
}

/// Turns each CR into an LF, except in character and string literals.
pub(crate) fn end_lines_at_cr(original: &str) -> ConvertedText {
    // Comments end at LF, so the literals can be found only after every CR has been replaced.
    let mut text = original.replace('\r', "\n");
    let mut literals = Vec::new();
    let mut first_comment = None;
    let mut previous_end = 0;
    for (token, span) in Tokens::new(&text) {
        if first_comment.is_none() {
            first_comment = find_comment(original, previous_end..span.start as usize);
        }
        if matches!(token, Token::Text(_) | Token::Character(_)) {
            literals.push(span);
        }
        previous_end = span.end as usize;
    }
    if first_comment.is_none() {
        first_comment = find_comment(original, previous_end..original.len());
    }
    for span in literals {
        text.replace_range(span.range(), span.of(original));
    }
    ConvertedText {
        text,
        first_comment,
    }
}

/// The first `;` in a gap between tokens.
fn find_comment(text: &str, gap: Range<usize>) -> Option<Span> {
    let start = gap.start + text[gap].find(';')?;
    Some(Span::new(start, start + 1))
}

/// Whether the text has a `SUBR` token, outside comments and literals.
pub(crate) fn uses_subr(text: &str) -> bool {
    text.contains("SUBR") && Tokens::new(text).any(|(token, _)| token == Token::Subr)
}
