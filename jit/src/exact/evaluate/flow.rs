//! The order in which a unit's paths are evaluated.
//!
//! A position is an address inside a nest of scopes: inlined calls and loops. A jump back opens a loop's
//! scope at the jump's own address, so every edge but a loop's closing one leads to a later position. Taking
//! positions in order therefore reaches a join only after all the paths into it.

use std::collections::BTreeMap;

use tam_machine::{CodeAddress, Instruction, Op, Primitive, Word};

use super::facts::Truth;
use super::phase::{Changing, Intact, Phase};
use super::regions::Reach;
use super::trail::{Edge, Ended};
use super::{Evaluator, Flow};
use crate::coverage::Optimisation;
use crate::exact::ir::{Anchor, Relation, Resume};
use crate::exact::value::Value;

const DEEPEST_NEST: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Scope {
    /// The call, or the jump back.
    pub site: CodeAddress,
    pub kind: Kind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    /// The instruction at the site itself, which ends a position.
    Here,
    Call {
        entry: CodeAddress,
    },
    /// A `JUMP` to code that is expected to come back by `JUMPI`.
    Detour {
        entry: CodeAddress,
    },
    /// The copy, at its bottom, of the test of a loop that tests at its top.
    Test,
    Loop {
        head: CodeAddress,
        lap: Lap,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Lap {
    /// A copy of the body ahead of the loop, which does the checks that later laps need not repeat.
    Peeled,
    Entering,
    /// With the index of its header.
    Inside(usize),
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    scopes: Vec<Scope>,
    height: i64,
    lb: Value,
}

pub type Waiting = BTreeMap<Position, Vec<Edge>>;

impl Evaluator<'_> {
    pub(super) fn follow_all_paths(&mut self, intact: Intact) {
        let mut ended = match self.doorway(intact) {
            Ok(intact) => {
                if let Some(end) = self.world.labels.loop_end(self.cp()).filter(|_| self.is_outermost()) {
                    self.enter_loop(end, self.cp());
                }
                self.follow(intact)
            }
            Err(ended) => ended,
        };
        while let Some((Position { mut scopes, .. }, edges)) = self.waiting.pop_first() {
            scopes.pop();
            self.scopes = scopes;
            let intact = self.join(ended, edges);
            ended = self.follow(intact);
        }
    }

    /// Whether this is code that runs once each time the unit is entered. Its loops and calls are left to
    /// units of their own, which are compiled only if they are reached.
    pub(super) fn is_outermost(&self) -> bool {
        self.scopes.is_empty() && !matches!(self.interface.anchor, Anchor::Routine(_))
    }

    /// Evaluates one path until it ends, or has to wait for paths that come earlier.
    fn follow(&mut self, mut intact: Intact) -> Ended {
        loop {
            intact = match self.step(intact) {
                Ok(intact) if self.is_ahead() => return self.wait(intact),
                Ok(intact) => intact,
                Err(ended) => return ended,
            };
        }
    }

    fn step(&mut self, mut intact: Intact) -> Flow<Intact> {
        if let Some(Scope { kind: Kind::Loop { lap: Lap::Entering, .. }, .. }) = self.scopes.last() {
            intact = self.open_loop(intact)?;
        }
        let is_spent = self.budget.is_spent(self.trail.bulk());
        if is_spent && self.budget.has_duplicated() && !self.plan.frugal {
            (self.plan.frugal, self.plan.outdated) = (true, true);
        }
        if is_spent || self.is_call_after_loop() || !self.budget.admit(self.is_outermost()) {
            return Err(self.transfer_to(intact.change(), Value::code(self.cp().0)));
        }
        self.evict();
        self.forget_old_facts();
        self.instruction(intact)
    }

    /// A call would make the register allocator spill what the loop before it uses, so it gets its own unit.
    fn is_call_after_loop(&self) -> bool {
        use Primitive::*;
        let code = self.world.code;
        let calls = match code.builtin(self.cp()) {
            Some(_) => {
                matches!(code.primitive(self.cp()), Some(Get | GetInt | GetEol | Put | PutInt | PutEol))
            }
            None => matches!(code.at(self.cp()).and_then(Instruction::opcode), Some(Op::Call | Op::CallI)),
        };
        self.is_outermost() && !self.headers.is_empty() && calls
    }

    fn position(&self) -> Position {
        let scopes = self.scopes.iter().copied().chain([Scope { site: self.cp(), kind: Kind::Here }]);
        Position { scopes: scopes.collect(), height: self.state.height(), lb: self.state.lb().bare() }
    }

    fn is_ahead(&self) -> bool {
        self.world.labels.has(self.cp())
            && self.waiting.first_key_value().is_some_and(|(first, _)| *first <= self.position())
    }

    fn wait(&mut self, intact: Intact) -> Ended {
        let position = self.position();
        let (edge, ended) = self.suspend(intact);
        self.waiting.entry(position).or_default().push(edge);
        ended
    }

    /// Finishes the instruction by `side` where a truth holds; then goes on where it does not.
    pub(super) fn when<P: Phase>(
        &mut self,
        phase: P,
        truth: Truth,
        side: impl FnOnce(&mut Self, P) -> Flow<Intact>,
    ) -> Flow<P> {
        let to_its_end =
            |this: &mut Self, phase| side(this, phase).map_or_else(|ended| ended, |next| this.wait(next));
        match truth {
            Truth::Always(true) => Err(to_its_end(self, phase)),
            Truth::Always(false) => Ok(phase),
            Truth::When(test) => Ok(self.branch(phase, test, to_its_end)),
        }
    }

    /// Counts the step, which leaves ST at `height`, and goes on at the next instruction.
    pub(super) fn next(&mut self, changing: Changing, height: i64) -> Intact {
        self.state.complete(&changing, height);
        self.jump_forward(changing, self.cp() + 1)
    }

    /// Both sides of a `JUMPIF`.
    pub(super) fn fork(&mut self, changing: Changing, taken: Truth, target: CodeAddress) -> Flow<Intact> {
        let here = self.cp();
        let test = self.world.labels.top_test(here).filter(|test| test.exit == here);
        if test.is_some() {
            self.scopes.pop_if(|scope| scope.kind == Kind::Test);
        }
        let changing = self.when(changing, taken, |this, changing| this.jump(changing, target))?;
        let Some(test) = test else { return Ok(self.jump_forward(changing, here + 1)) };
        self.note(Optimisation::RotatedLoop);
        self.jump_back(changing, test.end, here + 1)
    }

    /// A `JUMP`, which may be a call by a protocol that returns by `JUMPI`.
    pub(super) fn set_out(&mut self, changing: Changing, target: Value) -> Flow<Intact> {
        let entry = target.constant().and_then(|target| Word::try_from(target).ok()).map(CodeAddress);
        // The address after it is taken, and no `RETURN` follows there.
        let (routines, landing) = (self.world.routines, self.cp() + 1);
        let comes_back = routines.closures.binary_search(&landing).is_ok()
            && routines.shape(self.world.code, landing).is_none();
        let Some(entry) = entry.filter(|_| comes_back && !self.is_outermost()) else {
            return self.jump_to(changing, target);
        };
        let kind = Kind::Detour { entry };
        let is_recursive = self.scopes.iter().any(|scope| scope.kind == kind);
        if is_recursive || self.plan.frugal || self.scopes.len() >= DEEPEST_NEST {
            return Err(self.transfer_to(changing, target));
        }
        self.budget.note_duplication();
        self.scopes.push(Scope { site: self.cp(), kind });
        Ok(self.trail.move_to(changing, entry))
    }

    /// A `JUMPI`, which may end a detour.
    pub(super) fn come_back(&mut self, mut changing: Changing, target: Value) -> Flow<Intact> {
        let innermost = self.scopes.iter().rposition(|scope| !matches!(scope.kind, Kind::Loop { .. }));
        if let Some(depth) = innermost.filter(|&depth| matches!(self.scopes[depth].kind, Kind::Detour { .. }))
        {
            let landing = self.scopes[depth].site + 1;
            self.settle();
            let returns = self.compare(Relation::Equal, target, Value::code(landing.0));
            changing = self.when(changing, returns, |this, changing| {
                this.note(Optimisation::Detour);
                this.scopes.truncate(depth);
                Ok(this.jump_forward(changing, landing))
            })?;
        }
        self.jump_to(changing, target)
    }

    pub(super) fn jump_to(&mut self, changing: Changing, target: Value) -> Flow<Intact> {
        match target.constant().and_then(|target| Word::try_from(target).ok()) {
            Some(target) => self.jump(changing, CodeAddress(target)),
            None => Err(self.transfer_to(changing, target)),
        }
    }

    fn leave_loops(&mut self, target: CodeAddress) {
        let is_left = |scope: &mut Scope| matches!(scope.kind, Kind::Loop { .. }) && scope.site < target;
        while self.scopes.pop_if(is_left).is_some() {}
    }

    pub(super) fn jump_forward(&mut self, changing: Changing, target: CodeAddress) -> Intact {
        self.leave_loops(target);
        self.trail.move_to(changing, target)
    }

    pub(super) fn jump(&mut self, changing: Changing, target: CodeAddress) -> Flow<Intact> {
        if target > self.cp() {
            return Ok(self.jump_forward(changing, target));
        }
        let here = self.cp();
        let test = self.world.labels.top_test(target);
        if let Some(test) = test.filter(|test| target < test.exit && test.exit < here && here <= test.end)
            && self.scopes.len() < DEEPEST_NEST
        {
            self.leave_loops(test.end);
            self.scopes.push(Scope { site: test.end, kind: Kind::Test });
            return Ok(self.trail.move_to(changing, target));
        }
        self.jump_back(changing, here, target)
    }

    /// Goes to the head of a loop that ends at `site`.
    fn jump_back(&mut self, changing: Changing, site: CodeAddress, target: CodeAddress) -> Flow<Intact> {
        for (depth, scope) in self.scopes.iter_mut().enumerate().rev() {
            let Kind::Loop { head, lap } = &mut scope.kind else { break };
            if *head == target {
                if let Lap::Inside(header) = *lap {
                    return Err(self.close_loop(changing, header, target));
                }
                *lap = Lap::Entering;
                self.scopes.truncate(depth + 1);
                return Ok(self.trail.move_to(changing, target));
            }
        }
        if self.is_outermost() || self.scopes.len() >= DEEPEST_NEST {
            return Err(self.transfer_to(changing, Value::code(target.0)));
        }
        self.enter_loop(site, target);
        Ok(self.trail.move_to(changing, target))
    }

    fn enter_loop(&mut self, site: CodeAddress, head: CodeAddress) {
        self.scopes.push(Scope { site, kind: Kind::Loop { head, lap: Lap::Entering } });
        if self.should_peel() {
            self.scopes.pop();
            self.scopes.push(Scope { site, kind: Kind::Loop { head, lap: Lap::Peeled } });
            self.budget.note_duplication();
            self.note(Optimisation::Peeling);
        }
    }

    /// The registers, to go on at `cp`.
    pub(super) fn resume_at(&self, cp: Value) -> Resume {
        Resume { cp, st: self.regions.slot(self.state.height()).address(), lb: self.state.lb() }
    }

    pub(super) fn transfer_to(&mut self, changing: Changing, cp: Value) -> Ended {
        self.transfer(changing, self.resume_at(cp))
    }

    /// Ends the unit, to go on in another.
    pub(super) fn transfer(&mut self, _: Changing, resume: Resume) -> Ended {
        self.budget.begin_aftermath();
        self.catch_up();
        self.end_with_transfer(resume)
    }

    /// Brings the store and the fuel up to date.
    pub(super) fn catch_up(&mut self) {
        self.settle();
        self.flush(Reach::Anywhere);
        self.spend(0);
    }
}
