//! A set of offsets. It may hold more than was put in, so that it stays small.

use crate::analysis::value::Extent;

const MOST_PIECES: usize = 48;

/// In order, with gaps between them.
#[derive(Clone, Default)]
pub struct Extents(Vec<Extent>);

impl Extents {
    /// Whether it has grown.
    pub fn add(&mut self, new: Extent) -> bool {
        let first = self.0.partition_point(|piece| piece.end < new.start);
        if new.start >= new.end || self.0.get(first).is_some_and(|&piece| new.within(piece)) {
            return false;
        }
        let end = self.0.partition_point(|piece| piece.start <= new.end);
        let joined = self.0.drain(first..end).fold(new, Extent::hull);
        self.0.insert(first, joined);
        if self.0.len() > MOST_PIECES {
            let nearest = (1..self.0.len())
                .min_by_key(|&index| self.0[index].start - self.0[index - 1].end)
                .unwrap_or(1);
            self.0[nearest - 1].end = self.0.remove(nearest).end;
        }
        true
    }

    pub fn has(&self, offset: i64) -> bool {
        self.0
            .get(self.0.partition_point(|piece| piece.end <= offset))
            .is_some_and(|piece| piece.has(offset))
    }

    pub fn hull(&self) -> Option<Extent> {
        Some(self.0.first()?.hull(*self.0.last()?))
    }

    pub fn pieces(&self) -> &[Extent] {
        &self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_never_loses_an_offset() {
        let mut set = Extents::default();
        let offsets = || (0..500).map(|index| index * 37 % 1009);
        offsets().for_each(|offset| _ = set.add(Extent::at(offset, 1)));
        assert!(set.pieces().len() <= MOST_PIECES && !set.has(1009) && !set.has(-1));
        assert!(offsets().all(|offset| set.has(offset) && !set.add(Extent::at(offset, 1))));
    }
}
