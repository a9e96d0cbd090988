//! `tam reduce`: reduces a program that the user has brought.
//!
//! Someone must say what each smaller program ought to do. For standard Triangle, and for the
//! language of `--language`, that is our own evaluator. For any other it is the compiler of
//! `--reference`.

use tam_engine::Status;
use tam_frontend::{Diagnostic, Source};
use tam_generate::reduce::Texts;
use tam_generate::{Case, Expectation, Set, Unfit};

use super::examiner::Examiner;
use super::fault::{Failing, Outcome};
use super::finding::Finding;
use super::plan::Origin;
use super::reduction;
use crate::failure::{Exit, Failure, Result};
use crate::host::signals;
use crate::suite::running::observe;
use crate::suite::toolchain::compiler::{Compiler, Launch};
use crate::suite::verdict::End;

/// Our evaluator is slow, so a program that needs more phrases than this is first tried on the
/// machine, for at most [`MAX_STEPS`].
const QUICK_PHRASES: u64 = 1_000_000;
const MAX_STEPS: u64 = 200_000_000;
/// Our evaluator gives up on the user's program after this many phrases.
const MAX_PHRASES: u64 = 4 * MAX_STEPS;
const USE_A_REFERENCE: &str = "if your course extends the language, \
    `--language` describes its constructs, and `--reference` names a compiler that can say what is right";
const UNCONFIRMED: &str =
    "cannot reduce the program, since the compiler does not fail on it every time";

/// Reduces a source and its input. Returns `None` if the compiler gets the program right.
pub fn reduce(examiner: &Examiner<'_>, texts: Texts) -> Result<Option<Finding>> {
    let source = &texts.source;
    let evaluated = evaluate(examiner, &texts)?;
    signals::check()?;
    let smallest = match (evaluated, &examiner.reference) {
        (Ok(case), _) if is_ours_to_judge(examiner, &case)? => reduce_by_evaluator(examiner, case)?,
        (_, Some(reference)) => reduce_with_reference(examiner, reference, &texts)?,
        (Ok(_), None) => return Err(in_unknown_language(examiner, source)),
        (Err(unfit), None) => return Err(no_one_result(examiner, source, unfit)),
    };
    let Some(smallest) = smallest else {
        return Ok(None);
    };
    match Finding::confirmed(examiner, smallest, Origin::default())? {
        Some(finding) => Ok(Some(finding)),
        None => Err(Failure::usage(UNCONFIRMED)),
    }
}

/// Works out what a program in a language that we know must do. Fails if a long run does not end
/// well on the machine, unless there is a reference to ask.
fn evaluate(examiner: &Examiner<'_>, texts: &Texts) -> Result<std::result::Result<Case, Unfit>> {
    let rules = examiner.rules;
    let Texts { source, input } = texts;
    let within = |phrases| Case::new(source.clone(), input.clone(), rules.evaluation(phrases));
    let quick = within(QUICK_PHRASES);
    if !quick.as_ref().is_err_and(|unfit| unfit.is_too_long()) {
        return Ok(quick);
    }

    let program = examiner.own_code(source)?;
    let mut options = rules.limits(None);
    options.max_steps = Some(MAX_STEPS);
    let run = observe::run(false, &program, input, &options)?;
    match run.end {
        End::HALTED => Ok(within(MAX_PHRASES)),
        End::Ran(Status::StepLimit | Status::Timeout) => Ok(quick),
        _ if examiner.reference.is_some() => Ok(quick),
        _ => Err(Failure {
            exit: Exit::Rejected,
            message: format!(
                "{}\ntam: cannot reduce the program, since it does not halt normally with tam's own compiler",
                run.explanation.trim_end()
            ),
        }),
    }
}

/// The program with the compiler's fault on it, or `None` if the compiler gets it right.
fn failing(examiner: &Examiner<'_>, case: Case) -> Result<Option<Failing>> {
    match examiner.examine(&case)? {
        Outcome::Failed(fault) => Ok(Some(Failing {
            case,
            fault: *fault,
        })),
        Outcome::Passed if examiner.flakiness().is_none() => Ok(None),
        Outcome::Passed | Outcome::Untold => Err(Failure::usage(UNCONFIRMED)),
    }
}

fn reduce_by_evaluator(examiner: &Examiner<'_>, case: Case) -> Result<Option<Failing>> {
    // A compiler that rejects everything would seem right about a wrong program.
    if let Some(defect) = examiner.defect()? {
        return Err(Failure::usage(defect));
    }
    let Some(original) = failing(examiner, case)? else {
        return Ok(None);
    };
    reduction::reduce(examiner, original).map(Some)
}

fn reduce_with_reference(
    examiner: &Examiner<'_>,
    reference: &Compiler<'_>,
    texts: &Texts,
) -> Result<Option<Failing>> {
    let mut oracle = ReferenceOracle {
        examiner,
        reference,
        sanitize: true,
        max_steps: None,
    };
    if matches!(oracle.ask(texts)?, Answer::Unknown(_)) {
        oracle.sanitize = false;
    }
    let case = match oracle.ask(texts)? {
        Answer::Known(case) => case,
        Answer::Unknown(cause) => {
            return Err(Failure::usage(format!(
                "cannot reduce the program, since `--reference` gives no result to compare with: {cause}"
            )));
        }
    };
    let Some(original) = failing(examiner, case)? else {
        return Ok(None);
    };
    let case = &original.case;

    // A candidate that runs much longer than the original has probably lost the exit of a loop.
    oracle.max_steps = Some(4 * case.phrases + 10_000);
    let expectation = case.expectation.clone();
    let was_right = case.is_right();
    let is_alike = |new: &Case| new.expectation == expectation || (was_right && new.is_right());
    let case_of = |texts: &Texts| match oracle.ask(texts)? {
        Answer::Known(new) if is_alike(&new) => Ok(Some(new)),
        _ => Ok(None),
    };
    reduction::reduce_by_tokens(examiner, original, &case_of).map(Some)
}

/// The failure for a source that we cannot parse, when there is no reference to ask.
fn in_unknown_language(examiner: &Examiner<'_>, source: &str) -> Failure {
    let errors = match examiner.own_code(source) {
        Ok(_) => String::new(),
        Err(errors) => format!("{errors}\n"),
    };
    Failure {
        exit: Exit::Rejected,
        message: format!(
            "{errors}tam: this is not {}; {USE_A_REFERENCE}",
            examiner.rules.language_name()
        ),
    }
}

/// The failure for a program on which right compilers may differ.
fn no_one_result(examiner: &Examiner<'_>, source: &str, Unfit { cause, span }: Unfit) -> Failure {
    let error = Diagnostic::error(
        span,
        format!("cannot reduce the program: tam cannot tell what it should print, since {cause}"),
    );
    let message = error.render(examiner.file_name, Some(&Source::new(source.to_owned())));
    Failure {
        exit: Exit::Rejected,
        message: message.trim_end().into(),
    }
}

/// Whether our own evaluator's expectation can be trusted. What is a syntax error to us may be an
/// extension of the course's language.
fn is_ours_to_judge(examiner: &Examiner<'_>, case: &Case) -> Result<bool> {
    Ok(!case.is_syntax_error() && examiner.is_upheld(case)?)
}

/// Finds a program's expectation by compiling it with the reference, and running the code.
#[derive(Clone, Copy)]
struct ReferenceOracle<'a> {
    examiner: &'a Examiner<'a>,
    reference: &'a Compiler<'a>,
    /// Whether a program with warnings from the sanitizer is refused, since its result may be luck.
    /// This is off if the original program has warnings already.
    sanitize: bool,
    max_steps: Option<u64>,
}

/// What the reference says of a program.
enum Answer {
    Known(Case),
    /// The program has no result to keep, for this reason.
    Unknown(String),
}

impl ReferenceOracle<'_> {
    fn ask(&self, Texts { source, input }: &Texts) -> Result<Answer> {
        let rules = self.examiner.rules;
        let prepared =
            self.reference
                .compile_text(self.examiner.file_name, source, Launch::Fresh)?;
        let known = |expectation, phrases| {
            Answer::Known(Case {
                language: rules.language(),
                source: source.clone(),
                input: input.clone(),
                expectation,
                twin: None,
                constructs: Set::default(),
                phrases,
            })
        };
        if let Some(refusal) = prepared.refusal(&rules.leniency, None) {
            if refusal.end != End::Rejected {
                return Ok(Answer::Unknown(refusal.explanation));
            }
            // The digits are left out, since the error's place changes as the text shrinks.
            let error = prepared.first_error().unwrap_or_default();
            let expectation = Expectation::Rejected {
                rule: None,
                message: error.replace(|c: char| c.is_ascii_digit(), ""),
                errors: 1,
            };
            return Ok(known(expectation, 0));
        }
        let program = match &prepared.program {
            Ok(program) => program,
            Err(unfit) => return Ok(Answer::Unknown(unfit.message.clone())),
        };

        let mut options = rules.limits(None);
        options.max_steps = self.max_steps.or(options.max_steps);
        options.count_steps = true;
        let run = observe::run(self.sanitize, program, input, &options)?;
        if run.end != End::HALTED || !run.warnings.is_empty() {
            return Ok(Answer::Unknown(run.explanation));
        }
        // We cannot count the phrases of another language, so its steps stand in for them.
        let expectation = Expectation::Prints(rules.leniency.cut(run.output));
        Ok(known(expectation, run.steps.unwrap_or_default()))
    }
}
