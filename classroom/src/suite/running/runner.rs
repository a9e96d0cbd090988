//! Runs a suite on one set of tools.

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

/// An obstacle is what would fail every case.
type Results = Result<Vec<CaseResult>, Obstacle>;

pub struct Runner<'a> {
    pub tools: Tools<'a>,
    /// Where the object files of failing cases go.
    pub keep: Option<PathBuf>,
    /// Told of each number of cases that is done.
    pub progress: &'a (dyn Fn(usize) + Sync),
}

/// glibc would give each case's memory back to the system, and fault it in again for the next. It keeps twice as much
/// as the largest block that has been freed: see `M_MMAP_THRESHOLD` in mallopt(3).
fn keep_freed_memory() {
    let mut block = Vec::<u8>::new();
    let _ = block.try_reserve(1 << 20);
    std::hint::black_box(block);
}

impl Runner<'_> {
    /// In the order of the subjects. With `--fail-fast` the list ends at the first failure, whatever the timing.
    pub fn run(&self, subjects: &[Subject]) -> Results {
        keep_freed_memory();
        let results = self.run_once(subjects, self.progress)?;
        // Only a sample of passes is confirmed, so none is worth anything once a shared JVM has misled.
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
        let first_failure = AtomicUsize::new(usize::MAX);
        let starts = subjects.iter().scan(0, |next, subject| {
            Some(std::mem::replace(next, *next + subject.cases.len()))
        });
        let run_subject = |(subject, start): (&Subject, usize)| -> Results {
            let is_needed = |index: usize| start + index <= first_failure.load(Relaxed);
            let results = if is_needed(0) {
                self.run_subject(subject, &is_needed)?
            } else {
                Vec::new()
            };
            if let Some(index) = results
                .iter()
                .position(|result| !result.passed())
                .filter(|_| self.tools.rules.fail_fast)
            {
                first_failure.fetch_min(start + index, Relaxed);
            }
            progress(results.len());
            Ok(results)
        };
        let each = subjects
            .par_iter()
            .zip(starts.collect::<Vec<_>>())
            .with_max_len(1);
        let results: Vec<Vec<_>> = each.map(run_subject).collect::<Result<_, _>>()?;
        Ok(results
            .into_iter()
            .flatten()
            .take(first_failure.into_inner().saturating_add(1))
            .collect())
    }

    fn run_subject(
        &self,
        subject: &Subject,
        is_needed: &(dyn Fn(usize) -> bool + Sync),
    ) -> Results {
        let began = Instant::now();
        // What fails in a shared JVM is judged on a process of its own. So is all that is blessed.
        let prepared = self.prepare(
            subject,
            if self.tools.rules.bless {
                Launch::Fresh
            } else {
                Launch::Reused
            },
        )?;
        let mut preparation = began.elapsed();
        let mut results = self.run_cases(subject, &prepared, is_needed)?;
        if let Some(compiler) = self.tools.compiler.filter(|_| prepared.is_from_shared_jvm)
            && (results.iter().any(|result| !result.passed()) || compiler.is_sampled(&prepared))
        {
            let again = Instant::now();
            let fresh = compiler.confirm(subject, &prepared)?;
            preparation += again.elapsed();
            if fresh.accepted(&self.tools.rules.leniency).is_none() || !fresh.is_like(&prepared) {
                let was_pass = results.iter().all(CaseResult::passed);
                results = self.run_cases(subject, &fresh, is_needed)?;
                if was_pass && !results.iter().all(CaseResult::passed) {
                    compiler.distrust_jvms();
                }
            }
        }
        results
            .iter_mut()
            .for_each(|result| result.time += preparation / subject.cases.len() as u32);
        Ok(results)
    }

    fn prepare(&self, subject: &Subject, launch: Launch) -> Result<Prepared, Obstacle> {
        if let Some(rival) = subject.rivals.first() {
            let message = format!(
                "two programs claim this case: {} and {}",
                subject.program.display(),
                rival.display()
            );
            return Ok(Err(Unfit {
                end: End::Conflict,
                message,
            })
            .into());
        }
        if let Some(compiler) = self.tools.compiler.filter(|_| subject.is_source()) {
            return compiler.compile(subject, launch);
        }
        let (name, rules) = (subject.program.to_string_lossy(), self.tools.rules);
        let load = |bytes: &[u8]| {
            Program::load(&name, bytes, rules.loading).map_err(|error| Failure::from(error).into())
        };
        Ok(match files::read_program(&subject.program) {
            Ok(bytes) if rules.interpreter.is_some() && subject.has_extension("tam") => Prepared {
                object: Some(bytes.clone()),
                ..load(&bytes).into()
            },
            Ok(bytes) => load(&bytes).into(),
            Err(failure) => Err(failure.into()).into(),
        })
    }

    fn run_cases(
        &self,
        subject: &Subject,
        prepared: &Prepared,
        is_needed: &(dyn Fn(usize) -> bool + Sync),
    ) -> Results {
        let first_failure = AtomicUsize::new(usize::MAX);
        let is_needed = |index: usize| is_needed(index) && index <= first_failure.load(Relaxed);
        let names = if prepared.program.is_ok() {
            Names::default()
        } else {
            Names::of(&subject.program, None)
        };
        let cases = subject
            .cases
            .par_iter()
            .enumerate()
            .with_max_len(1)
            .filter(|&(index, _)| is_needed(index));
        let results = cases.map(|(index, case)| {
            let trial = Trial {
                tools: self.tools,
                subject,
                case,
                prepared,
                names: &names,
            };
            let mut result = trial.run()?;
            if let Some(evidence) = &mut result.evidence {
                let kept = self
                    .keep
                    .as_ref()
                    .map(|folder| repeat::keep(&trial, folder))
                    .transpose()?;
                evidence.command = repeat::command(&trial, kept.flatten(), result.verdict.end());
            }
            if self.tools.rules.fail_fast && !result.passed() {
                first_failure.fetch_min(index, Relaxed);
            }
            signals::check()?;
            Ok(result)
        });
        results.collect()
    }
}
