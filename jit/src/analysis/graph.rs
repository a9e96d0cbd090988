//! Standard algorithms on directed graphs: orders, cycles and dominators.
//!
//! A graph's nodes are entities, numbered from 0. Nothing here recurses, since a program's graph
//! may be as deep as the program is long.

use cranelift_entity::{EntityRef, EntitySet, PrimaryMap, SecondaryMap};

/// The nodes that `roots` reach, each after those that a depth-first search finds from it.
///
/// The search tries a node's successors in the order that they are given. In the reverse of the
/// result, every edge leads forward except those that close a loop.
pub fn postorder<N: EntityRef, I: Iterator<Item = N>>(
    roots: impl IntoIterator<Item = N>,
    successors: impl Fn(N) -> I,
) -> Vec<N> {
    let mut seen = EntitySet::new();
    let mut order = Vec::new();
    // The nodes from the root to the current one, each with the successors that are still to be
    // tried.
    let mut path = Vec::new();
    for root in roots {
        if seen.insert(root) {
            path.push((root, successors(root)));
        }
        while let Some((node, untried)) = path.last_mut() {
            match untried.next() {
                Some(next) if seen.insert(next) => path.push((next, successors(next))),
                Some(_) => {}
                None => {
                    order.push(*node);
                    path.pop();
                }
            }
        }
    }
    order
}

/// Each node's position in `order`, or `usize::MAX` for a node that is not in it.
pub fn ranks<N: EntityRef>(order: &[N]) -> SecondaryMap<N, usize> {
    let mut ranks = SecondaryMap::with_default(usize::MAX);
    for (rank, &node) in order.iter().enumerate() {
        ranks[node] = rank;
    }
    ranks
}

/// Finds the strongly connected components by Kosaraju's method, and gives each node the leader of
/// its own.
///
/// Two nodes have the same leader if each reaches the other. `postorder` must hold every node.
pub fn component_leaders<N: EntityRef>(
    successors: &PrimaryMap<N, Vec<N>>,
    postorder: &[N],
) -> SecondaryMap<N, Option<N>> {
    let mut predecessors: SecondaryMap<N, Vec<N>> = SecondaryMap::new();
    for (node, targets) in successors {
        for &target in targets {
            predecessors[target].push(node);
        }
    }
    let mut leaders = SecondaryMap::new();
    for &leader in postorder.iter().rev() {
        let mut waiting = vec![leader];
        while let Some(node) = waiting.pop() {
            let known: &mut Option<N> = &mut leaders[node];
            if known.is_none() {
                *known = Some(leader);
                waiting.extend(&predecessors[node]);
            }
        }
    }
    leaders
}

/// Each node's immediate dominator: the last node that lies on every path to it from node 0.
///
/// The nodes must be numbered in reverse postorder. Node 0 counts as its own dominator. The method
/// is that of Cooper, Harvey and Kennedy: a node's dominator is the nearest common ancestor of its
/// predecessors in the tree so far, and that is worked out again until nothing changes.
pub fn dominators<N: EntityRef>(predecessors: &PrimaryMap<N, Vec<N>>) -> PrimaryMap<N, N> {
    let mut tree = PartialTree::new(predecessors.len());
    let mut has_changed = true;
    while has_changed {
        has_changed = false;
        for (node, sources) in predecessors.iter().skip(1) {
            let dominator = tree.common_ancestor(sources);
            has_changed |= tree.parents[node.index()] != dominator;
            tree.parents[node.index()] = dominator;
        }
    }
    tree.parents.into_iter().map(N::new).collect()
}

/// A dominator tree that is being worked out. A node's parent has a lower number than the node.
struct PartialTree {
    parents: Vec<usize>,
    /// The last search that passed each node.
    passed_by: Vec<u64>,
    search: u64,
}

impl PartialTree {
    /// The parent of a node that has not been visited yet.
    const UNKNOWN: usize = usize::MAX;

    fn new(nodes: usize) -> PartialTree {
        let mut parents = vec![Self::UNKNOWN; nodes];
        parents[0] = 0;
        PartialTree {
            parents,
            passed_by: vec![0; nodes],
            search: 0,
        }
    }

    /// The nearest common ancestor of those nodes that are in the tree so far.
    fn common_ancestor<N: EntityRef>(&mut self, nodes: &[N]) -> usize {
        self.search += 1;
        let mut ancestor = None;
        for node in nodes.iter().rev().map(|node| node.index()) {
            if self.parents[node] != Self::UNKNOWN {
                ancestor = Some(ancestor.map_or(node, |so_far| self.climb(so_far, node)));
            }
        }
        ancestor.unwrap_or(0)
    }

    /// Climbs from the ancestor so far and from another node, until the two meet.
    fn climb(&mut self, mut ancestor: usize, mut other: usize) -> usize {
        // A node that this search has passed lies under the ancestor already. Stopping there keeps
        // a join of many paths from taking quadratic time.
        while ancestor != other && self.passed_by[other] != self.search {
            let lower = if other > ancestor {
                &mut other
            } else {
                &mut ancestor
            };
            self.passed_by[*lower] = self.search;
            *lower = self.parents[*lower];
        }
        ancestor
    }
}

#[cfg(test)]
mod tests {
    use cranelift_entity::entity_impl;

    use super::*;

    #[derive(Clone, Copy, PartialEq, Eq)]
    struct Node(u32);
    entity_impl!(Node, "n");

    #[test]
    fn a_dominator_lies_on_every_path() {
        let nodes = || (0..5).map(Node);
        // The bits of `edges` choose among the graphs of five nodes. Every seventh is tried.
        for edges in (0..1_u32 << 20).step_by(7) {
            let has_edge =
                |from: Node, to: Node| to.0 > 0 && edges >> (4 * from.0 + to.0 - 1) & 1 == 1;
            let successors = |from: Node| nodes().filter(move |&to| has_edge(from, to));
            if !postorder([Node(0)], successors)
                .into_iter()
                .eq(nodes().rev())
            {
                continue;
            }
            let sources = |to: Node| nodes().filter(|&from| has_edge(from, to)).collect();
            let predecessors: PrimaryMap<Node, Vec<Node>> = nodes().map(sources).collect();
            for (node, &found) in dominators(&predecessors).iter().skip(1) {
                let cuts_it_off = |&cut: &Node| {
                    let onward = |from: Node| successors(from).filter(move |_| from != cut);
                    !postorder([Node(0)], onward).contains(&node)
                };
                let expected = (0..node.0).map(Node).rfind(cuts_it_off);
                assert_eq!(expected, Some(found), "{predecessors:?}");
            }
        }
    }
}
