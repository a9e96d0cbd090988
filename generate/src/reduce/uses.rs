//! Finds and replaces the uses of a name.
//!
//! Uses are matched by their spelling, which is exact once every name is unique. Before then an
//! edit may change the wrong name, but that only makes a candidate that is dropped or does not
//! fail.

use tam_frontend::triangle::syntax::{Kind, Node, Sort};

use super::site::Site;
use crate::nodes::{empty_command, enclosing_places, is_call};

/// Whether this very node is a use of the name.
pub fn is_use_of(node: &Node, name: &str) -> bool {
    node.kind.refers() && node.text == name
}

/// Whether a node is a place that starts with the name, as `a[i].x` starts with `a`.
pub fn is_place_in(node: &Node, name: &str) -> bool {
    node.kind.is_place()
        && enclosing_places(node)
            .last()
            .is_some_and(|root| is_use_of(root, name))
}

/// Whether a node assigns to the named variable, or to a part of it.
pub fn is_assignment_to(node: &Node, name: &str) -> bool {
    node.kind == Kind::Assignment && is_place_in(&node.children[0], name)
}

/// Whether an argument passes the named variable or routine itself, rather than a value.
fn passes_itself(argument: &Node, name: &str) -> bool {
    match argument.kind {
        Kind::VarArgument => is_place_in(&argument.children[0], name),
        Kind::ProcArgument | Kind::FuncArgument => argument.text == name,
        _ => false,
    }
}

/// Rids a subtree of a name. An expression that needs the name becomes its value, and a command
/// that needs the name is emptied.
pub fn remove_uses(site: Site<'_>, node: &mut Node, name: &str) {
    let needs_name = if is_call(node) {
        node.text == name
            || node
                .children
                .iter()
                .any(|argument| passes_itself(argument, name))
    } else {
        is_assignment_to(node, name) || is_place_in(node, name)
    };
    if !needs_name {
        for child in &mut node.children {
            remove_uses(site, child, name);
        }
    } else if node.kind.sort() == Sort::Command {
        *node = empty_command();
    } else {
        *node = site.stand_in(node);
    }
}

/// If a node is a use of the named formal parameter, puts the argument in its place.
pub fn substitute_argument(node: &mut Node, parameter: &str, argument: &Node) {
    if !is_use_of(node, parameter) {
        return;
    }
    match argument.kind {
        Kind::ProcArgument | Kind::FuncArgument => node.text = argument.text.clone(),
        Kind::VarArgument => *node = argument.children[0].clone(),
        _ => *node = argument.clone(),
    }
}
