//! What lifting a function learns about the others. All of it only grows, and the program is lifted again until
//! none of it does. The code of that last round is right because every function of it saw the same.

use cranelift_entity::EntityRef;
use std::collections::BTreeSet;

use tam_machine::CodeAddress;
use tam_machine::hash::{HashMap, HashSet};

use super::layout::{Layout, Layouts};
use super::state::{Area, Reach, Slot, Touch};
use crate::analysis::routines::RoutineId;
use crate::analysis::value::Extent;
use crate::lifted::extents::Extents;
use crate::lifted::ir::{Function, FunctionId};

/// A routine, and what a function of it knows of the words that it is given.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Key {
    pub routine: RoutineId,
    /// A pointer in fact number i names the area i + 1.
    pub facts: Vec<Fact>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Fact {
    /// The outer frame that has the word. `None` for the function's own.
    pub holder: Option<Area>,
    pub offset: i64,
    pub kind: Kind,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Kind {
    Code(CodeAddress),
    Global(i64),
    /// A static link.
    Frame(RoutineId),
    /// The address of this many words; or else of as many as the parameter's [`Demand`].
    Borrowed(Option<i64>),
}

/// What a routine does with a parameter that is an address.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Demand {
    Words(i64),
    /// It adds an index, so the size of the variable matters.
    Indexed,
    /// It keeps the address where nothing is known of it.
    Escaped,
}

/// By its routine and its offset.
pub type Parameter = (RoutineId, i64);

/// The part of an outer frame that is live at every call.
#[derive(Clone, Copy)]
pub struct Bounds {
    pub height: i64,
    pub layout: Layout,
}

/// What a function, and all that it calls, may read and write outside its own frames. By [`Touch`].
#[derive(Clone)]
pub struct Summary {
    /// By area.
    pub words: Vec<[Extents; 2]>,
    pub touches_escaped: [bool; 2],
}

/// A chain of inlined calls, which stays the same from round to round.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Context(pub usize);

/// How a loop's head holds a word that is not a number on the way in.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Hold {
    #[default]
    Constant,
    /// It points into the same variable on every lap.
    Moving,
    Number,
}

/// What the laps of a loop do.
#[derive(Clone, Default)]
pub struct LoopSummary {
    /// The words that are worth a register, and whether they are written.
    pub used: Vec<(Slot, bool)>,
    pub exposed: Vec<(Reach, Touch)>,
    pub holds: Vec<(Slot, Hold)>,
    pub unrolling: Unrolling,
}

/// Only a hint: the paths that outlast the copies go on in a loop.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Unrolling {
    #[default]
    Undecided,
    /// The instructions in all the copies are its cost.
    Copies {
        count: usize,
        cost: usize,
    },
    Never,
}

/// The node, or `None` for a routine's tail calls; and the height.
pub type LoopKey = (Context, Option<usize>, i64);

pub struct Unit {
    pub key: Key,
    /// By area.
    pub bounds: Vec<Option<Bounds>>,
    pub summary: Summary,
    pub contexts: HashMap<(Context, CodeAddress, RoutineId), Context>,
    pub loop_summaries: HashMap<LoopKey, LoopSummary>,
    /// Whether the tail calls of an activation are a loop. False is final.
    pub loops: HashMap<Context, bool>,
    pub lifts: u32,
    pub function: Function,
    /// How far its stack grows past a check for room.
    pub margin: i64,
}

#[derive(Default)]
pub struct Knowledge {
    pub units: Vec<Unit>,
    ids: HashMap<Key, FunctionId>,
    clones: HashMap<RoutineId, usize>,
    /// With the last round in which each grew, and the number of those.
    demands: HashMap<Parameter, (Demand, u32, u32)>,
    /// The words of each routine's frames whose addresses are given to functions.
    pub borrowed: HashMap<RoutineId, Extents>,
    /// Those whose addresses have become plain numbers.
    pub escaped: HashMap<RoutineId, Extents>,
    /// Words that a callee may change, so that no key says anything of them.
    pub changeable: HashSet<Parameter>,
    /// Code addresses that have become plain numbers.
    pub escaped_closures: BTreeSet<CodeAddress>,
    /// A routine that each `CALLI` is known to call.
    pub examples: HashMap<CodeAddress, CodeAddress>,
    /// Some steps are counted before they are taken.
    pub prepays: bool,
    pub layouts: Layouts,
    pub round: u32,
    pub has_grown: bool,
    /// Instructions lifted.
    pub work: usize,
}

impl Knowledge {
    pub fn has(&self, key: &Key) -> bool {
        self.ids.contains_key(key)
    }

    pub fn clones(&self, routine: RoutineId) -> usize {
        self.clones.get(&routine).copied().unwrap_or(0)
    }

    pub fn function(&mut self, key: Key) -> FunctionId {
        if let Some(&id) = self.ids.get(&key) {
            return id;
        }
        let (id, areas) = (FunctionId::new(self.units.len()), key.facts.len() + 1);
        *self.clones.entry(key.routine).or_default() += 1;
        self.ids.insert(key.clone(), id);
        self.units.push(Unit {
            key,
            bounds: vec![None; areas],
            summary: Summary {
                words: vec![Default::default(); areas],
                touches_escaped: [false; 2],
            },
            contexts: HashMap::default(),
            loop_summaries: HashMap::default(),
            loops: HashMap::default(),
            lifts: 0,
            function: Function::default(),
            margin: 0,
        });
        id
    }

    pub fn demand(&self, parameter: Parameter) -> Demand {
        self.demands
            .get(&parameter)
            .map_or(Demand::Words(0), |known| known.0)
    }

    pub fn raise_demand(&mut self, parameter: Parameter, demand: Demand) {
        const MOST_RISES: u32 = 3;
        let (known, round, rises) =
            self.demands
                .entry(parameter)
                .or_insert((Demand::Words(0), 0, 0));
        if demand > *known {
            *rises += u32::from(std::mem::replace(round, self.round) != self.round);
            // A recursion that steps along an array would ask for one word more in each round.
            *known = if *rises > MOST_RISES {
                demand.max(Demand::Indexed)
            } else {
                demand
            };
            self.has_grown = true;
        }
    }

    pub fn lower_bounds(&mut self, callee: FunctionId, area: Area, bounds: Bounds) {
        let unit = &mut self.units[callee.index()];
        if unit.bounds[area.index()].is_none_or(|known| bounds.height < known.height) {
            unit.bounds[area.index()] = Some(bounds);
            self.has_grown |= unit.lifts > 0;
        }
    }

    pub fn note_words(&mut self, function: FunctionId, area: Area, words: Extent, touch: Touch) {
        self.has_grown |=
            self.units[function.index()].summary.words[area.index()][touch as usize].add(words);
    }

    pub fn note_escaped(&mut self, function: FunctionId, touch: Touch) {
        self.has_grown |= !std::mem::replace(
            &mut self.units[function.index()].summary.touches_escaped[touch as usize],
            true,
        );
    }

    pub fn lend(&mut self, owner: RoutineId, words: Extent) {
        self.has_grown |= self.borrowed.entry(owner).or_default().add(words);
    }

    pub fn escape(&mut self, owner: RoutineId, words: Extent) {
        self.has_grown |= self.escaped.entry(owner).or_default().add(words);
    }
}
