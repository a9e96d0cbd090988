//! What is to be measured, and how.

use std::sync::Arc;

use tam_classroom::host::signals;
use tam_classroom::host::template::Template;
use tam_machine::object::ObjectFormat;
use tam_machine::{Console, InputMode};

use super::results::Identity;
use crate::{Engine, Program, RunOptions};

/// How to measure.
pub struct Method<'a> {
    pub options: RunOptions,
    /// The options that change the program's code or its machine, as they would be typed.
    pub settings: String,
    /// Our own engines to time.
    pub engines: Vec<Engine>,
    /// Whether `jit` is to perform every call.
    pub no_inline: bool,
    /// How many timed runs each engine gets, if the user has said.
    pub runs: Option<usize>,
    /// The commands of outside engines to time.
    pub against: &'a [Template],
    /// The object format that the outside engines are given.
    pub format: ObjectFormat,
}

/// A program with one input.
pub struct Bench {
    pub identity: Identity,
    pub program: Program,
    pub input: String,
    /// The program's file, and the options with which `tam run` runs it in the same way.
    pub file: Arc<[u8]>,
    pub arguments: Vec<String>,
}

impl Bench {
    pub fn console<'a>(&'a self, output: &'a mut Vec<u8>) -> Console<'a> {
        let mut console = Console::new(self.input.as_bytes(), InputMode::Text, output);
        console.input_length = self.input.len() as u64;
        console.interrupted_by(signals::flag())
    }
}
