//! Ctrl-C, TERM and HUP.

use std::io::Read;
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Stdio};
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process, test_kill_process};

use crate::sandbox::{ENGINES, Ran, Sandbox};

fn interrupt(child: Child, signal: Signal) -> Ran {
    kill_process(Pid::from_child(&child), signal).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.signal(), Some(signal.as_raw()), "{output:?}");
    output.into()
}

#[test]
fn an_interrupted_run_flushes_and_says_where_it_was() {
    let source = "let var c: Char; proc spin (n: Integer) ~ while true do
                  in begin put('?'); get(var c); put('!'); spin(7) end";
    let sandbox = Sandbox::with(&[("p.tri", source)]);
    let options = ENGINES.map(|engine| format!("--engine {engine}")).into_iter().chain(["--profile".into()]);
    for (option, signal) in options.zip([Signal::INT, Signal::TERM, Signal::HUP, Signal::INT, Signal::TERM]) {
        let mut command = sandbox.command(&format!("run p.tri --report r.json {option}"));
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        child.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
        std::thread::sleep(Duration::from_secs(1));
        let ran = interrupt(child, signal).prints("!").says(&["interrupted", "in spin(n = 7)"]);
        assert_eq!(ran.stderr.contains("own steps"), option == "--profile");
        assert_eq!(sandbox.json("r.json")["status"], "interrupted");
    }
}

#[test]
fn an_interrupted_suite_leaves_no_compiler_and_no_folder() {
    let sandbox = Sandbox::with(&[("s/p.tri", "puteol()"), ("s/p.out", ""), ("temp/.keep", "")]);
    let note = sandbox.path("pid");
    let hang = sandbox.script(
        "hang",
        &format!("echo $$ > '{0}.new'; mv '{0}.new' '{0}'; exec sleep 60", note.display()),
        "",
    );
    let mut command = sandbox.command(&format!("test s --compiler '{hang} {{src}}'"));
    let mut child = command.env("TMPDIR", sandbox.path("temp")).spawn().unwrap();
    while !note.exists() {
        assert_eq!(child.try_wait().unwrap(), None);
        std::thread::sleep(Duration::from_millis(10));
    }
    interrupt(child, Signal::TERM);
    assert!(test_kill_process(Pid::from_raw(sandbox.text("pid").trim().parse().unwrap()).unwrap()).is_err());
    assert_eq!(sandbox.path("temp").read_dir().unwrap().count(), 1);
}
