//! What lifting one function learns that matters to the others, or to its own next lift.
//!
//! # The problem
//!
//! A caller must store the words that its callee reads, and forget those that it writes. A callee
//! must know how much of an outer frame is live at every call. An access through a plain number
//! must know every variable whose address has escaped anywhere. With recursion and closures, no
//! order of lifting finds all this out before it is needed.
//!
//! # The method
//!
//! The lifter starts from the most hopeful view: nothing is read, written, lent or escaped. It
//! corrects that view as it goes, and lifts the whole program again until a round corrects nothing.
//! The code of that round is right, because every function in it saw the same, final knowledge.
//!
//! ```text
//! var g; proc show() ~ putint(g);  g := 1; show()
//!
//! round 1   main keeps g = 1 in a register, as `show` is not yet known to read it. Wrong code.
//!           `show` loads g, and adds it to its summary. The knowledge has grown.
//! round 2   main stores g before the call. Nothing is added, so this code is kept.
//! ```
//!
//! This works only if no correction goes unnoticed, and if the rounds end. So the fields are
//! private, each method moves its knowledge one way only, and only the methods set `has_grown`.
//!
//! A few things are *hints*, which choose between right translations: the number of a routine's
//! functions, an example of what a `CALLI` calls, and what a loop's laps do. A new hint need not
//! cause another round.

use std::collections::BTreeSet;

use cranelift_entity::{EntityRef, EntitySet, PrimaryMap, SecondaryMap};
use tam_machine::CodeAddress;
use tam_machine::hash::{HashMap, HashSet};

use super::key::Key;
use super::loop_summary::{ChainId, Hold, LapEffects, LoopKey, LoopSummary, Unrolling};
use super::value::{Area, Slot, Touch};
use super::variables::{VariableList, VariableLists};
use crate::analysis::routines::RoutineId;
use crate::analysis::value::Extent;
use crate::lifted::extents::Extents;
use crate::lifted::ir::FunctionId;

/// A demand that rises in more rounds than this becomes [`Demand::Indexed`]. A recursion that steps
/// along an array would otherwise ask for one word more in each round.
const MAX_RISES: u32 = 3;
/// After this many lifts of a function, a change in what a loop's laps do is not worth a round.
const MAX_REFINING_LIFTS: u32 = 3;
/// Each decision to unroll costs a round, so a function makes none after this many lifts.
const MAX_DECIDING_LIFTS: u32 = 5;

/// A word of a routine's arguments, or its static link.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Parameter {
    pub routine: RoutineId,
    pub offset: i64,
}

/// What a routine does with a parameter that is an address. Each asks more than the one before.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Demand {
    /// The routine reaches this many words from the address, at constant offsets.
    Words(i64),
    /// The routine adds an index, so the size of the variable matters.
    Indexed,
    /// The routine lets the address become a plain number.
    Escaped,
}

struct DemandRecord {
    demand: Demand,
    /// The last round in which the demand rose, and the number of such rounds.
    last_rise: u32,
    rises: u32,
}

/// The live part of a frame. For an outer frame, this is the part that is live at every call.
#[derive(Clone, Copy)]
pub struct Bounds {
    pub height: i64,
    pub variables: VariableList,
}

/// What a function, and all that it calls, may read and write outside its own frames.
#[derive(Clone, Default)]
pub struct Summary {
    reads: Touched,
    writes: Touched,
}

/// The words that are read, or those that are written.
#[derive(Clone, Default)]
struct Touched {
    words: SecondaryMap<Area, Extents>,
    /// Whether any escaped word may be touched as well.
    escaped: bool,
}

impl Summary {
    /// The words that may be touched in one of the function's areas.
    pub fn words(&self, area: Area, touch: Touch) -> &[Extent] {
        self.touched(touch).words[area].pieces()
    }

    /// The ways in which some word of an area may be touched.
    pub fn touches(&self, area: Area) -> impl Iterator<Item = Touch> {
        Touch::ALL
            .into_iter()
            .filter(move |&touch| !self.words(area, touch).is_empty())
    }

    pub fn touches_escaped(&self, touch: Touch) -> bool {
        self.touched(touch).escaped
    }

    fn touched(&self, touch: Touch) -> &Touched {
        match touch {
            Touch::Read => &self.reads,
            Touch::Write => &self.writes,
        }
    }

    fn touched_mut(&mut self, touch: Touch) -> &mut Touched {
        match touch {
            Touch::Read => &mut self.reads,
            Touch::Write => &mut self.writes,
        }
    }
}

/// An inlined call, as the last link of a chain of them.
#[derive(PartialEq, Eq, Hash)]
pub struct ChainLink {
    pub outer: ChainId,
    pub at: CodeAddress,
    pub callee: RoutineId,
}

/// Whether the tail calls of an activation are made into a loop, once one has been seen.
#[derive(Clone, Copy, PartialEq)]
enum TailLoop {
    Wanted,
    /// This is final.
    Forbidden,
}

/// All that is known of one function.
struct FunctionRecord {
    key: Key,
    /// The bounds of the globals and of each outer frame, once a call has been seen.
    bounds: SecondaryMap<Area, Option<Bounds>>,
    summary: Summary,
    chains: HashMap<ChainLink, ChainId>,
    loops: HashMap<LoopKey, LoopSummary>,
    tail_loops: HashMap<ChainId, TailLoop>,
    /// How many lifts of the function have begun.
    lifts: u32,
}

/// All that the rounds so far have learnt of a program.
#[derive(Default)]
pub struct Knowledge {
    functions: PrimaryMap<FunctionId, FunctionRecord>,
    ids: HashMap<Key, FunctionId>,
    /// The number of functions of each routine.
    function_counts: SecondaryMap<RoutineId, usize>,
    demands: HashMap<Parameter, DemandRecord>,
    /// The words of each routine's frames that are lent to functions, through `var` parameters.
    borrowed: SecondaryMap<RoutineId, Extents>,
    /// The words of each routine's frames whose addresses have become plain numbers.
    escaped: SecondaryMap<RoutineId, Extents>,
    /// The routines whose frames have become plain numbers, as the static links of closures.
    escaped_frames: EntitySet<RoutineId>,
    /// The routines that are given closures which lead back to their own frames.
    chains_closures: EntitySet<RoutineId>,
    /// Words of outer frames that a callee may change, so that no key may know them.
    changeable: HashSet<Parameter>,
    /// Code addresses that have become plain numbers.
    escaped_closures: BTreeSet<CodeAddress>,
    /// For a `CALLI`, the first code address that it was known to call.
    example_callees: HashMap<CodeAddress, CodeAddress>,
    /// Whether a tail call counts some steps before they are taken.
    prepays_steps: bool,
    variables: VariableLists,
    /// The current round, from 1.
    round: u32,
    has_grown: bool,
    has_new_hints: bool,
}

/// Rounds.
impl Knowledge {
    pub fn begin_round(&mut self) {
        self.round += 1;
        self.has_grown = false;
        self.has_new_hints = false;
    }

    pub fn begin_lift(&mut self, function: FunctionId) {
        self.functions[function].lifts += 1;
    }

    /// Whether this round has learnt something that calls for another.
    pub fn has_grown(&self) -> bool {
        self.has_grown
    }

    /// Whether this round has changed a hint, so that another would not write the same code.
    pub fn has_new_hints(&self) -> bool {
        self.has_new_hints
    }
}

/// Functions, and what passes between them.
impl Knowledge {
    /// The function with a key. A new one is lifted in this round, if a call of it is reached.
    pub fn function(&mut self, key: Key) -> FunctionId {
        if let Some(&id) = self.ids.get(&key) {
            return id;
        }
        self.function_counts[key.routine] += 1;
        self.has_new_hints = true;
        let id = self.functions.push(FunctionRecord {
            key: key.clone(),
            bounds: SecondaryMap::new(),
            summary: Summary::default(),
            chains: HashMap::default(),
            loops: HashMap::default(),
            tail_loops: HashMap::default(),
            lifts: 0,
        });
        self.ids.insert(key, id);
        id
    }

    pub fn has_function(&self, key: &Key) -> bool {
        self.ids.contains_key(key)
    }

    pub fn function_count(&self, routine: RoutineId) -> usize {
        self.function_counts[routine]
    }

    pub fn key(&self, function: FunctionId) -> &Key {
        &self.functions[function].key
    }

    pub fn summary(&self, function: FunctionId) -> &Summary {
        &self.functions[function].summary
    }

    /// Adds words outside a function's own frames to its summary.
    pub fn note_touch(&mut self, function: FunctionId, area: Area, words: Extent, touch: Touch) {
        let touched = self.functions[function].summary.touched_mut(touch);
        self.has_grown |= touched.words[area].add(words);
    }

    /// Adds every escaped word to a function's summary.
    pub fn note_escaped_touch(&mut self, function: FunctionId, touch: Touch) {
        let touched = self.functions[function].summary.touched_mut(touch);
        self.has_grown |= !touched.escaped;
        touched.escaped = true;
    }

    /// The part of the globals or of an outer frame that is live at every call of a function.
    pub fn bounds(&self, function: FunctionId, area: Area) -> Bounds {
        self.functions[function].bounds[area].unwrap_or(Bounds {
            height: 0,
            variables: VariableList::EMPTY,
        })
    }

    /// Records how much of one of a callee's areas is live at a call. The lowest is kept.
    pub fn lower_bounds(&mut self, callee: FunctionId, area: Area, bounds: Bounds) {
        let record = &mut self.functions[callee];
        if record.bounds[area].is_none_or(|known| bounds.height < known.height) {
            record.bounds[area] = Some(bounds);
            // A function that has never been lifted has relied on nothing.
            self.has_grown |= record.lifts > 0;
        }
    }

    pub fn demand(&self, parameter: Parameter) -> Demand {
        self.demands
            .get(&parameter)
            .map_or(Demand::Words(0), |record| record.demand)
    }

    pub fn raise_demand(&mut self, parameter: Parameter, demand: Demand) {
        let record = self.demands.entry(parameter).or_insert(DemandRecord {
            demand: Demand::Words(0),
            last_rise: 0,
            rises: 0,
        });
        if demand <= record.demand {
            return;
        }
        if record.last_rise != self.round {
            record.last_rise = self.round;
            record.rises += 1;
        }
        record.demand = if record.rises > MAX_RISES {
            demand.max(Demand::Indexed)
        } else {
            demand
        };
        self.has_grown = true;
    }

    pub fn is_changeable(&self, parameter: Parameter) -> bool {
        self.changeable.contains(&parameter)
    }

    pub fn note_changeable(&mut self, parameter: Parameter) {
        self.has_grown |= self.changeable.insert(parameter);
    }
}

/// Variables and closures, wherever they are used.
impl Knowledge {
    pub fn variables(&self) -> &VariableLists {
        &self.variables
    }

    /// A list with one more variable on top. No list that exists is changed.
    pub fn push_variable(&mut self, below: VariableList, words: Extent) -> VariableList {
        self.variables.push(below, words)
    }

    pub fn borrowed(&self, owner: RoutineId) -> &Extents {
        &self.borrowed[owner]
    }

    pub fn note_borrowed(&mut self, owner: RoutineId, words: Extent) {
        self.has_grown |= self.borrowed[owner].add(words);
    }

    pub fn escaped(&self, owner: RoutineId) -> &Extents {
        &self.escaped[owner]
    }

    /// Whether the address of some word in a routine's frames has become a plain number.
    pub fn has_escaped(&self, owner: RoutineId) -> bool {
        !self.escaped[owner].pieces().is_empty()
    }

    pub fn has_any_escaped(&self) -> bool {
        self.escaped.keys().any(|owner| self.has_escaped(owner))
    }

    pub fn note_escaped(&mut self, owner: RoutineId, words: Extent) {
        self.has_grown |= self.escaped[owner].add(words);
    }

    pub fn has_escaped_frame(&self, owner: RoutineId) -> bool {
        self.escaped_frames.contains(owner)
    }

    pub fn note_escaped_frame(&mut self, owner: RoutineId) {
        self.has_grown |= self.escaped_frames.insert(owner);
    }

    pub fn chains_closures(&self, routine: RoutineId) -> bool {
        self.chains_closures.contains(routine)
    }

    pub fn note_chained_closures(&mut self, routine: RoutineId) {
        self.has_grown |= self.chains_closures.insert(routine);
    }

    pub fn escaped_closures(&self) -> &BTreeSet<CodeAddress> {
        &self.escaped_closures
    }

    pub fn note_escaped_closure(&mut self, entry: CodeAddress) {
        self.has_grown |= self.escaped_closures.insert(entry);
    }

    pub fn example_callee(&self, call: CodeAddress) -> Option<CodeAddress> {
        self.example_callees.get(&call).copied()
    }

    /// Records a code address that a `CALLI` calls, unless one is known already.
    pub fn note_example_callee(&mut self, call: CodeAddress, entry: CodeAddress) {
        self.has_new_hints |= !self.example_callees.contains_key(&call);
        self.example_callees.entry(call).or_insert(entry);
    }

    pub fn prepays_steps(&self) -> bool {
        self.prepays_steps
    }

    pub fn note_prepaid_steps(&mut self) {
        self.has_grown |= !self.prepays_steps;
        self.prepays_steps = true;
    }
}

/// The loops of one function.
impl Knowledge {
    /// The id of the chain of inlined calls that ends with `link`.
    pub fn chain(&mut self, function: FunctionId, link: ChainLink) -> ChainId {
        let chains = &mut self.functions[function].chains;
        // The empty chain has the number 0, and is not in the table.
        let unused = ChainId::new(chains.len() + 1);
        *chains.entry(link).or_insert(unused)
    }

    /// Whether the activation at the end of a chain is to be lifted as a loop of tail calls.
    pub fn has_tail_loop(&self, function: FunctionId, chain: ChainId) -> bool {
        self.functions[function].tail_loops.get(&chain) == Some(&TailLoop::Wanted)
    }

    /// Asks for a loop of tail calls from the next round on, unless that has been forbidden.
    pub fn want_tail_loop(&mut self, function: FunctionId, chain: ChainId) {
        let tail_loops = &mut self.functions[function].tail_loops;
        self.has_grown |= !tail_loops.contains_key(&chain);
        tail_loops.entry(chain).or_insert(TailLoop::Wanted);
    }

    /// Takes back a loop of tail calls for good. This round's code has it, and is no good.
    pub fn forbid_tail_loop(&mut self, function: FunctionId, chain: ChainId) {
        let tail_loops = &mut self.functions[function].tail_loops;
        tail_loops.insert(chain, TailLoop::Forbidden);
        self.has_grown = true;
    }

    /// What is known of a loop, if it has been lifted before.
    pub fn loop_summary(&self, function: FunctionId, key: LoopKey) -> Option<&LoopSummary> {
        self.functions[function].loops.get(&key)
    }

    /// Records that a loop's head assumed too much of a word, so this round's code is no good.
    pub fn loosen_hold(&mut self, function: FunctionId, key: LoopKey, slot: Slot, hold: Hold) {
        self.loop_summary_mut(function, key).loosen(slot, hold);
        self.has_grown = true;
    }

    /// Records what a loop's laps did.
    ///
    /// The effects replace the old ones, and might swing to and fro. So after a function's first
    /// few lifts, only a loop that carries no words yet takes new effects.
    pub fn note_lap_effects(&mut self, function: FunctionId, key: LoopKey, effects: LapEffects) {
        let is_early = self.functions[function].lifts <= MAX_REFINING_LIFTS;
        let known = &mut self.loop_summary_mut(function, key).effects;
        let is_final = !is_early && !known.carried.is_empty();
        if is_final || *known == effects {
            return;
        }
        let is_worth_a_round = is_early || !effects.carried.is_empty();
        *known = effects;
        self.has_new_hints = true;
        self.has_grown |= is_worth_a_round;
    }

    /// Asks for `count` copies of a loop's body from the next round on, if that is still open.
    pub fn want_unrolling(
        &mut self,
        function: FunctionId,
        key: LoopKey,
        count: usize,
        cost: usize,
    ) {
        let is_early = self.functions[function].lifts <= MAX_DECIDING_LIFTS;
        let summary = self.loop_summary_mut(function, key);
        if is_early && summary.unrolling == Unrolling::Undecided {
            summary.unrolling = Unrolling::Copies { count, cost };
            self.has_grown = true;
        }
    }

    /// Takes back the copies of a loop's body for good.
    pub fn forbid_unrolling(&mut self, function: FunctionId, key: LoopKey) {
        self.loop_summary_mut(function, key).unrolling = Unrolling::Never;
        self.has_grown = true;
    }

    fn loop_summary_mut(&mut self, function: FunctionId, key: LoopKey) -> &mut LoopSummary {
        self.functions[function].loops.entry(key).or_default()
    }
}
