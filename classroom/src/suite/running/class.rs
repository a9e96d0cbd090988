//! Runs one suite on the compilers of a whole class.
//!
//! A submission that cannot be built or started has a *problem*, and none of its cases is run.
//! Trouble with this computer is different: it stops the whole command, so that it costs nobody a
//! mark.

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

/// What all the submissions share.
pub struct Marking<'a> {
    pub suite: &'a Suite,
    pub reference: Option<&'a Reference<'a>>,
    /// The folder of `--keep`.
    pub keep: Option<&'a Path>,
    /// Called with a submission's name and a number of its cases, whenever that many more are done.
    pub progress: &'a (dyn Fn(&str, usize) + Sync),
}

/// A submission, and how it is to be tried.
pub struct Entrant<'a> {
    pub submission: &'a Submission,
    pub rules: &'a Rules,
    pub toolchain: Toolchain<'a>,
    pub build: Option<&'a Build>,
}

/// What came of trying a submission.
enum Tried {
    Ran(Vec<CaseResult>),
    /// The submission could not be run, for this reason.
    Problem(String),
}

impl Marking<'_> {
    /// Marks the submissions in parallel. Fails, and gives no marks, for trouble that is no
    /// student's fault.
    pub fn mark_all(&self, entrants: &[Entrant<'_>]) -> Result<Vec<Marked>> {
        entrants
            .par_iter()
            .with_max_len(1)
            .map(|entrant| self.mark(entrant))
            .collect()
    }

    fn mark(&self, entrant: &Entrant<'_>) -> Result<Marked> {
        let name = entrant.submission.name.clone();
        let tried = self.try_and_explain(entrant);
        signals::check()?;
        match tried? {
            Tried::Ran(results) => Ok(Marked {
                name,
                problem: None,
                results,
            }),
            Tried::Problem(problem) => {
                (self.progress)(&name, self.suite.cases());
                let results = self
                    .suite
                    .chosen_cases()
                    .map(|case| CaseResult::new(case, Verdict::NotRun))
                    .collect();
                Ok(Marked {
                    name,
                    problem: Some(problem.trim_end().to_owned()),
                    results,
                })
            }
        }
    }

    /// Tries a submission. If it has a problem, adds the likeliest cause.
    fn try_and_explain(&self, entrant: &Entrant<'_>) -> Result<Tried> {
        let given = &entrant.submission.path;
        let folder = match given.metadata().and_then(|_| std::path::absolute(given)) {
            Ok(folder) => folder,
            Err(error) => {
                let failure = files::failure("read", given, error);
                return Ok(Tried::Problem(failure.cause().into()));
            }
        };
        let mut commands = vec![entrant.toolchain.command.words()];
        if let Some(interpreter) = &entrant.rules.interpreter {
            commands.push(interpreter.words());
        }
        let inquiry = Inquiry {
            folder: &folder,
            commands,
            build: entrant.build.map(Build::words).unwrap_or_default(),
        };
        if let Some(problem) = inquiry.evident_problem() {
            return Ok(Tried::Problem(problem));
        }
        let tried = self.build_and_run(entrant, &folder)?;
        if let Tried::Problem(problem) = &tried
            && let Some(cause) = inquiry.likeliest_cause()
        {
            return Ok(Tried::Problem(format!("{cause}\n{problem}")));
        }
        Ok(tried)
    }

    fn build_and_run(&self, entrant: &Entrant<'_>, folder: &Path) -> Result<Tried> {
        let Entrant {
            submission,
            rules,
            toolchain,
            build,
        } = *entrant;
        (self.progress)(&submission.name, 0);
        if let Some(build) = build
            && let Some(problem) = build.run(folder)?
        {
            return Ok(Tried::Problem(problem));
        }
        let compiler = Compiler::new(toolchain, Some(folder), self.suite, rules);
        if let Some(defect) = compiler.defect()? {
            return Ok(Tried::Problem(defect.into()));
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
            Ok(results) => Ok(Tried::Ran(results)),
            Err(Obstacle::Theirs(failure)) => Ok(Tried::Problem(failure.cause().into())),
            Err(Obstacle::Ours(failure)) => Err(failure),
        }
    }
}
