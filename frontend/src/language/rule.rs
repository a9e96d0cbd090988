//! One construct that a course adds.

use super::pattern::{Hole, HoleKind, Item, Repeat, Shape};
use crate::Span;

/// The laps of a group in a sample that has many.
const SEVERAL_LAPS: usize = 3;

/// What a use of a rule is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum RuleSort {
    Command,
    Expression,
    Declaration,
}

impl RuleSort {
    pub const ALL: [RuleSort; 3] = [
        RuleSort::Command,
        RuleSort::Expression,
        RuleSort::Declaration,
    ];

    /// The word for the sort, which is also its table in a language file.
    pub fn name(self) -> &'static str {
        match self {
            RuleSort::Command => "command",
            RuleSort::Expression => "expression",
            RuleSort::Declaration => "declaration",
        }
    }
}

/// A rule of a language. It has the sort too, so that a node's sort needs no language to find.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct RuleId {
    pub index: u16,
    pub sort: RuleSort,
}

#[derive(Clone, Debug)]
pub struct SyntaxRule {
    pub id: RuleId,
    /// The name of the rule's feature, which other rules may share.
    pub name: String,
    pub syntax: Vec<Item>,
    pub means: Vec<Item>,
    pub holes: Vec<Hole>,
    /// Whole programs that use the rule.
    pub examples: Vec<String>,
    /// Where the language file has the rule's `syntax`, or the `include` that brings the rule in.
    pub place: Span,
    /// The same for its `means`.
    pub place_of_means: Span,
}

impl SyntaxRule {
    /// The kind of an item that is a hole.
    pub fn hole_kind(&self, item: &Item) -> Option<HoleKind> {
        match *item {
            Item::Hole(index) => Some(self.holes[index].kind),
            Item::Token { .. } | Item::Group(_) => None,
        }
    }

    /// Whether this is an expression that starts with another, as a binary operator does.
    pub fn is_infix(&self) -> bool {
        let first = self.syntax.first().and_then(|item| self.hole_kind(item));
        self.id.sort == RuleSort::Expression && first == Some(HoleKind::Expression)
    }

    /// Whether this is an expression whose end is plain to see, so that it may be an operand.
    pub fn is_primary(&self) -> bool {
        let has_plain_end = match self.syntax.last() {
            Some(Item::Group(_)) | None => false,
            Some(item) => self.hole_kind(item).is_none_or(|kind| {
                kind != HoleKind::Expression && !kind.is_command() && !kind.is_declaration()
            }),
        };
        self.id.sort == RuleSort::Expression && !self.is_infix() && has_plain_end
    }

    /// Whether this is an expression that ends with one operand, as a unary operator does.
    pub fn is_prefix(&self) -> bool {
        let last = self.syntax.last().and_then(|item| self.hole_kind(item));
        self.is_primary() && last == Some(HoleKind::PrimaryExpression)
    }

    /// The syntax for a programmer to read, such as `repeat <body> until <done>`.
    pub fn outline(&self) -> String {
        self.outline_of(&self.syntax)
    }

    fn outline_of(&self, items: &[Item]) -> String {
        let mut outline = String::new();
        for item in items {
            let is_tight = matches!(item, Item::Token { is_tight: true, .. });
            let is_after_opening = outline.is_empty() || outline.ends_with(['(', '[']);
            if !is_after_opening && !is_tight && item.token() != Some(")") {
                outline.push(' ');
            }
            match item {
                Item::Token { text, .. } => outline += text,
                Item::Hole(index) => outline += &format!("<{}>", self.holes[*index].name()),
                Item::Group(group) => {
                    let lap = self.outline_of(&group.items);
                    let separator = self.outline_of(&group.separator);
                    outline += &match group.repeat {
                        Repeat::AtMostOnce => format!("[{lap}]"),
                        Repeat::Any => format!("[{lap}{separator} ...]"),
                        Repeat::AtLeastOnce => format!("{lap}{separator} ..."),
                    };
                }
            }
        }
        outline
    }

    /// How each group of the syntax repeats, by its number.
    fn repeats(&self) -> Vec<Repeat> {
        let repeat_of = |item: &Item| match item {
            Item::Group(group) => Some(group.repeat),
            Item::Token { .. } | Item::Hole(_) => None,
        };
        let items = Item::all(&self.syntax);
        items.into_iter().filter_map(repeat_of).collect()
    }

    /// The shapes that are worth trying. In the first, each group has one lap. The others have the
    /// fewest laps, several laps, and the fewest in only one group.
    pub fn shapes(&self) -> Vec<Shape> {
        let repeats = self.repeats();
        let uniform = |laps| -> Shape { repeats.iter().map(|each| each.clamp(laps)).collect() };
        let has_deep_groups = self.holes.iter().any(|hole| hole.groups.len() > 2);
        let several = if has_deep_groups { 2 } else { SEVERAL_LAPS };
        let mut candidates = vec![uniform(1), uniform(0), uniform(several)];
        for (number, repeat) in repeats.iter().enumerate() {
            let mut shape = uniform(1);
            shape[number] = repeat.clamp(0);
            candidates.push(shape);
        }
        let mut shapes = Vec::new();
        for shape in candidates {
            if !shapes.contains(&shape) && self.keeps_partners_in_step(&shape) {
                shapes.push(shape);
            }
        }
        shapes
    }

    fn keeps_partners_in_step(&self, shape: &[usize]) -> bool {
        Item::all(&self.means).into_iter().all(|item| match item {
            Item::Group(group) => group
                .partners
                .iter()
                .all(|&other| shape[other] == shape[group.number]),
            Item::Token { .. } | Item::Hole(_) => true,
        })
    }

    /// Why the parser could not try this rule, if it could not. It would never end on a rule that
    /// starts with a phrase which may start with the rule.
    pub fn defect(&self) -> Option<&'static str> {
        let fewest = Item::unrolled(&self.syntax, &self.least_shape());
        let may_be_empty = |item: &&Item| {
            self.hole_kind(item)
                .is_some_and(|kind| kind == HoleKind::Formals || kind.is_command())
        };
        if fewest.iter().all(may_be_empty) {
            return Some("a `syntax` needs a word or a symbol that is not optional");
        }
        if self.is_infix() {
            return self.syntax.get(1).and_then(Item::token).is_none().then_some(
                "an expression that starts with an `Expression` needs a word or a symbol after it",
            );
        }
        let is_recursive = |kind: HoleKind| {
            kind.is_command()
                || kind.is_declaration()
                || (kind.is_expression() && self.id.sort == RuleSort::Expression)
        };
        let mut first_holes = Vec::new();
        self.collect_first_holes(&self.syntax, &mut first_holes);
        first_holes.into_iter().any(is_recursive).then_some(
            "a `syntax` cannot start with this kind of hole; start it with a word or a symbol",
        )
    }

    fn least_shape(&self) -> Shape {
        let repeats = self.repeats().into_iter();
        repeats.map(|repeat| repeat.clamp(0)).collect()
    }

    /// Collects the holes that may come before any token, and says whether the items may match no
    /// text at all.
    fn collect_first_holes(&self, items: &[Item], found: &mut Vec<HoleKind>) -> bool {
        items.iter().all(|item| match item {
            Item::Token { .. } => false,
            Item::Hole(index) => {
                let kind = self.holes[*index].kind;
                found.push(kind);
                kind == HoleKind::Formals
            }
            Item::Group(group) => {
                let may_be_empty = self.collect_first_holes(&group.items, found);
                may_be_empty || group.repeat != Repeat::AtLeastOnce
            }
        })
    }
}
