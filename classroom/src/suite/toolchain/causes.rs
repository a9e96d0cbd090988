//! Explains why a submission cannot be built or started, where its tools would not say.
//!
//! "Could not find or load main class" does not tell a teacher that the student zipped one folder
//! too many. So this module works out which files the commands need, and looks for the usual
//! mishaps: a project that lies deeper down, an archive that was never unpacked, a script with CRLF
//! line ends or no permission to run, and a folder's name that Java cannot take.

use std::io::Read;
use std::path::{Path, PathBuf};

use super::submission::is_archive;
use crate::host::locale;
use crate::host::template::{CLASS_PATH_OPTIONS, fill};
use crate::suite::cases::discover::visible_entries;

const DIR: &str = "{dir}";
const PATH_SEPARATOR: char = if cfg!(windows) { ';' } else { ':' };
/// How many folders down a misplaced project is sought.
const MAX_DEPTH: usize = 4;
/// How many folders are searched at each depth.
const MAX_FOLDERS: usize = 500;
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

/// A submission, and the commands that are used on it.
pub struct Inquiry<'a> {
    pub folder: &'a Path,
    /// The words of the commands that run in a temporary folder.
    pub commands: Vec<&'a [String]>,
    /// The words of `--build`, which runs in the submission's folder.
    pub build: Vec<String>,
}

impl Inquiry<'_> {
    fn all_commands(&self) -> impl Iterator<Item = &[String]> {
        self.commands.iter().copied().chain([&self.build[..]])
    }

    /// A problem for which the submission must not be started at all.
    pub fn evident_problem(&self) -> Option<String> {
        if is_archive(self.folder) {
            return Some("this is an archive; unpack it, and mark its folder".into());
        }
        // In a list of paths, the part before a separator could name another student's folder.
        if self.all_commands().any(has_dir_in_path_list) {
            self.separator_in_path()
        } else {
            None
        }
    }

    /// The likeliest cause, once the submission has failed to build or to start.
    pub fn likeliest_cause(&self) -> Option<String> {
        if self.folder.is_dir() && visible_entries(self.folder).next().is_none() {
            return Some("the submission's folder has no visible files".into());
        }
        self.wanted_files()
            .iter()
            .find_map(|file| self.trouble_with(file))
            .or_else(|| self.wrapping())
            .or_else(|| self.separator_in_path())
            .or_else(|| self.unspellable_name())
    }

    fn separator_in_path(&self) -> Option<String> {
        let name = if cfg!(windows) { "semicolon" } else { "colon" };
        let has_one = self.folder.to_string_lossy().contains(PATH_SEPARATOR);
        has_one.then(|| {
            format!("its path has a {name}, which splits a class path in two; rename the folder")
        })
    }

    fn unspellable_name(&self) -> Option<String> {
        let Some(path) = self.folder.to_str() else {
            return Some(
                "its name is not in UTF-8, so the locale cannot spell it; rename the folder".into(),
            );
        };
        if path.is_ascii() {
            return None;
        }
        let locale = locale::non_utf8()?;
        Some(format!(
            "the locale {locale} cannot spell its name, or is not installed; set LC_ALL=C.UTF-8"
        ))
    }

    /// The files that the commands need, relative to the submission's folder.
    fn wanted_files(&self) -> Vec<PathBuf> {
        let mut files: Vec<PathBuf> = Vec::new();
        for word in &self.build {
            let is_script = word.starts_with("./") || word.ends_with(".sh");
            if is_script {
                files.push(word.trim_start_matches("./").into());
            }
        }
        for (tool, file) in PROJECT_FILES {
            if self.build.iter().any(|word| word == tool) {
                files.push(file.into());
            }
        }
        for word in self.all_commands().flatten() {
            let pieces = word.split([PATH_SEPARATOR, ' ', '"', '\'']);
            for below in pieces.filter_map(|piece| piece.strip_prefix(DIR)) {
                files.push(below.trim_start_matches(['/', '\\']).into());
            }
        }
        files.extend(
            self.commands
                .iter()
                .filter_map(|words| main_class_file(words)),
        );
        files.retain(|file| !file.as_os_str().is_empty());
        files
    }

    /// What is wrong with one of the wanted files, if anything.
    fn trouble_with(&self, file: &Path) -> Option<String> {
        let path = self.folder.join(file);
        let shown = file.display();
        if path.exists() {
            return self
                .trouble_with_script(&path)
                .map(|trouble| format!("{shown} {trouble}"));
        }
        let mut homes = self.folders_below();
        homes.retain(|folder| folder.join(file).exists());
        let is_child = |home: &&PathBuf| home.parent() == Some(self.folder);
        let children: Vec<_> = homes.iter().filter(is_child).collect();
        if let [one, other, ..] = children[..] {
            let (one, other) = (one.file_name()?.display(), other.file_name()?.display());
            return Some(format!(
                "`{shown}` is not here but in several folders below, such as {one} and {other}; \
                 mark the right one, or each of them"
            ));
        }
        if let Some(home) = homes.first() {
            return Some(self.lies_in(home));
        }
        let is_uncompiled = file.extension().is_some_and(|each| each == "class")
            && path.with_extension("java").exists();
        (is_uncompiled && self.build.is_empty())
            .then(|| format!("there is Java source but no {shown}; `--build` can compile it"))
    }

    fn trouble_with_script(&self, path: &Path) -> Option<&'static str> {
        const BYTES_SEARCHED: u64 = 4096;
        if !path.is_file() {
            return None;
        }
        let file = std::fs::File::open(path).ok()?;
        let mut start = Vec::new();
        file.take(BYTES_SEARCHED).read_to_end(&mut start).ok()?;
        let is_script =
            start.starts_with(b"#!") || path.extension().is_some_and(|each| each == "sh");
        if cfg!(unix) && is_script && start.windows(2).any(|pair| pair == b"\r\n") {
            return Some("has CRLF line ends, which a shell cannot read; convert it to LF");
        }
        #[cfg(unix)]
        {
            use std::os::unix::fs::PermissionsExt;
            const EXECUTE_BITS: u32 = 0o111;

            let is_executable = path.metadata().ok()?.permissions().mode() & EXECUTE_BITS != 0;
            let mut programs = self.all_commands().filter_map(<[String]>::first);
            let is_launched = programs
                .any(|program| self.folder.join(fill(program, &[(DIR, self.folder)])) == path);
            if is_launched && !is_executable {
                return Some(
                    "is not executable, as after unpacking a zip file; `chmod +x` mends that",
                );
            }
        }
        None
    }

    /// Notices a submission that is only a wrapper round the real folder, or round its archive.
    fn wrapping(&self) -> Option<String> {
        let entries: Vec<_> = visible_entries(self.folder).collect();
        let has_folder = entries.iter().any(|entry| entry.is_dir());
        if !has_folder && let Some(archive) = entries.iter().find(|entry| is_archive(entry)) {
            let name = archive.file_name()?.display();
            return Some(format!("it holds the archive {name}; unpack that"));
        }
        let [only] = &entries[..] else { return None };
        if !only.is_dir() {
            return None;
        }
        // A lone folder is no wrapper if the commands use it, or if it has a usual name.
        let is_inside = |file: &Path| self.folder.join(file).starts_with(only);
        let is_expected = self.build.iter().any(|word| is_inside(word.as_ref()))
            || self.wanted_files().iter().any(|file| is_inside(file))
            || ["src", "lib", "bin"]
                .iter()
                .any(|name| only.ends_with(name));
        if is_expected {
            return None;
        }
        Some(self.lies_in(only))
    }

    /// The message for a project that lies in `home`, below the submission's folder.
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

    /// The folders inside the submission, nearest first.
    fn folders_below(&self) -> Vec<PathBuf> {
        let mut found = Vec::new();
        let mut level = vec![self.folder.to_owned()];
        for _ in 0..MAX_DEPTH {
            level = level
                .iter()
                .flat_map(|folder| visible_entries(folder))
                .filter(|entry| entry.is_dir())
                .take(MAX_FOLDERS)
                .collect();
            found.extend_from_slice(&level);
        }
        found
    }
}

/// Whether a command puts the submission's folder in a list of paths, such as a class path.
fn has_dir_in_path_list(words: &[String]) -> bool {
    words
        .iter()
        .zip(words.iter().skip(1))
        .any(|(previous, word)| {
            let is_list = CLASS_PATH_OPTIONS.contains(&previous.as_str())
                || previous == "-jar"
                || word.contains("PATH=")
                || word.starts_with("--class-path=");
            is_list && word.contains(DIR)
        })
}

/// The class file that a `java` command starts from, relative to the submission's folder:
/// `bin/a/Main.class` for `java -cp {dir}/bin a.Main`.
fn main_class_file(words: &[String]) -> Option<PathBuf> {
    let option = words
        .iter()
        .position(|word| CLASS_PATH_OPTIONS.contains(&word.as_str()))?;
    let (class_path, rest) = words[option + 1..].split_first()?;
    let root = class_path
        .split(PATH_SEPARATOR)
        .find(|entry| entry.starts_with(DIR))?;
    let class = rest.iter().find(|word| !word.starts_with('-'))?;
    let root = fill(root, &[(DIR, Path::new("."))]);
    let root = Path::new(&root).strip_prefix(".").ok()?;
    Some(root.join(class.replace('.', "/") + ".class"))
}
