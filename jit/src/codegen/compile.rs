//! Cranelift's settings, and the way from its IR to machine code. Nothing here touches the pages, so a compilation
//! that fails leaves no trace.

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::OnceLock;

use cranelift_codegen::isa::{OwnedTargetIsa, TargetFrontendConfig};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_codegen::{Context, ir};
use cranelift_module::{FuncId, ModuleReloc};

use super::writer::{Sandbox, Sb};
use super::{alignment, verify};
use crate::runtime::stack::{RUST_BYTES, Stack};
use crate::{Emit, JitError};

#[derive(Clone, Copy)]
pub struct Settings {
    pub sandbox: Sandbox,
    pub sb: Sb,
    /// Whether native code calls it, so that it must check the native stack before it calls.
    pub is_callee: bool,
    pub optimise: bool,
    pub emit: Option<Emit>,
}

/// A function that has passed the verifier.
pub struct MachineCode {
    pub(super) bytes: Vec<u8>,
    pub(super) alignment: usize,
    /// Where in a cache line it should start.
    pub(super) offset: usize,
    /// Their targets are symbols.
    pub(super) relocations: Vec<ModuleReloc>,
    pub frame_bytes: usize,
    /// The code of each instruction that has a source location, and that location.
    pub locations: Vec<(Range<usize>, usize)>,
    /// Cranelift's IR or the assembly, if either was asked for.
    pub text: Option<String>,
}

pub(super) fn host_isa(optimise: bool, sb: Sb) -> Result<OwnedTargetIsa, JitError> {
    static ISAS: [OnceLock<Result<OwnedTargetIsa, JitError>>; 4] = [const { OnceLock::new() }; 4];
    let create = || {
        if !cfg!(any(target_arch = "x86_64", target_arch = "aarch64")) {
            return Err(JitError::Unsupported(
                "native code needs an x86-64 or AArch64 processor".into(),
            ));
        }
        let mut flags = settings::builder();
        let verify = if cfg!(debug_assertions) {
            "true"
        } else {
            "false"
        };
        for (name, value) in [
            ("opt_level", if optimise { "speed" } else { "none" }),
            (
                "regalloc_algorithm",
                if optimise {
                    "backtracking"
                } else {
                    "single_pass"
                },
            ),
            ("enable_verifier", verify),
            (
                "enable_pinned_reg",
                if sb == Sb::Pinned { "true" } else { "false" },
            ),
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
        let builder =
            cranelift_native::builder().map_err(|cause| JitError::Unsupported(cause.into()))?;
        builder
            .finish(settings::Flags::new(flags))
            .map_err(JitError::failed)
    };
    ISAS[2 * sb as usize + usize::from(optimise)]
        .get_or_init(create)
        .clone()
}

pub fn frontend() -> Result<TargetFrontendConfig, JitError> {
    Ok(host_isa(true, Sb::FirstParameter)?.frontend_config())
}

/// Runs a compiler on a stack of its own. A panic in it costs speed only: the interpreter can always go on.
pub fn shielded<T>(work: impl FnOnce() -> Result<T, JitError>) -> Result<T, JitError> {
    Stack::new(RUST_BYTES)?.run(|| {
        catch_unwind(AssertUnwindSafe(work))
            .unwrap_or_else(|_| Err(JitError::internal("the compiler panicked")))
    })
}

/// Fails if there is no memory to compile that many instructions in, since a failed allocation ends the process.
pub fn check_headroom(instructions: usize) -> Result<(), JitError> {
    let trial = tam_machine::Mapping::new((4 << 20) + instructions * 2048);
    trial
        .map(drop)
        .map_err(|error| JitError::failed(format!("there is no memory to compile in: {error}")))
}

impl MachineCode {
    /// Compiles the context's function.
    pub fn new(context: &mut Context, settings: Settings) -> Result<MachineCode, JitError> {
        verify::function(
            &context.func,
            settings.sandbox,
            settings.sb,
            settings.is_callee,
        )
        .map_err(JitError::internal)?;
        context.set_disasm(settings.emit == Some(Emit::Native));
        context
            .compile(
                &*host_isa(settings.optimise, settings.sb)?,
                &mut Default::default(),
            )
            .map_err(|error| JitError::internal(format!("{:?}", error.inner)))?;
        let function: &ir::Function = &context.func;
        let code = context
            .compiled_code()
            .ok_or_else(|| JitError::internal("Cranelift gave no code"))?;
        let frame = code
            .buffer
            .frame_layout()
            .ok_or_else(|| JitError::internal("Cranelift gave no frame"))?;
        let (alignment, places) = (
            code.buffer.alignment as usize,
            code.buffer.get_srclocs_sorted(),
        );
        let relocate = |each| ModuleReloc::from_mach_reloc(each, function, FuncId::from_u32(0));
        Ok(MachineCode {
            bytes: code.code_buffer().to_vec(),
            alignment,
            offset: if cfg!(target_arch = "x86_64") {
                alignment::best_offset(&code.bb_starts, &code.bb_edges, alignment)
            } else {
                0
            },
            relocations: code.buffer.relocs().iter().map(relocate).collect(),
            // With the return address, the frame pointer, padding, and parameters that may be on the stack.
            frame_bytes: frame.frame_to_fp_offset as usize
                + 32
                + 8 * function.signature.params.len(),
            locations: places
                .iter()
                .filter(|each| !each.loc.is_default())
                .map(|each| {
                    (
                        each.start as usize..each.end as usize,
                        each.loc.bits() as usize,
                    )
                })
                .collect(),
            text: if settings.emit == Some(Emit::Clif) {
                Some(function.display().to_string())
            } else {
                code.vcode.clone()
            },
        })
    }

    pub fn size(&self) -> usize {
        self.bytes.len()
    }
}
