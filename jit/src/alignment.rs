//! Where to place a function. A short loop that straddles a cache line can take half as long again, and
//! Cranelift does not align loops.

pub const LINE: usize = 64;
/// A longer loop hardly notices.
const LONGEST: usize = 3 * LINE;

/// The offset from the start of a line that gives the shortest loops the fewest lines. `starts` are the
/// offsets of the blocks, in order, and `edges` are pairs of those.
pub fn best_offset(starts: &[u32], edges: &[(u32, u32)]) -> usize {
    let end_of =
        |block: u32| starts.get(starts.partition_point(|&start| start <= block)).copied().unwrap_or(block);
    let loops = edges
        .iter()
        .filter(|(from, to)| to <= from)
        .map(|&(from, to)| (to as usize, (end_of(from) - to) as usize));
    let loops: Vec<_> = loops.filter(|&(_, length)| (1..=LONGEST).contains(&length)).collect();
    let cost = |offset: usize| -> usize {
        loops
            .iter()
            .map(|&(start, length)| {
                ((start + offset) % LINE + length).div_ceil(LINE) * 1000 / length.div_ceil(LINE)
            })
            .sum()
    };
    (0..LINE).min_by_key(|&offset| cost(offset)).unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_straddling_loop_is_moved_into_one_line() {
        assert_eq!(best_offset(&[0, 50, 60, 80], &[(0, 50), (50, 60), (60, 50), (60, 80)]), 14);
        assert_eq!(best_offset(&[0, 10, 40], &[(10, 10)]), 0);
    }
}
