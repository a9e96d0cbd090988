//! Reads a language file, and says where its mistakes are.

use std::fmt;
use std::ops::Range;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::definition::{Language, MAX_RULES};
use super::forms::Form;
use super::pattern_parser::{self, PatternError};
use super::rule::{RuleId, RuleSort, SyntaxRule};
use super::shipped;
use crate::diagnostic::{quoted, suggestion};
use crate::triangle::names::is_standard_name;
use crate::triangle::{lex, meaning_error};
use crate::{Diagnostic, Diagnostics, Source, Span};

const MAX_FILE_BYTES: usize = 1 << 20;
const FILE_KEYS: [&str; 6] = [
    "command",
    "expression",
    "declaration",
    "without",
    "reserved",
    "include",
];
const RULE_KEYS: [&str; 4] = ["name", "syntax", "means", "examples"];

/// A language, with the file that describes it.
pub struct LanguageFile {
    /// The file's name, as messages give it.
    pub name: String,
    pub source: Source,
    pub language: Language,
}

/// Why a file describes no language. It displays as the errors, each with its line.
#[derive(Clone, Debug)]
pub struct Mistakes {
    pub diagnostics: Vec<Diagnostic>,
    rendered: String,
}

impl fmt::Display for Mistakes {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.rendered.trim_end())
    }
}

impl std::error::Error for Mistakes {}

impl LanguageFile {
    pub fn read(name: &str, text: String) -> Result<LanguageFile, Mistakes> {
        let source = Source::new(text);
        let mut contents = Contents::default();
        contents.add_file(&source.text, None);
        if contents.diagnostics.has_errors() {
            let diagnostics = contents.diagnostics.into_sorted();
            let render = |each: &Diagnostic| each.render(name, Some(&source));
            return Err(Mistakes {
                rendered: diagnostics.iter().map(render).collect(),
                diagnostics,
            });
        }
        Ok(LanguageFile {
            name: name.into(),
            language: Language::new(contents.rules, contents.lacking, &contents.reserved),
            source,
        })
    }
}

type Value<'a> = Spanned<DeValue<'a>>;
type Checked<T> = Result<T, Diagnostic>;

/// A string of the file, with the place of its value.
#[derive(Clone, Copy)]
struct Text<'a> {
    value: &'a str,
    place: Span,
}

fn span_of(bytes: Range<usize>) -> Span {
    Span::new(bytes.start, bytes.end)
}

fn string<'a>(value: &'a Value<'_>) -> Checked<Text<'a>> {
    let place = span_of(value.span());
    match value.get_ref().as_str() {
        Some(value) => Ok(Text { value, place }),
        None => Err(Diagnostic::error(place, "expected a string")),
    }
}

fn strings<'a>(value: &'a Value<'_>) -> Checked<Vec<Text<'a>>> {
    match value.get_ref().as_array() {
        Some(values) => values.iter().map(string).collect(),
        None => {
            let message = "expected a list of strings, in square brackets";
            Err(Diagnostic::error(span_of(value.span()), message))
        }
    }
}

/// The error for a word that is not among those that are `known`, which are `what`.
fn unknown(word: Text<'_>, what: &str, known: &[&str]) -> Diagnostic {
    let all = || format!("there are: {}", known.join(", "));
    let hint = suggestion(word.value, known.iter().copied()).unwrap_or_else(all);
    let message = format!("{} is not {what}", quoted(word.value));
    Diagnostic::error(word.place, message).hint(Some(hint))
}

fn check_keys(table: &DeTable<'_>, what: &str, known: &[&str]) -> Checked<()> {
    for key in table.keys() {
        let key = Text {
            value: key.get_ref(),
            place: span_of(key.span()),
        };
        if !known.contains(&key.value) {
            return Err(unknown(key, what, known));
        }
    }
    Ok(())
}

/// What has been read of a file, and of those that it includes.
#[derive(Default)]
struct Contents {
    rules: Vec<SyntaxRule>,
    lacking: Vec<Form>,
    reserved: Vec<String>,
    included: Vec<&'static str>,
    diagnostics: Diagnostics,
}

impl Contents {
    /// Adds all that a file describes. A shipped file has the place of its `include`.
    fn add_file(&mut self, file: &str, included_at: Option<Span>) {
        if let Err(error) = self.try_to_add_file(file, included_at) {
            self.report(error, included_at);
        }
    }

    fn report(&mut self, mut error: Diagnostic, included_at: Option<Span>) {
        error.span = included_at.or(error.span);
        self.diagnostics.push(error);
    }

    fn try_to_add_file(&mut self, file: &str, included_at: Option<Span>) -> Checked<()> {
        if file.len() > MAX_FILE_BYTES {
            let message = "a language file has at most 1 MiB";
            return Err(Diagnostic::error(None, message));
        }
        let document = DeTable::parse(file).map_err(|error| {
            let is_in_file = |bytes: &Range<usize>| file.get(bytes.clone()).is_some();
            let place = error.span().filter(is_in_file).map(span_of);
            let hint = error
                .message()
                .contains("escape")
                .then_some("put the text in single quotes, where a backslash is only a backslash");
            Diagnostic::error(place, error.message()).hint(hint)
        })?;
        let document = document.get_ref();
        check_keys(document, "a key of a language file", &FILE_KEYS)?;
        let listed = |key| document.get(key).map_or(Ok(Vec::new()), strings);

        for sort in RuleSort::ALL {
            if let Some(tables) = document.get(sort.name()) {
                self.add_rules(file, sort, tables, included_at)?;
            }
        }
        for name in listed("without")? {
            self.take_away(name)?;
        }
        for word in listed("reserved")? {
            self.reserve(word)?;
        }
        // The file's own rules come first, so that one of them may replace a shipped rule.
        for name in listed("include")? {
            self.include(name, included_at.unwrap_or(name.place))?;
        }
        Ok(())
    }

    fn take_away(&mut self, name: Text<'_>) -> Checked<()> {
        let Some(form) = Form::ALL.into_iter().find(|form| form.name() == name.value) else {
            let what = "a construct that `without` can remove";
            return Err(unknown(name, what, &Form::ALL.map(Form::name)));
        };
        if !self.lacking.contains(&form) {
            self.lacking.push(form);
        }
        Ok(())
    }

    fn reserve(&mut self, word: Text<'_>) -> Checked<()> {
        let is_word = word.value.starts_with(char::is_alphabetic)
            && lex::first_token(word.value).is_some_and(|(kind, length)| {
                kind != lex::Kind::Stray && length == word.value.len()
            });
        if !is_word || is_standard_name(word.value) {
            let message = "a reserved word must be spelt like a name, and not be a standard one such as `putint`";
            return Err(Diagnostic::error(word.place, message));
        }
        self.reserved.push(word.value.into());
        Ok(())
    }

    fn include(&mut self, name: Text<'_>, place: Span) -> Checked<()> {
        let Some(shipped) = shipped::named(name.value) else {
            let names: Vec<_> = shipped::ALL.iter().map(|each| each.name).collect();
            return Err(unknown(name, "a language that comes with `tam`", &names));
        };
        if !self.included.contains(&shipped.name) {
            self.included.push(shipped.name);
            self.add_file(shipped.text, Some(place));
        }
        Ok(())
    }

    /// Adds the rules of one sort. A mistake in one of them does not hide those in the others.
    fn add_rules(
        &mut self,
        file: &str,
        sort: RuleSort,
        tables: &Value<'_>,
        included_at: Option<Span>,
    ) -> Checked<()> {
        let not_a_rule = |value: &Value<'_>| {
            let message = format!("a rule starts with the line `[[{}]]`", sort.name());
            Diagnostic::error(span_of(value.span()), message)
        };
        let tables = tables
            .get_ref()
            .as_array()
            .ok_or_else(|| not_a_rule(tables))?;
        for value in tables.iter() {
            let table = value
                .get_ref()
                .as_table()
                .ok_or_else(|| not_a_rule(value))?;
            let heading = span_of(value.span());
            if self.rules.len() == MAX_RULES {
                return Err(Diagnostic::error(
                    heading,
                    "a language has at most 200 rules",
                ));
            }
            let index = self.rules.len() as u16;
            match read_rule(file, RuleId { index, sort }, table, heading) {
                Ok(mut rule) => {
                    rule.place = included_at.unwrap_or(rule.place);
                    rule.place_of_means = included_at.unwrap_or(rule.place_of_means);
                    self.rules.push(rule);
                }
                Err(error) => self.report(error, included_at),
            }
        }
        Ok(())
    }
}

fn read_rule(file: &str, id: RuleId, table: &DeTable<'_>, heading: Span) -> Checked<SyntaxRule> {
    check_keys(table, "a key of a rule", &RULE_KEYS)?;
    let required = |key: &str| match table.get(key) {
        Some(value) => string(value),
        None => Err(Diagnostic::error(
            heading,
            format!("this rule has no `{key}`"),
        )),
    };
    let name = required("name")?;
    let syntax = required("syntax")?;
    let means = required("means")?;
    let examples = table.get("examples").map_or(Ok(Vec::new()), strings)?;
    check_name(name)?;

    let (syntax_items, holes) =
        pattern_parser::syntax(syntax.value).map_err(|error| placed(file, syntax, error))?;
    let means_items =
        pattern_parser::means(means.value, &holes).map_err(|error| placed(file, means, error))?;
    let rule = SyntaxRule {
        id,
        name: name.value.into(),
        syntax: syntax_items,
        means: means_items,
        holes,
        examples: examples.iter().map(|each| each.value.into()).collect(),
        place: syntax.place,
        place_of_means: means.place,
    };
    if let Some(defect) = rule.defect() {
        return Err(Diagnostic::error(syntax.place, defect));
    }
    match meaning_error(&rule) {
        Some(message) => Err(Diagnostic::error(means.place, message)),
        None => Ok(rule),
    }
}

/// A name becomes a folder of `tam generate`, and an item of a list on the command line.
fn check_name(name: Text<'_>) -> Checked<()> {
    let is_plain = |each: char| each.is_ascii_alphanumeric() || each == '-' || each == '_';
    let starts_well = name
        .value
        .starts_with(|first: char| first.is_ascii_alphabetic());
    if starts_well && name.value.chars().all(is_plain) && name.value.len() <= 64 {
        return Ok(());
    }
    let message =
        "a rule's name starts with a letter, and has at most 64 letters, digits and hyphens";
    Err(Diagnostic::error(name.place, message))
}

/// An error in a pattern, at its place in the file. If the string has escapes, its bytes are not
/// the file's, and the place is the whole string.
fn placed(file: &str, pattern: Text<'_>, error: PatternError) -> Diagnostic {
    let place = match pattern.place.of(file).find(pattern.value) {
        Some(offset) => {
            let start = pattern.place.start as usize + offset;
            Span::new(start + error.bytes.start, start + error.bytes.end)
        }
        None => pattern.place,
    };
    Diagnostic::error(place, error.message).hint(error.hint)
}
