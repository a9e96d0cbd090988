//! Wrong native code may never end, and with no limit nothing can stop it. Then this reports it and exits.

use std::io::Write;
use std::sync::{LazyLock, Mutex};
use std::thread::{self, ThreadId};
use std::time::Duration;

use super::Trial;
use tam_machine::hash::HashMap;

/// Enough for the longest trial, in an emulator.
const MOST_SECONDS: u32 = 60;

/// What each thread is running, and for how many seconds.
static RUNNING: LazyLock<Mutex<HashMap<ThreadId, (Trial, u32)>>> = LazyLock::new(|| {
    thread::spawn(watch);
    Mutex::default()
});

fn watch() {
    loop {
        thread::sleep(Duration::from_secs(1));
        for (trial, seconds) in RUNNING.lock().unwrap().values_mut() {
            *seconds += 1;
            if *seconds > MOST_SECONDS {
                // Not `eprintln`, which a test would capture and lose.
                let _ = writeln!(
                    std::io::stderr(),
                    "; from native code that does not end\n{}",
                    trial.write()
                );
                std::process::exit(1);
            }
        }
    }
}

pub struct Watched(());

impl Watched {
    pub fn new(trial: &Trial) -> Watched {
        RUNNING
            .lock()
            .unwrap()
            .insert(thread::current().id(), (trial.clone(), 0));
        Watched(())
    }
}

impl Drop for Watched {
    fn drop(&mut self) {
        RUNNING.lock().unwrap().remove(&thread::current().id());
    }
}
