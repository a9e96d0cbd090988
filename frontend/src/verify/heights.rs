//! The height of the stack at each instruction.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use tam_machine::{Builtin, CodeAddress, Op, Register, Shape};

use super::verifier::{RoutineId, Verifier, words};

/// The words that one `PUSH` reserved.
#[derive(Clone, Copy)]
struct Block {
    start: i64,
    end: i64,
    at: CodeAddress,
    /// With the blocks under it.
    total: i64,
    under: Option<usize>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Arrival {
    at: CodeAddress,
    from: CodeAddress,
    height: i64,
    /// The topmost block that is still on the stack, in part at least.
    block: Option<usize>,
}

impl Verifier<'_> {
    /// The shape of every closure, if they all have the same.
    fn closure_shape(&self) -> Option<Shape> {
        let taken = self
            .code
            .addresses()
            .filter(|&here| self.op(here) == Some(Op::LoadA));
        let mut shapes =
            taken.filter_map(
                |here| match self.code.primitive_at(self.code.target(here)?) {
                    Some(primitive) => Some(Builtin::Primitive(primitive).shape()),
                    None => Some(
                        self.named_at(here)
                            .and_then(|routine| Some(self.routine(routine).shape?.0)),
                    ),
                },
            );
        let first = shapes.next()?;
        first.filter(|_| shapes.all(|other| other == first))
    }

    /// What an instruction pops and pushes, where that is known.
    pub(super) fn effect(&self, here: CodeAddress, closure: Option<Shape>) -> Option<[i64; 2]> {
        let of = |shape: Shape, more: i32| {
            [
                i64::from(shape.arguments) + i64::from(more),
                shape.results.into(),
            ]
        };
        match self.op(here) {
            Some(Op::CallI) => Some(of(closure?, self.code.dialect.closure_words())),
            Some(Op::Call) if let Some(callee) = self.named_at(here) => {
                Some(of(self.routine(callee).shape?.0, 0))
            }
            _ => self.code.stack_effect(here),
        }
    }

    fn word_named_at(&self, here: CodeAddress) -> Option<(RoutineId, i64)> {
        self.op(here)
            .filter(|op| matches!(op, Op::Load | Op::LoadA | Op::Store))?;
        let instruction = self.code[here.index()];
        let holder = match instruction.register()? {
            Register::SB => RoutineId::MAIN,
            Register::LB => self.owners[here.index()]?,
            _ => return None,
        };
        Some((holder, instruction.d.into()))
    }

    pub(super) fn follow_heights(&mut self) {
        self.named_words = self
            .code
            .addresses()
            .filter_map(|here| self.word_named_at(here))
            .collect();
        let closure = self.closure_shape();
        for routine in (0..self.routines.len()).map(RoutineId) {
            // A routine that is never used may expect a closure of a shape that nothing makes.
            let closure = closure.filter(|_| self.routine(routine).is_live);
            let (entry, mut blocks) = (self.routine(routine).entry, Vec::new());
            let mut waiting = BinaryHeap::from([Reverse(Arrival {
                at: entry,
                from: entry,
                height: routine.floor(),
                block: None,
            })]);
            while let Some(Reverse(arrival)) = waiting.pop() {
                if self.owners.get(arrival.at.index()) == Some(&Some(routine))
                    && self.arrive(arrival, routine)
                {
                    let after = self.step(arrival, routine, closure, &mut blocks);
                    let each = after.into_iter().flat_map(|after| {
                        self.successors(arrival.at)
                            .map(move |(at, _)| Arrival { at, ..after })
                    });
                    waiting.extend(each.map(Reverse));
                }
            }
        }
    }

    /// Whether this is the first path to get here.
    fn arrive(
        &mut self,
        Arrival {
            at, from, height, ..
        }: Arrival,
        routine: RoutineId,
    ) -> bool {
        let Some(known) = self.heights[at.index()] else {
            self.heights[at.index()] = Some(height);
            return true;
        };
        // Words that are left over do no harm at the end, nor at a tail call by a jump.
        let is_harmless = match self.op(at) {
            // A loop that looks at ST means to move it.
            _ if at <= from && self.reads_of_st.range(at..=from).next().is_some() => true,
            Some(Op::Halt) => true,
            Some(Op::Return) => self.code[at.index()].n == 0,
            _ => routine != RoutineId::MAIN && at == self.routine(routine).entry && height > known,
        };
        if known != height && !is_harmless {
            let (height, known) = (words(height - routine.floor()), known - routine.floor());
            self.warn(at, format!("paths meet here with different stacks: {height} from address {from}, and {known} by the other way"));
        }
        false
    }

    fn step(
        &mut self,
        arrival: Arrival,
        routine: RoutineId,
        closure: Option<Shape>,
        blocks: &mut Vec<Block>,
    ) -> Option<Arrival> {
        let Arrival {
            at: here,
            height,
            mut block,
            ..
        } = arrival;
        let (present, instruction) = (height - routine.floor(), self.code[here.index()]);
        if self.op(here) == Some(Op::Return) && present < instruction.n.into() {
            self.warn(
                here,
                format!(
                    "this returns {}, but the frame has {present} above its links",
                    words(instruction.n)
                ),
            );
        }
        let [popped, pushed] = self.effect(here, closure)?;
        if popped > present {
            let (taker, wanted) = match self
                .named_at(here)
                .and_then(|callee| Some((callee, self.routine(callee).shape?.1)))
            {
                Some((callee, at)) => (
                    format!("the RETURN of {}, at address {at},", self.name(callee)),
                    "removes",
                ),
                None => ("this".into(), "takes"),
            };
            let place = if routine == RoutineId::MAIN {
                "on the stack"
            } else {
                "above the frame's links"
            };
            self.warn(
                here,
                format!(
                    "{taker} {wanted} {}, but finds only {present} {place}",
                    words(popped)
                ),
            );
            return None;
        }
        let (lowest, total) = (height - popped, block.map_or(0, |top| blocks[top].total));
        // A word above the blocks that some instruction names is a variable too.
        let had_operands = block.is_some_and(|top| {
            blocks[top].end < height - pushed
                && !self.named_words.contains(&(routine, blocks[top].end))
        });
        while let Some(top) = block.filter(|&top| blocks[top].start >= lowest) {
            block = blocks[top].under;
        }
        if self.op(here) == Some(Op::Push) && pushed > 0 {
            blocks.push(Block {
                start: height,
                end: height + pushed,
                at: here,
                total: total + pushed,
                under: block,
            });
            block = Some(blocks.len() - 1);
        }
        let is_last_pop = self.op(here) == Some(Op::Pop)
            && matches!(self.op(here + 1), Some(Op::Return | Op::Halt));
        if let Some(left) = block.map(|top| blocks[top]).filter(|_| is_last_pop) {
            if had_operands && popped - pushed == total {
                let surplus = words(lowest - left.start);
                self.warn(here, format!("this POP is the size of the variables, but leaves {surplus} of them: something before it leaves too much on the stack"));
            } else if lowest < left.end {
                self.warn(
                    here,
                    format!(
                        "this POP leaves {} of the {} that the PUSH at address {} reserved",
                        lowest - left.start,
                        words(left.end - left.start),
                        left.at
                    ),
                );
            }
        }
        Some(Arrival {
            from: here,
            height: (lowest + pushed).min(1 << 40),
            block,
            ..arrival
        })
    }
}
