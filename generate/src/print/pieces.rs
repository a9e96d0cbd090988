//! A use as a row of tokens and fillings, in the order of its text.

use tam_frontend::language::{HoleKind, Item, SyntaxRule};
use tam_frontend::triangle::syntax::Node;

#[derive(Clone, Copy)]
pub enum Piece<'a> {
    Token {
        text: &'a str,
        /// Whether the rule's syntax has no space before it.
        is_tight: bool,
    },
    Filling {
        kind: HoleKind,
        node: &'a Node,
        /// Whether this is the first piece in a lap of an outermost group.
        starts_lap: bool,
    },
}

impl<'a> Piece<'a> {
    pub fn token(&self) -> Option<&'a str> {
        match *self {
            Piece::Token { text, .. } => Some(text),
            Piece::Filling { .. } => None,
        }
    }

    /// Whether this is some commands or some declarations.
    pub fn is_body(&self) -> bool {
        matches!(self, Piece::Filling { kind, .. } if kind.is_command() || kind.is_declaration())
    }
}

/// The pieces of a use. If an edit has taken a filling away, the text will be no use of the rule,
/// and whoever parses it will see that.
pub fn of<'a>(rule: &'a SyntaxRule, node: &'a Node) -> Vec<Piece<'a>> {
    let mut pieces = Vec::new();
    collect(rule, &rule.syntax, &node.children, &mut pieces);
    pieces
}

fn collect<'a>(
    rule: &'a SyntaxRule,
    items: &'a [Item],
    parts: &'a [Node],
    pieces: &mut Vec<Piece<'a>>,
) {
    let mut parts = parts.iter();
    for (position, item) in items.iter().enumerate() {
        match item {
            Item::Token { text, is_tight, .. } => pieces.push(Piece::Token {
                text,
                is_tight: *is_tight,
            }),
            Item::Hole(index) => pieces.extend(parts.next().map(|node| Piece::Filling {
                kind: rule.holes[*index].kind,
                node,
                starts_lap: position == 0 && rule.holes[*index].groups.len() == 1,
            })),
            Item::Group(group) => {
                let laps = parts.next().map_or(&[][..], |laps| &laps.children);
                for (count, lap) in laps.iter().enumerate() {
                    if count > 0 {
                        collect(rule, &group.separator, &[], pieces);
                    }
                    collect(rule, &group.items, &lap.children, pieces);
                }
            }
        }
    }
}
