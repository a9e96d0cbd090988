//! Runs a suite on one set of tools.
//!
//! Subjects run in parallel, and so do the cases of each. Neither the timing nor `--reuse-jvm` may
//! change a result:
//!
//! - With `--fail-fast`, a case is skipped only if an *earlier* one has failed.
//! - A compiler may behave differently in a shared JVM. So every failure there, and a sample of the
//!   passes, is compiled again in a process of its own. If the two differ, the JVM has *misled*,
//!   and the whole suite is run again without sharing.

use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

use rayon::prelude::*;
use tam_engine::Program;

use super::repeat;
use super::trial::{Tools, Trial};
use crate::failure::Failure;
use crate::host::process::Obstacle;
use crate::host::{files, signals};
use crate::suite::cases::discover::Subject;
use crate::suite::result::CaseResult;
use crate::suite::toolchain::compiler::Launch;
use crate::suite::toolchain::names::Names;
use crate::suite::toolchain::prepared::{Prepared, Unfit};
use crate::suite::verdict::End;

/// The results of some cases, or an obstacle that would fail every case.
type Results = Result<Vec<CaseResult>, Obstacle>;

/// Runs the cases of a suite.
pub struct Runner<'a> {
    pub tools: Tools<'a>,
    /// Where the object files of failing cases go.
    pub keep: Option<PathBuf>,
    /// Called with a number of cases, whenever that many more are done.
    pub progress: &'a (dyn Fn(usize) + Sync),
}

/// Stops glibc from giving each case's memory back to the system, only to fault it in again for the
/// next. It keeps twice as much as the largest block that has been freed, so this frees a large
/// one. See `M_MMAP_THRESHOLD` in mallopt(3).
fn keep_freed_memory() {
    let mut block = Vec::<u8>::new();
    let _ = tam_machine::headroom::try_reserve(&mut block, 1 << 20);
    std::hint::black_box(block);
}

/// The position of the earliest case that is known to have failed, for `--fail-fast`.
struct FirstFailure(AtomicUsize);

impl FirstFailure {
    fn none() -> FirstFailure {
        FirstFailure(AtomicUsize::new(usize::MAX))
    }

    fn record(&self, position: usize) {
        self.0.fetch_min(position, Relaxed);
    }

    /// Whether the case at `position` is still needed, since none before it has failed.
    fn needs(&self, position: usize) -> bool {
        position <= self.0.load(Relaxed)
    }
}

/// Says whether a subject's case with this index still needs to be run.
type IsNeeded<'a> = &'a (dyn Fn(usize) -> bool + Sync);

fn all_passed(results: &[CaseResult]) -> bool {
    results.iter().all(CaseResult::passed)
}

impl Runner<'_> {
    /// Returns the results in the order of the subjects. With `--fail-fast` the list ends at the
    /// first failure.
    pub fn run(&self, subjects: &[Subject]) -> Results {
        keep_freed_memory();
        let results = self.run_once(subjects, self.progress)?;
        // Only a sample of passes is confirmed, so none is worth anything once a shared JVM has
        // misled.
        if self
            .tools
            .compiler
            .is_some_and(|compiler| compiler.has_been_misled())
        {
            return self.run_once(subjects, &|_| {});
        }
        Ok(results)
    }

    fn run_once(&self, subjects: &[Subject], progress: &(dyn Fn(usize) + Sync)) -> Results {
        // The position in the whole suite of each subject's first case.
        let mut starts = Vec::with_capacity(subjects.len());
        let mut position = 0;
        for subject in subjects {
            starts.push(position);
            position += subject.cases.len();
        }

        let first_failure = FirstFailure::none();
        let run_subject = |(subject, start): (&Subject, usize)| -> Results {
            let is_needed = |index: usize| first_failure.needs(start + index);
            let results = if is_needed(0) {
                self.run_subject(subject, &is_needed)?
            } else {
                Vec::new()
            };
            if self.tools.rules.fail_fast
                && let Some(index) = results.iter().position(|result| !result.passed())
            {
                first_failure.record(start + index);
            }
            progress(results.len());
            Ok(results)
        };
        let by_subject: Vec<Vec<_>> = subjects
            .par_iter()
            .zip(starts)
            .with_max_len(1)
            .map(run_subject)
            .collect::<Result<_, _>>()?;

        // Cases after the first failure may have finished before it was known.
        let numbered = by_subject.into_iter().flatten().enumerate();
        Ok(numbered
            .take_while(|(position, _)| first_failure.needs(*position))
            .map(|(_, result)| result)
            .collect())
    }

    fn run_subject(&self, subject: &Subject, is_needed: IsNeeded<'_>) -> Results {
        let rules = self.tools.rules;
        // Nothing is blessed on the word of a shared JVM.
        let launch = if rules.bless {
            Launch::Fresh
        } else {
            Launch::Reused
        };
        let began = Instant::now();
        let prepared = self.prepare(subject, launch)?;
        let mut compile_time = began.elapsed();
        let mut results = self.run_cases(subject, &prepared, is_needed)?;

        let passed_at_first = all_passed(&results);
        if prepared.is_from_shared_jvm
            && let Some(compiler) = self.tools.compiler
            && (!passed_at_first || compiler.sample_pass(&prepared))
        {
            let began = Instant::now();
            let fresh = compiler.confirm(subject, &prepared)?;
            compile_time += began.elapsed();
            // The same code gives the same results, but a like refusal may have other messages.
            let is_same_code =
                fresh.accepted(&rules.leniency).is_some() && fresh.is_like(&prepared);
            if !is_same_code {
                results = self.run_cases(subject, &fresh, is_needed)?;
                if passed_at_first && !all_passed(&results) {
                    compiler.distrust_jvms();
                }
            }
        }
        for result in &mut results {
            result.time += compile_time / subject.cases.len() as u32;
        }
        Ok(results)
    }

    /// Compiles or loads a subject's program.
    fn prepare(&self, subject: &Subject, launch: Launch) -> Result<Prepared, Obstacle> {
        if let Some(rival) = subject.rivals.first() {
            let message = format!(
                "two programs claim this case: {} and {}",
                subject.program.display(),
                rival.display()
            );
            return Ok(Prepared::unfit(Unfit {
                end: End::Conflict,
                message,
            }));
        }
        if let Some(compiler) = self.tools.compiler
            && subject.is_source()
        {
            return compiler.compile(subject, launch);
        }
        let bytes = match files::read_program(&subject.program) {
            Ok(bytes) => bytes,
            Err(failure) => return Ok(Prepared::unfit(failure.into())),
        };
        let rules = self.tools.rules;
        let loaded = Program::load(&subject.program.to_string_lossy(), &bytes, rules.loading);
        let mut prepared = Prepared::new(loaded.map_err(|error| Failure::from(error).into()));
        if rules.interpreter.is_some() && subject.has_extension("tam") {
            prepared.object = Some(bytes);
        }
        Ok(prepared)
    }

    fn run_cases(
        &self,
        subject: &Subject,
        prepared: &Prepared,
        is_needed: IsNeeded<'_>,
    ) -> Results {
        // Only a program that has failed to load has messages to be searched.
        let names = if prepared.program.is_ok() {
            Names::default()
        } else {
            Names::of(&subject.program, None)
        };
        let first_failure = FirstFailure::none();
        let run_case = |(index, case)| {
            let trial = Trial {
                tools: self.tools,
                subject,
                case,
                prepared,
                names: &names,
            };
            let result = self.run_trial(&trial)?;
            if self.tools.rules.fail_fast && !result.passed() {
                first_failure.record(index);
            }
            signals::check()?;
            Ok(result)
        };
        subject
            .cases
            .par_iter()
            .enumerate()
            .with_max_len(1)
            .filter(|&(index, _)| is_needed(index) && first_failure.needs(index))
            .map(run_case)
            .collect()
    }

    /// Runs one case. If it fails, keeps its files and says how to repeat it.
    fn run_trial(&self, trial: &Trial<'_>) -> Result<CaseResult, Obstacle> {
        let mut result = trial.run()?;
        if let Some(evidence) = &mut result.evidence {
            let kept = match &self.keep {
                Some(folder) => repeat::keep(trial, folder)?,
                None => None,
            };
            evidence.command = repeat::command(trial, kept.as_deref(), &result.verdict);
        }
        Ok(result)
    }
}
