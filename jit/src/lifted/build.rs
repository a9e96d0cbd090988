//! From object code to a linked program.

use cranelift_entity::EntityRef;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use cranelift_codegen::Context;
use tam_machine::LINK_WORDS;
use tam_machine::hash::HashMap;

use super::ir::{Function, FunctionId, Program};
use super::lower::{self, Job, LoopedRecursion, Tables, Target};
use super::variant::Variant;
use super::{lift, optimise, verify};
use crate::analysis::{Analysis, scalars};
use crate::codegen::compile::{self, MachineCode, Settings};
use crate::codegen::link::{self, Linker, Symbol};
use crate::codegen::writer::{Sandbox, Sb};
use crate::runtime::cores;
use crate::runtime::lifted::{Linked, Needs};
use crate::runtime::pages::Pages;
use crate::tuning::{Lifting, Tuning};
use crate::{Compiled, Emit, JitError, OpenCall, UnitKind};

/// Of TAM, and of operations once they are lifted. A larger program is left to the exact compiler.
pub const MOST_INSTRUCTIONS: usize = 400_000;
/// Lifting this many instructions takes about as long as Cranelift does over one operation.
const LIFTS_PER_OPERATION: usize = 16;

/// The time of the better register allocator grows with the square of the ways into one block.
const WIDEST_JOIN: usize = 2000;
const MOST_HELPERS: usize = 3;

pub struct Inputs {
    pub analysis: Arc<Analysis>,
    pub lifting: Lifting,
    pub tuning: Tuning,
}

pub struct Build {
    pub linked: Linked,
    pub tables: Tables,
    /// In order: the native code of each call, and its place in the tables.
    call_sites: Vec<(Range<usize>, usize)>,
    pub units: Vec<Compiled>,
    pub uses_heap: bool,
    pub is_counted: bool,
}

/// A program that is ready for Cranelift.
pub struct Verified {
    program: Program,
    began: Instant,
}

pub enum Translation {
    Done(Verified),
    /// It would cost at least this many operations, which is more than was allowed.
    Costs(usize),
}

/// Cloning and inlining can make a small program large, so its cost is known only once it is lifted.
pub fn translate(
    inputs: &Inputs,
    variant: &Variant,
    most_operations: usize,
) -> Result<Translation, JitError> {
    let Variant {
        config,
        is_counted,
        explains,
        ref guesses,
    } = *variant;
    let (code, lifting, probes, began) = (
        &inputs.analysis.code,
        inputs.lifting,
        inputs.tuning.coverage.is_some(),
        Instant::now(),
    );
    compile::check_headroom(code.len().min(MOST_INSTRUCTIONS))?;
    let routines = inputs.analysis.routines();
    if !routines.is_complete || routines.size > MOST_INSTRUCTIONS {
        return Err(JitError::TooLarge);
    }
    let scalars = &scalars::find(code, routines);
    // This keeps the time for any program linear.
    let (linear, allowed) = (
        1_000_000 + 40 * routines.size,
        most_operations.saturating_mul(LIFTS_PER_OPERATION),
    );
    let (most_work, checks_facts) = (linear.min(allowed), lifting.checks_facts);
    let env = lift::Environment {
        code,
        routines,
        scalars,
        config,
        is_counted,
        guesses,
        lifting,
        left_out: inputs.tuning.left_out,
        probes,
        checks_facts,
        most_work,
    };
    let Some(mut program) = lift::program(&env) else {
        return if allowed < linear {
            Ok(Translation::Costs(most_operations + 1))
        } else {
            Err(JitError::TooLarge)
        };
    };
    optimise::program(
        &mut program,
        optimise::Settings {
            config,
            explains,
            probes,
            checks_facts,
        },
    );
    match program.size() {
        size if size > MOST_INSTRUCTIONS => return Err(JitError::TooLarge),
        size if size > most_operations => return Ok(Translation::Costs(size)),
        _ => verify::program(&program).map_err(JitError::internal)?,
    }
    Ok(Translation::Done(Verified { program, began }))
}

fn symbol(id: FunctionId) -> Symbol {
    Symbol(id.index() as u32)
}

/// Compiles them on the cores that are spare, largest first. The results are in the program's order.
fn each_function<T: Send>(
    program: &Program,
    is_parallel: bool,
    compile: impl Fn(&mut Context, usize) -> Result<T, JitError> + Sync,
) -> Result<Vec<T>, JitError> {
    let mut waiting: Vec<usize> = (0..program.functions.len()).collect();
    waiting.sort_by_cached_key(|&index| program.functions[index].1.size());
    let (helpers, waiting) = (
        if is_parallel {
            MOST_HELPERS.min(waiting.len() - 1)
        } else {
            0
        },
        Mutex::new(waiting),
    );
    let next = || waiting.lock().unwrap_or_else(PoisonError::into_inner).pop();
    let work = || {
        let mut context = Context::new();
        std::iter::from_fn(next)
            .map(|index| Ok((index, compile(&mut context, index)?)))
            .collect::<Result<Vec<_>, JitError>>()
    };
    let shares: Result<Vec<_>, _> = cores::side_by_side(helpers, work).into_iter().collect();
    let mut done: Vec<_> = shares?.into_iter().flatten().collect();
    done.sort_by_key(|(index, _)| *index);
    Ok(done.into_iter().map(|(_, result)| result).collect())
}

impl Build {
    /// It stops once nobody `is_waiting`.
    pub fn new(
        inputs: &Inputs,
        variant: &Variant,
        Verified { program, began }: Verified,
        emit: Option<Emit>,
        is_waiting: impl Fn() -> bool + Sync,
    ) -> Result<Build, JitError> {
        let Variant {
            config,
            is_counted,
            explains,
            ..
        } = *variant;
        compile::check_headroom(program.size())?;
        let (memory, is_small) = (
            config.memory as usize,
            config.memory <= inputs.lifting.small_store,
        );
        let plan = |(id, function): &(FunctionId, Function)| {
            LoopedRecursion::plan(*id, function).filter(|_| !is_small)
        };
        let plans: Vec<_> = program.functions.iter().map(plan).collect();
        let spills = plans
            .iter()
            .flatten()
            .map(|plan| (memory / plan.stride as usize + 2) * plan.bytes as usize);
        let sandbox = Sandbox {
            mark_bytes: if program.has_marks {
                memory.next_power_of_two()
            } else {
                0
            },
            spill_bytes: spills.max().map_or(0, usize::next_power_of_two),
            ..Sandbox::of_store(config)
        };
        let (frontend, coverage) = (compile::frontend()?, inputs.tuning.coverage.as_deref());
        let target = Target {
            frontend,
            sandbox,
            is_counted,
            explains,
            coverage,
        };
        let functions: HashMap<_, _> = program
            .functions
            .iter()
            .map(|(id, function)| (*id, function))
            .collect();
        let (tables, lifting_time) = (Mutex::new(Tables::default()), began.elapsed());
        let compile = |context: &mut Context, index: usize| {
            is_waiting()
                .then_some(())
                .ok_or_else(|| JitError::failed("the program has been dropped"))?;
            let ((id, function), began) = (&program.functions[index], Instant::now());
            context.clear();
            let mut callees = HashMap::default();
            for callee in function.calls().map(|call| call.callee) {
                let signature = || lower::signature(functions[&callee], is_counted);
                callees.entry(callee).or_insert_with(|| {
                    link::import(&mut context.func, symbol(callee), signature())
                });
            }
            let job = Job {
                function,
                recursion: plans[index].as_ref(),
                callees: &callees,
            };
            lower::function(
                job,
                target,
                &mut tables.lock().unwrap_or_else(PoisonError::into_inner),
                &mut context.func,
            );
            let optimise = function
                .predecessors_by_index()
                .iter()
                .all(|sources| sources.len() <= WIDEST_JOIN);
            let mut code = MachineCode::new(
                context,
                Settings {
                    sandbox,
                    sb: Sb::FirstParameter,
                    is_callee: true,
                    optimise,
                    emit,
                },
            )?;
            let unit = Compiled {
                entry: function.entry,
                kind: UnitKind::Lifted,
                instructions: function.size() as u32,
                bytes: code.size(),
                time: began.elapsed(),
                text: if emit == Some(Emit::Ir) {
                    Some(function.to_string())
                } else {
                    code.text.take()
                },
            };
            Ok((unit, (Some(symbol(*id)), code)))
        };
        // A listing's numbers must not depend on a race.
        let is_parallel = inputs.tuning.background && emit.is_none();
        let (mut units, codes): (Vec<_>, Vec<_>) = each_function(&program, is_parallel, compile)?
            .into_iter()
            .unzip();
        units[0].time += lifting_time;
        let tables = tables.into_inner().unwrap_or_else(PoisonError::into_inner);
        let mut pages = Pages::new();
        let starts =
            Linker::new(program.size(), inputs.tuning.code_bytes).link(&mut pages, &codes)?;
        let sites = codes.iter().zip(&starts).flat_map(|((_, code), start)| {
            code.locations
                .iter()
                .map(|(code, index)| (start.addr() + code.start..start.addr() + code.end, *index))
        });
        let mut call_sites: Vec<_> = sites.collect();
        call_sites.sort_unstable_by_key(|(code, _)| code.start);
        let largest_frame = codes[1..]
            .iter()
            .map(|(_, code)| code.frame_bytes)
            .max()
            .unwrap_or(0);
        // Each call takes at least its links, so a small store is full before this is.
        let most_calls = (memory / LINK_WORDS as usize + 1).saturating_mul(largest_frame);
        let needs = Needs {
            margin: program.margin,
            stack: codes[0].1.frame_bytes + most_calls.min(inputs.lifting.native_stack),
            largest_frame,
            mark_bytes: sandbox.mark_bytes,
            spill_bytes: sandbox.spill_bytes,
        };
        // SAFETY: the main program comes first, and the verifier of the IR has seen that it takes only SB and never
        // returns. A `MachineCode` has passed the other verifier, for this sandbox.
        #[allow(unsafe_code)]
        let linked = unsafe { Linked::new(pages, starts[0].expose_provenance(), config, needs) };
        Ok(Build {
            linked,
            tables,
            call_sites,
            units,
            uses_heap: program.uses_heap(),
            is_counted,
        })
    }

    /// The call that returns to an address, and the inlined ones that it is in.
    pub fn calls_at(&self, return_address: usize) -> Option<&[OpenCall]> {
        let (code, index) = self.call_sites.get(
            self.call_sites
                .partition_point(|(code, _)| code.end < return_address),
        )?;
        (code.start < return_address).then(|| &self.tables.calls[*index][..])
    }
}
