//! Where paths meet.

use super::Memory;
use crate::lifted::ir::{BlockId, End};
use crate::lifted::lift::state::{Edge, Pointer, Slot, State, Value, Word};
use crate::lifted::linear::Linear;

impl Memory<'_> {
    /// A loop would load the words that it carries before its next lap. Only the paths that have lost one need to.
    pub fn merge_keeping(&mut self, edges: Vec<Edge>, carried: &[Slot]) {
        if edges.len() == 1 {
            return self.merge(edges);
        }
        let has = |edge: &Edge, slot: Slot| {
            edge.state
                .get(slot)
                .is_some_and(|word| word.value.is_number())
        };
        let kept: Vec<Slot> = carried
            .iter()
            .copied()
            .filter(|&slot| edges.iter().any(|edge| has(edge, slot)))
            .collect();
        let reload = |edge: Edge| {
            self.resume(edge);
            for &slot in &kept {
                if self.state.get(slot).is_none() && self.is_live(slot) {
                    self.peek(slot);
                }
            }
            self.suspend()
        };
        let edges = edges.into_iter().map(reload).collect();
        self.merge(edges);
    }

    /// Goes on from where the edges meet. There is at least one, and their heights are the same.
    pub fn merge(&mut self, mut edges: Vec<Edge>) {
        if edges.len() == 1 {
            return self.resume(edges.remove(0));
        }
        let block = self.writer.new_block();
        let (joined, varies) = self.common_state(&edges, block);
        let mut marks: Vec<i64> = joined.frames.iter().map(|frame| frame.marked).collect();
        for edge in edges {
            self.resume(edge);
            self.forget(|_, word| joined.get(word.slot).is_none());
            let passed = (0..joined.words.len()).filter(|&index| varies[index]);
            let arguments = passed
                .map(|index| {
                    self.argument(self.state.words[index].value, joined.words[index].value)
                })
                .collect();
            self.spend_down_to(joined.unspent);
            marks
                .iter_mut()
                .zip(&self.state.frames)
                .for_each(|(mark, frame)| *mark = frame.marked.max(*mark));
            self.writer.end(End::Jump(block, arguments));
        }
        self.resume(Edge {
            block,
            state: joined,
        });
        self.state
            .frames
            .iter_mut()
            .zip(marks)
            .for_each(|(frame, marked)| frame.marked = marked);
    }

    /// Also tells which of its words are parameters of the block.
    fn common_state(&mut self, edges: &[Edge], block: BlockId) -> (State, Vec<bool>) {
        let (mut joined, mut varies) = (edges[0].state.clone(), Vec::new());
        let others = || edges[1..].iter().map(|edge| &edge.state);
        joined.words.retain_mut(|word| {
            let (mut is_same, mut is_beside) = (true, true);
            for state in others() {
                let Some(other) = state.get(word.slot) else {
                    return false;
                };
                is_same &= other.value == word.value;
                is_beside &= word
                    .value
                    .pointer()
                    .zip(other.value.pointer())
                    .is_some_and(|(one, other)| one.is_beside(other));
                *word = Word {
                    is_stored: word.is_stored && other.is_stored,
                    is_released: word.is_released && other.is_released,
                    last_use: word.last_use.max(other.last_use),
                    ..*word
                };
            }
            if !is_same {
                word.value = self.varying(block, word.value.pointer().filter(|_| is_beside));
            }
            varies.push(!is_same);
            true
        });
        for state in others() {
            (joined.unspent, joined.grown) = (
                joined.unspent.min(state.unspent),
                joined.grown.max(state.grown),
            );
            joined.fresh = joined
                .fresh
                .zip(state.fresh)
                .map(|(one, other)| one.max(other));
        }
        (joined, varies)
    }

    /// A new parameter of a block: a pointer into that one's variable, or else a number.
    pub fn varying(&mut self, block: BlockId, pointer: Option<Pointer>) -> Value {
        let offset = self.writer.new_parameter(block);
        pointer.map_or(Value::Number(offset), |pointer| {
            Value::Pointer(Pointer { offset, ..pointer })
        })
    }

    pub fn argument(&mut self, value: Value, parameter: Value) -> Linear {
        match (value, parameter) {
            (Value::Pointer(pointer), Value::Pointer(_)) => pointer.offset,
            _ => self.released(value),
        }
    }
}
