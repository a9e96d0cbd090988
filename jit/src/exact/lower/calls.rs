//! The ways from one unit to another: native calls, returns and transfers.

use cranelift_codegen::ir::InstBuilder;
use cranelift_codegen::ir::condcodes::IntCC;
use tam_machine::CodeAddress;

use super::Lowering;
use super::exits::ExitRegisters;
use crate::codegen::access::{Access, Memory};
use crate::codegen::writer::{EntryTable, Writer};
use crate::coverage::{ExactProbe, Feature};
use crate::exact::exit::Exit;
use crate::exact::ir::Resume;
use crate::exact::value::{Area, Temp, Value};
use crate::native::Origin;

impl Lowering<'_> {
    /// Calls a routine whose LB is at the offset `frame` of the area that holds the stack.
    pub(super) fn lower_call(
        &mut self,
        entry: CodeAddress,
        frame: i64,
        arguments: &[Value],
        returned: &[Temp],
    ) {
        let stack_area = self.unit.entry_state.stack_area();
        let mut passed = vec![self.value(Value::address(stack_area, frame))];
        if self.target.is_counted {
            passed.push(self.held.fuel);
        }
        for &argument in arguments {
            passed.push(self.value(argument));
        }
        let call = self.builder.ins().call(self.callees[&entry], &passed);

        self.held.last_call = Some(call);
        let mut results = self.builder.inst_results(call).to_vec();
        let callee_lb = results.remove(0);
        let has_returned =
            self.builder
                .ins()
                .icmp_imm_s(IntCC::SignedGreaterThanOrEqual, callee_lb, 0);
        self.go_on_if(has_returned, self.exits.unwind_block(), &[]);
        // SB and the frame are made afresh, so that neither has to be saved across the call.
        self.reload_sb();
        if stack_area == Area::Frame {
            let own_lb = self.plus(callee_lb, -frame);
            self.hold_frame(own_lb);
        }
        if self.target.is_counted {
            self.held.fuel = results.remove(0);
        }
        for (&temp, value) in returned.iter().zip(results) {
            self.temps[temp] = Some(value);
        }
    }

    pub(super) fn lower_return(&mut self, values: &[Value]) {
        let mut returned = vec![self.held.frame];
        if self.target.is_counted {
            returned.push(self.fuel_with_reserve(0));
        }
        for &value in values {
            returned.push(self.value(value));
        }
        self.builder.ins().return_(&returned);
    }

    /// An entry goes straight on in the next entry, if there is one. A routine always leaves, since
    /// it has callers to unwind first.
    pub(super) fn lower_transfer(&mut self, resume: Resume) {
        let registers = self.exit_registers(resume);
        if !self.unit.is_routine()
            && let Some(table) = self.target.sandbox.table
        {
            self.try_tail_call(table, registers);
            self.attribute_to(Origin::exit("the next unit has not been compiled yet"));
        }
        let exit = self.constant(Exit::TRANSFER.pack());
        self.jump_to_exit_block(exit, registers, 0);
    }

    /// Jumps to the entry that the table has for CP. Lowering goes on where the table has none.
    fn try_tail_call(&mut self, table: EntryTable, registers: ExitRegisters) {
        let ExitRegisters { cp, st, lb } = registers;
        let missing = self.cold_block();

        let is_in_table = self
            .builder
            .ins()
            .icmp_imm_s(IntCC::UnsignedLessThan, cp, table.length);
        self.go_on_if(is_in_table, missing, &[]);
        let offset = self.builder.ins().ishl_imm_u(cp, EntryTable::SHIFT);
        let address = self.plus(offset, table.address);
        let code = self.load_atomically(Memory::Table, address);
        self.go_on_if(code, missing, &[]);

        self.probe(Feature::ExactProbe(ExactProbe::TailTransfer));
        let signature = self.builder.import_signature(self.target.entry_signature());
        let mut passed = vec![lb, st];
        if self.target.is_counted {
            passed.push(self.fuel_with_reserve(0));
        }
        self.builder
            .ins()
            .return_call_indirect(signature, code, &passed);
        self.builder.switch_to_block(missing);
    }
}
