//! Programs that native code must not get wrong, with their right results; and the bounds on how
//! much is compiled.

use tam_jit::{Event, Policy, Tuning};
use tam_machine::{Config, Dialect, Limits, Status, Stop, WordSize, Year};

use crate::common::{agreed, assembly, run_logged, silent_machine, triangle, usual_config};
use crate::harness::load::assemble;
use crate::harness::settings::Timer;
use crate::harness::trial::Trial;

#[test]
fn a_store_in_a_loop_is_seen_by_the_next_lap() {
    let source = "
        let var a: array 4 of Integer; var k: Integer; var m: Integer; var i: Integer; var s: Integer
        in begin
          getint(var k); getint(var m); i := 0;
          while 100 > i do begin s := a[m]; i := i + 1; a[k] := i end;
          a[k] := 0; putint(s)
        end";
    let mut trial = Trial::new(triangle(source, WordSize::Bits16), usual_config(), "2 2");
    // Only code with no timer can lose the store: a timer's polls would keep it.
    for timer in [Timer::Off, Timer::On] {
        trial.settings.timer = timer;
        assert_eq!(agreed(&trial).output, b"99");
    }
}

#[test]
fn mcompare_may_read_its_own_operands() {
    let text = "LOADL 5\nLOADA -1[ST]\nLOADA -1[ST]\nSUBR MCompare\nSUBR IOut\nHALT";
    let dialect = Dialect::Toulouse(Year::Y2022);
    let config = Config {
        dialect,
        ..usual_config()
    };
    let trial = Trial::new(assemble(text, dialect).unwrap(), config, "");
    assert_eq!(agreed(&trial).output, b"0");
}

#[test]
fn a_failed_getint_repeats_nothing_that_saw_the_current_character() {
    let code = assembly(
        "PUSH 2 | CALL geteol | LOADL 7 | CALL eol | CALL div | CALL eol | CALL div
         LOADA 0[SB] | CALL getint | HALT",
    );
    let remains = agreed(&Trial::new(code, usual_config(), "\n99999999999\n"));
    assert_eq!(remains.stop, Stop::NumberTooLong);
    assert_eq!(remains.steps, Some(8));
    assert_eq!(remains.registers.cp.0, 8);
    assert_eq!(remains.registers.st.0, 4);
}

#[test]
fn an_address_in_a_frame_overflows_where_the_store_is_larger_than_a_word() {
    let source = "
        let proc down (k: Integer) ~ let var a: array 50 of Integer in begin a[k] := 1; down(k) end
        in down(49)";
    let code = triangle(source, WordSize::Bits16);
    for (memory, status) in [(32768, Status::DataStoreFull), (32900, Status::Overflow)] {
        let trial = Trial::new(
            code.clone(),
            Config::new(WordSize::Bits16, Some(memory)),
            "",
        );
        assert_eq!(agreed(&trial).stop.status(), status);
    }
}

/// Assembly, with what it must do.
struct Case<'a> {
    text: &'a str,
    word: WordSize,
    input: &'a str,
    status: Status,
    output: &'a str,
}

#[test]
fn facts_that_lifted_code_once_got_wrong() {
    let read_two =
        "LOADL 0 | LOADL 0 | PUSH 4 | LOADA 0[SB] | CALL getint | LOADA 1[SB] | CALL getint";
    let cases = [
        // A `new` that no instruction names gives leftovers too.
        Case {
            text: "PUSH 20 | LOADL 7 | LOADL 1 | LOADL 0 | LOADL 1051 | CALLI | LOADI
                   LOADA 0[SB] | CALL add | STOREI | LOAD 0[SB] | CALL putint | HALT",
            word: WordSize::Bits16,
            input: "",
            status: Status::Halted,
            output: "7",
        },
        // The sum overflows before it is divided, though it is used as an address later.
        Case {
            text: &format!(
                "{read_two} | LOAD 0[SB] | LOAD 1[SB] | CALL neg | CALL div | CALL puteol
                 LOADA 2[SB] | CALL add | LOAD 6[SB] | LOAD 1[SB] | CALL div | STORE 0[SB]
                 LOADI | CALL putint | HALT"
            ),
            word: WordSize::Bits16,
            input: "2147483646 -1",
            status: Status::Overflow,
            output: "\n",
        },
        // `new` takes a word that has been loaded, and has changed since.
        Case {
            text: "LOADL 0 | PUSH 2000 | LOADL 11 | LOADA 2001[SB] | LOADA 0[SB] | CALL getint
                   LOAD 0[SB] | JUMPIF(0) j | POP(0) 1 | LOADL 0
                   j: STORE 0[SB] | LOAD 0[SB] | LOADI | CALL putint
                   POP(0) 1 | LOADL 22 | POP(0) 2001 | LOADL 31000 | CALL new
                   LOAD 0[SB] | LOADI | CALL putint | HALT",
            word: WordSize::Bits16,
            input: "0",
            status: Status::Halted,
            output: "1122",
        },
        // The address is a word, and its offset in the frame is not.
        Case {
            text: &format!(
                "{read_two} | PUSH 6 | CALL f | HALT
                 f: PUSH 4 | LOADA 3[LB] | LOAD 0[SB] | CALL sub | LOAD 1[SB] | JUMPIF(0) j
                 LOAD 1[SB] | CALL sub | j: CALL pred | CALL putint | RETURN(0) 0"
            ),
            word: WordSize::Bits32,
            input: "2147483647 15",
            status: Status::Overflow,
            output: "",
        },
        // A displacement from a static link wraps. The routine calls itself so that it is not
        // inlined.
        Case {
            text: "PUSH 5 | CALL(SB) g | HALT
                   g: LOADA 1073741823[LB] | LOADA f | CALLI | RETURN(0) 0
                   f: LOADA 1073741823[L1] | LOADL 0 | CALL lt | CALL putint
                   CALL eof | JUMPIF(0) done | CALL(L1) f | CALL puteol | done: RETURN(0) 0",
            word: WordSize::Bits16,
            input: "",
            status: Status::Halted,
            output: "1",
        },
        // A loop has two ways in.
        Case {
            text:
                "LOADL 0 | LOADA 0[SB] | CALL getint | LOAD 0[SB] | JUMPIF(0) inner
                   outer: POP(0) 1 | LOADL 0
                   inner: CALL succ | LOAD 0[SB] | LOADL 5 | CALL lt | JUMPIF(1) inner | JUMP outer",
            word: WordSize::Bits16,
            input: "1",
            status: Status::StepLimit,
            output: "",
        },
    ];
    for case in cases {
        let config = Config::new(case.word, Some(32768));
        let remains = agreed(&Trial::new(assembly(case.text), config, case.input));
        assert_eq!(remains.stop.status(), case.status, "{}", case.text);
        assert_eq!(remains.output, case.output.as_bytes(), "{}", case.text);
    }
}

/// What the exact compiler made of a program.
#[derive(Default)]
struct Compilation {
    bytes: usize,
    gave_up: bool,
}

/// Compiles and runs a program of `count` wide loads, each of which needs a guard.
fn compile_wide_loads(count: usize, tuning: Tuning) -> Compilation {
    let loads = "LOAD(16) 1[SB] | LOAD 0[SB] | CALL succ | STORE 0[SB] |".repeat(count);
    let code = assembly(&format!("PUSH 17 | {loads} HALT"));
    let mut machine = silent_machine(usual_config(), Limits::default(), "");
    let mut compilation = Compilation::default();
    let ran = run_logged(
        &code,
        &mut machine,
        Policy::Everything,
        tuning,
        |event| match event {
            Event::Compiled(unit) => compilation.bytes += unit.bytes,
            Event::GaveUp(_) => compilation.gave_up = true,
            _ => {}
        },
    );
    assert_eq!(ran.stop.status(), Status::Halted);
    assert_eq!(machine.store.words()[0], count as i32);
    compilation
}

#[test]
fn code_grows_in_step_with_the_program() {
    let tuning = Tuning {
        unit_size: 300,
        ..Tuning::default()
    };
    let small = compile_wide_loads(200, tuning.clone());
    let large = compile_wide_loads(2000, tuning);
    // On AArch64 a word that is far up the stack takes more instructions to reach.
    let max_growth = if cfg!(target_arch = "aarch64") {
        16
    } else {
        13
    };
    assert!(!large.gave_up);
    assert!(
        small.bytes > 0 && large.bytes <= max_growth * small.bytes,
        "{} bytes, then {}",
        small.bytes,
        large.bytes
    );
}

#[test]
fn a_full_arena_means_interpreting() {
    let tuning = Tuning {
        code_bytes: 32 << 10,
        ..Tuning::default()
    };
    assert!(compile_wide_loads(1000, tuning).gave_up);
}

/// The poll after the second call is needed, and the one after the first is not.
#[test]
fn a_poll_belongs_to_the_call_on_its_own_path() {
    let source = "
        let var n: Integer;
          proc walk (k: Integer, var total: Integer) ~
            if k = 0 then total := 1
            else if (k // 2) = 1 then walk(k - 1, var total)
            else begin walk(k - 1, var total); putint(k) end
        in begin walk(9, var n); putint(n) end";
    let mut trial = Trial::new(triangle(source, WordSize::Bits16), usual_config(), "");
    trial.settings.timer = Timer::On;
    assert_eq!(agreed(&trial).output, b"24681");
}
