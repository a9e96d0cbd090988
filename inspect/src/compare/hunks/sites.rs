//! Pairs the instructions of the two listings, so that a page can show the reference's source lines
//! beside the object's code. A wrong line would mislead, so only sure pairs are given.

use std::collections::BTreeMap;
use std::iter::repeat;

use tam_machine::CodeAddress;

use super::Differences;
use crate::compare::both::Both;
use crate::compare::columns::Column;
use crate::compare::listing::Item;

/// A pair is sure if it has this many pairs on each side, or as many as there is room for.
const SURE_NEIGHBOURS: usize = 2;

impl Differences<'_> {
    /// Maps each instruction of the object that surely has a partner to that partner.
    pub fn sites(&self) -> BTreeMap<CodeAddress, CodeAddress> {
        // Each chunk is one paired column, or a whole row of unpaired ones.
        let is_unpaired = |column: &Column| column.transpose().is_none();
        let pairs: Vec<_> = self
            .columns
            .chunk_by(|one, next| is_unpaired(one) && is_unpaired(next))
            .map(|chunk| self.pair_in(chunk))
            .collect();

        let mut sites = BTreeMap::new();
        for (index, pair) in pairs.iter().enumerate() {
            let start = index.saturating_sub(SURE_NEIGHBOURS);
            let end = pairs.len().min(index + 1 + SURE_NEIGHBOURS);
            if let Some(Both { reference, object }) = pair
                && pairs[start..end].iter().all(Option::is_some)
            {
                let partners = reference.addresses().chain(repeat(reference.last));
                sites.extend(object.addresses().zip(partners));
            }
        }

        // A jump to the next instruction is in neither listing, and leaves a hole in both.
        let mut holes = Vec::new();
        for (&at, &partner) in &sites {
            if !sites.contains_key(&(at + 1)) && sites.get(&(at + 2)) == Some(&(partner + 2)) {
                holes.push((at + 1, partner + 1));
            }
        }
        sites.extend(holes);
        sites
    }

    /// The items of a chunk that has one of each program. One item in the place of another counts.
    fn pair_in(&self, chunk: &[Column]) -> Option<Both<&Item>> {
        if chunk.len() > 2 {
            return None;
        }
        let items = Both::from_fn(|side| {
            let index = chunk.iter().find_map(|column| column[side])?;
            Some(&self.listings[side].items[index])
        });
        items.transpose()
    }
}
