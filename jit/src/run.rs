//! One run: when to interpret, when to compile, and what to make of each exit.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, Receiver, TryRecvError};
use std::thread;
use std::time::Instant;

use tam_interp::Interpreter;
use tam_machine::{CodeAddress, Machine, Registers, Stop};

use crate::coverage::Feature;
use crate::exit::{Exit, Reason};
use crate::generation::{Generation, Variant};
use crate::lessons::Lessons;
use crate::native::context::{Brake, Host};
use crate::{Compiled, Event, JitError, Policy, Request, Shared, Stats};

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

type Compilation = Result<Vec<Compiled>, JitError>;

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
    visits: HashMap<CodeAddress, u32>,
    exits: HashMap<(CodeAddress, Reason), u64>,
    /// What exits have shown since this generation began, and how many of them.
    news: (Lessons, u64),
    background: Option<Receiver<Compilation>>,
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
        visits: HashMap::new(),
        exits: HashMap::new(),
        news: Default::default(),
        background: None,
        allowance: ALLOWANCE + 2 * shared.code.len() as u64,
        can_compile: true,
        has_entered: false,
    };
    let stack = shared.tuning.stack_budget + STACK_MARGIN;
    let end = with_timer(deadline, brake, || stacker::maybe_grow(stack, stack, || run.drive()));
    let _ = run.collect();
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
        timer.map(|_| work()).map_err(|error| JitError(format!("cannot start a timer: {error}")))
    })
}

impl Run<'_, '_, '_> {
    fn drive(&mut self) -> End {
        let mut turns = 0_u32;
        loop {
            turns = turns.wrapping_add(1);
            let on_time =
                if turns.is_multiple_of(16) { self.host.machine().console.check_deadline() } else { Ok(()) };
            if let Err(end) = on_time.map_err(End::from).and_then(|()| self.turn()) {
                return end;
            }
        }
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
            self.collect()?;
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
        self.host.machine().console.check_deadline()?;
        if self.policy == Policy::WhenHot {
            let visits = self.visits.entry(cp).or_default();
            // A loop's head is the best way in, so other places wait longer.
            *visits = visits.saturating_add(if self.shared.survey().loop_end(cp).is_some() { 4 } else { 1 });
            if *visits < self.shared.tuning.hot_visits {
                return Ok(());
            }
            self.collect()?;
            if self.background.is_some()
                || (self.shared.tuning.background && self.compile_in_background(registers))
            {
                return Ok(());
            }
        }
        let compilation = self.generation.compile_entry(self.shared, registers);
        self.account(compilation)
    }

    /// The thread is never waited for, so a run that ends first loses nothing.
    fn compile_in_background(&mut self, registers: Registers) -> bool {
        let (shared, generation) = (Arc::clone(self.shared), Arc::clone(&self.generation));
        let (sender, receiver) = mpsc::channel();
        let thread = thread::Builder::new()
            .spawn(move || _ = sender.send(generation.compile_entry(&shared, registers)));
        self.background = thread.is_ok().then_some(receiver);
        thread.is_ok()
    }

    fn collect(&mut self) -> Result<(), End> {
        let compilation = match self.background.as_ref().map(Receiver::try_recv) {
            None | Some(Err(TryRecvError::Empty)) => return Ok(()),
            Some(Err(TryRecvError::Disconnected)) => Err(JitError("the compiler's thread failed".into())),
            Some(Ok(compilation)) => compilation,
        };
        self.background = None;
        self.account(compilation)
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
            Err(error) if self.policy == Policy::Everything && !self.has_entered => {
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
