//! Writes a [`Unit`] as Cranelift IR.
//!
//! The blocks and operations map almost one to one. Around them, lowering adds the checks at the
//! unit's entry and the cold code by which it leaves:
//!
//! ```text
//! entry checks --> the unit's blocks --> return, or tail call of the next entry
//!     |              | a guard fails       | a callee is leaving
//!     |             stub                   |          names the exit
//!     |              |                     |
//!     |             restorer               |          writes the snapshot's words
//!     v              v                     v
//!        exit block                   unwind block    tell the caller to leave too
//! ```
//!
//! The exit block writes the registers to the run's context. A caller has brought the store up to
//! date before its call, so unwinding it restores nothing.

mod calls;
mod entry;
mod exits;
mod fuel;
mod values;
mod words;

use cranelift_codegen::ir::{self, InstBuilder, Signature, types::I64};
use cranelift_codegen::isa::{CallConv, TargetFrontendConfig};
use cranelift_entity::{EntitySet, PrimaryMap, SecondaryMap};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use tam_machine::hash::HashMap;
use tam_machine::{CodeAddress, Register};

use crate::codegen::access::Access;
use crate::codegen::console::Console;
use crate::codegen::origins::Origins;
use crate::codegen::polls::{self, Polling, ReturnPoll};
use crate::codegen::writer::{Role, Sandbox, Writer, arguments, signature_of};
use crate::coverage::{Coverage, Feature};
use crate::exact::ir::{Block, BlockId, Branch, Effect, End, EntryState, Inst, SideExit, Unit};
use crate::exact::liveness::live_temps;
use crate::exact::value::{Temp, Value};
use crate::native::Origin;
use crate::optimisations::LeftOut;
use crate::runtime::context::field;

/// What the code of one generation is bound to.
#[derive(Clone, Copy)]
pub struct Target<'a> {
    pub frontend: TargetFrontendConfig,
    pub sandbox: Sandbox,
    /// Whether the code counts steps.
    pub is_counted: bool,
    /// `None` if the timer cannot stop the code.
    pub polling: Option<Polling>,
    pub coverage: Option<&'a Coverage>,
    pub left_out: LeftOut,
}

impl Target<'_> {
    /// The signature of a unit. The fuel is there only if steps are counted.
    ///
    /// ```text
    /// entry     (LB, ST, fuel)
    /// routine   (LB, fuel, arguments...) -> (LB, fuel, results..., links...)
    /// ```
    ///
    /// A routine gives back a negative LB when native code is leaving.
    pub fn signature(self, entry_state: EntryState) -> Signature {
        let lb_and_fuel = 1 + usize::from(self.is_counted);
        match entry_state {
            EntryState::Routine(convention) => signature_of(
                CallConv::Tail,
                lb_and_fuel + convention.arguments_in_registers() as usize,
                lb_and_fuel + convention.returned_values(),
            ),
            _ => signature_of(CallConv::Tail, lb_and_fuel + 1, 0),
        }
    }

    /// The signature that all entries share.
    fn entry_signature(self) -> Signature {
        self.signature(EntryState::Floating)
    }
}

/// The values that native code holds in every block.
#[derive(Clone, Copy)]
struct Held {
    /// The host's address of the store.
    sb: ir::Value,
    /// The base of the unit's frame area.
    frame: ir::Value,
    /// The fuel, in the form that [`fuel`] explains.
    fuel: ir::Value,
    /// The last native call on the way here. Other paths' calls may have been written since.
    last_call: Option<ir::Inst>,
}

/// The cold blocks of a unit, which are filled in after all the others.
struct Exits {
    /// The stubs in the order in which they were made.
    stubs: Vec<Stub>,
    stub_blocks: HashMap<SideExit, ir::Block>,
    /// The block that every exit comes to. It takes the packed exit, CP, ST, LB and the fuel.
    exit_block: ir::Block,
    /// Where a call goes on when the callee is leaving.
    unwind_block: ir::Block,
}

/// A block that leaves for one reason by one snapshot.
struct Stub {
    side_exit: SideExit,
    block: ir::Block,
    /// What native code holds where it first jumps to the stub.
    held: Held,
}

/// The state of the lowering of one unit.
struct Lowering<'a> {
    builder: FunctionBuilder<'a>,
    unit: &'a Unit,
    target: Target<'a>,
    callees: &'a HashMap<CodeAddress, ir::FuncRef>,
    live: EntitySet<Temp>,
    /// The 64-bit value of each temporary that has been defined.
    temps: SecondaryMap<Temp, Option<ir::Value>>,
    /// The result of each comparison before it is widened to 64 bits, for branches to use.
    conditions: SecondaryMap<Temp, Option<ir::Value>>,
    /// L1 and on, as they were at the unit's entry.
    display: Vec<ir::Value>,
    held: Held,
    blocks: PrimaryMap<BlockId, ir::Block>,
    /// What each side of a branch starts with, since a side has no parameters.
    inherited: SecondaryMap<BlockId, Option<Held>>,
    exits: Exits,
    return_polls: Vec<ReturnPoll>,
    origins: &'a mut Origins,
}

/// Writes the function by which Rust calls an entry: `(SB, entry, LB, ST, fuel)`. The function puts
/// SB in the pinned register, and saves that register, which Cranelift does not do for the host.
pub fn trampoline(target: Target<'_>, function: &mut ir::Function) {
    const PARAMETERS: usize = 5;
    function.signature = signature_of(target.frontend.default_call_conv, PARAMETERS, 0);
    let mut context = FunctionBuilderContext::new();
    let mut builder = FunctionBuilder::new(function, &mut context);
    let block = builder.create_block();
    builder.append_block_params_for_function_params(block);
    builder.switch_to_block(block);
    let [sb, entry, lb, st, fuel]: [ir::Value; PARAMETERS] =
        std::array::from_fn(|index| builder.block_params(block)[index]);

    let saved = builder.ins().get_pinned_reg(I64);
    builder.ins().set_pinned_reg(sb);
    let signature = builder.import_signature(target.entry_signature());
    let mut passed = vec![lb, st];
    if target.is_counted {
        passed.push(fuel);
    }
    builder.ins().call_indirect(signature, entry, &passed);
    builder.ins().set_pinned_reg(saved);
    builder.ins().return_(&[]);
    builder.seal_all_blocks();
    builder.finalize(target.frontend);
}

/// Writes a unit into `function`, which has already imported the unit's `callees`.
pub fn unit(
    unit: &Unit,
    target: Target<'_>,
    callees: &HashMap<CodeAddress, ir::FuncRef>,
    origins: &mut Origins,
    function: &mut ir::Function,
) {
    function.signature = target.signature(unit.entry_state);
    let mut context = FunctionBuilderContext::new();
    let mut builder = FunctionBuilder::new(function, &mut context);
    let blocks: PrimaryMap<BlockId, ir::Block> =
        unit.blocks.keys().map(|_| builder.create_block()).collect();
    let exits = Exits::new(&mut builder);
    builder.append_block_params_for_function_params(blocks[BlockId::FIRST]);
    builder.switch_to_block(blocks[BlockId::FIRST]);
    origins.begin(Origin::Entry, &mut builder);
    let sb = builder.ins().get_pinned_reg(I64);
    let zero = builder.ins().iconst(I64, 0);
    let mut lowering = Lowering {
        builder,
        unit,
        target,
        callees,
        live: live_temps(unit),
        temps: SecondaryMap::with_capacity(unit.temps.len()),
        conditions: SecondaryMap::new(),
        display: Vec::new(),
        held: Held {
            sb,
            frame: zero,
            fuel: zero,
            last_call: None,
        },
        inherited: SecondaryMap::with_capacity(blocks.len()),
        blocks,
        exits,
        return_polls: Vec::new(),
        origins,
    };
    lowering.lower_entry();
    for block in unit.blocks.keys() {
        lowering.lower_block(block);
    }
    lowering.lower_exits();
    lowering.builder.seal_all_blocks();
    let return_polls = lowering.return_polls;
    lowering.builder.finalize(target.frontend);
    if let Some(polling) = target.polling {
        polls::drop_needless(function, &return_polls, Role::ExactRoutine, polling);
    }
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
    /// Says why the code that is written from now on is there.
    fn attribute_to(&mut self, origin: Origin) {
        self.origins.begin(origin, &mut self.builder);
    }

    /// Takes a value as the base of the unit's frame area from here on.
    fn hold_frame(&mut self, frame: ir::Value) {
        self.held.frame = frame;
        if let EntryState::Frame { .. } | EntryState::Routine(_) = self.unit.entry_state {
            self.origins.name(frame, Register::LB, &mut self.builder);
        }
    }

    /// Reads SB afresh from the pinned register, so that no other register has to keep it.
    fn reload_sb(&mut self) {
        self.held.sb = self.builder.ins().get_pinned_reg(I64);
    }

    fn lower_block(&mut self, id: BlockId) {
        let block = &self.unit.blocks[id];
        let Some(end) = &block.end else { return };
        // The first block goes on from the entry's checks.
        if id != BlockId::FIRST {
            self.builder.switch_to_block(self.blocks[id]);
        }
        if let Some(held) = self.inherited[id] {
            self.held = held;
        }
        if block.is_cold {
            self.builder.set_cold_block(self.blocks[id]);
        }
        if let Some(parameters) = &block.parameters {
            self.receive_parameters(self.blocks[id], parameters);
        }
        self.lower_insts(block);
        self.attribute_to(Origin::Instruction(block.end_site));
        self.lower_end(end);
    }

    /// Gives a block that is jumped to its parameters: the frame, the fuel, and the live ones of
    /// its own.
    fn receive_parameters(&mut self, block: ir::Block, parameters: &[Temp]) {
        let frame = self.builder.append_block_param(block, I64);
        self.hold_frame(frame);
        self.held.fuel = self.builder.append_block_param(block, I64);
        for &temp in parameters {
            if self.live.contains(temp) {
                self.temps[temp] = Some(self.builder.append_block_param(block, I64));
            }
        }
        self.reload_sb();
    }

    fn lower_insts(&mut self, block: &Block) {
        let mut insts = block.insts.iter().zip(&block.sites).peekable();
        while let Some((inst, &site)) = insts.next() {
            self.attribute_to(match inst {
                Inst::Guard(_, side_exit) => Origin::Guard(site, side_exit.exit.reason.describe()),
                _ => Origin::Instruction(site),
            });
            let is_paired = match insts.peek() {
                Some((next, _)) => self.try_paired_store(inst, next),
                None => false,
            };
            if is_paired {
                insts.next();
            } else {
                self.lower_inst(inst);
            }
        }
    }

    fn lower_inst(&mut self, inst: &Inst) {
        match *inst {
            Inst::Define(temp) if self.live.contains(temp) => self.define(temp),
            Inst::Define(_) => {}
            Inst::Guard(check, side_exit) => self.lower_guard(check, side_exit),
            Inst::Effect(ref effect) => self.lower_effect(effect),
            Inst::Console {
                operation,
                operands,
                result,
                failure,
            } => {
                let operands = operands.map(|operand| self.value(operand));
                let failure = self.stub(failure);
                self.temps[result] = Some(self.console(operation, operands, failure));
            }
            Inst::Probe(feature) => self.probe(feature),
        }
    }

    fn lower_effect(&mut self, effect: &Effect) {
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
            Effect::Spend(steps) => self.spend(steps),
            Effect::Call {
                entry,
                frame,
                ref arguments,
                ref returned,
            } => self.lower_call(entry, frame, arguments, returned),
        }
    }

    fn probe(&mut self, feature: Feature) {
        if let Some(coverage) = self.target.coverage {
            self.raise(coverage.flag(feature));
        }
    }

    fn lower_end(&mut self, end: &End) {
        match *end {
            End::Jump(target, ref values) => self.lower_jump(target, values),
            End::Branch(branch) => self.lower_branch(branch),
            End::Leave(side_exit) => {
                let stub = self.stub(side_exit);
                self.builder.ins().jump(stub, &[]);
            }
            End::Transfer(resume) => self.lower_transfer(resume),
            End::Return(ref values) => self.lower_return(values),
        }
    }

    fn lower_jump(&mut self, target: BlockId, values: &[Value]) {
        let mut passed = vec![self.held.frame, self.held.fuel];
        for (&parameter, &value) in self.unit.blocks[target].parameters().iter().zip(values) {
            if self.live.contains(parameter) {
                passed.push(self.value(value));
            }
        }
        let target = self.blocks[target];
        self.builder.ins().jump(target, &arguments(&passed));
    }

    fn lower_branch(&mut self, branch: Branch) {
        self.inherited[branch.passed] = Some(self.held);
        self.inherited[branch.failed] = Some(self.held);
        let mut if_true = self.blocks[branch.passed];
        let mut if_false = self.blocks[branch.failed];
        if !branch.test.holds {
            std::mem::swap(&mut if_true, &mut if_false);
        }
        let condition = self.condition(branch.test.temp);
        self.builder
            .ins()
            .brif(condition, if_true, &[], if_false, &[]);
    }
}
