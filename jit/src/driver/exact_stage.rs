//! The stage in which exact code and the interpreter take turns, as the policy says.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tam_machine::{Machine, Stop};

use super::exact_policy::{self, Action, AfterFailure, ExactPolicy, Pace, Places};
use super::policy::Schedule;
use super::{Driver, End};
use crate::codegen::compile::shielded;
use crate::coverage::Feature;
use crate::error::CompileError;
use crate::exact;
use crate::meter::{Meter, Work};
use crate::reasons::ExactReason;
use crate::runtime::context::{Brake, Host};
use crate::runtime::timer::with_timer;
use crate::runtime::worker::{Wait, Worker};
use crate::{Compiled, Event};

struct ExactStage<'a, 'io> {
    run: exact::Run<'a, 'io>,
    policy: ExactPolicy<'a>,
    /// Started by the first compilation that needs it, and kept for the later ones.
    worker: Option<Worker<Vec<Compiled>>>,
    /// The meter and the schedule of the compilation that has begun, until it has been paid for.
    bill: Option<(Arc<Meter>, Schedule)>,
}

impl Driver<'_, '_, '_> {
    /// Sets up the stage, runs it to its end, and logs the exits that it took.
    pub(super) fn run_exact(&mut self, machine: &mut Machine<'_>) -> Result<Infallible, End> {
        let exact = &self.compilers.exact;
        let alarm = machine.console.alarm();
        let conditions = self.conditions(self.request.policy, alarm);
        let policy = ExactPolicy::new(self.request.policy, self.tuning, conditions);
        let counts_steps = self.counts_steps(machine);
        let earlier_exits = self.stats.exits;

        self.find_labels(machine)?;
        let (mut stack, stack_budget) = exact::Run::stack(exact, machine.config)?;
        let (host, brake) = Host::new(machine)?;
        let mut stage = ExactStage {
            run: exact::Run::new(exact, self.interpreter, host, counts_steps, stack_budget),
            policy,
            worker: None,
            bill: None,
        };
        let take_turns = || stack.run(|| self.take_turns(&mut stage, brake));
        let Err(end) = with_timer(alarm, brake, take_turns)?;

        // A compilation that has just finished is still logged, but its failure no longer matters.
        let _ = self.collect(&mut stage);
        self.log_exits(&mut stage.run);
        self.stats.uncounted = !counts_steps && self.stats.exits > earlier_exits;
        Err(end)
    }

    /// Finds the program's labels, unless an earlier run has.
    fn find_labels(&mut self, machine: &mut Machine<'_>) -> Result<(), End> {
        if self.compilers.analysis.has_labels() {
            return Ok(());
        }
        let analysis = Arc::clone(&self.compilers.analysis);
        let work = Work::Analysis(analysis.code.len());
        // `shielded` turns a panic of the analysis into an error, after which the run can go on.
        let job = move |meter: &Meter| {
            meter.charge(work)?;
            shielded(|| {
                analysis.labels();
                Ok(())
            })
        };
        self.buy(work.steps(), job, machine)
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
                        None => stage.policy.found_no_code(&self.budget),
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
                    self.interpret(stage.run.machine(), pace.steps())?;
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
                    self.interpret(stage.run.machine(), steps)?;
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
        let compilation = stage.run.compilation();
        let alarm = stage.run.machine().console.alarm();
        let conditions = self.conditions(stage.policy.current(), alarm);
        let schedule = stage.policy.compilation_begins(conditions);
        let meter = Arc::new(Meter::new(self.budget.limit(schedule), alarm));
        stage.bill = Some((Arc::clone(&meter), schedule));
        let job = move || compilation(&meter);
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
                    let outcome = self.wait_for(worker, schedule, stage.run.machine())?;
                    self.settle(stage, outcome)?;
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

    /// Pays for a compilation, and tells the policy and the log how it has turned out.
    fn settle(
        &mut self,
        stage: &mut ExactStage<'_, '_>,
        outcome: Result<Vec<Compiled>, CompileError>,
    ) -> Result<(), End> {
        if let Some((meter, schedule)) = stage.bill.take() {
            self.budget.pay(meter.spent(), schedule);
        }
        let policy_before = stage.policy.current();
        match outcome {
            Ok(units) => {
                stage.policy.compiled(&self.budget);
                self.stats.compile_time += units.iter().map(|unit| unit.time).sum::<Duration>();
                self.record_units(&units);
            }
            Err(CompileError::TooCostly { cost }) => {
                stage.policy.compilation_was_too_costly(cost, &self.budget);
            }
            Err(CompileError::Stopped(stop)) => return Err(stop.into()),
            Err(CompileError::Failed(error)) => match stage.policy.compilation_failed(&error) {
                AfterFailure::SkipEntry => self.log(Event::NotCompiled(&error)),
                AfterFailure::StopCompiling => self.log(Event::GaveUp(&error)),
                AfterFailure::EndStage => return Err(error.into()),
            },
        }
        if stage.policy.current() != policy_before {
            self.log(Event::GrantSpent);
        }
        Ok(())
    }
}
