//! Text to tokens, one at a time.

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
    End,
}

#[derive(Clone, Copy, Debug)]
pub struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub span: Span,
}

pub const RESERVED: [&str; 17] = [
    "array", "begin", "const", "do", "else", "end", "func", "if", "in", "let", "of", "proc",
    "record", "then", "type", "var", "while",
];

pub struct Lexer<'a> {
    text: &'a str,
    at: usize,
    /// The latest comment that starts with `!=` after code on its line.
    pub not_equal_comment: Option<Span>,
}

fn is_operator(c: char) -> bool {
    matches!(
        c,
        '+' | '-' | '*' | '/' | '=' | '<' | '>' | '\\' | '&' | '@' | '%' | '^' | '?'
    )
}

/// The length of the run of ASCII characters that starts the text.
fn run(text: &str, belongs: impl Fn(char) -> bool) -> usize {
    text.bytes()
        .take_while(|&byte| belongs(byte.into()))
        .count()
}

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
        self.skip_separators();
        let rest = &self.text[self.at..];
        let mut characters = rest.chars();
        let (kind, length) = match characters.next() {
            None => {
                return Token {
                    kind: Kind::End,
                    text: "",
                    span: Span::new(previous_end, previous_end),
                };
            }
            Some('a'..='z' | 'A'..='Z') => {
                let length = run(rest, |c| c.is_ascii_alphanumeric());
                (
                    if RESERVED.contains(&&rest[..length]) {
                        Kind::Fixed
                    } else {
                        Kind::Name
                    },
                    length,
                )
            }
            Some('0'..='9') => (Kind::Number, run(rest, |c| c.is_ascii_digit())),
            Some('\'') => match (characters.next(), characters.next()) {
                (Some(inner), Some('\'')) => (Kind::Character, inner.len_utf8() + 2),
                _ => (Kind::Stray, 1),
            },
            Some(':') if rest.starts_with(":=") => (Kind::Fixed, 2),
            Some('.' | ':' | ';' | ',' | '~' | '(' | ')' | '[' | ']' | '{' | '}') => {
                (Kind::Fixed, 1)
            }
            Some(c) if is_operator(c) => (Kind::Operator, run(rest, is_operator)),
            Some(c) => (Kind::Stray, c.len_utf8()),
        };
        self.at += length;
        Token {
            kind,
            text: &rest[..length],
            span: Span::new(self.at - length, self.at),
        }
    }

    fn skip_separators(&mut self) {
        let mut after_code = self.at > 0;
        loop {
            let rest = &self.text[self.at..];
            match rest.as_bytes().first() {
                Some(&byte @ (b' ' | b'\t' | b'\n' | b'\r' | b'\x0c')) => {
                    after_code &= byte != b'\n';
                    self.at += 1;
                }
                Some(b'!') => {
                    if after_code && rest.starts_with("!=") && !rest.starts_with("!===") {
                        self.not_equal_comment = Some(Span::new(self.at, self.at + 2));
                    }
                    self.at += rest.find('\n').unwrap_or(rest.len());
                }
                _ => return,
            }
        }
    }
}
