//! Calls and returns: inlined, native, or handed to another unit.

use tam_machine::{CodeAddress, LINK_WORDS, Shape, Word};

use super::Evaluator;
use super::position::{Kind, Scope};
use crate::analysis::routines::Routine;
use crate::coverage::ExactProbe;
use crate::exact::evaluate::memory::{Place, Source};
use crate::exact::evaluate::phase::{Changing, Intact};
use crate::exact::evaluate::regions::Reach;
use crate::exact::evaluate::state::Slot;
use crate::exact::evaluate::writer::{Ended, Flow};
use crate::exact::ir::{
    Check, Convention, Definition, Effect, EntryState, Extent, Relation, Resume, Writes,
};
use crate::exact::value::{Range, Region, Value};
use crate::reasons::ExactReason;

/// Routines that a `CALLI` tests for before it takes the general way.
const MOST_CANDIDATES: usize = 8;
/// Outermost code ends its unit at a call, unless that would split it for more calls than this.
const MOST_LAZY_CALLS: usize = 16;
const LINKS: i64 = LINK_WORDS as i64;

/// No run has the time for more.
const MOST_OPEN_CALLS: i64 = 1 << 60;

/// Where a call's static link comes from.
#[derive(Clone, Copy)]
pub enum Link {
    Register(Word),
    /// A `CALLI` finds it under the address.
    Closure,
    /// A `CALLI` that pops only an address.
    Zero,
}

impl Link {
    /// What the call pops.
    fn words(self) -> i64 {
        match self {
            Link::Register(_) => 0,
            Link::Zero => 1,
            Link::Closure => 2,
        }
    }

    fn is_indirect(self) -> bool {
        self.words() > 0
    }
}

impl Evaluator<'_> {
    pub(super) fn call(&mut self, mut intact: Intact, target: Value, link: Link) -> Flow<Intact> {
        if let Some(target) = target
            .constant()
            .and_then(|target| Word::try_from(target).ok())
        {
            return self.call_known(intact, CodeAddress(target), link);
        }
        self.memory.writer.settle();
        for candidate in self.candidates(link.is_indirect()) {
            let matches =
                self.memory
                    .writer
                    .compare(Relation::Equal, target, Value::code(candidate.0));
            intact = self.when(intact, matches, |this, intact| {
                this.memory.writer.note(ExactProbe::ClosureDispatch);
                this.call_known(intact, candidate, link)
            })?;
        }
        if link.is_indirect()
            && !self.is_outermost()
            && !self.memory.writer.refuted(ExactReason::Closure)
        {
            return Err(self.memory.writer.leave(&intact, ExactReason::Closure));
        }
        let routines = Range::at_most(self.env.code.last_routine().0.into());
        self.memory.writer.require(
            &intact,
            target,
            routines,
            if link.is_indirect() {
                ExactReason::Closure
            } else {
                ExactReason::Unusual
            },
        )?;
        let changing = self.push_links(intact, link)?;
        Err(self.transfer_to(changing, target))
    }

    /// The routines seen here, and the others that have their shape.
    fn candidates(&self, is_closure: bool) -> Vec<CodeAddress> {
        let (code, routines) = (self.env.code, self.env.routines);
        let seen = self
            .env
            .feedback
            .seen(self.memory.writer.cp(), ExactReason::Closure);
        let mut candidates: Vec<_> = seen.iter().map(|&target| CodeAddress(target)).collect();
        let shape = candidates
            .first()
            .or(routines.closures.first())
            .and_then(|&first| routines.shape(code, first));
        let fits = |each: &CodeAddress| routines.shape(code, *each) == shape;
        let few = &routines.closures[..routines.closures.len().min(256)];
        if is_closure && !self.is_outermost() && (!candidates.is_empty() || few.iter().all(fits)) {
            let others: Vec<_> = few
                .iter()
                .copied()
                .filter(|each| fits(each) && !candidates.contains(each))
                .collect();
            candidates.extend(others);
        }
        candidates.truncate(MOST_CANDIDATES);
        candidates
    }

    fn call_known(&mut self, intact: Intact, target: CodeAddress, link: Link) -> Flow<Intact> {
        if target > self.env.code.last_routine() {
            let Some(primitive) = self.env.code.primitive_at(target) else {
                return Err(self.memory.writer.leave(&intact, ExactReason::Unusual));
            };
            return self.primitive(intact, primitive, link.words());
        }
        let lb = self.memory.writer.state.lb();
        let changing = self.push_links(intact, link)?;
        if let Some(routine) = self.env.routines.get(target) {
            if let Some(reason) = self.inlining(routine) {
                self.budget.note_duplication();
                self.memory.writer.note(reason);
                self.scopes.push(Scope {
                    site: self.memory.writer.cp(),
                    kind: Kind::Call { entry: target },
                });
                return Ok(self.memory.writer.builder.move_to(changing, target));
            }
            let pays = routine.recursive_calls > 0
                || routine.uses > MOST_LAZY_CALLS
                || !self.is_outermost();
            if let Some(convention) = self.convention(routine, pays) {
                return self.call_natively(changing, target, convention, lb);
            }
        }
        Err(self.transfer_to(changing, Value::code(target.0)))
    }

    fn push_links(&mut self, intact: Intact, link: Link) -> Flow<Changing> {
        let start = self.memory.writer.state.height() - link.words();
        let frame = self.memory.stack(&intact, start, LINKS)?;
        let static_link = match link {
            Link::Register(register) => Some(self.register(&intact, register)?),
            Link::Zero => Some(Value::ZERO),
            Link::Closure => None,
        };
        let open_calls = self.open_calls();
        let changing = intact.change();
        self.count_calls(&changing, open_calls, 1);
        if let Some(static_link) = static_link {
            self.memory.write(&changing, frame, static_link);
        }
        self.memory
            .write(&changing, frame.plus(1), self.memory.writer.state.lb());
        self.memory.write(
            &changing,
            frame.plus(2),
            Value::code(self.memory.writer.cp().0 + 1),
        );
        self.memory.writer.state.set_lb(&changing, frame.address());
        self.memory
            .writer
            .state
            .complete(&changing, frame.offset + LINKS);
        Ok(changing)
    }

    /// `None` in a dialect that does not count them.
    fn open_calls(&mut self) -> Option<Value> {
        let is_counted = self.env.code.dialect.counts_calls();
        is_counted.then(|| {
            Value::temp(
                self.memory
                    .writer
                    .define(Definition::OpenCalls, Range::new(0, MOST_OPEN_CALLS)),
            )
        })
    }

    fn count_calls(&mut self, changing: &Changing, open_calls: Option<Value>, change: i64) {
        if let Some(open_calls) = open_calls {
            self.memory
                .writer
                .commit(changing, Effect::SetOpenCalls(open_calls.plus(change)));
        }
    }

    /// The part of a `RETURN` that changes anything besides registers.
    fn hand_over(
        &mut self,
        intact: Intact,
        from: Place,
        to: Place,
        results: i64,
    ) -> Flow<Changing> {
        let open_calls = self.open_calls();
        if let Some(open_calls) = open_calls {
            self.memory.writer.require(
                &intact,
                open_calls,
                Range::at_least(1),
                ExactReason::Unusual,
            )?;
        }
        let changing = self.memory.copy(intact, from, to, results)?;
        self.count_calls(&changing, open_calls, -1);
        Ok(changing)
    }

    /// How to call a routine natively, if that is possible and worth compiling it for.
    fn convention(&self, routine: &Routine, pays: bool) -> Option<Convention> {
        let shape = routine.shape?;
        let summary = self.env.summaries.get(&routine.entry).copied();
        let wanted = self.env.open && pays;
        let words = Extent::at(
            self.memory.writer.state.height() - LINKS - i64::from(shape.arguments),
            shape.results.into(),
        );
        let writes = summary.or(wanted.then_some(Writes::Nothing))?;
        self.memory
            .writer
            .regions
            .could_exist(self.memory.writer.regions.own, words)
            .then_some(Convention { shape, writes })
    }

    /// An entry at the start of a routine calls the routine's own unit, so that its body is compiled once.
    pub(super) fn entry_thunk(&mut self, intact: Intact) -> Flow<Intact> {
        let is_fresh_frame = self.interface.start == EntryState::Frame { height: LINKS };
        let routine = self
            .env
            .routines
            .get(self.memory.writer.cp())
            .filter(|_| is_fresh_frame);
        let is_shared = |routine: &&Routine| routine.recursive_calls > 0;
        let Some(convention) = routine
            .filter(is_shared)
            .and_then(|routine| self.convention(routine, true))
        else {
            return Ok(intact);
        };
        self.memory.writer.note(ExactProbe::EntryThunk);
        let before =
            [1, 2].map(|offset| self.memory.fetch(self.memory.writer.regions.slot(offset)));
        let changing = intact.change();
        let [lb, cp] = self
            .emit_call(&changing, self.memory.writer.cp(), convention)
            .unwrap_or(before);
        Err(self.transfer(
            changing,
            Resume {
                lb,
                ..self.memory.writer.resume_at(cp)
            },
        ))
    }

    /// Calls the routine whose frame is on top. Gives the links that it returned by, if it may change them.
    fn emit_call(
        &mut self,
        changing: &Changing,
        entry: CodeAddress,
        convention: Convention,
    ) -> Option<[Value; 2]> {
        let frame = self
            .memory
            .writer
            .regions
            .slot(self.memory.writer.state.height() - LINKS);
        let result = frame.plus(-i64::from(convention.shape.arguments));
        self.memory.writer.regions.check_at_entry(
            result.region,
            Extent::at(result.offset, convention.shape.results.into()),
        );
        self.memory.writer.settle();
        let arguments = (-convention.arguments_in_registers()..0)
            .map(|offset| self.memory.fetch(frame.plus(offset)))
            .collect();
        self.catch_up();
        let returned: Vec<_> = (0..convention.returned_values())
            .map(|_| self.memory.writer.temps.given())
            .collect();
        self.memory.writer.note(ExactProbe::NativeCall);
        self.memory.writer.commit(
            changing,
            Effect::Call {
                entry,
                frame: frame.offset,
                arguments,
                returned: returned.clone(),
            },
        );
        self.interface.callees.push((entry, convention));
        self.forget_after_call(changing, result, convention.writes);

        let (results, links) = returned.split_at(convention.results_in_registers() as usize);
        (0..).zip(results).for_each(|(index, &temp)| {
            self.memory
                .write(changing, result.plus(index), Value::temp(temp))
        });
        self.memory.writer.state.set_height(
            changing,
            result.offset + i64::from(convention.shape.results),
        );
        <[_; 2]>::try_from(links)
            .ok()
            .map(|links| links.map(Value::temp))
    }

    fn call_natively(
        &mut self,
        mut changing: Changing,
        entry: CodeAddress,
        convention: Convention,
        lb: Value,
    ) -> Flow<Intact> {
        let links = self.emit_call(&changing, entry, convention);
        self.memory.writer.state.set_lb(&changing, lb);
        if let Some([dynamic_link, return_address]) = links {
            changing = self.check_links(changing, dynamic_link, return_address)?;
        }
        let intact = self.jump_forward(changing, self.memory.writer.cp() + 1);
        if self.env.uses_heap {
            let heap_top = self.memory.heap_top();
            self.memory
                .writer
                .check(&intact, Check::Room(heap_top), ExactReason::Room);
        }
        Ok(intact)
    }

    /// Nothing stays in a register across a call: loading it again costs less than saving it.
    fn forget_after_call(&mut self, changing: &Changing, first: Slot, writes: Writes) {
        let callee = Reach::Words(
            first.region,
            Extent {
                start: first.offset,
                end: i64::MAX,
            },
        );
        self.memory.note_write(callee);
        let lost = self.memory.writer.state.slots(|slot, cell| {
            cell.value().term.is_some() || self.memory.writer.regions.reaches(callee, slot)
        });
        lost.into_iter().for_each(|slot| self.memory.release(slot));
        self.memory.writer.state.facts.clear();
        match writes {
            Writes::Nothing => {}
            Writes::Globals(extent) if self.memory.writer.regions.own == Region::Global => self
                .memory
                .overwrite(changing, Reach::Words(Region::Global, extent)),
            Writes::Globals(extent) if !self.memory.writer.regions.plain => {
                self.memory
                    .writer
                    .regions
                    .check_at_entry(Region::Global, extent);
                self.memory
                    .overwrite(changing, Reach::Words(Region::Global, extent));
            }
            _ => self.memory.overwrite(changing, Reach::Anywhere),
        }
    }

    /// Follows a callee that returned somewhere other than here.
    fn check_links(&mut self, mut changing: Changing, lb: Value, cp: Value) -> Flow<Changing> {
        self.memory.writer.note(ExactProbe::CheckedLinks);
        for (found, expected) in [
            (lb, self.memory.writer.state.lb()),
            (cp, Value::code(self.memory.writer.cp().0 + 1)),
        ] {
            let unchanged = self.memory.writer.compare(Relation::Equal, found, expected);
            changing = self.when(changing, !unchanged, |this, changing| {
                this.memory.writer.builder.mark_cold();
                Err(this.transfer(
                    changing,
                    Resume {
                        lb,
                        ..this.memory.writer.resume_at(cp)
                    },
                ))
            })?;
        }
        Ok(changing)
    }

    pub(super) fn leave_routine(
        &mut self,
        intact: Intact,
        results: i64,
        arguments: i64,
    ) -> Flow<Intact> {
        let frame = self.memory.writer.state.lb();
        let from = Place::Slots(self.memory.stack(
            &intact,
            self.memory.writer.state.height() - results,
            results,
        )?);
        let links = self
            .memory
            .locate(&intact, frame.plus(1), 2, Source::Register)?;
        let links = self.memory.read_all(&intact, links, 2)?;
        let (lb, cp) = (links[0], links[1]);
        let top = frame.plus(results - arguments);
        if top.term.is_some() || top.region() != self.memory.writer.regions.own {
            return self.leave_unknown_frame(intact, from, results, Resume { cp, st: top, lb });
        }
        self.memory.room(&intact, top.offset)?;
        let to = self.memory.stack(&intact, top.offset - results, results)?;
        let call = self
            .scopes
            .iter()
            .rposition(|scope| matches!(scope.kind, Kind::Call { .. }));
        if let (None, EntryState::Routine(convention)) = (call, self.interface.start)
            && convention.shape
                == (Shape {
                    results: results as Word,
                    arguments: arguments as Word,
                })
            && frame.offset == 0
        {
            // The caller expects a result there, so that write stays out of the summary, which is put back.
            let writes = self.memory.writes;
            let changing = self.hand_over(intact, from, Place::Slots(to), results)?;
            self.memory.writes = writes;
            return Err(self.return_natively(changing, convention, to, [lb, cp]));
        }
        let changing = self.hand_over(intact, from, Place::Slots(to), results)?;
        self.memory.writer.state.complete(&changing, top.offset);
        self.memory.writer.state.set_lb(&changing, lb);
        match call.map(|depth| (depth, self.scopes[depth].site + 1)) {
            Some((depth, after)) if cp.same(Value::code(after.0)) => {
                self.scopes.truncate(depth);
                Ok(self.jump_forward(changing, after))
            }
            _ => Err(self.transfer_to(changing, cp)),
        }
    }

    /// A `RETURN` whose LB is not a known distance from ST.
    fn leave_unknown_frame(
        &mut self,
        intact: Intact,
        from: Place,
        results: i64,
        resume: Resume,
    ) -> Flow<Intact> {
        let heap_top = self.memory.heap_top();
        let full = self
            .memory
            .writer
            .compare(Relation::Less, heap_top, resume.st);
        self.memory
            .writer
            .guard(&intact, !full, ExactReason::Room)?;
        self.memory.writer.require(
            &intact,
            resume.st,
            Range::at_least(results),
            ExactReason::Address,
        )?;
        let to = Place::Somewhere {
            address: resume.st.plus(-results),
            reach: Reach::Anywhere,
        };
        let changing = self.hand_over(intact, from, to, results)?;
        self.memory
            .writer
            .state
            .complete(&changing, self.memory.writer.state.height());
        Err(self.transfer(changing, resume))
    }

    fn return_natively(
        &mut self,
        changing: Changing,
        convention: Convention,
        result: Slot,
        links: [Value; 2],
    ) -> Ended {
        self.memory
            .writer
            .state
            .complete(&changing, self.memory.writer.state.height());
        self.memory.writer.settle();
        let mut values = Vec::new();
        for index in 0..convention.results_in_registers() {
            values.push(self.memory.fetch(result.plus(index)));
            // The caller stores it, if it has to.
            self.memory.writer.state.forget(result.plus(index));
        }
        values.extend(links.into_iter().filter(|_| convention.returns_links()));
        self.memory.writer.note(ExactProbe::NativeReturn);
        self.catch_up();
        self.memory.writer.end_with_return(values)
    }
}
