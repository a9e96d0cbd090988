//! One run: the interpreter, draft code and final code in turn.

mod compiling;
mod exits;

use std::sync::Arc;
use std::time::Instant;

use rustc_hash::FxHashMap;
use tam_interp::Interpreter;
use tam_machine::{CodeAddress, DataAddress, Machine, Stop};

use crate::exact::Exact;
use crate::exact::exit::Reason;
use crate::exact::generation::Generation;
use crate::exact::heat::Heat;
use crate::exact::lessons::Lessons;
use crate::exact::profile::Profile;
use crate::exact::sampler::Sampler;
use crate::exact::variant::Variant;
use crate::runtime::context::{Brake, Host};
use crate::runtime::cores::Occupied;
use crate::runtime::stack::{RUST_BYTES, Stack};
use crate::runtime::timer;
use crate::runtime::worker::Worker;
use crate::{Compiled, Event, JitError, Policy, Request, Stats, Tier};

const MOST_STACK_GROWTH: usize = 32;
/// What [`Policy::Everything`] may compile beyond twice the program, in instructions. It keeps the time for
/// a giant program linear and short, however many entries that has and however much they overlap.
const ALLOWANCE: u64 = 300_000;
/// Of that, for first entries. There may be one after each call, and each may cover the rest of its routine.
const ENTRY_ALLOWANCE: u64 = 20_000;
/// Once a place is hot, one step in this many is sampled.
const SAMPLING_PERIOD: u64 = 12;

enum End {
    Stopped(Stop),
    Unavailable(JitError),
}

impl From<Stop> for End {
    fn from(stop: Stop) -> End {
        End::Stopped(stop)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Sample {
    Whole,
    /// It ends early where there is native code.
    UpToCode,
}

/// A run's code of one tier.
struct Lane {
    generation: Arc<Generation>,
    /// What exits have shown since this generation began, and how many of them.
    news: Lessons,
    failures: u64,
    worker: Option<Worker<Vec<Compiled>>>,
}

struct Run<'a, 'io, 'log> {
    exact: &'a Arc<Exact>,
    interpreter: &'a Interpreter,
    host: Host<'a, 'io>,
    policy: Policy,
    log: Option<&'a mut (dyn FnMut(Event<'_>) + 'log)>,
    stats: &'a mut Stats,
    core: &'a Occupied,
    /// By tier.
    lanes: [Lane; 2],
    profile: Profile,
    heat: Heat,
    /// The heat at which a compilation is next considered.
    next_look: u64,
    /// The steps that each entry of draft code has run.
    drafts: FxHashMap<CodeAddress, u64>,
    exits: FxHashMap<(CodeAddress, Reason), u64>,
    exits_timed_from: Instant,
    /// Since then, native code has left for a place that has no final code.
    lacks_code: bool,
    stack_budget: usize,
    /// The highest ST at which the native stack was unwound.
    deepest: DataAddress,
    /// Instructions that may still be compiled without being hot.
    allowance: u64,
    entry_allowance: u64,
    can_compile: bool,
    has_entered: bool,
}

/// Adds to `stats`.
pub fn run(
    exact: &Arc<Exact>,
    interpreter: &Interpreter,
    machine: &mut Machine<'_>,
    request: Request<'_, '_>,
    core: &Occupied,
    stats: &mut Stats,
) -> Result<Stop, JitError> {
    let tuning = &exact.tuning;
    let alarm = machine.console.alarm();
    let counted = request.count_steps || machine.step_limit.is_some();
    let lanes = [Tier::Draft, Tier::Final].map(|tier| {
        let counted = counted || tier == Tier::Draft;
        let variant = Variant { config: machine.config, counted, timed: counted || alarm.is_set(), tier };
        Lane { generation: exact.generation(variant), news: Lessons::default(), failures: 0, worker: None }
    });
    let stack = Stack::new(tuning.stack_budget * MOST_STACK_GROWTH + RUST_BYTES);
    let (mut stack, (host, brake)) = match stack.and_then(|stack| Ok((stack, Host::new(machine)?))) {
        Ok(both) => both,
        Err(error @ JitError::Unsupported(_)) if request.policy == Policy::Everything => return Err(error),
        Err(error) => {
            request.log.into_iter().for_each(|log| log(Event::GaveUp(&error)));
            return Ok(interpreter.run(machine));
        }
    };
    let mut run = Run {
        exact,
        interpreter,
        host,
        policy: request.policy,
        log: request.log,
        stats,
        core,
        lanes,
        profile: Profile::new(tuning.confidence),
        heat: Heat::default(),
        next_look: tuning.hot_steps,
        drafts: FxHashMap::default(),
        exits: FxHashMap::default(),
        exits_timed_from: Instant::now(),
        lacks_code: false,
        stack_budget: tuning.stack_budget,
        deepest: DataAddress(0),
        allowance: ALLOWANCE + 2 * exact.code.len() as u64,
        entry_allowance: ENTRY_ALLOWANCE + 2 * exact.code.len() as u64,
        can_compile: true,
        has_entered: false,
    };
    let end = timer::with_timer(alarm, brake, || stack.run(|| run.drive(brake)));
    let _ = run.collect_all();
    run.report_exits();
    run.stats.uncounted = !counted && run.has_entered;
    match end {
        Ok(End::Stopped(stop)) => Ok(stop),
        Ok(End::Unavailable(error)) => Err(error),
        Err(error) => {
            run.tell(Event::GaveUp(&error));
            Ok(interpreter.run(run.host.machine()))
        }
    }
}

/// The best code that can be entered here.
#[inline]
fn tier_at(lanes: &[Lane; 2], cp: CodeAddress) -> Option<Tier> {
    [Tier::Final, Tier::Draft]
        .into_iter()
        .find(|&tier| lanes[tier as usize].generation.entries.get(cp).is_some())
}

impl Run<'_, '_, '_> {
    fn drive(&mut self, brake: Brake<'_>) -> End {
        if let Err(end) = self.survey() {
            return end;
        }
        loop {
            if brake.is_pulled()
                && let Err(stop) = self.host.machine().console.check_alarm()
            {
                return stop.into();
            }
            if let Err(end) = self.turn() {
                return end;
            }
        }
    }

    fn lane(&self, tier: Tier) -> &Lane {
        &self.lanes[tier as usize]
    }

    fn tier_at(&self, cp: CodeAddress) -> Option<Tier> {
        tier_at(&self.lanes, cp)
    }

    fn tell(&mut self, event: Event<'_>) {
        if let Some(log) = &mut self.log {
            log(event);
        }
    }

    fn interpret(&mut self, steps: u64) -> Result<(), Stop> {
        self.interpreter.advance(self.host.machine(), steps)
    }

    fn sample(&mut self, steps: u64, sample: Sample) -> Result<(), Stop> {
        let stops_at = |cp| sample == Sample::UpToCode && tier_at(&self.lanes, cp).is_some();
        let mut sampler = Sampler {
            code: &self.exact.code,
            survey: self.exact.survey(),
            profile: &mut self.profile,
            heat: &mut self.heat,
            steps_left: if stops_at(self.host.machine().registers.cp) { 0 } else { steps.max(1) },
            stops_at,
            deed: None,
        };
        self.interpreter.observe(self.host.machine(), &mut sampler).map_or(Ok(()), Err)
    }

    /// Runs native code if there is some here, and else interprets towards it.
    fn turn(&mut self) -> Result<(), End> {
        if !self.host.machine().has_heap_in_store() {
            return Ok(self.interpret(self.exact.tuning.slice)?);
        }
        let registers = self.host.machine().registers;
        let is_eager = self.policy == Policy::Everything && self.can_compile;
        if is_eager && self.exact.survey().is_label(registers.cp) {
            self.compile_at(registers)?;
        }
        if let Some(tier) = self.tier_at(registers.cp) {
            return self.enter(tier);
        }
        if is_eager {
            return Ok(self.interpret(1)?);
        }
        let (slice, hot_steps) = (self.exact.tuning.slice, self.exact.tuning.hot_steps);
        // An unbroken stretch comes first, which shows the loops that have long laps.
        let unbroken = hot_steps.saturating_sub(self.heat.steps());
        self.sample(unbroken.max(slice / SAMPLING_PERIOD), Sample::UpToCode)?;
        self.collect_all()?;
        self.compile_if_hot()?;
        let cp = self.host.machine().registers.cp;
        if self.tier_at(cp).is_none() && unbroken == 0 {
            self.interpret(slice)?;
            self.heat.pass(slice);
        }
        Ok(())
    }
}
