//! Lets a compiler judge the steps of a reduction.

use std::ops::ControlFlow;

use rayon::prelude::*;
use tam_generate::reduce::{self, Judge, Texts};
use tam_generate::{Case, Expectation};

use super::examiner::Examiner;
use super::fault::{Fault, Kind};
use crate::failure::{Failure, Result};
use crate::host::signals;
use crate::suite::toolchain::compiler::{Compiler, Launch};

/// Gives a text its expectation, or `None` if it has no one right result.
pub type Oracle<'a> = dyn Fn(&Texts) -> Result<Option<Case>> + Sync + 'a;

struct Reduction<'a> {
    examiner: &'a Examiner<'a>,
    compiler: &'a Compiler<'a>,
    oracle: &'a Oracle<'a>,
    kind: Kind,
    gist: String,
    /// The last that has failed.
    best: Option<(Case, Fault)>,
    obstacle: Option<Failure>,
}

impl Reduction<'_> {
    fn first_of<T: Sync>(
        &mut self,
        candidates: &[T],
        case_of: impl Fn(&T) -> Result<Option<Case>> + Sync,
    ) -> ControlFlow<(), Option<usize>> {
        let Reduction {
            examiner,
            compiler,
            kind,
            gist,
            ..
        } = &*self;
        let failing = |candidate| -> Result<Option<(Case, Fault)>> {
            signals::check()?;
            let Some(case) = case_of(candidate)? else {
                return Ok(None);
            };
            let fault = examiner.fault_of(compiler, &case, Launch::Reused)?;
            // Another crash is another fault. A rejection may quote the program in ways that we cannot tell.
            let is_alike = |fault: &Fault| {
                fault.kind == *kind && (*kind != Kind::CompilerCrashed || fault.gist() == *gist)
            };
            let Some(fault) = fault.filter(is_alike) else {
                return Ok(None);
            };
            Ok(examiner.is_upheld(&case)?.then_some((case, fault)))
        };
        let results: Result<Vec<_>> = candidates.par_iter().with_max_len(1).map(failing).collect();
        let results = match results {
            Ok(results) => results,
            Err(obstacle) => {
                self.obstacle = Some(obstacle);
                return ControlFlow::Break(());
            }
        };
        let first = results
            .into_iter()
            .enumerate()
            .find_map(|(index, result)| Some((index, result?)));
        ControlFlow::Continue(first.map(|(index, best)| {
            self.examiner
                .progress
                .doing(format!("reducing: {} characters left", best.0.source.len()));
            self.best = Some(best);
            index
        }))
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

/// For standard Triangle.
pub fn reduce(examiner: &Examiner<'_>, case: Case, fault: Fault) -> Result<(Case, Fault)> {
    let (word, most_phrases, expectation) = (
        examiner.rules.loading.word,
        2 * case.phrases + 1000,
        case.expectation.clone(),
    );
    let oracle = |(source, input): &Texts| {
        let is_alike = |case: &Case| match (&case.expectation, &expectation) {
            (
                Expectation::Rejected { message, .. },
                Expectation::Rejected { message: first, .. },
            ) => message == first,
            (new, _) => {
                matches!(new, Expectation::Prints(_))
                    && matches!(expectation, Expectation::Prints(_))
            }
        };
        Ok(Case::new(source.clone(), input.clone(), word, most_phrases)
            .ok()
            .filter(is_alike))
    };
    run(examiner, case, fault, &oracle, true)
}

/// For any language.
pub fn reduce_by_tokens(
    examiner: &Examiner<'_>,
    case: Case,
    fault: Fault,
    oracle: &Oracle<'_>,
) -> Result<(Case, Fault)> {
    run(examiner, case, fault, oracle, false)
}

/// After Ctrl-C it gives the best so far.
fn run(
    examiner: &Examiner<'_>,
    case: Case,
    fault: Fault,
    oracle: &Oracle<'_>,
    is_standard: bool,
) -> Result<(Case, Fault)> {
    let impatient = (fault.kind == Kind::CompilerTimeout).then(|| examiner.impatient());
    let compiler = impatient.as_ref().unwrap_or(&examiner.compiler);
    let mut reduction = Reduction {
        examiner,
        compiler,
        oracle,
        kind: fault.kind,
        gist: fault.gist(),
        best: None,
        obstacle: None,
    };
    examiner.progress.doing("reducing".into());
    if !is_standard || reduce::by_tree(&case, examiner.rules.loading.word, &mut reduction).is_none()
    {
        reduce::by_tokens((case.source.clone(), case.input.clone()), &mut reduction);
    }
    examiner.progress.doing(String::new());
    match (reduction.obstacle, reduction.best) {
        (Some(obstacle), _) if signals::check().is_ok() => Err(obstacle),
        (_, best) => Ok(best.unwrap_or((case, fault))),
    }
}
