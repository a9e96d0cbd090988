//! Splits Triangle source into tokens, one at a time. This cannot fail: a character that starts no
//! token becomes a [`Kind::Stray`], for the parser to report.

use crate::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Name,
    Number,
    Character,
    Operator,
    /// A reserved word or a punctuation mark.
    Fixed,
    /// Something that Triangle has no token for.
    Stray,
    /// The end of the text. The text of this token is empty.
    End,
}

#[derive(Clone, Copy, Debug)]
pub struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub span: Span,
}

/// The reserved words.
pub const RESERVED: [&str; 17] = [
    "array", "begin", "const", "do", "else", "end", "func", "if", "in", "let", "of", "proc",
    "record", "then", "type", "var", "while",
];

/// The reserved words that start a declaration.
pub(super) const DECLARATION_KEYWORDS: [&str; 5] = ["const", "var", "type", "proc", "func"];

pub(super) struct Lexer<'a> {
    text: &'a str,
    /// The offset of the next byte to read.
    at: usize,
    /// The latest comment that starts with `!=` after code on its line. Its writer probably meant
    /// "not equal", so the parser blames it for a syntax error nearby.
    pub not_equal_comment: Option<Span>,
}

fn is_operator(c: char) -> bool {
    matches!(
        c,
        '+' | '-' | '*' | '/' | '=' | '<' | '>' | '\\' | '&' | '@' | '%' | '^' | '?'
    )
}

/// The length of the run of ASCII characters that starts the text.
fn run_length(text: &str, belongs: impl Fn(char) -> bool) -> usize {
    text.bytes()
        .take_while(|&byte| belongs(byte.into()))
        .count()
}

/// The kind of the token that starts the text, and its length in bytes. `None` if the text is
/// empty.
#[inline]
fn first_token(text: &str) -> Option<(Kind, usize)> {
    let mut characters = text.chars();
    Some(match characters.next()? {
        'a'..='z' | 'A'..='Z' => {
            let word = &text[..run_length(text, |c| c.is_ascii_alphanumeric())];
            let kind = if RESERVED.contains(&word) {
                Kind::Fixed
            } else {
                Kind::Name
            };
            (kind, word.len())
        }
        '0'..='9' => (Kind::Number, run_length(text, |c| c.is_ascii_digit())),
        '\'' => match (characters.next(), characters.next()) {
            (Some(inner), Some('\'')) => (Kind::Character, inner.len_utf8() + 2),
            _ => (Kind::Stray, 1),
        },
        ':' if text.starts_with(":=") => (Kind::Fixed, 2),
        '.' | ':' | ';' | ',' | '~' | '(' | ')' | '[' | ']' | '{' | '}' => (Kind::Fixed, 1),
        c if is_operator(c) => (Kind::Operator, run_length(text, is_operator)),
        c => (Kind::Stray, c.len_utf8()),
    })
}

/// The tokens of a text, without the last one, [`Kind::End`].
pub fn tokens(text: &str) -> impl Iterator<Item = Token<'_>> {
    let mut lexer = Lexer::new(text);
    std::iter::from_fn(move || Some(lexer.next_token()).filter(|token| token.kind != Kind::End))
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str) -> Self {
        // Old editors end a file with Ctrl-Z.
        Lexer {
            text: text.trim_end_matches('\x1a'),
            at: 0,
            not_equal_comment: None,
        }
    }

    pub fn next_token(&mut self) -> Token<'a> {
        let previous_end = self.at;
        self.skip_blanks_and_comments();
        let start = self.at;
        let Some((kind, length)) = first_token(&self.text[start..]) else {
            // An error at the end of the text points just after the last token.
            let span = Span::new(previous_end, previous_end);
            return Token {
                kind: Kind::End,
                text: "",
                span,
            };
        };
        self.at += length;
        Token {
            kind,
            text: &self.text[start..self.at],
            span: Span::new(start, self.at),
        }
    }

    fn skip_blanks_and_comments(&mut self) {
        let mut is_after_code = self.at > 0;
        loop {
            let rest = &self.text[self.at..];
            match rest.as_bytes().first() {
                Some(&byte @ (b' ' | b'\t' | b'\n' | b'\r' | b'\x0c')) => {
                    if byte == b'\n' {
                        is_after_code = false;
                    }
                    self.at += 1;
                }
                Some(b'!') => {
                    // `!===` is the start of a ruled line.
                    if is_after_code && rest.starts_with("!=") && !rest.starts_with("!===") {
                        self.not_equal_comment = Some(Span::new(self.at, self.at + 2));
                    }
                    self.at += rest.find('\n').unwrap_or(rest.len());
                }
                _ => return,
            }
        }
    }
}
