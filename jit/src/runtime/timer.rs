//! Stops native code when the alarm rings. That code reads no clock, so a thread watches for it.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;

use tam_machine::Alarm;

use crate::JitError;
use crate::runtime::context::Brake;

/// The timer's thread does little but sleep.
const TIMER_STACK_BYTES: usize = 64 << 10;

/// Does some work, and pulls the brake if the alarm rings meanwhile.
pub fn with_timer<T>(
    alarm: Alarm,
    brake: Brake<'_>,
    work: impl FnOnce() -> T,
) -> Result<T, JitError> {
    if !alarm.is_set() {
        return Ok(work());
    }
    thread::scope(|scope| {
        // Nothing is ever sent. The timer wakes when the sender is dropped, even by a panic.
        let (_sender, work_is_done) = mpsc::channel();
        thread::Builder::new()
            .stack_size(TIMER_STACK_BYTES)
            .spawn_scoped(scope, move || watch(alarm, brake, &work_is_done))
            .map_err(|error| JitError::failed(format!("cannot start a timer: {error}")))?;
        Ok(work())
    })
}

/// Sleeps until the work is done, or until the alarm rings and the brake is pulled.
fn watch(alarm: Alarm, brake: Brake<'_>, work_is_done: &Receiver<()>) {
    while let Some(time) = alarm.longest_wait() {
        if work_is_done.recv_timeout(time) != Err(RecvTimeoutError::Timeout) {
            return;
        }
        if alarm.check().is_err() {
            brake.pull();
            return;
        }
    }
}
