//! `--reuse-jvm`: a compiler in Java runs in JVMs that stay, by way of `Resident.java`.
//!
//! A request is a count of words, and each word after its length: the class path, the main class and the
//! arguments. A reply is a mark, the exit code, and standard output and standard error after their lengths.
//! Whatever goes wrong, the caller launches the compiler as usual.

use std::ffi::OsString;
use std::io::{self, BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use std::{fs, thread};

use tempfile::TempDir;

use crate::host::process::{self, Audits, Bounds, Ending, Finished, Group, POLL};
use crate::host::shell::Places;
use crate::host::template::{CLASS_PATH_OPTIONS, Template, command_for, fill, is_named};
use crate::host::{files, signals};
use tam_machine::hash::HashMap;

const DONE: i32 = 0x7461_6d30;
/// As `DONE`, from a JVM whose heap holds on to too much for another run.
const WORN_OUT: i32 = 0x7461_6d32;
/// Options of `java` whose value is the next word.
const PAIRED_OPTIONS: [&str; 5] = [
    "--add-opens",
    "--add-exports",
    "--add-modules",
    "--add-reads",
    "--enable-native-access",
];
/// Starts of the options that launch something else, or that act once for each process.
const UNSHAREABLE_OPTIONS: [&str; 9] = [
    "-m",
    "--module",
    "-p",
    "--source",
    "-javaagent",
    "-agent",
    "-verbose",
    "-Xlog",
    "-Djava.system.class.loader",
];
/// A JVM is replaced after this many runs, since each `System.exit` leaves a thread in it.
const MOST_RUNS: usize = 400;
/// A compiler that has ended this many JVMs gets no more.
const MOST_MISHAPS: usize = 3;
/// Every run loads its classes afresh, so optimising them is wasted.
const QUICK_START: [&str; 2] = ["-XX:TieredStopAtLevel=1", "-XX:-UsePerfData"];

/// A `java` command, taken apart.
struct Invocation {
    java: String,
    options: Vec<String>,
    /// The class path, the main class (empty for a jar) and the arguments.
    request: Vec<String>,
}

pub struct Jvms {
    invocation: Invocation,
    idle: Mutex<Vec<Jvm>>,
    /// By class path.
    mishaps: Mutex<HashMap<OsString, usize>>,
    classes: TempDir,
}

struct Reply {
    finished: Finished,
    is_worn_out: bool,
}

struct Jvm {
    group: Group,
    replies: Receiver<Option<Reply>>,
    runs: usize,
    /// Declared last, so that it is removed after the process has left it.
    folder: TempDir,
}

/// A JVM with an empty folder, for one run.
pub struct Loan<'a> {
    jvms: &'a Jvms,
    jvm: Option<Jvm>,
    folder: PathBuf,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Invocation {
    fn parse(command: &Template) -> Option<Invocation> {
        let (java, mut words) = (
            command.program().to_owned(),
            command.words()[1..].iter().cloned(),
        );
        let (mut options, mut class_path) = (Vec::new(), std::env::var("CLASSPATH").ok());
        let target = loop {
            match words.next()? {
                word if CLASS_PATH_OPTIONS.contains(&word.as_str()) => class_path = words.next(),
                word if word == "-jar" => break [words.next()?, String::new()],
                word if word.starts_with("--class-path=") => {
                    class_path = word.split_once('=').map(|(_, path)| path.into())
                }
                word if PAIRED_OPTIONS.contains(&word.as_str()) => {
                    options.push(format!("{word}={}", words.next()?))
                }
                word if word.starts_with(['-', '@']) => options.push(word),
                word => break [class_path?, word.replace('/', ".")],
            }
        };
        let is_plain = |option: &String| {
            !option.contains(['{', '@'])
                && !UNSHAREABLE_OPTIONS
                    .iter()
                    .any(|start| option.starts_with(start))
        };
        let is_usable = is_named(&java, "java")
            && options.iter().all(is_plain)
            && !target[1].ends_with(".java");
        is_usable.then(|| Invocation {
            java,
            options,
            request: target.into_iter().chain(words).collect(),
        })
    }
}

impl Jvms {
    /// Gives the reason if JVMs cannot be reused.
    pub fn new(command: &Template) -> Result<Jvms, String> {
        let invocation = Invocation::parse(command)
            .ok_or("the command is not `java -cp PATH CLASS ...` or `java -jar FILE ...`, with options that a JVM can share")?;
        let classes = files::temporary_folder().map_err(|failure| failure.message)?;
        fs::write(
            classes.path().join("Resident.java"),
            include_str!("Resident.java"),
        )
        .map_err(|error| error.to_string())?;
        let mut javac = command_for(
            Path::new(&invocation.java).with_file_name("javac").into(),
            classes.path(),
        );
        javac
            .args(QUICK_START.map(|option| format!("-J{option}")))
            .args([
                "-J-XX:+UseSerialGC",
                "-J-Xmn64m",
                "-XDstringConcat=inline",
                "-proc:none",
                "-nowarn",
                "-g:none",
                "Resident.java",
            ]);
        match process::run(
            javac,
            Stdio::null(),
            Bounds {
                time: Duration::from_secs(60),
                printed: 1 << 12,
                quota: None,
            },
        ) {
            Ok(Finished {
                ending: Ending::Exited(0),
                ..
            }) => Ok(Jvms {
                invocation,
                idle: Mutex::default(),
                mishaps: Mutex::default(),
                classes,
            }),
            Ok(finished) => Err(format!(
                "it needs a JDK, and `javac` failed: {}",
                finished.messages()
            )),
            Err(_) => Err("it needs a JDK, and there is no `javac`".into()),
        }
    }

    /// None of its files can grow past `file_bytes`.
    pub fn lend(&self, places: &Places<'_>, file_bytes: u64) -> Option<Loan<'_>> {
        if lock(&self.mishaps).get(&self.class_path(places)) >= Some(&MOST_MISHAPS) {
            return None;
        }
        let idle = lock(&self.idle).pop();
        let jvm = idle.or_else(|| self.start(file_bytes).ok())?;
        Some(Loan {
            jvms: self,
            folder: jvm.folder.path().to_owned(),
            jvm: Some(jvm),
        })
    }

    fn class_path(&self, places: &Places<'_>) -> OsString {
        fill(&self.invocation.request[0], places)
    }

    fn start(&self, file_bytes: u64) -> io::Result<Jvm> {
        let folder =
            files::temporary_folder().map_err(|failure| io::Error::other(failure.message))?;
        let mut command = command_for(self.invocation.java.clone().into(), folder.path());
        let chooses_collector = self
            .invocation
            .options
            .iter()
            .any(|option| option.ends_with("GC"));
        command
            .args(QUICK_START)
            .args((!chooses_collector).then_some("-XX:+UseSerialGC"))
            .args(&self.invocation.options);
        command.arg("-cp").arg(self.classes.path()).arg("Resident");
        command.args(
            self.invocation
                .options
                .iter()
                .filter(|option| *option == "--enable-preview"),
        );
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null());
        let mut group = Group::spawn(command, Some(file_bytes))?;
        let mut stream = BufReader::new(
            group
                .leader
                .stdout
                .take()
                .ok_or(io::ErrorKind::BrokenPipe)?,
        );
        let (sender, replies) = mpsc::channel();
        thread::Builder::new().spawn(move || {
            while sender.send(read_reply(&mut stream)).is_ok() && stream_is_open(&mut stream) {}
        })?;
        Ok(Jvm {
            group,
            replies,
            runs: 0,
            folder,
        })
    }
}

fn stream_is_open(stream: &mut impl io::BufRead) -> bool {
    stream.fill_buf().is_ok_and(|bytes| !bytes.is_empty())
}

fn read_reply(stream: &mut impl Read) -> Option<Reply> {
    fn number(stream: &mut impl Read) -> Option<i32> {
        let mut bytes = [0; 4];
        stream
            .read_exact(&mut bytes)
            .ok()
            .map(|()| i32::from_be_bytes(bytes))
    }
    fn text(stream: &mut impl Read) -> Option<Vec<u8>> {
        let mut bytes = vec![0; usize::try_from(number(stream)?).ok()?];
        stream.read_exact(&mut bytes).ok().map(|()| bytes)
    }
    let mark = number(stream).filter(|mark| [DONE, WORN_OUT].contains(mark))?;
    let code = number(stream)?;
    let ending = Ending::Exited(if cfg!(unix) { code & 0xFF } else { code });
    let finished = Finished {
        ending,
        stdout: text(stream)?,
        stderr: text(stream)?,
        time: Duration::ZERO,
    };
    Some(Reply {
        finished,
        is_worn_out: mark == WORN_OUT,
    })
}

impl Jvm {
    fn ask(
        &mut self,
        words: &[String],
        places: &Places<'_>,
        bounds: Bounds<'_>,
    ) -> Option<Finished> {
        let mut request = (words.len() as u32).to_be_bytes().to_vec();
        for word in words {
            let word = fill(word, places).into_string().ok()?;
            request.extend(
                (word.len() as u32)
                    .to_be_bytes()
                    .into_iter()
                    .chain(word.bytes()),
            );
        }
        self.runs += 1;
        self.group.leader.stdin.as_mut()?.write_all(&request).ok()?;
        let (began, mut audits) = (Instant::now(), Audits::new(bounds.quota));
        while began.elapsed() < bounds.time && signals::check().is_ok() {
            let reply = self.replies.recv_timeout(POLL);
            match reply {
                _ if audits.exceeded(&self.group, reply.is_ok()).is_some() => break,
                Err(RecvTimeoutError::Timeout) => {}
                reply => {
                    let Reply {
                        finished,
                        is_worn_out,
                    } = reply.ok().flatten()?;
                    self.runs += if is_worn_out { MOST_RUNS } else { 0 };
                    return Some(finished);
                }
            }
        }
        None
    }

    fn empty_folder(&self) -> io::Result<()> {
        fs::read_dir(self.folder.path())?.try_for_each(|entry| {
            let entry = entry?;
            if entry.file_type()?.is_dir() {
                fs::remove_dir_all(entry.path())
            } else {
                fs::remove_file(entry.path())
            }
        })
    }
}

impl Loan<'_> {
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// `None` if the compiler hung, ended the JVM or is of a kind that cannot share one.
    pub fn run(&mut self, places: &Places<'_>, bounds: Bounds<'_>) -> Option<Finished> {
        let began = Instant::now();
        let finished = self
            .jvm
            .as_mut()?
            .ask(&self.jvms.invocation.request, places, bounds);
        if finished.is_none() {
            self.jvm = None;
            // One program that it hangs on says nothing about the others.
            let is_mishap = began.elapsed() < bounds.time;
            *lock(&self.jvms.mishaps)
                .entry(self.jvms.class_path(places))
                .or_default() += usize::from(is_mishap);
        }
        finished
    }
}

impl Drop for Loan<'_> {
    fn drop(&mut self) {
        let jvm = self
            .jvm
            .take()
            .filter(|jvm| jvm.runs < MOST_RUNS && jvm.empty_folder().is_ok());
        lock(&self.jvms.idle).extend(jvm);
    }
}
