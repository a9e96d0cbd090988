//! One try at running a whole program in lifted code, on a machine of its own.

use std::io::ErrorKind;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use tam_interp::Interpreter;
use tam_machine::{CodeAddress, DataAddress, Machine, Registers, Stop, Store, Stream};

use super::build::{Build, MOST_INSTRUCTIONS};
use super::lower::Exit;
use super::{Built, Called, Doubt, Lifted, Variant};
use crate::coverage::{Feature, Technique};
use crate::runtime::context::Host;
use crate::runtime::cores::Occupied;
use crate::runtime::lifted::{Left, Scratch};
use crate::runtime::timer::with_timer;
use crate::runtime::worker::{Wait, Worker};
use crate::{Event, JitError, Lift, OpenCall, Policy, Request, Stats};

/// A program of no more instructions is lifted at once, if it comes to no more operations. That takes less than the
/// time in which a timeout must be noticed.
const SMALL_PROGRAM: usize = 1500;
const FEW_OPERATIONS: usize = 4000;
/// Compiling an instruction or an operation takes about as long as interpreting this many steps.
const STEPS_PER_INSTRUCTION: u64 = 2000;
const SLICE: u64 = 1 << 14;

pub struct Attempt<'a, 'r, 'log> {
    pub lifted: &'a Arc<Lifted>,
    pub interpreter: &'a Interpreter,
    pub request: &'a mut Request<'r, 'log>,
    pub core: &'a Occupied,
    pub stats: &'a mut Stats,
}

/// Why no lifted code has run to the end.
enum Setback {
    /// The first machine has stopped meanwhile.
    Stopped(Stop),
    Unavailable(JitError),
}

/// With the calls that were in progress.
type Ending = (Stop, Vec<OpenCall>);

enum Outcome {
    Ended(Ending),
    GaveUp { at: Option<CodeAddress>, doubt: Option<Doubt>, steps: u64, boundary: Option<super::Boundary> },
}

impl From<Stop> for Setback {
    fn from(stop: Stop) -> Setback {
        Setback::Stopped(stop)
    }
}

impl From<JitError> for Setback {
    fn from(error: JitError) -> Setback {
        Setback::Unavailable(error)
    }
}

impl Attempt<'_, '_, '_> {
    /// `None` if the exact engines must go on with the machine, which is where it was or further.
    pub fn run(mut self, machine: &mut Machine<'_>, called: Option<Called>) -> Option<Ending> {
        match self.try_until_sure(machine, called) {
            Ok(ended) => ended,
            Err(Setback::Stopped(stop)) => Some((stop, Vec::new())),
            Err(Setback::Unavailable(error)) => {
                self.tell(Event::NotLifted(&error));
                None
            }
        }
    }

    fn tell(&mut self, event: Event<'_>) {
        if let Some(log) = &mut self.request.log {
            log(event);
        }
    }

    fn note(&self, feature: Feature) {
        if let Some(coverage) = &self.lifted.coverage {
            coverage.flag(feature).store(true, Relaxed);
        }
    }

    fn whole(&self, machine: &Machine<'_>) -> Variant {
        Variant {
            config: machine.config,
            is_counted: self.request.count_steps || machine.step_limit.is_some(),
            explains: self.request.explain,
            caution: self.lifted.cache().caution.clone(),
            part: None,
        }
    }

    /// Its steps are limited, since a late call of another routine wastes them all.
    fn try_part(&mut self, machine: &mut Machine<'_>, called: &Called) -> Result<Option<Ending>, Setback> {
        let whole = self.whole(machine);
        if self.lifted.slot(&whole).get().is_some() {
            return Ok(None);
        }
        let Some(part) = self.lifted.part(called) else { return Ok(None) };
        let build = self.obtain(Variant { is_counted: true, part: Some(part), ..whole }, machine)?;
        let steps = self.lifted.lifting.steps_for_part * self.lifted.code.len() as u64;
        let limit = machine.step_limit.map_or(steps, |limit| limit.min(steps));
        let reason = match self.run_replica(&build, machine, Some(limit), build.uses_heap)? {
            Outcome::Ended(ending) => {
                self.note(Feature::Technique(Technique::Part));
                return Ok(Some(ending));
            }
            Outcome::GaveUp { doubt: Some(Doubt::Steps), .. } if limit == steps => {
                self.stats.lifted = Lift::GaveUp;
                "the run is long enough to pay for lifting the routines that were left out"
            }
            Outcome::GaveUp { .. } => "the run may need a routine that was left out",
        };
        self.tell(Event::LiftFailed { at: None, reason, steps: 0, is_retried: true });
        Ok(None)
    }

    /// It starts again where only a guess of its own was wrong.
    fn try_until_sure(
        &mut self,
        machine: &mut Machine<'_>,
        called: Option<Called>,
    ) -> Result<Option<Ending>, Setback> {
        if let Some(called) = called
            && let Some(ending) = self.try_part(machine, &called)?
        {
            return Ok(Some(ending));
        }
        let mut is_divided = true;
        loop {
            let build = self.obtain(self.whole(machine), machine)?;
            is_divided &= build.uses_heap;
            let (at, doubt, steps, boundary) =
                match self.run_replica(&build, machine, machine.step_limit, is_divided)? {
                    Outcome::Ended(ending) => return Ok(Some(ending)),
                    Outcome::GaveUp { at, doubt, steps, boundary } => (at, doubt, steps, boundary),
                };
            self.stats.lifted = Lift::GaveUp;
            let is_retried =
                boundary.is_some() || (doubt == Some(Doubt::Room) && std::mem::take(&mut is_divided));
            doubt.into_iter().for_each(|doubt| self.note(Feature::Doubt(doubt)));
            self.tell(Event::LiftFailed {
                at,
                reason: doubt.map_or("a check has failed", Doubt::describe),
                steps,
                is_retried,
            });
            boundary.into_iter().for_each(|boundary| self.lifted.refute(boundary));
            if !is_retried {
                return Ok(None);
            }
        }
    }

    fn obtain(&mut self, variant: Variant, machine: &mut Machine<'_>) -> Result<Arc<Build>, Setback> {
        if let Some(built) = self.lifted.slot(&variant).get() {
            return Ok(built.clone()?);
        }
        let build = self.build(variant, machine)??;
        for unit in &build.units {
            (self.stats.units, self.stats.compile_time) =
                (self.stats.units + 1, self.stats.compile_time + unit.time);
            self.tell(Event::Compiled(unit));
        }
        Ok(build)
    }

    /// A costly compilation waits until the run has taken a share of its time. It then gets a thread, so that a time
    /// limit stops the run and not the other way round.
    fn build(&mut self, variant: Variant, machine: &mut Machine<'_>) -> Result<Built, Stop> {
        let (lifted, alarm) = (Arc::clone(self.lifted), machine.console.alarm());
        let mut cost = variant.size(&lifted.code).min(MOST_INSTRUCTIONS);
        if cost <= SMALL_PROGRAM {
            cost = match lifted.build(&variant, FEW_OPERATIONS) {
                Ok(built) => return Ok(built),
                Err(least) => least,
            };
        }
        let waits = self.request.policy == Policy::WhenHot && lifted.background;
        let has_core = self.core.leaves_a_spare_core();
        if waits && self.stats.lifted == Lift::NotTried {
            self.interpreter.advance(machine, patience(cost, has_core))?;
        }
        let goes_on = waits && (has_core || alarm.deadline.is_some());
        let job = move || lifted.build(&variant, usize::MAX).unwrap_or(Err(JitError::TooLarge));
        match (goes_on || alarm.is_set()).then(Worker::start).flatten() {
            Some(mut worker) => {
                worker.begin(job);
                self.wait_for(worker, machine, goes_on)
            }
            None => Ok(job()),
        }
    }

    fn wait_for(
        &self,
        mut worker: Worker<Arc<Build>>,
        machine: &mut Machine<'_>,
        goes_on: bool,
    ) -> Result<Built, Stop> {
        loop {
            let patience = machine.console.alarm().patience().filter(|_| !goes_on);
            if let Some(built) =
                worker.result(patience.map_or(Wait::No, |time| Wait::Until(Instant::now() + time)))
            {
                return Ok(built);
            }
            machine.console.check_alarm()?;
            if goes_on {
                self.interpreter.advance(machine, SLICE)?;
            }
        }
    }

    /// Afterwards the machine has the result, or else has its reader and writer back. In a store that
    /// `is_divided`, the stack keeps out of the heap's half.
    fn run_replica(
        &mut self,
        build: &Build,
        machine: &mut Machine<'_>,
        step_limit: Option<u64>,
        is_divided: bool,
    ) -> Result<Outcome, JitError> {
        let fresh_from = i64::from(machine.config.memory) / if is_divided { 2 } else { 1 };
        let store = Store::new(machine.config.memory).map_err(JitError::failed)?;
        let mut scratch = Scratch::new(&build.linked)?;
        let console = machine.console.replica(&self.lifted.code.literals);
        let console = console.ok_or(JitError::TapeFull)?;
        let mut replica = Machine::on(machine.config, store, step_limit, console);
        let (alarm, fuel) = (replica.console.alarm(), replica.steps_left().min(1 << 62));
        let left = Host::new(&mut replica).and_then(|(mut host, brake)| {
            with_timer(alarm, brake, || host.run_lifted(&mut scratch, fresh_from))
        });
        let outcome = left
            .map(|left| conclude(build, &scratch, &left, fuel.wrapping_sub(left.fuel as u64), &mut replica));
        let has_ended = matches!(outcome, Ok(Outcome::Ended(..)));
        self.stats.exits += u64::from(outcome.is_ok());
        if let Ok(Outcome::Ended((stop, _))) = outcome {
            (machine.registers, machine.steps) = (replica.registers, replica.steps);
            self.stats.lifted = if stop == Stop::Halted { Lift::Finished } else { Lift::Stopped };
            (self.stats.native_steps, self.stats.uncounted) = (machine.steps, !build.is_counted);
        }
        // A run that is stopped early may not have caught up with what the first machine has printed.
        if has_ended && replica.console.printed() >= machine.console.printed() {
            machine.console = replica.console;
        } else {
            machine.console.exchange_streams(&mut replica.console);
        }
        outcome
    }
}

/// The steps to interpret before lifting. A small program is lifted in a few milliseconds, whether it pays or not.
/// For a larger one the wait rises to a share of the time that lifting will take.
fn patience(instructions: usize, is_aside: bool) -> u64 {
    instructions.saturating_sub(SMALL_PROGRAM) as u64 * STEPS_PER_INSTRUCTION / if is_aside { 50 } else { 4 }
}

fn conclude(
    build: &Build,
    scratch: &Scratch<'_>,
    left: &Left,
    steps: u64,
    replica: &mut Machine<'_>,
) -> Outcome {
    let (at, height, doubt, inlined) = match &build.tables.exits[left.exit] {
        Exit::Failed(check) => {
            let (at, doubt) = check.map(|check| (check.at, check.doubt)).unzip();
            return Outcome::GaveUp { at, doubt, steps, boundary: check.and_then(|check| check.boundary) };
        }
        Exit::Stopped { at, height, doubt, inlined } => (*at, *height, *doubt, inlined),
    };
    let gave_up = |doubt: Doubt| Outcome::GaveUp { at: Some(at), doubt: Some(doubt), steps, boundary: None };
    let (stop, calls) = match (doubt, replica.console.check_alarm()) {
        _ if left.fuel < 0 => return gave_up(Doubt::Steps),
        (None, _) => (Stop::Halted, Vec::new()),
        (Some(_), Err(stop)) => {
            let native = scratch.return_addresses(left).map_while(|address| build.calls_at(address));
            (stop, inlined.iter().chain(native.flatten()).copied().collect())
        }
        _ if replica.console.failure() == Some(Stop::Io(Stream::Input, ErrorKind::StorageFull)) => {
            return gave_up(Doubt::Tape);
        }
        (Some(doubt), Ok(())) => return gave_up(doubt),
    };
    let (lb, ht) = (DataAddress(left.lb), DataAddress(left.ht));
    (replica.registers, replica.steps) = (Registers { cp: at, st: lb + height, lb, ht }, steps);
    Outcome::Ended((stop, calls))
}
