//! Works out the height of the stack before each instruction, and checks it.
//!
//! The *height* is the number of words in the current frame. In compiled code it is the same on
//! every path to an instruction. This pass follows each routine from its entry, adding the effect
//! of each instruction, and goes no further along a path once an effect is unknown. It warns where
//! two paths meet with different heights, and where an instruction pops more than the frame has.
//!
//! The pass also tracks *blocks*, which are the words that each `PUSH` reserved for variables. That
//! lets it see when the last `POP` of a routine fails to remove them:
//!
//! ```text
//! PUSH 2       height 2, with the block 0..2
//! LOADL 7      height 3: a value that nothing uses
//! POP(0) 2     warning: this should remove all the variables, but leaves 1 word of them
//! HALT
//! ```

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};

use tam_machine::{Builtin, CodeAddress, Op, Register, Shape, StackEffect};

use super::verifier::{RoutineId, Verifier, words};

/// Heights are held to this, which is far beyond any store, so that their sums cannot overflow.
const MAX_HEIGHT: i64 = 1 << 40;

/// The words that one `PUSH` reserved, which lie from `start` up to `end` in the frame.
#[derive(Clone, Copy)]
struct Block {
    start: i64,
    end: i64,
    /// The address of the `PUSH`.
    at: CodeAddress,
    /// The size of this block and of all those under it.
    total: i64,
    /// The index of the block just under this one.
    under: Option<usize>,
}

/// The state in which one path gets to an instruction. Arrivals are handled in the order of these
/// fields, and so by address.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Arrival {
    at: CodeAddress,
    /// The instruction before it on the path.
    from: CodeAddress,
    height: i64,
    /// The index of the topmost block that is still on the stack, in part at least.
    top_block: Option<usize>,
}

/// The state of the walk through one routine.
struct Walk<'a> {
    routine: RoutineId,
    /// The shape of whatever a `CALLI` calls, if that is known.
    closure: Option<Shape>,
    /// The blocks of all paths. Each path has a stack of them, linked by [`Block::under`].
    blocks: Vec<Block>,
    /// The instructions that take an address from ST.
    reads_of_st: &'a BTreeSet<CodeAddress>,
    /// Each word that some instruction names, as a routine and an offset in its frame.
    named_words: &'a BTreeSet<(RoutineId, i64)>,
}

impl Walk<'_> {
    /// The topmost of a path's blocks that survives, in part at least, a pop down to `height`.
    fn top_block_below(&self, mut top: Option<usize>, height: i64) -> Option<usize> {
        while let Some(index) = top
            && self.blocks[index].start >= height
        {
            top = self.blocks[index].under;
        }
        top
    }

    /// Adds the block of a `PUSH` of `size` words on top of `under`, and gives its index.
    fn push_block(&mut self, push: Arrival, size: i64, under: Option<usize>) -> usize {
        let total_before = push.top_block.map_or(0, |top| self.blocks[top].total);
        self.blocks.push(Block {
            start: push.height,
            end: push.height + size,
            at: push.at,
            total: total_before + size,
            under,
        });
        self.blocks.len() - 1
    }
}

impl Verifier<'_> {
    /// Fills in `heights`, and checks them.
    pub(super) fn check_heights(&mut self) {
        let reads_of_st = self
            .code
            .addresses()
            .filter(|&here| self.reads_st(here))
            .collect();
        let named_words = self
            .code
            .addresses()
            .filter_map(|here| self.word_named_at(here))
            .collect();
        let closure = self.shape_of_all_closures();
        for routine in (0..self.routines.len()).map(RoutineId) {
            // A routine that is never used may expect a closure of a shape that nothing makes.
            let is_live = self.routine(routine).is_live;
            self.walk_routine(&mut Walk {
                routine,
                closure: if is_live { closure } else { None },
                blocks: Vec::new(),
                reads_of_st: &reads_of_st,
                named_words: &named_words,
            });
        }
    }

    /// The effect of an instruction, if it is known. `closure` is the shape of what a `CALLI`
    /// calls.
    pub(super) fn effect(&self, here: CodeAddress, closure: Option<Shape>) -> Option<StackEffect> {
        match self.op(here) {
            Some(Op::CallI) => {
                let mut effect = StackEffect::from(closure?);
                effect.popped += i64::from(self.code.dialect.closure_words());
                Some(effect)
            }
            Some(Op::Call) if let Some(callee) = self.routine_named_at(here) => {
                self.shape(callee).map(StackEffect::from)
            }
            _ => self.code.stack_effect(here),
        }
    }

    fn reads_st(&self, here: CodeAddress) -> bool {
        let register = self.code[here.index()].register();
        self.op(here) == Some(Op::LoadA) && register == Some(Register::ST)
    }

    /// The word that an instruction names in its own frame or in that of the main program.
    fn word_named_at(&self, here: CodeAddress) -> Option<(RoutineId, i64)> {
        if !matches!(self.op(here)?, Op::Load | Op::LoadA | Op::Store) {
            return None;
        }
        let instruction = self.code[here.index()];
        let holder = match instruction.register()? {
            Register::SB => RoutineId::MAIN,
            Register::LB => self.owners[here.index()]?,
            _ => return None,
        };
        Some((holder, instruction.d.into()))
    }

    /// The shape of every routine whose address is taken, if they all have the same known shape.
    fn shape_of_all_closures(&self) -> Option<Shape> {
        let mut common = None;
        for here in self.code.addresses() {
            if self.op(here) != Some(Op::LoadA) {
                continue;
            }
            let Some(target) = self.code.target(here) else {
                continue;
            };
            let shape = match self.code.primitive_at(target) {
                Some(primitive) => Builtin::Primitive(primitive).shape()?,
                None => self.shape(self.routine_named_at(here)?)?,
            };
            if common.is_some_and(|common| common != shape) {
                return None;
            }
            common = Some(shape);
        }
        common
    }

    /// Follows the paths through a routine. Only the first path to an instruction goes on from it.
    fn walk_routine(&mut self, walk: &mut Walk<'_>) {
        let entry = self.routine(walk.routine).entry;
        let start = Arrival {
            at: entry,
            from: entry,
            height: walk.routine.entry_height(),
            top_block: None,
        };
        let mut pending = BinaryHeap::from([Reverse(start)]);
        while let Some(Reverse(arrival)) = pending.pop() {
            let index = arrival.at.index();
            if self.owners.get(index) != Some(&Some(walk.routine)) {
                continue;
            }
            if let Some(known) = self.heights[index] {
                self.check_meeting(walk, arrival, known);
                continue;
            }
            self.heights[index] = Some(arrival.height);
            if let Some(after) = self.step(walk, arrival) {
                let successors = self.successors(arrival.at);
                pending.extend(successors.map(|next| {
                    Reverse(Arrival {
                        at: next.at,
                        ..after
                    })
                }));
            }
        }
    }

    /// Checks a later path to an instruction against the height that the first path gave it.
    fn check_meeting(&mut self, walk: &Walk<'_>, arrival: Arrival, known: i64) {
        if arrival.height == known || self.may_differ(walk, arrival, known) {
            return;
        }
        let base = walk.routine.entry_height();
        let message = format!(
            "paths meet here with different stacks: {} on the path from address {}, and {} on the other",
            words(arrival.height - base),
            arrival.from,
            known - base
        );
        self.warn(arrival.at, message);
    }

    /// Whether right code could get to an instruction with a height other than the known one.
    fn may_differ(&self, walk: &Walk<'_>, arrival: Arrival, known: i64) -> bool {
        let Arrival {
            at, from, height, ..
        } = arrival;
        // A loop that looks at ST means to move it.
        if at <= from && walk.reads_of_st.range(at..=from).next().is_some() {
            return true;
        }
        // Words that are left over do no harm at the end, nor at a tail call by a jump.
        match self.op(at) {
            Some(Op::Halt) => true,
            Some(Op::Return) => self.code[at.index()].n == 0,
            _ => {
                let is_tail_call =
                    walk.routine != RoutineId::MAIN && at == self.routine(walk.routine).entry;
                is_tail_call && height > known
            }
        }
    }

    /// Checks one instruction, and gives the state after it, in which the caller must set `at`.
    /// Returns `None` if the path can be followed no further.
    fn step(&mut self, walk: &mut Walk<'_>, arrival: Arrival) -> Option<Arrival> {
        let here = arrival.at;
        let op = self.op(here);
        let available = arrival.height - walk.routine.entry_height();
        if op == Some(Op::Return) {
            self.check_result(here, available);
        }
        let effect = self.effect(here, walk.closure)?;
        if effect.popped > available {
            self.warn_of_underflow(here, walk.routine, effect.popped, available);
            return None;
        }

        let height_after_pop = arrival.height - effect.popped;
        let mut top_block = walk.top_block_below(arrival.top_block, height_after_pop);
        if op == Some(Op::Push) && effect.pushed > 0 {
            top_block = Some(walk.push_block(arrival, effect.pushed, top_block));
        }
        let is_last_pop =
            op == Some(Op::Pop) && matches!(self.op(here + 1), Some(Op::Return | Op::Halt));
        if is_last_pop && let Some(survivor) = top_block {
            self.check_last_pop(walk, arrival, effect, walk.blocks[survivor]);
        }
        Some(Arrival {
            at: here,
            from: here,
            height: (height_after_pop + effect.pushed).min(MAX_HEIGHT),
            top_block,
        })
    }

    /// Checks that a `RETURN` finds its result among the words above the frame's links.
    fn check_result(&mut self, here: CodeAddress, available: i64) {
        let result = self.code[here.index()].n;
        if available < result.into() {
            let result = words(result);
            let message =
                format!("this returns {result}, but the frame has {available} above its links");
            self.warn(here, message);
        }
    }

    fn warn_of_underflow(
        &mut self,
        here: CodeAddress,
        routine: RoutineId,
        popped: i64,
        available: i64,
    ) {
        let subject_and_verb = if let Some(callee) = self.routine_named_at(here)
            && let Some(exit) = self.routine(callee).first_return
        {
            format!(
                "the RETURN of {}, at address {}, removes",
                self.name(callee),
                exit.at
            )
        } else {
            "this takes".into()
        };
        let place = if routine == RoutineId::MAIN {
            "on the stack"
        } else {
            "above the frame's links"
        };
        let popped = words(popped);
        let message = format!("{subject_and_verb} {popped}, but finds only {available} {place}");
        self.warn(here, message);
    }

    /// Checks the `POP` just before a routine ends, which has left some or all of the block
    /// `survivor` on the stack.
    fn check_last_pop(
        &mut self,
        walk: &Walk<'_>,
        pop: Arrival,
        effect: StackEffect,
        survivor: Block,
    ) {
        let height_after_pop = pop.height - effect.popped;
        let left = height_after_pop - survivor.start;
        if is_thrown_off_by_stray_words(walk, pop, effect) {
            let message = format!(
                "this POP should remove all the variables, but leaves {} of them: \
                 something before it leaves too much on the stack",
                words(left)
            );
            self.warn(pop.at, message);
        } else if height_after_pop < survivor.end {
            let message = format!(
                "this POP leaves {left} of the {} that the PUSH at address {} reserved",
                words(survivor.end - survivor.start),
                survivor.at
            );
            self.warn(pop.at, message);
        }
    }
}

/// Whether a `POP` removes just as many words as the blocks have, but finds stray words between the
/// blocks and the result that it keeps.
fn is_thrown_off_by_stray_words(walk: &Walk<'_>, pop: Arrival, effect: StackEffect) -> bool {
    let Some(top) = pop.top_block else {
        return false;
    };
    let top = walk.blocks[top];
    // A word above the blocks is a variable too, and not a stray, if some instruction names it.
    let has_strays = top.end < pop.height - effect.pushed
        && !walk.named_words.contains(&(walk.routine, top.end));
    has_strays && effect.popped - effect.pushed == top.total
}
