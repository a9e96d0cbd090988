//! One case of one program, and the tools that are on trial.

use std::path::{Path, PathBuf};

use crate::suite::cases::discover::{Case, Role, Subject};
use crate::suite::cases::rules::Rules;
use crate::suite::toolchain::compiler::Compiler;
use crate::suite::toolchain::names::Names;
use crate::suite::toolchain::prepared::Prepared;
use crate::suite::toolchain::reference::Reference;

/// The tools that are on trial, and the rules that they are judged by.
#[derive(Clone, Copy)]
pub struct Tools<'a> {
    pub rules: &'a Rules,
    /// Someone else's compiler. Without one, `tam` compiles the sources itself.
    pub compiler: Option<&'a Compiler<'a>>,
    pub reference: Option<&'a Reference<'a>>,
    /// The submission's folder, which `{dir}` stands for.
    pub submission: Option<&'a Path>,
}

/// One case, whose program has been compiled or loaded.
pub(crate) struct Trial<'a> {
    pub tools: Tools<'a>,
    pub subject: &'a Subject,
    pub case: &'a Case,
    pub prepared: &'a Prepared,
    /// The file names that our own compiler's messages may quote.
    pub names: &'a Names,
}

impl Trial<'_> {
    /// The case's own `.in` file, or else that of `--input`.
    pub fn input_file(&self) -> Option<PathBuf> {
        self.subject
            .file(self.case, Role::Input)
            .or_else(|| self.tools.rules.input.clone())
    }
}
