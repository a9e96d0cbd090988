//! Guesses how many laps a loop makes, from the IR that has just been written for it.
//!
//! A *counter* is a parameter of the loop's head that starts at a constant, and to which every jump
//! back adds the same constant. The guess is that the loop is over once each comparison of a
//! counter with a constant has changed its answer.
//!
//! ```text
//!     jump b1(0)
//! b1(t1):
//!     t2 = t1+1 < 4        true for t1 = 0, 1, 2, and false for 3: so the head is passed 4 times
//!     ...
//!     jump b1(t1+1)
//! ```

use crate::analysis::value::Temp;
use crate::lifted::ir::{Block, Expr, Function, Inst};
use crate::lifted::linear::Linear;

/// The most laps that are counted: 16, and one more that only makes the last test.
const MAX_LAPS: i64 = 17;

/// A loop whose IR is complete.
pub struct WrittenLoop<'a> {
    pub function: &'a Function,
    /// The blocks from the head to the last jump back.
    pub blocks: &'a [Block],
    /// What the head is given on the way in.
    pub entry_arguments: &'a [Linear],
    /// What the head is given by each jump back.
    pub lap_arguments: &'a [Vec<Linear>],
}

struct Counter {
    temp: Temp,
    start: i64,
    step: i64,
}

impl WrittenLoop<'_> {
    /// How often the head seems to be passed, if that is a few times and the laps are quick.
    pub fn count_laps(&self) -> Option<usize> {
        // The first instruction is the head's own poll.
        if self.insts().skip(1).any(is_slow) {
            return None;
        }
        let parameters = self.blocks[0].parameters.iter().enumerate();
        let counters = parameters.filter_map(|(index, &temp)| self.counter(index, temp));
        let laps = counters
            .filter_map(|counter| self.laps_by(&counter))
            .min()?;
        Some(laps as usize)
    }

    fn insts(&self) -> impl Iterator<Item = &Inst> {
        self.blocks.iter().flat_map(|block| &block.insts)
    }

    /// The head's parameter with that index, if it is a counter.
    fn counter(&self, index: usize, temp: Temp) -> Option<Counter> {
        let start = self.entry_arguments.get(index)?.constant()?;
        let next = self.lap_arguments.first()?[index];
        let step = next.sum(Linear::from(temp).negated())?.constant()?;
        let is_steady = self.lap_arguments.iter().all(|lap| lap[index] == next);
        is_steady.then_some(Counter { temp, start, step })
    }

    /// The laps until every test of one counter has changed its answer, if there are few enough.
    fn laps_by(&self, counter: &Counter) -> Option<i64> {
        let expressions = self.insts().filter_map(|inst| match *inst {
            Inst::Define(temp) => self.function.temps[temp],
            _ => None,
        });
        let laps = expressions
            .filter_map(|expr| counter.laps_until_change(expr))
            .max()?;
        (laps <= MAX_LAPS).then_some(laps)
    }
}

impl Counter {
    /// If an expression compares the counter with a constant: the laps up to and including the one
    /// in which its answer changes, or else more than [`MAX_LAPS`].
    fn laps_until_change(&self, expr: Expr) -> Option<i64> {
        let (Expr::Equal(left, right) | Expr::Less(left, right)) = expr else {
            return None;
        };
        let difference = left.sum(right.negated())?;
        if difference.temp() != Some(self.temp) {
            return None;
        }
        let answer = |lap: i64| {
            let value = Linear::number(self.start + lap * self.step);
            let difference = difference.with(value).offset;
            if let Expr::Equal(..) = expr {
                difference == 0
            } else {
                difference < 0
            }
        };
        let changing_lap = (1..MAX_LAPS).find(|&lap| answer(lap) != answer(0));
        Some(changing_lap.unwrap_or(MAX_LAPS) + 1)
    }
}

/// Whether an instruction takes so long, or starts an inner loop, that unrolling would gain little.
fn is_slow(inst: &Inst) -> bool {
    matches!(
        inst,
        Inst::Call(_) | Inst::Console { .. } | Inst::Poll(_) | Inst::Room(_)
    )
}
