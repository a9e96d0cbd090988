//! The `syntax` or the `means` of a rule, as a list of tokens, holes and groups.

use crate::triangle::lex;

/// One item of a pattern.
#[derive(Clone, Debug)]
pub enum Item {
    Token {
        kind: lex::Kind,
        text: String,
        /// Whether the pattern has no space before the token. A printed use has none there either.
        is_tight: bool,
    },
    /// The index of a [`Hole`] among those of the rule.
    Hole(usize),
    Group(Group),
}

/// A part of a pattern that is repeated or optional. One repetition of it is a *lap*.
#[derive(Clone, Debug)]
pub struct Group {
    /// The groups of a `syntax` are numbered in the order of their starts. A group of a `means` has
    /// the number of the one whose laps it follows.
    pub number: usize,
    /// In a `means`, the other groups of the `syntax` that it follows. A use must give them all as
    /// many laps.
    pub partners: Vec<usize>,
    pub items: Vec<Item>,
    /// What stands between two laps, which is at most one token.
    pub separator: Vec<Item>,
    pub repeat: Repeat,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Repeat {
    /// `*`
    Any,
    /// `+`
    AtLeastOnce,
    /// `?`
    AtMostOnce,
}

impl Repeat {
    /// The nearest number of laps that a group may have.
    pub fn clamp(self, laps: usize) -> usize {
        match self {
            Repeat::Any => laps,
            Repeat::AtLeastOnce => laps.max(1),
            Repeat::AtMostOnce => laps.min(1),
        }
    }
}

/// How many laps each group of a rule has in some use, by the group's number.
pub type Shape = Vec<usize>;

#[derive(Clone, Debug)]
pub struct Hole {
    /// The hole as a `means` has it, such as `$body`.
    pub mention: String,
    pub kind: HoleKind,
    /// The numbers of the groups that the hole lies in, outermost first.
    pub groups: Vec<usize>,
}

impl Hole {
    pub fn name(&self) -> &str {
        &self.mention["$".len()..]
    }
}

/// What may fill a hole.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum HoleKind {
    Identifier,
    IntegerLiteral,
    CharacterLiteral,
    Vname,
    PrimaryExpression,
    Expression,
    SingleCommand,
    Command,
    SingleDeclaration,
    Declaration,
    TypeDenoter,
    Formals,
}

impl HoleKind {
    /// Each kind, with its name in the book's grammar.
    pub const NAMES: [(HoleKind, &str); 12] = [
        (HoleKind::Identifier, "Identifier"),
        (HoleKind::IntegerLiteral, "Integer-Literal"),
        (HoleKind::CharacterLiteral, "Character-Literal"),
        (HoleKind::Vname, "V-name"),
        (HoleKind::PrimaryExpression, "primary-Expression"),
        (HoleKind::Expression, "Expression"),
        (HoleKind::SingleCommand, "single-Command"),
        (HoleKind::Command, "Command"),
        (HoleKind::SingleDeclaration, "single-Declaration"),
        (HoleKind::Declaration, "Declaration"),
        (HoleKind::TypeDenoter, "Type-denoter"),
        (HoleKind::Formals, "Formals"),
    ];

    pub fn is_expression(self) -> bool {
        matches!(self, HoleKind::Expression | HoleKind::PrimaryExpression)
    }

    pub fn is_command(self) -> bool {
        matches!(self, HoleKind::Command | HoleKind::SingleCommand)
    }

    pub fn is_declaration(self) -> bool {
        matches!(self, HoleKind::Declaration | HoleKind::SingleDeclaration)
    }
}

impl Item {
    /// The text of a token. A hole or a group has none.
    pub fn token(&self) -> Option<&str> {
        match self {
            Item::Token { text, .. } => Some(text),
            Item::Hole(_) | Item::Group(_) => None,
        }
    }

    /// The tokens and holes of a pattern in order, with each group written as often as the shape
    /// says.
    pub fn unrolled<'a>(pattern: &'a [Item], shape: &[usize]) -> Vec<&'a Item> {
        let mut items = Vec::new();
        for item in pattern {
            let Item::Group(group) = item else {
                items.push(item);
                continue;
            };
            for lap in 0..shape[group.number] {
                if lap > 0 {
                    items.extend(&group.separator);
                }
                items.extend(Item::unrolled(&group.items, shape));
            }
        }
        items
    }

    /// Every item of a pattern, with those inside its groups.
    pub fn all(pattern: &[Item]) -> Vec<&Item> {
        let mut items = Vec::new();
        for item in pattern {
            items.push(item);
            if let Item::Group(group) = item {
                items.extend(Item::all(&group.items));
                items.extend(&group.separator);
            }
        }
        items
    }
}
