//! The passes that replace one phrase, and leave the rest of the program alone.

use tam_frontend::triangle::syntax::{Kind, Node, Sort};

use super::declarations::delete_unused;
use super::search::runs_to_delete;
use super::site::{Edits, Site, no_edits};
use crate::nodes::{
    constant, empty_command, integer_type, is_let, leaf, number, putint, zero_plus,
};
use crate::value::Value;

/// In a phrase of at most this many nodes, it is worth trying every part, however deep it lies.
const MAX_SMALL_NODES: usize = 60;

fn is_small(node: &Node) -> bool {
    node.descendants().nth(MAX_SMALL_NODES).is_none()
}

/// Deletes some commands of a block or some unused declarations, or empties a body or a branch.
pub fn delete(site: Site<'_>) -> Edits<'_> {
    let node = site.node;
    if node.kind == Kind::Block {
        return site.replaced_by_each(runs_to_delete(node.children.len()).map(|run| {
            let mut shortened = node.clone();
            shortened.children.drain(run);
            shortened
        }));
    }
    let emptied = (0..node.children.len())
        .filter(|&index| node.children[index].kind.sort() == Sort::Command)
        .map(|index| {
            let mut emptied = node.clone();
            emptied.children[index] = empty_command();
            emptied
        });
    Box::new(delete_unused(site).chain(site.replaced_by_each(emptied)))
}

/// Replaces a phrase with one of its own parts, the smallest first: `a + b` becomes `a`.
pub fn hoist(site: Site<'_>) -> Edits<'_> {
    let node = site.node;
    let sort = node.kind.sort();
    if sort == Sort::Other {
        return no_edits();
    }
    let mut parts = Vec::new();
    if is_small(node) {
        let below = node.descendants().skip(1);
        parts.extend(below.filter(|part| part.kind.sort() == sort));
    } else if node.kind != Kind::Block {
        collect_outermost(node, sort, &mut parts);
    }
    parts.sort_by_key(|part| part.descendants().count());
    site.replaced_by_each(parts.into_iter().cloned())
}

/// Collects the phrases of a sort below a node, but not those that lie inside one another.
fn collect_outermost<'a>(node: &'a Node, sort: Sort, found: &mut Vec<&'a Node>) {
    for child in &node.children {
        if child.kind.sort() == sort {
            found.push(child);
        } else {
            collect_outermost(child, sort, found);
        }
    }
}

/// Replaces an expression with its value or a plain one, and a call that reads input with an
/// assignment of what it read.
pub fn fold(site: Site<'_>) -> Edits<'_> {
    let node = site.node;
    let folded = site.folded(node);
    let mut replacements = Vec::new();
    let is_literal = matches!(node.kind, Kind::Number | Kind::Character);
    if node.kind.sort() == Sort::Expression && !is_literal {
        replacements.extend(folded.clone());
        replacements.extend([
            number(1),
            number(0),
            leaf(Kind::Name, "true"),
            leaf(Kind::Name, "false"),
            leaf(Kind::Character, "'a'"),
        ]);
        // The fault may need a value that is computed.
        replacements.extend(folded.map(zero_plus));
        replacements.push(zero_plus(number(1)));
    } else if node.kind == Kind::ProcCall
        && let Some(argument) = node.children.first()
        && argument.kind == Kind::VarArgument
        && let Some(value) = folded
    {
        let variable = argument.children[0].clone();
        replacements.push(Node::new(Kind::Assignment, "", vec![variable, value]));
    }
    site.replaced_by_each(replacements)
}

/// Replaces a command, a declaration or a type with a plainer one, or joins two `let`s.
pub fn restate(site: Site<'_>) -> Edits<'_> {
    let node = site.node;
    let mut replacements = Vec::new();
    if node.kind.sort() == Sort::Command && is_small(node) {
        replacements = plainer_commands(site);
    }
    match &node.children[..] {
        [declarations @ .., body] if is_let(node) && body.kind == node.kind => {
            let joined = [declarations, &body.children].concat();
            replacements.push(Node::new(node.kind, "", joined));
        }
        _ if node.kind.sort() == Sort::Declaration && node.kind.declares() => {
            replacements.extend([
                constant(&node.text, number(1)),
                constant(&node.text, zero_plus(number(1))),
                Node::new(Kind::Var, &node.text, vec![integer_type()]),
            ])
        }
        _ if node.kind.sort() == Sort::Type => replacements.push(integer_type()),
        _ => {}
    }
    site.replaced_by_each(replacements)
}

/// Commands that only print, or only evaluate one of the expressions in the site's command.
fn plainer_commands(site: Site<'_>) -> Vec<Node> {
    let expressions: Vec<&Node> = site
        .node
        .descendants()
        .filter(|part| part.kind.sort() == Sort::Expression)
        .collect();
    let compounds = || {
        expressions
            .iter()
            .copied()
            .filter(|part| !part.children.is_empty())
    };

    let mut commands = vec![leaf(Kind::ProcCall, "puteol"), putint(number(1))];
    // putint(E)
    for &expression in &expressions {
        if let Some(Value::Integer(_)) = site.value_of(expression) {
            commands.push(putint(expression.clone()));
        }
    }
    // if E then putint(1) else
    for expression in compounds() {
        if let Some(Value::Boolean(_)) = site.value_of(expression) {
            let parts = vec![expression.clone(), putint(number(1)), empty_command()];
            commands.push(Node::new(Kind::IfCommand, "", parts));
        }
    }
    // let const z ~ E in
    for expression in compounds() {
        let parts = vec![constant("z", expression.clone()), empty_command()];
        commands.push(Node::new(Kind::LetCommand, "", parts));
    }
    commands
}

/// Makes a number smaller, or an operator or a character plainer.
pub fn simplify_token(site: Site<'_>) -> Edits<'_> {
    let texts = match site.node.kind {
        Kind::Number => {
            let value = site.node.text.parse().unwrap_or(0_u32);
            let smaller = [1, 0, 2, 3, value / 10, value / 2];
            smaller.iter().map(u32::to_string).collect()
        }
        Kind::Binary => vec!["+".into()],
        Kind::Character => vec!["'a'".into()],
        _ => Vec::new(),
    };
    site.replaced_by_each(texts.into_iter().map(move |text| Node {
        text,
        ..site.node.clone()
    }))
}
