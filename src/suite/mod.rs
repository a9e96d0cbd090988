//! Suites: finding the cases, running them on our tools or on someone else's, and the reports.

pub mod case;
pub mod class;
pub mod compiler;
pub mod discover;
mod interpreter;
pub mod jvm;
pub mod output;
mod products;
mod repeat;
pub mod reports;
pub mod sheets;
mod suspect;

use std::num::NonZeroU16;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

use rayon::prelude::*;

use crate::failure::{Failure, Result};
use crate::host::template::Template;
use crate::host::{files, signals};
use crate::{LoadOptions, RunOptions};
use case::CaseResult;
use compiler::{Compiler, Launch};
use discover::{Sources, Subject, discover};

/// How cases are run and judged.
pub struct Rules {
    pub loading: LoadOptions,
    pub running: RunOptions,
    /// For the cases that have no input of their own.
    pub input: Option<PathBuf>,
    pub sanitize: bool,
    pub ignore_trailing_space: bool,
    pub bless: bool,
    pub fail_fast: bool,
    pub interpreter: Option<Template>,
    /// The options for loading and for the machine, as they would be typed to repeat a case.
    pub arguments: Vec<String>,
}

/// Which of the cases under some paths are run.
pub struct Choice<'a> {
    pub paths: &'a [PathBuf],
    pub sources: Sources,
    pub filters: &'a [String],
    /// Part K of N, counted from 1.
    pub shard: (usize, usize),
}

pub struct Suite {
    pub chosen: Vec<Subject>,
    /// Those too that the choice left out.
    pub all: Vec<Subject>,
    /// Programs beside those that were named one by one. A compiler may prove itself on them.
    pub neighbours: Vec<Subject>,
    /// What is wrong with the suite itself.
    pub problems: Vec<String>,
    pub notes: Vec<String>,
}

impl Suite {
    pub fn find(Choice { paths, sources, filters, shard: (part, parts) }: Choice<'_>) -> Result<Suite> {
        let is_for_others = matches!(sources, Sources::Theirs(_));
        let homes =
            paths.iter().filter(|path| is_for_others && path.is_file()).filter_map(|path| path.parent());
        let neighbours = homes.take(1).flat_map(|home| discover::beside(home, sources.clone())).collect();
        let found = discover(paths, sources)?;
        found.subjects.iter().flat_map(Subject::files).try_for_each(|file| files::protect(&file))?;
        let is_wanted = |name: &str| filters.is_empty() || filters.iter().any(|text| name.contains(text));
        let mut problems = found.unreadable;
        problems.extend(found.strays.into_iter().filter(|stray| is_wanted(stray)));
        let is_empty = found.subjects.is_empty();
        let all = if is_for_others { found.subjects.clone() } else { Vec::new() };
        let (mut chosen, mut matched) = (found.subjects, 0);
        for subject in &mut chosen {
            subject.cases.retain(|case| {
                matched += usize::from(is_wanted(&case.name));
                is_wanted(&case.name) && (matched - 1) % parts == part - 1
            });
        }
        if matched == 0 {
            let cause = if is_empty {
                "there is no .tri, .tasm or .tam file there"
            } else {
                "no name matches the filter"
            };
            let failure = Failure::usage(format!("no tests found: {cause}"));
            problems.push(failure.message);
            return Err(Failure { message: problems.join("\n"), ..failure });
        }
        chosen.retain(|subject| !subject.cases.is_empty());
        Ok(Suite { chosen, all, neighbours, problems, notes: found.notes })
    }

    pub fn cases(&self) -> usize {
        self.chosen.iter().map(|subject| subject.cases.len()).sum()
    }
}

/// One set of tools, on trial against a suite.
pub struct Runner<'a> {
    pub rules: &'a Rules,
    pub compiler: Option<&'a Compiler<'a>>,
    /// What `{dir}` stands for.
    pub submission: Option<&'a Path>,
    /// Where the object files of failing cases go.
    pub keep: Option<PathBuf>,
    /// Told of each number of cases that is done.
    pub progress: &'a (dyn Fn(usize) + Sync),
}

impl Runner<'_> {
    /// In the order of the subjects. With `--fail-fast` the list ends at the first failure, whatever the timing.
    pub fn run(&self, subjects: &[Subject]) -> Result<Vec<CaseResult>> {
        let first_failure = AtomicUsize::new(usize::MAX);
        let starts = subjects
            .iter()
            .scan(0, |next, subject| Some(std::mem::replace(next, *next + subject.cases.len())));
        let run_subject = |(subject, start): (&Subject, usize)| {
            let is_needed = |index: usize| start + index <= first_failure.load(Relaxed);
            let results = if is_needed(0) { self.run_subject(subject, &is_needed)? } else { Vec::new() };
            if let Some(index) =
                results.iter().position(|result| !result.passed).filter(|_| self.rules.fail_fast)
            {
                first_failure.fetch_min(start + index, Relaxed);
            }
            Ok(results)
        };
        let each = subjects.par_iter().zip(starts.collect::<Vec<_>>()).with_max_len(1);
        let results: Vec<Vec<_>> = each.map(run_subject).collect::<Result<_>>()?;
        Ok(results.into_iter().flatten().take(first_failure.into_inner().saturating_add(1)).collect())
    }

    fn run_subject(
        &self,
        subject: &Subject,
        is_needed: &(dyn Fn(usize) -> bool + Sync),
    ) -> Result<Vec<CaseResult>> {
        let began = Instant::now();
        let mut prepared = self.prepare(subject, Launch::Reused)?;
        // What fails in a shared JVM is judged on a process of its own. So is all that is blessed.
        let confirm = |prepared: &case::Prepared| {
            prepared.is_from_shared_jvm.then(|| self.prepare(subject, Launch::Fresh))
        };
        if let Some(fresh) = self.rules.bless.then(|| confirm(&prepared)).flatten() {
            prepared = fresh?;
        }
        let mut preparation = began.elapsed();
        let mut results = self.run_cases(subject, &prepared, is_needed)?;
        if results.iter().any(|result| !result.passed) {
            let again = Instant::now();
            if let Some(fresh) = confirm(&prepared).transpose()? {
                preparation += again.elapsed();
                if fresh.object.is_none() || fresh.object != prepared.object || fresh.program.is_err() {
                    results = self.run_cases(subject, &fresh, is_needed)?;
                }
            }
        }
        results.iter_mut().for_each(|result| result.time += preparation / subject.cases.len() as u32);
        (self.progress)(results.len());
        Ok(results)
    }

    fn run_cases(
        &self,
        subject: &Subject,
        prepared: &case::Prepared,
        is_needed: &(dyn Fn(usize) -> bool + Sync),
    ) -> Result<Vec<CaseResult>> {
        let first_failure = AtomicUsize::new(usize::MAX);
        let is_needed = |index: usize| is_needed(index) && index <= first_failure.load(Relaxed);
        let cases =
            subject.cases.par_iter().enumerate().with_max_len(1).filter(|&(index, _)| is_needed(index));
        let results = cases.map(|(index, case)| {
            let result = self.run_case(subject, case, prepared)?;
            if self.rules.fail_fast && !result.passed {
                first_failure.fetch_min(index, Relaxed);
            }
            signals::check().map(|()| result)
        });
        results.collect()
    }
}

/// Runs `work` on a pool of that many threads, or of one for each core.
pub fn in_parallel<T: Send>(jobs: Option<NonZeroU16>, work: impl FnOnce() -> T + Send) -> Result<T> {
    // Room for the deepest source, so that no case pays for a stack of its own.
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(jobs.map_or(0, |jobs| jobs.get().into()))
        .stack_size(40 << 20);
    Ok(pool.build().map_err(|error| Failure::usage(format!("cannot start threads: {error}")))?.install(work))
}
