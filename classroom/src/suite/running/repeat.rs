//! The command line that repeats a failing case, and the files that `--keep` saves for it.
//!
//! The command is the most direct one that shows the failure. That is the course's interpreter on
//! the kept object file, or else `tam run`. If neither can show it, the command is `tam test` or
//! `tam mark`, for this case alone.

use std::fs;
use std::path::{Path, PathBuf};

use tam_engine::Status;

use super::destinations::kept_stem;
use super::trial::Trial;
use crate::failure::Result;
use crate::host::files;
use crate::host::template::{Template, quote};
use crate::suite::cases::rules::{DEFAULT_TIME, Rules, SURPLUS_OUTPUT};
use crate::suite::verdict::{End, Verdict};

/// A compiler's messages are abridged in the kept log if they are longer than this.
const MAX_LOG_BYTES: usize = 1 << 20;
/// Gives a command an empty input.
const NO_INPUT: &str = if cfg!(windows) {
    "< NUL"
} else {
    "< /dev/null"
};

/// A path as it would be typed as an argument.
pub fn typed(path: &Path) -> String {
    let mut text = path.to_string_lossy().into_owned();
    if cfg!(windows) {
        text = text.replace('\\', "/");
    }
    // The path must not be taken for an option.
    if text.starts_with('-') && text.len() > 1 {
        text.insert_str(0, "./");
    }
    quote(&text)
}

/// Saves what someone else's compiler wrote and printed. Returns the path of the object file, if
/// there is one.
pub(crate) fn keep(trial: &Trial<'_>, folder: &Path) -> Result<Option<PathBuf>> {
    let Some(compilation) = &trial.prepared.compilation else {
        return Ok(None);
    };
    let stem = kept_stem(folder, trial.case);
    let object = stem.with_added_extension("tam");
    let log = stem.with_added_extension("log");
    let parent = stem.parent().unwrap_or(folder);
    fs::create_dir_all(parent).map_err(|error| files::failure("make", parent, error))?;
    let messages = &compilation.messages;
    let messages = if messages.len() > MAX_LOG_BYTES {
        &tam_inspect::show::abridged(messages)
    } else {
        messages
    };
    files::write(&log, format!("{messages}\n").as_bytes())?;
    let Some(bytes) = &trial.prepared.object else {
        // An object file from an earlier run would mislead.
        let _ = fs::remove_file(object);
        return Ok(None);
    };
    files::write(&object, bytes)?;
    Ok(Some(object))
}

/// A command line that repeats a case with this verdict. `kept` is its saved object file.
pub(crate) fn command(trial: &Trial<'_>, kept: Option<&Path>, verdict: &Verdict) -> String {
    let end = verdict.end();
    if *verdict == Verdict::TwinRefused {
        return suite_command(trial, end);
    }
    // If the compiler itself failed, running what it left would not show the failure.
    let object = match end {
        End::Rejected | End::CompilerCrashed | End::CompilerTimeout => None,
        _ => kept,
    };
    let direct = match (&trial.tools.rules.interpreter, object) {
        (Some(interpreter), Some(object)) => interpreter_command(trial, interpreter, object),
        (None, Some(object)) => Some(run_command(trial, object, end)),
        (None, None) if trial.tools.compiler.is_none() => {
            Some(run_command(trial, &trial.subject.program, end))
        }
        (_, None) => None,
    };
    direct.unwrap_or_else(|| suite_command(trial, end))
}

/// The course's interpreter on an object file, if that command can be typed.
fn interpreter_command(trial: &Trial<'_>, interpreter: &Template, object: &Path) -> Option<String> {
    if !interpreter.mentions("{obj}") {
        return None;
    }
    let submission = trial.tools.submission.unwrap_or(Path::new("."));
    let command = interpreter.spell(&[("{obj}", object), ("{dir}", submission)])?;
    Some(match trial.input_file() {
        Some(input) => format!("{command} < {}", typed(&input)),
        None => format!("{command} {NO_INPUT}"),
    })
}

/// `tam run` on a program, with the case's input.
fn run_command(trial: &Trial<'_>, program: &Path, end: End) -> String {
    let input = trial.input_file();
    let mut words = vec!["tam run".into(), typed(program)];
    if let Some(input) = &input {
        words.extend(["--input".into(), typed(input)]);
    }
    words.extend(machine_options(trial.tools.rules, end));
    if input.is_none() {
        words.push(NO_INPUT.into());
    }
    words.join(" ")
}

/// `tam mark` or `tam test`, for this case alone.
fn suite_command(trial: &Trial<'_>, end: End) -> String {
    let rules = trial.tools.rules;
    let program = typed(&trial.subject.program);
    let mut words = match trial.tools.submission {
        Some(submission) => vec!["tam mark".into(), program, typed(submission)],
        None => vec!["tam test".into(), program],
    };
    let name_in_folder = trial.case.name.rsplit('/').next().unwrap_or_default();
    words.push(option("filter", name_in_folder));
    words.extend_from_slice(&rules.suite_arguments);
    if let Some(input) = &rules.input {
        words.extend(["--input".into(), typed(input)]);
    }
    words.extend(machine_options(rules, end));
    words.join(" ")
}

/// The options for the machine. A suite's default limit is spelt out if the case reached it, since
/// `tam run` has no such default.
fn machine_options(rules: &Rules, end: End) -> Vec<String> {
    let mut timeout = rules.running.timeout;
    let mut max_output = rules.running.max_output;
    match end {
        End::Ran(Status::Timeout) => timeout = timeout.or(Some(DEFAULT_TIME)),
        End::Ran(Status::OutputLimit) => max_output = max_output.or(Some(SURPLUS_OUTPUT)),
        _ => {}
    }
    let mut options = rules.machine_arguments.clone();
    if let Some(time) = timeout {
        options.push(format!("--timeout={}s", time.as_secs_f64()));
    }
    if let Some(bytes) = max_output {
        options.push(format!("--max-output={bytes}"));
    }
    if rules.sanitize {
        options.push("--sanitize".into());
    }
    options
}

/// An option and its value, as they would be typed.
pub fn option(name: &str, value: &str) -> String {
    let separator = if value.starts_with('-') { '=' } else { ' ' };
    format!("--{name}{separator}{}", quote(value))
}
