//! Finds the *hunks*: the places where two listings differ.
//!
//! A wrong template is wrong wherever it is used, and in the same way each time. So each hunk is
//! labelled with its *aspects*, the ways in which it differs, and hunks with the same aspects can
//! then be tried together as the uses of one template.
//!
//! ```text
//! reference         object            hunk
//! LOAD(1) 3[LB]     LOAD(1) 3[LB]
//! LOADL 2                             {Missing(LOADL), Missing(mult)}
//! CALL mult
//! CALL add          CALL add
//! LOADI(2)          LOADI(1)          {Size}
//! ```
//!
//! This file lines the listings up, and gathers columns into hunks. `aspects` says how one column
//! differs, `shifts` allows for another layout of variables, `hybrid` builds the object with some
//! of the reference's hunks, and `sites` pairs the instructions that agree.

mod aspects;
mod hybrid;
mod shifts;
mod sites;

use std::collections::BTreeSet;
use std::ops::{Index, Range};

use tam_machine::hash::HashMap;
use tam_machine::{Code, CodeAddress, Op};

use super::both::{Both, Side};
use super::branches::opposite;
use super::columns::{self, Column, LineUp};
use super::listing::{Item, Listing};
use super::routines::{self, Ranks};
pub use aspects::{Aspect, Reordered};
pub use hybrid::Hybrid;
use shifts::Shifts;
pub use shifts::VariableKind;

/// The most columns that are searched for code that has only moved.
const MAX_MOVE: usize = 40;
/// Regrouping the routines must save more than this cost, which is about that of two differences.
const REGROUPING_COST: u32 = 12;

/// Neighbouring columns that differ.
pub struct Hunk {
    columns: Range<usize>,
    pub aspects: BTreeSet<Aspect>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct HunkId(usize);

/// How readily neighbouring differences are joined into one hunk.
#[derive(Clone, Copy, PartialEq)]
pub enum Grain {
    /// Two paired items that differ in a field are a hunk of their own.
    Fine,
    /// Only a difference of layout is a hunk of its own.
    Coarse,
}

/// Two listings that have been lined up, and their hunks.
pub struct Differences<'a> {
    codes: Both<&'a Code>,
    listings: Both<Listing>,
    columns: Vec<Column>,
    /// The index of the column that each item is in.
    column_of: Both<Vec<usize>>,
    shifts: Shifts,
    /// The hunks that [`Differences::find_hunks`] found last.
    hunks: Vec<Hunk>,
}

impl Index<HunkId> for Differences<'_> {
    type Output = Hunk;

    fn index(&self, id: HunkId) -> &Hunk {
        &self.hunks[id.0]
    }
}

/// Puts both programs in the standard form, and lines them up.
fn line_up(codes: Both<&Code>, ranks: Option<&Both<Ranks>>) -> (Both<Listing>, LineUp) {
    let listings = Both::from_fn(|side| Listing::new(codes[side], ranks.map(|all| &all[side])));
    let line_up = columns::line_up(Both::from_fn(|side| &listings[side].items[..]));
    (listings, line_up)
}

impl<'a> Differences<'a> {
    /// Lines two programs up, unless they are too long or are for different machines. `called` maps
    /// the entries that the object's run called to their partners.
    pub fn new(codes: Both<&'a Code>, called: &HashMap<CodeAddress, CodeAddress>) -> Option<Self> {
        let pairs = codes.reference.len().saturating_mul(codes.object.len());
        let is_one_dialect = codes.reference.dialect == codes.object.dialect;
        if !is_one_dialect || pairs == 0 || pairs > columns::MAX_PAIRS {
            return None;
        }
        // A wrong jump can hide where a routine ends, so the listings are also tried as they lie.
        let (plain_listings, plain) = line_up(codes, None);
        let (regrouped_listings, regrouped) = line_up(codes, Some(&routines::ranks(codes, called)));
        let (listings, columns) = if regrouped.cost + REGROUPING_COST < plain.cost {
            (regrouped_listings, regrouped.columns)
        } else {
            (plain_listings, plain.columns)
        };

        let column_of = Both::from_fn(|side| {
            (0..columns.len())
                .filter(|&index| columns[index][side].is_some())
                .collect()
        });
        let paired_items = columns
            .iter()
            .filter_map(|column| column.transpose())
            .map(|pair| Both::from_fn(|side| &listings[side].items[pair[side]]));
        let shifts = Shifts::of(paired_items);
        Some(Differences {
            codes,
            listings,
            columns,
            column_of,
            shifts,
            hunks: Vec::new(),
        })
    }

    pub fn ids(&self) -> impl Iterator<Item = HunkId> + use<> {
        (0..self.hunks.len()).map(HunkId)
    }

    /// The item that one program has in a column.
    fn item(&self, side: Side, column: usize) -> Option<&Item> {
        Some(&self.listings[side].items[self.columns[column][side]?])
    }

    /// The items that one program has in some columns.
    fn items(&self, side: Side, columns: Range<usize>) -> impl DoubleEndedIterator<Item = &Item> {
        columns.filter_map(move |column| self.item(side, column))
    }

    fn is_paired(&self, column: usize) -> bool {
        self.columns[column].transpose().is_some()
    }

    /// The column of the code that an item names.
    fn target_column(&self, side: Side, item: &Item) -> Option<usize> {
        Some(self.column_of[side][self.listings[side].target(item)?])
    }

    /// Finds the hunks afresh. Any earlier [`HunkId`] loses its meaning.
    pub fn find_hunks(&mut self, grain: Grain) {
        let stands_alone = |aspects: &BTreeSet<Aspect>| match aspects.first() {
            Some(Aspect::Missing(_) | Aspect::Extra(_)) => false,
            Some(Aspect::Layout(_)) => true,
            _ => grain == Grain::Fine,
        };
        self.hunks.clear();
        for column in 0..self.columns.len() {
            let aspects = self.aspects(column);
            if aspects.is_empty() {
                continue;
            }
            // The standard form may invert a test along with its comparison, so the two are one
            // difference.
            let is_test_of_last = aspects.contains(&Aspect::Truth) && self.ends_in_comparison();
            if let Some(last) = self.hunks.last_mut()
                && last.columns.end == column
                && !stands_alone(&last.aspects)
                && (is_test_of_last || !stands_alone(&aspects))
            {
                last.columns.end += 1;
                last.aspects.extend(aspects);
            } else {
                let columns = column..column + 1;
                self.hunks.push(Hunk { columns, aspects });
            }
        }
        // Parameters with wrong offsets can look like operands that have changed places.
        if grain == Grain::Coarse || !self.shifts.moves_most_parameters() {
            self.join_moves();
        }
    }

    /// Whether both programs end the last hunk so far with a comparison.
    fn ends_in_comparison(&self) -> bool {
        let compares = |side| {
            let last = self
                .items(side, self.hunks.last()?.columns.clone())
                .next_back()?;
            opposite(last.primitive()?)
        };
        compares(Side::Reference).is_some() && compares(Side::Object).is_some()
    }

    /// Code that has only moved is missing in one hunk and extra in another. This joins such hunks.
    fn join_moves(&mut self) {
        let mut first = 0;
        while first < self.hunks.len() {
            let start = self.hunks[first].columns.start;
            let columns_up_to = |last: usize| start..self.hunks[last].columns.end;
            let last = (first..self.hunks.len())
                .take_while(|&last| columns_up_to(last).len() <= MAX_MOVE)
                .find(|&last| self.is_reordered(columns_up_to(last)));
            if let Some(last) = last {
                let columns = columns_up_to(last);
                let aspects = BTreeSet::from([Aspect::Order(self.what_moved(columns.clone()))]);
                self.hunks.splice(first..=last, [Hunk { columns, aspects }]);
            }
            first += 1;
        }
    }

    /// Whether both programs have the same parts of an expression in these columns, in another
    /// order.
    fn is_reordered(&self, columns: Range<usize>) -> bool {
        let mut expected: Vec<_> = self
            .items(Side::Reference, columns.clone())
            .map(|item| item.gist(self.shifts.of_item(item)))
            .collect();
        let mut found: Vec<_> = self
            .items(Side::Object, columns)
            .map(|item| item.gist(0))
            .collect();
        if expected == found {
            return false;
        }
        expected.sort_unstable();
        found.sort_unstable();
        expected == found && expected.iter().all(Option::is_some)
    }

    /// What has changed places in columns that are reordered.
    fn what_moved(&self, columns: Range<usize>) -> Reordered {
        let consumer = self
            .items(Side::Reference, columns.end..self.columns.len())
            .find(|item| !matches!(item.op(), Some(Op::Load | Op::LoadA | Op::LoadL)));
        let operators = |side| {
            self.items(side, columns.clone())
                .filter_map(|item| item.builtin)
        };
        if matches!(consumer.and_then(Item::op), Some(Op::Call | Op::CallI)) {
            Reordered::Arguments
        } else if operators(Side::Reference).eq(operators(Side::Object)) {
            Reordered::Operands
        } else {
            Reordered::Operations
        }
    }

    /// The addresses of each program's instructions in a hunk.
    pub fn addresses(&self, id: HunkId) -> Both<Vec<CodeAddress>> {
        Both::from_fn(|side| {
            let items = self.items(side, self[id].columns.clone());
            let mut addresses: Vec<_> = items.flat_map(Item::addresses).collect();
            // Two items may stand for one instruction, as they do for `succ`.
            addresses.dedup();
            addresses
        })
    }

    /// The object's instruction that best stands for a hunk. Where code is missing, this is the
    /// instruction that comes instead.
    pub fn place(&self, id: HunkId) -> CodeAddress {
        let code = self.codes.object;
        let hunk = &self[id];
        let addresses = self.addresses(id).object;
        // Of instructions that were fused into one item, only one has the field that differs.
        let has_the_field = |at: &&CodeAddress| match code[at.index()].opcode() {
            Some(Op::JumpIf) => hunk.aspects.first() == Some(&Aspect::Truth),
            Some(Op::LoadI | Op::StoreI) => hunk.aspects.contains(&Aspect::Size),
            _ => false,
        };
        if let Some(&at) = addresses.iter().find(has_the_field).or(addresses.first()) {
            return at;
        }

        let last = CodeAddress::from_index(code.len() - 1);
        let before = self.items(Side::Object, 0..hunk.columns.start).next_back();
        if let Some(before) = before
            && code.falls_through(before.last)
        {
            return last.min(before.last + 1);
        }
        let mut after = self.items(Side::Object, hunk.columns.end..self.columns.len());
        after.next().map_or(last, |next| next.first)
    }
}
