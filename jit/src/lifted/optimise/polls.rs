//! The lifter polls at the head of every loop and at the entry of every function, and no pass removes a poll. That
//! leaves the returns of a deep recursion, which may each do a little work and call nothing more.

use super::Settings;
use crate::coverage::LiftedProbe;
use crate::lifted::ir::{Function, Inst};
use crate::lifted::verify;

/// It comes last, since other passes change how much work follows a call.
pub fn place_after_calls(function: &mut Function, settings: Settings) {
    for (block, index) in verify::calls_that_need_a_poll(function).unwrap_or_default() {
        let insts = &mut function.blocks[block].insts;
        if let Inst::Call(call) = &insts[index] {
            let probe = settings
                .probes
                .then_some(Inst::Probe(LiftedProbe::ReturnPoll));
            let poll = Inst::Poll(call.safepoint);
            insts.splice(index + 1..index + 1, [poll].into_iter().chain(probe));
        }
    }
}
