//! Blocks, instructions and calls.

use cranelift_codegen::ir::{self, InstBuilder, SourceLoc, types::I64};
use cranelift_frontend::FunctionBuilder;

use super::{Destination, Lowering};
use crate::codegen::access::Access;
use crate::codegen::console::Console;
use crate::codegen::polls::ReturnPoll;
use crate::codegen::writer::{Writer, arguments};
use crate::coverage::LiftedProbe;
use crate::lifted::ir::{BlockId, Call, End, Inst, Register};
use crate::lifted::linear::Linear;
use crate::native::Origin;
use crate::optimisations::Optimisation;
use crate::reasons::LiftedReason;
use crate::runtime::context::field;

impl Lowering<'_> {
    pub(super) fn block(&mut self, id: BlockId) {
        if self.skipped.contains(id) {
            return;
        }
        let block = &self.function.blocks[id];
        let native = self.blocks[id];
        self.builder.switch_to_block(native);
        if let End::GiveUp(_) = block.end {
            self.builder.set_cold_block(native);
        }
        let parameters = self.add_parameters(native, block.parameters.len());
        self.contents(id, parameters);
    }

    pub(super) fn add_parameters(&mut self, block: ir::Block, count: usize) -> Vec<ir::Value> {
        (0..count)
            .map(|_| self.builder.append_block_param(block, I64))
            .collect()
    }

    /// Writes a block's instructions and its end at the current position, with these values for its
    /// parameters.
    fn contents(&mut self, id: BlockId, parameters: Vec<ir::Value>) {
        let block = &self.function.blocks[id];
        self.set_all(&block.parameters, parameters);
        for inst in &block.insts {
            if let Some(site) = self.function.site_of(inst) {
                self.attribute_to(match inst {
                    Inst::Guard(_, _, check) => Origin::Guard(site, check.reason.describe()),
                    _ => Origin::Instruction(site),
                });
            }
            self.inst(inst);
        }
        self.end(id);
    }

    fn end(&mut self, id: BlockId) {
        match self.function.blocks[id].end {
            End::Jump(target, ref values) => self.jump(id, target, values),
            End::Branch(test, yes, no) => {
                if let Some(site) = test.temp().and_then(|test| self.function.sites[test]) {
                    self.attribute_to(Origin::Instruction(site));
                }
                let yes = self.destination(yes);
                let no = self.destination(no);
                // A rotated head is laid out for its jump back.
                if self.is_unlikely(test) && !self.rotation.copies(id) {
                    self.probe(LiftedProbe::UnlikelyEquality);
                    self.branch(test.opposite(), &no, &yes);
                } else {
                    self.branch(test, &yes, &no);
                }
            }
            End::Return(ref values) => {
                self.attribute_to(Origin::Return);
                let values = self.values(values);
                match &self.recursion {
                    Some(loops) => _ = self.builder.ins().jump(loops.returns, &arguments(&values)),
                    None => self.native_return(values),
                }
            }
            End::Halt(safepoint) => {
                self.attribute_to(Origin::Instruction(safepoint.at));
                let stub = self.halt(safepoint);
                self.builder.ins().jump(stub, &[]);
            }
            End::GiveUp(check) => {
                self.attribute_to(Origin::Instruction(check.at));
                let stub = self.failure(check);
                self.builder.ins().jump(stub, &[]);
            }
        }
    }

    fn jump(&mut self, from: BlockId, target: BlockId, values: &[Linear]) {
        let values = self.values(values);
        let is_back = target <= from;
        if is_back && self.rotation.copies(target) {
            self.probe(LiftedProbe::RotatedTailCalls);
            self.contents(target, values);
        } else if !is_back && let Some(plan) = self.vector_loops.remove(&target) {
            self.enter_by_vectors(&plan, values);
        } else {
            self.builder
                .ins()
                .jump(self.blocks[target], &arguments(&values));
        }
    }

    /// Where a branch goes for one of its sides.
    ///
    /// A side that only jumps back to a loop's head is skipped. Otherwise Cranelift would step the
    /// loop's counter a second time there, and each lap would have one more jump.
    fn destination(&mut self, side: BlockId) -> Destination {
        let block = &self.function.blocks[side];
        if let End::Jump(head, ref values) = block.end
            && block.insts.is_empty()
            && head <= side
            && !self.rotation.copies(head)
            && self.allows(Optimisation::SkippedSides)
        {
            self.skipped.insert(side);
            let values = self.values(values);
            return Destination {
                block: self.blocks[head],
                arguments: arguments(&values),
            };
        }
        Destination {
            block: self.blocks[side],
            arguments: Vec::new(),
        }
    }

    pub(super) fn inst(&mut self, inst: &Inst) {
        match *inst {
            Inst::Define(result) => {
                let value = self.define(result);
                self.set(result, value);
            }
            Inst::Guard(value, allowed, check) => self.guard(value, allowed, check),
            Inst::Load(result, from) => {
                let address = self.address(from);
                let word = self.load_widened_word(address);
                self.set(result, word);
            }
            Inst::Store(to, value) => self.store(to, value),
            Inst::Copy {
                from,
                to,
                count,
                ref safepoint,
            } => self.copy(from, to, count, **safepoint),
            Inst::Fill {
                to,
                count,
                ref safepoint,
            } => self.fill(to, count, **safepoint),
            Inst::Same {
                result,
                operands,
                count,
                ref safepoint,
            } => {
                let are_same = self.same(operands, count, **safepoint);
                self.set(result, are_same);
            }
            Inst::Reach { address, count, at } => self.reach(address, count, at),
            Inst::Mark {
                address,
                count,
                is_set,
                ref safepoint,
            } => self.mark(address, count, is_set, **safepoint),
            Inst::Read(result, register) => {
                let value = self.get_field(match register {
                    Register::HeapTop => field!(shared.ht),
                    Register::Current => field!(shared.current),
                });
                self.set(result, value);
            }
            Inst::Allocate {
                result,
                size,
                safepoint,
            } => {
                let address = self.allocate(size, safepoint);
                self.set(result, address);
            }
            Inst::Room(safepoint) => self.check_room(safepoint),
            Inst::Poll(safepoint) => self.poll(safepoint),
            Inst::Spend(steps) => self.spend(steps),
            Inst::Console {
                operation,
                operands,
                result,
                ref safepoint,
            } => {
                let failure = self.stop(**safepoint, LiftedReason::Console);
                // A run that is past its step limit must read and print nothing more.
                self.check_fuel(failure);
                let operands = operands.map(|operand| self.value(operand));
                let read = self.console(operation, operands, failure);
                self.set(result, read);
            }
            Inst::Call(ref call) => self.call(call),
            Inst::Probe(probe) => self.probe(probe),
            Inst::Assert(ref claim) => self.assert(claim),
        }
    }

    fn spend(&mut self, steps: Linear) {
        let change = self.value(steps.negated());
        self.change_fuel(change);
    }

    pub(super) fn change_fuel(&mut self, change: ir::Value) {
        let fuel = self.builder.use_var(self.fuel);
        let left = self.builder.ins().iadd(fuel, change);
        self.builder.def_var(self.fuel, left);
    }

    fn call(&mut self, call: &Call) {
        let values = self.values(&call.arguments);
        let looped = self.recursion.as_ref().map(|loops| loops.plan.function);
        let results = if looped == Some(call.callee) {
            self.looped_call(call, &values)
        } else {
            self.call_above_spills(call, &values)
        };
        self.set_all(&call.results, results);
    }

    /// Calls another native function, and gives its results.
    pub(super) fn native_call(&mut self, call: &Call, values: &[ir::Value]) -> Vec<ir::Value> {
        let mut passed = vec![self.sb()];
        passed.extend(values);
        self.add_fuel(&mut passed);

        let callee = self.callees[&call.callee];
        let inst = self.located_at(call, |builder| builder.ins().call(callee, &passed));

        self.after_call();
        let mut results = self.builder.inst_results(inst).to_vec();
        if self.target.is_counted
            && let Some(fuel) = results.pop()
        {
            self.builder.def_var(self.fuel, fuel);
        }
        if let Some(block) = self.builder.current_block() {
            self.return_polls.push(ReturnPoll { call: inst, block });
        }
        self.poll(call.safepoint);
        results
    }

    /// Writes a call with a source location, which lets a stopped run name its calls from the
    /// return addresses on the native stack. Code for a listing never runs, and needs its locations
    /// for its origins.
    fn located_at(
        &mut self,
        call: &Call,
        write: impl FnOnce(&mut FunctionBuilder<'_>) -> ir::Inst,
    ) -> ir::Inst {
        if self.origins.are_recorded() {
            return write(&mut self.builder);
        }
        let location = SourceLoc::new(self.tables.calls.len() as u32);
        let mut open_calls = vec![call.call];
        open_calls.extend(self.function.inlined_calls(call.safepoint.inlined));
        self.tables.calls.push(open_calls);
        self.builder.set_srcloc(location);
        let inst = write(&mut self.builder);
        self.builder.set_srcloc(SourceLoc::default());
        inst
    }

    pub(super) fn native_return(&mut self, mut results: Vec<ir::Value>) {
        self.add_fuel(&mut results);
        self.builder.ins().return_(&results);
    }

    /// Adds the fuel to the arguments or results of a native function, if steps are counted.
    fn add_fuel(&mut self, values: &mut Vec<ir::Value>) {
        if self.target.is_counted {
            values.push(self.builder.use_var(self.fuel));
        }
    }
}
