//! Finds a wrong template by experiment.
//!
//! Two compilers' listings differ in many hunks, and most of those are style. To tell which are
//! not, the hunks that differ in the same way are put in a *group*, and the object is run with the
//! reference's code for one whole group. If it then does the reference's actions, that group holds
//! the uses of the wrong template.
//!
//! ```text
//! group                               hunks     with the reference's code there
//! {Layout(Local)}                     41        the runs still part, so this is style
//! {Missing(LOADL), Missing(mult)}     3         the runs agree, so this is the fault
//! ```
//!
//! The hunks are grouped in several ways, from the strictest to the loosest. If no one group is
//! enough, a few are tried together. Last, the hunk that made the runs part is picked from the
//! rest.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use tam_machine::CodeAddress;

use super::both::Both;
use super::hunks::{Aspect, Differences, Grain, HunkId, Hybrid};
use super::study::Study;
use super::trials::{Extent, Fit, Trials};

/// The steps that all the transplants may take.
const BUDGET: u64 = 150_000_000;
/// Of the group at fault, this many of the hunks that ran last are tested one by one.
const TESTED_HUNKS: usize = 4;
/// If more groups are needed, the two compilers differ in too much for that to tell anything.
const MAX_GROUPS: usize = 6;

/// Hunks which, with the reference's code, make the object do the reference's actions. The
/// *culprit* is the one of them that made the runs part.
pub struct Transplant {
    /// The object's instruction that stands for the culprit.
    pub at: CodeAddress,
    /// The culprit's aspects.
    pub aspects: BTreeSet<Aspect>,
    /// The culprit's instructions in each program.
    pub instructions: Both<Vec<CodeAddress>>,
    /// Whether the hunks are of one group. Otherwise some of them may be only style.
    pub is_one_group: bool,
    /// The instruction that stands for each of the hunks.
    pub places: BTreeSet<CodeAddress>,
    /// The reference's first instruction in any of the hunks.
    pub first_partner: Option<CodeAddress>,
    /// All the object's instructions in the hunks.
    pub replaced: BTreeSet<CodeAddress>,
}

/// Hunks that are transplanted together. The one that ran last comes first.
type Group = Vec<HunkId>;

/// What the hunks of a group have in common.
#[derive(Clone, Copy)]
enum Grouping {
    AllAspects,
    /// A hunk is then in one group for each of its aspects.
    OneAspect,
}

/// Looks for a transplant that mends the object. `last_runs` gives the step at which each of the
/// object's instructions last ran before the parting.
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
    let one_group = search.find_one_group();
    let is_one_group = one_group.is_some();
    let hunks = one_group.or_else(|| search.find_few_groups())?;
    let culprit = search.culprit(&hunks);

    let differences = &search.differences;
    let addresses = || hunks.iter().map(|&id| differences.addresses(id));
    Some(Transplant {
        at: differences.place(culprit),
        aspects: differences[culprit].aspects.clone(),
        instructions: differences.addresses(culprit),
        is_one_group,
        places: hunks.iter().map(|&id| differences.place(id)).collect(),
        first_partner: addresses()
            .filter_map(|both| both.reference.first().copied())
            .min(),
        replaced: addresses().flat_map(|both| both.object).collect(),
    })
}

struct Search<'a> {
    study: &'a Study<'a>,
    differences: Differences<'a>,
    trials: Trials<'a>,
    last_runs: &'a BTreeMap<CodeAddress, u32>,
    /// The instructions of each group that has been tried, since two groupings may give one group.
    tried: BTreeSet<Vec<Both<Vec<CodeAddress>>>>,
}

impl Search<'_> {
    /// The step at which a hunk, or else the instruction before it, last ran before the parting.
    fn last_run(&self, id: HunkId) -> Option<u32> {
        let place = self.differences.place(id);
        let own = self.last_runs.get(&place);
        own.or_else(|| self.last_runs.get(&(place - 1))).copied()
    }

    fn sort_latest_first(&self, group: &mut Group) {
        group.sort_by_key(|&id| Reverse(self.last_run(id)));
    }

    /// The groups, likeliest first: by what ran last, but with differences of layout at the end.
    fn groups(&self, grouping: Grouping) -> Vec<Group> {
        let mut by_aspects = BTreeMap::<BTreeSet<Aspect>, Group>::new();
        for id in self.differences.ids() {
            let aspects = &self.differences[id].aspects;
            match grouping {
                Grouping::AllAspects => by_aspects.entry(aspects.clone()).or_default().push(id),
                Grouping::OneAspect => {
                    for &aspect in aspects {
                        by_aspects.entry([aspect].into()).or_default().push(id);
                    }
                }
            }
        }
        let mut groups: Vec<Group> = by_aspects.into_values().collect();
        for group in &mut groups {
            self.sort_latest_first(group);
        }
        groups.sort_by_key(|group| {
            let aspect = self.differences[group[0]].aspects.first();
            let is_layout = matches!(aspect, Some(Aspect::Layout(_)));
            (is_layout, Reverse(self.last_run(group[0])))
        });
        groups
    }

    /// The first group whose transplant is enough. If there is none, the hunks are left coarse.
    fn find_one_group(&mut self) -> Option<Group> {
        for grain in [Grain::Fine, Grain::Coarse] {
            self.differences.find_hunks(grain);
            if let Some(group) = self.first_at_fault(Grouping::AllAspects) {
                return Some(group);
            }
        }
        // Where style is mixed in, the uses of one template have only an aspect in common.
        self.first_at_fault(Grouping::OneAspect)
    }

    fn first_at_fault(&mut self, grouping: Grouping) -> Option<Group> {
        let groups = self.groups(grouping);
        groups.into_iter().find(|group| self.is_at_fault(group))
    }

    /// The hunks of a few groups that are enough together. This starts with all the groups, which
    /// make the object into the reference, and gives back each that makes no difference.
    fn find_few_groups(&mut self) -> Option<Group> {
        let mut needed = self.groups(Grouping::AllAspects);
        for index in (0..needed.len()).rev() {
            if self.trials.budget() == 0 {
                break;
            }
            let group = needed.remove(index);
            let without_it = self.differences.hybrid(&needed.concat());
            if !self.trials.gives_result(&without_it.code) {
                needed.insert(index, group);
            }
        }
        if !(2..=MAX_GROUPS).contains(&needed.len()) {
            return None;
        }
        let mut hunks = needed.concat();
        self.sort_latest_first(&mut hunks);
        self.is_at_fault(&hunks).then_some(hunks)
    }

    /// Whether the runs do the same actions once these hunks have the reference's code. A group
    /// that did not run before the parting cannot be at fault.
    fn is_at_fault(&mut self, group: &Group) -> bool {
        if self.trials.budget() == 0 || self.last_run(group[0]).is_none() {
            return false;
        }
        let instructions = group.iter().map(|&id| self.differences.addresses(id));
        let is_new = self.tried.insert(instructions.collect());
        if !is_new {
            return false;
        }
        let hybrid = self.differences.hybrid(group);
        if self.trials.screening_pays() {
            let temporaries = self.temporaries_in(&hybrid);
            if !self.trials.gets_further(&hybrid.code, temporaries) {
                return false;
            }
        }
        self.trials.gives_result(&hybrid.code)
            && self.fit(&hybrid, Extent::Whole).does_all_actions()
    }

    /// The object's temporaries, at their addresses in a hybrid.
    fn temporaries_in(&self, hybrid: &Hybrid) -> BTreeSet<CodeAddress> {
        let temporaries = self.study.alignment.temporaries.iter();
        temporaries
            .filter_map(|at| hybrid.new_addresses.get(at).copied())
            .collect()
    }

    fn fit(&mut self, hybrid: &Hybrid, extent: Extent) -> Fit {
        let temporaries = self.temporaries_in(hybrid);
        self.trials.fit(&hybrid.code, temporaries, extent)
    }

    /// The hunk of a group that made the runs part. Each candidate is left out of the transplant in
    /// turn, and the best is the one without which the runs part nearest to where they did.
    fn culprit(&mut self, group: &Group) -> HunkId {
        let candidates: Vec<_> = group
            .iter()
            .copied()
            .take(TESTED_HUNKS)
            .filter(|&id| self.last_run(id).is_some())
            .collect();
        if let [only] = candidates[..] {
            return only;
        }
        let unreached = Fit::of_object(self.study).unreached;
        let best = candidates.into_iter().min_by_key(|&id| {
            let others: Group = group.iter().copied().filter(|&other| other != id).collect();
            let fit = self.fit(&self.differences.hybrid(&others), Extent::PastParting);
            // A hunk that matters only later is still wrong. But if the runs now part sooner, the
            // hunk is one half of a style whose other half has been transplanted.
            let parts_sooner = fit.unreached > unreached;
            (parts_sooner, fit.unreached.abs_diff(unreached))
        });
        best.unwrap_or(group[0])
    }
}
