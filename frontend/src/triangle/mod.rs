//! The Triangle compiler, which follows the code templates of Watt and Brown's book.
//!
//! It works in two passes. `grammar` turns the tokens from [`lex`] into the tree of `ast`. Then one
//! walk over the tree checks each *phrase* (a command, an expression, a declaration and so on) and
//! emits its code. `translate` explains the walk and holds its state, and `phrases`, `places`,
//! `calls` and `declarations` each handle some kinds of phrase. `frame` and `storage` lay out the
//! variables, and `protocol` has the templates that depend on how routines are called.
//!
//! In a course's [language](crate::language), `uses` matches its rules and `meanings` turns each
//! use into standard Triangle. The walk translates that, and `blame` keeps it out of the messages.
//!
//! [`syntax`] is no part of compiling. It offers the parser's tree to other crates in a simpler
//! form.

mod ast;
mod blame;
mod calls;
mod declaration_grammar;
mod declarations;
mod emit;
mod farthest;
mod frame;
mod grammar;
mod hints;
pub mod lex;
mod meanings;
pub mod names;
mod parser;
mod phrases;
mod places;
mod protocol;
mod routines;
mod scope;
mod storage;
pub mod syntax;
mod texts;
mod translate;
mod tree;
#[cfg(feature = "language-files")]
mod trial_use;
mod uses;

pub use tree::first_rule;
#[cfg(feature = "language-files")]
pub(crate) use trial_use::meaning_error;

use crate::language::Language;
use crate::{Diagnostics, LoadOptions, Translation};

/// Compiles a program in a language. The code is meaningless if an error was reported.
pub fn compile(
    text: &str,
    language: &Language,
    options: LoadOptions,
    diagnostics: &mut Diagnostics,
) -> Translation {
    tree::with_tree(
        text,
        language,
        diagnostics,
        |program, texts, diagnostics| {
            translate::program(texts, language, program, options, diagnostics)
        },
    )
    .unwrap_or_default()
}
