//! Checks, before the first case runs, that the command's outputs will do no harm.
//!
//! A report, a kept file or a file of feedback must not overwrite a student's work. Nor may it land
//! where the next run would take it for a case or for a submission.

use std::collections::BTreeSet;
use std::io::Read;
use std::path::{Path, PathBuf};

use crate::failure::Result;
use crate::host::files::{self, resolved};
use crate::suite::cases::discover::{self, Case};
use crate::suite::cases::selection::Suite;
use crate::suite::reports::feedback;
use crate::suite::toolchain::submission::Submission;

/// Texts that are found near the start of the reports of `tam mark`. Such a file may be replaced.
const OUR_REPORTS: [&str; 4] = [
    "submission,score",
    "\u{feff}submission,passed,",
    "<title>Marks: ",
    feedback::OPENING,
];

/// The places that outputs must stay clear of.
pub struct Destinations<'a> {
    /// The paths that are searched for cases.
    pub roots: &'a [PathBuf],
    pub suite: &'a Suite,
    pub submissions: &'a [Submission],
}

/// The path under `folder` where a case's files are kept, without their extension.
pub(crate) fn kept_stem(folder: &Path, case: &Case) -> PathBuf {
    // A name starts with its path when several were given, and that must not lead out of the
    // folder.
    let parts = case
        .name
        .split('/')
        .filter(|part| !["", ".", ".."].contains(part) && !part.ends_with(':'));
    folder.join(parts.collect::<PathBuf>())
}

/// Whether a file is an earlier report of ours, or has nothing in it to lose.
fn is_our_report(path: &Path) -> bool {
    const BYTES_SEARCHED: u64 = 1024;
    let mut start = Vec::new();
    if let Ok(file) = std::fs::File::open(path) {
        let _ = file.take(BYTES_SEARCHED).read_to_end(&mut start);
    }
    let start = String::from_utf8_lossy(&start);
    start.is_empty() || OUR_REPORTS.iter().any(|sign| start.contains(sign))
}

/// Whether a search for cases that starts at `root` looks in `folder`, which is resolved.
fn search_reaches(root: &Path, folder: &Path) -> bool {
    if files::is_standard(root) {
        return false;
    }
    if !root.is_dir() {
        return resolved(root).parent() == Some(folder);
    }
    let below = folder.strip_prefix(resolved(root));
    below.is_ok_and(|below| !below.iter().any(discover::is_hidden))
}

impl Destinations<'_> {
    /// Whether the next search for cases would look in that folder.
    fn is_searched(&self, folder: &Path) -> bool {
        self.roots.iter().any(|root| search_reaches(root, folder))
    }

    /// The submission that a resolved path lies in.
    fn owner(&self, path: &Path) -> Option<&Submission> {
        self.submissions
            .iter()
            .find(|each| path.starts_with(resolved(&each.path)))
    }

    /// Checks the files that reports are to be written to.
    pub fn check_reports<'p>(
        &self,
        reports: impl Iterator<Item = &'p PathBuf> + Clone,
    ) -> Result<()> {
        files::check_writable(reports.clone())?;
        for report in reports.filter(|path| !files::is_standard(path)) {
            let path = resolved(report);
            let refuse = |why: &str| Err(files::failure("write", report, why));
            let is_among_cases = || path.parent().is_some_and(|folder| self.is_searched(folder));
            if discover::is_of_a_case(&path) && is_among_cases() {
                return refuse("it would become part of the suite");
            }
            if let Some(owner) = self.owner(&path)
                && path.is_file()
                && !is_our_report(&path)
            {
                return refuse(&format!("it is a file of the submission {}", owner.name));
            }
        }
        Ok(())
    }

    /// Checks the folder of `--keep`. Each of `folders` lies in it, and gets the files of one
    /// compiler.
    pub fn check_keep(&self, keep: &Path, folders: &[PathBuf]) -> Result<()> {
        let refuse = |why: String| Err(files::failure("keep files in", keep, why));
        let subfolders: BTreeSet<_> = self
            .suite
            .chosen_cases()
            .filter_map(|case| Some(kept_stem(Path::new(""), case).parent()?.to_owned()))
            .collect();
        let here = resolved(Path::new("."));
        for folder in folders {
            for subfolder in &subfolders {
                let target = resolved(&folder.join(subfolder));
                if self.is_searched(&target) {
                    return refuse("they would become part of the suite".into());
                }
                // A student may mark the folder that they work in, and keep files there.
                if let Some(owner) = self.owner(&target)
                    && !here.starts_with(resolved(&owner.path))
                {
                    return refuse(format!(
                        "they would be written into the submission {}",
                        owner.name
                    ));
                }
            }
        }
        self.check_new_folder(keep).or_else(refuse)
    }

    /// Checks the folder of `--feedback`. Its files are named after the submissions, and may
    /// replace only earlier feedback. None may be among the other `reports`.
    pub fn check_feedback(&self, folder: &Path, reports: &[&PathBuf]) -> Result<()> {
        let refuse = |why: String| Err(files::failure("write feedback in", folder, why));
        let given = feedback::paths(folder, self.submissions);
        let paths: Vec<_> = given.iter().map(|path| resolved(path)).collect();
        if let Some(owner) = self.owner(&resolved(folder)) {
            return refuse(format!("it is part of the submission {}", owner.name));
        }
        if let Some(path) = paths
            .iter()
            .find(|path| path.exists() && !is_our_report(path))
        {
            return refuse(format!(
                "it would overwrite {}, which is not a feedback file",
                path.display()
            ));
        }
        if self.is_searched(&resolved(folder))
            && paths.iter().any(|path| discover::is_of_a_case(path))
        {
            return refuse("it would become part of the suite".into());
        }
        if folder.is_dir() {
            files::check_writable(reports.iter().copied().chain(&given))?;
        }
        self.check_new_folder(folder).or_else(refuse)
    }

    /// Checks a folder that may not exist yet. The error says why files cannot go there.
    fn check_new_folder(&self, folder: &Path) -> std::result::Result<(), String> {
        let folder = resolved(folder);
        let Some(existing) = folder.ancestors().find(|path| path.exists()) else {
            return Ok(());
        };
        let first_new_name = folder
            .strip_prefix(existing)
            .ok()
            .and_then(|new| new.iter().next());
        let adds_visible_entry = first_new_name.is_some_and(|name| !discover::is_hidden(name));
        if adds_visible_entry
            && existing != resolved(Path::new("."))
            && self.holds_only_submissions(existing)
        {
            return Err("the next run would take it for a submission".into());
        }
        tempfile::tempfile_in(existing).map_err(|error| error.kind().to_string())?;
        Ok(())
    }

    /// Whether a folder looks like that of the class, which is marked with `folder/*`.
    fn holds_only_submissions(&self, folder: &Path) -> bool {
        let entries: Vec<_> = discover::visible_entries(folder).collect();
        !entries.is_empty() && entries.iter().all(|entry| self.owner(entry).is_some())
    }
}
