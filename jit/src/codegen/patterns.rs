//! Recognises small patterns in Cranelift's IR, for the verifier.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Block, Function, Inst, InstructionData, Opcode, Value};

/// A `brif` instruction.
#[derive(Clone, Copy)]
pub struct Branch {
    pub inst: Inst,
    pub condition: Value,
    pub if_true: Block,
    pub if_false: Block,
}

/// Questions about how a function's values are made.
pub trait Patterns {
    /// The instruction that makes a value, or `None` for a parameter.
    fn source(&self, value: Value) -> Option<Inst>;

    /// The operation and the operands of [`source`](Self::source).
    fn definition(&self, value: Value) -> Option<InstructionData>;

    fn as_branch(&self, inst: Inst) -> Option<Branch>;

    fn is_result_of(&self, value: Value, opcode: Opcode) -> bool {
        self.definition(value)
            .is_some_and(|definition| definition.opcode() == opcode)
    }

    fn constant(&self, value: Value) -> Option<i64> {
        match self.definition(value)? {
            InstructionData::UnaryImm {
                opcode: Opcode::Iconst,
                imm,
            } => Some(imm.bits()),
            _ => None,
        }
    }

    /// The operands of a value, if the `wanted` operation makes it.
    fn operands(&self, value: Value, wanted: Opcode) -> Option<[Value; 2]> {
        match self.definition(value)? {
            InstructionData::Binary { opcode, args } if opcode == wanted => Some(args),
            _ => None,
        }
    }

    /// The left operand of the `wanted` operation, if the right one is that constant.
    fn with_constant(&self, value: Value, wanted: Opcode, constant: i64) -> Option<Value> {
        let [left, right] = self.operands(value, wanted)?;
        (self.constant(right)? == constant).then_some(left)
    }

    /// The operands of a condition, if it is the `wanted` comparison.
    fn compared(&self, condition: Value, wanted: IntCC) -> Option<[Value; 2]> {
        match self.definition(condition)? {
            InstructionData::IntCompare { cond, args, .. } if cond == wanted => Some(args),
            _ => None,
        }
    }
}

impl Patterns for Function {
    fn source(&self, value: Value) -> Option<Inst> {
        self.dfg.value_def(self.dfg.resolve_aliases(value)).inst()
    }

    fn definition(&self, value: Value) -> Option<InstructionData> {
        Some(self.dfg.insts[self.source(value)?])
    }

    fn as_branch(&self, inst: Inst) -> Option<Branch> {
        let InstructionData::Brif { arg, blocks, .. } = self.dfg.insts[inst] else {
            return None;
        };
        let [if_true, if_false] = blocks.map(|call| call.block(&self.dfg.value_lists));
        Some(Branch {
            inst,
            condition: arg,
            if_true,
            if_false,
        })
    }
}
