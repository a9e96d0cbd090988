//! Orders of a graph's nodes. None of this recurses, since a program may be as deep as it is long.

/// Depth first from each root that has not been reached. The successor that is given last comes last.
pub fn postorder<I: Iterator<Item = usize>>(
    nodes: usize,
    roots: impl IntoIterator<Item = usize>,
    successors: impl Fn(usize) -> I,
) -> Vec<usize> {
    let (mut is_seen, mut order, mut path) =
        (vec![false; nodes], Vec::with_capacity(nodes), Vec::new());
    for root in roots {
        let mut next = Some(root);
        loop {
            if let Some(node) = next.filter(|&node| !std::mem::replace(&mut is_seen[node], true)) {
                path.push((node, successors(node)));
            }
            let Some((node, rest)) = path.last_mut() else {
                break;
            };
            next = rest.next();
            if next.is_none() {
                order.push(*node);
                path.pop();
            }
        }
    }
    order
}

/// Each node's place in an order; `usize::MAX` for one that is not in it.
pub fn ranks(nodes: usize, order: &[usize]) -> Vec<usize> {
    let mut ranks = vec![usize::MAX; nodes];
    order
        .iter()
        .enumerate()
        .for_each(|(rank, &node)| ranks[node] = rank);
    ranks
}

/// For each node, one that stands for all those which it both reaches and is reached from.
pub fn cycles(successors: &[Vec<usize>], postorder: &[usize]) -> Vec<usize> {
    let mut predecessors = vec![Vec::new(); successors.len()];
    for (node, each) in successors.iter().enumerate() {
        each.iter()
            .for_each(|&successor| predecessors[successor].push(node));
    }
    let mut leaders = vec![usize::MAX; successors.len()];
    for &leader in postorder.iter().rev() {
        let mut waiting = vec![leader];
        while let Some(node) = waiting.pop() {
            if leaders[node] == usize::MAX {
                leaders[node] = leader;
                waiting.extend(&predecessors[node]);
            }
        }
    }
    leaders
}

/// Each node's immediate dominator, by Cooper, Harvey and Kennedy's method. The nodes are in reverse postorder.
pub fn dominators(predecessors: &[Vec<usize>]) -> Vec<usize> {
    let (mut dominators, mut has_changed) = (vec![usize::MAX; predecessors.len()], true);
    let (mut passed, mut walk) = (vec![0_u64; predecessors.len()], 0);
    dominators[0] = 0;
    while std::mem::take(&mut has_changed) {
        for (node, sources) in predecessors.iter().enumerate().skip(1) {
            // A node that one walk has passed lies under the result so far, so no later walk need go on from it.
            walk += 1;
            let common = |mut so_far: usize, mut other: usize| {
                while so_far != other && passed[other] != walk {
                    if other > so_far {
                        passed[other] = walk;
                        other = dominators[other];
                    } else {
                        passed[so_far] = walk;
                        so_far = dominators[so_far];
                    }
                }
                so_far
            };
            let known = sources
                .iter()
                .rev()
                .copied()
                .filter(|&source| dominators[source] != usize::MAX);
            let dominator = known.reduce(common).unwrap_or(0);
            has_changed |= std::mem::replace(&mut dominators[node], dominator) != dominator;
        }
    }
    dominators
}
