//! Where to place a function. A short loop that straddles a cache line can take half as long again, and
//! Cranelift does not align loops.

pub const LINE: usize = 64;
/// What a processor decodes at once.
const WINDOW: usize = 32;
/// A longer loop hardly notices.
const LONGEST: usize = 3 * LINE;

/// The offset from the start of a line that gives the shortest loops the fewest lines. `starts` are the
/// offsets of the blocks, in order, and `edges` are pairs of those, in order. It is a multiple of `step`.
pub fn best_offset(starts: &[u32], edges: &[(u32, u32)], step: usize) -> usize {
    let end_of = |block: u32| {
        starts
            .get(starts.partition_point(|&start| start <= block))
            .copied()
            .unwrap_or(block)
    };
    let is_short = |&&(from, to): &&(u32, u32)| {
        to <= from && (1..=LONGEST).contains(&((end_of(from) - to) as usize))
    };
    let loops: Vec<_> = edges
        .iter()
        .filter(is_short)
        .filter(|&&(from, to)| leads_to(edges, to, from))
        .map(|&(from, to)| (to as usize, (end_of(from) - to) as usize))
        .collect();
    let cost = |offset: usize| -> usize {
        let pieces = |start: usize, length: usize, size: usize| {
            ((start + offset) % size + length).div_ceil(size)
        };
        loops
            .iter()
            .map(|&(start, length)| {
                (pieces(start, length, LINE) + pieces(start, length, WINDOW)) * 100_000
                    / length.pow(2)
            })
            .sum()
    };
    (0..LINE)
        .step_by(step.max(1))
        .min_by_key(|&offset| cost(offset))
        .unwrap_or(0)
}

/// Whether edges forward lead from one block to another. If not, the edge back is a jump to a shared exit.
fn leads_to(edges: &[(u32, u32)], first: u32, last: u32) -> bool {
    let mut reached = vec![first];
    let inside = edges[edges.partition_point(|edge| edge.0 < first)..]
        .iter()
        .take_while(|edge| edge.0 < last);
    for &(from, to) in inside {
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
        assert_eq!(
            best_offset(
                &[0, 50, 60, 80],
                &[(0, 50), (50, 60), (60, 50), (60, 80)],
                1
            ),
            14
        );
        assert_eq!(best_offset(&[0, 10, 40], &[(10, 10)], 32), 0);
        assert_eq!(best_offset(&[0, 10, 40], &[(10, 10)], 1), 22);
        assert_eq!(best_offset(&[0, 50, 60, 80], &[(0, 60), (60, 50)], 1), 0);
    }
}
