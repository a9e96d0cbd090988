//! The `return-polls` pass: adds a poll after each call from which much work leads to a return.
//!
//! [`polls`] explains why, and finds the calls.

use super::settings::Settings;
use crate::coverage::LiftedProbe;
use crate::lifted::ir::{Function, Inst};
use crate::lifted::polls::{self, CallSite, PollOrder};

pub fn run(function: &mut Function, settings: Settings) {
    // A loop with no poll is a fault of an earlier step, which the verifier will report.
    let Ok(order) = PollOrder::of(function) else {
        return;
    };
    // The calls of a block come last first, so an insertion moves none that is still to come.
    for CallSite { block, index } in polls::calls_that_need_a_poll(function, &order) {
        let insts = &mut function.blocks[block].insts;
        if let Inst::Call(call) = &insts[index] {
            let mut added = vec![Inst::Poll(call.safepoint)];
            settings.probe(&mut added, LiftedProbe::ReturnPoll);
            insts.splice(index + 1..index + 1, added);
        }
    }
}
