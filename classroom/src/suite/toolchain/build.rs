//! `--build`: a script that the system's shell runs in each submission's folder.
//!
//! The script may name files of the teacher, as in `sh build.sh`, which the submission's folder
//! does not have. Such words are replaced by absolute paths.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

use tam_inspect::show::time;

use crate::failure::{Failure, Result};
use crate::host::disk::{self, Quota};
use crate::host::process::{self, Bounds, Ending, Finished, Obstacle};
use crate::host::template::{self, Template, command_for};
use crate::host::{files, shell};

/// The largest file that a build may write.
const MAX_FILE_BYTES: u64 = 1 << 30;
/// How much is kept of the start of what a build prints.
const MAX_PRINTED_BYTES: u64 = 1 << 16;

/// The script of `--build`.
pub struct Build {
    pub text: String,
    /// The folder that the teacher's paths in the script start from.
    pub origin: PathBuf,
    pub timeout: Duration,
}

/// A word of the script that names one of the teacher's files.
struct TeachersFile {
    word: String,
    absolute_path: String,
}

impl Build {
    /// Fails if the script is empty, or the shell cannot parse it.
    pub fn check(&self) -> Result<()> {
        let refuse = |complaint: &str| Err(Failure::usage(format!("`--build`: {complaint}")));
        if cfg!(windows) || self.text.trim().is_empty() {
            if self.words().is_empty() {
                return refuse("expected a command, with its quotes closed");
            }
            return Ok(());
        }
        let parsed = Command::new("sh")
            .args(["-n", "-c", &self.text])
            .stdin(Stdio::null())
            .output()
            .map_err(|error| files::failure("run", "sh".as_ref(), error))?;
        if !parsed.status.success() {
            return refuse(String::from_utf8_lossy(&parsed.stderr).trim());
        }
        Ok(())
    }

    /// The script as it would be typed in the current folder.
    pub fn spelt(&self) -> String {
        let mut script = self.text.clone();
        if !self.origin.as_os_str().is_empty() {
            for file in self.teachers_files(None) {
                script = replace_word(&script, &file.word, &template::quote(&file.absolute_path));
            }
        }
        script
    }

    /// The script's words, or none if a quote is left open.
    pub fn words(&self) -> Vec<String> {
        template::split(&self.text).unwrap_or_default()
    }

    /// The words that name a file of the teacher, and none in `home`, where the script is to run.
    fn teachers_files(&self, home: Option<&Path>) -> Vec<TeachersFile> {
        // A longer script may make files or change folder, so its words are left alone.
        if !shell::is_one_command(&self.text) {
            return Vec::new();
        }
        let Ok(anchored) = Template::parse_for(&self.text, &self.origin, home) else {
            return Vec::new();
        };
        self.words()
            .into_iter()
            .zip(anchored.words())
            .filter(|(word, path)| word != *path)
            .map(|(word, path)| TeachersFile {
                word,
                absolute_path: path.clone(),
            })
            .collect()
    }

    /// The shell's command to run the script in `home`.
    fn command(&self, submission: &Path, home: &Path) -> Command {
        // The teacher's files get placeholders too, so that their paths also travel in variables.
        let files = self.teachers_files(Some(home));
        let placeholders: Vec<_> = (0..files.len())
            .map(|number| format!("{{file{number}}}"))
            .collect();
        let mut script = self.text.clone();
        let mut places = vec![("{dir}", submission)];
        for (file, placeholder) in files.iter().zip(&placeholders) {
            script = replace_word(&script, &file.word, placeholder);
            places.push((placeholder, Path::new(&file.absolute_path)));
        }

        let shell_name = if cfg!(windows) { "cmd" } else { "sh" };
        let mut command = command_for(shell_name.into(), home);
        if cfg!(windows) {
            script = for_cmd(&script);
            for (placeholder, _) in &places {
                script = shell::by_variables_of_cmd(&script, placeholder);
            }
            let _options = format!("/S /C \"{script}\"");
            #[cfg(windows)]
            std::os::windows::process::CommandExt::raw_arg(&mut command, _options);
        } else {
            command.arg("-c").arg(shell::by_variables(&script, &places));
        }
        command.envs(shell::variables(&places));
        command
    }

    /// Builds a submission. Returns what went wrong if that is the submission's fault, and fails if
    /// the fault is this computer's.
    pub fn run(&self, submission: &Path) -> Result<Option<String>> {
        // A single file has no folder of its own, and that of the class is not for building in.
        let spare = if submission.is_dir() {
            None
        } else {
            Some(files::temporary_folder()?)
        };
        let home = spare.as_ref().map_or(submission, |spare| spare.path());
        let quota = Some(Quota {
            bytes: disk::share(home, MAX_FILE_BYTES),
            folder: None,
        });
        let bounds = Bounds {
            time: self.timeout,
            printed: MAX_PRINTED_BYTES,
            quota,
        };
        let problem = match process::run(self.command(submission, home), Stdio::null(), bounds) {
            Err(Obstacle::Ours(failure)) => return Err(failure),
            Err(Obstacle::Theirs(failure)) => {
                Some(format!("the build failed: {}", failure.cause()))
            }
            Ok(finished) => self.problem_with(&finished),
        };
        for folder in [home, &std::env::temp_dir()] {
            if disk::is_full(folder) {
                return Err(disk::full(folder));
            }
        }
        Ok(problem)
    }

    fn problem_with(&self, finished: &Finished) -> Option<String> {
        let what = match finished.ending {
            Ending::Exited(0) => return None,
            Ending::OutOfTime => format!("the build was stopped after {}", time(self.timeout)),
            ending => format!("the build failed with {ending}"),
        };
        Some(format!("{what}\n{}", finished.messages()))
    }
}

/// Puts `new` wherever the script has that whole word, bare, quoted or with its spaces escaped.
fn replace_word(script: &str, word: &str, new: &str) -> String {
    let spellings = [
        word.to_owned(),
        format!("'{word}'"),
        format!("\"{word}\""),
        word.replace(' ', "\\ "),
    ];
    let mut spaced = format!(" {script} ");
    for old in spellings {
        spaced = spaced.replace(&format!(" {old} "), &format!(" {new} "));
    }
    spaced.trim().into()
}

/// Respells a single command for Windows's `cmd`, which knows only double quotes and backslashes.
/// The teacher may use either kind of quote and of slash, as in `--compiler`.
fn for_cmd(script: &str) -> String {
    let mut words = template::split(script).unwrap_or_default();
    if words.is_empty() || !shell::is_one_command(script) {
        return script.into();
    }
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
