//! Entering native code, and what to make of each way in which it leaves.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use tam_machine::{Machine, Stop};

use super::{End, MOST_STACK_GROWTH, Run, Sample};
use crate::coverage::Feature;
use crate::exact::exit::{Exit, Reason};
use crate::{Event, Policy, Tier};

/// An exit that has been taken this often is followed by a slice in the interpreter, which bounds its cost.
const FREQUENT: u64 = 256;
const BACK_OFF_STEPS: u64 = 1000;
/// Leaving and entering again take about as long as this many steps, interpreted and native.
const EXIT_COST: u64 = 40;
const NATIVE_EXIT_COST: u64 = 2000;
/// Draft code has this many turns in its probation.
const TURNS: u64 = 3;
/// This many exits in so short a time show that native code does little between them.
const THRASHING: (u64, Duration) = (4096, Duration::from_millis(2));
const RESPITE_STEPS: u64 = 8_000_000;

impl Run<'_, '_, '_> {
    pub(super) fn enter(&mut self, tier: Tier) -> Result<(), End> {
        let turn = if tier == Tier::Draft { self.exact.tuning.probation / TURNS } else { u64::MAX };
        let (before, is_cut) = (self.host.machine().steps, turn < self.host.machine().steps_left());
        let entries = &self.lanes[tier as usize].generation.entries;
        let Some(exit) = self.host.enter(entries, turn, self.stack_budget).map(Exit::unpack) else {
            return Ok(());
        };
        let steps = self.host.machine().steps - before;
        self.has_entered = true;
        self.stats.native_steps += steps;
        self.stats.exits += 1;
        if let Some(coverage) = &self.exact.tuning.coverage {
            coverage.flag(Feature::Exit(exit.reason)).store(true, Relaxed);
        }
        if let Some(log) = &mut self.log {
            let Machine { steps, registers, ref store, .. } = *self.host.machine();
            log(Event::HandedBack { steps, registers, words: store.words() });
        }
        self.collect_all()?;
        let cp = self.host.machine().registers.cp;
        self.lacks_code |= exit.reason == Reason::Transfer && self.tier_at(cp) != Some(Tier::Final);
        self.handle(tier, exit, is_cut)?;
        if tier == Tier::Draft {
            let worth = if exit.reason == Reason::Fuel { turn } else { steps + NATIVE_EXIT_COST.min(turn) };
            self.credit(self.host.last_draft(), worth)?;
        }
        Ok(self.rest_if_thrashing()?)
    }

    /// The interpreter is faster than native code that leaves every few steps. But a rest would only put off
    /// the compiling of code that is lacking.
    fn rest_if_thrashing(&mut self) -> Result<(), Stop> {
        let (exits, time) = THRASHING;
        if self.policy == Policy::WhenHot && self.stats.exits.is_multiple_of(exits) {
            let will_pass = std::mem::take(&mut self.lacks_code) && self.can_compile;
            if !will_pass && self.exits_timed_from.elapsed() < time {
                self.interpret(RESPITE_STEPS)?;
            }
            self.exits_timed_from = Instant::now();
        }
        Ok(())
    }

    /// `is_cut` if the code had less fuel than the run has.
    fn handle(&mut self, tier: Tier, exit: Exit, is_cut: bool) -> Result<(), End> {
        let registers = self.host.machine().registers;
        let site = if exit.reason == Reason::Transfer { registers.cp } else { exit.site };
        let count = self.exits.entry((site, exit.reason)).or_default();
        *count += 1;
        let count = *count;
        match exit.reason {
            Reason::Transfer => self.arrive()?,
            Reason::NativeStack => {
                // Unwinding is cheap on the way down, and dear for a recursion that swings up and down.
                if registers.st <= self.deepest {
                    self.stack_budget =
                        (2 * self.stack_budget).min(self.exact.tuning.stack_budget * MOST_STACK_GROWTH);
                }
                self.deepest = self.deepest.max(registers.st);
                self.arrive()?;
                self.interpret(1)?;
            }
            Reason::NotAbsolute | Reason::Height => {
                self.lane(tier).generation.demote(site, exit.reason);
                self.lane(Tier::Draft).generation.demote(site, exit.reason);
                self.arrive()?;
                // A compilation that is under way may assume the same again.
                self.interpret(u64::from(count > 2))?;
            }
            Reason::Fuel => {
                self.host.machine().console.check_alarm()?;
                if is_cut {
                    self.sample(self.exact.tuning.slice / 2, Sample::Whole)?;
                    self.sample(self.exact.tuning.hot_steps / 2, Sample::UpToCode)?;
                    // Next to a whole turn of native code, what the interpreter did since the last is nothing.
                    self.cool();
                } else {
                    self.interpret(u64::from(self.exact.tuning.unit_size) + 1)?;
                }
            }
            reason => {
                self.interpret(u64::from(exit.steps) - 1)?;
                if reason.teaches() {
                    self.learn(tier, exit);
                }
                self.interpret(if count > FREQUENT { BACK_OFF_STEPS } else { 1 })?;
            }
        }
        Ok(())
    }

    /// Native code would have gone on here, had there been an entry.
    fn arrive(&mut self) -> Result<(), End> {
        let registers = self.host.machine().registers;
        if self.policy == Policy::Everything {
            return self.compile_at(registers);
        }
        if self.tier_at(registers.cp).is_none() {
            self.heat.pass(EXIT_COST);
            self.heat.arrive(registers);
        }
        Ok(())
    }

    /// Starts a new generation of a tier once enough exits would have been avoided by one.
    fn learn(&mut self, tier: Tier, exit: Exit) {
        let machine = self.host.machine();
        let top = machine.store.get(machine.registers.st - 1).unwrap_or(0);
        let lane = &mut self.lanes[tier as usize];
        lane.news.record(exit.site, exit.reason, top);
        lane.failures += 1;
        if lane.failures < self.exact.tuning.patience << lane.generation.number.min(40) {
            return;
        }
        lane.failures = 0;
        if let Some(next) = self.exact.next_generation(&lane.generation, &std::mem::take(&mut lane.news)) {
            lane.generation = next;
            self.lane(Tier::Draft).generation.entries.unpark_all();
            self.report_exits();
            self.tell(Event::Relearned);
        }
    }

    pub(super) fn report_exits(&mut self) {
        let mut exits: Vec<_> = self.exits.drain().collect();
        exits.sort();
        for ((site, reason), count) in exits {
            self.tell(Event::Left { site, reason: reason.describe(), count });
        }
    }
}
