//! Reads the text of a rule's `syntax` or `means`.
//!
//! A `means` has Triangle's tokens. A `syntax` may have new symbols, so there a run of marks with
//! no space in it, such as `..` or `+=`, is one token. Brackets, commas and semicolons always stand
//! alone.

use std::ops::Range;

use super::pattern::{Group, Hole, HoleKind, Item, Repeat};
use crate::diagnostic::{quoted, suggestion};
use crate::triangle::lex::{self, Kind};
use crate::triangle::names::{MEANING_MARK, is_standard_name};

/// Bounds on a pattern, which keep the work on one rule small.
const MAX_ITEMS: usize = 1000;
const MAX_GROUP_DEPTH: usize = 3;
const MAX_HOLES: usize = 32;
const MAX_GROUPS: usize = 8;
/// These stay operators in every language. Any other symbol of a rule ends an expression.
const STANDARD_OPERATORS: [&str; 14] = [
    "\\", "/\\", "\\/", "+", "-", "*", "/", "//", "<", "<=", ">", ">=", "=", "\\=",
];
const LONE_MARKS: [char; 8] = ['(', ')', '[', ']', '{', '}', ',', ';'];

/// What is wrong with a pattern, and where in its text.
#[derive(Debug)]
pub struct PatternError {
    pub bytes: Range<usize>,
    pub message: String,
    pub hint: Option<String>,
}

type Parsed<T> = Result<T, PatternError>;

/// Reads a `syntax`, and gives its items and its holes.
pub fn syntax(text: &str) -> Parsed<(Vec<Item>, Vec<Hole>)> {
    let mut parser = PatternParser::new(text, Purpose::Syntax, Vec::new());
    let items = parser.items()?;
    Ok((items, parser.holes))
}

/// Reads the `means` of a rule whose `syntax` has these holes.
pub fn means(text: &str, holes: &[Hole]) -> Parsed<Vec<Item>> {
    PatternParser::new(text, Purpose::Means, holes.to_vec()).items()
}

#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    Syntax,
    Means,
}

/// A group whose end has not been read yet.
struct OpenGroup {
    /// In a `means`, the number is not known until a hole shows it.
    number: Option<usize>,
    partners: Vec<usize>,
}

struct PatternParser<'a> {
    text: &'a str,
    /// The offset of the next byte to read.
    at: usize,
    purpose: Purpose,
    holes: Vec<Hole>,
    open_groups: Vec<OpenGroup>,
    group_count: usize,
    item_count: usize,
}

fn mistake<T>(bytes: Range<usize>, message: impl Into<String>) -> Parsed<T> {
    Err(PatternError {
        bytes,
        message: message.into(),
        hint: None,
    })
}

fn is_name_character(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}

/// Whether the name between these two tokens is being declared, as opposed to used.
fn is_being_declared(previous: Option<&str>, next: Option<&str>) -> bool {
    match (previous, next) {
        // The result type of a function stands before the `~` of its body.
        (Some(":" | "of"), _) => false,
        (_, Some(":" | "~")) | (Some("var"), Some(":=")) => true,
        (Some("proc" | "func"), Some("(")) => true,
        _ => false,
    }
}

fn repeat_marked(mark: char) -> Option<Repeat> {
    match mark {
        '*' => Some(Repeat::Any),
        '+' => Some(Repeat::AtLeastOnce),
        '?' => Some(Repeat::AtMostOnce),
        _ => None,
    }
}

impl<'a> PatternParser<'a> {
    fn new(text: &'a str, purpose: Purpose, holes: Vec<Hole>) -> Self {
        PatternParser {
            text,
            at: 0,
            purpose,
            holes,
            open_groups: Vec::new(),
            group_count: 0,
            item_count: 0,
        }
    }

    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    /// Reads the characters that belong, up to the first that does not.
    fn take_while(&mut self, belongs: impl Fn(char) -> bool) -> &'a str {
        let rest = self.rest();
        let length = rest.find(|next| !belongs(next)).unwrap_or(rest.len());
        self.at += length;
        &rest[..length]
    }

    fn skip_blanks_and_comments(&mut self) {
        self.take_while(char::is_whitespace);
        while self.purpose == Purpose::Means && self.rest().starts_with('!') {
            self.take_while(|next| next != '\n');
            self.take_while(char::is_whitespace);
        }
    }

    /// Reads items up to the end of the text, or up to the `)` that ends the open group.
    fn items(&mut self) -> Parsed<Vec<Item>> {
        let mut items = Vec::new();
        let mut open_parentheses = 0;
        loop {
            let previous_end = self.at;
            self.skip_blanks_and_comments();
            let rest = self.rest();
            let may_end_group = !self.open_groups.is_empty() && open_parentheses == 0;
            if rest.is_empty() || (may_end_group && rest.starts_with(')')) {
                return Ok(items);
            }
            self.item_count += 1;
            if self.item_count > MAX_ITEMS {
                return mistake(
                    self.at..self.at,
                    "this is too long; the limit is 1,000 tokens",
                );
            }
            let item = if rest.starts_with("$(") {
                Item::Group(self.group()?)
            } else if rest.starts_with('$') {
                Item::Hole(self.hole()?)
            } else {
                let is_tight = self.at == previous_end && !items.is_empty();
                self.token(items.last().and_then(Item::token), is_tight)?
            };
            match item.token() {
                Some("(") => open_parentheses += 1,
                Some(")") => open_parentheses -= 1,
                _ => {}
            }
            items.push(item);
        }
    }

    fn token(&mut self, previous: Option<&str>, is_tight: bool) -> Parsed<Item> {
        let start = self.at;
        let (kind, length) = lex::first_token(self.rest()).expect("some text is left");
        let is_symbol = matches!(kind, Kind::Fixed | Kind::Operator | Kind::Stray)
            && !self.rest().starts_with(char::is_alphabetic);
        let kind = match self.purpose {
            Purpose::Syntax if is_symbol && !self.rest().starts_with(LONE_MARKS) => {
                self.symbol()?
            }
            Purpose::Means if self.rest().starts_with(MEANING_MARK) => self.fresh_name()?,
            _ if kind == Kind::Stray => {
                let stray = quoted(&self.rest()[..length]);
                let message = format!("Triangle has no token that starts with {stray}");
                return mistake(start..start + length, message);
            }
            _ => {
                self.at += length;
                kind
            }
        };
        let bytes = start..self.at;
        let mut text = self.text[bytes.clone()].to_string();
        if is_standard_name(&text) {
            if self.purpose == Purpose::Syntax {
                let message = format!("`{text}` is a standard name, so it cannot become reserved");
                return mistake(bytes, message);
            }
            if is_being_declared(previous, self.next_token()) {
                let message =
                    format!("`{text}` is a standard name, so a `means` cannot declare it");
                return mistake(bytes, message);
            }
            // The mark keeps a program's declarations from hiding the name. A field needs none.
            if previous != Some(".") {
                text.insert(0, MEANING_MARK);
            }
        }
        Ok(Item::Token {
            kind,
            text,
            is_tight,
        })
    }

    /// The text of the next token, which stays unread.
    fn next_token(&mut self) -> Option<&'a str> {
        let start = self.at;
        self.skip_blanks_and_comments();
        let rest = self.rest();
        self.at = start;
        lex::first_token(rest).map(|(_, length)| &rest[..length])
    }

    /// Reads a symbol of a `syntax`.
    fn symbol(&mut self) -> Parsed<Kind> {
        let start = self.at;
        let symbol = self.take_while(|next| {
            let ends_it = next.is_alphanumeric() || next.is_whitespace() || next == '$';
            !ends_it && !LONE_MARKS.contains(&next)
        });
        if symbol.contains(['!', '\'']) {
            let message = "a symbol cannot have `!`, which starts a comment, or a single quote";
            return mistake(start..self.at, message);
        }
        Ok(if STANDARD_OPERATORS.contains(&symbol) {
            Kind::Operator
        } else {
            Kind::Fixed
        })
    }

    /// Reads a name such as `#next`.
    fn fresh_name(&mut self) -> Parsed<Kind> {
        let start = self.at;
        self.at += MEANING_MARK.len_utf8();
        let name = self.take_while(is_name_character);
        if name.is_empty() {
            return mistake(start..self.at, "expected a name after `#`, as in `#next`");
        }
        if is_standard_name(name) {
            let message = format!("`{name}` is a standard name; choose another name after `#`");
            return mistake(start..self.at, message);
        }
        Ok(Kind::Name)
    }

    /// Reads a hole, and gives its index.
    fn hole(&mut self) -> Parsed<usize> {
        let start = self.at;
        self.at += "$".len();
        let name = self.take_while(is_name_character);
        if name.is_empty() {
            return mistake(start..self.at, "expected a hole's name or `(` after `$`");
        }
        match self.purpose {
            Purpose::Syntax => self.declare_hole(name, start),
            Purpose::Means => self.mention_hole(name, start..self.at),
        }
    }

    fn declare_hole(&mut self, name: &str, start: usize) -> Parsed<usize> {
        let bytes = start..self.at;
        if self.holes.iter().any(|hole| hole.name() == name) {
            return mistake(bytes, format!("there is a hole `${name}` already"));
        }
        if self.holes.len() == MAX_HOLES {
            return mistake(bytes, "a rule has at most 32 holes");
        }
        if !self.rest().starts_with(':') {
            let message = format!("`${name}` needs a kind, as in `${name}:Expression`");
            return mistake(bytes, message);
        }
        self.at += ":".len();
        let kind = self.hole_kind()?;
        let groups = self.open_groups.iter().filter_map(|group| group.number);
        self.holes.push(Hole {
            mention: format!("${name}"),
            kind,
            groups: groups.collect(),
        });
        Ok(self.holes.len() - 1)
    }

    fn hole_kind(&mut self) -> Parsed<HoleKind> {
        let start = self.at;
        let written = self.take_while(|next| next.is_ascii_alphanumeric() || next == '-');
        // A symbol such as `->` may follow with no space.
        let written = written.trim_end_matches('-');
        self.at = start + written.len();
        if let Some(&(kind, _)) = HoleKind::NAMES.iter().find(|(_, name)| *name == written) {
            return Ok(kind);
        }
        let names = HoleKind::NAMES.map(|(_, name)| name);
        let all = || format!("the kinds are {}", names.join(", "));
        Err(PatternError {
            bytes: start..self.at,
            message: format!("{} is not a kind of hole", quoted(written)),
            hint: Some(suggestion(written, names).unwrap_or_else(all)),
        })
    }

    /// Finds a hole that a `means` names, and ties the open groups to those that it lies in.
    fn mention_hole(&mut self, name: &str, bytes: Range<usize>) -> Parsed<usize> {
        let Some(index) = self.holes.iter().position(|hole| hole.name() == name) else {
            return Err(PatternError {
                bytes,
                message: format!("`${name}` is not a hole of this rule's `syntax`"),
                hint: suggestion(name, self.holes.iter().map(Hole::name)),
            });
        };
        let groups = &self.holes[index].groups;
        if groups.len() > self.open_groups.len() {
            let message = format!(
                "`${name}` is inside `$( )` in the `syntax`, so it must be here too, as in `$( ${name} )*`"
            );
            return mistake(bytes, message);
        }
        for (open, &number) in self.open_groups.iter_mut().zip(groups) {
            if *open.number.get_or_insert(number) != number && !open.partners.contains(&number) {
                open.partners.push(number);
            }
        }
        Ok(index)
    }

    fn group(&mut self) -> Parsed<Group> {
        let start = self.at;
        self.at += "$(".len();
        let opening = start..self.at;
        if self.open_groups.len() == MAX_GROUP_DEPTH {
            return mistake(opening, "groups nest at most 3 deep");
        }
        let mut number = None;
        if self.purpose == Purpose::Syntax {
            if self.group_count == MAX_GROUPS {
                return mistake(opening, "a `syntax` has at most 8 groups");
            }
            number = Some(self.group_count);
            self.group_count += 1;
        }

        self.open_groups.push(OpenGroup {
            number,
            partners: Vec::new(),
        });
        let items = self.items()?;
        let closed = self.open_groups.pop().expect("this group is open");
        if !self.rest().starts_with(')') {
            return mistake(opening, "this group is never closed");
        }
        self.at += ")".len();
        let (separator, repeat) = self.end_of_group()?;

        if items.is_empty() {
            return mistake(start..self.at, "this group is empty");
        }
        let Some(number) = closed.number else {
            let message = "this group has no `$name` from a `$( )` of the `syntax`, so nothing says how often to repeat it";
            return mistake(start..self.at, message);
        };
        Ok(Group {
            number,
            partners: closed.partners,
            items,
            separator,
            repeat,
        })
    }

    /// Reads what follows the `)` of a group: perhaps a separator, and then `*`, `+` or `?`.
    fn end_of_group(&mut self) -> Parsed<(Vec<Item>, Repeat)> {
        let closing = self.at - ")".len()..self.at;
        self.take_while(char::is_whitespace);
        let start = self.at;
        let written =
            self.take_while(|next| !next.is_whitespace() && repeat_marked(next).is_none());
        self.take_while(char::is_whitespace);
        let Some(repeat) = self.rest().chars().next().and_then(repeat_marked) else {
            return mistake(closing, "a group ends with `)*`, `)+` or `)?`");
        };
        self.at += 1;

        let separator = PatternParser::new(written, self.purpose, Vec::new()).items();
        match separator {
            Ok(items) if matches!(items[..], [] | [Item::Token { .. }]) => Ok((items, repeat)),
            _ => mistake(start..start + written.len(), "a separator is one token"),
        }
    }
}
