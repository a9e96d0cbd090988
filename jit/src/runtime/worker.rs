//! The thread that a run compiles on. It is never joined, so a run that ends first does not wait for it.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, TryRecvError};
use std::thread;
use std::time::Instant;

use crate::JitError;

type Job<T> = Box<dyn FnOnce() -> Result<T, JitError> + Send>;

#[derive(Clone, Copy)]
pub enum Wait {
    No,
    Until(Instant),
}

pub struct Worker<T> {
    jobs: Sender<Job<T>>,
    results: Receiver<Result<T, JitError>>,
    is_busy: bool,
}

impl<T: Send + 'static> Worker<T> {
    /// `None` if the system gives no thread.
    pub fn start() -> Option<Self> {
        let ((jobs, inbox), (outbox, results)) = (mpsc::channel::<Job<T>>(), mpsc::channel());
        thread::Builder::new()
            .spawn(move || inbox.iter().try_for_each(|job| outbox.send(job())))
            .ok()?;
        Some(Worker {
            jobs,
            results,
            is_busy: false,
        })
    }

    pub fn is_busy(&self) -> bool {
        self.is_busy
    }

    pub fn begin(&mut self, job: impl FnOnce() -> Result<T, JitError> + Send + 'static) {
        // A thread that has died is reported by `result`.
        let _ = self.jobs.send(Box::new(job));
        self.is_busy = true;
    }

    /// The job's result, if it comes in time.
    pub fn result(&mut self, wait: Wait) -> Option<Result<T, JitError>> {
        if !self.is_busy {
            return None;
        }
        let received = match wait {
            Wait::No => self.results.try_recv().map_err(|error| match error {
                TryRecvError::Empty => RecvTimeoutError::Timeout,
                TryRecvError::Disconnected => RecvTimeoutError::Disconnected,
            }),
            Wait::Until(time) => self
                .results
                .recv_timeout(time.saturating_duration_since(Instant::now())),
        };
        self.is_busy = matches!(received, Err(RecvTimeoutError::Timeout));
        (!self.is_busy).then(|| {
            received.unwrap_or_else(|_| Err(JitError::internal("the compiler's thread ended")))
        })
    }
}
