//! The two sides of a call between functions.
//!
//! A function takes LB, and then its arguments and its static link in registers. It gives its
//! result in registers too. Long arguments and long results go through the store, where the machine
//! has them.
//!
//! The caller must also make good what the callee takes for granted. It guards the variables that
//! it lends, and exposes the words that the callee's summary says it may touch.
//!
//! ```text
//! proc bump(var x: Integer) ~ x := x + 1;   ...   bump(var a[i])
//!
//! guard that i is in a         the callee demands one word, and does not check it
//! store the tracked words of a, and forget them, since the callee reads and writes that word
//! call bump(LB+4, a+i)
//! ```

use super::Memory;
use super::areas::HeldAddress;
use super::keys::Choice;
use super::transfers::Aggregate;
use crate::analysis::routines::{Routine, RoutineId};
use crate::analysis::value::{Extent, Temp};
use crate::coverage::LiftedProbe;
use crate::lifted::ir::{BlockId, Call, End, FunctionId, Inst, Place};
use crate::lifted::lift::key::{Key, KnownAddress};
use crate::lifted::lift::knowledge::{Demand, Parameter, Summary};
use crate::lifted::lift::value::{Area, Pointer, Reachable, Slot, Touch, Value};
use crate::lifted::lift::writer::{Ended, Flow};
use crate::lifted::linear::Linear;

/// A result of more words than this goes through the store.
const MAX_RESULTS_IN_REGISTERS: i64 = 6;
/// With more words of arguments than this, only the last few and the known ones go in registers.
const MAX_ARGUMENTS_IN_REGISTERS: i64 = 10;
const LAST_FEW_ARGUMENTS: i64 = 4;

/// The number of results that a routine's functions give in registers: all of them, or none.
fn results_in_registers(routine: &Routine) -> usize {
    match routine.results() {
        count @ ..=MAX_RESULTS_IN_REGISTERS => count as usize,
        _ => 0,
    }
}

/// The function that a call is about to enter.
struct Callee {
    function: FunctionId,
    summary: Summary,
    /// The words of outer frames that the callee's key knows, in the caller's terms.
    known_slots: Vec<Slot>,
}

impl Memory<'_> {
    /// The offsets in its frame of the words that a function takes in registers, after LB.
    fn offsets_in_registers(&self, key: &Key) -> Vec<i64> {
        let routine = &self.env.routines[key.routine];
        let first = if routine.arguments > MAX_ARGUMENTS_IN_REGISTERS {
            -LAST_FEW_ARGUMENTS
        } else {
            -routine.arguments
        };
        let mut offsets = Vec::new();
        for (_, argument) in key.all_known() {
            if argument.holder.is_none() && argument.offset < first {
                offsets.push(argument.offset);
            }
        }
        // The static link is at offset 0, just after the arguments.
        offsets.extend(first..routine.has_link.into());
        offsets.retain(|&offset| {
            let known = key.find(None, offset);
            !known.is_some_and(|area| key.known(area).address.is_constant())
        });
        offsets
    }
}

/// The callee's side.
impl Memory<'_> {
    /// Makes the function's parameters, and opens its frame with them.
    pub(super) fn receive_arguments(&mut self) {
        let routine = &self.env.routines[self.key.routine];
        self.writer.declare_results(results_in_registers(routine));
        self.add_outer_areas();
        self.entry_lb = self.writer.new_parameter(BlockId::ENTRY);
        self.add_own_area(self.key.routine, self.entry_lb);
        let mut words = Vec::new();
        for offset in self.offsets_in_registers(&self.key) {
            let parameter = self.writer.new_parameter(BlockId::ENTRY);
            match self.key.find(None, offset) {
                Some(area) => self.set_base(area, parameter),
                None => words.push((offset, Value::Number(parameter))),
            }
        }
        for (area, argument) in self.key.all_known() {
            if argument.holder.is_none() {
                words.push((argument.offset, self.known_value(area)));
            }
        }
        self.open_frame(None, words);
    }

    /// Ends the path with a return from the function.
    pub fn return_natively(&mut self, result: Aggregate) -> Ended {
        self.empty_frame();
        let has_registers = self.writer.written().results > 0;
        let mut in_registers = Vec::new();
        match result {
            Aggregate::Words(values) if has_registers => {
                for value in values {
                    in_registers.push(self.released(value));
                }
            }
            Aggregate::Words(values) => {
                for (index, value) in (0..).zip(values) {
                    let to = self.result_in_store();
                    self.release(value);
                    self.store(to, index, value);
                }
            }
            Aggregate::Stored { from, count } => {
                let to = self.result_in_store();
                self.copy(from, to, Linear::number(count));
            }
        }
        // What is still tracked lies outside the function, and the caller looks for it in the
        // store.
        self.forget(|_, _| true);
        self.spend_steps();
        self.writer.end(End::Return(in_registers))
    }
}

/// The caller's side.
impl Memory<'_> {
    /// Calls a function of a routine, and leaves its result in the place of its arguments.
    pub fn call_natively(&mut self, callee: RoutineId, link: Option<Value>) -> Flow {
        let routine = &self.env.routines[callee];
        let open_call = self.open_call(callee);
        let words = self.operands(routine.arguments)?;
        let mut arguments = vec![self.callee_lb()];
        let choice = self.choose_for_arguments(callee, words, link);
        arguments.extend(self.pop_arguments(choice.key(), words, link));

        let function = self.knowledge.function(choice.key().clone());
        self.hand_over(function, &choice)?;
        self.note(LiftedProbe::NativeCall);
        let results: Vec<Temp> = (0..results_in_registers(routine))
            .map(|_| self.writer.new_result())
            .collect();
        self.spend_steps();
        let safepoint = self.safepoint();
        self.writer.emit(Inst::Call(Box::new(Call {
            callee: function,
            arguments,
            results: results.clone(),
            call: open_call,
            safepoint,
        })));

        self.state.fresh = None;
        self.assume_marked();
        for &result in &results {
            self.push_number(result.into())?;
        }
        if results.is_empty() && routine.results() > 0 {
            // The callee has stored the result in its place.
            let returned = Extent::at(words.start, routine.results());
            self.alias_with_callee(returned, callee, words.end);
            self.grow(routine.results())?;
        }
        Ok(())
    }

    /// Chooses the key for a call whose arguments are those words of the top frame.
    fn choose_for_arguments(
        &mut self,
        callee: RoutineId,
        words: Extent,
        link: Option<Value>,
    ) -> Choice {
        let mut given = self.addresses_in(self.top_area(), words);
        for address in &mut given {
            address.offset -= words.end;
        }
        if let Some(value) = link
            && !value.is_number()
        {
            given.push(HeldAddress { offset: 0, value });
        }
        // The callee's view of this frame ends below the arguments.
        let height = self.height();
        self.state.top_mut().height = words.start;
        let choice = self.choose(callee, &given);
        self.state.top_mut().height = height;
        choice
    }

    /// Pops the arguments of a call. Gives those that go in registers, and stores the others.
    fn pop_arguments(&mut self, key: &Key, words: Extent, link: Option<Value>) -> Vec<Linear> {
        let area = self.top_area();
        let offsets = self.offsets_in_registers(key);
        let mut values = Vec::with_capacity(offsets.len());
        for &offset in &offsets {
            if offset != 0 {
                values.push(self.peek(area.at(words.end + offset)));
            } else if let Some(link) = link {
                values.push(link);
            }
        }

        let is_known = |offset: i64| key.find(None, offset).is_some();
        let goes_in_store = |offset: i64| !offsets.contains(&offset) && !is_known(offset);
        if (words.start - words.end..0).any(goes_in_store) {
            self.forget(|_, word| {
                word.slot.area == area
                    && words.has(word.slot.offset)
                    && goes_in_store(word.slot.offset - words.end)
            });
            self.alias_with_callee(words, key.routine, words.end);
        }
        self.lower_to(words.start);

        let mut arguments = Vec::with_capacity(values.len());
        for (&offset, value) in offsets.iter().zip(values) {
            if !is_known(offset) {
                self.release(value);
            }
            arguments.push(self.number(value));
        }
        arguments
    }

    /// Makes good what the callee's key says, and exposes the words that the callee may touch.
    fn hand_over(&mut self, function: FunctionId, choice: &Choice) -> Flow {
        let callee = Callee {
            function,
            summary: self.knowledge.summary(function).clone(),
            known_slots: choice.known_slots(),
        };
        self.share_frame(Area::GLOBALS, &callee, Area::GLOBALS);
        for (callee_area, argument) in choice.key().all_known() {
            match (argument.address, choice.pointer_to(callee_area)) {
                (KnownAddress::Frame(_), Some(frame)) => {
                    self.share_frame(frame.area, &callee, callee_area);
                }
                (KnownAddress::Borrowed { size }, Some(pointer)) => {
                    let holder = choice.holder_of(argument);
                    let parameter = Parameter {
                        routine: holder.map_or(choice.key().routine, |frame| self.owner(frame)),
                        offset: argument.offset,
                    };
                    let count = size.unwrap_or_else(|| self.demanded_words(parameter));
                    self.lend(pointer, count, &callee, callee_area)?;
                }
                (KnownAddress::Code(_), _) => self.note(LiftedProbe::KnownClosure),
                _ => {}
            }
        }
        for touch in Touch::ALL {
            if callee.summary.touches_escaped(touch) {
                self.expose(Reachable::Escaped, touch);
            }
        }
        // If a known word is no longer tracked, the callee may write it. Then no key may know it.
        for &slot in &callee.known_slots {
            if self.is_own(slot.area) && !self.state.has(slot) {
                self.knowledge.note_changeable(Parameter {
                    routine: self.owner(slot.area),
                    offset: slot.offset,
                });
            }
        }
        Ok(())
    }

    /// Lets a callee use a frame, or the globals, as its area `callee_area`.
    fn share_frame(&mut self, area: Area, callee: &Callee, callee_area: Area) {
        let bounds = self.bounds(area);
        self.knowledge
            .lower_bounds(callee.function, callee_area, bounds);
        for touch in callee.summary.touches(callee_area) {
            for &words in callee.summary.words(callee_area, touch) {
                self.expose_to_callee(Reachable::Words(area, words), touch, &callee.known_slots);
            }
            if area != Area::GLOBALS {
                self.note(LiftedProbe::OuterFrame);
            }
        }
    }

    /// The words that a callee takes for granted at a `var` parameter whose key gives no size.
    fn demanded_words(&self, parameter: Parameter) -> i64 {
        match self.knowledge.demand(parameter) {
            Demand::Words(count) => count,
            // The next round will choose another key.
            Demand::Indexed | Demand::Escaped => 1,
        }
    }

    /// Lets a callee use `count` words at a pointer as its area `callee_area`, and guards them. An
    /// address that the callee never follows needs no guard.
    fn lend(&mut self, pointer: Pointer, count: i64, callee: &Callee, callee_area: Area) -> Flow {
        if callee.summary.touches(callee_area).next().is_none() {
            return Ok(());
        }
        let area = pointer.area;
        let words = self.confine(pointer, count)?;
        if !self.is_borrowed(area) {
            self.knowledge.note_borrowed(self.owner(area), words);
        }
        self.note(LiftedProbe::BorrowedWords);
        let in_callee = Place::Borrowed(callee.function, callee_area.known_index());
        self.writer.alias(self.place(area, words), in_callee);
        for touch in callee.summary.touches(callee_area) {
            self.expose_to_callee(Reachable::Words(area, words), touch, &callee.known_slots);
        }
        Ok(())
    }
}
