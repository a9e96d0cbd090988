//! Cranelift's settings, and the way from its IR into executable pages.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::OnceLock;

use cranelift_codegen::Context;
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{FuncId, Module, ModuleError, ModuleReloc, default_libcall_names};

use super::{access, alignment};
use crate::native::arena;
use crate::{Emit, JitError};

fn host_isa(optimise: bool) -> Result<OwnedTargetIsa, JitError> {
    static ISAS: [OnceLock<Result<OwnedTargetIsa, JitError>>; 2] = [OnceLock::new(), OnceLock::new()];
    let create = || {
        if !cfg!(any(target_arch = "x86_64", target_arch = "aarch64")) {
            return Err(JitError::Unsupported("native code needs an x86-64 or AArch64 processor".into()));
        }
        let mut flags = settings::builder();
        let verify = if cfg!(debug_assertions) { "true" } else { "false" };
        for (name, value) in [
            ("opt_level", if optimise { "speed" } else { "none" }),
            ("regalloc_algorithm", if optimise { "backtracking" } else { "single_pass" }),
            ("enable_verifier", verify),
            ("enable_pinned_reg", "true"),
            ("preserve_frame_pointers", "true"),
            ("enable_probestack", "true"),
            ("probestack_strategy", "inline"),
            ("unwind_info", "false"),
            ("is_pic", "false"),
            ("enable_multi_ret_implicit_sret", "true"),
            ("machine_code_cfg_info", "true"),
        ] {
            flags.set(name, value).map_err(JitError::failed)?;
        }
        let builder = cranelift_native::builder().map_err(|cause| JitError::Unsupported(cause.into()))?;
        builder.finish(settings::Flags::new(flags)).map_err(JitError::failed)
    };
    ISAS[usize::from(optimise)].get_or_init(create).clone()
}

/// One reservation keeps every call in reach.
pub fn new_module(instructions: usize, most_bytes: usize) -> Result<JITModule, JitError> {
    let isa = host_isa(true)?;
    let bytes = ((8 << 20) + instructions * 2048).min(most_bytes);
    let mut builder = JITBuilder::with_isa(isa, default_libcall_names());
    builder.memory_provider(arena::reserve(bytes)?);
    Ok(JITModule::new(builder))
}

pub fn module_error(error: ModuleError) -> JitError {
    match error {
        ModuleError::Allocation { .. } => JitError::failed("the memory for native code is full"),
        _ => JitError::failed(error),
    }
}

/// A fault in a compiler costs speed only: the interpreter can always go on.
pub fn shielded<T>(work: impl FnOnce() -> Result<T, JitError>) -> Result<T, JitError> {
    catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|_| Err(JitError::failed("an internal error in the compiler")))
}

/// Fails if there is no memory to compile that many instructions in, since a failed allocation ends the process.
pub fn check_headroom(instructions: usize) -> Result<(), JitError> {
    let trial = memmap2::MmapOptions::new().len((4 << 20) + instructions * 2048).no_reserve_swap().map_anon();
    trial.map(drop).map_err(|error| JitError::failed(format!("there is no memory to compile in: {error}")))
}

pub fn compile(context: &mut Context, optimise: bool, emit: Option<Emit>) -> Result<(), JitError> {
    if !access::all_have_regions(&context.func) {
        return Err(JitError::failed("an internal error: an access has no alias region"));
    }
    context.set_disasm(emit == Some(Emit::Native));
    let compiled = context.compile(&*host_isa(optimise)?, &mut Default::default());
    compiled.map(drop).map_err(|error| JitError::failed(format!("{:?}", error.inner)))
}

/// Copies the compiled function into the pages, after a filler that aligns its loops.
pub fn place(module: &mut JITModule, context: &Context, id: FuncId) -> Result<(), JitError> {
    let Some(code) = context.compiled_code() else { return Ok(()) };
    let needed = code.buffer.alignment as usize;
    let offset = if cfg!(target_arch = "x86_64") {
        alignment::best_offset(&code.bb_starts, &code.bb_edges, needed)
    } else {
        0
    };
    let line = alignment::LINE.max(needed) as u64;
    if offset > 0 {
        let filler = module.declare_anonymous_function(&context.func.signature).map_err(module_error)?;
        module.define_function_bytes(filler, line, &vec![0xCC; offset], &[]).map_err(module_error)?;
    }
    let relocate = |each| ModuleReloc::from_mach_reloc(each, &context.func, id);
    let relocations: Vec<_> = code.buffer.relocs().iter().map(relocate).collect();
    let alignment = if offset > 0 { needed as u64 } else { line };
    module.define_function_bytes(id, alignment, code.code_buffer(), &relocations).map_err(module_error)
}

pub fn publish(module: &mut JITModule) -> Result<(), JitError> {
    module
        .finalize_definitions()
        .map_err(|error| JitError::failed(format!("cannot make memory executable: {error}")))
}
