//! The meter, which counts the work that the JIT does and the machine would not.
//!
//! Compiling costs time, and so do the fills and marks of lifted code. A program can make any of
//! them run away: by calls that inline without end, by copies that lower to dozens of accesses, or
//! by pushing a huge array in a loop. So each piece of such [`Work`] is *charged* to a [`Meter`] as
//! it is done. The unit is the *step*: the time that the interpreter takes for one instruction.
//!
//! A charge fails, and so ends the job, for one of three reasons:
//!
//! - The job has spent what the run's [budget](crate::driver) has given it.
//! - The alarm has rung.
//! - The system would not give the memory that the next stretch of work may need.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use tam_machine::Alarm;
use tam_machine::headroom::has_headroom;

use crate::error::{CompileError, JitError};

/// The alarm and the memory are looked at after this many steps' worth of work.
const STEPS_BETWEEN_CHECKS: u64 = 200_000;
/// The memory that must be free at a check: a base, and more for each step that the job has spent.
/// A table that doubles needs as much again as all the work before it.
const BASE_HEADROOM: u64 = 8 << 20;
const HEADROOM_PER_STEP: u64 = 4;
/// A job that runs out is said to cost this many times what it has spent. Its attempts then grow so
/// fast that together they cost little more than the last.
const RETRY_FACTOR: u64 = 3;

/// A piece of work, with its size.
#[derive(Clone, Copy)]
pub enum Work {
    /// Finding the routines and labels in that many instructions.
    Analysis(usize),
    /// Lifting that many instructions, or writing that many operations of lifted code.
    Lifting(usize),
    /// One sweep of a pass over that many operations of lifted code.
    Pass(usize),
    /// Evaluating that many instructions, or writing that many operations of exact code.
    Evaluation(usize),
    /// Lowering, verifying and compiling functions that have that many of Cranelift's instructions.
    Cranelift {
        functions: usize,
        instructions: usize,
    },
    /// Writing that many bytes of unset words or of marks, of which some are in pages that the
    /// system must first supply.
    Filling { bytes: usize, fresh_bytes: usize },
}

impl Work {
    /// The prices are from timing each stage on the benchmarks. Filling is priced at several times
    /// what it takes, since the rival of lifted code is exact code, which fills nothing and is
    /// several times as fast as the interpreter.
    pub fn steps(self) -> u64 {
        let steps = match self {
            Work::Analysis(instructions) => 60 * instructions,
            Work::Lifting(size) => 70 * size,
            Work::Pass(operations) => 35 * operations,
            Work::Evaluation(size) => 110 * size,
            Work::Cranelift {
                functions,
                instructions,
            } => 20_000 * functions + 450 * instructions,
            Work::Filling { bytes, fresh_bytes } => bytes / 32 + fresh_bytes / 8,
        };
        steps as u64
    }
}

/// The account of one job: a compilation, or a run of lifted code. Several threads may charge it.
pub struct Meter {
    limit: AtomicU64,
    spent: AtomicU64,
    /// What will have been spent at the next look at the alarm and the memory.
    next_check: AtomicU64,
    alarm: Alarm,
    /// Once a charge has failed, so does every later one.
    refusal: OnceLock<CompileError>,
}

impl Meter {
    pub fn new(limit: u64, alarm: Alarm) -> Meter {
        Meter {
            limit: AtomicU64::new(limit),
            spent: AtomicU64::new(0),
            next_check: AtomicU64::new(0),
            alarm,
            refusal: OnceLock::new(),
        }
    }

    pub fn spent(&self) -> u64 {
        self.spent.load(Relaxed)
    }

    pub fn limit(&self) -> u64 {
        self.limit.load(Relaxed)
    }

    pub fn set_limit(&self, limit: u64) {
        self.limit.store(limit, Relaxed);
    }

    /// Counts a piece of work. If this fails, the job must end.
    pub fn charge(&self, work: Work) -> Result<(), CompileError> {
        self.status()?;
        let total = self.spent().saturating_add(work.steps());
        if total > self.limit() {
            let cost = total.saturating_mul(RETRY_FACTOR);
            return self.refuse(CompileError::TooCostly { cost });
        }
        self.spent.fetch_add(work.steps(), Relaxed);
        if total < self.next_check.load(Relaxed) {
            return Ok(());
        }
        self.next_check.store(total + STEPS_BETWEEN_CHECKS, Relaxed);
        if let Err(stop) = self.alarm.check() {
            return self.refuse(CompileError::Stopped(stop));
        }
        // A fill goes into memory that the run has already.
        let allocates = !matches!(work, Work::Filling { .. });
        let bytes = BASE_HEADROOM + HEADROOM_PER_STEP * total;
        if allocates && !usize::try_from(bytes).is_ok_and(has_headroom) {
            return self.refuse(JitError::failed("there is no memory to compile in").into());
        }
        Ok(())
    }

    /// Lets the job finish whatever it then spends, provided that the estimate of the rest fits the
    /// limit. Work that is stopped just short of its end would all be lost.
    pub fn admit(&self, rest: Work) -> Result<(), CompileError> {
        let cost = self.spent().saturating_add(rest.steps());
        if cost > self.limit() {
            return self.refuse(CompileError::TooCostly { cost });
        }
        self.set_limit(u64::MAX);
        Ok(())
    }

    /// Fails if a charge has failed.
    pub fn status(&self) -> Result<(), CompileError> {
        match self.refusal.get() {
            Some(refusal) => Err(refusal.clone()),
            None => Ok(()),
        }
    }

    fn refuse(&self, refusal: CompileError) -> Result<(), CompileError> {
        Err(self.refusal.get_or_init(|| refusal).clone())
    }
}

#[cfg(test)]
mod tests {
    use std::time::Instant;

    use tam_machine::Stop;

    use super::*;

    const WORK: Work = Work::Lifting(10);

    fn cost_of(refusal: Result<(), CompileError>) -> Option<u64> {
        match refusal {
            Err(CompileError::TooCostly { cost }) => Some(cost),
            _ => None,
        }
    }

    #[test]
    fn work_past_the_limit_is_refused_and_so_is_all_later_work() {
        let meter = Meter::new(WORK.steps(), Alarm::default());
        assert!(meter.charge(WORK).is_ok());
        assert_eq!(cost_of(meter.charge(WORK)), Some(6 * WORK.steps()));
        assert!(meter.charge(Work::Lifting(0)).is_err());
        assert_eq!(meter.spent(), WORK.steps());
    }

    #[test]
    fn a_job_that_is_admitted_may_overrun() {
        let meter = Meter::new(WORK.steps(), Alarm::default());
        assert!(meter.admit(WORK).is_ok());
        assert!(meter.charge(Work::Lifting(1000)).is_ok());
    }

    #[test]
    fn a_job_that_is_not_admitted_tells_its_cost() {
        let meter = Meter::new(WORK.steps(), Alarm::default());
        meter.charge(WORK).unwrap();
        assert_eq!(cost_of(meter.admit(WORK)), Some(2 * WORK.steps()));
    }

    #[test]
    fn the_alarm_ends_a_job() {
        let alarm = Alarm {
            deadline: Some(Instant::now()),
            interrupt: None,
        };
        let refusal = Meter::new(u64::MAX, alarm).charge(WORK);
        assert!(matches!(refusal, Err(CompileError::Stopped(Stop::Timeout))));
    }

    #[test]
    fn work_that_no_memory_could_hold_is_refused() {
        let refusal = Meter::new(u64::MAX, Alarm::default()).charge(Work::Lifting(1 << 50));
        assert!(matches!(
            refusal,
            Err(CompileError::Failed(JitError::Failed(_)))
        ));
    }
}
