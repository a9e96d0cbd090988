//! Lines two listings up, as a diff does.
//!
//! An ordinary diff pairs only equal lines, but here nearly every offset and address may differ. So
//! any two items of one kind may be paired, at a cost that grows with their difference, and an item
//! may be left unpaired at a higher cost. The cheapest way is found by dynamic programming, as for
//! an edit distance. The result is a list of *columns*, here each on a line:
//!
//! ```text
//! reference         object            cost
//! LOAD(1) 3[LB]     LOAD(1) 4[LB]     1, for an offset
//! LOADL 2                             6, for a gap and for opening it
//! CALL mult                           4, for a gap
//! CALL add          CALL add          0
//! ```

use tam_machine::Op;

use super::both::Both;
use super::listing::Item;

/// The most pairs of items that may be weighed. The table has a byte for each.
pub const MAX_PAIRS: usize = 25_000_000;
/// The cost of an unpaired item, and the extra cost of the first after a pair.
const GAP_COST: u32 = 4;
const OPENING_COST: u32 = 2;
/// The cost of a field that differs. A variable's offset counts for less, since layouts differ.
const FIELD_COST: u32 = 2;
const OFFSET_COST: u32 = 1;

/// The indexes of two items that are paired, or of one that is not.
pub type Column = Both<Option<usize>>;

/// Two listings, lined up.
pub struct LineUp {
    pub columns: Vec<Column>,
    /// The total cost of the differences.
    pub cost: u32,
}

/// An op, or a primitive by its name. Only items of one kind are paired.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ItemKind {
    Op(Option<Op>),
    Builtin(&'static str),
}

impl ItemKind {
    pub fn of(item: &Item) -> ItemKind {
        match item.builtin {
            Some(builtin) => ItemKind::Builtin(builtin.name()),
            None => ItemKind::Op(item.op()),
        }
    }
}

/// What the last column holds, in the cheapest line-up of two prefixes.
#[derive(Clone, Copy, PartialEq)]
enum Choice {
    Pair,
    ReferenceOnly,
    ObjectOnly,
}

/// The cost of pairing two items, if they are of one kind.
fn pairing_cost(expected: &Item, found: &Item) -> Option<u32> {
    if expected.builtin != found.builtin || expected.op() != found.op() {
        return None;
    }
    // A code address says nothing until the listings have been lined up.
    let d_cost = if expected.target.is_some() {
        0
    } else if expected.names_a_variable() {
        OFFSET_COST
    } else {
        FIELD_COST
    };
    let expected = expected.instruction;
    let found = found.instruction;
    Some(
        FIELD_COST * u32::from(expected.n != found.n)
            + FIELD_COST * u32::from(expected.r != found.r)
            + d_cost * u32::from(expected.d != found.d),
    )
}

/// The cost of an unpaired item that follows a column of this sort.
fn gap_cost(previous: Choice) -> u32 {
    match previous {
        Choice::Pair => GAP_COST + OPENING_COST,
        Choice::ReferenceOnly | Choice::ObjectOnly => GAP_COST,
    }
}

pub fn line_up(Both { reference, object }: Both<&[Item]>) -> LineUp {
    // Cell (i, j) of the table is for the first i items of the reference and the first j of the
    // object. Every choice is kept, but the costs only of the row above.
    let width = object.len() + 1;
    let mut choices = vec![Choice::ObjectOnly; (reference.len() + 1) * width];
    let mut costs_above: Vec<u32> = (0..width as u32).map(|j| j * GAP_COST).collect();
    for (i, expected) in (1..).zip(reference) {
        let mut costs = vec![costs_above[0] + GAP_COST];
        choices[i * width] = Choice::ReferenceOnly;
        for (j, found) in (1..).zip(object) {
            let cell = i * width + j;
            let mut cost = costs_above[j] + gap_cost(choices[cell - width]);
            let mut choice = Choice::ReferenceOnly;
            let object_only = costs[j - 1] + gap_cost(choices[cell - 1]);
            if object_only < cost {
                cost = object_only;
                choice = Choice::ObjectOnly;
            }
            if let Some(pairing) = pairing_cost(expected, found)
                && costs_above[j - 1] + pairing < cost
            {
                cost = costs_above[j - 1] + pairing;
                choice = Choice::Pair;
            }
            costs.push(cost);
            choices[cell] = choice;
        }
        costs_above = costs;
    }
    LineUp {
        columns: trace_back(&choices, Both::new(reference.len(), object.len())),
        cost: costs_above[object.len()],
    }
}

/// Reads the columns off the table, from its last cell to its first.
fn trace_back(choices: &[Choice], lengths: Both<usize>) -> Vec<Column> {
    let width = lengths.object + 1;
    let mut left = lengths;
    let mut columns = Vec::new();
    while left.reference > 0 || left.object > 0 {
        let choice = choices[left.reference * width + left.object];
        let mut column = Column::default();
        if choice != Choice::ObjectOnly {
            left.reference -= 1;
            column.reference = Some(left.reference);
        }
        if choice != Choice::ReferenceOnly {
            left.object -= 1;
            column.object = Some(left.object);
        }
        columns.push(column);
    }
    columns.reverse();
    columns
}
