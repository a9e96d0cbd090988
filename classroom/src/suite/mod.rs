//! Suites of test cases: the work of `tam test` and `tam mark`.
//!
//! A *subject* is a program of the suite. A *case* is one run of a subject, with its input and its
//! expectations. A *submission* is one student's compiler. A suite passes through these modules:
//!
//! 1. [`cases`] finds the subjects and their cases on disk.
//! 2. [`toolchain`] builds and runs someone else's compiler, if there is one.
//! 3. [`running`] runs each case, and gathers what happened.
//! 4. [`verdict`] alone decides what that is worth.
//! 5. [`reports`] renders the [`result`]s.

pub mod cases;
pub mod reports;
pub(crate) mod result;
pub mod running;
pub mod toolchain;
pub mod verdict;

use std::num::NonZeroU16;

use crate::failure::{Failure, Result};

/// Runs `work` on a pool of `jobs` threads, or by default of one for each core.
pub fn in_parallel<T: Send>(
    jobs: Option<NonZeroU16>,
    work: impl FnOnce() -> T + Send,
) -> Result<T> {
    /// Room for the most deeply nested source, so that no case pays for a stack of its own.
    const STACK_BYTES: usize = 40 << 20;

    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(jobs.map_or(0, |jobs| jobs.get().into()))
        .stack_size(STACK_BYTES)
        .build()
        .map_err(|error| Failure::usage(format!("cannot start threads: {error}")))?;
    Ok(pool.install(work))
}
