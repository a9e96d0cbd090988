//! `--build`: a command that runs in each submission's folder.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

use crate::failure::{Failure, Result};
use crate::host::disk::{self, Quota};
use crate::host::process::{self, Bounds, Ending, Obstacle};
use crate::host::template::{self, Template, command_for};
use crate::host::{files, shell};
use crate::show::time;

const LARGEST_FILE: u64 = 1 << 30;

pub struct Build {
    pub text: String,
    /// The folder that the teacher's paths in it start from.
    pub origin: PathBuf,
    pub timeout: Duration,
}

impl Build {
    /// Fails if it is no command.
    pub fn check(&self) -> Result<()> {
        self.command(Path::new("."), Path::new(".")).map(drop)
    }

    /// As it would be typed in the current folder.
    pub fn spelt(&self) -> String {
        let template = Template::parse_for(&self.text, &self.origin, None).ok();
        template.filter(|_| !shell::is_needed(&self.text)).map_or(self.text.clone(), |template| template.text)
    }

    pub fn words(&self) -> Vec<String> {
        template::split(&self.text).unwrap_or_default()
    }

    fn command(&self, submission: &Path, home: &Path) -> Result<Command> {
        let places = [("{dir}", submission)];
        if !shell::is_needed(&self.text) {
            let template = Template::parse_for(&self.text, &self.origin, Some(home));
            return Ok(template
                .map_err(|error| Failure::usage(format!("`--build`: {error}")))?
                .command(&places, home));
        }
        let mut command = command_for(if cfg!(windows) { "cmd" } else { "sh" }.into(), home);
        if cfg!(windows) {
            let _script = format!("/S /C \"{}\"", shell::by_variables_of_cmd(&self.text, "{dir}"));
            #[cfg(windows)]
            std::os::windows::process::CommandExt::raw_arg(&mut command, _script);
        } else {
            command.arg("-c").arg(shell::by_variables(&self.text, &places));
        }
        command.envs(shell::variables(&places));
        Ok(command)
    }

    /// Gives what went wrong, if that is the submission's fault.
    pub fn run(&self, submission: &Path) -> Result<Option<String>> {
        // A single file has no folder of its own, and that of the class is not for building in.
        let spare = if submission.is_dir() { None } else { Some(files::temporary_folder()?) };
        let home = spare.as_ref().map_or(submission, |spare| spare.path());
        let quota = Some(Quota { bytes: disk::share(home, LARGEST_FILE), folder: None });
        let bounds = Bounds { time: self.timeout, printed: 1 << 16, quota };
        let problem = match process::run(self.command(submission, home)?, Stdio::null(), bounds) {
            Err(Obstacle::Ours(failure)) => return Err(failure),
            Err(Obstacle::Theirs(failure)) => Some(format!("the build failed: {}", failure.cause())),
            Ok(finished) => match finished.ending {
                Ending::Exited(0) => None,
                Ending::OutOfTime => Some(format!(
                    "the build was stopped after {}\n{}",
                    time(self.timeout),
                    finished.messages()
                )),
                ending => Some(format!("the build failed with {ending}\n{}", finished.messages())),
            },
        };
        let full =
            [home, &std::env::temp_dir()].into_iter().find(|folder| disk::is_full(folder)).map(disk::full);
        full.map_or(Ok(problem), Err)
    }
}
