//! `tam run`, which runs one program.
//!
//! With `--compat` it stands in for an *original*, which is the Java interpreter or `runtam`, in a
//! script that was written for that. It then prints what the original prints, and exits as it does.

use std::fmt::Display;
use std::io::{self, IsTerminal, Read, Write};
use std::path::PathBuf;
use std::time::Instant;

use serde_json::json;
use tam_classroom::compat::{self, Original};
use tam_classroom::failure::{Exit, Failure, Result};
use tam_classroom::host::stdin::Stdin;
use tam_classroom::host::{files, signals, streams, usage};
use tam_classroom::inspect::Inspect;
use tam_engine::internal::{Ending, ProgramInternals};
use tam_frontend::Kind;
use tam_inspect::explain;
use tam_interp::profile::Profiler;
use tam_jit::Event;
use tam_machine::{Alarm, Console, Flushing, InputMode, Machine, Prompts, Stop, Stream};

use super::jit_options::JitOptions;
use super::options::{Loading, Running, idle_warnings};
use super::run_reports::{jit_log_line, outcome_json, profile_table};
use super::terminal::{print, print_message};
use crate::{Engine, LoadError, Program, RunOptions, Status};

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
    /// Say which parts were compiled to native code, and where and why the run left that code
    #[arg(long)]
    jit_log: bool,
    /// Give the messages and exit codes of the book's Java interpreter, or of runtam for Toulouse assembly
    #[arg(long)]
    compat: bool,
    /// Write the most bytes of memory that the process has had, for `tam bench`
    #[arg(long, value_name = "FILE", hide = true)]
    peak_report: Option<PathBuf>,
    #[command(flatten)]
    running: Running,
    #[command(flatten)]
    loading: Loading,
    #[command(flatten)]
    jit: JitOptions,
}

pub fn run(args: &Args) -> Result<Exit> {
    args.running.check_stdin(&args.file)?;
    files::reserve_reports([&args.report])?;
    if let Some(input) = &args.running.input {
        files::protect(input)?;
    }
    let program = args.jit.apply(args.load()?);
    let original = args.compat.then(|| Original::of(program.code().dialect));
    let options = args.run_options(original);
    let console = args.console(original)?;
    signals::catch();
    let mut machine = program.machine(console.interrupted_by(signals::flag()), &options)?;
    if let Some(original) = original {
        print(compat::as_java_prints(original.banner()))?;
    }

    let mut profiler = args.profile.then(Profiler::default);
    let ending = if args.is_observed() {
        args.warn_of_engine_options();
        let mut warn = |_, warning| print_message(warning);
        let on_warning = args.running.sanitize.then_some(&mut warn as _);
        let ending = program.observe(&mut machine, on_warning, &mut profiler)?;
        ending.ok_or_else(|| Failure::usage("the run ended early"))?
    } else {
        args.execute(&program, &mut machine, &options)?
    };

    let outcome = program.outcome(&machine, &ending);
    let is_heap_empty = outcome.registers.ht as usize == machine.store.words().len();
    let original_ending =
        original.and_then(|original| original.ending(outcome.status, is_heap_empty));
    let has_lost_reader = ending.stop == Stop::Io(Stream::Output, io::ErrorKind::BrokenPipe);
    if let Some(explanation) = &outcome.explanation
        && !has_lost_reader
    {
        // The original has no words for a limit, and a run must not end without any.
        if original_ending.is_some() {
            args.print_aside(explanation);
        } else {
            print_message(explanation);
        }
    }
    if let Some(note) = explain::odd_halt(program.image(), &outcome) {
        args.print_aside(format!("{}: {note}", program.image().name));
    }
    if let Some(profiler) = profiler {
        print_message(profile_table(&program, &profiler.finish()));
    }
    args.write_report(outcome_json(&outcome, ending.jit))?;
    if let Some(path) = &args.peak_report
        && let Some(bytes) = usage::peak_bytes()
    {
        files::write(path, bytes.to_string().as_bytes())?;
    }

    if let Some((last_words, exit)) = original_ending {
        print(compat::as_java_prints(&last_words))?;
        return Ok(exit);
    }
    Ok(Exit::success_if(outcome.status == Status::Halted))
}

/// Opens the input of a single run: `--input`, or else standard input.
pub fn open_input(running: &Running, mode: InputMode) -> Result<Box<dyn Read>> {
    Ok(match (running.input_file(), mode) {
        (Some(path), InputMode::Text) => Box::new(io::Cursor::new(files::read_text(path)?)),
        (Some(path), InputMode::Bytes) => Box::new(io::Cursor::new(files::read_input(path)?)),
        (None, _) => {
            // A wait for input must end at the timeout, or at a signal.
            let deadline = running
                .timeout
                .and_then(|timeout| Instant::now().checked_add(timeout));
            let interrupt = Some(&signals::CAUGHT);
            Box::new(Stdin::new(Alarm {
                deadline,
                interrupt,
            }))
        }
    })
}

impl Args {
    /// The program's file. As in the originals, it is `obj.tam` by default, and under `--compat`
    /// its name may lack the `.tam`.
    fn path(&self) -> PathBuf {
        let path = self.file.clone().unwrap_or("obj.tam".into());
        let completed = path.with_added_extension("tam");
        if self.compat && !path.is_file() && completed.is_file() {
            completed
        } else {
            path
        }
    }

    /// Prints a message that the original would not print. Scripts capture the original's standard
    /// error too, so under `--compat` the message is shown only at a terminal.
    fn print_aside(&self, message: impl Display) {
        if !self.compat || io::stderr().is_terminal() {
            print_message(message);
        }
    }

    /// Whether each step is watched, which only the interpreter allows.
    fn is_observed(&self) -> bool {
        self.profile || self.running.sanitize
    }

    /// Warns of the options for native code, in a run that must be interpreted.
    fn warn_of_engine_options(&self) {
        let compiles = matches!(self.running.engine, Some(Engine::Jit | Engine::Lifted));
        let options = [
            ("--engine", compiles),
            ("--jit-log", self.jit_log),
            ("--no-inline", self.jit.no_inline),
        ];
        let cause = "`--profile` and `--sanitize` use the interpreter";
        for warning in idle_warnings(&options, cause) {
            self.print_aside(warning);
        }
    }

    /// Runs the program on the chosen engine, and prints the lines of `--jit-log`.
    fn execute(
        &self,
        program: &Program,
        machine: &mut Machine<'_>,
        options: &RunOptions,
    ) -> Result<Ending> {
        let mut has_logged = false;
        let mut log = |event: Event<'_>| {
            if let Some(line) = jit_log_line(program, &event) {
                has_logged = true;
                print_message(line);
            }
        };
        let on_event = self.jit_log.then_some(&mut log as _);
        let ending = program.execute(machine, options, on_event)?;
        if self.jit_log && !has_logged {
            print_message(
                "jit: the whole run was interpreted; `--engine jit` compiles from the start",
            );
        }
        Ok(ending)
    }

    /// Writes the file of `--report`, if one was asked for.
    fn write_report(&self, json: serde_json::Value) -> Result<()> {
        match &self.report {
            Some(path) => files::write(path, format!("{json}\n").as_bytes()),
            None => Ok(()),
        }
    }

    fn load(&self) -> Result<Program> {
        let path = self.path();
        self.loading.language.protect()?;
        let bytes = files::read_program(&path).map_err(|failure| self.unreadable(failure))?;
        let program = self
            .loading
            .load_bytes(&path, &bytes)
            .map_err(|error| self.reject(error))?;
        for warning in self.loading.warnings(&program) {
            self.print_aside(warning);
        }
        Ok(program)
    }

    /// The failure for a program that cannot be read, for which `runtam` has its own exit code.
    fn unreadable(&self, mut failure: Failure) -> Failure {
        let is_toulouse = matches!(self.loading.format.map(Kind::of), Some(Kind::Toulouse(_)));
        if self.compat && is_toulouse {
            failure.exit = Exit::Failed;
        }
        failure
    }

    /// Reports a program that does not load, and gives the failure that ends the command.
    fn reject(&self, error: LoadError) -> Failure {
        if tam_engine::internal::rejection(&error).is_about_memory() {
            return error.into();
        }
        let report = json!({"status": "rejected", "message": error.to_string()});
        if let Err(failure) = self.write_report(report) {
            print_message(failure.message);
        }
        if self.compat
            && let Some(refusal) = compat::runtam_refusal(&error)
        {
            self.print_aside(error);
            if let Err(failure) = print(compat::as_java_prints(&refusal)) {
                return failure;
            }
            return Failure {
                exit: Exit::Failed,
                message: String::new(),
            };
        }
        error.into()
    }

    fn run_options(&self, original: Option<Original>) -> RunOptions {
        let mut options = self.running.options();
        if self.jit.no_inline {
            options.engine = self.running.engine.unwrap_or(Engine::Jit);
            if matches!(options.engine, Engine::Auto | Engine::Lifted) && !self.is_observed() {
                self.print_aside("warning: `--no-inline` does not apply to lifted code, which this engine may use");
            }
        }
        options.count_steps = self.report.is_some();
        options.memory = options.memory.or(original.and_then(Original::memory));
        options
    }

    fn console(&self, original: Option<Original>) -> Result<Console<'static>> {
        let mode = original.map_or(InputMode::Text, Original::input_mode);
        let flushing = if io::stdout().is_terminal() {
            Flushing::ByLine
        } else {
            Flushing::WhenFull
        };
        let prompts = if original.is_some() {
            Prompts::InOutput
        } else if self.running.input.is_none() && io::stdin().is_terminal() {
            Prompts::To(|prompt| _ = streams::stderr().write_all(prompt.as_bytes()))
        } else {
            Prompts::Silent
        };
        let input = open_input(&self.running, mode)?;
        let mut console = Console::new(input, mode, streams::stdout());
        let input_path = self.running.input_file().unwrap_or("/dev/stdin".as_ref());
        console.input_length = input_path.metadata().map_or(0, |metadata| metadata.len());
        Ok(console
            .flushing(flushing)
            .with_system_line_ends(original.is_some())
            .prompting(prompts))
    }
}
