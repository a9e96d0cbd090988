//! Gives a program an odd layout, to test a compiler's scanner and parser.
//!
//! The meaning stays the same. Spaces are left out where they can be, and comments, tabs, leading
//! zeros and empty commands are put in.

use tam_frontend::language::{Form, Language};
use tam_frontend::triangle::lex::{self, Kind, Token};

use crate::Choices;

const BEGINNINGS: [&str; 3] = ["", "! first\n", "\n \t"];
const ODD_SEPARATORS: [&str; 8] = [
    "\t",
    "\n\n",
    "  ",
    " ! begin\n",
    "!\n",
    " ! it's 'odd' \"so\" !\n",
    "\n! a := (1\n!! end\n",
    "\n",
];
const EMPTY_COMMANDS: [&str; 3] = [";", " begin end;", ";;"];
const ENDINGS: [&str; 5] = ["", "\n", ";\n", " ! no line end", "\n\n\t "];

pub fn respell(source: &str, language: &Language, choices: &mut Choices<'_>) -> String {
    let mut text = String::from(choices.pick(&BEGINNINGS));
    let has_empty_commands = language.has(Form::Empty) && language.has(Form::Begin);
    let mut previous: Option<Token<'_>> = None;
    for token in language.tokens(source) {
        if let Some(previous) = &previous {
            text += separator(source, previous, &token, choices);
            // The textbook's compiler (Java 2.1) compares the lengths of arrays by their spelling.
            if token.kind == Kind::Number && previous.text != "array" && choices.one_in(10) {
                text += "00";
            }
        }
        text += token.text;
        if token.text == "begin" && has_empty_commands && choices.one_in(4) {
            text += choices.pick(&EMPTY_COMMANDS);
        }
        previous = Some(token);
    }
    let ending = choices.pick(&ENDINGS);
    text + if has_empty_commands {
        ending
    } else {
        ending.trim_start_matches(';')
    }
}

/// What to put between two neighbouring tokens of the source.
fn separator(
    source: &str,
    left: &Token<'_>,
    right: &Token<'_>,
    choices: &mut Choices<'_>,
) -> &'static str {
    let original = &source[left.span.end as usize..right.span.start as usize];
    if choices.one_in(12) {
        choices.pick(&ODD_SEPARATORS)
    } else if original.contains('\n') {
        "\n"
    } else if would_join(left, right) {
        " "
    } else {
        ""
    }
}

/// Whether two tokens could be read as one if nothing stood between them.
fn would_join(left: &Token<'_>, right: &Token<'_>) -> bool {
    let ends_like_operator = left.kind == Kind::Operator || left.text == ":=";
    let has_own_symbol = is_own_symbol(left) || is_own_symbol(right);
    (is_word(left) && is_word(right))
        || has_own_symbol
        || (ends_like_operator && right.kind == Kind::Operator)
}

/// Whether a token is a symbol of a course's language, whose scanner's ways are not known.
fn is_own_symbol(token: &Token<'_>) -> bool {
    let is_standard = lex::tokens(token.text)
        .map(|standard| standard.kind)
        .eq([Kind::Fixed]);
    token.kind == Kind::Fixed && !is_word(token) && !is_standard
}

fn is_word(token: &Token<'_>) -> bool {
    token
        .text
        .starts_with(|first: char| first.is_ascii_alphanumeric())
}
