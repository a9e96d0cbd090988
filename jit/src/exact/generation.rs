//! Native code that was all compiled with the same feedback. New feedback start a new generation.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use cranelift_codegen::Context;
use tam_machine::hash::{HashMap, HashSet};
use tam_machine::{CodeAddress, Config};

use crate::analysis::Analysis;
use crate::codegen::compile::{self, MachineCode, Settings};
use crate::codegen::link::{self, Linker, Symbol};
use crate::codegen::writer::{Sandbox, Sb};
use crate::exact::batch::{self, Inputs, Start, Summaries};
use crate::exact::feedback::Feedback;
use crate::exact::ir::{EntryState, Unit};
use crate::exact::lower::{self, Target};
use crate::reasons::ExactReason;
use crate::runtime::arena;
use crate::runtime::pages::Entries;
use crate::tuning::Tuning;
use crate::{Compiled, Emit, JitError, UnitKind};

/// What exact code depends on, besides the program.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Variant {
    pub config: Config,
    pub counted: bool,
    /// Whether the timer can stop it. Code that counts steps always can.
    pub timed: bool,
}

pub struct Generation {
    analysis: Arc<Analysis>,
    tuning: Tuning,
    pub variant: Variant,
    /// How many came before it.
    pub number: u32,
    pub entries: Entries,
    feedback: Mutex<Feedback>,
    linked: Mutex<Linked>,
}

/// What the pages hold.
struct Linked {
    linker: Linker,
    summaries: Summaries,
    /// The compiler has failed on these, and is not asked again.
    refused: HashSet<CodeAddress>,
    trampoline: Option<usize>,
}

impl Generation {
    pub fn new(
        analysis: &Arc<Analysis>,
        tuning: &Tuning,
        variant: Variant,
        number: u32,
        feedback: Feedback,
    ) -> Generation {
        let entries = Entries::new(variant.config, analysis.code.len());
        Generation {
            analysis: Arc::clone(analysis),
            tuning: tuning.clone(),
            variant,
            number,
            entries,
            feedback: Mutex::new(feedback),
            linked: Mutex::new(Linked {
                linker: Linker::new(analysis.code.len(), tuning.code_bytes),
                summaries: Summaries::default(),
                refused: HashSet::default(),
                trampoline: None,
            }),
        }
    }

    pub fn feedback(&self) -> Feedback {
        self.feedback
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .clone()
    }

    /// Withdraws an entry that assumed too much of LB and ST.
    pub fn demote(&self, cp: CodeAddress, reason: ExactReason) {
        self.feedback
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .record(cp, reason, 0);
        self.entries.withdraw(cp);
    }

    /// Does nothing if the code exists.
    pub fn compile(&self, start: Start) -> Result<Vec<Compiled>, JitError> {
        let linked = &mut *self.linked.lock().unwrap_or_else(PoisonError::into_inner);
        let (entry, exists) = match start {
            Start::Entry(entry, _) => (entry, self.entries.get(entry).is_some()),
            Start::Routine(entry) => (entry, linked.linker.has(symbol(entry))),
        };
        if exists || linked.refused.contains(&entry) {
            return Ok(Vec::new());
        }
        compile::shielded(|| self.add(linked, start)).inspect_err(|error| {
            linked
                .refused
                .extend(matches!(error, JitError::Internal(_)).then_some(entry));
            linked
                .summaries
                .retain(|&routine, _| linked.linker.has(symbol(routine)));
        })
    }

    fn add(&self, linked: &mut Linked, start: Start) -> Result<Vec<Compiled>, JitError> {
        let (analysis, tuning, feedback) = (&*self.analysis, &self.tuning, &self.feedback());
        let (emit, mut clock) = (tuning.emit, Instant::now());
        compile::check_headroom(tuning.unit_size as usize)?;
        let target = Target {
            frontend: compile::frontend()?,
            sandbox: Sandbox::of_store(self.variant.config),
            table_length: if arena::SEES_NEW_CODE {
                analysis.code.len()
            } else {
                0
            },
            table: self.entries.table_address(),
            counted: self.variant.counted,
            timed: self.variant.timed,
            coverage: tuning.coverage.as_deref(),
        };
        let units = batch::evaluate(
            Inputs {
                analysis,
                tuning,
                config: self.variant.config,
                feedback,
            },
            &mut linked.summaries,
            start,
        );
        let (mut context, mut codes, mut compiled) = (Context::new(), Vec::new(), Vec::new());
        for unit in &units {
            let mut code = machine_code(&mut context, unit, target, emit)?;
            let kind = match unit.start {
                EntryState::Routine(_) => UnitKind::Routine,
                EntryState::Floating => UnitKind::FloatingEntry,
                _ => UnitKind::Entry,
            };
            compiled.push(Compiled {
                entry: unit.entry,
                kind,
                instructions: unit.instructions,
                bytes: code.size(),
                time: std::mem::replace(&mut clock, Instant::now()).elapsed(),
                text: if emit == Some(Emit::Ir) {
                    Some(unit.to_string())
                } else {
                    code.text.take()
                },
            });
            codes.push((
                (kind == UnitKind::Routine).then_some(symbol(unit.entry)),
                code,
            ));
        }
        if linked.trampoline.is_none() {
            context.clear();
            lower::trampoline(target, &mut context.func);
            let settings = Settings {
                sandbox: target.sandbox,
                sb: Sb::Pinned,
                is_callee: false,
                optimise: false,
                emit: None,
            };
            codes.push((None, MachineCode::new(&mut context, settings)?));
        }
        let starts = linked.linker.link(&mut self.entries.pages(), &codes)?;
        let trampoline = *linked
            .trampoline
            .get_or_insert_with(|| starts[units.len()].expose_provenance());
        for (unit, &code) in units
            .iter()
            .zip(&starts)
            .filter(|(unit, _)| !matches!(unit.start, EntryState::Routine(_)))
        {
            // SAFETY: both have just been linked into the table's pages, or were before. `lower::trampoline` has
            // that signature, and a `MachineCode` has passed the verifier for this variant's store.
            #[allow(unsafe_code)]
            unsafe {
                self.entries.set(
                    unit.entry,
                    code,
                    std::ptr::with_exposed_provenance(trampoline),
                )
            };
        }
        Ok(compiled)
    }
}

fn symbol(routine: CodeAddress) -> Symbol {
    Symbol(routine.0 as u32)
}

fn machine_code(
    context: &mut Context,
    unit: &Unit,
    target: Target<'_>,
    emit: Option<Emit>,
) -> Result<MachineCode, JitError> {
    context.clear();
    let mut callees = HashMap::default();
    for &(callee, convention) in &unit.callees {
        let signature = || lower::signature(EntryState::Routine(convention), target.counted);
        callees
            .entry(callee)
            .or_insert_with(|| link::import(&mut context.func, symbol(callee), signature()));
    }
    lower::unit(unit, target, &callees, &mut context.func);
    let is_callee = matches!(unit.start, EntryState::Routine(_));
    MachineCode::new(
        context,
        Settings {
            sandbox: target.sandbox,
            sb: Sb::Pinned,
            is_callee,
            optimise: !unit.is_bulk,
            emit,
        },
    )
}
