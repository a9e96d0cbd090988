//! How cases are run and judged.

use std::path::PathBuf;
use std::time::Duration;

use tam_engine::{LoadOptions, RunOptions};

use crate::host::template::Template;
use crate::suite::verdict::Leniency;

pub const DEFAULT_TIME: Duration = Duration::from_secs(5);
pub const SURPLUS_OUTPUT: u64 = 8 << 20;
/// For all the files of one run of a compiler or an interpreter. The largest object file is half of it.
pub const MOST_WRITTEN: u64 = 128 << 20;

pub struct Rules {
    pub loading: LoadOptions,
    pub running: RunOptions,
    /// For the cases that have no input of their own.
    pub input: Option<PathBuf>,
    pub sanitize: bool,
    pub leniency: Leniency,
    pub bless: bool,
    pub fail_fast: bool,
    pub interpreter: Option<Template>,
    /// The options for loading and for the machine, as they would be typed to repeat a run.
    pub machine_arguments: Vec<String>,
    /// The other options that decide a case, likewise.
    pub suite_arguments: Vec<String>,
}

impl Rules {
    pub fn limits(&self, expected_output: Option<&str>) -> RunOptions {
        let output = SURPLUS_OUTPUT + expected_output.map_or(0, |output| output.len() as u64);
        let mut options = self.running.clone();
        options.timeout.get_or_insert(DEFAULT_TIME);
        options.max_output.get_or_insert(output);
        options
    }
}
