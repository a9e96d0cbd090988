//! Puts one program to a compiler, and judges it as `tam test` would.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use tam_engine::{Format, LoadOptions, Program, RunOptions};
use tam_generate::{Case, Expectation};

use super::fault::{Fault, Kind};
use crate::failure::{Failure, Result};
use crate::host::signals;
use crate::suite::cases::rules::Rules;
use crate::suite::cases::selection::Suite;
use crate::suite::result::Clue;
use crate::suite::running::clue;
use crate::suite::running::observe::Attempt;
use crate::suite::toolchain::compiler::{Compiler, Launch, Toolchain};
use crate::suite::toolchain::names::Names;
use crate::suite::verdict::{End, Expected, judge};

/// Code that takes more steps than this for each phrase that is run, and this many more, is taken never to end.
const STEPS_PER_PHRASE: u64 = 100;
const SPARE_STEPS: u64 = 1_000_000;
/// While a hang is being reduced, a compiler gets this many times its longest run that has ended.
const PATIENCE: u32 = 3;
const SHORTEST_WAIT: Duration = Duration::from_millis(300);

pub trait Progress: Sync {
    fn tried(&self, programs: usize);
    fn doing(&self, work: String);
}

pub struct Examiner<'a> {
    toolchain: Toolchain<'a>,
    pub compiler: Compiler<'a>,
    pub reference: Option<Compiler<'a>>,
    suite: &'a Suite,
    pub rules: &'a Rules,
    /// What the compilers' sources are called.
    pub file_name: &'a str,
    pub progress: &'a dyn Progress,
    /// In milliseconds.
    longest_run: AtomicU64,
}

fn expected(case: &Case) -> Expected {
    match &case.expectation {
        Expectation::Prints(output) => Expected {
            end: End::HALTED,
            message: None,
            output: Some(output.clone()),
        },
        Expectation::Rejected { .. } => Expected {
            end: End::Rejected,
            message: None,
            output: None,
        },
    }
}

impl<'a> Examiner<'a> {
    pub fn new(
        toolchain: Toolchain<'a>,
        reference: Option<Toolchain<'a>>,
        suite: &'a Suite,
        rules: &'a Rules,
        file_name: &'a str,
        progress: &'a dyn Progress,
    ) -> Self {
        let compiler = |toolchain| Compiler::new(toolchain, None, suite, rules);
        let (compiler, reference) = (compiler(toolchain), reference.map(compiler));
        Examiner {
            toolchain,
            compiler,
            reference,
            suite,
            rules,
            file_name,
            progress,
            longest_run: AtomicU64::new(0),
        }
    }

    /// Why the compiler cannot be tried at all. Fails if the reference cannot.
    pub fn defect(&self) -> Result<Option<&str>> {
        if let Some(defect) = self
            .reference
            .as_ref()
            .map(Compiler::defect)
            .transpose()?
            .flatten()
        {
            return Err(Failure::usage(format!(
                "`--reference` does not work: {defect}"
            )));
        }
        self.compiler.defect()
    }

    /// The same compiler, which is not waited for much longer than it has ever needed.
    pub fn impatient(&self) -> Compiler<'a> {
        let longest = Some(self.longest_run.load(Relaxed))
            .filter(|&longest| longest > 0)
            .map(Duration::from_millis);
        let timeout = longest
            .map_or(Duration::MAX, |longest| {
                SHORTEST_WAIT.max(PATIENCE * longest)
            })
            .min(self.toolchain.timeout);
        Compiler::new(
            Toolchain {
                timeout,
                ..self.toolchain
            },
            None,
            self.suite,
            self.rules,
        )
    }

    fn limits(&self, case: &Case, expected: &Expected) -> RunOptions {
        let mut limits = self.rules.limits(expected.output.as_deref());
        limits
            .max_steps
            .get_or_insert(STEPS_PER_PHRASE * case.phrases + SPARE_STEPS);
        limits
    }

    pub fn fault_of(
        &self,
        compiler: &Compiler<'_>,
        case: &Case,
        launch: Launch,
    ) -> Result<Option<Fault>> {
        let began = Instant::now();
        let prepared = compiler.compile_text(self.file_name, &case.source, launch)?;
        let (time, expected, names) = (began.elapsed(), expected(case), Names::default());
        // The code of a wrong program is not run.
        let sought = if case.is_right() {
            &expected
        } else {
            &Expected {
                end: End::Accepted,
                message: None,
                output: None,
            }
        };
        let attempt = Attempt {
            rules: self.rules,
            submission: None,
            prepared: &prepared,
            names: &names,
        };
        let observed = attempt.observe(sought, &case.input, &self.limits(case, &expected))?;
        signals::check()?;
        if observed.end != End::CompilerTimeout {
            self.longest_run
                .fetch_max(time.as_millis() as u64 + 1, Relaxed);
        }
        Ok(
            (!judge(&expected, &observed, &self.rules.leniency).is_pass()).then(|| Fault {
                kind: Kind::of(observed.end),
                end: observed.end,
                explanation: observed
                    .warnings
                    .iter()
                    .chain([&observed.explanation])
                    .map(|text| text.trim_end())
                    .collect::<Vec<_>>()
                    .join("\n"),
                output: observed.output,
                first_error: matches!(observed.end, End::Rejected | End::CompilerCrashed)
                    .then(|| prepared.first_error())
                    .flatten(),
                object: prepared.accepted(&self.rules.leniency).cloned(),
                is_from_shared_jvm: prepared.is_from_shared_jvm,
            }),
        )
    }

    /// Whether the reference, if there is one, gives the case's expectation.
    pub fn is_upheld(&self, case: &Case) -> Result<bool> {
        self.reference.as_ref().map_or(Ok(true), |reference| {
            Ok(self.fault_of(reference, case, Launch::Fresh)?.is_none())
        })
    }

    pub fn fault(&self, case: &Case) -> Result<Option<Fault>> {
        let Some(fault) = self.fault_of(&self.compiler, case, Launch::Reused)? else {
            return Ok(None);
        };
        Ok(self.is_upheld(case)?.then_some(fault))
    }

    /// The fault in a process of its own, and with the full time.
    pub fn confirm(&self, case: &Case) -> Result<Option<Fault>> {
        self.fault_of(&self.compiler, case, Launch::Fresh)
    }

    pub fn clue(&self, case: &Case, fault: &Fault) -> Result<Option<Clue>> {
        let is_traceable = fault.kind == Kind::WrongResult && self.rules.interpreter.is_none();
        let Some(object) = fault.object.as_ref().filter(|_| is_traceable) else {
            return Ok(None);
        };
        let mut loading = LoadOptions::default();
        (loading.word, loading.format) = (self.rules.loading.word, Some(Format::Triangle));
        let right = match (
            Program::load(self.file_name, case.source.as_bytes(), loading),
            &self.reference,
        ) {
            (Ok(own), _) => Some(own),
            (_, Some(reference)) => reference
                .compile_text(self.file_name, &case.source, Launch::Fresh)?
                .program
                .ok(),
            _ => None,
        };
        let expected = expected(case);
        let run = clue::Run {
            input: &case.input,
            options: &self.limits(case, &expected),
            expected: &expected,
            leniency: &self.rules.leniency,
        };
        Ok(clue::find(right.as_ref(), object, run))
    }
}
