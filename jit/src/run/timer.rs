//! Stops native code at the time limit.

use std::sync::mpsc;
use std::thread;
use std::time::Instant;

use crate::JitError;
use crate::native::context::Brake;

pub fn with_timer<T>(
    deadline: Option<Instant>,
    brake: Brake<'_>,
    work: impl FnOnce() -> T,
) -> Result<T, JitError> {
    let Some(deadline) = deadline else { return Ok(work()) };
    thread::scope(|scope| {
        let (_finished, waiting) = mpsc::channel::<()>();
        let timer = thread::Builder::new().stack_size(64 << 10).spawn_scoped(scope, move || {
            if waiting.recv_timeout(deadline.saturating_duration_since(Instant::now()))
                == Err(mpsc::RecvTimeoutError::Timeout)
            {
                brake.pull();
            }
        });
        timer.map(|_| work()).map_err(|error| JitError::failed(format!("cannot start a timer: {error}")))
    })
}
