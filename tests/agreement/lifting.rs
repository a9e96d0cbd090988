//! Lifted code: that it finishes where it should, and gives up where it should.
//!
//! When lifted code gives up, the run starts again in another engine and *replays* the input that
//! has been read so far. The replay must lose and repeat nothing that the world outside can see.

use std::fs;
use std::io::{self, ErrorKind, Read, Write};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use rayon::prelude::*;
use tam_interp::Interpreter;
use tam_jit::{Emit, Event, Jit, Lift, Lifting, Policy, Request, Tuning};
use tam_machine::{
    Code, Config, Console, Dialect, Flushing, InputMode, Limits, Machine, Op, Prompts, Register,
    Registers, Stop, WordSize, Year,
};

use crate::common::{assembly, in_repository, programs_in, silent_machine, triangle, usual_config};
use crate::generate::{Style, restyle};
use crate::harness::load::assemble;

/// How a run that tried lifted code went.
#[derive(Debug)]
struct Outcome {
    stop: Stop,
    lift: Lift,
    /// Why lifted code last gave up, or nothing if it never did.
    reason: &'static str,
    /// The step at which it did so.
    gave_up_at: Option<u64>,
}

fn run(code: &Code, machine: &mut Machine<'_>, policy: Policy, tuning: Tuning) -> Outcome {
    let mut last_reason = "";
    let mut gave_up_at = None;
    let mut log = |event: Event<'_>| {
        if let Event::LiftFailed { reason, steps, .. } = event {
            last_reason = reason;
            gave_up_at = Some(steps);
        }
    };
    let request = Request {
        policy,
        count_steps: true,
        explain: true,
        log: Some(&mut log),
    };
    let jit = Jit::new(code.clone(), tuning);
    let ran = jit.run(&Interpreter::new(code), machine, request).unwrap();
    Outcome {
        stop: machine.finish(ran.stop),
        lift: ran.stats.lifted,
        reason: last_reason,
        gave_up_at,
    }
}

/// Starts in lifted code, with no limits.
fn run_lifted(code: &Code, config: Config, input: &str) -> Outcome {
    let mut machine = silent_machine(config, Limits::default(), input);
    run(code, &mut machine, Policy::Lifted, Tuning::default())
}

#[test]
fn a_halt_under_counted_tail_calls_gives_up() {
    let code = assembly(
        "LOADL 9 | CALL(SB) f | HALT
         f: LOAD(1) -1[LB] | JUMPIF(0) stop | LOAD(1) -1[LB] | CALL pred | CALL(SB) f | RETURN(0) 1
         stop: HALT",
    );
    let outcome = run_lifted(&code, usual_config(), "");
    assert_eq!((outcome.stop, outcome.lift), (Stop::Halted, Lift::GaveUp));
    assert!(
        outcome.reason.contains("halts inside a routine"),
        "{outcome:?}"
    );
}

#[test]
fn the_benchmarks_finish_in_every_style() {
    let mut paths = programs_in(&in_repository("benches/workloads"));
    paths.extend(programs_in(&in_repository("benches/applications")));
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "tri"));
    paths.par_iter().for_each(|path| {
        let code = triangle(&fs::read_to_string(path).unwrap(), WordSize::Bits16);
        // A benchmark reads a number of rounds, and perhaps a size. One round is enough here.
        let full_input = fs::read_to_string(path.with_extension("in")).unwrap();
        let size = full_input.split_whitespace().nth(1).unwrap_or_default();
        let restyled = restyle(&code, Style::Both);
        for code in [code, restyled] {
            let outcome = run_lifted(&code, usual_config(), &format!("1 {size}"));
            assert_eq!(
                (outcome.stop, outcome.lift),
                (Stop::Halted, Lift::Finished),
                "{}: {}",
                path.display(),
                outcome.reason
            );
        }
    });
}

/// The same code, with `for_sb` wherever it named SB, and `for_cb` wherever it named CB.
fn respell(code: &Code, for_sb: Register, for_cb: Register) -> Code {
    code.edited(|code| {
        for instruction in code {
            if !instruction.opcode().is_some_and(Op::has_address) {
                continue;
            }
            // A call names its static link in the field n.
            if instruction.opcode() == Some(Op::Call) && instruction.n == Register::SB as i32 {
                instruction.n = for_sb as i32;
            }
            match instruction.register() {
                Some(Register::SB) => instruction.r = for_sb as i32,
                Some(Register::CB) => instruction.r = for_cb as i32,
                _ => {}
            }
        }
    })
}

/// The IR of each unit, from the lifted compiler and then from the exact one.
fn ir_of_both_compilers(code: &Code) -> Vec<Option<String>> {
    let jit = Jit::new(code.clone(), Tuning::default());
    let lifted = jit.lifted_listing(usual_config(), Emit::Ir).unwrap();
    let exact = jit.listing(usual_config(), Emit::Ir).unwrap();
    lifted
        .into_iter()
        .chain(exact)
        .map(|unit| unit.text)
        .collect()
}

#[test]
fn addresses_may_be_named_through_either_register_that_is_zero() {
    use Register::{CB, SB};
    let source = "
        let
          var a: array 5 of Integer; var i: Integer;
          proc bump (var n: Integer) ~ n := n + 1;
          proc each (proc p (var n: Integer)) ~
            begin i := 0; while i < 5 do begin p(var a[i]); i := i + 1 end end
        in begin each(proc bump); each(proc getint); each(proc bump); putint(a[4]) end";
    let code = triangle(source, WordSize::Bits16);
    for (for_sb, for_cb) in [(SB, SB), (CB, CB), (CB, SB)] {
        let respelt = respell(&code, for_sb, for_cb);
        assert_eq!(ir_of_both_compilers(&code), ir_of_both_compilers(&respelt));
        assert_eq!(
            run_lifted(&respelt, usual_config(), "1 2 3 4 5").lift,
            Lift::Finished
        );
    }
}

#[test]
fn the_returns_of_a_deep_recursion_stop_at_a_limit() {
    // All the work comes after the deepest call, in a loop or in a straight line.
    let in_a_loop = "i := 0; while i < 30000 do begin s := (s * 7 + i) // 1009; i := i + 1 end;";
    let in_a_line = "s := s * 7 // 1009 + 1;".repeat(9);
    for work in [in_a_loop, &in_a_line] {
        let source = format!(
            "let
               var s: Integer;
               proc p (n: Integer) ~ let var i: Integer in begin
                 if n > 0 then p(n - 1) else ; if n < 0 then p(n) else ; {work}
               end
             in begin s := 0; p(20000) end"
        );
        let code = triangle(&source, WordSize::Bits32);
        let limits = Limits {
            steps: Some(300_000),
            ..Limits::default()
        };
        let mut machine = silent_machine(Config::new(WordSize::Bits32, None), limits, "");
        let outcome = run(&code, &mut machine, Policy::Lifted, Tuning::default());
        assert_eq!(outcome.stop, Stop::StepLimit);
        assert!(
            outcome.gave_up_at.is_some_and(|step| step < 301_000),
            "{outcome:?}"
        );
    }
}

/// A reader that gives three bytes at a time.
struct Trickle<'a> {
    unread: &'a [u8],
    /// An error to give in place of the end of the input.
    error: Option<ErrorKind>,
}

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.error {
            Some(kind) if self.unread.is_empty() => Err(kind.into()),
            _ => self.unread.read(&mut buffer[..3]),
        }
    }
}

/// A writer that records each write apart.
struct Recorder<'a> {
    writes: &'a mut Vec<Vec<u8>>,
    /// Writes after this many fail.
    max_writes: usize,
}

impl Write for Recorder<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writes.push(bytes.into());
        if self.writes.len() > self.max_writes {
            return Err(ErrorKind::BrokenPipe.into());
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// How the world outside a run behaves.
#[derive(Clone, Copy, Debug)]
struct World {
    input: &'static str,
    read_error: Option<ErrorKind>,
    flushing: Flushing,
    max_writes: usize,
}

/// All that can be seen of a run from outside.
#[derive(Debug, PartialEq)]
struct Observation {
    stop: Stop,
    steps: u64,
    registers: Registers,
    writes: Vec<Vec<u8>>,
}

impl World {
    /// Has `engine` run a machine in this world, and finish it.
    fn observe(self, engine: impl FnOnce(&mut Machine<'_>) -> Stop) -> Observation {
        let mut writes = Vec::new();
        let reader = Trickle {
            unread: self.input.as_bytes(),
            error: self.read_error,
        };
        let writer = Recorder {
            writes: &mut writes,
            max_writes: self.max_writes,
        };
        let console = Console::new(reader, InputMode::Text, writer).flushing(self.flushing);
        let mut machine = Machine::new(usual_config(), Limits::default(), console).unwrap();
        let stop = engine(&mut machine);
        let steps = machine.steps;
        let registers = machine.registers;
        drop(machine);
        Observation {
            stop,
            steps,
            registers,
            writes,
        }
    }
}

/// Compares the interpreter with runs that are lifted from the start, and after two warm-ups.
fn check_replays(code: &Code, world: World, tape_bytes: usize) {
    let expected = world.observe(|machine| {
        let stop = Interpreter::new(code).run(machine);
        machine.finish(stop)
    });
    for (policy, warm_up) in [
        (Policy::Lifted, 0),
        (Policy::WhenHot, 30),
        (Policy::WhenHot, 150),
    ] {
        let tuning = Tuning {
            warm_up,
            grant: u64::MAX,
            background: false,
            lifting: Some(Lifting {
                tape_bytes,
                ..Lifting::default()
            }),
            ..Tuning::default()
        };
        let found = world.observe(|machine| run(code, machine, policy, tuning).stop);
        assert_eq!(
            found, expected,
            "{world:?}, tape of {tape_bytes}, {policy:?} after {warm_up}"
        );
    }
}

#[test]
fn a_replay_makes_the_interpreters_reads_and_writes() {
    // The program echoes its input, and divides by zero at a `!`.
    let source = "
        let var c: Char; var n: Integer in begin
          n := 0; get(var c);
          while \\eof() do begin
            put(c); puteol(); n := n + (1 / (ord(c) - ord('!'))); get(var c)
          end
        end";
    let code = triangle(source, WordSize::Bits16);
    for (input, read_error) in [
        ("añb€ and so on", None),
        ("and then it faults! or not", None),
        ("until the reader fails", Some(ErrorKind::TimedOut)),
    ] {
        for flushing in [Flushing::WhenFull, Flushing::ByLine] {
            let world = World {
                input,
                read_error,
                flushing,
                max_writes: 99,
            };
            // The tape, which keeps the input for a replay, is ample, or soon full, or absent.
            for tape_bytes in [1 << 20, (32 << 10) + 20, 0] {
                check_replays(&code, world, tape_bytes);
            }
            check_replays(
                &code,
                World {
                    max_writes: 3,
                    ..world
                },
                1 << 20,
            );
        }
    }
}

#[test]
fn a_prompt_at_a_terminal_is_shown_once() {
    static PROMPTS: AtomicU32 = AtomicU32::new(0);
    let dialect = Dialect::Toulouse(Year::Y2022);
    let code = assemble("SUBR IIn SUBR IIn SUBR IIn SUBR IDiv HALT\n", dialect).unwrap();
    let count_prompts = Prompts::To(|_| {
        PROMPTS.fetch_add(1, Relaxed);
    });
    let console =
        Console::new(&b"1\n2\n0\n"[..], InputMode::Text, io::sink()).prompting(count_prompts);
    let config = Config::for_dialect(dialect, WordSize::Bits16, None);
    let mut machine = Machine::new(config, Limits::default(), console).unwrap();
    let tuning = Tuning {
        warm_up: 1,
        grant: u64::MAX,
        background: false,
        ..Tuning::default()
    };
    let outcome = run(&code, &mut machine, Policy::WhenHot, tuning);
    assert_eq!(
        (outcome.lift, outcome.reason),
        (Lift::GaveUp, "a division by zero")
    );
    assert_eq!(PROMPTS.load(Relaxed), 3);
}

#[test]
fn a_run_that_would_mostly_fill_its_variables_is_left_to_exact_code() {
    let source = "
        let var i: Integer; proc p () ~ let var a: array 4000000 of Integer in a[i] := 1
        in begin i := 0; while i < 100000 do begin p(); i := i + 1 end end";
    let code = triangle(source, WordSize::Bits32);
    let outcome = run_lifted(&code, Config::new(WordSize::Bits32, None), "");
    assert_eq!((outcome.stop, outcome.lift), (Stop::Halted, Lift::GaveUp));
    assert!(outcome.reason.contains("large variables"), "{outcome:?}");
}
