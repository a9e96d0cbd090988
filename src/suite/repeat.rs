//! How to repeat a failing case, and the files that are kept for that.

use std::fs;
use std::path::{Path, PathBuf};

use super::Runner;
use super::case::{DEFAULT_TIME, Prepared, SURPLUS_OUTPUT};
use super::discover::{Case, Role, Subject};
use crate::Status;
use crate::failure::Result;
use crate::host::files;
use crate::host::template::quote;

fn typed(path: &Path) -> String {
    let text = path.to_string_lossy();
    quote(&if cfg!(windows) { text.replace('\\', "/") } else { text.into_owned() })
}

impl Runner<'_> {
    /// Saves what the compiler wrote and printed. Gives the object file's path.
    fn save(&self, subject: &Subject, case: &Case, prepared: &Prepared) -> Result<Option<PathBuf>> {
        let Some((folder, messages)) = self.keep.as_ref().zip(prepared.messages.as_ref()) else {
            return Ok(None);
        };
        // A name starts with its path when several were given, and that must not lead out of the folder.
        let parts =
            case.name.split('/').filter(|part| !["", ".", ".."].contains(part) && !part.ends_with(':'));
        let stem = folder.join(parts.collect::<PathBuf>());
        let (object, log) = (stem.with_added_extension("tam"), stem.with_added_extension("log"));
        let parent = stem.parent().unwrap_or(folder);
        fs::create_dir_all(parent).map_err(|error| files::failure("make", parent, error))?;
        let home = subject.program.parent().map(|home| Path::new(".").join(home));
        if home.is_some_and(|home| same_file::is_same_file(home, parent).unwrap_or(false)) {
            return Err(files::failure("keep files in", folder, "they would become part of the suite"));
        }
        files::write(&log, format!("{messages}\n").as_bytes())?;
        let Some(bytes) = &prepared.object else {
            // One from an earlier run would mislead.
            let _ = fs::remove_file(object);
            return Ok(None);
        };
        files::write(&object, bytes).map(|()| Some(object))
    }

    /// A command line that repeats the case.
    pub(super) fn repetition(
        &self,
        subject: &Subject,
        case: &Case,
        prepared: &Prepared,
        status: &str,
    ) -> Result<String> {
        let (rules, kept) = (self.rules, self.save(subject, case, prepared)?);
        let input = subject.file(case, Role::Input).or_else(|| rules.input.clone());
        let nothing = if cfg!(windows) { "< NUL" } else { "< /dev/null" };
        let redirected = input.as_deref().map_or(nothing.into(), |input| format!("< {}", typed(input)));
        if let (Some(command), Some(object)) = (&rules.interpreter, &kept)
            && command.mentions("{obj}")
        {
            let places = [("{obj}", object.as_path()), ("{dir}", self.submission.unwrap_or(Path::new(".")))];
            return Ok(format!("{} {redirected}", command.spell(&places)));
        }
        let running = &rules.running;
        let timeout = running.timeout.or((status == Status::Timeout.name()).then_some(DEFAULT_TIME));
        let output = running.max_output.or((status == Status::OutputLimit.name()).then_some(SURPLUS_OUTPUT));
        let limits = [
            timeout.map(|time| format!("--timeout={}s", time.as_secs_f64())),
            output.map(|bytes| format!("--max-output={bytes}")),
            rules.sanitize.then(|| "--sanitize".into()),
        ];
        let options = rules.arguments.iter().cloned().chain(limits.into_iter().flatten());
        let mut words = vec!["tam".to_owned()];
        if rules.interpreter.is_none() && (kept.is_some() || self.compiler.is_none()) {
            words.extend(["run".into(), typed(kept.as_ref().unwrap_or(&subject.program))]);
            words.extend(input.iter().flat_map(|path| ["--input".into(), typed(path)]));
            words.extend(options.chain(input.is_none().then(|| nothing.into())));
            return Ok(words.join(" "));
        }
        words.extend([
            if self.submission.is_some() { "mark" } else { "test" }.into(),
            typed(&subject.program),
        ]);
        words.extend(self.submission.map(typed));
        words.extend(["--filter".into(), quote(case.name.rsplit('/').next().unwrap_or_default())]);
        let tools = [
            ("--compiler", self.compiler.map(|each| each.command)),
            ("--interpreter", rules.interpreter.as_ref()),
        ];
        words.extend(
            tools
                .iter()
                .filter_map(|(option, command)| Some(format!("{option} {}", quote(&(*command)?.text)))),
        );
        words.extend(options);
        Ok(words.join(" "))
    }
}
