//! Splits Toulouse assembly into tokens. At each place, the longest token wins.

use tam_machine::{Op, Word};

use crate::Span;

#[derive(Clone, Debug, PartialEq)]
pub enum Token {
    Mnemonic(Op),
    Subr,
    /// A label, a register or a primitive.
    Name,
    /// A number, whose value is `None` if it does not fit in 32 bits.
    Number(Option<Word>),
    Character(char),
    /// A string literal, with its escapes decoded.
    Text(String),
    Bracket(char),
    /// A character that starts no token, or a string that is never closed.
    Stray,
}

/// An iterator over the tokens of a text, with their spans.
pub struct Tokens<'a> {
    text: &'a str,
    /// The offset of the next byte to read.
    at: usize,
    /// The `;` of a last comment that has no line end after it, once that has been read.
    pub open_comment: Option<Span>,
}

fn is_in_word(character: char) -> bool {
    character.is_ascii_alphanumeric() || "_#$%.:<>?@".contains(character)
}

/// The length in bytes of the run of wanted characters that starts the text.
fn length_while(text: &str, wanted: impl Fn(char) -> bool) -> usize {
    text.len() - text.trim_start_matches(wanted).len()
}

/// Reads the character literal that starts `rest`, and gives its length in bytes. As in `runtam`,
/// an escape such as `'\n'` is accepted, but its value is that of the backslash.
fn read_character(rest: &str) -> Option<(Token, usize)> {
    let mut after_quote = rest.chars().skip(1);
    match (after_quote.next()?, after_quote.next()?, after_quote.next()) {
        ('\\', escaped, Some('\'')) if !matches!(escaped, '\n' | '\r') => {
            Some((Token::Character('\\'), 3 + escaped.len_utf8()))
        }
        (only, '\'', _) if only != '\'' => Some((Token::Character(only), 2 + only.len_utf8())),
        _ => None,
    }
}

/// Reads the string literal that starts `rest`, if it is closed, and gives its length in bytes.
fn read_string(rest: &str) -> Option<(Token, usize)> {
    let mut text = String::new();
    let mut characters = rest.char_indices().skip(1);
    loop {
        match characters.next()? {
            (at, '"') => return Some((Token::Text(text), at + 1)),
            (_, '\\') => {
                let (_, escaped) = characters.next()?;
                text.push(unescape(escaped));
            }
            (_, plain) => text.push(plain),
        }
    }
}

/// The meaning of a character that follows a backslash in a string.
fn unescape(escaped: char) -> char {
    match escaped {
        'n' => '\n',
        'r' => '\r',
        't' => '\t',
        other => other,
    }
}

/// Reads the `-` that starts `rest` and the digits after it, and gives their length in bytes.
fn read_negative_number(rest: &str) -> Option<(Token, usize)> {
    let digits = length_while(&rest[1..], |c| c.is_ascii_digit());
    if digits == 0 {
        return None;
    }
    let length = 1 + digits;
    Some((Token::Number(rest[..length].parse().ok()), length))
}

/// Reads the mnemonic, number or name that starts `rest`, and gives its length in bytes.
fn read_word(rest: &str) -> Option<(Token, usize)> {
    let word = &rest[..length_while(rest, is_in_word)];
    if word.is_empty() {
        return None;
    }
    let token = match Op::ALL.iter().find(|op| op.name() == word) {
        Some(&op) => Token::Mnemonic(op),
        None if word == "SUBR" => Token::Subr,
        None if word.bytes().all(|byte| byte.is_ascii_digit()) => Token::Number(word.parse().ok()),
        None => Token::Name,
    };
    Some((token, word.len()))
}

impl<'a> Tokens<'a> {
    pub fn new(text: &'a str) -> Self {
        Tokens {
            text,
            at: 0,
            open_comment: None,
        }
    }

    fn skip_blanks_and_comments(&mut self) {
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
        self.skip_blanks_and_comments();
        let start = self.at;
        let rest = &self.text[start..];
        let first = rest.chars().next()?;
        let found = match first {
            '(' | ')' | '[' | ']' => Some((Token::Bracket(first), 1)),
            '\'' => read_character(rest),
            // A string that is never closed takes the rest of the text. Otherwise each later quote
            // could start another search to the end, which would take quadratic time.
            '"' => read_string(rest).or(Some((Token::Stray, rest.len()))),
            '-' => read_negative_number(rest),
            _ => read_word(rest),
        };
        let (token, length) = found.unwrap_or((Token::Stray, first.len_utf8()));
        self.at += length;
        Some((token, Span::new(start, self.at)))
    }
}
