//! Prints a syntax tree as tidy source text.
//!
//! `layout` writes the standard phrases, and `uses` those of a course's rules. For a course's
//! language, `adapt` first puts the tree into the forms that the language has.

mod adapt;
mod layout;
mod pieces;
mod uses;

use tam_frontend::language::Language;
use tam_frontend::triangle::syntax::Node;

use layout::Printer;

/// The text of a whole program, which ends in one line end. Gives `None` if the language has no way
/// to write it.
pub fn program(root: &Node, language: &Language) -> Option<String> {
    let mut printer = Printer::new(language);
    if language.is_standard() {
        printer.commands(root);
    } else {
        printer.commands(&adapt::program(root, language)?);
    }
    Some(format!("{}\n", printer.text.trim_end()))
}

/// The text of one phrase.
pub fn phrase(node: &Node, language: &Language) -> Option<String> {
    let mut printer = Printer::new(language);
    printer.phrase(&adapt::phrase(node, language)?);
    Some(printer.text)
}
