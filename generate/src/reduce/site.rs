//! What a pass of the tree reducer is given, and what it gives back.

use tam_frontend::triangle::syntax::{Kind, Node};

use crate::evaluate::FirstValues;
use crate::nodes::{is_let, number};
use crate::value::Value;

/// The programs that a pass proposes, each one whole, with the most promising first.
pub type Edits<'a> = Box<dyn Iterator<Item = Node> + 'a>;

pub fn no_edits<'a>() -> Edits<'a> {
    Box::new(std::iter::empty())
}

/// The node of a program that a pass is asked to edit.
#[derive(Clone, Copy)]
pub struct Site<'a> {
    pub root: &'a Node,
    pub node: &'a Node,
    /// The node's position among the descendants of the root.
    pub position: usize,
    /// The values that the program's expressions had when it ran.
    pub first_values: &'a FirstValues<'a>,
}

impl<'a> Site<'a> {
    /// The first value of any expression of the program, if that expression ran.
    pub fn value_of(self, node: &Node) -> Option<&'a Value<'a>> {
        self.first_values.get(node)
    }

    /// That value, written as an expression.
    pub fn folded(self, node: &Node) -> Option<Node> {
        self.value_of(node)?.to_expression()
    }

    /// What replaces an expression that has to go: its value, or a number if it never ran.
    pub fn stand_in(self, node: &Node) -> Node {
        self.folded(node).unwrap_or_else(|| number(1))
    }

    /// Whether a node in a copy of the program is the copy of this site's node.
    pub fn is_at(self, node: &Node) -> bool {
        node.kind == self.node.kind && node.span == self.node.span
    }

    /// One program for each replacement, in which it takes the place of this site's node.
    pub fn replaced_by_each(self, replacements: impl IntoIterator<Item = Node> + 'a) -> Edits<'a> {
        Box::new(replacements.into_iter().map(move |replacement| {
            let mut root = self.root.clone();
            if let Some(node) = root.nth_mut(self.position) {
                *node = replacement;
            }
            pruned(root)
        }))
    }

    /// A copy of the program with `change` applied to every node, each after its children.
    pub fn rewritten(self, mut change: impl FnMut(&mut Node)) -> Node {
        let mut root = self.root.clone();
        root.rewrite(&mut change);
        pruned(root)
    }
}

/// Tidies a tree after an edit. This drops each `let` that declares nothing, and each block that
/// holds one command or lies directly in another block.
pub fn pruned(mut tree: Node) -> Node {
    tree.rewrite(&mut |node| {
        if node.kind == Kind::Block {
            flatten_block(node);
        }
        if (node.kind == Kind::Block || is_let(node)) && node.children.len() == 1 {
            *node = node.children.remove(0);
        }
    });
    tree
}

fn flatten_block(block: &mut Node) {
    let commands = std::mem::take(&mut block.children);
    for command in commands {
        if command.kind == Kind::Block {
            block.children.extend(command.children);
        } else {
            block.children.push(command);
        }
    }
}
