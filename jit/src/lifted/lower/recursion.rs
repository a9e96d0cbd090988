//! A function whose one call is of itself becomes two loops: down through the calls, and up through the returns.
//! Between them it keeps only the values that are used after the call, so it can go far deeper.

use crate::lifted::ir::BlockId;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{self};
use cranelift_entity::EntityRef;
use cranelift_frontend::Variable;

use crate::analysis::graph_by_index::postorder;
use crate::analysis::value::Temp;
use crate::lifted::ir::{End, Expr, Function, FunctionId, Inst, Safepoint, operands};
use crate::lifted::linear::Linear;

const MOST_KEPT: usize = 16;

pub struct LoopedRecursion {
    pub lb: Temp,
    /// How far each call moves LB.
    pub stride: i64,
    /// With their offsets in a lap's bytes, and their types there.
    pub kept: Vec<(Temp, i32, ir::Type)>,
    pub bytes: i32,
}

pub struct Laps<'a> {
    pub plan: &'a LoopedRecursion,
    /// The bytes of spills that are in use.
    pub spills: Variable,
    /// Where a return goes, with the results.
    pub ascent: ir::Block,
    /// Where the call goes on, and where it is.
    pub sequel: Option<(ir::Block, Safepoint)>,
}

/// Whether it can return without a call. If not, nothing would lead into the loop of returns.
fn has_base_case(Function { blocks, .. }: &Function) -> bool {
    let calls = |block: usize| {
        blocks[BlockId::new(block)]
            .insts
            .iter()
            .any(|inst| matches!(inst, Inst::Call(_)))
    };
    let onward = |block: usize| {
        blocks[BlockId::new(block)]
            .end
            .successors()
            .into_iter()
            .filter(move |_| !calls(block))
            .map(|each| each.index())
    };
    let returns =
        |block: usize| !calls(block) && matches!(blocks[BlockId::new(block)].end, End::Return(_));
    postorder(blocks.len(), [0], onward)
        .into_iter()
        .any(returns)
}

impl LoopedRecursion {
    /// For a tidy function.
    pub fn plan(id: FunctionId, function: &Function) -> Option<LoopedRecursion> {
        let mut calls = function.calls();
        let call = calls
            .next()
            .filter(|call| call.callee == id && calls.next().is_none())?;
        let (lb, mut is_after) = (
            function.blocks[BlockId::ENTRY].parameters[0],
            vec![false; function.blocks.len()],
        );
        let stride = call.arguments[0]
            .sum(Linear::from(lb).negated())?
            .constant()?;
        let (mut used, mut defined) = (Vec::new(), vec![lb]);
        for (index, block) in function.blocks.values().enumerate() {
            let mut is_past = is_after[index];
            defined.extend(block.parameters.iter().filter(|_| is_past));
            for inst in &block.insts {
                if is_past {
                    used.extend(
                        operands(inst, &function.temps)
                            .into_iter()
                            .filter_map(Linear::temp),
                    );
                }
                is_past |= matches!(inst, Inst::Call(_));
                defined.extend(inst.results().iter().filter(|_| is_past));
            }
            if is_past {
                used.extend(block.end.operands().iter().filter_map(|value| value.temp()));
            }
            for successor in block.end.successors() {
                (successor.index() > index).then_some(())?;
                is_after[successor.index()] |= is_past;
            }
        }
        defined.sort_unstable();
        used.retain(|temp| defined.binary_search(temp).is_err());
        used.sort_unstable();
        used.dedup();
        let mut bytes = 0;
        let place = |temp: Temp| {
            let kind = if let Some(Expr::Sum(..) | Expr::Product(..) | Expr::Select(..)) =
                function.temps[temp]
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
        (kept.len() <= MOST_KEPT && stride > 0 && has_base_case(function)).then_some(
            LoopedRecursion {
                lb,
                stride,
                kept,
                bytes: bytes.max(1),
            },
        )
    }
}
