//! Standard streams, descriptors and links where a file is named; and inputs, which must never be
//! overwritten.

use crate::sandbox::{ENGINES, Sandbox};

const DOUBLE: &str = "let var n: Integer in begin getint(var n); putint(n * 2) end";

#[test]
fn a_dash_is_standard_input_or_output() {
    let sandbox = Sandbox::with(&[("p.tri", DOUBLE), ("p.in", "4")]);
    sandbox
        .piping(DOUBLE, "run - --input p.in")
        .exits(0)
        .prints("8");
    sandbox
        .piping("5", "run p.tri --input - --report -")
        .exits(0)
        .shows(&["10{\"status\":\"halted\""]);
    sandbox
        .piping(DOUBLE, "disasm -")
        .exits(0)
        .shows(&["CALL mult"]);
    sandbox.piping("x", "check - --format triangle").exits(3);
    sandbox.tam("build p.tri").exits(0);
    assert_eq!(
        sandbox.command("build p.tri -o -").output().unwrap().stdout,
        sandbox.bytes("p.tam")
    );
    sandbox
        .tam("test p.tri --csv -")
        .exits(1)
        .shows(&["name,passed"]);
    assert!(!sandbox.path("-").exists());
}

#[test]
fn standard_input_may_be_utf16() {
    let input: Vec<_> = "\u{feff}21\r\n"
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let sandbox = Sandbox::with(&[("p.tri", DOUBLE)]);
    for engine in ENGINES {
        sandbox
            .piping(&input, &format!("run p.tri --engine {engine}"))
            .exits(0)
            .prints("42");
    }
}

#[test]
fn no_command_writes_over_an_input() {
    let files = [
        ("p.tri", DOUBLE),
        ("p.in", "4"),
        ("p.out", "8"),
        ("q.tasm", "HALT"),
    ];
    let sandbox = Sandbox::with(&files);
    for line in [
        "bench p.tri --svg p.in",
        "run p.tri --input p.in --report ./p.in",
        "trace p.tri --input p.in --html p.in",
        "test . --csv p.out",
        "test . --junit p.in",
        "mark p.tri . --compiler 'cc {src}' --html p.out",
        "compare p.tri q.tasm --html p.in",
    ] {
        sandbox.tam(line).exits(2).says(&["it is also an input"]);
    }
    // In most of these, the name of the report has been forgotten.
    for line in [
        "compare p.tri q.tasm --html q.tasm",
        "bench --csv p.tri q.tasm",
        "bench --save p.tri q.tasm",
        "explore --html p.tri q.tasm",
        "trace --html p.tri q.tasm",
        "run --report p.tri q.tasm",
        "test --junit p.tri q.tasm",
    ] {
        sandbox.tam(line).exits(2).says(&["it is a program"]);
    }
    let ran = sandbox.tam("build -o p.tri q.tasm");
    ran.exits(2).says(&["it holds source"]);
    for (name, text) in files {
        assert_eq!(sandbox.text(name), text);
    }
}

#[cfg(unix)]
#[test]
fn a_descriptor_or_a_link_is_written_through() {
    let sandbox = Sandbox::with(&[("p.tri", "putint(1)"), ("target", "")]);
    for name in ["/dev/fd/1", "/dev/stdout", "/dev/../dev/fd//1", "log"] {
        sandbox.write("log", "earlier ");
        let log = std::fs::File::options()
            .append(true)
            .open(sandbox.path("log"))
            .unwrap();
        let mut command = sandbox.command(&format!("run p.tri --report {name}"));
        assert!(command.stdout(log).status().unwrap().success());
        assert!(
            sandbox.text("log").starts_with("earlier 1{\"status\""),
            "{name}: {}",
            sandbox.text("log")
        );
    }
    std::os::unix::fs::symlink("target", sandbox.path("link")).unwrap();
    sandbox.tam("run p.tri --report link").exits(0);
    assert!(sandbox.path("link").is_symlink());
    assert!(sandbox.json("target")["status"] == "halted");
}

#[test]
#[cfg(unix)]
fn a_pipe_that_does_not_block_loses_nothing() {
    use std::io::{Read, Write};
    let source = "let var n: Integer in begin n := 10000; while n < 30000 do begin putint(n); puteol(); n := n + 1 end end";
    let sandbox = Sandbox::empty();
    for line in ["run -", "trace - --to 9000"] {
        let (their_input, mut input) = std::io::pipe().unwrap();
        let (mut output, their_output) = std::io::pipe().unwrap();
        rustix::io::ioctl_fionbio(&their_input, true).unwrap();
        rustix::io::ioctl_fionbio(&their_output, true).unwrap();
        let mut child = sandbox
            .command(line)
            .stdin(their_input)
            .stdout(their_output)
            .spawn()
            .unwrap();
        // The pauses make the child meet an empty pipe, and then a full one.
        let pause = || std::thread::sleep(std::time::Duration::from_millis(300));
        pause();
        input.write_all(source.as_bytes()).unwrap();
        drop(input);
        pause();
        let mut printed = String::new();
        output.read_to_string(&mut printed).unwrap();
        assert!(child.wait().unwrap().success(), "{line}");
        assert!(printed == sandbox.piping(source, line).stdout, "{line}");
    }
}
