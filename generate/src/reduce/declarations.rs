//! The passes that get rid of a declaration, and mend all its uses in the same edit.

use tam_frontend::Span;
use tam_frontend::triangle::syntax::{Kind, Node, Sort};
use tam_machine::hash::HashSet;

use super::site::{Edits, Site, no_edits, pruned};
use super::uses::{is_assignment_to, is_use_of, remove_uses, substitute_argument};
use crate::nodes::{constant, declared_names, empty_command, is_let};

/// For a variable, this many assigned values are tried in its place, and as many that were read.
const VALUES_TO_TRY: usize = 2;

/// What an inlined call does with the arguments of value parameters.
#[derive(Clone, Copy, PartialEq)]
enum ValueArguments {
    /// Each use of the parameter becomes a copy of the argument.
    Substituted,
    /// The parameter becomes a constant.
    Declared,
}

/// Drops the site's declaration, if it is a child of this node.
fn drop_declaration(site: Site<'_>, parent: &mut Node) {
    parent.children.retain(|child| !site.is_at(child));
}

/// If the site is a declaration that nothing uses, drops it with the unused ones before it. It then
/// tries the nearer half of those, and so on, in case the fault lies in one of them.
pub fn delete_unused(site: Site<'_>) -> Edits<'_> {
    if site.node.kind.sort() != Sort::Declaration {
        return no_edits();
    }
    let unused = unused_up_to(site).unwrap_or_default();
    let counts = std::iter::successors(Some(unused.len()), |count| Some(count / 2));
    Box::new(counts.take_while(|&count| count > 0).map(move |count| {
        let dropped = &unused[..count];
        site.rewritten(|node| {
            if is_let(node) || node.kind == Kind::Declarations {
                node.children.retain(|child| {
                    child.kind.sort() != Sort::Declaration || !dropped.contains(&child.span)
                });
            }
        })
    }))
}

/// The spans of the site's declaration and of earlier ones in its `let`, latest first, that are
/// unused once those before them in this list have gone. Gives `None` if the site's own is used.
fn unused_up_to(site: Site<'_>) -> Option<Vec<Span>> {
    let (siblings, index) = site.root.descendants().find_map(|parent| {
        let index = parent.children.iter().position(|each| site.is_at(each))?;
        Some((&parent.children, index))
    })?;
    let mut used: HashSet<_> = siblings[index + 1..].iter().flat_map(names_used).collect();
    let is_used = |declaration: &Node, used: &HashSet<&str>| {
        declared_names(declaration)
            .iter()
            .any(|name| used.contains(name))
    };
    if is_used(site.node, &used) {
        return None;
    }
    let mut unused = Vec::new();
    for declaration in siblings[..=index].iter().rev() {
        if is_used(declaration, &used) {
            used.extend(names_used(declaration));
        } else {
            unused.push(declaration.span);
        }
    }
    Some(unused)
}

fn names_used(phrase: &Node) -> impl Iterator<Item = &str> {
    let uses = phrase
        .descendants()
        .filter(|node| node.kind.refers() || node.kind == Kind::Identifier);
    uses.map(|node| node.text.as_str())
}

/// Drops a declaration and all that uses it.
pub fn remove(site: Site<'_>) -> Edits<'_> {
    if site.node.kind.sort() != Sort::Declaration {
        return no_edits();
    }
    let mut root = site.root.clone();
    root.rewrite(&mut |node| drop_declaration(site, node));
    for name in declared_names(site.node) {
        remove_uses(site, &mut root, name);
    }
    Box::new(std::iter::once(pruned(root)))
}

/// Replaces each use of a name with what the name stands for. A variable is taken to stand for one
/// of its first values.
pub fn inline(site: Site<'_>) -> Edits<'_> {
    let declaration = site.node;
    let mut edits = Vec::new();
    match declaration.kind {
        Kind::Const | Kind::Type => {
            edits.push(replace_uses(site, |_| declaration.children[0].clone()))
        }
        Kind::Proc | Kind::Func => {
            for arguments in [ValueArguments::Substituted, ValueArguments::Declared] {
                edits.push(replace_uses(site, |call| {
                    expand_call(declaration, call, arguments)
                }));
            }
        }
        Kind::Var => {
            for value in values_of_variable(site) {
                edits.push(variable_as_value(site, &value));
                edits.push(variable_as_constant(site, &value));
            }
        }
        _ => {}
    }
    Box::new(edits.into_iter())
}

/// Drops the site's declaration, and replaces each use of it, except as a routine argument.
fn replace_uses(site: Site<'_>, replacement_for: impl Fn(&Node) -> Node) -> Node {
    site.rewritten(|node| {
        drop_declaration(site, node);
        if is_use_of(node, &site.node.text) && node.kind.sort() != Sort::Other {
            *node = replacement_for(node);
        }
    })
}

/// The body of a routine as it is for one call, inside a `let` that may declare nothing.
fn expand_call(routine: &Node, call: &Node, value_arguments: ValueArguments) -> Node {
    let parameters = &routine.children[0].children;
    let mut body = routine.children[routine.children.len() - 1].clone();
    let mut parts = Vec::new();
    for (parameter, argument) in parameters.iter().zip(&call.children) {
        if parameter.kind == Kind::ValueParameter && value_arguments == ValueArguments::Declared {
            parts.push(constant(&parameter.text, argument.clone()));
        } else {
            body.rewrite(&mut |node| substitute_argument(node, &parameter.text, argument));
        }
    }
    parts.push(body);
    let kind = if routine.kind == Kind::Proc {
        Kind::LetCommand
    } else {
        Kind::LetExpression
    };
    Node::new(kind, "", parts)
}

/// The first few expressions that are assigned to the site's variable, and the first few values
/// that were read from it.
fn values_of_variable(site: Site<'_>) -> Vec<Node> {
    let name = &site.node.text;
    let assigned = site
        .root
        .descendants()
        .filter(|node| is_assignment_to(node, name))
        .map(|assignment| assignment.children[1].clone());
    let read = site
        .root
        .descendants()
        .filter(|node| is_use_of(node, name))
        .filter_map(|node| site.folded(node));
    assigned
        .take(VALUES_TO_TRY)
        .chain(read.take(VALUES_TO_TRY))
        .collect()
}

/// Drops the site's variable and the assignments to it, and puts the value wherever it is read.
fn variable_as_value(site: Site<'_>, value: &Node) -> Node {
    let name = &site.node.text;
    site.rewritten(|node| {
        drop_declaration(site, node);
        if is_assignment_to(node, name) {
            *node = empty_command();
        }
        // A use is replaced from its parent, since only the parent knows whether it is assigned to.
        let targets = if node.kind == Kind::Assignment { 1 } else { 0 };
        for child in node.children.iter_mut().skip(targets) {
            if is_use_of(child, name) {
                *child = value.clone();
            }
        }
    })
}

/// Makes the site's variable a constant with this value, and drops the assignments to it.
fn variable_as_constant(site: Site<'_>, value: &Node) -> Node {
    let name = &site.node.text;
    site.rewritten(|node| {
        if site.is_at(node) {
            *node = constant(name, value.clone());
        } else if is_assignment_to(node, name) {
            *node = empty_command();
        }
    })
}
