//! `--interpreter`: object files run on a course's own interpreter.

use std::fs::File;
use std::path::Path;

use tam_engine::{RunOptions, Status};
use tam_frontend::{Kind, LoadOptions};
use tam_inspect::show::abridged;
use tam_machine::text;

use super::products::OBJECT_NAME;
use crate::compat;
use crate::host::disk::{self, Quota};
use crate::host::files;
use crate::host::process::{self, Bounds, Ending, Finished, Obstacle};
use crate::host::template::Template;
use crate::suite::cases::rules::{DEFAULT_TIME, MAX_WRITTEN, SURPLUS_OUTPUT};
use crate::suite::verdict::{End, Observed};

/// How much an interpreter may print besides the program's output: a banner, a last line and a dump
/// of the store.
const OWN_OUTPUT_BYTES: u64 = 1 << 20;

/// Runs an object file on the interpreter `command`, and reads from its transcript how the run
/// ended.
pub fn run(
    command: &Template,
    submission: Option<&Path>,
    object: &[u8],
    input: &str,
    options: &RunOptions,
) -> Result<Observed<'static>, Obstacle> {
    let finished = disk::with_room(|| launch(command, submission, object, input, options))?;
    let printed = text::decode(&finished.stdout);
    let transcript = match tam_frontend::load(OBJECT_NAME, object, LoadOptions::default()).kind {
        Some(Kind::Toulouse(_)) => compat::read_runtam_transcript(&printed),
        _ => compat::read_transcript(&printed),
    };
    let end = match (finished.ending, transcript.status) {
        _ if finished.stdout.len() as u64 >= max_printed(options) => End::Ran(Status::OutputLimit),
        (Ending::OutOfTime, _) => End::Ran(Status::Timeout),
        (_, Some(status)) => End::Ran(status),
        (Ending::Exited(0), None) => End::HALTED,
        _ => End::InterpreterFailed,
    };
    let only_errors = Finished {
        stdout: Vec::new(),
        ..finished
    };
    let explanation = explain(end, finished.ending, &printed, only_errors.messages());
    Ok(Observed {
        output: transcript.output.into(),
        ..Observed::new(end, explanation)
    })
}

fn max_printed(options: &RunOptions) -> u64 {
    let program_output = options.max_output.unwrap_or(SURPLUS_OUTPUT);
    program_output.saturating_add(OWN_OUTPUT_BYTES)
}

/// Runs the interpreter in a temporary folder. Returns `None` if the disk was full.
fn launch(
    command: &Template,
    submission: Option<&Path>,
    object: &[u8],
    input: &str,
    options: &RunOptions,
) -> Result<Option<Finished>, Obstacle> {
    let temporary = files::temporary_folder()?;
    let folder = temporary.path();
    let object_path = folder.join(OBJECT_NAME);
    let input_path = folder.join("input");
    files::write(&object_path, object)?;
    files::write(&input_path, input.as_bytes())?;
    let stdin =
        File::open(&input_path).map_err(|error| files::failure("read", &input_path, error))?;

    let mut places = vec![("{obj}", object_path.as_path()), ("{}", &object_path)];
    if let Some(submission) = submission {
        places.push(("{dir}", submission));
    }
    let quota = Quota {
        bytes: disk::share(folder, MAX_WRITTEN) + (object.len() + input.len()) as u64,
        folder: Some(folder),
    };
    let bounds = Bounds {
        time: options.timeout.unwrap_or(DEFAULT_TIME),
        printed: max_printed(options),
        quota: Some(quota),
    };
    let finished = process::run(command.command(&places, folder), stdin.into(), bounds)?;
    // An interpreter that is over its quota has failed, whether or not it has filled the disk.
    let is_sound = matches!(finished.ending, Ending::OverQuota(_)) || !disk::is_full(folder);
    Ok(is_sound.then_some(finished))
}

/// Why a run came to `end`, from the interpreter's standard output and its `errors`.
fn explain(end: End, ending: Ending, printed: &str, errors: String) -> String {
    match end {
        End::InterpreterFailed => {
            let last_words = match printed.trim_end().lines().next_back() {
                Some(last_line) if errors.is_empty() => abridged(last_line),
                _ => errors,
            };
            format!("the interpreter ended with {ending}\n{last_words}")
        }
        End::Ran(Status::InvalidInstruction) if let Some(words) = compat::own_fault(printed) => {
            format!("the interpreter says: {}\n{errors}", words.trim())
        }
        _ => errors,
    }
}
