//! How cases are run and judged.

use std::path::PathBuf;
use std::time::Duration;

use tam_engine::{LoadOptions, RunOptions};
use tam_frontend::language::Language;
use tam_frontend::{in_language, language_of};
use tam_generate::Settings;

use crate::host::signals;
use crate::host::template::Template;
use crate::suite::verdict::Leniency;

/// How long a case may run, unless `--timeout` says otherwise.
pub(crate) const DEFAULT_TIME: Duration = Duration::from_secs(5);
/// How much more than its expected output a case may print, unless `--max-output` says otherwise.
pub(crate) const SURPLUS_OUTPUT: u64 = 8 << 20;
/// The quota for all the files of one run of a compiler or an interpreter. It is twice the size of
/// the largest object file.
pub(crate) const MAX_WRITTEN: u64 = 128 << 20;

/// The options that apply to every case of a suite.
pub struct Rules {
    pub loading: LoadOptions,
    pub running: RunOptions,
    /// The input of the cases that have none of their own.
    pub input: Option<PathBuf>,
    /// Whether the sanitizer watches each run. Its warnings fail the case.
    pub sanitize: bool,
    pub leniency: Leniency,
    /// Whether what a case does is written as its expectation.
    pub bless: bool,
    pub fail_fast: bool,
    /// A command that runs object files in place of our engines.
    pub interpreter: Option<Template>,
    /// The options for loading and for the machine, as they would be typed to repeat a run.
    pub machine_arguments: Vec<String>,
    /// The other options that decide a case, as they would be typed.
    pub suite_arguments: Vec<String>,
}

impl Rules {
    /// The options for one run, with the default limits wherever the user has set none.
    pub fn limits(&self, expected_output: Option<&str>) -> RunOptions {
        let output = SURPLUS_OUTPUT + expected_output.map_or(0, |output| output.len() as u64);
        let mut options = self.running.clone();
        options.timeout.get_or_insert(DEFAULT_TIME);
        options.max_output.get_or_insert(output);
        options
    }

    /// The language of the sources.
    pub fn language(&self) -> &'static Language {
        language_of(self.loading)
    }

    /// The options with which our own compiler is the reference: the language, the word size, and
    /// no other.
    pub(crate) fn reference_loading(&self) -> LoadOptions {
        let mut loading = in_language(LoadOptions::default(), self.language());
        loading.word = self.loading.word;
        loading
    }

    /// What a message calls the language of the sources.
    pub(crate) fn language_name(&self) -> &'static str {
        if self.language().is_standard() {
            "standard Triangle"
        } else {
            "the course's language"
        }
    }

    /// The settings for running a source on the evaluator, for at most so many phrases.
    pub(crate) fn evaluation(&self, max_phrases: u64) -> Settings {
        Settings::new(self.loading.word, max_phrases)
            .in_language(self.language())
            .with_memory(self.running.memory)
            .interrupted_by(signals::flag())
    }
}
