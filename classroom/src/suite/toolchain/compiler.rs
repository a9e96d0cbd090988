//! `--compiler`: sources go through someone else's compiler.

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
use super::jvm::Jvms;
use super::names::Names;
use super::prepared::{Prepared, Unfit};
use super::products::{self, Product};
use crate::failure::Failure;
use crate::host::disk::{self, Quota};
use crate::host::process::{self, Bounds, Ending, Finished, Obstacle};
use crate::host::template::Template;
use crate::host::{files, locale};
use crate::suite::cases::discover::Subject;
use crate::suite::cases::expectations;
use crate::suite::cases::rules::{MOST_WRITTEN, Rules};
use crate::suite::cases::selection::Suite;
use crate::suite::verdict::{Compilation, End};

/// For a suite that has no program which a compiler accepts. The last is for dialects that close a `let`.
const SIMPLE_PROGRAMS: [&str; 3] = [
    "putint(1)\n",
    "let var n: Integer in n := 1\n",
    "let var n: Integer in n := 1 end\n",
];
const MOST_HANGS: usize = 2;

#[derive(Clone, Copy, PartialEq)]
pub enum Launch {
    Fresh,
    /// In a shared JVM, where there is one.
    Reused,
}

pub struct Compiler<'a> {
    toolchain: Toolchain<'a>,
    submission: Option<&'a Path>,
    suite: &'a Suite,
    rules: &'a Rules,
    quota: u64,
    has_accepted: AtomicBool,
    has_been_misled: AtomicBool,
    /// Programs that have passed in a shared JVM, by whether they got code.
    shared_passes: [AtomicUsize; 2],
    defect: OnceLock<Result<Option<String>, Failure>>,
}

#[derive(Clone, Copy)]
pub struct Toolchain<'a> {
    pub command: &'a Template,
    pub timeout: Duration,
    pub jvms: Option<&'a Jvms>,
}

/// A source as a compiler gets it: UTF-8 with LF, and no byte-order mark.
struct Handout {
    file_name: String,
    text: String,
    /// What messages call its code.
    shown: String,
}

impl Handout {
    fn of(subject: &Subject) -> Result<Handout, Failure> {
        let mut file_name = subject.file_name();
        if !file_name.is_ascii() && locale::narrow().is_some() {
            file_name = file_name.replace(|character: char| !character.is_ascii(), "_");
        }
        let text = text::decode_owned(files::read_program(&subject.program)?);
        Ok(Handout {
            file_name,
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
            quota: disk::share(&std::env::temp_dir(), MOST_WRITTEN),
            has_accepted: AtomicBool::new(false),
            has_been_misled: AtomicBool::new(false),
            shared_passes: Default::default(),
            defect: OnceLock::new(),
        }
    }

    pub fn compile(&self, subject: &Subject, launch: Launch) -> Result<Prepared, Obstacle> {
        match Handout::of(subject) {
            Ok(source) => self.compile_handout(&source, launch),
            Err(failure) => Ok(Err(failure.into()).into()),
        }
    }

    /// A source that is in no file.
    pub fn compile_text(
        &self,
        file_name: &str,
        text: &str,
        launch: Launch,
    ) -> Result<Prepared, Obstacle> {
        let shown = format!("{file_name} (object code)");
        self.compile_handout(
            &Handout {
                file_name: file_name.into(),
                text: text.into(),
                shown,
            },
            launch,
        )
    }

    /// Compiles again in a process of its own. If that goes otherwise, no JVM is shared from then on.
    pub fn confirm(&self, subject: &Subject, shared: &Prepared) -> Result<Prepared, Obstacle> {
        let fresh = self.compile(subject, Launch::Fresh)?;
        if !fresh.is_like(shared) {
            self.distrust_jvms();
        }
        Ok(fresh)
    }

    pub fn distrust_jvms(&self) {
        self.has_been_misled.store(true, Relaxed);
    }

    /// Counts a pass in a shared JVM, and says whether it is one of those to confirm: the 1st, 4th, 16th and so on.
    pub fn is_sampled(&self, shared: &Prepared) -> bool {
        let number =
            1 + self.shared_passes[usize::from(shared.object.is_some())].fetch_add(1, Relaxed);
        number.is_power_of_two() && number.ilog2().is_multiple_of(2)
    }

    pub fn has_been_misled(&self) -> bool {
        self.has_been_misled.load(Relaxed)
    }

    fn compile_handout(&self, source: &Handout, launch: Launch) -> Result<Prepared, Obstacle> {
        let prepared = disk::with_room(|| self.attempt(source, launch))?;
        if self.accepts(&prepared) && !prepared.is_from_shared_jvm {
            self.has_accepted.store(true, Relaxed);
        }
        Ok(prepared)
    }

    /// A course's own interpreter may take code that `tam` cannot load.
    fn accepts(&self, prepared: &Prepared) -> bool {
        let is_code = prepared.program.is_ok()
            || (self.rules.interpreter.is_some() && prepared.object.is_some());
        is_code && prepared.refusal(&self.rules.leniency, None).is_none()
    }

    /// `None` if the disk was full.
    fn attempt(&self, source: &Handout, launch: Launch) -> Result<Option<Prepared>, Obstacle> {
        let home: Vec<_> = self
            .submission
            .map(|submission| ("{dir}", submission))
            .into_iter()
            .collect();
        let jvms = self
            .toolchain
            .jvms
            .filter(|_| launch == Launch::Reused && !self.has_been_misled());
        let mut jvm = jvms.and_then(|jvms| jvms.lend(&home, self.quota));
        let own_folder = if jvm.is_none() {
            Some(files::temporary_folder()?)
        } else {
            None
        };
        let folder = own_folder
            .as_ref()
            .map(|own| own.path())
            .or(jvm.as_ref().map(|jvm| jvm.folder()));
        let folder = folder.unwrap_or(Path::new(".")).to_owned();
        // A copy, since compilers write beside their source, and some write over it.
        let (copy, object) = (folder.join(&source.file_name), folder.join("obj.tam"));
        std::fs::write(&copy, &source.text)
            .map_err(|error| files::failure("write", &copy, error))?;
        let places = [&[("{src}", copy.as_path()), ("{obj}", &object)], &home[..]].concat();
        let quota = Some(Quota {
            bytes: self.quota + source.text.len() as u64,
            folder: Some(&folder),
        });
        let bounds = Bounds {
            time: self.toolchain.timeout,
            printed: MAX_FILE_BYTES as u64 + 1,
            quota,
        };
        let finished = match jvm.as_mut().map(|jvm| jvm.run(&places, bounds)) {
            Some(Some(finished)) => finished,
            Some(None) => return self.attempt(source, Launch::Fresh),
            None => process::run(
                self.toolchain.command.command(&places, &folder),
                Stdio::null(),
                bounds,
            )?,
        };
        let product = match finished.ending {
            Ending::OverQuota(_) => Product::Nothing,
            _ if disk::is_full(&folder) => return Ok(None),
            _ => products::find(&folder, source.text.as_bytes()),
        };
        let prepared = self.examine(finished, product, source, &folder);
        Ok(Some(Prepared {
            is_from_shared_jvm: jvm.is_some(),
            ..prepared
        }))
    }

    fn examine(
        &self,
        mut finished: Finished,
        mut product: Product,
        source: &Handout,
        folder: &Path,
    ) -> Prepared {
        if matches!(
            (&product, finished.ending),
            (Product::Nothing, Ending::Exited(0))
        ) && tam_frontend::is_code(&finished.stdout)
        {
            product = Product::One(std::mem::take(&mut finished.stdout));
        }
        let messages = finished
            .printed()
            .replace(&*folder.join("").to_string_lossy(), "");
        let bad = |what: String| {
            Err(Unfit {
                end: End::BadObject,
                message: format!("{what}\n{}", abridged(&messages)),
            })
        };
        let wrote_code = !matches!(product, Product::Nothing);
        let (program, object) = match product {
            Product::Nothing => (bad("the compiler wrote no object file".into()), None),
            Product::Several(names) => {
                let what = format!(
                    "the compiler wrote several object files: {}; {{obj}} in the command names one",
                    names.join(", ")
                );
                (bad(what), None)
            }
            Product::One(bytes) => {
                let loaded = Program::load(&source.shown, &bytes, self.rules.loading);
                (loaded.or_else(|error| bad(error.to_string())), Some(bytes))
            }
        };
        let names = Names::of(Path::new(&source.file_name), self.submission);
        let crash = crashes::find(&messages, &source.text).map(String::from);
        let compilation = Some(Compilation {
            ending: finished.ending,
            wrote_code,
            messages,
            names,
            crash,
        });
        Prepared {
            program,
            object,
            compilation,
            is_from_shared_jvm: false,
        }
    }

    /// Why the compiler's rejections are worth nothing. It is tried on all the suite's good programs, chosen or
    /// not, until it accepts one.
    pub fn defect(&self) -> Result<Option<&str>, Failure> {
        if self.has_accepted.load(Relaxed) {
            return Ok(None);
        }
        let search = || match self.search_for_acceptance() {
            Ok(defect) => Ok(defect),
            Err(Obstacle::Theirs(failure)) => Ok(Some(failure.cause().into())),
            Err(Obstacle::Ours(failure)) => Err(failure),
        };
        self.defect
            .get_or_init(search)
            .as_ref()
            .map(Option::as_deref)
            .map_err(Failure::clone)
    }

    /// The defect, if a case has had to ask.
    pub fn known_defect(&self) -> Option<&str> {
        self.defect.get().and_then(|_| self.defect().ok()?)
    }

    fn search_for_acceptance(&self) -> Result<Option<String>, Obstacle> {
        let subjects = self.suite.all.iter().chain(&self.suite.neighbours);
        let good =
            subjects.filter(|subject| subject.is_source() && !expectations::is_rejection(subject));
        let of_suite = good.map(|subject| self.compile(subject, Launch::Fresh));
        let simple = SIMPLE_PROGRAMS
            .iter()
            .map(|text| self.compile_text("simple.tri", text, Launch::Fresh));
        let (mut first, mut hangs) = (None, 0);
        for prepared in of_suite.chain(simple) {
            let prepared = prepared?;
            let unfit = || {
                prepared
                    .program
                    .as_ref()
                    .err()
                    .map(|unfit| unfit.observed(None))
            };
            let refusal = prepared.refusal(&self.rules.leniency, None).or_else(unfit);
            let Some(refusal) = refusal.filter(|_| !self.has_accepted.load(Relaxed)) else {
                return Ok(None);
            };
            if crashes::is_false_start(refusal.complaint.text) {
                return Ok(Some(format!(
                    "the compiler could not be started:\n{}",
                    abridged(refusal.complaint.text)
                )));
            }
            hangs += usize::from(refusal.end == End::CompilerTimeout);
            first.get_or_insert(refusal.explanation);
            if hangs > MOST_HANGS + self.suite.all.len() / 10 {
                break;
            }
        }
        Ok(first.map(|message| {
            format!(
                "the compiler accepts no program; on a right one, {}",
                message.trim_end()
            )
        }))
    }
}
