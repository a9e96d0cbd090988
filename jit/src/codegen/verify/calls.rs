//! The rules for the ways from one function into another.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Inst, InstructionData, Opcode, Signature, Value};
use cranelift_codegen::isa::CallConv;

use super::Verifier;
use crate::codegen::patterns::Patterns;
use crate::codegen::writer::{EntryTable, HOST_CONVENTION, Role, signature_of};
use crate::runtime::context::field;
use crate::runtime::helper_table::Helper;
use crate::runtime::lifted::LEAVE;

/// A call whose target is a value.
struct IndirectCall<'a> {
    target: Value,
    arguments: &'a [Value],
    signature: &'a Signature,
}

impl Verifier<'_> {
    fn as_indirect_call(&self, inst: Inst) -> Option<IndirectCall<'_>> {
        let dfg = &self.function.dfg;
        let InstructionData::CallIndirect { sig_ref, .. } = dfg.insts[inst] else {
            return None;
        };
        let (&target, arguments) = dfg.inst_args(inst).split_first()?;
        Some(IndirectCall {
            target,
            arguments,
            signature: &dfg.signatures[sig_ref],
        })
    }

    pub(super) fn is_call_of_helper(&self, inst: Inst) -> bool {
        let Some(call) = self.as_indirect_call(inst) else {
            return false;
        };
        let Some(helper) = self.function.constant(call.target).and_then(Helper::at) else {
            return false;
        };
        // Only a run of lifted code sets up the part of the context that those helpers follow.
        let is_allowed = self.role == Role::Lifted || !matches!(helper, Helper::Bulk(_));
        is_allowed
            && *call.signature == signature_of(HOST_CONVENTION, 1 + helper.operands(), 1)
            && self.offset_from_sb(call.arguments[0]) == Some(field!(shared).into())
    }

    /// Whether an instruction is the call by which lifted code leaves.
    pub(super) fn is_call_of_leave(&self, inst: Inst) -> bool {
        self.as_indirect_call(inst).is_some_and(|call| {
            self.role == Role::Lifted
                && self.function.constant(call.target) == Some(LEAVE.addr() as i64)
                && *call.signature == signature_of(CallConv::SystemV, 1, 0)
                && self.is_sb(call.arguments[0])
        })
    }

    /// Whether a tail call goes from one entry to another that it has found in the table.
    pub(super) fn is_jump_to_entry(&self, inst: Inst) -> bool {
        let Some(call) = self.as_indirect_call(inst) else {
            return false;
        };
        let load = self.function.source(call.target);
        let null_test = self.branch_to_reach(inst);
        // All entries have one signature.
        self.role == Role::ExactEntry
            && *call.signature == self.function.signature
            && load.is_some_and(|load| self.is_load_of_entry(load))
            && null_test.is_some_and(|branch| branch.condition == call.target)
    }

    pub(super) fn is_load_of_entry(&self, inst: Inst) -> bool {
        let Some(table) = self.sandbox.table else {
            return false;
        };
        let index = self.index_into(table, inst);
        index.is_some() && index == self.shown_below(table.length, inst)
    }

    /// The index of the pointer that an instruction loads from the table.
    fn index_into(&self, table: EntryTable, load: Inst) -> Option<Value> {
        let function = self.function;
        let InstructionData::LoadNoOffset {
            opcode: Opcode::AtomicLoad,
            arg: address,
            ..
        } = function.dfg.insts[load]
        else {
            return None;
        };
        let offset = function.with_constant(address, Opcode::Iadd, table.address)?;
        function.with_constant(offset, Opcode::Ishl, EntryTable::SHIFT)
    }

    /// The value that the only way to an instruction has shown to be from 0 to below `bound`.
    fn shown_below(&self, bound: i64, inst: Inst) -> Option<Value> {
        let condition = self.branch_to_reach(inst)?.condition;
        let [value, limit] = self.function.compared(condition, IntCC::UnsignedLessThan)?;
        (self.function.constant(limit)? == bound).then_some(value)
    }

    /// Whether a branch leaves native code unless the native stack pointer is above its limit.
    pub(super) fn is_stack_check(&self, inst: Inst) -> bool {
        let function = self.function;
        let Some(branch) = function.as_branch(inst) else {
            return false;
        };
        let Some([pointer, limit]) =
            function.compared(branch.condition, IntCC::UnsignedGreaterThan)
        else {
            return false;
        };
        let limit_field = match self.role {
            Role::Lifted => field!(lifted.stack_limit),
            Role::Trampoline | Role::ExactEntry | Role::ExactRoutine => field!(bounds.stack_limit),
        };
        function.is_result_of(pointer, Opcode::GetStackPointer)
            && self.source_field(limit) == Some(limit_field)
            && self.leaving.contains(branch.if_false)
    }
}
