//! Checks, and the ways out of a run.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self, InstBuilder, TrapCode, types::I64};
use cranelift_codegen::isa::CallConv;
use tam_machine::Word;

use super::{Exit, Lowering, Stub};
use crate::analysis::value::Range;
use crate::codegen::access::Access;
use crate::codegen::scalar::Scalar;
use crate::codegen::writer::{Writer, arguments};
use crate::lifted::ir::{Check, Safepoint};
use crate::lifted::linear::Linear;
use crate::reasons::LiftedReason;
use crate::runtime::context::field;
use crate::runtime::lifted::LEAVE;

impl Lowering<'_> {
    fn stub(&mut self, exit: Exit, lb: Option<Linear>) -> ir::Block {
        let block = self.cold_block();
        self.stubs.push(Stub {
            block,
            exit: self.tables.exits.len(),
            lb,
        });
        self.tables.exits.push(exit);
        block
    }

    pub(super) fn failure(&mut self, check: Check) -> ir::Block {
        if self.target.explains || check.boundary.is_some() {
            return self.stub(
                Exit::Failed(Some(check)),
                self.target.explains.then_some(Linear::ZERO),
            );
        }
        let shared = self
            .nameless
            .unwrap_or_else(|| self.stub(Exit::Failed(None), None));
        *self.nameless.insert(shared)
    }

    /// For a check that belongs to no instruction.
    pub(super) fn named_failure(&mut self, bailout: LiftedReason) -> ir::Block {
        let check = Check {
            at: self.function.entry,
            bailout,
            boundary: None,
        };
        let shared = self
            .named
            .get(&bailout)
            .copied()
            .unwrap_or_else(|| self.stub(Exit::Failed(Some(check)), None));
        *self.named.entry(bailout).or_insert(shared)
    }

    pub(super) fn stop(
        &mut self,
        Safepoint {
            at,
            inlined,
            lb,
            height,
        }: Safepoint,
        bailout: Option<LiftedReason>,
    ) -> ir::Block {
        let inlined = self.function.chain(inlined).collect();
        self.stub(
            Exit::Stopped {
                at,
                height: height as Word,
                bailout,
                inlined,
            },
            Some(lb),
        )
    }

    pub(super) fn finish_stubs(&mut self) {
        let out = self.cold_block();
        for Stub { block, exit, lb } in std::mem::take(&mut self.stubs) {
            self.builder.switch_to_block(block);
            let (exit, zero) = (self.constant(exit as i64), self.constant(0));
            let fuel = if self.target.is_counted && lb.is_some() {
                self.builder.use_var(self.fuel)
            } else {
                zero
            };
            let lb = lb.map_or(zero, |lb| self.value(lb));
            self.builder.ins().jump(out, &arguments(&[exit, lb, fuel]));
        }
        self.builder.switch_to_block(out);
        self.after_call();
        let values = [(); 3].map(|()| self.builder.append_block_param(out, I64));
        let fields = [field!(shared.exit), field!(shared.lb), field!(shared.fuel)];
        fields
            .into_iter()
            .zip(values)
            .for_each(|(field, value)| self.set_field(field, value));
        let sb = self.sb();
        self.call_address(CallConv::SystemV, LEAVE, &[sb], 0);
        self.builder.ins().trap(TrapCode::unwrap_user(1));
    }

    pub(super) fn guard(&mut self, value: Linear, Range { low, high }: Range, check: Check) {
        let is_test = value
            .as_temp()
            .and_then(|temp| self.function.temps[temp])
            .is_some_and(|expr| expr.is_test());
        let passed = match Range::new(low, high)
            .meet(Range::TRUTH)
            .single()
            .filter(|_| is_test)
        {
            Some(wanted) => self.condition(if wanted == 1 { value } else { value.opposite() }),
            None => {
                let value = self.value(value);
                self.is_within(value, Range::new(low, high))
            }
        };
        let failure = self.failure(check);
        self.go_on_if(passed, failure, &[]);
    }

    fn require_not_negative(&mut self, value: ir::Value, failure: ir::Block) {
        let passed = self
            .builder
            .ins()
            .icmp_imm_s(IntCC::SignedGreaterThanOrEqual, value, 0);
        self.go_on_if(passed, failure, &[]);
    }

    pub(super) fn check_fuel(&mut self, failure: ir::Block) {
        if self.target.is_counted {
            let fuel = self.builder.use_var(self.fuel);
            self.require_not_negative(fuel, failure);
        }
    }

    /// The timer makes the ceiling negative, so this check is a poll too.
    pub(super) fn check_room(&mut self, safepoint: Safepoint) {
        let (ceiling, top) = (
            self.get_bound(field!(bounds.ceiling)),
            self.value(safepoint.lb.plus(safepoint.height)),
        );
        let (fits, failure) = (
            self.builder
                .ins()
                .icmp(IntCC::SignedLessThanOrEqual, top, ceiling),
            self.stop(safepoint, Some(LiftedReason::Room)),
        );
        self.go_on_if(fits, failure, &[]);
        self.check_fuel(failure);
    }

    pub(super) fn poll(&mut self, safepoint: Safepoint) {
        let mut either = self.get_bound(field!(bounds.ceiling));
        if self.target.is_counted {
            let fuel = self.builder.use_var(self.fuel);
            either = self.builder.ins().bor(either, fuel);
        }
        let failure = self.stop(safepoint, Some(LiftedReason::Room));
        self.require_not_negative(either, failure);
    }

    pub(super) fn check_depth(&mut self) {
        let limit = self.get_field(field!(lifted.stack_limit));
        let (fits, failure) = (
            self.is_stack_above(limit),
            self.named_failure(LiftedReason::Depth),
        );
        self.go_on_if(fits, failure, &[]);
    }
}
