//! A lifted function as Cranelift IR.

mod claims;
mod exits;
mod laps;
mod memory;
mod recursion;
mod rotation;
mod values;

use cranelift_codegen::ir::{
    self, InstBuilder, Signature, SourceLoc, StackSlotData, StackSlotKind, types::I64,
};
use cranelift_codegen::isa::{CallConv, TargetFrontendConfig};
use cranelift_entity::EntityRef;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext, Variable};
use tam_machine::hash::{HashMap, HashSet};
use tam_machine::{CodeAddress, Word};

use super::ir::{Block, BlockId, Call, Check, End, Function, FunctionId, Inst, Register};
use super::linear::Linear;
use crate::OpenCall;
use crate::analysis::value::Temp;
use crate::codegen::access::Access;
use crate::codegen::console::Console;
use crate::codegen::writer::{Sandbox, Writer, arguments, signature_of};
use crate::coverage::{Coverage, Feature, LiftedProbe};
use crate::reasons::LiftedReason;
use crate::runtime::context::field;
pub use recursion::LoopedRecursion;

#[derive(Clone, Copy)]
pub struct Target<'a> {
    pub frontend: TargetFrontendConfig,
    pub sandbox: Sandbox,
    pub is_counted: bool,
    /// Every check has an exit of its own.
    pub explains: bool,
    pub coverage: Option<&'a Coverage>,
}

pub enum Exit {
    /// `None` for any of the checks that share one exit.
    Failed(Option<Check>),
    /// With LB and the fuel. With no bailout it is a halt; otherwise the run may have been stopped from outside.
    Stopped {
        at: CodeAddress,
        height: Word,
        bailout: Option<LiftedReason>,
        inlined: Vec<OpenCall>,
    },
}

/// A block and its arguments.
type Destination = (ir::Block, Vec<ir::BlockArg>);

struct Stub {
    block: ir::Block,
    exit: usize,
    lb: Option<Linear>,
}

/// What the numbers in the code stand for.
#[derive(Default)]
pub struct Tables {
    pub exits: Vec<Exit>,
    /// By the source location of a native call: it, and the inlined calls that it is in.
    pub calls: Vec<Vec<OpenCall>>,
}

struct Lowering<'a> {
    builder: FunctionBuilder<'a>,
    function: &'a Function,
    target: Target<'a>,
    tables: &'a mut Tables,
    callees: &'a HashMap<FunctionId, ir::FuncRef>,
    /// SB is loaded again after each call. Were it kept across them, the allocator would reload it at every use.
    sb: Variable,
    saved_sb: ir::StackSlot,
    /// The steps that are left.
    fuel: Variable,
    temps: Vec<Option<ir::Value>>,
    /// For the temporaries that are defined in more than one place.
    variables: HashMap<Temp, Variable>,
    /// Tests, before they are widened.
    truths: Vec<Option<ir::Value>>,
    blocks: Vec<ir::Block>,
    skipped: HashSet<BlockId>,
    /// Cold blocks, filled in last.
    stubs: Vec<Stub>,
    /// Where the checks go that have no exit of their own.
    nameless: Option<ir::Block>,
    named: HashMap<LiftedReason, ir::Block>,
    laps: Option<recursion::Laps<'a>>,
}

/// The main program takes only SB. Another function takes that first and the fuel last, and gives the fuel back last.
pub fn signature(function: &Function, is_counted: bool) -> Signature {
    let (parameters, fuel) = (
        function.blocks[BlockId::ENTRY].parameters.len(),
        usize::from(is_counted),
    );
    match parameters {
        0 => signature_of(CallConv::SystemV, 1, 0),
        _ => signature_of(
            CallConv::Tail,
            1 + parameters + fuel,
            function.results + fuel,
        ),
    }
}

pub struct Job<'a> {
    pub function: &'a Function,
    pub recursion: Option<&'a LoopedRecursion>,
    pub callees: &'a HashMap<FunctionId, ir::FuncRef>,
}

pub fn function(job: Job<'_>, target: Target<'_>, tables: &mut Tables, native: &mut ir::Function) {
    let Job {
        function,
        recursion,
        callees,
    } = job;
    native.signature = signature(function, target.is_counted);
    let mut context = FunctionBuilderContext::new();
    let mut builder = FunctionBuilder::new(native, &mut context);
    let (entry, blocks) = (
        builder.create_block(),
        function
            .blocks
            .values()
            .map(|_| builder.create_block())
            .collect::<Vec<_>>(),
    );
    builder.append_block_params_for_function_params(entry);
    builder.switch_to_block(entry);
    let (mut given, fuel) = (
        builder.block_params(entry).to_vec(),
        builder.declare_var(I64),
    );
    let (given_sb, sb) = (given.remove(0), builder.declare_var(I64));
    builder.def_var(sb, given_sb);
    let saved_sb =
        builder.create_sized_stack_slot(StackSlotData::new(StackSlotKind::ExplicitSlot, 8, 3));
    let (temps, truths) = (
        vec![None; function.temps.len()],
        vec![None; function.temps.len()],
    );
    let (stubs, nameless, laps) = (Vec::new(), None, None);
    let variables = rotation::redefined(function)
        .into_iter()
        .map(|temp| (temp, builder.declare_var(I64)))
        .collect();
    let mut lowering = Lowering {
        variables,
        builder,
        function,
        target,
        tables,
        callees,
        sb,
        saved_sb,
        fuel,
        temps,
        truths,
        blocks,
        stubs,
        skipped: HashSet::default(),
        nameless,
        named: HashMap::default(),
        laps,
    };
    lowering.save_sb(saved_sb);
    if target.is_counted {
        let left = given
            .pop()
            .unwrap_or_else(|| lowering.get_field(field!(shared.fuel)));
        lowering.builder.def_var(fuel, left);
    }
    lowering.laps = recursion.map(|recursion| lowering.start_laps(recursion));
    if recursion.is_none() && function.calls().next().is_some() {
        lowering.check_depth();
    }
    lowering
        .builder
        .ins()
        .jump(lowering.blocks[0], &arguments(&given));
    function
        .blocks
        .values()
        .enumerate()
        .for_each(|(index, block)| lowering.block(index, block));
    lowering.finish_laps();
    lowering.finish_stubs();
    lowering.builder.seal_all_blocks();
    lowering.builder.finalize(target.frontend);
}

impl<'a> Writer<'a> for Lowering<'a> {
    fn builder(&mut self) -> &mut FunctionBuilder<'a> {
        &mut self.builder
    }

    fn sb(&mut self) -> ir::Value {
        self.builder.use_var(self.sb)
    }

    fn after_call(&mut self) {
        let sb = self.saved_sb(self.saved_sb);
        self.builder.def_var(self.sb, sb);
    }

    fn sandbox(&self) -> Sandbox {
        self.target.sandbox
    }
}

impl Lowering<'_> {
    fn block(&mut self, index: usize, block: &Block) {
        if self.skipped.contains(&BlockId::new(index)) {
            return;
        }
        self.builder.switch_to_block(self.blocks[index]);
        if let End::GiveUp(_) = block.end {
            self.builder.set_cold_block(self.blocks[index]);
        }
        let values: Vec<_> = block
            .parameters
            .iter()
            .map(|_| self.builder.append_block_param(self.blocks[index], I64))
            .collect();
        self.contents(index, block, values);
    }

    fn contents(&mut self, index: usize, block: &Block, parameters: Vec<ir::Value>) {
        block
            .parameters
            .iter()
            .zip(parameters)
            .for_each(|(&temp, value)| self.set(temp, value));
        block.insts.iter().for_each(|inst| self.inst(inst));
        match block.end {
            End::Jump(target, ref values) => {
                let (values, head) = (self.values(values), &self.function.blocks[target]);
                if target.index() <= index && rotation::is_copied(head) {
                    self.note(LiftedProbe::RotatedTailCalls);
                    return self.contents(target.index(), head, values);
                }
                self.builder
                    .ins()
                    .jump(self.blocks[target.index()], &arguments(&values));
            }
            End::Branch(test, first, second) => {
                let [first, second] = [first, second].map(|side| self.destination(side));
                self.branch(test, [&first, &second])
            }
            End::Return(ref values) => {
                let values = self.values(values);
                self.give_back(values);
            }
            End::Halt(safepoint) => {
                let stub = self.stop(safepoint, None);
                self.builder.ins().jump(stub, &[]);
            }
            End::GiveUp(check) => {
                let stub = self.failure(check);
                self.builder.ins().jump(stub, &[]);
            }
        }
    }

    /// A side that only jumps back is skipped, or Cranelift would step the counter there again and jump once more.
    fn destination(&mut self, side: BlockId) -> Destination {
        match self.function.blocks[side] {
            Block {
                ref insts,
                end: End::Jump(head, ref values),
                ..
            } if insts.is_empty()
                && head <= side
                && !rotation::is_copied(&self.function.blocks[head]) =>
            {
                self.skipped.insert(side);
                (self.blocks[head.index()], arguments(&self.values(values)))
            }
            _ => (self.blocks[side.index()], Vec::new()),
        }
    }

    fn with_fuel(&mut self, mut values: Vec<ir::Value>) -> Vec<ir::Value> {
        values.extend(
            self.target
                .is_counted
                .then(|| self.builder.use_var(self.fuel)),
        );
        values
    }

    fn note(&mut self, technique: LiftedProbe) {
        if let Some(coverage) = self.target.coverage {
            self.raise(coverage.flag(Feature::LiftedProbe(technique)));
        }
    }

    fn inst(&mut self, inst: &Inst) {
        let result = match *inst {
            Inst::Define(temp) => self.define(temp),
            Inst::Guard(value, allowed, check) => return self.guard(value, allowed, check),
            Inst::Load(_, from) => {
                let address = self.address(from);
                self.load_widened_word(address)
            }
            Inst::Store(to, value) => return self.store(to, value),
            Inst::Copy {
                from,
                to,
                count,
                ref safepoint,
            } => {
                return self.copy(from, to, count, **safepoint);
            }
            Inst::Fill {
                to,
                count,
                ref safepoint,
            } => return self.fill(to, count, **safepoint),
            Inst::Same {
                operands,
                count,
                ref safepoint,
                ..
            } => self.same(operands, count, **safepoint),
            Inst::Reach { address, count, at } => return self.reach(address, count, at),
            Inst::Mark {
                address,
                count,
                is_set,
                ref safepoint,
            } => {
                return self.mark(address, count, is_set, **safepoint);
            }
            Inst::Read(_, Register::HeapTop) => self.get_field(field!(shared.ht)),
            Inst::Read(_, Register::Current) => self.get_field(field!(shared.current)),
            Inst::Allocate {
                size, safepoint, ..
            } => self.allocate(size, safepoint),
            Inst::Room(safepoint) => return self.check_room(safepoint),
            Inst::Poll(safepoint) => return self.poll(safepoint),
            Inst::Assert(ref claim) => return self.assert(claim),
            Inst::Spend(steps) => {
                let (fuel, steps) = (self.builder.use_var(self.fuel), self.value(steps.negated()));
                let left = self.builder.ins().iadd(fuel, steps);
                return self.builder.def_var(self.fuel, left);
            }
            Inst::Console {
                operation,
                operands,
                ref safepoint,
                ..
            } => {
                let failure = self.stop(**safepoint, Some(LiftedReason::Console));
                self.check_fuel(failure);
                let operands = operands.map(|operand| self.value(operand));
                self.console(operation, operands, failure)
            }
            Inst::Call(ref call) => return self.call(call),
            Inst::Probe(technique) => return self.note(technique),
        };
        self.set(inst.results()[0], result);
    }

    fn values(&mut self, values: &[Linear]) -> Vec<ir::Value> {
        values.iter().map(|&value| self.value(value)).collect()
    }

    fn call(&mut self, call: &Call) {
        let values = self.values(&call.arguments);
        let mut results = if self.laps.is_some() {
            self.descend(call, &values)
        } else {
            let sb = self.sb();
            let values = self.with_fuel([&[sb], &values[..]].concat());
            self.builder
                .set_srcloc(SourceLoc::new(self.tables.calls.len() as u32));
            self.tables.calls.push(
                [call.call]
                    .into_iter()
                    .chain(self.function.chain(call.safepoint.inlined))
                    .collect(),
            );
            let inst = self.builder.ins().call(self.callees[&call.callee], &values);
            self.builder.set_srcloc(SourceLoc::default());
            self.after_call();
            self.builder.inst_results(inst).to_vec()
        };
        if let Some(left) = results.split_off(call.results.len()).pop() {
            self.builder.def_var(self.fuel, left);
        }
        call.results
            .iter()
            .zip(results)
            .for_each(|(&temp, value)| self.set(temp, value));
    }

    fn give_back(&mut self, values: Vec<ir::Value>) {
        if let Some(laps) = &self.laps {
            self.builder.ins().jump(laps.ascent, &arguments(&values));
        } else {
            let values = self.with_fuel(values);
            self.builder.ins().return_(&values);
        }
    }
}
