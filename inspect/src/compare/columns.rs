//! Lines two listings up, as a diff does.

use tam_machine::{Builtin, Op, Word};

use super::align::Both;
use super::listing::Item;

/// The table has a byte for each pair of items.
pub const MOST_PAIRS: usize = 25_000_000;
const GAP: u32 = 4;
const OPENING: u32 = 2;

/// Indexes of items. At least one side has one.
pub type Column = Both<Option<usize>>;

/// Only items of one kind are paired.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Op(Option<Op>),
    Builtin(&'static str),
}

#[derive(Clone, Copy, PartialEq)]
enum Move {
    Pair,
    Reference,
    Object,
}

impl Kind {
    pub fn of(item: &Item) -> Kind {
        item.builtin
            .map(Builtin::name)
            .map_or(Kind::Op(item.op()), Kind::Builtin)
    }
}

/// An offset counts for least, since layouts differ.
fn distance(one: &Item, other: &Item) -> Option<u32> {
    let differs = |field: fn(&Item) -> Word| u32::from(field(one) != field(other));
    (one.builtin == other.builtin && one.op() == other.op()).then(|| {
        let weight = if one.target.is_some() {
            0
        } else {
            2 - u32::from(one.names_a_variable())
        };
        2 * differs(|each| each.instruction.n)
            + 2 * differs(|each| each.instruction.r)
            + weight * differs(|each| each.instruction.d)
    })
}

/// Also gives the cost of the differences.
pub fn line_up(Both { reference, object }: Both<&[Item]>) -> (Vec<Column>, u32) {
    let width = object.len() + 1;
    let mut moves = vec![Move::Object; (reference.len() + 1) * width];
    let mut above: Vec<u32> = (0..width as u32).map(|count| count * GAP).collect();
    for (row, ours) in (1..).zip(reference) {
        let mut costs = vec![above[0] + GAP];
        moves[row * width] = Move::Reference;
        for (column, theirs) in (1..).zip(object) {
            let here = row * width + column;
            let gap = |before: usize| {
                GAP + if moves[before] == Move::Pair {
                    OPENING
                } else {
                    0
                }
            };
            let choices = [
                (above[column] + gap(here - width), Move::Reference),
                (costs[column - 1] + gap(here - 1), Move::Object),
                (
                    distance(ours, theirs)
                        .map_or(u32::MAX, |distance| above[column - 1] + distance),
                    Move::Pair,
                ),
            ];
            let (cost, best) = choices
                .into_iter()
                .min_by_key(|&(cost, _)| cost)
                .unwrap_or(choices[0]);
            costs.push(cost);
            moves[here] = best;
        }
        above = costs;
    }
    let (mut row, mut column, mut columns) = (reference.len(), object.len(), Vec::new());
    while row + column > 0 {
        let best = moves[row * width + column];
        let step = |left: &mut usize, is_taken: bool| {
            *left -= usize::from(is_taken);
            is_taken.then_some(*left)
        };
        columns.push(Both {
            reference: step(&mut row, best != Move::Object),
            object: step(&mut column, best != Move::Reference),
        });
    }
    columns.reverse();
    (columns, above[object.len()])
}
