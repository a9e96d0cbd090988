//! Alias analysis: sorts the program's places into *classes*, so that whatever a load reads was
//! written by a store of the same class.
//!
//! `simplify` needs to know which loads a store cannot affect, and `ranges` which stores a load can
//! see. Every access names its [`Place`], such as words 0 to 9 of the globals. Two places are in
//! one class if they overlap, or if the lifter has listed them as aliases: a variable and the `var`
//! parameter that it is lent to, or the two ends of a copy. The classes are found by union-find.
//!
//! ```text
//! a[i] := 1       {globals 0..10}    class 0
//! x := a[3]       {globals 3..4}     class 0, since it overlaps the first
//!                 {globals 10..11}   class 1
//! p(var x)        {borrowed f1 0}    class 1, since the lifter lists it as an alias of x
//! ```

use std::ops::Range;

use cranelift_entity::{EntityRef, EntitySet, PrimaryMap, SecondaryMap, entity_impl};
use tam_machine::hash::HashMap;

use crate::analysis::routines::RoutineId;
use crate::analysis::value::Extent;
use crate::lifted::ir::{Access, FunctionId, Inst, Place, PlaceId, Program};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Class(u32);
entity_impl!(Class, "class");

/// The class of each place of one function.
pub type ClassesOfPlaces = PrimaryMap<PlaceId, Class>;

pub struct Classes {
    of_places: SecondaryMap<FunctionId, ClassesOfPlaces>,
    /// The classes in which a load may find an unset word that no store put there.
    unset: EntitySet<Class>,
    count: usize,
}

impl Classes {
    pub fn new(program: &Program) -> Classes {
        let UsedPlaces { accessed, filled } = UsedPlaces::of(program);
        let mut partition = Partition::new(&accessed);
        for &[one, other] in program.bodies().flat_map(|function| &function.aliases) {
            partition.unite(one, other);
        }

        let mut unset = EntitySet::new();
        // The words that `new` gives are unset if the stack has been there.
        if program.uses_heap() {
            unset.insert(partition.class(Place::Escaped));
        }
        for place in filled {
            if let Place::Words(owner, words) = place {
                for piece in partition.overlapping(owner, words) {
                    unset.insert(partition.root(Class::new(piece)));
                }
            }
        }

        let mut of_places = SecondaryMap::new();
        for (id, function) in &program.functions {
            of_places[*id] = function
                .places
                .values()
                .map(|&place| partition.class(place))
                .collect();
        }
        Classes {
            of_places,
            unset,
            count: partition.parents.len(),
        }
    }

    pub fn of_places(&self, function: FunctionId) -> &ClassesOfPlaces {
        &self.of_places[function]
    }

    pub fn all(&self) -> impl Iterator<Item = Class> {
        (0..self.count).map(Class::new)
    }

    pub fn may_be_unset(&self, class: Class) -> bool {
        self.unset.contains(class)
    }
}

/// The places that a program names. Those of fills are kept apart, since one fill may cover many
/// variables, and that is no reason to put them in one class.
struct UsedPlaces {
    accessed: Vec<Place>,
    filled: Vec<Place>,
}

impl UsedPlaces {
    fn of(program: &Program) -> UsedPlaces {
        let mut accessed = Vec::new();
        let mut filled = Vec::new();
        for function in program.bodies() {
            let place = |access: &Access| function.places[access.place];
            for inst in function.insts() {
                match inst {
                    Inst::Load(_, access) | Inst::Store(access, _) => accessed.push(place(access)),
                    Inst::Same { operands, .. } => accessed.extend(operands.iter().map(place)),
                    Inst::Fill { to, .. } => filled.push(place(to)),
                    // The two places of a copy are among the aliases.
                    _ => {}
                }
            }
            accessed.extend(function.aliases.iter().flatten());
        }
        filled.sort_unstable();
        filled.dedup();
        UsedPlaces { accessed, filled }
    }
}

/// A union-find forest. Its first nodes are the *pieces*: the longest runs of a frame's words that
/// overlapping accesses join up. The nodes for the other places are added as they are met.
struct Partition {
    /// These are sorted, and no two overlap.
    pieces: Vec<(RoutineId, Extent)>,
    others: HashMap<Place, Class>,
    parents: PrimaryMap<Class, Class>,
}

impl Partition {
    fn new(places: &[Place]) -> Partition {
        let mut extents = Vec::new();
        for &place in places {
            if let Place::Words(owner, words) = place {
                extents.push((owner, words));
            }
        }
        extents.sort_unstable();
        let mut pieces: Vec<(RoutineId, Extent)> = Vec::new();
        for (owner, words) in extents {
            match pieces.last_mut() {
                Some((last_owner, last)) if *last_owner == owner && words.start < last.end => {
                    *last = last.hull(words);
                }
                _ => pieces.push((owner, words)),
            }
        }
        let parents = (0..pieces.len()).map(Class::new).collect();
        Partition {
            pieces,
            others: HashMap::default(),
            parents,
        }
    }

    /// The positions of the pieces that overlap these words.
    fn overlapping(&self, owner: RoutineId, words: Extent) -> Range<usize> {
        let first = self
            .pieces
            .partition_point(|&(other, piece)| (other, piece.end) <= (owner, words.start));
        let end = self
            .pieces
            .partition_point(|&(other, piece)| (other, piece.start) < (owner, words.end));
        first..end
    }

    fn root(&mut self, mut node: Class) -> Class {
        while self.parents[node] != node {
            // Halving the path keeps later searches short.
            self.parents[node] = self.parents[self.parents[node]];
            node = self.parents[node];
        }
        node
    }

    /// The class that a place is in so far.
    fn class(&mut self, place: Place) -> Class {
        let node = match place {
            // An accessed place lies in one piece. A fill's may overlap several or none, but its
            // class is not used.
            Place::Words(owner, words)
                if let Some(piece) = self.overlapping(owner, words).next() =>
            {
                Class::new(piece)
            }
            _ => *self
                .others
                .entry(place)
                .or_insert_with(|| self.parents.push(self.parents.next_key())),
        };
        self.root(node)
    }

    fn unite(&mut self, one: Place, other: Place) {
        let one = self.class(one);
        let other = self.class(other);
        self.parents[one] = other;
    }
}
