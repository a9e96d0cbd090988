//! The library in a long-lived process. One test, since it watches the whole process.

use std::io::{self, Write};
use std::time::Duration;

use tam::{Engine, Program, RunOptions, Status};

#[cfg(target_os = "linux")]
const FIB: &str =
    "let func fib (n: Integer): Integer ~ if n < 2 then n else fib(n - 1) + fib(n - 2); var n: Integer
                   in begin getint(var n); putint(fib(n)) end";

fn on(engine: Engine) -> RunOptions {
    let mut options = RunOptions::default();
    options.engine = engine;
    options
}

fn output(program: &Program, input: &str, options: &RunOptions) -> String {
    let mut output = Vec::new();
    assert_eq!(
        program
            .run(input.as_bytes(), &mut output, options)
            .unwrap()
            .status,
        Status::Halted
    );
    String::from_utf8(output).unwrap()
}

/// Calls a function whenever the program's output is written.
struct Hook<F>(F);

impl<F: FnMut()> Write for Hook<F> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0();
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[test]
fn a_process_can_run_programs_for_ever() {
    #[cfg(target_os = "linux")]
    {
        cycles_leave_memory_flat();
        code_is_never_writable();
    }
    many_threads_share_one_program();
    a_writers_panic_reaches_the_caller();
    a_timeout_stops_native_code();
}

/// `TAM_CYCLES` gives a longer run.
#[cfg(target_os = "linux")]
fn cycles_leave_memory_flat() {
    // An emulator's own translations would be counted.
    if std::env::var_os("TAM_EMULATOR").is_some() {
        return;
    }
    let cycles: u32 = std::env::var("TAM_CYCLES").map_or(1000, |count| count.parse().unwrap());
    let pages = || -> Vec<u64> {
        std::fs::read_to_string("/proc/self/statm")
            .unwrap()
            .split(' ')
            .take(2)
            .map(|field| field.parse().unwrap())
            .collect()
    };
    let engine = |cycle: u32| on([Engine::Jit, Engine::Lifted][cycle as usize % 2]);
    let cycle = |number| {
        assert_eq!(
            output(&Program::compile(FIB).unwrap(), "7", &engine(number)),
            "13"
        )
    };
    (0..100).for_each(cycle);
    let before = pages();
    (0..cycles).for_each(cycle);
    let after = pages();
    println!("mapped and resident pages: {before:?}, then {after:?} after {cycles} cycles");
    assert!(
        after
            .iter()
            .zip(&before)
            .all(|(after, before)| *after < before + 300),
        "{before:?} grew to {after:?}"
    );
}

#[cfg(target_os = "linux")]
fn code_is_never_writable() {
    let mut maps = String::new();
    let hook = Hook(|| maps = std::fs::read_to_string("/proc/self/maps").unwrap());
    Program::compile(FIB)
        .unwrap()
        .run(&b"9"[..], hook, &on(Engine::Jit))
        .unwrap();
    let mappings = || {
        maps.lines()
            .map(|line| line.split_whitespace().collect::<Vec<_>>())
    };
    assert!(
        mappings().any(|fields| fields[1] == "r-xp" && fields.len() == 5),
        "no native code in\n{maps}"
    );
    assert!(mappings().all(|fields| !fields[1].contains("wx")), "{maps}");
}

/// The index leaves its array, so the threads also replace the code under each other.
fn many_threads_share_one_program() {
    let source = "let var a: array 4 of Integer; var b: array 99 of Integer; var n: Integer;
                  func down (n: Integer): Integer ~ if n = 0 then 0 else down(n - 1) + a[n // 50] + 1
                  in begin getint(var n); putint(down(n)) end";
    let program = Program::compile(source).unwrap();
    std::thread::scope(|scope| {
        for thread in 0..12 {
            let (program, options) = (
                &program,
                on([Engine::Jit, Engine::Auto, Engine::Lifted][thread % 3]),
            );
            let work = move || {
                (0..40).for_each(|run| {
                    assert_eq!(
                        output(program, &(run * 150).to_string(), &options),
                        (run * 150).to_string()
                    )
                })
            };
            std::thread::Builder::new()
                .stack_size(128 << 10)
                .spawn_scoped(scope, work)
                .unwrap();
        }
    });
}

fn a_writers_panic_reaches_the_caller() {
    let program = Program::compile("while true do putint(12345)").unwrap();
    for engine in [Engine::Jit, Engine::Lifted] {
        let run = || {
            program.run(
                io::empty(),
                Hook(|| std::panic::resume_unwind(Box::new(7))),
                &on(engine),
            )
        };
        let payload = std::panic::catch_unwind(std::panic::AssertUnwindSafe(run)).unwrap_err();
        assert_eq!(payload.downcast_ref(), Some(&7));
    }
}

fn a_timeout_stops_native_code() {
    let endless = [
        "while true do",
        "let proc p (n: Integer) ~ if n > 0 then begin p(n - 1); p(n - 1) end else in p(999)",
    ];
    for (source, engine) in endless.into_iter().flat_map(|source| {
        [
            Engine::Jit,
            Engine::Auto,
            Engine::Lifted,
            Engine::Interpreter,
        ]
        .map(|engine| (source, engine))
    }) {
        let mut options = on(engine);
        options.timeout = Some(Duration::from_millis(50));
        assert_eq!(
            Program::compile(source)
                .unwrap()
                .run(io::empty(), io::sink(), &options)
                .unwrap()
                .status,
            Status::Timeout
        );
    }
}
