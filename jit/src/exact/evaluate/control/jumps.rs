//! Jumps, and the scopes that they open and close.
//!
//! Two shapes of code get special care, so that other compilers' templates give much the same
//! native code as the book's. A loop that tests at its top is *rotated*: its jump back is replaced
//! by a copy of the test, so that a lap has one branch. And a *jump call*, a `JUMP` to code that
//! comes back by `JUMPI`, is inlined like a call.
//!
//! ```text
//! top:  test; JUMPIF(0) out             test; if it fails, go out
//!       body                   =>  head: body
//!       JUMP top                        test; if it passes, go to head
//! out:                             out:
//! ```

use tam_machine::{CodeAddress, Op, Word};

use super::Evaluator;
use super::position::{Lap, MAX_SCOPES, Scope, ScopeKind};
use crate::analysis::labels::TopTest;
use crate::coverage::ExactProbe;
use crate::exact::evaluate::phase::{Changing, Intact};
use crate::exact::evaluate::temps::Truth;
use crate::exact::evaluate::writer::Flow;
use crate::exact::value::Value;
use crate::optimisations::Optimisation;

/// A routine is inlined into itself only if its call is this near to its entry.
const MAX_RECURSIVE_DISTANCE: Word = 100;

impl Evaluator<'_> {
    /// Goes on at the next instruction.
    pub(super) fn advance(&mut self, changing: Changing) -> Intact {
        self.jump_forward(changing, self.cp() + 1)
    }

    /// The loop to be rotated whose test starts or ends at an address.
    fn rotated_loop_at(&self, address: CodeAddress) -> Option<TopTest> {
        if !self.env.allows(Optimisation::ExactRotatedLoops) {
            return None;
        }
        self.env.labels.top_test(address)
    }

    /// Both sides of a `JUMPIF` with a fixed target.
    pub(super) fn conditional_jump(
        &mut self,
        changing: Changing,
        is_taken: Truth,
        target: CodeAddress,
    ) -> Flow<Intact> {
        let here = self.cp();
        let rotated = self.rotated_loop_at(here).filter(|test| test.exit == here);
        if rotated.is_some() {
            self.scopes.pop_if(|scope| scope.kind == ScopeKind::Test);
        }
        let changing = self.split_off(changing, is_taken, |this, changing| {
            this.jump(changing, target)
        })?;
        match rotated {
            Some(test) => {
                // The head of a rotated loop is the instruction after its test.
                self.memory.probe(ExactProbe::RotatedLoop);
                self.jump_back(changing, test.end, here + 1)
            }
            None => Ok(self.advance(changing)),
        }
    }

    /// A `JUMP`, which may start a jump call.
    pub(super) fn direct_jump(&mut self, changing: Changing, target: Value) -> Flow<Intact> {
        let is_call = self.env.routines.is_jump_call(self.env.code, self.cp());
        if is_call && !self.env.allows(Optimisation::ExactJumpCalls) {
            return Err(self.transfer_to(changing, target));
        }
        let entry = match target.constant_word() {
            Some(entry) if is_call && self.is_likely_hot(CodeAddress(entry)) => CodeAddress(entry),
            _ => return self.jump_to_value(changing, target),
        };
        let kind = ScopeKind::JumpCall { entry };
        let is_recursive = self.scopes.iter().any(|scope| scope.kind == kind);
        if is_recursive || self.plan.is_minimal() || self.scopes.len() >= MAX_SCOPES {
            return Err(self.transfer_to(changing, target));
        }
        Ok(self.inline(changing, kind, entry))
    }

    /// Whether the jump call at CP is likely to run often: it is in a loop, or it seems to be a
    /// routine's call of itself. With one level inlined, a base case returns without a transfer.
    fn is_likely_hot(&self, entry: CodeAddress) -> bool {
        let call = self.cp();
        // A jump back that passes no return stays within its routine.
        let is_near = (0.max(call.0 - MAX_RECURSIVE_DISTANCE)..call.0).contains(&entry.0);
        let is_return = |at: Word| self.env.code[at as usize].opcode() == Some(Op::JumpI);
        !self.is_outermost() || (is_near && !(entry.0..call.0).any(is_return))
    }

    /// Goes on at `entry`, in a new scope that stands for the call at CP.
    pub(super) fn inline(
        &mut self,
        changing: Changing,
        kind: ScopeKind,
        entry: CodeAddress,
    ) -> Intact {
        self.size.note_duplication();
        let site = self.cp();
        self.scopes.push(Scope { site, kind });
        self.memory.move_to(changing, entry)
    }

    /// A `JUMPI`, which may end a jump call.
    pub(super) fn indirect_jump(&mut self, mut changing: Changing, target: Value) -> Flow<Intact> {
        if let Some(depth) = self.scopes.iter().rposition(|scope| !scope.is_loop())
            && let ScopeKind::JumpCall { .. } = self.scopes[depth].kind
        {
            let landing = self.scopes[depth].site + 1;
            self.memory.settle();
            let comes_back = self.memory.equals(target, Value::code(landing.0));
            changing = self.split_off(changing, comes_back, |this, changing| {
                this.memory.probe(ExactProbe::JumpCall);
                this.scopes.truncate(depth);
                Ok(this.jump_forward(changing, landing))
            })?;
        }
        self.jump_to_value(changing, target)
    }

    /// Jumps within the unit if the target is known, and else transfers.
    pub(super) fn jump_to_value(&mut self, changing: Changing, target: Value) -> Flow<Intact> {
        match target.constant_word() {
            Some(target) => self.jump(changing, CodeAddress(target)),
            None => Err(self.transfer_to(changing, target)),
        }
    }

    fn jump(&mut self, changing: Changing, target: CodeAddress) -> Flow<Intact> {
        let here = self.cp();
        if target > here {
            return Ok(self.jump_forward(changing, target));
        }
        if let Some(test) = self.rotated_loop_at(target) {
            let is_from_body_to_test = target < test.exit && test.exit < here && here <= test.end;
            if is_from_body_to_test && self.scopes.len() < MAX_SCOPES {
                self.leave_loops_before(test.end);
                self.scopes.push(Scope {
                    site: test.end,
                    kind: ScopeKind::Test,
                });
                return Ok(self.memory.move_to(changing, target));
            }
        }
        self.jump_back(changing, here, target)
    }

    pub(super) fn jump_forward(&mut self, changing: Changing, target: CodeAddress) -> Intact {
        self.leave_loops_before(target);
        self.memory.move_to(changing, target)
    }

    /// Closes the innermost scopes, as long as they are loops that end before an address.
    fn leave_loops_before(&mut self, address: CodeAddress) {
        while let Some(scope) = self.scopes.last()
            && scope.is_loop()
            && scope.site < address
        {
            self.scopes.pop();
        }
    }

    /// Goes to the head of a loop that ends at `site`.
    fn jump_back(
        &mut self,
        changing: Changing,
        site: CodeAddress,
        head: CodeAddress,
    ) -> Flow<Intact> {
        if let Some(depth) = self.depth_of_loop(head) {
            let scope = self.scopes[depth];
            if let Some(Lap::Inside(id)) = scope.lap() {
                return Err(self.close_loop(changing, id, head));
            }
            // The peeled lap is over, and the loop itself comes next.
            self.scopes.truncate(depth);
            self.scopes.push(scope.at_lap(Lap::Entering));
        } else if self.is_outermost() || self.scopes.len() >= MAX_SCOPES {
            return Err(self.transfer_to(changing, Value::code(head.0)));
        } else {
            self.enter_loop(site, head);
        }
        Ok(self.memory.move_to(changing, head))
    }

    /// The index of the scope of the loop with this head, if only loops lie between it and the
    /// path.
    fn depth_of_loop(&self, wanted: CodeAddress) -> Option<usize> {
        for (depth, scope) in self.scopes.iter().enumerate().rev() {
            match scope.kind {
                ScopeKind::Loop { head, .. } if head == wanted => return Some(depth),
                ScopeKind::Loop { .. } => {}
                _ => break,
            }
        }
        None
    }
}
