//! Finds the instruction that makes a compiler's code behave unlike a reference.
//!
//! # The problem
//!
//! We are given two programs that should mean the same: the *reference*, which is trusted, and the
//! *object*, which comes from the compiler on trial. On some input their results differ. A diff of
//! the listings does not show why, because two right compilers may use other code templates, frame
//! layouts and orders of routines. Nor does the first wrong output, which may come long after the
//! fault.
//!
//! # Terms
//!
//! - An *action* is something that every right translation does: it prints, calls, returns, or
//!   stores a value that is not an address.
//! - A *node* is one thing that a step did, linked to the nodes that made its operands. The nodes
//!   of a run are its *history*.
//! - Two things that correspond, one of each program, are *partners*. A *site* is an instruction
//!   that makes actions.
//! - The *parting* is the place in the two runs where their actions stop having partners.
//! - A *lead* is a step of the object that the histories give a reason to suspect.
//! - A *hunk* is a place where the listings differ, and its *aspects* are the ways in which they
//!   do.
//! - A *trial* is a run of changed object code. In a *transplant* the change is the reference's
//!   code for some hunks, and in a *repair* it is a small change to one instruction.
//! - A *suspect* is an instruction that is reported to the user.
//!
//! In variables' names, `expected` is something of the reference, and `found` is its partner in the
//! object.
//!
//! # The method
//!
//! 1. Record both runs (`recorder`, `record`), and pair their actions up to the parting (`align`).
//!    The result is a `Study`, which every later stage reads.
//! 2. Walk back from the parting through both histories at once, to a step whose operands were
//!    right and whose result was not (`blame`). This gives the leads.
//! 3. Put both listings in a standard form (`listing`, `routines`), line them up (`columns`), and
//!    find the hunks (`hunks`).
//! 4. Experiment (`trials`). Transplant each group of hunks that differ in the same way, which
//!    finds a wrong template (`transplant`). Then try repairs, starting at the leads, which finds a
//!    single wrong instruction (`repair`, `variants`).
//! 5. Weigh this evidence and the verifier's warnings (`ranking`), and put the suspects into words
//!    (`wording`, `report`).
//!
//! # An example
//!
//! Take `a := 7; b := a - 2; putint(b)`, and a compiler that pushes operands in the wrong order:
//!
//! ```text
//! reference         action      object            action
//! LOADL 7                       LOADL 7
//! STORE(1) 0[SB]    store 7     STORE(1) 0[SB]    store 7     partners
//! LOAD(1) 0[SB]                 LOADL 2
//! LOADL 2                       LOAD(1) 0[SB]
//! CALL sub                      CALL sub
//! STORE(1) 1[SB]    store 5     STORE(1) 1[SB]    store -5    the parting
//! ```
//!
//! The histories lead from the second stores to the two calls of `sub`, whose operands are swapped.
//! That is a lead. The listings have one hunk, with the same two instructions in another order. A
//! transplant of that hunk makes the object do all the reference's actions, so the hunk is the
//! first suspect, and is "very likely".

mod addresses;
mod align;
mod blame;
mod both;
mod branches;
mod columns;
mod evidence;
mod findings;
mod hunks;
mod listing;
mod ranking;
mod record;
mod recorder;
mod repair;
mod report;
mod routines;
mod study;
mod transplant;
mod trials;
mod variants;
mod wording;

use std::collections::BTreeMap;

use tam_machine::hash::HashMap;
use tam_machine::{Limits, StoreError};

use crate::{Host, Image};
pub use both::Both;
pub use findings::{Comparison, Confidence, Counterpart, Observation, Suspect};
use hunks::Differences;
use study::Study;

/// The limits on the reference's steps and bytes of output, unless the user gives others.
const REFERENCE_STEPS: u64 = 1_000_000_000;
const REFERENCE_OUTPUT: u64 = 64 << 20;
/// An object that takes `MAX_SLOWDOWN` times the reference's steps, and `SPARE_STEPS` more, is
/// taken never to end.
const MAX_SLOWDOWN: u64 = 30;
const SPARE_STEPS: u64 = 10_000_000;
/// The object may print this many bytes more than the reference.
const SPARE_OUTPUT: u64 = 1 << 20;

/// The steps that an object may take, if the reference takes `steps`.
pub fn step_allowance(steps: u64) -> u64 {
    MAX_SLOWDOWN * steps + SPARE_STEPS
}

/// Runs the reference and then the object, through `observe`. Where `given` sets no limit, the
/// object gets one that suits what the reference needed.
pub fn observe_both<P, E>(
    programs: Both<P>,
    given: Limits,
    observe: impl Fn(P, Limits) -> Result<Observation, E>,
) -> Result<Both<Observation>, E> {
    let limits = |steps, output_bytes| Limits {
        steps: given.steps.or(Some(steps)),
        output_bytes: given.output_bytes.or(Some(output_bytes)),
        ..given
    };
    let reference_limits = limits(REFERENCE_STEPS, REFERENCE_OUTPUT);
    let reference = observe(programs.reference, reference_limits)?;

    let steps = if reference.is_cut_short() {
        REFERENCE_STEPS
    } else {
        step_allowance(reference.steps)
    };
    let output_bytes = reference.output.len() as u64 + SPARE_OUTPUT;
    let object = observe(programs.object, limits(steps, output_bytes))?;
    Ok(Both { reference, object })
}

/// Finds out why `results` differ, if they do. They must come from runs of `programs` with this
/// input and memory.
pub fn diagnose(
    programs: Both<&Image>,
    input: &str,
    memory: Option<u32>,
    results: Both<Observation>,
    host: &Host<'_>,
) -> Result<Comparison, StoreError> {
    if results.reference.agrees_with(&results.object) {
        return Ok(Comparison {
            results,
            parting: None,
            suspects: Vec::new(),
            sites: BTreeMap::new(),
            entries: HashMap::default(),
        });
    }
    let study = Study::new(programs, input, memory, &results, host)?;
    let differences = Differences::new(study.codes(), &study.alignment.entries);
    let mut sites = match &differences {
        Some(differences) => differences.sites(),
        None => BTreeMap::new(),
    };
    let parting = study.describe_parting();
    let suspects = ranking::suspects(&study, differences, &sites);

    // Runs that have gone different ways can pair actions by chance, so the listings come first.
    let alignment = study.alignment;
    for (&site, &partner) in alignment.unambiguous_sites() {
        sites.entry(site).or_insert(partner);
    }
    Ok(Comparison {
        results,
        parting: Some(parting),
        suspects,
        sites,
        entries: alignment.entries,
    })
}
