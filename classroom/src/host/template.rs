//! A command line with placeholders. It is split as a shell would split it, but no shell runs it.

use std::env;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::locale;
use super::shell::{self, Places};

pub const CLASS_PATH_OPTIONS: [&str; 3] = ["-cp", "-classpath", "--class-path"];

#[derive(Clone)]
pub struct Template {
    /// As it would be typed in the current folder.
    pub text: String,
    words: Vec<String>,
}

impl Template {
    pub fn parse(text: &str) -> Result<Template, &'static str> {
        Template::parse_for(text, Path::new(""), None)
    }

    /// The command runs in another folder, so words that are paths from `origin` are made absolute, unless they
    /// are paths from `folder` too.
    pub fn parse_for(
        text: &str,
        origin: &Path,
        folder: Option<&Path>,
    ) -> Result<Template, &'static str> {
        let words = split(text).filter(|words| !words.is_empty());
        let words = words.ok_or("expected a command, with its quotes closed")?;
        let absolute = |path: PathBuf| {
            // A class path may end in a wildcard.
            let stem = path
                .parent()
                .filter(|_| path.ends_with("*"))
                .unwrap_or(&path);
            let is_ours = Path::new(".").join(origin).join(stem).exists()
                && !folder.is_some_and(|other| other.join(stem).exists());
            std::path::absolute(origin.join(&path))
                .ok()
                .filter(|_| is_ours)
                .unwrap_or(path)
        };
        let anchor = |(index, word): (usize, &String)| {
            let anchored = match role(&words[..index], word) {
                Role::Name => None,
                Role::Path => Some(absolute(word.into()).into_os_string()),
                Role::ClassPath => env::join_paths(env::split_paths(word).map(absolute)).ok(),
            };
            anchored
                .and_then(|word| word.into_string().ok())
                .unwrap_or_else(|| word.clone())
        };
        let words: Vec<String> = words.iter().enumerate().map(anchor).collect();
        let spelt = || {
            words
                .iter()
                .map(|word| quote(word))
                .collect::<Vec<_>>()
                .join(" ")
        };
        Ok(Template {
            text: if origin.as_os_str().is_empty() {
                text.into()
            } else {
                spelt()
            },
            words,
        })
    }

    pub fn mentions(&self, placeholder: &str) -> bool {
        self.words.iter().any(|word| word.contains(placeholder))
    }

    pub fn words(&self) -> &[String] {
        &self.words
    }

    pub fn program(&self) -> &str {
        &self.words[0]
    }

    pub fn command(&self, places: &Places<'_>, folder: &Path) -> Command {
        let filled = |(index, word): (usize, &String)| {
            let is_script = shell::takes_script(&self.words[..index]);
            if is_script {
                shell::by_variables(word, places).into()
            } else {
                fill(word, places)
            }
        };
        let mut command = command_for(fill(self.program(), places), folder);
        command
            .args(self.words.iter().enumerate().skip(1).map(filled))
            .envs(shell::variables(places));
        command
    }

    /// As it would be typed. `None` if that needs variables.
    pub fn spell(&self, places: &Places<'_>) -> Option<String> {
        let words = self
            .words
            .iter()
            .map(|word| quote(&fill(word, places).to_string_lossy()));
        let has_script =
            (0..self.words.len()).any(|index| shell::takes_script(&self.words[..index]));
        (!has_script).then(|| words.collect::<Vec<_>>().join(" "))
    }
}

/// A program that is to run in a folder, and leave no trace where it comes from.
pub fn command_for(program: OsString, folder: &Path) -> Command {
    let mut command = Command::new(if cfg!(windows) {
        with_script_extension(program)
    } else {
        program
    });
    command
        .current_dir(folder)
        .env("PYTHONDONTWRITEBYTECODE", "1")
        .envs(locale::fallback());
    command
}

pub fn split(text: &str) -> Option<Vec<String>> {
    if cfg!(windows) {
        split_keeping_backslashes(text)
    } else {
        shlex::split(text)
    }
}

/// Windows finds `gradle.exe` from `gradle` by itself, but not `gradle.bat`.
fn with_script_extension(program: OsString) -> OsString {
    let path = Path::new(&program);
    let search = env::var_os("PATH").unwrap_or_default();
    let folders = [PathBuf::new()]
        .into_iter()
        .chain(env::split_paths(&search));
    let mut candidates = folders.flat_map(|folder| {
        ["exe", "bat", "cmd"].map(|each| folder.join(path).with_extension(each))
    });
    let found = path
        .extension()
        .is_none()
        .then(|| candidates.find(|candidate| candidate.is_file()))
        .flatten();
    found
        .and_then(|found| std::path::absolute(found).ok())
        .map_or(program, Into::into)
}

pub fn is_named(program: &str, name: &str) -> bool {
    Path::new(program)
        .file_stem()
        .is_some_and(|stem| stem.eq_ignore_ascii_case(name))
}

enum Role {
    Name,
    Path,
    ClassPath,
}

fn role(before: &[String], word: &str) -> Role {
    let previous = before.last().map_or("", String::as_str);
    let takes_classes = |earlier: &String| {
        ["java", "javaw", "scala", "kotlin"]
            .iter()
            .any(|name| is_named(earlier, name))
    };
    // `Triangle.Compiler` is a class, even where a folder has that name.
    let may_be_module = previous == "-m" || before.iter().any(takes_classes);
    match word {
        _ if CLASS_PATH_OPTIONS.contains(&previous) => Role::ClassPath,
        _ if word.contains(std::path::is_separator) => Role::Path,
        _ if !word.contains('.')
            || word.ends_with(".tam")
            || (before.is_empty() && !cfg!(windows)) =>
        {
            Role::Name
        }
        _ if may_be_module && !word.starts_with('.') && !Path::new(word).is_file() => Role::Name,
        _ => Role::Path,
    }
}

/// Either kind of quote groups, and a backslash is part of a path.
fn split_keeping_backslashes(text: &str) -> Option<Vec<String>> {
    let (mut words, mut word, mut open) = (Vec::new(), None::<String>, None);
    for character in text.chars() {
        match (open, character) {
            (None, '"') => (open, word) = (Some('"'), word.or(Some(String::new()))),
            (None, '\'') if word.is_none() => (open, word) = (Some('\''), Some(String::new())),
            (None, _) if character.is_whitespace() => words.extend(word.take()),
            _ if open == Some(character) => open = None,
            _ => word.get_or_insert_default().push(character),
        }
    }
    words.extend(word);
    open.is_none().then_some(words)
}

/// A word as it would be typed at this system's shell.
pub fn quote(word: &str) -> String {
    if !cfg!(windows) {
        return shlex::try_quote(word).map_or_else(|_| word.into(), Into::into);
    }
    let is_plain = !word.is_empty()
        && word
            .chars()
            .all(|c| c.is_alphanumeric() || "-_./\\:=".contains(c));
    if is_plain {
        word.into()
    } else {
        format!("\"{}\"", word.replace('"', "\\\""))
    }
}

/// In one pass, so that a file name that looks like a placeholder stays as it is.
pub fn fill(mut word: &str, places: &Places<'_>) -> OsString {
    let mut filled = OsString::new();
    while let Some((at, placeholder, path)) = places
        .iter()
        .filter_map(|(name, path)| Some((word.find(name)?, name, path)))
        .min()
    {
        filled.extend([word[..at].as_ref(), path.as_os_str()]);
        word = &word[at + placeholder.len()..];
    }
    filled.push(word);
    filled
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_windows_command_keeps_its_backslashes() {
        let words =
            split_keeping_backslashes(r#""C:\My Tools\cc.bat" -o .\out\ 'a b' O'Neil """#).unwrap();
        assert_eq!(
            words,
            [r"C:\My Tools\cc.bat", "-o", r".\out\", "a b", "O'Neil", ""]
        );
        assert_eq!(split_keeping_backslashes("cc \"open"), None);
    }
}
