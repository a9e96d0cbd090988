//! Makes the runs of a trial, and compares each with the interpreter's.

use std::sync::Arc;
use std::time::Duration;

use tam_interp::Interpreter;
use tam_jit::coverage::Coverage;
use tam_jit::{Event, Jit, Lift, Request};
use tam_machine::{Limits, Status};

use super::audit::Audit;
use super::engines::{Engine, Engines};
use super::settings::{StepLimit, Timer};
use super::trial::{Ending, Fate, Remains, Trial};
use super::watchdog::Watched;

/// Lifted code that gives up after this many steps has done so late.
const LATE_STEPS: u64 = 200;
/// The steps that [`StepLimit::Roomy`] adds to a trial's `max_steps`.
const SPARE_STEPS: u64 = 1 << 22;
/// A time limit that no trial reaches.
const AN_HOUR: Duration = Duration::from_secs(3600);

impl Trial {
    /// Makes the trial's runs. With `coverage`, native code records there what it ran.
    ///
    /// If all agree, this gives the interpreter's remains, with the fate of lifted code in the last
    /// run. Otherwise it gives a report, which is also a listing that [`Trial::read`] accepts.
    pub fn check(&self, coverage: Option<&Arc<Coverage>>) -> Result<Remains, String> {
        let mut reference = self.interpret(self.max_steps);
        let engines = Engines {
            trial: self,
            coverage,
            run_length: reference.steps.unwrap_or(0),
        };
        let limits_of_runs = self.limits_of_runs(&reference);
        for engine in engines.chosen() {
            // The runs share a JIT, so each meets code that has learnt from the earlier ones.
            let jit = Jit::new(self.code.clone(), engine.tuning.clone());
            for &limits in &limits_of_runs {
                reference.fate = self
                    .check_run(&jit, &engine, limits, &reference)
                    .map_err(|difference| self.report(&difference, &engine, limits))?;
            }
        }
        Ok(reference)
    }

    /// The limits of each run that an engine makes, given the interpreter's run.
    fn limits_of_runs(&self, reference: &Remains) -> Vec<Limits> {
        let ends = reference.stop.status() != Status::StepLimit;
        let cut = |fraction: u8| reference.steps.unwrap_or(0) * u64::from(fraction) / 256;
        let limited = |limit| {
            self.step_limit(match limit {
                StepLimit::Roomy if ends => self.max_steps + SPARE_STEPS,
                StepLimit::Roomy | StepLimit::MaxSteps => self.max_steps,
                StepLimit::FirstCut => cut(self.cuts[0]),
                StepLimit::SecondCut => cut(self.cuts[1]),
            })
        };
        if self.settings.is_brief {
            let run = self.settings.brief_run;
            return if ends && run.prefers_no_limit {
                self.limits_without_steps()
            } else {
                vec![limited(run.step_limit)]
            };
        }
        let mut limits = StepLimit::ALL.map(limited).to_vec();
        if ends {
            limits.extend(self.limits_without_steps());
        }
        limits
    }

    /// The limits of each run that has no step limit.
    fn limits_without_steps(&self) -> Vec<Limits> {
        let untimed = self.output_limit();
        let timed = |time| Limits {
            time: Some(time),
            ..untimed
        };
        match (self.time_limit, self.settings.timer) {
            (Some(time), _) => vec![timed(time)],
            (None, Timer::Off) => vec![untimed],
            (None, Timer::On) => vec![timed(AN_HOUR)],
            (None, Timer::OffThenOn) => vec![untimed, timed(AN_HOUR)],
        }
    }

    /// Makes one native run, and gives the fate of lifted code or else the difference.
    fn check_run(
        &self,
        jit: &Jit,
        engine: &Engine,
        limits: Limits,
        reference: &Remains,
    ) -> Result<Fate, String> {
        let found = self.run_natively(jit, engine, limits)?;
        match limits.steps {
            Some(steps) if steps < self.max_steps => found.compare_with(&self.interpret(steps))?,
            _ => found.compare_with(reference)?,
        }
        Ok(found.fate)
    }

    /// Makes one native run under audit. An error is the audit's objection.
    fn run_natively(&self, jit: &Jit, engine: &Engine, limits: Limits) -> Result<Remains, String> {
        let _watched = Watched::new(self);
        let interpreter = Interpreter::new(&self.code);
        let mut audit = Audit::new(self, &interpreter, limits);
        let remains = self.run(limits, |machine| {
            let mut log = |event: Event<'_>| audit.observe(event);
            let request = Request {
                policy: engine.policy,
                count_steps: false,
                explain: engine.explains,
                log: Some(&mut log),
            };
            let ran = jit.run(&interpreter, machine, request).unwrap();
            let knows_when = engine.explains && limits.steps.is_some();
            let fate = match (ran.stats.lifted, audit.gave_up_at) {
                (Lift::NotTried, _) => Fate::NotTried,
                (Lift::Finished | Lift::Stopped, _) => Fate::Finished,
                (Lift::GaveUp, Some(..LATE_STEPS)) if knows_when => Fate::GaveUpEarly,
                (Lift::GaveUp, Some(_)) if knows_when => Fate::GaveUpLate,
                (Lift::GaveUp, _) => Fate::GaveUp,
            };
            Ending {
                stop: ran.stop,
                has_counted_steps: !ran.stats.uncounted,
                fate,
            }
        });
        audit.verdict?;
        Ok(remains)
    }

    /// The saved trial, under comments that say which run went wrong, and how.
    fn report(&self, difference: &str, engine: &Engine, limits: Limits) -> String {
        format!(
            "; {difference}\n; {:?}, {:?}, {limits:?}\n{}",
            engine.policy,
            engine.tuning.lifting,
            self.write()
        )
    }
}
