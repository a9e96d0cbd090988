//! The thread that a run compiles on. It is never joined, so a run that ends first does not wait.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, TryRecvError};
use std::thread;
use std::time::Duration;

use super::cores;
use crate::error::{CompileError, JitError};

type Job<T> = Box<dyn FnOnce() -> Result<T, CompileError> + Send>;

/// How long to wait for a result that is not ready.
#[derive(Clone, Copy)]
pub enum Wait {
    /// Not at all. This reads no clock, so it suits a hot loop.
    No,
    AtMost(Duration),
}

/// A thread that does one job at a time. It ends once this is dropped and its job is done.
pub struct Worker<T> {
    jobs: Sender<Job<T>>,
    results: Receiver<Result<T, CompileError>>,
    /// A job has begun, and its result has not been taken.
    is_busy: bool,
}

impl<T: Send + 'static> Worker<T> {
    /// `None` if the system gives no thread, or has too little memory for one.
    pub fn start() -> Option<Self> {
        if !cores::has_memory_for_thread() {
            return None;
        }
        let (jobs, inbox) = mpsc::channel::<Job<T>>();
        let (outbox, results) = mpsc::channel();
        let serve = move || {
            for job in inbox {
                if outbox.send(job()).is_err() {
                    break;
                }
            }
        };
        thread::Builder::new().spawn(serve).ok()?;
        Some(Worker {
            jobs,
            results,
            is_busy: false,
        })
    }

    /// Hands over a job. The result of the last one must have been taken.
    pub fn begin(&mut self, job: impl FnOnce() -> Result<T, CompileError> + Send + 'static) {
        // If the thread has died, `result` reports that.
        let _ = self.jobs.send(Box::new(job));
        self.is_busy = true;
    }

    /// Takes the job's result, if there is a job and the result comes in time.
    pub fn result(&mut self, wait: Wait) -> Option<Result<T, CompileError>> {
        if !self.is_busy {
            return None;
        }
        let received = match wait {
            Wait::No => match self.results.try_recv() {
                Err(TryRecvError::Empty) => return None,
                received => received.ok(),
            },
            Wait::AtMost(time) => match self.results.recv_timeout(time) {
                Err(RecvTimeoutError::Timeout) => return None,
                received => received.ok(),
            },
        };
        self.is_busy = false;
        Some(
            received
                .unwrap_or_else(|| Err(JitError::internal("the compiler's thread ended").into())),
        )
    }
}
