//! A routine's blocks, in an order in which every edge but those that close a loop leads forward.

use tam_machine::hash::{HashMap, HashSet};
use tam_machine::{Code, CodeAddress, Op, Primitive};

use crate::analysis::graph_by_index::{postorder, ranks};

/// The longest test of a loop that is repeated before the loop.
const LONGEST_ROTATED: usize = 24;
const LONGEST_THIN: usize = 4;
/// Loops that are nested deeper than this count as that deep.
const DEEPEST: u8 = 12;

/// Instructions `first..=last`. Only the last may jump, return or call a routine.
#[derive(Clone, Copy)]
pub struct Node {
    pub first: CodeAddress,
    pub last: CodeAddress,
    /// The node after it, and the one that it jumps to.
    pub next: Option<usize>,
    pub target: Option<usize>,
    pub is_head: bool,
    /// The loops that it is in.
    pub depth: u8,
    /// It only passes the top word on, or branches on it.
    pub is_thin: bool,
    /// The copy of a loop's test.
    pub is_copy: bool,
}

impl Node {
    pub fn addresses(self) -> impl Iterator<Item = CodeAddress> {
        (self.first.0..=self.last.0).map(CodeAddress)
    }

    pub fn len(self) -> usize {
        self.last.index() - self.first.index() + 1
    }

    fn successors(self) -> impl DoubleEndedIterator<Item = usize> {
        self.target.into_iter().chain(self.next)
    }
}

pub fn is_call(code: &Code, at: CodeAddress) -> bool {
    matches!(code[at.index()].opcode(), Some(Op::Call | Op::CallI)) && code.builtin(at).is_none()
}

fn jump_target(code: &Code, at: CodeAddress) -> Option<CodeAddress> {
    let is_jump = matches!(code[at.index()].opcode(), Some(Op::Jump | Op::JumpIf));
    code.target(at)
        .filter(|target| is_jump && target.index() < code.len())
}

/// The entry, which must be in the code, is the first.
pub fn nodes(code: &Code, entry: CodeAddress) -> Vec<Node> {
    let mut nodes = ordered(split(code, entry));
    for head in 0..nodes.len() {
        rotate(code, &mut nodes, head);
    }
    let copies: Vec<_> = nodes
        .iter()
        .enumerate()
        .filter(|(_, node)| node.is_copy)
        .map(|(index, _)| index)
        .collect();
    if copies.is_empty() {
        return nodes;
    }
    let copy_of: HashMap<CodeAddress, usize> = copies
        .iter()
        .map(|&copy| (nodes[copy].first, copy))
        .collect();
    let originals = nodes.len() - copies.len();
    let heads: Vec<_> = nodes[..originals]
        .iter()
        .map(|node| copy_of.get(&node.first).copied())
        .collect();
    let mut sources: Vec<usize> = (0..originals).collect();
    sources.extend((0..originals).filter(|&head| heads[head].is_some()));
    for (node, source) in nodes.iter_mut().zip(sources) {
        for edge in [&mut node.next, &mut node.target]
            .into_iter()
            .flatten()
            .filter(|edge| **edge > source)
        {
            *edge = heads[*edge].unwrap_or(*edge);
        }
    }
    ordered(nodes)
}

fn split(code: &Code, entry: CodeAddress) -> Vec<Node> {
    let ends_node = |at: CodeAddress| {
        !code.goes_on(at)
            || is_call(code, at)
            || code[at.index()].opcode() == Some(Op::JumpIf)
            || at.index() + 1 == code.len()
    };
    let following =
        |at: CodeAddress| (code.goes_on(at) && at.index() + 1 < code.len()).then_some(at + 1);
    let (mut leaders, mut numbers, mut seen) = (
        vec![entry],
        HashMap::from_iter([(entry, 0)]),
        HashSet::default(),
    );
    let mut next = 0;
    while let Some(&(mut at)) = leaders.get(next) {
        while seen.insert(at) && !ends_node(at) {
            at = at + 1;
        }
        for successor in following(at)
            .filter(|_| ends_node(at))
            .into_iter()
            .chain(jump_target(code, at))
        {
            numbers.entry(successor).or_insert_with(|| {
                leaders.push(successor);
                leaders.len() - 1
            });
        }
        next += 1;
    }
    let node = |&first: &CodeAddress| {
        let mut last = first;
        while !ends_node(last) && !numbers.contains_key(&(last + 1)) {
            last = last + 1;
        }
        let [next, target] =
            [following(last), jump_target(code, last)].map(|each| Some(numbers[&each?]));
        let node = Node {
            first,
            last,
            next,
            target,
            is_head: false,
            depth: 0,
            is_thin: false,
            is_copy: false,
        };
        let passes_on = |at: CodeAddress| {
            matches!(
                code[at.index()].opcode(),
                Some(Op::Pop | Op::Jump | Op::JumpIf | Op::Return)
            ) || code.primitive(at) == Some(Primitive::Not)
        };
        Node {
            is_thin: node.len() <= LONGEST_THIN && node.addresses().all(passes_on),
            ..node
        }
    };
    leaders.iter().map(node).collect()
}

/// A loop that tests at its head gets a copy of the test, for the way in. Each lap then has one branch.
fn rotate(code: &Code, nodes: &mut Vec<Node>, head: usize) {
    let node = nodes[head];
    let depths = node
        .next
        .zip(node.target)
        .map(|(next, target)| [nodes[next].depth, nodes[target].depth]);
    let is_test = depths.is_some_and(|[one, other]| (one < node.depth) != (other < node.depth));
    let is_simple = node.len() <= LONGEST_ROTATED
        && !is_call(code, node.last)
        && node.successors().all(|each| each > head);
    if head > 0 && node.is_head && is_test && is_simple {
        nodes.push(Node {
            is_copy: true,
            ..node
        });
    }
}

/// With each loop in one piece.
fn ordered(nodes: Vec<Node>) -> Vec<Node> {
    let mut nodes = renumbered(&nodes, |node| node.successors());
    find_depths(&mut nodes);
    renumbered(&nodes, |node| {
        let mut successors: smallvec::SmallVec<[usize; 2]> = node.successors().collect();
        successors.sort_by_key(|&each| nodes[each].depth);
        successors.into_iter()
    })
}

fn renumbered<I: Iterator<Item = usize>>(
    nodes: &[Node],
    successors: impl Fn(Node) -> I,
) -> Vec<Node> {
    let mut order = postorder(nodes.len(), [0], |index| successors(nodes[index]));
    order.reverse();
    let ranks = ranks(nodes.len(), &order);
    let renamed = |node: Node| {
        let [next, target] = [node.next, node.target].map(|edge| Some(ranks[edge?]));
        Node {
            next,
            target,
            is_head: false,
            ..node
        }
    };
    let mut nodes: Vec<Node> = order.iter().map(|&index| renamed(nodes[index])).collect();
    for index in 0..nodes.len() {
        nodes[index]
            .successors()
            .filter(|&each| each <= index)
            .for_each(|head| nodes[head].is_head = true);
    }
    nodes
}

fn find_depths(nodes: &mut [Node]) {
    let mut predecessors = vec![Vec::new(); nodes.len()];
    for (index, node) in nodes.iter_mut().enumerate() {
        node.depth = 0;
        node.successors()
            .for_each(|successor| predecessors[successor].push(index));
    }
    let mut last_head = vec![usize::MAX; nodes.len()];
    for head in 0..nodes.len() {
        if !nodes[head].is_head || nodes[head].depth == DEEPEST {
            continue;
        }
        let mut waiting = vec![head];
        while let Some(index) = waiting.pop() {
            if index >= head && std::mem::replace(&mut last_head[index], head) != head {
                nodes[index].depth = (nodes[index].depth + 1).min(DEEPEST);
                waiting.extend(&predecessors[index]);
            }
        }
    }
}
