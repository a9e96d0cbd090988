//! Sorts places into classes, so that whatever an access reads was written by an access of the same class.

use crate::analysis::routines::RoutineId;
use crate::analysis::value::Extent;
use crate::lifted::ir::{Inst, Place, Program};
use tam_machine::hash::HashMap;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Class(pub usize);

pub struct Classes {
    /// By function, and then by place.
    pub of_places: Vec<Vec<Class>>,
    /// By class.
    pub may_be_unset: Vec<bool>,
}

/// Words of one routine that no access tells apart, and then the other places.
struct Partition {
    pieces: Vec<(RoutineId, Extent)>,
    others: HashMap<Place, usize>,
    parents: Vec<usize>,
}

impl Partition {
    fn new(places: impl Iterator<Item = Place>) -> Partition {
        let mut pieces: Vec<_> = places
            .filter_map(|place| {
                if let Place::Words(owner, words) = place {
                    Some((owner, words))
                } else {
                    None
                }
            })
            .collect();
        pieces.sort_unstable();
        pieces.dedup_by(|(owner, words), (kept_owner, kept)| {
            let overlaps = owner == kept_owner && words.start < kept.end;
            *kept = if overlaps { kept.hull(*words) } else { *kept };
            overlaps
        });
        Partition {
            parents: (0..pieces.len()).collect(),
            pieces,
            others: HashMap::default(),
        }
    }

    fn overlapping(&self, owner: RoutineId, words: Extent) -> std::ops::Range<usize> {
        let first = self
            .pieces
            .partition_point(|&(other, piece)| (other, piece.end) <= (owner, words.start));
        first
            ..self
                .pieces
                .partition_point(|&(other, piece)| (other, piece.start) < (owner, words.end))
    }

    fn root(&mut self, mut node: usize) -> usize {
        while self.parents[node] != node {
            self.parents[node] = self.parents[self.parents[node]];
            node = self.parents[node];
        }
        node
    }

    fn class(&mut self, place: Place) -> usize {
        let node = match place {
            // That of a fill may overlap nothing, and then its class does not matter.
            Place::Words(owner, words)
                if let Some(first) = self.overlapping(owner, words).next() =>
            {
                first
            }
            _ => *self.others.entry(place).or_insert_with(|| {
                self.parents.push(self.parents.len());
                self.parents.len() - 1
            }),
        };
        self.root(node)
    }
}

impl Classes {
    pub fn new(program: &Program) -> Classes {
        let functions = || program.functions.iter().map(|(_, function)| function);
        // One fill may cover many variables, and does not make them one.
        let (mut accessed, mut filled) = (Vec::new(), Vec::new());
        for function in functions() {
            for inst in function.blocks.values().flat_map(|block| &block.insts) {
                let place = |access: &crate::lifted::ir::Access| function.places[access.place];
                match inst {
                    Inst::Load(_, access) | Inst::Store(access, _) => accessed.push(place(access)),
                    Inst::Same { operands, .. } => accessed.extend(operands.iter().map(place)),
                    Inst::Fill { to, .. } => filled.push(place(to)),
                    _ => {}
                }
            }
            accessed.extend(function.aliases.iter().flatten());
        }
        let mut partition = Partition::new(accessed.into_iter());
        for &[one, other] in functions().flat_map(|function| &function.aliases) {
            let (one, other) = (partition.class(one), partition.class(other));
            partition.parents[one] = other;
        }
        let mut unset: Vec<usize> = program
            .uses_heap()
            .then(|| partition.class(Place::Escaped))
            .into_iter()
            .collect();
        filled.sort_unstable();
        filled.dedup();
        for place in filled {
            if let Place::Words(owner, words) = place {
                unset.extend(
                    partition
                        .overlapping(owner, words)
                        .map(|piece| partition.root(piece)),
                );
            }
        }
        let of_places = functions()
            .map(|function| {
                function
                    .places
                    .values()
                    .map(|&place| Class(partition.class(place)))
                    .collect()
            })
            .collect();
        let mut may_be_unset = vec![false; partition.parents.len()];
        unset
            .into_iter()
            .for_each(|class| may_be_unset[class] = true);
        Classes {
            of_places,
            may_be_unset,
        }
    }
}
