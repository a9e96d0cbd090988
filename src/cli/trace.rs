//! `tam trace`, which shows the steps of a run as text or as a page.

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
use super::run::open_input;
use super::terminal::{check_stdout, palette, print_message};
use crate::{Outcome, Program, Status};

/// The size of the buffer for a trace's text.
const BUFFER_BYTES: usize = 8 << 10;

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

/// Input from a terminal. A trace may hold the program's own prompt back, so each wait for input is
/// announced.
struct AnnouncedInput {
    input: Box<dyn Read>,
    /// Whether the current wait has been announced. A read that is interrupted may be tried again.
    is_announced: bool,
}

impl Read for AnnouncedInput {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if !self.is_announced {
            self.is_announced = true;
            print_message("note: the program waits for input; type a line, or give `--input FILE`");
        }
        let length = self.input.read(buffer)?;
        self.is_announced = false;
        Ok(length)
    }
}

impl Args {
    /// The steps and routines to show.
    fn selection(&self, program: &Program) -> Result<Selection> {
        let routines = match &self.routine {
            Some(name) => Some(entries(program.image(), name).map_err(Failure::usage)?),
            None => None,
        };
        let steps = self.from.max(1)..=self.to.unwrap_or(u64::MAX);
        if steps.is_empty() {
            return Err(Failure::usage("`--to` is before `--from`"));
        }
        Ok(Selection { steps, routines })
    }

    fn style(&self) -> text::Style {
        if self.calls {
            text::Style::Calls
        } else if self.stack {
            text::Style::Stack
        } else {
            text::Style::Steps
        }
    }

    /// Says how the run ended, if that needs saying, and gives the exit code.
    fn conclude(&self, outcome: &Outcome) -> Exit {
        if let Some(steps) = outcome.steps
            && steps.max(1) < self.from
        {
            print_message(format!(
                "note: `--from {}` is past the end of the run, which has {}",
                self.from,
                counted(steps, "step")
            ));
        }
        if let Some(explanation) = &outcome.explanation {
            print_message(explanation);
        }
        Exit::success_if(outcome.status == Status::Halted)
    }
}

pub fn trace(args: &Args) -> Result<Exit> {
    args.running.check_stdin([&args.file])?;
    files::reserve_reports([&args.html])?;
    let program = args.loading.load(&args.file)?;
    let selection = args.selection(&program)?;
    let is_interactive = args.running.input_file().is_none() && io::stdin().is_terminal();
    let mut input = open_input(&args.running, InputMode::Text)?;
    if is_interactive {
        input = Box::new(AnnouncedInput {
            input,
            is_announced: false,
        });
    }
    signals::catch();
    let session = program.session(input, &args.running.options(), args.running.sanitize);

    if let Some(path) = &args.html {
        let page = page::make(session, &selection, None, None)?;
        for warning in &page.warnings {
            print_message(warning);
        }
        files::write(path, page.html.as_bytes())?;
        return Ok(args.conclude(&page.outcome));
    }

    // Someone who is asked for input needs to see the steps up to there.
    let buffer_bytes = if is_interactive { 0 } else { BUFFER_BYTES };
    let mut printer = text::Printer::new(
        program.image(),
        &selection,
        args.style(),
        io::BufWriter::with_capacity(buffer_bytes, streams::stdout()),
        palette(),
        &|warning| print_message(warning),
    );
    let outcome = session.follow(&mut printer)?;
    check_stdout(printer.finish())?;
    // If the run ends before `--from`, its conclusion explains why nothing is shown.
    let steps = outcome.as_ref().and_then(|outcome| outcome.steps);
    let reaches_selection = steps.is_none_or(|steps| steps >= args.from.max(1));
    if reaches_selection && !printer.has_printed() {
        print_message("note: the run has no step or call that these options would show");
    }
    // There is no outcome if the trace ended before the run did.
    Ok(outcome.map_or(Exit::Success, |outcome| args.conclude(&outcome)))
}
