//! The order in which a unit's paths are evaluated.
//!
//! A position is an address inside a nest of scopes: inlined calls and loops. A jump back opens a loop's
//! scope at the jump's own address, so every edge but a loop's closing one leads to a later position. Taking
//! positions in order therefore reaches a join only after all the paths into it.

use tam_machine::{CodeAddress, Word};

use super::facts::Truth;
use super::memory::Reach;
use super::state::State;
use super::{Ended, Evaluator, Flow};
use crate::coverage::Optimisation;
use crate::ir::{Anchor, BlockId, End, Resume, Test};
use crate::value::Value;

const DEEPEST_NEST: usize = 32;
/// Outermost code after a loop or a transfer may never run, and may be part of other entries too.
const LONGEST_AFTERMATH: u32 = 60;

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
    path: Vec<Scope>,
    height: i64,
    lb: Value,
}

/// A path that waits, with its block still open.
pub struct Edge {
    pub block: BlockId,
    pub state: State,
}

impl Evaluator<'_> {
    pub(super) fn explore(&mut self) {
        let _ = self.begin().and_then(|()| self.run());
        while let Some((Position { mut path, .. }, edges)) = self.waiting.pop_first() {
            self.cp = path.pop().map_or(self.cp, |here| here.site);
            self.path = path;
            self.join(edges);
            let _ = self.run();
        }
    }

    fn begin(&mut self) -> Flow {
        match self.world.survey.loop_end(self.cp) {
            Some(end) if self.is_outermost() => self.enter_loop(end, self.cp),
            _ => Ok(()),
        }
    }

    /// Whether this is code that runs once each time the unit is entered. Its loops and calls are left to
    /// units of their own, which are compiled only if they are reached.
    pub(super) fn is_outermost(&self) -> bool {
        self.path.is_empty() && !matches!(self.unit.anchor, Anchor::Routine(_))
    }

    /// Evaluates one path until it ends.
    fn run(&mut self) -> Flow {
        loop {
            self.changed = false;
            if let Some(Scope { kind: Kind::Loop { lap: Lap::Entering, .. }, .. }) = self.path.last() {
                self.open_loop()?;
            }
            if self.unit.instructions >= self.world.unit_size {
                self.unstable |= self.duplicated && !std::mem::replace(&mut self.plan.frugal, true);
                return Err(self.transfer_to(Value::code(self.cp.0)));
            }
            if self.is_outermost() && (!self.headers.is_empty() || self.has_transferred) {
                self.aftermath += 1;
                if self.aftermath > LONGEST_AFTERMATH {
                    return Err(self.transfer_to(Value::code(self.cp.0)));
                }
            }
            self.unit.instructions += 1;
            self.trim()?;
            self.instruction()?;
        }
    }

    pub(super) fn resume(&mut self, edge: Edge) {
        (self.block, self.state) = (edge.block, edge.state);
        self.snapshot = None;
        self.unchecked.clear();
    }

    pub(super) fn suspend(&mut self) -> Edge {
        let state = State::new(self.state.height, self.state.lb);
        Edge { block: self.block, state: std::mem::replace(&mut self.state, state) }
    }

    /// Evaluates `side`, which must end in a jump, where a truth holds; then goes on where it does not.
    pub(super) fn when(&mut self, truth: Truth, side: impl FnOnce(&mut Self) -> Flow) -> Flow {
        let aside = std::mem::replace(&mut self.aside, true);
        let outcome = match truth {
            Truth::Always(true) => side(self).and(Err(Ended)),
            Truth::Always(false) => Ok(()),
            Truth::When(test) => {
                self.branch(test, side);
                Ok(())
            }
        };
        self.aside = aside;
        outcome
    }

    fn branch(&mut self, test: Test, side: impl FnOnce(&mut Self) -> Flow) {
        debug_assert!(self.unchecked.is_empty(), "a branch ahead of its checks");
        let (taken, other) = (self.new_block(None), self.new_block(None));
        let cold = self.unit.blocks[self.block.0].cold;
        (self.unit.blocks[taken.0].cold, self.unit.blocks[other.0].cold) = (cold, cold);
        self.forks.extend([(taken, self.block), (other, self.block)]);
        self.end(End::Branch(test, taken, other));
        let (cp, path, changed, state) = (self.cp, self.path.clone(), self.changed, self.state.clone());
        (self.block, self.snapshot) = (taken, None);
        self.assume(test);
        let outcome = side(self);
        debug_assert!(outcome.is_err(), "a side of a branch that does not end");
        (self.cp, self.path, self.changed) = (cp, path, changed);
        self.resume(Edge { block: other, state });
        self.assume(!test);
    }

    pub(super) fn jump_to(&mut self, target: Value) -> Flow {
        match target.constant().and_then(|target| Word::try_from(target).ok()) {
            Some(target) => self.jump(CodeAddress(target)),
            None => Err(self.transfer_to(target)),
        }
    }

    /// Moves on from the instruction at CP.
    pub(super) fn jump(&mut self, target: CodeAddress) -> Flow {
        if target > self.cp {
            while self
                .path
                .last()
                .is_some_and(|scope| matches!(scope.kind, Kind::Loop { .. }) && scope.site < target)
            {
                self.path.pop();
            }
            return self.arrive(target);
        }
        for (depth, scope) in self.path.iter_mut().enumerate().rev() {
            let Kind::Loop { head, lap } = &mut scope.kind else { break };
            if *head == target {
                if let Lap::Inside(header) = *lap {
                    return Err(self.close_loop(header, target));
                }
                *lap = Lap::Entering;
                self.path.truncate(depth + 1);
                return self.arrive(target);
            }
        }
        if self.is_outermost() || self.path.len() >= DEEPEST_NEST {
            return Err(self.transfer_to(Value::code(target.0)));
        }
        self.enter_loop(self.cp, target)
    }

    fn enter_loop(&mut self, site: CodeAddress, head: CodeAddress) -> Flow {
        self.path.push(Scope { site, kind: Kind::Loop { head, lap: Lap::Entering } });
        if self.should_peel() {
            self.path.pop();
            self.path.push(Scope { site, kind: Kind::Loop { head, lap: Lap::Peeled } });
            self.duplicated = true;
            self.note(Optimisation::Peeling);
        }
        self.arrive(head)
    }

    /// Goes on at an address in the current scopes, or waits there for the paths that come earlier.
    pub(super) fn arrive(&mut self, cp: CodeAddress) -> Flow {
        self.cp = cp;
        if !self.aside && (self.waiting.is_empty() || !self.world.survey.is_label(cp)) {
            return Ok(());
        }
        let path = self.path.iter().copied().chain([Scope { site: cp, kind: Kind::Here }]).collect();
        let position = Position { path, height: self.state.height, lb: self.state.lb.bare() };
        if !self.aside && self.waiting.first_key_value().is_none_or(|(first, _)| *first > position) {
            return Ok(());
        }
        self.settle()?;
        let edge = self.suspend();
        self.waiting.entry(position).or_default().push(edge);
        Err(Ended)
    }

    pub(super) fn transfer_to(&mut self, cp: Value) -> Ended {
        self.transfer(self.resume_at(cp))
    }

    /// Brings the store up to date, and ends the unit.
    pub(super) fn transfer(&mut self, resume: Resume) -> Ended {
        self.has_transferred = true;
        self.finish(End::Transfer(resume))
    }

    pub(super) fn finish(&mut self, end: End) -> Ended {
        if let Err(ended) = self.settle().and_then(|()| self.flush(Reach::Anywhere)) {
            return ended;
        }
        self.spend(0);
        self.end(end)
    }
}
