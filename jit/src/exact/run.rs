//! A machine under exact code: entering it, and interpreting past whatever made it leave.

use std::sync::Arc;

use tam_interp::Interpreter;
use tam_machine::hash::HashMap;
use tam_machine::{CodeAddress, DataAddress, Machine, Stop};

use super::batch::Start;
use super::cache::Exact;
use super::exit::Exit;
use super::feedback::Feedback;
use super::generation::{Generation, Variant};
use crate::reasons::ExactReason;
use crate::runtime::context::Host;
use crate::runtime::stack::RUST_BYTES;
use crate::{Compiled, Event, JitError};

const MOST_STACK_GROWTH: usize = 32;
/// An exit that has been taken this often is followed by more steps in the interpreter, which bounds its cost.
const FREQUENT: u64 = 256;
const BACK_OFF_STEPS: u64 = 1000;

pub struct Run<'a, 'io> {
    exact: &'a Exact,
    interpreter: &'a Interpreter,
    host: Host<'a, 'io>,
    generation: Arc<Generation>,
    /// What exits have shown since this generation began, and how many of them.
    news: Feedback,
    failed_guesses: u64,
    exits: HashMap<(CodeAddress, ExactReason), u64>,
    stack_budget: usize,
    /// The highest ST at which the native stack was unwound.
    deepest: DataAddress,
}

impl<'a, 'io> Run<'a, 'io> {
    /// The native stack that a run needs.
    pub fn stack_bytes(exact: &Exact) -> usize {
        exact.tuning.stack_budget * MOST_STACK_GROWTH + RUST_BYTES
    }

    pub fn new(
        exact: &'a Exact,
        interpreter: &'a Interpreter,
        mut host: Host<'a, 'io>,
        counted: bool,
    ) -> Self {
        let Machine {
            config,
            ref console,
            ..
        } = *host.machine();
        Run {
            generation: exact.generation(Variant {
                config,
                counted,
                timed: counted || console.alarm().is_set(),
            }),
            exact,
            interpreter,
            host,
            news: Feedback::default(),
            failed_guesses: 0,
            exits: HashMap::default(),
            stack_budget: exact.tuning.stack_budget,
            deepest: DataAddress(0),
        }
    }

    pub fn machine(&mut self) -> &mut Machine<'io> {
        self.host.machine()
    }

    pub fn interpret(&mut self, steps: u64) -> Result<(), Stop> {
        self.interpreter.advance(self.host.machine(), steps)
    }

    pub fn has_code(&mut self) -> bool {
        let machine = self.host.machine();
        self.generation.entries.get(machine.registers.cp).is_some() && machine.has_heap_in_store()
    }

    /// Makes an entry for the machine as it is now. It may be called on any thread.
    pub fn compilation(
        &mut self,
    ) -> impl FnOnce() -> Result<Vec<Compiled>, JitError> + Send + use<> {
        let (generation, registers) = (Arc::clone(&self.generation), self.host.machine().registers);
        move || {
            generation.compile(Start::Entry(
                registers.cp,
                generation.feedback().start(registers),
            ))
        }
    }

    /// Runs native code until it leaves. `None` if there is none here.
    pub fn enter(&mut self) -> Option<Exit> {
        self.has_code()
            .then(|| self.host.enter(&self.generation.entries, self.stack_budget))?
            .map(Exit::unpack)
    }

    /// Lets the interpreter take the instruction that native code would not.
    pub fn recover(&mut self, exit: Exit) -> Result<(), Stop> {
        let registers = self.host.machine().registers;
        let site = if exit.reason == ExactReason::Transfer {
            registers.cp
        } else {
            exit.site
        };
        let count = self.exits.entry((site, exit.reason)).or_default();
        *count += 1;
        let count = *count;
        match exit.reason {
            ExactReason::Transfer => Ok(()),
            ExactReason::NativeStack => {
                // LoopedRecursion is cheap on the way down, and dear for a recursion that swings up and down.
                if registers.st <= self.deepest {
                    self.stack_budget = (2 * self.stack_budget)
                        .min(self.exact.tuning.stack_budget * MOST_STACK_GROWTH);
                }
                self.deepest = self.deepest.max(registers.st);
                // The code that has left may be that of this very entry, which must not be all that ever runs.
                self.interpret(self.generation.entries.get(registers.cp).is_some().into())
            }
            ExactReason::NotAbsolute | ExactReason::Height => {
                self.generation.demote(site, exit.reason);
                // A compilation that is under way may assume the same again.
                self.interpret(u64::from(count > 2))
            }
            ExactReason::Fuel => {
                self.host.machine().console.check_alarm()?;
                self.interpret(u64::from(self.exact.tuning.unit_size) + 1)
            }
            reason => {
                self.interpret(u64::from(exit.steps) - 1)?;
                if reason.teaches() {
                    let machine = self.host.machine();
                    self.news.record(
                        site,
                        reason,
                        machine.store.get(machine.registers.st - 1).unwrap_or(0),
                    );
                    self.failed_guesses += 1;
                }
                self.interpret(if count > FREQUENT { BACK_OFF_STEPS } else { 1 })
            }
        }
    }

    /// In this generation, halved for each one before it.
    pub fn failed_guesses(&self) -> u64 {
        self.failed_guesses >> self.generation.number.min(40)
    }

    /// Drops the code, so that it is compiled again without the guesses that failed. False if nothing would change.
    pub fn relearn(&mut self) -> bool {
        self.failed_guesses = 0;
        let next = self
            .exact
            .next_generation(&self.generation, &std::mem::take(&mut self.news));
        next.map(|next| self.generation = next).is_some()
    }

    /// Those since it was last asked.
    pub fn take_exits(&mut self) -> impl Iterator<Item = Event<'static>> + use<> {
        let mut exits: Vec<_> = self.exits.drain().collect();
        exits.sort();
        exits
            .into_iter()
            .map(|((site, reason), count)| Event::Left {
                site,
                reason: reason.describe(),
                count,
            })
    }
}
