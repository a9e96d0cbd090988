//! The cores that are free to compile on.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;

static RUNS: AtomicUsize = AtomicUsize::new(0);

/// Counts as a busy core for as long as it lives.
pub struct Occupied(());

impl Occupied {
    pub fn new() -> Occupied {
        RUNS.fetch_add(1, Relaxed);
        Occupied(())
    }
}

pub fn has_spare_core() -> bool {
    static CORES: OnceLock<usize> = OnceLock::new();
    RUNS.load(Relaxed)
        < *CORES.get_or_init(|| thread::available_parallelism().map_or(1, usize::from))
}

/// Does the same work on this thread and on up to `most_helpers` spare cores. This thread's result comes first.
pub fn side_by_side<T: Send>(most_helpers: usize, work: impl Fn() -> T + Sync) -> Vec<T> {
    thread::scope(|scope| {
        let start = |_| {
            let (core, work) = (has_spare_core().then(Occupied::new)?, &work);
            thread::Builder::new()
                .spawn_scoped(scope, move || (work(), drop(core)).0)
                .ok()
        };
        let helpers: Vec<_> = (0..most_helpers).map_while(start).collect();
        let joined = |helper: thread::ScopedJoinHandle<'_, T>| {
            helper
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        };
        [work()]
            .into_iter()
            .chain(helpers.into_iter().map(joined))
            .collect()
    })
}

impl Drop for Occupied {
    fn drop(&mut self) {
        RUNS.fetch_sub(1, Relaxed);
    }
}
