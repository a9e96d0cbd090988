//! The driver runs a program, and moves it from one engine to another.
//!
//! # The problem
//!
//! No engine suits every run. The interpreter starts at once, but is slow. *Lifted* code is the
//! fastest, but needs the whole program compiled, starts from the first step, and gives up if the
//! program misbehaves. *Exact* code can take the machine from the interpreter and give it back at
//! any step, but each piece costs time to compile, and each *exit* back to the interpreter costs
//! time too. Nobody knows beforehand how long a run will last, or whether it will behave. A timeout
//! or a signal must be noticed all the while, even during a compilation.
//!
//! # The method
//!
//! A run goes through up to four stages. It may end in any of them, when the machine stops.
//!
//! 1. **Warm-up.** The interpreter takes the first steps, so that a short run compiles nothing.
//! 2. **Lifted code** starts the run again on a machine of its own. Input is taped and output that
//!    has been written is skipped, so nobody sees the repeat. If the code gives up for a guess
//!    of its own, it is tried again without that guess.
//! 3. **Exact code** and the interpreter take turns on the first machine, from where that was left.
//! 4. **The interpreter** finishes alone if the system cannot run exact code.
//!
//! All that is compiled, filled or marked on the way is charged to a [meter](crate::meter), and
//! paid for from one [`budget`], which the run's steps earn. So a run that ends early has lost
//! little.
//!
//! Deciding is kept apart from doing. The budget and the *policies* decide. They are told what has
//! happened and answer what to do next, and they touch no thread, clock, machine or log, so each of
//! their rules has a unit test. The stages do what they say, and have no threshold of their own.
//!
//! | file | holds |
//! |---|---|
//! | [`budget`] | what the run can afford |
//! | [`policy`] | which stages a run has, and which thread does a long job |
//! | [`lifted_policy`], [`lifted_stage`] | whether to try lifted code again after it gives up; stage 2 |
//! | [`exact_policy`], [`exact_stage`] | when to enter exact code, to compile more of it, or to interpret; stage 3 |
//! | [`jit`] | [`Jit`], which keeps a program's native code. [`Jit::run`] starts a run, and does stage 1 |
//!
//! The policies go by two things that the caller chooses: the [`Policy`], which is the value of
//! `--engine`, and the [`Tuning`], which holds the thresholds. These terms are used below:
//!
//! | term | meaning |
//! |---|---|
//! | alarm | the deadline and the signal that may stop the run |
//! | brake | what a timer thread pulls when the alarm rings, so that native code leaves |
//! | variant | lifted code for one size of word and store, and one set of guesses |
//! | job | a compilation, or the analysis before one |
//! | slice | the steps that are interpreted between two looks at anything else |
//! | respite | many steps that are interpreted because exact code has been leaving too often |
//!
//! # An example
//!
//! This is a run under [`Policy::WhenHot`], with no spare core, of a small program that reads a
//! variable which it has never set, and then spends a long time in a loop.
//!
//! ```text
//! what has happened                     what the policy answers
//! the run begins                        tape the input, and interpret 150,000 steps
//! there is no lifted code               the grant covers the build, so do it at once
//! lifted code gave up: a wrong guess    interpret until another build is paid for, and try again
//! lifted code gave up: an unset word    abandon lifted code; the machine is where it was left
//! there is no exact code at CP          interpret: the run has not yet paid for a compilation
//!   ... 800,000 steps or so later ...
//! there is no exact code at CP          compile if CP is at a loop or a routine; else take a step
//!   ... a few steps later, CP is at the loop's head ...
//! the loop has been compiled            enter it
//! exact code has left at the HALT       the interpreter takes that step, and the run ends
//! ```

mod budget;
mod exact_policy;
mod exact_stage;
mod jit;
mod lifted_policy;
mod lifted_stage;
mod policy;

use std::sync::Arc;
use std::time::{Duration, Instant};

use tam_interp::Interpreter;
use tam_machine::{Alarm, Machine, Stop};

use crate::analysis::Analysis;
use crate::coverage::Feature;
use crate::error::CompileError;
use crate::exact::Exact;
use crate::lifted::Lifted;
use crate::meter::Meter;
use crate::runtime::cores::{self, Occupied};
use crate::runtime::worker::{Wait, Worker};
use crate::{Compiled, Event, JitError, OpenCall, Ran, Stats, Tuning};
use budget::{Budget, Purchase};
use policy::{Conditions, Schedule};

pub use jit::Jit;
pub use policy::Policy;

/// What the caller asks of one run.
pub struct Request<'a, 'log> {
    pub policy: Policy,
    /// Whether native code counts its steps. Under a step limit it does so anyway.
    pub count_steps: bool,
    /// Most checks of lifted code share one exit, which cannot say which of them failed. If this is
    /// set, a second run finds the check, for the log.
    pub explain: bool,
    /// Hears of each event as it happens.
    pub log: Option<&'a mut (dyn FnMut(Event<'_>) + 'log)>,
}

/// The two compilers of one program, with the code that they have made so far.
struct Compilers {
    analysis: Arc<Analysis>,
    exact: Exact,
    /// `None` if the tuning turns lifting off.
    lifted: Option<Arc<Lifted>>,
}

/// One run, once it is past its warm-up.
struct Driver<'a, 'r, 'log> {
    compilers: &'a Compilers,
    tuning: &'a Tuning,
    interpreter: &'a Interpreter,
    request: Request<'r, 'log>,
    budget: Budget,
    stats: Stats,
}

/// Lifted code has given up for good, and the run is to go on in the next stage.
struct Abandoned;

/// Why a stage cannot go on. It is the `Err` of every step of a stage, even when the program has
/// simply halted, so that `?` leaves the stage.
enum End {
    /// The run is over. If it was stopped in lifted code, the machine has no frames to show, so the
    /// calls that were in progress come with the stop.
    Stopped(Stop, Vec<OpenCall>),
    /// Native code could not be made or run. Another engine can still go on with the machine.
    Unavailable(JitError),
}

impl From<Stop> for End {
    fn from(stop: Stop) -> End {
        End::Stopped(stop, Vec::new())
    }
}

impl From<JitError> for End {
    fn from(error: JitError) -> End {
        End::Unavailable(error)
    }
}

impl From<CompileError> for End {
    fn from(error: CompileError) -> End {
        match error {
            CompileError::Stopped(stop) => stop.into(),
            CompileError::TooCostly { .. } | CompileError::Failed(_) => {
                End::Unavailable(error.into())
            }
        }
    }
}

/// The order of the stages, and what they share.
impl Driver<'_, '_, '_> {
    /// Takes the run through the stages after the warm-up. Without `lifted` it skips lifted code.
    fn run(
        &mut self,
        lifted: Option<&Arc<Lifted>>,
        machine: &mut Machine<'_>,
    ) -> Result<Ran, JitError> {
        let _core = Occupied::new();
        if let Some(lifted) = lifted {
            match self.run_lifted(lifted, machine) {
                Ok(Abandoned) => {}
                Err(End::Stopped(stop, calls)) => return Ok(self.finish(stop, calls)),
                Err(End::Unavailable(error)) => self.log(Event::NotLifted(&error)),
            }
            machine.console.stop_tape();
        }
        let Err(end) = self.run_exact(machine);
        match end {
            End::Stopped(stop, calls) => Ok(self.finish(stop, calls)),
            End::Unavailable(error) if self.request.policy.fails_on(&error) => Err(error),
            End::Unavailable(error) => {
                self.log(Event::GaveUp(&error));
                let stop = self.interpreter.run(machine);
                Ok(self.finish(stop, Vec::new()))
            }
        }
    }

    fn finish(&self, stop: Stop, calls: Vec<OpenCall>) -> Ran {
        let stats = self.stats;
        Ran { stop, stats, calls }
    }

    fn log(&mut self, event: Event<'_>) {
        if let Some(log) = &mut self.request.log {
            log(event);
        }
    }

    fn note_coverage(&self, feature: Feature) {
        if let Some(coverage) = &self.tuning.coverage {
            coverage.note(feature);
        }
    }

    fn record_units(&mut self, units: &[Compiled]) {
        for unit in units {
            self.stats.units += 1;
            self.log(Event::Compiled(unit));
        }
    }

    fn counts_steps(&self, machine: &Machine<'_>) -> bool {
        self.request.count_steps || machine.step_limit.is_some()
    }

    /// Finds out what a policy needs to know of the world in order to plan a compilation.
    fn conditions(&self, policy: Policy, alarm: Alarm) -> Conditions {
        Conditions {
            has_spare_core: policy.works_in_background(self.tuning) && cores::has_spare_core(),
            has_deadline: alarm.deadline.is_some(),
            can_be_stopped: alarm.is_set(),
        }
    }

    /// Interprets some steps, which the budget earns.
    fn interpret(&mut self, machine: &mut Machine<'_>, steps: u64) -> Result<(), Stop> {
        let steps_before = machine.steps;
        let outcome = self.interpreter.advance(machine, steps);
        self.budget.earn(machine.steps - steps_before);
        outcome
    }

    /// Gets the result of a job that the run needs, and that is thought to cost at least `cost`.
    /// The interpreter goes on whenever the budget cannot pay for the next attempt.
    fn buy<T: Send + 'static>(
        &mut self,
        mut cost: u64,
        job: impl FnOnce(&Meter) -> Result<T, CompileError> + Clone + Send + 'static,
        machine: &mut Machine<'_>,
    ) -> Result<T, End> {
        let alarm = machine.console.alarm();
        loop {
            let conditions = self.conditions(self.request.policy, alarm);
            let (limit, schedule) = match self.budget.plan(cost, conditions) {
                Purchase::Buy { limit, schedule } => (limit, schedule),
                Purchase::Save { steps } => {
                    self.interpret(machine, steps)?;
                    continue;
                }
            };
            let meter = Arc::new(Meter::new(limit, alarm));
            let began = Instant::now();
            let outcome = self.do_job(job.clone(), &meter, schedule, machine);
            self.stats.compile_time += began.elapsed();
            self.budget.pay(meter.spent(), schedule);
            match outcome? {
                Ok(result) => return Ok(result),
                Err(CompileError::TooCostly { cost: higher }) if limit < self.budget.ceiling() => {
                    cost = higher
                }
                Err(error) => return Err(error.into()),
            }
        }
    }

    /// Does a job, unless the run ends first. If the system gives no thread, this one does it.
    fn do_job<T: Send + 'static>(
        &mut self,
        job: impl FnOnce(&Meter) -> Result<T, CompileError> + Send + 'static,
        meter: &Arc<Meter>,
        schedule: Schedule,
        machine: &mut Machine<'_>,
    ) -> Result<Result<T, CompileError>, Stop> {
        if schedule != Schedule::OnThisThread
            && let Some(mut worker) = Worker::start()
        {
            let meter = Arc::clone(meter);
            worker.begin(move || job(&meter));
            return self.wait_for(&mut worker, schedule, machine);
        }
        Ok(job(meter))
    }

    /// Waits for the outcome of a worker's job, unless the run ends first. This is the only place
    /// where the driver waits for a worker.
    fn wait_for<T: Send + 'static>(
        &mut self,
        worker: &mut Worker<T>,
        schedule: Schedule,
        machine: &mut Machine<'_>,
    ) -> Result<Result<T, CompileError>, Stop> {
        let alarm = machine.console.alarm();
        let goes_on = schedule == Schedule::InBackground;
        loop {
            let wait = if goes_on {
                Wait::No
            } else {
                Wait::AtMost(alarm.longest_wait().unwrap_or(Duration::MAX))
            };
            if let Some(outcome) = worker.result(wait) {
                return Ok(outcome);
            }
            alarm.check()?;
            if goes_on {
                self.interpret(machine, self.tuning.slice)?;
            }
        }
    }
}
