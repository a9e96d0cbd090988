//! `tam disasm --emit native`, `tam explore`, `--no-inline`, and the names that a profiler gets.

use crate::sandbox::{Sandbox, assert_has, assert_lacks};

const PINNED: &str = if cfg!(target_arch = "x86_64") {
    "r15"
} else {
    "x21"
};
const CALL: &str = if cfg!(target_arch = "x86_64") {
    "call"
} else {
    "bl"
};

const NESTED: &str = "let var n: Integer;
  proc outer (step: Integer) ~
    let proc inner () ~ n := n + step in begin inner(); inner() end
in begin getint(var n); outer(n); putint(n) end";

fn listing(sandbox: &Sandbox, options: &str) -> String {
    sandbox
        .tam(&format!("disasm --emit native {options}"))
        .exits(0)
        .stdout
}

#[test]
fn machine_code_stands_under_its_source_and_has_names() {
    let sandbox = Sandbox::copying(&["examples/fib.tri"]);
    let text = listing(&sandbox, "fib.tri --no-inline");
    assert_has(
        &text,
        &[
            &format!("SB is in {PINNED} throughout. LB is "),
            "; line 4: if n < 2 then n else fib(n - 1) + fib(n - 2);",
            "LOADL 1; CALL sub; CALL(SB) fib[CB]",
            &format!("{CALL} fib\n"),
            "context.HT",
            "putint\n",
            "; exit: a result is out of range",
        ],
    );
    assert_lacks(&text, &["User(", "uninit", "\n.exit"]);
    // The addresses of helpers differ from process to process, and x86-64 holds each in one piece.
    if cfg!(target_arch = "x86_64") {
        assert_eq!(text, listing(&sandbox, "fib.tri --no-inline"));
    }
}

#[test]
fn every_label_that_is_jumped_to_is_shown_with_the_exits() {
    let sandbox = Sandbox::copying(&["examples/closures.tri", "examples/fib.tri"]);
    for options in [
        "closures.tri",
        "fib.tri --word 32",
        "fib.tri --protocol display",
    ] {
        let text = listing(&sandbox, &format!("{options} --exits"));
        assert_has(&text, &["\n.exit1:\n"]);
        for unit in text.split("\n\n") {
            let code = unit.lines().filter_map(|line| line.split(';').next());
            let targets = code
                .flat_map(str::split_whitespace)
                .filter(|word| word.starts_with('.'));
            for target in targets.filter(|word| !word.ends_with(':')) {
                assert_has(unit, &[&format!("\n{target}:\n")]);
            }
        }
    }
}

#[test]
fn one_routine_can_be_picked() {
    let sandbox = Sandbox::with(&[("p.tri", NESTED)]);
    let text = listing(&sandbox, "p.tri --engine jit --no-inline --routine inner");
    assert_has(
        &text,
        &[";; inner, address", "L1 is ", "The display is loaded once"],
    );
    assert_lacks(&text, &[";; outer", ";; main program"]);
    assert_lacks(&listing(&sandbox, "p.tri --routine main"), &[";; outer"]);
    sandbox
        .tam("disasm p.tri --emit native --engine lifted --routine inner")
        .exits(0)
        .prints("")
        .says(&["no code of its own for `inner`"]);
    sandbox
        .tam("disasm p.tri --routine iner")
        .exits(2)
        .says(&["it has outer, inner"]);

    let assembly = sandbox.tam("disasm p.tri --routine inner").exits(0).stdout;
    assert!(assembly.starts_with("inner:\n") && assembly.matches("RETURN").count() == 1);
    sandbox.tam("build p.tri").exits(0);
    for name in ["3", "at3", "routine@3"] {
        assert_has(
            &listing(&sandbox, &format!("p.tam --routine {name}")),
            &[";; routine@3,"],
        );
    }
}

#[test]
fn a_loop_with_vectors_says_so() {
    let source = "let var a: array 99 of Integer; var n: Integer; var i: Integer in begin
      getint(var n);
      while n > 0 do begin
        i := 0; while i < 99 do begin a[i] := i + n; i := i + 1 end; n := n - 1
      end;
      putint(a[n])
    end";
    let sandbox = Sandbox::with(&[("p.tri", source)]);
    let text = listing(&sandbox, "p.tri --engine lifted");
    assert_has(
        &text,
        &[
            "vectors: begin four iterations",
            "vectors: end four iterations",
        ],
    );
}

#[test]
fn the_paths_of_a_long_condition_share_the_code_that_follows() {
    let cases: String = (0..8)
        .map(|case| format!("if x = {case} then true else "))
        .collect();
    let source = format!(
        "let var x: Integer in begin getint(var x); if ({cases} false) then putint(12345) else end"
    );
    let sandbox = Sandbox::with(&[("p.tri", &source)]);
    let ir = sandbox
        .tam("disasm p.tri --engine jit --emit ir")
        .exits(0)
        .stdout
        .clone();
    assert_eq!(ir.matches("putint").count(), 1, "{ir}");
}

#[test]
fn without_inlining_each_call_is_a_native_call() {
    let sandbox = Sandbox::with(&[("p.tri", NESTED)]);
    let calls = |options: &str| {
        let text = listing(&sandbox, &format!("p.tri --engine jit {options}"));
        ["outer", "inner"].map(|name| text.matches(&format!(" {CALL} {name}\n")).count())
    };
    assert_eq!(calls(""), [0, 0]);
    assert_eq!(calls("--no-inline"), [1, 2]);

    // The option picks `jit`, unless another engine is named.
    sandbox
        .piping("5", "run p.tri --no-inline --jit-log")
        .exits(0)
        .prints("15")
        .says(&["compiled a routine at outer", "compiled a routine at inner"]);
    sandbox
        .piping("5", "run p.tri --no-inline --engine lifted")
        .prints("15")
        .says(&["warning"]);
}

#[test]
fn without_inlining_a_deep_recursion_keeps_its_native_frames() {
    let sandbox = Sandbox::copying(&["benches/recursion/mutual.tri"]);
    let line = "run mutual.tri --word 32 --engine jit --jit-log";
    let plain = sandbox
        .piping("300000", line)
        .exits(0)
        .says(&["stack is emptied"]);
    let ran = sandbox
        .piping("300000", &format!("{line} --no-inline"))
        .exits(0)
        .prints(&plain.stdout);
    assert_lacks(&ran.stderr, &["stack is emptied"]);
}

#[test]
fn a_page_is_written_for_any_kind_of_program_and_never_over_it() {
    let sandbox = Sandbox::with(&[
        ("p.tri", NESTED),
        ("q.tasm", "JUMP 99[CB]"),
        ("empty.tri", ""),
    ]);
    sandbox.tam("build p.tri").exits(0);
    for (file, panes) in [("p.tri", 4), ("p.tam", 3), ("q.tasm", 3), ("empty.tri", 4)] {
        sandbox
            .tam(&format!("explore {file} --html p.html"))
            .exits(0);
        assert_eq!(sandbox.text("p.html").matches("<section").count(), panes);
    }
    sandbox.tam("explore p.tri --html p.tri").exits(2);
    assert_eq!(sandbox.text("p.tri"), NESTED);
}

#[cfg(target_os = "linux")]
#[test]
fn perf_is_told_the_names_of_the_routines() {
    let sandbox = Sandbox::copying(&["examples/fib.tri"]);
    sandbox.write("in", "5");
    for engine in ["jit", "lifted"] {
        let mut command = sandbox.command(&format!("run fib.tri --input in --engine {engine}"));
        command
            .env("PERF_BUILDID_DIR", sandbox.path(""))
            .stdout(std::process::Stdio::null());
        let mut child = command.spawn().unwrap();
        let path = format!("/tmp/perf-{}.map", child.id());
        assert!(child.wait().unwrap().success());
        let map = std::fs::read_to_string(&path).unwrap();
        std::fs::remove_file(path).unwrap();
        assert_has(&map, &[&format!(" fib [{engine}]\n"), " main program ["]);
    }
}
