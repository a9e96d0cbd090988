//! Where calls and returns lead.
//!
//! Every call writes its links as the machine does. Then it goes on in one of three ways:
//!
//! - It is *inlined*: the path goes on in the routine, inside a new scope.
//! - It is *native*: the code calls the routine's unit, and the path goes on after the call.
//! - It is a *transfer*: the path ends, and an entry at the routine takes over. That entry's
//!   `RETURN` is a transfer too.
//!
//! A call through a closure tests for the routines that it is likely to name, and treats each as a
//! call of that routine.

use tam_machine::{CodeAddress, LINK_WORDS, Shape, Word};

use super::Evaluator;
use super::position::ScopeKind;
use crate::analysis::routines::Routine;
use crate::coverage::ExactProbe;
use crate::exact::evaluate::memory::{Links, Return};
use crate::exact::evaluate::phase::{Changing, Intact};
use crate::exact::evaluate::writer::{Ended, Flow};
use crate::exact::ir::{Callee, Convention, EntryState, Resume, Writes};
use crate::exact::value::{Range, Value};
use crate::optimisations::Optimisation;
use crate::reasons::ExactReason;

/// A call with a computed target tests for at most this many routines.
const MAX_CANDIDATES: usize = 8;
/// Candidates are sought among only this many of the program's closures, to bound the search.
const MAX_CLOSURES_SEARCHED: usize = 256;
/// Outermost code ends its unit at a call, unless the routine has more uses than this, each of
/// which would need a unit of its own.
const MAX_USES_BY_TRANSFER: usize = 16;

/// Where a call's static link comes from.
#[derive(Clone, Copy)]
pub enum StaticLink {
    /// A `CALL` names the register with this number.
    Register(Word),
    /// A `CALLI` finds the link under the routine's address.
    InClosure,
    /// A `CALLI` pops only an address, in a dialect whose closures have no link.
    Zero,
}

impl StaticLink {
    /// The words of the closure that the call pops.
    fn closure_words(self) -> i64 {
        match self {
            StaticLink::Register(_) => 0,
            StaticLink::Zero => 1,
            StaticLink::InClosure => 2,
        }
    }

    fn is_through_closure(self) -> bool {
        self.closure_words() > 0
    }
}

/// Calls.
impl Evaluator<'_> {
    pub(super) fn call(&mut self, intact: Intact, target: Value, link: StaticLink) -> Flow<Intact> {
        match target.constant_word() {
            Some(target) => self.call_known(intact, CodeAddress(target), link),
            None => self.call_computed(intact, target, link),
        }
    }

    fn call_computed(
        &mut self,
        mut intact: Intact,
        target: Value,
        link: StaticLink,
    ) -> Flow<Intact> {
        self.memory.settle();
        let expects_known_closure = link.is_through_closure() && !self.is_outermost();
        let mut candidates = self.targets_seen();
        if expects_known_closure {
            candidates.extend(self.likely_closures(&candidates));
        }
        for candidate in candidates.into_iter().take(MAX_CANDIDATES) {
            let is_target = self.memory.equals(target, Value::code(candidate.0));
            intact = self.split_off(intact, is_target, |this, intact| {
                this.memory.probe(ExactProbe::ClosureDispatch);
                this.call_known(intact, candidate, link)
            })?;
        }

        // Until a run has named another routine here, the code leaves in order to learn of it.
        if expects_known_closure && !self.env.feedback.refutes(self.cp(), ExactReason::Closure) {
            return Err(self.memory.leave(&intact, ExactReason::Closure));
        }
        // A transfer cannot go to a primitive.
        let routines = Range::at_most(self.env.code.last_routine().0.into());
        let reason = if link.is_through_closure() {
            ExactReason::Closure
        } else {
            ExactReason::Unusual
        };
        self.memory.require(&intact, target, routines, reason)?;
        let changing = self.push_frame(intact, link)?;
        Err(self.transfer_to(changing, target))
    }

    /// The routines that runs have called from CP.
    fn targets_seen(&self) -> Vec<CodeAddress> {
        let seen = self.env.feedback.seen(self.cp(), ExactReason::Closure);
        seen.iter().copied().map(CodeAddress).collect()
    }

    /// The other closures that have the shape of the first one `seen`. If none has been seen, gives
    /// all the closures, provided that they have one shape.
    fn likely_closures(&self, seen: &[CodeAddress]) -> Vec<CodeAddress> {
        let routines = self.env.routines;
        let closures = &routines.closures[..routines.closures.len().min(MAX_CLOSURES_SEARCHED)];
        let Some(&model) = seen.first().or(closures.first()) else {
            return Vec::new();
        };
        let shape = routines.shape(self.env.code, model);
        let fits = |closure: &CodeAddress| routines.shape(self.env.code, *closure) == shape;
        if seen.is_empty() && !closures.iter().all(fits) {
            return Vec::new();
        }
        closures
            .iter()
            .copied()
            .filter(|closure| fits(closure) && !seen.contains(closure))
            .collect()
    }

    fn call_known(
        &mut self,
        intact: Intact,
        target: CodeAddress,
        link: StaticLink,
    ) -> Flow<Intact> {
        if target > self.env.code.last_routine() {
            return match self.env.code.primitive_at(target) {
                Some(primitive) => self.primitive(intact, primitive, link.closure_words()),
                None => Err(self.memory.leave(&intact, ExactReason::Unusual)),
            };
        }
        let caller_lb = self.memory.lb();
        let changing = self.push_frame(intact, link)?;
        if let Some(routine) = self.env.routines.get(target) {
            if self.should_inline(routine) {
                self.memory.probe(if !routine.calls_itself {
                    ExactProbe::Inlining
                } else if self.is_first_test_known() {
                    ExactProbe::CountedRecursion
                } else {
                    ExactProbe::RecursiveInlining
                });
                return Ok(self.inline(changing, ScopeKind::Call { entry: target }, target));
            }
            if let Some(convention) = self.native_convention(routine) {
                let callee = Callee {
                    entry: target,
                    convention,
                };
                return self.call_and_go_on(changing, callee, caller_lb);
            }
        }
        Err(self.transfer_to(changing, Value::code(target.0)))
    }

    fn push_frame(&mut self, intact: Intact, link: StaticLink) -> Flow<Changing> {
        let frame = self.memory.claim_frame(&intact, link.closure_words())?;
        let static_link = match link {
            StaticLink::Register(register) => Some(self.register(&intact, register)?),
            StaticLink::Zero => Some(Value::ZERO),
            StaticLink::InClosure => None,
        };
        Ok(self.memory.push_frame(intact, frame, static_link))
    }

    /// How to call natively the routine whose links are on top. Gives `None` if that is impossible,
    /// or if the routine has no unit and is not worth one.
    fn native_convention(&self, routine: &Routine) -> Option<Convention> {
        let shape = routine.shape?;
        let is_worth_a_unit = routine.recursive_calls > 0
            || routine.uses > MAX_USES_BY_TRANSFER
            || !self.is_outermost()
            // Someone who turns inlining off wants to see real calls.
            || !self.env.allows(Optimisation::ExactInlining);
        let writes = match self.env.summaries.get(&routine.entry) {
            Some(&summary) => summary,
            None if is_worth_a_unit && self.env.accepts_new_routines => Writes::Nothing,
            None => return None,
        };
        self.memory
            .can_claim_result(shape)
            .then_some(Convention { shape, writes })
    }

    /// Gives the links that the callee returned by, if it may have changed them.
    fn call_natively(&mut self, changing: &Changing, callee: Callee) -> Option<Links> {
        self.callees.push(callee);
        self.memory
            .call_natively(changing, callee.entry, callee.convention)
    }

    /// Calls natively, and goes on at the next instruction.
    fn call_and_go_on(
        &mut self,
        mut changing: Changing,
        callee: Callee,
        caller_lb: Value,
    ) -> Flow<Intact> {
        let returned_by = self.call_natively(&changing, callee);
        self.memory.restore_lb(&changing, caller_lb);
        if let Some(links) = returned_by {
            self.memory.probe(ExactProbe::CheckedLinks);
            let next = Value::code(self.cp().0 + 1);
            changing = self.follow_links_unless_equal(changing, links, links.lb, caller_lb)?;
            changing = self.follow_links_unless_equal(changing, links, links.cp, next)?;
        }
        let intact = self.advance(changing);
        // The callee may have moved HT.
        if self.env.uses_heap {
            self.memory.recheck_room(&intact);
        }
        if self.entry_state.is_routine() {
            self.memory.poll_after_call(&intact);
        }
        Ok(intact)
    }

    /// Where a link is not what the call wrote, transfers to wherever the callee returned to.
    fn follow_links_unless_equal(
        &mut self,
        changing: Changing,
        links: Links,
        found: Value,
        expected: Value,
    ) -> Flow<Changing> {
        let is_unchanged = self.memory.equals(found, expected);
        self.split_off(changing, !is_unchanged, |this, changing| {
            this.memory.mark_cold();
            Err(this.transfer_by_links(changing, links))
        })
    }

    fn transfer_by_links(&mut self, changing: Changing, Links { lb, cp }: Links) -> Ended {
        let st = self.memory.st();
        self.transfer(changing, Resume { cp, st, lb })
    }

    /// How to call the routine that starts at the unit's entry, if the unit is to be a *thunk*: an
    /// entry that only calls the routine's own unit. A routine that leads to a recursion will have
    /// such a unit anyway, and this way its body is compiled once.
    pub(super) fn thunk_convention(&self) -> Option<Convention> {
        let just_called = EntryState::Frame {
            height: LINK_WORDS.into(),
        };
        let routine = self.env.routines.get(self.entry)?;
        if self.entry_state != just_called || routine.recursive_calls == 0 {
            return None;
        }
        self.native_convention(routine)
    }

    /// Writes the whole of a thunk: the call, and a transfer to where the routine returns to.
    pub(super) fn entry_thunk(&mut self, intact: Intact, convention: Convention) -> Ended {
        self.memory.probe(ExactProbe::EntryThunk);
        let links_before = self.memory.own_links();
        let changing = intact.change();
        let callee = Callee {
            entry: self.entry,
            convention,
        };
        let returned_by = self.call_natively(&changing, callee);
        self.transfer_by_links(changing, returned_by.unwrap_or(links_before))
    }
}

/// Returns.
impl Evaluator<'_> {
    pub(super) fn return_from_routine(
        &mut self,
        intact: Intact,
        results: Word,
        arguments: Word,
    ) -> Flow<Intact> {
        let returning = self
            .memory
            .begin_return(&intact, results.into(), arguments.into())?;
        let Return {
            links: Links { lb, cp },
            st,
            ..
        } = returning;
        let Some(destination) = returning.destination else {
            let changing = self.memory.return_from_unknown_frame(intact, returning)?;
            return Err(self.transfer(changing, Resume { cp, st, lb }));
        };
        if let Some(convention) = self.native_return(Shape { results, arguments }) {
            return Err(self
                .memory
                .return_natively(intact, returning, destination, convention));
        }

        let changing = self
            .memory
            .return_in_place(intact, returning, destination)?;
        if let Some(depth) = self.innermost_inlined_call() {
            let after_call = self.scopes[depth].site + 1;
            if cp.is_same(Value::code(after_call.0)) {
                self.scopes.truncate(depth);
                return Ok(self.jump_forward(changing, after_call));
            }
        }
        Err(self.transfer_to(changing, cp))
    }

    /// The index of the scope of the inlined call that a `RETURN` would end.
    fn innermost_inlined_call(&self) -> Option<usize> {
        self.scopes
            .iter()
            .rposition(|scope| matches!(scope.kind, ScopeKind::Call { .. }))
    }

    /// The unit's convention, if a `RETURN` of this shape ends the unit's own frame as its native
    /// caller expects.
    fn native_return(&self, shape: Shape) -> Option<Convention> {
        let EntryState::Routine(convention) = self.entry_state else {
            return None;
        };
        let is_own_frame = self.innermost_inlined_call().is_none() && self.memory.lb().offset == 0;
        (is_own_frame && convention.shape == shape).then_some(convention)
    }
}
