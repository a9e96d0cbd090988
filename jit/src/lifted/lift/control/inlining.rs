//! Decides which calls are worth the code that inlining them adds.
//!
//! A routine that is tiny, or that is called from one place, is inlined for nothing. Any other
//! inlining is paid for from the function's allowance, and is kept for calls that may be repeated.
//!
//! A routine's weight leaves out what it calls through closures, and one closure may be called from
//! many places. So a call through a closure is never free, or a few routines could multiply without
//! end.

use tam_machine::Op;

use super::{Lifter, TailCalls};
use crate::analysis::routines::{MAX_TRACKED_WIDTH, NodeId, RoutineId};
use crate::optimisations::Optimisation;

/// A routine of at most this weight is no longer than a call of it.
const TINY_WEIGHT: usize = 12;
/// The most instructions that the copies of a recursive routine in itself may come to.
const MAX_RECURSION_SIZE: usize = 200;
/// The most activations of one recursive routine inside each other.
const MAX_RECURSION_DEPTH: usize = 3;
/// The most activations inside each other.
const MAX_DEPTH: usize = 14;
/// A function does not grow to this size merely because nothing else calls a routine.
const HOST_SIZE_LIMIT: usize = 1500;

/// What is to become of a call that is no jump.
pub enum Treatment {
    Inline {
        /// Whether the lifted program will have no other copy of the callee.
        is_sole_copy: bool,
    },
    /// The callee is inlined up to this node, at which it is called natively after all.
    InlineBaseCase {
        general_case: NodeId,
    },
    CallNatively,
}

impl Lifter<'_> {
    /// Chooses how to lift the current call, and takes the cost from the allowance.
    pub(super) fn choose_treatment(&mut self, callee: RoutineId) -> Treatment {
        if self.activations.len() >= MAX_DEPTH || self.env.lifting.inlined == 0 {
            return Treatment::CallNatively;
        }
        let routine = &self.env.routines[callee];
        let optimisation = if self.count_activations(callee) == 0 {
            Optimisation::Inlining
        } else {
            Optimisation::RecursiveInlining
        };
        if self.env.left_out.allows(optimisation) {
            let is_sole_copy = routine.uses == 1 && self.activation().is_sole_copy;
            if self.may_always_inline(callee, is_sole_copy) {
                return Treatment::Inline { is_sole_copy };
            }
            if self.is_worth_inlining(callee) && self.try_to_pay(routine.size) {
                return Treatment::Inline {
                    is_sole_copy: false,
                };
            }
        }
        if let Some(general_case) = self.general_case_to_split(callee) {
            // The base case is taken to be as long as the test.
            let cost = 2 * routine.nodes[NodeId::ENTRY].len();
            if self.try_to_pay(cost) {
                return Treatment::InlineBaseCase { general_case };
            }
        }
        Treatment::CallNatively
    }

    /// Whether inlining a routine adds little or nothing to the size of the lifted program. If it
    /// adds a little, that is taken from the allowance.
    fn may_always_inline(&mut self, callee: RoutineId, is_sole_copy: bool) -> bool {
        let routine = &self.env.routines[callee];
        if routine.cycle.is_some() || self.count_activations(callee) > 0 {
            return false;
        }
        let fits_host = self.memory.instructions_lifted() + routine.size < HOST_SIZE_LIMIT;
        if routine.weight > TINY_WEIGHT && !(is_sole_copy && fits_host) {
            return false;
        }
        let is_through_closure =
            self.env.code[self.memory.at().index()].opcode() == Some(Op::CallI);
        !is_through_closure || self.try_to_pay(routine.size.min(TINY_WEIGHT))
    }

    fn is_worth_inlining(&self, callee: RoutineId) -> bool {
        let routine = &self.env.routines[callee];
        let copies = self.count_activations(callee);
        if routine.cycle.is_none() {
            return copies == 0 && self.is_repeated() && routine.weight <= self.inlining_allowance;
        }
        if !self.is_in_hosts_recursion(callee) {
            return false;
        }
        if copies == 0 {
            // This makes a mutual recursion into a simple one.
            return routine.own_calls == 0;
        }
        let calls = routine.own_calls.max(2).saturating_pow(copies as u32);
        // Loops inside each other would have more values than there are registers.
        let is_in_loop = self.activations.iter().any(|each| each.loop_depth > 0);
        callee == self.host()
            && !is_in_loop
            && routine.own_calls > 0
            && copies < MAX_RECURSION_DEPTH
            && routine.weight.saturating_mul(calls) <= MAX_RECURSION_SIZE
    }

    /// The callee's general case, if its base case is worth testing in the caller.
    fn general_case_to_split(&self, callee: RoutineId) -> Option<NodeId> {
        let routine = &self.env.routines[callee];
        let is_wanted = self.env.left_out.allows(Optimisation::BaseCases)
            && routine.arguments <= MAX_TRACKED_WIDTH
            && self.is_in_hosts_recursion(callee);
        if is_wanted {
            routine.general_case
        } else {
            None
        }
    }

    /// Takes a cost from the allowance, and tells whether there was enough.
    fn try_to_pay(&mut self, cost: usize) -> bool {
        let can_pay = cost <= self.inlining_allowance;
        if can_pay {
            self.inlining_allowance -= cost;
        }
        can_pay
    }

    /// Whether a routine and the function's own are parts of one recursion.
    fn is_in_hosts_recursion(&self, routine: RoutineId) -> bool {
        let cycle = self.env.routines[routine].cycle;
        cycle.is_some() && cycle == self.env.routines[self.host()].cycle
    }

    /// The number of activations of a routine around the current instruction.
    pub(super) fn count_activations(&self, routine: RoutineId) -> usize {
        self.activations
            .iter()
            .filter(|activation| activation.routine == routine)
            .count()
    }

    /// Whether the current instruction may run many times.
    pub(super) fn is_repeated(&self) -> bool {
        self.host() != RoutineId::MAIN
            || self.activations.iter().any(|activation| {
                activation.loop_depth > 0 || !matches!(activation.tail_calls, TailCalls::Called)
            })
    }
}
