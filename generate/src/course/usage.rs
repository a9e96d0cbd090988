//! One legal way to fill the holes of a rule.

use tam_frontend::language::{Hole, HoleKind, Item, Shape, SyntaxRule};
use tam_machine::Word;

use crate::types::{Meaning, Type};

/// What a hole is filled with.
#[derive(Clone, PartialEq)]
pub enum Role {
    Command,
    Value(Type),
    /// A literal of the hole's kind.
    Literal,
    /// A variable that the program has declared.
    Place(Type),
    /// A name that the use declares.
    NewName,
    /// A name of the standard environment, such as a routine for the use to call.
    StandardName(&'static str),
    Type(Type),
    /// The declaration of one name, which has this meaning.
    Declaration(Meaning),
    /// One Integer that is passed by value.
    OneFormal,
    NoFormals,
}

impl Role {
    /// Whether the filling brings a new name into the program.
    pub fn declares(&self) -> bool {
        matches!(self, Role::NewName | Role::Declaration(_) | Role::OneFormal)
    }
}

/// A name that a use declares.
#[derive(Clone)]
pub struct Declared {
    /// The index of the part that has the name.
    pub part: usize,
    pub meaning: Meaning,
    /// Whether the name may be read at once. A variable may have to be assigned first.
    pub is_set: bool,
}

/// One filling of a use. A hole in a group has a part for each lap.
#[derive(Clone)]
pub struct Part {
    pub hole: &'static Hole,
    pub role: Role,
    /// The use's own names that the filling can see.
    pub sees: Vec<Declared>,
    /// For the test of a loop, the value that ends the loop.
    pub ending: Option<bool>,
    /// The least Integer with which the use is still defined. A divisor or a step must be positive.
    pub least: Word,
    /// Whether an Integer may be large. One that counts laps may not.
    pub may_be_large: bool,
}

#[derive(Clone)]
pub struct Usage {
    /// The rule, as drafts write it.
    pub rule: &'static SyntaxRule,
    pub shape: Shape,
    /// In the order of the text.
    pub parts: Vec<Part>,
    /// The type of an expression.
    pub result: Option<Type>,
    /// The names that a declaration makes visible after it.
    pub exports: Vec<Declared>,
    /// Some values for the parts with which the use is defined, and takes different paths.
    pub variations: Vec<Vec<Word>>,
}

impl Usage {
    /// A usage of which only the role of each hole is known.
    pub fn bare(rule: &'static SyntaxRule, shape: &Shape, roles: &[Role]) -> Usage {
        let part_for = |item: &Item| match *item {
            Item::Hole(index) => Some(Part {
                hole: &rule.holes[index],
                role: roles[index].clone(),
                sees: Vec::new(),
                ending: None,
                least: 1,
                may_be_large: false,
            }),
            Item::Token { .. } | Item::Group(_) => None,
        };
        let items = Item::unrolled(&rule.syntax, shape);
        Usage {
            rule,
            shape: shape.clone(),
            parts: items.into_iter().filter_map(part_for).collect(),
            result: None,
            exports: Vec::new(),
            variations: Vec::new(),
        }
    }

    /// The draft of a use that has this text in each part.
    pub fn draft(&self, fillings: &[String]) -> String {
        let mut fillings = fillings.iter().map(String::as_str);
        let items = Item::unrolled(&self.rule.syntax, &self.shape);
        let texts = items
            .into_iter()
            .map(|item| item.token().or_else(|| fillings.next()));
        texts.flatten().collect::<Vec<_>>().join(" ")
    }

    pub fn has_role(&self, role: &Role) -> bool {
        self.parts.iter().any(|part| part.role == *role)
    }

    pub fn literal_count(&self) -> Word {
        self.parts
            .iter()
            .filter(|part| part.role == Role::Literal)
            .count() as Word
    }

    /// The text of a part that is a literal. The literals of one use all differ, since many
    /// compilers refuse a `case` with two equal labels, and a language file cannot say so.
    pub fn literal(&self, index: usize, first: Word) -> String {
        let is_literal = |part: &&Part| part.role == Role::Literal;
        let value = first + self.parts[..index].iter().filter(is_literal).count() as Word;
        match self.parts[index].hole.kind {
            HoleKind::CharacterLiteral => letter(value),
            _ => value.to_string(),
        }
    }
}

/// A character literal that stands for a small number.
pub fn letter(value: Word) -> String {
    format!("'{}'", char::from(b'a' + value.rem_euclid(26) as u8))
}
