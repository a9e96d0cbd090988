//! One case: runs it, has it judged, and gathers the evidence.

use std::time::Instant;

use tam_engine::internal::ProgramInternals;
use tam_inspect::explain::EXTENSION_HINT;
use tam_inspect::output;

use super::observe::{Attempt, MAX_WARNINGS, Task};
use super::trial::Trial;
use super::{bless, clue};
use crate::failure::{Failure, Result};
use crate::host::files;
use crate::host::process::Obstacle;
use crate::suite::cases::discover::Role;
use crate::suite::cases::expectations;
use crate::suite::result::{CaseFiles, CaseResult, Caution, Clue, Cost, Evidence, Quality};
use crate::suite::toolchain::compiler::Launch;
use crate::suite::toolchain::crashes;
use crate::suite::toolchain::reference::{Baseline, Reference};
use crate::suite::verdict::{End, Expected, Observed, Verdict, judge};

impl<'a> Trial<'a> {
    /// Runs and judges the case. The command that repeats a failure is left for the caller to add.
    pub fn run(&self) -> std::result::Result<CaseResult, Obstacle> {
        let began = Instant::now();
        let mut result = match self.read_files() {
            Ok((expected, input)) => self.run_with(&expected, &input)?,
            Err(failure) => self.unreadable(failure),
        };
        result.time = began.elapsed();
        Ok(result)
    }

    /// Reads the case's expectations and its input.
    fn read_files(&self) -> Result<(Expected, String)> {
        let expected = expectations::read(self.subject, self.case, self.tools.rules)?;
        let input = match self.input_file() {
            Some(path) => files::read_text(&path)?,
            None => String::new(),
        };
        Ok((expected, input))
    }

    /// The result of a case whose files cannot be read or written.
    fn unreadable(&self, failure: Failure) -> CaseResult {
        let evidence = Evidence {
            messages: failure.message,
            ..Evidence::default()
        };
        CaseResult {
            evidence: Some(Box::new(evidence)),
            ..CaseResult::new(self.case, Verdict::Unreadable)
        }
    }

    fn run_with(
        &self,
        expected: &Expected,
        input: &str,
    ) -> std::result::Result<CaseResult, Obstacle> {
        let rules = self.tools.rules;
        let mut options = rules.limits(expected.output.as_deref());
        options.count_steps = self.reference().is_some();
        let task = Task {
            input,
            options: &options,
            expected,
        };
        let mut observed = self.attempt().observe(task)?;

        let mut verdict = judge(expected, &observed, &rules.leniency);
        if self.is_hollow(observed.end)? {
            verdict = verdict.with_hollow_rejection();
        } else if rules.bless {
            verdict = match bless::case(self, expected, &mut observed, verdict, input) {
                Ok(verdict) => verdict,
                Err(failure) => return Ok(self.unreadable(failure)),
            };
        }
        if verdict == Verdict::Passed(End::Rejected) {
            let compiler = self.tools.compiler.filter(|_| self.prepared.is_theirs());
            if let Some(objection) = self.objection_to_twin(compiler, expected)? {
                verdict = Verdict::TwinRefused;
                observed.explanation = objection;
            }
        }

        let baseline = match self.reference() {
            Some(reference) => {
                reference.baseline(&self.case.name, || self.run_reference(reference, task))?
            }
            None => Baseline::default(),
        };
        let mut result = CaseResult::new(self.case, verdict);
        if result.passed() {
            result.quality = self.quality(&observed, baseline).map(Box::new);
        } else {
            let evidence = self.evidence(task, &observed, &result.verdict, baseline)?;
            result.evidence = Some(Box::new(evidence));
        }
        result.note = observed.note;
        Ok(result)
    }

    fn attempt(&self) -> Attempt<'a> {
        Attempt {
            rules: self.tools.rules,
            submission: self.tools.submission,
            prepared: self.prepared,
            names: self.names,
        }
    }

    /// Whether the case was refused by someone else's compiler that accepts no program at all.
    fn is_hollow(&self, end: End) -> Result<bool> {
        let Some(compiler) = self.tools.compiler else {
            return Ok(false);
        };
        let has_rejected = end == End::Rejected && self.prepared.is_theirs();
        // A crash may mean that the compiler cannot start, which is worth finding out and saying
        // once.
        if !has_rejected && end != End::CompilerCrashed {
            return Ok(false);
        }
        Ok(compiler.defect()?.is_some())
    }

    /// The reference to hold the code against. Only someone else's code is held against one.
    fn reference(&self) -> Option<&'a Reference<'a>> {
        if self.prepared.is_theirs() {
            self.tools.reference
        } else {
            None
        }
    }

    /// Finds out how the reference's code does on this case.
    fn run_reference(&self, reference: &Reference<'_>, task: Task<'_>) -> Result<Baseline> {
        let rules = self.tools.rules;
        let prepared = reference.compiled(self.subject)?;
        let is_our_own = !reference.is_given();
        if rules.interpreter.is_some() || (is_our_own && !self.subject.has_extension("tri")) {
            return Ok(Baseline::default());
        }
        let attempt = Attempt {
            prepared: &prepared,
            ..self.attempt()
        };
        let observed = attempt.observe(task)?;
        let mut passes = match judge(task.expected, &observed, &rules.leniency) {
            // Our compiler words its errors in its own way.
            Verdict::WrongMessage(_) if is_our_own => Some(true),
            // The course may have extended the language further than our compiler knows.
            Verdict::WrongEnd {
                seen: End::Rejected,
                ..
            } if is_our_own => None,
            verdict => Some(verdict.is_pass()),
        };
        if passes == Some(true) {
            let objection = self.objection_to_twin(reference.compiler(), task.expected)?;
            if objection.is_some() {
                // What is a syntax error to our own compiler may be a course's own language.
                let twin = task.expected.twin.as_deref().unwrap_or_default();
                let may_be_extended = is_our_own && !self.breaks_a_rule(twin);
                passes = (!may_be_extended).then_some(false);
            }
        }
        let cost = match prepared.accepted(&rules.leniency) {
            Some(code) if passes == Some(true) => Some(Cost::of(code, &observed)),
            _ => None,
        };
        Ok(Baseline { passes, cost })
    }

    /// How good the code of a passing case is, if it is someone else's.
    fn quality(&self, observed: &Observed<'_>, baseline: Baseline) -> Option<Quality> {
        if self.reference().is_none() || observed.end == End::Rejected {
            return None;
        }
        let code = self.prepared.program.as_ref().ok()?;
        let warnings = code
            .image()
            .verify()
            .iter()
            .take(MAX_WARNINGS)
            .map(|warning| Caution {
                text: clue::describe(code, warning),
                is_harmless: warning.is_about_a_field(),
            })
            .collect();
        Some(Quality {
            cost: Cost::of(code, observed),
            reference: baseline.cost,
            warnings,
        })
    }

    fn evidence(
        &self,
        task: Task<'_>,
        observed: &Observed<'_>,
        verdict: &Verdict,
        baseline: Baseline,
    ) -> Result<Evidence> {
        let mut evidence = Evidence {
            messages: observed.messages().collect::<Vec<_>>().join("\n"),
            reference_passes: baseline.passes,
            files: Some(self.files()),
            ..Evidence::default()
        };
        if task.expected.end == End::Rejected && matches!(observed.end, End::Ran(_)) {
            evidence.remark = self.describe_acceptance();
        }
        match observed.end {
            End::Ran(_) => {
                if let Some(wanted) = &task.expected.output {
                    let ignore_trailing_space = self.tools.rules.leniency.ignore_trailing_space;
                    let diff = output::diff(wanted, &observed.output, ignore_trailing_space);
                    evidence.diff = diff.unwrap_or_default();
                }
                evidence.may_need_interpreter = observed.may_need_interpreter();
                if !evidence.may_need_interpreter {
                    evidence.clue = self.clue(task)?;
                } else if self.tools.submission.is_some() {
                    // The hint is for the teacher, who gets it as a note.
                    let lines = evidence.messages.lines();
                    let kept: Vec<_> = lines
                        .filter(|line| !line.contains(EXTENSION_HINT))
                        .collect();
                    evidence.messages = kept.join("\n");
                }
            }
            // The error on the program itself is not why such a case fails.
            End::Rejected if *verdict == Verdict::TwinRefused => {
                let error = crashes::first_error(&observed.explanation);
                evidence.first_error = error.map(String::from);
            }
            End::Rejected => {
                evidence.first_error = self.prepared.first_error();
                evidence.cause = evidence.first_error.clone();
            }
            End::CompilerCrashed => {
                evidence.first_error = self.prepared.first_error();
                // Two crashes are one only if their traces agree.
                let trace = evidence
                    .first_error
                    .as_ref()
                    .zip(self.prepared.crash_place());
                evidence.cause = trace.map(|(error, place)| format!("{error}, {place}"));
                if evidence.cause.is_some() {
                    evidence.first_error = evidence.cause.clone();
                } else {
                    let ending = observed.explanation.lines().next();
                    evidence.first_error = evidence.first_error.or(ending.map(String::from));
                    evidence.remark = self.describe_flakiness()?;
                }
            }
            End::BadObject | End::CompilerTimeout => {
                evidence.first_error = observed.explanation.lines().next().map(String::from);
            }
            _ => {}
        }
        Ok(evidence)
    }

    /// Compiles the program again after a crash with no trace, and says so if it goes otherwise.
    fn describe_flakiness(&self) -> Result<Option<String>> {
        let Some(compiler) = self.tools.compiler else {
            return Ok(None);
        };
        let again = compiler.compile(self.subject, Launch::Fresh)?;
        let is_flaky = !self.prepared.is_from_shared_jvm && !again.is_like(self.prepared);
        let remark =
            "a second try went otherwise, so the crash may have nothing to do with this program";
        Ok(is_flaky.then(|| remark.into()))
    }

    fn files(&self) -> CaseFiles {
        CaseFiles {
            program: self.subject.program.clone(),
            input: self.input_file(),
            output: self.subject.file(self.case, Role::Output),
            twin: self.subject.file(self.case, Role::Twin),
        }
    }

    /// Looks for the fault in someone else's code that ran on our machine, and gave a wrong result.
    fn clue(&self, task: Task<'_>) -> Result<Option<Clue>> {
        let rules = self.tools.rules;
        if !self.prepared.is_theirs()
            || rules.interpreter.is_some()
            || task.expected.end == End::Rejected
        {
            return Ok(None);
        }
        let Ok(object) = &self.prepared.program else {
            return Ok(None);
        };
        let compiled = match self.tools.reference {
            Some(reference) => Some(reference.compiled(self.subject)?),
            None => None,
        };
        let right_code = compiled
            .as_ref()
            .and_then(|compiled| compiled.accepted(&rules.leniency));
        Ok(clue::find(right_code, object, task, &rules.leniency))
    }
}
