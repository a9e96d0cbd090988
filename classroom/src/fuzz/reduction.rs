//! Cuts a failing program down, with the compiler as the judge of each step.
//!
//! `tam-generate` proposes smaller *candidates*. Each needs an expectation of its own, since
//! cutting a program changes what it prints, and an [`Oracle`] supplies that. A candidate is taken
//! if the compiler still fails it in the same way. Several are tried at once, but the first in
//! order wins, so the result does not depend on the timing.

use std::ops::ControlFlow;

use rayon::prelude::*;
use tam_generate::reduce::{self, Judge, Texts};
use tam_generate::{Case, Expectation};

use super::examiner::Examiner;
use super::fault::{Failing, Fault, Kind};
use crate::failure::{Failure, Result};
use crate::host::signals;
use crate::suite::result::ClueKind;
use crate::suite::toolchain::compiler::{Compiler, Launch};

/// Gives a source and its input their expectation, or `None` if they have no one right result.
pub type Oracle<'a> = dyn Fn(&Texts) -> Result<Option<Case>> + Sync + 'a;

/// What a reduction removes at each step.
#[derive(Clone, Copy)]
enum Method {
    /// Phrases of the syntax tree, or tokens if the program has no tree.
    ByTree,
    ByTokens,
}

/// A reduction in progress.
struct Reduction<'a> {
    examiner: &'a Examiner<'a>,
    compiler: &'a Compiler<'a>,
    oracle: &'a Oracle<'a>,
    /// The fault that a candidate must keep.
    original: &'a Fault,
    /// The key of the original's suspect, if a candidate must have that too.
    suspect: Option<String>,
    /// The last candidate that was taken.
    best: Option<Failing>,
    /// What has stopped the reduction early.
    obstacle: Option<Failure>,
}

/// The key of the instruction that a comparison with right code blames, if it blames one.
fn suspect_of(examiner: &Examiner<'_>, case: &Case, fault: &Fault) -> Result<Option<String>> {
    let clue = examiner.clue(case, fault)?;
    let suspect = clue.filter(|clue| clue.kind == ClueKind::Suspect);
    Ok(suspect.map(|suspect| suspect.bug))
}

impl Reduction<'_> {
    fn is_like_original(&self, case: &Case, fault: &Fault) -> Result<bool> {
        let original = self.original;
        let is_alike = fault.kind == original.kind
            && fault.gist.is_like(&original.gist)
            && fault.may_need_interpreter == original.may_need_interpreter;
        if !is_alike || self.suspect.is_none() {
            return Ok(is_alike);
        }
        Ok(suspect_of(self.examiner, case, fault)? == self.suspect)
    }

    /// Tries a candidate, and returns it if it fails as the original did.
    fn try_case(&self, case: Case) -> Result<Option<Failing>> {
        let fault = self
            .examiner
            .fault_of(self.compiler, &case, Launch::Reused)?;
        if let Some(fault) = fault
            && self.is_like_original(&case, &fault)?
            && self.examiner.is_upheld(&case)?
        {
            return Ok(Some(Failing { case, fault }));
        }
        Ok(None)
    }

    /// Tries candidates in parallel, takes the first that fails, and returns its index. Breaks if
    /// the reduction cannot go on.
    fn first_of<T: Sync>(
        &mut self,
        candidates: &[T],
        case_of: impl Fn(&T) -> Result<Option<Case>> + Sync,
    ) -> ControlFlow<(), Option<usize>> {
        let try_candidate = |candidate| {
            signals::check()?;
            match case_of(candidate)? {
                Some(case) => self.try_case(case),
                None => Ok(None),
            }
        };
        let results: Result<Vec<_>> = candidates
            .par_iter()
            .with_max_len(1)
            .map(try_candidate)
            .collect();
        let results = match results {
            Ok(results) => results,
            Err(obstacle) => {
                self.obstacle = Some(obstacle);
                return ControlFlow::Break(());
            }
        };
        for (index, result) in results.into_iter().enumerate() {
            let Some(failing) = result else { continue };
            let work = format!("reducing: {} characters left", failing.case.source.len());
            self.examiner.progress.doing(work);
            self.best = Some(failing);
            return ControlFlow::Continue(Some(index));
        }
        ControlFlow::Continue(None)
    }
}

impl Judge<Case> for Reduction<'_> {
    fn width(&self) -> usize {
        rayon::current_num_threads()
    }

    fn first_failing(&mut self, candidates: &[Case]) -> ControlFlow<(), Option<usize>> {
        self.first_of(candidates, |case| Ok(Some(case.clone())))
    }
}

impl Judge<Texts> for Reduction<'_> {
    fn width(&self) -> usize {
        rayon::current_num_threads()
    }

    fn first_failing(&mut self, candidates: &[Texts]) -> ControlFlow<(), Option<usize>> {
        self.first_of(candidates, self.oracle)
    }
}

/// Reduces a program in a language that we know, with our own evaluator as the oracle.
pub fn reduce(examiner: &Examiner<'_>, original: Failing) -> Result<Failing> {
    // A candidate that runs much longer than the original has probably lost the exit of a loop.
    let settings = examiner.rules.evaluation(2 * original.case.phrases + 1000);
    let expectation = original.case.expectation.clone();
    let oracle = |Texts { source, input }: &Texts| {
        let case = Case::new(source.clone(), input.clone(), settings).ok();
        Ok(case.filter(|case| are_alike(&case.expectation, &expectation)))
    };
    run(examiner, original, &oracle, Method::ByTree)
}

/// Whether two programs are both right, or both wrong for the same reason.
fn are_alike(one: &Expectation, other: &Expectation) -> bool {
    match (one, other) {
        (Expectation::Prints(_), Expectation::Prints(_)) => true,
        (
            Expectation::Rejected { message: one, .. },
            Expectation::Rejected { message: other, .. },
        ) => one == other,
        _ => false,
    }
}

/// Reduces a program in any language.
pub fn reduce_by_tokens(
    examiner: &Examiner<'_>,
    original: Failing,
    oracle: &Oracle<'_>,
) -> Result<Failing> {
    run(examiner, original, oracle, Method::ByTokens)
}

/// Returns the smallest failing program that it finds, or after Ctrl-C the smallest so far.
fn run(
    examiner: &Examiner<'_>,
    original: Failing,
    oracle: &Oracle<'_>,
    method: Method,
) -> Result<Failing> {
    let Failing { case, fault } = &original;
    let compiler = if fault.kind == Kind::CompilerTimeout {
        &examiner.impatient()
    } else {
        &examiner.compiler
    };
    let suspect = match method {
        Method::ByTree => None,
        // No evaluator can tell that a candidate reads outside an array, and so fails only because
        // the two compilers lay out their variables differently. But its suspect would be another.
        Method::ByTokens => suspect_of(examiner, case, fault)?,
    };
    let mut reduction = Reduction {
        examiner,
        compiler,
        oracle,
        original: fault,
        suspect,
        best: None,
        obstacle: None,
    };
    examiner.progress.doing("reducing".into());
    let by_tree = match method {
        Method::ByTree => reduce::by_tree(case, examiner.rules.evaluation(0), &mut reduction),
        Method::ByTokens => None,
    };
    if by_tree.is_none() {
        let texts = Texts {
            source: case.source.clone(),
            input: case.input.clone(),
        };
        reduce::by_tokens(texts, &mut reduction);
        // What is left may fail in a tidy layout too, and then its layout is not to blame.
        let smaller = reduction.best.as_ref().map(|best| best.case.clone());
        if let (Method::ByTree, Some(smaller)) = (method, smaller) {
            reduce::by_tree(&smaller, examiner.rules.evaluation(0), &mut reduction);
        }
    }
    examiner.progress.doing(String::new());
    let Reduction { best, obstacle, .. } = reduction;
    match obstacle {
        Some(obstacle) if signals::check().is_ok() => Err(obstacle),
        _ => Ok(best.unwrap_or(original)),
    }
}
