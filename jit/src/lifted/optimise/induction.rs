//! A loop that steps a counter by one up to a limit checks the limit once, before it starts. The ranges then show
//! that the checks of the counter in its laps cannot fail.

use super::facts::bounds_of_temp;
use super::settings::Settings;
use crate::analysis::value::{Range, Temp};
use crate::coverage::LiftedProbe;
use crate::lifted::ir::BlockId;
use crate::lifted::ir::{Check, End, Expr, Function, Inst};
use crate::lifted::linear::Linear;
use cranelift_entity::EntityRef;

/// A longer loop gains little, and this keeps the time linear.
const MOST_BLOCKS: usize = 64;

/// It has one way in and one way out, so its laps see every value from `first` to `last`.
struct CountedLoop {
    /// The block that leads into it, and the one that ends with its test.
    before: usize,
    latch: usize,
    counter: Temp,
    step: i64,
    first: Linear,
    last: Linear,
}

/// For a tidy function. It only adds checks, and none that fails unless one of the loop's would.
pub fn check_limits(function: &mut Function, settings: Settings) {
    let (predecessors, homes) = (function.predecessors_by_index(), function.homes());
    for head in 0..function.blocks.len() {
        let Some(CountedLoop {
            before,
            latch,
            counter,
            step,
            first,
            last,
        }) = counted_loop(function, &predecessors, &homes, head)
        else {
            continue;
        };
        let every_lap = (head < latch).then_some(head).into_iter().chain([latch]);
        let mut checks = Vec::new();
        for inst in every_lap.flat_map(|block| &function.blocks[BlockId::new(block)].insts) {
            if let Inst::Guard(value, allowed, check) = *inst
                && value == counter.into()
            {
                let ahead = if step > 0 {
                    Range::at_most(allowed.high)
                } else {
                    Range::at_least(allowed.low)
                };
                checks.extend([
                    Inst::Guard(first, allowed, check),
                    guard(last, ahead, check),
                ]);
            }
        }
        checks.extend(
            (settings.probes && !checks.is_empty())
                .then_some(Inst::Probe(LiftedProbe::CheckedLimit)),
        );
        function.blocks[BlockId::new(before)].insts.extend(checks);
    }
}

/// The limit may not have been used yet, and only a guard of the bare temporary knows that it may be unset.
fn guard(limit: Linear, allowed: Range, check: Check) -> Inst {
    match limit.temp() {
        Some(temp) => Inst::Guard(temp.into(), bounds_of_temp(limit, allowed), check),
        None => Inst::Guard(limit, allowed, check),
    }
}

fn counted_loop(
    function: &Function,
    predecessors: &[Vec<usize>],
    homes: &[usize],
    head: usize,
) -> Option<CountedLoop> {
    let &[before, back] = &predecessors[head][..] else {
        return None;
    };
    let &[latch] = &predecessors[back][..] else {
        return None;
    };
    let [
        End::Jump(_, firsts),
        &End::Branch(test, yes, _),
        End::Jump(_, nexts),
    ] = [before, latch, back].map(|block| &function.blocks[BlockId::new(block)].end)
    else {
        return None;
    };
    let stays_inside = |block: usize| match &function.blocks[BlockId::new(block)].end {
        End::Return(_) | End::Halt(_) => false,
        end => end
            .successors()
            .iter()
            .all(|successor| (head..=latch).contains(&successor.index())),
    };
    (latch.checked_sub(head)? < MOST_BLOCKS && (head..latch).all(stays_inside)).then_some(())?;
    let goes_on = if yes.index() == back {
        test
    } else {
        test.opposite()
    };
    let is_strict = goes_on.as_temp().is_some();
    let comparison = goes_on.as_temp().or(goes_on.opposite().as_temp())?;
    let Expr::Less(left, right) = function.temps[comparison]? else {
        return None;
    };
    // It goes on while `lower < upper`.
    let (lower, upper) = if is_strict {
        (left, right)
    } else {
        (right, left.plus(1))
    };
    let parameters = function.blocks[BlockId::new(head)].parameters.iter();
    parameters
        .zip(firsts.iter().zip(nexts))
        .find_map(|(&counter, (&first, next))| {
            let step = next
                .sum(Linear::from(counter).negated())?
                .constant()
                .filter(|step| step.abs() == 1)?;
            let (tested, limit) = if step > 0 {
                (lower, upper)
            } else {
                (upper, lower)
            };
            let last = limit.plus(-tested.sum(Linear::from(counter).negated())?.constant()?);
            let is_invariant = last.temp().is_none_or(|temp| homes[temp.index()] < head);
            is_invariant.then_some(CountedLoop {
                before,
                latch,
                counter,
                step,
                first,
                last,
            })
        })
}
