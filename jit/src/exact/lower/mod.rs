//! A [`Unit`] as Cranelift IR.

mod edges;
mod values;

use cranelift_codegen::ir::{self, InstBuilder, Signature, types::I64};
use cranelift_codegen::isa::{CallConv, TargetFrontendConfig};
use cranelift_entity::EntityRef;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use tam_machine::CodeAddress;
use tam_machine::hash::HashMap;

use crate::codegen::access::Access;
use crate::codegen::console::Console;
use crate::codegen::writer::{Sandbox, Writer, arguments, signature_of};
use crate::coverage::Coverage;
use crate::exact::ir::{Block, Effect, End, EntryState, Inst, Leave, Unit};
use crate::exact::liveness::live_temps;
use crate::exact::value::{Temp, Value};
use crate::runtime::context::field;

/// What the code of one generation is bound to.
#[derive(Clone, Copy)]
pub struct Target<'a> {
    pub frontend: TargetFrontendConfig,
    pub sandbox: Sandbox,
    /// How much of the table native code may look in.
    pub table_length: usize,
    pub table: i64,
    /// Whether steps are counted.
    pub counted: bool,
    pub timed: bool,
    pub coverage: Option<&'a Coverage>,
}

/// The machine registers that every block has.
#[derive(Clone, Copy)]
struct Held {
    sb: ir::Value,
    /// The base of the unit's frame region.
    frame: ir::Value,
    /// Steps left, less the lengths of this unit and its native callers. Each keeps that reserve while it
    /// runs, so it needs no check between the heads of its loops.
    ///
    /// Native code holds fuel negated. Spending is then an addition, which can go to another register, so the
    /// allocator does not spill a loop's fuel for the sake of a call outside the loop.
    fuel: ir::Value,
}

struct Lowering<'a> {
    builder: FunctionBuilder<'a>,
    unit: &'a Unit,
    target: Target<'a>,
    callees: &'a HashMap<CodeAddress, ir::FuncRef>,
    live: Vec<bool>,
    temps: Vec<Option<ir::Value>>,
    /// Comparisons, before they are widened.
    truths: HashMap<Temp, ir::Value>,
    display: Vec<ir::Value>,
    held: Held,
    blocks: Vec<ir::Block>,
    /// What each side of a branch starts with.
    inherited: Vec<Option<Held>>,
    /// Cold blocks, filled in last.
    leaves: Vec<(Leave, ir::Block, Held)>,
    stubs: HashMap<Leave, ir::Block>,
    /// Takes the exit, CP, ST, LB and the fuel.
    exit: ir::Block,
    /// Where a call goes on when the callee is leaving.
    unwind: ir::Block,
}

/// An entry takes LB, ST and the fuel. A routine gives back a negative LB when native code is leaving.
pub fn signature(start: EntryState, counted: bool) -> Signature {
    let fixed = 1 + usize::from(counted);
    match start {
        EntryState::Routine(convention) => signature_of(
            CallConv::Tail,
            fixed + convention.arguments_in_registers() as usize,
            fixed + convention.returned_values(),
        ),
        _ => signature_of(CallConv::Tail, fixed + 1, 0),
    }
}

/// Calls an entry from Rust, with SB in the pinned register, which Cranelift does not save for the host.
pub fn trampoline(target: Target<'_>, function: &mut ir::Function) {
    function.signature = signature_of(target.frontend.default_call_conv, 5, 0);
    let mut context = FunctionBuilderContext::new();
    let mut builder = FunctionBuilder::new(function, &mut context);
    let block = builder.create_block();
    builder.append_block_params_for_function_params(block);
    builder.switch_to_block(block);
    let parameters = builder.block_params(block).to_vec();
    let saved = builder.ins().get_pinned_reg(I64);
    builder.ins().set_pinned_reg(parameters[0]);
    let entry = builder.import_signature(signature(EntryState::Floating, target.counted));
    builder.ins().call_indirect(
        entry,
        parameters[1],
        &parameters[2..4 + usize::from(target.counted)],
    );
    builder.ins().set_pinned_reg(saved);
    builder.ins().return_(&[]);
    builder.seal_all_blocks();
    builder.finalize(target.frontend);
}

pub fn unit(
    unit: &Unit,
    target: Target<'_>,
    callees: &HashMap<CodeAddress, ir::FuncRef>,
    function: &mut ir::Function,
) {
    function.signature = signature(unit.start, target.counted);
    let mut context = FunctionBuilderContext::new();
    let mut builder = FunctionBuilder::new(function, &mut context);
    let blocks: Vec<_> = unit.blocks.iter().map(|_| builder.create_block()).collect();
    let (exit, unwind) = (builder.create_block(), builder.create_block());
    builder.append_block_params_for_function_params(blocks[0]);
    builder.switch_to_block(blocks[0]);
    let sb = builder.ins().get_pinned_reg(I64);
    let zero = builder.ins().iconst(I64, 0);
    let mut lowering = Lowering {
        builder,
        unit,
        target,
        callees,
        live: live_temps(unit),
        temps: vec![None; unit.temps.len()],
        truths: HashMap::default(),
        display: Vec::new(),
        held: Held {
            sb,
            frame: zero,
            fuel: zero,
        },
        inherited: vec![None; blocks.len()],
        blocks,
        leaves: Vec::new(),
        stubs: HashMap::default(),
        exit,
        unwind,
    };
    lowering.enter();
    unit.blocks
        .iter()
        .enumerate()
        .for_each(|(index, block)| lowering.block(index, block));
    lowering.finish_exits();
    lowering.builder.seal_all_blocks();
    lowering.builder.finalize(target.frontend);
}

impl<'a> Writer<'a> for Lowering<'a> {
    fn builder(&mut self) -> &mut FunctionBuilder<'a> {
        &mut self.builder
    }

    fn sb(&mut self) -> ir::Value {
        self.held.sb
    }

    fn sandbox(&self) -> Sandbox {
        self.target.sandbox
    }
}

impl Lowering<'_> {
    fn block(&mut self, index: usize, block: &Block) {
        let Some(end) = &block.end else { return };
        if index > 0 {
            self.builder.switch_to_block(self.blocks[index]);
            self.held = self.inherited[index].unwrap_or(self.held);
        }
        if block.cold {
            self.builder.set_cold_block(self.blocks[index]);
        }
        if let Some(parameters) = &block.parameters {
            let mut next = || self.builder.append_block_param(self.blocks[index], I64);
            (self.held.frame, self.held.fuel) = (next(), next());
            for temp in parameters.iter().filter(|temp| self.live[temp.index()]) {
                self.temps[temp.index()] = Some(next());
            }
            self.held.sb = self.builder.ins().get_pinned_reg(I64);
        }
        let mut rest = block.insts.as_slice();
        while let [inst, after @ ..] = rest {
            rest = if self.store_together(inst, after.first()) {
                &after[1..]
            } else {
                self.inst(inst);
                after
            };
        }
        self.end(end);
    }

    fn inst(&mut self, inst: &Inst) {
        match *inst {
            Inst::Define(temp) if self.live[temp.index()] => self.define(temp),
            Inst::Define(_) => {}
            Inst::Guard(check, leave) => self.guard(check, leave),
            Inst::Effect(ref effect) => self.effect(effect),
            Inst::Console {
                operation,
                operands,
                result,
                failure,
            } => {
                let (operands, failure) = (
                    operands.map(|operand| self.value(operand)),
                    self.stub(failure),
                );
                self.temps[result.index()] = Some(self.console(operation, operands, failure));
            }
            Inst::Probe(feature) => self.probe(feature),
        }
    }

    fn effect(&mut self, effect: &Effect) {
        match *effect {
            Effect::Store { address, value } => self.store(address, value),
            Effect::Copy { from, to, count } => self.copy(from, to, count),
            Effect::SetHeapTop(value) => {
                let value = self.value(value);
                self.set_field(field!(shared.ht), value);
            }
            Effect::SetOpenCalls(value) => {
                let value = self.value(value);
                self.set_field(field!(shared.open_calls), value);
            }
            Effect::Spend(steps) if self.target.counted => {
                let steps = self.value(steps);
                self.held.fuel = self.builder.ins().iadd(self.held.fuel, steps);
            }
            Effect::Spend(_) => {}
            Effect::Call {
                entry,
                frame,
                ref arguments,
                ref returned,
            } => {
                self.call(entry, frame, arguments, returned);
            }
        }
    }

    fn probe(&mut self, feature: crate::coverage::Feature) {
        if let Some(coverage) = self.target.coverage {
            self.raise(coverage.flag(feature));
        }
    }

    fn end(&mut self, end: &End) {
        match *end {
            End::Jump(target, ref values) => {
                let mut passed = vec![self.held.frame, self.held.fuel];
                for (temp, &value) in self.unit.blocks[target.0]
                    .parameters
                    .iter()
                    .flatten()
                    .zip(values)
                {
                    if self.live[temp.index()] {
                        passed.push(self.value(value));
                    }
                }
                self.builder
                    .ins()
                    .jump(self.blocks[target.0], &arguments(&passed));
            }
            End::Branch(test, taken, other) => {
                (self.inherited[taken.0], self.inherited[other.0]) =
                    (Some(self.held), Some(self.held));
                let (if_true, if_false) = if test.holds {
                    (taken, other)
                } else {
                    (other, taken)
                };
                self.builder.ins().brif(
                    self.truths[&test.temp],
                    self.blocks[if_true.0],
                    &[],
                    self.blocks[if_false.0],
                    &[],
                );
            }
            End::Leave(leave) => {
                let stub = self.stub(leave);
                self.builder.ins().jump(stub, &[]);
            }
            End::Transfer(resume) => self.transfer(resume),
            End::Return(ref values) => {
                let mut returned = self.with_fuel(vec![self.held.frame]);
                returned.extend(values.iter().map(|&value| self.value(value)));
                self.builder.ins().return_(&returned);
            }
        }
    }

    /// The fuel as it would be after that many more steps.
    fn fuel_after(&mut self, steps: i64) -> ir::Value {
        if self.target.counted {
            self.plus(self.held.fuel, steps)
        } else {
            self.held.fuel
        }
    }

    /// The steps that are really left: the unit's reserve is given back.
    fn true_fuel(&mut self, unspent: u32) -> ir::Value {
        self.fuel_after(i64::from(unspent) - i64::from(self.unit.instructions))
    }

    /// Appends the steps that are really left, if steps are counted.
    fn with_fuel(&mut self, mut values: Vec<ir::Value>) -> Vec<ir::Value> {
        if self.target.counted {
            values.push(self.true_fuel(0));
        }
        values
    }

    fn receive_fuel(&mut self, values: &mut impl Iterator<Item = ir::Value>) {
        if self.target.counted {
            self.held.fuel = values.next().unwrap_or(self.held.fuel);
            self.held.fuel = self.fuel_after(self.unit.instructions.into());
        }
    }

    fn call(&mut self, entry: CodeAddress, frame: i64, values: &[Value], returned: &[Temp]) {
        let lb = self.value(Value::address(self.unit.start.region(), frame));
        let mut passed = vec![lb];
        passed.extend(self.target.counted.then_some(self.held.fuel));
        passed.extend(values.iter().map(|&value| self.value(value)));
        let call = self.builder.ins().call(self.callees[&entry], &passed);
        let results = self.builder.inst_results(call).to_vec();
        let returned_normally = self.builder.ins().icmp_imm_s(
            ir::condcodes::IntCC::SignedGreaterThanOrEqual,
            results[0],
            0,
        );
        self.go_on_if(returned_normally, self.unwind, &[]);
        // Made afresh, so that neither has to be saved across the call.
        self.held.sb = self.builder.ins().get_pinned_reg(I64);
        if !matches!(self.unit.start, EntryState::Absolute { .. }) {
            self.held.frame = self.plus(results[0], -frame);
        }
        let mut results = results.into_iter().skip(1);
        if self.target.counted {
            self.held.fuel = results.next().unwrap_or(self.held.fuel);
        }
        returned
            .iter()
            .zip(results)
            .for_each(|(temp, value)| self.temps[temp.index()] = Some(value));
    }
}
