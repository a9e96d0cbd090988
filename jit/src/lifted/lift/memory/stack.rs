//! Pushing, popping, and moving words between the stack and an address.

use smallvec::SmallVec;

use super::areas::LINKS;
use super::cells::Cell;
use super::{Memory, Role};
use crate::analysis::routines::WIDEST_TRACKED;
use crate::analysis::value::Extent;
use crate::coverage::LiftedProbe;
use crate::lifted::ir::Inst;
use crate::lifted::lift::layout::Layout;
use crate::lifted::lift::state::{Area, Event, Frame, Pointer, Touch, Value};
use crate::lifted::lift::writer::Flow;
use crate::lifted::linear::Linear;
use crate::reasons::LiftedReason;

/// The stack grows by at most this between two checks for room.
const LONGEST_UNCHECKED: i64 = 96;
/// Compilers pop too much just before they halt.
const LOWEST_TOP: i64 = -(1 << 20);

pub type Words = SmallVec<[Value; 2]>;

/// Words on their way. Those in the store must be put down before anything else is stored.
pub enum Aggregate {
    Words(Words),
    Stored(Cell, i64),
}

impl Memory<'_> {
    /// A frame whose links have just been pushed.
    pub fn open_frame(
        &mut self,
        link: Option<Value>,
        arguments: impl Iterator<Item = (i64, Value)>,
    ) {
        self.state.frames.push(Frame {
            height: LINKS,
            layout: Layout::default(),
            marked: i64::MIN,
        });
        let area = self.top_area();
        arguments
            .chain(link.map(|link| (0, link)))
            .for_each(|(offset, value)| self.track(area.at(offset), value, false));
    }

    /// An address in the top frame is only a number once that is gone.
    pub fn outliving(&mut self, value: Value) -> Value {
        if value.points_from(self.top_area()) {
            Value::Number(self.number(value))
        } else {
            value
        }
    }

    pub fn empty_frame(&mut self) {
        self.lower_to(self.live_words(self.top_area())[0].start);
        for index in 0..self.state.words.len() {
            self.state.words[index].value = self.outliving(self.state.words[index].value);
        }
    }

    pub fn drop_frame(&mut self) {
        self.empty_frame();
        self.state.frames.pop();
    }

    /// ST
    pub fn top(&self) -> Pointer {
        Pointer::to(self.top_area().at(self.state.top().height))
    }

    /// The new words are live, so each must be tracked or stored next.
    pub fn grow(&mut self, count: i64) -> Flow {
        let (area, height) = (self.top_area(), self.state.top().height);
        if height < self.floor(area) {
            return Err(self.writer.give_up(LiftedReason::Operands));
        }
        if height + count > self.env.memory() {
            return Err(self.writer.give_up(LiftedReason::Room));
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

    pub fn check_room(&mut self) {
        let safepoint = self.safepoint();
        self.writer.emit(Inst::Room(safepoint));
        self.state.grown = 0;
    }

    pub(super) fn shrink(&mut self, count: i64) -> Flow {
        let (area, height) = (self.top_area(), self.state.top().height - count);
        if height
            < if area == Area::GLOBALS {
                LOWEST_TOP
            } else {
                self.live_words(area)[0].start
            }
        {
            return Err(self.writer.give_up(LiftedReason::Operands));
        }
        self.lower_to(height);
        Ok(())
    }

    pub fn lower_to(&mut self, height: i64) {
        self.unmark_from(height.max(self.live_words(self.top_area())[0].start));
        let first_dead = self
            .state
            .span(
                self.top_area(),
                Extent {
                    start: height,
                    end: i64::MAX,
                },
            )
            .start;
        self.state.words.truncate(first_dead);
        self.state.grown = (self.state.grown - (self.state.top().height - height)).max(0);
        let frame = self.state.top_mut();
        (frame.height, frame.layout) =
            (height, self.knowledge.layouts.split(frame.layout, height).0);
    }

    /// `PUSH`
    pub(super) fn reserve(&mut self, count: i64) -> Flow {
        let (start, area) = (self.top(), self.top_area());
        let words = Extent::at(start.base_offset, count);
        let first_fresh = self
            .state
            .fresh
            .zip(self.base(area).constant())
            .map(|(fresh, base)| fresh - base);
        let first_fresh =
            first_fresh.map_or(words.end, |offset| offset.clamp(words.start, words.end));
        self.grow(count)?;
        self.state.top_mut().layout = self.knowledge.layouts.with(self.state.top().layout, words);
        if first_fresh < words.end {
            self.writer.note(LiftedProbe::FreshGlobals);
        }
        if count <= WIDEST_TRACKED {
            for offset in words.start..words.end {
                let is_fresh = offset >= first_fresh;
                self.track(
                    area.at(offset),
                    Value::Number(if is_fresh {
                        Linear::ZERO
                    } else {
                        Linear::UNSET
                    }),
                    is_fresh,
                );
            }
        } else if first_fresh > words.start {
            let cell = self.cell(
                Value::Pointer(start),
                first_fresh - words.start,
                Touch::Write,
            )?;
            self.fill(cell, first_fresh - words.start);
        }
        Ok(())
    }

    pub(super) fn push(&mut self, value: Value) -> Flow {
        let slot = self.top_area().at(self.state.top().height);
        self.grow(1).map(|()| self.track(slot, value, false))
    }

    pub fn push_number(&mut self, number: Linear) -> Flow {
        self.push(Value::Number(number))
    }

    /// The top words, which must be live.
    pub fn operands(&mut self, count: i64) -> Flow<Extent> {
        let words = Extent::at(self.state.top().height - count, count);
        if count > 0 && self.objection(self.top_area(), words).is_some() {
            Err(self.writer.give_up(LiftedReason::Operands))
        } else {
            Ok(words)
        }
    }

    pub fn pop_words(&mut self, count: i64) -> Flow<Words> {
        let (words, area) = (self.operands(count)?, self.top_area());
        let values = (words.start..words.end)
            .map(|offset| self.peek(area.at(offset)))
            .collect();
        self.lower_to(words.start);
        Ok(values)
    }

    pub fn pop(&mut self) -> Flow<Value> {
        Ok(self.pop_words(1)?[0])
    }

    pub fn pop_used(&mut self) -> Flow<Linear> {
        let value = self.pop()?;
        self.used(value)
    }

    pub fn take(&mut self, count: i64) -> Flow<Aggregate> {
        if count <= WIDEST_TRACKED {
            return self.pop_words(count).map(Aggregate::Words);
        }
        let words = self.operands(count)?;
        let cell = self.cell(
            Value::Pointer(Pointer::to(self.top_area().at(words.start))),
            count,
            Touch::Read,
        )?;
        self.lower_to(words.start);
        Ok(Aggregate::Stored(cell, count))
    }

    pub fn give(&mut self, aggregate: Aggregate) -> Flow {
        match aggregate {
            Aggregate::Words(values) => values.into_iter().try_for_each(|value| self.push(value)),
            Aggregate::Stored(_, count) => {
                let start = self.top();
                self.grow(count)?;
                self.deposit(Value::Pointer(start), aggregate)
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
        let slot = known
            .map(|offset| Area::GLOBALS.at(offset))
            .filter(|&slot| self.is_live(slot));
        slot.map_or(value, |slot| Value::Pointer(Pointer::to(slot)))
    }

    /// The pointer, if its words can be reached one by one with no check at run time.
    fn direct(&self, address: Value, count: i64) -> Option<Pointer> {
        let is_direct = |pointer: &Pointer| {
            pointer.slot().is_some() && !matches!(self.role(pointer.area), Role::Borrowed { .. })
        };
        address
            .pointer()
            .filter(|pointer| count <= WIDEST_TRACKED && is_direct(pointer))
    }

    pub fn fetch(&mut self, address: Value, count: i64) -> Flow<Aggregate> {
        let address = self.as_address(address);
        if count == 0 {
            return Ok(Aggregate::Words(Words::new()));
        }
        if let Some(pointer) = self.direct(address, count) {
            let words = self.confine(pointer, count)?;
            return (words.start..words.end)
                .map(|offset| self.read(pointer.area, offset))
                .collect::<Flow<_>>()
                .map(Aggregate::Words);
        }
        let cell = self.cell(address, count, Touch::Read)?;
        if count > WIDEST_TRACKED {
            return Ok(Aggregate::Stored(cell, count));
        }
        Ok(Aggregate::Words(
            (0..count)
                .map(|index| Value::Number(self.load(cell, index)))
                .collect(),
        ))
    }

    pub(super) fn fetch_word(&mut self, address: Value) -> Flow<Value> {
        match self.fetch(address, 1)? {
            Aggregate::Words(values) => Ok(values[0]),
            Aggregate::Stored(cell, _) => Ok(Value::Number(self.load(cell, 0))),
        }
    }

    fn read(&mut self, area: Area, offset: i64) -> Flow<Value> {
        if let Some(fact) = self
            .key
            .facts
            .iter()
            .position(|fact| (fact.holder, fact.offset) == (Some(area), offset))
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

    pub(super) fn deposit(&mut self, address: Value, aggregate: Aggregate) -> Flow {
        let address = self.as_address(address);
        let values = match aggregate {
            Aggregate::Stored(from, count) => {
                let to = self.cell(address, count, Touch::Write)?;
                self.copy(from, to, Linear::number(count));
                return Ok(());
            }
            Aggregate::Words(values) if values.is_empty() => return Ok(()),
            Aggregate::Words(values) => values,
        };
        let count = values.len() as i64;
        if let Some(pointer) = self
            .direct(address, count)
            .filter(|pointer| self.is_tracked(pointer.area))
        {
            for (offset, value) in (self.confine(pointer, count)?.start..).zip(values) {
                self.summarise(pointer.area, Extent::at(offset, 1), Touch::Write);
                self.events
                    .push(Event::Used(pointer.area.at(offset), Touch::Write));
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
