//! The changes that the `ranges` pass makes, once its estimates are right.
//!
//! - A guard loses each bound that its value cannot pass, and is dropped if none is left.
//! - A value whose range is one number becomes that number.
//! - A division learns how large its operands are, and whether they can be negative.
//! - An address's constants move out of the part that is masked.

use std::mem;

use tam_machine::hash::HashMap;

use super::walk::Walk;
use crate::analysis::value::{Division, Range, Temp};
use crate::coverage::LiftedProbe;
use crate::lifted::ir::{Access, Block, Claim, Expr, Inst};
use crate::lifted::linear::Linear;
use crate::lifted::optimise::estimate::{Estimate, SET};
use crate::optimisations::Optimisation;

/// Steps the walk through the block, and rewrites each instruction by what is known there.
pub fn block(walk: &mut Walk<'_>, block: &mut Block) {
    if walk.settings.checks_facts {
        block_with_claims(walk, block);
    } else {
        block
            .insts
            .retain_mut(|inst| step_and_rewrite(walk, inst) == Fate::Stays);
    }
}

#[derive(PartialEq)]
enum Fate {
    Stays,
    Dropped,
}

fn step_and_rewrite(walk: &mut Walk<'_>, inst: &mut Inst) -> Fate {
    inst.each_operand(|value| replace_if_constant(walk, value));
    match inst {
        Inst::Guard(value, allowed, _) => {
            let needed = bounds_that_may_fail(walk, *value, *allowed);
            walk.suppose(*value, *allowed);
            *allowed = needed;
            if needed == Range::ANY {
                if !walk.settings.probes {
                    return Fate::Dropped;
                }
                *inst = Inst::Probe(LiftedProbe::DroppedCheck);
            }
        }
        Inst::Load(_, access) | Inst::Store(access, _) => {
            share_mask(walk, access);
            walk.step(inst);
        }
        &mut Inst::Define(temp) => {
            walk.step(inst);
            let range = walk.estimate(temp).range;
            walk.definitions[temp] =
                walk.definitions[temp].map(|expr| simplified(walk, expr, range));
        }
        _ => walk.step(inst),
    }
    Fate::Stays
}

/// The guard's range, with each bound opened that the value cannot pass.
fn bounds_that_may_fail(walk: &Walk<'_>, value: Linear, allowed: Range) -> Range {
    let known = walk.range(value);
    // The poison of an unset value is the lowest word, and is not in the estimate's range.
    let poison = Linear::UNSET.offset;
    let may_be_too_low =
        known.low < allowed.low || (walk.word(value).may_be_unset && poison < allowed.low);
    let may_be_too_high = known.high > allowed.high || poison > allowed.high;
    Range::new(
        if may_be_too_low {
            allowed.low
        } else {
            Range::ANY.low
        },
        if may_be_too_high {
            allowed.high
        } else {
            Range::ANY.high
        },
    )
}

/// Replaces a value by the one word that it can be, as when every call passes the address of one
/// global.
fn replace_if_constant(walk: &Walk<'_>, value: &mut Linear) {
    let Estimate {
        range,
        may_be_unset,
    } = walk.word(*value);
    let is_surely_a_word = walk.range(*value) == range;
    if let Some(known) = range.single()
        && !may_be_unset
        && is_surely_a_word
    {
        *value = Linear::number(known);
    }
}

/// A cheaper expression with the same value, which is known to be in `range`.
fn simplified(walk: &Walk<'_>, mut expr: Expr, range: Range) -> Expr {
    expr.each_operand(|value| replace_if_constant(walk, value));
    // An assertion of the value can fail only if the value is really computed.
    if let Some(known) = range.single()
        && SET.has(known)
        && !walk.settings.checks_facts
    {
        return Expr::copy_of(Linear::number(known));
    }
    let is_truth = |value: Linear| walk.range(value).within(Range::TRUTH);
    let informed = |Division { left, right, .. }: Division<Linear>| {
        Division::new((left, walk.range(left)), (right, walk.range(right)))
    };
    match expr {
        Expr::Equal(left, right) if is_truth(left) && right == Linear::truth(true) => {
            Expr::copy_of(left)
        }
        Expr::Equal(left, Linear::ZERO) if is_truth(left) => Expr::copy_of(left.opposite()),
        Expr::Remainder(Division { left, right, .. })
            if walk.range(left).magnitude() < walk.range(right).low =>
        {
            Expr::copy_of(left)
        }
        Expr::Quotient(division) => Expr::Quotient(informed(division)),
        Expr::Remainder(division) => Expr::Remainder(informed(division)),
        _ => expr,
    }
}

/// Moves an address's constants out of the part that is masked, so that neighbouring words share
/// one mask.
///
/// The masked part must stay in the store without them. The whole address is in the store, so
/// taking a constant away can only make it leave on one side.
fn share_mask(walk: &Walk<'_>, access: &mut Access) {
    if !walk.settings.left_out.allows(Optimisation::SharedMasks) {
        return;
    }
    let [base, index] = access.address;
    let constant = base.offset + index.offset;
    let varying = walk
        .range(base.without_offset())
        .sum(walk.range(index.without_offset()));
    let stays_in_store = if constant >= 0 {
        varying.low >= 0
    } else {
        varying.high < walk.settings.config.memory.into()
    };
    if stays_in_store {
        access.address = [base.without_offset(), index.without_offset()];
        access.displacement += constant;
    }
}

/// Rewrites a block for a test. It asserts the estimate of each value where the value is made and
/// where it is used, and asserts each guard as it was.
fn block_with_claims(walk: &mut Walk<'_>, block: &mut Block) {
    let mut claims = ClaimedBlock::default();
    for mut inst in mem::take(&mut block.insts) {
        let original = inst.clone();
        claims.assert_estimates(walk, inst.uses(walk.definitions));
        if step_and_rewrite(walk, &mut inst) == Fate::Stays {
            claims.insts.push(inst);
        }
        if let Inst::Guard(value, range, _) = original {
            claims.insts.push(Inst::assertion(Claim::Within {
                value,
                range,
                may_be_unset: false,
            }));
        }
        claims.assert_estimates(walk, original.results().iter().copied());
    }
    claims.assert_estimates(walk, block.end.uses());
    block.insts = claims.insts;
}

/// A block's instructions so far, with assertions among them.
#[derive(Default)]
struct ClaimedBlock {
    insts: Vec<Inst>,
    /// The estimate that was last asserted of each temporary. Asserting it again would show
    /// nothing.
    asserted: HashMap<Temp, Estimate>,
}

impl ClaimedBlock {
    fn assert_estimates(&mut self, walk: &Walk<'_>, temps: impl IntoIterator<Item = Temp>) {
        for temp in temps {
            let estimate = walk.estimate(temp);
            let last_asserted = self.asserted.insert(temp, estimate);
            if last_asserted != Some(estimate) {
                let Estimate {
                    range,
                    may_be_unset,
                } = estimate;
                self.insts.push(Inst::assertion(Claim::Within {
                    value: temp.into(),
                    range,
                    may_be_unset,
                }));
            }
        }
    }
}
