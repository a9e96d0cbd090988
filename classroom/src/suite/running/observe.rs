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

pub const MOST_WARNINGS: usize = 5;

#[derive(Clone, Copy, PartialEq)]
enum Engines {
    Any,
    Exact,
}

#[derive(Clone, Copy)]
pub struct Attempt<'a> {
    pub rules: &'a Rules,
    pub submission: Option<&'a Path>,
    pub prepared: &'a Prepared,
    pub names: &'a Names,
}

impl<'a> Attempt<'a> {
    /// Its output has been cut, and is ready to be judged.
    pub fn observe(
        self,
        expected: &Expected,
        input: &str,
        options: &RunOptions,
    ) -> std::result::Result<Observed<'a>, Obstacle> {
        let leniency = &self.rules.leniency;
        let observe = |engines| {
            let observed = self.observe_on(engines, expected, input, options);
            observed.map(|observed| Observed {
                output: leniency.cut(observed.output),
                ..observed
            })
        };
        let observed = observe(Engines::Any)?;
        // Nobody loses a mark, and nothing is blessed, on the word of lifted code alone.
        if observed.is_lifted && !judge(expected, &observed, leniency).is_pass() {
            observe(Engines::Exact)
        } else {
            Ok(observed)
        }
    }

    fn observe_on(
        self,
        engines: Engines,
        expected: &Expected,
        input: &str,
        options: &RunOptions,
    ) -> std::result::Result<Observed<'a>, Obstacle> {
        let Attempt {
            rules,
            submission,
            prepared,
            names,
        } = self;
        if let Some(refusal) = prepared.refusal(&rules.leniency, expected.message.as_deref()) {
            return Ok(refusal);
        }
        match (&rules.interpreter, &prepared.object, &prepared.program) {
            (Some(_), Some(_), _) | (_, _, Ok(_)) if expected.end == End::Accepted => {
                Ok(Observed::new(End::Accepted, String::new()))
            }
            (Some(command), Some(object), _) => {
                interpreter::run(command, submission, object, input, options)
            }
            (Some(command), None, Ok(program)) => {
                match program.image().object_file(ObjectFormat::Classic) {
                    Ok(object) => interpreter::run(command, submission, &object, input, options),
                    Err(error) => Ok(Observed::new(End::Unreadable, error.to_string())),
                }
            }
            (None, _, Ok(program)) if engines == Engines::Exact => {
                let exact = program.with_new_jit(Tuning {
                    lifting: None,
                    ..Tuning::default()
                });
                Ok(run(rules.sanitize, &exact, input, options)?)
            }
            (None, _, Ok(program)) => Ok(run(rules.sanitize, program, input, options)?),
            (_, _, Err(unfit)) => Ok(unfit.observed(Some(names))),
        }
    }
}

pub fn run(
    sanitize: bool,
    program: &Program,
    input: &str,
    options: &RunOptions,
) -> Result<Observed<'static>> {
    let (mut warnings, mut is_lifted) = (Vec::new(), false);
    let mut warn =
        |_, warning| warnings.extend((warnings.len() < MOST_WARNINGS).then_some(warning));
    let (outcome, output) = program.capture(input, options, |machine| {
        let sanitized = if sanitize {
            program.observe(machine, Some(&mut warn), &mut Unobserved)?
        } else {
            None
        };
        sanitized
            .map_or_else(|| program.execute(machine, options, None), Ok)
            .inspect(|ending| is_lifted = !ending.has_store())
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
