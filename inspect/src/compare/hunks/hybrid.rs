//! Builds a *hybrid*: the object, with some hunks as the reference has them.
//!
//! Each column gives the hybrid the item of one program, or nothing. Code addresses are then worked
//! out afresh from the columns that they name, and the variables in the reference's items are
//! shifted to where the object keeps them.

use std::collections::{BTreeMap, BTreeSet};

use tam_machine::{Code, CodeAddress, Register, Word};

use super::aspects::Aspect;
use super::shifts::VariableKind;
use super::{Differences, HunkId};
use crate::compare::both::Side;
use crate::compare::listing::Item;

pub struct Hybrid {
    pub code: Code,
    /// The new address of each of the object's instructions that the hybrid has kept.
    pub new_addresses: BTreeMap<CodeAddress, CodeAddress>,
}

impl Differences<'_> {
    /// The hybrid that takes these hunks from the reference.
    pub fn hybrid(&self, taken: &[HunkId]) -> Hybrid {
        // The program that each column's item comes from.
        let mut donors = vec![Side::Object; self.columns.len()];
        // The kinds of variable for which the hybrid takes the reference's layout.
        let mut taken_layouts = BTreeSet::new();
        for &id in taken {
            donors[self[id].columns.clone()].fill(Side::Reference);
            if let Some(&Aspect::Layout(kind)) = self[id].aspects.first() {
                taken_layouts.insert(kind);
            }
        }

        let mut column_addresses = Vec::new();
        let mut next = CodeAddress(0);
        for (column, &donor) in donors.iter().enumerate() {
            column_addresses.push(next);
            if self.item(donor, column).is_some() {
                next = next + 1;
            }
        }

        let mut instructions = Vec::new();
        let mut new_addresses = BTreeMap::new();
        for (column, &donor) in donors.iter().enumerate() {
            let Some(item) = self.item(donor, column) else {
                continue;
            };
            let mut instruction = item.instruction;
            let target = match donor {
                Side::Reference => {
                    if VariableKind::of(item).is_some_and(|kind| !taken_layouts.contains(&kind)) {
                        instruction.d = instruction.d.wrapping_add(self.shifts.of_item(item));
                    }
                    self.target_column(Side::Reference, item)
                }
                Side::Object => {
                    new_addresses.insert(item.last, column_addresses[column]);
                    self.landing_column(item, column, &donors)
                }
            };
            if let Some(target) = target {
                instruction.r = Register::CB as Word;
                instruction.d = column_addresses[target].0;
            }
            instructions.push(instruction);
        }
        Hybrid {
            code: self.codes.object.edited(|code| *code = instructions),
            new_addresses,
        }
    }

    /// The column that the object's `item`, which is in `column`, should name in a hybrid. If the
    /// hybrid adds code just before the target, the item's partner tells whether to land on that.
    fn landing_column(&self, item: &Item, column: usize, donors: &[Side]) -> Option<usize> {
        let own_target = self.target_column(Side::Object, item)?;
        let is_added = |column: usize| {
            donors[column] == Side::Reference && self.columns[column].object.is_none()
        };
        if let Some(partner) = self.item(Side::Reference, column)
            && let Some(partners_target) = self.target_column(Side::Reference, partner)
            && partners_target < own_target
            && (partners_target..own_target).all(is_added)
        {
            return Some(partners_target);
        }
        Some(own_target)
    }
}
