//! One run of a machine under exact code: entering native code, and interpreting past whatever made
//! it leave. The driver decides when to compile and when to enter.

use std::sync::Arc;

use tam_interp::Interpreter;
use tam_machine::hash::HashMap;
use tam_machine::{CodeAddress, Config, DataAddress, Machine, Stop};

use super::batch::Request;
use super::cache::Exact;
use super::exit::Exit;
use super::feedback::Feedback;
use super::generation::{Generation, Variant};
use crate::error::CompileError;
use crate::meter::Meter;
use crate::reasons::ExactReason;
use crate::runtime::context::Host;
use crate::runtime::stack::{RUST_BYTES, Stack, affordable};
use crate::{Compiled, Event, JitError};

/// An exit that has been taken more often than this is followed by [`BACK_OFF_STEPS`] in the
/// interpreter, which bounds its cost.
const FREQUENT_EXITS: u64 = 256;
const BACK_OFF_STEPS: u64 = 1000;
/// An entry that is withdrawn more often than this is followed by a step in the interpreter.
const MAX_WITHDRAWALS: u64 = 2;
/// The count of failed guesses is halved at most this often, so that the shift cannot overflow.
const MAX_HALVINGS: u32 = 40;

/// A machine that exact code and the interpreter work on in turn.
pub struct Run<'a, 'io> {
    exact: &'a Exact,
    interpreter: &'a Interpreter,
    host: Host<'a, 'io>,
    generation: Arc<Generation>,
    /// The guesses that have failed since the last call of [`Run::relearn`].
    news: Feedback,
    /// How many exits those guesses have caused.
    failed_guesses: u64,
    /// How often native code has left, by instruction and reason.
    exits: HashMap<(CodeAddress, ExactReason), u64>,
    /// The bytes of native stack that native calls may use before they are unwound.
    stack_budget: usize,
    max_stack_budget: usize,
    /// The highest ST at which the native stack was unwound.
    highest_unwinding: DataAddress,
}

impl<'a, 'io> Run<'a, 'io> {
    /// Maps the native stack for a run. Also gives the bytes of it that native calls may use.
    pub fn stack(exact: &Exact, config: Config) -> Result<(Stack, usize), JitError> {
        let tuning = exact.tuning();
        let mut budget = tuning.max_stack_budget(config);
        if tuning.keeps_native_frames {
            // Where addresses are scarce, half of them are left for compiling.
            let bytes = affordable(budget.saturating_mul(2), RUST_BYTES) / 2;
            budget = bytes.max(tuning.stack_budget);
        }
        let stack = Stack::new(budget + RUST_BYTES)?;
        if tuning.keeps_native_frames {
            stack.advise_huge_pages();
        }
        Ok((stack, budget))
    }

    /// The run must be on a [stack](Self::stack) that has `max_stack_budget` for its calls.
    pub fn new(
        exact: &'a Exact,
        interpreter: &'a Interpreter,
        mut host: Host<'a, 'io>,
        is_counted: bool,
        max_stack_budget: usize,
    ) -> Self {
        let stack_budget = if exact.tuning().keeps_native_frames {
            max_stack_budget
        } else {
            exact.tuning().stack_budget
        };
        let machine = host.machine();
        let variant = Variant {
            config: machine.config,
            is_counted,
            is_timed: is_counted || machine.console.alarm().is_set(),
        };
        Run {
            exact,
            interpreter,
            host,
            generation: exact.generation(variant),
            news: Feedback::default(),
            failed_guesses: 0,
            exits: HashMap::default(),
            stack_budget,
            max_stack_budget,
            highest_unwinding: DataAddress(0),
        }
    }

    pub fn machine(&mut self) -> &mut Machine<'io> {
        self.host.machine()
    }

    pub fn interpret(&mut self, steps: u64) -> Result<(), Stop> {
        self.interpreter.advance(self.host.machine(), steps)
    }

    /// Whether native code can be entered, with the machine as it is now.
    pub fn has_code(&mut self) -> bool {
        let machine = self.host.machine();
        self.generation.has_entry(machine.registers.cp) && machine.has_heap_in_store()
    }

    /// A job that compiles an entry for the machine as it is now. The job may run on any thread.
    pub fn compilation(
        &mut self,
    ) -> impl FnOnce(&Meter) -> Result<Vec<Compiled>, CompileError> + Send + use<> {
        let generation = Arc::clone(&self.generation);
        let registers = self.host.machine().registers;
        move |meter| {
            let entry_state = generation.feedback().entry_state(registers);
            generation.compile(Request::Entry(registers.cp, entry_state), meter)
        }
    }

    /// Runs native code until it leaves. Gives `None` if there is no code to enter here.
    pub fn enter(&mut self) -> Option<Exit> {
        if !self.has_code() {
            return None;
        }
        let packed = self
            .host
            .enter(self.generation.entries(), self.stack_budget)?;
        Some(Exit::unpack(packed))
    }

    /// Deals with the cause of an exit, which mostly means that the interpreter takes the
    /// instruction that native code would not.
    pub fn recover(&mut self, exit: Exit) -> Result<(), Stop> {
        let times_taken = self.count_exit(exit);
        match exit.reason {
            ExactReason::Transfer => Ok(()),
            ExactReason::NativeStack => self.recover_from_unwinding(),
            ExactReason::NotAbsolute | ExactReason::Height => {
                self.generation.withdraw_entry(exit.site, exit.reason);
                // A compilation that is under way may assume the same again. If that keeps
                // happening, a step makes sure that the run gets on.
                let steps = if times_taken > MAX_WITHDRAWALS { 1 } else { 0 };
                self.interpret(steps)
            }
            ExactReason::Fuel => {
                self.host.machine().console.check_alarm()?;
                // A limit is near, so the interpreter takes more steps than a unit can hold.
                self.interpret(u64::from(self.exact.tuning().unit_size) + 1)
            }
            _ => self.recover_from_guard(exit, times_taken),
        }
    }

    /// Counts an exit, and gives the number of times that it has been taken.
    fn count_exit(&mut self, exit: Exit) -> u64 {
        let site = if exit.reason == ExactReason::Transfer {
            self.host.machine().registers.cp
        } else {
            exit.site
        };
        let count = self.exits.entry((site, exit.reason)).or_default();
        *count += 1;
        *count
    }

    fn recover_from_unwinding(&mut self) -> Result<(), Stop> {
        let registers = self.host.machine().registers;
        // Unwinding is cheap for a recursion that only goes deeper, since each frame is unwound
        // once. A recursion that swings up and down pays again and again, so it gets more stack.
        if registers.st <= self.highest_unwinding {
            self.stack_budget = (2 * self.stack_budget).min(self.max_stack_budget);
        }
        self.highest_unwinding = self.highest_unwinding.max(registers.st);
        // An entry here may be the very code that has just left without taking a step.
        let may_be_stuck = self.generation.has_entry(registers.cp);
        self.interpret(if may_be_stuck { 1 } else { 0 })
    }

    fn recover_from_guard(&mut self, exit: Exit, times_taken: u64) -> Result<(), Stop> {
        // The guard's snapshot may be from before the instruction whose check failed.
        self.interpret(u64::from(exit.steps) - 1)?;
        if exit.reason.refutes_a_guess() {
            let machine = self.host.machine();
            let top = machine.store.get(machine.registers.st - 1).unwrap_or(0);
            self.news.record(exit.site, exit.reason, top);
            self.failed_guesses += 1;
        }
        let is_frequent = times_taken > FREQUENT_EXITS;
        self.interpret(if is_frequent { BACK_OFF_STEPS } else { 1 })
    }

    /// The exits that failed guesses have caused since the last [`Run::relearn`]. The count is
    /// halved for each earlier generation, so that each recompilation waits twice as long.
    pub fn failed_guesses(&self) -> u64 {
        self.failed_guesses >> self.generation.number().min(MAX_HALVINGS)
    }

    /// Drops the code, so that it is compiled again without the guesses that failed. Gives false,
    /// and keeps the code, if nothing would change.
    pub fn relearn(&mut self) -> bool {
        self.failed_guesses = 0;
        let news = std::mem::take(&mut self.news);
        let Some(next) = self.exact.next_generation(&self.generation, &news) else {
            return false;
        };
        self.generation = next;
        true
    }

    /// The exits since the last call, for the log, in order of address.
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
