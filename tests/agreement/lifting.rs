//! Lifted code: that it finishes where it should, and that a replay loses and repeats nothing.

use std::io::{self, ErrorKind, Read, Write};

use tam_interp::Interpreter;
use tam_jit::{Emit, Event, Jit, Lift, Lifting, Policy, Request, Tuning};
use tam_machine::{
    Code, Config, Console, Dialect, Flushing, InputMode, Limits, Machine, Op, Prompts, Register,
    Stop, WordSize, Year,
};

use crate::generate::restyle;
use crate::harness::{assemble, translate};

/// Gives a few bytes at a time, and then perhaps an error.
struct Trickle<'a>(&'a [u8], Option<ErrorKind>);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.1 {
            Some(kind) if self.0.is_empty() => Err(kind.into()),
            _ => self.0.read(&mut buffer[..3]),
        }
    }
}

/// Keeps each write apart, and fails the one that finds no room.
struct Writes<'a>(&'a mut Vec<Vec<u8>>, usize);

impl Write for Writes<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.push(bytes.into());
        if self.0.len() > self.1 {
            Err(ErrorKind::BrokenPipe.into())
        } else {
            Ok(bytes.len())
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The stop, what became of lifted code, and why it last gave up.
fn run(
    code: &Code,
    machine: &mut Machine<'_>,
    policy: Policy,
    tuning: Tuning,
) -> (Stop, Lift, &'static str) {
    let mut why = "";
    let mut log = |event: Event<'_>| {
        why = if let Event::LiftFailed { reason, .. } = event {
            reason
        } else {
            why
        }
    };
    let request = Request {
        policy,
        count_steps: true,
        explain: true,
        log: Some(&mut log),
    };
    let ran = Jit::new(code.clone(), tuning)
        .run(&Interpreter::new(code), machine, request)
        .unwrap();
    (machine.finish(ran.stop), ran.stats.lifted, why)
}

fn fate(code: &Code, config: Config, input: &str) -> (Stop, Lift, &'static str) {
    let console = Console::new(input.as_bytes(), InputMode::Text, io::sink());
    run(
        code,
        &mut Machine::new(config, Limits::default(), console).unwrap(),
        Policy::Lifted,
        Tuning::default(),
    )
}

#[test]
fn a_halt_under_counted_tail_calls_gives_up() {
    let text = "LOADL 9 | CALL(SB) f | HALT | f: LOAD(1) -1[LB] | JUMPIF(0) stop | LOAD(1) -1[LB] | CALL pred
                CALL(SB) f | RETURN(0) 1 | stop: HALT";
    let code = assemble(&text.replace('|', "\n"), Dialect::default()).unwrap();
    let (stop, lift, why) = fate(&code, Config::new(WordSize::Bits16, None), "");
    assert_eq!((stop, lift), (Stop::Halted, Lift::GaveUp));
    assert!(why.contains("halts inside a routine"), "{why}");
}

#[test]
fn the_benchmarks_finish_in_every_style() {
    let folders = ["workloads", "applications"]
        .map(|name| format!("{}/benches/{name}", env!("CARGO_MANIFEST_DIR")));
    let paths = folders
        .iter()
        .flat_map(|folder| std::fs::read_dir(folder).unwrap())
        .map(|entry| entry.unwrap().path());
    for path in paths.filter(|path| path.extension().is_some_and(|each| each == "tri")) {
        let code = translate(
            "p.tri",
            &std::fs::read_to_string(&path).unwrap(),
            WordSize::Bits16,
            false,
        )
        .unwrap();
        let sizes = std::fs::read_to_string(path.with_extension("in")).unwrap();
        let input = format!("1 {}", sizes.split_whitespace().nth(1).unwrap_or_default());
        for (is_indirect, is_merged) in [(false, false), (true, true)] {
            let (stop, lift, why) = fate(
                &restyle(&code, is_indirect, is_merged),
                Config::new(WordSize::Bits16, None),
                &input,
            );
            assert_eq!(
                (stop, lift),
                (Stop::Halted, Lift::Finished),
                "{}: {why}",
                path.display()
            );
        }
    }
}

#[test]
fn addresses_may_be_named_through_either_register_that_is_zero() {
    let source = "let var a: array 5 of Integer; var i: Integer;
        proc bump (var n: Integer) ~ n := n + 1;
        proc each (proc p (var n: Integer)) ~ begin i := 0; while i < 5 do begin p(var a[i]); i := i + 1 end end
        in begin each(proc bump); each(proc getint); each(proc bump); putint(a[4]) end";
    let code = translate("p.tri", source, WordSize::Bits16, false).unwrap();
    let (sb, cb) = (Register::SB as i32, Register::CB as i32);
    for [for_sb, for_cb] in [[sb, sb], [cb, cb], [cb, sb]] {
        let respelt = code.edited(|code| {
            for each in code
                .iter_mut()
                .filter(|each| each.opcode().is_some_and(Op::has_address))
            {
                each.n = if each.opcode() == Some(Op::Call) && each.n == sb {
                    for_sb
                } else {
                    each.n
                };
                each.r = [(sb, for_sb), (cb, for_cb)]
                    .iter()
                    .find(|(old, _)| *old == each.r)
                    .map_or(each.r, |new| new.1);
            }
        });
        let listings = [&code, &respelt].map(|code| {
            let (jit, config) = (
                Jit::new(code.clone(), Tuning::default()),
                Config::new(WordSize::Bits16, None),
            );
            let units = [
                jit.lifted_listing(config, Emit::Ir),
                jit.listing(config, Emit::Ir),
            ]
            .map(Result::unwrap);
            units
                .into_iter()
                .flatten()
                .map(|unit| unit.text)
                .collect::<Vec<_>>()
        });
        assert_eq!(listings[0], listings[1]);
        assert_eq!(
            fate(&respelt, Config::new(WordSize::Bits16, None), "1 2 3 4 5").1,
            Lift::Finished
        );
    }
}

#[test]
fn the_returns_of_a_deep_recursion_stop_at_a_limit() {
    // All its work comes after the deepest call, in loops or in a straight line.
    for work in [
        "i := 0; while i < 30000 do begin s := (s * 7 + i) // 1009; i := i + 1 end;".into(),
        "s := s * 7 // 1009 + 1;".repeat(9),
    ] {
        let source = format!(
            "let var s: Integer; proc p (n: Integer) ~ let var i: Integer in begin
                if n > 0 then p(n - 1) else ; if n < 0 then p(n) else ; {work} end in begin s := 0; p(20000) end"
        );
        let code = translate("p.tri", &source, WordSize::Bits32, false).unwrap();
        let console = Console::new(io::empty(), InputMode::Text, io::sink());
        let limits = Limits {
            steps: Some(300_000),
            ..Limits::default()
        };
        let mut machine =
            Machine::new(Config::new(WordSize::Bits32, None), limits, console).unwrap();
        let mut stopped_at = u64::MAX;
        let mut log = |event: Event<'_>| {
            stopped_at = if let Event::LiftFailed { steps, .. } = event {
                steps
            } else {
                stopped_at
            }
        };
        let request = Request {
            policy: Policy::Lifted,
            count_steps: true,
            explain: true,
            log: Some(&mut log),
        };
        let ran = Jit::new(code.clone(), Tuning::default()).run(
            &Interpreter::new(&code),
            &mut machine,
            request,
        );
        assert!(
            ran.unwrap().stop == Stop::StepLimit && stopped_at < 301_000,
            "{stopped_at}"
        );
    }
}

#[test]
fn a_replay_makes_the_interpreters_reads_and_writes() {
    let source = "let var c: Char; var n: Integer in begin n := 0; get(var c);
                  while \\eof() do begin put(c); puteol(); n := n + (1 / (ord(c) - ord('!'))); get(var c) end end";
    let code = translate("p.tri", source, WordSize::Bits16, false).unwrap();
    let inputs = [
        ("añb€ and so on", None),
        ("and then it faults! or not", None),
        ("until the reader fails", Some(ErrorKind::TimedOut)),
    ];
    for ((input, error), flushing) in inputs
        .into_iter()
        .flat_map(|input| [(input, Flushing::WhenFull), (input, Flushing::ByLine)])
    {
        for (room, tape_bytes) in [(99, 1 << 20), (3, 1 << 20), (99, (32 << 10) + 20), (99, 0)] {
            let observe = |engine: Option<(Policy, u64)>| {
                let mut writes = Vec::new();
                let console = Console::new(
                    Trickle(input.as_bytes(), error),
                    InputMode::Text,
                    Writes(&mut writes, room),
                );
                let config = Config::new(WordSize::Bits16, None);
                let mut machine =
                    Machine::new(config, Limits::default(), console.flushing(flushing)).unwrap();
                let stop = match engine {
                    Some((policy, warm_up)) => {
                        let lifting = Some(Lifting {
                            tape_bytes,
                            ..Lifting::default()
                        });
                        run(
                            &code,
                            &mut machine,
                            policy,
                            Tuning {
                                warm_up,
                                lifting,
                                ..Tuning::default()
                            },
                        )
                        .0
                    }
                    None => {
                        let stop = Interpreter::new(&code).run(&mut machine);
                        machine.finish(stop)
                    }
                };
                let end = (stop, machine.steps, machine.registers);
                drop(machine);
                (end, writes)
            };
            for engine in [
                (Policy::Lifted, 0),
                (Policy::WhenHot, 30),
                (Policy::WhenHot, 150),
            ] {
                assert_eq!(
                    observe(Some(engine)),
                    observe(None),
                    "{input}, {flushing:?}, {room}, {tape_bytes}, {engine:?}"
                );
            }
        }
    }
}

#[test]
fn a_prompt_at_a_terminal_is_shown_once() {
    static PROMPTS: std::sync::atomic::AtomicU32 = std::sync::atomic::AtomicU32::new(0);
    let dialect = Dialect::Toulouse(Year::Y2022);
    let code = assemble("SUBR IIn SUBR IIn SUBR IIn SUBR IDiv HALT\n", dialect).unwrap();
    let count = Prompts::To(|_| _ = PROMPTS.fetch_add(1, std::sync::atomic::Ordering::Relaxed));
    let console = Console::new(&b"1\n2\n0\n"[..], InputMode::Text, io::sink()).prompting(count);
    let mut machine = Machine::new(
        Config::of(dialect, WordSize::Bits16, None),
        Limits::default(),
        console,
    )
    .unwrap();
    let (_, lift, why) = run(
        &code,
        &mut machine,
        Policy::WhenHot,
        Tuning {
            warm_up: 1,
            ..Tuning::default()
        },
    );
    assert_eq!(
        (
            lift,
            why,
            PROMPTS.load(std::sync::atomic::Ordering::Relaxed)
        ),
        (Lift::GaveUp, "a division by zero", 3)
    );
}

#[test]
fn a_run_that_would_mostly_fill_its_variables_is_left_to_exact_code() {
    let source = "let var i: Integer; proc p () ~ let var a: array 4000000 of Integer in a[i] := 1
                  in begin i := 0; while i < 100000 do begin p(); i := i + 1 end end";
    let code = translate("p.tri", source, WordSize::Bits32, false).unwrap();
    let (stop, lift, why) = fate(&code, Config::new(WordSize::Bits32, None), "");
    assert!(
        (stop, lift) == (Stop::Halted, Lift::GaveUp) && why.contains("unwritten"),
        "{why}"
    );
}
