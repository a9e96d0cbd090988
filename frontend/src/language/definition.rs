//! A whole language: its rules, the standard forms that it lacks, and its words.

use super::forms::{Form, Spelling};
use super::pattern::{Group, HoleKind, Item};
use super::rule::{RuleId, SyntaxRule};
use crate::triangle::lex::{self, Kind, Vocabulary};

/// The most rules that a language may have.
pub const MAX_RULES: usize = 200;

#[derive(Debug)]
pub struct Language {
    rules: Vec<SyntaxRule>,
    lacking: Vec<Form>,
    spellings: Vec<Spelling>,
    /// Standard Triangle has none of its own, and so takes the lexer's and the parser's short ways.
    vocabulary: Option<Vocabulary>,
    /// The errors in a draft are for the author of the language, so they may show fresh names.
    pub(crate) is_for_drafts: bool,
}

impl Language {
    /// Triangle as the book has it.
    pub fn standard() -> &'static Language {
        static STANDARD: Language = Language {
            rules: Vec::new(),
            lacking: Vec::new(),
            spellings: Vec::new(),
            vocabulary: None,
            is_for_drafts: false,
        };
        &STANDARD
    }

    /// A language whose rules have been checked, and are numbered in order. `unused_words` are
    /// reserved although no rule has them.
    pub(crate) fn new(rules: Vec<SyntaxRule>, lacking: Vec<Form>, unused_words: &[String]) -> Self {
        let is_dropped = |word| lacking.iter().any(|form| form.own_words().contains(word));
        let standard_words = lex::RESERVED.iter().filter(|word| !is_dropped(word));
        let items = rules.iter().flat_map(|rule| Item::all(&rule.syntax));
        let own_tokens = items.filter_map(|item| match item {
            Item::Token {
                kind: Kind::Name | Kind::Fixed,
                text,
                ..
            } => Some(text.as_str()),
            _ => None,
        });
        let tokens = own_tokens
            .chain(standard_words.copied())
            .chain(unused_words.iter().map(String::as_str));
        let vocabulary = Some(Vocabulary::new(tokens));
        let spell = |&form: &Form| Spelling::find(form, &rules);
        Language {
            spellings: lacking.iter().filter_map(spell).collect(),
            rules,
            lacking,
            vocabulary,
            is_for_drafts: false,
        }
    }

    pub fn is_standard(&self) -> bool {
        self.vocabulary.is_none()
    }

    /// The rules, in the order in which they are tried.
    pub fn rules(&self) -> &[SyntaxRule] {
        &self.rules
    }

    pub fn rule(&self, id: RuleId) -> &SyntaxRule {
        &self.rules[usize::from(id.index)]
    }

    /// Whether the language has a form as standard Triangle writes it.
    pub fn has(&self, form: Form) -> bool {
        !self.lacking.contains(&form)
    }

    /// How the language writes a form that it lacks, if it has a way.
    pub fn spelling(&self, form: Form) -> Option<&Spelling> {
        self.spellings.iter().find(|each| each.form == form)
    }

    /// The lacking form that a rule spells, if it spells one.
    pub fn spelling_by(&self, rule: RuleId) -> Option<&Spelling> {
        self.spellings.iter().find(|each| each.rule == rule)
    }

    pub fn is_reserved(&self, word: &str) -> bool {
        match &self.vocabulary {
            Some(vocabulary) => vocabulary.is_reserved(word),
            None => lex::RESERVED.contains(&word),
        }
    }

    /// The tokens of a text in this language, without the last one, [`Kind::End`].
    pub fn tokens<'a>(&'a self, text: &'a str) -> impl Iterator<Item = lex::Token<'a>> {
        lex::tokens_in(text, self.vocabulary())
    }

    pub(crate) fn vocabulary(&self) -> Option<&Vocabulary> {
        self.vocabulary.as_ref()
    }

    /// The language in which a tool *drafts* programs. It has all of standard Triangle, and the
    /// same rules in a syntax that nothing else can be taken for. So a program can be put together
    /// from pieces of text, and its tree can then be printed in this language.
    ///
    /// ```text
    /// repeat putint(1) until true         # 0 putint(1) | true | |
    /// ```
    pub fn for_drafts(&self) -> Language {
        let redrafted = |rule: &SyntaxRule| {
            let mut syntax = vec![mark("#"), token(Kind::Number, &rule.id.index.to_string())];
            syntax.extend(drafted(&rule.syntax));
            // Marks set each filling apart, so an operand needs no brackets.
            let mut holes = rule.holes.clone();
            for hole in holes.iter_mut().filter(|hole| hole.kind.is_expression()) {
                hole.kind = HoleKind::Expression;
            }
            SyntaxRule {
                syntax,
                holes,
                ..rule.clone()
            }
        };
        Language {
            is_for_drafts: true,
            ..Language::new(self.rules.iter().map(redrafted).collect(), Vec::new(), &[])
        }
    }
}

fn token(kind: Kind, text: &str) -> Item {
    Item::Token {
        kind,
        text: text.into(),
        is_tight: false,
    }
}

fn mark(text: &str) -> Item {
    token(Kind::Fixed, text)
}

/// The holes and groups of a syntax. A mark starts each lap, and another ends each hole, each group
/// and the whole.
fn drafted(syntax: &[Item]) -> Vec<Item> {
    let mut items = Vec::new();
    for item in syntax {
        match item {
            Item::Token { .. } => continue,
            Item::Hole(_) => items.push(item.clone()),
            Item::Group(group) => items.push(Item::Group(Group {
                items: [vec![mark("_")], drafted(&group.items)].concat(),
                separator: Vec::new(),
                partners: Vec::new(),
                ..*group
            })),
        }
        items.push(mark("|"));
    }
    items.push(mark("|"));
    items
}
