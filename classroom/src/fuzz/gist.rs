//! What a compiler's error says, apart from the program that it is about.
//!
//! A reduction must keep to one error while names and places change, and one bug tends to give one
//! error in many programs. So errors are compared without their numbers, and without the words that
//! are names in either program:
//!
//! ```text
//! ERROR: "total" is not declared 3..3      is like       ERROR: "a" is not declared 1..1
//! ERROR: "while" cannot start a command    is unlike     ERROR: "" cannot start a command
//! ```

use tam_frontend::language::Language;
use tam_machine::hash::HashSet;

const QUOTES: [char; 3] = ['"', '`', '\''];

#[derive(Default)]
pub struct Gist {
    /// The error's words, and the symbols that it quotes.
    tokens: Vec<String>,
    /// Those of the words that are names in the program.
    names: HashSet<String>,
    /// For a crash, the place in the compiler that its trace names.
    place: Option<String>,
}

/// The words of a text, without those that are numbers, have digits or are single letters.
fn words(text: &str) -> impl Iterator<Item = &str> {
    let is_plain = |word: &&str| word.chars().count() > 1 && word.chars().all(char::is_alphabetic);
    text.split(|each: char| !each.is_alphanumeric())
        .filter(is_plain)
}

impl Gist {
    pub fn new(error: &str, place: Option<&str>, source: &str, language: &Language) -> Gist {
        let mut tokens = Vec::new();
        for (index, part) in error.split(QUOTES).enumerate() {
            tokens.extend(words(part).map(String::from));
            let is_quoted = index % 2 == 1;
            if is_quoted && !part.is_empty() && !part.contains(char::is_alphanumeric) {
                tokens.push(part.into());
            }
        }
        let is_name =
            |word: &&str| !language.is_reserved(word) && tokens.iter().any(|each| each == word);
        Gist {
            names: words(source).filter(is_name).map(String::from).collect(),
            tokens,
            place: place.map(String::from),
        }
    }

    /// Whether the compiler has said nothing by which to tell its errors apart.
    pub fn is_empty(&self) -> bool {
        self.tokens.is_empty() && self.place.is_none()
    }

    pub fn is_like(&self, other: &Gist) -> bool {
        let counts =
            |token: &&String| !self.names.contains(*token) && !other.names.contains(*token);
        let own = self.tokens.iter().filter(counts);
        self.place == other.place && own.eq(other.tokens.iter().filter(counts))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn errors_are_alike_apart_from_names_and_numbers() {
        let gist = |error, source| Gist::new(error, None, source, Language::standard());
        let undeclared = gist("value `total` is undeclared at 3:14", "total := value");
        assert!(undeclared.is_like(&gist("value `a` is undeclared at 1:1", "a := 1")));
        assert!(!undeclared.is_like(&gist("value `a` is no variable at 1:1", "a := 1")));
        let keyword = gist("\"while\" cannot start a command", "while false do");
        assert!(!keyword.is_like(&gist("\"\" cannot start a command", "")));
        assert!(!gist("unknown '\\='", "").is_like(&gist("unknown '<'", "")));
        let crash = |place| {
            Gist::new(
                "NullPointerException",
                Some(place),
                "",
                Language::standard(),
            )
        };
        assert!(!crash("at Checker.java:9").is_like(&crash("at Checker.java:70")));
    }
}
