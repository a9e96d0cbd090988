//! Follows a run step by step, on behalf of a [`View`].
//!
//! The interpreter reports small events, and a step's output and warnings go elsewhere altogether:
//! to the console and to the sanitizer's callback. A view wants one account of each step. So the
//! [`Follower`] gathers the events, collects the rest from a [`Mailbox`], and then gives the view
//! the state of the machine (a [`Moment`]) with what the step did (its [`Effects`]).
//!
//! The follower keeps its own list of the calls in progress. That stays right even when a faulty
//! program has overwritten the links in its frames.

use std::cell::RefCell;
use std::io::{self, Write};
use std::ops::RangeInclusive;

use tam_interp::sanitize::Activation;
use tam_interp::{Event, Observer, Step};
use tam_machine::{CodeAddress, DataAddress, Machine, Registers, Word};

use crate::{Image, jump_calls};

/// A mailbox that nobody empties keeps at least this many bytes of the latest output.
const KEPT_OUTPUT: usize = 1 << 20;

/// The part of a run to show.
pub struct Selection {
    /// The steps to show. The first step of a run is number 1.
    pub steps: RangeInclusive<u64>,
    /// The entries of the routines to show, or `None` for everything.
    pub routines: Option<Vec<CodeAddress>>,
}

impl Selection {
    /// Whether the routine with this entry is shown. `None` stands for the main program.
    pub fn has_routine(&self, entry: Option<CodeAddress>) -> bool {
        match &self.routines {
            Some(routines) => entry.is_some_and(|entry| routines.contains(&entry)),
            None => true,
        }
    }

    /// Whether the routine of a call is shown. `None` stands for the main program.
    pub fn has_call(&self, call: Option<&Activation>) -> bool {
        self.has_routine(call.map(|call| call.entry))
    }
}

/// The machine between two steps.
#[derive(Clone, Copy)]
pub struct Moment<'a> {
    /// How many steps have been done.
    pub step: u64,
    pub registers: Registers,
    pub words: &'a [Word],
    /// The calls in progress, outermost first.
    pub calls: &'a [Activation],
}

/// What the latest step did.
#[derive(Default)]
pub struct Effects {
    /// The address of the step's instruction.
    pub at: CodeAddress,
    pub written: Vec<Written>,
    /// Whether the step began a call, which is then the last of the moment's calls.
    pub called: bool,
    pub returned: Option<Return>,
    pub mail: Mailbox,
}

/// Neighbouring words that a step wrote.
#[derive(Clone, Copy)]
pub struct Written {
    pub start: DataAddress,
    pub count: Word,
}

#[cfg(feature = "views")]
impl Written {
    /// The addresses of the words, as far as they lie in a store of this size.
    pub fn within(self, store_words: usize) -> std::ops::Range<usize> {
        let start = (self.start.0.max(0) as usize).min(store_words);
        start..store_words.min(start + self.count.max(0) as usize)
    }
}

/// What a `RETURN` did.
#[derive(Clone, Copy)]
pub struct Return {
    /// The call that ended. Faulty code can return when there is none.
    pub call: Option<Activation>,
    pub result_words: Word,
}

/// What the console and the sanitizer have said during a step.
#[derive(Default)]
pub struct Mailbox {
    pub output: Vec<u8>,
    pub warnings: Vec<String>,
}

/// An output for the console, which delivers to a mailbox.
pub struct MailboxWriter<'a>(pub &'a RefCell<Mailbox>);

impl Write for MailboxWriter<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let output = &mut self.0.borrow_mut().output;
        // So much piles up only while steps are being skipped.
        if output.len() > 2 * KEPT_OUTPUT {
            output.drain(..output.len() - KEPT_OUTPUT);
        }
        output.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Something that shows or records a run.
pub trait View {
    /// Called after each step, and once before the first with no effects.
    fn moment(&mut self, moment: Moment<'_>, effects: Option<&Effects>);

    /// Called if the instruction after `moment` faulted or met a limit.
    fn stopped(&mut self, moment: Moment<'_>, warnings: &[String]);

    /// Whether the view has seen enough, so that the run may end.
    fn is_done(&self) -> bool;
}

/// The observer that feeds a view.
pub struct Follower<'a> {
    program: &'a Image,
    view: &'a mut dyn View,
    mailbox: &'a RefCell<Mailbox>,
    /// The calls in progress, outermost first.
    calls: Vec<Activation>,
    steps: u64,
    /// The routine that the step in progress has called.
    callee: Option<CodeAddress>,
    /// The effects of the step in progress.
    effects: Effects,
}

impl<'a> Follower<'a> {
    /// Starts to follow `machine`, and shows the view its first moment. `calls` are those in
    /// progress, outermost first.
    pub fn new(
        program: &'a Image,
        view: &'a mut dyn View,
        mailbox: &'a RefCell<Mailbox>,
        machine: &Machine<'_>,
        calls: Vec<Activation>,
    ) -> Self {
        let first = Moment {
            step: machine.steps,
            registers: machine.registers,
            words: machine.store.words(),
            calls: &calls,
        };
        view.moment(first, None);
        Follower {
            program,
            view,
            mailbox,
            calls,
            steps: machine.steps,
            callee: None,
            effects: Effects::default(),
        }
    }

    /// Tells the view that `machine` has faulted or met a limit.
    pub fn report_stop(self, machine: &Machine<'_>) {
        let last = Moment {
            step: self.steps,
            registers: machine.registers,
            words: machine.store.words(),
            calls: &self.calls,
        };
        self.view.stopped(last, &self.mailbox.take().warnings);
    }
}

impl Observer for Follower<'_> {
    fn event(&mut self, event: Event) {
        let effects = &mut self.effects;
        match event {
            Event::Wrote { at: start } => effects.written.push(Written { start, count: 1 }),
            Event::Copied { to, count, .. } => effects.written.push(Written { start: to, count }),
            Event::Called { entry } => self.callee = Some(entry),
            Event::Returned { results, .. } => {
                effects.returned = Some(Return {
                    call: self.calls.pop(),
                    result_words: results,
                });
            }
            Event::Used { .. } | Event::Addressed { .. } | Event::Printed { .. } => {}
        }
    }

    fn step(&mut self, step: Step<'_>) {
        self.steps += 1;
        let callee = self.callee.take();
        if let Some(entry) = callee {
            let own_frame =
                jump_calls::unlinked_frame(self.program, entry, step.after.st, step.words);
            let call = Activation {
                entry,
                frame: own_frame.unwrap_or(step.after.lb),
                called_from: step.before.cp,
            };
            call.push_onto(&mut self.calls);
        }
        self.effects.at = step.before.cp;
        self.effects.called = callee.is_some();
        self.effects.mail = self.mailbox.take();
        let moment = Moment {
            step: self.steps,
            registers: step.after,
            words: step.words,
            calls: &self.calls,
        };
        self.view.moment(moment, Some(&self.effects));
        self.effects.written.clear();
        self.effects.returned = None;
    }

    fn is_done(&self) -> bool {
        self.view.is_done()
    }
}
