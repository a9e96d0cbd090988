//! Makes one path of several that have reached the same position.
//!
//! The paths agree on CP, ST and LB, but each tracks its own words. A word on which they agree
//! stays tracked. A live word on which they differ becomes a parameter of the block that they jump
//! to, so that it stays in a register. The rest are left to the store.
//!
//! ```text
//! one path    the other    after the join
//! x is 1      x is 1       x is 1
//! y is t3     y is 0       y is t7, from `jump b4(t3)` and `jump b4(0)` to `b4(t7)`
//! ```

use super::Memory;
use crate::coverage::ExactProbe;
use crate::exact::evaluate::phase::Intact;
use crate::exact::evaluate::state::{KnownRanges, Slot, TrackedWord, TrackedWords};
use crate::exact::evaluate::writer::{Ended, WaitingPath};
use crate::exact::ir::BlockId;
use crate::exact::value::{Range, Value};
use crate::optimisations::Optimisation;

/// What becomes of a slot at a join.
#[derive(Clone, Copy)]
enum Merge {
    /// Every path has the same value, and the store stays as it is.
    Keep { value: Value, stored: Option<Value> },
    /// Every path has the same value, and those where the store is behind store it.
    Flush(Value),
    /// Every path expects the same pointer, but some have not verified it.
    Distrust(Value),
    /// The word arrives in a register.
    Parameter {
        is_dirty: bool,
        /// The range of the arguments of the paths that have jumped so far.
        range: Option<Range>,
    },
    /// The word is left to the store.
    Release,
}

/// The ranges that are known on every one of some paths.
pub fn common_ranges(paths: &[WaitingPath]) -> KnownRanges {
    let mut common = paths[0].state().ranges.clone();
    for path in &paths[1..] {
        let other = &path.state().ranges;
        common.retain(|temp, _| other.contains_key(temp));
        for (temp, range) in common.iter_mut() {
            *range = range.hull(other[temp]);
        }
    }
    common
}

/// The slots that any of some paths tracks, in order.
pub fn tracked_slots(paths: &[WaitingPath]) -> Vec<Slot> {
    let mut slots: Vec<_> = paths
        .iter()
        .flat_map(|path| path.state().words().keys().copied())
        .collect();
    slots.sort_unstable();
    slots.dedup();
    slots
}

impl Memory<'_> {
    /// Goes on from the paths that wait at one position.
    pub fn join(&mut self, ended: Ended, mut paths: Vec<WaitingPath>) -> Intact {
        if paths.len() == 1 {
            return self.writer.resume(ended, paths.remove(0));
        }
        match self.as_short_branch(&paths) {
            Some(branch) => self.join_by_selects(ended, branch),
            None => self.join_in_new_block(ended, paths),
        }
    }

    fn join_in_new_block(&mut self, mut ended: Ended, paths: Vec<WaitingPath>) -> Intact {
        let mut merges: Vec<_> = tracked_slots(&paths)
            .into_iter()
            .map(|slot| (slot, self.choose_merge(slot, &paths)))
            .collect();
        // Each path spends the steps that it has taken beyond those of the shortest.
        let unspent = paths
            .iter()
            .map(|path| path.state().unspent())
            .min()
            .unwrap_or(0);
        let ranges = common_ranges(&paths);
        let is_cold = paths
            .iter()
            .all(|path| self.writer.blocks().is_cold(path.block()));

        let block = self.writer.new_join();
        for path in paths {
            self.writer.resume(ended, path);
            let arguments = self.fit_path(&mut merges);
            self.writer.spend_down_to(unspent);
            ended = self.writer.end_with_jump(block, arguments);
        }

        let intact = self.writer.go_on_in(ended, block);
        if is_cold {
            self.writer.mark_cold();
        }
        let mut words = TrackedWords::with_capacity(merges.len());
        for (slot, merge) in merges {
            if let Some(word) = self.word_after_join(block, merge) {
                words.insert(slot, word);
            }
        }
        self.writer.restate_all(words, ranges, unspent);
        intact
    }

    fn choose_merge(&self, slot: Slot, paths: &[WaitingPath]) -> Merge {
        let words: Vec<_> = paths
            .iter()
            .filter_map(|path| path.state().word(slot))
            .collect();
        let value = words[0].value();
        let is_same =
            words.len() == paths.len() && words.iter().all(|word| word.value().is_same(value));
        let is_known = words.iter().all(|word| word.is_known());
        let dirty_paths = words.iter().filter(|word| word.is_dirty()).count();
        let is_live = slot.area != self.writer.areas().stack_area()
            || slot.offset < paths[0].state().height();

        if !is_same {
            if is_known && is_live && self.env.allows(Optimisation::ExactJoinedWords) {
                return Merge::Parameter {
                    is_dirty: dirty_paths > 0,
                    range: None,
                };
            }
            return Merge::Release;
        }
        if !is_known {
            return Merge::Distrust(value);
        }
        // A dead word that only some paths have yet to store is not made dirty for the others.
        if !is_live && dirty_paths < words.len() {
            return Merge::Flush(value);
        }
        let stored = words[0]
            .stored()
            .filter(|&stored| words.iter().all(|word| word.has_stored(stored)));
        Merge::Keep { value, stored }
    }

    /// Makes the current path fit a join, and widens the ranges of the join's parameters to fit the
    /// path. Gives the arguments of its jump.
    fn fit_path(&mut self, merges: &mut [(Slot, Merge)]) -> Vec<Value> {
        let mut arguments = Vec::new();
        let mut parameter_ranges = Vec::new();
        for (slot, merge) in merges {
            match merge {
                Merge::Keep { .. } => {}
                Merge::Parameter { range, .. } => {
                    arguments.push(self.fetch(*slot));
                    parameter_ranges.push(range);
                }
                Merge::Flush(_) | Merge::Distrust(_) | Merge::Release => {
                    self.writer.flush_slot(*slot)
                }
            }
        }
        for (range, &argument) in parameter_ranges.into_iter().zip(&arguments) {
            let found = self.writer.settled_range(argument);
            *range = Some(range.map_or(found, |so_far| so_far.hull(found)));
        }
        arguments
    }

    fn word_after_join(&mut self, block: BlockId, merge: Merge) -> Option<TrackedWord> {
        match merge {
            Merge::Keep { value, stored } => Some(TrackedWord::Known { value, stored }),
            Merge::Flush(value) => Some(TrackedWord::clean(value)),
            Merge::Distrust(value) => Some(TrackedWord::Unverified(value)),
            Merge::Parameter { is_dirty, range } => {
                self.writer.probe(ExactProbe::JoinInRegisters);
                let value = self
                    .writer
                    .add_parameter(block, range.unwrap_or(Range::WORD));
                if is_dirty {
                    Some(TrackedWord::dirty(value))
                } else {
                    Some(TrackedWord::clean(value))
                }
            }
            Merge::Release => None,
        }
    }
}
