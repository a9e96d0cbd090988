//! Suites: finding the cases, running them on our tools or on someone else's, and the reports.
//!
//! [`running`] gathers what happened, [`verdict`] alone decides what that is worth, and the reports render it.

pub mod cases;
pub mod reports;
pub(crate) mod result;
pub mod running;
pub mod toolchain;
pub mod verdict;

use std::num::NonZeroU16;

use crate::failure::{Failure, Result};

/// Runs `work` on a pool of that many threads, or of one for each core.
pub fn in_parallel<T: Send>(
    jobs: Option<NonZeroU16>,
    work: impl FnOnce() -> T + Send,
) -> Result<T> {
    // Room for the deepest source, so that no case pays for a stack of its own.
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(jobs.map_or(0, |jobs| jobs.get().into()))
        .stack_size(40 << 20);
    Ok(pool
        .build()
        .map_err(|error| Failure::usage(format!("cannot start threads: {error}")))?
        .install(work))
}
