//! Whether to try lifted code again after it has given up.
//!
//! A failed attempt loses all its work, so the code is tried again only if something will differ.
//! The first attempt makes three bets, and each can be lost:
//!
//! | the bet | if it is lost |
//! |---|---|
//! | an array ends where the compiler guesses | the code is built again without that guess |
//! | the stack and the heap each need at most half of the store | the stack gets the whole store |
//! | the fills and marks cost no more than a grant, or take less than half of the run | the code counts its steps, and those pay for them |

use crate::reasons::LiftedReason;
use crate::runtime::lifted::StoreLayout;
use crate::{Retry, Tuning};

/// No spare core can do a fill, so a run risks only one part in this many of its time on one.
const SAVINGS_PER_FILLING: u64 = 4;

/// The state of one run's choices about lifted code.
pub struct LiftedPolicy {
    /// The layout for the next attempt. Once the store is shared, it stays so.
    layout: StoreLayout,
    /// The steps' worth of fills and marks that the next attempt may do before it has earned any.
    filling_funds: u64,
    has_overspent: bool,
}

/// Why lifted code has given up.
#[derive(Clone, Copy, Debug)]
pub enum Setback {
    /// The compiler guessed where a variable ends, and the program has reached past that.
    WrongGuess,
    /// The meter has refused a fill or a mark, and thinks that they cost this much.
    Overspent { cost: u64 },
    /// A check with an exit of its own has failed.
    Check(LiftedReason),
    /// One of the checks that share an exit has failed.
    UnknownCheck,
}

impl LiftedPolicy {
    pub fn new(tuning: &Tuning) -> Self {
        LiftedPolicy {
            layout: StoreLayout::Divided,
            filling_funds: tuning.grant,
            has_overspent: false,
        }
    }

    /// Whether the next attempt must count its steps, even if nobody has asked for them.
    pub fn needs_steps(&self) -> bool {
        self.has_overspent
    }

    pub fn filling_funds(&self) -> u64 {
        self.filling_funds
    }

    /// What the budget must hold before the attempt that counts its steps.
    pub fn savings_for_filling(&self) -> u64 {
        self.filling_funds.saturating_mul(SAVINGS_PER_FILLING)
    }

    /// The code is ready to run. Answers how its store is to be laid out. A divided store makes the
    /// heap faster, and is of no use to a program without one.
    pub fn code_is_ready(&mut self, uses_heap: bool) -> StoreLayout {
        if !uses_heap {
            self.layout = StoreLayout::Shared;
        }
        self.layout
    }

    /// The code has given up. Answers how it is to be tried again, if at all.
    pub fn gave_up(&mut self, setback: Setback) -> Option<Retry> {
        match setback {
            Setback::WrongGuess => Some(Retry::WithoutGuess),
            Setback::Check(LiftedReason::Room) if self.layout == StoreLayout::Divided => {
                self.layout = StoreLayout::Shared;
                Some(Retry::WithWholeStore)
            }
            Setback::Overspent { cost } if !self.has_overspent => {
                self.has_overspent = true;
                // The meter's estimate allows for more growth than one large variable needs.
                self.filling_funds = cost / 2;
                Some(Retry::CountingSteps)
            }
            Setback::Overspent { .. } | Setback::Check(_) | Setback::UnknownCheck => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NO_ROOM: Setback = Setback::Check(LiftedReason::Room);

    fn new_policy() -> LiftedPolicy {
        LiftedPolicy::new(&Tuning::default())
    }

    #[test]
    fn a_wrong_guess_is_retried_and_a_failed_check_is_not() {
        let mut policy = new_policy();
        assert_eq!(
            policy.gave_up(Setback::WrongGuess),
            Some(Retry::WithoutGuess)
        );
        assert_eq!(policy.code_is_ready(true), StoreLayout::Divided);
        for setback in [Setback::UnknownCheck, Setback::Check(LiftedReason::Unset)] {
            assert_eq!(policy.gave_up(setback), None);
        }
    }

    #[test]
    fn a_divided_store_that_fills_is_tried_once_more_undivided() {
        let mut policy = new_policy();
        assert_eq!(policy.code_is_ready(true), StoreLayout::Divided);
        assert_eq!(policy.gave_up(NO_ROOM), Some(Retry::WithWholeStore));
        assert_eq!(policy.code_is_ready(true), StoreLayout::Shared);
        assert_eq!(policy.gave_up(NO_ROOM), None);
    }

    #[test]
    fn a_program_without_a_heap_has_the_whole_store_from_the_start() {
        let mut policy = new_policy();
        assert_eq!(policy.code_is_ready(false), StoreLayout::Shared);
        assert_eq!(policy.gave_up(NO_ROOM), None);
    }

    #[test]
    fn code_that_fills_too_much_is_tried_once_more_with_its_steps_counted() {
        let mut policy = new_policy();
        let setback = Setback::Overspent { cost: 7 << 20 };
        assert!(!policy.needs_steps());
        assert_eq!(policy.gave_up(setback), Some(Retry::CountingSteps));
        assert!(policy.needs_steps());
        assert_eq!(policy.filling_funds(), 7 << 19);
        assert_eq!(policy.savings_for_filling(), 14 << 20);
        assert_eq!(policy.gave_up(setback), None);
    }
}
