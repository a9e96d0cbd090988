//! One case of one program, and the tools that are on trial.

use std::path::Path;

use crate::suite::cases::discover::{Case, Subject};
use crate::suite::cases::rules::Rules;
use crate::suite::toolchain::compiler::Compiler;
use crate::suite::toolchain::names::Names;
use crate::suite::toolchain::prepared::Prepared;
use crate::suite::toolchain::reference::Reference;

/// What is on trial, and by what rules.
#[derive(Clone, Copy)]
pub struct Tools<'a> {
    pub rules: &'a Rules,
    pub compiler: Option<&'a Compiler<'a>>,
    pub reference: Option<&'a Reference<'a>>,
    /// What `{dir}` stands for.
    pub submission: Option<&'a Path>,
}

pub struct Trial<'a> {
    pub tools: Tools<'a>,
    pub subject: &'a Subject,
    pub case: &'a Case,
    pub prepared: &'a Prepared,
    /// Those that our own compiler's messages have.
    pub names: &'a Names,
}
