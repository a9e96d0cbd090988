//! The two loops that a [recursion](super::recursion) becomes.

use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{self, InstBuilder};

use super::Lowering;
use super::recursion::{Laps, LoopedRecursion};
use crate::codegen::access::{Access, Address, Memory};
use crate::codegen::writer::{Writer, arguments};
use crate::coverage::LiftedProbe;
use crate::lifted::ir::{Call, Safepoint};
use crate::lifted::linear::Linear;

impl<'a> Lowering<'a> {
    pub(super) fn start_laps(&mut self, plan: &'a LoopedRecursion) -> Laps<'a> {
        let kept = plan.kept.iter().map(|&(temp, ..)| temp).chain([plan.lb]);
        self.variables
            .extend(kept.map(|temp| (temp, self.builder.declare_var(I64))));
        let (spills, start) = (self.builder.declare_var(I64), self.constant(0));
        self.builder.def_var(spills, start);
        Laps {
            plan,
            spills,
            ascent: self.builder.create_block(),
            sequel: None,
        }
    }

    /// In the place of the call. Gives its results.
    pub(super) fn descend(&mut self, call: &Call, values: &[ir::Value]) -> Vec<ir::Value> {
        let sequel = self.builder.create_block();
        let Some(laps) = &mut self.laps else {
            return Vec::new();
        };
        let (plan, spills) = (laps.plan, laps.spills);
        let safepoint = Safepoint {
            at: call.call.called_from,
            inlined: call.safepoint.inlined,
            lb: plan.lb.into(),
            height: plan.stride,
        };
        laps.sequel = Some((sequel, safepoint));
        let used_bytes = self.builder.use_var(spills);
        for &(temp, offset, kind) in &plan.kept {
            let value = self.temp(temp);
            let value = if kind == I32 {
                self.builder.ins().ireduce(I32, value)
            } else {
                value
            };
            self.store_to(
                Memory::Spills,
                Address {
                    index: Some(used_bytes),
                    displacement: offset.into(),
                },
                value,
            );
        }
        let next = self.plus(used_bytes, plan.bytes.into());
        self.builder.def_var(spills, next);
        self.note(LiftedProbe::LoopedRecursion);
        self.builder.ins().jump(self.blocks[0], &arguments(values));
        self.builder.switch_to_block(sequel);
        call.results
            .iter()
            .map(|_| self.builder.append_block_param(sequel, I64))
            .collect()
    }

    pub(super) fn finish_laps(&mut self) {
        let Some(&Laps {
            plan,
            spills,
            ascent,
            sequel: Some((sequel, safepoint)),
            ..
        }) = self.laps.as_ref()
        else {
            return;
        };
        self.builder.switch_to_block(ascent);
        let results: Vec<_> = (0..self.function.results)
            .map(|_| self.builder.append_block_param(ascent, I64))
            .collect();
        let (used_bytes, out) = (self.builder.use_var(spills), self.builder.create_block());
        self.go_on_if(used_bytes, out, &[]);
        let used_bytes = self.plus(used_bytes, (-plan.bytes).into());
        self.builder.def_var(spills, used_bytes);
        for &(temp, offset, kind) in &plan.kept {
            let value = self.load_from(
                Memory::Spills,
                kind,
                Address {
                    index: Some(used_bytes),
                    displacement: offset.into(),
                },
            );
            let value = if kind == I32 {
                self.builder.ins().sextend(I64, value)
            } else {
                value
            };
            self.set(temp, value);
        }
        let lb = self.value(Linear::from(plan.lb).plus(-plan.stride));
        self.set(plan.lb, lb);
        self.poll(safepoint);
        self.builder.ins().jump(sequel, &arguments(&results));
        self.builder.switch_to_block(out);
        let results = self.with_fuel(results);
        self.builder.ins().return_(&results);
    }
}
