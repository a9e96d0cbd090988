//! The pass that makes a type smaller.
//!
//! A type cannot change alone: its aggregates and the selectors on its values must change in the
//! same edit, or the program no longer compiles. The tree has no types on it, so those are found by
//! their shape, both in the text and in the values of the run.
//!
//! ```text
//! let var a: array 3 of Integer in begin a := [4, 5, 6]; putint(a[2]) end
//! let var a: Integer in begin a := 6; putint(a) end
//! ```

use std::ops::Range;

use tam_frontend::triangle::syntax::{Kind, Node, Sort};

use super::site::{Edits, Site, pruned};
use crate::nodes::{empty_command, enclosing_places, integer_type, number, putint, zero_plus};
use crate::value::Value;

/// Shortens arrays, drops a field of records, or turns a named type into `Integer`.
pub fn shrink(site: Site<'_>) -> Edits<'_> {
    let node = site.node;
    let edits = if let Some(length) = array_length(node) {
        shorter_arrays(site, length)
    } else if is_record(node) {
        smaller_records(site)
    } else if node.kind == Kind::TypeName && node.text != "Integer" {
        vec![as_integers(site)]
    } else {
        Vec::new()
    };
    Box::new(edits.into_iter())
}

/// The length of an array type or an array aggregate.
fn array_length(node: &Node) -> Option<usize> {
    match node.kind {
        Kind::ArrayType => node.text.parse().ok(),
        Kind::Array => Some(node.children.len()),
        _ => None,
    }
}

fn is_record(node: &Node) -> bool {
    matches!(node.kind, Kind::Record | Kind::RecordType)
}

/// How many arrays and records lie one inside another in a type or an aggregate, going by the first
/// part of each, and as far as the text shows.
fn nesting(node: &Node) -> usize {
    let inner = || node.children.first().map_or(0, nesting);
    if array_length(node).is_some() || is_record(node) {
        1 + inner()
    } else if node.kind == Kind::Label {
        inner()
    } else {
        0
    }
}

/// The same measure as [`nesting`], for a value.
fn nesting_of_value(value: &Value<'_>) -> usize {
    match value {
        Value::Array(elements) => 1 + nesting_of_value(&elements[0]),
        Value::Record(fields) => 1 + nesting_of_value(&fields[0].value),
        _ => 0,
    }
}

/// Turns `a[i]` or `a.x` into `a`. The node keeps its span, and with it the value that it had.
fn drop_selector(place: &mut Node) {
    let span = place.span;
    *place = place.children.swap_remove(0);
    place.span = span;
}

/// Which arrays an edit changes.
#[derive(Clone, Copy)]
struct ArrayShape {
    length: usize,
    /// The [`nesting`] that they have, or `None` for any.
    nesting: Option<usize>,
}

impl ArrayShape {
    fn matches(self, length: usize, nesting: usize) -> bool {
        length == self.length && self.nesting.is_none_or(|wanted| wanted == nesting)
    }
}

/// What an array becomes.
enum Resize {
    /// The array is replaced by its element at this index.
    ToElement(usize),
    /// The array keeps these elements.
    ToRange(Range<usize>),
}

fn shorter_arrays(site: Site<'_>, length: usize) -> Vec<Node> {
    let last = length.saturating_sub(1);
    let ranges_to_keep = [
        0..1,
        last..last + 1,
        0..2,
        0..length / 2,
        0..last,
        1..length,
    ];
    let mut edits = Vec::new();
    // A type's name hides some of its nesting, so the second round goes by the length alone.
    for nesting in [Some(nesting(site.node)), None] {
        let shape = ArrayShape { length, nesting };
        for kept in &ranges_to_keep {
            if kept.is_empty() || kept.len() > length {
                continue;
            }
            if kept.len() == 1 {
                edits.push(resized(site, shape, &Resize::ToElement(kept.start)));
            }
            edits.push(resized(site, shape, &Resize::ToRange(kept.clone())));
        }
    }
    edits
}

/// Resizes all arrays of one shape, and mends their indexes.
fn resized(site: Site<'_>, shape: ArrayShape, resize: &Resize) -> Node {
    // The arrays are found first, since resizing an inner one changes the nesting of an outer one.
    let spans: Vec<_> = site
        .root
        .descendants()
        .filter(|node| {
            array_length(node).is_some_and(|length| shape.matches(length, nesting(node)))
        })
        .map(|node| node.span)
        .collect();
    site.rewritten(|node| match node.kind {
        Kind::Array if spans.contains(&node.span) => match resize {
            Resize::ToElement(index) => *node = node.children.swap_remove(*index),
            Resize::ToRange(kept) => node.children = node.children.drain(kept.clone()).collect(),
        },
        Kind::ArrayType if spans.contains(&node.span) => match resize {
            Resize::ToElement(_) => *node = node.children.swap_remove(0),
            Resize::ToRange(kept) => node.text = kept.len().to_string(),
        },
        Kind::Index => {
            if let Some(array @ Value::Array(elements)) = site.value_of(&node.children[0])
                && shape.matches(elements.len(), nesting_of_value(array))
            {
                match resize {
                    Resize::ToElement(_) => drop_selector(node),
                    Resize::ToRange(kept) => move_index(site, &mut node.children[1], kept),
                }
            }
        }
        _ => {}
    })
}

/// Makes an index select the same element as before, or else the nearest of those that are kept.
fn move_index(site: Site<'_>, index: &mut Node, kept: &Range<usize>) {
    let old = match site.value_of(index) {
        Some(&Value::Integer(value)) => value as usize,
        _ => 0,
    };
    let new = old.saturating_sub(kept.start).min(kept.len() - 1);
    if new == old {
        return;
    }
    let literal = number(new as i32);
    *index = if index.kind == Kind::Number {
        literal
    } else {
        zero_plus(literal)
    };
}

fn smaller_records(site: Site<'_>) -> Vec<Node> {
    match &site.node.children[..] {
        [only] => vec![unwrapped_records(site, &only.text)],
        fields => fields
            .iter()
            .map(|field| without_field(site, &field.text))
            .collect(),
    }
}

fn field_names(record: &Node) -> impl Iterator<Item = &str> {
    record.children.iter().map(|field| field.text.as_str())
}

/// Whether a node is a record type or aggregate with the same fields as the one at the site.
fn is_like_record(site: Site<'_>, node: &Node) -> bool {
    is_record(node) && field_names(node).eq(field_names(site.node))
}

/// Whether a node selects the named field from a record like the one at the site. A selection that
/// never ran is taken to do so.
fn selects_field(site: Site<'_>, node: &Node, name: &str) -> bool {
    if node.kind != Kind::Field || node.text != name {
        return false;
    }
    match site.value_of(&node.children[0]) {
        Some(Value::Record(fields)) => fields
            .iter()
            .map(|field| field.name)
            .eq(field_names(site.node)),
        _ => true,
    }
}

/// Replaces each record like the one at the site, which has only this field, with that field.
fn unwrapped_records(site: Site<'_>, name: &str) -> Node {
    site.rewritten(|node| {
        if is_like_record(site, node) {
            *node = node.children[0].children.swap_remove(0);
        } else if selects_field(site, node, name) {
            drop_selector(node);
        }
    })
}

/// Drops a field from each record like the one at the site, with all that uses the field.
fn without_field(site: Site<'_>, name: &str) -> Node {
    let mut root = site.root.clone();
    remove_field_uses(site, &mut root, name);
    root.rewrite(&mut |node| {
        if is_like_record(site, node) {
            node.children.retain(|field| field.text != name);
        }
    });
    pruned(root)
}

/// Empties each assignment to the field or to a part of it, and replaces each read with its value.
fn remove_field_uses(site: Site<'_>, node: &mut Node, name: &str) {
    let is_in_field =
        |place: &Node| enclosing_places(place).any(|each| selects_field(site, each, name));
    if node.kind == Kind::Assignment && is_in_field(&node.children[0]) {
        *node = empty_command();
    } else if node.kind.sort() == Sort::Expression && is_in_field(node) {
        *node = site.stand_in(node);
    }
    for child in &mut node.children {
        remove_field_uses(site, child, name);
    }
}

/// Turns the type that the site names into `Integer`. For `Char` the characters become numbers, and
/// for any other type the truth values do.
fn as_integers(site: Site<'_>) -> Node {
    let type_name = &site.node.text;
    site.rewritten(|node| {
        let replacement = if node.kind == Kind::TypeName && node.text == *type_name {
            Some(integer_type())
        } else if type_name == "Char" {
            without_characters(node)
        } else {
            without_truth_values(node)
        };
        if let Some(replacement) = replacement {
            *node = replacement;
        }
    })
}

/// What a node becomes when characters are numbers, if it must change.
fn without_characters(node: &Node) -> Option<Node> {
    match (node.kind, node.text.as_str(), &node.children[..]) {
        (Kind::Character, quoted, _) => Some(number(quoted.as_bytes()[1].into())),
        (Kind::FuncCall, "chr" | "ord", [code]) => Some(code.clone()),
        (Kind::ProcCall, "put", [code]) => Some(putint(code.clone())),
        _ => None,
    }
}

/// What a node becomes when truth values are numbers, if it must change.
fn without_truth_values(node: &Node) -> Option<Node> {
    match (node.kind, node.text.as_str(), &node.children[..]) {
        (Kind::Name, "true", _) => Some(number(1)),
        (Kind::Name, "false", _) => Some(number(0)),
        (Kind::IfCommand, _, [test, ..]) => Some(putint(test.clone())),
        (Kind::IfExpression, _, [test, ..]) => Some(test.clone()),
        _ => None,
    }
}
