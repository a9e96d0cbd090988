//! What stops a run from outside: its limits, or a signal.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crate::Stop;

/// A thread that waits must check the interrupt this often, since a signal's handler cannot wake
/// it.
const POLL_INTERVAL: Duration = Duration::from_millis(20);

/// A deadline and an interrupt flag. Nothing stops by itself: an engine checks the alarm now and
/// then.
#[derive(Clone, Copy, Debug, Default)]
pub struct Alarm {
    pub deadline: Option<Instant>,
    /// A flag that a signal's handler sets. It is never cleared.
    pub interrupt: Option<&'static AtomicBool>,
}

impl Alarm {
    /// Whether the alarm can ever ring.
    pub fn is_set(self) -> bool {
        self.deadline.is_some() || self.interrupt.is_some()
    }

    /// Fails if the flag is set or the deadline has passed.
    pub fn check(self) -> Result<(), Stop> {
        if self.interrupt.is_some_and(|flag| flag.load(Relaxed)) {
            return Err(Stop::Interrupted);
        }
        if self
            .deadline
            .is_some_and(|deadline| Instant::now() >= deadline)
        {
            return Err(Stop::Timeout);
        }
        Ok(())
    }

    /// How long a thread may wait before it must check again. `None` means for ever.
    pub fn longest_wait(self) -> Option<Duration> {
        let time_left = self
            .deadline
            .map(|deadline| deadline.saturating_duration_since(Instant::now()));
        if self.interrupt.is_none() {
            return time_left;
        }
        Some(time_left.map_or(POLL_INTERVAL, |left| left.min(POLL_INTERVAL)))
    }
}

/// The most steps, time and output that a run may take. `None` means no limit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Limits {
    pub steps: Option<u64>,
    pub time: Option<Duration>,
    pub output_bytes: Option<u64>,
}
