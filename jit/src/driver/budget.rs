//! The budget: how much work the JIT may do that the machine would not.
//!
//! Nobody knows how long a run will last, so nobody knows whether native code will repay its cost.
//! The budget follows the rule for renting skis: rent until the rent so far would have bought a
//! pair, and then buy. A run starts with a small *grant*, and each step that is interpreted *earns*
//! one step's worth of work. Each job gets a [`Meter`](crate::meter::Meter) with the funds as its
//! limit, and what it has spent is then taken from them, whether or not it has finished.
//!
//! ```text
//! what happens                                   funds afterwards, in steps
//! the run starts                                  1,200,000
//! the warm-up is interpreted                      1,350,000
//! lifting takes 900,000, and tells that the         450,000
//!   rest of the build would cost 4,000,000
//! 3,550,000 more steps are interpreted            4,000,000
//! the build is finished                                   0
//! ```
//!
//! So a run that ends just after it has paid has taken twice the interpreter's time, besides the
//! grant. A job on a spare core holds up nothing, since the interpreter goes on beside it, and it
//! is charged only a small part of its cost.

use super::policy::{Conditions, Policy, Schedule};
use crate::Tuning;
use crate::meter::Work;

/// A job on a spare core pays its cost divided by this.
const SPARE_CORE_DIVISOR: u64 = 16;
/// No job may cost more than compiling this many of Cranelift's instructions, and so many more for
/// each instruction of the program. That keeps the time for any program linear.
const BASE_CEILING: usize = 300_000;
const CEILING_PER_INSTRUCTION: usize = 10;

/// The funds of one run.
pub struct Budget {
    /// What has been granted and earned, and not spent. It is negative once a job has overrun.
    funds: i64,
    grant: u64,
    pay_per_step: u64,
    ceiling: u64,
    /// A job of at most this cost is over before a worker would be of any use.
    quick: u64,
}

/// What to do about a job whose cost is thought to be known.
#[derive(Debug, PartialEq, Eq)]
pub enum Purchase {
    /// Do it now, with this limit on its meter.
    Buy { limit: u64, schedule: Schedule },
    /// Interpret this many steps first.
    Save { steps: u64 },
}

/// The most that one job may cost, for a program of that many instructions.
pub fn ceiling(instructions: usize) -> u64 {
    let work = Work::Cranelift {
        functions: 0,
        instructions: BASE_CEILING + CEILING_PER_INSTRUCTION * instructions,
    };
    work.steps()
}

fn divisor(schedule: Schedule) -> u64 {
    match schedule {
        Schedule::InBackground => SPARE_CORE_DIVISOR,
        Schedule::OnThisThread | Schedule::Awaited => 1,
    }
}

impl Budget {
    /// The budget for a program of that many instructions. Someone who asks for native code is
    /// granted as much as one job may cost.
    pub fn new(policy: Policy, tuning: &Tuning, instructions: usize) -> Budget {
        let ceiling = ceiling(instructions);
        let grant = match policy {
            Policy::WhenHot => tuning.grant,
            Policy::Everything | Policy::Lifted => ceiling,
        };
        Budget {
            funds: 0_i64.saturating_add_unsigned(grant),
            grant,
            pay_per_step: tuning.pay_per_step,
            quick: tuning.grant,
            ceiling,
        }
    }

    /// Adds what earlier runs of the program have earned and not spent.
    pub fn inherit(&mut self, savings: u64) {
        self.funds = self.funds.saturating_add_unsigned(savings);
    }

    /// What this run leaves to later ones. The grant is not passed on.
    pub fn savings(&self) -> u64 {
        let savings = self.funds.saturating_sub_unsigned(self.grant);
        (savings.max(0) as u64).min(self.ceiling)
    }

    /// That many steps have been interpreted.
    pub fn earn(&mut self, steps: u64) {
        let pay = steps.saturating_mul(self.pay_per_step);
        self.funds = self.funds.saturating_add_unsigned(pay);
    }

    /// A job has ended, and its meter shows that cost.
    pub fn pay(&mut self, cost: u64, schedule: Schedule) {
        self.funds = self.funds.saturating_sub_unsigned(cost / divisor(schedule));
    }

    /// The most that a job may ever spend.
    pub fn ceiling(&self) -> u64 {
        self.ceiling
    }

    /// The most that a job may spend now.
    pub fn limit(&self, schedule: Schedule) -> u64 {
        let funds = self.funds.max(0) as u64;
        funds.saturating_mul(divisor(schedule)).min(self.ceiling)
    }

    /// Chooses where to do a job, and whether it can be done now.
    pub fn plan(&self, cost: u64, conditions: Conditions) -> Purchase {
        let schedule = Schedule::OnThisThread;
        let limit = self.limit(schedule).min(self.quick);
        if cost <= limit {
            return Purchase::Buy { limit, schedule };
        }
        self.consider(cost, Schedule::of_long_job(conditions))
    }

    /// A cost is only an estimate, so a job that seems to be over the ceiling gets an attempt at
    /// it.
    pub fn consider(&self, cost: u64, schedule: Schedule) -> Purchase {
        let cost = cost.min(self.ceiling);
        let limit = self.limit(schedule);
        if cost <= limit {
            Purchase::Buy { limit, schedule }
        } else {
            let shortfall = self.funds.abs_diff(cost.div_ceil(divisor(schedule)) as i64);
            let steps = shortfall.div_ceil(self.pay_per_step);
            Purchase::Save { steps }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HERE: Schedule = Schedule::OnThisThread;

    fn with_grant(grant: u64) -> Budget {
        let tuning = Tuning {
            grant,
            ..Tuning::default()
        };
        Budget::new(Policy::WhenHot, &tuning, 100)
    }

    fn buy(limit: u64, schedule: Schedule) -> Purchase {
        Purchase::Buy { limit, schedule }
    }

    #[test]
    fn a_quick_job_is_done_at_once_and_a_longer_one_gets_a_worker() {
        let mut budget = with_grant(1000);
        budget.earn(1000);
        let spare = Conditions::SPARE_CORE;
        assert_eq!(budget.plan(1000, spare), buy(1000, HERE));
        assert_eq!(
            budget.plan(1001, spare),
            buy(32_000, Schedule::InBackground)
        );
        assert_eq!(
            budget.plan(1001, Conditions::SIGNALS),
            buy(2000, Schedule::Awaited)
        );
    }

    #[test]
    fn a_job_waits_until_the_run_has_earned_its_cost() {
        let mut budget = with_grant(1000);
        assert_eq!(budget.consider(1000, HERE), buy(1000, HERE));
        assert_eq!(budget.consider(1700, HERE), Purchase::Save { steps: 700 });
        budget.earn(700);
        assert_eq!(budget.consider(1700, HERE), buy(1700, HERE));
    }

    #[test]
    fn an_overrun_is_paid_off_before_the_next_job() {
        let mut budget = with_grant(1000);
        budget.pay(1500, HERE);
        assert_eq!(budget.consider(100, HERE), Purchase::Save { steps: 600 });
    }

    #[test]
    fn a_job_on_a_spare_core_is_cheap() {
        let mut budget = with_grant(1000);
        let spare = Schedule::InBackground;
        assert_eq!(budget.consider(16_000, spare), buy(16_000, spare));
        assert_eq!(budget.consider(16_001, spare), Purchase::Save { steps: 1 });
        budget.pay(1600, spare);
        assert_eq!(budget.limit(HERE), 900);
    }

    #[test]
    fn no_job_may_cost_more_than_the_ceiling_however_long_the_run() {
        let mut budget = with_grant(0);
        budget.earn(u64::MAX);
        let limit = ceiling(100);
        assert_eq!(budget.consider(limit, HERE), buy(limit, HERE));
        assert_eq!(budget.consider(limit + 1, HERE), buy(limit, HERE));
    }

    #[test]
    fn a_run_that_asks_for_native_code_need_not_earn_it() {
        for policy in [Policy::Everything, Policy::Lifted] {
            let budget = Budget::new(policy, &Tuning::default(), 100);
            assert_eq!(budget.limit(HERE), ceiling(100));
            assert_eq!(budget.savings(), 0);
        }
    }

    #[test]
    fn later_runs_inherit_the_earnings_but_not_the_grant() {
        let mut first = with_grant(1000);
        first.earn(500);
        first.pay(200, HERE);
        let mut second = with_grant(1000);
        second.inherit(first.savings());
        assert_eq!(second.limit(HERE), 1300);
    }
}
