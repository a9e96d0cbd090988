//! Native code that was all compiled with the same lessons. New lessons start a new generation.

use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use cranelift_codegen::{Context, ir};
use cranelift_jit::JITModule;
use cranelift_module::{FuncId, Module};
use rustc_hash::FxHashMap;
use tam_machine::CodeAddress;

use crate::exact::Exact;
use crate::exact::batch::{self, Hints, Start, Summaries};
use crate::exact::exit::Reason;
use crate::exact::ir::{Anchor, Unit};
use crate::exact::lessons::Lessons;
use crate::exact::lower::{self, Target};
use crate::exact::variant::Variant;
use crate::native::arena;
use crate::native::pages::Entries;
use crate::shared::linker::{self, module_error};
use crate::{Compiled, Emit, JitError, UnitKind};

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

impl Generation {
    pub fn new(exact: &Exact, variant: Variant, number: u32, lessons: Lessons) -> Generation {
        let entries = Entries::new(variant.config, exact.code.len());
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
        exact: &Exact,
        entry: CodeAddress,
        anchor: Anchor,
        hints: &Hints,
    ) -> Result<Vec<Compiled>, JitError> {
        self.anchors.lock().unwrap_or_else(PoisonError::into_inner).insert(entry, anchor);
        linker::shielded(|| self.compile(exact, Start::Entry(entry, anchor), hints, exact.tuning.emit))
    }

    /// Does nothing if the code exists.
    pub fn compile(
        &self,
        exact: &Exact,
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
        linker::check_headroom(exact.tuning.unit_size as usize)?;
        let outcome = pages
            .module(|| linker::new_module(exact.code.len(), exact.tuning.code_bytes))
            .and_then(|module| {
                let units = batch::evaluate(exact, self.variant, hints, &mut linked.summaries, start);
                let target = Target {
                    frontend: module.target_config(),
                    table_length: if arena::SEES_NEW_CODE { exact.code.len() } else { 0 },
                    table: self.entries.table_address(),
                    counted: self.variant.counted,
                    timed: self.variant.timed,
                    tier: self.variant.tier,
                    coverage: exact.tuning.coverage.as_deref(),
                };
                let mut linker = Linker {
                    module,
                    linked: &mut linked,
                    target,
                    emit,
                    context: Context::new(),
                    clock: began,
                };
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
        linker::publish(self.module)?;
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
        linker::compile(&mut self.context, !unit.is_bulk, self.emit)?;
        linker::place(self.module, &self.context, id)?;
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
