//! Finds out by experiment whether a compiler's parser groups phrases wrongly.
//!
//! One slip in a parser, such as giving `*` precedence over `+`, shows as wrong results, false
//! errors and missed errors, in programs that look quite unlike. What they share is that brackets
//! which say nothing new make the compiler get them right:
//!
//! ```text
//! putint(1 + 2 * 3)                       putint((1 + 2) * 3)
//! let const a ~ 1 in putint(a); f(a)      begin let const a ~ 1 in putint(a) end; f(a)
//! ```

use tam_frontend::triangle::syntax::{Kind, Node, Sort};

use crate::{Case, Member, print};

/// A kind of phrase whose extent a parser has to work out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Grouping {
    Operation,
    Let,
    If,
    While,
}

impl Member for Grouping {
    const ALL: &[Self] = &[
        Grouping::Operation,
        Grouping::Let,
        Grouping::If,
        Grouping::While,
    ];

    fn index(self) -> usize {
        self as usize
    }
}

impl Grouping {
    /// What a report calls such a phrase.
    pub fn name(self) -> &'static str {
        match self {
            Grouping::Operation => "operation",
            Grouping::Let => "`let`",
            Grouping::If => "`if`",
            Grouping::While => "`while`",
        }
    }

    fn includes(self, kind: Kind) -> bool {
        match self {
            Grouping::Operation => matches!(kind, Kind::Binary | Kind::Unary),
            Grouping::Let => matches!(kind, Kind::LetCommand | Kind::LetExpression),
            Grouping::If => matches!(kind, Kind::IfCommand | Kind::IfExpression),
            Grouping::While => kind == Kind::While,
        }
    }

    /// The same case with brackets around each such phrase, or `None` if it has none.
    pub fn bracketed(self, case: &Case) -> Option<Case> {
        let mut tree = case.tree()?;
        // A fault of layout would go away with any new text.
        if print::program(&tree, case.language)? != case.source {
            return None;
        }
        tree.rewrite(&mut |parent| {
            for child in &mut parent.children {
                if self.includes(child.kind) {
                    let brackets = match child.kind.sort() {
                        Sort::Command => Kind::Block,
                        _ => Kind::Parentheses,
                    };
                    *child = Node::new(brackets, "", vec![child.clone()]);
                }
            }
        });
        let source = print::program(&tree, case.language)?;
        (source != case.source).then(|| Case {
            source,
            ..case.clone()
        })
    }
}
