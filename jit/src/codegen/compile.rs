//! Cranelift's settings, and the way from its IR to machine code.
//!
//! Nothing here touches the executable pages, so a compilation that fails leaves no trace.

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::OnceLock;

use cranelift_codegen::isa::{OwnedTargetIsa, TargetFrontendConfig};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_codegen::{CompiledCode, Context, ir};
use cranelift_entity::SecondaryMap;
use cranelift_module::{FuncId, ModuleReloc};
use tam_machine::CodeAddress;

use super::alignment;
use super::origins::{self, Origins};
use super::symbol::Symbol;
use super::verify::{self, Rules};
use super::writer::{EntryTable, Sandbox, Sb};
use crate::error::CompileError;
use crate::meter::{Meter, Work};
use crate::native::{Home, NativeCode};
use crate::runtime::stack::{RUST_BYTES, Stack};
use crate::{Emit, JitError};

/// Cranelift's optimiser computes a value where it is first used, and again on each other path that
/// uses it. If every link of a chain of arithmetic is used on a side path, as in nested `if`s, the
/// code grows with the square of the chain. So a function with a longer chain is not optimised.
const MAX_OPTIMISED_CHAIN: u32 = 256;

/// What a call takes besides the callee's own frame: a return address, a frame pointer and padding.
const CALL_BYTES: usize = 32;
/// What a parameter takes if it is passed on the native stack.
const PARAMETER_BYTES: usize = 8;

/// How one function is verified and compiled.
#[derive(Clone, Copy)]
pub struct Settings {
    pub rules: Rules,
    /// False for a function on which the optimiser and the better register allocator would be slow.
    pub optimise: bool,
    /// The text to keep for a listing.
    pub emit: Option<Emit>,
}

/// A function that has passed the verifier, and is ready to link.
pub struct MachineCode {
    pub(super) bytes: Vec<u8>,
    /// The function's address must be a multiple of this.
    pub(super) alignment: usize,
    /// Where in a cache line the function should start.
    pub(super) line_offset: usize,
    /// The calls of other functions. Each names its target by a `Symbol`.
    pub(super) relocations: Vec<ModuleReloc>,
    /// The most native stack that one call of the function takes.
    pub frame_bytes: usize,
    /// The bytes of each instruction that has a source location, and that location.
    pub locations: Vec<(Range<usize>, usize)>,
    /// Cranelift's IR, if it was asked for.
    pub text: Option<String>,
    /// Where the machine's registers are kept, if lowering has named them.
    homes: Vec<Home>,
}

impl MachineCode {
    /// Verifies and compiles the context's function.
    pub fn new(
        context: &mut Context,
        settings: Settings,
        meter: &Meter,
    ) -> Result<MachineCode, CompileError> {
        meter.charge(Work::Cranelift {
            functions: 1,
            instructions: context.func.dfg.num_insts(),
        })?;
        verify::function(&context.func, settings.rules).map_err(JitError::internal)?;
        let effort = if !settings.optimise {
            Effort::Quick
        } else if longest_chain(&context.func) > MAX_OPTIMISED_CHAIN {
            Effort::AllocateWell
        } else {
            Effort::Optimise
        };
        let isa = host_isa(effort, settings.rules.role.sb())?;
        context
            .compile(&*isa, &mut Default::default())
            .map_err(|error| JitError::internal(format!("{:?}", error.inner)))?;
        let function = &context.func;
        let Some(code) = context.compiled_code() else {
            return Err(JitError::internal("Cranelift gave no code").into());
        };

        let frame_bytes = frame_bytes(code, function)?;
        let alignment = code.buffer.alignment as usize;
        let line_offset = if cfg!(target_arch = "x86_64") {
            alignment::best_offset(&code.bb_starts, &code.bb_edges, alignment)
        } else {
            0
        };
        let text = (settings.emit == Some(Emit::Clif)).then(|| function.display().to_string());
        let relocate = |each| ModuleReloc::from_mach_reloc(each, function, FuncId::from_u32(0));
        Ok(MachineCode {
            bytes: code.code_buffer().to_vec(),
            alignment,
            line_offset,
            relocations: code.buffer.relocs().iter().map(relocate).collect(),
            frame_bytes,
            locations: source_locations(code),
            text,
            homes: origins::homes(code),
        })
    }

    /// The code for a listing, if its origins were recorded. `entry_of` gives the address in the
    /// program of a function that it calls.
    pub fn listed(
        &mut self,
        origins: &Origins,
        sandbox: Sandbox,
        entry_of: impl Fn(Symbol) -> Option<CodeAddress>,
    ) -> Option<NativeCode> {
        if !origins.are_recorded() {
            return None;
        }
        let with_origin = |(bytes, location): &(Range<usize>, usize)| {
            Some((bytes.clone(), origins.get(*location)?))
        };
        let with_callee = |relocation: &ModuleReloc| {
            let callee = entry_of(Symbol::named_by(relocation)?)?;
            Some((relocation.offset as usize, callee))
        };
        Some(NativeCode {
            bytes: self.bytes.clone(),
            origins: self.locations.iter().filter_map(with_origin).collect(),
            calls: self.relocations.iter().filter_map(with_callee).collect(),
            kept: origins.kept().to_vec(),
            homes: std::mem::take(&mut self.homes),
            entry_table: sandbox.table.map(EntryTable::addresses),
        })
    }

    /// The length of the code, in bytes.
    pub fn size(&self) -> usize {
        self.bytes.len()
    }
}

/// The most operations in a row of which each needs the result of the one before. A load, a call or
/// a block's parameter starts a new chain, since the optimiser does not repeat those.
fn longest_chain(function: &ir::Function) -> u32 {
    let dfg = &function.dfg;
    let mut lengths: SecondaryMap<ir::Value, u32> = SecondaryMap::new();
    let mut longest = 0;
    for block in function.layout.blocks() {
        for inst in function.layout.block_insts(block) {
            let opcode = dfg.insts[inst].opcode();
            if let &[result] = dfg.inst_results(inst)
                && !opcode.can_load()
                && !opcode.is_call()
            {
                let operands = dfg.inst_args(inst).iter();
                let before = operands
                    .map(|&operand| lengths[dfg.resolve_aliases(operand)])
                    .max();
                lengths[result] = before.unwrap_or(0) + 1;
                longest = longest.max(lengths[result]);
            }
        }
    }
    longest
}

fn frame_bytes(code: &CompiledCode, function: &ir::Function) -> Result<usize, JitError> {
    let Some(frame) = code.buffer.frame_layout() else {
        return Err(JitError::internal("Cranelift gave no frame"));
    };
    let parameter_bytes = PARAMETER_BYTES * function.signature.params.len();
    Ok(frame.frame_to_fp_offset as usize + CALL_BYTES + parameter_bytes)
}

fn source_locations(code: &CompiledCode) -> Vec<(Range<usize>, usize)> {
    let mut locations = Vec::new();
    for each in code.buffer.get_srclocs_sorted() {
        if !each.loc.is_default() {
            let bytes = each.start as usize..each.end as usize;
            locations.push((bytes, each.loc.bits() as usize));
        }
    }
    locations
}

/// How hard Cranelift works on a function.
#[derive(Clone, Copy)]
pub(super) enum Effort {
    Quick,
    /// The better register allocator, with no optimiser.
    AllocateWell,
    Optimise,
}

/// Cranelift's back end for this processor. Each kind is made once for the whole process.
pub(super) fn host_isa(effort: Effort, sb: Sb) -> Result<OwnedTargetIsa, JitError> {
    type Cached = OnceLock<Result<OwnedTargetIsa, JitError>>;
    static ISAS: [[Cached; 3]; 2] = [const { [const { OnceLock::new() }; 3] }; 2];
    let cached = &ISAS[sb as usize][effort as usize];
    cached.get_or_init(|| create_isa(effort, sb)).clone()
}

fn create_isa(effort: Effort, sb: Sb) -> Result<OwnedTargetIsa, JitError> {
    if !cfg!(any(target_arch = "x86_64", target_arch = "aarch64")) {
        return Err(JitError::Unsupported(
            "native code needs an x86-64 or AArch64 processor".into(),
        ));
    }
    let (opt_level, register_allocator) = match effort {
        Effort::Quick => ("none", "single_pass"),
        Effort::AllocateWell => ("none", "backtracking"),
        Effort::Optimise => ("speed", "backtracking"),
    };
    let switch = |is_on: bool| if is_on { "true" } else { "false" };
    let mut flags = settings::builder();
    for (name, value) in [
        ("opt_level", opt_level),
        ("regalloc_algorithm", register_allocator),
        ("enable_verifier", switch(cfg!(debug_assertions))),
        ("enable_pinned_reg", switch(sb == Sb::Pinned)),
        // A stopped run of lifted code finds its open calls by following the frame pointers.
        ("preserve_frame_pointers", "true"),
        // A large frame must not step over the stack's guard page.
        ("enable_probestack", "true"),
        ("probestack_strategy", "inline"),
        // Nothing unwinds through native frames.
        ("unwind_info", "false"),
        ("is_pic", "false"),
        // A function may have more results than there are registers for.
        ("enable_multi_ret_implicit_sret", "true"),
        // `alignment` needs the blocks and edges of the machine code.
        ("machine_code_cfg_info", "true"),
    ] {
        flags.set(name, value).map_err(JitError::failed)?;
    }
    let mut builder =
        cranelift_native::builder().map_err(|cause| JitError::Unsupported(cause.into()))?;
    // Cranelift signs return addresses on Apple's processors. A stopped run of lifted code looks
    // them up to find its open calls, so they must be plain addresses.
    if cfg!(target_arch = "aarch64") {
        builder
            .set("sign_return_address", "false")
            .map_err(JitError::failed)?;
    }
    builder
        .finish(settings::Flags::new(flags))
        .map_err(JitError::failed)
}

/// What Cranelift's function builder needs to know of this processor.
pub fn frontend() -> Result<TargetFrontendConfig, JitError> {
    Ok(host_isa(Effort::Optimise, Sb::FirstParameter)?.frontend_config())
}

/// Runs a compiler on a stack of its own, and turns its panic into an error. A fault in a compiler
/// then costs only speed, since the interpreter can always go on.
pub fn shielded<T>(work: impl FnOnce() -> Result<T, CompileError>) -> Result<T, CompileError> {
    let mut stack = Stack::new(RUST_BYTES)?;
    stack.run(|| match catch_unwind(AssertUnwindSafe(work)) {
        Ok(result) => result,
        Err(_) => Err(JitError::internal("the compiler panicked").into()),
    })
}
