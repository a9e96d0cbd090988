//! Checks that a function of either compiler is confined to the memory of its run.
//!
//! The optimisers are assumed to have faults, and a fault must not let a program reach outside its
//! store or crash the process. So every function is checked just before Cranelift gets it, in
//! release builds too. The verifier knows nothing of how the code came about. It accepts only the
//! few forms that [`access`](super::access) and [`scalar`](super::scalar) write:
//!
//! | instruction | is accepted if |
//! |---|---|
//! | an access of an array | its index is masked, and a vector there would stay within the padding |
//! | a load from the context | it is at a constant distance from SB, inside the context |
//! | a store to the context | it sets one of the machine's registers, or steps a buffer's position |
//! | an access of the console's buffers | it is of one byte, at a position that has just been tested against the buffer's end |
//! | a load from the table of entries | its index has just been tested against the table's length |
//! | a store to the tests' coverage | coverage is measured, and the address is a constant |
//! | a division | it follows a branch that leads away the divisors which would trap |
//! | a direct call | it passes SB on, and the entry block has checked the native stack |
//! | a call of a helper | it names one that its compiler may call, and passes the context |
//! | a jump to another entry | the target comes from the table, and is not null |
//! | anything else | it cannot trap |
//!
//! [`polls`] then checks that the function can be stopped.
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

mod calls;
mod context;

use std::cell::OnceCell;

use cranelift_codegen::flowgraph::ControlFlowGraph;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I16, I64};
use cranelift_codegen::ir::{Function, Inst, InstructionData, Opcode, Value, ValueDef};
use tam_machine::hash::{HashMap, HashSet};

use super::access::{Array, MAX_ACCESS_BYTES, Memory};
use super::patterns::{Branch, Patterns};
use super::polls::{self, Leaving, Polling};
use super::writer::{Role, Sandbox, Sb};

/// The size of the stack slot that holds a copy of SB.
const SB_SLOT_BYTES: u32 = 8;

/// What a function is held to.
#[derive(Clone, Copy)]
pub struct Rules {
    pub sandbox: Sandbox,
    pub role: Role,
    /// `None` if nothing can stop the run, so that the function need not poll.
    pub polling: Option<Polling>,
}

/// Checks a function. The error quotes the first instruction that is not confined, or says where a
/// poll is missing.
pub fn function(function: &Function, rules: Rules) -> Result<(), String> {
    let Rules {
        sandbox,
        role,
        polling,
    } = rules;
    let mut verifier = Verifier {
        function,
        sandbox,
        role,
        leaving: Leaving::of(function, role),
        not_sb: HashSet::default(),
        flow: OnceCell::new(),
        may_call: !role.is_callee(),
        has_saved_sb: false,
    };
    if role.sb() == Sb::FirstParameter {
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
    if let Some(polling) = polling {
        polls::verify(function, &verifier.leaving, role, polling)?;
    }
    Ok(())
}

struct Verifier<'a> {
    function: &'a Function,
    sandbox: Sandbox,
    role: Role,
    leaving: Leaving,
    /// The parameters of blocks that may be given something other than SB.
    not_sb: HashSet<Value>,
    /// Made at the first instruction that rests on a test, which many functions lack.
    flow: OnceCell<ControlFlowGraph>,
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
                let passes_sb = self.role.sb() == Sb::Pinned || self.is_sb(dfg.inst_args(inst)[0]);
                self.may_call && passes_sb
            }
            Opcode::CallIndirect if self.role == Role::Trampoline => true,
            Opcode::CallIndirect => self.is_call_of_helper(inst) || self.is_call_of_leave(inst),
            Opcode::ReturnCallIndirect => self.is_jump_to_entry(inst),
            opcode if opcode.is_call() => false,
            Opcode::SetPinnedReg => self.role == Role::Trampoline,
            // A trap only marks the end of a call that does not return.
            Opcode::Trap => layout
                .prev_inst(inst)
                .is_some_and(|before| self.is_call_of_leave(before)),
            Opcode::Store if self.accesses_sb_slot(inst) => {
                if is_in_entry() {
                    self.has_saved_sb = true;
                }
                self.is_sb(dfg.inst_args(inst)[0])
            }
            Opcode::Load if self.accesses_sb_slot(inst) => self.has_saved_sb,
            Opcode::Load | Opcode::Store
                if i64::from(dfg.ctrl_typevar(inst).bytes()) > MAX_ACCESS_BYTES =>
            {
                false
            }
            Opcode::Load
            | Opcode::Store
            | Opcode::Uload8
            | Opcode::Sload32
            | Opcode::Istore8
            | Opcode::AtomicLoad => self.accepts_access(inst),
            opcode if opcode.can_load() || opcode.can_store() => false,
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
            Memory::Context => self.accepts_access_of_context(inst, pointer, offset),
            Memory::Buffers => offset == 0 && self.accepts_access_of_buffer(inst, pointer),
            // The one access of the frame that is allowed has been dealt with.
            Memory::Frame => false,
            Memory::Table => self.is_load_of_entry(inst),
            Memory::Coverage => {
                self.sandbox.has_coverage && self.function.constant(pointer).is_some()
            }
        }
    }

    /// The memory that an access names as its alias region.
    fn memory_of(&self, inst: Inst) -> Option<Memory> {
        let dfg = &self.function.dfg;
        let region = dfg.insts[inst].alias_region(dfg)?;
        let number = dfg.alias_regions[region].user_id;
        Memory::ALL.get(number as usize).copied()
    }

    /// Whether an address is a constant element of an array, or a masked one with a displacement
    /// that stays within the padding.
    fn is_in_array(&self, pointer: Value, offset: i64, array: &Array) -> bool {
        if self.is_start_of(pointer, array) {
            return (0..=array.mask << array.shift).contains(&offset);
        }
        let Some([start, bytes]) = self.function.operands(pointer, Opcode::Iadd) else {
            return false;
        };
        let is_element = self.is_masked_offset(bytes, array.mask, array.shift);
        let is_pair = self.is_masked_offset(bytes, array.mask >> 1, array.shift + 1);
        let is_in_padding =
            array.padding.start <= offset && offset + MAX_ACCESS_BYTES <= array.padding.end;
        (is_element || is_pair) && self.is_start_of(start, array) && is_in_padding
    }

    /// Whether a value has the form `(index & mask) << shift`.
    fn is_masked_offset(&self, bytes: Value, mask: i64, shift: i64) -> bool {
        let index = if shift > 0 {
            self.function.with_constant(bytes, Opcode::Ishl, shift)
        } else {
            Some(bytes)
        };
        index.is_some_and(|index| self.is_masked(index, mask))
    }

    fn is_start_of(&self, pointer: Value, array: &Array) -> bool {
        match array.field {
            Some(field) => self.source_field(pointer) == Some(field),
            None => self.is_sb(pointer),
        }
    }

    /// Whether the form of an index keeps it between 0 and `mask`.
    fn is_masked(&self, index: Value, mask: i64) -> bool {
        match self.function.definition(index) {
            Some(InstructionData::Unary {
                opcode: Opcode::Uextend,
                arg,
            }) if self.function.dfg.value_type(arg) == I16 => mask >= u16::MAX.into(),
            _ => self
                .function
                .with_constant(index, Opcode::Band, mask)
                .is_some(),
        }
    }

    /// The only way to a division must be a branch that a divisor of 0 does not take, nor one of -1
    /// if the division is signed.
    fn accepts_division(&self, inst: Inst) -> bool {
        let Some(Branch { condition, .. }) = self.branch_to_reach(inst) else {
            return false;
        };
        let dfg = &self.function.dfg;
        let tested = match dfg.insts[inst].opcode() {
            Opcode::Udiv | Opcode::Urem => Some(condition),
            _ => self.shown_neither_0_nor_minus_1(condition),
        };
        tested == Some(dfg.inst_args(inst)[1])
    }

    /// The branch whose true side is the only way into an instruction's block.
    fn branch_to_reach(&self, inst: Inst) -> Option<Branch> {
        let function = self.function;
        let block = function.layout.inst_block(inst)?;
        let flow = self
            .flow
            .get_or_init(|| ControlFlowGraph::with_function(function));
        let mut ways_in = flow.pred_iter(block);
        let branch = function.as_branch(ways_in.next()?.inst)?;
        (ways_in.next().is_none() && branch.if_false != block).then_some(branch)
    }

    /// The `x` of a condition `x + 1 > 1`, compared without sign.
    fn shown_neither_0_nor_minus_1(&self, condition: Value) -> Option<Value> {
        let [successor, one] = self
            .function
            .compared(condition, IntCC::UnsignedGreaterThan)?;
        if self.function.constant(one) != Some(1) {
            return None;
        }
        self.function.with_constant(successor, Opcode::Iadd, 1)
    }
}

/// Which values are SB, or come from the context below it.
impl Verifier<'_> {
    fn is_sb(&self, value: Value) -> bool {
        if self.role.sb() == Sb::Pinned {
            return self.function.is_result_of(value, Opcode::GetPinnedReg);
        }
        let dfg = &self.function.dfg;
        let layout = &self.function.layout;
        let value = dfg.resolve_aliases(value);
        match dfg.value_def(value) {
            ValueDef::Param(block, index) if Some(block) == layout.entry_block() => index == 0,
            ValueDef::Param(..) => !self.not_sb.contains(&value),
            ValueDef::Result(inst, _) => {
                self.function.is_result_of(value, Opcode::Load) && self.accesses_sb_slot(inst)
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
        let Some(InstructionData::StackAddr { offset, .. }) = self.function.definition(address)
        else {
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
        let (start, offset) = match self.function.operands(pointer, Opcode::Iadd) {
            Some([start, offset]) => (start, self.function.constant(offset)?),
            None => (pointer, 0),
        };
        self.is_sb(start).then_some(offset)
    }

    /// The offset from SB that a value is loaded from.
    fn source_field(&self, value: Value) -> Option<i32> {
        let (pointer, offset) = match self.function.definition(value)? {
            InstructionData::Load {
                opcode: Opcode::Load,
                arg,
                offset,
                ..
            } => (arg, offset.into()),
            InstructionData::LoadNoOffset {
                opcode: Opcode::AtomicLoad,
                arg,
                ..
            } => (arg, 0_i64),
            _ => return None,
        };
        i32::try_from(self.offset_from_sb(pointer)? + offset).ok()
    }
}

#[cfg(test)]
#[allow(clippy::disallowed_types)]
mod tests;
