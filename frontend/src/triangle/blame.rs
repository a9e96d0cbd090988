//! Keeps the meanings of uses out of the walk's messages.
//!
//! The walk checks a use by checking its meaning, which the programmer has never seen. In
//! `repeat C until 1`, it finds that the operand of `\` is no Boolean. That operand is a filling,
//! so the message names the hole instead:
//!
//! ```text
//! in `repeat`, <done> must be Boolean, but this is Integer
//! ```
//!
//! A fresh name that a meaning defines as a filling, as in `const #last ~ $last`, stands for that
//! filling. Any other error in a meaning is shown at the use's first word.

use tam_machine::hash::{HashMap, HashSet};

use super::ast::{Part, Use};
use super::names::{is_fresh, marked_standard_name, without_serial};
use super::texts::Texts;
use crate::debug::DebugInfo;
use crate::diagnostic::quoted;
use crate::language::{Language, SyntaxRule};
use crate::{Diagnostic, Rule, Span};

/// A filling that is to blame for an error.
#[derive(Clone, Copy)]
pub struct Culprit<'a> {
    pub span: Span,
    pub rule: &'a SyntaxRule,
    /// The name of the hole that it fills.
    pub hole: &'a str,
}

pub struct Blame<'a> {
    texts: &'a Texts<'a>,
    pub language: &'a Language,
    /// The fillings of the uses that the walk has entered.
    fillings: HashMap<Span, Culprit<'a>>,
    /// The fresh names that stand for fillings.
    aliases: HashMap<&'a str, Culprit<'a>>,
    /// A filling is walked once for each time that its meaning has it, but its errors count once.
    reported: HashSet<(Option<Span>, String)>,
}

impl<'a> Blame<'a> {
    pub fn new(texts: &'a Texts<'a>, language: &'a Language) -> Self {
        Blame {
            texts,
            language,
            fillings: HashMap::default(),
            aliases: HashMap::default(),
            reported: HashSet::default(),
        }
    }

    /// Notes the fillings of a use, and gives its meaning.
    pub fn enter<'u, T>(&mut self, used: &'u Use<'_, T>) -> &'u T {
        let rule = self.language.rule(used.rule);
        Part::each_filling(used.parts, &mut |index, filling| {
            let kind = rule.holes[index].kind;
            // No check is made on a command or a declaration as a whole.
            if !kind.is_command() && !kind.is_declaration() {
                let span = filling.span;
                let hole = rule.holes[index].name();
                self.fillings.insert(span, Culprit { span, rule, hole });
            }
        });
        &used.meaning
    }

    /// Notes that a name has been declared with a value.
    pub fn note_definition(&mut self, name: Span, value: Span) {
        if !self.texts.is_written(name)
            && let Some(culprit) = self.culprit(value)
        {
            self.aliases.insert(self.texts.of(name), culprit);
        }
    }

    /// The filling that a phrase is, or stands for.
    pub fn culprit(&self, span: Span) -> Option<Culprit<'a>> {
        if self.texts.is_written(span) {
            self.fillings.get(&span).copied()
        } else {
            self.aliases.get(self.texts.of(span)).copied()
        }
    }

    /// The rule in whose meaning a phrase stands directly.
    pub fn rule_around(&self, span: Span) -> Option<&'a SyntaxRule> {
        match self.texts.origin(span) {
            Some(origin) => Some(self.language.rule(origin.rule)),
            None => self.fillings.get(&span).map(|culprit| culprit.rule),
        }
    }

    /// The text of a span, as a message shows it.
    pub fn quote(&self, span: Span) -> String {
        let text = self.texts.of(span);
        if self.texts.is_written(span) {
            return quoted(text);
        }
        if let Some(culprit) = self.culprit(span) {
            return format!("<{}>", culprit.hole);
        }
        match marked_standard_name(text) {
            Some(name) => quoted(name),
            None if !text.is_empty() && text.chars().all(char::is_alphanumeric) => quoted(text),
            None if self.language.is_for_drafts => quoted(without_serial(text)),
            None => "a part of it".into(),
        }
    }

    /// What a trace calls a variable or a routine. One that a use has made is called after the rule.
    pub fn label(&self, name: Span) -> String {
        let text = self.texts.of(name);
        match self.rule_around(name) {
            Some(rule) if is_fresh(text) => format!("({})", rule.name),
            _ => text.into(),
        }
    }

    /// A diagnostic as the programmer is to see it, or `None` if it has been seen.
    pub fn reworded(&mut self, mut diagnostic: Diagnostic) -> Option<Diagnostic> {
        if !self.texts.has_uses() {
            return Some(diagnostic);
        }
        // A filling's own operators and arguments are no concern of the construct around it.
        let may_be_about_filling = matches!(
            diagnostic.rule,
            Some(Rule::Part | Rule::Assignable | Rule::KindOfName)
        );
        if let Some(span) = diagnostic.span
            && (may_be_about_filling || !self.texts.is_written(span))
            && let Some(rule) = self.rule_around(span)
        {
            let culprit = self.culprit(span);
            diagnostic.span = Some(culprit.map_or(self.texts.located(span), |each| each.span));
            diagnostic.message = format!("in `{}`, {}", rule.name, diagnostic.message);
        }
        let is_new = self
            .reported
            .insert((diagnostic.span, diagnostic.message.clone()));
        is_new.then_some(diagnostic)
    }

    /// Ties each instruction of a meaning to the first word of its use.
    pub fn locate_code(&self, debug: &mut DebugInfo) {
        if !self.texts.has_uses() {
            return;
        }
        for span in &mut debug.spans {
            if let Some(origin) = self.texts.origin(*span) {
                *span = origin.keyword;
                let name = || self.language.rule(origin.rule).name.clone();
                debug.uses.entry(origin.keyword).or_insert_with(name);
            }
        }
    }
}
