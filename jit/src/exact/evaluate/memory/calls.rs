//! What calls and returns do to the machine, and what crosses a native call in registers.
//!
//! ```text
//!  arguments | static link | dynamic link | return address | locals ... result
//!            ^ LB                                                             ^ ST
//! ```
//!
//! The frames are always in the store, as the interpreter has them. Native frames are only a cache.

use tam_machine::{CodeAddress, LINK_WORDS, Shape};

use super::{AddressSource, Location, Memory};
use crate::coverage::ExactProbe;
use crate::exact::evaluate::areas::Reach;
use crate::exact::evaluate::phase::{Changing, Intact};
use crate::exact::evaluate::state::Slot;
use crate::exact::evaluate::writer::{Ended, Flow};
use crate::exact::ir::{
    Check, Convention, Definition, Effect, EntryState, Extent, Relation, Writes,
};
use crate::exact::value::{Area, Range, Temp, Value};
use crate::reasons::ExactReason;

const LINKS: i64 = LINK_WORDS as i64;
// The offsets of the links in a frame. The static link is at 0.
const DYNAMIC_LINK: i64 = 1;
const RETURN_ADDRESS: i64 = 2;

/// No run has the time to open more calls than this.
const MAX_OPEN_CALLS: i64 = 1 << 60;

/// The links that a `RETURN` follows, named for the registers that they go to.
#[derive(Clone, Copy)]
pub struct Links {
    pub lb: Value,
    pub cp: Value,
}

/// A `RETURN` that has read its links, and has changed nothing yet.
#[derive(Clone, Copy)]
pub struct Return {
    pub links: Links,
    /// ST after the return.
    pub st: Value,
    /// Where the result goes, if LB is a known distance from ST.
    pub destination: Option<Slot>,
    /// The first word of the result, on top of the stack.
    result: Slot,
    result_words: i64,
}

/// The slot of the static link in the frame that is `level` links away.
fn static_link_slot(level: u8) -> Slot {
    Slot {
        area: Area::display(level),
        offset: 0,
    }
}

/// The unit's own entry.
impl Memory<'_> {
    /// Takes in what the unit's entry leaves in registers, with `displays` of L1 to L6. Gives the
    /// temporaries for a routine's arguments, or for a floating unit's LB.
    pub fn receive(&mut self, entry_state: EntryState, displays: u8) -> Vec<Temp> {
        let mut given = Vec::new();
        match entry_state {
            EntryState::Routine(convention) => {
                for offset in -convention.arguments_in_registers()..0 {
                    let argument = self.writer.new_given();
                    self.remember(self.stack_slot(offset), Value::temp(argument));
                    given.push(argument);
                }
            }
            EntryState::Floating => {
                given.push(self.writer.start_floating());
                self.writer.probe(ExactProbe::FloatingUnit);
            }
            EntryState::Absolute { .. } | EntryState::Frame { .. } => {}
        }
        for level in 0..displays {
            self.assume_display_link(level);
            self.writer.probe(ExactProbe::Display);
        }
        if self.writer.areas().may_overlap() {
            self.writer.probe(ExactProbe::PlainUnit);
        }
        given
    }

    /// Whether a location is the static link of the frame `level` links away, and the frame that it
    /// names could be tracked as an area.
    pub fn is_display_link(&self, location: Location, level: u8) -> bool {
        let is_link = matches!(location, Location::Slots(slot) if slot == static_link_slot(level));
        is_link && !self.writer.areas().may_overlap()
    }

    /// Notes that the unit's entry has loaded the static link of the frame `level` links away.
    pub fn assume_display_link(&mut self, level: u8) {
        let next_frame = Value::address(Area::display(level + 1), 0);
        self.remember(static_link_slot(level), next_frame);
    }

    /// The links of the frame that the unit was entered with.
    pub fn own_links(&mut self) -> Links {
        Links {
            lb: self.fetch(self.stack_slot(DYNAMIC_LINK)),
            cp: self.fetch(self.stack_slot(RETURN_ADDRESS)),
        }
    }
}

/// Calls.
impl Memory<'_> {
    /// Claims the words for the links of a call that first pops `popped` words. Gives the new LB.
    pub fn claim_frame(&mut self, intact: &Intact, popped: i64) -> Flow<Slot> {
        self.claim_stack(intact, self.height() - popped, LINKS)
    }

    /// Completes a call by writing its links. With no `static_link`, a closure has left it in
    /// place.
    pub fn push_frame(
        &mut self,
        intact: Intact,
        frame: Slot,
        static_link: Option<Value>,
    ) -> Changing {
        let open_calls = self.open_calls();
        let changing = intact.change();
        if let Some(open_calls) = open_calls {
            self.writer
                .commit(&changing, Effect::SetOpenCalls(open_calls.plus(1)));
        }
        if let Some(static_link) = static_link {
            self.write(&changing, frame, static_link);
        }
        self.write(&changing, frame.plus(DYNAMIC_LINK), self.lb());
        let return_address = Value::code(self.cp().0 + 1);
        self.write(&changing, frame.plus(RETURN_ADDRESS), return_address);
        self.writer.set_lb(&changing, frame.address());
        self.writer.complete_step(&changing, frame.offset + LINKS);
        changing
    }

    /// Reads the number of open calls, in a dialect that counts them.
    fn open_calls(&mut self) -> Option<Value> {
        if !self.env.code.dialect.counts_calls() {
            return None;
        }
        let range = Range::new(0, MAX_OPEN_CALLS);
        Some(Value::temp(
            self.writer.define(Definition::OpenCalls, range),
        ))
    }

    /// The offsets at which the routine whose links are on top will leave its result.
    fn result_extent(&self, shape: Shape) -> Extent {
        let first_argument = self.height() - LINKS - i64::from(shape.arguments);
        Extent::at(first_argument, shape.results.into())
    }

    /// Whether the unit can claim the result of the routine whose links are on top, as a native
    /// call must.
    pub fn can_claim_result(&self, shape: Shape) -> bool {
        let areas = self.writer.areas();
        areas.could_exist(areas.stack_area(), self.result_extent(shape))
    }

    /// Calls the routine whose links are on top, and leaves ST above its result. Gives the links
    /// that the routine returned by, if it may have changed them. LB is left to the caller.
    pub fn call_natively(
        &mut self,
        changing: &Changing,
        entry: CodeAddress,
        convention: Convention,
    ) -> Option<Links> {
        let frame = self.stack_slot(self.height() - LINKS);
        let result_extent = self.result_extent(convention.shape);
        let result = self.stack_slot(result_extent.start);
        self.writer.claim(result.area, result_extent);
        self.writer.settle();
        let arguments = (-convention.arguments_in_registers()..0)
            .map(|offset| self.fetch(frame.plus(offset)))
            .collect();
        self.catch_up();

        let returned: Vec<_> = (0..convention.returned_values())
            .map(|_| self.writer.new_given())
            .collect();
        self.writer.probe(ExactProbe::NativeCall);
        let call = Effect::Call {
            entry,
            frame: frame.offset,
            arguments,
            returned: returned.clone(),
        };
        self.writer.commit(changing, call);
        self.forget_across_call(result);
        self.apply_summary(changing, convention.writes);

        let (results, links) = returned.split_at(convention.results_in_registers() as usize);
        for (index, &temp) in (0..).zip(results) {
            self.write(changing, result.plus(index), Value::temp(temp));
        }
        self.writer.set_height(changing, result_extent.end);
        match *links {
            [lb, cp] => Some(Links {
                lb: Value::temp(lb),
                cp: Value::temp(cp),
            }),
            _ => None,
        }
    }

    /// Forgets the stack from the callee's first argument up. Also forgets every temporary, since
    /// loading a word again costs less than saving a register across the call.
    fn forget_across_call(&mut self, first_argument: Slot) {
        let and_above = Extent {
            start: first_argument.offset,
            end: i64::MAX,
        };
        let callee_stack = Reach::Words(first_argument.area, and_above);
        self.add_to_summary(callee_stack);
        let areas = self.writer.areas();
        let lost = self.writer.state().slots_where(|slot, word| {
            word.value().term.is_some() || areas.reaches(callee_stack, slot)
        });
        for slot in lost {
            self.release(slot);
        }
        self.writer.forget_all_ranges();
    }

    /// Stops trusting the words that a callee's summary says it may have written.
    fn apply_summary(&mut self, changing: &Changing, writes: Writes) {
        let areas = self.writer.areas();
        let reach = match writes {
            Writes::Nothing => return,
            Writes::Globals(extent) if areas.stack_area() == Area::Global => {
                Reach::Words(Area::Global, extent)
            }
            Writes::Globals(extent) if !areas.may_overlap() => {
                // The claim shows that those globals are none of this unit's frames.
                self.writer.claim(Area::Global, extent);
                Reach::Words(Area::Global, extent)
            }
            Writes::Globals(_) | Writes::Anything => Reach::Anywhere,
        };
        self.note_overwritten(changing, reach);
    }

    /// Puts back the LB that the path had before a native call.
    pub fn restore_lb(&mut self, changing: &Changing, lb: Value) {
        self.writer.set_lb(changing, lb);
    }

    /// Checks again what the unit's entry checked: that the unit's stack is below the heap.
    pub fn recheck_room(&mut self, intact: &Intact) {
        let heap_top = self.heap_top();
        self.writer
            .check(intact, Check::Room(heap_top), ExactReason::Room);
    }

    /// Lets the timer stop the run on its way back from a deep recursion.
    pub fn poll_after_call(&mut self, intact: &Intact) {
        self.writer
            .check(intact, Check::FuelAfterCall, ExactReason::Fuel);
    }
}

/// Returns.
impl Memory<'_> {
    /// Starts a `RETURN`. One of the three methods below completes it.
    pub fn begin_return(
        &mut self,
        intact: &Intact,
        result_words: i64,
        argument_words: i64,
    ) -> Flow<Return> {
        let frame = self.lb();
        let result = self.claim_stack(intact, self.height() - result_words, result_words)?;
        let location = self.locate(intact, frame.plus(DYNAMIC_LINK), 2, AddressSource::Register)?;
        let links = self.read_all(intact, location, 2)?;
        let st = frame.plus(result_words - argument_words);
        let destination = match Slot::at(st) {
            Some(top) if top.area == self.writer.areas().stack_area() => {
                self.claim_room(intact, top.offset)?;
                Some(self.claim_stack(intact, top.offset - result_words, result_words)?)
            }
            _ => None,
        };
        Ok(Return {
            links: Links {
                lb: links[0],
                cp: links[1],
            },
            st,
            destination,
            result,
            result_words,
        })
    }

    /// Completes a `RETURN` after which the unit can go on.
    pub fn return_in_place(
        &mut self,
        intact: Intact,
        returning: Return,
        destination: Slot,
    ) -> Flow<Changing> {
        let changing = self.hand_over_result(intact, returning, Location::Slots(destination))?;
        self.writer.complete_step(&changing, returning.st.offset);
        self.writer.set_lb(&changing, returning.links.lb);
        Ok(changing)
    }

    /// Completes a `RETURN` whose LB is not a known distance from ST. The path cannot hold the new
    /// ST, so a transfer must follow, and set the registers.
    pub fn return_from_unknown_frame(
        &mut self,
        intact: Intact,
        returning: Return,
    ) -> Flow<Changing> {
        let Return {
            st, result_words, ..
        } = returning;
        let heap_top = self.heap_top();
        let is_full = self.writer.compare(Relation::Less, heap_top, st);
        self.writer.guard(&intact, !is_full, ExactReason::Room)?;
        self.writer.require(
            &intact,
            st,
            Range::at_least(result_words),
            ExactReason::Address,
        )?;
        let destination = Location::Somewhere {
            address: st.plus(-result_words),
            reach: Reach::Anywhere,
        };
        let changing = self.hand_over_result(intact, returning, destination)?;
        self.writer.complete_step(&changing, self.height());
        Ok(changing)
    }

    /// Completes the `RETURN` of a routine's own unit, which ends the path.
    pub fn return_natively(
        &mut self,
        intact: Intact,
        returning: Return,
        destination: Slot,
        convention: Convention,
    ) -> Ended {
        // The caller expects the result there, so that write stays out of the summary.
        let summary = self.summary;
        let changing = match self.hand_over_result(intact, returning, Location::Slots(destination))
        {
            Ok(changing) => changing,
            Err(ended) => return ended,
        };
        self.summary = summary;
        self.writer.complete_step(&changing, self.height());
        self.writer.settle();

        let mut values = Vec::new();
        for index in 0..convention.results_in_registers() {
            let slot = destination.plus(index);
            values.push(self.fetch(slot));
            // The caller stores the word, if it has to.
            self.writer.forget(slot);
        }
        if convention.returns_links() {
            values.extend([returning.links.lb, returning.links.cp]);
        }
        self.writer.probe(ExactProbe::NativeReturn);
        self.catch_up();
        self.writer.end_with_return(values)
    }

    /// The part of a `RETURN` that changes anything besides registers. Counts no step.
    fn hand_over_result(
        &mut self,
        intact: Intact,
        returning: Return,
        to: Location,
    ) -> Flow<Changing> {
        let open_calls = self.open_calls();
        if let Some(open_calls) = open_calls {
            self.writer.require(
                &intact,
                open_calls,
                Range::at_least(1),
                ExactReason::Unusual,
            )?;
        }
        let from = Location::Slots(returning.result);
        let changing = self.copy(intact, from, to, returning.result_words)?;
        if let Some(open_calls) = open_calls {
            self.writer
                .commit(&changing, Effect::SetOpenCalls(open_calls.plus(-1)));
        }
        Ok(changing)
    }
}
