//! One case: run it, and judge it against its expectations.

use std::time::{Duration, Instant};

use tam_interp::Unobserved;
use tam_machine::object::ObjectFormat;
use tam_machine::{Console, InputMode};

use super::compiler::Launch;
use super::discover::{Case, Role, Subject};
use super::suspect::FirstSuspect;
use super::{Rules, Runner, interpreter, output};
use crate::failure::{Exit, Failure, Result};
use crate::host::{files, signals};
use crate::{Program, RunOptions, Status, explain};

pub const DEFAULT_TIME: Duration = Duration::from_secs(5);
pub const SURPLUS_OUTPUT: u64 = 8 << 20;
const MOST_WARNINGS: usize = 5;
pub const REJECTED: &str = "rejected";
const UNREADABLE: &str = "unreadable";

pub struct CaseResult {
    pub name: String,
    pub passed: bool,
    pub blessed: bool,
    pub status: &'static str,
    /// With its share of the program's compilation.
    pub time: Duration,
    /// What is worth knowing, whether it passed or not.
    pub note: Option<String>,
    /// For a failure.
    pub trouble: Option<Box<Trouble>>,
}

#[derive(Default)]
pub struct Trouble {
    /// One line.
    pub reason: String,
    pub messages: String,
    pub diff: String,
    pub command: String,
    pub suspect: Option<FirstSuspect>,
}

/// Why a program cannot be run.
pub struct Unfit {
    pub status: &'static str,
    pub message: String,
}

impl From<Failure> for Unfit {
    fn from(failure: Failure) -> Unfit {
        Unfit {
            status: if failure.exit == Exit::Rejected { REJECTED } else { UNREADABLE },
            message: failure.message,
        }
    }
}

/// A subject, compiled or loaded.
pub struct Prepared {
    pub program: std::result::Result<Program, Unfit>,
    /// The file that someone else's compiler wrote, and what that printed.
    pub object: Option<Vec<u8>>,
    pub messages: Option<String>,
    pub is_from_shared_jvm: bool,
}

impl From<std::result::Result<Program, Unfit>> for Prepared {
    fn from(program: std::result::Result<Program, Unfit>) -> Prepared {
        Prepared { program, object: None, messages: None, is_from_shared_jvm: false }
    }
}

struct Expected {
    status: &'static str,
    output: Option<String>,
}

#[derive(Default)]
pub struct Observed {
    pub status: &'static str,
    pub output: String,
    pub message: String,
    pub warnings: Vec<String>,
    pub note: Option<String>,
}

/// The statuses that a `.status` file may name.
fn statuses() -> impl Iterator<Item = &'static str> {
    Status::all().filter(|&status| status != Status::Interrupted).map(Status::name).chain([REJECTED])
}

fn expectations(rules: &Rules, subject: &Subject, case: &Case) -> Result<Expected> {
    let output = subject.file(case, Role::Output).map(|path| files::read_text(&path)).transpose()?;
    let Some(path) = subject.file(case, Role::Status) else {
        return Ok(Expected { status: Status::Halted.name(), output });
    };
    let text = files::read_text(&path)?;
    let status = statuses()
        .find(|status| status.eq_ignore_ascii_case(text.trim()))
        .or(rules.bless.then_some(UNREADABLE));
    let unknown = || {
        files::failure(
            "use",
            &path,
            format!("a status is one of {}", statuses().collect::<Vec<_>>().join(", ")),
        )
    };
    Ok(Expected { status: status.ok_or_else(unknown)?, output })
}

fn limits(rules: &Rules, expected: &Expected) -> RunOptions {
    let given = rules.running.clone();
    let output = SURPLUS_OUTPUT + expected.output.as_ref().map_or(0, |output| output.len() as u64);
    RunOptions {
        timeout: given.timeout.or(Some(DEFAULT_TIME)),
        max_output: given.max_output.or(Some(output)),
        ..given
    }
}

fn observe(rules: &Rules, program: &Program, input: &str, options: &RunOptions) -> Result<Observed> {
    let (mut output, mut warnings) = (Vec::new(), Vec::new());
    let console = Console::new(input.as_bytes(), InputMode::Text, &mut output);
    let mut machine = program.machine(console.interrupted_by(signals::flag()), options)?;
    let mut warn = |_, warning| warnings.extend((warnings.len() < MOST_WARNINGS).then_some(warning));
    let sanitized =
        if rules.sanitize { program.observe(&mut machine, Some(&mut warn), &mut Unobserved)? } else { None };
    let ending = sanitized.map_or_else(|| program.execute(&mut machine, options, None), Ok)?;
    let outcome = program.outcome(&machine, ending);
    drop(machine);
    let output = String::from_utf8_lossy(&output).into_owned();
    Ok(Observed {
        status: outcome.status.name(),
        output,
        note: explain::odd_halt(program, &outcome),
        message: outcome.explanation.unwrap_or_default(),
        warnings,
    })
}

impl Runner<'_> {
    /// Fails only for what would fail every case.
    pub(super) fn prepare(&self, subject: &Subject, launch: Launch) -> Result<Prepared> {
        if let Some(rival) = subject.rivals.first() {
            let message = format!(
                "two programs claim this case: {} and {}",
                subject.program.display(),
                rival.display()
            );
            return Ok(Err(Unfit { status: "conflict", message }).into());
        }
        if let Some(compiler) = self.compiler.filter(|compiler| compiler.takes(subject)) {
            return compiler.compile(subject, launch);
        }
        let name = subject.program.to_string_lossy();
        let load = |bytes: &[u8]| {
            Program::load(&name, bytes, self.rules.loading).map_err(|error| Failure::from(error).into())
        };
        Ok(match files::read_program(&subject.program) {
            Ok(bytes) if self.rules.interpreter.is_some() && subject.has_extension("tam") => {
                Prepared { object: Some(bytes.clone()), ..load(&bytes).into() }
            }
            Ok(bytes) => load(&bytes).into(),
            Err(failure) => Err(failure.into()).into(),
        })
    }

    /// Fails only for what would fail every case.
    pub(super) fn run_case(&self, subject: &Subject, case: &Case, prepared: &Prepared) -> Result<CaseResult> {
        let began = Instant::now();
        let mut result = CaseResult::failed(case, UNREADABLE);
        let input = subject.file(case, Role::Input).or_else(|| self.rules.input.clone());
        let read = expectations(self.rules, subject, case).and_then(|expected| {
            Ok((expected, input.map_or(Ok(String::new()), |path| files::read_text(&path))?))
        });
        let unrunnable = |failure: Failure| {
            Some(Trouble {
                reason: "the case cannot be run".into(),
                messages: failure.message,
                ..Trouble::default()
            })
        };
        let mut trouble = match read {
            Ok((expected, input)) => {
                let options = limits(self.rules, &expected);
                let observed = self.observe(prepared, &input, &options)?;
                let judged = observed
                    .and_then(|observed| self.conclude(subject, case, &expected, observed, &mut result));
                let mut trouble = judged.unwrap_or_else(unrunnable);
                if let (Some(trouble), Ok(object), Some(_), None) =
                    (&mut trouble, &prepared.program, &prepared.messages, &self.rules.interpreter)
                {
                    let is_expected = |status: &str, output: &str| {
                        let differs = |wanted: &String| {
                            output::diff(wanted, output, self.rules.ignore_trailing_space).is_some()
                        };
                        status == expected.status && !expected.output.as_ref().is_some_and(differs)
                    };
                    if expected.status != REJECTED {
                        trouble.suspect =
                            self.first_suspect(subject, object, (&input, &options), is_expected);
                    }
                }
                trouble
            }
            Err(failure) => unrunnable(failure),
        };
        result.time = began.elapsed();
        if let Some(trouble) = &mut trouble {
            trouble.command = self.repetition(subject, case, prepared, result.status)?;
        }
        (result.passed, result.trouble) = (trouble.is_none(), trouble.map(Box::new));
        Ok(result)
    }

    /// The outer failure is that of every case, and the inner that of this one.
    fn observe(&self, prepared: &Prepared, input: &str, options: &RunOptions) -> Result<Result<Observed>> {
        Ok(match (&self.rules.interpreter, &prepared.object, &prepared.program) {
            (Some(command), Some(object), _) => {
                Ok(interpreter::run(command, self.submission, object, input, options)?)
            }
            (Some(command), None, Ok(program)) => match program.object_file(ObjectFormat::Classic) {
                Ok(object) => Ok(interpreter::run(command, self.submission, &object, input, options)?),
                Err(error) => Err(Failure::usage(error)),
            },
            (None, _, Ok(program)) => observe(self.rules, program, input, options),
            (_, _, Err(Unfit { status, message })) => {
                Ok(Observed { status, message: message.clone(), ..Observed::default() })
            }
        })
    }

    /// Judges the case, and blesses it if that is wanted.
    fn conclude(
        &self,
        subject: &Subject,
        case: &Case,
        expected: &Expected,
        observed: Observed,
        result: &mut CaseResult,
    ) -> Result<Option<Trouble>> {
        (result.status, result.note) = (observed.status, observed.note.clone());
        let is_rejected = observed.status == REJECTED;
        let compiler = self.compiler.filter(|compiler| is_rejected && compiler.takes(subject));
        let is_hollow = compiler.is_some_and(|compiler| compiler.defect().is_some());
        let (mut reason, diff) = match judge(self.rules, expected, &observed) {
            Some(verdict) => verdict,
            None if is_hollow => {
                ("rejected, but by a compiler that accepts no program".into(), String::new())
            }
            None => return Ok(None),
        };
        if self.rules.bless && is_rejected && expected.output.is_some() {
            reason += if compiler.is_some() {
                "; not blessed, since it has a .out file"
            } else {
                "; not blessed, since it has a .out file. Is `--compiler` missing?"
            };
        } else if self.rules.bless && !is_hollow && bless(subject, case, &observed)? {
            result.blessed = true;
            return Ok(None);
        }
        let messages = observed.warnings.into_iter().chain([observed.message]).collect::<Vec<_>>().join("\n");
        Ok(Some(Trouble { reason, messages, diff, ..Trouble::default() }))
    }
}

impl CaseResult {
    pub fn failed(case: &Case, status: &'static str) -> CaseResult {
        let name = case.name.clone();
        CaseResult {
            name,
            passed: false,
            blessed: false,
            status,
            time: Duration::ZERO,
            note: None,
            trouble: None,
        }
    }
}

/// Why the case fails, with a diff of its output.
fn judge(rules: &Rules, expected: &Expected, observed: &Observed) -> Option<(String, String)> {
    let ran = Status::all().any(|status| status.name() == observed.status);
    let diff = expected
        .output
        .as_ref()
        .filter(|_| ran)
        .and_then(|output| output::diff(output, &observed.output, rules.ignore_trailing_space));
    let reason = if observed.status != expected.status {
        format!("{}, but {} was expected", observed.status, expected.status)
    } else if diff.is_some() {
        format!("{}, with the wrong output", observed.status)
    } else if !observed.warnings.is_empty() {
        format!("{}, with warnings from the sanitizer", observed.status)
    } else if expected.output.is_none() && expected.status == Status::Halted.name() {
        "no expected output; `--bless` writes the .out file".into()
    } else {
        return None;
    };
    Some((reason, diff.unwrap_or_default()))
}

/// False if what happened is no repeatable expectation.
fn bless(subject: &Subject, case: &Case, observed: &Observed) -> Result<bool> {
    let cut_short =
        [Status::Timeout, Status::OutputLimit, Status::IoError].map(Status::name).contains(&observed.status);
    if cut_short || !observed.warnings.is_empty() || !statuses().any(|status| status == observed.status) {
        return Ok(false);
    }
    if observed.status != REJECTED {
        // A reader drops one byte-order mark, so output that starts with one needs two.
        let mark = if observed.output.starts_with('\u{feff}') { "\u{feff}" } else { "" };
        files::write(&subject.path(case, Role::Output), format!("{mark}{}", observed.output).as_bytes())?;
    }
    if observed.status != Status::Halted.name() || subject.file(case, Role::Status).is_some() {
        files::write(&subject.path(case, Role::Status), format!("{}\n", observed.status).as_bytes())?;
    }
    Ok(true)
}
