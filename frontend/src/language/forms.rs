//! The standard forms that a language may lack, and the rules that stand in for them.
//!
//! A language that closes `while` with `end` lacks the standard `while`, and has a rule whose
//! meaning is just that form. Such a rule *spells* the form. Tools treat a use of it as the
//! standard form, and print that form by the rule.

use super::pattern::{HoleKind, Item, Shape};
use super::rule::{RuleId, RuleSort, SyntaxRule};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    Begin,
    Empty,
    Let,
    If,
    While,
    Proc,
}

/// A token or a hole of a standard form.
#[derive(Clone, Copy)]
enum Piece {
    Word(&'static str),
    Hole(fn(HoleKind) -> bool),
}

impl Form {
    pub const ALL: [Form; 6] = [
        Form::Begin,
        Form::Empty,
        Form::Let,
        Form::If,
        Form::While,
        Form::Proc,
    ];

    /// The form's name in `without`.
    pub fn name(self) -> &'static str {
        match self {
            Form::Begin => "begin",
            Form::Empty => "empty",
            Form::Let => "let",
            Form::If => "if",
            Form::While => "while",
            Form::Proc => "proc",
        }
    }

    pub fn sort(self) -> RuleSort {
        match self {
            Form::Proc => RuleSort::Declaration,
            Form::Begin | Form::Empty | Form::Let | Form::If | Form::While => RuleSort::Command,
        }
    }

    /// The reserved words that no other form of standard Triangle has.
    pub(super) fn own_words(self) -> &'static [&'static str] {
        match self {
            Form::Begin => &["begin"],
            Form::While => &["while", "do"],
            Form::Empty | Form::Let | Form::If | Form::Proc => &[],
        }
    }

    /// The form, without any `begin` and `end` that only hold one hole or nothing.
    fn pieces(self) -> Vec<Piece> {
        use Piece::{Hole, Word};
        let command = Hole(HoleKind::is_command);
        let test = Hole(HoleKind::is_expression);
        match self {
            Form::Empty => vec![],
            Form::Begin => vec![Hole(|kind| kind == HoleKind::Command)],
            Form::Let => {
                let declarations = Hole(|kind| kind == HoleKind::Declaration);
                vec![Word("let"), declarations, Word("in"), command]
            }
            Form::If => vec![
                Word("if"),
                test,
                Word("then"),
                command,
                Word("else"),
                command,
            ],
            Form::While => vec![Word("while"), test, Word("do"), command],
            Form::Proc => {
                let name = Hole(|kind| kind == HoleKind::Identifier);
                let formals = Hole(|kind| kind == HoleKind::Formals);
                vec![
                    Word("proc"),
                    name,
                    Word("("),
                    formals,
                    Word(")"),
                    Word("~"),
                    command,
                ]
            }
        }
    }
}

/// How a language writes a standard form that it lacks.
#[derive(Clone, Debug)]
pub struct Spelling {
    pub form: Form,
    pub rule: RuleId,
    /// The laps of the rule's groups. An `if` with `elsif` arms is the standard form with none.
    pub shape: Shape,
    /// The rule's hole for each part of the form, in the order of the form.
    pub holes: Vec<usize>,
    /// Whether this is a block with a lap for each command, as in `{ $( $c:single-Command ; )* }`.
    /// It is then the standard form with any number of laps.
    pub is_list: bool,
}

impl Spelling {
    /// The first way in which one of the rules spells a form.
    pub(super) fn find(form: Form, rules: &[SyntaxRule]) -> Option<Spelling> {
        let mut of_its_sort = rules.iter().filter(|rule| rule.id.sort == form.sort());
        of_its_sort.find_map(|rule| {
            if form == Form::Begin && is_list_of_commands(rule) {
                let (shape, holes) = (vec![1], vec![0]);
                return Some(Spelling {
                    form,
                    rule: rule.id,
                    shape,
                    holes,
                    is_list: true,
                });
            }
            let mut shapes = rule.shapes().into_iter();
            shapes.find_map(|shape| Spelling::with_shape(form, rule, shape))
        })
    }

    fn with_shape(form: Form, rule: &SyntaxRule, shape: Shape) -> Option<Spelling> {
        let meaning = without_idle_blocks(&Item::unrolled(&rule.means, &shape));
        let pieces = form.pieces();
        if meaning.len() != pieces.len() {
            return None;
        }
        let mut holes = Vec::new();
        for (item, piece) in meaning.into_iter().zip(pieces) {
            match (item, piece) {
                (_, Piece::Word(word)) if item.token() == Some(word) => {}
                (&Item::Hole(hole), Piece::Hole(fits))
                    if fits(rule.holes[hole].kind) && !holes.contains(&hole) =>
                {
                    holes.push(hole);
                }
                _ => return None,
            }
        }
        // The form must have something to put in every hole.
        let syntax = Item::unrolled(&rule.syntax, &shape);
        let hole_count = syntax.iter().filter(|item| item.token().is_none()).count();
        (hole_count == holes.len()).then_some(Spelling {
            form,
            rule: rule.id,
            shape,
            holes,
            is_list: false,
        })
    }
}

/// Drops each `begin` and `end` that hold only a hole, or nothing.
fn without_idle_blocks<'a>(items: &[&'a Item]) -> Vec<&'a Item> {
    let mut kept: Vec<&Item> = Vec::new();
    for &item in items {
        let is_end = item.token() == Some("end");
        match kept[..] {
            [.., begin] if is_end && begin.token() == Some("begin") => _ = kept.pop(),
            [.., begin, Item::Hole(_)] if is_end && begin.token() == Some("begin") => {
                kept.remove(kept.len() - 2);
            }
            _ => kept.push(item),
        }
    }
    kept
}

/// Whether a rule's only hole is a repeated command, and its meaning is those commands in turn.
fn is_list_of_commands(rule: &SyntaxRule) -> bool {
    let [hole] = &rule.holes[..] else {
        return false;
    };
    let Some(several) = rule
        .shapes()
        .into_iter()
        .find(|shape| matches!(shape[..], [(2..)]))
    else {
        return false;
    };
    let meaning = Item::unrolled(&rule.means, &several);
    let is_plain = |item: &&Item| matches!(item.token(), None | Some(";" | "begin" | "end"));
    let commands = meaning.iter().filter(|item| item.token().is_none());
    hole.kind.is_command() && meaning.iter().all(is_plain) && commands.count() == several[0]
}
