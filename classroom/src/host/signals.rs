//! Catches Ctrl-C, TERM and HUP.
//!
//! A handler only sets a flag, which every run and every wait looks at. So the command winds down
//! by its usual path, and then dies of the signal. If that takes too long, it dies anyway.

#![allow(unsafe_code)]

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::failure::{Exit, Failure, Result};

/// How long a command has to wind down after a signal.
const GRACE_SECONDS: u32 = 3;

static IS_CATCHING: AtomicBool = AtomicBool::new(false);
/// Set once a signal has come.
pub static CAUGHT: AtomicBool = AtomicBool::new(false);

/// Starts to catch signals. Only a command with something to report or to clean up calls this.
pub fn catch() {
    IS_CATCHING.store(true, Relaxed);
    system::install();
}

/// The flag that a signal sets, or `None` unless signals are being caught.
pub fn flag() -> Option<&'static AtomicBool> {
    IS_CATCHING.load(Relaxed).then_some(&CAUGHT)
}

/// Fails, with an empty message, once a signal has come.
pub fn check() -> Result<()> {
    if CAUGHT.load(Relaxed) {
        Err(Failure {
            exit: Exit::Failed,
            message: String::new(),
        })
    } else {
        Ok(())
    }
}

/// If a signal was caught, ends the process as the signal would have, so that the parent can tell.
pub fn die_if_caught() {
    if CAUGHT.load(Relaxed) {
        system::die();
    }
}

#[cfg(unix)]
mod system {
    use std::sync::atomic::{AtomicI32, Ordering::Relaxed};

    use libc::{SIG_DFL, SIG_IGN, SIGALRM, SIGHUP, SIGINT, SIGTERM, c_int, sighandler_t};

    /// The first signal that came, or 0.
    static SIGNAL: AtomicI32 = AtomicI32::new(0);

    /// Installs a handler, and returns the previous one.
    fn handle(signal: c_int, handler: sighandler_t) -> sighandler_t {
        // SAFETY: each handler is the system's, or does only what is allowed in one.
        unsafe { libc::signal(signal, handler) }
    }

    extern "C" fn on_signal(signal: c_int) {
        // `timeout` sends its signal twice, so a second one is no sign of impatience.
        if SIGNAL.compare_exchange(0, signal, Relaxed, Relaxed).is_ok() {
            super::CAUGHT.store(true, Relaxed);
            handle(SIGALRM, give_up as *const () as sighandler_t);
            // SAFETY: it has no preconditions, and is allowed in a handler.
            unsafe { libc::alarm(super::GRACE_SECONDS) };
        }
    }

    extern "C" fn give_up(_: c_int) {
        die();
    }

    pub(crate) fn install() {
        for signal in [SIGINT, SIGTERM, SIGHUP] {
            // A signal that was ignored, as under `nohup`, stays ignored.
            if handle(signal, on_signal as *const () as sighandler_t) == SIG_IGN {
                handle(signal, SIG_IGN);
            }
        }
    }

    pub(crate) fn die() {
        handle(SIGNAL.load(Relaxed), SIG_DFL);
        // SAFETY: it has no preconditions, and is allowed in a handler.
        unsafe { libc::raise(SIGNAL.load(Relaxed)) };
    }
}

#[cfg(windows)]
mod system {
    use std::sync::atomic::Ordering::Relaxed;
    use std::time::Duration;

    use windows_sys::Win32::Foundation::{FALSE, STATUS_CONTROL_C_EXIT, TRUE};
    use windows_sys::Win32::System::Console::SetConsoleCtrlHandler;
    use windows_sys::core::BOOL;

    /// Windows runs this handler on a thread of its own, and ends the process when it returns.
    unsafe extern "system" fn on_signal(_: u32) -> BOOL {
        super::CAUGHT.store(true, Relaxed);
        std::thread::sleep(Duration::from_secs(super::GRACE_SECONDS.into()));
        FALSE
    }

    pub(crate) fn install() {
        // SAFETY: the handler lives as long as the process.
        unsafe { SetConsoleCtrlHandler(Some(on_signal), TRUE) };
    }

    pub(crate) fn die() {
        std::process::exit(STATUS_CONTROL_C_EXIT);
    }
}
