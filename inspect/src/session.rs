//! Runs a program once, under a view or an observer, and says how the run ended.

use std::cell::RefCell;
use std::io::Read;
use std::rc::Rc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use tam_interp::Observer;
use tam_interp::sanitize::Sanitizer;
use tam_machine::{
    Console, Flushing, InputMode, Limits, Machine, OpenCall, Status, Stop, StoreError,
};

use crate::WithJumpCalls;
use crate::explain::{self, calls};
use crate::follow::{Follower, Mailbox, MailboxWriter, View};
use crate::{Image, Outcome, Registers, StartError};

/// Runs a machine until it stops, and leaves it as the interpreter would.
type Engine<'a> = dyn Fn(&mut Machine<'_>) -> Result<Outcome, StartError> + 'a;

/// What a front end may lend to this crate. Everything works without it.
#[derive(Clone, Default)]
pub struct Host<'a> {
    /// A faster way than the interpreter through steps that nobody watches.
    pub engine: Option<Rc<Engine<'a>>>,
    /// A flag that stops every run once it is set.
    pub interrupt: Option<&'static AtomicBool>,
    /// The time limit of each run of changed code, in a comparison.
    pub trial_time: Option<Duration>,
}

impl Host<'_> {
    /// Runs a machine until it stops, unwatched and as fast as this host can.
    pub fn run(&self, program: &Image, machine: &mut Machine<'_>) -> Result<Outcome, StartError> {
        if let Some(engine) = &self.engine {
            return engine(machine);
        }
        let stop = program.interpreter.run(machine);
        let stop = machine.finish(stop);
        Ok(outcome(program, machine, stop, None))
    }
}

/// All that is needed for one run that a view follows.
pub struct Session<'a> {
    pub program: &'a Image,
    pub input: Box<dyn Read + 'a>,
    /// The size of the store in words, or `None` for the usual size.
    pub memory: Option<u32>,
    pub limits: Limits,
    /// Whether the view is also given the sanitizer's warnings.
    pub sanitize: bool,
    pub host: Host<'a>,
}

impl Session<'_> {
    /// Shows the run to `view`. There is no outcome if the view had seen enough before the end.
    pub fn follow(self, view: &mut dyn View) -> Result<Option<Outcome>, StartError> {
        self.follow_after(0, view)
    }

    /// As [`Session::follow`], but takes the first `skipped` steps unseen and at full speed. The
    /// calls in progress at that point are read from the links in the store.
    pub fn follow_after(
        self,
        skipped: u64,
        view: &mut dyn View,
    ) -> Result<Option<Outcome>, StartError> {
        let program = self.program;
        let mailbox = RefCell::new(Mailbox::default());
        let console = Console::new(self.input, InputMode::Text, MailboxWriter(&mailbox))
            .flushing(Flushing::Always)
            .interrupted_by(self.host.interrupt);
        let mut machine = program.machine(console, self.memory, self.limits)?;

        let mut calls = Vec::new();
        if skipped > 0 {
            let step_limit = machine.step_limit.replace(skipped);
            self.host.run(program, &mut machine)?;
            machine.step_limit = step_limit;
            calls = calls::outermost_first(program, &machine);
        }

        let mut follower = Follower::new(program, view, &mailbox, &machine, calls);
        let mut post_warning = |_, warning| mailbox.borrow_mut().warnings.push(warning);
        let warn: Option<&mut dyn FnMut(u64, String)> = if self.sanitize {
            Some(&mut post_warning)
        } else {
            None
        };
        let Some(stop) = observe(program, &mut machine, warn, &mut follower)? else {
            return Ok(None);
        };
        if stop.status() != Status::Halted {
            follower.report_stop(&machine);
        }
        Ok(Some(outcome(program, &machine, stop, None)))
    }
}

/// Interprets under an observer, and gives why the machine stopped, or `None` if the observer ended
/// the run. With `warn`, the sanitizer watches too, and passes it each warning with its step.
pub fn observe(
    program: &Image,
    machine: &mut Machine<'_>,
    warn: Option<&mut dyn FnMut(u64, String)>,
    observer: &mut dyn Observer,
) -> Result<Option<Stop>, StoreError> {
    let sanitizer = match warn {
        Some(warn) => Some(Sanitizer::new(
            program.code(),
            machine.config,
            program.debug().index_checks.clone(),
            |finding| warn(finding.step, explain::finding(program, &finding)),
        )?),
        None => None,
    };
    let mut observers = (sanitizer, WithJumpCalls::new(program, observer));
    let Some(stop) = program.interpreter.observe(machine, &mut observers) else {
        return Ok(None);
    };
    // An instruction that faults never completes, but what it had done may explain the fault.
    let is_between_steps = matches!(
        stop,
        Stop::Halted | Stop::StepLimit | Stop::Timeout | Stop::Interrupted
    );
    if let (Some(sanitizer), _) = &mut observers
        && !is_between_steps
    {
        sanitizer.finish(machine.registers, machine.store.words());
    }
    Ok(Some(machine.finish(stop)))
}

/// Interprets until the machine stops or the observer has seen enough, and does not finish the run.
///
/// `Interpreter::observe` compiles a copy of the interpreter's loop for each type of observer. The
/// pair here has the type that [`observe`] uses, so that the two share one copy.
#[cfg(feature = "views")]
pub(crate) fn watch(program: &Image, machine: &mut Machine<'_>, observer: &mut dyn Observer) {
    let mut observers = (None::<Sanitizer>, WithJumpCalls::new(program, observer));
    program.interpreter.observe(machine, &mut observers);
}

/// The outcome of a run that has ended with `stop`. An engine that leaves no frames in the store
/// must give the calls that were in progress.
pub fn outcome(
    program: &Image,
    machine: &Machine<'_>,
    stop: Stop,
    open_calls: Option<&[OpenCall]>,
) -> Outcome {
    let explanation = (stop != Stop::Halted).then(|| {
        let calls = match open_calls {
            Some(open_calls) => calls::list_open_calls(program, open_calls),
            None => explain::calls_in(program, machine),
        };
        explain::stop(program, machine, stop, &calls)
    });
    let tam_machine::Registers { cp, st, lb, ht } = machine.registers;
    Outcome {
        status: stop.status(),
        steps: Some(machine.steps),
        registers: Registers {
            cp: cp.0,
            st: st.0,
            lb: lb.0,
            ht: ht.0,
        },
        explanation,
    }
}
