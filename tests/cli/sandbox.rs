//! A temporary folder to run `tam` in.

use std::fs;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Output, Stdio};

use serde_json::Value;

const TAM: &str = env!("CARGO_BIN_EXE_tam");
pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");
pub const ENGINES: [&str; 4] = ["interp", "jit", "auto", "lifted"];

/// A path from the build, which has no drive letter if that was on another system.
fn absolute(path: &str) -> String {
    std::path::absolute(path)
        .unwrap()
        .to_string_lossy()
        .into_owned()
}

/// `TAM_EMULATOR` names a program that runs another processor's binaries.
fn words() -> Vec<String> {
    std::env::var("TAM_EMULATOR")
        .into_iter()
        .chain([absolute(TAM)])
        .collect()
}

/// QEMU does not tell a parent that its child could not be started.
pub fn sees_failed_launches() -> bool {
    words().len() == 1
}

pub fn tam() -> Command {
    let mut command = Command::new(&words()[0]);
    command.args(&words()[1..]);
    command
}

/// For a command that is itself in double quotes.
pub fn tam_in_a_command() -> String {
    words()
        .iter()
        .map(|word| format!("'{word}'"))
        .collect::<Vec<_>>()
        .join(" ")
}

/// What Java would print on this system.
pub fn with_line_ends(text: &str) -> String {
    text.replace('\n', if cfg!(windows) { "\r\n" } else { "\n" })
}

pub struct Sandbox(tempfile::TempDir);

#[derive(Debug)]
pub struct Ran {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Sandbox {
    pub fn with<B: AsRef<[u8]>>(files: &[(&str, B)]) -> Sandbox {
        let sandbox = Sandbox(tempfile::tempdir().unwrap());
        files
            .iter()
            .for_each(|(name, bytes)| sandbox.write(name, bytes));
        sandbox
    }

    /// With copies of some files of the repository.
    pub fn copying(paths: &[&str]) -> Sandbox {
        let files: Vec<_> = paths
            .iter()
            .map(|path| {
                (
                    path.rsplit('/').next().unwrap(),
                    fs::read(format!("{ROOT}/{path}")).unwrap(),
                )
            })
            .collect();
        Sandbox::with(&files)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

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

    /// `line` is split as a shell would split it.
    pub fn command(&self, line: &str) -> Command {
        let mut command = tam();
        command
            .args(shlex::split(line).unwrap())
            .current_dir(self.0.path())
            .stdin(Stdio::null());
        command
    }

    /// Writes a script for this system, in which `$tam` is the binary on trial.
    /// Gives the command that runs it.
    pub fn script(&self, stem: &str, shell: &str, batch: &str) -> String {
        if cfg!(windows) {
            let text = batch.replace("$tam", &format!("\"{}\"", words()[0]));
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

    pub fn tam(&self, line: &str) -> Ran {
        self.command(line).output().unwrap().into()
    }
}

impl From<Output> for Ran {
    fn from(output: Output) -> Ran {
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Ran {
            code: output.status.code(),
            stdout,
            stderr,
        }
    }
}

impl Ran {
    #[track_caller]
    pub fn exits(self, code: i32) -> Ran {
        assert_eq!(self.code, Some(code), "{self:#?}");
        self
    }

    #[track_caller]
    pub fn prints(self, stdout: &str) -> Ran {
        assert_eq!(self.stdout, stdout, "{self:#?}");
        self
    }

    /// Standard output has all of these.
    #[track_caller]
    pub fn shows(self, parts: &[&str]) -> Ran {
        parts.iter().for_each(|part| {
            assert!(
                self.stdout.contains(part),
                "no {part:?} in\n{}",
                self.stdout
            )
        });
        self
    }

    /// Standard error has all of these.
    #[track_caller]
    pub fn says(self, parts: &[&str]) -> Ran {
        parts.iter().for_each(|part| {
            assert!(
                self.stderr.contains(part),
                "no {part:?} in\n{}",
                self.stderr
            )
        });
        self
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap()
    }
}
