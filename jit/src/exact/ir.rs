//! A unit of native code as the evaluator describes it: SSA blocks over [`Value`]s, with explicit exits.

use std::collections::BTreeMap;

use tam_machine::{CodeAddress, ConsoleOp, LINK_WORDS, Shape, Word};

use crate::analysis::value::Division;
pub use crate::analysis::value::Extent;
use crate::coverage::Feature;
use crate::exact::exit::Exit;
use crate::exact::value::{Range, Region, Temp, Value};

/// What a unit assumes of LB and ST at its entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum EntryState {
    /// LB is 0 and ST is `height`, as in a main program, so every address is a constant.
    Absolute { height: i64 },
    /// ST is `height` above LB.
    Frame { height: i64 },
    /// Nothing: the stack is addressed from the first ST.
    Floating,
    /// It has just been called by native code, and returns natively.
    Routine(Convention),
}

/// What a routine may write, besides its arguments, the stack above its links, and the heap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Writes {
    #[default]
    Nothing,
    Globals(Extent),
    /// Link words too, so its caller checks where it returns to.
    Anything,
}

impl Writes {
    pub fn and(self, other: Writes) -> Writes {
        match (self, other) {
            (Writes::Globals(one), Writes::Globals(another)) => Writes::Globals(one.hull(another)),
            (Writes::Nothing, either) | (either, Writes::Nothing) => either,
            _ => Writes::Anything,
        }
    }
}

/// How a routine is called. It takes LB and its last arguments; it gives back its LB, a small result, and
/// its links if they may have changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Convention {
    pub shape: Shape,
    pub writes: Writes,
}

impl Convention {
    pub fn arguments_in_registers(self) -> i64 {
        self.shape.arguments.min(4).into()
    }

    pub fn results_in_registers(self) -> i64 {
        if self.shape.results <= 2 {
            self.shape.results.into()
        } else {
            0
        }
    }

    pub fn returns_links(self) -> bool {
        self.writes == Writes::Anything
    }

    pub fn returned_values(self) -> usize {
        self.results_in_registers() as usize + if self.returns_links() { 2 } else { 0 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Relation {
    Equal,
    Less,
    /// Unsigned: at least 0, and less than a bound that is not negative.
    Inside,
}

/// A computation with no effect.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Expr {
    Sum(Value, Value),
    Product(Value, Value),
    Quotient(Division<Value>),
    Remainder(Division<Value>),
    Compare(Relation, Value, Value),
    Both(Test, Test),
}

/// Whether a temporary defined by `Compare` or `Both` is 1 (`holds`) or 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Test {
    pub temp: Temp,
    pub holds: bool,
}

impl std::ops::Not for Test {
    type Output = Test;

    fn not(self) -> Test {
        Test {
            holds: !self.holds,
            ..self
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Definition {
    Expr(Expr),
    Load(Value),
    /// Whether two runs of words are equal.
    SameWords(Value, Value, Word),
    /// The first value where the test passes, and else the second.
    Select(Test, Value, Value),
    HeapTop,
    OpenCalls,
    CurrentCharacter,
    /// Parameter `.1` of a block.
    Parameter(BlockId, usize),
    /// Given by the entry, a call or the console.
    Given,
}

#[derive(Clone, Copy, Debug)]
pub enum Check {
    Test(Test),
    /// A bound that cannot fail is that of [`Range::ANY`].
    Within(Temp, Range),
    /// The unit's highest word is below this heap top.
    Room(Value),
    /// The unit's own length in steps is allowed, and this many more.
    Fuel(u32),
    /// A check that turned out not to be needed.
    Dropped,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Leave {
    pub snapshot: SnapshotId,
    pub exit: Exit,
}

/// An index into [`Unit::snapshots`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SnapshotId(pub usize);

/// The machine between two instructions, as a difference from the store.
#[derive(Debug)]
pub struct Snapshot {
    pub resume: Resume,
    /// Steps done and not yet taken from the fuel.
    pub unspent: u32,
    /// Addresses and values.
    pub stores: Vec<(Value, Value)>,
}

#[derive(Clone, Copy, Debug)]
pub struct Resume {
    pub cp: Value,
    pub st: Value,
    pub lb: Value,
}

#[derive(Debug)]
pub enum Inst {
    Define(Temp),
    Guard(Check, Leave),
    Effect(Effect),
    Console {
        operation: ConsoleOp,
        operands: [Value; 2],
        result: Temp,
        failure: Leave,
    },
    Probe(Feature),
}

/// What cannot be undone, so that no later guard can leave by an earlier snapshot.
#[derive(Debug)]
pub enum Effect {
    Store {
        address: Value,
        value: Value,
    },
    /// Lowest address first.
    Copy {
        from: Value,
        to: Value,
        count: Value,
    },
    SetHeapTop(Value),
    SetOpenCalls(Value),
    Spend(Value),
    Call {
        entry: CodeAddress,
        frame: i64,
        arguments: Vec<Value>,
        returned: Vec<Temp>,
    },
}

#[derive(Debug)]
pub enum End {
    Jump(BlockId, Vec<Value>),
    Branch(Test, BlockId, BlockId),
    Leave(Leave),
    /// Goes on in another unit, with the store up to date.
    Transfer(Resume),
    Return(Vec<Value>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct BlockId(pub usize);

#[derive(Debug, Default)]
pub struct Block {
    /// `None` for the entry and for a side of a branch, which have one predecessor.
    pub parameters: Option<Vec<Temp>>,
    pub insts: Vec<Inst>,
    /// `None` in a finished unit for a block that is no longer reached.
    pub end: Option<End>,
    pub cold: bool,
}

#[derive(Debug)]
pub struct Unit {
    pub entry: CodeAddress,
    pub start: EntryState,
    /// A routine's arguments, or a floating unit's LB.
    pub given: Vec<Temp>,
    /// A block comes after those that dominate it.
    pub blocks: Vec<Block>,
    pub temps: Vec<Definition>,
    pub snapshots: Vec<Snapshot>,
    /// The words that it reaches with no check of their own.
    pub extents: BTreeMap<Region, Extent>,
    /// How many of L1 to L6 it loads.
    pub displays: u8,
    pub writes: Writes,
    pub callees: Vec<(CodeAddress, Convention)>,
    /// A piece of a giant stretch with no loop, where quick compilation matters more than quick code.
    pub is_bulk: bool,
    /// Instructions evaluated, which bounds the steps between two checks of the fuel.
    pub instructions: u32,
}

impl EntryState {
    /// ST at the entry, as an offset of the region that holds the stack.
    pub fn height(self) -> i64 {
        match self {
            EntryState::Absolute { height } | EntryState::Frame { height } => height,
            EntryState::Floating => 0,
            EntryState::Routine(_) => LINK_WORDS.into(),
        }
    }

    /// The region that holds the stack.
    pub fn region(self) -> Region {
        if let EntryState::Absolute { .. } = self {
            Region::Global
        } else {
            Region::Frame
        }
    }
}
