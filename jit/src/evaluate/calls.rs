//! Calls and returns: inlined, native, or handed to another unit.

use tam_machine::{CodeAddress, LINK_WORDS, Primitive, Word, primitive_base};

use super::flow::{Kind, Scope};
use super::memory::{Place, Reach};
use super::state::Slot;
use super::{Ended, Evaluator, Flow};
use crate::coverage::Optimisation;
use crate::exit::Reason;
use crate::ir::{Anchor, Check, Convention, End, Extent, Inst, Relation, Resume, Writes};
use crate::survey::{Routine, Shape};
use crate::value::{Range, Region, Value};

/// The most instructions that inlining one call may add, and that unrolling a recursion may come to.
const LARGEST_INLINED: u32 = 400;
const LARGEST_UNROLLED: u32 = 300;
const DEEPEST_INLINING: usize = 16;
/// Routines that a `CALLI` tests for before it takes the general way.
const MOST_CANDIDATES: usize = 8;
/// Outermost code ends its unit at a call, unless that would split it for more calls than this.
const MOST_LAZY_CALLS: u32 = 16;
const CLOSURE_WORDS: i64 = 2;
const LINKS: i64 = LINK_WORDS as i64;

impl Evaluator<'_> {
    /// Without a register for the static link, it is a `CALLI`.
    pub(super) fn call(&mut self, target: Value, link: Option<Word>) -> Flow {
        if let Some(target) = target.constant().and_then(|target| Word::try_from(target).ok()) {
            return self.call_known(CodeAddress(target), link);
        }
        self.settle()?;
        let candidates = self.candidates(link.is_none());
        for &candidate in &candidates {
            let matches = self.compare(Relation::Equal, target, Value::code(candidate.0));
            self.when(matches, |this| {
                this.note(Optimisation::ClosureDispatch);
                this.call_known(candidate, link)
            })?;
        }
        if link.is_none() && !self.is_outermost() && !self.refuted(Reason::Closure) {
            return Err(self.leave(Reason::Closure));
        }
        let pb = primitive_base(self.world.code.len());
        self.require(
            target,
            Range::at_most(i64::from(pb.0) - 1),
            if link.is_none() { Reason::Closure } else { Reason::Unusual },
        )?;
        self.push_links(link)?;
        Err(self.transfer_to(target))
    }

    /// The routines seen here, and the others that have their shape.
    fn candidates(&self, is_closure: bool) -> Vec<CodeAddress> {
        let survey = self.world.survey;
        let seen =
            self.world.lessons.seen(self.cp, Reason::Closure).iter().map(|&target| CodeAddress(target));
        let mut candidates: Vec<_> = seen.collect();
        let shape = candidates.first().or(survey.closures.first()).and_then(|&first| survey.shape(first));
        let fits = |each: &CodeAddress| survey.shape(*each) == shape;
        let few = &survey.closures[..survey.closures.len().min(256)];
        if is_closure && !self.is_outermost() && (!candidates.is_empty() || few.iter().all(fits)) {
            let others: Vec<_> =
                few.iter().copied().filter(|each| fits(each) && !candidates.contains(each)).collect();
            candidates.extend(others);
        }
        candidates.truncate(MOST_CANDIDATES);
        candidates
    }

    fn call_known(&mut self, target: CodeAddress, link: Option<Word>) -> Flow {
        let pb = primitive_base(self.world.code.len());
        if target >= pb {
            let Some(primitive) = Primitive::from_number(target.0 - pb.0) else {
                return Err(self.leave(Reason::Unusual));
            };
            return self.primitive(primitive, if link.is_none() { CLOSURE_WORDS } else { 0 });
        }
        let (site, lb) = (self.cp, self.state.lb);
        self.push_links(link)?;
        if let Some(routine) = self.world.survey.routine(target) {
            if self.should_inline(routine) {
                self.duplicated = true;
                self.note(if routine.calls_itself {
                    Optimisation::RecursiveInlining
                } else {
                    Optimisation::Inlining
                });
                self.path.push(Scope { site, kind: Kind::Call { entry: target } });
                return self.arrive(target);
            }
            if let Some(convention) = self.convention(routine) {
                return self.call_natively(target, convention, lb);
            }
        }
        Err(self.transfer_to(Value::code(target.0)))
    }

    fn push_links(&mut self, link: Option<Word>) -> Flow {
        let frame = self.stack(self.state.height - if link.is_none() { CLOSURE_WORDS } else { 0 }, LINKS)?;
        if let Some(register) = link {
            let static_link = self.register(register)?;
            self.write(frame, static_link);
        }
        self.write(frame.plus(1), self.state.lb);
        self.write(frame.plus(2), Value::code(self.cp.0 + 1));
        self.state.lb = frame.address();
        self.complete(frame.offset + LINKS);
        Ok(())
    }

    fn should_inline(&self, routine: &Routine) -> bool {
        let inlined =
            self.path.iter().filter(|scope| scope.kind == Kind::Call { entry: routine.entry }).count() as u32;
        let is_own = matches!(self.unit.anchor, Anchor::Routine(_)) && self.unit.entry == routine.entry;
        let copies = inlined + u32::from(is_own);
        let cost = routine.weight.unwrap_or(routine.size);
        let wanted = match routine.weight {
            Some(weight) => weight <= LARGEST_INLINED && copies < 2,
            None if copies == 0 => !routine.calls_itself && routine.size <= LARGEST_INLINED / 4,
            None => {
                let unrolled = (0..=copies).map(|level| routine.recursive_calls.max(2).saturating_pow(level));
                routine.size.saturating_mul(unrolled.fold(0, u32::saturating_add)) <= LARGEST_UNROLLED
            }
        };
        let fits = self.unit.instructions.saturating_add(cost) <= self.world.unit_size / 2;
        wanted && fits && !self.plan.frugal && !self.is_outermost() && self.path.len() < DEEPEST_INLINING
    }

    /// How to call a routine natively, if that is possible and worth compiling it for.
    fn convention(&self, routine: &Routine) -> Option<Convention> {
        let shape = routine.shape?;
        let summary = self.world.summaries.get(&routine.entry).copied();
        let pays = routine.weight.is_none() || routine.uses > MOST_LAZY_CALLS || !self.is_outermost();
        let wanted = self.world.open && pays;
        let words = Extent::at(self.state.height - LINKS - i64::from(shape.arguments), shape.results.into());
        let writes = summary.or(wanted.then_some(Writes::Nothing))?;
        self.could_exist(self.own, words).then_some(Convention { shape, writes })
    }

    fn call_natively(&mut self, entry: CodeAddress, convention: Convention, lb: Value) -> Flow {
        let frame = Slot { region: self.own, offset: self.state.height - LINKS };
        let result = frame.plus(-i64::from(convention.shape.arguments));
        self.claim(self.own, Extent::at(result.offset, convention.shape.results.into()));
        self.settle()?;
        let arguments =
            (-convention.arguments_in_registers()..0).map(|offset| self.fetch(frame.plus(offset))).collect();
        self.flush(Reach::Anywhere)?;
        self.spend(0);
        let returned: Vec<_> = (0..convention.returned_values()).map(|_| self.given()).collect();
        self.note(Optimisation::NativeCall);
        self.commit(Inst::Call { entry, frame: frame.offset, arguments, returned: returned.clone() });
        self.unit.callees.push(entry);
        self.forget_after_call(result, convention.writes);

        let (results, links) = returned.split_at(convention.results_in_registers() as usize);
        (0..).zip(results).for_each(|(index, &temp)| self.write(result.plus(index), Value::temp(temp)));
        self.state.height = result.offset + i64::from(convention.shape.results);
        self.state.lb = lb;
        let site = self.cp;
        self.cp = site + 1;
        self.changed = false;
        if let &[dynamic_link, return_address] = links {
            self.check_links(Value::temp(dynamic_link), Value::temp(return_address))?;
        }
        if self.world.survey.uses_heap {
            let heap_top = self.heap_top();
            self.check(Check::Room(heap_top), Reason::Room);
        }
        self.cp = site;
        self.jump(site + 1)
    }

    /// Nothing stays in a register across a call: loading it again costs less than saving it.
    fn forget_after_call(&mut self, first: Slot, writes: Writes) {
        let callee = Reach::Words(self.own, Extent { start: first.offset, end: i64::MAX });
        self.note_write(callee);
        let lost = self.slots(|slot, cell| cell.value().term.is_some() || self.reaches(callee, slot));
        lost.into_iter().for_each(|slot| self.release(slot));
        self.state.facts.clear();
        match writes {
            Writes::Nothing => {}
            Writes::Globals(extent) if self.own == Region::Global => {
                self.overwrite(Reach::Words(self.own, extent))
            }
            Writes::Globals(extent) if !self.plain => {
                self.claim(Region::Global, extent);
                self.overwrite(Reach::Words(Region::Global, extent));
            }
            _ => self.overwrite(Reach::Anywhere),
        }
    }

    /// Follows a callee that returned somewhere other than here.
    fn check_links(&mut self, lb: Value, cp: Value) -> Flow {
        self.note(Optimisation::CheckedLinks);
        for (found, expected) in [(lb, self.state.lb), (cp, Value::code(self.cp.0))] {
            let intact = self.compare(Relation::Equal, found, expected);
            self.when(!intact, |this| {
                this.unit.blocks[this.block.0].cold = true;
                Err(this.transfer(Resume { lb, ..this.resume_at(cp) }))
            })?;
        }
        Ok(())
    }

    pub(super) fn leave_routine(&mut self, results: i64, arguments: i64) -> Flow {
        let frame = self.state.lb;
        let from = Place::Slots(self.stack(self.state.height - results, results)?);
        let links = self.locate(frame.plus(1), 2, true)?;
        let &[lb, cp] = &self.read_all(links, 2)?[..] else { return Err(self.leave(Reason::Unusual)) };
        let top = frame.plus(results - arguments);
        if top.term.is_some() || top.region() != self.own {
            return self.leave_unknown_frame(from, results, Resume { cp, st: top, lb });
        }
        self.room(top.offset)?;
        let to = self.stack(top.offset - results, results)?;
        let call = self.path.iter().rposition(|scope| matches!(scope.kind, Kind::Call { .. }));
        if let (None, Anchor::Routine(convention)) = (call, self.unit.anchor)
            && convention.shape == (Shape { results: results as Word, arguments: arguments as Word })
            && frame.offset == 0
        {
            return self.return_natively(convention, from, to, [lb, cp]);
        }
        self.copy(from, Place::Slots(to), results)?;
        self.complete(top.offset);
        self.state.lb = lb;
        match call.map(|depth| (depth, self.path[depth].site)) {
            Some((depth, site)) if cp.same(Value::code(site.0 + 1)) => {
                self.path.truncate(depth);
                self.cp = site;
                self.jump(site + 1)
            }
            _ => Err(self.transfer_to(cp)),
        }
    }

    /// A `RETURN` whose LB is not a known distance from ST.
    fn leave_unknown_frame(&mut self, from: Place, results: i64, resume: Resume) -> Flow {
        let heap_top = self.heap_top();
        let full = self.compare(Relation::Less, heap_top, resume.st);
        self.guard(!full, Reason::Room)?;
        self.require(resume.st, Range::at_least(results), Reason::Address)?;
        self.copy(
            from,
            Place::Somewhere { address: resume.st.plus(-results), reach: Reach::Anywhere },
            results,
        )?;
        self.complete(self.state.height);
        Err(self.transfer(resume))
    }

    fn return_natively(&mut self, convention: Convention, from: Place, to: Slot, links: [Value; 2]) -> Flow {
        // The result may land on the links, which have been read; that is no news to the caller.
        let writes = self.unit.writes;
        self.copy(from, Place::Slots(to), convention.shape.results.into())?;
        self.unit.writes = writes;
        self.complete(self.state.height);
        self.settle()?;
        let mut values = Vec::new();
        for index in 0..convention.results_in_registers() {
            values.push(self.fetch(to.plus(index)));
            // The caller stores it, if it has to.
            self.state.cells.remove(&to.plus(index));
        }
        values.extend(links.into_iter().filter(|_| convention.returns_links()));
        self.note(Optimisation::NativeReturn);
        Err::<(), Ended>(self.finish(End::Return(values)))
    }
}
