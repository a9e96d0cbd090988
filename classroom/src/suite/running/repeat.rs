//! How to repeat a failing case, and the files that are kept for that.

use std::fs;
use std::path::{Path, PathBuf};

use tam_engine::Status;

use super::destinations::kept_stem;
use super::trial::Trial;
use crate::failure::Result;
use crate::host::files;
use crate::host::template::quote;
use crate::suite::cases::rules::{DEFAULT_TIME, SURPLUS_OUTPUT};
use crate::suite::verdict::End;

const LONGEST_LOG: usize = 1 << 20;

pub fn typed(path: &Path) -> String {
    let text = path.to_string_lossy();
    let dot = if text.starts_with('-') && text.len() > 1 {
        "./"
    } else {
        ""
    };
    quote(&format!(
        "{dot}{}",
        if cfg!(windows) {
            text.replace('\\', "/")
        } else {
            text.into_owned()
        }
    ))
}

/// Saves what the compiler wrote and printed. Gives the object file's path.
pub fn keep(trial: &Trial<'_>, folder: &Path) -> Result<Option<PathBuf>> {
    let Some(compilation) = &trial.prepared.compilation else {
        return Ok(None);
    };
    let stem = kept_stem(folder, trial.case);
    let (object, log) = (
        stem.with_added_extension("tam"),
        stem.with_added_extension("log"),
    );
    let parent = stem.parent().unwrap_or(folder);
    fs::create_dir_all(parent).map_err(|error| files::failure("make", parent, error))?;
    let messages = &compilation.messages;
    let messages = if messages.len() > LONGEST_LOG {
        &tam_inspect::show::abridged(messages)
    } else {
        messages
    };
    files::write(&log, format!("{messages}\n").as_bytes())?;
    let Some(bytes) = &trial.prepared.object else {
        // One from an earlier run would mislead.
        let _ = fs::remove_file(object);
        return Ok(None);
    };
    files::write(&object, bytes).map(|()| Some(object))
}

/// A command line that repeats the case.
pub fn command(trial: &Trial<'_>, kept: Option<PathBuf>, end: End) -> String {
    let (rules, submission, input) = (
        trial.tools.rules,
        trial.tools.submission,
        trial.input_file(),
    );
    let kept = kept.filter(|_| {
        !matches!(
            end,
            End::Rejected | End::CompilerCrashed | End::CompilerTimeout
        )
    });
    let nothing = if cfg!(windows) {
        "< NUL"
    } else {
        "< /dev/null"
    };
    if let (Some(command), Some(object)) = (&rules.interpreter, &kept)
        && command.mentions("{obj}")
        && let Some(spelt) = command.spell(&[
            ("{obj}", object),
            ("{dir}", submission.unwrap_or(Path::new("."))),
        ])
    {
        return format!(
            "{spelt} {}",
            input.map_or(nothing.into(), |input| format!("< {}", typed(&input)))
        );
    }
    let timeout = rules
        .running
        .timeout
        .or((end == End::Ran(Status::Timeout)).then_some(DEFAULT_TIME));
    let output = rules
        .running
        .max_output
        .or((end == End::Ran(Status::OutputLimit)).then_some(SURPLUS_OUTPUT));
    let limits = [
        timeout.map(|time| format!("--timeout={}s", time.as_secs_f64())),
        output.map(|bytes| format!("--max-output={bytes}")),
        rules.sanitize.then(|| "--sanitize".into()),
    ];
    let options = rules
        .machine_arguments
        .iter()
        .cloned()
        .chain(limits.into_iter().flatten());
    let with_input = |path: &PathBuf| ["--input".into(), typed(path)];
    let mut words = vec!["tam".to_owned()];
    if rules.interpreter.is_none() && (kept.is_some() || trial.tools.compiler.is_none()) {
        words.extend([
            "run".into(),
            typed(kept.as_ref().unwrap_or(&trial.subject.program)),
        ]);
        words.extend(input.iter().flat_map(with_input));
        words.extend(options.chain(input.is_none().then(|| nothing.into())));
    } else {
        words.extend([
            if submission.is_some() { "mark" } else { "test" }.into(),
            typed(&trial.subject.program),
        ]);
        words.extend(submission.map(typed));
        words.push(option(
            "filter",
            trial.case.name.rsplit('/').next().unwrap_or_default(),
        ));
        words.extend(
            rules
                .suite_arguments
                .iter()
                .cloned()
                .chain(rules.input.iter().flat_map(with_input))
                .chain(options),
        );
    }
    words.join(" ")
}

/// As it would be typed.
pub fn option(name: &str, value: &str) -> String {
    format!(
        "--{name}{}{}",
        if value.starts_with('-') { '=' } else { ' ' },
        quote(value)
    )
}
