//! A temporary folder to run `tam` in, and assertions about a run that can be chained:
//!
//! ```text
//! Sandbox::with(&[("p.tri", "putint(1 / 0)")])
//!     .tam("run p.tri")
//!     .exits(1)                  the exit code
//!     .prints("")                all of standard output; `shows` looks for parts of it
//!     .says(&["zero-divide"]);   parts of standard error
//! ```

use std::fs;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Output, Stdio};

use serde_json::Value;

const TAM: &str = env!("CARGO_BIN_EXE_tam");
/// The root of the repository.
pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");
pub const ENGINES: [&str; 4] = ["interp", "jit", "auto", "lifted"];

/// The words that start `tam`. The first is an emulator, if `TAM_EMULATOR` names one to run another
/// processor's binaries.
fn launch_words() -> Vec<String> {
    let mut words = Vec::new();
    if let Ok(emulator) = std::env::var("TAM_EMULATOR") {
        words.push(emulator);
    }
    // The path has no drive letter if the tests were built on another system.
    let binary = std::path::absolute(TAM).unwrap();
    words.push(binary.to_string_lossy().into_owned());
    words
}

/// Whether `tam` can tell that a child could not be started. QEMU hides that from a parent.
pub fn sees_failed_launches() -> bool {
    launch_words().len() == 1
}

/// Text that starts `tam` in a shell. It has single quotes only, so it can stand in double ones.
pub fn tam_in_a_command() -> String {
    let quoted: Vec<_> = launch_words()
        .iter()
        .map(|word| format!("'{word}'"))
        .collect();
    quoted.join(" ")
}

/// The text with this system's line ends, as Java would print it.
pub fn with_line_ends(text: &str) -> String {
    text.replace('\n', if cfg!(windows) { "\r\n" } else { "\n" })
}

/// The items of a JSON value that must be an array.
#[track_caller]
pub fn items(array: &Value) -> &[Value] {
    array.as_array().unwrap()
}

/// The text of a JSON value that must be a string.
#[track_caller]
pub fn string(value: &Value) -> &str {
    value.as_str().unwrap()
}

/// The files directly in a folder of the repository that have one of these extensions.
pub fn files_in(folder: &str, extensions: &[&str]) -> Vec<PathBuf> {
    let entries = fs::read_dir(format!("{ROOT}/{folder}")).unwrap();
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| {
        let extension = path.extension().unwrap_or_default();
        extensions.iter().any(|&wanted| extension == wanted)
    });
    paths
}

/// A folder that is removed when this is dropped. Its methods take paths from that folder.
pub struct Sandbox(tempfile::TempDir);

/// What a finished process has left.
#[derive(Debug)]
pub struct Ran {
    /// `None` if a signal ended the process.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Sandbox {
    pub fn empty() -> Sandbox {
        Sandbox(tempfile::tempdir().unwrap())
    }

    /// A sandbox with these files, each a name and its contents.
    pub fn with<B: AsRef<[u8]>>(files: &[(&str, B)]) -> Sandbox {
        let sandbox = Sandbox::empty();
        for (name, contents) in files {
            sandbox.write(name, contents);
        }
        sandbox
    }

    /// A sandbox with copies of some files of the repository, without their folders.
    pub fn copying(paths: &[&str]) -> Sandbox {
        let sandbox = Sandbox::empty();
        for path in paths {
            let name = path.rsplit('/').next().unwrap();
            sandbox.write(name, fs::read(format!("{ROOT}/{path}")).unwrap());
        }
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Writes a file, and makes any folders that it needs.
    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.bytes(name)).unwrap()
    }

    pub fn json(&self, name: &str) -> Value {
        serde_json::from_str(&self.text(name)).unwrap()
    }

    /// The command that runs `tam` here with no input. `line` holds the arguments, and is split as a
    /// shell would split it.
    pub fn command(&self, line: &str) -> Command {
        let words = launch_words();
        let mut command = Command::new(&words[0]);
        command
            .args(&words[1..])
            .args(shlex::split(line).unwrap())
            .current_dir(self.0.path())
            .stdin(Stdio::null());
        command
    }

    /// Writes a script, and gives the command that runs it. Its text is `batch` on Windows, and
    /// `shell` elsewhere. In both, `$tam` stands for the binary under test.
    pub fn script(&self, stem: &str, shell: &str, batch: &str) -> String {
        if cfg!(windows) {
            let text = batch.replace("$tam", &format!("\"{}\"", launch_words()[0]));
            self.write(
                &format!("{stem}.bat"),
                format!("@echo off\n{text}\n").replace('\n', "\r\n"),
            );
            format!(".\\{stem}.bat")
        } else {
            self.write(
                &format!("{stem}.sh"),
                shell.replace("$tam", &tam_in_a_command()),
            );
            format!("sh {stem}.sh")
        }
    }

    /// Runs `tam` with `input` on its standard input.
    pub fn piping(&self, input: impl AsRef<[u8]>, line: &str) -> Ran {
        let mut command = self.command(line);
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        child
            .stdin
            .take()
            .unwrap()
            .write_all(input.as_ref())
            .unwrap();
        child.wait_with_output().unwrap().into()
    }

    /// Runs `tam` with no input.
    pub fn tam(&self, line: &str) -> Ran {
        self.command(line).output().unwrap().into()
    }

    /// Runs a script in `sh`.
    #[cfg(unix)]
    pub fn shell(&self, script: &str) -> Ran {
        let mut shell = Command::new("sh");
        shell.args(["-c", script]).current_dir(self.0.path());
        shell.output().unwrap().into()
    }
}

impl From<Output> for Ran {
    fn from(output: Output) -> Ran {
        Ran {
            code: output.status.code(),
            stdout: String::from_utf8(output.stdout).unwrap(),
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }
}

impl Ran {
    #[track_caller]
    pub fn exits(self, code: i32) -> Ran {
        assert_eq!(self.code, Some(code), "{self:#?}");
        self
    }

    /// Asserts that standard output is exactly this.
    #[track_caller]
    pub fn prints(self, stdout: &str) -> Ran {
        assert_eq!(self.stdout, stdout, "{self:#?}");
        self
    }

    /// Asserts that standard output has all of these parts.
    #[track_caller]
    pub fn shows(self, parts: &[&str]) -> Ran {
        assert_has(&self.stdout, parts);
        self
    }

    /// Asserts that standard error has all of these parts.
    #[track_caller]
    pub fn says(self, parts: &[&str]) -> Ran {
        assert_has(&self.stderr, parts);
        self
    }

    /// Standard output, as JSON.
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap()
    }
}

#[track_caller]
pub fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "no {part:?} in\n{text}");
    }
}

#[track_caller]
pub fn assert_lacks(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(!text.contains(part), "{part:?} in\n{text}");
    }
}
