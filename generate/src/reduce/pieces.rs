//! Splits a text into rough tokens, without knowing its language, and puts it together again.

use std::ops::Range;

/// A run of these characters is one token.
const OPERATOR_CHARACTERS: &str = "+-*/=<>\\&|:";

/// A token, with the white space after it. White space at the start of a text has an empty token.
#[derive(Clone, Copy)]
pub struct Piece<'a> {
    pub token: &'a str,
    pub space: &'a str,
}

/// New text for a run of pieces, which must not be empty.
pub struct Replacement {
    pub run: Range<usize>,
    pub text: &'static str,
}

pub fn split(mut text: &str) -> Vec<Piece<'_>> {
    let mut pieces = Vec::new();
    while let Some(length) = token_length(text) {
        let (token, after_token) = text.split_at(length);
        let (space, rest) = after_token.split_at(prefix_length(after_token, char::is_whitespace));
        pieces.push(Piece { token, space });
        text = rest;
    }
    pieces
}

/// The length in bytes of the characters at the start of a text that pass a test.
fn prefix_length(text: &str, belongs: impl Fn(char) -> bool) -> usize {
    text.find(|character| !belongs(character))
        .unwrap_or(text.len())
}

/// The length in bytes of the token at the start of a text, or `None` if the text is empty.
fn token_length(text: &str) -> Option<usize> {
    let is_in_word = |character: char| character.is_alphanumeric() || character == '_';
    let is_in_operator = |character: char| OPERATOR_CHARACTERS.contains(character);
    let length = match text.chars().next()? {
        first if is_in_word(first) => prefix_length(text, is_in_word),
        first if is_in_operator(first) => prefix_length(text, is_in_operator),
        first if first.is_whitespace() => 0,
        // A quote that is not closed is a token by itself.
        '\'' => match text.char_indices().nth(2) {
            Some((end, '\'')) => end + 1,
            _ => 1,
        },
        '"' => match text.match_indices(['"', '\n']).nth(1) {
            Some((end, "\"")) => end + 1,
            _ => 1,
        },
        first => first.len_utf8(),
    };
    Some(length)
}

/// The text of the pieces after some replacements, which must be in order and must not overlap.
pub fn join(pieces: &[Piece<'_>], replacements: &[Replacement]) -> String {
    let mut text = String::new();
    let mut next = 0;
    for replacement in replacements {
        append(&mut text, &pieces[next..replacement.run.start]);
        text += replacement.text;
        // The space after the run replaces the space before it if that is needed to keep the next
        // token on its own line, or apart from the token before.
        let space = pieces[replacement.run.end - 1].space;
        if !replacement.text.is_empty()
            || space.contains('\n')
            || !text.ends_with(char::is_whitespace)
        {
            text.truncate(text.trim_end().len());
            if !text.is_empty() {
                text += space;
            }
        }
        next = replacement.run.end;
    }
    append(&mut text, &pieces[next..]);
    text
}

fn append(text: &mut String, pieces: &[Piece<'_>]) {
    for piece in pieces {
        text.push_str(piece.token);
        text.push_str(piece.space);
    }
}
