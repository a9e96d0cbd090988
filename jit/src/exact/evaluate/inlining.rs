//! Which calls are worth the code that inlining them adds.

use super::Evaluator;
use super::flow::Kind;
use crate::Tier;
use crate::coverage::Optimisation;
use crate::exact::ir::Anchor;
use crate::exact::survey::Routine;

/// A routine this small is no longer than its call.
const TINY: u32 = 30;
/// With no samples: the most instructions that one call may add, and that unrolling a recursion may come to.
const LARGEST_INLINED: u32 = 400;
const LARGEST_UNROLLED: u32 = 300;
const DEEPEST_INLINING: usize = 16;
/// With samples: the calls that each added instruction must save, for each step of the run.
const LEAST_GAIN: f64 = 8e-6;

impl Evaluator<'_> {
    /// The reason to inline a call, if there is one.
    pub(super) fn inlining(&self, routine: &Routine) -> Option<Optimisation> {
        if self.plan.frugal || self.is_outermost() || self.scopes.len() >= DEEPEST_INLINING {
            return None;
        }
        let inlined = self.scopes.iter().filter(|scope| scope.kind == Kind::Call { entry: routine.entry });
        let is_own =
            matches!(self.interface.anchor, Anchor::Routine(_)) && self.interface.entry == routine.entry;
        let copies = inlined.count() as u32 + u32::from(is_own);
        let is_tiny = routine.weight.is_some_and(|weight| weight <= TINY) && copies < 2;
        let plain =
            if routine.calls_itself { Optimisation::RecursiveInlining } else { Optimisation::Inlining };
        let (wanted, cost, reason) = match self.call_rate() {
            _ if is_tiny || self.trail.is_cold() => (is_tiny, routine.size, plain),
            _ if self.world.tier == Tier::Draft => {
                let is_sole_use = routine.uses == 1 && !self.world.summaries.contains_key(&routine.entry);
                (is_sole_use && copies == 0, routine.size, plain)
            }
            // However seldom it is called, its loops gain from knowing its arguments.
            _ if routine.weight.is_some() && self.is_small_enough(routine, copies) => {
                (true, routine.weight.unwrap_or(routine.size), plain)
            }
            Some(rate) if copies == 0 && !routine.calls_itself => {
                (rate >= f64::from(routine.size) * LEAST_GAIN, routine.size, Optimisation::HotInlining)
            }
            Some(rate) if rate < f64::from(routine.size) * LEAST_GAIN => return None,
            _ => (self.is_small_enough(routine, copies), routine.size, plain),
        };
        (wanted && self.budget.can_inline(cost)).then_some(reason)
    }

    /// How often this copy of the call runs, for each step of the run.
    fn call_rate(&self) -> Option<f64> {
        let profile = self.world.profile;
        let shares = self.scopes.iter().filter_map(|scope| match scope.kind {
            Kind::Call { entry } => profile.share(scope.site, entry),
            _ => None,
        });
        Some(profile.call_rate(self.cp())? * shares.product::<f64>())
    }

    fn is_small_enough(&self, routine: &Routine, copies: u32) -> bool {
        match routine.weight {
            Some(weight) => weight <= LARGEST_INLINED && copies < 2,
            None if copies == 0 => !routine.calls_itself && routine.size <= LARGEST_INLINED / 4,
            None => {
                let unrolled = (0..=copies).map(|level| routine.recursive_calls.max(2).saturating_pow(level));
                let size = routine.size.saturating_mul(unrolled.fold(0, u32::saturating_add));
                routine.calls_itself && size <= LARGEST_UNROLLED
            }
        }
    }
}
