//! The cases that a command is to run.

use std::path::PathBuf;

use tam_inspect::show::counted;

use super::discover::{self, Case, Found, Sources, Subject, discover};
use crate::failure::{Failure, Result};
use crate::host::files;

/// One of several equal parts of a suite. The cases are dealt to the parts in turn.
#[derive(Clone, Copy)]
pub struct Shard {
    /// This is from 1 to `parts`.
    part: usize,
    parts: usize,
}

impl Shard {
    pub const WHOLE_SUITE: Shard = Shard { part: 1, parts: 1 };

    /// Gives `None` unless `part` is from 1 to `parts`.
    pub fn new(part: usize, parts: usize) -> Option<Shard> {
        (1..=parts).contains(&part).then_some(Shard { part, parts })
    }
}

/// Which of the cases under some paths are run.
pub struct Choice<'a> {
    pub paths: &'a [PathBuf],
    pub sources: Sources,
    /// A case is chosen if its name contains one of these. With none, every case is.
    pub filters: &'a [String],
    pub shard: Shard,
}

impl Choice<'_> {
    fn matches(&self, name: &str) -> bool {
        matches_filters(self.filters, name)
    }

    /// See [`Suite::neighbours`].
    fn neighbours(&self) -> Vec<Subject> {
        if matches!(self.sources, Sources::Ours) {
            return Vec::new();
        }
        let folder = self
            .paths
            .iter()
            .filter(|path| path.is_file())
            .find_map(|path| path.parent());
        match folder {
            Some(folder) => discover::in_folder(folder, self.sources.clone()),
            None => Vec::new(),
        }
    }

    /// Keeps the cases that match the filters and belong to the shard. Returns how many matched, in
    /// all the shards together.
    fn retain_cases(&self, subjects: &mut [Subject]) -> usize {
        let Shard { part, parts } = self.shard;
        let mut matched = 0;
        for subject in subjects {
            subject.cases.retain(|case| {
                if !self.matches(&case.name) {
                    return false;
                }
                let is_in_shard = matched % parts == part - 1;
                matched += 1;
                is_in_shard
            });
        }
        matched
    }
}

/// Whether `--filter` lets a name through.
pub(crate) fn matches_filters(filters: &[String], name: &str) -> bool {
    filters.is_empty() || filters.iter().any(|text| name.contains(text))
}

/// The subjects that a command has found.
#[derive(Default)]
pub struct Suite {
    /// The subjects to run, each with only its chosen cases.
    pub chosen: Vec<Subject>,
    /// Every subject, chosen or not. This is filled only for someone else's compiler.
    pub all: Vec<Subject>,
    /// The programs in the folder of the first program that was named by itself. A compiler may
    /// prove on them that it accepts something.
    pub neighbours: Vec<Subject>,
    /// What is wrong with the suite itself.
    pub problems: Vec<String>,
    /// Remarks that fail nothing.
    pub notes: Vec<String>,
}

impl Suite {
    /// Finds and chooses the cases. Fails if no case matches.
    pub fn find(choice: Choice<'_>) -> Result<Suite> {
        let neighbours = choice.neighbours();
        let mut found = discover(choice.paths, choice.sources.clone())?;
        for file in found.subjects.iter().flat_map(Subject::files) {
            files::protect(&file)?;
        }
        let code_left_out = if choice.sources.excludes_code() {
            leave_out_code(&mut found)
        } else {
            0
        };
        let mut problems = found.unreadable;
        problems.extend(
            found
                .strays
                .into_iter()
                .filter(|stray| choice.matches(stray)),
        );
        let all = match choice.sources {
            Sources::Ours => Vec::new(),
            Sources::Theirs(_) => found.subjects.clone(),
        };

        let mut chosen = found.subjects;
        let matched = choice.retain_cases(&mut chosen);
        if matched == 0 {
            let cause = if !chosen.is_empty() {
                "no name matches the filter"
            } else if code_left_out > 0 {
                "there is only assembly or object code there, which no compiler takes"
            } else {
                "there is no .tri, .tasm or .tam file there, nor a source of a kind that `--extension` names"
            };
            let failure = Failure::usage(format!("no tests found: {cause}"));
            problems.push(failure.message);
            return Err(Failure {
                message: problems.join("\n"),
                ..failure
            });
        }
        chosen.retain(|subject| !subject.cases.is_empty());
        Ok(Suite {
            chosen,
            all,
            neighbours,
            problems,
            notes: found.notes,
        })
    }

    /// The number of chosen cases.
    pub fn cases(&self) -> usize {
        self.chosen.iter().map(|subject| subject.cases.len()).sum()
    }

    pub(crate) fn chosen_cases(&self) -> impl Iterator<Item = &Case> {
        self.chosen.iter().flat_map(|subject| &subject.cases)
    }
}

/// Removes the subjects that are not sources, with a note. Returns how many there were.
fn leave_out_code(found: &mut Found) -> usize {
    let code: Vec<_> = found
        .subjects
        .extract_if(.., |subject| !subject.is_source())
        .collect();
    if let Some(first) = code.first() {
        found.notes.push(format!(
            "assembly and object code earn no marks, since no compiler made them; \
             left out: {}, such as {}",
            counted(code.len(), "program"),
            first.program.display()
        ));
    }
    code.len()
}
