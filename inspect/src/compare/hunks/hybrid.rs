//! Programs that take some hunks from the reference.

use std::collections::{BTreeMap, BTreeSet};

use tam_machine::{Code, CodeAddress, Register, Word};

use super::{Aspect, Differences, HunkId, Item, variable};

/// The object, with some hunks as the reference has them.
pub struct Hybrid {
    pub code: Code,
    /// The new address of each of the object's instructions that it has kept.
    pub moved: BTreeMap<CodeAddress, CodeAddress>,
}

impl Differences<'_> {
    pub fn hybrid(&self, taken: &BTreeSet<HunkId>) -> Hybrid {
        let (mut is_taken, mut laid_out) =
            (vec![false; self.columns.len()], BTreeSet::<Aspect>::new());
        for hunk in taken.iter().map(|&id| &self[id]) {
            is_taken[hunk.columns.clone()].fill(true);
            laid_out.extend(hunk.aspects.first());
        }
        let chosen = |column: usize| {
            if is_taken[column] {
                self.items(column).reference
            } else {
                self.items(column).object
            }
        };
        let mut starts = vec![CodeAddress(0)];
        (0..self.columns.len())
            .for_each(|column| starts.push(starts[column] + Word::from(chosen(column).is_some())));
        let (mut instructions, mut moved) = (Vec::new(), BTreeMap::new());
        for (column, item) in
            (0..self.columns.len()).filter_map(|column| Some((column, chosen(column)?)))
        {
            let mut instruction = item.instruction;
            let target = if is_taken[column] {
                if variable(item)
                    .is_some_and(|variable| !laid_out.contains(&Aspect::Layout(variable)))
                {
                    instruction.d = instruction.d.wrapping_add(self.shift(item));
                }
                self.listings
                    .reference
                    .target(item)
                    .map(|index| self.places.reference[index])
            } else {
                moved.insert(item.last, starts[column]);
                self.landing(item, column, &is_taken)
            };
            if let Some(target) = target {
                (instruction.r, instruction.d) = (Register::CB as Word, starts[target].0);
            }
            instructions.push(instruction);
        }
        Hybrid {
            code: self.codes.object.edited(|code| *code = instructions),
            moved,
        }
    }

    /// The column that an item of the object names. Its partner tells on which side of added code that is.
    fn landing(&self, item: &Item, column: usize, is_taken: &[bool]) -> Option<usize> {
        let own = self.places.object[self.listings.object.target(item)?];
        let partner = self
            .items(column)
            .reference
            .and_then(|partner| self.listings.reference.target(partner));
        let is_added = |column: usize| is_taken[column] && self.columns[column].object.is_none();
        let earlier = partner
            .map(|index| self.places.reference[index])
            .filter(|&other| other < own && (other..own).all(is_added));
        Some(earlier.unwrap_or(own))
    }
}
