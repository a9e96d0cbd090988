//! `--interpreter`: object files run on a course's own interpreter.

use std::fs::File;
use std::path::Path;

use tam_frontend::{Kind, LoadOptions};
use tam_machine::text;

use super::case::{DEFAULT_TIME, Observed, SURPLUS_OUTPUT};
use crate::failure::Result;
use crate::host::files;
use crate::host::process::{self, Ending};
use crate::host::template::Template;
use crate::{RunOptions, Status, compat};

/// Room for a banner, a last line and a dump of the store.
const OWN_WORDS: u64 = 1 << 20;

/// Fails if the command cannot be started.
pub fn run(
    command: &Template,
    submission: Option<&Path>,
    object: &[u8],
    input: &str,
    options: &RunOptions,
) -> Result<Observed> {
    let folder = files::temporary_folder()?;
    let (object_path, input_path) = (folder.path().join("obj.tam"), folder.path().join("input"));
    files::write(&object_path, object)?;
    files::write(&input_path, input.as_bytes())?;
    let stdin = File::open(&input_path).map_err(|error| files::failure("read", &input_path, error))?;
    let mut places = vec![("{obj}", object_path.as_path()), ("{}", &object_path)];
    places.extend(submission.map(|submission| ("{dir}", submission)));
    let most = options.max_output.unwrap_or(SURPLUS_OUTPUT).saturating_add(OWN_WORDS);
    let limit = options.timeout.unwrap_or(DEFAULT_TIME);
    let finished = process::run(command.command(&places, folder.path()), stdin.into(), limit, most)?;

    let printed = text::decode(&finished.stdout);
    let (output, verdict) = match tam_frontend::load("obj.tam", object, LoadOptions::default()).kind {
        Some(Kind::Toulouse(_)) => compat::read_runtam_transcript(&printed),
        _ => compat::read_transcript(&printed),
    };
    let status = match (finished.ending, verdict) {
        _ if finished.stdout.len() as u64 == most => Status::OutputLimit.name(),
        (Ending::OutOfTime, _) => Status::Timeout.name(),
        (_, Some(status)) => status.name(),
        (Ending::Exited(0), None) => Status::Halted.name(),
        _ => "interpreter-failed",
    };
    let complaints = process::Finished { stdout: Vec::new(), ..finished }.messages();
    let message = match status {
        "interpreter-failed" => format!("the interpreter ended with {}\n{complaints}", finished.ending),
        _ => complaints,
    };
    Ok(Observed { status, output: output.into(), message, ..Observed::default() })
}
