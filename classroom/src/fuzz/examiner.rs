//! Puts one program to a compiler, and judges it as `tam test` would.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tam_engine::{Format, LoadError, Program, RunOptions};
use tam_generate::{Case, Expectation, Grouping, Member, Set};
use tam_inspect::show::counted;

use super::fault::{Fault, Kind, Outcome};
use super::gist::Gist;
use crate::failure::Result;
use crate::host::signals;
use crate::suite::cases::rules::Rules;
use crate::suite::cases::selection::Suite;
use crate::suite::result::Clue;
use crate::suite::running::clue;
use crate::suite::running::observe::{Attempt, Task};
use crate::suite::toolchain::compiler::{Compiler, Launch, Toolchain};
use crate::suite::toolchain::names::Names;
use crate::suite::toolchain::reference;
use crate::suite::verdict::{End, Expected, judge};

/// Code is taken never to end if it needs more than this many steps for each phrase that the source
/// runs, plus [`SPARE_STEPS`].
const STEPS_PER_PHRASE: u64 = 100;
const SPARE_STEPS: u64 = 1_000_000;
/// While a hang is being reduced, a compiler gets this many times as long as its longest run that
/// ended, and at least [`SHORTEST_WAIT`].
const PATIENCE: u32 = 3;
const SHORTEST_WAIT: Duration = Duration::from_millis(300);
/// A failure counts only if it comes again. Once one has not, each must come again this many times.
const REPEATS_IF_FLAKY: usize = 8;

/// Shows the user how a search is going.
pub trait Progress: Sync {
    /// Called when that many more programs have been tried.
    fn tried(&self, programs: usize);
    /// Called with a few words on the current work, or with none when that is over.
    fn doing(&self, work: String);
}

/// The compiler that is on trial, and all that is needed to try it.
pub struct Examiner<'a> {
    toolchain: Toolchain<'a>,
    pub compiler: Compiler<'a>,
    /// A trusted compiler. A program that it fails too shows no fault.
    pub reference: Option<Compiler<'a>>,
    suite: &'a Suite,
    pub rules: &'a Rules,
    /// The name of the file in which a compiler gets each source.
    pub file_name: &'a str,
    pub progress: &'a dyn Progress,
    /// The longest compilation so far that did not time out, in milliseconds, or 0 if there is
    /// none.
    longest_run: AtomicU64,
    /// A summary of each failure that did not come again.
    flakes: Mutex<Vec<String>>,
}

/// A generated program's expectation, in the terms of a suite.
fn expected(case: &Case) -> Expected {
    match &case.expectation {
        Expectation::Prints(output) => Expected {
            output: Some(output.clone()),
            ..Expected::only(End::HALTED)
        },
        Expectation::Rejected { .. } => Expected::only(End::Rejected),
    }
}

impl<'a> Examiner<'a> {
    pub fn new(
        toolchain: Toolchain<'a>,
        reference: Option<Toolchain<'a>>,
        suite: &'a Suite,
        rules: &'a Rules,
        file_name: &'a str,
        progress: &'a dyn Progress,
    ) -> Self {
        let compiler_for = |toolchain| Compiler::new(toolchain, None, suite, rules);
        Examiner {
            toolchain,
            compiler: compiler_for(toolchain),
            reference: reference.map(compiler_for),
            suite,
            rules,
            file_name,
            progress,
            longest_run: AtomicU64::new(0),
            flakes: Mutex::default(),
        }
    }

    /// Why the compiler cannot be tried at all, if it accepts no program. Fails if the reference
    /// accepts none.
    pub fn defect(&self) -> Result<Option<&str>> {
        if let Some(reference) = &self.reference {
            reference::check_works(reference)?;
        }
        self.compiler.defect()
    }

    /// The same compiler, but with a timeout that is not much longer than it has ever needed.
    /// Reducing a hang would otherwise wait out the full timeout at every step.
    pub(crate) fn impatient(&self) -> Compiler<'a> {
        let mut toolchain = self.toolchain;
        let longest_run = Duration::from_millis(self.longest_run.load(Relaxed));
        if !longest_run.is_zero() {
            let enough = SHORTEST_WAIT.max(PATIENCE * longest_run);
            toolchain.timeout = toolchain.timeout.min(enough);
        }
        Compiler::new(toolchain, None, self.suite, self.rules)
    }

    fn limits(&self, case: &Case, expected: &Expected) -> RunOptions {
        let mut limits = self.rules.limits(expected.output.as_deref());
        limits
            .max_steps
            .get_or_insert(STEPS_PER_PHRASE * case.phrases + SPARE_STEPS);
        limits
    }

    /// Puts a program to some compiler. Returns the fault, if the compiler gets it wrong.
    pub(crate) fn fault_of(
        &self,
        compiler: &Compiler<'_>,
        case: &Case,
        launch: Launch,
    ) -> Result<Option<Fault>> {
        let began = Instant::now();
        let prepared = compiler.compile_text(self.file_name, &case.source, launch)?;
        let compile_time = began.elapsed();

        let expected = expected(case);
        // The code of a wrong program must not be run, and asking only for acceptance sees to that.
        let asked = if case.is_right() {
            &expected
        } else {
            &Expected::only(End::Accepted)
        };
        let attempt = Attempt {
            rules: self.rules,
            submission: None,
            prepared: &prepared,
            names: &Names::default(),
        };
        let observed = attempt.observe(Task {
            input: &case.input,
            options: &self.limits(case, &expected),
            expected: asked,
        })?;
        signals::check()?;
        if observed.end != End::CompilerTimeout {
            let rounded_up = compile_time.as_millis() as u64 + 1;
            self.longest_run.fetch_max(rounded_up, Relaxed);
        }
        if judge(&expected, &observed, &self.rules.leniency).is_pass() {
            return Ok(None);
        }

        let messages: Vec<_> = observed.messages().map(str::trim_end).collect();
        let first_error = match observed.end {
            End::Rejected | End::CompilerCrashed => prepared.first_error(),
            _ => None,
        };
        let gist = match &first_error {
            Some(error) => Gist::new(error, prepared.crash_place(), &case.source, case.language),
            None => Gist::default(),
        };
        Ok(Some(Fault {
            kind: Kind::of(observed.end),
            end: observed.end,
            explanation: messages.join("\n"),
            may_need_interpreter: observed.may_need_interpreter(),
            output: observed.output,
            first_error,
            gist,
            object: prepared.accepted(&self.rules.leniency).cloned(),
        }))
    }

    /// Whether the reference, if there is one, meets the case's expectation.
    pub(crate) fn is_upheld(&self, case: &Case) -> Result<bool> {
        let Some(reference) = &self.reference else {
            return Ok(true);
        };
        Ok(self.fault_of(reference, case, Launch::Fresh)?.is_none())
    }

    /// Puts a program to the compiler, and says what that shows.
    pub(crate) fn examine(&self, case: &Case) -> Result<Outcome> {
        let outcome = match self.fault_of(&self.compiler, case, Launch::Reused)? {
            None => Outcome::Passed,
            // A hang is slow to repeat, so that is left until it makes a finding.
            Some(fault) if fault.kind == Kind::CompilerTimeout => Outcome::Failed(fault.into()),
            Some(fault) => self.repeat(case, fault, Launch::Reused)?,
        };
        let is_untold = match (&outcome, &case.twin) {
            (Outcome::Failed(_), _) => !self.is_upheld(case)?,
            (Outcome::Passed, Some(twin)) => !self.accepts(twin)?,
            _ => false,
        };
        Ok(if is_untold { Outcome::Untold } else { outcome })
    }

    /// Whether the compiler accepts a legal source. It gets a second chance, as for any failure.
    pub(crate) fn accepts(&self, source: &str) -> Result<bool> {
        let objection = || self.compiler.objection(self.file_name, source);
        if objection()?.is_none() {
            return Ok(true);
        }
        let is_flake = objection()?.is_none();
        if is_flake {
            self.note_flake("a legal program is not accepted".into());
        }
        Ok(is_flake)
    }

    fn flakes(&self) -> MutexGuard<'_, Vec<String>> {
        self.flakes.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Tries a failed program again, and gives its fault only if that comes every time.
    fn repeat(&self, case: &Case, fault: Fault, launch: Launch) -> Result<Outcome> {
        let is_flaky = !self.flakes().is_empty();
        let repeats = if is_flaky { REPEATS_IF_FLAKY } else { 1 };
        for _ in 0..repeats {
            let outcome = match self.fault_of(&self.compiler, case, launch)? {
                Some(again) if again.kind == fault.kind => continue,
                Some(_) => Outcome::Untold,
                None => Outcome::Passed,
            };
            self.note_flake(fault.summary());
            return Ok(outcome);
        }
        Ok(Outcome::Failed(fault.into()))
    }

    /// A fault that has been seen before, as it shows in a process of its own and with the full
    /// time. Gives `None` unless it shows there every time.
    pub(crate) fn confirm(&self, case: &Case) -> Result<Option<Fault>> {
        let Some(fault) = self.fault_of(&self.compiler, case, Launch::Fresh)? else {
            return Ok(None);
        };
        if fault.kind == Kind::CompilerTimeout {
            return Ok(Some(fault));
        }
        Ok(match self.repeat(case, fault, Launch::Fresh)? {
            Outcome::Failed(fault) => Some(*fault),
            Outcome::Passed | Outcome::Untold => None,
        })
    }

    /// Records a failure that could not be confirmed.
    pub(crate) fn note_flake(&self, summary: String) {
        self.flakes().push(summary);
    }

    /// The problem that the failures which did not come again make, if there were any.
    pub(crate) fn flakiness(&self) -> Option<String> {
        let flakes = self.flakes();
        Some(format!(
            "{} did not recur when the program was tried again, and made no finding; the first time, {}",
            counted(flakes.len(), "failure"),
            flakes.first()?
        ))
    }

    /// The kinds of phrase that the compiler gets a failed program right with brackets around.
    pub(crate) fn misgroupings(&self, case: &Case) -> Result<Set<Grouping>> {
        let mut found = Set::default();
        for &grouping in Grouping::ALL {
            if let Some(bracketed) = grouping.bracketed(case)
                && self.fault_of(&self.compiler, &bracketed, Launch::Reused)?.is_none()
                // A compiler that has no brackets would reject any wrong program with them.
                && (case.is_right() || self.accepts("begin putint((1)) end\n")?)
            {
                found.insert(grouping);
            }
        }
        Ok(found)
    }

    /// Where the fault may lie, in code that gave a wrong result on our machine.
    pub(crate) fn clue(&self, case: &Case, fault: &Fault) -> Result<Option<Clue>> {
        let is_for_other_machine = fault.may_need_interpreter || self.rules.interpreter.is_some();
        if fault.kind != Kind::WrongResult || is_for_other_machine {
            return Ok(None);
        }
        let Some(object) = &fault.object else {
            return Ok(None);
        };
        let right_code = self.right_code(case)?;
        let expected = expected(case);
        let task = Task {
            input: &case.input,
            options: &self.limits(case, &expected),
            expected: &expected,
        };
        let leniency = &self.rules.leniency;
        Ok(clue::find(right_code.as_ref(), object, task, leniency))
    }

    /// What our own compiler makes of a source.
    pub(crate) fn own_code(&self, source: &str) -> std::result::Result<Program, LoadError> {
        let mut loading = self.rules.reference_loading();
        loading.format = Some(Format::Triangle);
        Program::load(self.file_name, source.as_bytes(), loading)
    }

    /// The code from our own compiler, or else from the reference.
    fn right_code(&self, case: &Case) -> Result<Option<Program>> {
        if let Ok(own) = self.own_code(&case.source) {
            return Ok(Some(own));
        }
        let Some(reference) = &self.reference else {
            return Ok(None);
        };
        let prepared = reference.compile_text(self.file_name, &case.source, Launch::Fresh)?;
        Ok(prepared.program.ok())
    }
}
