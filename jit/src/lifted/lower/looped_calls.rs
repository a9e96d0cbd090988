//! Writes the two loops that a [recursion](super::recursion) becomes.

use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{self, InstBuilder};

use super::Lowering;
use super::recursion::{LoopedRecursion, RecursionLoops, Spilled};
use crate::codegen::access::{Access, Address, Memory};
use crate::codegen::writer::{Writer, arguments};
use crate::coverage::LiftedProbe;
use crate::lifted::ir::{BlockId, Call, Safepoint};
use crate::lifted::linear::Linear;

/// Where a value is, for the call whose bytes start at `start`.
fn address_of(spilled: Spilled, start: ir::Value) -> Address {
    Address {
        index: Some(start),
        displacement: spilled.offset.into(),
    }
}

impl<'a> Lowering<'a> {
    pub(super) fn begin_recursion_loops(&mut self, plan: &'a LoopedRecursion) {
        // The loop of returns defines these a second time.
        for spilled in &plan.spilled {
            self.variables[spilled.temp] = Some(self.builder.declare_var(I64));
        }
        self.variables[plan.lb] = Some(self.builder.declare_var(I64));

        let used_bytes = self.builder.declare_var(I64);
        let zero = self.constant(0);
        self.builder.def_var(used_bytes, zero);
        let returns = self.builder.create_block();
        self.recursion = Some(RecursionLoops {
            plan,
            used_bytes,
            returns,
            after_call: None,
        });
    }

    /// Stands in for the call: spills the values that are needed after it, and jumps to the
    /// function's start. Gives the call's results, in the block to which the loop of returns comes
    /// back.
    pub(super) fn looped_call(&mut self, call: &Call, values: &[ir::Value]) -> Vec<ir::Value> {
        let after_call = self.builder.create_block();
        let loops = self
            .recursion
            .as_mut()
            .expect("only a looped recursion has a looped call");
        let RecursionLoops {
            plan, used_bytes, ..
        } = *loops;
        let safepoint = Safepoint {
            at: call.call.called_from,
            inlined: call.safepoint.inlined,
            lb: plan.lb.into(),
            height: plan.stride,
        };
        loops.after_call = Some((after_call, safepoint));

        let start = self.builder.use_var(used_bytes);
        for &spilled in &plan.spilled {
            let mut value = self.temp(spilled.temp);
            if spilled.kind == I32 {
                value = self.builder.ins().ireduce(I32, value);
            }
            self.store_to(Memory::Spills, address_of(spilled, start), value);
        }
        let end = self.plus(start, plan.bytes.into());
        self.builder.def_var(used_bytes, end);
        self.probe(LiftedProbe::LoopedRecursion);
        self.builder
            .ins()
            .jump(self.blocks[BlockId::ENTRY], &arguments(values));

        self.builder.switch_to_block(after_call);
        self.add_parameters(after_call, call.results.len())
    }

    /// Writes the block that every return jumps to, if the function is a looped recursion. It takes
    /// back one call's spills and goes on after the call, or else really returns if there are none.
    pub(super) fn write_loop_of_returns(&mut self) {
        let Some(RecursionLoops {
            plan,
            used_bytes,
            returns,
            after_call: Some((after_call, safepoint)),
        }) = self.recursion
        else {
            return;
        };
        self.builder.switch_to_block(returns);
        let results = self.add_parameters(returns, self.function.results);
        let end = self.builder.use_var(used_bytes);
        let outermost = self.builder.create_block();
        self.go_on_if(end, outermost, &[]);

        let start = self.plus(end, (-plan.bytes).into());
        self.builder.def_var(used_bytes, start);
        for &spilled in &plan.spilled {
            let mut value =
                self.load_from(Memory::Spills, spilled.kind, address_of(spilled, start));
            if spilled.kind == I32 {
                value = self.builder.ins().sextend(I64, value);
            }
            self.set(spilled.temp, value);
        }
        let lb = self.value(Linear::from(plan.lb).plus(-plan.stride));
        self.set(plan.lb, lb);
        self.poll(safepoint);
        self.builder.ins().jump(after_call, &arguments(&results));

        self.builder.switch_to_block(outermost);
        self.native_return(results);
    }
}
