//! Finds programs under some paths, and the files that make their cases.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};

use tam_machine::hash::HashSet;
use tam_machine::text;

use crate::failure::Result;
use crate::host::files;

const PROGRAM_EXTENSIONS: [&str; 3] = ["tri", "tasm", "tam"];
/// In the order of [`Role`].
const CASE_EXTENSIONS: [&str; 3] = ["in", "out", "status"];
/// Of files that lie among sources, and are none.
const OTHER_EXTENSIONS: [&str; 12] = [
    "", "txt", "md", "toml", "json", "csv", "html", "xml", "log", "sh", "py", "pdf",
];
/// What macOS adds to an archive.
pub const ARCHIVERS_FOLDER: &str = "__MACOSX";
/// What Notepad adds to a name.
const NOTEPAD: &str = "txt";

/// Which files are programs, besides those that `tam` reads itself.
#[derive(Clone, Default)]
pub enum Sources {
    #[default]
    Ours,
    Theirs(Foreign),
}

/// The sources of someone else's compiler.
#[derive(Clone)]
pub struct Foreign {
    /// If there are none, the one that the cases suggest.
    pub extensions: Vec<String>,
    pub purpose: Purpose,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Testing,
    /// Assembly and object code are not cases.
    Marking,
    /// There may be no expectations yet to suggest an extension.
    Blessing,
}

impl Sources {
    pub fn excludes_code(&self) -> bool {
        matches!(
            self,
            Sources::Theirs(Foreign {
                purpose: Purpose::Marking,
                ..
            })
        )
    }
}

#[derive(Clone, Copy)]
pub enum Role {
    Input,
    Output,
    Status,
}

#[derive(Clone)]
pub struct Case {
    /// From the path that was given, with `/` between folders.
    pub name: String,
    /// Its files' name, less the extension.
    stem: String,
    /// The extensions of the files that exist, as they are spelt.
    extensions: [Option<Box<str>>; 3],
}

#[derive(Clone)]
pub struct Subject {
    pub program: PathBuf,
    /// Other programs with the same name.
    pub rivals: Vec<PathBuf>,
    pub cases: Vec<Case>,
}

impl Subject {
    /// Where a file of a case is, or would be.
    pub fn path(&self, case: &Case, role: Role) -> PathBuf {
        let extension = case.extensions[role as usize]
            .as_deref()
            .unwrap_or(CASE_EXTENSIONS[role as usize]);
        self.program
            .with_file_name(format!("{}.{extension}", case.stem))
    }

    pub fn file(&self, case: &Case, role: Role) -> Option<PathBuf> {
        case.extensions[role as usize]
            .is_some()
            .then(|| self.path(case, role))
    }

    pub fn files(&self) -> impl Iterator<Item = PathBuf> {
        let roles = [Role::Input, Role::Output, Role::Status];
        let cases = self
            .cases
            .iter()
            .flat_map(move |case| roles.into_iter().filter_map(|role| self.file(case, role)));
        cases
            .chain([self.program.clone()])
            .chain(self.rivals.iter().cloned())
    }

    /// The program's name, less what Notepad added.
    pub fn file_name(&self) -> String {
        let name = self
            .program
            .file_name()
            .unwrap_or_default()
            .to_string_lossy();
        let (stem, extension) = split(&name);
        if extension.is_empty() {
            stem.into()
        } else {
            format!("{stem}.{}", kind(&name))
        }
    }

    /// Whether it is for a compiler, and not code already.
    pub fn is_source(&self) -> bool {
        let is_text =
            || files::read_program(&self.program).is_ok_and(|bytes| text::looks_like_text(&bytes));
        self.has_extension("tri") || !is_code(&self.file_name()) && is_text()
    }

    pub fn has_extension(&self, extension: &str) -> bool {
        kind(&self.file_name()).eq_ignore_ascii_case(extension)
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
    sources: Sources,
    is_shallow: bool,
}

pub fn discover(paths: &[PathBuf], sources: Sources) -> Result<Found> {
    let mut found = Found {
        sources,
        ..Found::default()
    };
    for path in paths {
        if files::is_standard(path) {
            found.group(Path::new(""), "", &["-".into()], Some("-"));
            continue;
        }
        let metadata = fs::metadata(path).map_err(|error| files::failure("read", path, error))?;
        let folder = if metadata.is_dir() {
            path
        } else {
            path.parent().unwrap_or(Path::new(""))
        };
        // With several paths, a name has to say which one it is under.
        let shown = if paths.len() > 1 {
            folder.to_string_lossy().replace('\\', "/")
        } else {
            String::new()
        };
        let prefix = if shown.is_empty() {
            shown
        } else {
            format!("{}/", shown.trim_end_matches('/'))
        };
        let only = path
            .file_name()
            .filter(|_| !metadata.is_dir())
            .map(|name| name.to_string_lossy());
        found.scan(folder, &prefix, only.as_deref())?;
    }
    Ok(found)
}

/// The programs of one folder, not of those in it.
pub fn beside(folder: &Path, sources: Sources) -> Vec<Subject> {
    let mut found = Found {
        sources,
        is_shallow: true,
        ..Found::default()
    };
    let _ = found.scan(folder, "", None);
    found.subjects
}

pub fn is_hidden(name: &OsStr) -> bool {
    name.as_encoded_bytes().starts_with(b".") || name == ARCHIVERS_FOLDER
}

/// In order.
pub fn visible_entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    let entries = folder.read_dir().into_iter().flatten().flatten();
    let visible = entries
        .filter(|entry| !is_hidden(&entry.file_name()))
        .map(|entry| entry.path());
    visible.collect::<BTreeSet<_>>().into_iter()
}

/// Whether a file of that name would be taken for a program or an expectation.
pub fn is_of_a_case(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    position(PROGRAM_EXTENSIONS, &name)
        .or(position(CASE_EXTENSIONS, &name))
        .is_some()
}

/// The stem and the extension, which is `in.txt` for `a.in.txt`.
fn split(name: &str) -> (&str, &str) {
    let (stem, extension) = name.rsplit_once('.').unwrap_or((name, ""));
    let is_known = |meant: &str| {
        PROGRAM_EXTENSIONS
            .iter()
            .chain(&CASE_EXTENSIONS)
            .any(|each| each.eq_ignore_ascii_case(meant))
    };
    match stem.rsplit_once('.') {
        Some((stem, meant)) if extension.eq_ignore_ascii_case(NOTEPAD) && is_known(meant) => {
            (stem, &name[stem.len() + 1..])
        }
        _ => (stem, extension),
    }
}

/// The extension that was meant.
fn kind(name: &str) -> &str {
    split(name).1.split('.').next().unwrap_or_default()
}

fn position(extensions: [&str; 3], name: &str) -> Option<usize> {
    extensions
        .iter()
        .position(|extension| extension.eq_ignore_ascii_case(kind(name)))
}

fn is_code(name: &str) -> bool {
    position(PROGRAM_EXTENSIONS, name).is_some() && !kind(name).eq_ignore_ascii_case("tri")
}

/// `a.b.c`, `a.b` and `a`.
fn shortenings(stem: &str) -> impl Iterator<Item = &str> {
    std::iter::successors(Some(stem), |stem| {
        stem.rsplit_once('.').map(|(start, _)| start)
    })
}

/// The commonest extension among the files that could be the programs of cases that have none of ours.
fn foreign_extension(names: &[String], purpose: Purpose) -> Option<&str> {
    let with = |extensions| {
        names
            .iter()
            .filter(move |name| position(extensions, name).is_some())
    };
    let is_product = |name: &&String| purpose == Purpose::Marking && is_code(name);
    let programs: HashSet<_> = with(PROGRAM_EXTENSIONS)
        .filter(|name| !is_product(name))
        .map(|name| split(name).0)
        .collect();
    let cases = with(CASE_EXTENSIONS).map(|name| split(name).0);
    let strays = cases.filter(|stem| !shortenings(stem).any(|stem| programs.contains(stem)));
    let wanted: HashSet<_> = strays.flat_map(shortenings).collect();
    let is_new_suite = purpose == Purpose::Blessing && wanted.is_empty() && programs.is_empty();
    let is_candidate = |name: &&String| {
        let may_be_source = is_new_suite && !OTHER_EXTENSIONS.contains(&kind(name));
        position(CASE_EXTENSIONS, name).is_none()
            && !is_code(name)
            && (may_be_source || wanted.contains(split(name).0))
    };
    let mut votes: BTreeMap<&str, usize> = BTreeMap::new();
    names
        .iter()
        .filter(is_candidate)
        .for_each(|name| *votes.entry(kind(name)).or_default() += 1);
    votes
        .into_iter()
        .max_by_key(|&(_, count)| count)
        .map(|(extension, _)| extension)
}

impl Found {
    /// With `only`, takes that one program of the folder.
    fn scan(&mut self, folder: &Path, prefix: &str, only: Option<&str>) -> Result<()> {
        let readable = if folder.as_os_str().is_empty() {
            Path::new(".")
        } else {
            folder
        };
        let refuse = |error| files::failure("read", readable, error);
        if only.is_none()
            && !self
                .visited
                .insert(readable.canonicalize().map_err(refuse)?)
        {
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
            } else if is_folder && only.is_none() && !self.is_shallow && !is_hidden(name.as_ref()) {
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
        let foreign: Vec<&str> = match &self.sources {
            Sources::Ours => Vec::new(),
            Sources::Theirs(given) if given.extensions.is_empty() => {
                foreign_extension(names, given.purpose)
                    .into_iter()
                    .collect()
            }
            Sources::Theirs(given) => given
                .extensions
                .iter()
                .map(|each| each.trim_start_matches('.'))
                .collect(),
        };
        let is_foreign = |name: &str| {
            foreign
                .iter()
                .any(|each| each.eq_ignore_ascii_case(kind(name)))
        };
        let is_program = |name: &&String| {
            only == Some(name) || position(PROGRAM_EXTENSIONS, name).is_some() || is_foreign(name)
        };
        // Beside its twin, a `.txt` file is only a copy.
        let has_twin = |name: &str| {
            let meant = || format!("{}.{}", split(name).0, kind(name));
            kind(name) != split(name).1
                && only != Some(name)
                && names.binary_search(&meant()).is_ok()
        };
        let (copies, names): (Vec<_>, Vec<_>) = names.iter().partition(|name| has_twin(name));
        self.notes.extend(copies.iter().map(|name| {
            format!("{prefix}{name} is skipped, since there is a file without the .txt")
        }));
        let mut programs: Vec<_> = names.iter().copied().filter(is_program).collect();
        let is_left_out = |name: &str| self.sources.excludes_code() && is_code(name);
        programs.sort_by_key(|name| is_left_out(name));
        for name in programs {
            let (stem, path) = (split(name).0, folder.join(name));
            match subjects.get_mut(stem) {
                _ if only.is_some_and(|only| only != name && split(only).0 == stem) => {}
                Some(_) if is_left_out(name) => {}
                Some(subject) => subject.rivals.push(path),
                None => {
                    _ = subjects.insert(
                        stem,
                        Subject {
                            program: path,
                            rivals: Vec::new(),
                            cases: Vec::new(),
                        },
                    )
                }
            }
        }
        let mut cases: BTreeMap<&str, [Option<Box<str>>; 3]> = BTreeMap::new();
        for name in names {
            if let Some(role) = position(CASE_EXTENSIONS, name) {
                cases.entry(split(name).0).or_default()[role] = Some(split(name).1.into());
            }
        }
        let new_case = |stem: &str, extensions| Case {
            name: format!("{prefix}{stem}"),
            stem: stem.into(),
            extensions,
        };
        for (stem, extensions) in cases {
            let claimants: Vec<_> = shortenings(stem)
                .filter(|name| subjects.contains_key(name))
                .collect();
            if let [nearest, other, ..] = claimants[..] {
                let [nearest, other] =
                    [nearest, other].map(|name| subjects[name].program.display());
                self.notes.push(format!(
                    "two programs claim the case {prefix}{stem}: {nearest} takes it from {other}"
                ));
            }
            match claimants.first().and_then(|name| subjects.get_mut(name)) {
                Some(subject) => subject.cases.push(new_case(stem, extensions)),
                None if only.is_some() => {}
                None => self.strays.extend(
                    extensions
                        .iter()
                        .flatten()
                        .map(|each| format!("{prefix}{stem}.{each} has no program")),
                ),
            }
        }
        for (stem, mut subject) in subjects
            .into_iter()
            .filter(|(stem, _)| only.is_none_or(|only| split(only).0 == *stem))
        {
            if subject.cases.is_empty() {
                subject.cases.push(new_case(stem, Default::default()));
            }
            subject.cases.shrink_to_fit();
            self.subjects.push(subject);
        }
    }
}
