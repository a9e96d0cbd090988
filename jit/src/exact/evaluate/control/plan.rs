//! What one pass over a unit learns for the next.

use tam_machine::Register;
use tam_machine::hash::HashMap;

use super::position::Scope;
use crate::exact::evaluate::memory::{LoopHeader, LoopUses, Memory};

/// After this many passes, loops keep nothing in registers, which needs no further pass.
const MAX_OPTIMISTIC_PASSES: u32 = 30;

/// The decisions that a pass needs before it has seen the code that they depend on.
#[derive(Default)]
pub struct Plan {
    displays: u8,
    loops: HashMap<LoopKey, LoopPlan>,
    is_minimal: bool,
    is_pessimistic: bool,
    is_outdated: bool,
}

/// What names a loop from one pass to the next. Each inlined copy of a loop has its own key.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct LoopKey {
    /// The scopes down to the loop's own, without their laps.
    pub scopes: Vec<Scope>,
    pub height: i64,
}

/// The decisions about one loop.
#[derive(Default)]
pub struct LoopPlan {
    pub uses: LoopUses,
    /// Whether the first lap is evaluated by itself, ahead of the loop.
    pub is_peeled: bool,
}

impl Plan {
    /// Starts a pass. The first has the number 1.
    pub(super) fn begin_pass(&mut self, number: u32) {
        self.is_pessimistic = number > MAX_OPTIMISTIC_PASSES;
        self.is_outdated = false;
    }

    /// Whether this pass has changed the plan, so that its IR is no good.
    pub(super) fn is_outdated(&self) -> bool {
        self.is_outdated
    }

    /// Whether there have been so many passes that no more is to be learnt about loops.
    pub(super) fn is_pessimistic(&self) -> bool {
        self.is_pessimistic
    }

    /// Whether the unit has been found too large, so that nothing in it is inlined or peeled.
    pub(super) fn is_minimal(&self) -> bool {
        self.is_minimal
    }

    pub(super) fn make_minimal(&mut self) {
        if !self.is_minimal {
            self.is_minimal = true;
            self.is_outdated = true;
        }
    }

    /// How many of L1 to L6 the unit's entry loads.
    pub(super) fn displays(&self) -> u8 {
        self.displays
    }

    pub(super) fn can_add_display(&self) -> bool {
        usize::from(self.displays) < Register::DISPLAY_LEVELS
    }

    pub(super) fn add_display(&mut self) {
        self.displays += 1;
        self.is_outdated = true;
    }

    pub(super) fn is_peeled(&self, key: &LoopKey) -> bool {
        self.loops.get(key).is_some_and(|plan| plan.is_peeled)
    }

    /// The plan for a loop, which starts empty. A change made through this is a refinement: the
    /// current pass stays good without it.
    pub(super) fn for_loop(&mut self, key: &LoopKey) -> &mut LoopPlan {
        self.loops.entry(key.clone()).or_default()
    }

    /// Learns from a path that is about to jump back to a loop's header.
    pub(super) fn learn_from_lap(
        &mut self,
        key: &LoopKey,
        header: &LoopHeader,
        memory: &mut Memory<'_>,
    ) {
        let has_changed = memory.revise_uses(header, &mut self.for_loop(key).uses);
        self.is_outdated |= has_changed;
    }
}
