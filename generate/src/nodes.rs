//! Builders of small syntax trees, and questions about a node, for the code that edits programs.

use tam_frontend::triangle::syntax::{Kind, Node, Sort};
use tam_machine::Word;

/// A node with no children.
pub fn leaf(kind: Kind, text: impl Into<String>) -> Node {
    Node::new(kind, text, Vec::new())
}

pub fn empty_command() -> Node {
    leaf(Kind::Block, "")
}

/// An integer literal. Triangle has no negative literals, so a negative value is `0 - n`.
pub fn number(value: Word) -> Node {
    let magnitude = leaf(Kind::Number, value.unsigned_abs().to_string());
    if value < 0 {
        Node::new(Kind::Binary, "-", vec![leaf(Kind::Number, "0"), magnitude])
    } else {
        magnitude
    }
}

/// `0 + value`. Compilers translate a literal constant or index differently from a computed one,
/// and this is the smallest way to make a value computed.
pub fn zero_plus(value: Node) -> Node {
    Node::new(Kind::Binary, "+", vec![number(0), value])
}

/// The command `putint(value)`.
pub fn putint(value: Node) -> Node {
    Node::new(Kind::ProcCall, "putint", vec![value])
}

/// The declaration `const name ~ value`.
pub fn constant(name: &str, value: Node) -> Node {
    Node::new(Kind::Const, name, vec![value])
}

pub fn integer_type() -> Node {
    leaf(Kind::TypeName, "Integer")
}

pub fn is_call(node: &Node) -> bool {
    matches!(node.kind, Kind::ProcCall | Kind::FuncCall)
}

pub fn is_let(node: &Node) -> bool {
    matches!(node.kind, Kind::LetCommand | Kind::LetExpression)
}

/// The formal parameters of a routine or of a routine parameter. Any other node gives `None`.
pub fn parameters_of(node: &Node) -> Option<&[Node]> {
    match node.children.first() {
        Some(first) if first.kind == Kind::Parameters && node.kind.declares() => {
            Some(&first.children)
        }
        _ => None,
    }
}

/// A place, and then each larger place that it is part of: `a[i].x`, `a[i]`, `a`.
pub fn enclosing_places(place: &Node) -> impl Iterator<Item = &Node> {
    std::iter::successors(Some(place), |part| {
        if part.kind.is_place() {
            part.children.first()
        } else {
            None
        }
    })
}

pub fn is_use(node: &Node) -> bool {
    matches!(node.kind, Kind::Use(_))
}

/// What fills the holes of a use, in order. Each declaration of a hole counts by itself.
pub fn fillings(node: &Node) -> Vec<&Node> {
    let mut found = Vec::new();
    for child in &node.children {
        match child.kind {
            Kind::Laps | Kind::Lap | Kind::Declarations => found.extend(fillings(child)),
            _ => found.push(child),
        }
    }
    found
}

/// The names that a declaration may declare. Only its rule knows which of them a use does declare.
pub fn declared_names(node: &Node) -> Vec<&str> {
    if is_use(node) && node.kind.sort() == Sort::Declaration {
        fillings(node)
            .into_iter()
            .flat_map(declared_names)
            .collect()
    } else if node.kind.declares() || node.kind == Kind::Identifier {
        vec![&node.text]
    } else {
        Vec::new()
    }
}
