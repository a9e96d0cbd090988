//! `--reuse-jvm`: runs a compiler that is written in Java in JVMs that stay alive.
//!
//! Starting a JVM takes far longer than compiling a small program. So a pool of JVMs each run
//! `Resident.java`, which loads a compiler's classes afresh for every request, and calls its
//! `main`. Requests and replies go over the JVM's standard streams:
//!
//! ```text
//! request:  count of words, class path, main class, arguments...
//! reply:    mark, exit code, standard output, standard error
//! ```
//!
//! A number is four bytes, big-endian, and each text follows its length. Whatever goes wrong here,
//! the caller launches the compiler as usual.

use std::ffi::OsString;
use std::io::{self, BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use std::{fs, thread};

use tam_machine::hash::HashMap;
use tempfile::TempDir;

use crate::host::process::{self, Audits, Bounds, Ending, Finished, Group, POLL};
use crate::host::shell::Places;
use crate::host::template::{CLASS_PATH_OPTIONS, Template, command_for, fill, is_named};
use crate::host::{files, signals};

/// The mark that starts a normal reply.
const DONE: i32 = 0x7461_6d30;
/// The mark of a reply from a JVM whose heap holds on to too much for another run.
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
const MAX_RUNS: usize = 400;
/// A compiler gets no more JVMs after this many *mishaps*: runs that failed before their time was
/// up.
const MAX_MISHAPS: usize = 3;
/// Options that shorten a JVM's start. Every run loads its classes afresh, so optimising them would
/// be wasted.
const QUICK_START: [&str; 2] = ["-XX:TieredStopAtLevel=1", "-XX:-UsePerfData"];

/// A `java` command, taken apart.
struct Invocation {
    java: String,
    options: Vec<String>,
    /// The class path, or the jar.
    class_path: String,
    /// Empty for a jar, whose manifest names the class.
    main_class: String,
    arguments: Vec<String>,
}

/// A pool of JVMs for one `java` command.
pub struct Jvms {
    invocation: Invocation,
    idle: Mutex<Vec<Jvm>>,
    /// The number of mishaps for each class path, and so for each submission.
    mishaps: Mutex<HashMap<OsString, usize>>,
    /// Holds the compiled `Resident.java`.
    classes: TempDir,
}

struct Reply {
    finished: Finished,
    is_worn_out: bool,
}

struct Jvm {
    group: Group,
    /// Gives `None` for a reply that could not be read.
    replies: Receiver<Option<Reply>>,
    runs: usize,
    is_worn_out: bool,
    /// The JVM's working folder. It is declared last, so that it is removed after the process has
    /// left it.
    folder: TempDir,
}

/// A JVM with an empty folder, lent for one run. Dropping the loan gives the JVM back to the pool.
pub struct Loan<'a> {
    jvms: &'a Jvms,
    /// `None` once the JVM has failed, and been ended.
    jvm: Option<Jvm>,
    folder: PathBuf,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Invocation {
    /// Returns `None` unless the command is one of `java` that can share a JVM.
    fn parse(command: &Template) -> Option<Invocation> {
        let java = command.program().to_owned();
        let mut words = command.words()[1..].iter().cloned();
        let mut options = Vec::new();
        let mut class_path = std::env::var("CLASSPATH").ok();
        let main_class = loop {
            let word = words.next()?;
            if CLASS_PATH_OPTIONS.contains(&word.as_str()) {
                class_path = words.next();
            } else if let Some(path) = word.strip_prefix("--class-path=") {
                class_path = Some(path.into());
            } else if word == "-jar" {
                class_path = words.next();
                break String::new();
            } else if PAIRED_OPTIONS.contains(&word.as_str()) {
                options.push(format!("{word}={}", words.next()?));
            } else if word.starts_with(['-', '@']) {
                options.push(word);
            } else {
                break word.replace('/', ".");
            }
        };
        let is_usable = is_named(&java, "java")
            && options.iter().all(|option| is_shareable(option))
            && !main_class.ends_with(".java");
        if !is_usable {
            return None;
        }
        Some(Invocation {
            java,
            options,
            class_path: class_path?,
            main_class,
            arguments: words.collect(),
        })
    }

    /// The request for one run. Returns `None` if a path is not in UTF-8.
    fn request(&self, places: &Places<'_>) -> Option<Vec<u8>> {
        let mut words = vec![&self.class_path, &self.main_class];
        words.extend(&self.arguments);
        let mut request = (words.len() as u32).to_be_bytes().to_vec();
        for word in words {
            let word = fill(word, places).into_string().ok()?;
            request.extend((word.len() as u32).to_be_bytes());
            request.extend(word.bytes());
        }
        Some(request)
    }
}

/// Whether an option of `java` can serve many runs. One with a placeholder differs from run to run,
/// and an `@` names a file of options that we cannot see.
fn is_shareable(option: &str) -> bool {
    !option.contains(['{', '@'])
        && !UNSHAREABLE_OPTIONS
            .iter()
            .any(|start| option.starts_with(start))
}

/// Compiles `Resident.java` with the `javac` beside `java`. Returns the folder of its classes.
fn compile_resident(java: &str) -> Result<TempDir, String> {
    let classes = files::temporary_folder().map_err(|failure| failure.message)?;
    let source = classes.path().join("Resident.java");
    fs::write(source, include_str!("Resident.java")).map_err(|error| error.to_string())?;
    let mut javac = command_for(
        Path::new(java).with_file_name("javac").into(),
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
    let bounds = Bounds {
        time: Duration::from_secs(60),
        printed: 1 << 12,
        quota: None,
    };
    match process::run(javac, Stdio::null(), bounds) {
        Ok(finished) if finished.ending == Ending::Exited(0) => Ok(classes),
        Ok(finished) => Err(format!(
            "it needs a JDK, and `javac` failed: {}",
            finished.messages()
        )),
        Err(_) => Err("it needs a JDK, and there is no `javac`".into()),
    }
}

impl Jvms {
    /// Prepares an empty pool for a command. The error says why JVMs cannot be reused.
    pub fn new(command: &Template) -> Result<Jvms, String> {
        let invocation = Invocation::parse(command).ok_or(
            "the command is not `java -cp PATH CLASS ...` or `java -jar FILE ...`, \
             with options that a JVM can share",
        )?;
        let classes = compile_resident(&invocation.java)?;
        Ok(Jvms {
            invocation,
            idle: Mutex::default(),
            mishaps: Mutex::default(),
            classes,
        })
    }

    /// Lends an idle JVM, or starts one whose files are limited to `file_bytes`. Returns `None` if
    /// none can be started, or the compiler has had too many mishaps.
    pub(crate) fn lend(&self, places: &Places<'_>, file_bytes: u64) -> Option<Loan<'_>> {
        let mishaps = lock(&self.mishaps).get(&self.class_path(places)).copied();
        if mishaps.unwrap_or(0) >= MAX_MISHAPS {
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
        fill(&self.invocation.class_path, places)
    }

    fn start(&self, file_bytes: u64) -> io::Result<Jvm> {
        let folder =
            files::temporary_folder().map_err(|failure| io::Error::other(failure.message))?;
        let mut group = Group::spawn(self.resident_command(folder.path()), Some(file_bytes))?;
        let stdout = group.leader.stdout.take();
        let mut stream = BufReader::new(stdout.ok_or(io::ErrorKind::BrokenPipe)?);
        let (sender, replies) = mpsc::channel();
        thread::Builder::new().spawn(move || {
            loop {
                let reply = read_reply(&mut stream);
                if sender.send(reply).is_err() || !stream_is_open(&mut stream) {
                    break;
                }
            }
        })?;
        Ok(Jvm {
            group,
            replies,
            runs: 0,
            is_worn_out: false,
            folder,
        })
    }

    /// The command that starts `Resident` in `folder`, with the user's options for the JVM.
    fn resident_command(&self, folder: &Path) -> Command {
        let options = &self.invocation.options;
        let mut command = command_for(self.invocation.java.clone().into(), folder);
        command.args(QUICK_START);
        let chooses_collector = options.iter().any(|option| option.ends_with("GC"));
        if !chooses_collector {
            command.arg("-XX:+UseSerialGC");
        }
        command.args(options);
        command.arg("-cp").arg(self.classes.path()).arg("Resident");
        // `Resident` itself must know of this option too, since it changes which `main` methods
        // Java allows.
        command.args(
            options
                .iter()
                .filter(|option| *option == "--enable-preview"),
        );
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null());
        command
    }
}

fn stream_is_open(stream: &mut impl io::BufRead) -> bool {
    stream.fill_buf().is_ok_and(|bytes| !bytes.is_empty())
}

fn read_number(stream: &mut impl Read) -> Option<i32> {
    let mut bytes = [0; 4];
    stream.read_exact(&mut bytes).ok()?;
    Some(i32::from_be_bytes(bytes))
}

fn read_text(stream: &mut impl Read) -> Option<Vec<u8>> {
    let length = usize::try_from(read_number(stream)?).ok()?;
    let mut bytes = vec![0; length];
    stream.read_exact(&mut bytes).ok()?;
    Some(bytes)
}

fn read_reply(stream: &mut impl Read) -> Option<Reply> {
    let is_worn_out = match read_number(stream)? {
        DONE => false,
        WORN_OUT => true,
        _ => return None,
    };
    let code = read_number(stream)?;
    // Unix would keep only the low byte of a process's exit code.
    let ending = Ending::Exited(if cfg!(unix) { code & 0xFF } else { code });
    let stdout = read_text(stream)?;
    let stderr = read_text(stream)?;
    let finished = Finished {
        ending,
        stdout,
        stderr,
        time: Duration::ZERO,
    };
    Some(Reply {
        finished,
        is_worn_out,
    })
}

impl Jvm {
    /// Sends a request, and waits for the reply. Returns `None` if no sound reply comes within the
    /// bounds.
    fn ask(&mut self, request: &[u8], bounds: Bounds<'_>) -> Option<Finished> {
        self.runs += 1;
        self.group.leader.stdin.as_mut()?.write_all(request).ok()?;
        let began = Instant::now();
        let mut audits = Audits::new(bounds.quota);
        while began.elapsed() < bounds.time && signals::check().is_ok() {
            let received = self.replies.recv_timeout(POLL);
            if audits.exceeded(&self.group, received.is_ok()).is_some() {
                return None;
            }
            match received {
                Ok(Some(reply)) => {
                    self.is_worn_out |= reply.is_worn_out;
                    return Some(reply.finished);
                }
                Ok(None) | Err(RecvTimeoutError::Disconnected) => return None,
                Err(RecvTimeoutError::Timeout) => {}
            }
        }
        None
    }

    /// Removes what the last run left in the JVM's folder.
    fn empty_folder(&self) -> io::Result<()> {
        for entry in fs::read_dir(self.folder.path())? {
            let entry = entry?;
            if entry.file_type()?.is_dir() {
                fs::remove_dir_all(entry.path())?;
            } else {
                fs::remove_file(entry.path())?;
            }
        }
        Ok(())
    }
}

impl Loan<'_> {
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// Runs the compiler. Returns `None` if it hung, ended the JVM or is of a kind that cannot
    /// share one.
    pub fn run(&mut self, places: &Places<'_>, bounds: Bounds<'_>) -> Option<Finished> {
        let began = Instant::now();
        let jvm = self.jvm.as_mut()?;
        if let Some(request) = self.jvms.invocation.request(places)
            && let Some(finished) = jvm.ask(&request, bounds)
        {
            return Some(finished);
        }
        self.jvm = None;
        // A hang is no mishap, since one program that the compiler hangs on says nothing of the
        // others.
        if began.elapsed() < bounds.time {
            let class_path = self.jvms.class_path(places);
            *lock(&self.jvms.mishaps).entry(class_path).or_default() += 1;
        }
        None
    }
}

impl Drop for Loan<'_> {
    fn drop(&mut self) {
        let Some(jvm) = self.jvm.take() else { return };
        if jvm.runs < MAX_RUNS && !jvm.is_worn_out && jvm.empty_folder().is_ok() {
            lock(&self.jvms.idle).push(jvm);
        }
    }
}
