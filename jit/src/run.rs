//! One run: when to interpret, when to compile, and what to make of each exit.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc;
use std::thread;
use std::time::Instant;

use rustc_hash::FxHashMap;
use tam_interp::Interpreter;
use tam_machine::{CodeAddress, Machine, Registers, Stop};

use crate::coverage::Feature;
use crate::exit::{Exit, Reason};
use crate::generation::{Generation, Variant};
use crate::lessons::Lessons;
use crate::native::context::{Brake, Host};
use crate::worker::{Compilation, Worker};
use crate::{Event, JitError, Policy, Request, Shared, Stats};

/// Native stack for the compiler, the helpers and the caller's reader and writer.
const STACK_MARGIN: usize = 1 << 20;
/// Single steps that the interpreter spends looking for a way into native code, between slices.
const SEARCH_STEPS: u32 = 48;
/// An exit that has been taken this often is followed by a slice in the interpreter, which bounds its cost.
const FREQUENT: u64 = 256;
const BACK_OFF_STEPS: u64 = 1000;
/// What [`Policy::Everything`] may compile beyond twice the program, in instructions. It keeps the time for
/// a giant program linear and short, however many entries that has and however much they overlap.
const ALLOWANCE: u64 = 300_000;
/// An empty unit takes about as long to compile as this many instructions.
const UNIT_COST: u64 = 150;
/// A longer program is surveyed as it is compiled: aside, so that neither the run nor its time limit waits.
const SURVEYED_AT_ONCE: usize = 20_000;

enum End {
    Stopped(Stop),
    Unavailable(JitError),
}

impl From<Stop> for End {
    fn from(stop: Stop) -> End {
        End::Stopped(stop)
    }
}

struct Run<'a, 'io, 'log> {
    shared: &'a Arc<Shared>,
    interpreter: &'a Interpreter,
    host: Host<'a, 'io>,
    policy: Policy,
    log: Option<&'a mut (dyn FnMut(Event<'_>) + 'log)>,
    stats: &'a mut Stats,
    generation: Arc<Generation>,
    visits: FxHashMap<CodeAddress, u32>,
    exits: FxHashMap<(CodeAddress, Reason), u64>,
    /// What exits have shown since this generation began, and how many of them.
    news: (Lessons, u64),
    worker: Option<Worker>,
    /// Instructions that may still be compiled without being hot.
    allowance: u64,
    can_compile: bool,
    has_entered: bool,
}

pub fn run(
    shared: &Arc<Shared>,
    interpreter: &Interpreter,
    machine: &mut Machine<'_>,
    request: Request<'_, '_>,
) -> Result<(Stop, Stats), JitError> {
    let mut stats = Stats::default();
    if request.policy == Policy::WhenHot
        && let Err(stop) = interpreter.advance(machine, shared.tuning.warm_up)
    {
        return Ok((stop, stats));
    }
    let deadline = machine.console.deadline();
    let counted = request.count_steps || machine.step_limit.is_some();
    let generation =
        shared.generation(Variant { config: machine.config, counted, timed: counted || deadline.is_some() });
    let (host, brake) = Host::new(machine);
    let mut run = Run {
        shared,
        interpreter,
        host,
        policy: request.policy,
        log: request.log,
        stats: &mut stats,
        generation,
        visits: FxHashMap::default(),
        exits: FxHashMap::default(),
        news: Default::default(),
        worker: None,
        allowance: ALLOWANCE + 2 * shared.code.len() as u64,
        can_compile: true,
        has_entered: false,
    };
    let stack = shared.tuning.stack_budget + STACK_MARGIN;
    let end = with_timer(deadline, brake, || stacker::maybe_grow(stack, stack, || run.drive(brake)));
    let _ = run.collect(Some(Instant::now()));
    run.report_exits();
    stats.uncounted = !counted && run.has_entered;
    match end? {
        End::Stopped(stop) => Ok((stop, stats)),
        End::Unavailable(error) => Err(error),
    }
}

fn with_timer<T>(
    deadline: Option<Instant>,
    brake: Brake<'_>,
    work: impl FnOnce() -> T,
) -> Result<T, JitError> {
    let Some(deadline) = deadline else { return Ok(work()) };
    thread::scope(|scope| {
        let (_finished, waiting) = mpsc::channel::<()>();
        let timer = thread::Builder::new().stack_size(64 << 10).spawn_scoped(scope, move || {
            if waiting.recv_timeout(deadline.saturating_duration_since(Instant::now()))
                == Err(mpsc::RecvTimeoutError::Timeout)
            {
                brake.pull();
            }
        });
        timer.map(|_| work()).map_err(|error| JitError::failed(format!("cannot start a timer: {error}")))
    })
}

impl Run<'_, '_, '_> {
    fn drive(&mut self, brake: Brake<'_>) -> End {
        if let Err(end) = self.survey() {
            return end;
        }
        loop {
            if brake.is_pulled() {
                return Stop::Timeout.into();
            }
            if let Err(end) = self.turn() {
                return end;
            }
        }
    }

    fn survey(&mut self) -> Result<(), End> {
        if self.shared.code.len() > SURVEYED_AT_ONCE {
            let shared = Arc::clone(self.shared);
            self.compile(move || {
                shared.survey();
                Ok(Vec::new())
            })?;
        }
        while self.is_compiling() {
            self.interpret(self.shared.tuning.slice)?;
            self.host.machine().console.check_deadline()?;
            self.collect(Some(Instant::now()))?;
        }
        Ok(())
    }

    fn tell(&mut self, event: Event<'_>) {
        if let Some(log) = &mut self.log {
            log(event);
        }
    }

    fn interpret(&mut self, steps: u64) -> Result<(), Stop> {
        self.interpreter.advance(self.host.machine(), steps)
    }

    /// Runs native code if some is near, or else a slice in the interpreter.
    fn turn(&mut self) -> Result<(), End> {
        for _ in 0..SEARCH_STEPS {
            let registers = self.host.machine().registers;
            if self.generation.entries.get(registers.cp).is_none()
                && self.shared.survey().is_label(registers.cp)
            {
                self.visit(registers)?;
            }
            if self.enter()? {
                return Ok(());
            }
            self.interpret(1)?;
        }
        if self.policy == Policy::WhenHot || !self.can_compile {
            self.collect(Some(Instant::now()))?;
            self.interpret(self.shared.tuning.slice)?;
        }
        Ok(())
    }

    /// False if there is no native code at CP.
    fn enter(&mut self) -> Result<bool, End> {
        let before = self.host.machine().steps;
        let Some(exit) = self.host.enter(&self.generation.entries, self.shared.tuning.stack_budget) else {
            return Ok(false);
        };
        self.has_entered = true;
        self.stats.native_steps += self.host.machine().steps - before;
        self.stats.exits += 1;
        if let Some(coverage) = &self.shared.tuning.coverage {
            coverage.flag(Feature::Exit(exit.reason)).store(true, Relaxed);
        }
        if let Some(log) = &mut self.log {
            let Machine { steps, registers, ref store, .. } = *self.host.machine();
            log(Event::HandedBack { steps, registers, words: store.words() });
        }
        self.handle(exit).map(|()| true)
    }

    fn handle(&mut self, exit: Exit) -> Result<(), End> {
        let registers = self.host.machine().registers;
        let site = if exit.reason == Reason::Transfer { registers.cp } else { exit.site };
        let count = self.exits.entry((site, exit.reason)).or_default();
        *count += 1;
        let count = *count;
        match exit.reason {
            Reason::Transfer | Reason::NativeStack => self.visit(registers)?,
            Reason::NotAbsolute | Reason::Height => {
                self.generation.demote(site, exit.reason);
                self.visit(registers)?;
                // A compilation that is under way may assume the same again.
                self.interpret(u64::from(count > 2))?;
            }
            Reason::Fuel => {
                self.host.machine().console.check_deadline()?;
                self.interpret(u64::from(self.shared.tuning.unit_size) + 1)?;
            }
            reason => {
                self.interpret(u64::from(exit.steps) - 1)?;
                if reason.teaches() {
                    self.learn(exit);
                }
                self.interpret(if count > FREQUENT { BACK_OFF_STEPS } else { 1 })?;
            }
        }
        Ok(())
    }

    /// Starts a new generation once enough exits would have been avoided by one.
    fn learn(&mut self, exit: Exit) {
        let machine = self.host.machine();
        let top = machine.store.get(machine.registers.st - 1).unwrap_or(0);
        let (lessons, count) = &mut self.news;
        lessons.record(exit.site, exit.reason, top);
        *count += 1;
        if *count < self.shared.tuning.patience << self.generation.number.min(40) {
            return;
        }
        let (news, _) = std::mem::take(&mut self.news);
        if let Some(next) = self.shared.next_generation(&self.generation, &news) {
            self.generation = next;
            self.report_exits();
            self.tell(Event::Relearned);
        }
    }

    fn report_exits(&mut self) {
        let mut exits: Vec<_> = self.exits.drain().collect();
        exits.sort();
        for ((site, reason), count) in exits {
            self.tell(Event::Left { site, reason: reason.describe(), count });
        }
    }

    /// Counts an arrival at a place that could have an entry, and compiles one when that is due.
    fn visit(&mut self, registers: Registers) -> Result<(), End> {
        let cp = registers.cp;
        if !self.can_compile
            || cp.index() >= self.shared.code.len()
            || self.generation.entries.get(cp).is_some()
        {
            return Ok(());
        }
        if self.policy == Policy::WhenHot {
            let visits = self.visits.entry(cp).or_default();
            // A loop's head is the best way in, so other places wait longer.
            *visits = visits.saturating_add(if self.shared.survey().loop_end(cp).is_some() { 4 } else { 1 });
            if *visits < self.shared.tuning.hot_visits {
                return Ok(());
            }
            self.collect(Some(Instant::now()))?;
            if self.is_compiling() {
                return Ok(());
            }
        }
        let (shared, generation) = (Arc::clone(self.shared), Arc::clone(&self.generation));
        self.compile(move || generation.compile_entry(&shared, registers))
    }

    fn is_compiling(&self) -> bool {
        self.worker.as_ref().is_some_and(Worker::is_busy)
    }

    /// The worker takes the job if the run is to go on meanwhile, or may have to stop before it is done.
    fn compile(&mut self, job: impl FnOnce() -> Compilation + Send + 'static) -> Result<(), End> {
        let deadline = self.host.machine().console.deadline();
        let goes_on = self.policy == Policy::WhenHot && self.shared.tuning.background;
        if self.worker.is_none() && (goes_on || deadline.is_some()) {
            self.worker = Worker::start();
        }
        let Some(worker) = &mut self.worker else { return self.account(job()) };
        worker.begin(job);
        if goes_on {
            return Ok(());
        }
        self.collect(deadline)?;
        if self.is_compiling() { Err(Stop::Timeout.into()) } else { Ok(()) }
    }

    /// Takes in the worker's result, if it comes by that time.
    fn collect(&mut self, by: Option<Instant>) -> Result<(), End> {
        let compilation = self.worker.as_mut().and_then(|worker| worker.result(by));
        compilation.map_or(Ok(()), |compilation| self.account(compilation))
    }

    fn account(&mut self, compilation: Compilation) -> Result<(), End> {
        match compilation {
            Ok(units) => {
                for unit in &units {
                    self.stats.units += 1;
                    self.stats.compile_time += unit.time;
                    self.allowance = self.allowance.saturating_sub(u64::from(unit.instructions) + UNIT_COST);
                    self.tell(Event::Compiled(unit));
                }
                if self.allowance == 0 && self.policy == Policy::Everything {
                    self.policy = Policy::WhenHot;
                    self.tell(Event::AllowanceSpent);
                }
            }
            Err(error @ JitError::Unsupported(_)) if self.policy == Policy::Everything => {
                return Err(End::Unavailable(error));
            }
            Err(error) => {
                self.can_compile = false;
                self.tell(Event::GaveUp(&error));
            }
        }
        Ok(())
    }
}
