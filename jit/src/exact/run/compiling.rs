//! What a run compiles, when, and on which thread.

use std::sync::Arc;

use tam_machine::{CodeAddress, Registers, Stop};

use super::{End, Run};
use crate::codegen::compile;
use crate::exact::batch::Hints;
use crate::exact::ir::Anchor;
use crate::runtime::worker::{Wait, Worker};
use crate::{Compiled, Event, JitError, Policy, Tier, UnitKind};

type Compilation = Result<Vec<Compiled>, JitError>;

/// An empty unit takes about as long to compile as this many instructions.
const UNIT_COST: u64 = 150;
/// A longer program is surveyed as it is compiled: aside, so that neither the run nor its time limit waits.
const SURVEYED_AT_ONCE: usize = 20_000;
/// The hot steps are waited for once more for this many instructions that are to be compiled.
const REACH_PER_WAIT: u64 = 400;
/// Where compiling holds the run up, it waits this many times as long.
const CROWDING: u64 = 8;

impl Run<'_, '_, '_> {
    pub(super) fn first_tier(&self) -> Tier {
        if self.exact.tuning.probation > 0 { Tier::Draft } else { Tier::Final }
    }

    pub(super) fn survey(&mut self) -> Result<(), End> {
        if self.exact.code.len() > SURVEYED_AT_ONCE {
            let exact = Arc::clone(self.exact);
            self.start(Tier::Draft, move || {
                compile::shielded(|| {
                    exact.survey();
                    Ok(Vec::new())
                })
            })?;
        }
        while self.is_compiling(Tier::Draft) {
            self.interpret(self.exact.tuning.slice)?;
            self.host.machine().console.check_alarm()?;
            self.collect(Tier::Draft, Wait::No)?;
        }
        Ok(())
    }

    fn goes_on_meanwhile(&self) -> bool {
        self.policy == Policy::WhenHot && self.exact.tuning.background && self.core.leaves_a_spare_core()
    }

    fn reluctance(&self) -> u64 {
        if self.exact.tuning.background && !self.goes_on_meanwhile() { CROWDING } else { 1 }
    }

    /// Compiles an entry once the interpreter has spent long enough where there is none.
    pub(super) fn compile_if_hot(&mut self) -> Result<(), End> {
        let (tier, hot_steps) = (self.first_tier(), self.exact.tuning.hot_steps);
        if self.heat.steps() < self.next_look || !self.can_compile || self.is_compiling(tier) {
            return Ok(());
        }
        let lacks_code = |cp: CodeAddress| cp.index() < self.exact.code.len() && self.tier_at(cp).is_none();
        let Some(root) = self.heat.root(&self.exact.code, self.exact.survey(), lacks_code) else {
            self.next_look = self.heat.steps() + hot_steps;
            return Ok(());
        };
        self.next_look = hot_steps + hot_steps * root.reach / REACH_PER_WAIT * self.reluctance().pow(2);
        if self.heat.steps() < self.next_look { Ok(()) } else { self.compile_at(root.registers) }
    }

    pub(super) fn cool(&mut self) {
        self.heat.cool();
        self.next_look = self.exact.tuning.hot_steps;
    }

    /// Makes an entry for a machine with these registers.
    pub(super) fn compile_at(&mut self, registers: Registers) -> Result<(), End> {
        let (tier, cp) = (self.first_tier(), registers.cp);
        if !self.can_compile || cp.index() >= self.exact.code.len() || self.tier_at(cp).is_some() {
            return Ok(());
        }
        let hints = self.hints(tier);
        self.compile(tier, cp, hints.lessons.anchor(registers), hints)
    }

    /// Counts steps against an entry of draft code, and gives it final code once it has earned that.
    pub(super) fn credit(&mut self, entry: CodeAddress, steps: u64) -> Result<(), End> {
        let earned = self.drafts.entry(entry).or_default();
        *earned += steps;
        let (earned, probation) = (*earned, self.exact.tuning.probation);
        if earned < probation
            || earned < probation * self.reluctance()
            || !self.can_compile
            || self.is_compiling(Tier::Final)
        {
            return Ok(());
        }
        self.drafts.remove(&entry);
        let Some(anchor) = self.lane(Tier::Draft).generation.anchor(entry) else { return Ok(()) };
        if self.tier_at(entry) == Some(Tier::Final) {
            self.lane(Tier::Draft).generation.entries.park(entry);
            return Ok(());
        }
        self.compile(Tier::Final, entry, anchor, self.hints(Tier::Final))
    }

    fn hints(&self, tier: Tier) -> Hints {
        let mut lessons = self.lane(tier).generation.lessons();
        let has_allocated = lessons.has_allocated();
        if tier == Tier::Final {
            lessons.absorb(&self.lane(Tier::Draft).generation.lessons());
        }
        Hints { lessons, profile: self.profile.clone(), has_allocated }
    }

    fn compile(&mut self, tier: Tier, entry: CodeAddress, anchor: Anchor, hints: Hints) -> Result<(), End> {
        let (exact, generation) = (Arc::clone(self.exact), Arc::clone(&self.lane(tier).generation));
        self.start(tier, move || generation.compile_entry(&exact, entry, anchor, &hints))
    }

    fn is_compiling(&self, tier: Tier) -> bool {
        self.lane(tier).worker.as_ref().is_some_and(Worker::is_busy)
    }

    /// A worker takes the job if the run is to go on meanwhile, or may have to stop before it is done.
    fn start(&mut self, tier: Tier, job: impl FnOnce() -> Compilation + Send + 'static) -> Result<(), End> {
        let deadline = self.host.machine().console.alarm().deadline.filter(|_| !self.goes_on_meanwhile());
        if !self.goes_on_meanwhile() && deadline.is_none() {
            return self.account(tier, job());
        }
        let worker = &mut self.lanes[tier as usize].worker;
        *worker = worker.take().or_else(Worker::start);
        let Some(worker) = worker else { return self.account(tier, job()) };
        worker.begin(job);
        let Some(deadline) = deadline else { return Ok(()) };
        self.collect(tier, Wait::Until(deadline))?;
        if self.is_compiling(tier) { Err(Stop::Timeout.into()) } else { Ok(()) }
    }

    pub(super) fn collect_all(&mut self) -> Result<(), End> {
        self.collect(Tier::Draft, Wait::No)?;
        self.collect(Tier::Final, Wait::No)
    }

    /// Takes in a worker's result, if it comes in time.
    fn collect(&mut self, tier: Tier, wait: Wait) -> Result<(), End> {
        let compilation = self.lanes[tier as usize].worker.as_mut().and_then(|worker| worker.result(wait));
        compilation.map_or(Ok(()), |compilation| self.account(tier, compilation))
    }

    fn account(&mut self, tier: Tier, compilation: Compilation) -> Result<(), End> {
        if tier == self.first_tier() {
            self.cool();
        }
        match compilation {
            Ok(units) => {
                for unit in &units {
                    if tier == Tier::Final && unit.kind != UnitKind::Routine {
                        // Other draft code would go on in the draft, which must now leave for the final code.
                        self.lane(Tier::Draft).generation.entries.park(unit.entry);
                    }
                    self.stats.units += 1;
                    self.stats.compile_time += unit.time;
                    self.allowance = self.allowance.saturating_sub(u64::from(unit.instructions) + UNIT_COST);
                    if tier == self.first_tier() && unit.kind != UnitKind::Routine {
                        self.entry_allowance = self.entry_allowance.saturating_sub(unit.instructions.into());
                    }
                    self.tell(Event::Compiled(unit));
                }
                if self.allowance.min(self.entry_allowance) == 0 && self.policy == Policy::Everything {
                    self.policy = Policy::WhenHot;
                    self.tell(Event::AllowanceSpent);
                }
            }
            Err(error @ JitError::Unsupported(_)) if self.policy == Policy::Everything => {
                return Err(End::Unavailable(error));
            }
            Err(error @ JitError::Internal(_)) => self.tell(Event::NotCompiled(&error)),
            Err(error) => {
                self.can_compile = false;
                self.tell(Event::GaveUp(&error));
            }
        }
        Ok(())
    }
}
