//! Says in which ways the two items of a column differ.
//!
//! An aspect names what a field means, and leaves out its value, so that all the uses of one wrong
//! template get the same aspects. `RETURN(1) 2` against `RETURN(1) 3` is `Removed`, and so is
//! `POP(0) 4` against `POP(0) 5`.

use std::collections::BTreeSet;

use tam_machine::Op;

use super::Differences;
use super::shifts::VariableKind;
use crate::compare::both::{Both, Side};
use crate::compare::columns::ItemKind;
use crate::compare::listing::{Item, Listing};

/// A way in which the object differs. The order matters, since a hunk is known by its first aspect.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Aspect {
    /// The object lacks an item.
    Missing(ItemKind),
    /// The reference lacks an item.
    Extra(ItemKind),
    /// The number of words that are loaded or stored.
    Size,
    /// The register through which a variable is reached.
    Frame,
    /// An offset, which differs by something other than the usual shift.
    Offset(Option<VariableKind>),
    /// An offset, which differs by the shift of its kind of variable.
    Layout(VariableKind),
    /// The static link of a call.
    Link,
    /// The number of words that a `POP` or `RETURN` keeps.
    Result,
    /// The number of words that a `POP` or `RETURN` removes.
    Removed,
    /// The number of words that a `PUSH` reserves.
    Reserved,
    Literal,
    /// The value on which a `JUMPIF` jumps.
    Truth,
    /// The code that a jump, call or closure names.
    Target,
    /// The same items, in another order.
    Order(Reordered),
}

/// What has changed places.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reordered {
    Arguments,
    Operands,
    Operations,
}

/// The aspect in which items differ if their `n` fields do.
fn aspect_of_n(item: &Item) -> Option<Aspect> {
    match item.op()? {
        Op::Load | Op::Store | Op::LoadI | Op::StoreI => Some(Aspect::Size),
        Op::Call => Some(Aspect::Link),
        Op::Return | Op::Pop => Some(Aspect::Result),
        Op::JumpIf => Some(Aspect::Truth),
        _ => None,
    }
}

/// The aspect in which items differ if their `d` fields do, and are not code addresses.
fn aspect_of_d(item: &Item) -> Option<Aspect> {
    match item.op()? {
        Op::Load | Op::Store | Op::LoadA => Some(Aspect::Offset(VariableKind::of(item))),
        Op::LoadL => Some(Aspect::Literal),
        Op::Return | Op::Pop => Some(Aspect::Removed),
        Op::Push => Some(Aspect::Reserved),
        _ => None,
    }
}

impl Differences<'_> {
    /// The aspects of a column. There are none if its items agree.
    pub(super) fn aspects(&self, column: usize) -> BTreeSet<Aspect> {
        let expected = self.item(Side::Reference, column);
        let found = self.item(Side::Object, column);
        match (expected, found) {
            (Some(expected), Some(found)) => self.aspects_of_pair(expected, found),
            (Some(expected), None) => BTreeSet::from([Aspect::Missing(ItemKind::of(expected))]),
            (None, Some(found)) => BTreeSet::from([Aspect::Extra(ItemKind::of(found))]),
            (None, None) => BTreeSet::new(),
        }
    }

    fn aspects_of_pair(&self, item: &Item, partner: &Item) -> BTreeSet<Aspect> {
        let expected = item.instruction;
        let found = partner.instruction;
        let mut aspects = BTreeSet::new();
        if expected.n != found.n {
            aspects.extend(aspect_of_n(item));
        }
        if item.target.is_some() || partner.target.is_some() {
            if !self.have_same_target(Both::new(item, partner)) {
                aspects.insert(Aspect::Target);
            }
        } else {
            // A static link names the start of a frame, whatever the frame's layout.
            let is_link = item.op() == Some(Op::LoadA) && expected.d == 0 && found.d == 0;
            if !is_link && found.d != expected.d.wrapping_add(self.shifts.of_item(item)) {
                aspects.extend(aspect_of_d(item));
            }
            let has_address = matches!(item.op(), Some(Op::Load | Op::Store | Op::LoadA));
            if has_address && expected.r != found.r {
                aspects.insert(if item.names_a_variable() {
                    Aspect::Frame
                } else {
                    Aspect::Target
                });
            }
        }
        if aspects.is_empty() && expected.d != found.d {
            aspects.extend(VariableKind::of(item).map(Aspect::Layout));
        }
        aspects
    }

    /// Whether two items lead to the same place, either at once or after any further jumps. Places
    /// count as the same if only unpaired items lie between them.
    fn have_same_target(&self, items: Both<&Item>) -> bool {
        let agree_by = |target: fn(&Listing, &Item) -> Option<usize>| {
            let columns = Both::from_fn(|side| {
                let index = target(&self.listings[side], items[side])?;
                Some(self.column_of[side][index])
            });
            columns
                .transpose()
                .is_some_and(|Both { reference, object }| {
                    let mut between = reference.min(object)..reference.max(object);
                    !between.any(|column| self.is_paired(column))
                })
        };
        agree_by(Listing::target) || agree_by(Listing::final_target)
    }
}
