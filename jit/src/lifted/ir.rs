//! Lifted code: functions of SSA blocks. A check that fails ends the run, so it carries no state.

use cranelift_entity::{EntityRef, PrimaryMap, entity_impl};
use smallvec::SmallVec;
use tam_machine::{CodeAddress, ConsoleOp};

use super::linear::Linear;
use crate::OpenCall;
use crate::analysis::routines::RoutineId;
use crate::analysis::value::{Division, Extent, Range, Temp};
use crate::coverage::LiftedProbe;
use crate::reasons::LiftedReason;

/// A function of a [`Program`]. The numbers may have gaps, where the lifter made a function that nothing calls.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FunctionId(u32);
entity_impl!(FunctionId, "f");

impl FunctionId {
    /// The function of the main program.
    pub const MAIN: FunctionId = FunctionId(0);
}

/// A block of a [`Function`].
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BlockId(u32);
entity_impl!(BlockId, "b");

impl BlockId {
    /// The block at which a function starts. Its parameters are the function's.
    pub const ENTRY: BlockId = BlockId(0);
}

/// An entry of [`Function::places`].
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct PlaceId(u32);
entity_impl!(PlaceId, "place");

/// An entry of [`Function::inlined`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct InlinedId(u32);
entity_impl!(InlinedId, "inlined");

/// The words that an access may reach.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Place {
    /// In some frame of that routine.
    Words(RoutineId, Extent),
    /// Those that the callers of a function lend it, by the number of the fact in its key.
    Borrowed(FunctionId, usize),
    /// The heap, and the words that are marked.
    Escaped,
}

/// Words that a guard has shown to be live, and whose values are in the store.
#[derive(Clone, Copy, Debug)]
pub struct Access {
    /// Their sum is in the store too, so that masking it changes nothing.
    pub address: [Linear; 2],
    pub displacement: i64,
    pub place: PlaceId,
}

/// A word that is taken to start a new variable, inside what one `PUSH` made.
pub type Boundary = (RoutineId, i64);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Check {
    pub at: CodeAddress,
    pub bailout: LiftedReason,
    /// The guess that it depends on.
    pub boundary: Option<Boundary>,
}

/// A place where the run may be stopped from outside, with enough to say where it was.
#[derive(Clone, Copy, Debug)]
pub struct Safepoint {
    pub at: CodeAddress,
    pub inlined: Option<InlinedId>,
    pub lb: Linear,
    pub height: i64,
}

/// Tests are 0 or 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Expr {
    Sum(Linear, Linear),
    Product(Linear, Linear),
    Quotient(Division<Linear>),
    Remainder(Division<Linear>),
    Equal(Linear, Linear),
    Less(Linear, Linear),
    Both(Linear, Linear),
    /// By a test.
    Select(Linear, Linear, Linear),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Register {
    HeapTop,
    Current,
}

#[derive(Clone, Debug)]
pub struct Call {
    pub callee: FunctionId,
    /// LB comes first.
    pub arguments: Vec<Linear>,
    pub results: Vec<Temp>,
    pub call: OpenCall,
    pub safepoint: Safepoint,
}

#[derive(Clone, Debug)]
pub enum Inst {
    Define(Temp),
    /// A bound that cannot fail is that of [`Range::ANY`].
    Guard(Linear, Range, Check),
    Load(Temp, Access),
    Store(Access, Linear),
    /// Lowest address first.
    Copy {
        from: Access,
        to: Access,
        count: Linear,
        safepoint: Box<Safepoint>,
    },
    /// Makes words unset.
    Fill {
        to: Access,
        count: i64,
        safepoint: Box<Safepoint>,
    },
    /// Compares words, which must all be set.
    Same {
        result: Temp,
        operands: [Access; 2],
        count: i64,
        safepoint: Box<Safepoint>,
    },
    /// Guards that words of the store are in the heap, or marked.
    Reach {
        address: Linear,
        count: Linear,
        at: CodeAddress,
    },
    Mark {
        address: [Linear; 2],
        count: i64,
        is_set: bool,
        safepoint: Box<Safepoint>,
    },
    Read(Temp, Register),
    Allocate {
        result: Temp,
        size: Linear,
        safepoint: Safepoint,
    },
    /// Guards that ST is a margin below HT, and polls.
    Room(Safepoint),
    /// Guards that the run has not been stopped, and is within its steps.
    Poll(Safepoint),
    Spend(Linear),
    /// It first guards that the run is within its steps.
    Console {
        operation: ConsoleOp,
        operands: [Linear; 2],
        result: Temp,
        safepoint: Box<Safepoint>,
    },
    Call(Box<Call>),
    Probe(LiftedProbe),
    /// It gives up with [`LiftedReason::Claim`] if the claim is false. Only tests ask for these.
    Assert(Box<Claim>),
}

/// A fact that a pass has relied on.
#[derive(Clone, Debug)]
pub enum Claim {
    Within {
        value: Linear,
        range: Range,
        may_be_unset: bool,
    },
    /// The store has that value there.
    Holds(Access, Linear),
    /// That many words do not include the other word.
    Misses(Access, i64, Access),
    InHeap(Linear),
}

/// The words of the store that an instruction may change.
#[derive(Clone, Copy)]
pub enum Writes {
    Nothing,
    At(Access),
    Anything,
}

#[derive(Clone, Debug)]
pub enum End {
    Jump(BlockId, Vec<Linear>),
    /// To the first block, which is laid out first, if the test is 1. Both have no other predecessor.
    Branch(Linear, BlockId, BlockId),
    Return(Vec<Linear>),
    Halt(Safepoint),
    GiveUp(Check),
}

#[derive(Debug)]
pub struct Block {
    pub parameters: Vec<Temp>,
    pub insts: Vec<Inst>,
    pub end: End,
}

#[derive(Debug, Default)]
pub struct Function {
    pub entry: CodeAddress,
    /// The first takes the function's parameters.
    pub blocks: PrimaryMap<BlockId, Block>,
    /// How each temporary is computed, if it is by an expression.
    pub temps: PrimaryMap<Temp, Option<Expr>>,
    pub results: usize,
    pub places: PrimaryMap<PlaceId, Place>,
    /// Pairs whose words may be the same, or are copied from one to the other.
    pub aliases: Vec<[Place; 2]>,
    /// Each inlined call, and the one that it is in.
    pub inlined: PrimaryMap<InlinedId, (OpenCall, Option<InlinedId>)>,
}

/// The main program is the first function.
pub struct Program {
    pub functions: Vec<(FunctionId, Function)>,
    /// How far the stack may grow past a check for room.
    pub margin: i64,
    pub has_marks: bool,
}

impl Program {
    pub fn size(&self) -> usize {
        self.functions
            .iter()
            .map(|(_, function)| function.size())
            .sum()
    }

    pub fn uses_heap(&self) -> bool {
        self.functions
            .iter()
            .flat_map(|(_, function)| function.insts())
            .any(|inst| matches!(inst, Inst::Allocate { .. }))
    }
}

impl Access {
    pub fn plus(self, words: i64) -> Access {
        Access {
            displacement: self.displacement + words,
            ..self
        }
    }

    /// Two values whose sum is the address.
    pub fn whole(self) -> [Linear; 2] {
        [self.address[0], self.address[1].plus(self.displacement)]
    }
}

impl Expr {
    pub fn is_division(self) -> bool {
        matches!(self, Expr::Quotient(_) | Expr::Remainder(_))
    }

    pub fn is_test(self) -> bool {
        matches!(self, Expr::Equal(..) | Expr::Less(..) | Expr::Both(..))
    }

    pub fn each_operand(&mut self, mut visit: impl FnMut(&mut Linear)) {
        match self {
            Expr::Sum(left, right)
            | Expr::Product(left, right)
            | Expr::Quotient(Division { left, right, .. })
            | Expr::Remainder(Division { left, right, .. })
            | Expr::Equal(left, right)
            | Expr::Less(left, right)
            | Expr::Both(left, right) => [left, right].into_iter().for_each(visit),
            Expr::Select(test, yes, no) => [test, yes, no].into_iter().for_each(&mut visit),
        }
    }

    /// Its value, where that needs no computing.
    pub fn folded(self) -> Option<Linear> {
        let difference = |left: Linear, right: Linear| left.sum(right.negated())?.constant();
        let words = |Division { left, right, .. }: Division<Linear>| {
            left.constant()
                .zip(right.constant().filter(|&right| right != 0))
        };
        match self {
            Expr::Sum(left, right) => left.sum(right),
            Expr::Product(left, right) => left.product(right),
            Expr::Quotient(division) => {
                words(division).map(|(left, right)| Linear::number(left / right))
            }
            Expr::Remainder(division) => {
                words(division).map(|(left, right)| Linear::number(left % right))
            }
            Expr::Equal(left, right) => {
                Some(Linear::number((difference(left, right)? == 0).into()))
            }
            Expr::Less(left, right) => Some(Linear::number((difference(left, right)? < 0).into())),
            Expr::Both(left, right) => left.product(right),
            Expr::Select(_, yes, no) if yes == no => Some(yes),
            Expr::Select(test, yes, no) => match test.constant() {
                Some(known) => Some(if known == 1 { yes } else { no }),
                None => test
                    .product(Linear::number(yes.constant()? - no.constant()?))?
                    .sum(no),
            },
        }
    }
}

impl Inst {
    /// Not those of an expression.
    pub fn each_operand(&mut self, mut visit: impl FnMut(&mut Linear)) {
        match self {
            Inst::Define(_) | Inst::Read(..) | Inst::Probe(_) => {}
            Inst::Guard(value, ..) | Inst::Spend(value) => visit(value),
            Inst::Load(_, from) => from.address.iter_mut().for_each(visit),
            Inst::Store(to, value) => to.address.iter_mut().chain([value]).for_each(visit),
            Inst::Copy {
                from,
                to,
                count,
                safepoint,
            } => from
                .address
                .iter_mut()
                .chain(&mut to.address)
                .chain([count, &mut safepoint.lb])
                .for_each(visit),
            Inst::Fill {
                to: Access { address, .. },
                safepoint,
                ..
            }
            | Inst::Mark {
                address, safepoint, ..
            } => address
                .iter_mut()
                .chain([&mut safepoint.lb])
                .for_each(visit),
            Inst::Same {
                operands,
                safepoint,
                ..
            } => operands
                .iter_mut()
                .flat_map(|each| &mut each.address)
                .chain([&mut safepoint.lb])
                .for_each(visit),
            Inst::Reach { address, count, .. } => [address, count].into_iter().for_each(visit),
            Inst::Allocate {
                size, safepoint, ..
            } => [size, &mut safepoint.lb].into_iter().for_each(visit),
            Inst::Room(safepoint) | Inst::Poll(safepoint) => visit(&mut safepoint.lb),
            Inst::Console {
                operands,
                safepoint,
                ..
            } => operands
                .iter_mut()
                .chain([&mut safepoint.lb])
                .for_each(visit),
            Inst::Call(call) => call
                .arguments
                .iter_mut()
                .chain([&mut call.safepoint.lb])
                .for_each(visit),
            Inst::Assert(claim) => match &mut **claim {
                Claim::Within { value, .. } | Claim::InHeap(value) => visit(value),
                Claim::Holds(word, value) => word.address.iter_mut().chain([value]).for_each(visit),
                Claim::Misses(words, _, word) => words
                    .address
                    .iter_mut()
                    .chain(&mut word.address)
                    .for_each(visit),
            },
        }
    }

    pub fn results(&self) -> &[Temp] {
        match self {
            Inst::Define(result)
            | Inst::Load(result, _)
            | Inst::Read(result, _)
            | Inst::Same { result, .. }
            | Inst::Allocate { result, .. }
            | Inst::Console { result, .. } => std::slice::from_ref(result),
            Inst::Call(call) => &call.results,
            Inst::Guard(..)
            | Inst::Store(..)
            | Inst::Copy { .. }
            | Inst::Fill { .. }
            | Inst::Reach { .. }
            | Inst::Mark { .. }
            | Inst::Room(_)
            | Inst::Poll(_)
            | Inst::Spend(_)
            | Inst::Probe(_)
            | Inst::Assert(_) => &[],
        }
    }

    pub fn writes(&self) -> Writes {
        match *self {
            Inst::Store(to, _) | Inst::Copy { to, .. } => Writes::At(to),
            // Both cover words of many variables, dead ones too.
            Inst::Fill { .. } | Inst::Allocate { .. } | Inst::Call(_) => Writes::Anything,
            Inst::Define(_)
            | Inst::Guard(..)
            | Inst::Load(..)
            | Inst::Same { .. }
            | Inst::Reach { .. }
            | Inst::Mark { .. }
            | Inst::Read(..)
            | Inst::Room(_)
            | Inst::Poll(_)
            | Inst::Spend(_)
            | Inst::Console { .. }
            | Inst::Probe(_)
            | Inst::Assert(_) => Writes::Nothing,
        }
    }

    /// Whether it may read input or write output.
    pub fn is_observable(&self) -> bool {
        match self {
            Inst::Console { .. } | Inst::Call(_) => true,
            Inst::Define(_)
            | Inst::Guard(..)
            | Inst::Load(..)
            | Inst::Store(..)
            | Inst::Copy { .. }
            | Inst::Fill { .. }
            | Inst::Same { .. }
            | Inst::Reach { .. }
            | Inst::Mark { .. }
            | Inst::Read(..)
            | Inst::Allocate { .. }
            | Inst::Room(_)
            | Inst::Poll(_)
            | Inst::Spend(_)
            | Inst::Probe(_)
            | Inst::Assert(_) => false,
        }
    }

    /// Whether it can be left out if nothing uses its result.
    pub fn is_pure(&self) -> bool {
        matches!(self, Inst::Define(_) | Inst::Load(..) | Inst::Read(..))
    }
}

/// The values that an instruction uses, with those of its expression.
pub fn operands(
    inst: &Inst,
    temps: &cranelift_entity::PrimaryMap<Temp, Option<Expr>>,
) -> SmallVec<[Linear; 4]> {
    let mut operands = SmallVec::new();
    match *inst {
        Inst::Define(temp) => temps[temp]
            .into_iter()
            .for_each(|mut expr| expr.each_operand(|value| operands.push(*value))),
        _ => inst.clone().each_operand(|value| operands.push(*value)),
    }
    operands
}

impl End {
    pub fn operands(&self) -> &[Linear] {
        match self {
            End::Jump(_, values) | End::Return(values) => values,
            End::Branch(value, ..) | End::Halt(Safepoint { lb: value, .. }) => {
                std::slice::from_ref(value)
            }
            End::GiveUp(_) => &[],
        }
    }

    pub fn successors(&self) -> SmallVec<[BlockId; 2]> {
        match *self {
            End::Jump(target, _) => [target].into_iter().collect(),
            End::Branch(_, first, second) => [first, second].into(),
            _ => SmallVec::new(),
        }
    }

    pub fn each_operand(&mut self, mut visit: impl FnMut(&mut Linear)) {
        match self {
            End::Jump(_, values) | End::Return(values) => values.iter_mut().for_each(visit),
            End::Branch(value, ..) | End::Halt(Safepoint { lb: value, .. }) => visit(value),
            End::GiveUp(_) => {}
        }
    }
}

impl Function {
    pub fn new_temp(&mut self, definition: Option<Expr>) -> Temp {
        self.temps.push(definition)
    }

    pub fn size(&self) -> usize {
        self.blocks
            .values()
            .map(|block| block.insts.len() + 1)
            .sum()
    }

    pub fn insts(&self) -> impl Iterator<Item = &Inst> {
        self.blocks.values().flat_map(|block| &block.insts)
    }

    pub fn calls(&self) -> impl Iterator<Item = &Call> {
        self.insts().filter_map(|inst| {
            if let Inst::Call(call) = inst {
                Some(&**call)
            } else {
                None
            }
        })
    }

    /// The blocks that lead to each block, in order.
    #[allow(dead_code)]
    pub fn predecessors(&self) -> PrimaryMap<BlockId, Vec<BlockId>> {
        let mut predecessors: PrimaryMap<_, _> = self.blocks.keys().map(|_| Vec::new()).collect();
        for (id, block) in &self.blocks {
            for successor in block.end.successors() {
                predecessors[successor].push(id);
            }
        }
        predecessors
    }

    pub fn predecessors_by_index(&self) -> Vec<Vec<usize>> {
        let mut predecessors = vec![Vec::new(); self.blocks.len()];
        for (index, block) in self.blocks.values().enumerate() {
            block
                .end
                .successors()
                .into_iter()
                .for_each(|successor| predecessors[successor.index()].push(index));
        }
        predecessors
    }

    /// By temporary: the block that defines it.
    pub fn homes(&self) -> Vec<usize> {
        let mut homes = vec![0; self.temps.len()];
        for (index, block) in self.blocks.values().enumerate() {
            let defined = block
                .parameters
                .iter()
                .chain(block.insts.iter().flat_map(Inst::results));
            defined.for_each(|temp| homes[temp.index()] = index);
        }
        homes
    }

    /// The inlined calls from this one outwards.
    pub fn chain(&self, innermost: Option<InlinedId>) -> impl Iterator<Item = OpenCall> {
        let entry = |id: InlinedId| self.inlined[id];
        std::iter::successors(innermost.map(entry), move |(_, outer)| outer.map(entry))
            .map(|(call, _)| call)
    }
}
