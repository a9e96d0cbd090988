//! When to build lifted code, and whether to try again after it has given up.
//!
//! Lifted code is built for the whole program at once, which for a large one can take longer than
//! the rest of the run. So only a small program is built at once. For a costly one the interpreter
//! first gets a *head start*, in proportion to the cost, in which a short run ends.
//!
//! A failed attempt loses all its work, so the code is tried again only if something will differ:
//! a wrong guess about where a variable ends is dropped, or the stack gets the whole store.
//!
//! ```text
//! needs_code --small--> built at once -------------------------> code_is_ready --> the code runs
//!   ^    |                   | too costly after all                    ^                 |
//!   |    +-----large-----> build_is_costly --> head start, build ------+                 v
//!   +------------------------------------ Retry ------------------------------------- gave_up
//!                                                                                Abandon |
//!                                                                                        v
//! ```

use super::policy::{Conditions, Policy, Schedule};
use crate::Tuning;
use crate::lifted::MAX_LIFTED_SIZE;
use crate::reasons::LiftedReason;
use crate::runtime::lifted::StoreLayout;

/// A program of at most this many instructions is built at once, provided that it lifts to at most
/// [`QUICK_BUILD_OPERATIONS`]. That takes less than the time in which a timeout must be noticed.
const SMALL_PROGRAM: usize = 1500;
const QUICK_BUILD_OPERATIONS: usize = 4000;

/// The head start is the time of the build, divided by one of these. A build on a spare core does
/// not hold up the run, so it can begin much sooner.
const HEAD_START_DIVISOR: u64 = 4;
const HEAD_START_DIVISOR_WITH_SPARE_CORE: u64 = 50;

/// The state of one run's choices about lifted code.
pub struct LiftedPolicy<'a> {
    policy: Policy,
    tuning: &'a Tuning,
    /// The size of the program.
    instructions: usize,
    /// The layout for the next attempt. Once the store is shared, it stays so.
    layout: StoreLayout,
    has_given_up: bool,
}

/// How to go about a build, before anything is known of it but the program's size.
#[derive(Debug, PartialEq, Eq)]
pub enum FirstBuild {
    /// Build on this thread, but stop if the program lifts to more operations than this. Inlining
    /// and cloning can make a small program large.
    TryAtOnce { max_operations: usize },
    /// Ask [`LiftedPolicy::build_is_costly`].
    Costly { cost: usize },
}

/// The plan for a build that takes a long time.
#[derive(Debug, PartialEq, Eq)]
pub struct CostlyBuild {
    /// The steps to interpret before the build begins.
    pub head_start: Option<u64>,
    pub schedule: Schedule,
}

/// Why lifted code has given up.
#[derive(Clone, Copy, Debug)]
pub enum Setback {
    /// The compiler guessed where a variable ends, and the program has reached past that.
    WrongGuess,
    /// A check with an exit of its own has failed.
    Check(LiftedReason),
    /// One of the checks that share an exit has failed.
    UnknownCheck,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AfterSetback {
    /// Start the run again in lifted code.
    Retry,
    /// Leave the run to exact code and the interpreter.
    Abandon,
}

impl<'a> LiftedPolicy<'a> {
    pub fn new(policy: Policy, tuning: &'a Tuning, instructions: usize) -> Self {
        LiftedPolicy {
            policy,
            tuning,
            instructions,
            layout: StoreLayout::Divided,
            has_given_up: false,
        }
    }

    /// The code that the run needs has not been built.
    pub fn needs_code(&self) -> FirstBuild {
        // The compiler refuses a larger program early, so no build costs more.
        let cost = self.instructions.min(MAX_LIFTED_SIZE);
        if cost <= SMALL_PROGRAM {
            FirstBuild::TryAtOnce {
                max_operations: QUICK_BUILD_OPERATIONS,
            }
        } else {
            FirstBuild::Costly { cost }
        }
    }

    /// The build is too long to do at once. `cost` counts its instructions, or its operations if
    /// those are known.
    pub fn build_is_costly(&self, cost: usize, conditions: Conditions) -> CostlyBuild {
        let may_go_on = self.policy.works_in_background(self.tuning);
        // A run gets one head start, before its first attempt.
        let head_start = if may_go_on && !self.has_given_up {
            Some(self.head_start(cost, conditions))
        } else {
            None
        };
        // Under a time limit the interpreter goes on even if it must share a core, so that the
        // build cannot be what makes the run too slow.
        let schedule = if may_go_on && conditions.has_deadline {
            Schedule::InBackground
        } else {
            Schedule::of_long_job(conditions)
        };
        CostlyBuild {
            head_start,
            schedule,
        }
    }

    fn head_start(&self, cost: usize, conditions: Conditions) -> u64 {
        let excess = cost.saturating_sub(SMALL_PROGRAM) as u64;
        let build_steps = excess * self.tuning.steps_per_instruction;
        if conditions.has_spare_core {
            build_steps / HEAD_START_DIVISOR_WITH_SPARE_CORE
        } else {
            build_steps / HEAD_START_DIVISOR
        }
    }

    /// The code is ready to run. Answers how its store is to be laid out. A divided store makes the
    /// heap faster, and is of no use to a program without one.
    pub fn code_is_ready(&mut self, uses_heap: bool) -> StoreLayout {
        if !uses_heap {
            self.layout = StoreLayout::Shared;
        }
        self.layout
    }

    /// The code has given up.
    pub fn gave_up(&mut self, setback: Setback) -> AfterSetback {
        self.has_given_up = true;
        match setback {
            Setback::WrongGuess => AfterSetback::Retry,
            Setback::Check(LiftedReason::Room) if self.layout == StoreLayout::Divided => {
                self.layout = StoreLayout::Shared;
                AfterSetback::Retry
            }
            Setback::Check(_) | Setback::UnknownCheck => AfterSetback::Abandon,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NO_ROOM: Setback = Setback::Check(LiftedReason::Room);
    /// With the default tuning, this cost counts as two million steps.
    const COST: usize = SMALL_PROGRAM + 1000;

    #[test]
    fn only_a_small_program_is_built_at_once() {
        let tuning = Tuning::default();
        let first = |size| LiftedPolicy::new(Policy::WhenHot, &tuning, size).needs_code();
        let max_operations = 4000;
        assert_eq!(first(1500), FirstBuild::TryAtOnce { max_operations });
        assert_eq!(first(1501), FirstBuild::Costly { cost: 1501 });
        let cost = MAX_LIFTED_SIZE;
        assert_eq!(first(2 * cost), FirstBuild::Costly { cost });
    }

    #[test]
    fn the_head_start_is_shorter_with_a_spare_core_and_is_given_once() {
        let tuning = Tuning::default();
        let mut policy = LiftedPolicy::new(Policy::WhenHot, &tuning, COST);
        let head_start = |conditions| policy.build_is_costly(COST, conditions).head_start;
        assert_eq!(head_start(Conditions::PLAIN), Some(500_000));
        assert_eq!(head_start(Conditions::SPARE_CORE), Some(40_000));
        policy.gave_up(Setback::WrongGuess);
        let plan = policy.build_is_costly(COST, Conditions::PLAIN);
        assert_eq!(plan.head_start, None);
    }

    #[test]
    fn auto_goes_on_during_a_build_if_it_has_a_spare_core_or_a_time_limit() {
        let tuning = Tuning::default();
        let policy = LiftedPolicy::new(Policy::WhenHot, &tuning, COST);
        let schedule = |conditions| policy.build_is_costly(COST, conditions).schedule;
        assert_eq!(schedule(Conditions::PLAIN), Schedule::OnThisThread);
        assert_eq!(schedule(Conditions::SIGNALS), Schedule::Awaited);
        assert_eq!(schedule(Conditions::DEADLINE), Schedule::InBackground);
        assert_eq!(schedule(Conditions::SPARE_CORE), Schedule::InBackground);
    }

    #[test]
    fn a_run_that_asks_for_lifted_code_never_interprets_instead() {
        let tuning = Tuning::default();
        let policy = LiftedPolicy::new(Policy::Lifted, &tuning, COST);
        let plan = policy.build_is_costly(COST, Conditions::DEADLINE);
        assert_eq!(plan.head_start, None);
        assert_eq!(plan.schedule, Schedule::Awaited);
    }

    #[test]
    fn a_wrong_guess_is_retried_and_a_failed_check_is_not() {
        let tuning = Tuning::default();
        let mut policy = LiftedPolicy::new(Policy::Lifted, &tuning, 10);
        assert_eq!(policy.gave_up(Setback::WrongGuess), AfterSetback::Retry);
        assert_eq!(policy.code_is_ready(true), StoreLayout::Divided);
        for setback in [Setback::UnknownCheck, Setback::Check(LiftedReason::Unset)] {
            assert_eq!(policy.gave_up(setback), AfterSetback::Abandon);
        }
    }

    #[test]
    fn a_divided_store_that_fills_is_tried_once_more_undivided() {
        let tuning = Tuning::default();
        let mut policy = LiftedPolicy::new(Policy::Lifted, &tuning, 10);
        assert_eq!(policy.code_is_ready(true), StoreLayout::Divided);
        assert_eq!(policy.gave_up(NO_ROOM), AfterSetback::Retry);
        assert_eq!(policy.code_is_ready(true), StoreLayout::Shared);
        assert_eq!(policy.gave_up(NO_ROOM), AfterSetback::Abandon);
    }

    #[test]
    fn a_program_without_a_heap_has_the_whole_store_from_the_start() {
        let tuning = Tuning::default();
        let mut policy = LiftedPolicy::new(Policy::Lifted, &tuning, 10);
        assert_eq!(policy.code_is_ready(false), StoreLayout::Shared);
        assert_eq!(policy.gave_up(NO_ROOM), AfterSetback::Abandon);
    }
}
