//! A function whose one call is of itself becomes two loops: down through the calls, and up through the returns.
//! Between them it keeps only the values that are used after the call, so it can go far deeper.

use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{self, InstBuilder};
use cranelift_frontend::Variable;

use super::Lowering;
use crate::analysis::value::Temp;
use crate::codegen::access::{Access, Address, Memory};
use crate::codegen::writer::{Writer, arguments};
use crate::coverage::Technique;
use crate::lifted::ir::{Call, Expr, Function, FunctionId, Inst, Station, operands};
use crate::lifted::linear::Linear;

const MOST_KEPT: usize = 16;

pub struct Unwinding {
    lb: Temp,
    /// How far each call moves LB.
    pub stride: i64,
    /// With their offsets in a lap's bytes, and their types there.
    kept: Vec<(Temp, i32, ir::Type)>,
    pub bytes: i32,
}

pub struct Laps<'a> {
    plan: &'a Unwinding,
    /// One for each value that is kept, and the last for LB.
    variables: Vec<Variable>,
    /// The bytes of spills that are in use.
    spills: Variable,
    /// Where a return goes, with the results.
    pub ascent: ir::Block,
    /// Where the call goes on, and where it is.
    sequel: Option<(ir::Block, Station)>,
}

impl Unwinding {
    /// For a tidy function.
    pub fn plan(id: FunctionId, function: &Function) -> Option<Unwinding> {
        let mut calls = function.calls();
        let call = calls.next().filter(|call| call.callee == id && calls.next().is_none())?;
        let (lb, mut is_after) = (function.blocks[0].parameters[0], vec![false; function.blocks.len()]);
        let stride = call.arguments[0].sum(Linear::from(lb).negated())?.constant()?;
        let (mut used, mut defined) = (Vec::new(), vec![lb]);
        for (index, block) in function.blocks.iter().enumerate() {
            let mut is_past = is_after[index];
            defined.extend(block.parameters.iter().filter(|_| is_past));
            for inst in &block.insts {
                if is_past {
                    used.extend(operands(inst, &function.temps).into_iter().filter_map(Linear::temp));
                }
                is_past |= matches!(inst, Inst::Call(_));
                defined.extend(inst.results().iter().filter(|_| is_past));
            }
            if is_past {
                used.extend(block.end.operands().iter().filter_map(|value| value.temp()));
            }
            for successor in block.end.successors() {
                (successor.0 > index).then_some(())?;
                is_after[successor.0] |= is_past;
            }
        }
        defined.sort_unstable();
        used.retain(|temp| defined.binary_search(temp).is_err());
        used.sort_unstable();
        used.dedup();
        let mut bytes = 0;
        let place = |temp: Temp| {
            let kind = if let Some(Expr::Sum(..) | Expr::Product(..) | Expr::Select(..)) =
                function.temps[temp.index()]
            {
                I64
            } else {
                I32
            };
            bytes += kind.bytes() as i32;
            (temp, bytes - kind.bytes() as i32, kind)
        };
        let kept: Vec<_> = used.into_iter().map(place).collect();
        // With nothing to keep, the offset still counts the laps.
        (kept.len() <= MOST_KEPT && stride > 0).then_some(Unwinding { lb, stride, kept, bytes: bytes.max(1) })
    }
}

impl Laps<'_> {
    pub fn variable(&self, temp: Temp) -> Option<Variable> {
        let temps = self.plan.kept.iter().map(|&(temp, ..)| temp).chain([self.plan.lb]);
        temps.zip(&self.variables).find(|&(kept, _)| kept == temp).map(|(_, &variable)| variable)
    }
}

impl<'a> Lowering<'a> {
    pub(super) fn start_laps(&mut self, plan: &'a Unwinding) -> Laps<'a> {
        let variables = (0..=plan.kept.len()).map(|_| self.builder.declare_var(I64)).collect();
        let (spills, start) = (self.builder.declare_var(I64), self.constant(0));
        self.builder.def_var(spills, start);
        Laps { plan, variables, spills, ascent: self.builder.create_block(), sequel: None }
    }

    /// In the place of the call. Gives its results.
    pub(super) fn descend(&mut self, call: &Call, values: &[ir::Value]) -> Vec<ir::Value> {
        let sequel = self.builder.create_block();
        let Some(laps) = &mut self.laps else { return Vec::new() };
        let (plan, spills) = (laps.plan, laps.spills);
        let station = Station {
            at: call.call.called_from,
            inlined: call.station.inlined,
            lb: plan.lb.into(),
            height: plan.stride,
        };
        laps.sequel = Some((sequel, station));
        let used_bytes = self.builder.use_var(spills);
        for &(temp, offset, kind) in &plan.kept {
            let value = self.temp(temp);
            let value = if kind == I32 { self.builder.ins().ireduce(I32, value) } else { value };
            self.store_to(
                Memory::Spills,
                Address { index: Some(used_bytes), displacement: offset.into() },
                value,
            );
        }
        let next = self.plus(used_bytes, plan.bytes.into());
        self.builder.def_var(spills, next);
        self.note(Technique::Unwinding);
        self.builder.ins().jump(self.blocks[0], &arguments(values));
        self.builder.switch_to_block(sequel);
        call.results.iter().map(|_| self.builder.append_block_param(sequel, I64)).collect()
    }

    pub(super) fn finish_laps(&mut self) {
        let Some(&Laps { plan, spills, ascent, sequel: Some((sequel, station)), .. }) = self.laps.as_ref()
        else {
            return;
        };
        self.builder.switch_to_block(ascent);
        let results: Vec<_> =
            (0..self.function.results).map(|_| self.builder.append_block_param(ascent, I64)).collect();
        let (used_bytes, out) = (self.builder.use_var(spills), self.builder.create_block());
        self.go_on_if(used_bytes, out, &[]);
        let used_bytes = self.plus(used_bytes, (-plan.bytes).into());
        self.builder.def_var(spills, used_bytes);
        for &(temp, offset, kind) in &plan.kept {
            let value = self.load_from(
                Memory::Spills,
                kind,
                Address { index: Some(used_bytes), displacement: offset.into() },
            );
            let value = if kind == I32 { self.builder.ins().sextend(I64, value) } else { value };
            self.set(temp, value);
        }
        let lb = self.value(Linear::from(plan.lb).plus(-plan.stride));
        self.set(plan.lb, lb);
        self.poll(station);
        self.builder.ins().jump(sequel, &arguments(&results));
        self.builder.switch_to_block(out);
        let results = self.with_fuel(results);
        self.builder.ins().return_(&results);
    }
}
