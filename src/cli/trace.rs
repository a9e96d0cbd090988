//! `tam trace`

use std::io::{self, IsTerminal, Read};
use std::path::PathBuf;

use tam_classroom::failure::{Exit, Failure, Result};
use tam_classroom::host::{files, signals, streams};
use tam_classroom::inspect::Inspect;
use tam_engine::internal::ProgramInternals;
use tam_inspect::Selection;
use tam_inspect::show::counted;
use tam_inspect::trace::{entries, page, text};
use tam_machine::InputMode;

use super::options::{Loading, Running, hidden};
use super::run;
use super::terminal::{check_stdout, palette, say};
use crate::Status;

#[derive(clap::Args)]
#[command(
    mut_arg("engine", hidden),
    after_help = "\
A trace always interprets. The program's output is shown in it, at the step that printed it.

Examples:
  tam trace fib.tri --from 100 --to 140   each step, with the top of the stack
  tam trace fib.tri --calls               a tree of calls and results
  tam trace fib.tri --stack --routine fib the frames around each call and return
  tam trace obj.tam --sanitize --html trace.html"
)]
pub struct Args {
    /// Triangle source, assembly or object code
    file: PathBuf,
    /// Show a tree of calls and results
    #[arg(long, conflicts_with_all = ["stack", "html"])]
    calls: bool,
    /// Draw the stack just before and after each call and return
    #[arg(long, conflicts_with = "html")]
    stack: bool,
    /// Write a page that steps through the run in a browser
    #[arg(long, value_name = "OUT")]
    html: Option<PathBuf>,
    /// The first step to show, counted from 1
    #[arg(long, value_name = "STEP", default_value_t = 1)]
    from: u64,
    /// The last step to show
    #[arg(long, value_name = "STEP")]
    to: Option<u64>,
    /// Show only this routine, by name, label or entry address; a page starts at its first call
    #[arg(long, value_name = "NAME")]
    routine: Option<String>,
    #[command(flatten)]
    running: Running,
    #[command(flatten)]
    loading: Loading,
}

/// Input from a terminal. A trace may hold the program's own prompt back, so each wait is announced.
struct Announced {
    input: Box<dyn Read>,
    is_waiting: bool,
}

impl Read for Announced {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if !std::mem::replace(&mut self.is_waiting, true) {
            say("note: the program waits for input; type a line, or give `--input FILE`");
        }
        self.input.read(buffer).inspect(|_| self.is_waiting = false)
    }
}

pub fn trace(args: &Args) -> Result<Exit> {
    args.running.check_stdin([&args.file])?;
    files::reserve([&args.html])?;
    let program = args.loading.load(&args.file)?;
    let routines = args
        .routine
        .as_deref()
        .map(|name| entries(program.image(), name))
        .transpose()
        .map_err(Failure::usage)?;
    let selection = Selection {
        steps: args.from.max(1)..=args.to.unwrap_or(u64::MAX),
        routines,
    };
    if selection.steps.is_empty() {
        return Err(Failure::usage("`--to` is before `--from`"));
    }
    let is_typed = args.running.input_file().is_none() && io::stdin().is_terminal();
    let mut input = run::input(&args.running, InputMode::Text)?;
    if is_typed {
        input = Box::new(Announced {
            input,
            is_waiting: false,
        });
    }
    signals::catch();
    let session = program.session(input, &args.running.options(), args.running.sanitize);
    let outcome = match &args.html {
        Some(path) => {
            let page = page::make(session, &selection, None, None)?;
            page.warnings.iter().for_each(say);
            files::write(path, page.html.as_bytes())?;
            Some(page.outcome)
        }
        None => {
            let style = if args.calls {
                text::Style::Calls
            } else if args.stack {
                text::Style::Stack
            } else {
                text::Style::Steps
            };
            let mut printer = text::Printer::new(
                program.image(),
                &selection,
                style,
                // Someone who is asked for input needs the steps up to there.
                io::BufWriter::with_capacity(if is_typed { 0 } else { 8 << 10 }, streams::stdout()),
                palette(),
                &|warning| say(warning),
            );
            let outcome = session.follow(&mut printer)?;
            check_stdout(printer.finish())?;
            outcome
        }
    };
    if let Some(steps) = outcome
        .as_ref()
        .and_then(|outcome| outcome.steps)
        .filter(|&steps| steps.max(1) < args.from)
    {
        say(format!(
            "note: `--from {}` is past the end of the run, which has {}",
            args.from,
            counted(steps, "step")
        ));
    }
    outcome
        .iter()
        .filter_map(|outcome| outcome.explanation.as_ref())
        .for_each(say);
    Ok(Exit::success_if(
        outcome.is_none_or(|outcome| outcome.status == Status::Halted),
    ))
}
