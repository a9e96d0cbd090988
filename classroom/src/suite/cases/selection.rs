//! The cases that a command is to run.

use std::path::PathBuf;

use tam_inspect::show::counted;

use super::discover::{self, Sources, Subject, discover};
use crate::failure::{Failure, Result};
use crate::host::files;

/// Which of the cases under some paths are run.
pub struct Choice<'a> {
    pub paths: &'a [PathBuf],
    pub sources: Sources,
    pub filters: &'a [String],
    /// Part K of N, counted from 1.
    pub shard: (usize, usize),
}

#[derive(Default)]
pub struct Suite {
    pub chosen: Vec<Subject>,
    /// Those too that the choice left out.
    pub all: Vec<Subject>,
    /// Programs beside those that were named one by one. A compiler may prove itself on them.
    pub neighbours: Vec<Subject>,
    /// What is wrong with the suite itself.
    pub problems: Vec<String>,
    pub notes: Vec<String>,
}

impl Suite {
    pub fn find(
        Choice {
            paths,
            sources,
            filters,
            shard: (part, parts),
        }: Choice<'_>,
    ) -> Result<Suite> {
        let is_for_others = matches!(sources, Sources::Theirs(_));
        let wants_only_sources = sources.excludes_code();
        let homes = paths
            .iter()
            .filter(|path| is_for_others && path.is_file())
            .filter_map(|path| path.parent());
        let neighbours = homes
            .take(1)
            .flat_map(|home| discover::beside(home, sources.clone()))
            .collect();
        let mut found = discover(paths, sources)?;
        found
            .subjects
            .iter()
            .flat_map(Subject::files)
            .try_for_each(|file| files::protect(&file))?;
        let code: Vec<_> = found
            .subjects
            .extract_if(.., |each| wants_only_sources && !each.is_source())
            .collect();
        if let Some(first) = code.first() {
            found.notes.push(format!(
                "assembly and object code earn no marks, since no compiler made them; left out: {}, such as {}",
                counted(code.len(), "program"),
                first.program.display()
            ));
        }
        let is_wanted =
            |name: &str| filters.is_empty() || filters.iter().any(|text| name.contains(text));
        let mut problems = found.unreadable;
        problems.extend(found.strays.into_iter().filter(|stray| is_wanted(stray)));
        let is_empty = found.subjects.is_empty();
        let all = if is_for_others {
            found.subjects.clone()
        } else {
            Vec::new()
        };
        let (mut chosen, mut matched) = (found.subjects, 0);
        for subject in &mut chosen {
            subject.cases.retain(|case| {
                matched += usize::from(is_wanted(&case.name));
                is_wanted(&case.name) && (matched - 1) % parts == part - 1
            });
        }
        if matched == 0 {
            let cause = match (is_empty, code.is_empty()) {
                (true, true) => "there is no .tri, .tasm or .tam file there",
                (true, false) => {
                    "there is only assembly or object code there, which no compiler takes"
                }
                (false, _) => "no name matches the filter",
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

    pub fn cases(&self) -> usize {
        self.chosen.iter().map(|subject| subject.cases.len()).sum()
    }
}
