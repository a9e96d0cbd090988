//! The library in a long-lived process.
//!
//! Some checks here watch the memory of the whole process, which another test's thread would
//! disturb. So there is one test, which makes the checks in turn.

use std::io::{self, Write};
use std::panic::{self, AssertUnwindSafe};
use std::thread;
use std::time::Duration;

use tam::{Engine, Program, RunOptions, Status};

#[test]
fn a_process_can_run_programs_for_ever() {
    #[cfg(target_os = "linux")]
    {
        linux::cycles_leave_memory_flat();
        linux::code_is_never_writable();
    }
    many_threads_share_one_program();
    a_writers_panic_reaches_the_caller();
    a_timeout_stops_native_code();
}

fn options_for(engine: Engine) -> RunOptions {
    let mut options = RunOptions::default();
    options.engine = engine;
    options
}

/// The output of a run that must halt.
fn output_of(program: &Program, input: &str, engine: Engine) -> String {
    let mut output = Vec::new();
    let outcome = program.run(input.as_bytes(), &mut output, &options_for(engine));
    assert_eq!(outcome.unwrap().status, Status::Halted);
    String::from_utf8(output).unwrap()
}

/// A writer that calls a function at each write, and so in the middle of a run.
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

/// The checks that read `/proc`.
#[cfg(target_os = "linux")]
mod linux {
    use std::{env, fs};

    use tam::{Engine, Program};

    use super::{Hook, options_for, output_of};

    const FIB: &str = "
        let
          func fib (n: Integer): Integer ~ if n < 2 then n else fib(n - 1) + fib(n - 2);
          var n: Integer
        in begin getint(var n); putint(fib(n)) end";
    /// Cycles that let the allocator and the thread's caches reach their full size.
    const WARM_UP_CYCLES: usize = 100;
    /// Growth by fewer pages than this is the allocator's noise, and no leak.
    const TOLERATED_PAGES: u64 = 300;

    /// The size of the process, in pages.
    #[derive(Debug)]
    struct Pages {
        mapped: u64,
        resident: u64,
    }

    fn pages() -> Pages {
        let statm = fs::read_to_string("/proc/self/statm").unwrap();
        let mut fields = statm.split(' ').map(|field| field.parse().unwrap());
        Pages {
            mapped: fields.next().unwrap(),
            resident: fields.next().unwrap(),
        }
    }

    /// Loads, runs and drops a program many times, on each compiler in turn.
    fn run_cycles(cycles: usize) {
        for engine in [Engine::Jit, Engine::Lifted]
            .into_iter()
            .cycle()
            .take(cycles)
        {
            let program = Program::compile(FIB).unwrap();
            assert_eq!(output_of(&program, "7", engine), "13");
        }
    }

    /// `TAM_CYCLES` gives a longer run.
    pub fn cycles_leave_memory_flat() {
        // An emulator's own translations would be counted.
        if env::var_os("TAM_EMULATOR").is_some() {
            return;
        }
        let cycles = env::var("TAM_CYCLES").map_or(1000, |count| count.parse().unwrap());
        run_cycles(WARM_UP_CYCLES);
        let before = pages();
        run_cycles(cycles);
        let after = pages();
        println!("{before:?}, then {after:?} after {cycles} cycles");
        assert!(after.mapped < before.mapped + TOLERATED_PAGES);
        assert!(after.resident < before.resident + TOLERATED_PAGES);
    }

    pub fn code_is_never_writable() {
        let mut maps = String::new();
        let hook = Hook(|| maps = fs::read_to_string("/proc/self/maps").unwrap());
        let program = Program::compile(FIB).unwrap();
        program
            .run(&b"9"[..], hook, &options_for(Engine::Jit))
            .unwrap();

        let mut has_native_code = false;
        for mapping in maps.lines() {
            // The fields are the addresses, permissions, offset, device, inode and perhaps a file.
            let fields: Vec<_> = mapping.split_whitespace().collect();
            let permissions = fields[1];
            let is_anonymous = fields.len() == 5;
            assert!(!permissions.contains("wx"), "{maps}");
            has_native_code |= permissions == "r-xp" && is_anonymous;
        }
        assert!(has_native_code, "no native code in\n{maps}");
    }
}

/// The program's index leaves its array, so guesses fail, and each thread replaces code that the
/// others are running.
fn many_threads_share_one_program() {
    let source = "
        let
          var a: array 4 of Integer; var b: array 99 of Integer; var n: Integer;
          func down (n: Integer): Integer ~ if n = 0 then 0 else down(n - 1) + a[n // 50] + 1
        in begin getint(var n); putint(down(n)) end";
    let program = &Program::compile(source).unwrap();
    let engines = [Engine::Jit, Engine::Auto, Engine::Lifted];
    thread::scope(|scope| {
        for engine in engines.into_iter().cycle().take(12) {
            let work = move || {
                for run in 0..40 {
                    let depth = (run * 150).to_string();
                    assert_eq!(output_of(program, &depth, engine), depth);
                }
            };
            // The stack is far too small for the recursion, which must not be using it.
            let builder = thread::Builder::new().stack_size(128 << 10);
            builder.spawn_scoped(scope, work).unwrap();
        }
    });
}

fn a_writers_panic_reaches_the_caller() {
    let program = Program::compile("while true do putint(12345)").unwrap();
    for engine in [Engine::Jit, Engine::Lifted] {
        let writer = Hook(|| panic::resume_unwind(Box::new(7)));
        let run = || program.run(io::empty(), writer, &options_for(engine));
        let payload = panic::catch_unwind(AssertUnwindSafe(run)).unwrap_err();
        assert_eq!(payload.downcast_ref(), Some(&7));
    }
}

fn a_timeout_stops_native_code() {
    let endless_loop = "while true do";
    let endless_calls =
        "let proc p (n: Integer) ~ if n > 0 then begin p(n - 1); p(n - 1) end else in p(999)";
    for source in [endless_loop, endless_calls] {
        for engine in [
            Engine::Jit,
            Engine::Auto,
            Engine::Lifted,
            Engine::Interpreter,
        ] {
            let mut options = options_for(engine);
            options.timeout = Some(Duration::from_millis(50));
            let program = Program::compile(source).unwrap();
            let outcome = program.run(io::empty(), io::sink(), &options).unwrap();
            assert_eq!(outcome.status, Status::Timeout);
        }
    }
}
