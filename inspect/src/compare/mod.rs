//! Finds the instruction that makes object code behave unlike a reference.
//!
//! Both are run and recorded. Their actions are aligned, and the first that differ are traced back to suspects. Apart
//! from that, the listings are lined up. Experiments then decide: the reference's code for each kind of difference,
//! and small repairs of one instruction.

mod addresses;
mod align;
mod blame;
mod branches;
mod columns;
mod findings;
mod hunks;
mod listing;
mod ranking;
mod record;
mod repair;
pub mod report;
mod routines;
mod study;
mod transplant;
mod trials;
mod variants;
mod words;

use tam_machine::{Limits, StoreError};

use crate::{Host, Image};
pub use align::Both;
pub use findings::{Comparison, Confidence, Observation, Suspect};
use hunks::Differences;
use study::Study;

/// Unless the user says otherwise.
const REFERENCE_STEPS: u64 = 1_000_000_000;
const REFERENCE_OUTPUT: u64 = 64 << 20;
/// Object code that takes this many times the reference's steps, and this many more, is taken never to end.
const SLOWEST: u64 = 30;
const SPARE_STEPS: u64 = 10_000_000;
const SPARE_OUTPUT: u64 = 1 << 20;

/// The steps that object code may take where the reference takes these.
pub fn step_allowance(steps: u64) -> u64 {
    SLOWEST * steps + SPARE_STEPS
}

/// Has `observe` run both, within the given limits or else within those that suit each.
pub fn observe_both<P, E>(
    programs: Both<P>,
    given: Limits,
    observe: impl Fn(P, Limits) -> Result<Observation, E>,
) -> Result<Both<Observation>, E> {
    let limits = |steps, output| Limits {
        steps: given.steps.or(Some(steps)),
        output_bytes: given.output_bytes.or(Some(output)),
        ..given
    };
    let reference = observe(
        programs.reference,
        limits(REFERENCE_STEPS, REFERENCE_OUTPUT),
    )?;
    let steps = if reference.is_cut_short() {
        REFERENCE_STEPS
    } else {
        step_allowance(reference.steps)
    };
    let object = observe(
        programs.object,
        limits(steps, reference.output.len() as u64 + SPARE_OUTPUT),
    )?;
    Ok(Both { reference, object })
}

/// For runs that have been made already.
pub fn diagnose(
    programs: Both<&Image>,
    input: &str,
    memory: Option<u32>,
    results: Both<Observation>,
    host: &Host<'_>,
) -> Result<Comparison, StoreError> {
    if results.reference.agrees_with(&results.object) {
        let (suspects, sites, entries) = Default::default();
        return Ok(Comparison {
            results,
            parting: None,
            suspects,
            sites,
            entries,
        });
    }
    let study = Study::new(programs, input, memory, &results, host)?;
    let codes = Both {
        reference: programs.reference.code(),
        object: programs.object.code(),
    };
    let differences = Differences::new(codes, &study.alignment.entries);
    let mut sites = differences
        .as_ref()
        .map(Differences::sites)
        .unwrap_or_default();
    let (parting, suspects) = (
        Some(study.tell_where()),
        ranking::suspects(&study, differences),
    );
    let alignment = study.alignment;
    // A routine may return in several places, and a compiler may print through one routine of its own.
    sites.extend(
        alignment
            .sites
            .iter()
            .filter(|(at, _)| !alignment.shared_sites.contains(at)),
    );
    Ok(Comparison {
        results,
        parting,
        suspects,
        sites,
        entries: alignment.entries,
    })
}
