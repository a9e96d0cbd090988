//! The two sides of a call between functions.

use super::{Activation, Lifter, TailCalls};
use crate::analysis::routines::RoutineId;
use crate::analysis::value::Extent;
use crate::coverage::LiftedProbe;
use crate::lifted::ir;
use crate::lifted::ir::{Call, End, FunctionId, Inst, Place};
use crate::lifted::lift::knowledge::{Context, Demand, Kind};
use crate::lifted::lift::layout::Layout;
use crate::lifted::lift::memory::{Aggregate, AreaInfo, Choice, Role};
use crate::lifted::lift::state::{Area, Edge, Frame, Pointer, Reach, Touch, Value};
use crate::lifted::lift::writer::{Ended, Flow};
use crate::lifted::linear::Linear;
use cranelift_entity::EntityRef;

/// A longer result goes through the store.
const MOST_RESULTS: i64 = 6;
const TOUCHES: [Touch; 2] = [Touch::Read, Touch::Write];

impl Lifter<'_> {
    fn results_in_registers(&self, routine: RoutineId) -> usize {
        Some(self.env.routines[routine].results())
            .filter(|&count| count <= MOST_RESULTS)
            .unwrap_or(0) as usize
    }

    /// The first block takes the parameters, and loads the bases of outer frames.
    pub(super) fn lift_function(&mut self) {
        let (routine, entry, body) = (
            self.memory.key.routine,
            self.memory.writer.new_block(),
            self.memory.writer.new_block(),
        );
        self.memory.writer.end(End::Jump(body, Vec::new()));
        self.memory.writer.block = body;
        if routine == RoutineId::MAIN {
            self.memory.areas.push(AreaInfo {
                role: Role::Own,
                owner: routine,
                base: Some(Linear::ZERO),
            });
            self.memory.state.frames.push(Frame {
                height: 0,
                layout: Layout::default(),
                marked: i64::MIN,
            });
            self.memory.state.fresh = Some(0);
        } else {
            self.receive(entry);
        }
        self.memory.writer.function.results = self.results_in_registers(routine);
        // A loop of tail calls starts with that check anyway.
        if self.memory.knowledge.units[self.memory.id.index()]
            .loops
            .get(&Context::default())
            != Some(&true)
            || self.has_unsafe_entry()
        {
            self.memory.check_room();
        }
        let is_sole = self.memory.knowledge.clones(routine) == 1;
        let (context, inlined) = (Context::default(), None);
        self.activate(
            Activation {
                routine,
                context,
                inlined,
                tail: None,
                tail_calls: TailCalls::Called,
                own_depth: 0,
                is_sole,
            },
            None,
        );
    }

    /// Whether the way into a loop could store the static link before the room for it is checked.
    fn has_unsafe_entry(&self) -> bool {
        self.env.routines[self.memory.key.routine].has_link
    }

    fn receive(&mut self, entry: ir::BlockId) {
        self.memory.survey_outer_areas();
        self.memory.origin = self.memory.writer.new_parameter(entry);
        self.memory.areas.push(AreaInfo {
            role: Role::Own,
            owner: self.memory.key.routine,
            base: Some(self.memory.origin),
        });
        let mut words = Vec::new();
        for offset in self.memory.parameters(&self.memory.key) {
            let parameter = self.memory.writer.new_parameter(entry);
            match self.memory.key.own_fact(offset) {
                Some(fact) => self.memory.areas[Area::of_fact(fact).index()].base = Some(parameter),
                None => words.push((offset, Value::Number(parameter))),
            }
        }
        let facts = self
            .memory
            .key
            .facts
            .iter()
            .enumerate()
            .filter(|(_, fact)| fact.holder.is_none());
        words.extend(facts.map(|(index, fact)| (fact.offset, self.memory.value_of_fact(index))));
        self.memory.open_frame(None, words.into_iter());
    }

    pub(super) fn return_natively(&mut self, aggregate: Aggregate) -> Ended {
        self.memory.empty_frame();
        let mut results = Vec::new();
        match aggregate {
            Aggregate::Words(values) if self.memory.writer.function.results > 0 => {
                results.extend(values.iter().map(|&value| self.memory.released(value)))
            }
            Aggregate::Words(values) => {
                for (index, value) in (0..).zip(values) {
                    let cell = self.memory.cell_of_result();
                    self.memory.release(value);
                    self.memory.store(cell, index, value);
                }
            }
            Aggregate::Stored(from, count) => {
                let to = self.memory.cell_of_result();
                self.memory.copy(from, to, Linear::number(count));
            }
        }
        self.memory.forget(|_, _| true);
        self.memory.spend_down_to(0);
        self.memory.writer.end(End::Return(results))
    }

    pub(super) fn call_natively(&mut self, id: RoutineId, link: Option<Value>) -> Flow<Edge> {
        let (routine, area, call) = (
            &self.env.routines[id],
            self.memory.top_area(),
            self.open_call(id),
        );
        let (words, lb) = (
            self.memory.operands(routine.arguments)?,
            self.memory.number(Value::Pointer(self.memory.top())),
        );
        let addresses = self
            .memory
            .addresses_in(area, words)
            .into_iter()
            .map(|(offset, value)| (offset - words.end, value));
        let given: Vec<_> = addresses
            .chain(link.filter(|link| !link.is_number()).map(|link| (0, link)))
            .collect();
        // The callee's view of this frame ends below the arguments.
        let height = std::mem::replace(&mut self.memory.state.top_mut().height, words.start);
        let choice = self.memory.choose(id, &given);
        self.memory.state.top_mut().height = height;

        let (offsets, mut arguments) = (self.memory.parameters(&choice.key), vec![lb]);
        let values: Vec<Value> = offsets
            .iter()
            .filter_map(|&offset| {
                if offset == 0 {
                    link
                } else {
                    Some(self.memory.peek(area.at(words.end + offset)))
                }
            })
            .collect();
        let is_passed =
            |offset: i64| offsets.contains(&offset) || choice.key.own_fact(offset).is_some();
        if (-routine.arguments..0).any(|offset| !is_passed(offset)) {
            self.memory.forget(|_, word| {
                word.slot.area == area
                    && words.has(word.slot.offset)
                    && !is_passed(word.slot.offset - words.end)
            });
            self.memory.writer.function.aliases.push([
                self.memory.place(area, words),
                Place::Words(id, words.moved(-words.end)),
            ]);
        }
        self.memory.lower_to(words.start);
        for (offset, value) in offsets.iter().zip(values) {
            let is_known = choice.key.own_fact(*offset).is_some();
            arguments.push(if is_known {
                self.memory.number(value)
            } else {
                self.memory.released(value)
            });
        }

        let callee = self.memory.knowledge.function(choice.key.clone());
        self.hand_over(callee, &choice)?;
        self.memory.writer.note(LiftedProbe::NativeCall);
        let results: Vec<_> = (0..self.results_in_registers(id))
            .map(|_| self.memory.writer.function.new_temp(None))
            .collect();
        self.memory.spend_down_to(0);
        let safepoint = self.memory.safepoint();
        self.memory.writer.emit(Inst::Call(Box::new(Call {
            callee,
            arguments,
            results: results.clone(),
            call,
            safepoint,
        })));
        self.memory.state.fresh = None;
        self.memory.assume_marked();
        results
            .iter()
            .try_for_each(|&result| self.memory.push_number(result.into()))?;
        if results.is_empty() && routine.results() > 0 {
            let returned = Extent::at(words.start, routine.results());
            self.memory.writer.function.aliases.push([
                self.memory.place(area, returned),
                Place::Words(id, returned.moved(-words.end)),
            ]);
            self.memory.grow(routine.results())?;
        }
        Ok(self.memory.suspend())
    }

    /// Makes good what the callee's key says, and brings the store up to date for what it may touch.
    fn hand_over(&mut self, callee: FunctionId, choice: &Choice) -> Flow {
        let (summary, told) = (
            self.memory.knowledge.units[callee.index()].summary.clone(),
            choice.told(),
        );
        let globals = (
            Kind::Frame(RoutineId::MAIN),
            Value::Pointer(Pointer::to(Area::GLOBALS.at(0))),
        );
        let named = choice
            .key
            .facts
            .iter()
            .map(|fact| fact.kind)
            .zip(choice.values.iter().copied());
        for (index, ((kind, value), touched)) in [globals]
            .into_iter()
            .chain(named)
            .zip(&summary.words)
            .enumerate()
        {
            let touches = || {
                TOUCHES
                    .into_iter()
                    .filter(|&touch| touched[touch as usize].hull().is_some())
            };
            match (kind, value) {
                (Kind::Frame(owner), Value::Pointer(Pointer { area, .. })) => {
                    self.memory.knowledge.lower_bounds(
                        callee,
                        Area(index as u16),
                        self.memory.bounds(area),
                    );
                    for touch in touches() {
                        touched[touch as usize].pieces().iter().for_each(|&words| {
                            self.memory.expose(Reach::Words(area, words), touch, &told)
                        });
                        if owner != RoutineId::MAIN {
                            self.memory.writer.note(LiftedProbe::OuterFrame);
                        }
                    }
                }
                (Kind::Borrowed(size), Value::Pointer(pointer)) if touches().next().is_some() => {
                    let words = self.lend(pointer, size, choice, index - 1)?;
                    self.memory.writer.function.aliases.push([
                        self.memory.place(pointer.area, words),
                        Place::Borrowed(callee, index - 1),
                    ]);
                    touches().for_each(|touch| {
                        self.memory
                            .expose(Reach::Words(pointer.area, words), touch, &told)
                    });
                }
                (Kind::Code(_), _) => self.memory.writer.note(LiftedProbe::KnownClosure),
                _ => {}
            }
        }
        for touch in TOUCHES
            .into_iter()
            .filter(|&touch| summary.touches_escaped[touch as usize])
        {
            self.memory.expose(Reach::Escaped, touch, &[]);
        }
        for slot in told {
            if self.memory.frame_index(slot.area).is_some() && self.memory.state.get(slot).is_none()
            {
                self.memory.knowledge.has_grown |= self
                    .memory
                    .knowledge
                    .changeable
                    .insert((self.memory.owner(slot.area), slot.offset));
            }
        }
        Ok(())
    }

    /// Guards the words that the callee takes for granted at a pointer.
    fn lend(
        &mut self,
        pointer: Pointer,
        size: Option<i64>,
        choice: &Choice,
        fact: usize,
    ) -> Flow<Extent> {
        let fact = choice.key.facts[fact];
        let holder = fact
            .holder
            .and_then(|holder| choice.values[holder.index() - 1].pointer());
        let parameter = (
            holder.map_or(choice.key.routine, |frame| self.memory.owner(frame.area)),
            fact.offset,
        );
        let demanded = if let Demand::Words(count) = self.memory.knowledge.demand(parameter) {
            count
        } else {
            1
        };
        let words = self.memory.confine(pointer, size.unwrap_or(demanded))?;
        if !matches!(self.memory.role(pointer.area), Role::Borrowed { .. }) {
            self.memory
                .knowledge
                .lend(self.memory.owner(pointer.area), words);
        }
        self.memory.writer.note(LiftedProbe::BorrowedWords);
        Ok(words)
    }
}
