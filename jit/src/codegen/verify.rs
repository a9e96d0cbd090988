//! Checks that a function of either compiler is confined, on the IR that Cranelift gets. It looks only at the form of
//! each access, division and call, and knows nothing of how they came about.

use cranelift_codegen::flowgraph::ControlFlowGraph;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I16, I64};
use cranelift_codegen::ir::{Function, Inst, InstructionData, Opcode, Value, ValueDef};

use super::access::{Array, Memory};
use super::writer::{Sandbox, Sb};
use crate::runtime::context::{CONTEXT_OFFSET, Context, field};
use tam_machine::hash::{HashMap, HashSet};

struct Verifier<'a> {
    function: &'a Function,
    sandbox: Sandbox,
    sb: Sb,
    /// The parameters of blocks that are given something other than SB.
    others: HashSet<Value>,
}

/// A function that `may_recurse` must check the native stack before its calls.
pub fn function(
    function: &Function,
    sandbox: Sandbox,
    sb: Sb,
    may_recurse: bool,
) -> Result<(), String> {
    let (mut verifier, layout) = (
        Verifier {
            function,
            sandbox,
            sb,
            others: HashSet::default(),
        },
        &function.layout,
    );
    if sb == Sb::FirstParameter {
        verifier.others = verifier.parameters_that_are_not_sb();
    }
    let (mut flow, mut has_checked_stack, mut has_saved_sb) = (None, !may_recurse, false);
    for inst in layout.blocks().flat_map(|block| layout.block_insts(block)) {
        let is_confined = match function.dfg.insts[inst].opcode() {
            Opcode::Udiv | Opcode::Urem | Opcode::Sdiv | Opcode::Srem => verifier.division(
                inst,
                flow.get_or_insert_with(|| ControlFlowGraph::with_function(function)),
            ),
            Opcode::Brif if layout.inst_block(inst) == layout.entry_block() => {
                has_checked_stack |= verifier.stack_check(inst).is_some();
                Some(())
            }
            Opcode::Call => {
                let passes_sb = sb == Sb::Pinned || verifier.is_sb(function.dfg.inst_args(inst)[0]);
                (has_checked_stack && passes_sb).then_some(())
            }
            // It marks the end of a call that does not return.
            Opcode::Trap => layout
                .prev_inst(inst)
                .filter(|&call| function.dfg.insts[call].opcode().is_call())
                .map(drop),
            Opcode::Store if verifier.is_at_saved_sb(inst) => {
                has_saved_sb |= layout.inst_block(inst) == layout.entry_block();
                verifier
                    .is_sb(function.dfg.inst_args(inst)[0])
                    .then_some(())
            }
            Opcode::Load if verifier.is_at_saved_sb(inst) => has_saved_sb.then_some(()),
            opcode if opcode.can_load() || opcode.can_store() => verifier.access(inst),
            opcode => (!opcode.can_trap()).then_some(()),
        };
        is_confined
            .ok_or_else(|| format!("`{}` is not confined", function.dfg.display_inst(inst)))?;
    }
    Ok(())
}

impl Verifier<'_> {
    fn definition(&self, value: Value) -> Option<InstructionData> {
        let dfg = &self.function.dfg;
        Some(dfg.insts[dfg.value_def(dfg.resolve_aliases(value)).inst()?])
    }

    fn operands(&self, value: Value, wanted: Opcode) -> Option<[Value; 2]> {
        match self.definition(value)? {
            InstructionData::Binary { opcode, args } if opcode == wanted => Some(args),
            _ => None,
        }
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

    /// The left operand, if the right one is that constant.
    fn with_constant(&self, value: Value, wanted: Opcode, constant: i64) -> Option<Value> {
        let [left, right] = self.operands(value, wanted)?;
        (self.constant(right)? == constant).then_some(left)
    }

    fn is(&self, value: Value, opcode: Opcode) -> bool {
        self.definition(value)
            .is_some_and(|definition| definition.opcode() == opcode)
    }

    fn is_sb(&self, value: Value) -> bool {
        let (dfg, value) = (&self.function.dfg, self.function.dfg.resolve_aliases(value));
        match dfg.value_def(value) {
            _ if self.sb == Sb::Pinned => self.is(value, Opcode::GetPinnedReg),
            ValueDef::Param(block, index) if Some(block) == self.function.layout.entry_block() => {
                index == 0
            }
            ValueDef::Param(..) => !self.others.contains(&value),
            ValueDef::Result(inst, _) => self.is(value, Opcode::Load) && self.is_at_saved_sb(inst),
            ValueDef::Union(..) => false,
        }
    }

    /// Each parameter is taken to be SB until something else is seen to reach it.
    fn parameters_that_are_not_sb(&self) -> HashSet<Value> {
        let (dfg, layout) = (&self.function.dfg, &self.function.layout);
        let (mut passed_to, mut waiting) = (HashMap::<Value, Vec<Value>>::default(), Vec::new());
        let ends = layout.blocks().filter_map(|block| layout.last_inst(block));
        for edge in ends.flat_map(|end| {
            dfg.insts[end].branch_destination(&dfg.jump_tables, &dfg.exception_tables)
        }) {
            for (argument, &parameter) in edge
                .args(&dfg.value_lists)
                .zip(dfg.block_params(edge.block(&dfg.value_lists)))
            {
                match argument.as_value().filter(|&value| self.is_sb(value)) {
                    Some(value) => passed_to
                        .entry(dfg.resolve_aliases(value))
                        .or_default()
                        .push(parameter),
                    None => waiting.push(parameter),
                }
            }
        }
        let mut others = HashSet::default();
        while let Some(parameter) = waiting.pop() {
            others.insert(parameter);
            waiting.extend(passed_to.remove(&parameter).unwrap_or_default());
        }
        others
    }

    /// Whether a load or store is of the whole of the function's one slot.
    fn is_at_saved_sb(&self, inst: Inst) -> bool {
        let (dfg, slots) = (&self.function.dfg, &self.function.sized_stack_slots);
        let address = dfg
            .inst_args(inst)
            .last()
            .and_then(|&address| self.definition(address));
        matches!(address, Some(InstructionData::StackAddr { offset, .. }) if i32::from(offset) == 0)
            && slots.values().map(|slot| slot.size).eq([8])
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

    /// The field of the context that a value is loaded from.
    fn field_of(&self, value: Value) -> Option<i32> {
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

    fn access(&self, inst: Inst) -> Option<()> {
        let (dfg, data) = (&self.function.dfg, self.function.dfg.insts[inst]);
        let memory =
            *Memory::ALL.get(dfg.alias_regions[data.alias_region(dfg)?].user_id as usize)?;
        let (pointer, offset) = (
            *dfg.inst_args(inst).last()?,
            i64::from(data.load_store_offset().unwrap_or(0)),
        );
        let is_confined = match memory {
            Memory::Words | Memory::Marks | Memory::Spills => {
                return self.element(pointer, offset, &self.sandbox.array(memory)?);
            }
            Memory::Context => {
                let offset = self.offset_from_sb(pointer)? + offset + CONTEXT_OFFSET as i64;
                (0..=size_of::<Context>() as i64 - 8).contains(&offset)
            }
            Memory::Buffers => {
                offset == 0
                    && [field!(shared.input), field!(shared.output)]
                        .contains(&self.field_of(pointer)?)
            }
            Memory::Frame => false,
            Memory::Table => data.opcode() == Opcode::AtomicLoad,
            Memory::Coverage => self.constant(pointer).is_some(),
        };
        is_confined.then_some(())
    }

    /// No access is wider than 8 bytes.
    fn element(&self, pointer: Value, offset: i64, array: &Array) -> Option<()> {
        let is_start = |value: Value| match array.field {
            Some(field) => self.field_of(value) == Some(field),
            None => self.is_sb(value),
        };
        if is_start(pointer) {
            return (0..=array.mask << array.shift)
                .contains(&offset)
                .then_some(());
        }
        let [start, scaled] = self.operands(pointer, Opcode::Iadd)?;
        let masked = if array.shift > 0 {
            self.with_constant(scaled, Opcode::Ishl, array.shift)?
        } else {
            scaled
        };
        match self.definition(masked)? {
            InstructionData::Unary {
                opcode: Opcode::Uextend,
                arg,
            } if self.function.dfg.value_type(arg) == I16 => {
                (array.mask >= u16::MAX.into()).then_some(())?
            }
            _ => _ = self.with_constant(masked, Opcode::Band, array.mask)?,
        }
        (is_start(start) && array.padding.start <= offset && offset + 8 <= array.padding.end)
            .then_some(())
    }

    /// The only way to it is a branch that 0 does not take, nor -1 if it is signed.
    fn division(&self, inst: Inst, flow: &ControlFlowGraph) -> Option<()> {
        let (dfg, block) = (&self.function.dfg, self.function.layout.inst_block(inst)?);
        let mut ways_in = flow.pred_iter(block);
        let InstructionData::Brif {
            arg: test, blocks, ..
        } = dfg.insts[ways_in.next()?.inst]
        else {
            return None;
        };
        (ways_in.next().is_none() && blocks[1].block(&dfg.value_lists) != block).then_some(())?;
        let tested = match (dfg.insts[inst].opcode(), self.definition(test)) {
            (Opcode::Udiv | Opcode::Urem, _) => test,
            (
                _,
                Some(InstructionData::IntCompare {
                    cond: IntCC::UnsignedGreaterThan,
                    args: [next, one],
                    ..
                }),
            ) => self
                .with_constant(next, Opcode::Iadd, 1)
                .filter(|_| self.constant(one) == Some(1))?,
            _ => return None,
        };
        (tested == dfg.inst_args(inst)[1]).then_some(())
    }

    fn stack_check(&self, branch: Inst) -> Option<()> {
        let test = self.definition(self.function.dfg.inst_args(branch)[0])?;
        let InstructionData::IntCompare {
            cond: IntCC::UnsignedGreaterThan,
            args: [pointer, limit],
            ..
        } = test
        else {
            return None;
        };
        let limits = [field!(bounds.stack_limit), field!(lifted.stack_limit)];
        (self.is(pointer, Opcode::GetStackPointer) && limits.contains(&self.field_of(limit)?))
            .then_some(())
    }
}

#[cfg(test)]
#[allow(clippy::disallowed_types)]
mod tests {
    use cranelift_codegen::ir::types::{I32, I64};
    use cranelift_codegen::ir::{
        InstBuilder, MemFlagsData, StackSlot, StackSlotData, StackSlotKind,
    };
    use cranelift_codegen::isa::CallConv;
    use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};

    use super::*;
    use crate::codegen::access::{Access, Address};
    use crate::codegen::link::{Symbol, import};
    use crate::codegen::scalar::{Scalar, Wanted};
    use crate::codegen::writer::{Writer, signature_of};

    const SANDBOX: Sandbox = Sandbox {
        words: 1024,
        mark_bytes: 1024,
        spill_bytes: 0,
    };

    struct Test<'f>(FunctionBuilder<'f>, Value, Sandbox);

    impl<'f> Writer<'f> for Test<'f> {
        fn builder(&mut self) -> &mut FunctionBuilder<'f> {
            &mut self.0
        }

        fn sb(&mut self) -> Value {
            self.1
        }

        fn sandbox(&self) -> Sandbox {
            self.2
        }
    }

    fn passes(body: fn(&mut Test<'_>, Value)) -> bool {
        let (mut written, mut context) = (Function::new(), FunctionBuilderContext::new());
        let mut builder = FunctionBuilder::new(&mut written, &mut context);
        let entry = builder.create_block();
        builder.switch_to_block(entry);
        let (unknown, sb) = (
            builder.append_block_param(entry, I64),
            builder.ins().get_pinned_reg(I64),
        );
        let mut test = Test(builder, sb, SANDBOX);
        body(&mut test, unknown);
        test.0.ins().return_(&[]);
        function(&written, SANDBOX, Sb::Pinned, true).is_ok()
    }

    fn call(test: &mut Test<'_>, _: Value) {
        let callee = import(test.0.func, Symbol(0), signature_of(CallConv::Tail, 0, 0));
        test.0.ins().call(callee, &[]);
    }

    #[test]
    fn any_address_is_confined_by_the_way_it_is_formed() {
        assert!(passes(|test, unknown| {
            for displacement in [0, -24, -25, 1023, 1024, 1 << 16, 1 << 40, i64::MIN] {
                for index in [None, Some(unknown)] {
                    test.store_word(
                        Address {
                            index,
                            displacement,
                        },
                        unknown,
                    );
                    test.store_to(
                        Memory::Marks,
                        Address {
                            index,
                            displacement,
                        },
                        unknown,
                    );
                }
            }
            test.divide([unknown, unknown], true, Wanted::Quotient);
            test.divide([unknown, unknown], false, Wanted::Remainder);
        }));
    }

    #[test]
    fn other_forms_are_refused() {
        assert!(!passes(
            |test, _| _ = test.0.ins().load(I32, MemFlagsData::trusted(), test.1, 0)
        ));
        assert!(!passes(
            |test, unknown| _ = test.load_byte(Memory::Words, unknown)
        ));
        assert!(!passes(
            |test, unknown| _ = test.load_byte(Memory::Buffers, unknown)
        ));
        assert!(!passes(|test, unknown| test.set_field(0, unknown)));
        assert!(!passes(
            |test, unknown| _ = test.0.ins().udiv(unknown, unknown)
        ));
        assert!(!passes(|test, unknown| {
            test.2.words *= 2;
            test.load_word(Address {
                index: Some(unknown),
                displacement: 0,
            });
        }));
        assert!(!passes(|test, unknown| {
            test.2.spill_bytes = 8;
            test.store_to(
                Memory::Spills,
                Address {
                    index: Some(unknown),
                    displacement: 0,
                },
                unknown,
            );
        }));
    }

    /// Of a function that takes SB, and whose last block stores through the value that `sb` gives.
    fn is_taken_for_sb(sb: fn(&mut Test<'_>, StackSlot, Value) -> Value) -> bool {
        let (mut written, mut context) = (Function::new(), FunctionBuilderContext::new());
        let mut builder = FunctionBuilder::new(&mut written, &mut context);
        let entry = builder.create_block();
        builder.switch_to_block(entry);
        let [given, unknown] = [(); 2].map(|()| builder.append_block_param(entry, I64));
        let slot =
            builder.create_sized_stack_slot(StackSlotData::new(StackSlotKind::ExplicitSlot, 8, 3));
        let mut test = Test(builder, given, SANDBOX);
        test.1 = sb(&mut test, slot, unknown);
        test.store_word(
            Address {
                index: Some(unknown),
                displacement: 0,
            },
            unknown,
        );
        test.0.ins().return_(&[]);
        function(&written, SANDBOX, Sb::FirstParameter, false).is_ok()
    }

    /// The parameter of a loop that gets SB on the way in, and that value on the way back.
    fn carried(test: &mut Test<'_>, again: Option<Value>, unknown: Value) -> Value {
        let [head, exit] = [(); 2].map(|()| test.0.create_block());
        let [inside, after] = [head, exit].map(|block| test.0.append_block_param(block, I64));
        test.0.ins().jump(head, &[test.1.into()]);
        test.0.switch_to_block(head);
        test.0.ins().brif(
            unknown,
            head,
            &[again.unwrap_or(inside).into()],
            exit,
            &[inside.into()],
        );
        test.0.switch_to_block(exit);
        after
    }

    #[test]
    fn sb_is_followed_through_parameters_and_its_slot() {
        assert!(is_taken_for_sb(|test, _, unknown| carried(
            test, None, unknown
        )));
        assert!(!is_taken_for_sb(|test, _, unknown| carried(
            test,
            Some(unknown),
            unknown
        )));
        assert!(!is_taken_for_sb(|_, _, unknown| unknown));
        assert!(!is_taken_for_sb(|test, slot, _| test.saved_sb(slot)));
        assert!(is_taken_for_sb(|test, slot, _| {
            test.save_sb(slot);
            test.saved_sb(slot)
        }));
        assert!(!is_taken_for_sb(|test, slot, unknown| {
            test.1 = unknown;
            test.save_sb(slot);
            test.saved_sb(slot)
        }));
    }

    #[test]
    fn a_call_needs_a_check_of_the_native_stack() {
        assert!(!passes(call));
        assert!(passes(|test, unknown| {
            let limit = test.get_field(field!(lifted.stack_limit));
            let (fits, full) = (test.is_stack_above(limit), test.cold_block());
            test.go_on_if(fits, full, &[]);
            call(test, unknown);
        }));
    }
}
