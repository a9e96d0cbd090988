//! Finds programs under some paths, and the files that make their cases.

use std::collections::{BTreeMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};

use super::{Result, files};

const PROGRAM_EXTENSIONS: [&str; 3] = ["tri", "tasm", "tam"];
/// In the order of [`Role`].
const CASE_EXTENSIONS: [&str; 3] = ["in", "out", "status"];

#[derive(Clone, Copy)]
pub enum Role {
    Input,
    Output,
    Status,
}

pub struct Case {
    /// From the path that was given, with `/` between folders.
    pub name: String,
    /// Its files' name, less the extension.
    stem: String,
    /// The extensions of the files that exist, as they are spelt.
    extensions: [Option<Box<str>>; 3],
}

pub struct Subject {
    pub program: PathBuf,
    /// Other programs with the same name.
    pub rivals: Vec<PathBuf>,
    pub cases: Vec<Case>,
}

impl Subject {
    /// Where a file of a case is, or would be.
    pub fn path(&self, case: &Case, role: Role) -> PathBuf {
        let extension = case.extensions[role as usize].as_deref().unwrap_or(CASE_EXTENSIONS[role as usize]);
        self.program.with_file_name(format!("{}.{extension}", case.stem))
    }

    pub fn file(&self, case: &Case, role: Role) -> Option<PathBuf> {
        case.extensions[role as usize].is_some().then(|| self.path(case, role))
    }
}

#[derive(Default)]
pub struct Found {
    pub subjects: Vec<Subject>,
    /// Files that belong to no program.
    pub strays: Vec<String>,
    /// Folders that cannot be read.
    pub unreadable: Vec<String>,
    /// Cases that two programs could claim, and which one did.
    pub notes: Vec<String>,
    visited: HashSet<PathBuf>,
}

pub fn discover(paths: &[PathBuf]) -> Result<Found> {
    let mut found = Found::default();
    for path in paths {
        let metadata = fs::metadata(path).map_err(|error| files::failure("read", path, error))?;
        let folder = if metadata.is_dir() { path } else { path.parent().unwrap_or(Path::new("")) };
        // With several paths, a name has to say which one it is under.
        let shown = if paths.len() > 1 { folder.to_string_lossy().replace('\\', "/") } else { String::new() };
        let prefix = if shown.is_empty() { shown } else { format!("{}/", shown.trim_end_matches('/')) };
        let only = path.file_name().filter(|_| !metadata.is_dir()).map(|name| name.to_string_lossy());
        found.scan(folder, &prefix, only.as_deref())?;
    }
    Ok(found)
}

fn split(name: &str) -> (&str, &str) {
    name.rsplit_once('.').unwrap_or((name, ""))
}

fn position(extensions: [&str; 3], name: &str) -> Option<usize> {
    extensions.iter().position(|extension| extension.eq_ignore_ascii_case(split(name).1))
}

impl Found {
    /// With `only`, takes that one program of the folder.
    fn scan(&mut self, folder: &Path, prefix: &str, only: Option<&str>) -> Result<()> {
        let readable = if folder.as_os_str().is_empty() { Path::new(".") } else { folder };
        let refuse = |error| files::failure("read", readable, error);
        if only.is_none() && !self.visited.insert(readable.canonicalize().map_err(refuse)?) {
            return Ok(());
        }
        let (mut names, mut folders) = (Vec::new(), Vec::new());
        for entry in fs::read_dir(readable).map_err(refuse)? {
            let entry = entry.map_err(refuse)?;
            let name = entry.file_name().to_string_lossy().into_owned();
            let kind = entry.file_type().map_err(refuse)?;
            let is_folder = kind.is_dir() || (kind.is_symlink() && entry.path().is_dir());
            if only == Some(&name)
                || (!name.starts_with('.') && !is_folder && (kind.is_file() || kind.is_symlink()))
            {
                names.push(name);
            } else if is_folder && only.is_none() && !name.starts_with('.') && name != "__MACOSX" {
                folders.push((name, entry.path()));
            }
        }
        names.sort();
        folders.sort();
        self.group(folder, prefix, &names, only);
        for (name, path) in folders {
            if let Err(failure) = self.scan(&path, &format!("{prefix}{name}/"), None) {
                self.unreadable.push(failure.message);
            }
        }
        Ok(())
    }

    fn group(&mut self, folder: &Path, prefix: &str, names: &[String], only: Option<&str>) {
        let mut subjects: BTreeMap<&str, Subject> = BTreeMap::new();
        for name in
            names.iter().filter(|name| only == Some(name) || position(PROGRAM_EXTENSIONS, name).is_some())
        {
            let (stem, path) = (split(name).0, folder.join(name));
            match subjects.get_mut(stem) {
                _ if only.is_some_and(|only| only != name && split(only).0 == stem) => {}
                Some(subject) => subject.rivals.push(path),
                None => {
                    _ = subjects
                        .insert(stem, Subject { program: path, rivals: Vec::new(), cases: Vec::new() })
                }
            }
        }
        let mut cases: BTreeMap<&str, [Option<Box<str>>; 3]> = BTreeMap::new();
        for name in names {
            if let Some(role) = position(CASE_EXTENSIONS, name) {
                cases.entry(split(name).0).or_default()[role] = Some(split(name).1.into());
            }
        }
        let new_case =
            |stem: &str, extensions| Case { name: format!("{prefix}{stem}"), stem: stem.into(), extensions };
        for (stem, extensions) in cases {
            let shorter =
                std::iter::successors(Some(stem), |stem| stem.rsplit_once('.').map(|(start, _)| start));
            let claimants: Vec<_> = shorter.filter(|name| subjects.contains_key(name)).collect();
            if let [nearest, other, ..] = claimants[..] {
                let [nearest, other] = [nearest, other].map(|name| subjects[name].program.display());
                self.notes.push(format!(
                    "two programs claim the case {prefix}{stem}: {nearest} takes it from {other}"
                ));
            }
            match claimants.first().and_then(|name| subjects.get_mut(name)) {
                Some(subject) => subject.cases.push(new_case(stem, extensions)),
                None if only.is_some() => {}
                None => self.strays.extend(
                    extensions.iter().flatten().map(|each| format!("{prefix}{stem}.{each} has no program")),
                ),
            }
        }
        for (stem, mut subject) in
            subjects.into_iter().filter(|(stem, _)| only.is_none_or(|only| split(only).0 == *stem))
        {
            if subject.cases.is_empty() {
                subject.cases.push(new_case(stem, Default::default()));
            }
            subject.cases.shrink_to_fit();
            self.subjects.push(subject);
        }
    }
}

/// Runs `work` on a pool of that many threads, or of one for each core.
pub fn in_parallel<T: Send>(
    jobs: Option<std::num::NonZeroU16>,
    work: impl FnOnce() -> T + Send,
) -> Result<T> {
    // Room for the deepest source, so that no case pays for a stack of its own.
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(jobs.map_or(0, |jobs| jobs.get().into()))
        .stack_size(40 << 20);
    Ok(pool
        .build()
        .map_err(|error| super::Failure::usage(format!("cannot start threads: {error}")))?
        .install(work))
}
