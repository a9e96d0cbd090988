//! The choices that span a whole run, and the terms that the policies of both stages share.

use crate::{JitError, Lifting, Tuning};

/// How keen a run is to compile. Each is one value of `--engine`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Policy {
    /// `auto`: compiles only what the run has lasted long enough to pay for.
    WhenHot,
    /// `jit`: makes exact code of all that the run reaches, and goes on as `WhenHot` once it has
    /// spent its grant. Only a large program spends that.
    Everything,
    /// `lifted`: starts in lifted code, and goes on as `Everything` if that gives up.
    Lifted,
}

impl Policy {
    /// The settings of lifted code, if the run is to try it. `input_length` is the number of bytes
    /// that the input is known to have.
    pub(super) fn lifting(self, tuning: &Tuning, input_length: u64) -> Option<Lifting> {
        let lifting = tuning.lifting?;
        match self {
            Policy::Everything => None,
            // Lifted code would give up at the end of the tape, and all its work would be lost.
            Policy::WhenHot if input_length > lifting.tape_bytes as u64 => None,
            Policy::WhenHot | Policy::Lifted => Some(lifting),
        }
    }

    /// The steps to interpret before anything is compiled, if the run has a warm-up.
    pub(super) fn warm_up(self, tuning: &Tuning) -> Option<u64> {
        (self == Policy::WhenHot).then_some(tuning.warm_up)
    }

    /// Whether the interpreter may go on with the run while another thread compiles.
    pub(super) fn works_in_background(self, tuning: &Tuning) -> bool {
        self == Policy::WhenHot && tuning.background
    }

    /// Whether an error that ends the stage of exact code fails the run. If not, the interpreter
    /// finishes it. Someone who asked for native code should hear that this system has none.
    pub(super) fn fails_on(self, error: &JitError) -> bool {
        self != Policy::WhenHot && matches!(error, JitError::Unsupported(_))
    }
}

/// What a policy is told of the world when a compilation is to be planned or paid for.
#[derive(Clone, Copy, Debug)]
pub struct Conditions {
    /// A core is idle, and the run [may use it](Policy::works_in_background).
    pub has_spare_core: bool,
    /// The run has a time limit.
    pub has_deadline: bool,
    /// A time limit or a signal can stop the run.
    pub can_be_stopped: bool,
}

/// Which thread does a job, and what the run does meanwhile.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Schedule {
    /// The run's own thread does the job, and notices a stop only when the job charges its meter.
    OnThisThread,
    /// A worker does the job. The run's thread waits, and stays free to notice a stop.
    Awaited,
    /// A worker does the job while the run goes on.
    InBackground,
}

impl Schedule {
    /// The schedule of a job that may outlast the time in which a stop must be noticed.
    pub fn of_long_job(conditions: Conditions) -> Schedule {
        if conditions.has_spare_core {
            Schedule::InBackground
        } else if conditions.can_be_stopped {
            Schedule::Awaited
        } else {
            Schedule::OnThisThread
        }
    }
}

#[cfg(test)]
impl Conditions {
    pub const PLAIN: Conditions = Conditions {
        has_spare_core: false,
        has_deadline: false,
        can_be_stopped: false,
    };
    pub const SPARE_CORE: Conditions = Conditions {
        has_spare_core: true,
        ..Conditions::PLAIN
    };
    pub const SIGNALS: Conditions = Conditions {
        can_be_stopped: true,
        ..Conditions::PLAIN
    };
    pub const DEADLINE: Conditions = Conditions {
        has_deadline: true,
        ..Conditions::SIGNALS
    };
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lifted_code_is_tried_if_it_is_asked_for_or_the_input_fits_the_tape() {
        let mut tuning = Tuning::default();
        let tape = Lifting::default().tape_bytes as u64;
        assert!(Policy::WhenHot.lifting(&tuning, tape).is_some());
        assert!(Policy::WhenHot.lifting(&tuning, tape + 1).is_none());
        assert!(Policy::Lifted.lifting(&tuning, tape + 1).is_some());
        assert!(Policy::Everything.lifting(&tuning, 0).is_none());
        tuning.lifting = None;
        assert!(Policy::Lifted.lifting(&tuning, 0).is_none());
    }

    #[test]
    fn only_auto_warms_up_or_works_in_the_background() {
        let mut tuning = Tuning::default();
        assert_eq!(Policy::WhenHot.warm_up(&tuning), Some(tuning.warm_up));
        assert!(Policy::WhenHot.works_in_background(&tuning));
        for policy in [Policy::Everything, Policy::Lifted] {
            assert_eq!(policy.warm_up(&tuning), None);
            assert!(!policy.works_in_background(&tuning));
        }
        tuning.background = false;
        assert!(!Policy::WhenHot.works_in_background(&tuning));
    }

    #[test]
    fn a_run_fails_only_if_it_demands_native_code_of_a_system_that_has_none() {
        let unsupported = JitError::Unsupported("no".into());
        assert!(Policy::Everything.fails_on(&unsupported));
        assert!(Policy::Lifted.fails_on(&unsupported));
        assert!(!Policy::WhenHot.fails_on(&unsupported));
        assert!(!Policy::Everything.fails_on(&JitError::failed("no memory")));
    }

    #[test]
    fn a_long_job_gets_a_worker_if_the_run_can_go_on_or_be_stopped() {
        for (conditions, expected) in [
            (Conditions::PLAIN, Schedule::OnThisThread),
            (Conditions::SIGNALS, Schedule::Awaited),
            (Conditions::DEADLINE, Schedule::Awaited),
            (Conditions::SPARE_CORE, Schedule::InBackground),
        ] {
            assert_eq!(Schedule::of_long_job(conditions), expected);
        }
    }
}
