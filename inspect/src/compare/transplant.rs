//! Finds a wrong template by experiment: which kinds of hunk must come from the reference to give its result?

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use tam_machine::CodeAddress;

use super::align::Both;
use super::hunks::{Aspect, Differences, HunkId, Hybrid};
use super::study::Study;
use super::trials::{Extent, Fit, Trials};

/// In steps.
const BUDGET: u64 = 150_000_000;
/// Of each kind, this many of the places that ran last are tested one by one.
const TESTED_PLACES: usize = 4;

pub struct Transplant {
    /// The place that makes the runs part.
    pub at: CodeAddress,
    pub aspects: BTreeSet<Aspect>,
    pub instructions: Both<Vec<CodeAddress>>,
    /// It, and the others that differ in the same way.
    pub places: BTreeSet<CodeAddress>,
    /// The reference's code for the first of them, if it has any.
    pub first_partner: Option<CodeAddress>,
    /// The object's instructions in all the hunks that were needed.
    pub changed: BTreeSet<CodeAddress>,
    /// Hunks of other kinds were needed too.
    pub has_help: bool,
}

/// The hunks that have the same aspects.
type Group = Vec<HunkId>;

struct Search<'a> {
    study: &'a Study<'a>,
    differences: Differences<'a>,
    trials: Trials<'a>,
    /// The step at which each instruction last ran before the parting.
    last_runs: &'a BTreeMap<CodeAddress, u32>,
}

pub fn find(study: &Study<'_>, last_runs: &BTreeMap<CodeAddress, u32>) -> Option<Transplant> {
    let Both { reference, object } = study.programs;
    let differences = Differences::new(Both { reference: reference.code(), object: object.code() })?;
    let mut search = Search { study, differences, trials: Trials::new(study, BUDGET), last_runs };
    let groups = search.groups();
    let needed =
        search.one_group(&groups).map(|group| vec![group]).or_else(|| search.fewest_groups(&groups))?;
    let culprit = search.culprit(&needed)?;
    let (differences, group) = (&search.differences, needed.iter().find(|group| group.contains(&culprit))?);
    let hunks = needed.iter().copied().flatten();
    Some(Transplant {
        at: differences.place(culprit),
        aspects: differences[culprit].aspects.clone(),
        instructions: differences.addresses(culprit),
        places: group.iter().map(|&id| differences.place(id)).collect(),
        first_partner: group
            .iter()
            .min()
            .and_then(|&id| differences.addresses(id).reference.first().copied()),
        changed: hunks
            .flat_map(|&id| differences.addresses(id).object.into_iter().chain([differences.place(id)]))
            .collect(),
        has_help: needed.len() > 1,
    })
}

fn joined(groups: &[&Group]) -> BTreeSet<HunkId> {
    groups.iter().copied().flatten().copied().collect()
}

impl Search<'_> {
    fn last_run(&self, id: HunkId) -> Option<u32> {
        let place = self.differences.place(id);
        [place, place - 1].iter().find_map(|at| self.last_runs.get(at)).copied()
    }

    fn is_layout(&self, group: &Group) -> bool {
        matches!(self.differences[group[0]].aspects.first(), Some(Aspect::Layout(_)))
    }

    /// What ran last comes first, among them and in each. Another layout is seldom the fault.
    fn groups(&self) -> Vec<Group> {
        let mut groups = BTreeMap::<_, Group>::new();
        self.differences
            .ids()
            .for_each(|id| groups.entry(&self.differences[id].aspects).or_default().push(id));
        let mut groups: Vec<Group> = groups.into_values().collect();
        groups.iter_mut().for_each(|group| group.sort_by_key(|&id| Reverse(self.last_run(id))));
        groups.sort_by_key(|group| (self.is_layout(group), Reverse(self.last_run(group[0]))));
        groups
    }

    fn hybrid(&self, groups: &[&Group]) -> Hybrid {
        self.differences.hybrid(&joined(groups))
    }

    fn fit(&mut self, hybrid: &Hybrid, extent: Extent) -> Fit {
        let temporaries =
            self.study.alignment.temporaries.iter().filter_map(|at| hybrid.moved.get(at).copied());
        self.trials.fit(&hybrid.code, temporaries.collect(), extent)
    }

    fn gives_result(&mut self, hybrid: &Hybrid) -> bool {
        let is_ruled_out =
            self.trials.parts_early() && !self.fit(hybrid, Extent::PastParting).gets_further(self.study);
        !is_ruled_out && self.trials.gives_result(&hybrid.code)
    }

    fn is_right(&mut self, hybrid: &Hybrid) -> bool {
        self.gives_result(hybrid) && self.fit(hybrid, Extent::Whole).unreached == 0
    }

    fn one_group<'g>(&mut self, groups: &'g [Group]) -> Option<&'g Group> {
        groups.iter().find(|group| {
            self.trials.budget > BUDGET / 2
                && self.last_run(group[0]).is_some()
                && self.is_right(&self.hybrid(&[group]))
        })
    }

    /// Starts with all of them, which is the reference, and gives back what makes no difference.
    fn fewest_groups<'g>(&mut self, groups: &'g [Group]) -> Option<Vec<&'g Group>> {
        let (mut needed, mut count): (Vec<&Group>, _) = (groups.iter().collect(), usize::MAX);
        while std::mem::replace(&mut count, needed.len()) > needed.len() {
            for group in needed.clone().into_iter().rev() {
                // A hidden word and the offsets that it moves can only go together.
                let rests = [true, false].map(|keeps_layout| {
                    let is_kept = |each: &&Group| *each != group && (keeps_layout || !self.is_layout(each));
                    needed.iter().copied().filter(is_kept).collect::<Vec<_>>()
                });
                let tries = if rests[0] == rests[1] { 1 } else { 2 };
                let is_fewer = |rest: &Vec<&Group>| (1..needed.len()).contains(&rest.len());
                let rest = rests
                    .into_iter()
                    .take(tries)
                    .filter(is_fewer)
                    .find(|rest| self.trials.budget > 0 && self.gives_result(&self.hybrid(rest)));
                needed = rest.unwrap_or(needed);
            }
        }
        (self.trials.budget > 0 && self.is_right(&self.hybrid(&needed))).then_some(needed)
    }

    /// The place without which the runs part where they did, or else one without which they part.
    fn culprit(&mut self, needed: &[&Group]) -> Option<HunkId> {
        let places = needed.iter().flat_map(|group| group.iter().copied().take(TESTED_PLACES));
        let places: Vec<HunkId> = places.filter(|&id| self.last_run(id).is_some()).collect();
        if places.len() == 1 {
            return places.first().copied();
        }
        let (all, given) = (joined(needed), Fit::of_object(self.study));
        let mut distance = |id: HunkId| {
            let others = all.iter().copied().filter(|&other| other != id).collect();
            let fit = self.fit(&self.differences.hybrid(&others), Extent::PastParting);
            // A place that matters only later is still wrong, but one that matters sooner is half of a style.
            (fit.unreached > given.unreached, fit.unreached.abs_diff(given.unreached))
        };
        let mut best = None;
        for id in places {
            let found = distance(id);
            best = best.filter(|&(least, _)| least <= found).or(Some((found, id)));
            if found.1 == 0 {
                break;
            }
        }
        best.map(|(_, id)| id)
    }
}
