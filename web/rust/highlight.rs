//! What each token of a text is, for its colour.

use tam_frontend::triangle::lex::{self, Kind};
use tam_machine::{Op, Primitive, Register, Subr};

/// Its first byte, the byte after it, and its class.
pub type Token = (usize, usize, &'static str);

const STANDARD_TYPES: [&str; 3] = ["Boolean", "Char", "Integer"];

pub fn triangle(text: &str) -> Vec<Token> {
    let (mut tokens, mut end) = (Vec::new(), 0);
    // Only comments and white space lie between tokens.
    let comment = |start: usize, end: usize| {
        text[start..end]
            .find('!')
            .map(|mark| (start + mark, end, "comment"))
    };
    for token in lex::tokens(text) {
        tokens.extend(comment(end, token.span.start as usize));
        end = token.span.end as usize;
        let class = match token.kind {
            Kind::Fixed if lex::RESERVED.contains(&token.text) => "keyword",
            Kind::Number | Kind::Character => "literal",
            Kind::Name if STANDARD_TYPES.contains(&token.text) => "standard",
            _ => continue,
        };
        tokens.push((token.span.start as usize, end, class));
    }
    tokens.extend(comment(end, text.len()));
    tokens
}

/// `comment_marks` start a comment.
pub fn assembly(text: &str, comment_marks: &[char]) -> Vec<Token> {
    let (mut tokens, mut start) = (Vec::new(), 0);
    while let Some(first) = text[start..].chars().next() {
        let rest = &text[start..];
        let line = &rest[..rest.find('\n').unwrap_or(rest.len())];
        let word = &line[..line
            .find(|c: char| !c.is_alphanumeric() && c != '_')
            .unwrap_or(line.len())];
        let (length, class) = match first {
            _ if comment_marks.contains(&first) => (line.len(), Some("comment")),
            '\'' | '"' => (
                line[1..].find(first).map_or(1, |close| close + 2),
                Some("literal"),
            ),
            '0'..='9' => (word.len(), Some("literal")),
            _ if word.is_empty() => (first.len_utf8(), None),
            _ if Op::from_name(word).is_some() || word.eq_ignore_ascii_case("SUBR") => {
                (word.len(), Some("keyword"))
            }
            _ => {
                let is_standard = Register::from_name(word).is_some()
                    || Primitive::from_name(word).is_some()
                    || Subr::from_name(word).is_some();
                (word.len(), is_standard.then_some("standard"))
            }
        };
        tokens.extend(class.map(|class| (start, start + length, class)));
        start += length;
    }
    tokens
}
