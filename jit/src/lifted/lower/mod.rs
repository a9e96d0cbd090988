//! Lowering: writes a lifted function as Cranelift IR.
//!
//! Most of this is one Cranelift instruction for each of ours. Every value is held in 64 bits, so
//! that no sum wraps before its guard has seen it. A guard becomes a branch to a cold block, which
//! leaves the run.
//!
//! Four things change the function's shape on the way:
//!
//! - [`rotation`] copies the test of a loop of tail calls to the loop's end.
//! - [`vectors`] puts a loop that takes four laps at a time before a simple loop over arrays.
//! - [`recursion`] turns a function's calls of itself into two loops.
//! - [`conditions`] branches on each part of a conjunction.

mod blocks;
mod claims;
mod conditions;
mod estimate;
mod exits;
mod looped_calls;
mod memory;
mod recursion;
mod rotation;
mod tables;
mod values;
mod vectors;

use cranelift_codegen::ir::{
    self, InstBuilder, Signature, StackSlotData, StackSlotKind, types::I64,
};
use cranelift_codegen::isa::{CallConv, TargetFrontendConfig};
use cranelift_entity::{EntitySet, PrimaryMap, SecondaryMap};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext, Variable};
use tam_machine::Register;
use tam_machine::hash::HashMap;

use super::ir::{BlockId, Function, FunctionId};
use crate::analysis::value::Temp;
use crate::codegen::access::Access;
use crate::codegen::origins::Origins;
use crate::codegen::polls::{self, Polling, ReturnPoll};
use crate::codegen::writer::{Role, Sandbox, Writer, arguments, signature_of};
use crate::coverage::{Coverage, Feature, LiftedProbe};
use crate::native::Origin;
use crate::optimisations::{LeftOut, Optimisation};
use crate::runtime::context::field;
pub use estimate::estimated_work;
pub use exits::room_slack;
pub use recursion::LoopedRecursion;
use recursion::RecursionLoops;
use rotation::Rotation;
use tables::Stubs;
pub use tables::{Exit, Tables};
use vectors::VectorLoop;

/// What is the same for every function of one compilation.
#[derive(Clone, Copy)]
pub struct Target<'a> {
    pub frontend: TargetFrontendConfig,
    pub sandbox: Sandbox,
    pub polling: Polling,
    /// Whether the program has a `new`. If not, no address is in the heap.
    pub uses_heap: bool,
    /// Whether the code counts its steps.
    pub is_counted: bool,
    /// Whether every check has an exit of its own, so that a run can say which one failed.
    pub explains: bool,
    /// Whether the code asserts the facts that lowering relies on.
    pub checks_facts: bool,
    pub left_out: LeftOut,
    pub coverage: Option<&'a Coverage>,
}

/// One function to lower.
pub struct Job<'a> {
    pub function: &'a Function,
    /// The plan for the function's recursion, if it is to become two loops.
    pub recursion: Option<&'a LoopedRecursion>,
    pub callees: &'a HashMap<FunctionId, ir::FuncRef>,
}

/// A block of Cranelift's, with the arguments to pass to it.
struct Destination {
    block: ir::Block,
    arguments: Vec<ir::BlockArg>,
}

struct Lowering<'a> {
    builder: FunctionBuilder<'a>,
    function: &'a Function,
    target: Target<'a>,
    tables: &'a mut Tables,
    origins: &'a mut Origins,
    callees: &'a HashMap<FunctionId, ir::FuncRef>,
    /// The native address of word 0. It is loaded from `saved_sb` after each call. Were it kept
    /// across calls, the register allocator would spill it, and load it again at every use.
    sb: Variable,
    saved_sb: ir::StackSlot,
    /// The steps that are left before the limit, if steps are counted.
    fuel: Variable,
    /// The value of each temporary that has been lowered.
    values: SecondaryMap<Temp, Option<ir::Value>>,
    /// Each test's value as Cranelift's comparisons give it, before it is widened to 64 bits.
    conditions: SecondaryMap<Temp, Option<ir::Value>>,
    /// A variable for each temporary that lowering defines in more than one place. Cranelift puts
    /// those back into SSA form.
    variables: SecondaryMap<Temp, Option<Variable>>,
    blocks: PrimaryMap<BlockId, ir::Block>,
    /// The blocks that get no code, because a branch has gone straight past them.
    skipped: EntitySet<BlockId>,
    rotation: Rotation,
    /// The loops that get vectors, by their heads.
    vector_loops: HashMap<BlockId, VectorLoop>,
    recursion: Option<RecursionLoops<'a>>,
    stubs: Stubs,
    return_polls: Vec<ReturnPoll>,
}

/// The native signature of a function.
///
/// The main program takes only SB, and never returns. Any other function takes SB and then its
/// parameters. If steps are counted, it also takes the fuel last, and gives it back after its
/// results.
pub fn signature(function: &Function, is_counted: bool) -> Signature {
    let fuel = usize::from(is_counted);
    match function.parameters().len() {
        0 => signature_of(CallConv::SystemV, 1, 0),
        parameters => signature_of(
            CallConv::Tail,
            1 + parameters + fuel,
            function.results + fuel,
        ),
    }
}

/// Writes the function into `native`, and adds its exits and calls to the tables.
pub fn function(
    job: Job<'_>,
    target: Target<'_>,
    tables: &mut Tables,
    origins: &mut Origins,
    native: &mut ir::Function,
) {
    native.signature = signature(job.function, target.is_counted);
    let mut context = FunctionBuilderContext::new();
    let builder = FunctionBuilder::new(native, &mut context);
    let (mut lowering, parameters) = Lowering::begin(builder, &job, target, tables, origins);
    lowering.prologue(parameters, job.recursion);
    for block in job.function.blocks.keys() {
        lowering.block(block);
    }
    lowering.attribute_to(Origin::Return);
    lowering.write_loop_of_returns();
    lowering.write_stubs();
    lowering.builder.seal_all_blocks();
    let return_polls = lowering.return_polls;
    lowering.builder.finalize(target.frontend);
    polls::drop_needless(native, &return_polls, Role::Lifted, target.polling);
}

impl<'a> Lowering<'a> {
    /// Declares the blocks and variables, and starts the native entry. Also gives its parameters
    /// after SB.
    fn begin(
        mut builder: FunctionBuilder<'a>,
        job: &Job<'a>,
        target: Target<'a>,
        tables: &'a mut Tables,
        origins: &'a mut Origins,
    ) -> (Lowering<'a>, Vec<ir::Value>) {
        let function = job.function;
        let entry = builder.create_block();
        let blocks = function
            .blocks
            .keys()
            .map(|_| builder.create_block())
            .collect();
        builder.append_block_params_for_function_params(entry);
        builder.switch_to_block(entry);
        origins.begin(Origin::Entry, &mut builder);
        let mut parameters = builder.block_params(entry).to_vec();

        let fuel = builder.declare_var(I64);
        let sb = builder.declare_var(I64);
        let given_sb = parameters.remove(0);
        builder.def_var(sb, given_sb);
        origins.name(given_sb, Register::SB, &mut builder);
        let pointer_slot = StackSlotData::new(
            StackSlotKind::ExplicitSlot,
            I64.bytes(),
            I64.bytes().ilog2() as u8,
        );
        let saved_sb = builder.create_sized_stack_slot(pointer_slot);

        let rotation = if target.left_out.allows(Optimisation::RotatedTailCalls) {
            Rotation::plan(function)
        } else {
            Rotation::default()
        };
        let vector_loops = if target.left_out.allows(Optimisation::Vectors) {
            vectors::plan(function)
        } else {
            HashMap::default()
        };
        let mut variables = SecondaryMap::new();
        for temp in rotation.redefined(function) {
            variables[temp] = Some(builder.declare_var(I64));
        }
        let lowering = Lowering {
            builder,
            function,
            target,
            tables,
            origins,
            callees: job.callees,
            sb,
            saved_sb,
            fuel,
            values: SecondaryMap::with_capacity(function.temps.len()),
            conditions: SecondaryMap::with_capacity(function.temps.len()),
            variables,
            blocks,
            skipped: EntitySet::new(),
            rotation,
            vector_loops,
            recursion: None,
            stubs: Stubs::default(),
            return_polls: Vec::new(),
        };
        (lowering, parameters)
    }

    /// Finishes the native entry, which ends by jumping to the function's first block.
    fn prologue(&mut self, mut parameters: Vec<ir::Value>, recursion: Option<&'a LoopedRecursion>) {
        self.save_sb(self.saved_sb);
        if self.target.is_counted {
            // The main program has no parameter for the fuel, and finds it in the context.
            let fuel = parameters
                .pop()
                .unwrap_or_else(|| self.get_field(field!(shared.fuel)));
            self.builder.def_var(self.fuel, fuel);
        }
        if let Some(&lb) = parameters.first() {
            self.origins.name(lb, Register::LB, &mut self.builder);
        }
        if let Some(plan) = recursion {
            self.begin_recursion_loops(plan);
        }
        let looped = recursion.map(|plan| plan.function);
        if self
            .function
            .calls()
            .any(|call| Some(call.callee) != looped)
        {
            self.check_native_stack();
        }
        self.builder
            .ins()
            .jump(self.blocks[BlockId::ENTRY], &arguments(&parameters));
    }

    /// Says why the code that is written from now on is there.
    fn attribute_to(&mut self, origin: Origin) {
        self.origins.begin(origin, &mut self.builder);
    }

    fn allows(&self, optimisation: Optimisation) -> bool {
        self.target.left_out.allows(optimisation)
    }

    /// Makes the code record that it has come here, if the tests' coverage is wanted.
    fn probe(&mut self, probe: LiftedProbe) {
        if let Some(coverage) = self.target.coverage {
            self.raise(coverage.flag(Feature::LiftedProbe(probe)));
        }
    }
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
        self.origins.name(sb, Register::SB, &mut self.builder);
    }

    fn sandbox(&self) -> Sandbox {
        self.target.sandbox
    }
}
