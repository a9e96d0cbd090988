//! One run of a program, followed step by step.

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

use crate::explain::{self, calls::from_links};
use crate::follow::{Follower, Mailbox, Slot, View};
use crate::{Image, Outcome, Registers, StartError};

type Engine<'a> = dyn Fn(&mut Machine<'_>) -> Result<Outcome, StartError> + 'a;

/// What a front end may lend. Everything works without it.
#[derive(Clone, Default)]
pub struct Host<'a> {
    /// A faster way than the interpreter through steps that nobody watches.
    pub engine: Option<Rc<Engine<'a>>>,
    /// Once it is set, runs stop.
    pub interrupt: Option<&'static AtomicBool>,
    /// The time limit of each run that tries a repair.
    pub trial_time: Option<Duration>,
}

pub struct Session<'a> {
    pub program: &'a Image,
    pub input: Box<dyn Read + 'a>,
    pub memory: Option<u32>,
    pub limits: Limits,
    pub sanitize: bool,
    pub host: Host<'a>,
}

impl Host<'_> {
    pub fn run(&self, program: &Image, machine: &mut Machine<'_>) -> Result<Outcome, StartError> {
        if let Some(engine) = &self.engine {
            return engine(machine);
        }
        let stop = program.interpreter.run(machine);
        let stop = machine.finish(stop);
        Ok(outcome(program, machine, stop, None))
    }
}

impl Session<'_> {
    /// `None` if the view had seen enough before the run ended.
    pub fn follow(self, view: &mut dyn View) -> Result<Option<Outcome>, StartError> {
        self.follow_after(0, view)
    }

    /// Takes the first steps at full speed, unseen. The calls at that point are read from the links.
    pub fn follow_after(
        self,
        skipped: u64,
        view: &mut dyn View,
    ) -> Result<Option<Outcome>, StartError> {
        let (program, mailbox) = (self.program, RefCell::new(Mailbox::default()));
        let console = Console::new(self.input, InputMode::Text, Slot(&mailbox));
        let console = console
            .flushing(Flushing::Always)
            .interrupted_by(self.host.interrupt);
        let mut machine = program.machine(console, self.memory, self.limits)?;
        let mut calls = Vec::new();
        if skipped > 0 {
            let limit = machine.step_limit.replace(skipped);
            self.host.run(program, &mut machine)?;
            machine.step_limit = limit;
            calls.extend(from_links(
                program,
                machine.store.words(),
                machine.registers,
            ));
            calls.reverse();
        }
        let mut follower = Follower::new(view, &mailbox, &machine, calls);
        let mut warn = |_, warning: String| mailbox.borrow_mut().warnings.push(warning);
        let stop = observe(
            program,
            &mut machine,
            self.sanitize.then_some(&mut warn as _),
            &mut follower,
        )?;
        follower.finish(
            &machine,
            stop.is_some_and(|stop| stop.status() != Status::Halted),
        );
        Ok(stop.map(|stop| outcome(program, &machine, stop, None)))
    }
}

/// Interprets under an observer, and under the sanitizer if someone is to be warned.
/// `None` if the observer ended the run.
pub fn observe(
    program: &Image,
    machine: &mut Machine<'_>,
    warn: Option<&mut dyn FnMut(u64, String)>,
    observer: &mut dyn Observer,
) -> Result<Option<Stop>, StoreError> {
    let sanitizer = warn.map(|warn| {
        Sanitizer::new(
            program.code(),
            machine.config,
            program.debug().index_checks.clone(),
            |finding| {
                warn(finding.step, explain::finding(program, &finding));
            },
        )
    });
    let mut observers = (sanitizer.transpose()?, observer);
    let stop = program.interpreter.observe(machine, &mut observers);
    if let (Some(sanitizer), Some(stop)) = (&mut observers.0, stop)
        && !matches!(
            stop,
            Stop::Halted | Stop::StepLimit | Stop::Timeout | Stop::Interrupted
        )
    {
        sanitizer.finish(machine.registers, machine.store.words());
    }
    Ok(stop.map(|stop| machine.finish(stop)))
}

/// Interprets until the machine stops or the observer has seen enough, and leaves the machine open.
///
/// `Interpreter::observe` compiles a copy of the interpreter's loop for each type of observer. The
/// pair here has the type that [`observe`] uses, so that the two share one copy.
pub(crate) fn watch(program: &Image, machine: &mut Machine<'_>, observer: &mut dyn Observer) {
    let mut observers = (None::<Sanitizer>, observer);
    program.interpreter.observe(machine, &mut observers);
}

/// `calls` are those in progress, from an engine that leaves no frames in the store.
pub fn outcome(
    program: &Image,
    machine: &Machine<'_>,
    stop: Stop,
    calls: Option<&[OpenCall]>,
) -> Outcome {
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
        explanation: (stop != Stop::Halted).then(|| {
            let calls = calls.map_or_else(
                || explain::calls_in(program, machine),
                |calls| explain::calls::bare(program, calls),
            );
            explain::stop(program, machine, stop, &calls)
        }),
    }
}
