//! The second half of a compilation: from verified IR to linked native code.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use cranelift_codegen::Context;
use cranelift_entity::SecondaryMap;
use tam_machine::hash::HashMap;
use tam_machine::{CodeAddress, Config, LINK_WORDS, OpenCall};

use super::ir::{Function, FunctionId, Program};
use super::lower::{self, Job, LoopedRecursion, Tables, Target};
use super::translate::{Inputs, Verified};
use super::variant::Variant;
use crate::codegen::compile::{self, MachineCode, Settings};
use crate::codegen::link::{Linkable, Linker};
use crate::codegen::origins::Origins;
use crate::codegen::polls::Polling;
use crate::codegen::symbol::{self, Symbol};
use crate::codegen::verify::Rules;
use crate::codegen::writer::{Role, Sandbox};
use crate::error::CompileError;
use crate::meter::Meter;
use crate::runtime::cores;
use crate::runtime::lifted::{Linked, Needs};
use crate::runtime::pages::Pages;
use crate::{Compiled, Emit, JitError, UnitKind};

/// A function in which more paths than this join gets the simple register allocator, since the time
/// of the better one grows with the square of their number.
const MAX_OPTIMISED_JOIN: usize = 2000;

/// The most threads that compile functions beside the caller's.
const MAX_HELPER_THREADS: usize = 3;

/// A whole program in native code, for one [`Variant`].
pub struct Build {
    pub linked: Linked,
    pub tables: Tables,
    /// These are in order of address.
    call_sites: Vec<CallSite>,
    /// A report on each function.
    pub units: Vec<Compiled>,
    pub uses_heap: bool,
    pub is_counted: bool,
}

struct CallSite {
    /// The native addresses of the call's code.
    code: Range<usize>,
    /// The call's position in [`Tables::calls`].
    call: usize,
}

/// Compiles the functions of one program. Several threads may share it.
struct FunctionCompiler<'a> {
    functions: SecondaryMap<FunctionId, Option<&'a Function>>,
    recursions: HashMap<FunctionId, LoopedRecursion>,
    target: Target<'a>,
    tables: Mutex<Tables>,
    emit: Option<Emit>,
}

fn symbol(id: FunctionId) -> Symbol {
    Symbol(id.as_u32())
}

/// The most calls that can be in progress. Each takes at least its links in the store.
fn most_calls(config: Config) -> usize {
    config.memory as usize / LINK_WORDS as usize + 1
}

impl Build {
    /// Compiles and links the program. It fails between two functions once `is_wanted` says no.
    pub fn new(
        inputs: &Inputs,
        variant: &Variant,
        verified: &Verified,
        emit: Option<Emit>,
        meter: &Meter,
        is_wanted: impl Fn() -> bool + Sync,
    ) -> Result<Build, CompileError> {
        let program = verified.program();

        let compiler = FunctionCompiler::new(program, inputs, variant, emit)?;
        // The numbers in a listing must not depend on a race between threads.
        let is_parallel = inputs.tuning.background && emit.is_none();
        let compiled = compile_each(program, is_parallel, |context, id, function| {
            if !is_wanted() {
                return Err(JitError::failed("the program has been dropped").into());
            }
            compiler.compile(context, id, function, meter)
        })?;

        let mut units = Vec::new();
        let mut codes = Vec::new();
        for ((id, _), (unit, code)) in program.functions.iter().zip(compiled) {
            let routine = inputs.tuning.routine_name(unit.entry, &inputs.analysis);
            codes.push(Linkable {
                symbol: Some(symbol(*id)),
                name: format!("{routine} [lifted]"),
                code,
            });
            units.push(unit);
        }
        units[0].time += verified.time();

        let mut pages = Pages::new();
        let starts =
            Linker::new(program.size(), inputs.tuning.code_bytes).link(&mut pages, &codes)?;
        let mut call_sites = Vec::new();
        for (function, start) in codes.iter().zip(&starts) {
            for (offsets, call) in &function.code.locations {
                let code = start.addr() + offsets.start..start.addr() + offsets.end;
                call_sites.push(CallSite { code, call: *call });
            }
        }
        call_sites.sort_unstable_by_key(|site| site.code.start);

        let frames: Vec<usize> = codes
            .iter()
            .map(|function| function.code.frame_bytes)
            .collect();
        let largest_frame = frames[1..].iter().copied().max().unwrap_or(0);
        let call_stack = most_calls(variant.config)
            .saturating_mul(largest_frame)
            .min(inputs.lifting.native_stack);
        let needs = Needs {
            margin: program.margin + lower::room_slack(inputs.tuning.left_out),
            main_frame: frames[0],
            call_stack,
            largest_frame,
            mark_bytes: compiler.target.sandbox.mark_bytes,
            spill_bytes: compiler.target.sandbox.spill_bytes,
        };
        // SAFETY: the main program comes first, and the verifier of the IR has seen that it takes
        // only SB and never returns. A `MachineCode` has passed the other verifier, for this
        // sandbox.
        #[allow(unsafe_code)]
        let linked =
            unsafe { Linked::new(pages, starts[0].expose_provenance(), variant.config, needs) };
        Ok(Build {
            linked,
            tables: compiler
                .tables
                .into_inner()
                .unwrap_or_else(PoisonError::into_inner),
            call_sites,
            units,
            uses_heap: program.uses_heap(),
            is_counted: variant.is_counted,
        })
    }

    /// The call that returns to a native address, and then the inlined calls that it is in.
    pub fn calls_at(&self, return_address: usize) -> Option<&[OpenCall]> {
        let position = self
            .call_sites
            .partition_point(|site| site.code.end < return_address);
        let site = self.call_sites.get(position)?;
        (site.code.start < return_address).then(|| &self.tables.calls[site.call][..])
    }
}

impl<'a> FunctionCompiler<'a> {
    fn new(
        program: &'a Program,
        inputs: &'a Inputs,
        variant: &Variant,
        emit: Option<Emit>,
    ) -> Result<FunctionCompiler<'a>, JitError> {
        let looping = inputs.looping(variant);
        let mut functions = SecondaryMap::new();
        let mut recursions = HashMap::default();
        for (id, function) in &program.functions {
            functions[*id] = Some(function);
            if let Some(plan) = LoopedRecursion::plan(*id, function, looping) {
                recursions.insert(*id, plan);
            }
        }

        let memory = variant.config.memory as usize;
        // The recursions share the store, so the one with the most spills for a word needs the
        // most.
        let most_spills = recursions
            .values()
            .map(|plan| plan.most_bytes(memory))
            .max();
        let sandbox = Sandbox {
            mark_bytes: if program.has_marks {
                memory.next_power_of_two()
            } else {
                0
            },
            spill_bytes: most_spills.map_or(0, usize::next_power_of_two),
            has_coverage: inputs.tuning.coverage.is_some(),
            ..Sandbox::of_store(variant.config)
        };
        let target = Target {
            frontend: compile::frontend()?,
            uses_heap: program.uses_heap(),
            polling: Polling::for_depth(most_calls(variant.config)),
            sandbox,
            is_counted: variant.is_counted,
            explains: variant.explains,
            checks_facts: inputs.lifting.checks_facts,
            left_out: inputs.tuning.left_out,
            coverage: inputs.tuning.coverage.as_deref(),
        };
        Ok(FunctionCompiler {
            functions,
            recursions,
            target,
            tables: Mutex::default(),
            emit,
        })
    }

    fn compile(
        &self,
        context: &mut Context,
        id: FunctionId,
        function: &Function,
        meter: &Meter,
    ) -> Result<(Compiled, MachineCode), CompileError> {
        let began = Instant::now();
        context.clear();
        let mut origins = Origins::new(self.emit, &mut context.func);
        self.lower(context, id, function, &mut origins);
        let widest_join = function
            .predecessors()
            .values()
            .map(Vec::len)
            .max()
            .unwrap_or(0);
        let settings = Settings {
            rules: Rules {
                sandbox: self.target.sandbox,
                role: Role::Lifted,
                polling: Some(self.target.polling),
            },
            optimise: widest_join <= MAX_OPTIMISED_JOIN,
            emit: self.emit,
        };
        let mut code = MachineCode::new(context, settings, meter)?;
        let unit = Compiled {
            entry: function.entry,
            kind: UnitKind::Lifted,
            instructions: function.size() as u32,
            bytes: code.size(),
            time: began.elapsed(),
            transfers: Vec::new(),
            native: code.listed(&origins, self.target.sandbox, |callee| {
                self.entry_of(callee)
            }),
            text: if self.emit == Some(Emit::Ir) {
                Some(function.to_string())
            } else {
                code.text.take()
            },
        };
        Ok((unit, code))
    }

    /// The address of the routine that a function is made of.
    fn entry_of(&self, Symbol(number): Symbol) -> Option<CodeAddress> {
        Some(self.functions[FunctionId::from_u32(number)]?.entry)
    }

    fn lower(
        &self,
        context: &mut Context,
        id: FunctionId,
        function: &Function,
        origins: &mut Origins,
    ) {
        let mut callees = HashMap::default();
        for call in function.calls() {
            callees.entry(call.callee).or_insert_with(|| {
                let callee =
                    self.functions[call.callee].expect("the verifier has seen every callee");
                let signature = lower::signature(callee, self.target.is_counted);
                symbol::import(&mut context.func, symbol(call.callee), signature)
            });
        }
        let job = Job {
            function,
            recursion: self.recursions.get(&id),
            callees: &callees,
        };
        let mut tables = self.tables.lock().unwrap_or_else(PoisonError::into_inner);
        lower::function(job, self.target, &mut tables, origins, &mut context.func);
        origins.forget_constants(&mut context.func);
    }
}

/// Compiles every function, on the spare cores too if `is_parallel`. The results are in the
/// program's order.
fn compile_each<T: Send>(
    program: &Program,
    is_parallel: bool,
    compile: impl Fn(&mut Context, FunctionId, &Function) -> Result<T, CompileError> + Sync,
) -> Result<Vec<T>, CompileError> {
    // The largest are taken first, from the end, so that the threads finish at about the same time.
    let mut waiting: Vec<_> = program.functions.iter().enumerate().collect();
    waiting.sort_by_cached_key(|(_, (_, function))| function.size());
    let helper_threads = if is_parallel {
        MAX_HELPER_THREADS.min(waiting.len() - 1)
    } else {
        0
    };
    let waiting = Mutex::new(waiting);
    let take_next = || waiting.lock().unwrap_or_else(PoisonError::into_inner).pop();

    let shares = cores::side_by_side(helper_threads, || {
        let mut context = Context::new();
        let mut share = Vec::new();
        while let Some((position, (id, function))) = take_next() {
            share.push((position, compile(&mut context, *id, function)?));
        }
        Ok::<_, CompileError>(share)
    });
    let mut done = Vec::new();
    for share in shares {
        done.extend(share?);
    }
    done.sort_by_key(|(position, _)| *position);
    Ok(done.into_iter().map(|(_, result)| result).collect())
}
