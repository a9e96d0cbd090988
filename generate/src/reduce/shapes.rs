//! Edits of a type together with its values and its selectors.

use tam_frontend::triangle::syntax::{Kind, Node, Sort};

use super::phrases::{Edits, Site, leaf, nothing};
use crate::value::{Value, number};

fn length(node: &Node) -> Option<usize> {
    match node.kind {
        Kind::ArrayType => node.text.parse().ok(),
        Kind::Array => Some(node.children.len()),
        _ => None,
    }
}

fn is_record(node: &Node) -> bool {
    matches!(node.kind, Kind::Record | Kind::RecordType)
}

/// How many arrays and records lie one inside another in a type or an aggregate, as far as its text shows.
fn nesting(node: &Node) -> usize {
    let own = usize::from(length(node).is_some() || is_record(node));
    if own == 0 && node.kind != Kind::Label {
        0
    } else {
        own + node.children.first().map_or(0, nesting)
    }
}

fn nesting_of_value(value: &Value<'_>) -> usize {
    match value {
        Value::Array(elements) => 1 + nesting_of_value(&elements[0]),
        Value::Record(fields) => 1 + nesting_of_value(&fields[0].1),
        _ => 0,
    }
}

pub fn shrink(site: Site<'_>) -> Edits<'_> {
    let mut edits = Vec::new();
    if let Some(old) = length(site.node) {
        for depth in [Some(nesting(site.node)), None] {
            let kept = [
                (0, 1),
                (old.saturating_sub(1), 1),
                (0, 2),
                (0, old / 2),
                (0, old.saturating_sub(1)),
                (1, old.saturating_sub(1)),
            ];
            for (first, new) in kept
                .into_iter()
                .filter(|&(_, new)| (1..=old).contains(&new))
            {
                edits.extend(
                    [(new == 1).then_some(0), Some(new)]
                        .into_iter()
                        .flatten()
                        .map(|new| resize(site, old, depth, first, new)),
                );
            }
        }
    } else if is_record(site.node) {
        edits.extend(
            site.node
                .children
                .iter()
                .map(|field| without_field(site, &field.text)),
        );
    } else if site.node.kind == Kind::TypeName && site.node.text != "Integer" {
        edits.push(as_integers(site));
    }
    Box::new(edits.into_iter())
}

/// Arrays of one length, and perhaps one nesting, keep some elements. With a length of 0 they become that element.
fn resize(site: Site<'_>, old: usize, depth: Option<usize>, first: usize, new: usize) -> Node {
    let is_meant =
        |length: usize, nesting: usize| length == old && depth.is_none_or(|depth| depth == nesting);
    let meant: Vec<_> = site
        .root
        .descendants()
        .filter(|node| length(node).is_some_and(|length| is_meant(length, nesting(node))))
        .map(|node| node.span)
        .collect();
    site.rewritten(|node| match node.kind {
        Kind::Array | Kind::ArrayType if meant.contains(&node.span) => match (new, node.kind) {
            (0, Kind::Array) => *node = node.children.swap_remove(first),
            (0, _) => *node = node.children.swap_remove(0),
            (_, Kind::Array) => node.children = node.children.drain(first..first + new).collect(),
            _ => node.text = new.to_string(),
        },
        Kind::Index => {
            let Some(whole @ Value::Array(elements)) = site.value(&node.children[0]) else {
                return;
            };
            let index = if let Some(&Value::Integer(index)) = site.value(&node.children[1]) {
                index as usize
            } else {
                0
            };
            let moved = index.saturating_sub(first).min(new.saturating_sub(1));
            if !is_meant(elements.len(), nesting_of_value(whole)) {
            } else if new == 0 {
                *node = Node {
                    span: node.span,
                    ..node.children.swap_remove(0)
                };
            } else if moved != index {
                let literal = number(moved as i32);
                let is_literal = node.children[1].kind == Kind::Number;
                node.children[1] = if is_literal {
                    literal
                } else {
                    Node::new(Kind::Binary, "+", vec![number(0), literal])
                };
            }
        }
        _ => {}
    })
}

/// Records lose the field, with what uses it. If the record at the site has no other, each such becomes its field.
fn without_field(site: Site<'_>, name: &str) -> Node {
    let is_alone = site.node.children.len() == 1;
    let is_meant = |fields: &mut dyn Iterator<Item = &str>| {
        fields.eq(site.node.children.iter().map(|field| field.text.as_str()))
    };
    let selects_it = |node: &Node| {
        let whole = node
            .children
            .first()
            .filter(|_| node.kind == Kind::Field && node.text == name);
        whole.is_some_and(|whole| match site.value(whole) {
            Some(Value::Record(fields)) => is_meant(&mut fields.iter().map(|(name, _)| *name)),
            _ => true,
        })
    };
    let goes_through = |place: &Node| {
        std::iter::successors(Some(place), |each| {
            each.children.first().filter(|_| each.kind.is_place())
        })
        .any(selects_it)
    };
    let mut root = site.root.clone();
    if !is_alone {
        from_the_top(&mut root, &mut |node| match node.kind.sort() {
            Sort::Command if node.kind == Kind::Assignment && goes_through(&node.children[0]) => {
                *node = nothing()
            }
            Sort::Expression if goes_through(node) => *node = site.stand_in(node),
            _ => {}
        });
    }
    Site {
        root: &root,
        ..site
    }
    .rewritten(|node| {
        if is_record(node) && is_meant(&mut node.children.iter().map(|field| field.text.as_str())) {
            match is_alone {
                true => *node = node.children[0].children.swap_remove(0),
                false => node.children.retain(|field| field.text != name),
            }
        } else if is_alone && selects_it(node) {
            *node = Node {
                span: node.span,
                ..node.children.swap_remove(0)
            };
        }
    })
}

fn from_the_top(node: &mut Node, change: &mut impl FnMut(&mut Node)) {
    change(node);
    node.children
        .iter_mut()
        .for_each(|child| from_the_top(child, change));
}

/// Characters, or truth values, become numbers.
fn as_integers(site: Site<'_>) -> Node {
    let are_characters = site.node.text == "Char";
    let print = |value: &Node| Node::new(Kind::ProcCall, "putint", vec![value.clone()]);
    site.rewritten(
        |node| match (node.kind, node.text.as_str(), &node.children[..]) {
            (Kind::TypeName, name, _) if name == site.node.text => {
                *node = leaf(Kind::TypeName, "Integer")
            }
            (Kind::Character, quoted, _) if are_characters => {
                *node = number(quoted.as_bytes()[1].into())
            }
            (Kind::FuncCall, "chr" | "ord", [code]) if are_characters => *node = code.clone(),
            (Kind::ProcCall, "put", [code]) if are_characters => *node = print(code),
            (Kind::Name, truth @ ("true" | "false"), _) if !are_characters => {
                *node = number((truth == "true").into())
            }
            (Kind::IfCommand, _, [test, ..]) if !are_characters => *node = print(test),
            (Kind::IfExpression, _, [test, ..]) if !are_characters => *node = test.clone(),
            _ => {}
        },
    )
}
