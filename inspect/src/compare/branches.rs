//! Whether two tests were decided alike, though one compiler may test the opposite of what another does.

use tam_machine::{Code, Primitive};

use super::align::Both;
use super::record::{Made, Node, NodeId, Record};
use super::study::Study;

/// What a test looked at, under any `not`.
fn condition(code: &Code, record: &Record, test: Node) -> Option<(NodeId, Node)> {
    let fetch = |id: Option<NodeId>| Some((id?, record.node(id?)?));
    let is_negation = |node: &Node| {
        node.made == Made::Computed && code.primitive(node.at) == Some(Primitive::Not)
    };
    std::iter::successors(fetch(test.from), |(_, node)| fetch(node.from))
        .find(|(_, node)| !is_negation(node))
}

/// Comparisons, each with its negation.
const OPPOSITES: [(Primitive, Primitive); 3] = [
    (Primitive::Lt, Primitive::Ge),
    (Primitive::Le, Primitive::Gt),
    (Primitive::Eq, Primitive::Ne),
];

pub fn negated_by(negation: Primitive) -> Option<Primitive> {
    OPPOSITES
        .into_iter()
        .find_map(|(one, other)| (other == negation).then_some(one))
}

pub fn opposite(comparison: Primitive) -> Option<Primitive> {
    let negation = OPPOSITES
        .into_iter()
        .find_map(|(one, other)| (one == comparison).then_some(other));
    negation.or(negated_by(comparison))
}

/// The same for an operator and its opposite.
fn family(primitive: Option<Primitive>) -> Option<Primitive> {
    primitive.and_then(negated_by).or(primitive)
}

impl Study<'_> {
    /// The conditions of two tests, if those had other values for a reason that is not a matter of style.
    pub(super) fn differing_conditions(&self, right: Node, wrong: Node) -> Option<Both<NodeId>> {
        let (ours, theirs, records) = (
            self.programs.reference.code(),
            self.programs.object.code(),
            &self.records,
        );
        let (reference, right) = condition(ours, &records.reference, right)?;
        let (object, wrong) = condition(theirs, &records.object, wrong)?;
        let operands = |record: &Record, node: Node| {
            [node.from, node.with].map(|id| Some(record.node(id?)?.value))
        };
        let (expected, found) = (
            operands(&records.reference, right),
            operands(&records.object, wrong),
        );
        let (one, other) = (ours.primitive(right.at), theirs.primitive(wrong.at));
        let is_order = |each| matches!(family(each), Some(Primitive::Lt | Primitive::Le));
        let differs = match (one == other, family(one) == family(other)) {
            (false, true) => right.value == wrong.value,
            // `<` and `<=` differ only on equal operands.
            (false, false) if is_order(one) && is_order(other) && expected == found => {
                expected[0] == expected[1]
            }
            _ => right.value != wrong.value,
        };
        differs.then_some(Both { reference, object })
    }
}
