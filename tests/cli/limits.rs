//! Programs at and past the limits: of nesting, size, memory and time.

use crate::sandbox::{ENGINES, Sandbox, assert_has, assert_lacks};

#[test]
fn deep_nesting_is_refused_and_the_limit_itself_is_not() {
    // Each is the text before, the opening of a level, the innermost text, the closing of a level,
    // and the text after.
    let nests = [
        ("putint(", "(", "1", ")", ")"),
        ("", "begin ", "", " end", ""),
        ("", "if true then ", "", " else", ""),
        ("", "while false do ", "", "", ""),
        ("", "let const a ~ 1 in ", "", "", ""),
        ("let const a ~ ", "\\ ", "true", "", " in"),
        ("let const a ~ ", "[", "1", "]", " in"),
        ("let var a: ", "array 1 of ", "Char", "", " in"),
        ("let proc p (", "proc p (", "", ")", ") ~ in"),
    ];
    for (before, open, inner, close, after) in nests {
        let source = |depth| {
            format!(
                "{before}{}{inner}{}{after}",
                open.repeat(depth),
                close.repeat(depth)
            )
        };
        let sandbox = Sandbox::with(&[("fits.tri", source(999)), ("deep.tri", source(1_000_000))]);
        sandbox.tam("run fits.tri").exits(0);
        let refused = sandbox.tam("run deep.tri").exits(3).says(&["1,000 levels"]);
        assert!(refused.stderr.len() < 1000);
    }
}

#[test]
fn every_construct_can_be_at_its_limit_at_once() {
    let commands = "begin let const a ~ 1 in while false do if true then ".repeat(999);
    let value = format!("{}true{}", "\\ (f([".repeat(999), "]))".repeat(999));
    let source = format!(
        "let func f (x: array 1 of Boolean): Boolean ~ x[0]; var b: Boolean in {commands} b := {value}{}",
        " else end".repeat(999)
    );
    Sandbox::with(&[("p.tri", source)])
        .tam("run p.tri")
        .exits(0);
}

#[test]
fn a_type_that_explodes_is_refused() {
    let doubling: String = (1..200)
        .map(|n| format!("type T{n} ~ record a: T{0}, b: T{0} end; ", n - 1))
        .collect();
    let sandbox = Sandbox::with(&[
        (
            "p.tri",
            format!("let type T0 ~ Char; {doubling} var x: T199 in"),
        ),
        (
            "q.tri",
            "let var x: array 99999 of array 99999 of Char in".into(),
        ),
    ]);
    sandbox.tam("check p.tri").exits(3).says(&["2^30 words"]);
    sandbox.tam("check q.tri").exits(3).says(&["2^30 words"]);
}

#[test]
fn long_flat_lists_are_not_nesting() {
    let arms = "if n = 0 then putint(0) else ".repeat(3000);
    let source = format!(
        "let var n: Integer in begin getint(var n); n := n{}; {}{arms}putint(n) end",
        " + 1".repeat(20_000),
        "n := n - 1; ".repeat(5000)
    );
    let sandbox = Sandbox::with(&[("p.tri", source)]);
    for engine in ENGINES {
        sandbox
            .tam(&format!("run p.tri --engine {engine}"))
            .exits(0)
            .prints("15000");
    }
}

/// Runs a source in exact code, checks its output, and gives the JIT's log.
fn jit_log(source: &str, output: &str) -> String {
    let ran = Sandbox::with(&[("p.tri", source)]).tam("run p.tri --engine jit --jit-log");
    ran.exits(0).prints(output).stderr
}

#[test]
fn a_giant_program_is_not_compiled_one_statement_at_a_time() {
    let log_of_repeated = |statement: &str| {
        let source = format!(
            "let var n: Integer; var k: Integer; proc p () ~ n := n + 1 in begin {} putint(n) end",
            statement.repeat(10_000)
        );
        jit_log(&source, "10000")
    };
    let calls = log_of_repeated("p();");
    assert!((1..100).contains(&calls.matches("jit: compiled").count()));
    assert_lacks(&calls, &["only code that runs often"]);

    let loops = log_of_repeated("k := n; while n = k do n := n + 1;");
    assert!((1..8000).contains(&loops.matches("jit: compiled").count()));
    assert_has(&loops, &["only code that runs often"]);
}

#[test]
fn a_routine_is_not_compiled_again_after_each_of_its_calls() {
    let declarations: String = (0..1000)
        .map(|n| format!("proc p{n} () ~ n := n + 1;"))
        .collect();
    let calls: String = (0..1000).map(|n| format!("apply(proc p{n});")).collect();
    let source = format!(
        "let var n: Integer; {declarations} proc apply (proc p ()) ~ p()
         in begin n := 0; {calls} putint(n) end"
    );
    let log = jit_log(&source, "1000");
    assert!(
        (1..30).contains(&log.matches("code that starts at main").count()),
        "{log}"
    );
}

#[test]
fn a_file_past_its_limit_is_refused() {
    let sandbox = Sandbox::with(&[("p.tam", [0xF0, 0, 0, 0].repeat(4_000_001))]);
    sandbox.tam("run p.tam").exits(3).says(&["4,000,000"]);
    std::fs::File::create(sandbox.path("p.tri"))
        .unwrap()
        .set_len((64 << 20) + 1)
        .unwrap();
    sandbox.tam("run p.tri").exits(3).says(&["64 MiB"]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_store_that_cannot_be_mapped_is_an_error() {
    let sandbox = Sandbox::with(&[("p.tri", "puteol()")]);
    let tam = crate::sandbox::tam_in_a_command();
    sandbox
        .shell(&format!(
            "ulimit -v 4194304; exec {tam} run p.tri --memory 1G"
        ))
        .exits(2)
        .says(&["cannot map a data store"]);
}

// An emulator needs executable pages itself.
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
#[test]
fn a_system_that_refuses_executable_pages_is_named() {
    // This script sets PR_SET_MDWE, which forbids executable pages and outlasts `exec`. On kernels
    // before 6.3, which lack it, the script exits with 77.
    const REFUSING: &str = "import ctypes, os, sys
if ctypes.CDLL(None).prctl(65, 1, 0, 0, 0): sys.exit(77)
os.execv(sys.argv[1], sys.argv[1:])";
    let source = "let var i: Integer in begin while i < 32000 do i := i + 1; putint(i) end";
    let sandbox = Sandbox::with(&[("p.tri", source)]);
    let run = |engine| {
        let mut python = std::process::Command::new("python3");
        python
            .args([
                "-c",
                REFUSING,
                env!("CARGO_BIN_EXE_tam"),
                "run",
                "--engine",
                engine,
            ])
            .arg(sandbox.path("p.tri"));
        crate::sandbox::Ran::from(python.output().unwrap())
    };
    let auto = run("auto");
    if auto.code != Some(77) {
        assert_eq!(auto.exits(0).prints("32000").stderr, "");
        run("jit")
            .exits(2)
            .says(&["refuses to make memory executable"]);
    }
}

#[test]
fn the_time_limit_stops_loops_recursions_and_long_copies() {
    let sandbox = Sandbox::with(&[
        ("loop.tasm", "a: JUMP a"),
        (
            "copies.tasm",
            "PUSH 16000\na: LOAD(16000) 0[SB]\nSTORE(16000) 0[SB]\nJUMP a",
        ),
        (
            "calls.tri",
            "let proc p (n: Integer) ~ if n > 0 then begin p(n - 1); p(n - 1) end else in p(200)",
        ),
    ]);
    for file in ["loop.tasm", "copies.tasm", "calls.tri"] {
        for engine in ENGINES {
            sandbox
                .tam(&format!("run {file} --engine {engine} --timeout 400ms"))
                .exits(1)
                .says(&["timeout"]);
        }
    }
}

#[test]
fn recursion_goes_ten_million_deep_in_the_largest_store() {
    let source = "let func depth (n: Integer): Integer ~ if n = 0 then 0 else depth(n - 1) + 1
                  in putint(depth(10000000))";
    let sandbox = Sandbox::with(&[("p.tri", source)]);
    for engine in ENGINES {
        sandbox
            .tam(&format!(
                "run p.tri --word 32 --memory 1G --engine {engine}"
            ))
            .exits(0)
            .prints("10000000");
    }
}
