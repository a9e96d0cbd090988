//! Lifted code, as the commands show it.

use crate::sandbox::Sandbox;

/// In its last lap this stores at the index that it has read. An index of 4 overwrites `x`. The run
/// is long enough for a build on a spare core to finish first, however busy the computer is.
const LATE_INDEX: &str =
    "let var a: array 4 of Integer; var x: Integer; var i: Integer; var j: Integer; var last: Integer
in begin getint(var last); i := 0; x := 1; put('<');
  while i < 30000 do begin i := i + 1; j := 0; while j < 600 do j := j + 1; a[if i = 30000 then last else 0] := 9 end;
  putint(x) end";

#[cfg(target_os = "linux")]
const DEEP_RECURSION: &str =
    "let func d (n: Integer): Integer ~ if n = 0 then 0 else d(n - 1) + 1 in putint(d(300000))";

#[test]
fn the_report_and_the_log_say_what_became_of_it() {
    let sandbox = Sandbox::with(&[("p.tri", LATE_INDEX)]);
    for (engine, input, output, fate) in [
        ("auto", "3", "<1", "finished"),
        ("auto", "4", "<9", "gave-up"),
        ("lifted", "3", "<1", "finished"),
        ("lifted", "4", "<9", "gave-up"),
        ("jit", "3", "<1", "not-tried"),
    ] {
        sandbox
            .piping(
                input,
                &format!("run p.tri --engine {engine} --report r.json"),
            )
            .exits(0)
            .prints(output);
        assert_eq!(sandbox.json("r.json")["jit"]["lifted"], fate);
    }
    let words = [
        "lifted code gave up at main program",
        "(line 3), `STOREI(1)`: an index reaches outside its variable",
    ];
    sandbox.piping("4", "run p.tri --jit-log").says(&words);
    sandbox
        .tam("disasm p.tri --emit ir")
        .exits(0)
        .shows(&[";; main program", ";; lifted: main program"]);
    sandbox
        .tam("bench p.tri --runs 1")
        .exits(0)
        .shows(&["lifted"]);
}

#[test]
fn an_input_file_that_is_longer_than_the_tape_is_left_to_exact_code() {
    let sandbox = Sandbox::with(&[
        ("p.tri", LATE_INDEX),
        ("in", &format!("3{}", " ".repeat(64 << 20))),
    ]);
    for (engine, fate) in [("auto", "not-tried"), ("lifted", "finished")] {
        sandbox
            .tam(&format!(
                "run p.tri --input in --engine {engine} --report r.json"
            ))
            .exits(0)
            .prints("<1");
        assert_eq!(sandbox.json("r.json")["jit"]["lifted"], fate);
    }
}

#[test]
fn a_timeout_names_the_line_and_the_calls() {
    let source = "let var n: Integer; proc spin (k: Integer) ~\nwhile true do;
        proc down (k: Integer) ~ if k = 0 then spin(7) else begin down(k - 1); down(k - 1) end
        in begin getint(var n); put('!'); down(n) end";
    let sandbox = Sandbox::with(&[("p.tri", source), ("in", "40")]);
    let ran = sandbox
        .tam("run p.tri --input in --engine lifted --timeout 1s --report r.json")
        .exits(1)
        .prints("!");
    ran.says(&[
        "p.tri:2:",
        "timeout",
        "in spin(k = 7), called from line 3",
        "33 more calls",
        "called from line 4",
    ]);
    assert_eq!(sandbox.json("r.json")["jit"]["lifted"], "stopped");
}

#[test]
#[cfg(target_os = "linux")]
fn too_little_memory_means_a_slower_engine_or_a_clear_error() {
    // An emulator needs memory of its own.
    if !crate::sandbox::sees_failed_launches() {
        return;
    }
    let sandbox = Sandbox::with(&[("p.tri", DEEP_RECURSION)]);
    let tam = crate::sandbox::tam_in_a_command();
    let engines = ["auto", "jit", "lifted", "auto"].into_iter().cycle();
    let mut has_run = false;
    for (megabytes, engine) in (20..130).step_by(3).zip(engines) {
        // Under some limits the system cannot even load the binary, which counts as a clear error.
        let ran = sandbox.shell(&format!(
            "ulimit -v {megabytes}000
             {tam} -V >/dev/null 2>&1 || exit 2
             exec {tam} run p.tri --word 32 --memory 2M --engine {engine}"
        ));
        has_run |= ran.code == Some(0);
        assert!(
            ran.stdout == "300000" || ran.code == Some(2),
            "{megabytes} MB, {engine}: {ran:?}"
        );
    }
    assert!(has_run);
}

#[test]
#[cfg(target_os = "linux")]
fn a_large_program_runs_or_says_that_memory_is_short_under_any_limit() {
    if !crate::sandbox::sees_failed_launches() {
        return;
    }
    let body = "if s > i then s := (s + 7) // 1000 else s := (s * 3 + i) // 1000;".repeat(300);
    let source = format!(
        "let var i: Integer; var s: Integer in begin s := 1; i := 0; while i < 50 do begin {body} i := i + 1 end; put('.') end"
    );
    let sandbox = Sandbox::with(&[("p.tri", source)]);
    let tam = crate::sandbox::tam_in_a_command();
    let run = |megabytes: u32, engine: &str| {
        sandbox.shell(&format!(
            "ulimit -v {megabytes}000
             {tam} -V >/dev/null 2>&1 || exit 9
             exec {tam} run p.tri --engine {engine}"
        ))
    };
    let mut has_lacked_memory = false;
    for megabytes in (20..150).step_by(13) {
        let ran = run(megabytes, "interp");
        match ran.code {
            Some(9) => {}
            Some(2) => {
                ran.says(&["not enough memory"]);
                has_lacked_memory = true;
            }
            _ => {
                for engine in ["auto", "lifted"] {
                    run(megabytes, engine).exits(0).prints(".");
                }
            }
        }
    }
    assert!(has_lacked_memory);
}

#[test]
#[cfg(target_os = "linux")]
fn a_small_stack_is_enough_for_every_engine() {
    let sandbox = Sandbox::with(&[("p.tri", DEEP_RECURSION)]);
    let tam = crate::sandbox::tam_in_a_command();
    // Parsing the options takes more stack where that code is not optimised.
    let kilobytes = if cfg!(debug_assertions) { 256 } else { 64 };
    for engine in crate::sandbox::ENGINES {
        let script =
            format!("ulimit -s {kilobytes}; exec {tam} run p.tri --word 32 --engine {engine}");
        sandbox.shell(&script).exits(0).prints("300000");
    }
}

/// A program that counts down for a while, and then calls a web of routines which do nothing if
/// the input is 0. Each routine is lifted once for each closure that it gets, and each of those
/// functions takes in five copies of `noise`.
fn costly_to_lift() -> String {
    const ROUTINES: usize = 20;
    const CLOSURES: usize = 9;
    let mut text = String::from(
        "LOADL 0 | LOADA 0[SB] | CALL getint | LOADL 30000
         lap: CALL pred | LOAD 1[SB] | CALL id | LOADL 0 | CALL gt | JUMPIF(1) lap
         LOADA c0 | CALL r0 | HALT | LOADA c0 | CALLI
         noise: |",
    );
    text += &"LOADA 1[SB] | CALL get | LOAD 1[SB] | CALL put |".repeat(12);
    text += "RETURN(0) 0 |";
    for routine in 0..ROUTINES {
        text += &format!("r{routine}: LOAD 0[SB] | JUMPIF(0) e{routine} |");
        for step in [1, 3, 7] {
            let next = routine + step;
            text += &format!("LOADA c{} | CALL r{} |", next % CLOSURES, next % ROUTINES);
        }
        text += &"CALL noise |".repeat(5);
        text += &format!("e{routine}: RETURN(0) 1 |");
    }
    for closure in 0..CLOSURES {
        text += &format!("c{closure}: RETURN(0) 0 |");
    }
    text.replace('|', "\n")
}

#[test]
fn a_short_run_does_not_wait_for_a_small_program_that_is_costly_to_lift() {
    let sandbox = Sandbox::with(&[("p.tasm", costly_to_lift())]);
    sandbox.piping("0", "run p.tasm --report r.json").exits(0);
    assert_eq!(sandbox.json("r.json")["jit"]["lifted"], "not-tried");
}

const INDEXED_LOOP: &str = "let var a: array 100 of Integer; var i: Integer in begin
    i := 0; while i < 100 do begin a[i] := i; i := i + 1 end; putint(a[99]) end";

#[test]
fn a_pass_can_be_left_out() {
    let sandbox = Sandbox::with(&[("p.tri", INDEXED_LOOP)]);
    let listing = "disasm p.tri --engine lifted --emit ir";
    assert!(!sandbox.tam(listing).exits(0).stdout.contains("guard"));
    let without = sandbox.tam(&format!("{listing} --leave-out ranges,selects"));
    assert!(without.exits(0).stdout.contains("guard"));
    sandbox
        .tam("run p.tri --engine lifted --leave-out ranges")
        .exits(0)
        .prints("99");
    sandbox
        .tam("run p.tri --leave-out rangers")
        .exits(2)
        .says(&["ranges"]);
}

#[test]
fn a_pass_can_be_dumped() {
    let sandbox = Sandbox::with(&[("p.tri", INDEXED_LOOP)]);
    let ran = sandbox.tam("run p.tri --engine lifted --dump-pass ranges");
    let dumps = ran.exits(0).prints("99").stderr;
    let (before, after) = dumps.split_once(";; after ranges").unwrap();
    assert!(before.starts_with(";; before ranges") && before.contains("guard"));
    assert!(after.contains("{globals 0..100}") && !after.contains("guard"));
}
