//! The pass that simplifies the uses of a course's rules. The other passes work on their fillings.

use tam_frontend::triangle::syntax::{Kind, Node, Sort};
use tam_machine::hash::HashSet;

use super::search::runs_to_delete;
use super::site::{Edits, Site, no_edits};
use super::uses::is_use_of;
use crate::nodes::{constant, fillings, is_use, number};

pub fn simplify(site: Site<'_>) -> Edits<'_> {
    let node = site.node;
    match node.kind {
        Kind::Laps => site.replaced_by_each(runs_to_delete(node.children.len()).map(|run| {
            let mut shortened = node.clone();
            shortened.children.drain(run);
            shortened
        })),
        _ if !is_use(node) => no_edits(),
        _ if node.kind.sort() == Sort::Declaration => as_plain_declarations(site),
        _ => site.replaced_by_each(bodies_without_names(node)),
    }
}

/// Each filling of the use's own sort, with the names that the use declares replaced by a number.
/// So `for i from 1 to 2 do putint(i)` becomes `putint(1)`.
fn bodies_without_names(node: &Node) -> Vec<Node> {
    let fillings = fillings(node);
    let names: Vec<_> = fillings
        .iter()
        .filter(|each| each.kind == Kind::Identifier)
        .collect();
    let without_names = |body: &&Node| {
        let mut body = (*body).clone();
        body.rewrite(&mut |part| {
            if part.kind == Kind::Name && names.iter().any(|name| is_use_of(part, &name.text)) {
                *part = number(1);
            }
        });
        body
    };
    let bodies = fillings
        .iter()
        .filter(|each| each.kind.sort() == node.kind.sort());
    bodies.map(without_names).collect()
}

/// Replaces a use with the declarations that it holds, or with a constant of its name and value.
fn as_plain_declarations(site: Site<'_>) -> Edits<'_> {
    let fillings = fillings(site.node);
    let of_sort = |sort| {
        fillings
            .iter()
            .copied()
            .filter(move |each| each.kind.sort() == sort)
    };
    let mut declarations: Vec<Node> = of_sort(Sort::Declaration).cloned().collect();
    if let Some(name) = fillings.iter().find(|each| each.kind == Kind::Identifier) {
        let value = of_sort(Sort::Expression).next().cloned();
        declarations.push(constant(&name.text, value.unwrap_or_else(|| number(1))));
    }
    let edited = site.rewritten(|parent| {
        if let Some(index) = parent.children.iter().position(|child| site.is_at(child)) {
            parent
                .children
                .splice(index..=index, declarations.iter().cloned());
        }
    });
    Box::new(std::iter::once(edited))
}

/// How many literals in the groups of a use repeat another there. Many compilers refuse a `case`
/// with two equal labels, so a reduction must not make one.
pub fn repeated_literals(tree: &Node) -> usize {
    let repeats_in = |laps: &Node| {
        let is_literal = |node: &&Node| matches!(node.kind, Kind::Number | Kind::Character);
        let literals: Vec<&str> = fillings(laps)
            .into_iter()
            .filter(is_literal)
            .map(|node| &*node.text)
            .collect();
        let different: HashSet<_> = literals.iter().collect();
        literals.len() - different.len()
    };
    tree.descendants()
        .filter(|node| node.kind == Kind::Laps)
        .map(repeats_in)
        .sum()
}
