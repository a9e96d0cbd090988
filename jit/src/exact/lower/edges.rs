//! The ways into and out of a unit: its entry's checks, guards, exits and transfers.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self, InstBuilder, types::I64};
use cranelift_entity::EntityRef;
use tam_machine::LINK_WORDS;
use tam_machine::hash::HashMap;

use super::{Lowering, arguments, field, signature};
use crate::codegen::access::{Access, Memory};
use crate::codegen::scalar::Scalar;
use crate::codegen::writer::Writer;
use crate::coverage::{ExactProbe, Feature};
use crate::exact::exit::Exit;
use crate::exact::ir::{Check, EntryState, Leave, Resume, SnapshotId};
use crate::exact::value::{Region, Value};
use crate::reasons::ExactReason;

impl Lowering<'_> {
    /// Checks everything that the unit assumes, before it has done anything.
    pub(super) fn enter(&mut self) {
        let unit = self.unit;
        let mut parameters = self
            .builder
            .block_params(self.blocks[0])
            .to_vec()
            .into_iter();
        let lb = parameters.next().expect("every unit takes LB");
        let st = match unit.start {
            EntryState::Routine(_) => self.plus(lb, LINK_WORDS.into()),
            _ => parameters.next().expect("an entry takes ST"),
        };
        self.receive_fuel(&mut parameters);
        let given = parameters.chain([lb]);
        unit.given
            .iter()
            .zip(given)
            .for_each(|(temp, value)| self.temps[temp.index()] = Some(value));

        let refuse = self.cold_block();
        let require = |this: &mut Self, condition: ir::Value, reason: ExactReason| {
            let stub = this.cold_block();
            let next = this.builder.create_block();
            this.builder.ins().brif(condition, next, &[], stub, &[]);
            this.builder.switch_to_block(stub);
            let exit = this.constant(
                Exit {
                    reason,
                    site: unit.entry,
                    steps: 1,
                }
                .pack(),
            );
            this.builder.ins().jump(refuse, &arguments(&[exit]));
            this.builder.switch_to_block(next);
        };
        match unit.start {
            EntryState::Absolute { height } => {
                let surplus = self.plus(st, -height);
                let difference = self.builder.ins().bor(lb, surplus);
                let fits = self.builder.ins().icmp_imm_s(IntCC::Equal, difference, 0);
                require(self, fits, ExactReason::NotAbsolute);
            }
            EntryState::Frame { height } => {
                let expected = self.plus(lb, height);
                let fits = self.builder.ins().icmp(IntCC::Equal, st, expected);
                require(self, fits, ExactReason::Height);
                self.held.frame = lb;
            }
            EntryState::Floating => self.held.frame = st,
            EntryState::Routine(_) => {
                self.held.frame = lb;
                if !unit.callees.is_empty() {
                    let limit = self.get_bound(field!(bounds.stack_limit));
                    let fits = self.is_stack_above(limit);
                    require(self, fits, ExactReason::NativeStack);
                }
            }
        }
        let heap_top = self.get_field(field!(shared.ht));
        let fits = self.has_room(heap_top);
        require(self, fits, ExactReason::Room);
        if unit.start.region() == Region::Frame {
            self.load_display(|this, fits| require(this, fits, ExactReason::Regions));
        }
        // The timer stops a routine by its stack limit, and one that calls nothing ends soon anyway.
        let needs_fuel = self.target.counted || !matches!(unit.start, EntryState::Routine(_));
        if needs_fuel && let Some(enough) = self.has_fuel(0) {
            require(self, enough, ExactReason::Fuel);
        }

        let body = self.builder.create_block();
        self.builder.ins().jump(body, &[]);
        self.builder.switch_to_block(refuse);
        let exit = self.builder.append_block_param(refuse, I64);
        let cp = self.constant(unit.entry.0.into());
        self.jump_to_exit(exit, [cp, st, lb], 0);
        self.builder.switch_to_block(body);
    }

    /// Loads L1 and on, and checks that the globals and then each frame lie below the one before.
    fn load_display(&mut self, require: impl Fn(&mut Self, ir::Value)) {
        let extents = &self.unit.extents;
        let globals_end = extents.get(&Region::Global).map_or(0, |extent| extent.end);
        let mut above = None;
        for level in 0..=self.unit.displays {
            let region = Region::display(level);
            let Some(extent) = extents.get(&region) else {
                break;
            };
            let (base, start) = (
                self.value(Value::address(region, 0)),
                self.value(Value::address(region, extent.start)),
            );
            // A caller's frame is never below SB, so a routine that reaches no lower need not look.
            if level > 0 || globals_end > 0 || !self.caller_checked(extent.start) {
                let clear = self.builder.ins().icmp_imm_s(
                    IntCC::SignedGreaterThanOrEqual,
                    base,
                    globals_end - extent.start,
                );
                require(self, clear);
            }
            if let Some(above) = above.replace(start) {
                let end = self.plus(base, extent.end);
                let below = self
                    .builder
                    .ins()
                    .icmp(IntCC::SignedLessThanOrEqual, end, above);
                require(self, below);
            }
            if level < self.unit.displays {
                let link = self.load(Value::address(region, 0));
                self.display.push(link);
            }
        }
    }

    fn caller_checked(&self, offset: i64) -> bool {
        matches!(self.unit.start, EntryState::Routine(convention) if offset >= -i64::from(convention.shape.arguments))
    }

    fn has_room(&mut self, heap_top: ir::Value) -> ir::Value {
        let own = self.unit.start.region();
        let top = self.value(Value::address(own, self.unit.extents[&own].end));
        self.builder
            .ins()
            .icmp(IntCC::SignedLessThanOrEqual, top, heap_top)
    }

    fn has_fuel(&mut self, extra: u32) -> Option<ir::Value> {
        // Where steps are not counted, the fuel stays 0.
        self.target.timed.then(|| {
            let ceiling = self.get_bound(field!(bounds.ceiling));
            let fuel = if self.target.counted {
                self.fuel_after(extra.into())
            } else {
                self.constant(0)
            };
            self.builder
                .ins()
                .icmp(IntCC::SignedLessThanOrEqual, fuel, ceiling)
        })
    }

    pub(super) fn guard(&mut self, check: Check, leave: Leave) {
        let passed = match check {
            Check::Test(test) => self.test(test),
            Check::Within(temp, range) => self.is_within(self.temp(temp), range),
            Check::Room(heap_top) => {
                let heap_top = self.value(heap_top);
                self.has_room(heap_top)
            }
            Check::Dropped => return,
            Check::Fuel(extra) => match self.has_fuel(extra) {
                Some(enough) => enough,
                None => return,
            },
        };
        let stub = self.stub(leave);
        self.go_on_if(passed, stub, &[]);
    }

    /// The block that leaves for one reason by one snapshot.
    pub(super) fn stub(&mut self, leave: Leave) -> ir::Block {
        if let Some(&stub) = self.stubs.get(&leave) {
            return stub;
        }
        let stub = self.cold_block();
        self.stubs.insert(leave, stub);
        self.leaves.push((leave, stub, self.held));
        stub
    }

    fn registers(&mut self, resume: Resume) -> [ir::Value; 3] {
        [resume.cp, resume.st, resume.lb].map(|value| self.value(value))
    }

    fn jump_to_exit(&mut self, exit: ir::Value, [cp, st, lb]: [ir::Value; 3], unspent: u32) {
        let fuel = self.true_fuel(unspent);
        self.builder
            .ins()
            .jump(self.exit, &arguments(&[exit, cp, st, lb, fuel]));
    }

    /// An entry goes straight on in the next unit, if there is one. A routine has callers to unwind first.
    pub(super) fn transfer(&mut self, resume: Resume) {
        let registers @ [cp, st, lb] = self.registers(resume);
        if !matches!(self.unit.start, EntryState::Routine(_)) {
            let missing = self.cold_block();
            let in_code = self.builder.ins().icmp_imm_s(
                IntCC::UnsignedLessThan,
                cp,
                self.target.table_length as i64,
            );
            self.go_on_if(in_code, missing, &[]);
            let offset = self.builder.ins().ishl_imm_u(cp, 3);
            let address = self.plus(offset, self.target.table);
            let code = self.load_atomically(Memory::Table, address);
            self.go_on_if(code, missing, &[]);
            self.probe(Feature::ExactProbe(ExactProbe::TailTransfer));
            let entry = self
                .builder
                .import_signature(signature(EntryState::Floating, self.target.counted));
            let passed = self.with_fuel(vec![lb, st]);
            self.builder
                .ins()
                .return_call_indirect(entry, code, &passed);
            self.builder.switch_to_block(missing);
        }
        let exit = self.constant(Exit::TRANSFER.pack());
        self.jump_to_exit(exit, registers, 0);
    }

    pub(super) fn finish_exits(&mut self) {
        let mut restorers = HashMap::default();
        for (leave, stub, held) in std::mem::take(&mut self.leaves) {
            let known = restorers.get(&leave.snapshot).copied();
            let restorer = known.unwrap_or_else(|| self.cold_block());
            self.builder.switch_to_block(stub);
            let exit = self.constant(leave.exit.pack());
            self.builder.ins().jump(restorer, &arguments(&[exit]));
            if known.is_none() {
                restorers.insert(leave.snapshot, restorer);
                // A stub has the values of the block that leaves, not those of the last one lowered.
                self.held = held;
                self.restore(restorer, leave.snapshot);
            }
        }

        self.builder.set_cold_block(self.exit);
        self.builder.switch_to_block(self.exit);
        let values: Vec<_> = (0..5)
            .map(|_| self.builder.append_block_param(self.exit, I64))
            .collect();
        self.held.sb = self.builder.ins().get_pinned_reg(I64);
        let fields = [
            field!(shared.exit),
            field!(shared.cp),
            field!(shared.st),
            field!(shared.lb),
            field!(shared.fuel),
        ];
        let written = 4 + usize::from(self.target.counted);
        fields
            .into_iter()
            .zip(values)
            .take(written)
            .for_each(|(field, value)| self.set_field(field, value));
        self.leave();

        self.builder.set_cold_block(self.unwind);
        self.builder.switch_to_block(self.unwind);
        if self.target.counted {
            self.held.sb = self.builder.ins().get_pinned_reg(I64);
            self.held.fuel = self.get_field(field!(shared.fuel));
            let refunded = self.true_fuel(0);
            self.set_field(field!(shared.fuel), refunded);
        }
        self.leave();
    }

    fn leave(&mut self) {
        let leaving = vec![self.constant(-1); self.builder.func.signature.returns.len()];
        self.builder.ins().return_(&leaving);
    }

    fn restore(&mut self, block: ir::Block, snapshot: SnapshotId) {
        let snapshot = &self.unit.snapshots[snapshot.0];
        self.builder.switch_to_block(block);
        let exit = self.builder.append_block_param(block, I64);
        self.held.sb = self.builder.ins().get_pinned_reg(I64);
        snapshot
            .stores
            .iter()
            .for_each(|&(address, value)| self.store(address, value));
        let registers = self.registers(snapshot.resume);
        self.jump_to_exit(exit, registers, snapshot.unspent);
    }
}
