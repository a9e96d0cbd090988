//! Puts a tree into the forms that a course's language has, so that it can be printed.
//!
//! - A standard form that the language lacks becomes a use of the rule that spells it.
//! - A phrase gets brackets if it could swallow what follows it.
//! - An empty command is spelt out, except where every real parser takes it.
//! - A name that the language reserves is changed.
//!
//! Only the parser knows for sure how a text reads. So the expectation of a printed program always
//! comes from its text, and never from the tree that was printed.

use tam_frontend::language::{Form, HoleKind, Item, Language, Spelling, SyntaxRule};
use tam_frontend::triangle::syntax::{Kind, Node, Sort};

use super::pieces::{self, Piece};
use crate::nodes::{empty_command, leaf};

/// What comes after a phrase.
#[derive(Clone, Copy, PartialEq)]
enum Next<'a> {
    Token(&'a str),
    /// Another filling of the same use.
    Filling,
    Nothing,
}

/// A program, as a block that is to be printed without `begin` and `end`.
pub fn program(root: &Node, language: &Language) -> Option<Node> {
    Adapter { language }.sequence(root, Next::Nothing)
}

pub fn phrase(node: &Node, language: &Language) -> Option<Node> {
    Adapter { language }.phrase(node, Next::Nothing)
}

#[derive(Clone, Copy)]
struct Adapter<'a> {
    language: &'a Language,
}

fn block(commands: Vec<Node>) -> Node {
    Node::new(Kind::Block, "", commands)
}

fn parenthesised(expression: Node) -> Node {
    Node::new(Kind::Parentheses, "", vec![expression])
}

/// What follows one child of a standard node, which is itself followed by `next`.
fn after_child<'a>(node: &Node, index: usize, next: Next<'a>) -> Next<'a> {
    use Kind::*;
    let later_children = node.children.len() - index - 1;
    match (node.kind, later_children) {
        (LetCommand | LetExpression, 1) => Next::Token("in"),
        (LetCommand | LetExpression | Declarations, 1..) => Next::Token(";"),
        (IfCommand | IfExpression, 2) => Next::Token("then"),
        (IfCommand | IfExpression, 1) => Next::Token("else"),
        (While, 1) => Next::Token("do"),
        (Parentheses | Binary | Unary | Index, _) => Next::Token(")"),
        (ProcCall | FuncCall | Record | Array, _) | (_, 1..) => Next::Token(","),
        (_, 0) => next,
    }
}

/// The form of a node that a language may lack, with its parts in the order of the form.
fn form_of(node: &Node) -> Option<(Form, Vec<Node>)> {
    Some(match (node.kind, &node.children[..]) {
        (Kind::IfCommand, parts) => (Form::If, parts.to_vec()),
        (Kind::While, parts) => (Form::While, parts.to_vec()),
        (Kind::LetCommand, [declarations @ .., body]) => {
            let declarations = Node::new(Kind::Declarations, "", declarations.to_vec());
            (Form::Let, vec![declarations, body.clone()])
        }
        (Kind::Proc, parts) => (
            Form::Proc,
            [&[leaf(Kind::Identifier, &node.text)], parts].concat(),
        ),
        _ => return None,
    })
}

impl Adapter<'_> {
    fn phrase(self, node: &Node, next: Next<'_>) -> Option<Node> {
        let lacks = |form| !self.language.has(form);
        let is_lacking = match node.kind {
            Kind::Block => return self.block(node, next),
            Kind::Use(rule) => return self.used(self.language.rule(rule), node, next),
            Kind::IfCommand => lacks(Form::If),
            Kind::While => lacks(Form::While),
            Kind::LetCommand => lacks(Form::Let),
            Kind::Proc => lacks(Form::Proc),
            _ => false,
        };
        if is_lacking {
            let (form, parts) = form_of(node)?;
            return self.spelled(form, &parts, next);
        }
        let mut text = node.text.clone();
        while self.language.is_reserved(&text) {
            text.push('0');
        }
        let adapt = |(index, child)| self.phrase(child, after_child(node, index, next));
        let children = node.children.iter().enumerate().map(adapt);
        Some(Node::new(node.kind, text, children.collect::<Option<_>>()?))
    }

    /// A block, where the grammar has room for a single command.
    fn block(self, node: &Node, next: Next<'_>) -> Option<Node> {
        match &node.children[..] {
            [] => self.empty_command(next),
            _ if self.language.has(Form::Begin) => self.sequence(node, Next::Token("end")),
            [only] => self.phrase(only, next),
            _ => self.spelled(Form::Begin, std::slice::from_ref(node), next),
        }
    }

    /// A command, where the grammar has room for several. The result is always a block.
    fn sequence(self, node: &Node, next: Next<'_>) -> Option<Node> {
        let mut commands = Vec::new();
        self.collect_commands(node, &mut commands);
        let last = commands.len() - 1;
        let adapt = |(index, command)| {
            self.phrase(
                command,
                if index == last {
                    next
                } else {
                    Next::Token(";")
                },
            )
        };
        let adapted = commands.into_iter().enumerate().map(adapt);
        Some(block(adapted.collect::<Option<_>>()?))
    }

    /// Collects at least one command. Inner blocks are opened if the language cannot write them.
    fn collect_commands<'n>(self, node: &'n Node, commands: &mut Vec<&'n Node>) {
        if node.kind != Kind::Block || node.children.is_empty() {
            return commands.push(node);
        }
        let has_blocks =
            self.language.has(Form::Begin) || self.language.spelling(Form::Begin).is_some();
        for child in &node.children {
            if has_blocks {
                commands.push(child);
            } else {
                self.collect_commands(child, commands);
            }
        }
    }

    fn empty_command(self, next: Next<'_>) -> Option<Node> {
        let is_taken_by_all = matches!(next, Next::Token(";" | "end" | "else" | "in"));
        if self.language.has(Form::Empty) {
            let needs_block = !is_taken_by_all && self.language.has(Form::Begin);
            return Some(if needs_block {
                block(vec![empty_command()])
            } else {
                empty_command()
            });
        }
        match self.language.spelling(Form::Empty) {
            Some(_) => self.spelled(Form::Empty, &[], next),
            // A program that prints one more line is as good a test.
            None => Some(leaf(Kind::ProcCall, "puteol")),
        }
    }

    /// A form that the language lacks, as a use of the rule that spells it.
    fn spelled(self, form: Form, parts: &[Node], next: Next<'_>) -> Option<Node> {
        let spelling = self.language.spelling(form)?;
        let rule = self.language.rule(spelling.rule);
        let children = if spelling.is_list {
            let lap_of = |command: &Node| Node::new(Kind::Lap, "", vec![command.clone()]);
            vec![Node::new(
                Kind::Laps,
                "",
                parts.first()?.children.iter().map(lap_of).collect(),
            )]
        } else {
            spelled_parts(&rule.syntax, spelling, parts)?
        };
        self.used(rule, &Node::new(Kind::Use(rule.id), "", children), next)
    }

    fn used(self, rule: &SyntaxRule, node: &Node, next: Next<'_>) -> Option<Node> {
        let swallows = may_swallow(rule, &rule.syntax, next);
        let (brackets, next) = match node.kind.sort() {
            Sort::Expression if swallows => (Some(Kind::Parentheses), Next::Token(")")),
            Sort::Command if swallows && self.language.has(Form::Begin) => {
                (Some(Kind::Block), Next::Token("end"))
            }
            _ => (None, next),
        };
        let pieces = pieces::of(rule, node);
        let mut fillings = Vec::new();
        for (index, piece) in pieces.iter().enumerate() {
            let Piece::Filling { kind, node, .. } = *piece else {
                continue;
            };
            let follower = pieces.get(index + 1);
            let after =
                follower.map_or(next, |each| each.token().map_or(Next::Filling, Next::Token));
            // A file cannot give an operator a precedence, so its left operand must not need one.
            let is_left_operand = rule.is_infix() && index == 0;
            let kind = if is_left_operand {
                HoleKind::PrimaryExpression
            } else {
                kind
            };
            fillings.push(self.filling(kind, node, after)?);
        }
        let adapted = refilled(node, &mut fillings.into_iter())?;
        Some(match brackets {
            Some(kind) => Node::new(kind, "", vec![adapted]),
            None => adapted,
        })
    }

    fn filling(self, kind: HoleKind, node: &Node, next: Next<'_>) -> Option<Node> {
        let is_compound = matches!(
            node.kind,
            Kind::Binary | Kind::LetExpression | Kind::IfExpression | Kind::Use(_)
        );
        let may_run_on = matches!(next, Next::Filling | Next::Token("(" | "[" | "."));
        let needs_parentheses = match kind {
            HoleKind::Command => return self.sequence(node, next),
            HoleKind::PrimaryExpression => is_compound || may_run_on,
            HoleKind::Expression => may_run_on,
            _ => false,
        };
        if needs_parentheses && node.kind != Kind::Parentheses {
            return self.phrase(node, Next::Token(")")).map(parenthesised);
        }
        self.phrase(node, next)
    }
}

/// Whether a use that ends with these items could take what follows for more of itself.
fn may_swallow(rule: &SyntaxRule, items: &[Item], next: Next<'_>) -> bool {
    match items {
        [earlier @ .., Item::Group(group)] => {
            let starts = [group.separator.first(), group.items.first()];
            let may_go_on = starts
                .into_iter()
                .flatten()
                .any(|first| match first.token() {
                    Some(text) => next == Next::Token(text),
                    None => next == Next::Filling,
                });
            may_go_on || may_swallow(rule, &group.items, next) || may_swallow(rule, earlier, next)
        }
        [.., last] => {
            let is_sequence = matches!(
                rule.hole_kind(last),
                Some(HoleKind::Command | HoleKind::Declaration)
            );
            is_sequence && next == Next::Token(";")
        }
        [] => false,
    }
}

/// The children of a use that spells a form with these parts.
fn spelled_parts(items: &[Item], spelling: &Spelling, parts: &[Node]) -> Option<Vec<Node>> {
    let mut children = Vec::new();
    for item in items {
        match item {
            Item::Token { .. } => {}
            Item::Hole(hole) => {
                let position = spelling.holes.iter().position(|each| each == hole)?;
                children.push(parts.get(position)?.clone());
            }
            Item::Group(group) => {
                let mut laps = Vec::new();
                for _ in 0..spelling.shape[group.number] {
                    laps.push(Node::new(
                        Kind::Lap,
                        "",
                        spelled_parts(&group.items, spelling, parts)?,
                    ));
                }
                children.push(Node::new(Kind::Laps, "", laps));
            }
        }
    }
    Some(children)
}

/// A copy of a use with other fillings, which are taken in order.
fn refilled(node: &Node, fillings: &mut impl Iterator<Item = Node>) -> Option<Node> {
    let mut children = Vec::new();
    for child in &node.children {
        children.push(match child.kind {
            Kind::Laps | Kind::Lap => refilled(child, fillings)?,
            _ => fillings.next()?,
        });
    }
    Some(Node::new(node.kind, "", children))
}
