//! Finds the instruction that makes object code behave unlike a reference.
//!
//! Both are run and recorded. Their actions are aligned, the first that differ are traced back to suspects, and
//! each suspect is tested by trying to repair it. Code of another shape near the trail is suspect too.
//! Apart from that, the listings are compared, and each kind of difference is tested by taking the reference's code.

mod align;
mod blame;
mod branches;
mod columns;
mod divergence;
mod findings;
mod hunks;
mod listing;
mod ranking;
mod record;
mod repair;
pub mod report;
mod study;
mod transplant;
mod trials;
mod variants;
mod words;

use tam_machine::StoreError;

use crate::{Host, Image};
use align::Alignment;
pub use align::Both;
pub use findings::{Comparison, Confidence, Observation, Suspect};
use study::Study;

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
        return Ok(Comparison { results, parting: None, suspects, sites, entries });
    }
    let study = Study::new(programs, input, memory, &results, host)?;
    let (parting, suspects) = (Some(study.tell_where()), ranking::suspects(&study));
    let Alignment { sites, entries, .. } = study.into_alignment();
    Ok(Comparison { results, parting, suspects, sites, entries })
}
