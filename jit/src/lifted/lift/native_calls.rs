//! The two sides of a call between functions.

use super::areas::{Ground, Role};
use super::calls::Activation;
use super::keys::Choice;
use super::knowledge::{Context, Demand, Kind};
use super::layout::Layout;
use super::stack::Parcel;
use super::state::{Area, Edge, Frame, Pointer, Reach, Touch, Value};
use super::{Ended, Flow, Lifter};
use crate::analysis::routines::RoutineId;
use crate::analysis::value::Extent;
use crate::coverage::Technique;
use crate::lifted::ir;
use crate::lifted::ir::{Call, End, FunctionId, Inst, Place};
use crate::lifted::linear::Linear;

/// A longer result goes through the store.
const MOST_RESULTS: i64 = 6;
const TOUCHES: [Touch; 2] = [Touch::Read, Touch::Write];

impl Lifter<'_> {
    fn results_in_registers(&self, routine: RoutineId) -> usize {
        Some(self.world.routines[routine].results()).filter(|&count| count <= MOST_RESULTS).unwrap_or(0)
            as usize
    }

    /// The first block takes the parameters, and loads the bases of outer frames.
    pub(super) fn lift_function(&mut self) {
        let (routine, entry, body) = (self.key.routine, self.new_block(), self.new_block());
        self.end(End::Jump(body, Vec::new()));
        self.block = body;
        if routine == RoutineId::MAIN {
            self.grounds.push(Ground { role: Role::Own, owner: routine, base: Some(Linear::ZERO) });
            self.state.frames.push(Frame { height: 0, layout: Layout::default(), marked: i64::MIN });
            self.state.fresh = Some(0);
        } else {
            self.receive(entry);
        }
        self.function.results = self.results_in_registers(routine);
        // A loop of tail calls starts with that check anyway.
        if self.knowledge.units[self.id.0].loops.get(&Context::default()) != Some(&true)
            || self.has_unsafe_entry()
        {
            self.check_room();
        }
        let is_sole = self.knowledge.clones(routine) == 1;
        let (context, inlined) = (Context::default(), None);
        self.activate(
            Activation { routine, context, inlined, tail: None, header: None, own_depth: 0, is_sole },
            None,
        );
    }

    /// Whether the way into a loop could store the static link before the room for it is checked.
    fn has_unsafe_entry(&self) -> bool {
        self.world.routines[self.key.routine].has_link
    }

    fn receive(&mut self, entry: ir::BlockId) {
        self.survey_outer_areas();
        self.origin = self.new_parameter(entry);
        self.grounds.push(Ground { role: Role::Own, owner: self.key.routine, base: Some(self.origin) });
        let mut words = Vec::new();
        for offset in self.parameters(&self.key) {
            let parameter = self.new_parameter(entry);
            match self.key.own_fact(offset) {
                Some(fact) => self.grounds[Area::of_fact(fact).index()].base = Some(parameter),
                None => words.push((offset, Value::Number(parameter))),
            }
        }
        let facts = self.key.facts.iter().enumerate().filter(|(_, fact)| fact.holder.is_none());
        words.extend(facts.map(|(index, fact)| (fact.offset, self.value_of_fact(index))));
        self.open_frame(None, words.into_iter());
    }

    pub(super) fn return_natively(&mut self, parcel: Parcel) -> Ended {
        self.empty_frame();
        let mut results = Vec::new();
        match parcel {
            Parcel::Words(values) if self.function.results > 0 => {
                results.extend(values.iter().map(|&value| self.released(value)))
            }
            Parcel::Words(values) => {
                for (index, value) in (0..).zip(values) {
                    let cell = self.cell_of_result();
                    self.release(value);
                    self.store(cell, index, value);
                }
            }
            Parcel::Stored(from, count) => {
                let to = self.cell_of_result();
                self.copy(from, to, Linear::number(count));
            }
        }
        self.forget(|_, _| true);
        self.spend_down_to(0);
        self.end(End::Return(results))
    }

    pub(super) fn call_natively(&mut self, id: RoutineId, link: Option<Value>) -> Flow<Edge> {
        let (routine, area, call) = (&self.world.routines[id], self.top_area(), self.open_call(id));
        let (words, lb) = (self.operands(routine.arguments)?, self.number(Value::Pointer(self.top())));
        let addresses =
            self.addresses_in(area, words).into_iter().map(|(offset, value)| (offset - words.end, value));
        let given: Vec<_> =
            addresses.chain(link.filter(|link| !link.is_number()).map(|link| (0, link))).collect();
        // The callee's view of this frame ends below the arguments.
        let height = std::mem::replace(&mut self.state.top_mut().height, words.start);
        let choice = self.choose(id, &given);
        self.state.top_mut().height = height;

        let (offsets, mut arguments) = (self.parameters(&choice.key), vec![lb]);
        let values: Vec<Value> = offsets
            .iter()
            .filter_map(
                |&offset| if offset == 0 { link } else { Some(self.peek(area.at(words.end + offset))) },
            )
            .collect();
        let is_passed = |offset: i64| offsets.contains(&offset) || choice.key.own_fact(offset).is_some();
        if (-routine.arguments..0).any(|offset| !is_passed(offset)) {
            self.forget(|_, word| {
                word.slot.area == area
                    && words.has(word.slot.offset)
                    && !is_passed(word.slot.offset - words.end)
            });
            self.function.aliases.push([self.place(area, words), Place::Words(id, words.moved(-words.end))]);
        }
        self.lower_to(words.start);
        for (offset, value) in offsets.iter().zip(values) {
            let is_known = choice.key.own_fact(*offset).is_some();
            arguments.push(if is_known { self.number(value) } else { self.released(value) });
        }

        let callee = self.knowledge.function(choice.key.clone());
        self.hand_over(callee, &choice)?;
        self.note(Technique::NativeCall);
        let results: Vec<_> =
            (0..self.results_in_registers(id)).map(|_| self.function.new_temp(None)).collect();
        self.spend_down_to(0);
        let station = self.station();
        self.emit(Inst::Call(Box::new(Call { callee, arguments, results: results.clone(), call, station })));
        self.state.fresh = None;
        self.assume_marked();
        results.iter().try_for_each(|&result| self.push_number(result.into()))?;
        if results.is_empty() && routine.results() > 0 {
            let returned = Extent::at(words.start, routine.results());
            self.function
                .aliases
                .push([self.place(area, returned), Place::Words(id, returned.moved(-words.end))]);
            self.grow(routine.results())?;
        }
        Ok(self.suspend())
    }

    /// Makes good what the callee's key says, and brings the store up to date for what it may touch.
    fn hand_over(&mut self, callee: FunctionId, choice: &Choice) -> Flow {
        let (summary, told) = (self.knowledge.units[callee.0].summary.clone(), choice.told());
        let globals = (Kind::Frame(RoutineId::MAIN), Value::Pointer(Pointer::to(Area::GLOBALS.at(0))));
        let named = choice.key.facts.iter().map(|fact| fact.kind).zip(choice.values.iter().copied());
        for (index, ((kind, value), touched)) in
            [globals].into_iter().chain(named).zip(&summary.words).enumerate()
        {
            let touches = || TOUCHES.into_iter().filter(|&touch| touched[touch as usize].hull().is_some());
            match (kind, value) {
                (Kind::Frame(owner), Value::Pointer(Pointer { area, .. })) => {
                    self.knowledge.lower_bounds(callee, Area(index as u16), self.bounds(area));
                    for touch in touches() {
                        touched[touch as usize]
                            .pieces()
                            .iter()
                            .for_each(|&words| self.expose(Reach::Words(area, words), touch, &told));
                        if owner != RoutineId::MAIN {
                            self.note(Technique::OuterFrame);
                        }
                    }
                }
                (Kind::Lent(size), Value::Pointer(pointer)) if touches().next().is_some() => {
                    let words = self.lend(pointer, size, choice, index - 1)?;
                    self.function
                        .aliases
                        .push([self.place(pointer.area, words), Place::Lent(callee, index - 1)]);
                    touches().for_each(|touch| self.expose(Reach::Words(pointer.area, words), touch, &told));
                }
                (Kind::Code(_), _) => self.note(Technique::KnownClosure),
                _ => {}
            }
        }
        for touch in TOUCHES.into_iter().filter(|&touch| summary.is_loose[touch as usize]) {
            self.expose(Reach::Escaped, touch, &[]);
        }
        for slot in told {
            if self.frame_index(slot.area).is_some() && self.state.get(slot).is_none() {
                self.knowledge.has_grown |=
                    self.knowledge.changeable.insert((self.owner(slot.area), slot.offset));
            }
        }
        Ok(())
    }

    /// Guards the words that the callee takes for granted at a pointer.
    fn lend(&mut self, pointer: Pointer, size: Option<i64>, choice: &Choice, fact: usize) -> Flow<Extent> {
        let fact = choice.key.facts[fact];
        let holder = fact.holder.and_then(|holder| choice.values[holder.index() - 1].pointer());
        let parameter = (holder.map_or(choice.key.routine, |frame| self.owner(frame.area)), fact.offset);
        let demanded = if let Demand::Words(count) = self.knowledge.demand(parameter) { count } else { 1 };
        let words = self.confine(pointer, size.unwrap_or(demanded))?;
        if !matches!(self.role(pointer.area), Role::Lent { .. }) {
            self.knowledge.lend(self.owner(pointer.area), words);
        }
        self.note(Technique::LentWords);
        Ok(words)
    }
}
