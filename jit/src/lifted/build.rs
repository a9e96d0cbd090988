//! From object code to a linked program.

use std::ops::Range;
use std::sync::Mutex;
use std::time::Instant;

use cranelift_codegen::{Context, ir};
use cranelift_jit::JITModule;
use cranelift_module::{FuncId, Module};
use rustc_hash::FxHashMap;
use tam_machine::LINK_WORDS;

use super::ir::{Function, FunctionId, Program};
use super::lower::{self, Job, Tables, Target, Unwinding};
use super::outline::Outline;
use super::{Lifted, Variant, lift, optimise};
use crate::native::arena;
use crate::native::lifted::{Linked, Needs};
use crate::native::pages::Pages;
use crate::shared::linker::{self, module_error};
use crate::{Compiled, Emit, JitError, OpenCall, Tier, UnitKind};

/// Of TAM, and of operations once they are lifted. A larger program is left to the exact compiler.
pub const MOST_INSTRUCTIONS: usize = 400_000;
const MOST_STACK: usize = 1 << 30;

pub struct Build {
    pub linked: Linked,
    pub tables: Tables,
    /// In order: the native code of each call, and its place in the tables.
    call_sites: Vec<(Range<usize>, usize)>,
    pub units: Vec<Compiled>,
    pub uses_heap: bool,
    pub is_counted: bool,
}

/// A function that is in the pages.
struct Placed {
    id: FuncId,
    frame_bytes: usize,
    /// From its start.
    call_sites: Vec<(Range<usize>, usize)>,
    /// For the deepest recursion that the store allows.
    spill_bytes: usize,
}

struct Builder<'a> {
    lifted: &'a Lifted,
    module: &'a mut JITModule,
    target: Target<'a>,
    emit: Option<Emit>,
    ids: FxHashMap<FunctionId, FuncId>,
    context: Context,
    tables: Tables,
    units: Vec<Compiled>,
    /// When the previous function was finished.
    clock: Instant,
}

fn too_large() -> JitError {
    JitError::failed("the program is too large or too tangled to lift")
}

fn lifted_program(lifted: &Lifted, variant: &Variant) -> Result<Program, JitError> {
    let Variant { config, is_counted, explains, ref caution, ref part } = *variant;
    let (code, probes) = (&lifted.code, lifted.coverage.is_some());
    linker::check_headroom(variant.size(code).min(MOST_INSTRUCTIONS))?;
    let outline = Outline::new(code, part.as_ref(), MOST_INSTRUCTIONS.min(1000 + 8 * code.len()))
        .ok_or_else(too_large)?;
    let world =
        lift::World { code, outline: &outline, config, is_counted, caution, lifting: lifted.lifting, probes };
    let mut program = lift::program(&world).ok_or_else(too_large)?;
    optimise::program(&mut program, optimise::Settings { config, explains, probes });
    Ok(program)
}

impl Build {
    pub fn new(lifted: &Lifted, variant: &Variant, emit: Option<Emit>) -> Result<Build, JitError> {
        let (clock, program) = (Instant::now(), lifted_program(lifted, variant)?);
        let size: usize = program.functions.iter().map(|(_, function)| function.size()).sum();
        linker::check_headroom(Some(size).filter(|&size| size <= MOST_INSTRUCTIONS).ok_or_else(too_large)?)?;
        let mut pages = Pages::new();
        let module = pages.module(|| linker::new_module(size, lifted.code_bytes))?;
        let Variant { config, is_counted, explains, .. } = *variant;
        let (frontend, has_marks, coverage) =
            (module.target_config(), program.has_marks, lifted.coverage.as_deref());
        let target = Target { frontend, config, is_counted, explains, has_marks, coverage };
        let (ids, context, tables, units) =
            (FxHashMap::default(), Context::new(), Tables::default(), Vec::new());
        let mut builder = Builder { lifted, module, target, emit, ids, context, tables, units, clock };
        let placed = arena::while_writing(|| builder.link(&program))?;
        let start = |placed: &Placed| builder.module.get_finalized_function(placed.id).expose_provenance();
        let sites = placed.iter().flat_map(|each| {
            let start = start(each);
            each.call_sites.iter().map(move |(code, index)| (start + code.start..start + code.end, *index))
        });
        let mut call_sites: Vec<_> = sites.collect();
        call_sites.sort_unstable_by_key(|(code, _)| code.start);
        let (main, needs) = (start(&placed[0]), builder.needs(&program, &placed)?);
        let Builder { tables, units, .. } = builder;
        Ok(Build {
            linked: Linked { config, main, needs, _pages: Mutex::new(pages) },
            tables,
            call_sites,
            units,
            uses_heap: program.uses_heap,
            is_counted,
        })
    }

    /// The call that returns to an address, and the inlined ones that it is in.
    pub fn calls_at(&self, return_address: usize) -> Option<&[OpenCall]> {
        let (code, index) =
            self.call_sites.get(self.call_sites.partition_point(|(code, _)| code.end < return_address))?;
        (code.start < return_address).then(|| &self.tables.calls[*index][..])
    }
}

impl Builder<'_> {
    fn link(&mut self, program: &Program) -> Result<Vec<Placed>, JitError> {
        for (id, function) in &program.functions {
            let signature = lower::signature(function, self.target.is_counted);
            self.ids.insert(*id, self.module.declare_anonymous_function(&signature).map_err(module_error)?);
        }
        let placed = program
            .functions
            .iter()
            .map(|(id, function)| self.define(*id, function))
            .collect::<Result<_, _>>()?;
        linker::publish(self.module).map(|()| placed)
    }

    fn define(&mut self, own: FunctionId, function: &Function) -> Result<Placed, JitError> {
        let (id, memory) = (self.ids[&own], self.target.config.memory);
        self.context.clear();
        let native = &mut self.context.func;
        native.name = ir::UserFuncName::user(0, id.as_u32());
        let mut callees = FxHashMap::default();
        for call in function.calls() {
            callees
                .entry(call.callee)
                .or_insert_with(|| self.module.declare_func_in_func(self.ids[&call.callee], native));
        }
        let unwinding =
            (memory > self.lifted.lifting.small_store).then(|| Unwinding::plan(own, function)).flatten();
        lower::function(
            Job { function, unwinding: unwinding.as_ref(), callees: &callees },
            self.target,
            &mut self.tables,
            native,
        );
        linker::compile(&mut self.context, true, self.emit)?;
        linker::place(self.module, &self.context, id)?;
        let code = self.context.compiled_code().ok_or_else(|| JitError::failed("Cranelift gave no code"))?;
        let text = match self.emit {
            Some(Emit::Ir) => Some(function.to_string()),
            Some(Emit::Clif) => Some(self.context.func.display().to_string()),
            _ => code.vcode.clone(),
        };
        let (time, bytes) =
            (std::mem::replace(&mut self.clock, Instant::now()).elapsed(), code.code_buffer().len());
        let (entry, instructions) = (function.entry, function.size() as u32);
        self.units.push(Compiled {
            entry,
            kind: UnitKind::Lifted,
            tier: Tier::Final,
            instructions,
            bytes,
            time,
            text,
        });
        let frame =
            code.buffer.frame_layout().ok_or_else(|| JitError::failed("Cranelift gave no frame layout"))?;
        let places = code.buffer.get_srclocs_sorted().iter().filter(|each| !each.loc.is_default());
        Ok(Placed {
            id,
            // With the return address, the frame pointer, padding, and parameters that may be on the stack.
            frame_bytes: frame.frame_to_fp_offset as usize
                + 32
                + 8 * self.context.func.signature.params.len(),
            call_sites: places
                .map(|each| (each.start as usize..each.end as usize, each.loc.bits() as usize))
                .collect(),
            spill_bytes: unwinding
                .map_or(0, |plan| (memory as usize / plan.stride as usize + 2) * plan.bytes as usize),
        })
    }

    /// In a small store the check for room bounds the depth too, since each call takes at least its links.
    fn needs(&self, program: &Program, placed: &[Placed]) -> Result<Needs, JitError> {
        let (memory, lifting) = (self.target.config.memory, self.lifted.lifting);
        let largest = placed[1..].iter().map(|each| each.frame_bytes).max().unwrap_or(0);
        let calls = if memory > lifting.small_store {
            lifting.native_stack
        } else {
            (memory / LINK_WORDS as u32) as usize * largest
        };
        Ok(Needs {
            margin: program.margin,
            stack: placed[0].frame_bytes
                + Some(calls).filter(|&bytes| bytes <= MOST_STACK).ok_or_else(too_large)?,
            stack_margin: 3 * largest,
            marks: program.has_marks,
            spill_bytes: placed.iter().map(|each| each.spill_bytes).max().unwrap_or(0),
        })
    }
}
