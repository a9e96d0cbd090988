//! Follows every path through one activation of a routine.
//!
//! The nodes of the routine's flow graph are lifted in order. A path that goes forward waits at its
//! target, so when a node's turn comes, every way into it is there. Those paths are merged, and the
//! node is lifted once for them all. A path that goes back jumps to the head of a loop, which has
//! been written already.
//!
//! A node is lifted more than once in three cases:
//!
//! - Paths with different heights of the stack cannot be merged.
//! - The body of an unrolled loop is lifted once for each lap.
//! - A path that brings a known truth value to a branch on that value is *threaded*: it goes
//!   through the node by itself, and so needs no test. In the code below, that saves the second
//!   branch.
//!
//! ```text
//! if (if a then b else false) then ...
//! ```

use cranelift_entity::{EntityRef, PrimaryMap};
use tam_machine::{Instruction, Op};

use super::Lifter;
use super::unrolling::Copies;
use crate::analysis::Node;
use crate::analysis::routines::{NodeId, Nodes};
use crate::coverage::LiftedProbe;
use crate::lifted::lift::loop_summary::LoopStart;
use crate::lifted::lift::memory::{LoopHead, Path};
use crate::lifted::lift::value::Slot;
use crate::lifted::lift::writer::{Ended, Flow};
use crate::optimisations::Optimisation;
use crate::reasons::LiftedReason;

/// A node is lifted for at most this many heights of the stack. Paths with any other give up.
const MAX_HEIGHTS: usize = 3;

/// The paths that leave an inlined call.
#[derive(Default)]
pub struct Exits {
    /// The paths that are back in the caller, with the result pushed.
    pub returns: Vec<Path>,
    /// The paths that are still in the callee, and have stopped at its general case.
    pub general_cases: Vec<Path>,
}

/// The progress of a walk through the nodes of one activation.
struct Walk {
    current: NodeId,
    /// The paths that wait for each node's turn.
    waiting: PrimaryMap<NodeId, Vec<Path>>,
    /// The loops that start at each node, one for each height.
    loops: PrimaryMap<NodeId, Vec<LoopHead>>,
    /// For each depth of loop, the words that the latest loop of that depth tracks at its head.
    carried: Vec<Vec<Slot>>,
    unrolled: Option<UnrolledLoop>,
    exits: Exits,
}

/// The loop that is being unrolled, whose nodes are `head..=last`.
struct UnrolledLoop {
    head: NodeId,
    last: NodeId,
    copies: Copies,
}

/// Paths into one node that can be merged.
struct Group {
    height: i64,
    /// The top word, if the paths are threaded by it.
    truth: Option<i64>,
    paths: Vec<Path>,
}

impl Walk {
    fn new(nodes: &Nodes) -> Walk {
        Walk {
            current: NodeId::ENTRY,
            waiting: nodes.keys().map(|_| Vec::new()).collect(),
            loops: nodes.keys().map(|_| Vec::new()).collect(),
            carried: Vec::new(),
            unrolled: None,
            exits: Exits::default(),
        }
    }

    /// Moves to the next node, or back to the head of an unrolled loop that has another lap.
    fn advance(&mut self) {
        if let Some(unrolled) = &self.unrolled
            && unrolled.last == self.current
        {
            if !self.waiting[unrolled.head].is_empty() {
                self.current = unrolled.head;
                return;
            }
            self.unrolled = None;
        }
        self.current = self.current.following();
    }

    /// Whether a node will have a turn after the current one.
    fn is_ahead(&self, node: NodeId) -> bool {
        let is_next_lap = self.unrolled.as_ref().is_some_and(|each| each.head == node);
        node > self.current || is_next_lap
    }

    /// The words that are carried by the loop in which the ways into a node meet.
    fn carried_into(&self, node: Node) -> &[Slot] {
        // The ways into a loop meet outside it.
        let depth = node.depth.saturating_sub(node.is_head.into());
        self.carried
            .get(usize::from(depth))
            .map_or(&[], Vec::as_slice)
    }

    /// Records a loop of that depth, which starts at the current node.
    fn add_loop(&mut self, head: LoopHead, depth: u8) {
        self.carried.resize(depth.into(), Vec::new());
        self.carried.push(head.slots().collect());
        self.loops[self.current].push(head);
    }
}

/// The last node that jumps back to a head, if no other loop starts between the two.
fn end_of_innermost_loop(nodes: &Nodes, head: NodeId) -> Option<NodeId> {
    let (last, _) = nodes
        .iter()
        .rfind(|(_, node)| node.successors().any(|successor| successor == head))?;
    let body = nodes
        .as_values_slice()
        .get(head.index() + 1..=last.index())?;
    let has_inner_loop = body.iter().any(|node| node.is_head);
    (!has_inner_loop).then_some(last)
}

impl Lifter<'_> {
    /// Lifts the body of the innermost activation, starting with the current path. The paths that
    /// reach the node `general_case` stop there.
    pub(super) fn follow_body(&mut self, general_case: Option<NodeId>) -> Exits {
        let nodes = &self.routine().nodes;
        if self.memory.charge(nodes.len()).is_err() {
            return Exits::default();
        }
        let mut walk = Walk::new(nodes);
        walk.waiting[NodeId::ENTRY].push(self.memory.suspend());
        while let Some(&node) = nodes.get(walk.current) {
            let paths = std::mem::take(&mut walk.waiting[walk.current]);
            if Some(walk.current) == general_case {
                walk.exits.general_cases.extend(paths);
            } else {
                self.follow_paths(paths, node, &mut walk);
            }
            walk.advance();
        }
        self.activation_mut().loop_depth = 0;
        for head in walk.loops.values().flatten() {
            self.learn_from_loop(head);
        }
        walk.exits
    }

    /// Lifts the current node for the paths that have come to it.
    fn follow_paths(&mut self, paths: Vec<Path>, node: Node, walk: &mut Walk) {
        self.memory.move_to(node.first);
        let groups = self.group_paths(paths, node);
        let group_count = groups.len();
        for group in groups {
            self.memory.move_to(node.first);
            self.memory
                .merge_keeping(group.paths, walk.carried_into(node));
            self.activation_mut().loop_depth = node.depth;
            if node.is_head {
                self.begin_lap(node, group_count, walk);
            }
            if node.is_copy {
                self.memory.note(LiftedProbe::RotatedLoop);
            }
            let (Ok(Ended) | Err(Ended)) = self.follow_node(node, walk);
        }
    }

    /// At a loop's head: starts the next copy of an unrolled body, or else opens a loop.
    fn begin_lap(&mut self, node: Node, group_count: usize, walk: &mut Walk) {
        let unrolled = match walk.unrolled.take() {
            Some(unrolled) => Some(unrolled),
            None => self.begin_unrolled_loop(walk.current),
        };
        if let Some(mut unrolled) = unrolled
            && group_count == 1
            && self.begin_copy(&mut unrolled.copies)
        {
            walk.unrolled = Some(unrolled);
            self.memory.note(LiftedProbe::UnrolledLoop);
            return;
        }
        let key = self.loop_key(LoopStart::Node(walk.current));
        let head = self.memory.open_loop(key);
        walk.add_loop(head, node.depth);
    }

    fn begin_unrolled_loop(&mut self, head: NodeId) -> Option<UnrolledLoop> {
        let copies = self.begin_unrolling(LoopStart::Node(head))?;
        let last = end_of_innermost_loop(&self.routine().nodes, head)?;
        Some(UnrolledLoop { head, last, copies })
    }

    /// Sorts the paths into a node into the groups that are to be merged.
    fn group_paths(&mut self, paths: Vec<Path>, node: Node) -> Vec<Group> {
        let may_thread = paths.len() > 1
            && node.is_thin
            && !node.is_head
            && self.env.left_out.allows(Optimisation::ThreadedJumps);
        let mut groups: Vec<Group> = Vec::new();
        let mut heights = Vec::new();
        for path in paths {
            self.memory.resume(path);
            let height = self.memory.height();
            if !heights.contains(&height) {
                if heights.len() == MAX_HEIGHTS {
                    self.memory.give_up(LiftedReason::Height);
                    continue;
                }
                heights.push(height);
            }
            let mut truth = None;
            if may_thread && let Some(top @ (0 | 1)) = self.memory.constant_on_top() {
                truth = Some(top);
                self.memory.note(LiftedProbe::ThreadedJump);
            }
            let path = self.memory.suspend();
            let is_alike = |group: &&mut Group| group.height == height && group.truth == truth;
            match groups.iter_mut().find(is_alike) {
                Some(group) => group.paths.push(path),
                None => groups.push(Group {
                    height,
                    truth,
                    paths: vec![path],
                }),
            }
        }
        groups
    }

    /// Lifts the instructions of a node. The path ends either way: `Ok` at the node's last
    /// instruction, and `Err` wherever one of them ends it.
    fn follow_node(&mut self, node: Node, walk: &mut Walk) -> Flow<Ended> {
        for at in node.addresses() {
            let instruction = self.memory.begin_step(at)?;
            if self.env.code.builtin(at).is_some() {
                self.memory.step(instruction)?;
                continue;
            }
            match instruction.opcode() {
                Some(Op::Jump) => return Ok(self.go_to(node.target, walk)),
                Some(Op::JumpIf) => return self.jump_if(instruction, node, walk),
                Some(Op::JumpI) => return Ok(self.memory.give_up(LiftedReason::Jump)),
                Some(Op::Halt) => return Ok(self.memory.halt()),
                Some(Op::Return) => {
                    let path = self.lift_return(instruction)?;
                    walk.exits.returns.push(path);
                    return Ok(Ended);
                }
                Some(Op::Call | Op::CallI) => {
                    for path in self.call(instruction)? {
                        self.memory.move_to(at);
                        self.memory.resume(path);
                        self.go_to(node.next, walk);
                    }
                    return Ok(Ended);
                }
                _ => self.memory.step(instruction)?,
            }
        }
        Ok(self.go_to(node.next, walk))
    }

    fn jump_if(&mut self, instruction: Instruction, node: Node, walk: &mut Walk) -> Flow<Ended> {
        let jumps = self.memory.pop_and_compare(instruction.n.into())?;
        // The first side of a branch is laid out first, so that side is the earlier node.
        let is_target_first = node
            .target
            .is_some_and(|target| node.next.is_none_or(|next| target < next));
        let (test, first, second) = if is_target_first {
            (jumps, node.target, node.next)
        } else {
            (jumps.opposite(), node.next, node.target)
        };
        let sides = self.memory.branch(test);
        for (side, successor) in [(sides.yes, first), (sides.no, second)] {
            if let Some(path) = side {
                self.memory.resume(path);
                self.go_to(successor, walk);
            }
        }
        Ok(Ended)
    }

    /// Sends the current path to a node. `None` stands for a place that is not in the code.
    fn go_to(&mut self, node: Option<NodeId>, walk: &mut Walk) -> Ended {
        let Some(node) = node else {
            return self.memory.give_up(LiftedReason::Jump);
        };
        if walk.is_ahead(node) {
            walk.waiting[node].push(self.memory.suspend());
            return Ended;
        }
        let height = self.memory.height();
        let mut loops = walk.loops[node].iter_mut();
        match loops.find(|head| head.key().height == height) {
            Some(head) => self.memory.close_loop(head),
            None => self.memory.give_up(LiftedReason::Height),
        }
    }
}
