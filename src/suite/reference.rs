//! `--reference`: a trusted compiler, which compiles a source once for the whole class.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use super::compiler::{Compiler, Launch, Toolchain};
use super::discover::Subject;
use super::rules::Rules;
use super::selection::Suite;
use crate::Program;
use crate::failure::{Failure, Result};

pub struct Reference<'a> {
    compiler: Compiler<'a>,
    rules: &'a Rules,
    compiled: Mutex<HashMap<PathBuf, Option<Program>>>,
}

impl<'a> Reference<'a> {
    /// Fails unless it accepts some program.
    pub fn new(toolchain: Toolchain<'a>, suite: &'a Suite, rules: &'a Rules) -> Result<Self> {
        let compiler = Compiler::new(toolchain, None, suite, rules);
        if let Some(defect) = compiler.defect()? {
            return Err(Failure::usage(format!("`--reference` does not work: {defect}")));
        }
        Ok(Reference { compiler, rules, compiled: Mutex::default() })
    }

    pub fn code(&self, subject: &Subject) -> Result<Option<Program>> {
        let compiled = || self.compiled.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = compiled().get(&subject.program) {
            return Ok(known.clone());
        }
        let code = self.compiler.compile(subject, Launch::Fresh)?.accepted(&self.rules.leniency).cloned();
        compiled().insert(subject.program.clone(), code.clone());
        Ok(code)
    }
}
