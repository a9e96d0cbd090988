//! The flow graph of a routine.
//!
//! The lifter visits a routine's code once, from top to bottom, and must have seen every way into a
//! piece of code before it lifts that piece. So the code is cut into *nodes*, which are runs of
//! instructions that control enters only at the first. The nodes are numbered so that every edge
//! leads forward, except one that closes a loop, and so that each loop is in one piece. The target
//! of an edge that leads back is a loop's *head*.
//!
//! A loop that tests at its head is also *rotated*: the way into the loop gets a copy of the test.
//! The body then becomes the head, and each lap has one branch instead of a branch and a jump.
//!
//! ```text
//! before                                after
//! n0: i := 0                            n0: i := 0
//! n1: if i >= n go to n3   (head)       n1: if i >= n go to n4   (copy)
//! n2: body; go to n1                    n2: body                 (head)
//! n3: ...                               n3: if i < n go to n2
//!                                       n4: ...
//! ```

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap, entity_impl};
use smallvec::SmallVec;
use tam_machine::hash::{HashMap, HashSet};
use tam_machine::{Code, CodeAddress, Op, Primitive};

use super::graph::{postorder, ranks};
use crate::optimisations::{LeftOut, Optimisation};

/// The most instructions in a loop's test that is copied before the loop.
const MAX_ROTATED_LENGTH: usize = 24;
/// The most instructions in a [thin](Node::is_thin) node.
const MAX_THIN_LENGTH: usize = 4;
/// Loops that are nested deeper than this count as this deep, which keeps the time linear.
const MAX_DEPTH: u8 = 12;

/// A node of one routine's flow graph.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId(u32);
entity_impl!(NodeId, "n");

impl NodeId {
    /// The node at which a routine starts.
    pub const ENTRY: NodeId = NodeId(0);

    /// The node with the next number, which need not be a successor, and may not exist.
    pub fn following(self) -> NodeId {
        NodeId(self.0 + 1)
    }
}

pub type Nodes = PrimaryMap<NodeId, Node>;

/// The instructions `first..=last`. Only the last may jump, return or call a routine.
#[derive(Clone, Copy)]
pub struct Node {
    pub first: CodeAddress,
    pub last: CodeAddress,
    /// Where control goes if the last instruction does not jump.
    pub next: Option<NodeId>,
    /// Where the last instruction jumps, if that is a known place in the code.
    pub target: Option<NodeId>,
    /// Whether an edge leads back to this node.
    pub is_head: bool,
    /// The number of loops around the node.
    pub depth: u8,
    /// Whether the node is short, and only passes the top word on or branches on it.
    pub is_thin: bool,
    /// Whether the node is the copy of a rotated loop's test.
    pub is_copy: bool,
}

impl Node {
    pub fn addresses(self) -> impl Iterator<Item = CodeAddress> {
        (self.first.0..=self.last.0).map(CodeAddress)
    }

    /// The number of instructions.
    pub fn len(self) -> usize {
        self.last.index() - self.first.index() + 1
    }

    pub fn successors(self) -> impl Iterator<Item = NodeId> {
        self.target.into_iter().chain(self.next)
    }

    /// Replaces each successor by what `redirect` gives for it.
    fn redirect(&mut self, redirect: impl Fn(NodeId) -> NodeId) {
        self.next = self.next.map(&redirect);
        self.target = self.target.map(&redirect);
    }
}

/// Whether an instruction is a `CALLI`, or a `CALL` of something other than a primitive.
pub fn is_call(code: &Code, at: CodeAddress) -> bool {
    matches!(code[at.index()].opcode(), Some(Op::Call | Op::CallI)) && code.builtin(at).is_none()
}

/// The flow graph of the routine at `entry`, which must be in the code.
pub fn nodes(code: &Code, entry: CodeAddress, left_out: LeftOut) -> Nodes {
    let nodes = ordered(&split(code, entry));
    if left_out.allows(Optimisation::RotatedLoops) {
        rotate_loops(code, nodes)
    } else {
        nodes
    }
}

fn jump_target(code: &Code, at: CodeAddress) -> Option<CodeAddress> {
    if !matches!(code[at.index()].opcode(), Some(Op::Jump | Op::JumpIf)) {
        return None;
    }
    code.target(at).filter(|target| target.index() < code.len())
}

/// The instruction after this one, if control can pass straight to it.
fn fall_through(code: &Code, at: CodeAddress) -> Option<CodeAddress> {
    (code.falls_through(at) && at.index() + 1 < code.len()).then_some(at + 1)
}

fn ends_node(code: &Code, at: CodeAddress) -> bool {
    fall_through(code, at).is_none()
        || is_call(code, at)
        || code[at.index()].opcode() == Some(Op::JumpIf)
}

/// The first instruction of each node, in the order in which a search from the entry finds them.
#[derive(Default)]
struct Starts {
    addresses: PrimaryMap<NodeId, CodeAddress>,
    ids: HashMap<CodeAddress, NodeId>,
}

impl Starts {
    fn find(code: &Code, entry: CodeAddress) -> Starts {
        let mut starts = Starts::default();
        starts.add(entry);
        let mut seen = HashSet::default();
        let mut current = NodeId::ENTRY;
        while let Some(&start) = starts.addresses.get(current) {
            let mut at = start;
            while seen.insert(at) && !ends_node(code, at) {
                at = at + 1;
            }
            if ends_node(code, at)
                && let Some(next) = fall_through(code, at)
            {
                starts.add(next);
            }
            if let Some(target) = jump_target(code, at) {
                starts.add(target);
            }
            current = current.following();
        }
        starts
    }

    fn add(&mut self, start: CodeAddress) {
        self.ids
            .entry(start)
            .or_insert_with(|| self.addresses.push(start));
    }
}

/// Cuts the code that `entry` reaches into nodes, in no useful order.
fn split(code: &Code, entry: CodeAddress) -> Nodes {
    let starts = Starts::find(code, entry);
    let mut nodes = Nodes::with_capacity(starts.addresses.len());
    for &first in starts.addresses.values() {
        let mut last = first;
        while !ends_node(code, last) && !starts.ids.contains_key(&(last + 1)) {
            last = last + 1;
        }
        let mut node = Node {
            first,
            last,
            next: fall_through(code, last).map(|next| starts.ids[&next]),
            target: jump_target(code, last).map(|target| starts.ids[&target]),
            is_head: false,
            depth: 0,
            is_thin: false,
            is_copy: false,
        };
        node.is_thin =
            node.len() <= MAX_THIN_LENGTH && node.addresses().all(|at| passes_top_on(code, at));
        nodes.push(node);
    }
    nodes
}

/// Whether an instruction does no more with the top word than to move it, negate it or test it.
fn passes_top_on(code: &Code, at: CodeAddress) -> bool {
    let opcode = code[at.index()].opcode();
    matches!(opcode, Some(Op::Pop | Op::Jump | Op::JumpIf | Op::Return))
        || code.primitive(at) == Some(Primitive::Not)
}

/// Gives each loop that tests at its head a copy of the test, for the way in.
fn rotate_loops(code: &Code, mut nodes: Nodes) -> Nodes {
    let heads: Vec<NodeId> = nodes
        .keys()
        .filter(|&id| can_rotate(code, &nodes, id))
        .collect();
    if heads.is_empty() {
        return nodes;
    }
    // For each node, the one whose place in the order it has: itself, or the head that it copies.
    let mut originals: PrimaryMap<NodeId, NodeId> = nodes.keys().collect();
    let mut copies: SecondaryMap<NodeId, Option<NodeId>> = SecondaryMap::new();
    for head in heads {
        let node = nodes[head];
        copies[head] = Some(nodes.push(Node {
            is_copy: true,
            ..node
        }));
        originals.push(head);
    }
    // An edge that leads forward to a head enters its loop, and so goes to the copy instead.
    for (id, node) in &mut nodes {
        node.redirect(|successor| match copies[successor] {
            Some(copy) if successor > originals[id] => copy,
            _ => successor,
        });
    }
    ordered(&nodes)
}

/// Whether a node is a loop's head, and a short test of whether to leave that loop.
fn can_rotate(code: &Code, nodes: &Nodes, id: NodeId) -> bool {
    let node = nodes[id];
    let (Some(next), Some(target)) = (node.next, node.target) else {
        return false;
    };
    let leaves_loop = |successor: NodeId| nodes[successor].depth < node.depth;
    let is_test = leaves_loop(next) != leaves_loop(target);
    let is_simple = node.len() <= MAX_ROTATED_LENGTH
        && !is_call(code, node.last)
        && node.successors().all(|successor| successor > id);
    id != NodeId::ENTRY && node.is_head && is_test && is_simple
}

/// The nodes in reverse postorder, with each loop in one piece, and with their heads and depths.
fn ordered(nodes: &Nodes) -> Nodes {
    let mut nodes = renumbered(nodes, Node::successors);
    find_depths(&mut nodes);
    // What the search tries first comes last in the order, so it tries the way out of a loop first.
    renumbered(&nodes, |node| {
        let mut successors: SmallVec<[NodeId; 2]> = node.successors().collect();
        successors.sort_by_key(|&successor| nodes[successor].depth);
        successors.into_iter()
    })
}

/// The nodes in the reverse postorder of a search that tries `successors` in turn.
fn renumbered<I: Iterator<Item = NodeId>>(nodes: &Nodes, successors: impl Fn(Node) -> I) -> Nodes {
    let mut order = postorder([NodeId::ENTRY], |id| successors(nodes[id]));
    order.reverse();
    let ranks = ranks(&order);
    let mut result = Nodes::with_capacity(order.len());
    for &id in &order {
        let mut node = nodes[id];
        node.redirect(|successor| NodeId::new(ranks[successor]));
        node.is_head = false;
        result.push(node);
    }
    for id in result.keys() {
        for successor in result[id].successors() {
            if successor <= id {
                result[successor].is_head = true;
            }
        }
    }
    result
}

/// Counts the loops around each node. A loop is its head, and the later nodes that lead back to it.
fn find_depths(nodes: &mut Nodes) {
    let mut predecessors: SecondaryMap<NodeId, Vec<NodeId>> = SecondaryMap::new();
    for (id, node) in nodes.iter_mut() {
        node.depth = 0;
        for successor in node.successors() {
            predecessors[successor].push(id);
        }
    }
    // The head of the last loop that has counted each node.
    let mut counted_by: SecondaryMap<NodeId, Option<NodeId>> = SecondaryMap::new();
    for head in nodes.keys() {
        if !nodes[head].is_head || nodes[head].depth == MAX_DEPTH {
            continue;
        }
        let mut waiting = vec![head];
        while let Some(id) = waiting.pop() {
            if id >= head && counted_by[id] != Some(head) {
                counted_by[id] = Some(head);
                nodes[id].depth = (nodes[id].depth + 1).min(MAX_DEPTH);
                waiting.extend(&predecessors[id]);
            }
        }
    }
}
