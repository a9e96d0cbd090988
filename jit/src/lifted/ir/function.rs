//! Blocks, functions and the whole program.

use cranelift_entity::{PrimaryMap, SecondaryMap};
use smallvec::{SmallVec, smallvec};
use tam_machine::{CodeAddress, OpenCall};

use super::expr::{Definitions, Expr};
use super::ids::{BlockId, FunctionId, InlinedId, PlaceId};
use super::inst::{Call, Check, Inst, Place, Safepoint};
use crate::analysis::value::Temp;
use crate::lifted::linear::Linear;

/// How control leaves a block.
#[derive(Clone, Debug)]
pub enum End {
    /// Goes to the block, with a value for each of its parameters.
    Jump(BlockId, Vec<Linear>),
    /// Goes to the first block if the value is 1, and to the second if it is 0. These two *sides*
    /// have no parameters and no other predecessor. The first is laid out first.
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

/// One version of a routine, with all that was inlined into it.
#[derive(Debug, Default)]
pub struct Function {
    /// The address of the routine.
    pub entry: CodeAddress,
    /// Every pass takes and leaves the blocks *in order*: each is reached from the entry, and only
    /// the edges that close loops lead to a lower or equal number.
    pub blocks: PrimaryMap<BlockId, Block>,
    pub temps: Definitions,
    /// The instruction that each temporary was made for, if the lifter made it. Only a listing of
    /// machine code looks at these.
    pub sites: SecondaryMap<Temp, Option<CodeAddress>>,
    /// The number of values that the function returns.
    pub results: usize,
    pub places: PrimaryMap<PlaceId, Place>,
    /// Pairs of places whose words may be the same, or are copied from one to the other.
    pub aliases: Vec<[Place; 2]>,
    /// Each inlined call, with the inlined call that it is in.
    pub inlined: PrimaryMap<InlinedId, (OpenCall, Option<InlinedId>)>,
}

pub struct Program {
    /// The functions that can be reached. The main program comes first.
    pub functions: Vec<(FunctionId, Function)>,
    /// The most words that the stack may grow by between one check for room and the next.
    pub margin: i64,
    /// Whether the address of a variable escapes anywhere, so that the run needs a map of marks.
    pub has_marks: bool,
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

    pub fn each_operand(&mut self, mut visit: impl FnMut(&mut Linear)) {
        match self {
            End::Jump(_, values) | End::Return(values) => values.iter_mut().for_each(visit),
            End::Branch(value, ..) | End::Halt(Safepoint { lb: value, .. }) => visit(value),
            End::GiveUp(_) => {}
        }
    }

    /// The temporaries among the operands.
    pub fn uses(&self) -> impl Iterator<Item = Temp> {
        self.operands().iter().filter_map(|value| value.temp())
    }

    pub fn successors(&self) -> SmallVec<[BlockId; 2]> {
        match *self {
            End::Jump(target, _) => smallvec![target],
            End::Branch(_, yes, no) => smallvec![yes, no],
            End::Return(_) | End::Halt(_) | End::GiveUp(_) => SmallVec::new(),
        }
    }
}

impl Block {
    /// The temporaries that the block defines: its parameters, and the results of its instructions.
    pub fn defined(&self) -> impl Iterator<Item = Temp> {
        let results = self.insts.iter().flat_map(Inst::results);
        self.parameters.iter().chain(results).copied()
    }

    /// The temporaries that the block's instructions and its end use.
    pub fn uses(&self, definitions: &Definitions) -> impl Iterator<Item = Temp> {
        let by_insts = self.insts.iter().flat_map(|inst| inst.uses(definitions));
        by_insts.chain(self.end.uses())
    }
}

impl Function {
    pub fn new_temp(&mut self, definition: Option<Expr>) -> Temp {
        self.temps.push(definition)
    }

    /// The function's parameters. LB comes first, except in the main program, which has none.
    pub fn parameters(&self) -> &[Temp] {
        &self.blocks[BlockId::ENTRY].parameters
    }

    /// The number of *operations*: instructions and ends of blocks.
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
        self.insts().filter_map(|inst| match inst {
            Inst::Call(call) => Some(&**call),
            _ => None,
        })
    }

    /// The blocks that lead to each block, in order.
    pub fn predecessors(&self) -> PrimaryMap<BlockId, Vec<BlockId>> {
        let mut predecessors: PrimaryMap<_, _> = self.blocks.keys().map(|_| Vec::new()).collect();
        for (id, block) in &self.blocks {
            for successor in block.end.successors() {
                predecessors[successor].push(id);
            }
        }
        predecessors
    }

    /// The block that defines each temporary.
    pub fn homes(&self) -> SecondaryMap<Temp, BlockId> {
        let mut homes = SecondaryMap::with_default(BlockId::ENTRY);
        homes.resize(self.temps.len());
        for (id, block) in &self.blocks {
            for temp in block.defined() {
                homes[temp] = id;
            }
        }
        homes
    }

    /// The instruction of the program that an operation was made for, where that is known.
    pub fn site_of(&self, inst: &Inst) -> Option<CodeAddress> {
        match inst {
            Inst::Define(temp) | Inst::Read(temp, _) => self.sites[*temp],
            Inst::Guard(_, _, Check { at, .. }) | Inst::Reach { at, .. } => Some(*at),
            Inst::Load(_, access) | Inst::Store(access, _) => Some(access.site),
            Inst::Copy { safepoint, .. }
            | Inst::Fill { safepoint, .. }
            | Inst::Same { safepoint, .. }
            | Inst::Mark { safepoint, .. }
            | Inst::Console { safepoint, .. } => Some(safepoint.at),
            Inst::Allocate { safepoint, .. } | Inst::Room(safepoint) | Inst::Poll(safepoint) => {
                Some(safepoint.at)
            }
            Inst::Call(call) => Some(call.safepoint.at),
            Inst::Spend(_) | Inst::Probe(_) | Inst::Assert(_) => None,
        }
    }

    /// The inlined calls that are in progress, from `innermost` outwards.
    pub fn inlined_calls(&self, innermost: Option<InlinedId>) -> Vec<OpenCall> {
        let mut calls = Vec::new();
        let mut next = innermost;
        while let Some(id) = next {
            let (call, outer) = self.inlined[id];
            calls.push(call);
            next = outer;
        }
        calls
    }
}

impl Program {
    /// The number of operations in all the functions.
    pub fn size(&self) -> usize {
        self.bodies().map(Function::size).sum()
    }

    /// The functions, without their ids.
    pub fn bodies(&self) -> impl Iterator<Item = &Function> {
        self.functions.iter().map(|(_, function)| function)
    }

    pub fn bodies_mut(&mut self) -> impl Iterator<Item = &mut Function> {
        self.functions.iter_mut().map(|(_, function)| function)
    }

    pub fn uses_heap(&self) -> bool {
        let mut insts = self.bodies().flat_map(Function::insts);
        insts.any(|inst| matches!(inst, Inst::Allocate { .. }))
    }
}
