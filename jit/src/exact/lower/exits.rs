//! Guards, and the cold code by which a unit leaves when one fails.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self, InstBuilder, types::I64};
use cranelift_entity::SecondaryMap;
use cranelift_frontend::FunctionBuilder;
use tam_machine::hash::HashMap;

use super::{Exits, Lowering, Stub};
use crate::codegen::access::Access;
use crate::codegen::polls::ReturnPoll;
use crate::codegen::scalar::Scalar;
use crate::codegen::writer::{LEAVING, Writer, arguments};
use crate::exact::ir::{Check, Resume, SideExit, SnapshotId};
use crate::exact::value::Value;
use crate::native::Origin;
use crate::runtime::context::field;

/// The machine's registers when a unit ends.
#[derive(Clone, Copy)]
pub struct ExitRegisters {
    pub cp: ir::Value,
    pub st: ir::Value,
    pub lb: ir::Value,
}

impl Exits {
    pub fn new(builder: &mut FunctionBuilder<'_>) -> Exits {
        Exits {
            stubs: Vec::new(),
            stub_blocks: HashMap::default(),
            exit_block: builder.create_block(),
            unwind_block: builder.create_block(),
        }
    }

    pub fn unwind_block(&self) -> ir::Block {
        self.unwind_block
    }
}

impl Lowering<'_> {
    pub(super) fn lower_guard(&mut self, check: Check, side_exit: SideExit) {
        let passes = match check {
            Check::Test(test) => self.passes(test),
            Check::Within(temp, range) => self.is_within(self.temp(temp), range),
            Check::Room(heap_top) => {
                let heap_top = self.value(heap_top);
                self.has_room(heap_top)
            }
            Check::Fuel | Check::FuelAfterCall => match self.has_fuel() {
                Some(has_fuel) => has_fuel,
                None => return,
            },
        };
        if let Check::FuelAfterCall = check
            && let Some(call) = self.held.last_call
            && let Some(block) = self.builder.current_block()
        {
            self.return_polls.push(ReturnPoll { call, block });
        }
        let stub = self.stub(side_exit);
        self.go_on_if(passes, stub, &[]);
    }

    /// Whether all the stack that the unit claims is below the heap.
    pub(super) fn has_room(&mut self, heap_top: ir::Value) -> ir::Value {
        let area = self.unit.entry_state.stack_area();
        let top = self.value(Value::address(area, self.unit.claims[&area].end));
        self.builder
            .ins()
            .icmp(IntCC::SignedLessThanOrEqual, top, heap_top)
    }

    /// The block to jump to in order to take a side exit.
    pub(super) fn stub(&mut self, side_exit: SideExit) -> ir::Block {
        if let Some(&block) = self.exits.stub_blocks.get(&side_exit) {
            return block;
        }
        let block = self.cold_block();
        self.exits.stub_blocks.insert(side_exit, block);
        self.exits.stubs.push(Stub {
            side_exit,
            block,
            held: self.held,
        });
        block
    }

    pub(super) fn exit_registers(&mut self, resume: Resume) -> ExitRegisters {
        ExitRegisters {
            cp: self.value(resume.cp),
            st: self.value(resume.st),
            lb: self.value(resume.lb),
        }
    }

    /// Leaves with the store as it is. `unspent` steps are still to be taken from the fuel.
    pub(super) fn jump_to_exit_block(
        &mut self,
        exit: ir::Value,
        registers: ExitRegisters,
        unspent: u32,
    ) {
        let fuel = self.fuel_with_reserve(unspent);
        let passed = arguments(&[exit, registers.cp, registers.st, registers.lb, fuel]);
        self.builder.ins().jump(self.exits.exit_block, &passed);
    }

    pub(super) fn lower_exits(&mut self) {
        self.lower_stubs();
        self.attribute_to(Origin::Exit(None));
        self.lower_exit_block();
        self.attribute_to(Origin::exit(
            "the callee is leaving, and so does its caller",
        ));
        self.lower_unwind_block();
    }

    /// Each stub passes its exit to a *restorer*, which the stubs of one snapshot share.
    fn lower_stubs(&mut self) {
        let mut restorers: SecondaryMap<SnapshotId, Option<ir::Block>> = SecondaryMap::new();
        let stubs = std::mem::take(&mut self.exits.stubs);
        for stub in stubs {
            let SideExit { snapshot, exit } = stub.side_exit;
            let is_first_use = restorers[snapshot].is_none();
            let restorer = *restorers[snapshot].get_or_insert_with(|| self.cold_block());
            self.builder.switch_to_block(stub.block);
            self.attribute_to(exit.origin());
            let exit = self.constant(exit.pack());
            self.builder.ins().jump(restorer, &arguments(&[exit]));
            if is_first_use {
                self.held = stub.held;
                self.attribute_to(Origin::Exit(None));
                self.lower_restorer(restorer, snapshot);
            }
        }
    }

    fn lower_restorer(&mut self, block: ir::Block, snapshot: SnapshotId) {
        let snapshot = &self.unit.snapshots[snapshot];
        self.builder.switch_to_block(block);
        let exit = self.builder.append_block_param(block, I64);
        self.reload_sb();
        for store in &snapshot.stores {
            self.store(store.address.into(), store.value);
        }
        let registers = self.exit_registers(snapshot.resume);
        self.jump_to_exit_block(exit, registers, snapshot.unspent);
    }

    fn lower_exit_block(&mut self) {
        let block = self.exits.exit_block;
        self.builder.set_cold_block(block);
        self.builder.switch_to_block(block);
        let [exit, cp, st, lb, fuel] =
            std::array::from_fn(|_| self.builder.append_block_param(block, I64));
        self.reload_sb();
        self.set_field(field!(shared.exit), exit);
        self.set_field(field!(shared.cp), cp);
        self.set_field(field!(shared.st), st);
        self.set_field(field!(shared.lb), lb);
        if self.target.is_counted {
            self.set_field(field!(shared.fuel), fuel);
        }
        self.return_leaving();
    }

    /// The callee has written the machine to the context, so the unit only gives its reserve back.
    fn lower_unwind_block(&mut self) {
        self.builder.set_cold_block(self.exits.unwind_block);
        self.builder.switch_to_block(self.exits.unwind_block);
        if self.target.is_counted {
            self.reload_sb();
            self.held.fuel = self.get_field(field!(shared.fuel));
            let fuel = self.fuel_with_reserve(0);
            self.set_field(field!(shared.fuel), fuel);
        }
        self.return_leaving();
    }

    fn return_leaving(&mut self) {
        let leaving = self.constant(LEAVING);
        let returned = vec![leaving; self.builder.func.signature.returns.len()];
        self.builder.ins().return_(&returned);
    }
}
