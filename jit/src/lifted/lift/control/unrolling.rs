//! Which loops are lifted once for each lap. Their counters are then constants, and their checks and polls go.

use super::{Copies, Header, Lifter};
use crate::lifted::ir::{Block, Expr, Inst};
use crate::lifted::lift::knowledge::Unrolling;
use crate::lifted::linear::Linear;
use cranelift_entity::EntityRef;

const MOST_COPIES: i64 = 17;
/// Instructions in all the copies of one loop.
const LARGEST: usize = 640;
/// Each decision costs a round, so a function makes none after this many.
const DECIDING_LIFTS: u32 = 5;

impl Lifter<'_> {
    /// By what the laps of the loop have just been seen to do.
    pub(super) fn plan_unrolling(&mut self, header: &Header) {
        let (length, nodes) = (
            header.instructions.len(),
            &self.env.routines[self.activation().routine].nodes,
        );
        let is_repeated =
            self.is_repeated() || header.key.1.is_some_and(|head| nodes[head].depth > 1);
        let count = self.laps(header).filter(|&count| {
            count * length <= LARGEST.min(self.unrolling_allowance) && is_repeated
        });
        let unit = &mut self.memory.knowledge.units[self.memory.id.index()];
        let unrolling = &mut unit.loop_summaries.entry(header.key).or_default().unrolling;
        if let Some(count) =
            count.filter(|_| *unrolling == Unrolling::Undecided && unit.lifts <= DECIDING_LIFTS)
        {
            *unrolling = Unrolling::Copies {
                count,
                cost: count * length,
            };
            self.memory.knowledge.has_grown = true;
        }
    }

    /// How often the head is passed until every test of a counter against a constant has changed its answer.
    fn laps(&self, header: &Header) -> Option<usize> {
        let function = &self.memory.writer.function;
        let (body, (first, later)) = (
            &function.blocks.as_values_slice()[header.block.index()..header.blocks_end],
            header.arguments.split_first()?,
        );
        let insts = || body.iter().flat_map(|block: &Block| &block.insts);
        // The head's own poll comes first.
        let is_slow = |inst: &Inst| {
            matches!(
                inst,
                Inst::Call(_) | Inst::Console { .. } | Inst::Poll(_) | Inst::Room(_)
            )
        };
        insts().skip(1).all(|inst| !is_slow(inst)).then_some(())?;
        let laps_of = |(index, &counter)| {
            let (start, next): (&Linear, Linear) = (first.get(index)?, later.first()?[index]);
            let (start, step) = (
                start.constant()?,
                next.sum(Linear::from(counter).negated())?.constant()?,
            );
            later
                .iter()
                .all(|arguments| arguments[index] == next)
                .then_some(())?;
            let tests = insts().filter_map(|inst| match *inst {
                Inst::Define(temp) => function.temps[temp],
                _ => None,
            });
            let changes = tests.filter_map(|test| {
                let (Expr::Equal(left, right) | Expr::Less(left, right)) = test else {
                    return None;
                };
                let gap = left
                    .sum(right.negated())
                    .filter(|gap| gap.temp() == Some(counter))?;
                let answer = |lap: i64| {
                    let gap = gap.with(Linear::number(start + lap * step)).offset;
                    if let Expr::Equal(..) = test {
                        gap == 0
                    } else {
                        gap < 0
                    }
                };
                Some(
                    (1..MOST_COPIES)
                        .find(|&lap| answer(lap) != answer(0))
                        .unwrap_or(MOST_COPIES)
                        + 1,
                )
            });
            changes.max().filter(|&count| count <= MOST_COPIES)
        };
        body[0]
            .parameters
            .iter()
            .enumerate()
            .filter_map(laps_of)
            .min()
            .map(|count| count as usize)
    }

    pub(super) fn begin_unrolling(&mut self, node: Option<usize>) -> Option<Copies> {
        let key = self.loop_key(node);
        let summary = self.memory.knowledge.units[self.memory.id.index()]
            .loop_summaries
            .get(&key)?;
        let Unrolling::Copies { count, cost } = summary.unrolling else {
            return None;
        };
        self.unrolling_allowance = self.unrolling_allowance.checked_sub(cost)?;
        Some(Copies {
            key,
            left: count,
            allowance: self.allowance,
        })
    }

    /// False if the loop has more laps than it seemed to, so that the next round makes no copies.
    pub(super) fn begin_copy(&mut self, copies: &mut Copies) -> bool {
        if let Some(left) = copies.left.checked_sub(1) {
            (copies.left, self.allowance) = (left, copies.allowance);
            return true;
        }
        let unit = &mut self.memory.knowledge.units[self.memory.id.index()];
        unit.loop_summaries.entry(copies.key).or_default().unrolling = Unrolling::Never;
        self.memory.knowledge.has_grown = true;
        false
    }
}
