//! Merges the paths that meet at one place.
//!
//! A word stays tracked only if every path tracks it. If its values differ, it becomes a parameter
//! of the block in which the paths meet. Pointers into one variable stay a pointer, whose offset is
//! the parameter. Any other addresses that differ are released, and become a plain number.
//!
//! ```text
//! word   one path   the other     after the join
//! x      5          5             5
//! y      t1         0             t7, a new parameter
//! p      &a[t2]     &a[t3]        &a[t8], with a new parameter
//! z      3          not tracked   not tracked: the first path stores it
//! ```

use super::Memory;
use super::state::{Path, State, TrackedWord};
use crate::lifted::ir::BlockId;
use crate::lifted::lift::value::{Pointer, Slot, Value};
use crate::lifted::linear::Linear;

/// What is known where some paths meet.
struct Join {
    block: BlockId,
    state: State,
    /// The indexes in the state of the words that are parameters of the block, in order.
    parameters: Vec<usize>,
}

impl Memory<'_> {
    /// Merges paths inside a loop, and keeps the words that the loop carries in their registers.
    ///
    /// The loop would load such a word again before its next lap. It is better that only the paths
    /// which have lost the word do so.
    pub fn merge_keeping(&mut self, paths: Vec<Path>, carried: &[Slot]) {
        if paths.len() == 1 {
            return self.merge(paths);
        }
        let has_number = |path: &Path, slot: Slot| {
            let word = path.state.get(slot);
            word.is_some_and(|word| word.value.is_number())
        };
        let kept: Vec<Slot> = carried
            .iter()
            .copied()
            .filter(|&slot| paths.iter().any(|path| has_number(path, slot)))
            .collect();
        let mut reloaded = Vec::with_capacity(paths.len());
        for path in paths {
            self.resume(path);
            for &slot in &kept {
                if !self.state.has(slot) && self.is_live(slot) {
                    self.peek(slot);
                }
            }
            reloaded.push(self.suspend());
        }
        self.merge(reloaded);
    }

    /// Goes on from where the paths meet. There is at least one, and their heights are the same.
    pub(super) fn merge(&mut self, mut paths: Vec<Path>) {
        if paths.len() == 1 {
            return self.resume(paths.remove(0));
        }
        let mut join = self.plan_join(&paths);
        for path in paths {
            self.resume(path);
            self.jump_to_join(&mut join);
        }
        self.resume(Path {
            block: join.block,
            state: join.state,
        });
    }

    /// Makes the block in which paths meet, and works out what holds on them all.
    fn plan_join(&mut self, paths: &[Path]) -> Join {
        let mut join = Join {
            block: self.writer.new_block(),
            state: paths[0].state.clone(),
            parameters: Vec::new(),
        };
        let others = &paths[1..];
        let first_words = std::mem::take(&mut join.state.words);
        join.state.words.reserve(first_words.len());
        for first in first_words {
            let Some(mut common) = CommonWord::find(first, others) else {
                continue;
            };
            if !common.is_same {
                common.word.value = match first.value {
                    Value::Pointer(pointer) if common.is_beside => {
                        self.pointer_parameter(join.block, pointer)
                    }
                    _ => self.number_parameter(join.block),
                };
                join.parameters.push(join.state.words.len());
            }
            join.state.words.push(common.word);
        }
        for Path { state, .. } in others {
            join.state.unspent = join.state.unspent.min(state.unspent);
            join.state.grown = join.state.grown.max(state.grown);
            join.state.fresh = match (join.state.fresh, state.fresh) {
                (Some(one), Some(other)) => Some(one.max(other)),
                _ => None,
            };
        }
        join
    }

    /// Brings the current path into line with a join, and ends it there.
    fn jump_to_join(&mut self, join: &mut Join) {
        self.forget(|_, word| !join.state.has(word.slot));
        // The path now tracks the same words as the join, so the indexes agree.
        let mut arguments = Vec::with_capacity(join.parameters.len());
        for &index in &join.parameters {
            let value = self.state.words[index].value;
            arguments.push(self.argument(value, join.state.words[index].value));
        }
        self.spend_down_to(join.state.unspent);
        // This comes last, since the steps above may have released addresses and marked more words.
        for (joined, frame) in join.state.frames.iter_mut().zip(&self.state.frames) {
            joined.marked_end = joined.marked_end.max(frame.marked_end);
        }
        self.writer.jump_to(join.block, arguments);
    }

    /// A plain number that is a new parameter of a block.
    pub(super) fn number_parameter(&mut self, block: BlockId) -> Value {
        Value::Number(self.writer.new_parameter(block))
    }

    /// A pointer into the same variable as `like`, whose offset is a new parameter of a block.
    pub(super) fn pointer_parameter(&mut self, block: BlockId, like: Pointer) -> Value {
        let offset = self.writer.new_parameter(block);
        Value::Pointer(Pointer { offset, ..like })
    }

    /// What a jump passes, to give a value to a parameter that one of those two methods has made.
    pub(super) fn argument(&mut self, value: Value, parameter: Value) -> Linear {
        match (value, parameter) {
            (Value::Pointer(pointer), Value::Pointer(_)) => pointer.offset,
            _ => self.released(value),
        }
    }
}

/// A word that all the paths into a join track.
struct CommonWord {
    /// The word with the first path's value, and with the flags that hold on all paths.
    word: TrackedWord,
    /// Whether all the paths have the same value.
    is_same: bool,
    /// Whether all the values are pointers into one variable.
    is_beside: bool,
}

impl CommonWord {
    /// Compares a word of the first path with the other paths, unless one of them lacks it.
    fn find(first: TrackedWord, others: &[Path]) -> Option<CommonWord> {
        let mut common = CommonWord {
            word: first,
            is_same: true,
            is_beside: true,
        };
        for path in others {
            let other = path.state.get(first.slot)?;
            common.is_same &= other.value == first.value;
            common.is_beside &= other.value.is_beside(first.value);
            common.word.is_stored &= other.is_stored;
            common.word.is_released &= other.is_released;
            common.word.last_use = common.word.last_use.max(other.last_use);
        }
        Some(common)
    }
}
