//! Text to tokens. The longest token wins.

use tam_machine::{Op, Word};

use crate::Span;

#[derive(Clone, Debug, PartialEq)]
pub enum Token {
    Mnemonic(Op),
    Subr,
    Name,
    /// `None` if it does not fit in 32 bits.
    Number(Option<Word>),
    Character(char),
    Text(String),
    Bracket(char),
    /// A character that starts no token.
    Stray,
}

pub struct Tokens<'a> {
    text: &'a str,
    at: usize,
    /// A last comment that has no line end after it.
    pub open_comment: Option<Span>,
}

pub fn is_in_word(character: char) -> bool {
    character.is_ascii_alphanumeric() || "_#$%.:<>?@".contains(character)
}

fn length_while(text: &str, wanted: impl Fn(char) -> bool) -> usize {
    text.len() - text.trim_start_matches(wanted).len()
}

/// An escape is read, but its value is that of the backslash.
fn character(rest: &str) -> Option<(Token, usize)> {
    match *rest.chars().skip(1).take(3).collect::<Vec<_>>() {
        ['\\', escaped, '\''] if !matches!(escaped, '\n' | '\r') => {
            Some((Token::Character('\\'), 3 + escaped.len_utf8()))
        }
        [only, '\'', ..] if only != '\'' => Some((Token::Character(only), 2 + only.len_utf8())),
        _ => None,
    }
}

fn string(rest: &str) -> Option<(Token, usize)> {
    let (mut text, mut characters) = (String::new(), rest.char_indices().skip(1));
    loop {
        text.push(match characters.next()? {
            (at, '"') => return Some((Token::Text(text), at + 1)),
            (_, '\\') => match characters.next()?.1 {
                'n' => '\n',
                'r' => '\r',
                't' => '\t',
                other => other,
            },
            (_, other) => other,
        });
    }
}

fn word(word: &str) -> Token {
    match Op::ALL.iter().find(|op| op.name() == word) {
        Some(&op) => Token::Mnemonic(op),
        None if word == "SUBR" => Token::Subr,
        None if word.bytes().all(|byte| byte.is_ascii_digit()) => Token::Number(word.parse().ok()),
        None => Token::Name,
    }
}

impl<'a> Tokens<'a> {
    pub fn new(text: &'a str) -> Self {
        Tokens {
            text,
            at: 0,
            open_comment: None,
        }
    }

    fn skip_blanks(&mut self) {
        loop {
            self.at += length_while(&self.text[self.at..], |c| {
                matches!(c, ' ' | '\t' | '\r' | '\n')
            });
            let rest = &self.text[self.at..];
            if !rest.starts_with(';') {
                return;
            }
            if !rest.contains('\n') {
                self.open_comment = Some(Span::new(self.at, self.at + 1));
            }
            self.at += length_while(rest, |c| c != '\n');
        }
    }
}

impl Iterator for Tokens<'_> {
    type Item = (Token, Span);

    fn next(&mut self) -> Option<(Token, Span)> {
        self.skip_blanks();
        let rest = &self.text[self.at..];
        let first = rest.chars().next()?;
        let found = match first {
            '(' | ')' | '[' | ']' => Some((Token::Bracket(first), 1)),
            '\'' => character(rest),
            // One that is not closed takes the rest, so that no later quote is searched from again.
            '"' => string(rest).or(Some((Token::Stray, rest.len()))),
            '-' => {
                let length = 1 + length_while(&rest[1..], |c| c.is_ascii_digit());
                (length > 1).then(|| (Token::Number(rest[..length].parse().ok()), length))
            }
            _ => Some(length_while(rest, is_in_word))
                .filter(|&length| length > 0)
                .map(|length| (word(&rest[..length]), length)),
        };
        let (token, length) = found.unwrap_or((Token::Stray, first.len_utf8()));
        self.at += length;
        Some((token, Span::new(self.at - length, self.at)))
    }
}
