//! Opens and closes loops, and decides which are peeled. The memory layer decides what a loop does
//! with each word.
//!
//! A loop is *tight* if it is short, and holds no other loop and no native call. Such a loop is
//! *peeled*: its first lap is evaluated by itself, so that the loop needs no guard for what that
//! lap has shown.

use tam_machine::CodeAddress;

use super::plan::LoopKey;
use super::position::{Lap, LoopId, Scope, ScopeKind};
use super::{Evaluator, Loop};
use crate::coverage::ExactProbe;
use crate::exact::evaluate::phase::{Changing, Intact};
use crate::exact::evaluate::writer::{Ended, Flow};
use crate::exact::value::Value;
use crate::optimisations::Optimisation;

/// A loop with more instructions than this is not tight.
const MAX_TIGHT_LENGTH: u32 = 300;

impl Evaluator<'_> {
    /// The key of the loop whose scope is innermost.
    fn loop_key(&self) -> LoopKey {
        LoopKey {
            scopes: self
                .scopes
                .iter()
                .map(|scope| scope.at_lap(Lap::Entering))
                .collect(),
            height: self.memory.height(),
        }
    }

    fn set_innermost_lap(&mut self, lap: Lap) {
        if let Some(scope) = self.scopes.last_mut() {
            *scope = scope.at_lap(lap);
        }
    }

    /// Whether loops keep words in registers in this pass.
    fn carries_words(&self) -> bool {
        !self.plan.is_pessimistic() && self.env.allows(Optimisation::ExactCarriedWords)
    }

    /// Opens the scope of a loop that ends at `site`. The header is written later, once the paths
    /// that enter the loop have been joined.
    pub(super) fn enter_loop(&mut self, site: CodeAddress, head: CodeAddress) {
        let lap = Lap::Entering;
        let kind = ScopeKind::Loop { head, lap };
        self.scopes.push(Scope { site, kind });
        let may_peel = !self.plan.is_minimal() && !self.memory.is_cold();
        if may_peel && self.plan.is_peeled(&self.loop_key()) {
            self.set_innermost_lap(Lap::Peeled);
            self.size.note_duplication();
            self.memory.probe(ExactProbe::Peeling);
        }
    }

    /// Writes the header of the loop that the path is entering.
    pub(super) fn open_loop(&mut self, intact: Intact) -> Flow<Intact> {
        let key = self.loop_key();
        let uses = if self.carries_words() {
            &self.plan.for_loop(&key).uses
        } else {
            &self.memory.uses_that_carry_nothing()
        };
        let (intact, header) = self.memory.open_loop(intact, uses)?;
        let id = self.loops.push(Loop {
            key,
            header,
            instructions_before: self.size.instructions(),
            calls_before: self.callees.len(),
            is_tight: false,
        });
        self.set_innermost_lap(Lap::Inside(id));
        self.size.begin_epilogue();
        Ok(intact)
    }

    /// Ends a lap by jumping back to the loop's header.
    pub(super) fn close_loop(
        &mut self,
        changing: Changing,
        id: LoopId,
        head: CodeAddress,
    ) -> Ended {
        if !self.memory.has_registers_of(&self.loops[id].header) {
            return self.transfer_to(changing, Value::code(head.0));
        }
        if self.carries_words() {
            let Loop { key, header, .. } = &self.loops[id];
            self.plan.learn_from_lap(key, header, &mut self.memory);
        }
        let holds_no_loop = self.loops.keys().next_back() == Some(id);
        let closed = &mut self.loops[id];
        let holds_no_call = self.callees.len() == closed.calls_before;
        let length = self.size.instructions() - closed.instructions_before;
        closed.is_tight = holds_no_loop && holds_no_call && length <= MAX_TIGHT_LENGTH;

        self.memory.close_loop(changing, &mut closed.header)
    }

    /// After a pass whose plan has held, plans to peel the tight loops and to narrow the ranges of
    /// their parameters. Says whether another pass would gain.
    pub(super) fn refine_loops(&mut self) -> bool {
        if self.plan.is_pessimistic() {
            return false;
        }
        let may_peel = !self.plan.is_minimal() && self.env.allows(Optimisation::ExactPeeling);
        let mut would_gain = false;
        for each in self.loops.values() {
            let plan = self.plan.for_loop(&each.key);
            if may_peel && each.is_tight && !plan.is_peeled {
                plan.is_peeled = true;
                // After a first lap, more words are the same at the start of each.
                plan.uses.keep_only_varying();
                would_gain = true;
            }
            would_gain |= plan.uses.narrow_ranges(&each.header);
        }
        would_gain
    }
}
