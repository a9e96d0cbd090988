//! Lifted code, as the commands show it.

use crate::sandbox::Sandbox;

const LATE_INDEX: &str =
    "let var a: array 4 of Integer; var x: Integer; var i: Integer; var last: Integer
in begin getint(var last); i := 0; x := 1; put('<');
  while i < 30000 do begin i := i + 1; a[if i = 30000 then last else 0] := 9 end;
  putint(x) end";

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
        "(line 3), `STOREI(1)`: an index leaves its variable",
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
    let source =
        "let func d (n: Integer): Integer ~ if n = 0 then 0 else d(n - 1) + 1 in putint(d(300000))";
    let sandbox = Sandbox::with(&[("p.tri", source)]);
    let mut has_run = !crate::sandbox::sees_failed_launches();
    for (limit, engine) in (20..130)
        .step_by(3)
        .zip(["auto", "jit", "lifted", "auto"].into_iter().cycle())
        .filter(|_| crate::sandbox::sees_failed_launches())
    {
        let tam = crate::sandbox::tam_in_a_command();
        // Under some limits the system cannot even load it.
        let script = format!(
            "ulimit -v {limit}000; {tam} -V >/dev/null 2>&1 || exit 2; exec {tam} run p.tri --word 32 --memory 2M --engine {engine}"
        );
        let ran = std::process::Command::new("sh")
            .args(["-c", &script])
            .current_dir(sandbox.path(""))
            .output()
            .unwrap();
        has_run |= ran.status.success();
        assert!(
            ran.stdout == b"300000" || ran.status.code() == Some(2),
            "{limit} MB, {engine}: {ran:?}"
        );
    }
    assert!(has_run);
}

#[test]
#[cfg(target_os = "linux")]
fn a_small_stack_is_enough_for_every_engine() {
    let source =
        "let func d (n: Integer): Integer ~ if n = 0 then 0 else d(n - 1) + 1 in putint(d(300000))";
    let (sandbox, tam) = (
        Sandbox::with(&[("p.tri", source)]),
        crate::sandbox::tam_in_a_command(),
    );
    // Parsing the options takes more of it where that code is not optimised.
    let limit = if cfg!(debug_assertions) { 128 } else { 64 };
    for engine in crate::sandbox::ENGINES {
        let script = format!("ulimit -s {limit}; exec {tam} run p.tri --word 32 --engine {engine}");
        let ran = std::process::Command::new("sh")
            .args(["-c", &script])
            .current_dir(sandbox.path(""))
            .output();
        crate::sandbox::Ran::from(ran.unwrap())
            .exits(0)
            .prints("300000");
    }
}

#[test]
fn a_short_run_does_not_wait_for_a_small_program_that_is_costly_to_lift() {
    // Each routine is made once for each closure that it gets, and takes in five copies of `noise`.
    let callers = (0..20).map(|n| {
        let calls = [1, 3, 7]
            .map(|step| format!("LOADA c{}\nCALL r{}\n", (n + step) % 9, (n + step) % 20))
            .concat();
        format!(
            "r{n}: LOAD 0[SB]\nJUMPIF(0) e{n}\n{calls}{}e{n}: RETURN(0) 1\n",
            "CALL noise\n".repeat(5)
        )
    });
    let closures = (0..9).map(|n| format!("c{n}: RETURN(0) 0\n"));
    let text =
        "LOADL 0\nLOADA 0[SB]\nCALL getint\nLOADL 30000\nlap: CALL pred\nLOAD 1[SB]\nCALL id\nLOADL 0\nCALL gt
        JUMPIF(1) lap\nLOADA c0\nCALL r0\nHALT\nLOADA c0\nCALLI\nnoise:\n"
            .to_owned()
            + &"LOADA 1[SB]\nCALL get\nLOAD 1[SB]\nCALL put\n".repeat(12)
            + "RETURN(0) 0\n" + &callers.chain(closures).collect::<String>();
    let sandbox = Sandbox::with(&[("p.tasm", text)]);
    sandbox.piping("0", "run p.tasm --report r.json").exits(0);
    assert_eq!(sandbox.json("r.json")["jit"]["lifted"], "not-tried");
}
