//! The IR of exact code: a unit as SSA blocks over [`Value`]s, with explicit ways out.
//!
//! The IR does not push and pop. It computes *temporaries*, and writes the store only when
//! something could look. In between, the store is behind the real machine. A *snapshot* holds the
//! difference, and a guard that fails writes its snapshot out before it leaves.
//!
//! ```text
//! b0():
//!   t0 = [SB+9]                                   a definition
//!   t1 = [SB+8]
//!   guard 0 <= t1 <= 7 else s0 (Window at 8)      a guard, with its side exit
//!   [SB+t1] := t0                                 an effect
//!   ...
//! s0: CP = 7, ST = SB+13, LB = SB, spend 3, [SB+10] := t0, [SB+11] := t1, [SB+12] := SB
//! ```
//!
//! The *fuel* is the number of steps that the run may still take, and to *spend* is to take from
//! it.

use std::collections::BTreeMap;

use cranelift_entity::{PrimaryMap, entity_impl};
use tam_machine::{CodeAddress, ConsoleOp, LINK_WORDS, Shape, Word};

use crate::Transfer;
use crate::analysis::value::Division;
pub use crate::analysis::value::Extent;
use crate::coverage::Feature;
use crate::exact::exit::Exit;
use crate::exact::value::{Area, Range, Temp, Value};

/// A call passes this many of its last argument words in registers, as well as in the store.
const MAX_REGISTER_ARGUMENTS: Word = 4;
/// A longer result goes back through the store.
const MAX_REGISTER_RESULTS: Word = 2;
/// The links that a `RETURN` follows: the dynamic link and the return address.
const RETURNED_LINKS: usize = 2;

/// What a unit assumes of LB and ST at its entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum EntryState {
    /// LB is 0 and ST is `height`, as in a main program, so every address is a constant.
    Absolute { height: i64 },
    /// ST is `height` above LB.
    Frame { height: i64 },
    /// The unit assumes nothing, and addresses the stack from the ST that it starts with.
    Floating,
    /// The unit has just been called by native code, and returns natively.
    Routine(Convention),
}

impl EntryState {
    pub fn is_routine(self) -> bool {
        matches!(self, EntryState::Routine(_))
    }

    /// The area that holds the stack.
    pub fn stack_area(self) -> Area {
        if let EntryState::Absolute { .. } = self {
            Area::Global
        } else {
            Area::Frame
        }
    }

    /// ST at the entry, as an offset in the area that holds the stack.
    pub fn height(self) -> i64 {
        match self {
            EntryState::Absolute { height } | EntryState::Frame { height } => height,
            EntryState::Floating => 0,
            EntryState::Routine(_) => LINK_WORDS.into(),
        }
    }
}

/// A routine's *summary*: what it may write, besides its arguments, its static link, the stack
/// above its links, and the heap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Writes {
    #[default]
    Nothing,
    Globals(Extent),
    /// Any word, even a link, so the caller checks where the routine returns to.
    Anything,
}

impl Writes {
    /// The narrowest summary that covers both.
    pub fn union(self, other: Writes) -> Writes {
        match (self, other) {
            (Writes::Globals(one), Writes::Globals(another)) => Writes::Globals(one.hull(another)),
            (Writes::Nothing, either) | (either, Writes::Nothing) => either,
            (Writes::Anything, _) | (_, Writes::Anything) => Writes::Anything,
        }
    }
}

/// How a routine is called natively. The routine takes LB and its last arguments. It gives back
/// its LB, a small result, and its links if they may have changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Convention {
    pub shape: Shape,
    pub writes: Writes,
}

impl Convention {
    pub fn arguments_in_registers(self) -> i64 {
        self.shape.arguments.min(MAX_REGISTER_ARGUMENTS).into()
    }

    pub fn results_in_registers(self) -> i64 {
        if self.shape.results <= MAX_REGISTER_RESULTS {
            self.shape.results.into()
        } else {
            0
        }
    }

    pub fn returns_links(self) -> bool {
        self.writes == Writes::Anything
    }

    /// The number of result words and links that come back in registers.
    pub fn returned_values(self) -> usize {
        let links = if self.returns_links() {
            RETURNED_LINKS
        } else {
            0
        };
        self.results_in_registers() as usize + links
    }
}

/// How a comparison relates its left operand to its right.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Relation {
    Equal,
    Less,
    /// `0 <= left < right`, as one unsigned comparison. The right operand is never negative.
    Inside,
}

/// A computation that depends only on its operands, so that a path needs to make it only once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Expr {
    Sum(Value, Value),
    Product(Value, Value),
    Quotient(Division<Value>),
    Remainder(Division<Value>),
    /// 1 if the relation holds, and else 0.
    Compare(Relation, Value, Value),
    /// 1 if both tests pass, and else 0.
    Both(Test, Test),
}

/// A test of a temporary that `Compare` or `Both` defines.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Test {
    pub temp: Temp,
    /// Whether the test passes when the temporary is 1, rather than when it is 0.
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

/// The address of a word that has been shown to exist.
#[derive(Clone, Copy, Debug)]
pub struct Address {
    pub value: Value,
    /// Whether the address less its constant would pass through the store's mask unchanged. The
    /// constant can then be added after the mask, which `a[i].x` and `a[i].y` then share.
    pub has_maskable_index: bool,
}

impl From<Value> for Address {
    fn from(value: Value) -> Address {
        Address {
            value,
            has_maskable_index: false,
        }
    }
}

/// Where a temporary gets its value.
#[derive(Clone, Copy, Debug)]
pub enum Definition {
    Expr(Expr),
    /// The word of the store at an address.
    Load(Address),
    /// 1 if the `count` words at one address equal those at another, and else 0.
    SameWords {
        left: Value,
        right: Value,
        count: Word,
    },
    /// The first value where the test passes, and else the second.
    Select(Test, Value, Value),
    HeapTop,
    /// The number of calls that have not returned, in a dialect that counts them.
    OpenCalls,
    /// The character that was read last.
    CurrentCharacter,
    Parameter {
        block: BlockId,
        index: usize,
    },
    /// The unit's entry, a call or the console gives the value.
    Given,
}

/// What must hold for native code to go on past a guard.
#[derive(Clone, Copy, Debug)]
pub enum Check {
    Test(Test),
    /// The temporary is in the range. A bound that needs no check is that of [`Range::ANY`].
    Within(Temp, Range),
    /// The unit's highest stack word is below this heap top.
    Room(Value),
    /// There is fuel for the unit's own length in steps, and the run has not been stopped.
    Fuel,
    /// The same, as a poll for the way back from a recursion. Lowering drops it if it can.
    FuelAfterCall,
}

/// A way back to the interpreter: the state to restore, and the reason to report.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SideExit {
    pub snapshot: SnapshotId,
    pub exit: Exit,
}

/// An entry of [`Unit::snapshots`].
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct SnapshotId(u32);
entity_impl!(SnapshotId, "s");

/// The machine between two instructions, as a difference from the store and the fuel.
#[derive(Debug)]
pub struct Snapshot {
    pub resume: Resume,
    /// The steps that are done, and not yet taken from the fuel.
    pub unspent: u32,
    pub stores: Vec<PendingStore>,
}

/// A word that the store is behind on.
#[derive(Clone, Copy, Debug)]
pub struct PendingStore {
    pub address: Value,
    pub value: Value,
}

/// The registers with which the machine goes on outside the unit.
#[derive(Clone, Copy, Debug)]
pub struct Resume {
    pub cp: Value,
    pub st: Value,
    pub lb: Value,
}

/// An operation inside a block.
#[derive(Debug)]
pub enum Inst {
    /// Computes a temporary, as [`Unit::temps`] says.
    Define(Temp),
    /// Takes the side exit unless the check passes.
    Guard(Check, SideExit),
    Effect(Effect),
    /// Input, output or work on strings, which the host carries out.
    Console {
        operation: ConsoleOp,
        /// An operation ignores the operands that it does not take.
        operands: [Value; 2],
        result: Temp,
        failure: SideExit,
    },
    /// Records, for the tests' coverage, that a run came this way.
    Probe(Feature),
}

/// An operation that cannot be undone, so that no later guard can leave by an earlier snapshot.
#[derive(Debug)]
pub enum Effect {
    Store {
        address: Address,
        value: Value,
    },
    /// Copies a word at a time, lowest address first.
    Copy {
        from: Value,
        to: Value,
        count: Value,
    },
    SetHeapTop(Value),
    SetOpenCalls(Value),
    /// Takes that many steps from the fuel.
    Spend(Value),
    /// Calls a routine's unit, as its [`Convention`] says.
    Call {
        entry: CodeAddress,
        /// The callee's LB, as an offset in the area that holds the stack.
        frame: i64,
        arguments: Vec<Value>,
        returned: Vec<Temp>,
    },
}

/// How a block ends.
#[derive(Debug)]
pub enum End {
    /// Goes to a block, with a value for each of its parameters.
    Jump(BlockId, Vec<Value>),
    Branch(Branch),
    Leave(SideExit),
    /// Goes on in another unit, with the store up to date.
    Transfer(Resume),
    /// Returns from a routine's unit, as its [`Convention`] says.
    Return(Vec<Value>),
}

/// A choice between two blocks, its *sides*, which nothing else leads to.
#[derive(Clone, Copy, Debug)]
pub struct Branch {
    pub test: Test,
    pub passed: BlockId,
    pub failed: BlockId,
}

/// A block of a [`Unit`].
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct BlockId(u32);
entity_impl!(BlockId, "b");

impl BlockId {
    /// The block that a unit starts with.
    pub const FIRST: BlockId = BlockId(0);
}

/// Operations that run in order, unless a guard leaves.
#[derive(Debug, Default)]
pub struct Block {
    /// `None` for the first block and for a side of a branch, which nothing jumps to.
    pub parameters: Option<Vec<Temp>>,
    pub insts: Vec<Inst>,
    /// In a finished unit, `None` marks a block that is no longer reached.
    pub end: Option<End>,
    /// For each operation, the instruction that was being evaluated when it was written.
    pub sites: Vec<CodeAddress>,
    /// The same for the end.
    pub end_site: CodeAddress,
    /// Whether the block is expected to run seldom.
    pub is_cold: bool,
}

impl Block {
    pub fn parameters(&self) -> &[Temp] {
        self.parameters.as_deref().unwrap_or_default()
    }
}

/// A routine that a unit calls natively.
#[derive(Clone, Copy, Debug)]
pub struct Callee {
    pub entry: CodeAddress,
    pub convention: Convention,
}

/// The IR of one native function.
#[derive(Debug)]
pub struct Unit {
    pub entry: CodeAddress,
    pub entry_state: EntryState,
    /// What the unit is given in registers: a routine's last arguments, or a floating unit's LB.
    pub given: Vec<Temp>,
    /// A block comes after those that dominate it.
    pub blocks: PrimaryMap<BlockId, Block>,
    pub temps: PrimaryMap<Temp, Definition>,
    pub snapshots: PrimaryMap<SnapshotId, Snapshot>,
    /// The words that the unit reaches with no check of their own, since its entry checks them.
    pub claims: BTreeMap<Area, Extent>,
    /// How many of L1 to L6 the unit loads at its entry.
    pub displays: u8,
    /// What a routine's unit was found to write.
    pub writes: Writes,
    /// One entry for each native call.
    pub callees: Vec<Callee>,
    /// Whether the unit is a piece of a giant stretch with no loop, where quick compilation matters
    /// more than quick code.
    pub is_bulk: bool,
    /// The instructions evaluated, which bound the steps between two checks of the fuel.
    pub instructions: u32,
    /// The number of operations, of arguments of jumps, and of words that exits must store.
    pub ir_size: usize,
}

impl Unit {
    pub fn is_routine(&self) -> bool {
        self.entry_state.is_routine()
    }

    /// The transfers of the blocks that are not cold.
    pub fn transfers(&self) -> impl Iterator<Item = Transfer> {
        let likely = self.blocks.values().filter(|block| !block.is_cold);
        likely.filter_map(|block| match &block.end {
            Some(End::Transfer(resume)) => Some(Transfer {
                from: block.end_site,
                to: resume.cp.constant_word().map(CodeAddress),
            }),
            _ => None,
        })
    }
}
