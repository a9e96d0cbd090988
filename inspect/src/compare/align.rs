//! Pairs the actions of two runs, and finds where they first part in meaning.
//!
//! A compiler may keep temporaries, inline a routine or drop a dead store. So an instruction whose actions never
//! have partners is passed over, but not one that had a partner before, and not one value in place of another.

use std::collections::{BTreeMap, BTreeSet};

use tam_machine::CodeAddress;
use tam_machine::hash::{HashMap, HashSet};

use super::record::{Act, Action};

/// How many actions may be passed over to find the next pair.
const LONGEST_GAP: usize = 40;
/// The same for stores of the object alone, if this many actions agree after them.
const LONGEST_ROW: usize = 200;
const ACTIONS_IN_A_ROW: usize = 3;
/// How many actions may be paired afresh in the search for temporaries.
const MOST_REALIGNED: usize = 3_000_000;

/// Something of each run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Both<T> {
    pub reference: T,
    pub object: T,
}

#[derive(Default)]
pub struct Alignment {
    /// Runs of pairs: the indexes of the first, and how many there are.
    runs: Vec<(Both<usize>, usize)>,
    /// The first actions that cannot be paired. One may be just past the end of its run.
    pub parting: Both<usize>,
    /// The reference's actions that were passed over, and the object's calls.
    pub unpaired: usize,
    /// The reference's instruction for each of the object's that made an action.
    pub sites: BTreeMap<CodeAddress, CodeAddress>,
    /// Those of them that have had several.
    pub shared_sites: BTreeSet<CodeAddress>,
    /// The same for the entries of routines.
    pub entries: HashMap<CodeAddress, CodeAddress>,
    /// The object's stores that have no meaning in the reference.
    pub temporaries: BTreeSet<CodeAddress>,
}

/// A call that is passed over, as a tail call or an inlined one is, takes a return with it. `open` counts those.
fn may_skip(
    actions: &[Action],
    open: &mut usize,
    is_paired: impl Fn(&CodeAddress) -> bool,
) -> bool {
    actions.iter().all(|action| match action.act {
        Act::Return if *open > 0 => {
            *open -= 1;
            true
        }
        act => {
            *open += usize::from(matches!(act, Act::Call(_)));
            !is_paired(&action.at)
        }
    })
}

impl Alignment {
    /// A temporary can hold what a variable is about to get, and so be taken for it. That shows when another
    /// instruction fits the variable for longer.
    pub fn new(actions: Both<&[Action]>, temporaries: BTreeSet<CodeAddress>) -> Alignment {
        let (mut best, mut work) = (Alignment::ignoring(actions, temporaries), 0);
        while work < MOST_REALIGNED {
            let expected = actions
                .reference
                .get(best.parting.reference)
                .map(|action| action.at);
            let near = actions.object[best.parting.object..]
                .iter()
                .take(LONGEST_GAP);
            let stores: BTreeSet<_> = near
                .filter(|action| matches!(action.act, Act::Assign(_)))
                .map(|action| action.at)
                .collect();
            let is_doubtful = |&(site, partner): &(&CodeAddress, &CodeAddress)| {
                stores.contains(site) || Some(*partner) == expected
            };
            let better = best
                .sites
                .iter()
                .filter(is_doubtful)
                .find_map(|(&site, partner)| {
                    work += best.parting.reference + 1;
                    let ignored = best.temporaries.iter().copied().chain([site]).collect();
                    let other =
                        (work < MOST_REALIGNED).then(|| Alignment::ignoring(actions, ignored))?;
                    let keeps_partner = other.sites.values().any(|each| each == partner);
                    (keeps_partner && other.parting.reference > best.parting.reference)
                        .then_some(other)
                });
            let Some(better) = better else { break };
            best = better;
        }
        best
    }

    fn is_temporary(&self, action: &Action) -> bool {
        self.temporaries.contains(&action.at)
    }

    fn ignoring(actions: Both<&[Action]>, temporaries: BTreeSet<CodeAddress>) -> Alignment {
        let mut alignment = Alignment {
            temporaries,
            ..Alignment::default()
        };
        let (mut paired_sites, mut tail_calls) = (HashSet::default(), Both::<usize>::default());
        loop {
            let next = actions.object[alignment.parting.object..].iter();
            let ignored = next
                .take_while(|action| alignment.is_temporary(action))
                .count();
            alignment.parting.object += ignored;
            let Both {
                reference: i,
                object: j,
            } = alignment.parting;
            let rest = Both {
                reference: &actions.reference[i..],
                object: &actions.object[j..],
            };
            let Some(gap) = alignment.next_pair(rest) else {
                return alignment;
            };
            let skipped = Both {
                reference: &rest.reference[..gap.reference],
                object: &rest.object[..gap.object],
            };
            let assigns = |actions: &[Action]| {
                actions
                    .iter()
                    .any(|action| matches!(action.act, Act::Assign(_)))
            };
            if (assigns(skipped.reference) && assigns(skipped.object))
                || !may_skip(skipped.reference, &mut tail_calls.reference, |at| {
                    paired_sites.contains(at)
                })
                || !may_skip(skipped.object, &mut tail_calls.object, |at| {
                    alignment.sites.contains_key(at)
                })
            {
                return alignment;
            }
            let calls = skipped
                .object
                .iter()
                .filter(|action| !matches!(action.act, Act::Assign(_)));
            alignment.unpaired += gap.reference + calls.count();
            let first = Both {
                reference: i + gap.reference,
                object: j + gap.object,
            };
            let Some((expected, found)) = rest
                .reference
                .get(gap.reference)
                .zip(rest.object.get(gap.object))
            else {
                return Alignment {
                    parting: first,
                    ..alignment
                };
            };
            match alignment.sites.insert(found.at, expected.at) {
                None => _ = paired_sites.insert(expected.at),
                Some(other) => alignment
                    .shared_sites
                    .extend((other != expected.at).then_some(found.at)),
            }
            if let (Act::Call(expected), Act::Call(found)) = (expected.act, found.act) {
                alignment.entries.insert(found, expected);
            }
            match alignment.runs.last_mut() {
                Some((_, length)) if gap == Both::default() && ignored == 0 => *length += 1,
                _ => alignment.runs.push((first, 1)),
            }
            alignment.parting = Both {
                reference: first.reference + 1,
                object: first.object + 1,
            };
        }
    }

    /// How many actions of each run lie before the nearest pair, or before both ends. No print is passed over.
    fn next_pair(&self, rest: Both<&[Action]>) -> Option<Both<usize>> {
        let fits = |gap: &Both<usize>| match (
            rest.reference.get(gap.reference),
            rest.object.get(gap.object),
        ) {
            (Some(expected), Some(found)) => self.are_partners(expected, found),
            (expected, found) => expected.is_none() && found.is_none(),
        };
        if fits(&Both::default()) {
            return Some(Both::default());
        }
        let [ours, theirs] = [rest.reference, rest.object].map(|actions| {
            actions
                .iter()
                .take(LONGEST_GAP)
                .take_while(|action| !matches!(action.act, Act::Print(..)))
                .count()
        });
        let gaps = (1..=LONGEST_GAP).flat_map(|total| {
            (0..=total).map(move |reference| Both {
                reference,
                object: total - reference,
            })
        });
        let nearest = gaps
            .filter(|gap| gap.reference <= ours && gap.object <= theirs)
            .find(fits);
        // A value may be equal by chance. Then a longer row of temporaries, after which the runs agree, is likelier.
        let is_lasting = |gap: &Both<usize>| {
            let later = |by| Both {
                reference: by,
                object: gap.object + by,
            };
            (0..ACTIONS_IN_A_ROW).all(|by| fits(&later(by)))
        };
        let stores = rest
            .object
            .iter()
            .take(LONGEST_ROW)
            .take_while(|action| matches!(action.act, Act::Assign(_)));
        let mut rows = (1..=stores.count()).map(|object| Both {
            reference: 0,
            object,
        });
        nearest
            .filter(|gap| gap.reference == 0)
            .or_else(|| rows.find(is_lasting))
            .or(nearest)
    }

    fn are_partners(&self, expected: &Action, found: &Action) -> bool {
        let agree = match (expected.act, found.act) {
            (Act::Call(expected), Act::Call(found)) => self.entries.get(&found).map_or_else(
                || !self.entries.values().any(|&known| known == expected),
                |&known| known == expected,
            ),
            (expected, found) => expected == found,
        };
        // A routine may return in several places, and a compiler may print through one routine of its own.
        let is_placed = matches!(found.act, Act::Assign(_) | Act::Call(_));
        agree
            && !self.is_temporary(found)
            && (!is_placed
                || self
                    .sites
                    .get(&found.at)
                    .is_none_or(|&known| known == expected.at))
    }

    /// The pair that an action of one run is in, or else the actions that follow the last pair before it.
    pub fn around(&self, index: usize, side: fn(Both<usize>) -> usize) -> (Both<usize>, bool) {
        let Some(&(first, length)) = self.runs[..self
            .runs
            .partition_point(|&(first, _)| side(first) <= index)]
            .last()
        else {
            return (Both::default(), false);
        };
        let offset = (index - side(first)).min(length);
        (
            Both {
                reference: first.reference + offset,
                object: first.object + offset,
            },
            offset < length,
        )
    }
}
