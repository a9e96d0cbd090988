//! The assembly of ENSEEIHT's machine: free tokens, with labels that have no colon.

mod assemble;
mod spell;
mod tokens;

pub use assemble::assemble;
pub(crate) use spell::spell;
use tokens::{Token, Tokens};

/// Whether `SUBR` stands in the text as an instruction might, whatever else is wrong with it.
pub(crate) fn uses_subr(text: &str) -> bool {
    text.contains("SUBR") && Tokens::new(text).any(|(token, _)| token == Token::Subr)
}
