//! The stage of lifted code: gets a build, runs it, and tries again as the policy says.

use std::sync::Arc;

use tam_machine::{Machine, Stop};

use super::budget::Purchase;
use super::lifted_policy::{LiftedPolicy, Setback};
use super::policy::{Policy, Schedule};
use super::{Abandoned, Driver, End};
use crate::coverage::Feature;
use crate::error::CompileError;
use crate::lifted::{Build, Failure, Lifted, Lookup, Outcome, Variant};
use crate::meter::Meter;
use crate::{Event, JitError, Lift, Retry};

impl Driver<'_, '_, '_> {
    /// Tries lifted code until it ends the run, or is abandoned. The machine is then where it was,
    /// or further on if it was interpreted meanwhile.
    pub(super) fn run_lifted(
        &mut self,
        lifted: &Arc<Lifted>,
        machine: &mut Machine<'_>,
    ) -> Result<Abandoned, End> {
        let is_choosy = self.request.policy == Policy::WhenHot
            && self
                .tuning
                .lifting
                .is_some_and(|lifting| lifting.avoids_computed_jumps);
        if is_choosy && self.compilers.analysis.has_computed_jump() {
            return Err(JitError::ComputedJump.into());
        }
        let mut policy = LiftedPolicy::new(self.tuning);
        loop {
            let is_counted = self.counts_steps(machine) || policy.needs_steps();
            let variant = lifted.variant(machine.config, is_counted);
            let is_new = matches!(lifted.get(&variant), Lookup::Wanted { .. });
            let build = self.build(lifted, &variant, machine)?;
            if is_new {
                self.record_units(&build.units);
            }
            let (mut failure, meter) = self.attempt(&build, &mut policy, machine)?;
            if self.request.explain && failure.cause.is_none() {
                let build = self.build_for_log(lifted, variant.explaining(), machine)?;
                let (explained, _) = self.attempt(&build, &mut policy, machine)?;
                failure.cause = explained.cause;
                failure.steps = explained.steps;
                // The statistics must not depend on whether the run was asked to explain.
                self.stats.exits -= 1;
            }
            // What the attempt has spent beyond its funds, its own steps have earned.
            let unearned = meter.spent().min(policy.filling_funds());
            self.budget.pay(unearned, Schedule::OnThisThread);
            let retry = policy.gave_up(setback(&failure, &meter));
            self.log_failure(&failure, retry);
            if let Some(boundary) = failure.boundary {
                lifted.refute(boundary);
            }
            match retry {
                Some(Retry::CountingSteps) => {
                    self.save_up(policy.savings_for_filling(), machine)?
                }
                Some(Retry::WithoutGuess | Retry::WithWholeStore) => {}
                None => return Ok(Abandoned),
            }
        }
    }

    /// Finds a variant of lifted code in the cache, or else buys it.
    fn build(
        &mut self,
        lifted: &Arc<Lifted>,
        variant: &Variant,
        machine: &mut Machine<'_>,
    ) -> Result<Arc<Build>, End> {
        match lifted.get(variant) {
            Lookup::Built(built) => Ok(built?),
            Lookup::Wanted { cost } => {
                let lifted = Arc::clone(lifted);
                let variant = variant.clone();
                self.buy(cost, move |meter| lifted.build(&variant, meter), machine)
            }
        }
    }

    /// Builds the variant that tells the log which check has failed. The user has asked for that,
    /// so the budget does not pay for it.
    fn build_for_log(
        &mut self,
        lifted: &Arc<Lifted>,
        variant: Variant,
        machine: &mut Machine<'_>,
    ) -> Result<Arc<Build>, End> {
        let meter = Arc::new(Meter::new(self.budget.ceiling(), machine.console.alarm()));
        let lifted = Arc::clone(lifted);
        let job = move |meter: &Meter| lifted.build(&variant, meter);
        let outcome = self.do_job(job, &meter, Schedule::Awaited, machine)?;
        Ok(outcome?)
    }

    /// Interprets until the budget can pay for that much work on this thread.
    fn save_up(&mut self, cost: u64, machine: &mut Machine<'_>) -> Result<(), End> {
        match self.budget.consider(cost, Schedule::OnThisThread) {
            Purchase::Buy { .. } => Ok(()),
            Purchase::Save { steps } => Ok(self.interpret(machine, steps)?),
        }
    }

    /// Runs lifted code once, from the first step. Unless that ends the run, gives why it gave up,
    /// and the meter of its fills and marks.
    fn attempt(
        &mut self,
        build: &Build,
        policy: &mut LiftedPolicy,
        machine: &mut Machine<'_>,
    ) -> Result<(Failure, Meter), End> {
        let layout = policy.code_is_ready(build.uses_heap);
        let meter = Meter::new(policy.filling_funds(), machine.console.alarm());
        let literals = &self.compilers.analysis.code.literals;
        let outcome = build.run(machine, literals, layout, &meter)?;
        self.stats.exits += 1;
        match outcome {
            Outcome::GaveUp(failure) => {
                self.stats.lifted = Lift::GaveUp;
                Ok((failure, meter))
            }
            Outcome::Ended(stop, calls) => {
                self.stats.lifted = match stop {
                    Stop::Halted => Lift::Finished,
                    _ => Lift::Stopped,
                };
                self.stats.native_steps = machine.steps;
                self.stats.uncounted = !build.is_counted;
                Err(End::Stopped(stop, calls))
            }
        }
    }

    fn log_failure(&mut self, failure: &Failure, retry: Option<Retry>) {
        let mut reason = "a check has failed";
        if let Some(cause) = failure.cause {
            self.note_coverage(Feature::LiftedReason(cause.reason));
            reason = cause.reason.describe();
        }
        self.log(Event::LiftFailed {
            at: failure.cause.map(|cause| cause.at),
            reason,
            steps: failure.steps,
            retry,
        });
    }
}

/// Puts a failure of lifted code in the policy's terms.
fn setback(failure: &Failure, meter: &Meter) -> Setback {
    if let Err(CompileError::TooCostly { cost }) = meter.status() {
        return Setback::Overspent { cost };
    }
    match failure.cause {
        _ if failure.boundary.is_some() => Setback::WrongGuess,
        Some(cause) => Setback::Check(cause.reason),
        None => Setback::UnknownCheck,
    }
}
