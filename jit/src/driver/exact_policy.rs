//! When to enter exact code, when to compile more of it, and when to interpret.
//!
//! Exact code can be entered only at an *entry*: a place that it has been compiled for. Wherever CP
//! has no entry, there is a choice between compiling one and interpreting on. Four rules make it.
//!
//! - **The budget.** Nothing is compiled until the [budget](super::budget) has the funds for a
//!   typical unit, or for what the last compilation that was too costly has asked for.
//! - **The search.** The interpreter is fast only in long *slices*, which seldom end at an entry or
//!   at a good place for one. So each slice, and each exit, is followed by a *search*: single
//!   steps, with a look at CP after each. No counters are needed to find hot code, since a slice
//!   most likely ends where the run spends its time.
//! - **The grant.** [`Policy::Everything`] searches without end. It becomes [`Policy::WhenHot`]
//!   once it has spent its grant, which only a giant program does.
//! - **The respite.** Code that leaves every few steps is slower than the interpreter. When exits
//!   come that fast under `WhenHot`, the interpreter gets a long turn to itself.
//!
//! ```text
//! action            what the driver reports    the answer
//! Enter             found_no_code              Compile or Interpret
//!                   code_left                  Enter; now and then a use of the stopwatch
//! Interpret         interpreted                Enter
//! ReadStopwatch     exits_took                 Respite or RestartStopwatch
//! ```
//!
//! The other actions say themselves what follows them. A compilation may finish in the background,
//! so it is reported apart from this cycle: by `compilation_begins`, and later by `compiled`,
//! `compilation_was_too_costly` or `compilation_failed`.

use std::time::Duration;

use super::budget::{Budget, Purchase};
use super::policy::{Conditions, Policy, Schedule};
use crate::reasons::ExactReason;
use crate::{JitError, Tuning};

/// The cost of a typical compilation. One that began with less would often have to stop half way.
const TYPICAL_COST: u64 = 800_000;

/// The single steps in one search.
const SEARCH_STEPS: u64 = 200;

/// Exits that come this fast show that exact code does little between them.
const THRASHING: ExitRate = ExitRate {
    exits: 4096,
    time: Duration::from_millis(2),
};
const RESPITE_STEPS: u64 = 8_000_000;

struct ExitRate {
    exits: u64,
    time: Duration,
}

/// What the driver is to do next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// Run the exact code at CP, if there is any.
    Enter,
    /// If CP is at one of the `places`, compile an entry there and enter it. If it is not, or the
    /// code is not ready at once, interpret.
    Compile {
        places: Places,
        otherwise: Pace,
    },
    Interpret(Pace),
    /// Report the time since the stopwatch was started.
    ReadStopwatch,
    /// Start the stopwatch again, and enter.
    RestartStopwatch,
    /// Interpret, and then restart the stopwatch.
    Respite {
        steps: u64,
    },
}

/// The places at which an entry is worth compiling.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Places {
    /// The heads of loops and the starts of routines, which bring the most code with them.
    LoopsAndRoutines,
    Labels,
    Anywhere,
}

/// How far the interpreter goes before the next look at CP.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pace {
    /// One step of a search.
    SingleStep,
    /// This many steps at full speed.
    Slice(u64),
}

impl Pace {
    pub fn steps(self) -> u64 {
        match self {
            Pace::SingleStep => 1,
            Pace::Slice(steps) => steps,
        }
    }
}

/// What follows from a compilation that has failed.
#[derive(Debug, PartialEq, Eq)]
pub enum AfterFailure {
    /// Only that entry is lost.
    SkipEntry,
    /// The code so far is still used, but no more is compiled.
    StopCompiling,
    /// No exact code can run on this system.
    EndStage,
}

/// Whether so many guesses have failed that the code should be compiled again without them.
pub fn should_relearn(tuning: &Tuning, failed_guesses: u64) -> bool {
    failed_guesses >= tuning.most_failed_guesses
}

/// The state of one run's choices about exact code. The first action is [`Action::Enter`].
pub struct ExactPolicy<'a> {
    /// Either `WhenHot` or `Everything`.
    current: Policy,
    tuning: &'a Tuning,
    /// What the next compilation is thought to cost.
    cost: u64,
    /// Where the last compilation was done, and so where the next is expected to be.
    schedule: Schedule,
    /// False once the system has run out of something that compiling needs.
    can_compile: bool,
    /// A compilation has begun, and its result has not been reported. There is one at a time.
    is_compiling: bool,
    /// The single steps that the present search has taken.
    search_steps: u64,
    /// Exact code has just left for want of an entry, so one at CP is wanted even without a label.
    wants_entry_here: bool,
    /// Since the stopwatch was started, exact code has left for a place that had no code.
    has_lacked_code: bool,
}

impl<'a> ExactPolicy<'a> {
    pub fn new(requested: Policy, tuning: &'a Tuning, conditions: Conditions) -> Self {
        ExactPolicy {
            current: match requested {
                Policy::WhenHot => Policy::WhenHot,
                Policy::Everything | Policy::Lifted => Policy::Everything,
            },
            tuning,
            cost: TYPICAL_COST,
            schedule: schedule_of_entry(conditions),
            can_compile: true,
            is_compiling: false,
            search_steps: 0,
            wants_entry_here: false,
            has_lacked_code: false,
        }
    }

    /// The policy that is in force. It changes only when the grant is spent.
    pub fn current(&self) -> Policy {
        self.current
    }

    /// Exact code has left. `exits` counts the exits of the whole run, this one included.
    pub fn code_left(&mut self, reason: ExactReason, exits: u64) -> Action {
        self.search_steps = 0;
        self.wants_entry_here = matches!(
            reason,
            ExactReason::Transfer
                | ExactReason::NativeStack
                | ExactReason::NotAbsolute
                | ExactReason::Height
        );
        if reason == ExactReason::Transfer {
            self.has_lacked_code = true;
        }
        if self.current != Policy::WhenHot || !exits.is_multiple_of(THRASHING.exits) {
            return Action::Enter;
        }
        // Exits for lack of code will cease once that code is compiled, so they need no respite.
        let will_cease = self.has_lacked_code && self.can_compile;
        self.has_lacked_code = false;
        if will_cease {
            Action::RestartStopwatch
        } else {
            Action::ReadStopwatch
        }
    }

    /// The exits since the stopwatch was started have taken this long.
    pub fn exits_took(&self, time: Duration) -> Action {
        if time < THRASHING.time {
            Action::Respite {
                steps: RESPITE_STEPS,
            }
        } else {
            Action::RestartStopwatch
        }
    }

    /// There is no exact code at CP.
    pub fn found_no_code(&mut self, budget: &Budget) -> Action {
        let can_afford = self.can_afford(budget);
        let is_eager = self.current == Policy::Everything && self.can_compile && can_afford;
        let pace = if is_eager || self.search_steps < SEARCH_STEPS {
            Pace::SingleStep
        } else {
            Pace::Slice(self.tuning.slice)
        };
        // The first half of a search holds out for the best places.
        let places = if self.wants_entry_here {
            Places::Anywhere
        } else if is_eager || self.search_steps > SEARCH_STEPS / 2 {
            Places::Labels
        } else {
            Places::LoopsAndRoutines
        };
        self.wants_entry_here = false;

        if self.can_compile && !self.is_compiling && can_afford {
            Action::Compile {
                places,
                otherwise: pace,
            }
        } else {
            Action::Interpret(pace)
        }
    }

    /// The interpreter has taken its turn.
    pub fn interpreted(&mut self, pace: Pace) -> Action {
        match pace {
            Pace::SingleStep => self.search_steps += 1,
            Pace::Slice(_) => self.search_steps = 0,
        }
        Action::Enter
    }

    fn can_afford(&self, budget: &Budget) -> bool {
        matches!(
            budget.consider(self.cost, self.schedule),
            Purchase::Buy { .. }
        )
    }

    /// An entry is about to be compiled. Answers where.
    pub fn compilation_begins(&mut self, conditions: Conditions) -> Schedule {
        self.is_compiling = true;
        self.schedule = schedule_of_entry(conditions);
        self.schedule
    }

    /// The compilation has finished, and has been paid for.
    pub fn compiled(&mut self, budget: &Budget) {
        self.next_will_cost(TYPICAL_COST, budget);
    }

    /// The compilation has run out of funds, and thinks that it costs this much.
    pub fn compilation_was_too_costly(&mut self, cost: u64, budget: &Budget) {
        self.next_will_cost(cost, budget);
    }

    fn next_will_cost(&mut self, cost: u64, budget: &Budget) {
        self.is_compiling = false;
        self.cost = cost;
        if !self.can_afford(budget) {
            self.current = Policy::WhenHot;
        }
    }

    /// The compilation has failed.
    pub fn compilation_failed(&mut self, error: &JitError) -> AfterFailure {
        self.is_compiling = false;
        match error {
            JitError::Unsupported(_) => AfterFailure::EndStage,
            JitError::Internal(_) => AfterFailure::SkipEntry,
            JitError::Failed(_)
            | JitError::TooLarge
            | JitError::ComputedJump
            | JitError::TapeFull => {
                self.can_compile = false;
                AfterFailure::StopCompiling
            }
        }
    }
}

/// A unit's size is bounded, so a signal can wait for it. Only a time limit is worth a thread that
/// the run has to wait for.
fn schedule_of_entry(conditions: Conditions) -> Schedule {
    if conditions.has_spare_core {
        Schedule::InBackground
    } else if conditions.has_deadline {
        Schedule::Awaited
    } else {
        Schedule::OnThisThread
    }
}

#[cfg(test)]
mod tests {

    use super::*;

    const STEP: Action = Action::Interpret(Pace::SingleStep);

    fn compile_or_step(places: Places) -> Action {
        let otherwise = Pace::SingleStep;
        Action::Compile { places, otherwise }
    }

    fn rich() -> Budget {
        Budget::new(Policy::Everything, &Tuning::default(), 100)
    }

    fn with_funds(grant: u64) -> Budget {
        let tuning = Tuning {
            grant,
            ..Tuning::default()
        };
        Budget::new(Policy::WhenHot, &tuning, 100)
    }

    fn compiles_with(policy: &mut ExactPolicy<'_>, budget: &Budget) -> bool {
        matches!(policy.found_no_code(budget), Action::Compile { .. })
    }

    fn would_compile(policy: &mut ExactPolicy<'_>) -> bool {
        compiles_with(policy, &rich())
    }

    fn take_single_steps(policy: &mut ExactPolicy<'_>, steps: u64) {
        for _ in 0..steps {
            assert_eq!(policy.interpreted(Pace::SingleStep), Action::Enter);
        }
    }

    #[test]
    fn a_compilation_waits_for_the_funds_that_the_last_one_asked_for() {
        let tuning = Tuning::default();
        let mut policy = ExactPolicy::new(Policy::WhenHot, &tuning, Conditions::PLAIN);
        assert!(!compiles_with(&mut policy, &with_funds(TYPICAL_COST - 1)));
        assert!(compiles_with(&mut policy, &with_funds(TYPICAL_COST)));
        policy.compilation_was_too_costly(5 * TYPICAL_COST, &with_funds(0));
        assert!(!compiles_with(
            &mut policy,
            &with_funds(5 * TYPICAL_COST - 1)
        ));
        assert!(compiles_with(&mut policy, &with_funds(5 * TYPICAL_COST)));
        policy.compiled(&with_funds(0));
        assert!(compiles_with(&mut policy, &with_funds(TYPICAL_COST)));
    }

    #[test]
    fn jit_goes_on_as_auto_once_its_grant_is_spent() {
        let tuning = Tuning::default();
        let mut policy = ExactPolicy::new(Policy::Everything, &tuning, Conditions::PLAIN);
        policy.compiled(&with_funds(TYPICAL_COST));
        assert_eq!(policy.current(), Policy::Everything);
        policy.compiled(&with_funds(TYPICAL_COST - 1));
        assert_eq!(policy.current(), Policy::WhenHot);
    }

    #[test]
    fn a_search_grows_less_choosy_and_ends_in_a_slice() {
        let tuning = Tuning::default();
        let mut policy = ExactPolicy::new(Policy::WhenHot, &tuning, Conditions::PLAIN);
        let choosy = compile_or_step(Places::LoopsAndRoutines);
        take_single_steps(&mut policy, 100);
        assert_eq!(policy.found_no_code(&rich()), choosy);
        take_single_steps(&mut policy, 1);
        assert_eq!(
            policy.found_no_code(&rich()),
            compile_or_step(Places::Labels)
        );
        take_single_steps(&mut policy, 98);
        assert_eq!(
            policy.found_no_code(&rich()),
            compile_or_step(Places::Labels)
        );
        take_single_steps(&mut policy, 1);
        let places = Places::Labels;
        let otherwise = Pace::Slice(tuning.slice);
        let expected = Action::Compile { places, otherwise };
        assert_eq!(policy.found_no_code(&rich()), expected);
        policy.interpreted(otherwise);
        assert_eq!(policy.found_no_code(&rich()), choosy);
    }

    #[test]
    fn an_exit_starts_a_new_search() {
        let tuning = Tuning::default();
        let mut policy = ExactPolicy::new(Policy::WhenHot, &tuning, Conditions::PLAIN);
        take_single_steps(&mut policy, SEARCH_STEPS);
        policy.code_left(ExactReason::Overflow, 1);
        let choosy = compile_or_step(Places::LoopsAndRoutines);
        assert_eq!(policy.found_no_code(&rich()), choosy);
    }

    #[test]
    fn an_exit_for_want_of_an_entry_asks_for_one_there_and_only_there() {
        use ExactReason::{Height, NativeStack, NotAbsolute, Transfer};
        let tuning = Tuning::default();
        let mut policy = ExactPolicy::new(Policy::Everything, &tuning, Conditions::PLAIN);
        for reason in [Transfer, NativeStack, NotAbsolute, Height] {
            policy.code_left(reason, 1);
            assert_eq!(
                policy.found_no_code(&rich()),
                compile_or_step(Places::Anywhere)
            );
            assert_eq!(
                policy.found_no_code(&rich()),
                compile_or_step(Places::Labels)
            );
        }
    }

    #[test]
    fn jit_and_lifted_compile_every_label_without_slices() {
        let tuning = Tuning::default();
        for requested in [Policy::Everything, Policy::Lifted] {
            let mut policy = ExactPolicy::new(requested, &tuning, Conditions::PLAIN);
            assert_eq!(
                policy.found_no_code(&rich()),
                compile_or_step(Places::Labels)
            );
            take_single_steps(&mut policy, 2 * SEARCH_STEPS);
            assert_eq!(
                policy.found_no_code(&rich()),
                compile_or_step(Places::Labels)
            );
        }
    }

    #[test]
    fn there_is_one_compilation_at_a_time() {
        let tuning = Tuning::default();
        let mut policy = ExactPolicy::new(Policy::WhenHot, &tuning, Conditions::PLAIN);
        policy.compilation_begins(Conditions::SPARE_CORE);
        assert_eq!(policy.found_no_code(&rich()), STEP);
        policy.compiled(&rich());
        assert!(would_compile(&mut policy));
    }

    #[test]
    fn an_entry_gets_a_worker_if_there_is_a_spare_core_or_a_time_limit() {
        let tuning = Tuning::default();
        let mut policy = ExactPolicy::new(Policy::WhenHot, &tuning, Conditions::PLAIN);
        let mut schedule = |conditions| policy.compilation_begins(conditions);
        assert_eq!(schedule(Conditions::PLAIN), Schedule::OnThisThread);
        assert_eq!(schedule(Conditions::SIGNALS), Schedule::OnThisThread);
        assert_eq!(schedule(Conditions::DEADLINE), Schedule::Awaited);
        assert_eq!(schedule(Conditions::SPARE_CORE), Schedule::InBackground);
    }

    #[test]
    fn a_failure_costs_an_entry_or_all_later_ones_or_the_stage() {
        let tuning = Tuning::default();
        let mut policy = ExactPolicy::new(Policy::Everything, &tuning, Conditions::PLAIN);
        policy.compilation_begins(Conditions::PLAIN);
        let next = policy.compilation_failed(&JitError::internal("a panic"));
        assert_eq!(next, AfterFailure::SkipEntry);
        assert!(would_compile(&mut policy));

        let next = policy.compilation_failed(&JitError::failed("no memory"));
        assert_eq!(next, AfterFailure::StopCompiling);
        take_single_steps(&mut policy, SEARCH_STEPS);
        let slice = Action::Interpret(Pace::Slice(tuning.slice));
        assert_eq!(policy.found_no_code(&rich()), slice);

        let next = policy.compilation_failed(&JitError::Unsupported("no".into()));
        assert_eq!(next, AfterFailure::EndStage);
    }

    #[test]
    fn only_auto_times_its_exits_and_only_in_batches() {
        let tuning = Tuning::default();
        let after = |requested, exits| {
            ExactPolicy::new(requested, &tuning, Conditions::PLAIN)
                .code_left(ExactReason::Window, exits)
        };
        assert_eq!(after(Policy::WhenHot, 4095), Action::Enter);
        assert_eq!(after(Policy::WhenHot, 4096), Action::ReadStopwatch);
        assert_eq!(after(Policy::WhenHot, 4097), Action::Enter);
        assert_eq!(after(Policy::Everything, 4096), Action::Enter);
    }

    #[test]
    fn a_fast_batch_of_exits_brings_a_respite() {
        let tuning = Tuning::default();
        let policy = ExactPolicy::new(Policy::WhenHot, &tuning, Conditions::PLAIN);
        let after = |micros| policy.exits_took(Duration::from_micros(micros));
        assert_eq!(after(1999), Action::Respite { steps: 8_000_000 });
        assert_eq!(after(2000), Action::RestartStopwatch);
    }

    #[test]
    fn a_lack_of_code_excuses_one_batch_while_code_can_be_compiled() {
        use ExactReason::{Transfer, Window};
        let tuning = Tuning::default();
        let mut policy = ExactPolicy::new(Policy::WhenHot, &tuning, Conditions::PLAIN);
        policy.code_left(Transfer, 1);
        assert_eq!(policy.code_left(Window, 4096), Action::RestartStopwatch);
        assert_eq!(policy.code_left(Window, 2 * 4096), Action::ReadStopwatch);
        policy.compilation_failed(&JitError::failed("no memory"));
        assert_eq!(policy.code_left(Transfer, 3 * 4096), Action::ReadStopwatch);
    }

    #[test]
    fn code_is_relearned_once_enough_guesses_have_failed() {
        let tuning = Tuning::default();
        assert!(!should_relearn(&tuning, tuning.most_failed_guesses - 1));
        assert!(should_relearn(&tuning, tuning.most_failed_guesses));
    }
}
