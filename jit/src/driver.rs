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
//!    has been written is skipped, so nobody sees the repeat. Two guesses may make the code give
//!    up, and it is then tried again without that guess: a *boundary*, which says where an array
//!    ends, and a *layout* that divides the store in halves for the stack and the heap.
//! 3. **Exact code** and the interpreter take turns on the first machine, from where that was left.
//! 4. **The interpreter** finishes alone if the system cannot run exact code.
//!
//! Deciding is kept apart from doing. The *policies* decide. They are told what has happened and
//! answer what to do next, and they touch no thread, clock, machine or log, so each of their rules
//! has a unit test. This file does what they say, and has no threshold of its own.
//!
//! | file | holds |
//! |---|---|
//! | [`policy`] | which stages a run has, and which thread does a long job |
//! | [`lifted_policy`] | when to build lifted code, and whether to try again after it gives up |
//! | [`exact_policy`] | when to enter exact code, to compile more of it, or to interpret |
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
//! | head start | steps that are interpreted before a costly build, in case the run ends by then |
//! | slice | the steps that are interpreted between two looks at anything else |
//! | respite | many steps that are interpreted because exact code has been leaving too often |
//! | allowance | how much `--engine jit` compiles before it goes on as `auto` |
//!
//! # An example
//!
//! This is a run under [`Policy::WhenHot`], with no spare core, of a small program that reads a
//! variable which it has never set, and then spends a long time in a loop.
//!
//! ```text
//! what has happened                     what the policy answers
//! the run begins                        tape the input, and interpret 150,000 steps
//! there is no lifted code               the program is small, so build it at once
//! lifted code gave up: a wrong guess    build it without the guess, and try again
//! lifted code gave up: an unset word    abandon lifted code; the machine is at step 150,000
//! there is no exact code at CP          interpret: the run has not yet paid for a compilation
//!   ... 40,000 steps or so later ...
//! there is no exact code at CP          compile if CP is at a loop or a routine; else take a step
//!   ... a few steps later, CP is at the loop's head ...
//! the loop has been compiled            enter it
//! exact code has left at the HALT       the interpreter takes that step, and the run ends
//! ```

mod exact_policy;
mod jit;
mod lifted_policy;
mod policy;

use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tam_interp::Interpreter;
use tam_machine::{Alarm, Machine, Stop};

use crate::analysis::Analysis;
use crate::codegen::compile::shielded;
use crate::coverage::Feature;
use crate::error::BuildError;
use crate::exact::{self, Exact};
use crate::lifted::{Build, Built, Failure, Lifted, Outcome, Variant};
use crate::reasons::ExactReason;
use crate::runtime::context::{Brake, Host};
use crate::runtime::cores::{self, Occupied};
use crate::runtime::lifted::StoreLayout;
use crate::runtime::stack::Stack;
use crate::runtime::timer::with_timer;
use crate::runtime::worker::{Wait, Worker};
use crate::{Compiled, Event, JitError, Lift, OpenCall, Ran, Stats, Tuning};
use exact_policy::{Action, AfterFailure, ExactPolicy, Pace, Places};
use lifted_policy::{AfterSetback, FirstBuild, LiftedPolicy, Setback};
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
    stats: Stats,
}

/// The state of the stage in which exact code and the interpreter take turns.
struct ExactStage<'a, 'io> {
    run: exact::Run<'a, 'io>,
    policy: ExactPolicy<'a>,
    /// Started by the first compilation that needs it, and kept for the later ones.
    worker: Option<Worker<Vec<Compiled>>>,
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

/// The order of the stages, and what they share.
impl Driver<'_, '_, '_> {
    /// Takes the run through the stages after the warm-up. Without `lifted` it skips lifted code.
    fn run(
        mut self,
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

    fn finish(self, stop: Stop, calls: Vec<OpenCall>) -> Ran {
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
            self.stats.compile_time += unit.time;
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

    /// Does a job whose result the run needs. If the system gives no thread, this one does it.
    fn do_job<T: Send + 'static>(
        &self,
        job: impl FnOnce() -> Result<T, JitError> + Send + 'static,
        schedule: Schedule,
        machine: &mut Machine<'_>,
    ) -> Result<T, End> {
        if schedule != Schedule::OnThisThread
            && let Some(mut worker) = Worker::start()
        {
            worker.begin(job);
            return self.wait_for(&mut worker, schedule, machine);
        }
        Ok(job()?)
    }

    /// Waits for the result of a worker's job, unless the run ends first. This is the only place
    /// where the driver waits for a worker.
    fn wait_for<T: Send + 'static>(
        &self,
        worker: &mut Worker<T>,
        schedule: Schedule,
        machine: &mut Machine<'_>,
    ) -> Result<T, End> {
        let alarm = machine.console.alarm();
        let goes_on = schedule == Schedule::InBackground;
        loop {
            let wait = if goes_on {
                Wait::No
            } else {
                Wait::AtMost(alarm.longest_wait().unwrap_or(Duration::MAX))
            };
            if let Some(result) = worker.result(wait) {
                return Ok(result?);
            }
            alarm.check()?;
            if goes_on {
                self.interpreter.advance(machine, self.tuning.slice)?;
            }
        }
    }
}

/// The stage of lifted code.
impl Driver<'_, '_, '_> {
    /// Tries lifted code until it ends the run, or is abandoned. The machine is then where it was,
    /// or further on if it was interpreted during a build.
    fn run_lifted(
        &mut self,
        lifted: &Arc<Lifted>,
        machine: &mut Machine<'_>,
    ) -> Result<Abandoned, End> {
        let instructions = self.compilers.analysis.code.len();
        let mut policy = LiftedPolicy::new(self.request.policy, self.tuning, instructions);
        loop {
            let variant = lifted.variant(machine.config, self.counts_steps(machine));
            let build = match lifted.get(&variant) {
                Some(built) => built?,
                None => {
                    let build = self.build(lifted, &variant, &policy, machine)?;
                    self.record_units(&build.units);
                    build
                }
            };
            let layout = policy.code_is_ready(build.uses_heap);
            let mut failure = self.attempt(&build, layout, machine)?;
            let next = policy.gave_up(setback(&failure));

            if self.request.explain && failure.cause.is_none() {
                let variant = variant.explaining();
                let build = match lifted.get(&variant) {
                    Some(built) => built?,
                    None => self.build(lifted, &variant, &policy, machine)?,
                };
                let explained = self.attempt(&build, layout, machine)?;
                failure.cause = explained.cause;
                failure.steps = explained.steps;
                // The statistics must not depend on whether the run was asked to explain.
                self.stats.exits -= 1;
            }
            self.log_failure(&failure, next);

            if let Some(boundary) = failure.boundary {
                lifted.refute(boundary);
            }
            if next == AfterSetback::Abandon {
                return Ok(Abandoned);
            }
        }
    }

    /// Builds a variant of lifted code that is not in the cache.
    fn build(
        &self,
        lifted: &Arc<Lifted>,
        variant: &Variant,
        policy: &LiftedPolicy<'_>,
        machine: &mut Machine<'_>,
    ) -> Result<Arc<Build>, End> {
        let cost = match policy.needs_code() {
            FirstBuild::Costly { cost } => cost,
            FirstBuild::TryAtOnce { max_operations } => {
                match Arc::clone(lifted).build(variant, max_operations) {
                    Ok(build) => return Ok(build),
                    Err(BuildError::Failed(error)) => return Err(error.into()),
                    Err(BuildError::TooCostly { min_operations }) => min_operations,
                }
            }
        };
        let conditions = self.conditions(self.request.policy, machine.console.alarm());
        let plan = policy.build_is_costly(cost, conditions);
        if let Some(steps) = plan.head_start {
            self.interpreter.advance(machine, steps)?;
        }
        let lifted = Arc::clone(lifted);
        let variant = variant.clone();
        let job = move || -> Built { Ok(lifted.build(&variant, usize::MAX)?) };
        self.do_job(job, plan.schedule, machine)
    }

    /// Runs lifted code once, from the first step. Unless that ends the run, gives why it gave up.
    fn attempt(
        &mut self,
        build: &Build,
        layout: StoreLayout,
        machine: &mut Machine<'_>,
    ) -> Result<Failure, End> {
        let outcome = build.run(machine, &self.compilers.analysis.code.literals, layout)?;
        self.stats.exits += 1;
        match outcome {
            Outcome::GaveUp(failure) => {
                self.stats.lifted = Lift::GaveUp;
                Ok(failure)
            }
            Outcome::Ended(stop, calls) => {
                self.stats.lifted = match stop {
                    Stop::Halted => Lift::Finished,
                    _ => Lift::Stopped,
                };
                self.stats.native_steps = machine.steps;
                self.stats.uncounted = !build.is_counted;
                Err(End::Stopped(stop, calls))
            }
        }
    }

    fn log_failure(&mut self, failure: &Failure, next: AfterSetback) {
        let mut reason = "a check has failed";
        if let Some(cause) = failure.cause {
            self.note_coverage(Feature::LiftedReason(cause.reason));
            reason = cause.reason.describe();
        }
        self.log(Event::LiftFailed {
            at: failure.cause.map(|cause| cause.at),
            reason,
            steps: failure.steps,
            is_retried: next == AfterSetback::Retry,
        });
    }
}

/// Puts a failure of lifted code in the policy's terms.
fn setback(failure: &Failure) -> Setback {
    match failure.cause {
        _ if failure.boundary.is_some() => Setback::WrongGuess,
        Some(cause) => Setback::Check(cause.reason),
        None => Setback::UnknownCheck,
    }
}

/// The stage of exact code.
impl Driver<'_, '_, '_> {
    /// Sets up the stage, runs it to its end, and logs the exits that it took.
    fn run_exact(&mut self, machine: &mut Machine<'_>) -> Result<Infallible, End> {
        let exact = &self.compilers.exact;
        let instructions = self.compilers.analysis.code.len();
        let policy = ExactPolicy::new(self.request.policy, self.tuning, instructions);
        let alarm = machine.console.alarm();
        let counts_steps = self.counts_steps(machine);
        let earlier_exits = self.stats.exits;

        self.find_labels(&policy, machine)?;
        let mut stack = Stack::new(exact::Run::stack_bytes(exact))?;
        let (host, brake) = Host::new(machine)?;
        let mut stage = ExactStage {
            run: exact::Run::new(exact, self.interpreter, host, counts_steps),
            policy,
            worker: None,
        };
        let take_turns = || stack.run(|| self.take_turns(&mut stage, brake));
        let Err(end) = with_timer(alarm, brake, take_turns)?;

        // A compilation that has just finished is still logged, but its failure no longer matters.
        let _ = self.collect(&mut stage);
        self.log_exits(&mut stage.run);
        self.stats.uncounted = !counts_steps && self.stats.exits > earlier_exits;
        Err(end)
    }

    /// Finds the program's labels. For a very large program a worker may do this, so that a timeout
    /// can interrupt it or the interpreter can go on meanwhile.
    fn find_labels(&self, policy: &ExactPolicy<'_>, machine: &mut Machine<'_>) -> Result<(), End> {
        let schedule = if policy.is_analysis_long() {
            let conditions = self.conditions(policy.current(), machine.console.alarm());
            Schedule::of_long_job(conditions)
        } else {
            Schedule::OnThisThread
        };
        let analysis = Arc::clone(&self.compilers.analysis);
        // `shielded` turns a panic of the analysis into an error, after which the run can go on.
        let job = move || {
            shielded(|| {
                analysis.labels();
                Ok(())
            })
        };
        self.do_job(job, schedule, machine)
    }

    /// Does each action of the policy, and tells it what came of that.
    ///
    /// This loop is hot when exits are frequent, so a plain lap reads no clock and counts no cores.
    fn take_turns(
        &mut self,
        stage: &mut ExactStage<'_, '_>,
        brake: Brake<'_>,
    ) -> Result<Infallible, End> {
        let mut stopwatch = Instant::now();
        let mut action = Action::Enter;
        loop {
            action = match action {
                Action::Enter => {
                    if brake.is_pulled() {
                        stage.run.machine().console.check_alarm()?;
                    }
                    match self.enter(&mut stage.run)? {
                        Some(reason) => {
                            self.collect(stage)?;
                            stage.policy.code_left(reason, self.stats.exits)
                        }
                        None => stage.policy.found_no_code(),
                    }
                }
                Action::Compile { places, otherwise } => {
                    if self.is_at(places, stage.run.machine()) && self.compile_entry(stage)? {
                        Action::Enter
                    } else {
                        Action::Interpret(otherwise)
                    }
                }
                Action::Interpret(pace) => {
                    stage.run.interpret(pace.steps())?;
                    if let Pace::Slice(_) = pace {
                        self.collect(stage)?;
                    }
                    stage.policy.interpreted(pace)
                }
                Action::ReadStopwatch => stage.policy.exits_took(stopwatch.elapsed()),
                Action::RestartStopwatch => {
                    stopwatch = Instant::now();
                    Action::Enter
                }
                Action::Respite { steps } => {
                    stage.run.interpret(steps)?;
                    Action::RestartStopwatch
                }
            };
        }
    }

    /// Runs the exact code at CP, if there is any, and interprets past whatever made it leave.
    /// Gives the reason why it left.
    fn enter(&mut self, run: &mut exact::Run<'_, '_>) -> Result<Option<ExactReason>, Stop> {
        let steps_before = run.machine().steps;
        let Some(exit) = run.enter() else {
            return Ok(None);
        };
        let machine = run.machine();
        self.stats.native_steps += machine.steps - steps_before;
        self.stats.exits += 1;
        self.note_coverage(Feature::Exit(exit.reason));
        self.log(Event::HandedBack {
            steps: machine.steps,
            registers: machine.registers,
            words: machine.store.words(),
        });
        run.recover(exit)?;
        if exact_policy::should_relearn(self.tuning, run.failed_guesses()) && run.relearn() {
            self.log_exits(run);
            self.log(Event::Relearned);
        }
        Ok(Some(exit.reason))
    }

    fn log_exits(&mut self, run: &mut exact::Run<'_, '_>) {
        for exits in run.take_exits() {
            self.log(exits);
        }
    }

    /// Whether CP is at one of those places, and exact code could be entered there.
    fn is_at(&self, places: Places, machine: &Machine<'_>) -> bool {
        let analysis = &self.compilers.analysis;
        let labels = analysis.labels();
        let cp = machine.registers.cp;
        let is_such_a_place = match places {
            Places::Anywhere => true,
            Places::Labels => labels.has(cp),
            Places::LoopsAndRoutines => {
                labels.has(cp)
                    && (labels.loop_end(cp).is_some() || analysis.routines().get(cp).is_some())
            }
        };
        is_such_a_place && analysis.code.at(cp).is_some() && machine.has_heap_in_store()
    }

    /// Compiles an entry at CP, or has the worker begin to. Gives whether CP now has code.
    fn compile_entry(&mut self, stage: &mut ExactStage<'_, '_>) -> Result<bool, End> {
        let job = stage.run.compilation();
        let alarm = stage.run.machine().console.alarm();
        let conditions = self.conditions(stage.policy.current(), alarm);
        let schedule = stage.policy.compilation_begins(conditions);
        let wants_worker = schedule != Schedule::OnThisThread;
        if wants_worker && stage.worker.is_none() {
            stage.worker = Worker::start();
        }
        match &mut stage.worker {
            Some(worker) if wants_worker => {
                worker.begin(job);
                if schedule == Schedule::InBackground {
                    self.collect(stage)?;
                } else {
                    match self.wait_for(worker, schedule, stage.run.machine()) {
                        Ok(units) => self.settle(stage, Ok(units))?,
                        Err(End::Unavailable(error)) => self.settle(stage, Err(error))?,
                        Err(stopped) => return Err(stopped),
                    }
                }
                alarm.check()?;
            }
            _ => self.settle(stage, job())?,
        }
        Ok(stage.run.has_code())
    }

    /// Settles the worker's compilation, if one has finished. This never waits.
    fn collect(&mut self, stage: &mut ExactStage<'_, '_>) -> Result<(), End> {
        if let Some(worker) = &mut stage.worker
            && let Some(result) = worker.result(Wait::No)
        {
            self.settle(stage, result)?;
        }
        Ok(())
    }

    /// Tells the policy and the log how a compilation has turned out.
    fn settle(
        &mut self,
        stage: &mut ExactStage<'_, '_>,
        result: Result<Vec<Compiled>, JitError>,
    ) -> Result<(), End> {
        match result {
            Ok(units) => {
                let alarm = stage.run.machine().console.alarm();
                let conditions = self.conditions(stage.policy.current(), alarm);
                let policy_before = stage.policy.current();
                stage.policy.compiled(&units, conditions);
                self.record_units(&units);
                if stage.policy.current() != policy_before {
                    self.log(Event::AllowanceSpent);
                }
            }
            Err(error) => match stage.policy.compilation_failed(&error) {
                AfterFailure::SkipEntry => self.log(Event::NotCompiled(&error)),
                AfterFailure::StopCompiling => self.log(Event::GaveUp(&error)),
                AfterFailure::EndStage => return Err(error.into()),
            },
        }
        Ok(())
    }
}
