//! The observer behind every view. It keeps its own list of calls, which stays right when the links do not.

use std::cell::RefCell;
use std::io::{self, Write};
use std::ops::RangeInclusive;

use tam_interp::sanitize::Activation;
use tam_interp::{Event, Observer, Step};
use tam_machine::{CodeAddress, DataAddress, Machine, Registers, Word};

const KEPT_OUTPUT: usize = 1 << 20;

/// The part of a run to show.
pub struct Selection {
    pub steps: RangeInclusive<u64>,
    pub routines: Option<Vec<CodeAddress>>,
}

impl Selection {
    /// `None` is the main program.
    pub fn has_routine(&self, entry: Option<CodeAddress>) -> bool {
        self.routines
            .as_ref()
            .is_none_or(|routines| entry.is_some_and(|entry| routines.contains(&entry)))
    }
}

/// The machine between two steps.
#[derive(Clone, Copy)]
pub struct Moment<'a> {
    /// Steps done.
    pub step: u64,
    pub registers: Registers,
    pub words: &'a [Word],
    /// Outermost first.
    pub calls: &'a [Activation],
}

/// What the latest step did.
#[derive(Default)]
pub struct Effects {
    pub at: CodeAddress,
    pub written: Vec<(DataAddress, Word)>,
    pub called: bool,
    /// The call that ended, and the size of its result.
    pub returned: Option<(Option<Activation>, Word)>,
    pub mail: Mailbox,
}

/// What reaches the follower from the console and the sanitizer during a step.
#[derive(Default)]
pub struct Mailbox {
    pub output: Vec<u8>,
    pub warnings: Vec<String>,
}

pub struct Slot<'a>(pub &'a RefCell<Mailbox>);

impl Write for Slot<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let output = &mut self.0.borrow_mut().output;
        // Only steps that are skipped can write so much between two looks.
        if output.len() > 2 * KEPT_OUTPUT {
            output.drain(..output.len() - KEPT_OUTPUT);
        }
        output.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub trait View {
    /// `effects` is `None` at the start of the run.
    fn moment(&mut self, moment: Moment<'_>, effects: Option<&Effects>);

    /// The next instruction faulted or met a limit.
    fn stopped(&mut self, moment: Moment<'_>, warnings: &[String]);

    fn is_done(&self) -> bool;
}

pub struct Follower<'a> {
    view: &'a mut dyn View,
    mailbox: &'a RefCell<Mailbox>,
    calls: Vec<Activation>,
    steps: u64,
    entered: Option<CodeAddress>,
    effects: Effects,
}

impl<'a> Follower<'a> {
    /// `calls` are those in progress, outermost first.
    pub fn new(
        view: &'a mut dyn View,
        mailbox: &'a RefCell<Mailbox>,
        machine: &Machine<'_>,
        calls: Vec<Activation>,
    ) -> Self {
        view.moment(
            Moment {
                step: machine.steps,
                registers: machine.registers,
                words: machine.store.words(),
                calls: &calls,
            },
            None,
        );
        Follower {
            view,
            mailbox,
            calls,
            steps: machine.steps,
            entered: None,
            effects: Effects::default(),
        }
    }

    pub fn finish(self, machine: &Machine<'_>, stopped: bool) {
        if stopped {
            let moment = Moment {
                step: self.steps,
                registers: machine.registers,
                words: machine.store.words(),
                calls: &self.calls,
            };
            self.view.stopped(moment, &self.mailbox.take().warnings);
        }
    }
}

impl Observer for Follower<'_> {
    fn event(&mut self, event: Event) {
        match event {
            Event::Wrote { at } => self.effects.written.push((at, 1)),
            Event::Copied { to, count, .. } => self.effects.written.push((to, count)),
            Event::Called { entry } => self.entered = Some(entry),
            Event::Returned { results, .. } => {
                self.effects.returned = Some((self.calls.pop(), results))
            }
            Event::Used { .. } | Event::Addressed { .. } | Event::Printed { .. } => {}
        }
    }

    fn step(
        &mut self,
        Step {
            before,
            after,
            words,
        }: Step<'_>,
    ) {
        self.steps += 1;
        (self.effects.at, self.effects.called, self.effects.mail) =
            (before.cp, self.entered.is_some(), self.mailbox.take());
        if let Some(entry) = self.entered.take() {
            Activation {
                entry,
                frame: after.lb,
                called_from: before.cp,
            }
            .push_onto(&mut self.calls);
        }
        self.view.moment(
            Moment {
                step: self.steps,
                registers: after,
                words,
                calls: &self.calls,
            },
            Some(&self.effects),
        );
        self.effects.written.clear();
        self.effects.returned = None;
    }

    fn is_done(&self) -> bool {
        self.view.is_done()
    }
}
