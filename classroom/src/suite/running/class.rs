//! One suite on the compilers of a whole class.

use std::path::Path;

use rayon::prelude::*;

use super::runner::Runner;
use super::trial::Tools;
use crate::failure::Result;
use crate::host::process::Obstacle;
use crate::host::{files, signals};
use crate::suite::cases::rules::Rules;
use crate::suite::cases::selection::Suite;
use crate::suite::result::{CaseResult, Marked};
use crate::suite::toolchain::build::Build;
use crate::suite::toolchain::causes::Inquiry;
use crate::suite::toolchain::compiler::{Compiler, Toolchain};
use crate::suite::toolchain::reference::Reference;
use crate::suite::toolchain::submission::Submission;
use crate::suite::verdict::Verdict;

pub struct Marking<'a> {
    pub suite: &'a Suite,
    pub reference: Option<&'a Reference<'a>>,
    pub keep: Option<&'a Path>,
    /// Told of a submission's name and of each number of its cases that is done.
    pub progress: &'a (dyn Fn(&str, usize) + Sync),
}

/// A submission, and how it is to be tried.
pub struct Entrant<'a> {
    pub submission: &'a Submission,
    pub rules: &'a Rules,
    pub toolchain: Toolchain<'a>,
    pub build: Option<&'a Build>,
}

enum Attempt {
    Ran(Vec<CaseResult>),
    Problem(String),
}

impl Marking<'_> {
    /// Fails, and gives no marks, for what is no student's fault.
    pub fn mark_all(&self, entrants: &[Entrant<'_>]) -> Result<Vec<Marked>> {
        let each = entrants.par_iter().with_max_len(1).map(|entrant| {
            let (name, attempt) = (entrant.submission.name.clone(), self.mark(entrant));
            signals::check()?;
            let problem = match attempt? {
                Attempt::Ran(results) => {
                    return Ok(Marked {
                        name,
                        problem: None,
                        results,
                    });
                }
                Attempt::Problem(problem) => Some(problem.trim_end().to_owned()),
            };
            (self.progress)(&name, self.suite.cases());
            let cases = self.suite.chosen.iter().flat_map(|subject| &subject.cases);
            Ok(Marked {
                name,
                problem,
                results: cases
                    .map(|case| CaseResult::new(case, Verdict::NotRun))
                    .collect(),
            })
        });
        each.collect()
    }

    fn mark(&self, entrant: &Entrant<'_>) -> Result<Attempt> {
        let given = &entrant.submission.path;
        let folder = match given.metadata().and_then(|_| std::path::absolute(given)) {
            Ok(folder) => folder,
            Err(error) => {
                return Ok(Attempt::Problem(
                    files::failure("read", given, error).cause().into(),
                ));
            }
        };
        let commands = [entrant.toolchain.command]
            .into_iter()
            .chain(&entrant.rules.interpreter);
        let inquiry = Inquiry {
            folder: &folder,
            commands: commands.map(|command| command.words()).collect(),
            build: entrant.build.map(Build::words).unwrap_or_default(),
        };
        if let Some(obstacle) = inquiry.obstacle() {
            return Ok(Attempt::Problem(obstacle));
        }
        Ok(match self.attempt(entrant, &folder)? {
            Attempt::Problem(problem) => Attempt::Problem(match inquiry.cause() {
                Some(cause) => format!("{cause}\n{problem}"),
                None => problem,
            }),
            ran => ran,
        })
    }

    fn attempt(
        &self,
        &Entrant {
            submission,
            rules,
            toolchain,
            build,
        }: &Entrant<'_>,
        folder: &Path,
    ) -> Result<Attempt> {
        (self.progress)(&submission.name, 0);
        if let Some(problem) = build.map(|build| build.run(folder)).transpose()?.flatten() {
            return Ok(Attempt::Problem(problem));
        }
        let compiler = Compiler::new(toolchain, Some(folder), self.suite, rules);
        if let Some(defect) = compiler.defect()? {
            return Ok(Attempt::Problem(defect.into()));
        }
        let runner = Runner {
            tools: Tools {
                rules,
                compiler: Some(&compiler),
                reference: self.reference,
                submission: Some(folder),
            },
            keep: self.keep.map(|keep| submission.kept_in(keep)),
            progress: &|cases| (self.progress)(&submission.name, cases),
        };
        match runner.run(&self.suite.chosen) {
            Ok(results) => Ok(Attempt::Ran(results)),
            Err(Obstacle::Theirs(failure)) => Ok(Attempt::Problem(failure.cause().into())),
            Err(Obstacle::Ours(failure)) => Err(failure),
        }
    }
}
