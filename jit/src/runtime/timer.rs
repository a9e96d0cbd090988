//! Stops native code when the alarm rings.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;

use tam_machine::Alarm;

use crate::JitError;
use crate::runtime::context::Brake;

pub fn with_timer<T>(
    alarm: Alarm,
    brake: Brake<'_>,
    work: impl FnOnce() -> T,
) -> Result<T, JitError> {
    if !alarm.is_set() {
        return Ok(work());
    }
    thread::scope(|scope| {
        let (_finished, waiting) = mpsc::channel::<()>();
        let timer = thread::Builder::new()
            .stack_size(64 << 10)
            .spawn_scoped(scope, move || {
                while alarm.longest_wait().is_some_and(|time| {
                    waiting.recv_timeout(time) == Err(RecvTimeoutError::Timeout)
                }) {
                    if alarm.check().is_err() {
                        return brake.pull();
                    }
                }
            });
        match timer {
            Err(error) => Err(JitError::failed(format!("cannot start a timer: {error}"))),
            Ok(_) => Ok(work()),
        }
    })
}
