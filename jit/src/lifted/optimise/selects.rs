//! The `selects` pass: turns a branch with two short sides into a choice between their values.
//!
//! A branch on data, as in `if a[i] < least then least := a[i]`, is often mispredicted. A select
//! runs both sides and needs no prediction.
//!
//! ```text
//!     if t2 then b1 else b2                t4 = if t2 then t0 else t1
//! b1():                                    jump b3(t4)
//!     jump b3(t0)                 ->
//! b2():
//!     jump b3(t1)
//! ```

use super::order::put_in_order;
use super::settings::Settings;
use super::tidy;
use crate::coverage::LiftedProbe;
use crate::lifted::ir::{BlockId, End, Expr, Function, Inst};
use crate::lifted::linear::Linear;
use crate::passes::Pass;

/// The most values that one side may load or compute. The other path pays for them too.
const MAX_COMPUTED: usize = 2;
/// The most selects that one branch may become.
const MAX_CHOICES: usize = 2;
/// How deeply branches may be nested in each other's sides, and all become selects.
const MAX_NESTING: usize = 3;

/// A side of a branch that does no harm if it is run when it should not be.
struct HarmlessSide {
    insts: Vec<Inst>,
    /// The steps that the side counts.
    steps: Linear,
    target: BlockId,
    arguments: Vec<Linear>,
}

pub fn run(function: &mut Function, settings: Settings) {
    for _ in 0..MAX_NESTING {
        let mut has_converted = false;
        for block in function.blocks.keys().rev() {
            has_converted |= convert(function, block, settings);
        }
        if !has_converted {
            return;
        }
        // Merging each block with the one that it now jumps to may make it a short side of an outer
        // branch.
        put_in_order(function);
        if settings.left_out.allows_pass(Pass::Tidy) {
            tidy::run(function);
        }
    }
}

/// Converts the branch that ends the block, if it can. Returns whether it did.
fn convert(function: &mut Function, block: BlockId, settings: Settings) -> bool {
    let End::Branch(test, yes, no) = function.blocks[block].end else {
        return false;
    };
    let (Some(yes), Some(no)) = (harmless_side(function, yes), harmless_side(function, no)) else {
        return false;
    };
    let pairs = yes.arguments.into_iter().zip(no.arguments);
    let choices = pairs.clone().filter(|(one, other)| one != other).count();
    if yes.target != no.target || choices > MAX_CHOICES {
        return false;
    }

    let mut insts = yes.insts;
    insts.extend(no.insts);
    let mut choose = |if_true: Linear, if_false: Linear| {
        let choice = Expr::Select(test, if_true, if_false);
        choice.folded().unwrap_or_else(|| {
            let temp = function.new_temp(Some(choice));
            function.sites[temp] = test.temp().and_then(|test| function.sites[test]);
            insts.push(Inst::Define(temp));
            temp.into()
        })
    };
    let steps = choose(yes.steps, no.steps);
    let arguments = pairs.map(|(one, other)| choose(one, other)).collect();
    if steps != Linear::ZERO {
        insts.push(Inst::Spend(steps));
    }
    settings.probe(&mut insts, LiftedProbe::Select);
    function.blocks[block].insts.extend(insts);
    function.blocks[block].end = End::Jump(yes.target, arguments);
    true
}

fn harmless_side(function: &Function, block: BlockId) -> Option<HarmlessSide> {
    let block = &function.blocks[block];
    let End::Jump(target, ref arguments) = block.end else {
        return None;
    };
    let mut insts = Vec::new();
    let mut steps = Linear::ZERO;
    for inst in &block.insts {
        match *inst {
            Inst::Spend(more) => steps = steps.sum(more)?,
            // Every load is confined to the store, whatever its address.
            Inst::Load(..) | Inst::Probe(_) => insts.push(inst.clone()),
            Inst::Define(temp) if !function.temps[temp]?.is_division() => insts.push(inst.clone()),
            // An assertion is dropped, since it need not hold when the other side is taken.
            Inst::Assert(_) => {}
            _ => return None,
        }
    }
    let computed = insts.iter().filter_map(Inst::pure_result).count();
    if computed > MAX_COMPUTED {
        return None;
    }
    Some(HarmlessSide {
        insts,
        steps,
        target,
        arguments: arguments.clone(),
    })
}
