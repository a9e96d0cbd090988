//! The assembly of ENSEEIHT's machine: free tokens, with labels that have no colon.

mod assemble;
mod spell;
mod tokens;

pub use assemble::assemble;
pub(crate) use spell::spell;
use tokens::{Token, Tokens};

use crate::Span;

/// Makes each CR outside the literals an LF. Also gives the place of the first comment.
pub(crate) fn end_lines_at_cr(text: &str) -> (String, Option<Span>) {
    let mut unified = text.replace('\r', "\n");
    let (mut literals, mut comment, mut end) = (Vec::new(), None, 0);
    let last = (Token::Stray, Span::new(text.len(), text.len()));
    for (token, span) in Tokens::new(&unified).chain([last]) {
        let start = text[end..span.start as usize]
            .find(';')
            .map(|offset| end + offset);
        comment = comment.or(start.map(|start| Span::new(start, start + 1)));
        end = span.end as usize;
        literals.extend(matches!(token, Token::Text(_) | Token::Character(_)).then_some(span));
    }
    for span in literals {
        unified.replace_range(span.start as usize..span.end as usize, span.of(text));
    }
    (unified, comment)
}

/// Whether `SUBR` stands in the text as an instruction might, whatever else is wrong with it.
pub(crate) fn uses_subr(text: &str) -> bool {
    text.contains("SUBR") && Tokens::new(text).any(|(token, _)| token == Token::Subr)
}
