//! A small set of offsets, kept as runs. To stay small it may hold more than was put in, so it
//! suits questions such as "which words may this function write?".

use crate::analysis::value::Extent;

/// With more runs than this, the two nearest are joined.
const MAX_PIECES: usize = 48;

/// A set of offsets that can only grow.
#[derive(Clone, Default)]
pub struct Extents {
    /// In order, with a gap between each and the next.
    pieces: Vec<Extent>,
}

impl Extents {
    /// Adds some offsets, and tells whether the set has grown.
    pub fn add(&mut self, new: Extent) -> bool {
        let first = self.pieces.partition_point(|piece| piece.end < new.start);
        let is_known = self
            .pieces
            .get(first)
            .is_some_and(|&piece| new.within(piece));
        if new.start >= new.end || is_known {
            return false;
        }
        // The pieces `first..end` overlap or touch the new one.
        let end = self.pieces.partition_point(|piece| piece.start <= new.end);
        let joined = self.pieces.drain(first..end).fold(new, Extent::hull);
        self.pieces.insert(first, joined);
        if self.pieces.len() > MAX_PIECES {
            self.close_narrowest_gap();
        }
        true
    }

    fn close_narrowest_gap(&mut self) {
        let gap_below = |&index: &usize| self.pieces[index].start - self.pieces[index - 1].end;
        if let Some(index) = (1..self.pieces.len()).min_by_key(gap_below) {
            let upper = self.pieces.remove(index);
            self.pieces[index - 1].end = upper.end;
        }
    }

    pub fn has(&self, offset: i64) -> bool {
        let index = self.pieces.partition_point(|piece| piece.end <= offset);
        self.pieces
            .get(index)
            .is_some_and(|piece| piece.has(offset))
    }

    /// The least extent that covers the set, unless the set is empty.
    pub fn hull(&self) -> Option<Extent> {
        Some(self.pieces.first()?.hull(*self.pieces.last()?))
    }

    pub fn pieces(&self) -> &[Extent] {
        &self.pieces
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_never_loses_an_offset() {
        let mut set = Extents::default();
        let offsets = || (0..500).map(|index| index * 37 % 1009);
        for offset in offsets() {
            set.add(Extent::at(offset, 1));
        }
        assert!(set.pieces().len() <= MAX_PIECES);
        assert!(!set.has(1009));
        assert!(!set.has(-1));
        for offset in offsets() {
            assert!(set.has(offset));
            assert!(!set.add(Extent::at(offset, 1)));
        }
    }
}
