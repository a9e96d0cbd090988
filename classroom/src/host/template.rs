//! A command line with placeholders, such as `java -cp {dir} Compiler {src}`.
//!
//! The line is split into words as a shell would split it, but no shell runs it. The command runs
//! in a temporary folder, where relative paths would be wrong. So each word that names an existing
//! file is *anchored*, that is, made absolute:
//!
//! ```text
//! python3 tools/cc.py {src}    becomes    python3 /home/ann/tools/cc.py {src}
//! ```

use std::env;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::locale;
use super::shell::{self, Places};

/// The options of `java` whose next word is a class path.
pub(crate) const CLASS_PATH_OPTIONS: [&str; 3] = ["-cp", "-classpath", "--class-path"];

/// A command whose placeholders are yet to be filled.
#[derive(Clone)]
pub struct Template {
    /// The command as it would be typed in the current folder.
    pub text: String,
    /// The anchored words. There is at least one.
    words: Vec<String>,
}

impl Template {
    /// Parses a command whose paths start from the current folder.
    pub fn parse(text: &str) -> Result<Template, &'static str> {
        Template::parse_for(text, Path::new(""), None)
    }

    /// Parses a command whose paths start from `origin`. A path that also exists in `folder`, where
    /// the command is going to run, is left relative.
    pub fn parse_for(
        text: &str,
        origin: &Path,
        folder: Option<&Path>,
    ) -> Result<Template, &'static str> {
        let given = split(text)
            .filter(|words| !words.is_empty())
            .ok_or("expected a command, with its quotes closed")?;
        let anchor = |path: PathBuf| anchored(path, origin, folder);
        let mut words = Vec::new();
        for (index, word) in given.iter().enumerate() {
            let changed = match word_kind(&given[..index], word) {
                WordKind::Name => None,
                WordKind::Path => Some(anchor(word.into()).into_os_string()),
                WordKind::ClassPath => env::join_paths(env::split_paths(word).map(anchor)).ok(),
            };
            let changed = changed.and_then(|word| word.into_string().ok());
            words.push(changed.unwrap_or_else(|| word.clone()));
        }
        let text = if origin.as_os_str().is_empty() {
            text.into()
        } else {
            let quoted: Vec<_> = words.iter().map(|word| quote(word)).collect();
            quoted.join(" ")
        };
        Ok(Template { text, words })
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

    /// The command with its placeholders filled, set to run in `folder`.
    pub fn command(&self, places: &Places<'_>, folder: &Path) -> Command {
        let mut command = command_for(fill(self.program(), places), folder);
        for (index, word) in self.words.iter().enumerate().skip(1) {
            if self.is_script(index) {
                command.arg(shell::by_variables(word, places));
            } else {
                command.arg(fill(word, places));
            }
        }
        command.envs(shell::variables(places));
        command
    }

    /// The filled command as it would be typed. Returns `None` if it holds a script, since a script
    /// gets its paths from variables.
    pub fn spell(&self, places: &Places<'_>) -> Option<String> {
        if (0..self.words.len()).any(|index| self.is_script(index)) {
            return None;
        }
        let words: Vec<_> = self
            .words
            .iter()
            .map(|word| quote(&fill(word, places).to_string_lossy()))
            .collect();
        Some(words.join(" "))
    }

    /// Whether the word at `index` is a shell's script.
    fn is_script(&self, index: usize) -> bool {
        shell::takes_script(&self.words[..index])
    }
}

/// Makes a path absolute if it exists in `origin` and not in `folder`.
fn anchored(path: PathBuf, origin: &Path, folder: Option<&Path>) -> PathBuf {
    // An entry of a class path may end in a wildcard.
    let sought = match path.parent() {
        Some(parent) if path.ends_with("*") => parent,
        _ => &path,
    };
    let is_in_origin = Path::new(".").join(origin).join(sought).exists();
    if !is_in_origin || folder.is_some_and(|folder| folder.join(sought).exists()) {
        return path;
    }
    std::path::absolute(origin.join(&path)).unwrap_or(path)
}

/// A command that runs `program` in `folder`, with a usable locale. Python is told not to leave its
/// caches in the submission.
pub(crate) fn command_for(program: OsString, folder: &Path) -> Command {
    let program = if cfg!(windows) {
        with_script_extension(program)
    } else {
        program
    };
    let mut command = Command::new(program);
    command
        .current_dir(folder)
        .env("PYTHONDONTWRITEBYTECODE", "1")
        .envs(locale::fallback());
    command
}

/// Splits a command into words. Returns `None` if a quote is left open.
pub(crate) fn split(text: &str) -> Option<Vec<String>> {
    if cfg!(windows) {
        split_keeping_backslashes(text)
    } else {
        shlex::split(text)
    }
}

/// Finds the file of a program that is named without its extension. Windows finds `gradle.exe` from
/// `gradle` by itself, but not `gradle.bat`.
fn with_script_extension(program: OsString) -> OsString {
    let path = Path::new(&program);
    if path.extension().is_some() {
        return program;
    }
    let search_path = env::var_os("PATH").unwrap_or_default();
    let folders = std::iter::once(PathBuf::new()).chain(env::split_paths(&search_path));
    for folder in folders {
        for extension in ["exe", "bat", "cmd"] {
            let candidate = folder.join(path).with_extension(extension);
            if candidate.is_file() {
                return std::path::absolute(candidate).map_or(program, Into::into);
            }
        }
    }
    program
}

/// Whether a program has this name, whatever its folder, extension and case.
pub fn is_named(program: &str, name: &str) -> bool {
    Path::new(program)
        .file_stem()
        .is_some_and(|stem| stem.eq_ignore_ascii_case(name))
}

/// What a word of a command may be, which decides how it is anchored.
enum WordKind {
    Name,
    Path,
    ClassPath,
}

fn word_kind(before: &[String], word: &str) -> WordKind {
    const JVM_LAUNCHERS: [&str; 4] = ["java", "javaw", "scala", "kotlin"];

    let previous = before.last().map_or("", String::as_str);
    if CLASS_PATH_OPTIONS.contains(&previous) {
        return WordKind::ClassPath;
    }
    if word.contains(std::path::is_separator) {
        return WordKind::Path;
    }
    // Only Windows looks for a program in the current folder.
    let is_on_search_path = before.is_empty() && !cfg!(windows);
    if !word.contains('.') || word.ends_with(".tam") || is_on_search_path {
        return WordKind::Name;
    }
    // `Triangle.Compiler` is a class or a module, even where a folder has that name.
    let is_launcher = |earlier: &String| JVM_LAUNCHERS.iter().any(|name| is_named(earlier, name));
    let may_be_module = previous == "-m" || before.iter().any(is_launcher);
    if may_be_module && !word.starts_with('.') && !Path::new(word).is_file() {
        WordKind::Name
    } else {
        WordKind::Path
    }
}

/// Splits a command for Windows, where a backslash is part of a path. Either kind of quote groups,
/// but an apostrophe inside a word stands for itself.
fn split_keeping_backslashes(text: &str) -> Option<Vec<String>> {
    let mut words = Vec::new();
    let mut word: Option<String> = None;
    let mut open_quote = None;
    for character in text.chars() {
        let can_open = character == '"' || (character == '\'' && word.is_none());
        match open_quote {
            None if can_open => {
                open_quote = Some(character);
                word.get_or_insert_default();
            }
            None if character.is_whitespace() => words.extend(word.take()),
            Some(quote) if character == quote => open_quote = None,
            _ => word.get_or_insert_default().push(character),
        }
    }
    words.extend(word);
    open_quote.is_none().then_some(words)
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

/// Replaces the placeholders in a word. It makes one pass, so that a file name that looks like a
/// placeholder stays as it is.
pub fn fill(word: &str, places: &Places<'_>) -> OsString {
    let mut filled = OsString::new();
    let mut rest = word;
    loop {
        let occurrences = places
            .iter()
            .filter_map(|(placeholder, path)| Some((rest.find(placeholder)?, placeholder, path)));
        let Some((start, placeholder, path)) = occurrences.min() else {
            break;
        };
        filled.push(&rest[..start]);
        filled.push(path);
        rest = &rest[start + placeholder.len()..];
    }
    filled.push(rest);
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
