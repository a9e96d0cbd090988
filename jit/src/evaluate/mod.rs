//! Runs TAM code on what is known at compile time, and describes the rest as a [`Unit`].
//!
//! Words of the store are tracked as values and written only when something could look. Whatever is assumed
//! is guarded, and a failed guard leaves with the machine as it was before some earlier instruction.
//!
//! One rule makes that sound: an instruction places all its guards before it changes the state.

mod arithmetic;
mod calls;
mod facts;
mod flow;
mod guards;
mod instructions;
mod joins;
mod loops;
mod memory;
mod primitives;
mod selects;
mod state;

use std::collections::{BTreeMap, HashMap};

use tam_machine::{CodeAddress, Config, Instruction, LINK_WORDS};

use crate::coverage::{Feature, Optimisation};
use crate::exit::Reason;
use crate::ir::{Anchor, Block, BlockId, Definition, End, Expr, Extent, Inst, Unit, Writes};
use crate::lessons::Lessons;
use crate::survey::Survey;
use crate::value::{Range, Region, Temp, Value};
use flow::{Edge, Position, Scope};
use loops::{Habits, Header};
use state::{Slot, State};

/// After this many passes, loops keep nothing in registers, which needs no further pass.
const PATIENT_PASSES: u32 = 30;

/// What every unit of one compilation sees.
pub struct World<'a> {
    pub code: &'a [Instruction],
    pub survey: &'a Survey,
    pub config: Config,
    pub lessons: &'a Lessons,
    /// What the routines that have been looked at may write.
    pub summaries: &'a HashMap<CodeAddress, Writes>,
    /// Whether a routine that has no summary yet may be called natively.
    pub open: bool,
    /// A unit is cut after this many instructions.
    pub unit_size: u32,
    pub probes: bool,
}

/// What one pass over a unit tells the next.
#[derive(Default)]
struct Plan {
    displays: u8,
    habits: Habits,
    /// The unit did not fit, so nothing in it is duplicated.
    frugal: bool,
    pessimistic: bool,
}

/// The path being evaluated has ended: its block is complete, or waits at a join.
struct Ended;
type Flow<T = ()> = Result<T, Ended>;

struct Evaluator<'a> {
    world: &'a World<'a>,
    plan: &'a mut Plan,
    unit: Unit,
    /// The range of each temporary where it is defined.
    ranges: Vec<Range>,
    computed: HashMap<Expr, Temp>,
    /// The region that holds the stack.
    own: Region,
    /// Unknown addresses are expected below this offset of the own region.
    floor: i64,
    /// Only the own region is tracked, because the regions were seen to overlap.
    plain: bool,

    cp: CodeAddress,
    path: Vec<Scope>,
    block: BlockId,
    state: State,
    /// The snapshot that guards leave by, until the store or the world changes.
    snapshot: Option<usize>,
    /// Range checks put off until they matter, since a later guard may imply them.
    unchecked: Vec<(Temp, Range)>,
    /// Whether the current instruction has changed the state.
    changed: bool,

    waiting: BTreeMap<Position, Vec<Edge>>,
    /// Whether this path is a side of a branch, and must wait its turn.
    aside: bool,
    /// For each side of a branch, the block that branched.
    forks: HashMap<BlockId, BlockId>,
    headers: Vec<Header>,
    duplicated: bool,
    has_transferred: bool,
    /// Outermost instructions evaluated since the first loop or transfer.
    aftermath: u32,
    /// The plan changed, so this pass's unit is no good.
    unstable: bool,
}

pub fn unit(world: &World<'_>, entry: CodeAddress, anchor: Anchor) -> Unit {
    let mut plan = Plan::default();
    let mut refinements = 0;
    let mut passes = 0;
    loop {
        passes += 1;
        plan.pessimistic = passes > PATIENT_PASSES;
        let mut evaluator = Evaluator::new(world, &mut plan, entry, anchor);
        evaluator.explore();
        if evaluator.unstable {
            continue;
        }
        refinements += 1;
        if refinements > 2 || !evaluator.refine_habits() {
            evaluator.place_fuel_checks();
            evaluator.unit.is_bulk =
                evaluator.headers.is_empty() && evaluator.unit.instructions >= world.unit_size;
            return evaluator.unit;
        }
    }
}

impl<'a> Evaluator<'a> {
    fn new(world: &'a World<'a>, plan: &'a mut Plan, entry: CodeAddress, anchor: Anchor) -> Self {
        let own = anchor.region();
        let owner_arguments =
            world.survey.owner(entry).and_then(|owner| owner.shape).map_or(0, |shape| shape.arguments);
        let (height, floor) = match anchor {
            Anchor::Absolute { height } => (height, height),
            Anchor::Frame { height } => (height, -i64::from(owner_arguments)),
            Anchor::Floating => (0, 0),
            Anchor::Routine(convention) => (LINK_WORDS.into(), -i64::from(convention.shape.arguments)),
        };
        let unit = Unit {
            entry,
            anchor,
            given: Vec::new(),
            blocks: vec![Block::default()],
            temps: Vec::new(),
            snapshots: Vec::new(),
            extents: BTreeMap::from([(own, Extent::at(0, height))]),
            displays: plan.displays,
            writes: Writes::Nothing,
            callees: Vec::new(),
            is_bulk: false,
            instructions: 0,
        };
        let mut evaluator = Evaluator {
            world,
            plan,
            unit,
            ranges: Vec::new(),
            computed: HashMap::new(),
            own,
            floor,
            plain: world.lessons.refutes(entry, Reason::Regions),
            cp: entry,
            path: Vec::new(),
            block: BlockId(0),
            state: State::new(height, Value::address(own, 0)),
            snapshot: None,
            unchecked: Vec::new(),
            changed: false,
            waiting: BTreeMap::new(),
            aside: false,
            forks: HashMap::new(),
            headers: Vec::new(),
            duplicated: false,
            has_transferred: false,
            aftermath: 0,
            unstable: false,
        };
        evaluator.receive();
        evaluator
    }

    /// Takes in what the unit's entry leaves in machine registers.
    fn receive(&mut self) {
        match self.unit.anchor {
            Anchor::Routine(convention) => {
                for offset in -convention.arguments_in_registers()..0 {
                    let argument = self.given();
                    self.unit.given.push(argument);
                    self.remember(Slot { region: self.own, offset }, Value::temp(argument));
                }
            }
            Anchor::Floating => {
                let lb = self.given();
                self.unit.given.push(lb);
                self.state.lb = Value::temp(lb);
                self.note(Optimisation::FloatingUnit);
            }
            Anchor::Absolute { .. } | Anchor::Frame { .. } => {}
        }
        for level in 0..self.plan.displays {
            let region = if level == 0 { Region::Frame } else { Region::Display(level) };
            self.remember(Slot { region, offset: 0 }, Value::address(Region::Display(level + 1), 0));
            self.note(Optimisation::Display);
        }
        if self.plain {
            self.note(Optimisation::PlainUnit);
        }
    }

    fn memory_words(&self) -> i64 {
        self.world.config.memory.into()
    }

    fn maxint(&self) -> i64 {
        self.world.config.word.maxint().into()
    }

    fn refuted(&self, guess: Reason) -> bool {
        self.world.lessons.refutes(self.cp, guess)
    }

    fn emit(&mut self, inst: Inst) {
        self.unit.blocks[self.block.0].insts.push(inst);
    }

    fn end(&mut self, end: End) -> Ended {
        self.unit.blocks[self.block.0].end = Some(end);
        Ended
    }

    fn new_block(&mut self, parameters: Option<Vec<Temp>>) -> BlockId {
        self.unit.blocks.push(Block { parameters, ..Block::default() });
        BlockId(self.unit.blocks.len() - 1)
    }

    fn new_temp(&mut self, definition: Definition, range: Range) -> Temp {
        self.unit.temps.push(definition);
        self.ranges.push(range);
        Temp(self.ranges.len() as u32 - 1)
    }

    /// A word that an entry, a call or the console gives.
    fn given(&mut self) -> Temp {
        self.new_temp(Definition::Given, Range::WORD)
    }

    fn define(&mut self, definition: Definition, range: Range) -> Temp {
        let temp = self.new_temp(definition, range);
        self.emit(Inst::Define(temp));
        temp
    }

    fn probe(&mut self, feature: Feature) {
        if self.world.probes {
            self.emit(Inst::Probe(feature));
        }
    }

    fn note(&mut self, optimisation: Optimisation) {
        self.probe(Feature::Optimisation(optimisation));
    }
}
