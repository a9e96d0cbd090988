//! Which engine runs a program, and when. Every choice of engine and every retry is made here.

use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use tam_interp::Interpreter;
use tam_machine::{Code, CodeAddress, Config, Machine, Stop};

use crate::analysis::Analysis;
use crate::codegen::compile::shielded;
use crate::coverage::Feature;
use crate::exact::{self, Exact};
use crate::lifted::{Build, Built, Failure, Lifted, MOST_INSTRUCTIONS, Outcome, Variant};
use crate::reasons::{ExactReason, LiftedReason};
use crate::runtime::context::{Brake, Host};
use crate::runtime::cores::{self, Occupied};
use crate::runtime::stack::Stack;
use crate::runtime::timer::with_timer;
use crate::runtime::worker::{Wait, Worker};
use crate::{Compiled, Emit, Event, JitError, Lift, OpenCall, Ran, Stats, Tuning, UnitKind};

/// A program of no more instructions is lifted at once, if it comes to no more operations. That takes less than the
/// time in which a timeout must be noticed.
const SMALL_PROGRAM: usize = 1500;
const FEW_OPERATIONS: usize = 4000;
/// An empty unit of exact code takes about as long to compile as this many instructions.
const UNIT_COST: u64 = 150;
/// What [`Policy::Everything`] may compile beyond twice the program, in instructions: in all, and in entries, which
/// may overlap. It keeps the time for a giant program linear and short.
const ALLOWANCES: [u64; 2] = [300_000, 20_000];
/// Single steps that look for exact code, or for a place to compile it, and what each costs in ordinary steps.
const SEARCH_STEPS: u64 = 200;
const SEARCH_COST: i64 = 8;
/// This many exits in so short a time show that exact code does little between them.
const THRASHING: (u64, Duration) = (4096, Duration::from_millis(2));
const RESPITE_STEPS: u64 = 8_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Policy {
    WhenHot,
    /// Compiles everything that the run reaches, up to an allowance that only a large program spends.
    Everything,
    /// Starts in lifted code, and goes on as `Everything` if that gives up.
    Lifted,
}

pub struct Request<'a, 'log> {
    pub policy: Policy,
    /// Counts the steps of native code, as is done anyway under a step limit.
    pub count_steps: bool,
    /// Where lifted code gives up at a check that has no place of its own, a second run finds it for the log.
    pub explain: bool,
    pub log: Option<&'a mut (dyn FnMut(Event<'_>) + 'log)>,
}

/// A program's native code. Any number of threads can run it; it is freed when the last of them is done.
pub struct Jit {
    code: Code,
    tuning: Tuning,
    compilers: OnceLock<Compilers>,
}

struct Compilers {
    analysis: Arc<Analysis>,
    exact: Exact,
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

/// Why an engine does not go on.
enum End {
    /// With the calls that were in progress, if lifted code was stopped.
    Stopped(Stop, Vec<OpenCall>),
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

/// When exact code may be compiled.
struct Budget {
    /// Steps interpreted, less the time of the compilations so far. `auto` compiles while it is not negative.
    credit: i64,
    allowances: [u64; 2],
    can_compile: bool,
    worker: Option<Worker<Vec<Compiled>>>,
}

impl Jit {
    /// Costs nothing until something is compiled.
    pub fn new(code: Code, tuning: Tuning) -> Jit {
        Jit {
            code,
            tuning,
            compilers: OnceLock::new(),
        }
    }

    fn compilers(&self) -> &Compilers {
        self.compilers.get_or_init(|| {
            let (analysis, tuning) = (Arc::new(Analysis::new(&self.code)), &self.tuning);
            let lifted = tuning.lifting.map(|lifting| {
                Arc::new(Lifted::new(Arc::clone(&analysis), lifting, tuning.clone()))
            });
            Compilers {
                lifted,
                exact: Exact::new(Arc::clone(&analysis), tuning.clone()),
                analysis,
            }
        })
    }

    /// Runs a clean machine until it stops. `interpreter` must have the same code.
    pub fn run(
        &self,
        interpreter: &Interpreter,
        machine: &mut Machine<'_>,
        request: Request<'_, '_>,
    ) -> Result<Ran, JitError> {
        let (policy, tuning) = (request.policy, &self.tuning);
        let lifting = tuning.lifting.filter(|lifting| match policy {
            Policy::Everything => false,
            // Lifted code would give up at the end of the tape, and all its work would be lost.
            Policy::WhenHot => machine.console.input_length <= lifting.tape_bytes as u64,
            Policy::Lifted => true,
        });
        lifting
            .iter()
            .for_each(|lifting| machine.console.start_tape(lifting.tape_bytes));
        if policy == Policy::WhenHot
            && let Err(stop) = interpreter.advance(machine, tuning.warm_up)
        {
            return Ok(Ran {
                stop,
                stats: Stats::default(),
                calls: Vec::new(),
            });
        }
        let (compilers, _core, stats) = (self.compilers(), Occupied::new(), Stats::default());
        let mut driver = Driver {
            compilers,
            tuning,
            interpreter,
            request,
            stats,
        };
        if let Some(lifted) = compilers.lifted.as_ref().filter(|_| lifting.is_some()) {
            match driver.run_lifted(lifted, machine) {
                Ok(()) => {}
                Err(End::Stopped(stop, calls)) => {
                    return Ok(Ran {
                        stop,
                        stats: driver.stats,
                        calls,
                    });
                }
                Err(End::Unavailable(error)) => driver.tell(Event::NotLifted(&error)),
            }
            machine.console.stop_tape();
        }
        if policy == Policy::Lifted {
            driver.request.policy = Policy::Everything;
        }
        let stop = match driver.run_exactly(machine) {
            End::Stopped(stop, _) => stop,
            End::Unavailable(error @ JitError::Unsupported(_)) if policy != Policy::WhenHot => {
                return Err(error);
            }
            End::Unavailable(error) => {
                driver.tell(Event::GaveUp(&error));
                interpreter.run(machine)
            }
        };
        Ok(Ran {
            stop,
            stats: driver.stats,
            calls: Vec::new(),
        })
    }

    /// The entry of the routine that an instruction belongs to; `None` in the main program.
    pub fn routine_around(&self, at: CodeAddress) -> Option<CodeAddress> {
        self.compilers()
            .analysis
            .routines()
            .around(at)
            .map(|routine| routine.entry)
    }

    /// Exact code for the main program and every routine, in order of address.
    pub fn listing(&self, config: Config, emit: Emit) -> Result<Vec<Compiled>, JitError> {
        self.compilers().exact.listing(config, emit)
    }

    /// The functions of lifted code, as a run with no limit gets them.
    pub fn lifted_listing(&self, config: Config, emit: Emit) -> Result<Vec<Compiled>, JitError> {
        self.compilers()
            .lifted
            .as_ref()
            .map_or(Ok(Vec::new()), |lifted| lifted.listing(config, emit))
    }
}

impl Driver<'_, '_, '_> {
    fn tell(&mut self, event: Event<'_>) {
        if let Some(log) = &mut self.request.log {
            log(event);
        }
    }

    fn note(&self, feature: Feature) {
        self.tuning
            .coverage
            .iter()
            .for_each(|coverage| coverage.note(feature));
    }

    fn count(&mut self, unit: &Compiled) {
        (self.stats.units, self.stats.compile_time) =
            (self.stats.units + 1, self.stats.compile_time + unit.time);
        self.tell(Event::Compiled(unit));
    }

    fn is_counted(&self, machine: &Machine<'_>) -> bool {
        self.request.count_steps || machine.step_limit.is_some()
    }

    fn has_spare_core(&self) -> bool {
        self.request.policy == Policy::WhenHot && self.tuning.background && cores::has_spare_core()
    }

    /// Does a long job on a thread of its own, if the run is to go on meanwhile or may have to stop first.
    fn await_job<T: Send + 'static>(
        &self,
        job: impl FnOnce() -> Result<T, JitError> + Send + 'static,
        machine: &mut Machine<'_>,
        goes_on: bool,
    ) -> Result<Result<T, JitError>, Stop> {
        let alarm = machine.console.alarm();
        let Some(mut worker) = (goes_on || alarm.is_set()).then(Worker::start).flatten() else {
            return Ok(job());
        };
        worker.begin(job);
        loop {
            let wait = alarm.longest_wait().filter(|_| !goes_on);
            if let Some(done) =
                worker.result(wait.map_or(Wait::No, |time| Wait::Until(Instant::now() + time)))
            {
                return Ok(done);
            }
            alarm.check()?;
            if goes_on {
                self.interpreter.advance(machine, self.tuning.slice)?;
            }
        }
    }
}

/// Lifted code.
impl Driver<'_, '_, '_> {
    /// It starts again where only a guess of its own was wrong. `Ok` if the exact engines must go on with the
    /// machine, which is where it was or further.
    fn run_lifted(&mut self, lifted: &Arc<Lifted>, machine: &mut Machine<'_>) -> Result<(), End> {
        let mut is_divided = true;
        loop {
            let variant = lifted.variant(machine.config, self.is_counted(machine));
            let build = self.build(lifted, variant.clone(), machine)?;
            is_divided &= build.uses_heap;
            let failure = self.attempt(&build, machine, is_divided)?;
            self.stats.lifted = Lift::GaveUp;
            let mut told = failure;
            if self.request.explain && failure.cause.is_none() {
                let build = self.compile(
                    lifted,
                    Variant {
                        explains: true,
                        ..variant
                    },
                    machine,
                )??;
                told = self.attempt(&build, machine, is_divided)?;
                self.stats.exits -= 1;
            }
            let lacks_room = matches!(failure.cause, Some((_, LiftedReason::Room)));
            let is_retried =
                failure.boundary.is_some() || (lacks_room && std::mem::take(&mut is_divided));
            let (at, bailout) = told.cause.unzip();
            bailout
                .into_iter()
                .for_each(|bailout| self.note(Feature::LiftedReason(bailout)));
            let reason = bailout.map_or("a check has failed", LiftedReason::describe);
            self.tell(Event::LiftFailed {
                at,
                reason,
                steps: told.steps,
                is_retried,
            });
            failure
                .boundary
                .into_iter()
                .for_each(|boundary| lifted.refute(boundary));
            if !is_retried {
                return Ok(());
            }
        }
    }

    fn attempt(
        &mut self,
        build: &Build,
        machine: &mut Machine<'_>,
        is_divided: bool,
    ) -> Result<Failure, End> {
        let outcome = build.run(machine, &self.compilers.analysis.code.literals, is_divided)?;
        self.stats.exits += 1;
        match outcome {
            Outcome::GaveUp(failure) => Ok(failure),
            Outcome::Ended(stop, calls) => {
                self.stats.lifted = if stop == Stop::Halted {
                    Lift::Finished
                } else {
                    Lift::Stopped
                };
                (self.stats.native_steps, self.stats.uncounted) =
                    (machine.steps, !build.is_counted);
                Err(End::Stopped(stop, calls))
            }
        }
    }

    fn build(
        &mut self,
        lifted: &Arc<Lifted>,
        variant: Variant,
        machine: &mut Machine<'_>,
    ) -> Result<Arc<Build>, End> {
        let is_new = lifted.get(&variant).is_none();
        let build = self.compile(lifted, variant, machine)??;
        build
            .units
            .iter()
            .filter(|_| is_new)
            .for_each(|unit| self.count(unit));
        Ok(build)
    }

    /// A costly compilation waits until the run has taken a share of its time. Under a time limit the interpreter
    /// then goes on beside it, so that compiling cannot be what stops the run.
    fn compile(
        &mut self,
        lifted: &Arc<Lifted>,
        variant: Variant,
        machine: &mut Machine<'_>,
    ) -> Result<Built, Stop> {
        if let Some(built) = lifted.get(&variant) {
            return Ok(built);
        }
        let (lifted, code) = (Arc::clone(lifted), &self.compilers.analysis.code);
        let mut cost = code.len().min(MOST_INSTRUCTIONS);
        if cost <= SMALL_PROGRAM {
            cost = match lifted.build(&variant, FEW_OPERATIONS) {
                Ok(built) => return Ok(built),
                Err(least) => least,
            };
        }
        let (waits, has_core) = (
            self.request.policy == Policy::WhenHot && self.tuning.background,
            self.has_spare_core(),
        );
        if waits && self.stats.lifted == Lift::NotTried {
            let steps =
                cost.saturating_sub(SMALL_PROGRAM) as u64 * self.tuning.steps_per_instruction;
            self.interpreter
                .advance(machine, steps / if has_core { 50 } else { 4 })?;
        }
        let goes_on = has_core || (waits && machine.console.alarm().deadline.is_some());
        self.await_job(
            move || {
                lifted
                    .build(&variant, usize::MAX)
                    .unwrap_or(Err(JitError::TooLarge))
            },
            machine,
            goes_on,
        )
    }
}

/// Exact code.
impl Driver<'_, '_, '_> {
    fn run_exactly(&mut self, machine: &mut Machine<'_>) -> End {
        let (exact, alarm, is_counted) = (
            &self.compilers.exact,
            machine.console.alarm(),
            self.is_counted(machine),
        );
        let mut start = || -> Result<End, End> {
            self.analyse(machine)?;
            let (mut stack, (host, brake)) = (
                Stack::new(exact::Run::stack_bytes(exact))?,
                Host::new(machine)?,
            );
            let (mut run, exits) = (
                exact::Run::new(exact, self.interpreter, host, is_counted),
                self.stats.exits,
            );
            let mut budget = Budget {
                credit: -(self.tuning.hot_steps as i64),
                allowances: ALLOWANCES
                    .map(|allowance| allowance + 2 * self.compilers.analysis.code.len() as u64),
                can_compile: true,
                worker: None,
            };
            let Err(end) = with_timer(alarm, brake, || {
                stack.run(|| self.alternate(&mut run, &mut budget, brake))
            })?;
            let _ = self.collect(&mut budget, Wait::No);
            run.take_exits().for_each(|exits| self.tell(exits));
            self.stats.uncounted = !is_counted && self.stats.exits > exits;
            Ok(end)
        };
        start().unwrap_or_else(|end| end)
    }

    /// That of a giant program takes long enough to need a thread.
    fn analyse(&self, machine: &mut Machine<'_>) -> Result<(), End> {
        let analysis = Arc::clone(&self.compilers.analysis);
        let is_giant = analysis.code.len() > 20_000;
        let job = move || shielded(|| Ok(_ = analysis.labels()));
        Ok(if is_giant {
            self.await_job(job, machine, self.has_spare_core())?
        } else {
            job()
        }?)
    }

    /// Runs exact code where there is some, and else compiles it or interprets towards it.
    fn alternate(
        &mut self,
        run: &mut exact::Run<'_, '_>,
        budget: &mut Budget,
        brake: Brake<'_>,
    ) -> Result<std::convert::Infallible, End> {
        let (mut searched, mut is_wanted) = (0, false);
        let (mut timed_from, mut has_lacked_code) = (Instant::now(), false);
        loop {
            if brake.is_pulled() {
                run.machine().console.check_alarm()?;
            }
            if let Some(reason) = self.enter(run)? {
                is_wanted = matches!(
                    reason,
                    ExactReason::Transfer
                        | ExactReason::NativeStack
                        | ExactReason::NotAbsolute
                        | ExactReason::Height
                );
                (searched, has_lacked_code) =
                    (0, has_lacked_code || reason == ExactReason::Transfer);
                self.collect(budget, Wait::No)?;
                // The interpreter is faster than code that leaves every few steps, unless that is about to pass.
                if self.request.policy == Policy::WhenHot
                    && self.stats.exits.is_multiple_of(THRASHING.0)
                {
                    if !(std::mem::take(&mut has_lacked_code) && budget.can_compile)
                        && timed_from.elapsed() < THRASHING.1
                    {
                        run.interpret(RESPITE_STEPS)?;
                    }
                    timed_from = Instant::now();
                }
                continue;
            }
            let is_eager = self.request.policy == Policy::Everything && budget.can_compile;
            let is_idle =
                budget.can_compile && !budget.worker.as_ref().is_some_and(Worker::is_busy);
            // A loop's head or a routine brings the most with it, so a hot place waits a while for one.
            let takes_any_label = is_eager || searched > SEARCH_STEPS / 2;
            if is_idle
                && (is_eager || budget.credit >= 0)
                && self.is_entry(
                    run.machine(),
                    std::mem::take(&mut is_wanted),
                    takes_any_label,
                )
            {
                self.compile_entry(run, budget)?;
                if run.has_code() {
                    continue;
                }
            }
            let is_searching = is_eager || searched < SEARCH_STEPS;
            let steps = if is_searching { 1 } else { self.tuning.slice };
            run.interpret(steps)?;
            budget.credit += if is_searching {
                SEARCH_COST
            } else {
                steps as i64
            };
            (searched, is_wanted) = (if is_searching { searched + 1 } else { 0 }, false);
            if !is_searching {
                self.collect(budget, Wait::No)?;
            }
        }
    }

    /// Gives the reason why exact code has left, or `None` if there is none here.
    fn enter(&mut self, run: &mut exact::Run<'_, '_>) -> Result<Option<ExactReason>, Stop> {
        let before = run.machine().steps;
        let Some(exit) = run.enter() else {
            return Ok(None);
        };
        let Machine {
            steps,
            registers,
            ref store,
            ..
        } = *run.machine();
        (self.stats.native_steps, self.stats.exits) = (
            self.stats.native_steps + steps - before,
            self.stats.exits + 1,
        );
        self.note(Feature::Exit(exit.reason));
        self.tell(Event::HandedBack {
            steps,
            registers,
            words: store.words(),
        });
        run.recover(exit)?;
        if run.failed_guesses() >= self.tuning.most_failed_guesses && run.relearn() {
            run.take_exits()
                .chain([Event::Relearned])
                .for_each(|event| self.tell(event));
        }
        Ok(Some(exit.reason))
    }

    fn is_entry(&self, machine: &Machine<'_>, is_wanted: bool, takes_any_label: bool) -> bool {
        let (analysis, cp) = (&self.compilers.analysis, machine.registers.cp);
        let starts_much =
            || analysis.labels().loop_end(cp).is_some() || analysis.routines().get(cp).is_some();
        let is_suitable =
            is_wanted || (analysis.labels().has(cp) && (takes_any_label || starts_much()));
        is_suitable && analysis.code.at(cp).is_some() && machine.has_heap_in_store()
    }

    /// A worker takes the job if the run is to go on meanwhile, or may have to stop before it is done.
    fn compile_entry(
        &mut self,
        run: &mut exact::Run<'_, '_>,
        budget: &mut Budget,
    ) -> Result<(), End> {
        let (job, goes_on) = (run.compilation(), self.has_spare_core());
        let deadline = run.machine().console.alarm().deadline.filter(|_| !goes_on);
        if goes_on || deadline.is_some() {
            budget.worker = budget.worker.take().or_else(Worker::start);
        }
        let Some(worker) = budget
            .worker
            .as_mut()
            .filter(|_| goes_on || deadline.is_some())
        else {
            return self.pay(budget, job());
        };
        worker.begin(job);
        self.collect(budget, deadline.map_or(Wait::No, Wait::Until))?;
        Ok(run.machine().console.check_alarm()?)
    }

    fn collect(&mut self, budget: &mut Budget, wait: Wait) -> Result<(), End> {
        budget
            .worker
            .as_mut()
            .and_then(|worker| worker.result(wait))
            .map_or(Ok(()), |done| self.pay(budget, done))
    }

    fn pay(
        &mut self,
        budget: &mut Budget,
        compilation: Result<Vec<Compiled>, JitError>,
    ) -> Result<(), End> {
        let steps_per_instruction =
            self.tuning.steps_per_instruction / if self.has_spare_core() { 16 } else { 2 };
        match compilation {
            Ok(units) => {
                for unit in &units {
                    let (instructions, [all, entries]) =
                        (u64::from(unit.instructions), &mut budget.allowances);
                    *all = all.saturating_sub(instructions + UNIT_COST);
                    *entries = entries.saturating_sub(if unit.kind == UnitKind::Routine {
                        0
                    } else {
                        instructions
                    });
                    if self.request.policy == Policy::WhenHot {
                        budget.credit -=
                            ((instructions + UNIT_COST) * steps_per_instruction) as i64;
                    }
                    self.count(unit);
                }
            }
            Err(error @ JitError::Unsupported(_)) => return Err(error.into()),
            Err(error @ JitError::Internal(_)) => self.tell(Event::NotCompiled(&error)),
            Err(error) => {
                budget.can_compile = false;
                self.tell(Event::GaveUp(&error));
            }
        }
        if budget.allowances.contains(&0) && self.request.policy == Policy::Everything {
            self.request.policy = Policy::WhenHot;
            self.tell(Event::AllowanceSpent);
        }
        Ok(())
    }
}
