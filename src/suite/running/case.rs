//! One case: run it, have it judged, and gather the evidence.

use std::path::PathBuf;
use std::time::Instant;

use tam_inspect::{explain, output};
use tam_interp::Unobserved;
use tam_jit::Tuning;
use tam_machine::object::ObjectFormat;

use super::trial::{Tools, Trial};
use super::{bless, clue};
use crate::failure::Result;
use crate::host::files;
use crate::host::process::Obstacle;
use crate::suite::cases::discover::Role;
use crate::suite::cases::expectations;
use crate::suite::cases::rules::Rules;
use crate::suite::result::{CaseResult, Cost, Evidence, Quality};
use crate::suite::toolchain::compiler::Compiler;
use crate::suite::toolchain::interpreter;
use crate::suite::toolchain::reference::Baseline;
use crate::suite::verdict::{End, Expected, Observed, Verdict, judge};
use crate::{Program, RunOptions};

const MOST_WARNINGS: usize = 5;

#[derive(Clone, Copy, PartialEq)]
enum Engines {
    Any,
    Exact,
}

impl<'a> Trial<'a> {
    pub fn input_file(&self) -> Option<PathBuf> {
        self.subject.file(self.case, Role::Input).or_else(|| self.tools.rules.input.clone())
    }

    pub fn run(&self) -> std::result::Result<CaseResult, Obstacle> {
        let began = Instant::now();
        let read = expectations::read(self.subject, self.case, self.tools.rules.bless).and_then(|expected| {
            Ok((expected, self.input_file().map_or(Ok(String::new()), |path| files::read_text(&path))?))
        });
        let result = match read {
            Ok((expected, input)) => self.conclude(&expected, &input)?,
            Err(failure) => self.unreadable(failure.message),
        };
        Ok(CaseResult { time: began.elapsed(), ..result })
    }

    fn unreadable(&self, messages: String) -> CaseResult {
        let evidence = Some(Box::new(Evidence { messages, ..Evidence::default() }));
        CaseResult { evidence, ..CaseResult::new(self.case, Verdict::Unreadable) }
    }

    fn conclude(&self, expected: &Expected, input: &str) -> std::result::Result<CaseResult, Obstacle> {
        let rules = self.tools.rules;
        let options =
            RunOptions { count_steps: self.is_compared(), ..rules.limits(expected.output.as_deref()) };
        let observe = |engines| {
            let observed = self.observe(expected, input, &options, engines);
            observed.map(|observed| Observed { output: rules.leniency.cut(observed.output), ..observed })
        };
        let mut observed = observe(Engines::Any)?;
        // Nobody loses a mark, and nothing is blessed, on the word of lifted code alone.
        if observed.is_lifted && !judge(expected, &observed, &rules.leniency).is_pass() {
            observed = observe(Engines::Exact)?;
        }
        let has_rejected = observed.end == End::Rejected && self.prepared.compilation.is_some();
        // A crash may show that it cannot start, which is worth saying once.
        let compiler = self.tools.compiler.filter(|_| has_rejected || observed.end == End::CompilerCrashed);
        let is_hollow = compiler.map(Compiler::defect).transpose()?.flatten().is_some();
        let mut verdict = judge(expected, &observed, &rules.leniency).unless_hollow(is_hollow);
        if rules.bless && !is_hollow {
            verdict = match bless::case(self, expected, &mut observed, verdict, input) {
                Ok(verdict) => verdict,
                Err(failure) => return Ok(self.unreadable(failure.message)),
            };
        }
        let baseline = self.baseline(expected, input, &options)?;
        let evidence =
            (!verdict.is_pass()).then(|| self.evidence(expected, &observed, input, &options, baseline));
        let evidence = evidence.transpose()?.map(Box::new);
        let code = self.prepared.program.as_ref().ok().filter(|_| verdict.is_pass() && self.is_compared());
        let quality = code.filter(|_| observed.end != End::Rejected).map(|code| {
            let warnings = code
                .image
                .verify()
                .iter()
                .take(MOST_WARNINGS)
                .map(|warning| clue::describe(code, warning))
                .collect();
            Box::new(Quality { cost: Cost::of(code, &observed), reference: baseline.cost, warnings })
        });
        Ok(CaseResult { note: observed.note, evidence, quality, ..CaseResult::new(self.case, verdict) })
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
            let (prepared, leniency) = (reference.compiled(self.subject)?, &self.tools.rules.leniency);
            if self.tools.rules.interpreter.is_some()
                || (!reference.is_given() && !self.subject.has_extension("tri"))
            {
                return Ok(Baseline::default());
            }
            let trial = Trial { prepared: &prepared, ..*self };
            let mut observed = trial.observe(expected, input, options, Engines::Any)?;
            observed.output = leniency.cut(observed.output);
            let passes = match judge(expected, &observed, leniency) {
                // Our compiler has its own words, and knows only standard Triangle.
                Verdict::WrongMessage(_) if !reference.is_given() => Some(true),
                Verdict::WrongEnd { seen: End::Rejected, .. } if !reference.is_given() => None,
                verdict => Some(verdict.is_pass()),
            };
            let code = prepared.accepted(leniency).filter(|_| passes == Some(true));
            Ok(Baseline { passes, cost: code.map(|code| Cost::of(code, &observed)) })
        })
    }

    fn observe(
        &self,
        expected: &Expected,
        input: &str,
        options: &RunOptions,
        engines: Engines,
    ) -> std::result::Result<Observed<'a>, Obstacle> {
        let (Tools { rules, submission, .. }, prepared) = (self.tools, self.prepared);
        if let Some(refusal) = prepared.refusal(&rules.leniency, expected.message.as_deref()) {
            return Ok(refusal);
        }
        match (&rules.interpreter, &prepared.object, &prepared.program) {
            (Some(_), Some(_), _) | (_, _, Ok(_)) if expected.end == End::Accepted => {
                Ok(Observed::new(End::Accepted, String::new()))
            }
            (Some(command), Some(object), _) => interpreter::run(command, submission, object, input, options),
            (Some(command), None, Ok(program)) => match program.image.object_file(ObjectFormat::Classic) {
                Ok(object) => interpreter::run(command, submission, &object, input, options),
                Err(error) => Ok(Observed::new(End::Unreadable, error.to_string())),
            },
            (None, _, Ok(program)) if engines == Engines::Exact => {
                let exact = program.with_new_jit(Tuning { lifting: None, ..Tuning::default() });
                Ok(run(rules, &exact, input, options)?)
            }
            (None, _, Ok(program)) => Ok(run(rules, program, input, options)?),
            (_, _, Err(unfit)) => Ok(unfit.observed(Some(self.names))),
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
        let diff = wanted
            .and_then(|wanted| output::diff(wanted, &observed.output, rules.leniency.ignore_trailing_space));
        let is_traceable = has_run
            && self.prepared.compilation.is_some()
            && rules.interpreter.is_none()
            && expected.end != End::Rejected;
        let mut clue = None;
        if let Some(object) = self.prepared.program.as_ref().ok().filter(|_| is_traceable) {
            let reference =
                self.tools.reference.map(|reference| reference.compiled(self.subject)).transpose()?;
            clue = clue::find(
                reference.as_ref().and_then(|reference| reference.accepted(&rules.leniency)),
                object,
                clue::Run { input, options, expected, leniency: &rules.leniency },
            );
        }
        let messages: Vec<&str> =
            observed.warnings.iter().chain([&observed.explanation]).map(String::as_str).collect();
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

fn run(rules: &Rules, program: &Program, input: &str, options: &RunOptions) -> Result<Observed<'static>> {
    let (mut warnings, mut is_lifted) = (Vec::new(), false);
    let mut warn = |_, warning| warnings.extend((warnings.len() < MOST_WARNINGS).then_some(warning));
    let (outcome, output) = program.capture(input, options, |machine| {
        let sanitized =
            if rules.sanitize { program.observe(machine, Some(&mut warn), &mut Unobserved)? } else { None };
        sanitized
            .map_or_else(|| program.execute(machine, options, None), Ok)
            .inspect(|ending| is_lifted = !ending.has_store())
    })?;
    Ok(Observed {
        output: String::from_utf8_lossy(&output).into_owned(),
        note: explain::odd_halt(&program.image, &outcome),
        warnings,
        is_lifted,
        steps: outcome.steps,
        ..Observed::new(End::Ran(outcome.status), outcome.explanation.unwrap_or_default())
    })
}
