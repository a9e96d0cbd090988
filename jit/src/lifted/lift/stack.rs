//! Pushing, popping, and moving words between the stack and an address.

use smallvec::SmallVec;

use super::areas::Role;
use super::cells::Cell;
use super::loops::Event;
use super::state::{Area, Pointer, Touch, Value};
use super::{Flow, Lifter};
use crate::analysis::routines::WIDEST_TRACKED;
use crate::analysis::value::Extent;
use crate::coverage::Technique;
use crate::lifted::ir::Inst;
use crate::lifted::linear::Linear;
use crate::reasons::Doubt;

/// The stack grows by at most this between two checks for room.
const LONGEST_UNCHECKED: i64 = 96;
/// Compilers pop too much just before they halt.
const LOWEST_TOP: i64 = -(1 << 20);

pub type Words = SmallVec<[Value; 2]>;

/// Words on their way. Those in the store must be put down before anything else is stored.
pub enum Parcel {
    Words(Words),
    Stored(Cell, i64),
}

impl Lifter<'_> {
    /// ST
    pub(super) fn top(&self) -> Pointer {
        Pointer::to(self.top_area().at(self.state.top().height))
    }

    /// The new words are live, so each must be tracked or stored next.
    pub(super) fn grow(&mut self, count: i64) -> Flow {
        let (area, height) = (self.top_area(), self.state.top().height);
        if height < self.floor(area) {
            return Err(self.give_up(Doubt::Operands));
        }
        if height + count > self.world.memory() {
            return Err(self.give_up(Doubt::Room));
        }
        self.state.top_mut().height += count;
        self.state.grown += count;
        if self.state.grown > LONGEST_UNCHECKED {
            self.check_room();
        }
        self.margin = self.margin.max(self.state.grown);
        let top = self.base(area).constant().map(|base| base + height + count);
        self.state.fresh = self.state.fresh.zip(top).map(|(fresh, top)| fresh.max(top));
        Ok(())
    }

    pub(super) fn check_room(&mut self) {
        let station = self.station();
        self.emit(Inst::Room(station));
        self.state.grown = 0;
    }

    pub(super) fn shrink(&mut self, count: i64) -> Flow {
        let (area, height) = (self.top_area(), self.state.top().height - count);
        if height < if area == Area::GLOBALS { LOWEST_TOP } else { self.live_words(area)[0].start } {
            return Err(self.give_up(Doubt::Operands));
        }
        self.lower_to(height);
        Ok(())
    }

    pub(super) fn lower_to(&mut self, height: i64) {
        self.unmark_from(height.max(self.live_words(self.top_area())[0].start));
        let first_dead = self.state.span(self.top_area(), Extent { start: height, end: i64::MAX }).start;
        self.state.words.truncate(first_dead);
        self.state.grown = (self.state.grown - (self.state.top().height - height)).max(0);
        let frame = self.state.top_mut();
        (frame.height, frame.layout) = (height, self.knowledge.layouts.split(frame.layout, height).0);
    }

    /// `PUSH`
    pub(super) fn reserve(&mut self, count: i64) -> Flow {
        let (start, area) = (self.top(), self.top_area());
        let words = Extent::at(start.anchor, count);
        let first_fresh = self.state.fresh.zip(self.base(area).constant()).map(|(fresh, base)| fresh - base);
        let first_fresh = first_fresh.map_or(words.end, |offset| offset.clamp(words.start, words.end));
        self.grow(count)?;
        self.state.top_mut().layout = self.knowledge.layouts.with(self.state.top().layout, words);
        if first_fresh < words.end {
            self.note(Technique::FreshGlobals);
        }
        if count <= WIDEST_TRACKED {
            for offset in words.start..words.end {
                let is_fresh = offset >= first_fresh;
                self.track(
                    area.at(offset),
                    Value::Number(if is_fresh { Linear::ZERO } else { Linear::UNSET }),
                    is_fresh,
                );
            }
        } else if first_fresh > words.start {
            let cell = self.cell(Value::Pointer(start), first_fresh - words.start, Touch::Write)?;
            self.fill(cell, first_fresh - words.start);
        }
        Ok(())
    }

    pub(super) fn push(&mut self, value: Value) -> Flow {
        let slot = self.top_area().at(self.state.top().height);
        self.grow(1).map(|()| self.track(slot, value, false))
    }

    pub(super) fn push_number(&mut self, number: Linear) -> Flow {
        self.push(Value::Number(number))
    }

    /// The top words, which must be live.
    pub(super) fn operands(&mut self, count: i64) -> Flow<Extent> {
        let words = Extent::at(self.state.top().height - count, count);
        if count > 0 && self.objection(self.top_area(), words).is_some() {
            Err(self.give_up(Doubt::Operands))
        } else {
            Ok(words)
        }
    }

    pub(super) fn pop_words(&mut self, count: i64) -> Flow<Words> {
        let (words, area) = (self.operands(count)?, self.top_area());
        let values = (words.start..words.end).map(|offset| self.peek(area.at(offset))).collect();
        self.lower_to(words.start);
        Ok(values)
    }

    pub(super) fn pop(&mut self) -> Flow<Value> {
        Ok(self.pop_words(1)?[0])
    }

    pub(super) fn pop_used(&mut self) -> Flow<Linear> {
        let value = self.pop()?;
        self.used(value)
    }

    pub(super) fn take(&mut self, count: i64) -> Flow<Parcel> {
        if count <= WIDEST_TRACKED {
            return self.pop_words(count).map(Parcel::Words);
        }
        let words = self.operands(count)?;
        let cell =
            self.cell(Value::Pointer(Pointer::to(self.top_area().at(words.start))), count, Touch::Read)?;
        self.lower_to(words.start);
        Ok(Parcel::Stored(cell, count))
    }

    pub(super) fn give(&mut self, parcel: Parcel) -> Flow {
        match parcel {
            Parcel::Words(values) => values.into_iter().try_for_each(|value| self.push(value)),
            Parcel::Stored(_, count) => {
                let start = self.top();
                self.grow(count)?;
                self.deposit(Value::Pointer(start), parcel)
            }
        }
    }

    /// A number that is the address of a global is as good as `LOADA`'s.
    pub(super) fn as_address(&self, value: Value) -> Value {
        let known = match value {
            Value::Number(number) => number.constant(),
            Value::Code(address) => Some(address.0.into()),
            Value::Pointer(_) => None,
        };
        let slot = known.map(|offset| Area::GLOBALS.at(offset)).filter(|&slot| self.is_live(slot));
        slot.map_or(value, |slot| Value::Pointer(Pointer::to(slot)))
    }

    /// The pointer, if its words can be reached one by one with no check at run time.
    fn direct(&self, address: Value, count: i64) -> Option<Pointer> {
        let is_direct = |pointer: &Pointer| {
            pointer.slot().is_some() && !matches!(self.role(pointer.area), Role::Lent { .. })
        };
        address.pointer().filter(|pointer| count <= WIDEST_TRACKED && is_direct(pointer))
    }

    pub(super) fn fetch(&mut self, address: Value, count: i64) -> Flow<Parcel> {
        let address = self.as_address(address);
        if count == 0 {
            return Ok(Parcel::Words(Words::new()));
        }
        if let Some(pointer) = self.direct(address, count) {
            let words = self.confine(pointer, count)?;
            return (words.start..words.end)
                .map(|offset| self.read(pointer.area, offset))
                .collect::<Flow<_>>()
                .map(Parcel::Words);
        }
        let cell = self.cell(address, count, Touch::Read)?;
        if count > WIDEST_TRACKED {
            return Ok(Parcel::Stored(cell, count));
        }
        Ok(Parcel::Words((0..count).map(|index| Value::Number(self.load(cell, index))).collect()))
    }

    pub(super) fn fetch_word(&mut self, address: Value) -> Flow<Value> {
        match self.fetch(address, 1)? {
            Parcel::Words(values) => Ok(values[0]),
            Parcel::Stored(cell, _) => Ok(Value::Number(self.load(cell, 0))),
        }
    }

    fn read(&mut self, area: Area, offset: i64) -> Flow<Value> {
        if let Some(fact) =
            self.key.facts.iter().position(|fact| (fact.holder, fact.offset) == (Some(area), offset))
        {
            return Ok(self.value_of_fact(fact));
        }
        if self.is_tracked(area) {
            self.events.push(Event::Used(area.at(offset), Touch::Read));
            return Ok(self.peek(area.at(offset)));
        }
        let cell = self.cell(Value::Pointer(Pointer::to(area.at(offset))), 1, Touch::Read)?;
        Ok(Value::Number(self.load(cell, 0)))
    }

    pub(super) fn deposit(&mut self, address: Value, parcel: Parcel) -> Flow {
        let address = self.as_address(address);
        let values = match parcel {
            Parcel::Stored(from, count) => {
                let to = self.cell(address, count, Touch::Write)?;
                self.copy(from, to, Linear::number(count));
                return Ok(());
            }
            Parcel::Words(values) if values.is_empty() => return Ok(()),
            Parcel::Words(values) => values,
        };
        let count = values.len() as i64;
        if let Some(pointer) = self.direct(address, count).filter(|pointer| self.is_tracked(pointer.area)) {
            for (offset, value) in (self.confine(pointer, count)?.start..).zip(values) {
                self.summarise(pointer.area, Extent::at(offset, 1), Touch::Write);
                self.events.push(Event::Used(pointer.area.at(offset), Touch::Write));
                self.track(pointer.area.at(offset), value, false);
            }
            return Ok(());
        }
        let cell = self.cell(address, count, Touch::Write)?;
        for (index, value) in (0..).zip(values) {
            self.release(value);
            self.store(cell, index, value);
        }
        Ok(())
    }
}
