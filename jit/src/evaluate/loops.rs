//! Loops. A header assumes that nothing changes; each pass learns what does, until every jump back fits.

use std::collections::{BTreeMap, HashMap};

use tam_machine::CodeAddress;

use super::flow::{Kind, Lap, Scope};
use super::state::{Cell, Slot};
use super::{Ended, Evaluator, Flow};
use crate::coverage::{Feature, Optimisation};
use crate::exit::Reason;
use crate::ir::{BlockId, Check, Definition, End, Expr, Inst};
use crate::value::{Range, Value};

/// A loop with more instructions than this is not peeled.
const LONGEST_PEELED: u32 = 300;
/// This close to a step limit, such a loop is interpreted.
const MOST_PREPAID_STEPS: u32 = 1 << 21;

/// What a loop does with a slot. A slot's role only moves down this list.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Role {
    /// It has one value at the start of every lap, loaded ahead of the loop if need be.
    Kept,
    /// It is a parameter of the header; laps after the first start with it in this range.
    Varies(Range),
    Doubted,
    /// It is in the store at the start of every lap.
    Stored,
}

#[derive(Default)]
pub struct Habit {
    /// With whether the store may be behind at the start of a lap.
    roles: BTreeMap<Slot, (Role, bool)>,
    peeled: bool,
}

/// A loop's scopes, and its stack height.
type LoopKey = (Vec<Scope>, i64);
pub type Habits = HashMap<LoopKey, Habit>;

struct Parameter {
    slot: Slot,
    range: Range,
    first_lap: Range,
    later_laps: Option<Range>,
    value: Value,
    /// The way that every lap moves it, or 0.
    direction: Option<i64>,
}

/// A block, and an index into its instructions.
type InstPlace = (BlockId, usize);

pub struct Header {
    key: LoopKey,
    block: BlockId,
    lb: Value,
    cells: BTreeMap<Slot, Cell>,
    parameters: Vec<Parameter>,
    /// Instructions and calls in the unit when the loop opened.
    before: (u32, usize),
    /// Whether it repeats, is short, and holds no loop or native call.
    is_tight: bool,
    /// Instructions in its body.
    length: u32,
    /// Ahead of the loop and at its head. Only one stays.
    fuel_checks: [InstPlace; 2],
}

impl Evaluator<'_> {
    fn loop_key(&self) -> LoopKey {
        let plain = |&scope: &Scope| match scope.kind {
            Kind::Loop { head, .. } => Scope { kind: Kind::Loop { head, lap: Lap::Entering }, ..scope },
            _ => scope,
        };
        (self.path.iter().map(plain).collect(), self.state.height)
    }

    pub(super) fn should_peel(&self) -> bool {
        !self.plan.frugal && self.plan.habits.get(&self.loop_key()).is_some_and(|habit| habit.peeled)
    }

    pub(super) fn open_loop(&mut self) -> Flow {
        let key = self.loop_key();
        let mut roles = self.plan.habits.entry(key.clone()).or_default().roles.clone();
        if self.plan.pessimistic {
            roles = self.state.cells.keys().map(|&slot| (slot, (Role::Stored, false))).collect();
        }
        for (&slot, &(role, _)) in &roles {
            if matches!(role, Role::Kept | Role::Varies(_)) && self.is_live(slot) {
                self.read(slot)?;
            }
        }
        self.settle()?;
        self.spend(0);
        let entry_check = self.check_fuel();
        let block = self.new_block(Some(Vec::new()));
        let (mut arguments, mut parameters) = (Vec::new(), Vec::new());
        for slot in self.slots(|_, _| true) {
            let (role, dirty) = roles.get(&slot).copied().unwrap_or((Role::Kept, false));
            if !dirty {
                self.flush_slot(slot);
            }
            match (role, self.state.cells[&slot]) {
                (Role::Kept, Cell::Known { value, .. }) if dirty => {
                    self.state.cells.insert(slot, Cell::Known { value, stored: None });
                }
                (Role::Kept, _) => {}
                (Role::Varies(later), Cell::Known { value: first, .. }) => {
                    let first_lap = self.settled_range(first);
                    let range = first_lap.hull(later);
                    let value = Value::temp(self.parameter(block, range));
                    self.state.cells.insert(slot, Cell::Known { value, stored: (!dirty).then_some(value) });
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
                (Role::Doubted, _) => self.doubt(slot),
                _ => self.release(slot),
            }
        }
        self.end(End::Jump(block, arguments));
        (self.block, self.snapshot) = (block, None);
        if let Some(Scope { kind: Kind::Loop { lap, .. }, .. }) = self.path.last_mut() {
            *lap = Lap::Inside(self.headers.len());
        }
        let (lb, cells, before) =
            (self.state.lb, self.state.cells.clone(), (self.unit.instructions, self.unit.callees.len()));
        let fuel_checks = [entry_check, self.check_fuel()];
        self.headers.push(Header {
            key,
            block,
            lb,
            cells,
            parameters,
            before,
            length: 0,
            is_tight: false,
            fuel_checks,
        });
        Ok(())
    }

    fn check_fuel(&mut self) -> InstPlace {
        self.check(Check::Fuel(0), Reason::Fuel);
        (self.block, self.unit.blocks[self.block.0].insts.len() - 1)
    }

    /// Which way a lap has moved a parameter: 1 or -1, or 0 if that is not sure.
    fn direction(&self, start: Value, end: Value) -> i64 {
        let step =
            match end.term.filter(|term| term.scale == 1).map(|term| self.unit.temps[term.temp.index()]) {
                _ if end.term == start.term => Range::only(0),
                Some(Definition::Expr(Expr::Sum(one, other))) if one == start => self.range(other),
                Some(Definition::Expr(Expr::Sum(other, one))) if one == start => self.range(other),
                _ => return 0,
            };
        let step = step.sum(Range::only(end.offset));
        if end.is_absolute() { i64::from(step.low > 0) - i64::from(step.high < 0) } else { 0 }
    }

    /// A tight loop with a counter has only so many laps, so the fuel for all of them is checked ahead of it.
    /// Any other loop checks at each lap.
    pub(super) fn place_fuel_checks(&mut self) {
        for header in &self.headers {
            let counters = header
                .parameters
                .iter()
                .filter(|parameter| parameter.direction.is_some_and(|sign| sign != 0));
            let laps = counters.map(|counter| counter.range.high - counter.range.low + 1).min();
            let steps = laps
                .filter(|_| header.is_tight)
                .and_then(|laps| u32::try_from(laps * i64::from(header.length)).ok());
            let checks = match steps.filter(|&steps| steps <= MOST_PREPAID_STEPS) {
                Some(steps) => [Check::Fuel(steps), Check::Dropped],
                None => [Check::Dropped, Check::Fuel(0)],
            };
            for ((block, index), wanted) in header.fuel_checks.into_iter().zip(checks) {
                if let Inst::Guard(check, _) = &mut self.unit.blocks[block.0].insts[index] {
                    *check = wanted;
                }
            }
            if self.world.probes && matches!(checks[1], Check::Dropped) {
                self.unit.blocks[header.block.0]
                    .insts
                    .push(Inst::Probe(Feature::Optimisation(Optimisation::PrepaidLoop)));
            }
        }
    }

    /// Jumps back to a header, and notes where this lap broke the header's assumptions.
    pub(super) fn close_loop(&mut self, index: usize, head: CodeAddress) -> Ended {
        if self.state.height != self.headers[index].key.1 || !self.state.lb.same(self.headers[index].lb) {
            return self.transfer_to(Value::code(head.0));
        }
        if let Err(ended) = self.settle() {
            return ended;
        }
        let mut changes = Vec::new();
        let header = &self.headers[index];
        for (&slot, &assumed) in &header.cells {
            let parameter = header.parameters.iter().find(|parameter| parameter.slot == slot);
            changes.extend(self.departure(slot, assumed, parameter).map(|role| (slot, role)));
        }
        let habit = &self.plan.habits[&header.key];
        let is_worth_loading = |slot, cell: Cell| {
            let at_start = header.cells.get(&slot).copied();
            let is_new = at_start.is_none_or(|start| !start.is_known() && start.value().same(cell.value()));
            is_new
                && cell.is_known()
                && self.is_live(slot)
                && !habit.roles.contains_key(&slot)
                && !self.plan.pessimistic
        };
        changes.extend(self.slots(is_worth_loading).into_iter().map(|slot| (slot, (Role::Kept, false))));
        self.unstable |= !changes.is_empty();
        self.plan.habits.entry(header.key.clone()).or_default().roles.extend(changes);

        let unkept =
            self.slots(|slot, _| !self.headers[index].cells.get(&slot).is_some_and(|cell| cell.is_known()));
        unkept.into_iter().for_each(|slot| self.flush_slot(slot));
        let mut arguments = Vec::new();
        for position in 0..self.headers[index].parameters.len() {
            let value = self.fetch(self.headers[index].parameters[position].slot);
            let range = self.settled_range(value);
            let sign = self.direction(self.headers[index].parameters[position].value, value);
            let Parameter { later_laps, direction, .. } = &mut self.headers[index].parameters[position];
            *later_laps = Some(later_laps.map_or(range, |other| other.hull(range)));
            *direction = Some(if direction.is_none_or(|other| other == sign) { sign } else { 0 });
            arguments.push(value);
            self.note(Optimisation::LoopInRegisters);
        }
        let (is_innermost, header) = (index + 1 == self.headers.len(), &mut self.headers[index]);
        let (instructions, calls) = header.before;
        header.length = self.unit.instructions - instructions;
        header.is_tight = is_innermost && self.unit.callees.len() == calls && header.length <= LONGEST_PEELED;
        let block = header.block;
        self.spend(0);
        self.end(End::Jump(block, arguments))
    }

    /// The role that a slot needs, if it does not fit what the header assumed.
    fn departure(&self, slot: Slot, assumed: Cell, parameter: Option<&Parameter>) -> Option<(Role, bool)> {
        let Some(&found) = self.state.cells.get(&slot) else { return Some((Role::Stored, false)) };
        let same = found.value().same(assumed.value());
        let dirty = found.is_dirty() || assumed.is_dirty();
        let fits_store = dirty == assumed.is_dirty();
        let range = || self.settled_range(found.value());
        match (assumed.is_known(), found.is_known(), parameter) {
            (true, true, Some(parameter)) if range().within(parameter.range) && fits_store => None,
            (true, true, Some(parameter)) => {
                Some((Role::Varies(self.widen(parameter.range, range())), dirty))
            }
            (true, true, None) if same => (!fits_store).then_some((Role::Kept, true)),
            (true, true, None) if self.is_live(slot) => {
                Some((Role::Varies(self.widen(self.settled_range(assumed.value()), range())), dirty))
            }
            (true, false, None) if same => Some((Role::Doubted, false)),
            (false, ..) if same => None,
            _ => Some((Role::Stored, false)),
        }
    }

    /// Moves each bound that was passed to the next of a few limits, so that passes come to an end.
    fn widen(&self, assumed: Range, found: Range) -> Range {
        let low =
            [assumed.low, 0, -self.maxint()].into_iter().filter(|&low| low <= assumed.low.min(found.low));
        let high =
            [assumed.high, self.maxint()].into_iter().filter(|&high| high >= assumed.high.max(found.high));
        Range::new(low.max().unwrap_or(Range::WORD.low), high.min().unwrap_or(Range::WORD.high))
    }

    /// After a pass that fits: peels tight loops and narrows ranges. True if another pass would gain.
    pub(super) fn refine_habits(&mut self) -> bool {
        let mut refined = false;
        for header in self.headers.iter().filter(|_| !self.plan.pessimistic) {
            let habit = self.plan.habits.entry(header.key.clone()).or_default();
            if header.is_tight && !self.plan.frugal && !std::mem::replace(&mut habit.peeled, true) {
                // After a first lap, more words are the same at the start of each.
                habit.roles.retain(|_, (role, _)| matches!(role, Role::Varies(_)));
                refined = true;
            }
            for parameter in &header.parameters {
                if let (Some(later), Some((role, _))) =
                    (parameter.later_laps, habit.roles.get_mut(&parameter.slot))
                {
                    *role = Role::Varies(later);
                    refined |= later.hull(parameter.first_lap) != parameter.range;
                }
            }
        }
        refined
    }
}
