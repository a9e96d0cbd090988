//! Puts one program to a compiler, and judges it as `tam test` would.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use tam_engine::{Format, LoadOptions, Program, RunOptions};
use tam_generate::{Case, Expectation};

use super::fault::{Fault, Kind};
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
        Ok(Some(Fault {
            kind: Kind::of(observed.end),
            end: observed.end,
            explanation: messages.join("\n"),
            output: observed.output,
            first_error,
            object: prepared.accepted(&self.rules.leniency).cloned(),
            is_from_shared_jvm: prepared.is_from_shared_jvm,
        }))
    }

    /// Whether the reference, if there is one, meets the case's expectation.
    pub(crate) fn is_upheld(&self, case: &Case) -> Result<bool> {
        let Some(reference) = &self.reference else {
            return Ok(true);
        };
        Ok(self.fault_of(reference, case, Launch::Fresh)?.is_none())
    }

    /// The compiler's fault on a program, unless the reference fails the program too.
    pub fn fault(&self, case: &Case) -> Result<Option<Fault>> {
        let Some(fault) = self.fault_of(&self.compiler, case, Launch::Reused)? else {
            return Ok(None);
        };
        Ok(self.is_upheld(case)?.then_some(fault))
    }

    /// The compiler's fault on a program, in a process of its own and with its full time.
    pub(crate) fn confirm(&self, case: &Case) -> Result<Option<Fault>> {
        self.fault_of(&self.compiler, case, Launch::Fresh)
    }

    /// Where the fault may lie, in code that gave a wrong result on our machine.
    pub(crate) fn clue(&self, case: &Case, fault: &Fault) -> Result<Option<Clue>> {
        if fault.kind != Kind::WrongResult || self.rules.interpreter.is_some() {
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

    /// The code from our own compiler, or else from the reference.
    fn right_code(&self, case: &Case) -> Result<Option<Program>> {
        let mut loading = LoadOptions::default();
        loading.word = self.rules.loading.word;
        loading.format = Some(Format::Triangle);
        if let Ok(own) = Program::load(self.file_name, case.source.as_bytes(), loading) {
            return Ok(Some(own));
        }
        let Some(reference) = &self.reference else {
            return Ok(None);
        };
        let prepared = reference.compile_text(self.file_name, &case.source, Launch::Fresh)?;
        Ok(prepared.program.ok())
    }
}
