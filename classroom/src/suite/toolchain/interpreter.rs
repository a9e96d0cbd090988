//! `--interpreter`: object files run on a course's own interpreter.

use std::fs::File;
use std::path::Path;

use tam_engine::{RunOptions, Status};
use tam_frontend::{Kind, LoadOptions};
use tam_inspect::show::abridged;
use tam_machine::text;

use crate::compat;
use crate::host::disk::{self, Quota};
use crate::host::files;
use crate::host::process::{self, Bounds, Ending, Finished, Obstacle};
use crate::host::template::Template;
use crate::suite::cases::rules::{DEFAULT_TIME, MOST_WRITTEN, SURPLUS_OUTPUT};
use crate::suite::verdict::{End, Observed};

/// Room for a banner, a last line and a dump of the store.
const OWN_WORDS: u64 = 1 << 20;

pub fn run(
    command: &Template,
    submission: Option<&Path>,
    object: &[u8],
    input: &str,
    options: &RunOptions,
) -> Result<Observed<'static>, Obstacle> {
    let most = options
        .max_output
        .unwrap_or(SURPLUS_OUTPUT)
        .saturating_add(OWN_WORDS);
    let finished = disk::with_room(|| -> Result<_, Obstacle> {
        let folder = files::temporary_folder()?;
        let (object_path, input_path) =
            (folder.path().join("obj.tam"), folder.path().join("input"));
        files::write(&object_path, object)?;
        files::write(&input_path, input.as_bytes())?;
        let stdin =
            File::open(&input_path).map_err(|error| files::failure("read", &input_path, error))?;
        let mut places = vec![("{obj}", object_path.as_path()), ("{}", &object_path)];
        places.extend(submission.map(|submission| ("{dir}", submission)));
        let bytes = disk::share(folder.path(), MOST_WRITTEN) + (object.len() + input.len()) as u64;
        let quota = Some(Quota {
            bytes,
            folder: Some(folder.path()),
        });
        let bounds = Bounds {
            time: options.timeout.unwrap_or(DEFAULT_TIME),
            printed: most,
            quota,
        };
        let finished = process::run(
            command.command(&places, folder.path()),
            stdin.into(),
            bounds,
        )?;
        let is_sound =
            matches!(finished.ending, Ending::OverQuota(_)) || !disk::is_full(folder.path());
        Ok(is_sound.then_some(finished))
    })?;

    let printed = text::decode(&finished.stdout);
    let (output, told) = match tam_frontend::load("obj.tam", object, LoadOptions::default()).kind {
        Some(Kind::Toulouse(_)) => compat::read_runtam_transcript(&printed),
        _ => compat::read_transcript(&printed),
    };
    let end = match (finished.ending, told) {
        _ if finished.stdout.len() as u64 >= most => End::Ran(Status::OutputLimit),
        (Ending::OutOfTime, _) => End::Ran(Status::Timeout),
        (_, Some(status)) => End::Ran(status),
        (Ending::Exited(0), None) => End::HALTED,
        _ => End::InterpreterFailed,
    };
    let complaints = Finished {
        stdout: Vec::new(),
        ..finished
    }
    .messages();
    let explanation = match end {
        End::InterpreterFailed => {
            let last_line = printed
                .trim_end()
                .lines()
                .next_back()
                .filter(|_| complaints.is_empty());
            format!(
                "the interpreter ended with {}\n{}",
                finished.ending,
                last_line.map_or(complaints, abridged)
            )
        }
        End::Ran(Status::InvalidInstruction) if let Some(words) = compat::own_fault(&printed) => {
            format!("the interpreter says: {}\n{complaints}", words.trim())
        }
        _ => complaints,
    };
    Ok(Observed {
        output: output.into(),
        ..Observed::new(end, explanation)
    })
}
