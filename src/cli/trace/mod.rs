//! `tam trace`

mod follow;
mod page;
mod picture;
mod text;

use std::cell::RefCell;
use std::io;
use std::path::PathBuf;

use tam_machine::{CodeAddress, Console, Flushing, InputMode};

use super::options::{Loading, Running};
use super::terminal::say;
use super::{Exit, Failure, Result, check_stdout, files, run};
use crate::{Outcome, Program, RunOptions, Status};
use follow::{Follower, Mailbox, Selection, View};

/// A page runs on for this many steps, to say how the run ends.
const PAGE_LOOKAHEAD: u64 = 50_000_000;

#[derive(clap::Args)]
#[command(after_help = "\
A trace always interprets. The program's output is shown in it, at the step that printed it.

Examples:
  tam trace fib.tri --from 100 --to 140   each step, with the top of the stack
  tam trace fib.tri --calls               a tree of calls and results
  tam trace fib.tri --stack --routine fib the frames around each call and return
  tam trace obj.tam --sanitize --html trace.html")]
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

pub fn trace(args: &Args) -> Result<Exit> {
    files::protect(
        args.html.as_deref(),
        [args.file.as_path()].into_iter().chain(args.running.input.as_deref()),
    )?;
    let program = args.loading.load(&args.file)?;
    let routines = args.routine.as_deref().map(|name| entries(&program, name)).transpose()?;
    let selection = Selection { steps: args.from.max(1)..=args.to.unwrap_or(u64::MAX), routines };
    if selection.steps.is_empty() {
        return Err(Failure::usage("`--to` is before `--from`"));
    }
    let mut options = args.running.options();
    let outcome = match &args.html {
        Some(path) => {
            options.max_steps = options.max_steps.or(Some(args.from.saturating_add(PAGE_LOOKAHEAD)));
            let mut recorder = page::Recorder::new(&program, &selection);
            let outcome = follow(args, &program, &options, &mut recorder)?;
            files::write(path, recorder.into_html(outcome.as_ref()).as_bytes())?;
            outcome
        }
        None => {
            let style = if args.calls {
                text::Style::Calls
            } else if args.stack {
                text::Style::Stack
            } else {
                text::Style::Steps
            };
            let mut printer =
                text::Printer::new(&program, &selection, style, io::BufWriter::new(io::stdout().lock()));
            let outcome = follow(args, &program, &options, &mut printer)?;
            check_stdout(printer.finish())?;
            outcome
        }
    };
    outcome.iter().filter_map(|outcome| outcome.explanation.as_ref()).for_each(say);
    Ok(Exit::success_if(outcome.is_none_or(|outcome| outcome.status == Status::Halted)))
}

/// `None` if the view had seen enough before the run ended.
fn follow(
    args: &Args,
    program: &Program,
    options: &RunOptions,
    view: &mut dyn View,
) -> Result<Option<Outcome>> {
    let mailbox = RefCell::new(Mailbox::default());
    let console =
        Console::new(run::input(&args.running, InputMode::Text)?, InputMode::Text, follow::Slot(&mailbox));
    let mut machine = program.machine(console.flushing(Flushing::Always), options)?;
    let mut follower = Follower::new(view, &mailbox, &machine);
    let mut warn = |_, warning: String| {
        if args.html.is_some() {
            say(&warning);
        }
        mailbox.borrow_mut().warnings.push(warning);
    };
    let ending =
        program.observe(&mut machine, args.running.sanitize.then_some(&mut warn as _), &mut follower)?;
    follower.finish(&machine, ending.is_some_and(|ending| ending.stop.status() != Status::Halted));
    Ok(ending.map(|ending| program.outcome(&machine, ending)))
}

fn entries(program: &Program, name: &str) -> Result<Vec<CodeAddress>> {
    let debug = program.debug();
    let routines = debug.routines.iter().map(|routine| (routine.code.start, &routine.name));
    let named: Vec<_> = routines.chain(debug.labels.iter().map(|(&at, label)| (at, label))).collect();
    let address = name
        .trim_start_matches("routine@")
        .parse()
        .ok()
        .map(CodeAddress)
        .filter(|at| at.index() < program.code().len());
    let found: Vec<_> =
        named.iter().filter(|(_, each)| *each == name).map(|&(at, _)| at).chain(address).collect();
    if found.is_empty() {
        let known: Vec<_> = named.iter().take(20).map(|(_, name)| name.as_str()).collect();
        let hint = if known.is_empty() {
            "give an entry address, as `--calls` shows it".into()
        } else {
            format!("it has {}", known.join(", "))
        };
        return Err(Failure::usage(format!("{} has no routine `{name}`; {hint}", program.image.name)));
    }
    Ok(found)
}
