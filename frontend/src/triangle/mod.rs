//! The Triangle compiler: a parser, then one walk that checks each phrase and emits its code.

mod ast;
mod calls;
mod declarations;
mod emit;
mod hints;
pub mod lex;
mod parse;
mod phrases;
mod places;
mod scope;
pub mod syntax;
mod translate;

use crate::{Diagnostics, LoadOptions, Translation};

/// The code is meaningless if an error was reported.
pub fn compile(text: &str, options: LoadOptions, diagnostics: &mut Diagnostics) -> Translation {
    parse::with_tree(text, diagnostics, |program, diagnostics| {
        translate::program(text, program, options, diagnostics)
    })
    .unwrap_or_default()
}
