//! The syntax error of a program in a course's language.
//!
//! Every rule that does not fit fails somewhere. The failure that got farthest into the text is
//! the likeliest to be the programmer's slip, so that one is kept, with all that would have done
//! there.

use super::hints;
use super::lex::{Kind, Token};
use crate::Diagnostic;
use crate::diagnostic::quoted;
use crate::language::{Language, RuleId};

#[derive(Default)]
pub struct Farthest<'a>(Option<Failure<'a>>);

struct Failure<'a> {
    previous: Token<'a>,
    found: Token<'a>,
    /// Each thing that would have done, in the words of the message.
    expected: Vec<String>,
    /// The first rule that has failed here.
    rule: Option<RuleId>,
}

impl<'a> Farthest<'a> {
    pub fn note(&mut self, previous: Token<'a>, found: Token<'a>, expected: &str) {
        let position = found.span.start;
        match &mut self.0 {
            Some(failure) if failure.found.span.start > position => {}
            Some(failure) if failure.found.span.start == position => {
                for choice in expected.split(" or ") {
                    if !failure.expected.iter().any(|known| known == choice) {
                        failure.expected.push(choice.into());
                    }
                }
            }
            _ => {
                self.0 = Some(Failure {
                    previous,
                    found,
                    expected: expected.split(" or ").map(String::from).collect(),
                    rule: None,
                });
            }
        }
    }

    /// Notes that a rule could not go on at a token.
    pub fn note_rule(&mut self, rule: RuleId, found: Token<'_>) {
        if let Some(failure) = &mut self.0
            && failure.found.span == found.span
        {
            failure.rule.get_or_insert(rule);
        }
    }

    /// The token before the failure.
    pub fn previous(&self) -> Option<Token<'a>> {
        self.0.as_ref().map(|failure| failure.previous)
    }

    /// Such as "expected `do`, found `x`". `end` names the end of the text.
    pub fn message(&self, end: &str) -> Option<String> {
        let failure = self.0.as_ref()?;
        let found = match failure.found.kind {
            Kind::End => end.into(),
            _ => quoted(failure.found.text),
        };
        Some(format!("expected {}, found {found}", failure.choices()))
    }

    pub fn error(&self, language: &Language) -> Option<Diagnostic> {
        let failure = self.0.as_ref()?;
        let Failure {
            previous, found, ..
        } = *failure;
        // A word that the language lacks is accepted as a name, so the failure may come after it.
        let is_foreign = |token: &Token<'_>| {
            let is_keyword = hints::is_extension_word(token.text)
                || Language::standard().is_reserved(token.text);
            token.kind == Kind::Name && is_keyword
        };
        // A name before a mark, as in `putint(case;`, is a variable unless it starts a command.
        let starts_command = failure.expected.iter().any(|choice| choice == "`:=`");
        let may_be_keyword = starts_command || found.kind != Kind::Fixed;
        let suspects = may_be_keyword.then_some(previous).into_iter();
        if let Some(word) = suspects.chain([found]).find(is_foreign) {
            let message = format!("{} is not a word of this language", quoted(word.text));
            let hint = "if your course has it, the language file needs a rule for it";
            return Some(Diagnostic::error(word.span, message).hint(Some(hint)));
        }
        let message = self.message("the end of the file")?;
        Some(Diagnostic::error(found.span, message).hint(failure.hint(language)))
    }
}

impl Failure<'_> {
    fn choices(&self) -> String {
        match &self.expected[..] {
            [others @ .., last] if !others.is_empty() => format!("{} or {last}", others.join(", ")),
            _ => self.expected.concat(),
        }
    }

    fn hint(&self, language: &Language) -> Option<String> {
        let expected = self.choices();
        if expected == "a name" && language.is_reserved(self.found.text) {
            return Some("this word is reserved".into());
        }
        let slip = hints::slip(hints::Context {
            expected: &expected,
            found: self.found,
            previous: self.previous,
            command: "",
            has_seen_let: false,
        });
        match self.rule {
            Some(rule) if slip.is_none() || self.found.kind != Kind::Stray => {
                Some(hints::outline(language.rule(rule)))
            }
            _ => slip.map(String::from),
        }
    }
}
