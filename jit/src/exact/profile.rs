//! What the interpreter saw in the stretches that it sampled. All of it is hints: code guards what it assumes.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use tam_machine::{CodeAddress, DataAddress};

use crate::exact::ir::Extent;

/// A side of a branch that is taken less often than once in this many times is rare.
const RARITY: u32 = 50;
const MOST_CALLEES: usize = 4;

#[derive(Clone, Copy, Default)]
struct Branch {
    taken: u32,
    passed: u32,
}

/// The words that one `LOADI` or `STOREI` reached.
#[derive(Clone, Copy)]
pub struct Footprint {
    pub from_sb: Extent,
    pub from_lb: Extent,
    samples: u32,
}

/// The side of a `JUMPIF`.
#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Taken,
    Passed,
}

#[derive(Clone, Default)]
pub struct Profile {
    /// Fewer samples than this show nothing.
    confidence: u32,
    steps: u64,
    branches: FxHashMap<CodeAddress, Branch>,
    /// By the instruction; and by that and the call that led to it, since a routine's callers differ.
    footprints: FxHashMap<(CodeAddress, Option<CodeAddress>), Footprint>,
    /// By the call's address.
    calls: FxHashMap<CodeAddress, u32>,
    /// The first few routines that each `CALLI` went to.
    callees: FxHashMap<CodeAddress, SmallVec<[CodeAddress; MOST_CALLEES]>>,
    /// By the routine's address.
    activations: FxHashMap<CodeAddress, u32>,
}

fn count(counter: &mut u32) {
    *counter = counter.saturating_add(1);
}

impl Profile {
    pub fn new(confidence: u32) -> Profile {
        Profile { confidence, ..Profile::default() }
    }

    pub fn note_steps(&mut self, steps: u64) {
        self.steps += steps;
    }

    pub fn note_branch(&mut self, site: CodeAddress, side: Side) {
        let branch = self.branches.entry(site).or_default();
        count(if side == Side::Taken { &mut branch.taken } else { &mut branch.passed });
    }

    pub fn note_access(
        &mut self,
        site: CodeAddress,
        caller: Option<CodeAddress>,
        from_sb: Extent,
        lb: DataAddress,
    ) {
        let from_lb = from_sb.moved(-i64::from(lb.0));
        for caller in std::iter::once(None).chain(caller.map(Some)) {
            let seen =
                self.footprints.entry((site, caller)).or_insert(Footprint { from_sb, from_lb, samples: 0 });
            (seen.from_sb, seen.from_lb) = (seen.from_sb.hull(from_sb), seen.from_lb.hull(from_lb));
            count(&mut seen.samples);
        }
    }

    pub fn note_call(&mut self, site: CodeAddress, entry: CodeAddress) {
        count(self.calls.entry(site).or_default());
        count(self.activations.entry(entry).or_default());
    }

    pub fn note_closure(&mut self, site: CodeAddress, entry: CodeAddress) {
        let callees = self.callees.entry(site).or_default();
        if callees.len() < MOST_CALLEES && !callees.contains(&entry) {
            callees.push(entry);
        }
    }

    pub fn callees(&self, site: CodeAddress) -> &[CodeAddress] {
        self.callees.get(&site).map_or(&[], |callees| callees)
    }

    pub fn rare_side(&self, site: CodeAddress) -> Option<Side> {
        let &Branch { taken, passed } = self.branches.get(&site)?;
        let is_lopsided = taken.max(passed) / RARITY >= taken.min(passed)
            && taken.max(passed) >= self.confidence.saturating_mul(4);
        is_lopsided.then_some(if taken < passed { Side::Taken } else { Side::Passed })
    }

    pub fn footprint(&self, site: CodeAddress, caller: Option<CodeAddress>) -> Option<Footprint> {
        self.footprints.get(&(site, caller)).copied().filter(|seen| seen.samples >= self.confidence)
    }

    /// Calls at a site for each step of the run; `None` if none was seen.
    pub fn call_rate(&self, site: CodeAddress) -> Option<f64> {
        self.calls.get(&site).map(|&calls| f64::from(calls) / self.steps.max(1) as f64)
    }

    /// The part of a routine's calls that come from one site.
    pub fn share(&self, site: CodeAddress, entry: CodeAddress) -> Option<f64> {
        Some((f64::from(*self.calls.get(&site)?) / f64::from(*self.activations.get(&entry)?)).min(1.0))
    }
}
