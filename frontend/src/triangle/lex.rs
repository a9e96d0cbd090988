//! Splits Triangle source into tokens, one at a time. This cannot fail: a character that starts no
//! token becomes a [`Kind::Stray`], for the parser to report.

use tam_machine::hash::HashSet;

use crate::Span;
use crate::diagnostic::quoted;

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
    /// In the meaning of a use, a phrase that has been parsed already. The lexer gives none.
    Filling(u32),
    /// The end of the text. The text of this token is empty.
    End,
}

#[derive(Clone, Copy, Debug)]
pub struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub span: Span,
}

impl Token<'_> {
    /// The token, as a message names it.
    pub(super) fn description(self) -> String {
        if self.kind == Kind::End {
            "the end of the file".into()
        } else {
            quoted(self.text)
        }
    }
}

/// The reserved words.
pub const RESERVED: [&str; 17] = [
    "array", "begin", "const", "do", "else", "end", "func", "if", "in", "let", "of", "proc",
    "record", "then", "type", "var", "while",
];

/// The reserved words that start a declaration.
pub(super) const DECLARATION_KEYWORDS: [&str; 5] = ["const", "var", "type", "proc", "func"];

/// The reserved words and the symbols of a course's language.
#[derive(Debug)]
pub(crate) struct Vocabulary {
    words: HashSet<String>,
    /// The longest come first.
    symbols: Vec<String>,
}

impl Vocabulary {
    pub fn new<'a>(tokens: impl Iterator<Item = &'a str>) -> Vocabulary {
        let is_word = |token: &String| token.starts_with(char::is_alphabetic);
        let (words, mut symbols): (Vec<_>, Vec<_>) = tokens.map(String::from).partition(is_word);
        symbols.sort_by(|one, other| other.len().cmp(&one.len()).then(one.cmp(other)));
        symbols.dedup();
        Vocabulary {
            words: words.into_iter().collect(),
            symbols,
        }
    }

    pub fn is_reserved(&self, word: &str) -> bool {
        self.words.contains(word)
    }

    /// The first token of a text in this language, given what it is in standard Triangle.
    fn first_token(&self, text: &str, (kind, length): (Kind, usize)) -> (Kind, usize) {
        if text.starts_with(|first: char| first.is_ascii_alphabetic()) {
            let is_reserved = self.is_reserved(&text[..length]);
            return (if is_reserved { Kind::Fixed } else { Kind::Name }, length);
        }
        match self.symbols.iter().find(|symbol| text.starts_with(*symbol)) {
            Some(symbol) if symbol.len() >= length => (Kind::Fixed, symbol.len()),
            _ => (kind, length),
        }
    }
}

pub(super) struct Lexer<'a> {
    text: &'a str,
    vocabulary: Option<&'a Vocabulary>,
    /// The offset of the next byte to read.
    pub at: usize,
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
#[inline(always)]
pub(crate) fn first_token(text: &str) -> Option<(Kind, usize)> {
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
    tokens_in(text, None)
}

pub(crate) fn tokens_in<'a>(
    text: &'a str,
    vocabulary: Option<&'a Vocabulary>,
) -> impl Iterator<Item = Token<'a>> {
    let mut lexer = Lexer::new(text, vocabulary);
    std::iter::from_fn(move || Some(lexer.next_token()).filter(|token| token.kind != Kind::End))
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str, vocabulary: Option<&'a Vocabulary>) -> Self {
        // Old editors end a file with Ctrl-Z.
        Lexer {
            text: text.trim_end_matches('\x1a'),
            vocabulary,
            at: 0,
            not_equal_comment: None,
        }
    }

    pub fn next_token(&mut self) -> Token<'a> {
        let previous_end = self.at;
        self.skip_blanks_and_comments();
        let start = self.at;
        let rest = &self.text[start..];
        let Some(standard) = first_token(rest) else {
            // An error at the end of the text points just after the last token.
            let span = Span::new(previous_end, previous_end);
            return Token {
                kind: Kind::End,
                text: "",
                span,
            };
        };
        let (kind, length) = match self.vocabulary {
            Some(vocabulary) => vocabulary.first_token(rest, standard),
            None => standard,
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
            let blanks = &self.text[self.at..];
            let rest = blanks.trim_ascii_start();
            let blanks = &blanks[..blanks.len() - rest.len()];
            self.at += blanks.len();
            if !rest.starts_with('!') {
                return;
            }
            is_after_code &= !blanks.contains('\n');
            // `!===` is the start of a ruled line.
            if is_after_code && rest.starts_with("!=") && !rest.starts_with("!===") {
                self.not_equal_comment = Some(Span::new(self.at, self.at + 2));
            }
            self.at += rest.find('\n').unwrap_or(rest.len());
        }
    }
}
