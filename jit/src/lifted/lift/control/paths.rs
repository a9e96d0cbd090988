//! Follows every path through one activation of a routine.

use std::ops::RangeInclusive;

use tam_machine::{Instruction, Op};

use super::{Copies, Header, Lifter};
use crate::analysis::Node;
use crate::coverage::LiftedProbe;
use crate::lifted::ir::End;
use crate::lifted::lift::state::{Area, Edge, Slot, Value};
use crate::lifted::lift::writer::{Ended, Flow};
use crate::reasons::LiftedReason;

/// A node is lifted once for each height of the stack, up to this many.
const MOST_HEIGHTS: usize = 3;

/// How the paths of an inlined call leave it.
#[derive(Default)]
pub struct Exits {
    /// In the caller, with the result pushed.
    pub returns: Vec<Edge>,
    /// Still in the callee, at its general case.
    pub general_cases: Vec<Edge>,
}

struct Paths {
    /// By node.
    waiting: Vec<Vec<Edge>>,
    headers: Vec<Vec<Header>>,
    /// By depth: the words that the last loop keeps in registers.
    carried: Vec<Vec<Slot>>,
    current: usize,
    /// The nodes of the loop that is being unrolled.
    unrolled: Option<(RangeInclusive<usize>, Copies)>,
    exits: Exits,
}

/// From a head to the last node that jumps back to it, if no other loop starts among them.
fn innermost_loop(nodes: &[Node], head: usize) -> Option<RangeInclusive<usize>> {
    let last = nodes
        .iter()
        .rposition(|node| node.next == Some(head) || node.target == Some(head))?;
    (!nodes.get(head + 1..=last)?.iter().any(|node| node.is_head)).then_some(head..=last)
}

impl Lifter<'_> {
    /// The paths that come to the node `general_case` end there.
    pub(super) fn follow(&mut self, general_case: Option<usize>) -> Exits {
        let nodes = &self.env.routines[self.activation().routine].nodes;
        let mut paths = Paths {
            waiting: nodes.iter().map(|_| Vec::new()).collect(),
            headers: nodes.iter().map(|_| Vec::new()).collect(),
            carried: Vec::new(),
            current: 0,
            unrolled: None,
            exits: Exits::default(),
        };
        paths.waiting[0].push(self.memory.suspend());
        while let Some(&node) = nodes.get(paths.current) {
            let (index, edges) = (
                paths.current,
                std::mem::take(&mut paths.waiting[paths.current]),
            );
            if Some(index) == general_case {
                paths.exits.general_cases.extend(edges);
            } else {
                self.follow_edges(edges, node, &mut paths);
            }
            let head = paths
                .unrolled
                .as_ref()
                .filter(|(body, _)| *body.end() == index)
                .map(|(body, _)| *body.start());
            let next_lap = head.filter(|&head| !paths.waiting[head].is_empty());
            paths
                .unrolled
                .take_if(|_| head.is_some() && next_lap.is_none());
            paths.current = next_lap.unwrap_or(index + 1);
        }
        self.activation_mut().own_depth = 0;
        paths
            .headers
            .into_iter()
            .flatten()
            .for_each(|header| self.summarise_loop(&header));
        paths.exits
    }

    fn follow_edges(&mut self, edges: Vec<Edge>, node: Node, paths: &mut Paths) {
        self.memory.writer.at = node.first;
        let groups = self.sort_out(edges, node);
        let has_one_height = groups.len() == 1;
        for group in groups {
            self.memory.writer.at = node.first;
            // The ways into a loop meet outside it.
            let depth = node.depth.saturating_sub(node.is_head.into());
            self.memory.merge_keeping(
                group,
                paths
                    .carried
                    .get(usize::from(depth))
                    .map_or(&[], Vec::as_slice),
            );
            self.activation_mut().own_depth = node.depth;
            if node.is_head && !self.unrolls(has_one_height, paths) {
                let header = self.open_loop(Some(paths.current));
                paths.carried.resize(node.depth.into(), Vec::new());
                paths
                    .carried
                    .push(header.words.iter().map(|(word, _)| word.slot).collect());
                paths.headers[paths.current].push(header);
            }
            if node.is_copy {
                self.memory.writer.note(LiftedProbe::RotatedLoop);
            }
            let _ = self.follow_node(node, paths);
        }
    }

    /// At a loop's head: whether this lap gets a copy of the body.
    fn unrolls(&mut self, has_one_height: bool, paths: &mut Paths) -> bool {
        let (nodes, head) = (
            &self.env.routines[self.activation().routine].nodes,
            paths.current,
        );
        let unrolled = paths.unrolled.take().or_else(|| {
            let copies = self.begin_unrolling(Some(head))?;
            Some((innermost_loop(nodes, head)?, copies))
        });
        paths.unrolled = unrolled
            .filter(|_| has_one_height)
            .and_then(|(body, mut copies)| self.begin_copy(&mut copies).then_some((body, copies)));
        paths
            .unrolled
            .as_ref()
            .inspect(|_| self.memory.writer.note(LiftedProbe::UnrolledLoop))
            .is_some()
    }

    /// The edges that may be merged. Those that bring a known truth value to a branch on it stay apart.
    fn sort_out(&mut self, edges: Vec<Edge>, node: Node) -> Vec<Vec<Edge>> {
        let (mut groups, mut heights) = (Vec::<((i64, Option<i64>), Vec<Edge>)>::new(), Vec::new());
        let is_join = edges.len() > 1;
        for edge in edges {
            self.memory.resume(edge);
            let height = self.memory.state.top().height;
            if !heights.contains(&height) && heights.len() == MOST_HEIGHTS {
                self.memory.writer.give_up(LiftedReason::Height);
                continue;
            }
            heights.extend((!heights.contains(&height)).then_some(height));
            let truth = match self
                .memory
                .state
                .get(self.memory.top_area().at(height - 1))
                .map(|word| word.value)
            {
                Some(Value::Number(top)) if is_join && node.is_thin && !node.is_head => {
                    top.constant()
                }
                _ => None,
            };
            let key = (height, truth.filter(|truth| (0..=1).contains(truth)));
            if key.1.is_some() {
                self.memory.writer.note(LiftedProbe::ThreadedJump);
            }
            match groups.iter_mut().find(|(other, _)| *other == key) {
                Some((_, group)) => group.push(self.memory.suspend()),
                None => groups.push((key, vec![self.memory.suspend()])),
            }
        }
        groups.into_iter().map(|(_, group)| group).collect()
    }

    fn follow_node(&mut self, node: Node, paths: &mut Paths) -> Flow {
        for at in node.addresses() {
            self.memory.writer.at = at;
            let instruction = self.memory.begin_step()?;
            match instruction
                .opcode()
                .filter(|_| self.env.code.builtin(at).is_none())
            {
                Some(Op::Jump) => return Err(self.go_to(node.target, paths)),
                Some(Op::JumpIf) => return self.jump_if(instruction, node, paths),
                Some(Op::JumpI) => return Err(self.memory.writer.give_up(LiftedReason::Jump)),
                Some(Op::Halt) => return Err(self.halt()),
                Some(Op::Return) => {
                    paths.exits.returns.push(self.leave(instruction)?);
                    return Ok(());
                }
                Some(Op::Call | Op::CallI) => {
                    for edge in self.call(instruction)? {
                        self.memory.writer.at = at;
                        self.memory.resume(edge);
                        self.go_to(node.next, paths);
                    }
                    return Ok(());
                }
                _ => self.memory.step(instruction)?,
            }
        }
        Err(self.go_to(node.next, paths))
    }

    fn jump_if(&mut self, instruction: Instruction, node: Node, paths: &mut Paths) -> Flow {
        let value = self.memory.pop_used()?;
        let jumps = self.memory.writer.equals(value, instruction.n.into());
        let is_target_first = node
            .target
            .is_some_and(|target| node.next.is_none_or(|next| target < next));
        let (test, sides) = if is_target_first {
            (jumps, [node.target, node.next])
        } else {
            (jumps.opposite(), [node.next, node.target])
        };
        for (edge, side) in self.memory.branch(test).into_iter().zip(sides) {
            if let Some(edge) = edge {
                self.memory.resume(edge);
                self.go_to(side, paths);
            }
        }
        Ok(())
    }

    fn go_to(&mut self, node: Option<usize>, paths: &mut Paths) -> Ended {
        let Some(node) = node else {
            return self.memory.writer.give_up(LiftedReason::Jump);
        };
        if node > paths.current
            || paths
                .unrolled
                .as_ref()
                .is_some_and(|(body, _)| *body.start() == node)
        {
            paths.waiting[node].push(self.memory.suspend());
            return Ended;
        }
        let height = self.memory.state.top().height;
        match paths.headers[node]
            .iter_mut()
            .find(|header| header.height() == height)
        {
            Some(header) => self.close_loop(header, None),
            None => self.memory.writer.give_up(LiftedReason::Height),
        }
    }

    fn halt(&mut self) -> Ended {
        let is_in_main = self.memory.top_area() == Area::GLOBALS;
        if self.memory.knowledge.prepays && !is_in_main {
            return self.memory.writer.give_up(LiftedReason::Halt);
        }
        self.memory.spend_down_to(0);
        let safepoint = self.memory.safepoint();
        self.memory.writer.end(End::Halt(safepoint))
    }
}
