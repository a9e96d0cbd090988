//! Notices native code that never ends.
//!
//! Wrong native code may loop for ever, and in a run with no limit nothing can stop it. So a thread
//! looks at every run once a second. If one has gone on too long, it prints the trial and ends the
//! process.

use std::io::Write;
use std::sync::{LazyLock, Mutex};
use std::thread::{self, ThreadId};
use std::time::Duration;

use tam_machine::hash::HashMap;

use super::trial::Trial;

/// Enough for the longest trial, in an emulator.
const MAX_SECONDS: u32 = 60;

struct Run {
    trial: Trial,
    /// How many times the watchdog has seen this run.
    seconds: u32,
}

/// What each thread is running. The first use starts the watchdog.
static RUNS: LazyLock<Mutex<HashMap<ThreadId, Run>>> = LazyLock::new(|| {
    thread::spawn(watch);
    Mutex::default()
});

fn watch() {
    loop {
        thread::sleep(Duration::from_secs(1));
        for run in RUNS.lock().unwrap().values_mut() {
            run.seconds += 1;
            if run.seconds > MAX_SECONDS {
                // A test would capture the text of `eprintln!`, and lose it at the exit.
                let _ = writeln!(
                    std::io::stderr(),
                    "; from native code that does not end\n{}",
                    run.trial.write()
                );
                std::process::exit(1);
            }
        }
    }
}

/// While this lives, the watchdog takes its thread to be running the trial.
pub(super) struct Watched(());

impl Watched {
    pub fn new(trial: &Trial) -> Watched {
        let run = Run {
            trial: trial.clone(),
            seconds: 0,
        };
        RUNS.lock().unwrap().insert(thread::current().id(), run);
        Watched(())
    }
}

impl Drop for Watched {
    fn drop(&mut self) {
        RUNS.lock().unwrap().remove(&thread::current().id());
    }
}
