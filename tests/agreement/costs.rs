//! What the JIT spends on programs of awkward shapes. These tests count functions, bytes and steps,
//! and never time anything; the search in `cliffs.rs` does that.

use std::fs;
use std::io::Cursor;

use tam_interp::Interpreter;
use tam_jit::{Event, Jit, LeftOut, Lift, Optimisation, Policy, Request, Retry, Tuning};
use tam_machine::{Code, Config, Console, InputMode, Limits, Machine, Stop, WordSize};

use crate::common::{assembly, in_repository, programs_in, triangle};

/// A store in which every recursion becomes a loop, and one in which only the plainest do.
const DEEP_STORE: u32 = 1 << 28;
const USUAL_STORE: u32 = 1 << 26;

/// What a run that halted has printed and cost.
#[derive(Debug, Default)]
struct Bill {
    output: Vec<u8>,
    lift: Lift,
    units: usize,
    code_bytes: usize,
    /// What changed after each time that lifted code gave up.
    retries: Vec<Option<Retry>>,
}

struct Subject {
    code: Code,
    jit: Jit,
    memory: u32,
}

impl Subject {
    /// The tuning never uses a spare core, so that a run does not depend on a race.
    fn new(code: Code, tuning: Tuning) -> Subject {
        let tuning = Tuning {
            background: false,
            ..tuning
        };
        Subject {
            jit: Jit::new(code.clone(), tuning),
            code,
            memory: USUAL_STORE,
        }
    }

    fn of_source(source: &str) -> Subject {
        Subject::new(triangle(source, WordSize::Bits32), Tuning::default())
    }

    /// Runs under a policy, or with `None` on the interpreter.
    fn run(&self, policy: Option<Policy>, input: usize) -> Bill {
        let mut bill = Bill::default();
        let mut output = Vec::new();
        let console = Console::new(Cursor::new(input.to_string()), InputMode::Text, &mut output);
        let config = Config::new(WordSize::Bits32, Some(self.memory));
        let mut machine = Machine::new(config, Limits::default(), console).unwrap();
        let interpreter = Interpreter::new(&self.code);
        let mut log = |event: Event<'_>| match event {
            Event::Compiled(unit) => {
                bill.units += 1;
                bill.code_bytes += unit.bytes;
            }
            Event::LiftFailed { retry, .. } => bill.retries.push(retry),
            _ => {}
        };
        let stop = match policy {
            Some(policy) => {
                let request = Request {
                    policy,
                    count_steps: false,
                    explain: false,
                    log: Some(&mut log),
                };
                let ran = self.jit.run(&interpreter, &mut machine, request).unwrap();
                bill.lift = ran.stats.lifted;
                ran.stop
            }
            None => interpreter.run(&mut machine),
        };
        assert_eq!(machine.finish(stop), Stop::Halted);
        drop(machine);
        Bill { output, ..bill }
    }

    /// Runs under a policy, and checks the output against the interpreter's.
    fn checked_run(&self, policy: Policy, input: usize) -> Bill {
        let bill = self.run(Some(policy), input);
        assert_eq!(bill.output, self.run(None, input).output);
        bill
    }
}

#[test]
fn every_shape_of_recursion_finishes_in_a_few_lifted_functions() {
    let paths = programs_in(&in_repository("benches/recursion"));
    assert!(paths.len() >= 13);
    for path in paths {
        for memory in [USUAL_STORE, DEEP_STORE] {
            let subject = Subject {
                memory,
                ..Subject::of_source(&fs::read_to_string(&path).unwrap())
            };
            let bill = subject.checked_run(Policy::Lifted, 5000);
            assert_eq!(
                (bill.lift, &bill.retries[..]),
                (Lift::Finished, &[][..]),
                "{path:?}"
            );
            assert!(bill.units <= 6, "{path:?} has {} functions", bill.units);
        }
    }
}

#[test]
fn the_native_stack_has_room_for_a_recursion_that_nearly_fills_the_store() {
    // Each level takes four words of the store, and several times as many bytes of native stack.
    let source = "
        let var n: Integer;
            func depth (k: Integer): Integer ~ if k = 0 then 0 else depth(k - 1) + 1
        in begin getint(var n); putint(depth(n)) end";
    let mut left_out = LeftOut::default();
    left_out.add(Optimisation::LoopedRecursion);
    left_out.add(Optimisation::RecursiveInlining);
    let tuning = Tuning {
        left_out,
        ..Tuning::default()
    };
    let subject = Subject {
        memory: 16_001_000,
        ..Subject::new(triangle(source, WordSize::Bits32), tuning)
    };
    let bill = subject.run(Some(Policy::Lifted), 4_000_000);
    assert_eq!(
        (bill.lift, &bill.output[..]),
        (Lift::Finished, &b"4000000"[..])
    );
}

#[test]
fn a_large_frame_is_marked_once_however_often_its_closures_and_rows_are_passed() {
    // Marking the frame on each lap would cost far more than the laps earn.
    let source = "
        let type Row ~ array 100 of Integer;
            var sum: Integer;
            func apply (func f (x: Integer): Integer, n: Integer): Integer ~
              let func g (x: Integer): Integer ~ f(x) + n
              in if n = 0 then f(1) else apply(func g, n - 1) + 1;
            proc touch (var r: Row, n: Integer) ~
              begin if n > 0 then touch(var r, n - 1) else; r[n] := n end;
            proc main () ~
              let var first: Row; var rows: array 10000 of Row; var i: Integer;
                  func look (x: Integer): Integer ~ rows[i][x] + first[x]
              in begin
                i := 0;
                while i < 10000 do let var last: Row in begin
                  touch(var first, 2); touch(var rows[i], 2); touch(var last, 2);
                  sum := (sum + apply(func look, 3)) // 1000; i := i + 1
                end
              end
        in begin sum := 0; main(); putint(sum) end";
    let bill = Subject::of_source(source).checked_run(Policy::Lifted, 0);
    assert_eq!((bill.lift, bill.retries), (Lift::Finished, vec![]));
}

#[test]
fn fills_that_the_steps_pay_for_finish_in_lifted_code_and_others_do_not() {
    let subject = |calls: u32| {
        Subject::of_source(&format!(
            "let var laps: Integer; var i: Integer; var sum: Integer;
                 proc work () ~ let var a: array 20000 of Integer; var j: Integer in begin
                   j := 0;
                   while j < laps do begin a[j] := i; sum := (sum + a[j]) // 1000; j := j + 1 end
                 end
             in begin getint(var laps); sum := 0; i := 0; while i < {calls} do begin work(); i := i + 1 end; putint(sum) end"
        ))
    };
    let counted = Some(Retry::CountingSteps);
    // Whether this run must count its steps depends on how fast the computer fills.
    let busy = subject(3000).checked_run(Policy::Lifted, 200);
    assert_eq!(busy.lift, Lift::Finished);
    assert!(busy.retries.iter().all(|retry| *retry == counted));
    let idle = subject(30_000).checked_run(Policy::Lifted, 1);
    assert_eq!(
        (idle.lift, idle.retries),
        (Lift::GaveUp, vec![counted, None])
    );
}

/// A program of some 6,000 instructions, whose input says how often they are run.
fn long_loop() -> Subject {
    let body = "if s > i then s := (s + 7) // 1000 else s := (s * 3 + i) // 1000;".repeat(300);
    Subject::of_source(&format!(
        "let var n: Integer; var i: Integer; var s: Integer
         in begin getint(var n); s := 1; i := 0; while i < n do begin {body} i := i + 1 end; putint(s) end"
    ))
}

#[test]
fn a_large_program_is_compiled_only_once_its_run_has_paid() {
    assert_eq!(long_loop().checked_run(Policy::WhenHot, 300).units, 0);
    assert_eq!(
        long_loop().run(Some(Policy::WhenHot), 100_000).lift,
        Lift::Finished
    );
}

#[test]
fn many_short_runs_pay_together_for_the_code_that_they_share() {
    let subject = long_loop();
    let is_lifted = |_: &usize| subject.run(Some(Policy::WhenHot), 300).lift == Lift::Finished;
    assert!(matches!((0..100).find(is_lifted), Some(1..)));
}

#[test]
fn tiny_routines_that_call_each_other_through_closures_do_not_multiply() {
    // Each routine gets the closures of all the later ones, and calls the next five times.
    const ROUTINES: usize = 12;
    let mut text = "LOADL 0 | LOADA 0[SB] | CALL getint".to_owned();
    for routine in (1..ROUTINES).rev() {
        text += &format!("| LOADA 0[SB] | LOADA r{routine}");
    }
    text += "| LOAD 0[SB] | JUMPIF(0) end | CALL(SB) r0 | end: HALT";
    for routine in 0..ROUTINES {
        let calls = if routine + 1 < ROUTINES { 5 } else { 0 };
        let next = 1 + 2 * (ROUTINES - routine).saturating_sub(2);
        let body = format!("LOAD(2) {next}[SB] | CALLI |").repeat(calls);
        text += &format!("| r{routine}: {body} RETURN(0) 0");
    }
    let bill = Subject::new(assembly(&text), Tuning::default()).checked_run(Policy::Lifted, 0);
    assert_eq!(bill.lift, Lift::Finished);
    assert!(bill.code_bytes < 1 << 20, "{} bytes", bill.code_bytes);
}

#[test]
fn the_code_for_nested_ifs_grows_in_step_with_their_depth() {
    let code_bytes = |policy, depth: usize| {
        let nest = "if (s + r) > 2 then begin s := (s + r) // 1000;".repeat(depth);
        let ends = " end else t := s".repeat(depth);
        let source = format!(
            "let var r: Integer; var s: Integer; var t: Integer in begin
               getint(var s); t := 0; r := 0; while r < 5 do begin {nest} {ends}; r := r + 1 end; putint(s + t)
             end"
        );

        Subject::of_source(&source)
            .checked_run(policy, 1)
            .code_bytes
    };
    for policy in [Policy::Everything, Policy::Lifted] {
        let shallow = code_bytes(policy, 20);
        let deep = code_bytes(policy, 200);
        assert!(
            deep <= 20 * shallow,
            "{policy:?}: {shallow} bytes, then {deep}"
        );
    }
}
