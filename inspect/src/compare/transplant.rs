//! Finds a wrong template by experiment: which kind of hunk must come from the reference to give its result?

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use tam_machine::CodeAddress;

use super::align::Both;
use super::hunks::{Aspect, Differences, Grain, HunkId, Hybrid};
use super::study::Study;
use super::trials::{Extent, Fit, Trials};

/// In steps.
const BUDGET: u64 = 150_000_000;
/// Of each kind, this many of the places that ran last are tested one by one.
const TESTED_PLACES: usize = 4;
/// If more kinds of hunk are needed, the two compilers differ in too much for that to tell anything.
const MOST_KINDS: usize = 6;

pub struct Transplant {
    /// The place that makes the runs part.
    pub at: CodeAddress,
    /// Otherwise a few kinds of hunk were needed, and some may be style.
    pub is_of_one_kind: bool,
    pub aspects: BTreeSet<Aspect>,
    pub instructions: Both<Vec<CodeAddress>>,
    /// It, and the others that differ in the same way.
    pub places: BTreeSet<CodeAddress>,
    /// The reference's code for the first of them, if it has any.
    pub first_partner: Option<CodeAddress>,
    /// The object's instructions in all those places.
    pub changed: BTreeSet<CodeAddress>,
}

/// Hunks that differ in the same way.
type Group = Vec<HunkId>;

struct Search<'a> {
    study: &'a Study<'a>,
    differences: Differences<'a>,
    trials: Trials<'a>,
    /// The step at which each instruction last ran before the parting.
    last_runs: &'a BTreeMap<CodeAddress, u32>,
    /// The instructions of each group that has been tried.
    tried: BTreeSet<Vec<[Vec<CodeAddress>; 2]>>,
}

pub fn find(
    study: &Study<'_>,
    differences: Differences<'_>,
    last_runs: &BTreeMap<CodeAddress, u32>,
) -> Option<Transplant> {
    let mut search = Search {
        study,
        differences,
        trials: Trials::new(study, BUDGET),
        last_runs,
        tried: BTreeSet::new(),
    };
    let group = [Grain::Fine, Grain::Coarse].into_iter().find_map(|grain| {
        search.differences.find_hunks(grain);
        search
            .groups(|aspects| vec![aspects.clone()])
            .into_iter()
            .find(|group| search.is_at_fault(group))
    });
    // Where style is mixed in, the uses of one template have only an aspect in common.
    let singly = |aspects: &BTreeSet<Aspect>| {
        aspects
            .iter()
            .map(|&aspect| BTreeSet::from([aspect]))
            .collect()
    };
    let group = group.or_else(|| {
        search
            .groups(singly)
            .into_iter()
            .find(|group| search.is_at_fault(group))
    });
    let is_of_one_kind = group.is_some();
    let group = group.or_else(|| search.fewest_groups())?;
    let (culprit, differences) = (search.culprit(&group), &search.differences);
    Some(Transplant {
        at: differences.place(culprit),
        is_of_one_kind,
        aspects: differences[culprit].aspects.clone(),
        instructions: differences.addresses(culprit),
        places: group.iter().map(|&id| differences.place(id)).collect(),
        first_partner: group
            .iter()
            .filter_map(|&id| differences.addresses(id).reference.first().copied())
            .min(),
        changed: group
            .iter()
            .flat_map(|&id| differences.addresses(id).object)
            .collect(),
    })
}

impl Search<'_> {
    fn last_run(&self, id: HunkId) -> Option<u32> {
        let place = self.differences.place(id);
        [place, place - 1]
            .iter()
            .find_map(|at| self.last_runs.get(at))
            .copied()
    }

    fn is_layout(&self, group: &Group) -> bool {
        matches!(
            self.differences[group[0]].aspects.first(),
            Some(Aspect::Layout(_))
        )
    }

    /// What ran last comes first, among them and in each. Another layout is seldom the fault.
    fn groups(&self, keys: fn(&BTreeSet<Aspect>) -> Vec<BTreeSet<Aspect>>) -> Vec<Group> {
        let mut groups = BTreeMap::<_, Group>::new();
        for id in self.differences.ids() {
            keys(&self.differences[id].aspects)
                .into_iter()
                .for_each(|key| groups.entry(key).or_default().push(id));
        }
        let mut groups: Vec<Group> = groups.into_values().collect();
        groups
            .iter_mut()
            .for_each(|group| group.sort_by_key(|&id| Reverse(self.last_run(id))));
        groups.sort_by_key(|group| (self.is_layout(group), Reverse(self.last_run(group[0]))));
        groups
    }

    fn fit(&mut self, hybrid: &Hybrid, extent: Extent) -> Fit {
        let temporaries = self
            .study
            .alignment
            .temporaries
            .iter()
            .filter_map(|at| hybrid.moved.get(at).copied());
        self.trials.fit(&hybrid.code, temporaries.collect(), extent)
    }

    /// Whether the runs do the same actions once these places have the reference's code.
    fn is_at_fault(&mut self, group: &Group) -> bool {
        let sides = group
            .iter()
            .map(|&id| self.differences.addresses(id))
            .map(|sides| [sides.reference, sides.object]);
        if self.trials.budget == 0
            || self.last_run(group[0]).is_none()
            || !self.tried.insert(sides.collect())
        {
            return false;
        }
        let hybrid = self.differences.hybrid(&group.iter().copied().collect());
        let is_ruled_out = self.trials.parts_early()
            && !self
                .fit(&hybrid, Extent::PastParting)
                .gets_further(self.study);
        !is_ruled_out
            && self.trials.gives_result(&hybrid.code)
            && self.fit(&hybrid, Extent::Whole).unreached == 0
    }

    /// Starts with all of them, which is the reference, and gives back those that make no difference.
    fn fewest_groups(&mut self) -> Option<Group> {
        let mut needed = self.groups(|aspects| vec![aspects.clone()]);
        for index in (0..needed.len()).rev() {
            let group = needed.remove(index);
            if self.trials.budget == 0
                || !self.trials.gives_result(
                    &self
                        .differences
                        .hybrid(&needed.concat().into_iter().collect())
                        .code,
                )
            {
                needed.insert(index, group);
            }
        }
        let mut all = needed.concat();
        all.sort_by_key(|&id| Reverse(self.last_run(id)));
        ((2..=MOST_KINDS).contains(&needed.len()) && self.is_at_fault(&all)).then_some(all)
    }

    /// The place without which the runs part where they did, or else one without which they part.
    fn culprit(&mut self, group: &Group) -> HunkId {
        let places: Vec<_> = group
            .iter()
            .copied()
            .take(TESTED_PLACES)
            .filter(|&id| self.last_run(id).is_some())
            .collect();
        let given = Fit::of_object(self.study);
        let distance = |&id: &HunkId| {
            let others = group.iter().copied().filter(|&other| other != id).collect();
            let fit = self.fit(&self.differences.hybrid(&others), Extent::PastParting);
            // A place that matters only later is still wrong, but one that matters sooner is half of a style.
            (
                fit.unreached > given.unreached,
                fit.unreached.abs_diff(given.unreached),
            )
        };
        if places.len() == 1 {
            places[0]
        } else {
            places.into_iter().min_by_key(distance).unwrap_or(group[0])
        }
    }
}
