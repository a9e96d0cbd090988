//! Finds the programs under some paths, and the files that make their cases.
//!
//! Files belong together by their names, within one folder. A case belongs to the program whose
//! stem is the longest start of its own:
//!
//! ```text
//! sum.tri                     a subject
//! sum.in, sum.out             its case `sum`
//! sum.big.in, sum.big.status  its case `sum.big`
//! old.out                     a stray, since no program is called `old`
//! ```
//!
//! A program with no such files has one case, with no input and no expectations.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};

use tam_machine::hash::HashSet;
use tam_machine::text;

pub use super::file_names::Role;
use super::file_names::{FileName, owner_stems};
use crate::failure::Result;
use crate::host::files;

/// The extensions of files that often lie among sources, but are not sources.
const OTHER_EXTENSIONS: [&str; 12] = [
    "", "txt", "md", "toml", "json", "csv", "html", "xml", "log", "sh", "py", "pdf",
];
/// The folder that macOS adds to an archive.
pub(crate) const ARCHIVERS_FOLDER: &str = "__MACOSX";

/// Which files are programs, besides those that `tam` reads itself.
#[derive(Clone, Default)]
pub enum Sources {
    /// No other files are.
    #[default]
    Ours,
    /// The sources of someone else's compiler are too.
    Theirs(Foreign),
}

/// The sources of someone else's compiler.
#[derive(Clone)]
pub struct Foreign {
    /// The extensions of the sources. If there are none, one is guessed for each folder.
    pub extensions: Vec<String>,
    pub purpose: Purpose,
}

/// What the command is going to do with the suite.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Testing,
    /// Assembly and object code are not cases, since no student's compiler made them.
    Marking,
    /// Expectations are to be written, so there may be none yet to guess an extension from.
    Blessing,
}

impl Sources {
    /// Whether assembly and object files are left out of the suite.
    pub(crate) fn excludes_code(&self) -> bool {
        matches!(
            self,
            Sources::Theirs(Foreign {
                purpose: Purpose::Marking,
                ..
            })
        )
    }
}

/// One run of a subject.
#[derive(Clone)]
pub struct Case {
    /// The case's place below the path that was given, with `/` between folders.
    pub name: String,
    /// The name of the case's files, without their suffixes.
    stem: String,
    suffixes: Suffixes,
}

/// The suffixes of those files of a case that exist, as they are spelt on disk.
#[derive(Clone, Default)]
struct Suffixes([Option<Box<str>>; Role::ALL.len()]);

impl Suffixes {
    fn get(&self, role: Role) -> Option<&str> {
        self.0[role as usize].as_deref()
    }

    fn set(&mut self, role: Role, suffix: &str) {
        self.0[role as usize] = Some(suffix.into());
    }
}

/// A program of a suite, with its cases.
#[derive(Clone)]
pub struct Subject {
    pub program: PathBuf,
    /// Other programs with the same stem. If there are any, every case fails as a conflict.
    pub rivals: Vec<PathBuf>,
    pub cases: Vec<Case>,
}

impl Subject {
    /// Where a file of a case is, or would be.
    pub fn path(&self, case: &Case, role: Role) -> PathBuf {
        let suffix = case.suffixes.get(role).unwrap_or(role.extension());
        self.program
            .with_file_name(format!("{}.{suffix}", case.stem))
    }

    /// The path of a file of a case, if that file exists.
    pub fn file(&self, case: &Case, role: Role) -> Option<PathBuf> {
        let exists = case.suffixes.get(role).is_some();
        exists.then(|| self.path(case, role))
    }

    /// Every file that belongs to the subject.
    pub fn files(&self) -> impl Iterator<Item = PathBuf> {
        let of_cases = self.cases.iter().flat_map(move |case| {
            Role::ALL
                .into_iter()
                .filter_map(|role| self.file(case, role))
        });
        of_cases
            .chain([self.program.clone()])
            .chain(self.rivals.iter().cloned())
    }

    /// The name of the program's file, without what Notepad added.
    pub fn file_name(&self) -> String {
        let name = self.program.file_name().unwrap_or_default();
        FileName::parse(&name.to_string_lossy()).meant()
    }

    /// Whether the program is a source for a compiler, rather than assembly or object code.
    pub(crate) fn is_source(&self) -> bool {
        if self.has_extension("tri") {
            return true;
        }
        if FileName::parse(&self.file_name()).is_code() {
            return false;
        }
        files::read_program(&self.program).is_ok_and(|bytes| text::looks_like_text(&bytes))
    }

    pub(crate) fn has_extension(&self, extension: &str) -> bool {
        FileName::parse(&self.file_name()).has_extension(extension)
    }
}

/// What a search has found.
#[derive(Default)]
pub struct Found {
    pub subjects: Vec<Subject>,
    /// A message for each input or expectation that belongs to no program.
    pub strays: Vec<String>,
    /// A message for each folder that cannot be read.
    pub unreadable: Vec<String>,
    /// Remarks on files that were skipped, and on cases that two programs could claim.
    pub notes: Vec<String>,
}

/// Finds the subjects under some folders. A path may also name one program, or be `-`.
pub fn discover(paths: &[PathBuf], sources: Sources) -> Result<Found> {
    let mut search = Search::new(sources);
    for path in paths {
        if files::is_standard(path) {
            let folder = Folder {
                path: Path::new(""),
                prefix: "",
                scope: Scope::Program("-"),
            };
            search.add_subjects(folder, &["-".into()]);
            continue;
        }
        let metadata = fs::metadata(path).map_err(|error| files::failure("read", path, error))?;
        let folder = if metadata.is_dir() {
            path
        } else {
            path.parent().unwrap_or(Path::new(""))
        };
        // With several paths, a case's name has to say which one it is under.
        let prefix = if paths.len() > 1 {
            name_prefix(folder)
        } else {
            String::new()
        };
        let name = path.file_name().map(OsStr::to_string_lossy);
        let scope = match &name {
            Some(name) if !metadata.is_dir() => Scope::Program(name),
            _ => Scope::Tree,
        };
        search.scan(Folder {
            path: folder,
            prefix: &prefix,
            scope,
        })?;
    }
    Ok(search.found)
}

/// A folder as the start of a case's name.
fn name_prefix(folder: &Path) -> String {
    let shown = folder.to_string_lossy().replace('\\', "/");
    if shown.is_empty() {
        shown
    } else {
        format!("{}/", shown.trim_end_matches('/'))
    }
}

/// The subjects of one folder, without those of its subfolders. An unreadable folder has none.
pub(crate) fn in_folder(path: &Path, sources: Sources) -> Vec<Subject> {
    let mut search = Search::new(sources);
    let _ = search.scan(Folder {
        path,
        prefix: "",
        scope: Scope::Folder,
    });
    search.found.subjects
}

/// Whether a search passes over a folder with this name.
pub fn is_hidden(name: &OsStr) -> bool {
    name.as_encoded_bytes().starts_with(b".") || name == ARCHIVERS_FOLDER
}

/// The paths of a folder's entries that are not hidden, in sorted order.
pub(crate) fn visible_entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    let entries = folder.read_dir().into_iter().flatten().flatten();
    let visible = entries
        .filter(|entry| !is_hidden(&entry.file_name()))
        .map(|entry| entry.path());
    visible.collect::<BTreeSet<_>>().into_iter()
}

/// Whether a file of that name would be taken for a program or an expectation.
pub(crate) fn is_of_a_case(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let name = FileName::parse(&name);
    name.is_program() || name.role().is_some()
}

/// Guesses the extension of a course's own sources. Cases that have none of our programs must
/// belong to some other files, so the commonest extension among the files with their stems wins.
fn guess_extension<'n>(names: &[FileName<'n>], purpose: Purpose) -> Option<&'n str> {
    let is_left_out = |name: &FileName<'_>| purpose == Purpose::Marking && name.is_code();
    let program_stems: HashSet<_> = names
        .iter()
        .filter(|name| name.is_program() && !is_left_out(name))
        .map(|name| name.stem)
        .collect();
    let wanted_stems: HashSet<_> = names
        .iter()
        .filter(|name| name.role().is_some())
        .filter(|name| !owner_stems(name.stem).any(|stem| program_stems.contains(stem)))
        .flat_map(|name| owner_stems(name.stem))
        .collect();
    // A suite that is blessed for the first time has no cases to go by.
    let is_new_suite =
        purpose == Purpose::Blessing && wanted_stems.is_empty() && program_stems.is_empty();

    let mut votes: BTreeMap<&str, usize> = BTreeMap::new();
    for name in names {
        if name.role().is_some() || name.is_code() {
            continue;
        }
        let may_be_source = is_new_suite && !OTHER_EXTENSIONS.contains(&name.extension);
        if may_be_source || wanted_stems.contains(name.stem) {
            *votes.entry(name.extension).or_default() += 1;
        }
    }
    let (extension, _) = votes.into_iter().max_by_key(|&(_, count)| count)?;
    Some(extension)
}

/// How much of a folder is searched.
#[derive(Clone, Copy, PartialEq)]
enum Scope<'a> {
    /// The folder and all its subfolders.
    Tree,
    /// The folder without its subfolders.
    Folder,
    /// The one program with this file name, and its cases.
    Program(&'a str),
}

/// A folder that is to be searched.
#[derive(Clone, Copy)]
struct Folder<'a> {
    path: &'a Path,
    /// The start of the names of the folder's cases.
    prefix: &'a str,
    scope: Scope<'a>,
}

impl<'a> Folder<'a> {
    /// The program that the user named, if only that one is wanted.
    fn named_program(self) -> Option<FileName<'a>> {
        match self.scope {
            Scope::Program(name) => Some(FileName::parse(name)),
            Scope::Tree | Scope::Folder => None,
        }
    }

    /// Whether the user named this very file.
    fn is_named(self, file_name: &str) -> bool {
        self.scope == Scope::Program(file_name)
    }

    fn case(self, stem: &str, suffixes: Suffixes) -> Case {
        Case {
            name: format!("{}{stem}", self.prefix),
            stem: stem.into(),
            suffixes,
        }
    }
}

/// A folder's subjects, by their stems.
type Subjects<'n> = BTreeMap<&'n str, Subject>;

/// A search in progress.
struct Search {
    sources: Sources,
    /// The canonical paths of the folders so far, so that a link cannot lead round in a circle.
    visited: HashSet<PathBuf>,
    found: Found,
}

impl Search {
    fn new(sources: Sources) -> Search {
        Search {
            sources,
            visited: HashSet::default(),
            found: Found::default(),
        }
    }

    /// Fails if this folder cannot be read. A subfolder that cannot be read is only recorded.
    fn scan(&mut self, folder: Folder<'_>) -> Result<()> {
        let readable = if folder.path.as_os_str().is_empty() {
            Path::new(".")
        } else {
            folder.path
        };
        let cannot_read = |error| files::failure("read", readable, error);
        if folder.named_program().is_none() {
            let canonical = readable.canonicalize().map_err(cannot_read)?;
            let is_new = self.visited.insert(canonical);
            if !is_new {
                return Ok(());
            }
        }

        let mut file_names = Vec::new();
        let mut subfolders = Vec::new();
        for entry in fs::read_dir(readable).map_err(cannot_read)? {
            let entry = entry.map_err(cannot_read)?;
            let name = entry.file_name().to_string_lossy().into_owned();
            let kind = entry.file_type().map_err(cannot_read)?;
            let is_folder = kind.is_dir() || (kind.is_symlink() && entry.path().is_dir());
            let is_file = !is_folder && (kind.is_file() || kind.is_symlink());
            if folder.is_named(&name) || (is_file && !name.starts_with('.')) {
                file_names.push(name);
            } else if is_folder && folder.scope == Scope::Tree && !is_hidden(name.as_ref()) {
                subfolders.push((name, entry.path()));
            }
        }
        file_names.sort();
        subfolders.sort();

        self.add_subjects(folder, &file_names);
        for (name, path) in subfolders {
            let prefix = format!("{}{name}/", folder.prefix);
            let subfolder = Folder {
                path: &path,
                prefix: &prefix,
                scope: Scope::Tree,
            };
            if let Err(failure) = self.scan(subfolder) {
                self.found.unreadable.push(failure.message);
            }
        }
        Ok(())
    }

    /// Groups a folder's files, whose names are sorted, into subjects and cases.
    fn add_subjects(&mut self, folder: Folder<'_>, file_names: &[String]) {
        let all: Vec<_> = file_names
            .iter()
            .map(|name| FileName::parse(name))
            .collect();
        let mut names = Vec::new();
        for &name in &all {
            // Beside a file with the name that was meant, a `.txt` file is only a copy.
            let is_copy = name.is_from_notepad()
                && !folder.is_named(name.whole)
                && file_names.binary_search(&name.meant()).is_ok();
            if is_copy {
                self.found.notes.push(format!(
                    "{}{} is skipped, since there is a file without the .txt",
                    folder.prefix, name.whole
                ));
            } else {
                names.push(name);
            }
        }
        let mut subjects = self.subjects_among(folder, &names, &self.foreign_extensions(&all));
        self.assign_cases(folder, &names, &mut subjects);

        let named = folder.named_program();
        for (stem, mut subject) in subjects {
            if named.is_some_and(|named| named.stem != stem) {
                continue;
            }
            if subject.cases.is_empty() {
                subject.cases.push(folder.case(stem, Suffixes::default()));
            }
            subject.cases.shrink_to_fit();
            self.found.subjects.push(subject);
        }
    }

    /// The extensions, besides our own, that mark a program in a folder with these files.
    fn foreign_extensions<'a>(&'a self, names: &[FileName<'a>]) -> Vec<&'a str> {
        match &self.sources {
            Sources::Ours => Vec::new(),
            Sources::Theirs(foreign) if foreign.extensions.is_empty() => {
                Vec::from_iter(guess_extension(names, foreign.purpose))
            }
            Sources::Theirs(foreign) => foreign
                .extensions
                .iter()
                .map(|each| each.trim_start_matches('.'))
                .collect(),
        }
    }

    /// Makes a subject, with no cases yet, for the stem of each program.
    fn subjects_among<'n>(
        &self,
        folder: Folder<'_>,
        names: &[FileName<'n>],
        foreign_extensions: &[&str],
    ) -> Subjects<'n> {
        let is_program = |name: &FileName<'_>| {
            folder.is_named(name.whole)
                || name.is_program()
                || foreign_extensions
                    .iter()
                    .any(|each| name.has_extension(each))
        };
        let is_left_out = |name: &FileName<'_>| self.sources.excludes_code() && name.is_code();
        let mut programs: Vec<_> = names.iter().copied().filter(is_program).collect();
        // Code that is left out comes last, so that it takes a stem only if no source has.
        programs.sort_by_key(is_left_out);

        let named = folder.named_program();
        let mut subjects = Subjects::new();
        for name in programs {
            // A program that the user named has no rivals.
            if named.is_some_and(|named| named.stem == name.stem && named.whole != name.whole) {
                continue;
            }
            let program = folder.path.join(name.whole);
            match subjects.get_mut(name.stem) {
                Some(_) if is_left_out(&name) => {}
                Some(subject) => subject.rivals.push(program),
                None => {
                    let subject = Subject {
                        program,
                        rivals: Vec::new(),
                        cases: Vec::new(),
                    };
                    subjects.insert(name.stem, subject);
                }
            }
        }
        subjects
    }

    /// Gives each case to the nearest subject that could own it.
    fn assign_cases(
        &mut self,
        folder: Folder<'_>,
        names: &[FileName<'_>],
        subjects: &mut Subjects<'_>,
    ) {
        let mut cases: BTreeMap<&str, Suffixes> = BTreeMap::new();
        for name in names {
            if let Some(role) = name.role() {
                cases.entry(name.stem).or_default().set(role, name.suffix);
            }
        }
        let prefix = folder.prefix;
        for (stem, suffixes) in cases {
            let claimants: Vec<_> = owner_stems(stem)
                .filter(|owner| subjects.contains_key(*owner))
                .collect();
            if let [nearest, other, ..] = claimants[..] {
                let nearest = subjects[nearest].program.display();
                let other = subjects[other].program.display();
                self.found.notes.push(format!(
                    "two programs claim the case {prefix}{stem}: {nearest} takes it from {other}"
                ));
            }
            if let Some(subject) = claimants.first().and_then(|owner| subjects.get_mut(*owner)) {
                subject.cases.push(folder.case(stem, suffixes));
            } else if folder.named_program().is_none() {
                for suffix in Role::ALL.into_iter().filter_map(|role| suffixes.get(role)) {
                    self.found
                        .strays
                        .push(format!("{prefix}{stem}.{suffix} has no program"));
                }
            }
        }
    }
}
