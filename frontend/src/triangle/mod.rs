//! The Triangle compiler: a parser, then one walk that checks each phrase and emits its code.

mod ast;
mod calls;
mod declarations;
mod emit;
mod hints;
mod lex;
mod parse;
mod phrases;
mod places;
mod scope;
mod translate;

use crate::{Diagnostics, LoadOptions, Translation};

/// The native stack that one level of nesting may take, in the parser or the walk.
const STACK_PER_LEVEL: usize = 4 << 10;

/// The code is meaningless if an error was reported.
pub fn compile(text: &str, options: LoadOptions, diagnostics: &mut Diagnostics) -> Translation {
    let stack = (text.len().min(parse::DEEPEST_TREE) + 32) * STACK_PER_LEVEL;
    stacker::maybe_grow(stack, stack, || {
        let program = parse::program(text, diagnostics);
        if diagnostics.has_errors() {
            return Translation::default();
        }
        translate::program(text, &program, options, diagnostics)
    })
}
