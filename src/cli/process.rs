//! Other people's programs: a compiler to mark, or an engine to time. No shell is involved.

use std::ffi::OsString;
use std::io::{self, Read};
use std::path::Path;
use std::process::{Command, ExitStatus, Stdio};
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

/// A command line with placeholders, split as a shell would split it.
#[derive(Clone)]
pub struct Template {
    pub text: String,
    words: Vec<String>,
}

pub struct Finished {
    /// `None` if it ran out of time.
    pub status: Option<ExitStatus>,
    /// Standard output and standard error, as they came.
    pub output: Vec<u8>,
    pub time: Duration,
}

impl Template {
    /// The command runs in another folder, so words that are paths from here are made absolute.
    pub fn parse(text: &str) -> Result<Template, &'static str> {
        let words = shlex::split(text)
            .filter(|words| !words.is_empty())
            .ok_or("expected a command, with its quotes closed")?;
        let anchor = |(index, word): (usize, &String)| {
            let is_class_path =
                index > 0 && ["-cp", "-classpath", "--class-path"].contains(&words[index - 1].as_str());
            let is_path = word.contains('/')
                || (index > 0 && word.contains('.') && !word.ends_with(".tam"))
                || is_class_path;
            let absolute = |part: &str| {
                let path = std::path::absolute(part).ok().filter(|path| is_path && path.exists());
                path.and_then(|path| path.into_os_string().into_string().ok()).unwrap_or_else(|| part.into())
            };
            if is_class_path && cfg!(unix) {
                word.split(':').map(absolute).collect::<Vec<_>>().join(":")
            } else {
                absolute(word)
            }
        };
        Ok(Template { text: text.into(), words: words.iter().enumerate().map(anchor).collect() })
    }

    pub fn mentions(&self, placeholder: &str) -> bool {
        self.words.iter().any(|word| word.contains(placeholder))
    }

    pub fn program(&self) -> &str {
        &self.words[0]
    }

    /// Runs in `folder`, and keeps at most `most` bytes of what it prints. Its children end with it.
    pub fn run(
        &self,
        paths: &[(&str, &Path)],
        folder: &Path,
        input: Stdio,
        limit: Duration,
        most: u64,
    ) -> io::Result<Finished> {
        let mut words = self.words.iter().map(|word| fill(word, paths));
        let mut command = Command::new(words.next().unwrap_or_default());
        let (mut reader, writer) = io::pipe()?;
        command.args(words).current_dir(folder).stdin(input).stdout(writer.try_clone()?).stderr(writer);
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        let (sender, receiver) = mpsc::channel();
        thread::Builder::new().spawn(move || {
            let mut output = Vec::new();
            let _ = reader
                .by_ref()
                .take(most)
                .read_to_end(&mut output)
                .and_then(|_| io::copy(&mut reader, &mut io::sink()));
            let _ = sender.send(output);
        })?;

        let began = Instant::now();
        let mut child = command.spawn()?;
        drop(command);
        let mut output = None;
        let status = loop {
            let status = child.try_wait()?;
            if status.is_some() || began.elapsed() >= limit {
                break status;
            }
            // The end of its output usually comes with its exit, and wakes this at once.
            match output {
                None => output = receiver.recv_timeout(Duration::from_millis(20)).ok(),
                Some(_) => thread::sleep(
                    (began.elapsed() / 200).clamp(Duration::from_micros(50), Duration::from_millis(20)),
                ),
            }
        };
        let time = began.elapsed();
        #[cfg(unix)]
        let _ = rustix::process::kill_process_group(
            rustix::process::Pid::from_child(&child),
            rustix::process::Signal::KILL,
        );
        let _ = child.kill().and_then(|()| child.wait());
        let output = output.or_else(|| receiver.recv_timeout(Duration::from_secs(1)).ok());
        Ok(Finished { status, output: output.unwrap_or_default(), time })
    }
}

/// In one pass, so that a file name that looks like a placeholder stays as it is.
fn fill(mut word: &str, paths: &[(&str, &Path)]) -> OsString {
    let mut filled = OsString::new();
    while let Some((at, placeholder, path)) =
        paths.iter().filter_map(|(name, path)| Some((word.find(name)?, name, path))).min()
    {
        filled.extend([word[..at].as_ref(), path.as_os_str()]);
        word = &word[at + placeholder.len()..];
    }
    filled.push(word);
    filled
}
