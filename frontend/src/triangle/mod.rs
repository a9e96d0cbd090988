//! The Triangle compiler, which follows the code templates of Watt and Brown's book.
//!
//! It works in two passes. `grammar` turns the tokens from [`lex`] into the tree of `ast`. Then one
//! walk over the tree checks each *phrase* (a command, an expression, a declaration and so on) and
//! emits its code. `translate` explains the walk and holds its state, and `phrases`, `places`,
//! `calls` and `declarations` each handle some kinds of phrase. `frame` and `storage` lay out the
//! variables, and `protocol` has the templates that depend on how routines are called.
//!
//! [`syntax`] is no part of compiling. It offers the parser's tree to other crates in a simpler
//! form.

mod ast;
mod calls;
mod declarations;
mod emit;
mod frame;
mod grammar;
mod hints;
pub mod lex;
mod parser;
mod phrases;
mod places;
mod protocol;
mod scope;
mod storage;
pub mod syntax;
mod translate;

use crate::{Diagnostics, LoadOptions, Translation};

/// Compiles a Triangle program. The code is meaningless if an error was reported.
pub fn compile(text: &str, options: LoadOptions, diagnostics: &mut Diagnostics) -> Translation {
    grammar::with_tree(text, diagnostics, |program, diagnostics| {
        translate::program(text, program, options, diagnostics)
    })
    .unwrap_or_default()
}
