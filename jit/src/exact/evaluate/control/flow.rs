//! The order in which a unit's paths are evaluated.
//!
//! A jump back opens a loop's scope at the jump's own address, so every edge but a loop's closing one leads to a later position. Taking
//! positions in order therefore reaches a join only after all the paths into it.

use tam_machine::{CodeAddress, Instruction, Op, Primitive, Word};

use super::Evaluator;
use super::position::{Kind, Lap, Position, Scope};
use crate::coverage::ExactProbe;
use crate::exact::evaluate::phase::{Changing, Intact, Phase};
use crate::exact::evaluate::regions::Reach;
use crate::exact::evaluate::temps::Truth;
use crate::exact::evaluate::writer::{Ended, Flow};
use crate::exact::ir::{EntryState, Relation, Resume};
use crate::exact::value::Value;

const DEEPEST_NEST: usize = 32;

impl Evaluator<'_> {
    pub(super) fn follow_all_paths(&mut self, intact: Intact) {
        let mut ended = match self.entry_thunk(intact) {
            Ok(intact) => {
                if let Some(end) = self
                    .env
                    .labels
                    .loop_end(self.memory.writer.cp())
                    .filter(|_| self.is_outermost())
                {
                    self.enter_loop(end, self.memory.writer.cp());
                }
                self.follow(intact)
            }
            Err(ended) => ended,
        };
        while let Some((Position { mut scopes, .. }, edges)) = self.waiting.pop_first() {
            scopes.pop();
            self.scopes = scopes;
            let intact = self.memory.join(ended, edges);
            ended = self.follow(intact);
        }
    }

    /// Whether this is code that runs once each time the unit is entered. Its loops and calls are left to
    /// units of their own, which are compiled only if they are reached.
    pub(super) fn is_outermost(&self) -> bool {
        self.scopes.is_empty() && !matches!(self.interface.start, EntryState::Routine(_))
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
        if let Some(Scope {
            kind: Kind::Loop {
                lap: Lap::Entering, ..
            },
            ..
        }) = self.scopes.last()
        {
            intact = self.open_loop(intact)?;
        }
        let is_spent = self.budget.is_spent(self.memory.writer.builder.bulk());
        if is_spent && self.budget.has_duplicated() && !self.plan.is_minimal {
            (self.plan.is_minimal, self.plan.outdated) = (true, true);
        }
        if is_spent || self.is_call_after_loop() || !self.budget.admit(self.is_outermost()) {
            return Err(self.transfer_to(intact.change(), Value::code(self.memory.writer.cp().0)));
        }
        self.memory.evict();
        self.memory.writer.forget_old_facts();
        self.instruction(intact)
    }

    /// A call would make the register allocator spill what the loop before it uses, so it gets its own unit.
    fn is_call_after_loop(&self) -> bool {
        use Primitive::*;
        let code = self.env.code;
        let calls = match code.builtin(self.memory.writer.cp()) {
            Some(_) => {
                matches!(
                    code.primitive(self.memory.writer.cp()),
                    Some(Get | GetInt | GetEol | Put | PutInt | PutEol)
                )
            }
            None => matches!(
                code.at(self.memory.writer.cp())
                    .and_then(Instruction::opcode),
                Some(Op::Call | Op::CallI)
            ),
        };
        self.is_outermost() && !self.headers.is_empty() && calls
    }

    fn position(&self) -> Position {
        let scopes = self.scopes.iter().copied().chain([Scope {
            site: self.memory.writer.cp(),
            kind: Kind::Here,
        }]);
        Position {
            scopes: scopes.collect(),
            height: self.memory.writer.state.height(),
            lb: self.memory.writer.state.lb().bare(),
        }
    }

    fn is_ahead(&self) -> bool {
        self.env.labels.has(self.memory.writer.cp())
            && self
                .waiting
                .first_key_value()
                .is_some_and(|(first, _)| *first <= self.position())
    }

    fn wait(&mut self, intact: Intact) -> Ended {
        let position = self.position();
        let (edge, ended) = self.memory.writer.suspend(intact);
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
        let to_its_end = |this: &mut Self, phase| {
            side(this, phase).map_or_else(|ended| ended, |next| this.wait(next))
        };
        match truth {
            Truth::Always(true) => Err(to_its_end(self, phase)),
            Truth::Always(false) => Ok(phase),
            Truth::When(test) => {
                let ((phase, other), scopes) = (
                    self.memory.writer.begin_branch(phase, test),
                    self.scopes.clone(),
                );
                let ended = to_its_end(self, phase);
                self.scopes = scopes;
                Ok(self.memory.writer.take_other_side(ended, other))
            }
        }
    }

    /// Counts the step, which leaves ST at `height`, and goes on at the next instruction.
    pub(super) fn next(&mut self, changing: Changing, height: i64) -> Intact {
        self.memory.writer.state.complete(&changing, height);
        self.jump_forward(changing, self.memory.writer.cp() + 1)
    }

    /// Both sides of a `JUMPIF`.
    pub(super) fn fork(
        &mut self,
        changing: Changing,
        taken: Truth,
        target: CodeAddress,
    ) -> Flow<Intact> {
        let here = self.memory.writer.cp();
        let test = self
            .env
            .labels
            .top_test(here)
            .filter(|test| test.exit == here);
        if test.is_some() {
            self.scopes.pop_if(|scope| scope.kind == Kind::Test);
        }
        let changing = self.when(changing, taken, |this, changing| {
            this.jump(changing, target)
        })?;
        let Some(test) = test else {
            return Ok(self.jump_forward(changing, here + 1));
        };
        self.memory.writer.note(ExactProbe::RotatedLoop);
        self.jump_back(changing, test.end, here + 1)
    }

    /// A `JUMP`, which may be a call by a protocol that returns by `JUMPI`.
    pub(super) fn direct_jump(&mut self, changing: Changing, target: Value) -> Flow<Intact> {
        let entry = target
            .constant()
            .and_then(|target| Word::try_from(target).ok())
            .map(CodeAddress);
        // The address after it is taken, and no `RETURN` follows there.
        let (routines, landing) = (self.env.routines, self.memory.writer.cp() + 1);
        let comes_back = routines.closures.binary_search(&landing).is_ok()
            && routines.shape(self.env.code, landing).is_none();
        let Some(entry) = entry.filter(|_| comes_back && !self.is_outermost()) else {
            return self.jump_to(changing, target);
        };
        let kind = Kind::JumpCall { entry };
        let is_recursive = self.scopes.iter().any(|scope| scope.kind == kind);
        if is_recursive || self.plan.is_minimal || self.scopes.len() >= DEEPEST_NEST {
            return Err(self.transfer_to(changing, target));
        }
        self.budget.note_duplication();
        self.scopes.push(Scope {
            site: self.memory.writer.cp(),
            kind,
        });
        Ok(self.memory.writer.builder.move_to(changing, entry))
    }

    /// A `JUMPI`, which may end a jump call.
    pub(super) fn indirect_jump(&mut self, mut changing: Changing, target: Value) -> Flow<Intact> {
        let innermost = self
            .scopes
            .iter()
            .rposition(|scope| !matches!(scope.kind, Kind::Loop { .. }));
        if let Some(depth) =
            innermost.filter(|&depth| matches!(self.scopes[depth].kind, Kind::JumpCall { .. }))
        {
            let landing = self.scopes[depth].site + 1;
            self.memory.writer.settle();
            let returns =
                self.memory
                    .writer
                    .compare(Relation::Equal, target, Value::code(landing.0));
            changing = self.when(changing, returns, |this, changing| {
                this.memory.writer.note(ExactProbe::JumpCall);
                this.scopes.truncate(depth);
                Ok(this.jump_forward(changing, landing))
            })?;
        }
        self.jump_to(changing, target)
    }

    pub(super) fn jump_to(&mut self, changing: Changing, target: Value) -> Flow<Intact> {
        match target
            .constant()
            .and_then(|target| Word::try_from(target).ok())
        {
            Some(target) => self.jump(changing, CodeAddress(target)),
            None => Err(self.transfer_to(changing, target)),
        }
    }

    fn leave_loops(&mut self, target: CodeAddress) {
        let is_left =
            |scope: &mut Scope| matches!(scope.kind, Kind::Loop { .. }) && scope.site < target;
        while self.scopes.pop_if(is_left).is_some() {}
    }

    pub(super) fn jump_forward(&mut self, changing: Changing, target: CodeAddress) -> Intact {
        self.leave_loops(target);
        self.memory.writer.builder.move_to(changing, target)
    }

    pub(super) fn jump(&mut self, changing: Changing, target: CodeAddress) -> Flow<Intact> {
        if target > self.memory.writer.cp() {
            return Ok(self.jump_forward(changing, target));
        }
        let here = self.memory.writer.cp();
        let test = self.env.labels.top_test(target);
        if let Some(test) =
            test.filter(|test| target < test.exit && test.exit < here && here <= test.end)
            && self.scopes.len() < DEEPEST_NEST
        {
            self.leave_loops(test.end);
            self.scopes.push(Scope {
                site: test.end,
                kind: Kind::Test,
            });
            return Ok(self.memory.writer.builder.move_to(changing, target));
        }
        self.jump_back(changing, here, target)
    }

    /// Goes to the head of a loop that ends at `site`.
    fn jump_back(
        &mut self,
        changing: Changing,
        site: CodeAddress,
        target: CodeAddress,
    ) -> Flow<Intact> {
        for (depth, scope) in self.scopes.iter_mut().enumerate().rev() {
            let Kind::Loop { head, lap } = &mut scope.kind else {
                break;
            };
            if *head == target {
                if let Lap::Inside(header) = *lap {
                    return Err(self.close_loop(changing, header, target));
                }
                *lap = Lap::Entering;
                self.scopes.truncate(depth + 1);
                return Ok(self.memory.writer.builder.move_to(changing, target));
            }
        }
        if self.is_outermost() || self.scopes.len() >= DEEPEST_NEST {
            return Err(self.transfer_to(changing, Value::code(target.0)));
        }
        self.enter_loop(site, target);
        Ok(self.memory.writer.builder.move_to(changing, target))
    }

    fn enter_loop(&mut self, site: CodeAddress, head: CodeAddress) {
        self.scopes.push(Scope {
            site,
            kind: Kind::Loop {
                head,
                lap: Lap::Entering,
            },
        });
        if self.should_peel() {
            self.scopes.pop();
            self.scopes.push(Scope {
                site,
                kind: Kind::Loop {
                    head,
                    lap: Lap::Peeled,
                },
            });
            self.budget.note_duplication();
            self.memory.writer.note(ExactProbe::Peeling);
        }
    }

    pub(super) fn transfer_to(&mut self, changing: Changing, cp: Value) -> Ended {
        self.transfer(changing, self.memory.writer.resume_at(cp))
    }

    /// Ends the unit, to go on in another.
    pub(super) fn transfer(&mut self, _: Changing, resume: Resume) -> Ended {
        self.budget.begin_epilogue();
        self.catch_up();
        self.memory.writer.end_with_transfer(resume)
    }

    /// Brings the store and the fuel up to date.
    pub(super) fn catch_up(&mut self) {
        self.memory.writer.settle();
        self.memory.flush(Reach::Anywhere);
        self.memory.writer.spend(0);
    }
}
