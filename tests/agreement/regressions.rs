//! Programs that native code must not get wrong, with their right results; and the bounds on compilation.

use tam_interp::Interpreter;
use tam_jit::{Event, Jit, Policy, Request, Tuning};
use tam_machine::{
    Config, Console, Dialect, InputMode, Limits, Machine, Status, Stop, WordSize, Year,
};

use crate::harness::{Remains, Trial, assemble, translate};

fn check(name: &str, text: &str, input: &str) -> Remains {
    let code = translate(name, &text.replace('|', "\n"), WordSize::Bits16, false).unwrap();
    let trial = Trial::new(code, Config::new(WordSize::Bits16, None), input);
    trial
        .check(None)
        .unwrap_or_else(|report| panic!("{report}"))
}

#[test]
fn a_store_in_a_loop_is_seen_by_the_next_lap() {
    // Every third length of code is run under a timer, whose checks would hide a lost store.
    for padding in ["", "; puteol()"] {
        let source = format!(
            "let var a: array 4 of Integer; var k: Integer; var m: Integer; var i: Integer; var s: Integer
             in begin getint(var k); getint(var m); i := 0;
               while 100 > i do begin s := a[m]; i := i + 1; a[k] := i end; a[k] := 0; putint(s){padding} end"
        );
        assert_eq!(
            check("p.tri", &source, "2 2").output.trim_ascii_end(),
            b"99"
        );
    }
}

#[test]
fn mcompare_may_read_its_own_operands() {
    let (text, dialect) = (
        "LOADL 5\nLOADA -1[ST]\nLOADA -1[ST]\nSUBR MCompare\nSUBR IOut\nHALT",
        Dialect::Toulouse(Year::Y2022),
    );
    let config = Config {
        dialect,
        ..Config::new(WordSize::Bits16, None)
    };
    let remains = Trial::new(assemble(text, dialect).unwrap(), config, "")
        .check(None)
        .unwrap();
    assert_eq!(remains.output, b"0");
}

#[test]
fn a_failed_getint_repeats_nothing_that_saw_the_current_character() {
    let code = "PUSH 2 | CALL geteol | LOADL 7 | CALL eol | CALL div | CALL eol | CALL div
                LOADA 0[SB] | CALL getint | HALT";
    let Remains {
        stop,
        steps,
        registers,
        ..
    } = check("p.tasm", code, "\n99999999999\n");
    assert_eq!(
        (stop, steps, registers.cp.0, registers.st.0),
        (Stop::NumberTooLong, Some(8), 8, 4)
    );
}

#[test]
fn an_address_in_a_frame_overflows_where_the_store_is_larger_than_a_word() {
    let source = "let proc down (k: Integer) ~ let var a: array 50 of Integer in begin a[k] := 1; down(k) end
                  in down(49)";
    let code = translate("p.tri", source, WordSize::Bits16, false).unwrap();
    for (memory, status) in [(32768, Status::DataStoreFull), (32900, Status::Overflow)] {
        let trial = Trial::new(
            code.clone(),
            Config::new(WordSize::Bits16, Some(memory)),
            "",
        );
        assert_eq!(
            trial
                .check(None)
                .unwrap_or_else(|report| panic!("{report}"))
                .stop
                .status(),
            status
        );
    }
}

#[test]
fn facts_that_lifted_code_once_got_wrong() {
    use {Status::*, WordSize::*};
    let read_two =
        "LOADL 0 | LOADL 0 | PUSH 4 | LOADA 0[SB] | CALL getint | LOADA 1[SB] | CALL getint";
    let cases = [
        // `new` that no instruction names gives leftovers too.
        ("PUSH 20 | LOADL 7 | LOADL 1 | LOADL 0 | LOADL 1051 | CALLI | LOADI | LOADA 0[SB] | CALL add | STOREI
          LOAD 0[SB] | CALL putint | HALT".into(), "", Bits16, Halted, "7"),
        // The sum overflows before it is divided, though it is used as an address later.
        (format!("{read_two} | LOAD 0[SB] | LOAD 1[SB] | CALL neg | CALL div | CALL puteol | LOADA 2[SB] | CALL add
          LOAD 6[SB] | LOAD 1[SB] | CALL div | STORE 0[SB] | LOADI | CALL putint | HALT"), "2147483646 -1", Bits16, Overflow, "\n"),
        // `new` takes a word that has been loaded, and has changed since.
        ("LOADL 0 | PUSH 2000 | LOADL 11 | LOADA 2001[SB] | LOADA 0[SB] | CALL getint | LOAD 0[SB] | JUMPIF(0) j | POP(0) 1
          LOADL 0 | j: STORE 0[SB] | LOAD 0[SB] | LOADI | CALL putint | POP(0) 1 | LOADL 22 | POP(0) 2001 | LOADL 31000
          CALL new | LOAD 0[SB] | LOADI | CALL putint | HALT".into(), "0", Bits16, Halted, "1122"),
        // The address is a word, and its offset in the frame is not.
        (format!("{read_two} | PUSH 6 | CALL f | HALT | f: PUSH 4 | LOADA 3[LB] | LOAD 0[SB] | CALL sub | LOAD 1[SB] | JUMPIF(0) j
          LOAD 1[SB] | CALL sub | j: CALL pred | CALL putint | RETURN(0) 0"), "2147483647 15", Bits32, Overflow, ""),
        // A loop with two ways in.
        ("LOADL 0 | LOADA 0[SB] | CALL getint | LOAD 0[SB] | JUMPIF(0) inner | outer: POP(0) 1 | LOADL 0
          inner: CALL succ | LOAD 0[SB] | LOADL 5 | CALL lt | JUMPIF(1) inner | JUMP outer".into(), "1", Bits16, StepLimit, ""),
    ];
    for (text, input, word, status, output) in cases {
        let code = assemble(&text.replace('|', "\n"), Dialect::Book).unwrap();
        let trial = Trial::new(code, Config::new(word, Some(32768)), input);
        let found = trial
            .check(None)
            .unwrap_or_else(|report| panic!("{report}"));
        assert_eq!(
            (found.stop.status(), &found.output[..]),
            (status, output.as_bytes()),
            "{text}"
        );
    }
}

/// Runs `count` wide loads, each with a guard. Gives the bytes of code, and whether the JIT gave up.
fn compile_wide_loads(count: usize, tuning: Tuning) -> (usize, bool) {
    let loads = "LOAD(16) 1[SB]\nLOAD 0[SB]\nCALL succ\nSTORE 0[SB]\n".repeat(count);
    let code = translate(
        "p.tasm",
        &format!("PUSH 17\n{loads}HALT"),
        WordSize::Bits16,
        false,
    )
    .unwrap();
    let console = Console::new(std::io::empty(), InputMode::Text, std::io::sink());
    let mut machine = Machine::new(
        Config::new(WordSize::Bits16, None),
        Limits::default(),
        console,
    )
    .unwrap();
    let (mut bytes, mut gave_up) = (0, false);
    let mut log = |event: Event<'_>| match event {
        Event::Compiled(unit) => bytes += unit.bytes,
        Event::GaveUp(_) => gave_up = true,
        _ => {}
    };
    let request = Request {
        policy: Policy::Everything,
        count_steps: false,
        explain: false,
        log: Some(&mut log),
    };
    let jit = Jit::new(code.clone(), tuning);
    let stop = jit
        .run(&Interpreter::new(&code), &mut machine, request)
        .unwrap()
        .stop;
    assert_eq!(
        (stop.status(), machine.store.words()[0]),
        (Status::Halted, count as i32)
    );
    (bytes, gave_up)
}

#[test]
fn code_grows_in_step_with_the_program() {
    let [(small, _), (large, gave_up)] = [200, 2000].map(|count| {
        compile_wide_loads(
            count,
            Tuning {
                unit_size: 300,
                ..Tuning::default()
            },
        )
    });
    // On AArch64 a word that is far up the stack takes more instructions to reach.
    let most = if cfg!(target_arch = "aarch64") {
        16
    } else {
        13
    };
    assert!(
        !gave_up && small > 0 && large <= most * small,
        "{small} bytes, then {large}"
    );
}

#[test]
fn a_full_arena_means_interpreting() {
    assert!(
        compile_wide_loads(
            1000,
            Tuning {
                code_bytes: 32 << 10,
                ..Tuning::default()
            }
        )
        .1
    );
}
