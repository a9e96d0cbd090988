//! Checks, before the first case, that reports and `--keep` will harm neither the suite nor a submission.

use std::collections::BTreeSet;
use std::io::Read;
use std::path::{Path, PathBuf};

use crate::failure::Result;
use crate::host::files::{self, resolved};
use crate::suite::cases::discover::{self, Case};
use crate::suite::cases::selection::Suite;
use crate::suite::reports::feedback;
use crate::suite::toolchain::submission::Submission;

/// How the reports of `mark` begin.
const OUR_REPORTS: [&str; 3] = [
    "\u{feff}submission,passed,",
    "<title>Marks: ",
    feedback::OPENING,
];

pub struct Destinations<'a> {
    pub roots: &'a [PathBuf],
    pub suite: &'a Suite,
    pub submissions: &'a [Submission],
}

/// Where a case's files are kept, less their extension.
pub fn kept_stem(folder: &Path, case: &Case) -> PathBuf {
    // A name starts with its path when several were given, and that must not lead out of the folder.
    let parts = case
        .name
        .split('/')
        .filter(|part| !["", ".", ".."].contains(part) && !part.ends_with(':'));
    folder.join(parts.collect::<PathBuf>())
}

fn is_our_report(path: &Path) -> bool {
    let mut start = Vec::new();
    let _ = std::fs::File::open(path).and_then(|file| file.take(1024).read_to_end(&mut start));
    start.is_empty()
        || OUR_REPORTS
            .iter()
            .any(|sign| String::from_utf8_lossy(&start).contains(sign))
}

impl Destinations<'_> {
    /// Whether the next search for cases would look in that folder.
    fn is_searched(&self, folder: &Path) -> bool {
        self.roots
            .iter()
            .filter(|root| !files::is_standard(root))
            .any(|root| {
                if !root.is_dir() {
                    return resolved(root).parent() == Some(folder);
                }
                let below = folder.strip_prefix(resolved(root));
                below.is_ok_and(|below| !below.iter().any(discover::is_hidden))
            })
    }

    fn owner(&self, path: &Path) -> Option<&Submission> {
        self.submissions
            .iter()
            .find(|each| path.starts_with(resolved(&each.path)))
    }

    pub fn check_reports<'p>(
        &self,
        reports: impl Iterator<Item = &'p PathBuf> + Clone,
    ) -> Result<()> {
        files::check_writable(reports.clone())?;
        for report in reports.filter(|path| !files::is_standard(path)) {
            let path = resolved(report);
            if discover::is_of_a_case(&path)
                && path.parent().is_some_and(|folder| self.is_searched(folder))
            {
                return Err(files::failure(
                    "write",
                    report,
                    "it would become part of the suite",
                ));
            }
            if let Some(owner) = self
                .owner(&path)
                .filter(|_| path.is_file() && !is_our_report(&path))
            {
                return Err(files::failure(
                    "write",
                    report,
                    format!("it is a file of the submission {}", owner.name),
                ));
            }
        }
        Ok(())
    }

    /// `folders` are those under `keep` that get the files of one compiler each.
    pub fn check_keep(&self, keep: &Path, folders: &[PathBuf]) -> Result<()> {
        let refuse = |why: String| Err(files::failure("keep files in", keep, why));
        let cases = || self.suite.chosen.iter().flat_map(|subject| &subject.cases);
        let below: BTreeSet<_> = cases()
            .filter_map(|case| Some(kept_stem(Path::new(""), case).parent()?.to_owned()))
            .collect();
        let here = resolved(Path::new("."));
        for folder in folders
            .iter()
            .flat_map(|folder| below.iter().map(|below| resolved(&folder.join(below))))
        {
            if self.is_searched(&folder) {
                return refuse("they would become part of the suite".into());
            }
            // A student may mark the folder that they work in.
            if let Some(owner) = self
                .owner(&folder)
                .filter(|owner| !here.starts_with(resolved(&owner.path)))
            {
                return refuse(format!(
                    "they would be written into the submission {}",
                    owner.name
                ));
            }
        }
        self.check_new_folder(keep).or_else(refuse)
    }

    /// The files would have the names of the submissions, and replace only earlier feedback.
    pub fn check_feedback(&self, folder: &Path) -> Result<()> {
        let refuse = |why: String| Err(files::failure("write feedback in", folder, why));
        let paths: Vec<_> = self
            .submissions
            .iter()
            .map(|each| resolved(&feedback::path(folder, &each.name)))
            .collect();
        if let Some(owner) = self.owner(&resolved(folder)) {
            return refuse(format!("it is part of the submission {}", owner.name));
        }
        if let Some(path) = paths
            .iter()
            .find(|path| path.exists() && !is_our_report(path))
        {
            return refuse(format!("{} is there, and is no feedback", path.display()));
        }
        if self.is_searched(&resolved(folder))
            && paths.iter().any(|path| discover::is_of_a_case(path))
        {
            return refuse("it would become part of the suite".into());
        }
        self.check_new_folder(folder).or_else(refuse)
    }

    /// Gives the reason why files cannot go there.
    fn check_new_folder(&self, folder: &Path) -> std::result::Result<(), String> {
        let (whole, here) = (resolved(folder), resolved(Path::new(".")));
        let Some(existing) = whole.ancestors().find(|path| path.exists()) else {
            return Ok(());
        };
        let is_visible = whole.strip_prefix(existing).is_ok_and(|new| {
            new.iter()
                .next()
                .is_some_and(|name| !discover::is_hidden(name))
        });
        let mut entries = discover::visible_entries(existing).peekable();
        if is_visible
            && existing != here
            && entries.peek().is_some()
            && entries.all(|entry| self.owner(&entry).is_some())
        {
            return Err("the next run would take it for a submission".into());
        }
        tempfile::tempfile_in(existing)
            .map(drop)
            .map_err(|error| error.kind().to_string())
    }
}
