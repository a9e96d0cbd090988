//! The cores that are free to compile on.
//!
//! A process may run many programs at once, as when it marks a class's work. Compiling on another
//! thread then only takes time from another run, so the process counts the cores that it keeps
//! busy.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;

use tam_machine::headroom::has_headroom;

/// The memory that must be free before another thread may compile. The C library sets aside up to
/// 128 MiB of addresses for a thread's heap, and takes a page for each allocation if it cannot.
const THREAD_HEADROOM: usize = 512 << 20;

static BUSY_CORES: AtomicUsize = AtomicUsize::new(0);

/// Counts as a busy core for as long as it lives.
pub struct Occupied(());

impl Occupied {
    pub fn new() -> Occupied {
        BUSY_CORES.fetch_add(1, Relaxed);
        Occupied(())
    }
}

impl Drop for Occupied {
    fn drop(&mut self) {
        BUSY_CORES.fetch_sub(1, Relaxed);
    }
}

pub fn has_memory_for_thread() -> bool {
    has_headroom(THREAD_HEADROOM)
}

/// Whether this process has more cores than it keeps busy, and the memory to use one more.
pub fn has_spare_core() -> bool {
    static CORES: OnceLock<usize> = OnceLock::new();
    let busy = BUSY_CORES.load(Relaxed);
    let cores = *CORES.get_or_init(|| thread::available_parallelism().map_or(1, usize::from));
    busy < cores && has_memory_for_thread()
}

/// Calls `work` on this thread, and at the same time on up to `max_other_threads` spare cores. This
/// thread's result comes first. A panic of another thread is passed on.
pub fn side_by_side<T: Send>(max_other_threads: usize, work: impl Fn() -> T + Sync) -> Vec<T> {
    let work = &work;
    thread::scope(|scope| {
        let mut threads = Vec::new();
        while threads.len() < max_other_threads && has_spare_core() {
            let core = Occupied::new();
            let work_on_core = move || {
                let result = work();
                drop(core);
                result
            };
            match thread::Builder::new().spawn_scoped(scope, work_on_core) {
                Ok(thread) => threads.push(thread),
                Err(_) => break,
            }
        }
        let mut results = vec![work()];
        for thread in threads {
            match thread.join() {
                Ok(result) => results.push(result),
                Err(panic) => std::panic::resume_unwind(panic),
            }
        }
        results
    })
}
