//! Checks the syntax of a rule's `means`, on a use whose fillings are blank.

use bumpalo::Bump;

use super::ast::{Command, Expr, ExprKind, Extent, Filling, Part, Phrase, Place, TypeExpr};
use super::parser::Parser;
use super::texts::Origin;
use super::uses::Match;
use crate::Span;
use crate::language::{HoleKind, Item, Language, RuleId, RuleSort, SyntaxRule};

/// Why a rule's `means` is not a phrase of the rule's sort in one of its shapes, if it is not.
pub fn meaning_error(rule: &SyntaxRule) -> Option<String> {
    rule.shapes().iter().find_map(|shape| {
        let arena = Bump::new();
        let id = RuleId {
            index: 0,
            ..rule.id
        };
        let language = Language::new(vec![SyntaxRule { id, ..rule.clone() }], Vec::new(), &[]);
        let rule = &language.rules()[0];
        let found = Match {
            rule,
            span: Span::default(),
            origin: Origin {
                rule: rule.id,
                keyword: Span::default(),
            },
            parts: blank_parts(rule, &rule.syntax, shape, &arena),
        };
        let mut parser = Parser::new("", &language, &arena);
        // A failure leaves its error among the diagnostics.
        _ = match rule.id.sort {
            RuleSort::Command => parser.command_use(&found).map(drop),
            RuleSort::Expression => parser.expression_use(&found).map(drop),
            RuleSort::Declaration => parser.declaration_use(&found).map(drop),
        };
        let error = parser.diagnostics.into_sorted().pop()?;
        let circumstance = if shape.contains(&0) {
            "when a group is left out, "
        } else if shape.iter().any(|&laps| laps > 1) {
            "when a group is repeated, "
        } else {
            ""
        };
        Some(format!("{circumstance}{}", error.message))
    })
}

/// Parts of the right kinds for some items of a syntax. They are never walked.
fn blank_parts<'t>(
    rule: &SyntaxRule,
    items: &[Item],
    shape: &[usize],
    arena: &'t Bump,
) -> &'t [Part<'t>] {
    let part_for = |item: &Item| match *item {
        Item::Token { .. } => None,
        Item::Hole(index) => {
            let filling = arena.alloc(Filling {
                phrase: blank_phrase(rule.holes[index].kind),
                span: Span::default(),
                extent: Extent::default(),
            });
            Some(Part::Hole { index, filling })
        }
        Item::Group(ref group) => {
            let lap = blank_parts(rule, &group.items, shape, arena);
            Some(Part::Group {
                number: group.number,
                laps: arena.alloc_slice_fill_copy(shape[group.number], lap),
            })
        }
    };
    let parts: Vec<_> = items.iter().filter_map(part_for).collect();
    arena.alloc_slice_copy(&parts)
}

fn blank_phrase<'t>(kind: HoleKind) -> Phrase<'t> {
    let span = Span::default();
    match kind {
        HoleKind::Identifier | HoleKind::IntegerLiteral | HoleKind::CharacterLiteral => {
            Phrase::Token
        }
        HoleKind::Vname => Phrase::Place(Place {
            name: span,
            selectors: &[],
            span,
        }),
        HoleKind::PrimaryExpression | HoleKind::Expression => Phrase::Expr(Expr {
            span,
            kind: ExprKind::Number(span),
        }),
        HoleKind::SingleCommand | HoleKind::Command => Phrase::Command(Command::Block(&[])),
        HoleKind::SingleDeclaration | HoleKind::Declaration => Phrase::Declarations(&[]),
        HoleKind::TypeDenoter => Phrase::Type(TypeExpr::Name(span)),
        HoleKind::Formals => Phrase::Formals(&[]),
    }
}
