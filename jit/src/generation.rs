//! Native code that was all compiled with the same lessons. New lessons start a new generation.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::Instant;

use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_codegen::{Context, ir};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{FuncId, Module, ModuleError, ModuleReloc, default_libcall_names};
use rustc_hash::FxHashMap;
use tam_machine::{CodeAddress, Config};

use crate::batch::{Hints, Start, Summaries};
use crate::exit::Reason;
use crate::ir::{Anchor, Unit};
use crate::lessons::Lessons;
use crate::lower::{self, Target};
use crate::native::arena;
use crate::native::pages::Entries;
use crate::{Compiled, Emit, JitError, Shared, Tier, UnitKind, alignment, batch};

/// What code depends on, besides the program.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Variant {
    pub config: Config,
    pub counted: bool,
    /// Whether the timer can stop it. Code that counts steps always can.
    pub timed: bool,
    pub tier: Tier,
}

pub struct Generation {
    pub variant: Variant,
    /// How many came before it.
    pub number: u32,
    pub entries: Entries,
    lessons: Mutex<Lessons>,
    /// What each entry was compiled for.
    anchors: Mutex<FxHashMap<CodeAddress, Anchor>>,
    linked: Mutex<Linked>,
}

/// What the pages hold.
#[derive(Default)]
struct Linked {
    summaries: Summaries,
    routines: FxHashMap<CodeAddress, FuncId>,
    trampoline: Option<FuncId>,
    /// Functions may have been declared and never defined, so nothing more can be added.
    failure: Option<JitError>,
}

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
fn new_module(shared: &Shared) -> Result<JITModule, JitError> {
    let isa = host_isa(true)?;
    let bytes = ((8 << 20) + shared.code.len() * 2048).min(shared.tuning.code_bytes);
    let mut builder = JITBuilder::with_isa(isa, default_libcall_names());
    builder.memory_provider(arena::reserve(bytes)?);
    Ok(JITModule::new(builder))
}

fn module_error(error: ModuleError) -> JitError {
    match error {
        ModuleError::Allocation { .. } => JitError::failed("the memory for native code is full"),
        _ => JitError::failed(error),
    }
}

impl Generation {
    pub fn new(shared: &Shared, variant: Variant, number: u32, lessons: Lessons) -> Generation {
        let entries = Entries::new(variant.config, shared.code.len());
        Generation {
            variant,
            number,
            entries,
            lessons: Mutex::new(lessons),
            anchors: Mutex::default(),
            linked: Mutex::default(),
        }
    }

    pub fn lessons(&self) -> Lessons {
        self.lessons.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// Withdraws an entry that assumed too much of LB and ST.
    pub fn demote(&self, cp: CodeAddress, reason: Reason) {
        self.lessons.lock().unwrap_or_else(PoisonError::into_inner).record(cp, reason, 0);
        self.entries.withdraw(cp);
    }

    pub fn anchor(&self, entry: CodeAddress) -> Option<Anchor> {
        self.anchors.lock().unwrap_or_else(PoisonError::into_inner).get(&entry).copied()
    }

    pub fn compile_entry(
        &self,
        shared: &Shared,
        entry: CodeAddress,
        anchor: Anchor,
        hints: &Hints,
    ) -> Result<Vec<Compiled>, JitError> {
        self.anchors.lock().unwrap_or_else(PoisonError::into_inner).insert(entry, anchor);
        // A fault in the compiler costs speed only: the interpreter can always go on.
        catch_unwind(AssertUnwindSafe(|| {
            self.compile(shared, Start::Entry(entry, anchor), hints, shared.tuning.emit)
        }))
        .unwrap_or_else(|_| Err(JitError::failed("an internal error in the compiler")))
    }

    /// Does nothing if the code exists.
    pub fn compile(
        &self,
        shared: &Shared,
        start: Start,
        hints: &Hints,
        emit: Option<Emit>,
    ) -> Result<Vec<Compiled>, JitError> {
        let broken = || JitError::failed("an earlier compilation failed");
        let (mut pages, mut linked) =
            (self.entries.pages().ok_or_else(broken)?, self.linked.lock().map_err(|_| broken())?);
        if let Some(failure) = &linked.failure {
            return Err(failure.clone());
        }
        let exists = match start {
            Start::Entry(entry, _) => self.entries.get(entry).is_some(),
            Start::Routine(entry) => linked.routines.contains_key(&entry),
        };
        if exists {
            return Ok(Vec::new());
        }
        let began = Instant::now();
        let outcome = pages.module(|| new_module(shared)).and_then(|module| {
            let units = batch::evaluate(shared, self.variant, hints, &mut linked.summaries, start);
            let target = Target {
                frontend: module.target_config(),
                table_length: if arena::SEES_NEW_CODE { shared.code.len() } else { 0 },
                table: self.entries.table_address(),
                counted: self.variant.counted,
                timed: self.variant.timed,
                tier: self.variant.tier,
                coverage: shared.tuning.coverage.as_deref(),
            };
            let mut linker =
                Linker { module, linked: &mut linked, target, emit, context: Context::new(), clock: began };
            arena::while_writing(|| linker.link(&units, &self.entries))
        });
        outcome.inspect_err(|failure| linked.failure = Some(failure.clone()))
    }
}

struct Linker<'a> {
    module: &'a mut JITModule,
    linked: &'a mut Linked,
    target: Target<'a>,
    emit: Option<Emit>,
    context: Context,
    /// When the previous unit was finished.
    clock: Instant,
}

impl Linker<'_> {
    fn trampoline(&mut self) -> Result<FuncId, JitError> {
        if let Some(trampoline) = self.linked.trampoline {
            return Ok(trampoline);
        }
        lower::trampoline(self.target, &mut self.context.func);
        let id =
            self.module.declare_anonymous_function(&self.context.func.signature).map_err(module_error)?;
        self.module.define_function(id, &mut self.context).map_err(module_error)?;
        Ok(*self.linked.trampoline.insert(id))
    }

    fn link(&mut self, units: &[Unit], entries: &Entries) -> Result<Vec<Compiled>, JitError> {
        let trampoline = self.trampoline()?;
        let mut ids = Vec::new();
        for unit in units {
            let id = self
                .module
                .declare_anonymous_function(&lower::signature(unit.anchor, self.target.counted))
                .map_err(module_error)?;
            if let Anchor::Routine(_) = unit.anchor {
                self.linked.routines.insert(unit.entry, id);
            }
            ids.push(id);
        }
        let compiled =
            units.iter().zip(&ids).map(|(unit, &id)| self.define(unit, id)).collect::<Result<_, _>>()?;
        self.module
            .finalize_definitions()
            .map_err(|error| JitError::failed(format!("cannot make memory executable: {error}")))?;
        for (unit, &id) in
            units.iter().zip(&ids).filter(|(unit, _)| !matches!(unit.anchor, Anchor::Routine(_)))
        {
            entries.set(
                unit.entry,
                self.module.get_finalized_function(id),
                self.module.get_finalized_function(trampoline),
            );
        }
        Ok(compiled)
    }

    /// Copies the compiled function into the pages, after a filler that aligns its loops.
    fn place(&mut self, id: FuncId) -> Result<(), Box<ModuleError>> {
        let Some(code) = self.context.compiled_code() else { return Ok(()) };
        let offset = if cfg!(target_arch = "x86_64") {
            alignment::best_offset(&code.bb_starts, &code.bb_edges)
        } else {
            0
        };
        if offset > 0 {
            let filler = self.module.declare_anonymous_function(&self.context.func.signature)?;
            self.module.define_function_bytes(filler, alignment::LINE as u64, &vec![0xCC; offset], &[])?;
        }
        let relocate = |each| ModuleReloc::from_mach_reloc(each, &self.context.func, id);
        let relocations: Vec<_> = code.buffer.relocs().iter().map(relocate).collect();
        let alignment = if offset > 0 { 1 } else { alignment::LINE as u64 };
        Ok(self.module.define_function_bytes(id, alignment, code.code_buffer(), &relocations)?)
    }

    fn define(&mut self, unit: &Unit, id: FuncId) -> Result<Compiled, JitError> {
        self.context.clear();
        let function = &mut self.context.func;
        function.name = ir::UserFuncName::user(0, id.as_u32());
        let mut callees = FxHashMap::default();
        for callee in &unit.callees {
            callees
                .entry(*callee)
                .or_insert_with(|| self.module.declare_func_in_func(self.linked.routines[callee], function));
        }
        lower::unit(unit, self.target, &callees, function);
        if !lower::all_have_regions(function) {
            return Err(JitError::failed("an internal error: an access has no alias region"));
        }
        self.context.set_disasm(self.emit == Some(Emit::Native));
        self.context
            .compile(&*host_isa(!unit.is_bulk)?, &mut Default::default())
            .map_err(|error| JitError::failed(format!("{:?}", error.inner)))?;
        self.place(id).map_err(|error| module_error(*error))?;
        let code = self.context.compiled_code();
        let text = match self.emit {
            Some(Emit::Ir) => Some(unit.to_string()),
            Some(Emit::Clif) => Some(self.context.func.display().to_string()),
            _ => code.and_then(|code| code.vcode.clone()),
        };
        let kind = match unit.anchor {
            Anchor::Routine(_) => UnitKind::Routine,
            Anchor::Floating => UnitKind::FloatingEntry,
            _ => UnitKind::Entry,
        };
        let bytes = code.map_or(0, |code| code.code_buffer().len());
        let time = std::mem::replace(&mut self.clock, Instant::now()).elapsed();
        Ok(Compiled {
            entry: unit.entry,
            kind,
            tier: self.target.tier,
            instructions: unit.instructions,
            bytes,
            time,
            text,
        })
    }
}
