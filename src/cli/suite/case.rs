//! One case: run it, and judge it against its expectations.

use std::time::{Duration, Instant};

use tam_interp::Unobserved;
use tam_machine::{Console, InputMode};

use super::{Args, compiler, output};
use crate::cli::discover::{Case, Role, Subject};
use crate::cli::{Exit, Failure, Result, files};
use crate::{Program, RunOptions, Status};

const DEFAULT_TIME: Duration = Duration::from_secs(5);
const SURPLUS_OUTPUT: u64 = 8 << 20;
const MOST_WARNINGS: usize = 5;
pub const REJECTED: &str = "rejected";
const UNREADABLE: &str = "unreadable";

pub struct CaseResult {
    pub name: String,
    pub passed: bool,
    pub blessed: bool,
    pub status: &'static str,
    pub time: Duration,
    /// For a failure.
    pub trouble: Option<Box<Trouble>>,
}

pub struct Trouble {
    /// One line.
    pub reason: String,
    pub messages: String,
    pub diff: String,
    pub command: String,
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

pub type Prepared = std::result::Result<Program, Unfit>;

/// Fails only for what would fail every case.
pub fn prepare(args: &Args, subject: &Subject) -> Result<Prepared> {
    if let Some(rival) = subject.rivals.first() {
        let message =
            format!("two programs claim this case: {} and {}", subject.program.display(), rival.display());
        return Ok(Err(Unfit { status: "conflict", message }));
    }
    match args
        .compiler
        .as_ref()
        .filter(|_| subject.program.extension().is_some_and(|each| each.eq_ignore_ascii_case("tri")))
    {
        Some(command) => compiler::compile(args, command, &subject.program),
        None => Ok(args.loading.load_quietly(&subject.program).map_err(Unfit::from)),
    }
}

struct Expected {
    status: &'static str,
    output: Option<String>,
}

#[derive(Default)]
struct Observed {
    status: &'static str,
    output: String,
    message: String,
    warnings: Vec<String>,
}

/// The statuses that a `.status` file may name.
fn statuses() -> impl Iterator<Item = &'static str> {
    Status::all().map(Status::name).chain([REJECTED])
}

fn expectations(args: &Args, subject: &Subject, case: &Case) -> Result<Expected> {
    let output = subject.file(case, Role::Output).map(|path| files::read_text(&path)).transpose()?;
    let Some(path) = subject.file(case, Role::Status) else {
        return Ok(Expected { status: Status::Halted.name(), output });
    };
    let text = files::read_text(&path)?;
    let status = statuses()
        .find(|status| status.eq_ignore_ascii_case(text.trim()))
        .or(args.bless.then_some(UNREADABLE));
    let unknown = || {
        files::failure(
            "use",
            &path,
            format!("a status is one of {}", statuses().collect::<Vec<_>>().join(", ")),
        )
    };
    Ok(Expected { status: status.ok_or_else(unknown)?, output })
}

fn limits(args: &Args, expected: &Expected) -> RunOptions {
    let given = args.running.options();
    let output = SURPLUS_OUTPUT + expected.output.as_ref().map_or(0, |output| output.len() as u64);
    RunOptions {
        timeout: given.timeout.or(Some(DEFAULT_TIME)),
        max_output: given.max_output.or(Some(output)),
        ..given
    }
}

fn observe(args: &Args, program: &Program, input: &str, options: &RunOptions) -> Result<Observed> {
    let (mut output, mut warnings) = (Vec::new(), Vec::new());
    let mut machine =
        program.machine(Console::new(input.as_bytes(), InputMode::Text, &mut output), options)?;
    let mut warn = |_, warning| warnings.extend((warnings.len() < MOST_WARNINGS).then_some(warning));
    let sanitized = if args.running.sanitize {
        program.observe(&mut machine, Some(&mut warn), &mut Unobserved)?
    } else {
        None
    };
    let ending = sanitized.map_or_else(|| program.execute(&mut machine, options, None), Ok)?;
    let outcome = program.outcome(&machine, ending);
    drop(machine);
    let output = String::from_utf8_lossy(&output).into_owned();
    Ok(Observed {
        status: outcome.status.name(),
        output,
        message: outcome.explanation.unwrap_or_default(),
        warnings,
    })
}

pub fn run(args: &Args, subject: &Subject, case: &Case, prepared: &Prepared) -> CaseResult {
    let began = Instant::now();
    let mut result = CaseResult {
        name: case.name.clone(),
        passed: false,
        blessed: false,
        status: UNREADABLE,
        time: Duration::ZERO,
        trouble: None,
    };
    let judged = expectations(args, subject, case).and_then(|expected| {
        let observed = match prepared {
            Ok(program) => {
                let input = subject.file(case, Role::Input).or_else(|| args.running.input.clone());
                let input = input.map_or(Ok(String::new()), |path| files::read_text(&path))?;
                observe(args, program, &input, &limits(args, &expected))?
            }
            Err(Unfit { status, message }) => {
                Observed { status, message: message.clone(), ..Observed::default() }
            }
        };
        result.status = observed.status;
        let Some((reason, diff)) = judge(args, &expected, &observed) else { return Ok(None) };
        result.blessed = args.bless && bless(subject, case, &observed)?;
        let messages = observed.warnings.into_iter().chain([observed.message]).collect::<Vec<_>>().join("\n");
        Ok((!result.blessed).then_some((reason, messages, diff)))
    });
    let trouble = judged
        .unwrap_or_else(|failure| Some(("the case cannot be run".into(), failure.message, String::new())));
    result.passed = trouble.is_none();
    result.trouble = trouble.map(|(reason, messages, diff)| {
        Box::new(Trouble { reason, messages, diff, command: command(args, subject, case, result.status) })
    });
    result.time = began.elapsed();
    result
}

/// Why the case fails, with a diff of its output.
fn judge(args: &Args, expected: &Expected, observed: &Observed) -> Option<(String, String)> {
    let ran = Status::all().any(|status| status.name() == observed.status);
    let diff = expected
        .output
        .as_ref()
        .filter(|_| ran)
        .and_then(|output| output::diff(output, &observed.output, args.ignore_trailing_space));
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

/// A command line that repeats the case.
fn command(args: &Args, subject: &Subject, case: &Case, status: &str) -> String {
    let (running, program) = (&args.running, subject.program.to_string_lossy().into_owned());
    let input = subject.file(case, Role::Input).or_else(|| running.input.clone());
    let mut words = match &args.compiler {
        Some(compiler) => {
            let name = case.name.rsplit('/').next().unwrap_or_default();
            ["tam", "test", &program, "--filter", name, "--compiler", &compiler.text]
                .map(String::from)
                .to_vec()
        }
        None => ["tam".into(), "run".into(), program]
            .into_iter()
            .chain(input.iter().flat_map(|path| ["--input".into(), path.display().to_string()]))
            .collect(),
    };
    let timeout = running.timeout.or((status == Status::Timeout.name()).then_some(DEFAULT_TIME));
    let output = running.max_output.or((status == Status::OutputLimit.name()).then_some(SURPLUS_OUTPUT));
    let options = [
        running.engine.map(|engine| format!("--engine={}", engine.name())),
        running.memory.map(|words| format!("--memory={words}")),
        running.max_steps.map(|steps| format!("--max-steps={steps}")),
        timeout.map(|time| format!("--timeout={}s", time.as_secs_f64())),
        output.map(|bytes| format!("--max-output={bytes}")),
        running.sanitize.then(|| "--sanitize".into()),
    ];
    let quoted =
        words.drain(..).map(|word| shlex::try_quote(&word).map_or_else(|_| word.clone(), Into::into));
    let no_input = (input.is_none() && args.compiler.is_none() && cfg!(unix)).then(|| "< /dev/null".into());
    quoted
        .chain(args.loading.arguments())
        .chain(options.into_iter().flatten())
        .chain(no_input)
        .collect::<Vec<String>>()
        .join(" ")
}
