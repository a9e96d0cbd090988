//! A branch whose sides only load or compute a few values becomes a choice between them, which cannot be mispredicted.

use super::Settings;
use crate::coverage::LiftedProbe;
use crate::lifted::ir::{BlockId, End, Expr, Function, Inst};
use crate::lifted::linear::Linear;
use cranelift_entity::EntityRef;

const MOST_COMPUTED: usize = 2;
const MOST_CHOICES: usize = 2;

/// A side that is harmless when it is not taken.
struct Side {
    insts: Vec<Inst>,
    steps: Linear,
    target: BlockId,
    values: Vec<Linear>,
}

fn side(function: &Function, block: BlockId) -> Option<Side> {
    let (block, mut insts, mut steps) = (&function.blocks[block], Vec::new(), Linear::ZERO);
    let End::Jump(target, values) = &block.end else {
        return None;
    };
    for inst in &block.insts {
        match inst {
            Inst::Spend(more) => steps = steps.sum(*more)?,
            // Every load is confined, whatever its address.
            Inst::Load(..) | Inst::Probe(_) => insts.push(inst.clone()),
            // It need not hold on the other side.
            Inst::Assert(_) => {}
            Inst::Define(temp) if !function.temps[*temp]?.is_division() => insts.push(inst.clone()),
            _ => return None,
        }
    }
    let computed = insts.iter().filter(|inst| inst.is_pure()).count();
    (computed <= MOST_COMPUTED).then(|| Side {
        insts,
        steps,
        target: *target,
        values: values.clone(),
    })
}

/// Whether there was one.
pub fn convert(function: &mut Function, settings: Settings) -> bool {
    let mut has_converted = false;
    for index in (0..function.blocks.len()).rev() {
        let End::Branch(test, yes, no) = function.blocks[BlockId::new(index)].end else {
            continue;
        };
        let Some((yes, no)) = side(function, yes).zip(side(function, no)) else {
            continue;
        };
        let choices = yes
            .values
            .iter()
            .zip(&no.values)
            .filter(|(one, other)| one != other)
            .count();
        if yes.target != no.target || choices > MOST_CHOICES {
            continue;
        }
        let mut insts: Vec<Inst> = yes.insts.into_iter().chain(no.insts).collect();
        let mut choose = |(yes, no): (Linear, Linear)| {
            let choice = Expr::Select(test, yes, no);
            choice.folded().unwrap_or_else(|| {
                let temp = function.new_temp(Some(choice));
                insts.push(Inst::Define(temp));
                temp.into()
            })
        };
        let (steps, values) = (
            choose((yes.steps, no.steps)),
            yes.values
                .into_iter()
                .zip(no.values)
                .map(&mut choose)
                .collect(),
        );
        insts.extend((steps != Linear::ZERO).then_some(Inst::Spend(steps)));
        insts.extend(settings.probes.then_some(Inst::Probe(LiftedProbe::Select)));
        function.blocks[BlockId::new(index)].insts.extend(insts);
        (function.blocks[BlockId::new(index)].end, has_converted) =
            (End::Jump(yes.target, values), true);
    }
    has_converted
}
