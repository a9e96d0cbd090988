//! `tam compare`, which finds the instruction that makes object code behave unlike a reference.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use tam_classroom::failure::{Exit, Failure, Result};
use tam_classroom::host::files;
use tam_classroom::inspect;
use tam_classroom::inspect::Inspect;
use tam_engine::internal::ProgramInternals;
use tam_inspect::Selection;
use tam_inspect::compare::{Both, Comparison};
use tam_inspect::trace::page::{self, Highlight, Loan};

use super::options::{Loading, Running, hidden};
use super::terminal::{palette, print_message, print_summary};
use crate::{Program, RunOptions};

/// The page of `--html` starts this many steps before the first suspect.
const STEPS_BEFORE: u64 = 5000;

#[derive(clap::Args)]
#[command(
    mut_arg("sanitize", hidden),
    after_help = "\
tam runs both programs, and names the instructions of OBJECT that most likely cause a difference: the suspects.
Both get the same input: `--input`, or else the .in file beside REFERENCE, or else standard input.
`--format` is for OBJECT. The exit code is 0 if the output and status are the same, and 1 if not.

Examples:
  tam compare sum.tri obj.tam
  tam compare teacher.tam obj.tam --input sum.in --html suspect.html"
)]
pub struct Args {
    /// The source, or the object file of a compiler that you trust
    reference: PathBuf,
    /// The object file that the compiler under test made from that source
    object: PathBuf,
    /// Print the result and the suspects as JSON
    #[arg(long)]
    json: bool,
    /// Write a page that steps through OBJECT's run, and opens at the first suspect
    #[arg(long, value_name = "OUT")]
    html: Option<PathBuf>,
    #[command(flatten)]
    running: Running,
    #[command(flatten)]
    loading: Loading,
}

impl Args {
    fn load_reference(&self, object: &Program) -> Result<Program> {
        let mut loading = self.loading.clone();
        // `--format` is for the object, but two programs for the Toulouse machine are of one year.
        if !object.code().dialect.has_subr() {
            loading.format = None;
        }
        loading.load(&self.reference)
    }

    /// Reads the input that both programs get.
    fn input(&self, programs: Both<&Program>) -> Result<String> {
        if let Some(path) = &self.running.input {
            return files::read_text(path);
        }
        let beside = self.reference.with_extension("in");
        if beside.is_file() {
            print_message(format!("note: the input is {}", beside.display()));
            return files::read_text(&beside);
        }
        let is_stdin_taken =
            files::is_standard(&self.reference) || files::is_standard(&self.object);
        let is_input_read =
            programs.reference.image().reads_input() || programs.object.image().reads_input();
        if is_stdin_taken || !is_input_read {
            return Ok(String::new());
        }
        if io::stdin().is_terminal() {
            print_message("Type the input, and end it with Ctrl-D (Ctrl-Z on Windows).");
        }
        files::read_text(Path::new("-"))
    }
}

pub fn compare(args: &Args) -> Result<Exit> {
    if args.running.sanitize {
        return Err(Failure::usage(
            "`compare` does not take `--sanitize`; `run` does",
        ));
    }
    args.running.check_stdin([&args.reference, &args.object])?;
    files::reserve_reports([&args.html])?;
    // `-O` and `--protocol` are for the reference, so they earn the object no warning.
    let object = args.loading.load_quietly(&args.object)?;
    object.warnings().iter().for_each(print_message);
    let reference = args.load_reference(&object)?;
    let programs = Both {
        reference: &reference,
        object: &object,
    };
    let input = args.input(programs)?;
    let options = args.running.options();

    let comparison = inspect::compare(programs, &input, &options)?;
    let text = if args.json {
        format!("{}\n", comparison.json(reference.image()))
    } else {
        comparison.text(inspect::images(programs), &input, options.memory, palette())
    };
    print_summary(&text)?;
    if let Some(path) = &args.html {
        let html = page_of_object(&comparison, programs, &input, options)?;
        files::write(path, html.as_bytes())?;
    }
    Ok(Exit::success_if(comparison.parting.is_none()))
}

/// Runs the object again, to make a page that steps through its run and opens at the first suspect.
fn page_of_object(
    comparison: &Comparison,
    programs: Both<&Program>,
    input: &str,
    mut options: RunOptions,
) -> Result<String> {
    let images = inspect::images(programs);
    let highlight = Highlight::of(comparison, images);
    let first_step = match &highlight {
        Some(highlight) => highlight.step.saturating_sub(STEPS_BEFORE).max(1),
        None => 1,
    };
    let selection = Selection {
        steps: first_step..=u64::MAX,
        routines: None,
    };

    // This run must end where the first did, so a step limit stands in for the timeout. A run that
    // ended by itself gets a step to spare, so that it does so again.
    let first_run = &comparison.results.object;
    let spare_step = u64::from(!first_run.is_cut_short());
    options.max_steps = Some(first_run.steps + spare_step);
    options.timeout = None;

    let sanitize = false;
    let session = programs
        .object
        .session(Box::new(input.as_bytes()), &options, sanitize);
    let loan = Loan::of(comparison, images);
    let page = page::make(session, &selection, highlight, loan.as_ref())?;
    Ok(page.html)
}
