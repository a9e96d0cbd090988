//! One suite on the compilers of a whole class.

use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::Duration;

use rayon::prelude::*;

use super::case::CaseResult;
use super::compiler::{Compiler, Toolchain};
use super::{Rules, Runner, Suite};
use crate::failure::Result;
use crate::host::process::{self, Ending};
use crate::host::template::{Template, command_for};
use crate::host::{files, signals};
use crate::show::time;

/// The status of each case of a submission that has a problem.
const NOT_RUN: &str = "not-run";

pub struct Marking<'a> {
    pub suite: &'a Suite,
    pub rules: &'a Rules,
    pub toolchain: Toolchain<'a>,
    /// The command, and the time that it may take.
    pub build: Option<(&'a str, Duration)>,
    pub keep: Option<&'a Path>,
    /// Told of a submission's name and of each number of its cases that is done.
    pub progress: &'a (dyn Fn(&str, usize) + Sync),
}

pub struct Marked {
    pub name: String,
    /// Why it could not be run at all.
    pub problem: Option<String>,
    /// One for each case of the suite.
    pub results: Vec<CaseResult>,
}

impl Marked {
    pub fn passed(&self) -> usize {
        self.results.iter().filter(|result| result.passed).count()
    }
}

/// Each is named after its folder; after more of its path where that is needed to tell it from another.
fn names(folders: &[PathBuf]) -> Vec<String> {
    let parts = |folder: &PathBuf| -> Vec<String> {
        let whole =
            if folder.file_name().is_some() { std::path::absolute(folder) } else { folder.canonicalize() };
        whole.as_ref().unwrap_or(folder).iter().map(|part| part.to_string_lossy().into_owned()).collect()
    };
    let paths: Vec<_> = folders.iter().map(parts).collect();
    let name = |path: &Vec<String>| {
        let is_own =
            |start: &usize| paths.iter().all(|other| other == path || !other.ends_with(&path[*start..]));
        path[(0..path.len()).rev().find(is_own).unwrap_or(0)..].join("/")
    };
    paths.iter().map(name).collect()
}

/// Whether a command has `&&`, a wildcard or the like outside its quotes.
fn needs_shell(command: &str) -> bool {
    let mut open = None;
    command.chars().any(|character| {
        match (open, character) {
            (None, '"' | '\'') => open = Some(character),
            _ if open == Some(character) => open = None,
            _ => {}
        }
        open.is_none() && ("&|<>*$`".contains(character) || (character == ';' && !cfg!(windows)))
    })
}

impl Marking<'_> {
    pub fn mark_all(&self, folders: &[PathBuf]) -> Result<Vec<Marked>> {
        let each = folders.par_iter().zip(names(folders)).with_max_len(1).map(|(folder, name)| {
            let outcome = self.mark(folder, &name);
            signals::check()?;
            let (results, problem) = match outcome {
                Ok(results) => (results, None),
                Err(problem) => {
                    (self.progress)(&name, self.suite.cases());
                    let cases = self.suite.chosen.iter().flat_map(|subject| &subject.cases);
                    let problem = problem.strip_prefix("tam: ").unwrap_or(&problem).trim_end().to_owned();
                    (cases.map(|case| CaseResult::failed(case, NOT_RUN)).collect(), Some(problem))
                }
            };
            Ok(Marked { name, problem, results })
        });
        each.collect()
    }

    fn mark(&self, given: &Path, name: &str) -> std::result::Result<Vec<CaseResult>, String> {
        let folder = given.metadata().and_then(|_| std::path::absolute(given));
        let folder = folder.map_err(|error| files::failure("read", given, error).message)?;
        (self.progress)(name, 0);
        if let Some((command, limit)) = self.build {
            build(command, &folder, limit)?;
        }
        let compiler = Compiler::new(self.toolchain, Some(&folder), self.suite, self.rules);
        if let Some(defect) = compiler.defect() {
            return Err(defect.into());
        }
        let runner = Runner {
            rules: self.rules,
            compiler: Some(&compiler),
            submission: Some(&folder),
            keep: self.keep.map(|keep| keep.join(name.trim_start_matches('/'))),
            progress: &|cases| (self.progress)(name, cases),
        };
        runner.run(&self.suite.chosen).map_err(|failure| failure.message)
    }
}

/// Runs in the submission's folder.
fn build(text: &str, folder: &Path, limit: Duration) -> std::result::Result<(), String> {
    let home = if folder.is_dir() { folder } else { folder.parent().unwrap_or(folder) };
    let command = if needs_shell(text) {
        // The folder goes by a variable, so that no name can change the command.
        let mut shell = command_for(if cfg!(windows) { "cmd" } else { "sh" }.into(), home);
        let text = text.replace("'{dir}'", "{dir}").replace("\"{dir}\"", "{dir}");
        #[cfg(windows)]
        std::os::windows::process::CommandExt::raw_arg(
            &mut shell,
            format!("/S /C \"{}\"", text.replace("{dir}", "\"%TAM_DIR%\"")),
        );
        #[cfg(not(windows))]
        shell.arg("-c").arg(text.replace("{dir}", "\"$TAM_DIR\""));
        shell.env("TAM_DIR", folder);
        shell
    } else {
        let template = Template::parse_for(text, Some(home))?;
        template.command(&[("{dir}", folder)], home)
    };
    let finished = process::run(command, Stdio::null(), limit, 1 << 16);
    let finished = finished.map_err(|failure| failure.message.replacen("tam:", "the build failed:", 1))?;
    match finished.ending {
        Ending::Exited(0) => Ok(()),
        Ending::OutOfTime => {
            Err(format!("the build was stopped after {}\n{}", time(limit), finished.messages()))
        }
        ending => Err(format!("the build failed with {ending}\n{}", finished.messages())),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn folders_with_one_name_are_told_apart() {
        let folders = ["a/group 7/", "b/x/src", "b/y/src"].map(PathBuf::from);
        assert_eq!(names(&folders), ["group 7", "x/src", "y/src"]);
    }
}
