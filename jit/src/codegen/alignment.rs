//! Where in a cache line a function should start.
//!
//! A short loop that straddles two cache lines can take half as long again, and Cranelift does not
//! align loops. So the whole function is moved instead: each possible offset is tried, and the one
//! that spreads the shortest loops over the fewest lines wins.
//!
//! ```text
//! a loop of 30 bytes at 50, with offset 0:    |............LLL|LLLL...........|    two lines
//! the same loop, with offset 14:              |  .............|LLLLLLL........|    one line
//! ```
//!
//! A block is named by the offset of its first byte, and an edge is a pair of blocks, from and to.

/// The bytes in a cache line.
pub const CACHE_LINE: usize = 64;
/// The bytes that a processor decodes at once.
const DECODE_WINDOW: usize = 32;
/// A longer loop hardly notices where it lies.
const MAX_LOOP_BYTES: usize = 3 * CACHE_LINE;
/// Keeps a loop's cost precise enough, after its division by the square of the length.
const COST_SCALE: usize = 100_000;

/// The bytes of a short loop.
struct Loop {
    start: usize,
    length: usize,
}

impl Loop {
    /// The cost of this loop if the function starts at `offset`. A short loop weighs more, since
    /// one more fetch is a larger part of its lap.
    fn cost(&self, offset: usize) -> usize {
        let pieces = |size: usize| ((self.start + offset) % size + self.length).div_ceil(size);
        (pieces(CACHE_LINE) + pieces(DECODE_WINDOW)) * COST_SCALE / self.length.pow(2)
    }
}

/// The best offset from the start of a line, among the multiples of `step`. Both `blocks` and
/// `edges` must be sorted.
pub fn best_offset(blocks: &[u32], edges: &[(u32, u32)], step: usize) -> usize {
    let loops = short_loops(blocks, edges);
    let cost = |&offset: &usize| -> usize { loops.iter().map(|each| each.cost(offset)).sum() };
    let offsets = (0..CACHE_LINE).step_by(step.max(1));
    offsets.min_by_key(cost).unwrap_or(0)
}

fn short_loops(blocks: &[u32], edges: &[(u32, u32)]) -> Vec<Loop> {
    let mut loops = Vec::new();
    for &(last, head) in edges {
        if head > last {
            continue;
        }
        // The end of the function's last block is not known, so that block counts as empty.
        let next = blocks.partition_point(|&start| start <= last);
        let end = blocks.get(next).copied().unwrap_or(last);
        let length = (end - head) as usize;
        // An edge back that closes no loop is a jump to a shared exit.
        if (1..=MAX_LOOP_BYTES).contains(&length) && leads_to(edges, head, last) {
            let start = head as usize;
            loops.push(Loop { start, length });
        }
    }
    loops
}

/// Whether a path of forward edges leads from one block to another.
fn leads_to(edges: &[(u32, u32)], first: u32, last: u32) -> bool {
    let mut reached = vec![first];
    let first_edge = edges.partition_point(|&(from, _)| from < first);
    for &(from, to) in &edges[first_edge..] {
        if from >= last {
            break;
        }
        if to > from && reached.contains(&from) {
            reached.push(to);
        }
    }
    reached.contains(&last)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_straddling_loop_is_moved_into_one_line() {
        let edges = [(0, 50), (50, 60), (60, 50), (60, 80)];
        assert_eq!(best_offset(&[0, 50, 60, 80], &edges, 1), 14);
        assert_eq!(best_offset(&[0, 10, 40], &[(10, 10)], 32), 0);
        assert_eq!(best_offset(&[0, 10, 40], &[(10, 10)], 1), 22);
        assert_eq!(best_offset(&[0, 50, 60, 80], &[(0, 60), (60, 50)], 1), 0);
    }
}
