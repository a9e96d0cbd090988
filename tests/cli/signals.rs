//! What `tam` does at Ctrl-C, TERM and HUP.

use std::io::Read;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process, test_kill_process};

use crate::sandbox::{Ran, Sandbox};

/// Starts a command with the default action for each of those signals. The tests may be a script's
/// background job, which ignores SIGINT, and `tam` would go on ignoring it.
#[allow(unsafe_code)]
fn spawn(command: &mut Command) -> Child {
    let reset = || {
        for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP] {
            // SAFETY: the default action needs no handler.
            unsafe { libc::signal(signal, libc::SIG_DFL) };
        }
        Ok(())
    };
    // SAFETY: it only makes system calls, which is allowed between `fork` and `exec`.
    unsafe { command.pre_exec(reset) }.spawn().unwrap()
}

/// Waits for a condition. If it is still false after a minute, this kills the child and panics.
fn wait_until(child: &mut Child, mut condition: impl FnMut(&mut Child) -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !condition(child) {
        if Instant::now() > deadline {
            child.kill().unwrap();
            panic!("the wait did not end");
        }
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// Sends a signal, and asserts that the child ends by that signal.
fn interrupt(mut child: Child, signal: Signal) -> Ran {
    kill_process(Pid::from_child(&child), signal).unwrap();
    wait_until(&mut child, |child| child.try_wait().unwrap().is_some());
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.signal(), Some(signal.as_raw()), "{output:?}");
    output.into()
}

#[test]
fn an_interrupted_run_flushes_and_says_where_it_was() {
    let source = "let var c: Char; proc spin (n: Integer) ~ while true do
                  in begin put('?'); get(var c); put('!'); spin(7) end";
    let sandbox = Sandbox::with(&[("p.tri", source)]);
    for (option, signal) in [
        ("--engine interp", Signal::INT),
        ("--engine jit", Signal::TERM),
        ("--engine auto", Signal::HUP),
        ("--engine lifted", Signal::INT),
        ("--profile", Signal::TERM),
    ] {
        let mut command = sandbox.command(&format!("run p.tri --report r.json {option}"));
        let mut child = spawn(command.stdout(Stdio::piped()).stderr(Stdio::piped()));
        // The `?` shows that the program has started. A second later it is in its loop.
        child.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
        std::thread::sleep(Duration::from_secs(1));
        let ran = interrupt(child, signal)
            .prints("!")
            .says(&["interrupted", "in spin(n = 7)"]);
        assert_eq!(ran.stderr.contains("own steps"), option == "--profile");
        assert_eq!(sandbox.json("r.json")["status"], "interrupted");
    }
}

#[test]
fn an_interrupted_suite_leaves_no_compiler_and_no_folder() {
    let sandbox = Sandbox::with(&[("s/p.tri", "puteol()"), ("s/p.out", ""), ("temp/.keep", "")]);
    let note = sandbox.path("pid");
    // The compiler notes its process id, and hangs.
    let hang = sandbox.script(
        "hang",
        &format!(
            "echo $$ > '{0}.new'; mv '{0}.new' '{0}'; exec sleep 60",
            note.display()
        ),
        "",
    );
    let mut command = sandbox.command(&format!("test s --compiler '{hang} {{src}}'"));
    let mut child = spawn(command.env("TMPDIR", sandbox.path("temp")));
    wait_until(&mut child, |child| {
        note.exists() || child.try_wait().unwrap().is_some()
    });
    interrupt(child, Signal::TERM);
    let compiler = Pid::from_raw(sandbox.text("pid").trim().parse().unwrap()).unwrap();
    assert!(test_kill_process(compiler).is_err(), "the compiler lives");
    assert_eq!(sandbox.path("temp").read_dir().unwrap().count(), 1);
}
