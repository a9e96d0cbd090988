//! Which calls are worth the code that inlining them adds.

use super::{Activation, Lifter, TailCalls};
use crate::analysis::routines::{RoutineId, WIDEST_TRACKED};

/// A routine this small is no longer than its call.
const TINY: usize = 12;
/// What the copies of a recursion in itself may come to, and how many may be inside each other.
const LARGEST_UNROLLED: usize = 200;
const MOST_COPIES: usize = 3;
const DEEPEST: usize = 14;
/// A function of more instructions takes in no routine merely because nothing else calls it.
const LARGEST_HOST: u32 = 1500;

pub enum Treatment {
    Inline { is_sole: bool },
    BaseCase,
    Call,
}

impl Lifter<'_> {
    /// Whether the current instruction may run many times.
    pub(super) fn is_repeated(&self) -> bool {
        let loops =
            |each: &Activation| each.own_depth > 0 || !matches!(each.tail_calls, TailCalls::Called);
        self.memory.key.routine != RoutineId::MAIN || self.activations.iter().any(loops)
    }

    pub(super) fn treatment(&mut self, id: RoutineId) -> Treatment {
        let (routine, host) = (
            &self.env.routines[id],
            &self.env.routines[self.memory.key.routine],
        );
        if self.activations.len() >= DEEPEST || self.env.lifting.inlined == 0 {
            return Treatment::Call;
        }
        let copies = self
            .activations
            .iter()
            .filter(|each| each.routine == id)
            .count();
        let is_in_loop = self.activations.iter().any(|each| each.own_depth > 0);
        let is_repeated = self.is_repeated();
        let is_sole = routine.uses == 1 && self.activation().is_sole;
        let is_wanted = match routine.cycle {
            None if copies > 0 => false,
            None if routine.weight <= TINY => return Treatment::Inline { is_sole },
            None if is_sole
                && self.memory.instructions as usize + routine.size < LARGEST_HOST as usize =>
            {
                return Treatment::Inline { is_sole };
            }
            None => is_repeated && routine.weight <= self.allowance,
            Some(_) if routine.cycle != host.cycle => false,
            Some(_) if copies == 0 => routine.own_calls == 0,
            Some(_) => {
                let unrolled = routine
                    .weight
                    .saturating_mul(routine.own_calls.max(2).saturating_pow(copies as u32));
                // Loops inside each other would have more values than there are registers.
                id == self.memory.key.routine
                    && !is_in_loop
                    && routine.own_calls > 0
                    && copies < MOST_COPIES
                    && unrolled <= LARGEST_UNROLLED
            }
        };
        let has_base_case = routine.general_case.is_some() && routine.arguments <= WIDEST_TRACKED;
        let (treatment, cost) = match routine.nodes[0].len() * 2 {
            _ if is_wanted && routine.size <= self.allowance => {
                (Treatment::Inline { is_sole: false }, routine.size)
            }
            cost if has_base_case
                && routine.cycle.is_some()
                && routine.cycle == host.cycle
                && cost <= self.allowance =>
            {
                (Treatment::BaseCase, cost)
            }
            _ => (Treatment::Call, 0),
        };
        self.allowance -= cost;
        treatment
    }
}
