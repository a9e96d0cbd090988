//! The rules for the context, and for the console's buffers that it lends.
//!
//! The context holds pointers and limits that Rust and the other rules trust. So native code may
//! store only to the fields in which any value is harmless, and may move a buffer's position only
//! by one byte that it has tested.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Inst, Opcode, Value};

use super::Verifier;
use crate::codegen::patterns::Patterns;
use crate::runtime::context::{CONTEXT_OFFSET, Context, field};

/// The fields that whoever reads them checks: the machine's state, and an index that is masked.
const WRITABLE: [i32; 9] = [
    field!(lifted.spills_bottom),
    field!(shared.cp),
    field!(shared.st),
    field!(shared.lb),
    field!(shared.ht),
    field!(shared.open_calls),
    field!(shared.fuel),
    field!(shared.exit),
    field!(shared.current),
];

/// The fields that describe one of the console's buffers.
#[derive(Clone, Copy)]
struct Buffer {
    position: i32,
    end: i32,
}

const INPUT: Buffer = Buffer {
    position: field!(shared.input),
    end: field!(shared.input_end),
};
const OUTPUT: Buffer = Buffer {
    position: field!(shared.output),
    end: field!(shared.output_end),
};

/// A position is used within this many instructions of its load.
const MAX_DISTANCE: usize = 32;

impl Verifier<'_> {
    pub(super) fn accepts_access_of_context(
        &self,
        inst: Inst,
        pointer: Value,
        offset: i64,
    ) -> bool {
        let Some(field) = self.offset_from_sb(pointer).map(|start| start + offset) else {
            return false;
        };
        let dfg = &self.function.dfg;
        let opcode = dfg.insts[inst].opcode();
        if dfg.ctrl_typevar(inst) != I64 {
            return false;
        }
        match opcode {
            Opcode::Load | Opcode::AtomicLoad => {
                let last_field = size_of::<Context>() as i64 - i64::from(I64.bytes());
                (0..=last_field).contains(&(field + CONTEXT_OFFSET as i64))
            }
            Opcode::Store => i32::try_from(field).is_ok_and(|field| self.may_store(inst, field)),
            _ => false,
        }
    }

    fn may_store(&self, store: Inst, field: i32) -> bool {
        let Some(buffer) = [INPUT, OUTPUT]
            .into_iter()
            .find(|buffer| buffer.position == field)
        else {
            return WRITABLE.contains(&field);
        };
        let stored = self.function.dfg.inst_args(store)[0];
        let position = self.function.with_constant(stored, Opcode::Iadd, 1);
        position.is_some_and(|position| self.is_inside(buffer, position, store))
    }

    pub(super) fn accepts_access_of_buffer(&self, inst: Inst, pointer: Value) -> bool {
        match self.function.dfg.insts[inst].opcode() {
            Opcode::Uload8 => self.is_inside(INPUT, pointer, inst),
            Opcode::Istore8 => self.is_inside(OUTPUT, pointer, inst),
            _ => false,
        }
    }

    /// Whether a value is a buffer's position, and is before the buffer's end when `user` runs.
    ///
    /// The only way from the loads of the two fields to `user` must pass their comparison. It must
    /// pass no call, since a helper may lend other buffers.
    fn is_inside(&self, buffer: Buffer, position: Value, user: Inst) -> bool {
        let function = self.function;
        let step_back = |&inst: &Inst| {
            let previous = function.layout.prev_inst(inst);
            previous.or_else(|| Some(self.branch_to_reach(inst)?.inst))
        };
        let way_back: Vec<Inst> = std::iter::successors(Some(user), step_back)
            .take(MAX_DISTANCE)
            .take_while(|&inst| !function.dfg.insts[inst].opcode().is_call())
            .collect();
        let is_fresh = |value: Value, field: i32| {
            let load = function.source(value);
            self.source_field(value) == Some(field)
                && load.is_some_and(|load| way_back.contains(&load))
        };
        let tests_position = |&inst: &Inst| {
            let operands = function
                .as_branch(inst)
                .and_then(|branch| function.compared(branch.condition, IntCC::UnsignedLessThan));
            operands.is_some_and(|[tested, end]| tested == position && is_fresh(end, buffer.end))
        };
        is_fresh(position, buffer.position) && way_back.iter().any(tests_position)
    }
}
