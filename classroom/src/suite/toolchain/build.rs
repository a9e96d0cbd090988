//! `--build`: a script that the system's shell runs in each submission's folder.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

use tam_inspect::show::time;

use crate::failure::{Failure, Result};
use crate::host::disk::{self, Quota};
use crate::host::process::{self, Bounds, Ending, Obstacle};
use crate::host::template::{self, Template, command_for};
use crate::host::{files, shell};

const LARGEST_FILE: u64 = 1 << 30;

pub struct Build {
    pub text: String,
    /// The folder that the teacher's paths in it start from.
    pub origin: PathBuf,
    pub timeout: Duration,
}

impl Build {
    /// Fails if the shell cannot read it.
    pub fn check(&self) -> Result<()> {
        let complaint = if cfg!(windows) || self.text.trim().is_empty() {
            template::split(&self.text)
                .is_none_or(|words| words.is_empty())
                .then(|| "expected a command, with its quotes closed".into())
        } else {
            let parsed = Command::new("sh")
                .args(["-n", "-c", &self.text])
                .stdin(Stdio::null())
                .output();
            let parsed = parsed.map_err(|error| files::failure("run", "sh".as_ref(), error))?;
            (!parsed.status.success())
                .then(|| String::from_utf8_lossy(&parsed.stderr).trim().to_owned())
        };
        complaint.map_or(Ok(()), |complaint| {
            Err(Failure::usage(format!("`--build`: {complaint}")))
        })
    }

    /// As it would be typed in the current folder.
    pub fn spelt(&self) -> String {
        let is_elsewhere = !self.origin.as_os_str().is_empty();
        let paths = self
            .teachers_paths(None)
            .into_iter()
            .filter(|_| is_elsewhere);
        paths.fold(self.text.clone(), |text, (word, path)| {
            with_word(&text, &word, &template::quote(&path))
        })
    }

    pub fn words(&self) -> Vec<String> {
        template::split(&self.text).unwrap_or_default()
    }

    /// The words of a single command that name the teacher's files and none in `home`, and where those are. A longer
    /// script may make files or change folder, so its words are left alone.
    fn teachers_paths(&self, home: Option<&Path>) -> Vec<(String, String)> {
        let template = Template::parse_for(&self.text, &self.origin, home).ok();
        let anchored = template
            .filter(|_| shell::is_one_command(&self.text))
            .map_or(Vec::new(), |each| each.words().to_vec());
        self.words()
            .into_iter()
            .zip(anchored)
            .filter(|(word, path)| word != path)
            .collect()
    }

    fn command(&self, submission: &Path, home: &Path) -> Command {
        let (mut script, paths) = (self.text.clone(), self.teachers_paths(Some(home)));
        let names: Vec<_> = (0..paths.len())
            .map(|number| format!("{{file{number}}}"))
            .collect();
        let mut places = vec![("{dir}", submission)];
        for ((word, path), name) in paths.iter().zip(&names) {
            script = with_word(&script, word, name);
            places.push((name, Path::new(path)));
        }
        let mut command = command_for(if cfg!(windows) { "cmd" } else { "sh" }.into(), home);
        if cfg!(windows) {
            let script = places.iter().fold(for_cmd(&script), |script, (name, _)| {
                shell::by_variables_of_cmd(&script, name)
            });
            let _options = format!("/S /C \"{script}\"");
            #[cfg(windows)]
            std::os::windows::process::CommandExt::raw_arg(&mut command, _options);
        } else {
            command.arg("-c").arg(shell::by_variables(&script, &places));
        }
        command.envs(shell::variables(&places));
        command
    }

    /// Gives what went wrong, if that is the submission's fault.
    pub fn run(&self, submission: &Path) -> Result<Option<String>> {
        // A single file has no folder of its own, and that of the class is not for building in.
        let spare = if submission.is_dir() {
            None
        } else {
            Some(files::temporary_folder()?)
        };
        let home = spare.as_ref().map_or(submission, |spare| spare.path());
        let quota = Some(Quota {
            bytes: disk::share(home, LARGEST_FILE),
            folder: None,
        });
        let bounds = Bounds {
            time: self.timeout,
            printed: 1 << 16,
            quota,
        };
        let problem = match process::run(self.command(submission, home), Stdio::null(), bounds) {
            Err(Obstacle::Ours(failure)) => return Err(failure),
            Err(Obstacle::Theirs(failure)) => {
                Some(format!("the build failed: {}", failure.cause()))
            }
            Ok(finished) => match finished.ending {
                Ending::Exited(0) => None,
                Ending::OutOfTime => Some(format!(
                    "the build was stopped after {}\n{}",
                    time(self.timeout),
                    finished.messages()
                )),
                ending => Some(format!(
                    "the build failed with {ending}\n{}",
                    finished.messages()
                )),
            },
        };
        let full = [home, &std::env::temp_dir()]
            .into_iter()
            .find(|folder| disk::is_full(folder))
            .map(disk::full);
        full.map_or(Ok(problem), Err)
    }
}

/// Puts `new` wherever the script has that whole word, bare, quoted or with its spaces escaped.
fn with_word(script: &str, word: &str, new: &str) -> String {
    let spellings = [
        word.to_owned(),
        format!("'{word}'"),
        format!("\"{word}\""),
        word.replace(' ', "\\ "),
    ];
    let spaced = spellings.iter().fold(format!(" {script} "), |script, old| {
        script.replace(&format!(" {old} "), &format!(" {new} "))
    });
    spaced.trim().into()
}

/// A single command may use either kind of quote and of slash, as in `--compiler`. `cmd` knows only one of each.
fn for_cmd(script: &str) -> String {
    let Some(mut words) =
        template::split(script).filter(|words| shell::is_one_command(script) && !words.is_empty())
    else {
        return script.into();
    };
    words[0] = words[0].replace('/', "\\");
    let spell = |word: &String| {
        if word.contains([' ', '\t', '&', '|', '<', '>']) || word.is_empty() {
            format!("\"{word}\"")
        } else {
            word.clone()
        }
    };
    words.iter().map(spell).collect::<Vec<_>>().join(" ")
}
