//! Checks that a function of either compiler is confined to the memory of its run.
//!
//! The optimisers are assumed to have faults, and a fault must not let a program reach outside its
//! store or crash the process. So every function is checked just before Cranelift gets it, in
//! release builds too. The verifier knows nothing of how the code came about. It accepts only the
//! few forms that [`access`](super::access) and [`scalar`](super::scalar) write:
//!
//! | instruction | is accepted if |
//! |---|---|
//! | an access of an array | its index is masked, and its displacement stays within the padding |
//! | an access of the context | it is at a constant distance from SB, inside the context |
//! | an access of the console's buffers | its pointer comes from the context. The test against the buffer's end is trusted |
//! | an atomic load from the table of entries | always. Lowering checks the index |
//! | a store to the tests' coverage | its address is a constant |
//! | a division | it follows a branch that leads away the divisors which would trap |
//! | a direct call | it passes SB on, and the entry block has checked the native stack |
//! | anything else | it cannot trap |
//!
//! For example, this is a load from a store of 1,024 words. It is confined whatever `v1` holds.
//!
//! ```text
//! v2 = band v1, 1023          the mask is one less than the size of the array
//! v3 = ishl v2, 2             a word has four bytes
//! v4 = iadd v0, v3            v0 must be SB
//! v5 = load.i32 v4+8          8 is within the padding; the access names the region `Words`
//! ```
//!
//! Every form rests on knowing which values are SB. Where SB is pinned, they are the reads of that
//! register. Otherwise they are the first parameter, a load of the copy in the function's one stack
//! slot, and each block parameter that is given nothing but SB.

use cranelift_codegen::flowgraph::ControlFlowGraph;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I16, I64};
use cranelift_codegen::ir::{Function, Inst, InstructionData, Opcode, Value, ValueDef};
use tam_machine::hash::{HashMap, HashSet};

use super::access::{Array, MAX_ACCESS_BYTES, Memory};
use super::writer::{Sandbox, Sb};
use crate::runtime::context::{CONTEXT_OFFSET, Context, field};

/// The size of the stack slot that holds a copy of SB.
const SB_SLOT_BYTES: u32 = 8;

/// Whether a function must check the native stack before it calls another.
#[derive(Clone, Copy, PartialEq)]
pub enum StackCheck {
    /// Native code calls the function, so it may be part of a recursion.
    Required,
    NotRequired,
}

/// Checks a function. The error quotes the first instruction that is not confined.
pub fn function(
    function: &Function,
    sandbox: Sandbox,
    sb: Sb,
    stack_check: StackCheck,
) -> Result<(), String> {
    let mut verifier = Verifier {
        function,
        sandbox,
        sb,
        not_sb: HashSet::default(),
        flow: None,
        may_call: stack_check == StackCheck::NotRequired,
        has_saved_sb: false,
    };
    if sb == Sb::FirstParameter {
        verifier.not_sb = verifier.parameters_that_are_not_sb();
    }
    for block in function.layout.blocks() {
        for inst in function.layout.block_insts(block) {
            if !verifier.accepts(inst) {
                let inst = function.dfg.display_inst(inst);
                return Err(format!("`{inst}` is not confined"));
            }
        }
    }
    Ok(())
}

struct Verifier<'a> {
    function: &'a Function,
    sandbox: Sandbox,
    sb: Sb,
    /// The parameters of blocks that may be given something other than SB.
    not_sb: HashSet<Value>,
    /// Made at the first division, since nothing else needs it.
    flow: Option<ControlFlowGraph>,
    /// The entry block has checked the native stack, or need not.
    may_call: bool,
    /// The entry block has stored SB in its slot.
    has_saved_sb: bool,
}

/// The rule for each kind of instruction.
impl Verifier<'_> {
    /// Checks one instruction. They must come in the order of the layout, so that the entry block,
    /// which runs before all others, is seen first.
    fn accepts(&mut self, inst: Inst) -> bool {
        let dfg = &self.function.dfg;
        let layout = &self.function.layout;
        let is_in_entry = || layout.inst_block(inst) == layout.entry_block();
        match dfg.insts[inst].opcode() {
            Opcode::Udiv | Opcode::Urem | Opcode::Sdiv | Opcode::Srem => {
                self.accepts_division(inst)
            }
            Opcode::Brif if is_in_entry() => {
                if self.is_stack_check(inst) {
                    self.may_call = true;
                }
                true
            }
            Opcode::Call => {
                let passes_sb = self.sb == Sb::Pinned || self.is_sb(dfg.inst_args(inst)[0]);
                self.may_call && passes_sb
            }
            // A trap only marks the end of a call that does not return.
            Opcode::Trap => layout
                .prev_inst(inst)
                .is_some_and(|before| dfg.insts[before].opcode().is_call()),
            Opcode::Store if self.accesses_sb_slot(inst) => {
                if is_in_entry() {
                    self.has_saved_sb = true;
                }
                self.is_sb(dfg.inst_args(inst)[0])
            }
            Opcode::Load if self.accesses_sb_slot(inst) => self.has_saved_sb,
            opcode if opcode.can_load() || opcode.can_store() => self.accepts_access(inst),
            opcode => !opcode.can_trap(),
        }
    }

    /// Checks a load or store by the rule for the memory that it names. It must name one.
    fn accepts_access(&self, inst: Inst) -> bool {
        let dfg = &self.function.dfg;
        let data = dfg.insts[inst];
        let Some(memory) = self.memory_of(inst) else {
            return false;
        };
        let Some(&pointer) = dfg.inst_args(inst).last() else {
            return false;
        };
        let offset = i64::from(data.load_store_offset().unwrap_or(0));
        match memory {
            Memory::Words | Memory::Marks | Memory::Spills => {
                let array = self.sandbox.array(memory);
                array.is_some_and(|array| self.is_in_array(pointer, offset, &array))
            }
            Memory::Context => self.is_in_context(pointer, offset),
            Memory::Buffers => {
                let positions = [field!(shared.input), field!(shared.output)];
                offset == 0 && self.is_loaded_from(pointer, &positions)
            }
            // The one access of the frame that is allowed has been dealt with.
            Memory::Frame => false,
            Memory::Table => data.opcode() == Opcode::AtomicLoad,
            Memory::Coverage => self.constant(pointer).is_some(),
        }
    }

    /// The memory that an access names as its alias region.
    fn memory_of(&self, inst: Inst) -> Option<Memory> {
        let dfg = &self.function.dfg;
        let region = dfg.insts[inst].alias_region(dfg)?;
        let number = dfg.alias_regions[region].user_id;
        Memory::ALL.get(number as usize).copied()
    }

    fn is_in_context(&self, pointer: Value, offset: i64) -> bool {
        let Some(from_sb) = self.offset_from_sb(pointer) else {
            return false;
        };
        let from_start = from_sb + offset + CONTEXT_OFFSET as i64;
        (0..=size_of::<Context>() as i64 - MAX_ACCESS_BYTES).contains(&from_start)
    }

    /// Whether an address is a constant element of an array, or a masked one with a displacement
    /// that stays within the padding.
    fn is_in_array(&self, pointer: Value, offset: i64, array: &Array) -> bool {
        if self.is_start_of(pointer, array) {
            return (0..=array.mask << array.shift).contains(&offset);
        }
        let Some([start, bytes]) = self.operands(pointer, Opcode::Iadd) else {
            return false;
        };
        let index = if array.shift > 0 {
            self.with_constant(bytes, Opcode::Ishl, array.shift)
        } else {
            Some(bytes)
        };
        let is_in_padding =
            array.padding.start <= offset && offset + MAX_ACCESS_BYTES <= array.padding.end;
        index.is_some_and(|index| self.is_masked(index, array.mask))
            && self.is_start_of(start, array)
            && is_in_padding
    }

    fn is_start_of(&self, pointer: Value, array: &Array) -> bool {
        match array.field {
            Some(field) => self.is_loaded_from(pointer, &[field]),
            None => self.is_sb(pointer),
        }
    }

    /// Whether the form of an index keeps it between 0 and `mask`.
    fn is_masked(&self, index: Value, mask: i64) -> bool {
        match self.definition(index) {
            Some(InstructionData::Unary {
                opcode: Opcode::Uextend,
                arg,
            }) if self.function.dfg.value_type(arg) == I16 => mask >= u16::MAX.into(),
            _ => self.with_constant(index, Opcode::Band, mask).is_some(),
        }
    }

    /// The only way to a division must be a branch that a divisor of 0 does not take, nor one of -1
    /// if the division is signed.
    fn accepts_division(&mut self, inst: Inst) -> bool {
        let Some(condition) = self.condition_to_reach(inst) else {
            return false;
        };
        let dfg = &self.function.dfg;
        let tested = match dfg.insts[inst].opcode() {
            Opcode::Udiv | Opcode::Urem => Some(condition),
            _ => self.shown_neither_0_nor_minus_1(condition),
        };
        tested == Some(dfg.inst_args(inst)[1])
    }

    /// The value that is not 0 whenever an instruction runs, because the only way into its block is
    /// the true side of a branch on that value.
    fn condition_to_reach(&mut self, inst: Inst) -> Option<Value> {
        let function = self.function;
        let block = function.layout.inst_block(inst)?;
        let make_flow = || ControlFlowGraph::with_function(function);
        let mut ways_in = self.flow.get_or_insert_with(make_flow).pred_iter(block);
        let InstructionData::Brif {
            arg: condition,
            blocks: [_, if_false],
            ..
        } = function.dfg.insts[ways_in.next()?.inst]
        else {
            return None;
        };
        if ways_in.next().is_some() || if_false.block(&function.dfg.value_lists) == block {
            return None;
        }
        Some(condition)
    }

    /// The `x` of a condition `x + 1 > 1`, compared without sign.
    fn shown_neither_0_nor_minus_1(&self, condition: Value) -> Option<Value> {
        let [successor, one] = self.unsigned_greater(condition)?;
        if self.constant(one) != Some(1) {
            return None;
        }
        self.with_constant(successor, Opcode::Iadd, 1)
    }

    /// Whether a branch tests that the native stack pointer is above one of the context's limits.
    fn is_stack_check(&self, branch: Inst) -> bool {
        let condition = self.function.dfg.inst_args(branch)[0];
        let Some([pointer, limit]) = self.unsigned_greater(condition) else {
            return false;
        };
        let limits = [field!(bounds.stack_limit), field!(lifted.stack_limit)];
        self.is_result_of(pointer, Opcode::GetStackPointer) && self.is_loaded_from(limit, &limits)
    }
}

/// Which values are SB, or come from the context below it.
impl Verifier<'_> {
    fn is_sb(&self, value: Value) -> bool {
        if self.sb == Sb::Pinned {
            return self.is_result_of(value, Opcode::GetPinnedReg);
        }
        let dfg = &self.function.dfg;
        let layout = &self.function.layout;
        let value = dfg.resolve_aliases(value);
        match dfg.value_def(value) {
            ValueDef::Param(block, index) if Some(block) == layout.entry_block() => index == 0,
            ValueDef::Param(..) => !self.not_sb.contains(&value),
            ValueDef::Result(inst, _) => {
                self.is_result_of(value, Opcode::Load) && self.accesses_sb_slot(inst)
            }
            ValueDef::Union(..) => false,
        }
    }

    /// Finds [`Self::not_sb`], which must still be empty. Each parameter is taken to be SB until
    /// something else is seen to reach it, so that a loop can carry SB round.
    fn parameters_that_are_not_sb(&self) -> HashSet<Value> {
        let dfg = &self.function.dfg;
        let layout = &self.function.layout;
        // For each value that seems to be SB, the parameters that it is passed to.
        let mut passed_to: HashMap<Value, Vec<Value>> = HashMap::default();
        let mut refuted = Vec::new();
        for end in layout.blocks().filter_map(|block| layout.last_inst(block)) {
            for edge in dfg.insts[end].branch_destination(&dfg.jump_tables, &dfg.exception_tables) {
                let parameters = dfg.block_params(edge.block(&dfg.value_lists));
                for (argument, &parameter) in edge.args(&dfg.value_lists).zip(parameters) {
                    match argument.as_value() {
                        Some(value) if self.is_sb(value) => {
                            let value = dfg.resolve_aliases(value);
                            passed_to.entry(value).or_default().push(parameter);
                        }
                        _ => refuted.push(parameter),
                    }
                }
            }
        }
        let mut not_sb = HashSet::default();
        while let Some(parameter) = refuted.pop() {
            not_sb.insert(parameter);
            if let Some(receivers) = passed_to.remove(&parameter) {
                refuted.extend(receivers);
            }
        }
        not_sb
    }

    /// Whether a load or store is of the whole of the function's one stack slot.
    fn accesses_sb_slot(&self, inst: Inst) -> bool {
        let dfg = &self.function.dfg;
        let Some(&address) = dfg.inst_args(inst).last() else {
            return false;
        };
        let Some(InstructionData::StackAddr { offset, .. }) = self.definition(address) else {
            return false;
        };
        let slots = self.function.sized_stack_slots.values();
        i32::from(offset) == 0
            && slots.map(|slot| slot.size).eq([SB_SLOT_BYTES])
            && dfg.insts[inst].alias_region(dfg).is_some()
            && dfg.ctrl_typevar(inst) == I64
            && dfg.insts[inst].load_store_offset() == Some(0)
    }

    /// The offset from SB of a pointer that is a constant distance from it.
    fn offset_from_sb(&self, pointer: Value) -> Option<i64> {
        let (start, offset) = match self.operands(pointer, Opcode::Iadd) {
            Some([start, offset]) => (start, self.constant(offset)?),
            None => (pointer, 0),
        };
        self.is_sb(start).then_some(offset)
    }

    /// Whether a value is loaded from one of those fields of the context.
    fn is_loaded_from(&self, value: Value, fields: &[i32]) -> bool {
        let field = self.source_field(value);
        field.is_some_and(|field| fields.contains(&field))
    }

    /// The offset from SB that a value is loaded from.
    fn source_field(&self, value: Value) -> Option<i32> {
        let (pointer, offset) = match self.definition(value)? {
            InstructionData::Load {
                opcode: Opcode::Load,
                arg,
                offset,
                ..
            } => (arg, offset.into()),
            InstructionData::LoadNoOffset { arg, .. } => (arg, 0_i64),
            _ => return None,
        };
        i32::try_from(self.offset_from_sb(pointer)? + offset).ok()
    }
}

/// Patterns of Cranelift's IR.
impl Verifier<'_> {
    /// The instruction that makes a value, or `None` for a parameter.
    fn definition(&self, value: Value) -> Option<InstructionData> {
        let dfg = &self.function.dfg;
        let inst = dfg.value_def(dfg.resolve_aliases(value)).inst()?;
        Some(dfg.insts[inst])
    }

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

    /// The operands of a condition `left > right`, compared without sign.
    fn unsigned_greater(&self, condition: Value) -> Option<[Value; 2]> {
        match self.definition(condition)? {
            InstructionData::IntCompare {
                cond: IntCC::UnsignedGreaterThan,
                args,
                ..
            } => Some(args),
            _ => None,
        }
    }
}

#[cfg(test)]
#[allow(clippy::disallowed_types)]
mod tests;
