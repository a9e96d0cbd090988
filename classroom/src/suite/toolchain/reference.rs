//! The *reference*: a right compiler, whose code a student's is compared with.
//!
//! The reference is the command of `--reference`, or else our own compiler. It compiles each source
//! once and runs each case once, however many submissions ask.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use tam_engine::Program;
use tam_machine::hash::HashMap;

use super::compiler::{Compiler, Launch, Toolchain};
use super::prepared::{Prepared, Unfit};
use crate::failure::{Failure, Result};
use crate::host::files;
use crate::suite::cases::discover::Subject;
use crate::suite::cases::rules::Rules;
use crate::suite::cases::selection::Suite;
use crate::suite::result::Cost;

/// A table whose values are each worked out once, by the first thread that asks.
struct Memo<K, V>(Mutex<HashMap<K, Slot<V>>>);

type Slot<V> = Arc<OnceLock<Result<V>>>;

impl<K: Eq + std::hash::Hash, V: Clone> Memo<K, V> {
    fn new() -> Self {
        Memo(Mutex::default())
    }

    fn get_or_compute(&self, key: K, compute: impl FnOnce() -> Result<V>) -> Result<V> {
        let mut slots = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let slot = Arc::clone(slots.entry(key).or_default());
        // Threads that want other keys must not wait for this one.
        drop(slots);
        slot.get_or_init(compute).clone()
    }
}

/// The reference compiler, and what it has made of the suite so far.
pub struct Reference<'a> {
    /// `None` stands for our own compiler.
    compiler: Option<Compiler<'a>>,
    rules: &'a Rules,
    /// What the compiler made of each program, by the program's path.
    compiled: Memo<PathBuf, Arc<Prepared>>,
    /// How the code did on each case, by the case's name.
    results: Memo<String, Baseline>,
}

/// How the reference does on a case.
#[derive(Clone, Copy, Default)]
pub struct Baseline {
    /// `None` if the source may be in a language that the reference does not know.
    pub passes: Option<bool>,
    /// The cost of the reference's code, if that passes.
    pub cost: Option<Cost>,
}

impl<'a> Reference<'a> {
    /// Fails if a given compiler accepts no program.
    pub fn new(
        toolchain: Option<Toolchain<'a>>,
        suite: &'a Suite,
        rules: &'a Rules,
    ) -> Result<Self> {
        let compiler = toolchain.map(|toolchain| Compiler::new(toolchain, None, suite, rules));
        if let Some(compiler) = &compiler {
            check_works(compiler)?;
        }
        Ok(Reference {
            compiler,
            rules,
            compiled: Memo::new(),
            results: Memo::new(),
        })
    }

    /// Whether the reference is the command of `--reference`, rather than our own compiler.
    pub fn is_given(&self) -> bool {
        self.compiler.is_some()
    }

    /// The compiler of `--reference`, or `None` for our own.
    pub(crate) fn compiler(&self) -> Option<&Compiler<'a>> {
        self.compiler.as_ref()
    }

    /// What the reference makes of a subject's source.
    pub fn compiled(&self, subject: &Subject) -> Result<Arc<Prepared>> {
        self.compiled.get_or_compute(subject.program.clone(), || {
            let prepared = match &self.compiler {
                Some(compiler) => compiler.compile(subject, Launch::Fresh)?,
                None => Prepared::new(own_code(subject, self.rules).map_err(Unfit::from)),
            };
            Ok(Arc::new(prepared))
        })
    }

    /// How the reference does on the case with this name. Only the first to ask has `run` find out.
    pub(crate) fn baseline(
        &self,
        case: &str,
        run: impl FnOnce() -> Result<Baseline>,
    ) -> Result<Baseline> {
        self.results.get_or_compute(case.into(), run)
    }
}

/// Fails if the command of `--reference` accepts no program.
pub(crate) fn check_works(reference: &Compiler<'_>) -> Result<()> {
    match reference.defect()? {
        Some(defect) => Err(Failure::usage(format!(
            "`--reference` does not work: {defect}"
        ))),
        None => Ok(()),
    }
}

/// What `tam`'s own compiler makes of a subject.
pub(crate) fn own_code(subject: &Subject, rules: &Rules) -> Result<Program> {
    let bytes = files::read_program(&subject.program)?;
    Ok(Program::load(
        &subject.file_name(),
        &bytes,
        rules.reference_loading(),
    )?)
}
