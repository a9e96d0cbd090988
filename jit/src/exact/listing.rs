//! Chooses the units that a listing of exact code shows.
//!
//! A run compiles an entry wherever it happens to need one. A listing has no run, so it compiles
//! what a run is likely to: the start, every routine, each place that one of those units hands over
//! to, and each place that a call comes back to after such a transfer.

use std::collections::BTreeSet;

use tam_machine::CodeAddress;

use super::batch::Request;
use super::generation::Generation;
use super::ir::EntryState;
use crate::Compiled;
use crate::analysis::routines::RoutineId;
use crate::analysis::{Analysis, is_call};
use crate::error::CompileError;
use crate::meter::Meter;

/// Compiles the units into an empty generation, and gives them in order of address.
pub fn compile_all(
    analysis: &Analysis,
    generation: &Generation,
    meter: &Meter,
) -> Result<Vec<Compiled>, CompileError> {
    let code = &analysis.code;
    let routines = analysis.routines();
    let jump_calls = code
        .addresses()
        .filter(|&at| routines.is_jump_call(code, at));
    let mut wanted: BTreeSet<CodeAddress> = jump_calls.map(|at| at + 1).collect();
    wanted.insert(CodeAddress(0));

    let mut units = Vec::new();
    while let Some(cp) = wanted.pop_first() {
        let Some(request) = request_at(analysis, cp) else {
            continue;
        };
        // The generation compiles nothing for a place that it has already.
        for unit in generation.compile(request, meter)? {
            for transfer in &unit.transfers {
                wanted.extend(transfer.to);
                if code.at(transfer.from).is_some() && is_call(code, transfer.from) {
                    wanted.insert(transfer.from + 1);
                }
            }
            units.push(unit);
        }
    }
    for (_, routine) in routines.iter() {
        if routine.shape.is_some() {
            units.extend(generation.compile(Request::Routine(routine.entry), meter)?);
        }
    }
    units.sort_by_key(|unit| unit.entry);
    Ok(units)
}

/// The unit with which a run would go on at an address, unless that is outside the code.
fn request_at(analysis: &Analysis, cp: CodeAddress) -> Option<Request> {
    analysis.code.at(cp)?;
    let routines = analysis.routines();
    if routines
        .get(cp)
        .is_some_and(|routine| routine.shape.is_some())
        && cp.0 != 0
    {
        return Some(Request::Routine(cp));
    }
    // Code that is called by a jump runs at any height.
    let is_height_known = cp.0 == 0 || !routines.has_jump_calls;
    let height = analysis.frames().height(cp).map(i64::from);
    let entry_state = match height.filter(|&height| is_height_known && height >= 0) {
        Some(height) if routines.owner(cp) == Some(RoutineId::MAIN) => {
            EntryState::Absolute { height }
        }
        Some(height) => EntryState::Frame { height },
        None => EntryState::Floating,
    };
    Some(Request::Entry(cp, entry_state))
}
