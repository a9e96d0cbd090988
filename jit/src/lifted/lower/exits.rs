//! Checks, and the ways out of a run.
//!
//! A check that fails branches to a *stub*, a cold block that knows the number of its exit. Every
//! stub of a function jumps to one more block, which stores that number in the context and leaves
//! all the native frames in one jump.
//!
//! Safety rests on this file: it says what a poll and a check of the native stack become.

use std::mem;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self, InstBuilder, TrapCode};
use cranelift_codegen::isa::CallConv;
use tam_machine::Word;

use super::Lowering;
use super::tables::{Exit, Stub};
use crate::analysis::value::Range;
use crate::codegen::access::Access;
use crate::codegen::scalar::Scalar;
use crate::codegen::writer::{Writer, arguments};
use crate::coverage::LiftedProbe;
use crate::lifted::ir::{Check, Expr, Safepoint};
use crate::lifted::linear::Linear;
use crate::native::{Cause, Origin};
use crate::optimisations::{LeftOut, Optimisation};
use crate::reasons::LiftedReason;
use crate::runtime::context::field;
use crate::runtime::lifted::LEAVE;

/// The words by which a run's ceiling is lower than the program's margin asks. A check for room can
/// then compare LB itself, if ST is no more than this above it, and needs no addition.
pub fn room_slack(left_out: LeftOut) -> i64 {
    const SLACK: i64 = 16;
    if left_out.allows(Optimisation::RoomSlack) {
        SLACK
    } else {
        0
    }
}

/// Stubs.
impl Lowering<'_> {
    fn new_stub(&mut self, exit: Exit, lb: Option<Linear>) -> ir::Block {
        let block = self.cold_block();
        self.stubs.unwritten.push(Stub {
            block,
            exit: self.tables.exits.len(),
            lb,
        });
        self.tables.exits.push(exit);
        block
    }

    /// The stub for a check that fails. Most checks share one, which keeps the code small.
    pub(super) fn failure(&mut self, check: Check) -> ir::Block {
        if self.target.explains {
            // LB does not matter here, but a stub that reports it also reports the steps taken.
            return self.new_stub(Exit::Failed(Some(check)), Some(Linear::ZERO));
        }
        if check.boundary.is_some() {
            return self.new_stub(Exit::Failed(Some(check)), None);
        }
        if let Some(stub) = self.stubs.shared {
            return stub;
        }
        let stub = self.new_stub(Exit::Failed(None), None);
        self.stubs.shared = Some(stub);
        stub
    }

    /// The stub for a check that belongs to the function, and to none of the program's
    /// instructions.
    pub(super) fn failure_of_function(&mut self, reason: LiftedReason) -> ir::Block {
        if let Some(&stub) = self.stubs.by_reason.get(&reason) {
            return stub;
        }
        let check = Check {
            at: self.function.entry,
            reason,
            boundary: None,
        };
        let stub = self.new_stub(Exit::Failed(Some(check)), None);
        self.stubs.by_reason.insert(reason, stub);
        stub
    }

    /// The stub for a check that also fails when the run is stopped from outside. If it has not
    /// been, the run gives up for this reason.
    pub(super) fn stop(&mut self, safepoint: Safepoint, reason: LiftedReason) -> ir::Block {
        self.safepoint_stub(safepoint, Some(reason))
    }

    pub(super) fn halt(&mut self, safepoint: Safepoint) -> ir::Block {
        self.safepoint_stub(safepoint, None)
    }

    fn safepoint_stub(&mut self, safepoint: Safepoint, reason: Option<LiftedReason>) -> ir::Block {
        let exit = Exit::Stopped {
            at: safepoint.at,
            height: safepoint.height as Word,
            reason,
            inlined: self.function.inlined_calls(safepoint.inlined),
        };
        self.new_stub(exit, Some(safepoint.lb))
    }

    /// What a listing says of the exit with this number.
    fn cause_of(&self, exit: usize) -> Cause {
        let (at, reason) = match self.tables.exits[exit] {
            Exit::Failed(None) => (None, "a check has failed, so lifted code gives up"),
            Exit::Failed(Some(check)) => (Some(check.at), check.reason.describe()),
            Exit::Stopped { at, reason, .. } => match reason {
                None => (Some(at), "the program halts"),
                Some(LiftedReason::Room) => (Some(at), "the run is stopped, or has no room"),
                Some(reason) => (Some(at), reason.describe()),
            },
        };
        Cause { at, reason }
    }

    /// Fills in the stubs, and the block by which they all leave.
    pub(super) fn write_stubs(&mut self) {
        let way_out = self.cold_block();
        for Stub { block, exit, lb } in mem::take(&mut self.stubs.unwritten) {
            self.builder.switch_to_block(block);
            self.attribute_to(Origin::Exit(Some(self.cause_of(exit))));
            let exit = self.constant(exit as i64);
            let zero = self.constant(0);
            let fuel = if self.target.is_counted && lb.is_some() {
                self.builder.use_var(self.fuel)
            } else {
                zero
            };
            let lb = lb.map_or(zero, |lb| self.value(lb));
            self.builder
                .ins()
                .jump(way_out, &arguments(&[exit, lb, fuel]));
        }

        self.builder.switch_to_block(way_out);
        self.attribute_to(Origin::Exit(None));
        // Loading SB again here saves keeping it in a register on the way to every stub.
        self.after_call();
        let fields = [field!(shared.exit), field!(shared.lb), field!(shared.fuel)];
        let values = self.add_parameters(way_out, fields.len());
        for (field, value) in fields.into_iter().zip(values) {
            self.set_field(field, value);
        }
        let sb = self.sb();
        self.call_address(CallConv::SystemV, LEAVE, &[sb], 0);
        // That call never returns, but Cranelift needs the block to end.
        self.builder.ins().trap(TrapCode::unwrap_user(1));
    }
}

/// Checks.
impl Lowering<'_> {
    pub(super) fn guard(&mut self, value: Linear, allowed: Range, check: Check) {
        let is_test = value
            .as_temp()
            .is_some_and(|temp| self.function.temps[temp].is_some_and(Expr::is_test));
        let passes = match allowed.meet(Range::TRUTH).single() {
            Some(1) if is_test => self.condition(value),
            Some(_) if is_test => self.condition(value.opposite()),
            _ => {
                let value = self.value(value);
                self.is_within(value, allowed)
            }
        };
        let failure = self.failure(check);
        self.go_on_if(passes, failure, &[]);
    }

    fn require_not_negative(&mut self, value: ir::Value, failure: ir::Block) {
        let passes = self
            .builder
            .ins()
            .icmp_imm_s(IntCC::SignedGreaterThanOrEqual, value, 0);
        self.go_on_if(passes, failure, &[]);
    }

    pub(super) fn check_fuel(&mut self, failure: ir::Block) {
        if self.target.is_counted {
            let fuel = self.builder.use_var(self.fuel);
            self.require_not_negative(fuel, failure);
        }
    }

    /// Checks ST against the *ceiling*, which leaves the margin and the slack free. The timer stops
    /// a run by making the ceiling negative, so this check is a poll too.
    pub(super) fn check_room(&mut self, safepoint: Safepoint) {
        let ceiling = self.get_bound(field!(bounds.ceiling));
        let top = safepoint.stack_top();
        let slack = top.offset.clamp(0, room_slack(self.target.left_out));
        let lowered_top = self.value(top.plus(-slack));
        let fits = self
            .builder
            .ins()
            .icmp(IntCC::SignedLessThanOrEqual, lowered_top, ceiling);
        let failure = self.stop(safepoint, LiftedReason::Room);
        self.go_on_if(fits, failure, &[]);
        if slack > 0 {
            self.probe(LiftedProbe::RoomWithSlack);
            self.assert_is_within_slack(top, ceiling);
        }
        self.check_fuel(failure);
    }

    /// Leaves if the ceiling or the fuel is negative. One test of the two sign bits serves for
    /// both.
    pub(super) fn poll(&mut self, safepoint: Safepoint) {
        let mut signs = self.get_bound(field!(bounds.ceiling));
        if self.target.is_counted {
            let fuel = self.builder.use_var(self.fuel);
            signs = self.builder.ins().bor(signs, fuel);
        }
        let failure = self.stop(safepoint, LiftedReason::Room);
        self.require_not_negative(signs, failure);
    }

    /// Gives up if the native stack has no room for another call.
    pub(super) fn check_native_stack(&mut self) {
        let limit = self.get_field(field!(lifted.stack_limit));
        let fits = self.is_stack_above(limit);
        let failure = self.failure_of_function(LiftedReason::Depth);
        self.go_on_if(fits, failure, &[]);
    }
}
