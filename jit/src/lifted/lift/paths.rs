//! Follows every path through one activation of a routine.

use tam_machine::{Instruction, Op};

use super::loops::Header;
use super::state::{Edge, Value};
use super::{Ended, Flow, Lifter};
use crate::analysis::Node;
use crate::coverage::Technique;
use crate::lifted::ir::End;
use crate::reasons::Doubt;

/// A node is lifted once for each height of the stack, up to this many.
const MOST_HEIGHTS: usize = 3;

/// How the paths of an inlined call leave it.
#[derive(Default)]
pub struct Exits {
    /// In the caller, with the result pushed.
    pub returns: Vec<Edge>,
    /// Still in the callee, at its general case.
    pub detours: Vec<Edge>,
}

struct Paths {
    /// By node.
    waiting: Vec<Vec<Edge>>,
    headers: Vec<Vec<Header>>,
    current: usize,
    exits: Exits,
}

impl Lifter<'_> {
    /// The paths that come to the node `detour` end there.
    pub(super) fn follow(&mut self, detour: Option<usize>) -> Exits {
        let nodes = &self.world.routines[self.activation().routine].nodes;
        let mut paths = Paths {
            waiting: nodes.iter().map(|_| Vec::new()).collect(),
            headers: nodes.iter().map(|_| Vec::new()).collect(),
            current: 0,
            exits: Exits::default(),
        };
        paths.waiting[0].push(self.suspend());
        for (index, &node) in nodes.iter().enumerate() {
            let edges = std::mem::take(&mut paths.waiting[index]);
            if Some(index) == detour {
                paths.exits.detours = edges;
                continue;
            }
            paths.current = index;
            self.at = node.first;
            for group in self.sort_out(edges, node) {
                self.at = node.first;
                self.merge(group);
                self.activation_mut().own_depth = node.depth;
                if node.is_head {
                    let header = self.open_loop(Some(index));
                    paths.headers[index].push(header);
                }
                if node.is_copy {
                    self.note(Technique::RotatedLoop);
                }
                let _ = self.follow_node(node, &mut paths);
            }
        }
        paths.headers.into_iter().flatten().for_each(|header| self.learn_habit(&header));
        paths.exits
    }

    /// The edges that may be merged. Those that bring a known truth value to a branch on it stay apart.
    fn sort_out(&mut self, edges: Vec<Edge>, node: Node) -> Vec<Vec<Edge>> {
        let (mut groups, mut heights) = (Vec::<((i64, Option<i64>), Vec<Edge>)>::new(), Vec::new());
        let is_join = edges.len() > 1;
        for edge in edges {
            self.resume(edge);
            let height = self.state.top().height;
            if !heights.contains(&height) && heights.len() == MOST_HEIGHTS {
                self.give_up(Doubt::Height);
                continue;
            }
            heights.extend((!heights.contains(&height)).then_some(height));
            let truth = match self.state.get(self.top_area().at(height - 1)).map(|word| word.value) {
                Some(Value::Number(top)) if is_join && node.is_thin && !node.is_head => top.constant(),
                _ => None,
            };
            let key = (height, truth.filter(|truth| (0..=1).contains(truth)));
            if key.1.is_some() {
                self.note(Technique::ThreadedJump);
            }
            match groups.iter_mut().find(|(other, _)| *other == key) {
                Some((_, group)) => group.push(self.suspend()),
                None => groups.push((key, vec![self.suspend()])),
            }
        }
        groups.into_iter().map(|(_, group)| group).collect()
    }

    fn follow_node(&mut self, node: Node, paths: &mut Paths) -> Flow {
        for at in node.addresses() {
            self.at = at;
            let instruction = self.begin_step()?;
            match instruction.opcode().filter(|_| self.world.code.builtin(at).is_none()) {
                Some(Op::Jump) => return Err(self.go_to(node.target, paths)),
                Some(Op::JumpIf) => return self.jump_if(instruction, node, paths),
                Some(Op::JumpI) => return Err(self.give_up(Doubt::Jump)),
                Some(Op::Halt) => return Err(self.halt()),
                Some(Op::Return) => {
                    paths.exits.returns.push(self.leave(instruction)?);
                    return Ok(());
                }
                Some(Op::Call | Op::CallI) => {
                    for edge in self.call(instruction)? {
                        self.at = at;
                        self.resume(edge);
                        self.go_to(node.next, paths);
                    }
                    return Ok(());
                }
                _ => self.step(instruction)?,
            }
        }
        Err(self.go_to(node.next, paths))
    }

    fn jump_if(&mut self, instruction: Instruction, node: Node, paths: &mut Paths) -> Flow {
        let value = self.pop_used()?;
        let jumps = self.equals(value, instruction.n.into());
        let is_target_first = node.target.is_some_and(|target| node.next.is_none_or(|next| target < next));
        let (test, sides) = if is_target_first {
            (jumps, [node.target, node.next])
        } else {
            (jumps.opposite(), [node.next, node.target])
        };
        for (edge, side) in self.branch(test).into_iter().zip(sides) {
            if let Some(edge) = edge {
                self.resume(edge);
                self.go_to(side, paths);
            }
        }
        Ok(())
    }

    fn go_to(&mut self, node: Option<usize>, paths: &mut Paths) -> Ended {
        let Some(node) = node else { return self.give_up(Doubt::Jump) };
        if node > paths.current {
            paths.waiting[node].push(self.suspend());
            return Ended;
        }
        let height = self.state.top().height;
        match paths.headers[node].iter_mut().find(|header| header.height() == height) {
            Some(header) => self.close_loop(header, None),
            None => self.give_up(Doubt::Height),
        }
    }

    fn halt(&mut self) -> Ended {
        let is_in_main = self.top_area() == super::state::Area::GLOBALS;
        if self.knowledge.prepays && !is_in_main {
            return self.give_up(Doubt::Halt);
        }
        self.spend_down_to(0);
        let station = self.station();
        self.end(End::Halt(station))
    }
}
