//! `tam run`

use std::fmt::Write as _;
use std::io::{self, IsTerminal, Read, Write};
use std::path::PathBuf;
use std::time::Instant;

use serde_json::json;
use tam_classroom::compat::{self, Original};
use tam_classroom::failure::{Exit, Failure, Result};
use tam_classroom::host::stdin::Stdin;
use tam_classroom::host::{files, signals, streams};
use tam_classroom::inspect::Inspect;
use tam_engine::internal::ProgramInternals;
use tam_frontend::Kind;
use tam_inspect::explain::{self};
use tam_inspect::show::{counted, grouped, time};
use tam_interp::profile::{Profile, Profiler};
use tam_jit::{Event, Lift, Stats, UnitKind};
use tam_machine::{Alarm, CodeAddress, Console, Flushing, InputMode, Prompts, Stop, Stream};

use super::options::{Loading, Running};
use super::terminal::{print, say};
use crate::{Outcome, Program, Status};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  tam run factorial.tri
  echo 40 | tam run fib.tri --word 32
  tam run obj.tam --sanitize             warn of reads of unset words, and of broken links
  tam run obj.tam --timeout 2s --report report.json
  tam run --compat                       as the Java interpreter, on obj.tam")]
pub struct Args {
    /// Triangle source, assembly or object code
    #[arg(required_unless_present = "compat")]
    file: Option<PathBuf>,
    /// Write the status, steps and registers as JSON
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Interpret, and show the calls and steps of each routine
    #[arg(long)]
    profile: bool,
    /// Show each compilation, why lifted code gave up, and each kind of exit from exact code
    #[arg(long)]
    jit_log: bool,
    /// Stand in for the Java 2.1 interpreter, or for runtam: print what it prints, and exit as it does
    #[arg(long)]
    compat: bool,
    #[command(flatten)]
    running: Running,
    #[command(flatten)]
    loading: Loading,
}

/// The input of a single run: `--input`, or else standard input.
pub fn input(running: &Running, mode: InputMode) -> Result<Box<dyn Read>> {
    Ok(match (running.input_file(), mode) {
        (Some(path), InputMode::Text) => Box::new(io::Cursor::new(files::read_text(path)?)),
        (Some(path), InputMode::Bytes) => Box::new(io::Cursor::new(files::read_input(path)?)),
        (None, _) => {
            let deadline = running
                .timeout
                .and_then(|timeout| Instant::now().checked_add(timeout));
            Box::new(Stdin::new(Alarm {
                deadline,
                interrupt: Some(&signals::CAUGHT),
            }))
        }
    })
}

impl Args {
    /// `runtam` adds `.tam` to a name that lacks it.
    fn path(&self) -> PathBuf {
        let path = self.file.clone().unwrap_or("obj.tam".into());
        let completed = path.with_added_extension("tam");
        if self.compat && !path.is_file() && completed.is_file() {
            completed
        } else {
            path
        }
    }

    /// Scripts capture the original's standard error too, so under `--compat` only a person is told.
    fn tell(&self, message: impl std::fmt::Display) {
        if !self.compat || io::stderr().is_terminal() {
            say(message);
        }
    }

    fn report(&self, json: serde_json::Value) -> Result<()> {
        self.report.as_ref().map_or(Ok(()), |file| {
            files::write(file, format!("{json}\n").as_bytes())
        })
    }

    fn load(&self) -> Result<Program> {
        let is_runtam =
            self.compat && matches!(self.loading.format.map(Kind::of), Some(Kind::Toulouse(_)));
        let unreadable = |failure: Failure| {
            if is_runtam {
                Failure {
                    exit: Exit::Failed,
                    ..failure
                }
            } else {
                failure
            }
        };
        let error = match self.loading.try_load(&self.path()).map_err(unreadable)? {
            Ok(program) => {
                program
                    .warnings()
                    .iter()
                    .for_each(|warning| self.tell(warning));
                return Ok(program);
            }
            Err(error) => error,
        };
        let written = self.report(json!({"status": "rejected", "message": error.to_string()}));
        written.unwrap_or_else(|failure| say(failure.message));
        match compat::runtam_refusal(&error).filter(|_| self.compat) {
            Some(refusal) => {
                self.tell(error);
                print(compat::as_java_prints(&refusal))?;
                Err(Failure {
                    exit: Exit::Failed,
                    message: String::new(),
                })
            }
            None => Err(error.into()),
        }
    }

    fn console(&self, original: Option<Original>) -> Result<Console<'static>> {
        let mode = original.map_or(InputMode::Text, Original::input_mode);
        let flushing = if io::stdout().is_terminal() {
            Flushing::ByLine
        } else {
            Flushing::WhenFull
        };
        let prompts = match original {
            Some(_) => Prompts::InOutput,
            None if self.running.input.is_none() && io::stdin().is_terminal() => {
                Prompts::To(|prompt| _ = streams::stderr().write_all(prompt.as_bytes()))
            }
            None => Prompts::Silent,
        };
        let mut console = Console::new(input(&self.running, mode)?, mode, streams::stdout());
        let file = self.running.input_file().unwrap_or("/dev/stdin".as_ref());
        console.input_length = file.metadata().map_or(0, |file| file.len());
        Ok(console
            .flushing(flushing)
            .with_system_line_ends(original.is_some())
            .prompting(prompts))
    }
}

pub fn run(args: &Args) -> Result<Exit> {
    args.running.check_stdin(&args.file)?;
    files::reserve([&args.report])?;
    args.running
        .input
        .iter()
        .try_for_each(|input| files::protect(input))?;
    let program = args.load()?;
    let original = args.compat.then(|| Original::of(program.code().dialect));
    let mut options = args.running.options();
    options.count_steps = args.report.is_some();
    options.memory = options.memory.or(original.and_then(Original::memory));
    let console = args.console(original)?;
    signals::catch();
    let mut machine = program.machine(console.interrupted_by(signals::flag()), &options)?;
    original.map_or(Ok(()), |original| {
        print(compat::as_java_prints(original.banner()))
    })?;

    let mut profiler = args.profile.then(Profiler::default);
    let ending = if args.profile || args.running.sanitize {
        let mut warn = |_, warning| say(warning);
        let warn = args.running.sanitize.then_some(&mut warn as _);
        program
            .observe(&mut machine, warn, &mut profiler)?
            .ok_or_else(|| Failure::usage("the run ended early"))?
    } else {
        let mut log = |event: Event<'_>| log_line(&program, &event).into_iter().for_each(say);
        program.execute(
            &mut machine,
            &options,
            args.jit_log.then_some(&mut log as _),
        )?
    };

    let outcome = program.outcome(&machine, &ending);
    let is_heap_empty = outcome.registers.ht as usize == machine.store.words().len();
    let last_words = original.and_then(|original| original.ending(outcome.status, is_heap_empty));
    if let Some(explanation) = &outcome.explanation
        && ending.stop != Stop::Io(Stream::Output, io::ErrorKind::BrokenPipe)
    {
        // The original has no words for a limit, and a run must not end with none.
        if last_words.is_some() {
            args.tell(explanation)
        } else {
            say(explanation)
        }
    }
    explain::odd_halt(program.image(), &outcome)
        .iter()
        .for_each(|note| args.tell(format!("{}: {note}", program.image().name)));
    profiler
        .into_iter()
        .for_each(|profiler| say(profile_table(&program, &profiler.finish())));
    args.report(report_of(&outcome, ending.jit))?;
    match last_words {
        Some((ending, exit)) => print(compat::as_java_prints(&ending)).map(|()| exit),
        None => Ok(Exit::success_if(outcome.status == Status::Halted)),
    }
}

fn report_of(outcome: &Outcome, jit: Stats) -> serde_json::Value {
    let registers = outcome.registers;
    let lifted = match jit.lifted {
        Lift::NotTried => "not-tried",
        Lift::Finished => "finished",
        Lift::GaveUp => "gave-up",
        Lift::Stopped => "stopped",
    };
    let mut report = json!({
        "status": outcome.status.name(),
        "steps": outcome.steps,
        "registers": {"CP": registers.cp, "ST": registers.st, "LB": registers.lb, "HT": registers.ht},
        "jit": {"routines": jit.units, "compile_seconds": jit.compile_time.as_secs_f64(),
                "native_steps": jit.native_steps, "exits": jit.exits, "lifted": lifted},
    });
    if let Some(explanation) = &outcome.explanation {
        report["message"] = json!(explanation);
    }
    report
}

/// Such as `fib, address 12 (line 3)`.
pub fn place(program: &Program, at: CodeAddress) -> String {
    let routine = program
        .jit()
        .routine_around(at)
        .map_or("main program".into(), |entry| {
            program.image().routine_name(entry)
        });
    format!(
        "{routine}, address {at}{}",
        program
            .image()
            .line(at)
            .map_or(String::new(), |line| format!(" (line {line})"))
    )
}

fn log_line(program: &Program, event: &Event<'_>) -> Option<String> {
    Some(match event {
        Event::HandedBack { .. } => return None,
        Event::Compiled(unit) => {
            let kind = match unit.kind {
                UnitKind::Routine => "routine",
                UnitKind::Entry => "entry",
                UnitKind::Lifted => "lifted code",
                UnitKind::FloatingEntry => "entry with no fixed height",
            };
            let size =
                format!("{}, {}", counted(unit.instructions, "instruction"), counted(unit.bytes, "byte"));
            format!("jit: compiled {kind} at {}: {size}, {}", place(program, unit.entry), time(unit.time))
        }
        Event::Left { site, reason, count } => {
            format!("jit: {} at {}: {reason}", counted(count, "exit"), place(program, *site))
        }
        Event::Relearned => "jit: dropped code, to compile it without the guesses that failed".into(),
        Event::AllowanceSpent => {
            "jit: the program is very large, or has very many entries; from here on only hot code is compiled"
                .into()
        }
        Event::NotCompiled(error) => format!("jit: an entry is left to the interpreter: {error}"),
        Event::NotLifted(error) => format!("jit: not lifted: {error}"),
        Event::LiftFailed { at, reason, is_retried, .. } => {
            let spelt =
                |at| format!(" at {}, `{}`", place(program, at), program.image().spell(at).unwrap_or_default());
            let sequel =
                if *is_retried { "it starts again with a guess less" } else { "the exact engines take over" };
            format!("jit: lifted code gave up{}: {reason}; {sequel}", at.map(spelt).unwrap_or_default())
        }
        Event::GaveUp(error) => format!("jit: interpreting from here on: {error}"),
    })
}

fn profile_table(program: &Program, profile: &Profile) -> String {
    let total: u64 = profile
        .routines
        .iter()
        .map(|routine| routine.own_steps)
        .sum();
    let share = |steps: u64| {
        format!(
            "{} {:5.1}%",
            grouped(steps),
            100.0 * steps as f64 / total.max(1) as f64
        )
    };
    let mut text = format!(
        "{:>13} {:>22} {:>22} {:>9}  routine\n",
        "calls", "own steps", "inclusive steps", "depth"
    );
    for routine in &profile.routines {
        let name = routine.entry.map_or("(main program)".into(), |entry| {
            format!(
                "{} ({})",
                program.image().routine_name(entry),
                program.image().whereabouts(entry)
            )
        });
        let (calls, depth) = (grouped(routine.calls), grouped(routine.greatest_depth));
        let _ = writeln!(
            text,
            "{calls:>13} {:>22} {:>22} {depth:>9}  {name}",
            share(routine.own_steps),
            share(routine.inclusive_steps)
        );
    }
    text + &format!(
        "{}; greatest depth {}",
        counted(total, "step"),
        counted(profile.greatest_depth, "call")
    )
}
