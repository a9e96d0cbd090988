//! One case: run it, have it judged, and gather the evidence.

use std::path::PathBuf;
use std::time::Instant;

use tam_engine::RunOptions;
use tam_engine::internal::ProgramInternals;
use tam_inspect::output;

use super::observe::{Attempt, MOST_WARNINGS};
use super::trial::Trial;
use super::{bless, clue};
use crate::failure::Result;
use crate::host::files;
use crate::host::process::Obstacle;
use crate::suite::cases::discover::Role;
use crate::suite::cases::expectations;
use crate::suite::result::{CaseResult, Cost, Evidence, Quality};
use crate::suite::toolchain::compiler::Compiler;
use crate::suite::toolchain::reference::Baseline;
use crate::suite::verdict::{End, Expected, Observed, Verdict, judge};

impl<'a> Trial<'a> {
    pub fn input_file(&self) -> Option<PathBuf> {
        self.subject
            .file(self.case, Role::Input)
            .or_else(|| self.tools.rules.input.clone())
    }

    pub fn run(&self) -> std::result::Result<CaseResult, Obstacle> {
        let began = Instant::now();
        let read = expectations::read(self.subject, self.case, self.tools.rules.bless).and_then(
            |expected| {
                Ok((
                    expected,
                    self.input_file()
                        .map_or(Ok(String::new()), |path| files::read_text(&path))?,
                ))
            },
        );
        let result = match read {
            Ok((expected, input)) => self.conclude(&expected, &input)?,
            Err(failure) => self.unreadable(failure.message),
        };
        Ok(CaseResult {
            time: began.elapsed(),
            ..result
        })
    }

    fn unreadable(&self, messages: String) -> CaseResult {
        let evidence = Some(Box::new(Evidence {
            messages,
            ..Evidence::default()
        }));
        CaseResult {
            evidence,
            ..CaseResult::new(self.case, Verdict::Unreadable)
        }
    }

    fn conclude(
        &self,
        expected: &Expected,
        input: &str,
    ) -> std::result::Result<CaseResult, Obstacle> {
        let rules = self.tools.rules;
        let mut options = rules.limits(expected.output.as_deref());
        options.count_steps = self.is_compared();
        let mut observed = self.attempt().observe(expected, input, &options)?;
        let has_rejected = observed.end == End::Rejected && self.prepared.compilation.is_some();
        // A crash may show that it cannot start, which is worth saying once.
        let compiler = self
            .tools
            .compiler
            .filter(|_| has_rejected || observed.end == End::CompilerCrashed);
        let is_hollow = compiler
            .map(Compiler::defect)
            .transpose()?
            .flatten()
            .is_some();
        let mut verdict = judge(expected, &observed, &rules.leniency).unless_hollow(is_hollow);
        if rules.bless && !is_hollow {
            verdict = match bless::case(self, expected, &mut observed, verdict, input) {
                Ok(verdict) => verdict,
                Err(failure) => return Ok(self.unreadable(failure.message)),
            };
        }
        let baseline = self.baseline(expected, input, &options)?;
        let evidence = (!verdict.is_pass())
            .then(|| self.evidence(expected, &observed, input, &options, baseline));
        let evidence = evidence.transpose()?.map(Box::new);
        let code = self
            .prepared
            .program
            .as_ref()
            .ok()
            .filter(|_| verdict.is_pass() && self.is_compared());
        let quality = code.filter(|_| observed.end != End::Rejected).map(|code| {
            let warnings = code
                .image()
                .verify()
                .iter()
                .take(MOST_WARNINGS)
                .map(|warning| clue::describe(code, warning))
                .collect();
            Box::new(Quality {
                cost: Cost::of(code, &observed),
                reference: baseline.cost,
                warnings,
            })
        });
        Ok(CaseResult {
            note: observed.note,
            evidence,
            quality,
            ..CaseResult::new(self.case, verdict)
        })
    }

    /// Whether the code is someone else's, and there is a reference to hold it against.
    fn is_compared(&self) -> bool {
        self.tools.reference.is_some() && self.prepared.compilation.is_some()
    }

    fn baseline(&self, expected: &Expected, input: &str, options: &RunOptions) -> Result<Baseline> {
        let Some(reference) = self.tools.reference.filter(|_| self.is_compared()) else {
            return Ok(Baseline::default());
        };
        reference.baseline(&self.case.name, || {
            let (prepared, leniency) = (
                reference.compiled(self.subject)?,
                &self.tools.rules.leniency,
            );
            if self.tools.rules.interpreter.is_some()
                || (!reference.is_given() && !self.subject.has_extension("tri"))
            {
                return Ok(Baseline::default());
            }
            let observed = Attempt {
                prepared: &prepared,
                ..self.attempt()
            }
            .observe(expected, input, options)?;
            let passes = match judge(expected, &observed, leniency) {
                // Our compiler has its own words, and knows only standard Triangle.
                Verdict::WrongMessage(_) if !reference.is_given() => Some(true),
                Verdict::WrongEnd {
                    seen: End::Rejected,
                    ..
                } if !reference.is_given() => None,
                verdict => Some(verdict.is_pass()),
            };
            let code = prepared.accepted(leniency).filter(|_| passes == Some(true));
            Ok(Baseline {
                passes,
                cost: code.map(|code| Cost::of(code, &observed)),
            })
        })
    }

    fn attempt(&self) -> Attempt<'a> {
        Attempt {
            rules: self.tools.rules,
            submission: self.tools.submission,
            prepared: self.prepared,
            names: self.names,
        }
    }

    fn evidence(
        &self,
        expected: &Expected,
        observed: &Observed<'_>,
        input: &str,
        options: &RunOptions,
        baseline: Baseline,
    ) -> Result<Evidence> {
        let (rules, has_run) = (self.tools.rules, matches!(observed.end, End::Ran(_)));
        let wanted = expected.output.as_ref().filter(|_| has_run);
        let diff = wanted.and_then(|wanted| {
            output::diff(
                wanted,
                &observed.output,
                rules.leniency.ignore_trailing_space,
            )
        });
        let is_traceable = has_run
            && self.prepared.compilation.is_some()
            && rules.interpreter.is_none()
            && expected.end != End::Rejected;
        let mut clue = None;
        if let Some(object) = self.prepared.program.as_ref().ok().filter(|_| is_traceable) {
            let reference = self
                .tools
                .reference
                .map(|reference| reference.compiled(self.subject))
                .transpose()?;
            clue = clue::find(
                reference
                    .as_ref()
                    .and_then(|reference| reference.accepted(&rules.leniency)),
                object,
                clue::Run {
                    input,
                    options,
                    expected,
                    leniency: &rules.leniency,
                },
            );
        }
        let messages: Vec<&str> = observed
            .warnings
            .iter()
            .chain([&observed.explanation])
            .map(String::as_str)
            .collect();
        let is_refused = matches!(observed.end, End::Rejected | End::CompilerCrashed);
        Ok(Evidence {
            messages: messages.join("\n"),
            first_error: is_refused.then(|| self.prepared.first_error()).flatten(),
            diff: diff.unwrap_or_default(),
            command: String::new(),
            clue,
            reference_passes: baseline.passes,
        })
    }
}
