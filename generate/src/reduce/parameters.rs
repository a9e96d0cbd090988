//! The pass that drops or simplifies a routine's parameter, and mends the calls in the same edit.

use tam_frontend::triangle::syntax::{Kind, Node};

use super::site::{Edits, Site, no_edits};
use super::uses::{is_place_in, remove_uses, substitute_argument};
use crate::nodes::{integer_type, is_call, leaf, number, parameters_of};

/// One parameter of the routine at a site.
#[derive(Clone, Copy)]
struct Parameter<'a> {
    site: Site<'a>,
    /// All the routine's parameters.
    list: &'a [Node],
    index: usize,
}

/// Tries each way to be rid of each parameter, starting with the last.
pub fn simplify(site: Site<'_>) -> Edits<'_> {
    let Some(list) = parameters_of(site.node) else {
        return no_edits();
    };
    let indexes = (0..list.len()).rev();
    Box::new(indexes.flat_map(move |index| Parameter { site, list, index }.edits()))
}

impl<'a> Parameter<'a> {
    fn edits(self) -> Vec<Node> {
        // Routines with like parameters may be passed for one another, and then must change
        // together.
        let like_routines: Vec<&str> = self
            .site
            .root
            .descendants()
            .filter(|node| self.has_like_parameters(node))
            .map(|routine| routine.text.as_str())
            .collect();
        let mut edits = vec![
            self.dropped_from(&[self.routine_name()]),
            self.dropped_from(&like_routines),
        ];
        edits.extend(self.replaced_by_last_argument());
        edits.push(self.made_integer());
        edits
    }

    fn name(self) -> &'a str {
        &self.list[self.index].text
    }

    fn routine_name(self) -> &'a str {
        &self.site.node.text
    }

    /// Whether a node is a routine whose parameters are of the same kinds as this routine's.
    fn has_like_parameters(self, node: &Node) -> bool {
        let kind = |parameter: &Node| parameter.kind;
        parameters_of(node)
            .is_some_and(|other| other.iter().map(kind).eq(self.list.iter().map(kind)))
    }

    fn is_call_of_routine(self, node: &Node) -> bool {
        is_call(node) && node.text == self.routine_name()
    }

    /// Whether a node is a call of the routine, with an argument for this parameter.
    fn is_passed_by(self, node: &Node) -> bool {
        self.is_call_of_routine(node) && self.index < node.children.len()
    }

    /// Drops the parameter at this index from the named routines, with its arguments and its uses.
    fn dropped_from(self, routines: &[&str]) -> Node {
        self.site.rewritten(|node| {
            if !routines.contains(&node.text.as_str()) {
                return;
            }
            if is_call(node) && node.children.len() == self.list.len() {
                node.children.remove(self.index);
            } else if self.has_like_parameters(node) {
                let parameter = node.children[0].children.remove(self.index);
                for part in &mut node.children[1..] {
                    remove_uses(self.site, part, &parameter.text);
                }
            }
        })
    }

    /// Drops the parameter, and has the routine use the argument of its last call instead.
    fn replaced_by_last_argument(self) -> Option<Node> {
        let calls = self
            .site
            .root
            .descendants()
            .filter(|node| self.is_call_of_routine(node));
        let argument = calls.last()?.children.get(self.index)?;
        Some(self.site.rewritten(|node| {
            if self.is_passed_by(node) {
                node.children.remove(self.index);
            } else if self.site.is_at(node) {
                node.children[0].children.remove(self.index);
            } else {
                substitute_argument(node, self.name(), argument);
            }
        }))
    }

    /// Makes the parameter an Integer that is passed by value.
    fn made_integer(self) -> Node {
        let name = self.name();
        self.site.rewritten(|node| {
            if self.is_passed_by(node) {
                // Any number will do, but a faulty compiler is less likely to hit on this one than
                // on 0.
                node.children[self.index] = number(7);
            } else if self.site.is_at(node) {
                node.children[0].children[self.index] =
                    Node::new(Kind::ValueParameter, name, vec![integer_type()]);
            } else if is_place_in(node, name) {
                *node = leaf(Kind::Name, name);
            }
        })
    }
}
