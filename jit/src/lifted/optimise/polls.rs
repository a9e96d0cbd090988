//! A short loop that counts through a short range ends soon by itself, and need not look at the clock.

use std::collections::BTreeMap;

use super::Settings;
use crate::coverage::Technique;
use crate::lifted::ir::{Block, BlockId, Inst};
use crate::shared::value::Range;

const MOST_LAPS: i64 = 1 << 17;
const LONGEST_LAP: usize = 300;
/// Such loops may follow each other with no poll between.
const MOST_LOOPS: usize = 100;

struct Loop {
    last: BlockId,
    /// For each parameter, what every lap adds to it, if its range is short.
    steps: Vec<Option<Range>>,
}

/// By their heads.
#[derive(Default)]
pub struct Counters(BTreeMap<BlockId, Loop>);

impl Counters {
    /// `steps` has each parameter's range, and what this lap adds to it.
    pub fn note_lap(
        &mut self,
        head: BlockId,
        from: BlockId,
        steps: impl Iterator<Item = (Range, Option<Range>)>,
    ) {
        let steps: Vec<_> = steps
            .map(|(range, step)| step.filter(|_| range.high.saturating_sub(range.low) <= MOST_LAPS))
            .collect();
        let known = self.0.entry(head).or_insert_with(|| Loop { last: from, steps: steps.clone() });
        known.last = known.last.max(from);
        known
            .steps
            .iter_mut()
            .zip(steps)
            .for_each(|(known, step)| *known = known.zip(step).map(|(one, other)| one.hull(other)));
    }

    pub fn drop_polls(self, blocks: &mut [Block], settings: Settings) {
        for (&head, Loop { last, steps }) in self.0.iter().take(MOST_LOOPS) {
            let is_counted = steps.iter().flatten().any(|step| !step.has(0));
            let is_innermost = self.0.range(head..=*last).nth(1).is_none();
            let is_quick = |inst: &Inst| {
                !matches!(inst, Inst::Call(_) | Inst::Copy { .. } | Inst::Fill { .. } | Inst::Same { .. })
            };
            let mut insts = blocks[head.0..=last.0].iter().flat_map(|block| &block.insts).enumerate();
            if is_counted && is_innermost && insts.all(|(count, inst)| count < LONGEST_LAP && is_quick(inst))
            {
                let insts = &mut blocks[head.0].insts;
                if let Some(poll) = insts.iter().position(|inst| matches!(inst, Inst::Poll(_))) {
                    insts.splice(poll..=poll, settings.probes.then_some(Inst::Probe(Technique::DroppedPoll)));
                }
            }
        }
    }
}
