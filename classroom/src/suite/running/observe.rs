//! Runs a prepared program, on our engines or on someone's interpreter.

use std::path::Path;

use tam_engine::internal::ProgramInternals;
use tam_engine::{Program, RunOptions};
use tam_inspect::explain;
use tam_interp::Unobserved;
use tam_jit::Tuning;
use tam_machine::object::ObjectFormat;

use crate::failure::Result;
use crate::host::process::Obstacle;
use crate::inspect::Inspect;
use crate::suite::cases::rules::Rules;
use crate::suite::toolchain::interpreter;
use crate::suite::toolchain::names::Names;
use crate::suite::toolchain::prepared::Prepared;
use crate::suite::verdict::{End, Expected, Observed, judge};

/// How many warnings are kept for one case.
pub const MAX_WARNINGS: usize = 5;

/// Which engines a run may use.
#[derive(Clone, Copy, PartialEq)]
enum Engines {
    Any,
    /// Any but lifted code.
    Exact,
}

/// What a program is given, and what is expected of it.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub input: &'a str,
    pub options: &'a RunOptions,
    pub expected: &'a Expected,
}

/// A program that is ready to be put to a [`Task`].
#[derive(Clone, Copy)]
pub struct Attempt<'a> {
    pub rules: &'a Rules,
    /// The submission's folder, which `{dir}` stands for.
    pub submission: Option<&'a Path>,
    pub prepared: &'a Prepared,
    /// The file names that our own compiler's messages may quote.
    pub names: &'a Names,
}

impl<'a> Attempt<'a> {
    /// Runs the program, if there is one to run. The output has been cut, and is ready to be
    /// judged.
    pub fn observe(self, task: Task<'_>) -> std::result::Result<Observed<'a>, Obstacle> {
        let leniency = &self.rules.leniency;
        let observed = self.observe_and_cut(Engines::Any, task)?;
        // Nobody loses a mark, and nothing is blessed, on the word of lifted code alone.
        if observed.is_lifted && !judge(task.expected, &observed, leniency).is_pass() {
            return self.observe_and_cut(Engines::Exact, task);
        }
        Ok(observed)
    }

    fn observe_and_cut(
        self,
        engines: Engines,
        task: Task<'_>,
    ) -> std::result::Result<Observed<'a>, Obstacle> {
        let mut observed = self.observe_on(engines, task)?;
        observed.output = self.rules.leniency.cut(observed.output);
        Ok(observed)
    }

    fn observe_on(
        self,
        engines: Engines,
        task: Task<'_>,
    ) -> std::result::Result<Observed<'a>, Obstacle> {
        let Attempt {
            rules,
            submission,
            prepared,
            names,
        } = self;
        let Task {
            input,
            options,
            expected,
        } = task;
        if let Some(refusal) = prepared.refusal(&rules.leniency, expected.message.as_deref()) {
            return Ok(refusal);
        }
        if expected.end == End::Accepted && prepared.is_runnable(rules) {
            return Ok(Observed::new(End::Accepted, String::new()));
        }
        // A course's own interpreter gets the file as it is, even if `tam` cannot load it.
        if let Some(command) = &rules.interpreter
            && let Some(object) = &prepared.object
        {
            return interpreter::run(command, submission, object, input, options);
        }
        let program = match &prepared.program {
            Ok(program) => program,
            Err(unfit) => return Ok(unfit.observed(Some(names))),
        };
        if let Some(command) = &rules.interpreter {
            return match program.image().object_file(ObjectFormat::Classic) {
                Ok(object) => interpreter::run(command, submission, &object, input, options),
                Err(error) => Ok(Observed::new(End::Unreadable, error.to_string())),
            };
        }
        let program = match engines {
            Engines::Any => program,
            Engines::Exact => &program.with_new_jit(Tuning {
                lifting: None,
                ..Tuning::default()
            }),
        };
        Ok(run(rules.sanitize, program, input, options)?)
    }
}

/// Runs a program on our own engines, under the sanitizer if `sanitize` is set.
pub fn run(
    sanitize: bool,
    program: &Program,
    input: &str,
    options: &RunOptions,
) -> Result<Observed<'static>> {
    let mut warnings = Vec::new();
    let mut warn = |_, warning| {
        if warnings.len() < MAX_WARNINGS {
            warnings.push(warning);
        }
    };
    let mut is_lifted = false;
    let (outcome, output) = program.capture(input, options, |machine| {
        let sanitized = if sanitize {
            program.observe(machine, Some(&mut warn), &mut Unobserved)?
        } else {
            None
        };
        let ending = match sanitized {
            Some(ending) => ending,
            None => program.execute(machine, options, None)?,
        };
        is_lifted = !ending.has_store();
        Ok(ending)
    })?;
    Ok(Observed {
        output: String::from_utf8_lossy(&output).into_owned(),
        note: explain::odd_halt(program.image(), &outcome),
        warnings,
        is_lifted,
        steps: outcome.steps,
        ..Observed::new(
            End::Ran(outcome.status),
            outcome.explanation.unwrap_or_default(),
        )
    })
}
