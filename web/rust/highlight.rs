//! Finds the tokens of a text that the editor colours. The text may be incomplete or wrong.

use std::ops::Range;

use tam_frontend::language::Language;
use tam_frontend::triangle::lex::Kind;
use tam_machine::{Op, Primitive, Register, Subr};

const STANDARD_TYPES: [&str; 3] = ["Boolean", "Char", "Integer"];

/// What a token is, as far as its colour goes.
#[derive(Clone, Copy)]
pub enum Class {
    Comment,
    Keyword,
    Literal,
    /// A name that the language or the machine defines.
    Standard,
}

impl Class {
    /// The name by which the page knows the class.
    pub fn name(self) -> &'static str {
        match self {
            Class::Comment => "comment",
            Class::Keyword => "keyword",
            Class::Literal => "literal",
            Class::Standard => "standard",
        }
    }
}

pub struct Token {
    pub bytes: Range<usize>,
    pub class: Class,
}

pub fn triangle(text: &str, language: &Language) -> Vec<Token> {
    let mut tokens = Vec::new();
    let mut previous_end = 0;
    for token in language.tokens(text) {
        let bytes = token.span.start as usize..token.span.end as usize;
        tokens.extend(comment_in(text, previous_end..bytes.start));
        previous_end = bytes.end;
        let class = match token.kind {
            Kind::Fixed if language.is_reserved(token.text) => Class::Keyword,
            Kind::Number | Kind::Character => Class::Literal,
            Kind::Name if STANDARD_TYPES.contains(&token.text) => Class::Standard,
            _ => continue,
        };
        tokens.push(Token { bytes, class });
    }
    tokens.extend(comment_in(text, previous_end..text.len()));
    tokens
}

/// The comments in a gap between two of Triangle's tokens, which holds nothing else but white
/// space.
fn comment_in(text: &str, gap: Range<usize>) -> Option<Token> {
    let mark = text[gap.clone()].find('!')?;
    Some(Token {
        bytes: gap.start + mark..gap.end,
        class: Class::Comment,
    })
}

/// `comment_marks` are the characters that start a comment in this kind of assembly.
pub fn assembly(text: &str, comment_marks: &[char]) -> Vec<Token> {
    let mut tokens = Vec::new();
    let mut start = 0;
    while let Some(first) = text[start..].chars().next() {
        let line = prefix_before(&text[start..], |next| next == '\n');
        let word = prefix_before(line, |next| !next.is_alphanumeric() && next != '_');
        let (length, class) = match first {
            _ if comment_marks.contains(&first) => (line.len(), Some(Class::Comment)),
            '\'' | '"' => {
                // A quote that is never closed is a token by itself.
                let length = line[1..].find(first).map_or(1, |inside| inside + 2);
                (length, Some(Class::Literal))
            }
            '0'..='9' => (word.len(), Some(Class::Literal)),
            _ if word.is_empty() => (first.len_utf8(), None),
            _ => (word.len(), class_of_word(word)),
        };
        if let Some(class) = class {
            let bytes = start..start + length;
            tokens.push(Token { bytes, class });
        }
        start += length;
    }
    tokens
}

/// The text before the first character that `ends_it`, or all of it.
fn prefix_before(text: &str, ends_it: impl Fn(char) -> bool) -> &str {
    &text[..text.find(ends_it).unwrap_or(text.len())]
}

/// The class of a word of assembly. A label has none.
fn class_of_word(word: &str) -> Option<Class> {
    if Op::from_name(word).is_some() || word.eq_ignore_ascii_case("SUBR") {
        return Some(Class::Keyword);
    }
    let is_standard = Register::from_name(word).is_some()
        || Primitive::from_name(word).is_some()
        || Subr::from_name(word).is_some();
    is_standard.then_some(Class::Standard)
}
