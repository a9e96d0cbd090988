//! A *generation*: native code that was all compiled with the same guesses.
//!
//! Units are added to a generation as runs reach them, and are never changed. When enough guesses
//! have failed, a new generation starts with no code. The old one lasts until no run holds it.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use cranelift_codegen::{Context, ir};
use tam_machine::hash::{HashMap, HashSet};
use tam_machine::{CodeAddress, Config};

use crate::analysis::Analysis;
use crate::codegen::compile::{self, MachineCode, Settings};
use crate::codegen::link::{Linkable, Linker};
use crate::codegen::origins::Origins;
use crate::codegen::polls::Polling;
use crate::codegen::symbol::{self, Symbol};
use crate::codegen::verify::Rules;
use crate::codegen::writer::{EntryTable, Role, Sandbox};
use crate::error::CompileError;
use crate::exact::batch::{self, Inputs, Request, Summaries};
use crate::exact::feedback::Feedback;
use crate::exact::ir::{EntryState, Unit};
use crate::exact::lower::{self, Target};
use crate::meter::{Meter, Work};
use crate::reasons::ExactReason;
use crate::runtime::arena;
use crate::runtime::pages::Entries;
use crate::tuning::Tuning;
use crate::{Compiled, Emit, JitError, UnitKind};

/// A native frame has at least a return address and a frame pointer.
const MIN_FRAME_BYTES: usize = 16;

/// What exact code depends on, besides the program.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Variant {
    pub config: Config,
    /// Whether the code counts steps.
    pub is_counted: bool,
    /// Whether the timer can stop the code. It can always stop code that counts steps.
    pub is_timed: bool,
}

/// The native code for one variant, with the feedback that it was compiled with.
pub struct Generation {
    analysis: Arc<Analysis>,
    tuning: Tuning,
    variant: Variant,
    /// How many generations came before this one.
    number: u32,
    /// The table of entry units by address, which owns the pages of code.
    entries: Entries,
    feedback: Mutex<Feedback>,
    linked: Mutex<Linked>,
}

/// What the pages hold. A compilation keeps this locked from start to end.
struct Linked {
    linker: Linker,
    summaries: Summaries,
    /// The addresses at which the compiler has failed, and is not asked again.
    refused: HashSet<CodeAddress>,
    /// The address of the function by which Rust calls an entry. The first compilation makes it.
    trampoline: Option<usize>,
}

impl Generation {
    /// The generation that a variant starts with, which makes every guess.
    pub fn first(analysis: &Arc<Analysis>, tuning: &Tuning, variant: Variant) -> Generation {
        Generation {
            analysis: Arc::clone(analysis),
            tuning: tuning.clone(),
            variant,
            number: 0,
            entries: Entries::new(variant.config, analysis.code.len()),
            feedback: Mutex::default(),
            linked: Mutex::new(Linked {
                linker: Linker::new(analysis.code.len(), tuning.code_bytes),
                summaries: Summaries::default(),
                refused: HashSet::default(),
                trampoline: None,
            }),
        }
    }

    /// The next generation, which does without the guesses that `feedback` refutes.
    pub fn successor(&self, feedback: Feedback) -> Generation {
        let mut next = Generation::first(&self.analysis, &self.tuning, self.variant);
        next.number = self.number + 1;
        next.feedback = Mutex::new(feedback);
        next
    }

    pub fn variant(&self) -> Variant {
        self.variant
    }

    pub fn number(&self) -> u32 {
        self.number
    }

    pub fn entries(&self) -> &Entries {
        &self.entries
    }

    pub fn has_entry(&self, cp: CodeAddress) -> bool {
        self.entries.get(cp).is_some()
    }

    fn lock_feedback(&self) -> MutexGuard<'_, Feedback> {
        self.feedback.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn feedback(&self) -> Feedback {
        self.lock_feedback().clone()
    }

    /// Withdraws an entry that assumed too much of LB and ST, so that it is compiled again with a
    /// weaker assumption.
    pub fn withdraw_entry(&self, cp: CodeAddress, reason: ExactReason) {
        self.lock_feedback().record(cp, reason, 0);
        self.entries.withdraw(cp);
    }

    /// Compiles and links a unit, with the new routines that it calls. Does nothing if the unit
    /// exists, or if the compiler has failed on it before.
    pub fn compile(&self, request: Request, meter: &Meter) -> Result<Vec<Compiled>, CompileError> {
        let linked = &mut *self.linked.lock().unwrap_or_else(PoisonError::into_inner);
        let (entry, exists) = match request {
            Request::Entry(entry, _) => (entry, self.has_entry(entry)),
            Request::Routine(entry) => (entry, linked.linker.has(symbol(entry))),
        };
        if exists || linked.refused.contains(&entry) {
            return Ok(Vec::new());
        }
        let outcome = compile::shielded(|| self.add_batch(linked, request, meter));
        if let Err(error) = &outcome {
            if matches!(error, CompileError::Failed(JitError::Internal(_))) {
                linked.refused.insert(entry);
            }
            // A summary tells later units that the routine can be called, so it must have code.
            linked
                .summaries
                .retain(|&routine, _| linked.linker.has(symbol(routine)));
        }
        outcome
    }

    fn add_batch(
        &self,
        linked: &mut Linked,
        root: Request,
        meter: &Meter,
    ) -> Result<Vec<Compiled>, CompileError> {
        let feedback = self.feedback();
        let mut started = Instant::now();
        meter.charge(Work::Evaluation(1))?;
        let target = self.target()?;
        let inputs = Inputs {
            analysis: &self.analysis,
            tuning: &self.tuning,
            config: self.variant.config,
            feedback: &feedback,
            meter,
        };
        let units = batch::evaluate(inputs, &mut linked.summaries, root)?;
        meter.admit(estimated_work(&units))?;

        let emit = self.tuning.emit;
        let mut context = Context::new();
        let mut codes = Vec::new();
        let mut reports = Vec::new();
        for unit in &units {
            context.clear();
            let mut origins = Origins::new(emit, &mut context.func);
            lower_unit(unit, target, &mut origins, &mut context.func);
            let mut code = compile_unit(&mut context, unit, target, emit, meter)?;
            // The first unit's time includes the evaluation of the whole batch.
            let time = started.elapsed();
            started = Instant::now();
            let text = if emit == Some(Emit::Ir) {
                Some(unit.to_string())
            } else {
                code.text.take()
            };
            reports.push(Compiled {
                entry: unit.entry,
                kind: unit_kind(unit),
                instructions: unit.instructions,
                bytes: code.size(),
                time,
                transfers: unit.transfers().collect(),
                text,
                native: code.listed(&origins, target.sandbox, |symbol| Some(entry_of(symbol))),
            });
            codes.push(Linkable {
                symbol: unit.is_routine().then_some(symbol(unit.entry)),
                name: self.name_of(unit),
                code,
            });
        }
        if linked.trampoline.is_none() {
            codes.push(Linkable {
                symbol: None,
                name: "trampoline [jit]".into(),
                code: compile_trampoline(&mut context, target, meter)?,
            });
        }

        let starts = linked.linker.link(&mut self.entries.pages(), &codes)?;
        let trampoline = *linked
            .trampoline
            .get_or_insert_with(|| starts[units.len()].expose_provenance());
        let trampoline = std::ptr::with_exposed_provenance(trampoline);
        for (unit, &code) in units.iter().zip(&starts) {
            if unit.is_routine() {
                continue;
            }
            // SAFETY: the unit and the trampoline have been linked into the table's pages.
            // `lower::trampoline` has the signature that the table expects, and every `MachineCode`
            // has passed the verifier for this variant's store.
            #[allow(unsafe_code)]
            unsafe {
                self.entries.set(unit.entry, code, trampoline)
            };
        }
        Ok(reports)
    }

    /// What a profiler calls a unit.
    fn name_of(&self, unit: &Unit) -> String {
        let routine = self.tuning.routine_name(unit.entry, &self.analysis);
        if unit.is_routine() {
            format!("{routine} [jit]")
        } else {
            format!("{routine} [jit, from address {}]", unit.entry)
        }
    }

    fn target(&self) -> Result<Target<'_>, JitError> {
        let table = EntryTable {
            address: self.entries.table_address(),
            length: self.analysis.code.len() as i64,
        };
        let sandbox = Sandbox {
            table: arena::SEES_NEW_CODE.then_some(table),
            has_coverage: self.tuning.coverage.is_some(),
            ..Sandbox::of_store(self.variant.config)
        };
        let deepest = self.tuning.max_stack_budget(self.variant.config) / MIN_FRAME_BYTES;
        Ok(Target {
            frontend: compile::frontend()?,
            sandbox,
            is_counted: self.variant.is_counted,
            polling: self.variant.is_timed.then(|| Polling::for_depth(deepest)),
            coverage: self.tuning.coverage.as_deref(),
            left_out: self.tuning.left_out,
        })
    }
}

/// What lowering and Cranelift will cost.
fn estimated_work(units: &[Unit]) -> Work {
    /// The instructions of Cranelift's that a unit has for its entry and its exit.
    const PER_UNIT: usize = 50;
    const PER_OPERATION: usize = 3;
    let size = |unit: &Unit| PER_UNIT + PER_OPERATION * unit.ir_size;
    Work::Cranelift {
        functions: units.len(),
        instructions: units.iter().map(size).sum(),
    }
}

/// The name by which the linker knows a routine's unit.
fn symbol(routine: CodeAddress) -> Symbol {
    Symbol(routine.0 as u32)
}

fn entry_of(Symbol(routine): Symbol) -> CodeAddress {
    CodeAddress(routine as i32)
}

fn unit_kind(unit: &Unit) -> UnitKind {
    match unit.entry_state {
        EntryState::Routine(_) => UnitKind::Routine,
        EntryState::Floating => UnitKind::FloatingEntry,
        EntryState::Absolute { .. } | EntryState::Frame { .. } => UnitKind::Entry,
    }
}

fn lower_unit(unit: &Unit, target: Target<'_>, origins: &mut Origins, function: &mut ir::Function) {
    let mut callees = HashMap::default();
    for callee in &unit.callees {
        callees.entry(callee.entry).or_insert_with(|| {
            let signature = target.signature(EntryState::Routine(callee.convention));
            symbol::import(function, symbol(callee.entry), signature)
        });
    }
    lower::unit(unit, target, &callees, origins, function);
    origins.forget_constants(function);
}

/// Compiles the unit that has been lowered into the context.
fn compile_unit(
    context: &mut Context,
    unit: &Unit,
    target: Target<'_>,
    emit: Option<Emit>,
    meter: &Meter,
) -> Result<MachineCode, CompileError> {
    let role = if unit.is_routine() {
        Role::ExactRoutine
    } else {
        Role::ExactEntry
    };
    let settings = Settings {
        rules: Rules {
            sandbox: target.sandbox,
            role,
            polling: target.polling,
        },
        optimise: !unit.is_bulk,
        emit,
    };
    MachineCode::new(context, settings, meter)
}

fn compile_trampoline(
    context: &mut Context,
    target: Target<'_>,
    meter: &Meter,
) -> Result<MachineCode, CompileError> {
    context.clear();
    lower::trampoline(target, &mut context.func);
    let settings = Settings {
        rules: Rules {
            sandbox: target.sandbox,
            role: Role::Trampoline,
            polling: None,
        },
        optimise: false,
        emit: None,
    };
    MachineCode::new(context, settings, meter)
}
