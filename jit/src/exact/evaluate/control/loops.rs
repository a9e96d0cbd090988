//! Loops. A header assumes that nothing changes; each pass learns what does, until every jump back fits.

use tam_machine::CodeAddress;

use super::Evaluator;
use super::plan::{Header, InStore, LoopKey, Parameter, Role};
use super::position::{Kind, Lap, Scope};
use crate::coverage::{ExactProbe, Feature};
use crate::exact::evaluate::phase::{Changing, Intact};
use crate::exact::evaluate::state::{Cell, Slot};
use crate::exact::evaluate::writer::{Ended, Flow};
use crate::exact::ir::{Definition, Expr};
use crate::exact::value::{Range, Value};

/// A loop with more instructions than this is not peeled.
const LONGEST_PEELED: u32 = 300;
/// This close to a step limit, such a loop is interpreted.
const MOST_PREPAID_STEPS: u32 = 1 << 21;
/// Past this many, no more words are loaded ahead of a loop.
const MOST_ROLES: usize = 64;

impl Evaluator<'_> {
    fn loop_key(&self) -> LoopKey {
        let plain = |&scope: &Scope| match scope.kind {
            Kind::Loop { head, .. } => Scope {
                kind: Kind::Loop {
                    head,
                    lap: Lap::Entering,
                },
                ..scope
            },
            _ => scope,
        };
        (
            self.scopes.iter().map(plain).collect(),
            self.memory.writer.state.height(),
        )
    }

    pub(super) fn should_peel(&self) -> bool {
        !self.plan.is_minimal
            && !self.memory.writer.builder.is_cold()
            && self
                .plan
                .loop_summaries
                .get(&self.loop_key())
                .is_some_and(|summary| summary.peeled)
    }

    pub(super) fn open_loop(&mut self, intact: Intact) -> Flow<Intact> {
        let key = self.loop_key();
        let mut roles = self
            .plan
            .loop_summaries
            .entry(key.clone())
            .or_default()
            .roles
            .clone();
        if self.plan.pessimistic {
            roles = self
                .memory
                .writer
                .state
                .cells()
                .keys()
                .map(|&slot| (slot, Role::Stored))
                .collect();
        }
        for (&slot, role) in roles.iter() {
            if matches!(role, Role::Kept(_) | Role::Varies(..)) && self.memory.is_live(slot) {
                self.memory.read(&intact, slot)?;
            }
        }
        self.memory.writer.settle();
        self.memory.writer.spend(0);
        let check_ahead = self.memory.writer.check_fuel(&intact);
        let block = self.memory.writer.builder.new_join();
        let (mut arguments, mut parameters) = (Vec::new(), Vec::new());
        for slot in self.memory.writer.state.slots(|_, _| true) {
            let role = roles
                .get(&slot)
                .copied()
                .unwrap_or(Role::Kept(InStore::Current));
            if !matches!(
                role,
                Role::Kept(InStore::Behind) | Role::Varies(_, InStore::Behind)
            ) {
                self.memory.writer.flush_slot(slot);
            }
            match (role, self.memory.writer.state.cell(slot)) {
                (Role::Kept(InStore::Behind), Some(Cell::Known { value, .. })) => {
                    self.memory
                        .writer
                        .state
                        .restate(slot, InStore::Behind.cell(value));
                }
                (Role::Kept(_), _) => {}
                (Role::Varies(later, in_store), Some(Cell::Known { value: first, .. })) => {
                    let first_lap = self.memory.writer.settled_range(first);
                    let range = first_lap.hull(later);
                    let value = Value::temp(self.memory.parameter(block, range));
                    self.memory.writer.state.restate(slot, in_store.cell(value));
                    arguments.push(first);
                    parameters.push(Parameter {
                        slot,
                        range,
                        first_lap,
                        later_laps: None,
                        value,
                        direction: None,
                    });
                }
                (Role::Unverified, _) => self.memory.invalidate(slot),
                _ => self.memory.release(slot),
            }
        }
        let ended = self.memory.writer.end_with_jump(block, arguments);
        let intact = self.memory.writer.go_on_in(ended, block);
        if let Some(Scope {
            kind: Kind::Loop { lap, .. },
            ..
        }) = self.scopes.last_mut()
        {
            *lap = Lap::Inside(self.headers.len());
        }
        self.budget.begin_epilogue();
        let check_each_lap = self.memory.writer.check_fuel(&intact);
        self.headers.push(Header {
            key,
            block,
            lb: self.memory.writer.state.lb(),
            cells: self.memory.writer.state.cells().clone(),
            parameters,
            instructions_before: self.budget.instructions(),
            calls_before: self.interface.callees.len(),
            length: 0,
            is_tight: false,
            check_ahead,
            check_each_lap,
        });
        Ok(intact)
    }

    /// Which way a lap has moved a parameter: 1 or -1, or 0 if that is not sure.
    fn direction(&self, start: Value, end: Value) -> i64 {
        let step = match end
            .term
            .filter(|term| term.scale == 1)
            .map(|term| self.memory.writer.temps.definition(term.temp))
        {
            _ if end.term == start.term => Range::only(0),
            Some(Definition::Expr(Expr::Sum(one, other))) if one == start => {
                self.memory.writer.range(other)
            }
            Some(Definition::Expr(Expr::Sum(other, one))) if one == start => {
                self.memory.writer.range(other)
            }
            _ => return 0,
        };
        let step = step.sum(Range::only(end.offset));
        if end.is_absolute() {
            i64::from(step.low > 0) - i64::from(step.high < 0)
        } else {
            0
        }
    }

    /// A tight loop with a counter has only so many laps, so the fuel for all of them is checked ahead of it.
    /// Any other loop checks at each lap.
    pub(super) fn place_fuel_checks(&mut self) {
        for header in &self.headers {
            let counters = header
                .parameters
                .iter()
                .filter(|parameter| parameter.direction.is_some_and(|sign| sign != 0));
            let laps = counters
                .map(|counter| counter.range.high - counter.range.low + 1)
                .min();
            let steps = laps
                .filter(|_| header.is_tight)
                .and_then(|laps| u32::try_from(laps * i64::from(header.length)).ok());
            // In a vast store, a few laps can spend a long time on fresh pages.
            let may_prepay = !self.env.config.is_vast();
            let prepaid = steps.filter(|&steps| steps <= MOST_PREPAID_STEPS && may_prepay);
            self.memory
                .writer
                .builder
                .revise(header.check_ahead, prepaid);
            self.memory
                .writer
                .builder
                .revise(header.check_each_lap, prepaid.is_none().then_some(0));
            if self.env.probes && prepaid.is_some() {
                self.memory
                    .writer
                    .builder
                    .probe(header.block, Feature::ExactProbe(ExactProbe::PrepaidLoop));
            }
        }
    }

    /// Jumps back to a header.
    pub(super) fn close_loop(
        &mut self,
        changing: Changing,
        index: usize,
        head: CodeAddress,
    ) -> Ended {
        if self.memory.writer.state.height() != self.headers[index].key.1
            || !self.memory.writer.state.lb().same(self.headers[index].lb)
        {
            return self.transfer_to(changing, Value::code(head.0));
        }
        self.memory.writer.settle();
        self.revise_summary(index);
        let is_kept = |slot| {
            self.headers[index]
                .cells
                .get(&slot)
                .is_some_and(|cell| cell.is_known())
        };
        self.memory
            .writer
            .state
            .slots(|slot, _| !is_kept(slot))
            .into_iter()
            .for_each(|slot| self.memory.writer.flush_slot(slot));
        let mut arguments = Vec::new();
        for position in 0..self.headers[index].parameters.len() {
            let value = self
                .memory
                .fetch(self.headers[index].parameters[position].slot);
            let range = self.memory.writer.settled_range(value);
            let sign = self.direction(self.headers[index].parameters[position].value, value);
            let Parameter {
                later_laps,
                direction,
                ..
            } = &mut self.headers[index].parameters[position];
            *later_laps = Some(later_laps.map_or(range, |other| other.hull(range)));
            *direction = Some(if direction.is_none_or(|other| other == sign) {
                sign
            } else {
                0
            });
            arguments.push(value);
            self.memory.writer.note(ExactProbe::LoopInRegisters);
        }
        let (is_innermost, header) = (index + 1 == self.headers.len(), &mut self.headers[index]);
        header.length = self.budget.instructions() - header.instructions_before;
        header.is_tight = is_innermost
            && self.interface.callees.len() == header.calls_before
            && header.length <= LONGEST_PEELED;
        let block = header.block;
        self.memory.writer.spend(0);
        self.memory.writer.end_with_jump(block, arguments)
    }

    /// Notes where this lap broke the header's assumptions, and what it read that could be loaded ahead.
    fn revise_summary(&mut self, index: usize) {
        let mut changes = Vec::new();
        let header = &self.headers[index];
        for (&slot, &assumed) in header.cells.iter() {
            let parameter = header
                .parameters
                .iter()
                .find(|parameter| parameter.slot == slot);
            changes.extend(
                self.needed_role(slot, assumed, parameter)
                    .map(|role| (slot, role)),
            );
        }
        let summary = &self.plan.loop_summaries[&header.key];
        let is_worth_loading = |slot, cell: Cell| {
            let at_start = header.cells.get(&slot).copied();
            let is_new =
                at_start.is_none_or(|start| !start.is_known() && start.value().same(cell.value()));
            is_new
                && cell.is_known()
                && self.memory.is_live(slot)
                && !summary.roles.contains_key(&slot)
        };
        if !self.plan.pessimistic {
            let room = MOST_ROLES.saturating_sub(summary.roles.len());
            let loaded = self
                .memory
                .writer
                .state
                .slots(is_worth_loading)
                .into_iter()
                .take(room);
            changes.extend(loaded.map(|slot| (slot, Role::Kept(InStore::Current))));
        }
        self.plan.outdated |= !changes.is_empty();
        if let Some(summary) = self.plan.loop_summaries.get_mut(&header.key) {
            changes
                .into_iter()
                .for_each(|(slot, role)| _ = summary.roles.insert(slot, role));
        }
    }

    /// The role that a slot needs, if it does not fit what the header assumed.
    fn needed_role(
        &self,
        slot: Slot,
        assumed: Cell,
        parameter: Option<&Parameter>,
    ) -> Option<Role> {
        let Some(found) = self.memory.writer.state.cell(slot) else {
            return Some(Role::Stored);
        };
        let same = found.value().same(assumed.value());
        if !assumed.is_known() {
            return (!same).then_some(Role::Stored);
        }
        if !found.is_known() {
            return Some(if same && parameter.is_none() {
                Role::Unverified
            } else {
                Role::Stored
            });
        }
        let in_store = if found.is_dirty() {
            InStore::Behind
        } else {
            InStore::of(assumed)
        };
        let fits_store = in_store == InStore::of(assumed);
        let range = self.memory.writer.settled_range(found.value());
        let varies_from = |start: Range| Role::Varies(self.widen(start, range), in_store);
        match parameter {
            Some(parameter) if range.within(parameter.range) && fits_store => None,
            Some(parameter) => Some(varies_from(parameter.range)),
            None if same => (!fits_store).then_some(Role::Kept(in_store)),
            None if self.memory.is_live(slot) => Some(varies_from(
                self.memory.writer.settled_range(assumed.value()),
            )),
            None => Some(Role::Stored),
        }
    }

    /// Moves each bound that was passed to the next of a few limits, so that passes come to an end.
    fn widen(&self, assumed: Range, found: Range) -> Range {
        let low = [assumed.low, 0, -self.env.maxint()]
            .into_iter()
            .filter(|&low| low <= assumed.low.min(found.low));
        let high = [assumed.high, self.env.maxint()]
            .into_iter()
            .filter(|&high| high >= assumed.high.max(found.high));
        Range::new(
            low.max().unwrap_or(Range::WORD.low),
            high.min().unwrap_or(Range::WORD.high),
        )
    }

    /// After a pass that fits: peels tight loops and narrows ranges. True if another pass would gain.
    pub(super) fn refine_summaries(&mut self) -> bool {
        let mut refined = false;
        for header in self.headers.iter().filter(|_| !self.plan.pessimistic) {
            let summary = self
                .plan
                .loop_summaries
                .entry(header.key.clone())
                .or_default();
            if header.is_tight
                && !self.plan.is_minimal
                && !std::mem::replace(&mut summary.peeled, true)
            {
                // After a first lap, more words are the same at the start of each.
                summary
                    .roles
                    .retain(|_, role| matches!(role, Role::Varies(..)));
                refined = true;
            }
            for parameter in &header.parameters {
                if let (Some(later), Some(Role::Varies(range, _))) =
                    (parameter.later_laps, summary.roles.get_mut(&parameter.slot))
                {
                    *range = later;
                    refined |= later.hull(parameter.first_lap) != parameter.range;
                }
            }
        }
        refined
    }
}
