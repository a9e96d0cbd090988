//! What a right compiler makes of each case: the one given as `--reference`, or else our own. It compiles a source
//! once for the whole class, and runs a case once.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use tam_engine::{LoadOptions, Program};
use tam_machine::hash::HashMap;

use super::compiler::{Compiler, Launch, Toolchain};
use super::prepared::{Prepared, Unfit};
use crate::failure::{Failure, Result};
use crate::host::files;
use crate::suite::cases::discover::Subject;
use crate::suite::cases::rules::Rules;
use crate::suite::cases::selection::Suite;
use crate::suite::result::Cost;

/// Each is worked out by the first thread that asks.
type Memo<K, V> = Mutex<HashMap<K, Arc<OnceLock<Result<V>>>>>;

pub struct Reference<'a> {
    compiler: Option<Compiler<'a>>,
    rules: &'a Rules,
    compiled: Memo<PathBuf, Arc<Prepared>>,
    results: Memo<String, Baseline>,
}

/// How the reference does on a case.
#[derive(Clone, Copy, Default)]
pub struct Baseline {
    /// `None` if the source may be in a language that it does not know.
    pub passes: Option<bool>,
    pub cost: Option<Cost>,
}

fn recall<K: Eq + std::hash::Hash, V: Clone>(
    memo: &Memo<K, V>,
    key: K,
    work: impl FnOnce() -> Result<V>,
) -> Result<V> {
    let slot = Arc::clone(
        memo.lock()
            .unwrap_or_else(PoisonError::into_inner)
            .entry(key)
            .or_default(),
    );
    slot.get_or_init(work).clone()
}

impl<'a> Reference<'a> {
    /// Fails unless it accepts some program.
    pub fn new(
        toolchain: Option<Toolchain<'a>>,
        suite: &'a Suite,
        rules: &'a Rules,
    ) -> Result<Self> {
        let compiler = toolchain.map(|toolchain| Compiler::new(toolchain, None, suite, rules));
        if let Some(defect) = compiler
            .as_ref()
            .map(Compiler::defect)
            .transpose()?
            .flatten()
        {
            return Err(Failure::usage(format!(
                "`--reference` does not work: {defect}"
            )));
        }
        Ok(Reference {
            compiler,
            rules,
            compiled: Mutex::default(),
            results: Mutex::default(),
        })
    }

    pub fn is_given(&self) -> bool {
        self.compiler.is_some()
    }

    pub fn compiled(&self, subject: &Subject) -> Result<Arc<Prepared>> {
        recall(&self.compiled, subject.program.clone(), || {
            match &self.compiler {
                Some(compiler) => Ok(Arc::new(compiler.compile(subject, Launch::Fresh)?)),
                None => Ok(Arc::new(
                    own_code(subject, self.rules).map_err(Unfit::from).into(),
                )),
            }
        })
    }

    pub fn baseline(&self, case: &str, run: impl FnOnce() -> Result<Baseline>) -> Result<Baseline> {
        recall(&self.results, case.into(), run)
    }
}

/// From `tam`'s own compiler.
pub fn own_code(subject: &Subject, rules: &Rules) -> Result<Program> {
    let mut loading = LoadOptions::default();
    loading.word = rules.loading.word;
    Ok(Program::load(
        &subject.file_name(),
        &files::read_program(&subject.program)?,
        loading,
    )?)
}
