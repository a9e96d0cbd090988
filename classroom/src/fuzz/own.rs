//! `tam reduce`: a user's own program.

use tam_engine::Program;
use tam_frontend::{Diagnostic, Source};
use tam_generate::reduce::Texts;
use tam_generate::{Case, Expectation, Set, Unfit};

use super::examiner::Examiner;
use super::finding::Finding;
use super::plan::Origin;
use super::reduction;
use crate::failure::{Exit, Failure, Result};
use crate::suite::running::observe;
use crate::suite::toolchain::compiler::{Compiler, Launch};
use crate::suite::verdict::End;

const MOST_PHRASES: u64 = 200_000_000;
const USE_A_REFERENCE: &str = "if your course extends the language, `--reference` names a compiler that can say what is right";

/// `None` if the compiler gets it right.
pub fn reduce(examiner: &Examiner<'_>, texts: Texts) -> Result<Option<Finding>> {
    let own = Case::new(
        texts.0.clone(),
        texts.1.clone(),
        examiner.rules.loading.word,
        MOST_PHRASES,
    );
    let smallest = match (own, &examiner.reference) {
        (Ok(case), _) if is_ours_to_judge(examiner, &case)? => {
            // A compiler that rejects everything would seem right about a wrong program.
            if let Some(defect) = examiner.defect()? {
                return Err(Failure::usage(defect));
            }
            let Some(fault) = examiner.fault(&case)? else {
                return Ok(None);
            };
            reduction::reduce(examiner, case, fault)?
        }
        (_, Some(reference)) => {
            let first = Run {
                examiner,
                reference,
                sanitize: true,
                most_steps: None,
            };
            let first = if first.case(&texts)?.is_ok() {
                first
            } else {
                Run {
                    sanitize: false,
                    ..first
                }
            };
            let case = first.case(&texts)?.map_err(|cause| {
                Failure::usage(format!("`--reference` gives no result to keep: {cause}"))
            })?;
            let Some(fault) = examiner.fault(&case)? else {
                return Ok(None);
            };
            let (run, expectation) = (
                Run {
                    most_steps: Some(4 * case.phrases + 10_000),
                    ..first
                },
                case.expectation.clone(),
            );
            let is_alike = |new: &Case| {
                new.expectation == expectation
                    || (new.is_right() && matches!(expectation, Expectation::Prints(_)))
            };
            reduction::reduce_by_tokens(examiner, case, fault, &|texts| {
                Ok(run.case(texts)?.ok().filter(is_alike))
            })?
        }
        (Ok(_), None) => {
            let errors = Program::load(
                examiner.file_name,
                texts.0.as_bytes(),
                examiner.rules.loading,
            )
            .err();
            let errors = errors
                .map(|errors| format!("{errors}\n"))
                .unwrap_or_default();
            return Err(Failure {
                exit: Exit::Rejected,
                message: format!("{errors}tam: this is not standard Triangle; {USE_A_REFERENCE}"),
            });
        }
        (Err(Unfit { cause, span }), None) => {
            let error = Diagnostic::error(
                span,
                format!("the program has no one right result to keep, since {cause}"),
            );
            let message = error.render(examiner.file_name, Some(&Source::new(texts.0)));
            return Err(Failure {
                exit: Exit::Rejected,
                message: message.trim_end().into(),
            });
        }
    };
    let unsure = || {
        Failure::usage(
            "the fault shows only in a shared JVM, or with less time; leave out `--reuse-jvm`",
        )
    };
    Finding::confirmed(examiner, smallest, Origin::default())?
        .ok_or_else(unsure)
        .map(Some)
}

/// A syntax error to us may be an extension to them.
fn is_ours_to_judge(examiner: &Examiner<'_>, case: &Case) -> Result<bool> {
    Ok((case.is_right() || case.rule().is_some()) && examiner.is_upheld(case)?)
}

/// How the reference gives a text its expectation.
#[derive(Clone, Copy)]
struct Run<'a> {
    examiner: &'a Examiner<'a>,
    reference: &'a Compiler<'a>,
    /// Off if the first program has warnings already.
    sanitize: bool,
    most_steps: Option<u64>,
}

impl Run<'_> {
    /// The inner error says why there is none.
    fn case(self, (source, input): &Texts) -> Result<std::result::Result<Case, String>> {
        let (rules, file_name) = (self.examiner.rules, self.examiner.file_name);
        let prepared = self
            .reference
            .compile_text(file_name, source, Launch::Fresh)?;
        let case = |expectation, phrases| Case {
            source: source.clone(),
            input: input.clone(),
            expectation,
            constructs: Set::default(),
            phrases,
        };
        Ok(
            match (prepared.refusal(&rules.leniency, None), &prepared.program) {
                (Some(refusal), _) if refusal.end == End::Rejected => {
                    // Its place changes as the text shrinks.
                    let message = prepared
                        .first_error()
                        .unwrap_or_default()
                        .replace(|c: char| c.is_ascii_digit(), "");
                    Ok(case(
                        Expectation::Rejected {
                            rule: None,
                            message,
                            errors: 1,
                        },
                        0,
                    ))
                }
                (Some(refusal), _) => Err(refusal.explanation),
                (None, Err(unfit)) => Err(unfit.message.clone()),
                (None, Ok(program)) => {
                    let mut options = rules.limits(None);
                    options.max_steps = self.most_steps.or(options.max_steps);
                    options.count_steps = true;
                    let run = observe::run(self.sanitize, program, input, &options)?;
                    match run.end == End::HALTED && run.warnings.is_empty() {
                        true => Ok(case(
                            Expectation::Prints(rules.leniency.cut(run.output)),
                            run.steps.unwrap_or_default(),
                        )),
                        false => Err(run.explanation),
                    }
                }
            },
        )
    }
}
