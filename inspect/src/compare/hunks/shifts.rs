//! Allows for an object that lays its variables out in another way.
//!
//! If a compiler starts its locals one word higher, every access to a local differs, and none is
//! wrong. So each pair of accesses votes for the difference of its offsets, and the winner is the
//! *shift* of that kind of variable. An offset is then unusual only if it differs by something
//! else.
//!
//! ```text
//! reference    3[LB]    4[LB]    3[LB]    5[LB]
//! object       4[LB]    5[LB]    4[LB]    4[LB]     the shift of locals is 1; the last is wrong
//! ```

use std::collections::BTreeMap;

use tam_machine::{LINK_WORDS, Register, Word};

use crate::compare::both::Both;
use crate::compare::listing::Item;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum VariableKind {
    Global,
    Local,
    Parameter,
}

impl VariableKind {
    /// The kind of variable that an item names. A link word is of no kind.
    pub(super) fn of(item: &Item) -> Option<VariableKind> {
        if !item.names_a_variable() {
            None
        } else if item.instruction.r == Register::SB as Word {
            Some(VariableKind::Global)
        } else if item.instruction.d < 0 {
            Some(VariableKind::Parameter)
        } else if item.instruction.d >= LINK_WORDS {
            Some(VariableKind::Local)
        } else {
            None
        }
    }
}

pub struct Shifts {
    /// What the object most often adds to the reference's offsets.
    by_kind: BTreeMap<VariableKind, Word>,
    moves_most_parameters: bool,
}

impl Shifts {
    /// Counts the votes of all the paired items.
    pub fn of<'a>(pairs: impl Iterator<Item = Both<&'a Item>>) -> Shifts {
        let mut votes = BTreeMap::<(VariableKind, Word), usize>::new();
        let mut parameter_votes = 0;
        for Both { reference, object } in pairs {
            if let Some(kind) = VariableKind::of(reference) {
                let shift = object.instruction.d.wrapping_sub(reference.instruction.d);
                *votes.entry((kind, shift)).or_default() += 1;
                parameter_votes += usize::from(kind == VariableKind::Parameter);
            }
        }
        let unmoved = votes.get(&(VariableKind::Parameter, 0));
        let moves_most_parameters = 2 * unmoved.copied().unwrap_or(0) < parameter_votes;

        // A compiler that shifts its parameters shifts them all, so that takes four votes in five.
        votes.retain(|&(kind, shift), count| {
            kind != VariableKind::Parameter || shift == 0 || 5 * *count >= 4 * parameter_votes
        });
        // Each kind's winner is inserted last. No shift at all wins a tie.
        let mut votes: Vec<_> = votes.into_iter().collect();
        votes.sort_by_key(|&((_, shift), count)| (count, shift == 0));
        let mut by_kind = BTreeMap::new();
        for ((kind, shift), _) in votes {
            by_kind.insert(kind, shift);
        }
        Shifts {
            by_kind,
            moves_most_parameters,
        }
    }

    /// What to add to the offset in an item of the reference, to get the object's usual offset.
    pub fn of_item(&self, item: &Item) -> Word {
        let shift = VariableKind::of(item).and_then(|kind| self.by_kind.get(&kind));
        shift.copied().unwrap_or(0)
    }

    /// Whether most of the object's accesses to parameters have other offsets, by one shift or
    /// many.
    pub fn moves_most_parameters(&self) -> bool {
        self.moves_most_parameters
    }
}
