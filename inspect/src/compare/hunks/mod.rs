//! The places where two listings differ.

mod hybrid;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use tam_machine::hash::HashMap;
use tam_machine::{Code, CodeAddress, Instruction, LINK_WORDS, Op, Register, Word};

use super::align::Both;
use super::columns::{self, Column, Kind};
use super::listing::{Item, Listing};
use super::routines;
pub use hybrid::Hybrid;

/// In columns.
const LONGEST_MOVE: usize = 40;
/// About that of two differences.
const COST_OF_REGROUPING: u32 = 12;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Variable {
    Global,
    Local,
    Parameter,
}

/// A way in which the object differs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Aspect {
    Missing(Kind),
    Extra(Kind),
    Size,
    Frame,
    Offset(Option<Variable>),
    /// The offset differs as those of most such variables do.
    Layout(Variable),
    Link,
    Result,
    Removed,
    Reserved,
    Literal,
    Truth,
    Target,
    /// The same instructions, in another order.
    Order(Values),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Values {
    Arguments,
    Operands,
    Operations,
}

/// Neighbouring columns that differ. The uses of one template have the same aspects.
pub struct Hunk {
    columns: Range<usize>,
    pub aspects: BTreeSet<Aspect>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Grain {
    /// A pair of instructions that differ in a field is a hunk of its own.
    Fine,
    Coarse,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct HunkId(usize);

pub struct Differences<'a> {
    codes: Both<&'a Code>,
    listings: Both<Listing>,
    columns: Vec<Column>,
    /// By item.
    places: Both<Vec<usize>>,
    /// What the object most often adds to the reference's offsets.
    shifts: BTreeMap<Variable, Word>,
    /// Whether most of its parameters lie elsewhere.
    has_other_parameters: bool,
    hunks: Vec<Hunk>,
}

fn variable(item: &Item) -> Option<Variable> {
    match item.instruction {
        _ if !item.names_a_variable() => None,
        Instruction { r, .. } if r == Register::SB as Word => Some(Variable::Global),
        Instruction { d: ..0, .. } => Some(Variable::Parameter),
        Instruction { d, .. } => (i64::from(d) >= i64::from(LINK_WORDS)).then_some(Variable::Local),
    }
}

impl std::ops::Index<HunkId> for Differences<'_> {
    type Output = Hunk;

    fn index(&self, id: HunkId) -> &Hunk {
        &self.hunks[id.0]
    }
}

impl<'a> Differences<'a> {
    /// `called` pairs the routines that both runs called. `None` for programs that are too long, or are for different
    /// machines.
    pub fn new(codes: Both<&'a Code>, called: &HashMap<CodeAddress, CodeAddress>) -> Option<Self> {
        let Both { reference, object } = codes;
        let pairs = reference.len().saturating_mul(object.len());
        (reference.dialect == object.dialect && (1..=columns::MOST_PAIRS).contains(&pairs))
            .then_some(())?;
        let ranks = routines::ranks(codes, called);
        // A wrong jump can hide where a routine ends, so the listings are also tried as they lie.
        let layouts = [None, Some(&ranks)].into_iter().map(|ranks| {
            let listings = Both {
                reference: Listing::new(reference, ranks.map(|ranks| &ranks.reference)),
                object: Listing::new(object, ranks.map(|ranks| &ranks.object)),
            };
            (
                columns::line_up(Both {
                    reference: &listings.reference.items,
                    object: &listings.object.items,
                }),
                listings,
            )
        });
        let ((columns, _), listings) = layouts
            .enumerate()
            .min_by_key(|(index, ((_, cost), _))| cost + COST_OF_REGROUPING * *index as u32)?
            .1;
        let places = |side: fn(Column) -> Option<usize>| {
            (0..columns.len())
                .filter(|&index| side(columns[index]).is_some())
                .collect()
        };
        let places = Both {
            reference: places(|column| column.reference),
            object: places(|column| column.object),
        };
        let mut differences = Differences {
            codes,
            listings,
            columns,
            places,
            shifts: BTreeMap::new(),
            has_other_parameters: false,
            hunks: Vec::new(),
        };
        differences.find_shifts();
        Some(differences)
    }

    /// The reference's instruction for each of the object's that is paired, between neighbours that are paired too.
    pub fn sites(&self) -> BTreeMap<CodeAddress, CodeAddress> {
        let is_paired = |column: &Column| column.reference.and(column.object).is_some();
        let pairs = self
            .columns
            .chunk_by(|one, next| !is_paired(one) && !is_paired(next))
            .map(|run| {
                // One instruction in the place of another is a pair too.
                let ours = run
                    .iter()
                    .find_map(|column| column.reference)
                    .filter(|_| run.len() <= 2)?;
                Some((
                    &self.listings.object.items[run.iter().find_map(|column| column.object)?],
                    &self.listings.reference.items[ours],
                ))
            });
        let pairs: Vec<_> = pairs.collect();
        let is_sure = |&index: &usize| {
            pairs[index.saturating_sub(2)..pairs.len().min(index + 3)]
                .iter()
                .all(Option::is_some)
        };
        let pairs = (0..pairs.len())
            .filter(is_sure)
            .filter_map(|index| pairs[index]);
        let pairs = pairs.flat_map(|(theirs, ours)| {
            theirs
                .addresses()
                .zip(ours.addresses().chain(std::iter::repeat(ours.last)))
        });
        let mut sites: BTreeMap<_, _> = pairs.collect();
        // A jump to the next instruction is in neither listing.
        let idle = sites.iter().filter(|&(&at, &site)| {
            sites.get(&(at + 2)) == Some(&(site + 2)) && !sites.contains_key(&(at + 1))
        });
        let idle: Vec<_> = idle.map(|(&at, &site)| (at + 1, site + 1)).collect();
        sites.extend(idle);
        sites
    }

    pub fn ids(&self) -> impl Iterator<Item = HunkId> + use<> {
        (0..self.hunks.len()).map(HunkId)
    }

    fn items(&self, column: usize) -> Both<Option<&Item>> {
        let Both { reference, object } = self.columns[column];
        Both {
            reference: reference.map(|index| &self.listings.reference.items[index]),
            object: object.map(|index| &self.listings.object.items[index]),
        }
    }

    fn find_shifts(&mut self) {
        let mut votes = BTreeMap::<(Variable, Word), usize>::new();
        for column in 0..self.columns.len() {
            if let Both {
                reference: Some(ours),
                object: Some(theirs),
            } = self.items(column)
                && let Some(variable) = variable(ours)
            {
                *votes
                    .entry((
                        variable,
                        theirs.instruction.d.wrapping_sub(ours.instruction.d),
                    ))
                    .or_default() += 1;
            }
        }
        let of_parameters = votes
            .iter()
            .filter(|((variable, _), _)| *variable == Variable::Parameter);
        let (all, same) = (
            of_parameters.map(|(_, count)| count).sum::<usize>(),
            votes.get(&(Variable::Parameter, 0)),
        );
        self.has_other_parameters = 2 * same.copied().unwrap_or(0) < all;
        // A compiler that moves its parameters moves them all.
        votes.retain(|&(variable, shift), count| {
            variable != Variable::Parameter || shift == 0 || 5 * *count >= 4 * all
        });
        let mut votes: Vec<_> = votes.into_iter().collect();
        votes.sort_by_key(|&((_, shift), count)| (count, shift == 0));
        self.shifts.extend(votes.into_iter().map(|(vote, _)| vote));
    }

    fn shift(&self, item: &Item) -> Word {
        variable(item)
            .and_then(|variable| self.shifts.get(&variable).copied())
            .unwrap_or(0)
    }

    pub fn find_hunks(&mut self, grain: Grain) {
        let stands_alone = |aspects: &BTreeSet<Aspect>| match aspects.first() {
            Some(Aspect::Missing(_) | Aspect::Extra(_)) => false,
            first => grain == Grain::Fine || matches!(first, Some(Aspect::Layout(_))),
        };
        self.hunks.clear();
        for column in 0..self.columns.len() {
            let aspects = self.aspects(column);
            match self
                .hunks
                .last_mut()
                .filter(|last| last.columns.end == column && !stands_alone(&last.aspects))
            {
                _ if aspects.is_empty() => {}
                Some(last) if !stands_alone(&aspects) => {
                    last.columns.end += 1;
                    last.aspects.extend(aspects);
                }
                _ => self.hunks.push(Hunk {
                    columns: column..column + 1,
                    aspects,
                }),
            }
        }
        if grain == Grain::Coarse || !self.has_other_parameters {
            self.join_moves();
        }
    }

    /// Code that has only moved is missing in one hunk and extra in another.
    fn join_moves(&mut self) {
        let mut index = 0;
        while let Some(start) = self.hunks.get(index).map(|first| first.columns.start) {
            let ends = self.hunks[index..].iter().map(|hunk| hunk.columns.end);
            let mut ends = ends
                .take_while(|end| end - start <= LONGEST_MOVE)
                .enumerate();
            if let Some((more, end)) = ends.find(|&(_, end)| self.is_reordered(start..end)) {
                let aspects = BTreeSet::from([Aspect::Order(self.values_in(start..end))]);
                self.hunks.splice(
                    index..=index + more,
                    [Hunk {
                        columns: start..end,
                        aspects,
                    }],
                );
            }
            index += 1;
        }
    }

    fn is_reordered(&self, columns: Range<usize>) -> bool {
        let (mut ours, mut theirs) = (Vec::new(), Vec::new());
        for Both { reference, object } in columns.map(|column| self.items(column)) {
            ours.extend(reference.map(|item| item.gist(self.shift(item))));
            theirs.extend(object.map(|item| item.gist(0)));
        }
        let is_in_order = ours == theirs;
        ours.sort_unstable();
        theirs.sort_unstable();
        !is_in_order && ours == theirs && ours.iter().all(Option::is_some)
    }

    fn values_in(&self, columns: Range<usize>) -> Values {
        let items = || columns.clone().map(|column| self.items(column));
        let is_alike = items()
            .filter_map(|items| items.reference?.builtin)
            .eq(items().filter_map(|items| items.object?.builtin));
        let mut later =
            (columns.end..self.columns.len()).filter_map(|column| self.items(column).reference);
        let user = later.find(|item| !matches!(item.op(), Some(Op::Load | Op::LoadA | Op::LoadL)));
        if matches!(user.and_then(Item::op), Some(Op::Call | Op::CallI)) {
            Values::Arguments
        } else if is_alike {
            Values::Operands
        } else {
            Values::Operations
        }
    }

    fn aspects(&self, column: usize) -> BTreeSet<Aspect> {
        let (ours, theirs) = match self.items(column) {
            Both {
                reference: Some(ours),
                object: Some(theirs),
            } => (ours, theirs),
            Both { reference, object } => {
                let missing = reference.map(Kind::of).map(Aspect::Missing);
                return missing
                    .into_iter()
                    .chain(object.map(Kind::of).map(Aspect::Extra))
                    .collect();
            }
        };
        let (right, given) = (ours.instruction, theirs.instruction);
        let offset = Some(Aspect::Offset(variable(ours)));
        let (of_n, of_d) = match ours.op() {
            Some(Op::Load | Op::Store) => (Some(Aspect::Size), offset),
            Some(Op::LoadA) => (None, offset),
            Some(Op::LoadI | Op::StoreI) => (Some(Aspect::Size), None),
            Some(Op::LoadL) => (None, Some(Aspect::Literal)),
            Some(Op::Call) => (Some(Aspect::Link), None),
            Some(Op::Return | Op::Pop) => (Some(Aspect::Result), Some(Aspect::Removed)),
            Some(Op::Push) => (None, Some(Aspect::Reserved)),
            Some(Op::JumpIf) => (Some(Aspect::Truth), None),
            _ => (None, None),
        };
        // A static link names the start of a frame, whatever its layout.
        let is_link = ours.op() == Some(Op::LoadA) && right.d == 0 && given.d == 0;
        let names_code = ours.target.or(theirs.target).is_some();
        let is_d_alike = names_code || is_link || given.d == right.d.wrapping_add(self.shift(ours));
        let found = [
            of_n.filter(|_| right.n != given.n),
            of_d.filter(|_| !is_d_alike),
            (of_d == offset && !names_code && right.r != given.r).then_some(
                if ours.names_a_variable() {
                    Aspect::Frame
                } else {
                    Aspect::Target
                },
            ),
            (names_code && !self.go_alike(ours, theirs)).then_some(Aspect::Target),
        ];
        let layout = variable(ours)
            .filter(|_| right.d != given.d && found == [None; 4])
            .map(Aspect::Layout);
        found.into_iter().flatten().chain(layout).collect()
    }

    fn go_alike(&self, ours: &Item, theirs: &Item) -> bool {
        [Listing::target, Listing::destination].iter().any(|end| {
            let ends = end(&self.listings.reference, ours).zip(end(&self.listings.object, theirs));
            ends.is_some_and(|(one, other)| {
                let (one, other) = (self.places.reference[one], self.places.object[other]);
                let between = &self.columns[one.min(other)..one.max(other)];
                between
                    .iter()
                    .all(|column| column.reference.and(column.object).is_none())
            })
        })
    }

    /// The instructions of each program in a hunk.
    pub fn addresses(&self, id: HunkId) -> Both<Vec<CodeAddress>> {
        let side = |side: for<'b> fn(Both<Option<&'b Item>>) -> Option<&'b Item>| {
            let items = self[id]
                .columns
                .clone()
                .filter_map(|column| side(self.items(column)));
            let mut addresses: Vec<_> = items.flat_map(Item::addresses).collect();
            addresses.dedup();
            addresses
        };
        Both {
            reference: side(|items| items.reference),
            object: side(|items| items.object),
        }
    }

    /// The object's instruction that best stands for a hunk. Where code is missing, it is the next.
    pub fn place(&self, id: HunkId) -> CodeAddress {
        let (code, hunk, addresses) = (self.codes.object, &self[id], self.addresses(id).object);
        let has_the_field = |&at: &CodeAddress| match code[at.index()].opcode() {
            Some(Op::JumpIf) => hunk.aspects.contains(&Aspect::Truth),
            Some(Op::LoadI | Op::StoreI) => hunk.aspects.contains(&Aspect::Size),
            _ => false,
        };
        let item = |column: usize| self.items(column).object;
        let after = (0..hunk.columns.start)
            .rev()
            .find_map(item)
            .filter(|before| code.goes_on(before.last));
        let next = (hunk.columns.end..self.columns.len())
            .find_map(item)
            .map(|next| next.first);
        let place = addresses
            .iter()
            .copied()
            .find(has_the_field)
            .or(addresses.first().copied());
        let last = CodeAddress::from_index(code.len() - 1);
        place
            .or(after.map(|before| before.last + 1))
            .or(next)
            .map_or(last, |place| place.min(last))
    }
}
