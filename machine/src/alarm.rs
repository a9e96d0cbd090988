//! What stops a run from outside: its limits, or a signal.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crate::Stop;

/// Whoever waits looks at the interrupt this often, since a signal's handler can wake nobody.
const POLL: Duration = Duration::from_millis(20);

#[derive(Clone, Copy, Debug, Default)]
pub struct Alarm {
    pub deadline: Option<Instant>,
    /// It is never cleared once it is set.
    pub interrupt: Option<&'static AtomicBool>,
}

impl Alarm {
    /// Whether it can ever ring.
    pub fn is_set(self) -> bool {
        self.deadline.is_some() || self.interrupt.is_some()
    }

    pub fn check(self) -> Result<(), Stop> {
        match self.deadline {
            _ if self.interrupt.is_some_and(|flag| flag.load(Relaxed)) => Err(Stop::Interrupted),
            Some(deadline) if Instant::now() >= deadline => Err(Stop::Timeout),
            _ => Ok(()),
        }
    }

    /// How long one may wait before the next check; `None` is for ever.
    pub fn longest_wait(self) -> Option<Duration> {
        let left = self
            .deadline
            .map(|deadline| deadline.saturating_duration_since(Instant::now()));
        left.into_iter().chain(self.interrupt.map(|_| POLL)).min()
    }
}

/// What cuts a run short from outside.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Limits {
    pub steps: Option<u64>,
    pub time: Option<Duration>,
    pub output_bytes: Option<u64>,
}
