//! Tells whether two runs decided a test alike.
//!
//! The truth values alone do not tell, because one compiler may test the opposite of what another
//! does. These all jump when `a < b` is false:
//!
//! ```text
//! CALL lt; JUMPIF(0)        CALL ge; JUMPIF(1)        CALL lt; CALL not; JUMPIF(1)
//! ```
//!
//! So each test is followed back past any `not` to its *condition*, and the conditions are compared
//! with their operators in mind.

use tam_machine::{Primitive, Word};

use super::both::{Both, Side};
use super::record::{Node, NodeId, NodeKind};
use super::study::Study;

/// Each comparison in its positive form, with its negation.
const OPPOSITES: [(Primitive, Primitive); 3] = [
    (Primitive::Lt, Primitive::Ge),
    (Primitive::Le, Primitive::Gt),
    (Primitive::Eq, Primitive::Ne),
];

/// `lt` for `ge`, `le` for `gt` and `eq` for `ne`. Any other primitive gives `None`.
pub fn positive_form(primitive: Primitive) -> Option<Primitive> {
    let (positive, _) = OPPOSITES
        .into_iter()
        .find(|&(_, negation)| negation == primitive)?;
    Some(positive)
}

/// The comparison that gives the other answer, if `primitive` is a comparison.
pub fn opposite(primitive: Primitive) -> Option<Primitive> {
    match OPPOSITES
        .iter()
        .find(|(positive, _)| *positive == primitive)
    {
        Some(&(_, negation)) => Some(negation),
        None => positive_form(primitive),
    }
}

/// The value that a test looked at, under any `not`.
struct Condition {
    id: NodeId,
    value: Word,
    /// The primitive that computed the value, if one did.
    operator: Option<Primitive>,
    operands: [Option<Word>; 2],
}

impl Condition {
    fn of(study: &Study<'_>, side: Side, test: Node) -> Option<Condition> {
        let record = &study.records[side];
        let mut id = test.from?;
        loop {
            let node = record.node(id)?;
            let operator = study.codes()[side].primitive(node.at);
            if node.kind == NodeKind::Computed && operator == Some(Primitive::Not) {
                id = node.from?;
                continue;
            }
            let value_of = |link| record.follow(link).map(|operand| operand.value);
            return Some(Condition {
                id,
                value: node.value,
                operator,
                operands: [value_of(node.from), value_of(node.with)],
            });
        }
    }

    /// The operator, with a comparison and its opposite counted as one.
    fn family(&self) -> Option<Primitive> {
        self.operator.and_then(positive_form).or(self.operator)
    }

    fn is_ordering(&self) -> bool {
        matches!(self.family(), Some(Primitive::Lt | Primitive::Le))
    }

    fn differs_from(&self, other: &Condition) -> bool {
        if self.operator != other.operator {
            if self.family() == other.family() {
                // Opposite operators should give opposite answers.
                return self.value == other.value;
            }
            if self.is_ordering() && other.is_ordering() && self.operands == other.operands {
                // `<` and `<=` differ only on equal operands.
                let [left, right] = self.operands;
                return left == right;
            }
        }
        self.value != other.value
    }
}

/// The conditions of two tests, if they differ in a way that is not a matter of style.
pub fn differing_conditions(study: &Study<'_>, tests: Both<Node>) -> Option<Both<NodeId>> {
    let expected = Condition::of(study, Side::Reference, tests.reference)?;
    let found = Condition::of(study, Side::Object, tests.object)?;
    expected
        .differs_from(&found)
        .then_some(Both::new(expected.id, found.id))
}
