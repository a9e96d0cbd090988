//! Takes the trail through two primitives whose results should have been equal.
//!
//! If an operand differs, the trail goes on to it. If the operands are the same, or only swapped,
//! the operation itself is to blame: `sub(7, 2)` against `add(7, 2)` is a wrong operator, and
//! against `sub(2, 7)` a wrong order.

use tam_machine::{Primitive, Word};

use super::{Strength, Tracer, Values};
use crate::compare::both::{Both, Side};
use crate::compare::branches::opposite;
use crate::compare::record::Node;

/// The values of an operation's operands.
#[derive(Clone, Copy, PartialEq)]
struct Operands {
    left: Word,
    right: Word,
}

impl Operands {
    fn swapped(self) -> Operands {
        Operands {
            left: self.right,
            right: self.left,
        }
    }
}

impl Tracer<'_> {
    /// Gives the operands that differ, unless the operation itself is at fault.
    pub(super) fn explain_operation(&mut self, nodes: Both<Node>) -> Option<Values> {
        let codes = self.study.codes();
        let operators = Both::from_fn(|side| codes[side].primitive(nodes[side].at));
        let operands = Both::from_fn(|side| self.operands(side, nodes[side]));
        let are_same = operands.reference == operands.object;
        let are_swapped = !are_same && operands.reference == operands.object.swapped();

        // The operand of a `not` does not correspond to any operand of another primitive.
        let negates = operators.map(|operator| operator == Some(Primitive::Not));
        let are_comparable = negates.reference == negates.object;
        if are_comparable
            && !are_same
            && !are_swapped
            && let Some(values) = self.differing_operands(nodes, operands)
        {
            return Some(values);
        }

        // Equal results are right, whatever gave them, unless the operators are opposites.
        let are_opposites = operators.reference.and_then(opposite) == operators.object;
        if nodes.reference.value == nodes.object.value && !are_opposites {
            return None;
        }

        let are_binary = nodes.reference.with.is_some() && nodes.object.with.is_some();
        let strength = if (are_same || are_swapped) && are_binary {
            Strength::Conclusive
        } else {
            Strength::Cause
        };
        let builtins = Both::from_fn(|side| codes[side].builtin(nodes[side].at));
        let cause = if are_swapped && builtins.reference == builtins.object {
            "the operands are the wrong way round: "
        } else {
            ""
        };
        let spelt = Both::from_fn(|side| self.spell_operation(side, nodes[side], operands[side]));
        let message = format!(
            "{cause}this computes {}, but the reference computes {}",
            spelt.object, spelt.reference
        );
        self.add_lead(strength, nodes.object, Some(nodes.reference), message);
        None
    }

    fn operands(&self, side: Side, node: Node) -> Operands {
        let record = &self.study.records[side];
        // `succ` and `pred` have an operand of 1 that no node made.
        let value_of = |link| record.follow(link).map_or(1, |operand| operand.value);
        Operands {
            left: value_of(node.from),
            right: value_of(node.with),
        }
    }

    /// The first two corresponding operands whose values differ.
    fn differing_operands(&self, nodes: Both<Node>, operands: Both<Operands>) -> Option<Values> {
        let Both {
            reference: expected,
            object: found,
        } = operands;
        // If the operands match only crosswise, the object has pushed them in the other order.
        let are_crossed = expected.left != found.left
            && expected.right != found.right
            && (expected.left == found.right || expected.right == found.left);
        let mut left = nodes.map(|node| node.from);
        let mut right = nodes.map(|node| node.with);
        if are_crossed {
            std::mem::swap(&mut left.object, &mut right.object);
        }
        [left, right].into_iter().find(|&pair| self.differ(pair))
    }

    /// Spells an operation as, for example, `sub(7, 2) = 5`.
    fn spell_operation(&self, side: Side, node: Node, operands: Operands) -> String {
        let builtin = self.study.codes()[side].builtin(node.at);
        let name = builtin.map_or("?", |builtin| builtin.name());
        let mut arguments = Vec::new();
        if node.from.is_some() {
            arguments.push(operands.left.to_string());
        }
        if node.with.is_some() {
            arguments.push(operands.right.to_string());
        }
        format!("{name}({}) = {}", arguments.join(", "), node.value)
    }
}
