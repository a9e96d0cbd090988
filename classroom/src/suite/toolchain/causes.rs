//! Why a submission cannot be built or started, where its tools would not say.

use std::io::Read;
use std::path::{Path, PathBuf};

use super::submission::is_archive;
use crate::host::locale;
use crate::host::template::{CLASS_PATH_OPTIONS, fill};
use crate::suite::cases::discover::visible_entries;

const DIR: &str = "{dir}";
const PATH_SEPARATOR: char = if cfg!(windows) { ';' } else { ':' };
const DEEPEST: usize = 4;
const MOST_FOLDERS: usize = 500;
/// The file that each build tool starts from.
const PROJECT_FILES: [(&str, &str); 10] = [
    ("make", "Makefile"),
    ("make", "makefile"),
    ("dune", "dune-project"),
    ("mvn", "pom.xml"),
    ("gradle", "build.gradle"),
    ("gradle", "build.gradle.kts"),
    ("ant", "build.xml"),
    ("cargo", "Cargo.toml"),
    ("npm", "package.json"),
    ("cmake", "CMakeLists.txt"),
];

pub struct Inquiry<'a> {
    pub folder: &'a Path,
    /// The words of the commands that run in a temporary folder.
    pub commands: Vec<&'a [String]>,
    /// The words of the one that runs in the submission's.
    pub build: Vec<String>,
}

impl Inquiry<'_> {
    fn all_commands(&self) -> impl Iterator<Item = &[String]> {
        self.commands.iter().copied().chain([&self.build[..]])
    }

    /// What must keep it from being started at all.
    pub fn obstacle(&self) -> Option<String> {
        if is_archive(self.folder) {
            return Some("this is an archive; unpack it, and mark its folder".into());
        }
        // The part before the separator could name another student's folder.
        let is_in_list = |pair: &[String]| {
            let is_list = CLASS_PATH_OPTIONS.contains(&pair[0].as_str()) || pair[0] == "-jar";
            pair[1].contains(DIR)
                && (is_list || pair[1].contains("PATH=") || pair[1].starts_with("--class-path="))
        };
        self.all_commands()
            .any(|words| words.windows(2).any(is_in_list))
            .then(|| self.separator())
            .flatten()
    }

    /// The likeliest cause, once it has failed.
    pub fn cause(&self) -> Option<String> {
        let of_files = self
            .wanted_files()
            .find_map(|file| self.trouble_with(&file));
        of_files
            .or_else(|| self.wrapping())
            .or_else(|| self.separator())
            .or_else(|| self.spelling())
    }

    fn separator(&self) -> Option<String> {
        let name = if cfg!(windows) { "semicolon" } else { "colon" };
        let has_one = self.folder.to_string_lossy().contains(PATH_SEPARATOR);
        has_one.then(|| {
            format!("its path has a {name}, which splits a class path in two; rename the folder")
        })
    }

    fn spelling(&self) -> Option<String> {
        let Some(path) = self.folder.to_str() else {
            return Some(
                "its name is not in UTF-8, so the locale cannot spell it; rename the folder".into(),
            );
        };
        let narrow = (!path.is_ascii()).then(locale::narrow).flatten()?;
        Some(format!(
            "the locale {narrow} cannot spell its name, or is not installed; set LC_ALL=C.UTF-8"
        ))
    }

    /// The files that the commands look for, from the submission's folder.
    fn wanted_files(&self) -> impl Iterator<Item = PathBuf> {
        let pieces = self
            .all_commands()
            .flatten()
            .flat_map(|word| word.split([PATH_SEPARATOR, ' ', '"', '\'']));
        let named = pieces.filter_map(|piece| {
            Some(
                piece
                    .strip_prefix(DIR)?
                    .trim_start_matches(['/', '\\'])
                    .into(),
            )
        });
        let scripts = self
            .build
            .iter()
            .filter(|word| word.starts_with("./") || word.ends_with(".sh"));
        let projects = PROJECT_FILES
            .iter()
            .filter(|(tool, _)| self.build.iter().any(|word| word == tool));
        let all = scripts
            .map(|script| script.trim_start_matches("./").into())
            .chain(projects.map(|(_, file)| file.into()));
        let all: Vec<PathBuf> = all.chain(named).chain(self.main_classes()).collect();
        all.into_iter().filter(|file| !file.as_os_str().is_empty())
    }

    fn main_classes(&self) -> impl Iterator<Item = PathBuf> {
        let of_command = |words: &[String]| {
            let at = words
                .iter()
                .position(|word| CLASS_PATH_OPTIONS.contains(&word.as_str()))?;
            let root = words
                .get(at + 1)?
                .split(PATH_SEPARATOR)
                .find(|entry| entry.starts_with(DIR))?;
            let class = words[at + 2..].iter().find(|word| !word.starts_with('-'))?;
            let root = fill(root, &[(DIR, Path::new("."))]);
            Some(
                Path::new(&root)
                    .strip_prefix(".")
                    .ok()?
                    .join(class.replace('.', "/") + ".class"),
            )
        };
        self.commands
            .iter()
            .filter_map(move |words| of_command(words))
    }

    fn trouble_with(&self, file: &Path) -> Option<String> {
        let (path, shown) = (self.folder.join(file), file.display());
        if path.exists() {
            return self
                .trouble_with_script(&path)
                .map(|trouble| format!("{shown} {trouble}"));
        }
        if let Some(home) = self
            .folders_below()
            .find(|folder| folder.join(file).exists())
        {
            return Some(self.lies_in(&home));
        }
        let is_uncompiled = file.extension().is_some_and(|each| each == "class")
            && path.with_extension("java").exists();
        (is_uncompiled && self.build.is_empty())
            .then(|| format!("there is Java source but no {shown}; `--build` can compile it"))
    }

    fn trouble_with_script(&self, path: &Path) -> Option<&'static str> {
        let mut start = Vec::new();
        std::fs::File::open(Some(path).filter(|path| path.is_file())?)
            .ok()?
            .take(4096)
            .read_to_end(&mut start)
            .ok()?;
        let is_script =
            start.starts_with(b"#!") || path.extension().is_some_and(|each| each == "sh");
        if cfg!(unix) && is_script && start.windows(2).any(|pair| pair == b"\r\n") {
            return Some("has CRLF line ends, which a shell cannot read; convert it to LF");
        }
        #[cfg(unix)]
        {
            let names_it =
                |word: &String| self.folder.join(fill(word, &[(DIR, self.folder)])) == path;
            let mode =
                std::os::unix::fs::PermissionsExt::mode(&path.metadata().ok()?.permissions());
            if mode & 0o111 == 0
                && self
                    .all_commands()
                    .filter_map(<[String]>::first)
                    .any(names_it)
            {
                return Some(
                    "is not executable, as after unpacking a zip file; `chmod +x` mends that",
                );
            }
        }
        None
    }

    /// A folder that holds nothing but the real one, or its archive.
    fn wrapping(&self) -> Option<String> {
        let entries: Vec<_> = visible_entries(self.folder).collect();
        let has_folder = entries.iter().any(|entry| entry.is_dir());
        if let Some(archive) = entries
            .iter()
            .find(|entry| is_archive(entry))
            .filter(|_| !has_folder)
        {
            return Some(format!(
                "it holds the archive {}; unpack that",
                archive.file_name()?.display()
            ));
        }
        let [only] = &entries[..] else { return None };
        let is_part = |file: PathBuf| self.folder.join(file).starts_with(only);
        let is_named = self
            .build
            .iter()
            .any(|word| self.folder.join(word).starts_with(only));
        let is_sources = ["src", "lib", "bin"]
            .iter()
            .any(|name| only.ends_with(name));
        (only.is_dir() && !is_named && !is_sources && !self.wanted_files().any(is_part))
            .then(|| self.lies_in(only))
    }

    fn lies_in(&self, home: &Path) -> String {
        let below = home.strip_prefix(self.folder).unwrap_or(home);
        let depth = match below.iter().count() {
            1 => "one folder".into(),
            count => format!("{count} folders"),
        };
        format!(
            "the project lies {depth} down, in {}; mark that folder, or move its files up",
            below.display()
        )
    }

    /// The nearest first.
    fn folders_below(&self) -> impl Iterator<Item = PathBuf> {
        let inside = |folders: &Vec<PathBuf>| {
            let entries = folders.iter().flat_map(|folder| visible_entries(folder));
            Some(
                entries
                    .filter(|entry| entry.is_dir())
                    .take(MOST_FOLDERS)
                    .collect(),
            )
        };
        std::iter::successors(Some(vec![self.folder.to_owned()]), inside)
            .skip(1)
            .take(DEEPEST)
            .flatten()
    }
}
