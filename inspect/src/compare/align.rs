//! Pairs the actions of two runs, and finds the parting: where they first differ in meaning.
//!
//! Even right compilers do not make quite the same actions. One may keep a temporary, inline a
//! routine or drop a dead store. So the runs are walked together, and where the next two actions
//! are not partners, a few are passed over to reach the nearest pair. Two rules keep this from
//! passing over the fault itself:
//!
//! - a site that has had a partner before is never passed over;
//! - stores are never passed over in both runs at once, since that is one value in place of
//!   another.
//!
//! ```text
//! reference      object
//! call f         call f       partners
//!                store 3      a temporary, which is passed over
//! store 4        store 4      partners
//! store 9        store 8      the parting
//! ```

use std::collections::{BTreeMap, BTreeSet};

use tam_machine::CodeAddress;
use tam_machine::hash::{HashMap, HashSet};

use super::both::{Both, Side};
use super::record::{Action, ActionKind};

/// How many actions may be passed over to find the next pair.
const MAX_GAP: usize = 40;
/// How many stores in a row the object alone may have, if `CONFIRMING_ACTIONS` then agree.
const MAX_TEMPORARIES_IN_A_ROW: usize = 200;
const CONFIRMING_ACTIONS: usize = 3;
/// How many actions may be paired afresh in the search for temporaries.
const MAX_REALIGNED: usize = 3_000_000;

/// Pairs of actions that follow each other in both runs, with nothing passed over.
#[derive(Clone, Copy)]
struct Streak {
    /// The indexes of the first pair.
    start: Both<usize>,
    length: usize,
}

/// Where an action of one run stands in the alignment.
#[derive(Clone, Copy)]
pub struct Position {
    /// The action's pair. If it has none, these are the actions that follow the last pair before
    /// it.
    pub indexes: Both<usize>,
    pub is_paired: bool,
}

/// How the actions of two runs correspond.
#[derive(Default)]
pub struct Alignment {
    streaks: Vec<Streak>,
    /// The indexes of the first actions that cannot be paired. Either may be just past its run's
    /// end.
    pub parting: Both<usize>,
    /// How many actions were passed over, not counting the object's stores.
    pub passed_over: usize,
    /// Maps each paired site of the object to its latest partner.
    sites: BTreeMap<CodeAddress, CodeAddress>,
    /// The object's sites that have had several partners. A routine may return in several places,
    /// and a compiler may print through one routine of its own.
    ambiguous_sites: BTreeSet<CodeAddress>,
    /// Maps the entry of each routine that the object called to that of its partner.
    pub entries: HashMap<CodeAddress, CodeAddress>,
    /// The object's stores that have no meaning in the reference, and are never paired.
    pub temporaries: BTreeSet<CodeAddress>,
}

/// Whether all of `actions`, which are of one run, may be passed over.
///
/// A call that is passed over, because the other compiler inlined it or made it a tail call, takes
/// a return with it. `owed_returns` counts the returns that are still to come.
fn may_pass_over(
    actions: &[Action],
    owed_returns: &mut usize,
    has_had_partner: impl Fn(&CodeAddress) -> bool,
) -> bool {
    for action in actions {
        if action.kind == ActionKind::Return && *owed_returns > 0 {
            *owed_returns -= 1;
        } else if has_had_partner(&action.at) {
            return false;
        } else if action.is_call() {
            *owed_returns += 1;
        }
    }
    true
}

impl Alignment {
    /// Aligns two runs. `temporaries` are those that are known already, and more may be found.
    pub fn new(actions: Both<&[Action]>, temporaries: BTreeSet<CodeAddress>) -> Alignment {
        let mut best = Alignment::ignoring(actions, temporaries);
        let mut realigned = 0;
        while let Some(better) = best.with_another_temporary(actions, &mut realigned) {
            best = better;
        }
        best
    }

    /// Moves the parting past the object's next stores, if they have never had partners and the
    /// reference does something else there. The object's code for a course's construct may start by
    /// storing a counter. Its fault then comes later, and only what ran before the parting is tried.
    pub fn put_parting_after_scratch(&mut self, actions: Both<&[Action]>) {
        let expected = actions.reference.get(self.parting.reference);
        if expected.is_some_and(Action::is_assign) {
            return;
        }
        let stores = actions.object[self.parting.object..]
            .iter()
            .take_while(|action| action.is_assign() && !self.sites.contains_key(&action.at))
            .count();
        if stores <= MAX_GAP {
            self.parting.object += stores;
        }
    }

    /// An alignment that gets further by taking one more site for a temporary.
    ///
    /// A temporary can hold the value that a variable is about to get, and so be paired with the
    /// reference's store to that variable. This shows when, without it, another site takes its
    /// partner and the runs agree for longer. `realigned` counts the work that has been done.
    fn with_another_temporary(
        &self,
        actions: Both<&[Action]>,
        realigned: &mut usize,
    ) -> Option<Alignment> {
        let expected = actions.reference.get(self.parting.reference);
        let expected_site = expected.map(|action| action.at);
        let next_stores: BTreeSet<_> = actions.object[self.parting.object..]
            .iter()
            .take(MAX_GAP)
            .filter(|action| action.is_assign())
            .map(|action| action.at)
            .collect();
        for (&site, &partner) in &self.sites {
            let is_near_parting = next_stores.contains(&site) || Some(partner) == expected_site;
            if !is_near_parting {
                continue;
            }
            *realigned += self.parting.reference + 1;
            if *realigned >= MAX_REALIGNED {
                return None;
            }
            let mut temporaries = self.temporaries.clone();
            temporaries.insert(site);
            let other = Alignment::ignoring(actions, temporaries);
            let keeps_partner = other.sites.values().any(|&each| each == partner);
            if keeps_partner && other.parting.reference > self.parting.reference {
                return Some(other);
            }
        }
        None
    }

    /// Aligns two runs in one pass, with exactly these temporaries.
    fn ignoring(actions: Both<&[Action]>, temporaries: BTreeSet<CodeAddress>) -> Alignment {
        let mut alignment = Alignment {
            temporaries,
            ..Alignment::default()
        };
        let mut paired_reference_sites = HashSet::default();
        let mut owed_returns = Both::new(0, 0);
        loop {
            let ignored = actions.object[alignment.parting.object..]
                .iter()
                .take_while(|action| alignment.is_temporary(action))
                .count();
            alignment.parting.object += ignored;
            let rest = Both::from_fn(|side| &actions[side][alignment.parting[side]..]);
            let Some(gap) = alignment.gap_before_next_pair(rest) else {
                return alignment;
            };

            let skipped = Both::from_fn(|side| &rest[side][..gap[side]]);
            let replaces_a_value = skipped.reference.iter().any(Action::is_assign)
                && skipped.object.iter().any(Action::is_assign);
            let is_harmless = !replaces_a_value
                && may_pass_over(skipped.reference, &mut owed_returns.reference, |site| {
                    paired_reference_sites.contains(site)
                })
                && may_pass_over(skipped.object, &mut owed_returns.object, |site| {
                    alignment.sites.contains_key(site)
                });
            if !is_harmless {
                return alignment;
            }
            let calls_and_returns = skipped.object.iter().filter(|action| !action.is_assign());
            alignment.passed_over += gap.reference + calls_and_returns.count();
            alignment.parting.reference += gap.reference;
            alignment.parting.object += gap.object;

            let Some(pair) = Both::from_fn(|side| rest[side].get(gap[side])).transpose() else {
                // Both runs have ended.
                return alignment;
            };
            if !alignment.note_partners(pair) {
                paired_reference_sites.insert(pair.reference.at);
            }
            let start = alignment.parting;
            match alignment.streaks.last_mut() {
                Some(streak) if gap == Both::new(0, 0) && ignored == 0 => streak.length += 1,
                _ => alignment.streaks.push(Streak { start, length: 1 }),
            }
            alignment.parting = start.map(|index| index + 1);
        }
    }

    /// Learns from a pair of actions which sites and routines correspond. Returns whether the
    /// object's site had been paired before.
    fn note_partners(&mut self, pair: Both<&Action>) -> bool {
        let earlier = self.sites.insert(pair.object.at, pair.reference.at);
        if earlier.is_some_and(|earlier| earlier != pair.reference.at) {
            self.ambiguous_sites.insert(pair.object.at);
        }
        if let (ActionKind::Call(expected), ActionKind::Call(found)) =
            (pair.reference.kind, pair.object.kind)
        {
            self.entries.insert(found, expected);
        }
        earlier.is_some()
    }

    fn is_temporary(&self, action: &Action) -> bool {
        self.temporaries.contains(&action.at)
    }

    /// How many actions of each run lie before the next pair, or before the ends of both runs.
    fn gap_before_next_pair(&self, rest: Both<&[Action]>) -> Option<Both<usize>> {
        let no_gap = Both::new(0, 0);
        if self.agree_at(rest, no_gap) {
            return Some(no_gap);
        }
        let shortest = self.shortest_gap(rest);
        if shortest.is_some_and(|gap| gap.reference == 0) {
            return shortest;
        }
        // That gap passes over actions of the reference, perhaps to a value that is equal by
        // chance. A longer row of temporaries, after which the runs agree, is likelier.
        self.row_of_temporaries(rest).or(shortest)
    }

    /// The gap that passes over the fewest actions, and over no print.
    fn shortest_gap(&self, rest: Both<&[Action]>) -> Option<Both<usize>> {
        let reach = rest.map(|actions| {
            let near = actions.iter().take(MAX_GAP);
            near.take_while(|action| !action.is_print()).count()
        });
        for total in 1..=MAX_GAP {
            for of_reference in 0..=total.min(reach.reference) {
                let gap = Both::new(of_reference, total - of_reference);
                if gap.object <= reach.object && self.agree_at(rest, gap) {
                    return Some(gap);
                }
            }
        }
        None
    }

    /// The shortest gap that holds only stores of the object, and after which the runs go on alike.
    fn row_of_temporaries(&self, rest: Both<&[Action]>) -> Option<Both<usize>> {
        let near = rest.object.iter().take(MAX_TEMPORARIES_IN_A_ROW);
        let stores = near.take_while(|action| action.is_assign()).count();
        let length = (1..=stores).find(|length| {
            (0..CONFIRMING_ACTIONS).all(|next| self.agree_at(rest, Both::new(next, length + next)))
        })?;
        Some(Both::new(0, length))
    }

    /// Whether the actions at `indexes` are partners, or both runs have ended there.
    fn agree_at(&self, actions: Both<&[Action]>, indexes: Both<usize>) -> bool {
        let expected = actions.reference.get(indexes.reference);
        let found = actions.object.get(indexes.object);
        match (expected, found) {
            (Some(expected), Some(found)) => self.are_partners(expected, found),
            (None, None) => true,
            _ => false,
        }
    }

    fn are_partners(&self, expected: &Action, found: &Action) -> bool {
        let do_the_same = match (expected.kind, found.kind) {
            (ActionKind::Call(expected), ActionKind::Call(found)) => {
                self.may_be_same_routine(expected, found)
            }
            (expected, found) => expected == found,
        };
        // The site of a print or a return may have several partners. See `ambiguous_sites`.
        let keeps_one_partner = found.is_assign() || found.is_call();
        do_the_same
            && !self.is_temporary(found)
            && (!keeps_one_partner || self.may_be_same_site(expected, found))
    }

    /// Whether two routines are partners, or neither has one yet.
    fn may_be_same_routine(&self, expected: CodeAddress, found: CodeAddress) -> bool {
        match self.entries.get(&found) {
            Some(&partner) => partner == expected,
            None => !self.entries.values().any(|&taken| taken == expected),
        }
    }

    /// Whether the site of `found` has that of `expected` as its partner, or has none yet.
    pub fn may_be_same_site(&self, expected: &Action, found: &Action) -> bool {
        self.partner_of_site(found.at)
            .is_none_or(|partner| partner == expected.at)
    }

    /// The reference's site that a site of the object was last paired with.
    pub fn partner_of_site(&self, site: CodeAddress) -> Option<CodeAddress> {
        self.sites.get(&site).copied()
    }

    /// Each site of the object that has had only one partner, with that partner.
    pub fn unambiguous_sites(&self) -> impl Iterator<Item = (&CodeAddress, &CodeAddress)> {
        self.sites
            .iter()
            .filter(|(site, _)| !self.ambiguous_sites.contains(site))
    }

    /// Where the action at `index` of one run stands.
    pub fn position(&self, side: Side, index: usize) -> Position {
        let begun = self
            .streaks
            .partition_point(|streak| streak.start[side] <= index);
        let Some(streak) = self.streaks[..begun].last() else {
            return Position {
                indexes: Both::new(0, 0),
                is_paired: false,
            };
        };
        let offset = (index - streak.start[side]).min(streak.length);
        Position {
            indexes: streak.start.map(|start| start + offset),
            is_paired: offset < streak.length,
        }
    }
}
