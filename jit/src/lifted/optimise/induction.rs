//! The `induction` pass: checks a loop counter's first and last values once, before the loop.
//!
//! In `while i < n do begin a[i] := 0; i := i + 1 end`, the guard of `i` cannot be dropped, since
//! `n` may be larger than the array. But the laps see every value from the first to `n - 1`, so
//! that guard will fail exactly if one of those two is out of range. This pass adds guards of those
//! two before the loop. From them, `ranges` can then show that the guard inside cannot fail.
//!
//! The pass only adds guards, and none that fails unless one of the loop's would.

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};

use super::settings::Settings;
use crate::analysis::value::{Range, Temp};
use crate::coverage::LiftedProbe;
use crate::lifted::ir::{BlockId, Check, End, Expr, Function, Inst};
use crate::lifted::linear::Linear;

/// A longer loop gains little, and this bound keeps the time linear.
const MAX_LOOP_BLOCKS: usize = 64;

/// A loop with one way in, and with one way out that is at its end.
struct SimpleLoop {
    /// The block that leads into the loop.
    before: BlockId,
    head: BlockId,
    /// The block that ends with the loop's test.
    latch: BlockId,
    /// The side of that test which jumps back to the head.
    back: BlockId,
}

/// A parameter of a loop's head that takes every value from `first` to `last`, one on each lap.
struct Counter {
    temp: Temp,
    is_rising: bool,
    first: Linear,
    last: Linear,
}

pub fn run(function: &mut Function, settings: Settings) {
    if settings.explains {
        return;
    }
    let predecessors = function.predecessors();
    let homes = function.homes();
    for head in predecessors.keys() {
        let Some(found) = SimpleLoop::at(head, function, &predecessors) else {
            continue;
        };
        let Some(counter) = found.counter(function, &homes) else {
            continue;
        };
        let mut guards = Vec::new();
        for inst in found.on_every_lap(function) {
            if let Inst::Guard(value, allowed, check) = *inst
                && value == counter.temp.into()
            {
                let ahead = if counter.is_rising {
                    Range::at_most(allowed.high)
                } else {
                    Range::at_least(allowed.low)
                };
                guards.push(Inst::Guard(counter.first, allowed, check));
                guards.push(guard_of_limit(counter.last, ahead, check));
            }
        }
        if !guards.is_empty() {
            settings.probe(&mut guards, LiftedProbe::CheckedLimit);
        }
        function.blocks[found.before].insts.extend(guards);
    }
}

/// A guard of the limit's bare temporary. The limit may not have been used yet, so it may be unset,
/// and `ranges` allows for that only in a bare temporary.
fn guard_of_limit(limit: Linear, allowed: Range, check: Check) -> Inst {
    match limit.temp() {
        Some(temp) => Inst::Guard(temp.into(), limit.bounds_of_temp(allowed), check),
        None => Inst::Guard(limit, allowed, check),
    }
}

impl SimpleLoop {
    fn at(
        head: BlockId,
        function: &Function,
        predecessors: &PrimaryMap<BlockId, Vec<BlockId>>,
    ) -> Option<SimpleLoop> {
        let [before, back] = predecessors[head][..] else {
            return None;
        };
        let [latch] = predecessors[back][..] else {
            return None;
        };
        let body = head.index()..latch.index();
        if latch < head || body.len() >= MAX_LOOP_BLOCKS {
            return None;
        }
        // A block that gives up is no way out that matters, since a guard that fails earlier gives
        // up too.
        let stays_inside = |block: BlockId| match &function.blocks[block].end {
            End::Return(_) | End::Halt(_) => false,
            end => end
                .successors()
                .iter()
                .all(|next| (head..=latch).contains(next)),
        };
        body.map(BlockId::new)
            .all(stays_inside)
            .then_some(SimpleLoop {
                before,
                head,
                latch,
                back,
            })
    }

    /// The instructions of the head and of the latch, which every lap runs.
    fn on_every_lap<'a>(&self, function: &'a Function) -> impl Iterator<Item = &'a Inst> {
        let mut blocks = vec![self.head, self.latch];
        blocks.dedup();
        blocks
            .into_iter()
            .flat_map(|block| &function.blocks[block].insts)
    }

    /// The values `lower` and `upper`, if the loop goes on while `lower < upper`.
    fn test(&self, function: &Function) -> Option<(Linear, Linear)> {
        let End::Branch(test, yes, _) = function.blocks[self.latch].end else {
            return None;
        };
        let goes_on = if yes == self.back {
            test
        } else {
            test.opposite()
        };
        let comparison = goes_on.as_temp().or(goes_on.opposite().as_temp())?;
        let Expr::Less(left, right) = function.temps[comparison]? else {
            return None;
        };
        if goes_on == comparison.into() {
            Some((left, right))
        } else {
            // The opposite of `left < right` is `right < left + 1`.
            Some((right, left.plus(1)))
        }
    }

    /// The first parameter that steps by one towards a limit which the loop does not change.
    fn counter(&self, function: &Function, homes: &SecondaryMap<Temp, BlockId>) -> Option<Counter> {
        let End::Jump(_, firsts) = &function.blocks[self.before].end else {
            return None;
        };
        let End::Jump(_, nexts) = &function.blocks[self.back].end else {
            return None;
        };
        let (lower, upper) = self.test(function)?;
        let as_counter = |(position, &temp): (usize, &Temp)| {
            let (is_rising, tested, limit) = match nexts[position].distance_from(temp.into())? {
                1 => (true, lower, upper),
                -1 => (false, upper, lower),
                _ => return None,
            };
            // The last lap is the one on which the tested value, the counter plus a constant,
            // reaches the limit.
            let last = limit.plus(-tested.distance_from(temp.into())?);
            let is_invariant = last.temp().is_none_or(|limit| homes[limit] < self.head);
            is_invariant.then_some(Counter {
                temp,
                is_rising,
                first: firsts[position],
                last,
            })
        };
        function.blocks[self.head]
            .parameters
            .iter()
            .enumerate()
            .find_map(as_counter)
    }
}
