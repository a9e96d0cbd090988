//! Edits of one phrase.

use tam_frontend::triangle::syntax::{Kind, Node, Sort};

use super::runs;
use crate::evaluate::Seen;
use crate::value::{Value, number};

/// In a phrase of at most this many nodes, any part may take its place, however deep it lies.
const SMALL: usize = 60;

/// Whole programs.
pub type Edits<'a> = Box<dyn Iterator<Item = Node> + 'a>;

/// A node of a program.
#[derive(Clone, Copy)]
pub struct Site<'a> {
    pub root: &'a Node,
    pub position: usize,
    pub node: &'a Node,
    pub seen: &'a Seen<'a>,
}

pub fn leaf(kind: Kind, text: &str) -> Node {
    Node::new(kind, text, Vec::new())
}

pub fn nothing() -> Node {
    leaf(Kind::Block, "")
}

/// Drops the `let`s that declare nothing and the blocks that group nothing.
pub fn pruned(mut tree: Node) -> Node {
    tree.rewrite(&mut |node| {
        if node.kind == Kind::Block {
            let commands = std::mem::take(&mut node.children).into_iter();
            node.children = commands
                .flat_map(|each| {
                    if each.kind == Kind::Block {
                        each.children
                    } else {
                        vec![each]
                    }
                })
                .collect();
        }
        if matches!(
            node.kind,
            Kind::Block | Kind::LetCommand | Kind::LetExpression
        ) && node.children.len() == 1
        {
            *node = node.children.remove(0);
        }
    });
    tree
}

impl<'a> Site<'a> {
    pub fn value(self, node: &Node) -> Option<&'a Value<'a>> {
        self.seen.get(&(node.span.start, node.span.end))
    }

    /// What stands for an expression that is to go: its value, or a number if it never ran.
    pub fn stand_in(self, node: &Node) -> Node {
        self.value(node)
            .and_then(Value::expression)
            .unwrap_or_else(|| number(1))
    }

    pub fn with(self, replacement: Node) -> Node {
        let mut root = self.root.clone();
        root.nth_mut(self.position)
            .into_iter()
            .for_each(|node| *node = replacement.clone());
        root
    }

    pub fn with_each(self, replacements: impl IntoIterator<Item = Node> + 'a) -> Edits<'a> {
        Box::new(
            replacements
                .into_iter()
                .map(move |replacement| pruned(self.with(replacement))),
        )
    }

    /// The whole program, with every node changed.
    pub fn rewritten(self, mut change: impl FnMut(&mut Node)) -> Node {
        let mut root = self.root.clone();
        root.rewrite(&mut change);
        pruned(root)
    }
}

pub fn delete(site: Site<'_>) -> Edits<'_> {
    let node = site.node;
    let items = match node.kind {
        Kind::Block => node.children.len(),
        Kind::LetCommand | Kind::LetExpression => node.children.len() - 1,
        _ => 0,
    };
    let shorter = runs(items).map(|run| {
        let mut shorter = node.clone();
        shorter.children.drain(run);
        shorter
    });
    let bodies =
        node.children.iter().enumerate().filter(move |(_, child)| {
            node.kind != Kind::Block && child.kind.sort() == Sort::Command
        });
    let emptied = bodies.map(|(index, _)| {
        let mut emptied = node.clone();
        emptied.children[index] = nothing();
        emptied
    });
    site.with_each(shorter.chain(emptied))
}

fn nearest<'a>(node: &'a Node, sort: Sort, found: &mut Vec<&'a Node>) {
    for child in &node.children {
        if child.kind.sort() == sort {
            found.push(child)
        } else {
            nearest(child, sort, found)
        }
    }
}

/// Puts a part of a phrase in its place.
pub fn hoist(site: Site<'_>) -> Edits<'_> {
    let (node, sort, mut parts) = (site.node, site.node.kind.sort(), Vec::new());
    if node.descendants().nth(SMALL).is_none() {
        parts.extend(
            node.descendants()
                .skip(1)
                .filter(|part| part.kind.sort() == sort),
        );
    } else if node.kind != Kind::Block {
        nearest(node, sort, &mut parts);
    }
    parts.retain(|_| sort != Sort::Other);
    parts.sort_by_key(|part| part.descendants().count());
    site.with_each(parts.into_iter().cloned())
}

/// Puts a value in the place of what computes it, or reads it. A sum keeps it from being a literal.
pub fn fold(site: Site<'_>) -> Edits<'_> {
    let (node, value) = (site.node, site.value(site.node));
    let folded = value.and_then(Value::expression);
    let simplest = [
        number(1),
        number(0),
        leaf(Kind::Name, "true"),
        leaf(Kind::Name, "false"),
        leaf(Kind::Character, "'a'"),
    ];
    let sum = |value: Node| Node::new(Kind::Binary, "+", vec![number(0), value]);
    let replacements: Vec<_> = match (node.kind.sort(), node.children.first()) {
        (Sort::Expression, _) if matches!(node.kind, Kind::Number | Kind::Character) => Vec::new(),
        (Sort::Expression, _) => {
            let sums = folded.iter().cloned().chain([number(1)]).map(sum);
            folded.iter().cloned().chain(simplest).chain(sums).collect()
        }
        (Sort::Command, Some(argument))
            if node.kind == Kind::ProcCall && argument.kind == Kind::VarArgument =>
        {
            folded
                .map(|value| {
                    Node::new(
                        Kind::Assignment,
                        "",
                        vec![argument.children[0].clone(), value],
                    )
                })
                .into_iter()
                .collect()
        }
        _ => Vec::new(),
    };
    site.with_each(replacements)
}

/// Puts a plainer command or declaration in the place of one, or joins two `let`s.
pub fn restate(site: Site<'_>) -> Edits<'_> {
    let node = site.node;
    let print = |value: Node| Node::new(Kind::ProcCall, "putint", vec![value]);
    let mut replacements = Vec::new();
    if node.kind.sort() == Sort::Command && node.descendants().nth(SMALL).is_none() {
        let parts = || {
            node.descendants()
                .filter(|part| part.kind.sort() == Sort::Expression && !part.children.is_empty())
        };
        let is_number = |part: &&Node| matches!(site.value(part), Some(Value::Integer(_)));
        let declared = |value: &Node| {
            Node::new(
                Kind::LetCommand,
                "",
                vec![Node::new(Kind::Const, "z", vec![value.clone()]), nothing()],
            )
        };
        let tested = |test: &Node| {
            Node::new(
                Kind::IfCommand,
                "",
                vec![test.clone(), print(number(1)), nothing()],
            )
        };
        replacements.extend([leaf(Kind::ProcCall, "puteol"), print(number(1))]);
        replacements.extend(
            node.descendants()
                .filter(|part| part.kind.sort() == Sort::Expression)
                .filter(is_number)
                .cloned()
                .map(print),
        );
        replacements.extend(
            parts()
                .filter(|part| matches!(site.value(part), Some(Value::Boolean(_))))
                .map(tested),
        );
        replacements.extend(parts().map(declared));
    }
    match (node.kind, &node.children[..]) {
        (Kind::LetCommand | Kind::LetExpression, [outer @ .., body]) if body.kind == node.kind => {
            replacements.push(Node::new(node.kind, "", [outer, &body.children].concat()));
        }
        (Kind::Var | Kind::Const | Kind::Type, _) => {
            let computed = Node::new(Kind::Binary, "+", vec![number(0), number(1)]);
            replacements.extend(
                [number(1), computed].map(|value| Node::new(Kind::Const, &node.text, vec![value])),
            );
            replacements.push(Node::new(
                Kind::Var,
                &node.text,
                vec![leaf(Kind::TypeName, "Integer")],
            ));
        }
        (Kind::ArrayType | Kind::RecordType | Kind::TypeName, _) => {
            replacements.push(leaf(Kind::TypeName, "Integer"))
        }
        _ => {}
    }
    site.with_each(replacements)
}

/// Smaller numbers, and plainer operators and characters.
pub fn simplify(site: Site<'_>) -> Edits<'_> {
    let texts = match site.node.kind {
        Kind::Number => {
            let value = site.node.text.parse().unwrap_or(0_u32);
            [1, 0, 2, 3, value / 10, value / 2]
                .map(|value| value.to_string())
                .into()
        }
        Kind::Binary => vec!["+".into()],
        Kind::Character => vec!["'a'".into()],
        _ => Vec::new(),
    };
    site.with_each(texts.into_iter().map(move |text| Node {
        text,
        ..site.node.clone()
    }))
}
