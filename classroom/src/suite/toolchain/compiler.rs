//! `--compiler`: puts sources through someone else's compiler.
//!
//! Each run gets an empty temporary folder with a copy of the source. Afterwards the folder is
//! searched for object code, and the messages for signs of a crash.
//!
//! A compiler that accepts no program has a *defect*, and its rejections earn nothing. The search
//! for a program that it accepts is made only when someone asks, and only once.

use std::path::Path;
use std::process::Stdio;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use tam_engine::Program;
use tam_frontend::MAX_FILE_BYTES;
use tam_inspect::show::abridged;
use tam_machine::text;

use super::crashes;
use super::jvm::{Jvms, Loan};
use super::names::Names;
use super::prepared::{Prepared, Unfit};
use super::products::{self, Product};
use crate::failure::Failure;
use crate::host::disk::{self, Quota};
use crate::host::process::{self, Bounds, Ending, Finished, Obstacle};
use crate::host::shell::Places;
use crate::host::template::Template;
use crate::host::{files, locale};
use crate::suite::cases::discover::Subject;
use crate::suite::cases::expectations;
use crate::suite::cases::rules::{MAX_WRITTEN, Rules};
use crate::suite::cases::selection::Suite;
use crate::suite::verdict::{Compilation, End};

/// Programs that any compiler should accept, in case it accepts none of the suite's. The last is
/// for dialects that close a `let` with `end`.
const SIMPLE_PROGRAMS: [&str; 3] = [
    "putint(1)\n",
    "let var n: Integer in n := 1\n",
    "let var n: Integer in n := 1 end\n",
];
/// The search for an accepted program gives up after more timeouts than this, plus one for every
/// ten subjects.
const MAX_HANGS: usize = 2;

/// How a compiler is started.
#[derive(Clone, Copy, PartialEq)]
pub enum Launch {
    /// In a process of its own.
    Fresh,
    /// In a shared JVM, where there is one.
    Reused,
}

/// Someone else's compiler, and what has been learnt about it so far.
pub struct Compiler<'a> {
    toolchain: Toolchain<'a>,
    submission: Option<&'a Path>,
    suite: &'a Suite,
    rules: &'a Rules,
    /// How many bytes one run may write.
    quota: u64,
    /// Whether the compiler has accepted any program, in a process of its own.
    has_accepted: AtomicBool,
    /// Whether a run in a shared JVM has differed from one in a process of its own.
    has_been_misled: AtomicBool,
    /// How many programs have passed in a shared JVM with object code.
    shared_acceptances: AtomicUsize,
    /// How many programs have passed in a shared JVM without object code.
    shared_rejections: AtomicUsize,
    /// The outcome of the search for an accepted program, once that has been made.
    defect: OnceLock<Result<Option<String>, Failure>>,
}

/// How to start a compiler.
#[derive(Clone, Copy)]
pub struct Toolchain<'a> {
    pub command: &'a Template,
    pub timeout: Duration,
    /// The shared JVMs, under `--reuse-jvm`.
    pub jvms: Option<&'a Jvms>,
}

/// A source as a compiler gets it: UTF-8 with LF, and no byte-order mark.
struct Handout {
    file_name: String,
    text: String,
    /// What our messages call the source's object code.
    shown: String,
}

/// A file's name, without the characters that the locale keeps a compiler from reading.
fn spellable(file_name: &str) -> String {
    if file_name.is_ascii() || locale::non_utf8().is_none() {
        return file_name.into();
    }
    file_name.replace(|character: char| !character.is_ascii(), "_")
}

impl Handout {
    fn of(subject: &Subject) -> Result<Handout, Failure> {
        let text = text::decode_owned(files::read_program(&subject.program)?);
        Ok(Handout {
            file_name: spellable(&subject.file_name()),
            text,
            shown: format!("{} (object code)", subject.program.display()),
        })
    }
}

impl<'a> Compiler<'a> {
    pub fn new(
        toolchain: Toolchain<'a>,
        submission: Option<&'a Path>,
        suite: &'a Suite,
        rules: &'a Rules,
    ) -> Self {
        Compiler {
            toolchain,
            submission,
            suite,
            rules,
            quota: disk::share(&std::env::temp_dir(), MAX_WRITTEN),
            has_accepted: AtomicBool::new(false),
            has_been_misled: AtomicBool::new(false),
            shared_acceptances: AtomicUsize::new(0),
            shared_rejections: AtomicUsize::new(0),
            defect: OnceLock::new(),
        }
    }

    /// Compiles a subject's program.
    pub fn compile(&self, subject: &Subject, launch: Launch) -> Result<Prepared, Obstacle> {
        match Handout::of(subject) {
            Ok(source) => self.compile_handout(&source, launch),
            Err(failure) => Ok(Prepared::unfit(failure.into())),
        }
    }

    /// Compiles a source that is in no file.
    pub(crate) fn compile_text(
        &self,
        file_name: &str,
        text: &str,
        launch: Launch,
    ) -> Result<Prepared, Obstacle> {
        let source = Handout {
            file_name: spellable(file_name),
            text: text.into(),
            shown: format!("{file_name} (object code)"),
        };
        self.compile_handout(&source, launch)
    }

    /// Why the compiler does not accept a legal source, or `None` if it does. It is not refused on
    /// the word of a shared JVM.
    pub(crate) fn objection(
        &self,
        file_name: &str,
        text: &str,
    ) -> Result<Option<String>, Obstacle> {
        let mut prepared = self.compile_text(file_name, text, Launch::Reused)?;
        if prepared.is_from_shared_jvm && !self.accepts(&prepared) {
            prepared = self.compile_text(file_name, text, Launch::Fresh)?;
        }
        if let Some(refusal) = prepared.refusal(&self.rules.leniency, None) {
            return Ok(Some(refusal.explanation));
        }
        let is_accepted = self.accepts(&prepared);
        let unfit = prepared.program.err().filter(|_| !is_accepted);
        Ok(unfit.map(|unfit| unfit.message))
    }

    /// Compiles a subject again, in a process of its own. If the outcome differs from `shared`, no
    /// JVM is shared from then on.
    pub(crate) fn confirm(
        &self,
        subject: &Subject,
        shared: &Prepared,
    ) -> Result<Prepared, Obstacle> {
        let fresh = self.compile(subject, Launch::Fresh)?;
        if !fresh.is_like(shared) {
            self.distrust_jvms();
        }
        Ok(fresh)
    }

    /// Records that a shared JVM has misled, so that none is used for this compiler again.
    pub(crate) fn distrust_jvms(&self) {
        self.has_been_misled.store(true, Relaxed);
    }

    /// Counts a pass in a shared JVM, and says whether to confirm it. The 1st, 4th, 16th and so on
    /// are confirmed, among the acceptances and among the rejections.
    pub(crate) fn sample_pass(&self, shared: &Prepared) -> bool {
        let passes = if shared.object.is_some() {
            &self.shared_acceptances
        } else {
            &self.shared_rejections
        };
        let number = passes.fetch_add(1, Relaxed) + 1;
        number.is_power_of_two() && number.ilog2().is_multiple_of(2)
    }

    pub(crate) fn has_been_misled(&self) -> bool {
        self.has_been_misled.load(Relaxed)
    }

    fn compile_handout(&self, source: &Handout, launch: Launch) -> Result<Prepared, Obstacle> {
        let prepared = disk::with_room(|| self.attempt(source, launch))?;
        if self.accepts(&prepared) && !prepared.is_from_shared_jvm {
            self.has_accepted.store(true, Relaxed);
        }
        Ok(prepared)
    }

    /// Whether the compiler gave code that can be run, and did not also reject the source.
    fn accepts(&self, prepared: &Prepared) -> bool {
        prepared.is_runnable(self.rules) && prepared.refusal(&self.rules.leniency, None).is_none()
    }

    /// Runs the compiler once. Returns `None` if the disk was full.
    fn attempt(&self, source: &Handout, launch: Launch) -> Result<Option<Prepared>, Obstacle> {
        if launch == Launch::Reused
            && let Some(mut jvm) = self.borrow_jvm()
        {
            let folder = jvm.folder().to_owned();
            let finished =
                self.run_in(&folder, source, |places, bounds| jvm.run(places, bounds))?;
            if let Some(finished) = finished {
                let prepared = self.examine(finished, source, &folder);
                return Ok(prepared.map(|prepared| Prepared {
                    is_from_shared_jvm: true,
                    ..prepared
                }));
            }
            // Whatever went wrong in the JVM, a process of its own decides.
        }
        let folder = files::temporary_folder()?;
        let launched = self.run_in(folder.path(), source, |places, bounds| {
            let command = self.toolchain.command.command(places, folder.path());
            process::run(command, Stdio::null(), bounds)
        })?;
        Ok(self.examine(launched?, source, folder.path()))
    }

    fn borrow_jvm(&self) -> Option<Loan<'a>> {
        if self.has_been_misled() {
            return None;
        }
        self.toolchain
            .jvms?
            .lend(&self.submission_places(), self.quota)
    }

    /// The placeholders that are the same for every source.
    fn submission_places(&self) -> Vec<(&'static str, &'a Path)> {
        match self.submission {
            Some(submission) => vec![("{dir}", submission)],
            None => Vec::new(),
        }
    }

    /// Puts the source in `folder`, and calls `run` with the placeholders and bounds for a run
    /// there.
    fn run_in<T>(
        &self,
        folder: &Path,
        source: &Handout,
        run: impl FnOnce(&Places<'_>, Bounds<'_>) -> T,
    ) -> Result<T, Failure> {
        // The compiler gets a copy, since compilers write beside their source, and some write over
        // it.
        let copy = folder.join(&source.file_name);
        std::fs::write(&copy, &source.text)
            .map_err(|error| files::failure("write", &copy, error))?;
        let object = folder.join(products::OBJECT_NAME);
        let mut places = vec![("{src}", copy.as_path()), ("{obj}", &object)];
        places.extend(self.submission_places());
        let quota = Quota {
            bytes: self.quota + source.text.len() as u64,
            folder: Some(folder),
        };
        let bounds = Bounds {
            time: self.toolchain.timeout,
            // A compiler may print its object code, so there is room for the largest file.
            printed: MAX_FILE_BYTES as u64 + 1,
            quota: Some(quota),
        };
        Ok(run(&places, bounds))
    }

    /// Reads what a run has printed and left in `folder`. Returns `None` if the disk was full.
    fn examine(&self, mut finished: Finished, source: &Handout, folder: &Path) -> Option<Prepared> {
        let mut product = match finished.ending {
            Ending::OverQuota(_) => Product::Nothing,
            _ if disk::is_full(folder) => return None,
            _ => products::find(folder, source.text.as_bytes()),
        };
        let has_printed_code = matches!(product, Product::Nothing)
            && finished.ending == Ending::Exited(0)
            && tam_frontend::is_code(&finished.stdout);
        if has_printed_code {
            product = Product::One(std::mem::take(&mut finished.stdout));
        }
        // The temporary folder's name would make the messages differ from run to run.
        let folder_prefix = folder.join("");
        let messages = finished
            .printed()
            .replace(&*folder_prefix.to_string_lossy(), "");

        let program = self.load(&product, source).map_err(|what| Unfit {
            end: End::BadObject,
            message: format!("{what}\n{}", abridged(&messages)),
        });
        let compilation = Compilation {
            ending: finished.ending,
            wrote_code: !matches!(product, Product::Nothing),
            names: Names::of(Path::new(&source.file_name), self.submission),
            crash: crashes::find(&messages, &source.text).map(String::from),
            messages,
        };
        let object = match product {
            Product::One(bytes) => Some(bytes),
            Product::Nothing | Product::Several(_) => None,
        };
        Some(Prepared {
            program,
            object,
            compilation: Some(compilation),
            is_from_shared_jvm: false,
        })
    }

    /// Loads the compiler's object code, or says why there is none to load.
    fn load(&self, product: &Product, source: &Handout) -> Result<Program, String> {
        match product {
            Product::Nothing => Err("the compiler wrote no object file".into()),
            Product::Several(names) => Err(format!(
                "the compiler wrote several object files: {}; {{obj}} in the command names one",
                names.join(", ")
            )),
            Product::One(bytes) => Program::load(&source.shown, bytes, self.rules.loading)
                .map_err(|error| error.to_string()),
        }
    }

    /// Why the compiler's rejections are worth nothing, or `None` if it accepts some program.
    pub fn defect(&self) -> Result<Option<&str>, Failure> {
        if self.has_accepted.load(Relaxed) {
            return Ok(None);
        }
        let search = || match self.search_for_acceptance() {
            Ok(defect) => Ok(defect),
            Err(Obstacle::Theirs(failure)) => Ok(Some(failure.cause().into())),
            Err(Obstacle::Ours(failure)) => Err(failure),
        };
        match self.defect.get_or_init(search) {
            Ok(defect) => Ok(defect.as_deref()),
            Err(failure) => Err(failure.clone()),
        }
    }

    /// The defect, if the search for one has been made already.
    pub fn known_defect(&self) -> Option<&str> {
        let has_searched = self.defect.get().is_some();
        if has_searched {
            self.defect().ok()?
        } else {
            None
        }
    }

    /// Tries the compiler on all the suite's right programs, chosen or not, until it accepts one.
    /// Returns the defect if it accepts none.
    fn search_for_acceptance(&self) -> Result<Option<String>, Obstacle> {
        let subjects = self.suite.all.iter().chain(&self.suite.neighbours);
        let good =
            subjects.filter(|subject| subject.is_source() && !expectations::is_rejection(subject));
        let of_suite = good.map(|subject| self.compile(subject, Launch::Fresh));
        let simple = SIMPLE_PROGRAMS
            .iter()
            .map(|text| self.compile_text("simple.tri", text, Launch::Fresh));
        let max_hangs = MAX_HANGS + self.suite.all.len() / 10;
        let mut hangs = 0;
        let mut first_explanation = None;
        for prepared in of_suite.chain(simple) {
            let prepared = prepared?;
            // This compilation, or one on another thread, may have been accepted.
            if self.has_accepted.load(Relaxed) {
                return Ok(None);
            }
            let refusal = match (
                prepared.refusal(&self.rules.leniency, None),
                &prepared.program,
            ) {
                (Some(refusal), _) => refusal,
                (None, Err(unfit)) => unfit.observed(None),
                (None, Ok(_)) => return Ok(None),
            };
            if crashes::is_false_start(refusal.complaint.text) {
                let messages = abridged(refusal.complaint.text);
                return Ok(Some(format!(
                    "the compiler could not be started:\n{messages}"
                )));
            }
            if refusal.end == End::CompilerTimeout {
                hangs += 1;
            }
            first_explanation.get_or_insert(refusal.explanation);
            if hangs > max_hangs {
                break;
            }
        }
        Ok(first_explanation.map(|explanation| {
            format!(
                "the compiler accepts no program; on a right one, {}",
                explanation.trim_end()
            )
        }))
    }
}
