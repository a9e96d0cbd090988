//! Whether a core is free to compile on.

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

    pub fn leaves_a_spare_core(&self) -> bool {
        static CORES: OnceLock<usize> = OnceLock::new();
        RUNS.load(Relaxed) < *CORES.get_or_init(|| thread::available_parallelism().map_or(1, usize::from))
    }
}

impl Drop for Occupied {
    fn drop(&mut self) {
        RUNS.fetch_sub(1, Relaxed);
    }
}
