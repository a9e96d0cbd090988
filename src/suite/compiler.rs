//! `--compiler`: sources go through someone else's compiler.

use std::path::Path;
use std::process::Stdio;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use tam_frontend::MAX_FILE_BYTES;
use tam_machine::text;

use super::case::{Prepared, REJECTED, Unfit};
use super::discover::{Role, Subject};
use super::jvm::Jvms;
use super::products::{self, Product};
use super::{Rules, Suite};
use crate::Program;
use crate::failure::Result;
use crate::host::files;
use crate::host::process::{self, Ending, Finished};
use crate::host::template::Template;
use crate::show::time;

/// How the usual runtimes report an error that nothing caught.
const CRASH_SIGNS: [&str; 7] = [
    "Exception in thread",
    "Traceback (most recent",
    "panicked at",
    "Unhandled exception",
    "Fatal error: exception",
    "Segmentation fault",
    "Could not find or load",
];
/// How they report that they did not get as far as the compiler.
const NO_START_SIGNS: [&str; 9] = [
    "Could not find or load",
    "Unable to access jarfile",
    "Invalid or corrupt jarfile",
    "no main manifest attribute",
    "Main method not found",
    "UnsupportedClassVersionError",
    "can't open file",
    "No module named",
    "Cannot find module",
];
/// For a suite that has no program which a compiler accepts. The last is for dialects that close a `let`.
const SIMPLE_PROGRAMS: [&str; 3] =
    ["putint(1)\n", "let var n: Integer in n := 1\n", "let var n: Integer in n := 1 end\n"];
const MOST_HANGS: usize = 2;

#[derive(Clone, Copy, PartialEq)]
pub enum Launch {
    Fresh,
    /// In a shared JVM, where there is one.
    Reused,
}

pub struct Compiler<'a> {
    pub command: &'a Template,
    timeout: Duration,
    jvms: Option<&'a Jvms>,
    submission: Option<&'a Path>,
    suite: &'a Suite,
    rules: &'a Rules,
    has_accepted: AtomicBool,
    defect: OnceLock<Option<String>>,
}

/// What is the same for every submission.
#[derive(Clone, Copy)]
pub struct Toolchain<'a> {
    pub command: &'a Template,
    pub timeout: Duration,
    pub jvms: Option<&'a Jvms>,
}

impl<'a> Compiler<'a> {
    pub fn new(
        toolchain: Toolchain<'a>,
        submission: Option<&'a Path>,
        suite: &'a Suite,
        rules: &'a Rules,
    ) -> Self {
        let (Toolchain { command, timeout, jvms }, has_accepted) = (toolchain, AtomicBool::new(false));
        Compiler { command, timeout, jvms, submission, suite, rules, has_accepted, defect: OnceLock::new() }
    }

    /// Whether the subject is a source, and not code already.
    pub fn takes(&self, subject: &Subject) -> bool {
        let is_text =
            || files::read_program(&subject.program).is_ok_and(|bytes| text::looks_like_text(&bytes));
        subject.has_extension("tri")
            || !(subject.has_extension("tam") || subject.has_extension("tasm")) && is_text()
    }

    /// Fails if the command cannot be started at all.
    pub fn compile(&self, subject: &Subject, launch: Launch) -> Result<Prepared> {
        let shown = format!("{} (object code)", subject.program.display());
        match files::read_program(&subject.program) {
            Ok(source) => self.compile_text(&subject.file_name(), &source, &shown, launch),
            Err(failure) => Ok(Err(failure.into()).into()),
        }
    }

    fn compile_text(&self, file_name: &str, source: &[u8], shown: &str, launch: Launch) -> Result<Prepared> {
        let home: Vec<_> = self.submission.map(|submission| ("{dir}", submission)).into_iter().collect();
        let mut jvm = self.jvms.filter(|_| launch == Launch::Reused).and_then(|jvms| jvms.lend(&home));
        let own_folder = if jvm.is_none() { Some(files::temporary_folder()?) } else { None };
        let folder = own_folder.as_ref().map(|own| own.path()).or(jvm.as_ref().map(|jvm| jvm.folder()));
        let folder = folder.unwrap_or(Path::new(".")).to_owned();
        // A copy, since compilers write beside their source, and some write over it.
        let (copy, object) = (folder.join(file_name), folder.join("obj.tam"));
        std::fs::write(&copy, source).map_err(|error| files::failure("write", &copy, error))?;
        let places = [&[("{src}", copy.as_path()), ("{obj}", &object)], &home[..]].concat();
        let finished = match &mut jvm {
            Some(jvm) => match jvm.run(&places, self.timeout) {
                Some(finished) => finished,
                None => return self.compile_text(file_name, source, shown, Launch::Fresh),
            },
            None => process::run(
                self.command.command(&places, &folder),
                Stdio::null(),
                self.timeout,
                MAX_FILE_BYTES as u64 + 1,
            )?,
        };
        let prepared = self.interpret(finished, products::find(&folder, source), shown);
        // A course's own interpreter may take code that `tam` cannot load.
        if prepared.program.is_ok() || (self.rules.interpreter.is_some() && prepared.object.is_some()) {
            self.has_accepted.store(true, Relaxed);
        }
        Ok(Prepared { is_from_shared_jvm: jvm.is_some(), ..prepared })
    }

    fn interpret(&self, mut finished: Finished, mut product: Product, shown: &str) -> Prepared {
        if matches!((&product, finished.ending), (Product::Nothing, Ending::Exited(0)))
            && tam_frontend::is_code(&finished.stdout)
        {
            product = Product::One(std::mem::take(&mut finished.stdout));
        }
        let (ending, messages) = (finished.ending, finished.messages());
        let unfit = |status, what: String| Err(Unfit { status, message: format!("{what}\n{messages}") });
        let (program, object) = match product {
            _ if ending == Ending::OutOfTime => (
                unfit("compiler-timeout", format!("the compiler was stopped after {}", time(self.timeout))),
                None,
            ),
            _ if has_crashed(ending, !matches!(product, Product::Nothing), &messages) => {
                (unfit("compiler-crashed", format!("the compiler ended with {ending}")), None)
            }
            Product::Nothing => (unfit(REJECTED, "the compiler wrote no object file".into()), None),
            Product::Several(names) => {
                let what = format!(
                    "the compiler wrote several object files: {}; {{obj}} in the command names one",
                    names.join(", ")
                );
                (unfit("bad-object", what), None)
            }
            Product::One(bytes) => {
                let loaded = Program::load(shown, &bytes, self.rules.loading);
                (loaded.or_else(|error| unfit("bad-object", error.to_string())), Some(bytes))
            }
        };
        Prepared { program, object, messages: Some(messages), is_from_shared_jvm: false }
    }

    /// Why the compiler's rejections are worth nothing. It is tried on all the suite's good programs, chosen or
    /// not, until it accepts one.
    pub fn defect(&self) -> Option<&str> {
        if self.has_accepted.load(Relaxed) {
            return None;
        }
        let defect = self
            .defect
            .get_or_init(|| self.search_for_acceptance().unwrap_or_else(|failure| Some(failure.message)));
        defect.as_deref()
    }

    /// The defect, if a case has had to ask.
    pub fn known_defect(&self) -> Option<&str> {
        self.defect.get().and_then(|_| self.defect())
    }

    fn search_for_acceptance(&self) -> Result<Option<String>> {
        let is_good = |subject: &&Subject| {
            let status = subject
                .cases
                .iter()
                .filter_map(|case| files::read_text(&subject.file(case, Role::Status)?).ok());
            self.takes(subject)
                && !status.into_iter().any(|status| status.trim().eq_ignore_ascii_case(REJECTED))
        };
        let of_suite = self
            .suite
            .all
            .iter()
            .chain(&self.suite.neighbours)
            .filter(is_good)
            .map(|subject| self.compile(subject, Launch::Reused));
        let simple = SIMPLE_PROGRAMS
            .iter()
            .map(|text| self.compile_text("simple.tri", text.as_bytes(), "simple", Launch::Fresh));
        let (mut first, mut hangs) = (None, 0);
        for prepared in of_suite.chain(simple) {
            let prepared = prepared?;
            let Some(unfit) = prepared.program.err().filter(|_| !self.has_accepted.load(Relaxed)) else {
                return Ok(None);
            };
            let messages = prepared.messages.unwrap_or_default();
            if NO_START_SIGNS.iter().any(|sign| messages.contains(sign)) {
                return Ok(Some(format!("the compiler could not be started:\n{messages}")));
            }
            hangs += usize::from(unfit.status == "compiler-timeout");
            first.get_or_insert(unfit.message);
            if hangs > MOST_HANGS + self.suite.all.len() / 10 {
                break;
            }
        }
        Ok(first.map(|message| {
            format!("the compiler accepts no program; on a right one, {}", message.trim_end())
        }))
    }
}

/// Compilers that reject a program exit with 0, or with a small code.
fn has_crashed(ending: Ending, wrote_object: bool, messages: &str) -> bool {
    match ending {
        Ending::Exited(0) => false,
        Ending::Exited(1..=3) => wrote_object || CRASH_SIGNS.iter().any(|sign| messages.contains(sign)),
        _ => true,
    }
}
