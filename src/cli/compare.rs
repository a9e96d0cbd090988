//! `tam compare`

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use tam_classroom::failure::{Exit, Failure, Result};
use tam_classroom::host::files;
use tam_classroom::inspect;
use tam_classroom::inspect::Inspect;
use tam_engine::internal::ProgramInternals;
use tam_inspect::Selection;
use tam_inspect::compare::Both;
use tam_inspect::trace::page::{self, Highlight, Loan};

use super::options::{Loading, Running, hidden};
use super::terminal::{palette, say, summarise};
use crate::Program;

/// A page starts this many steps before the suspect.
const STEPS_BEFORE: u64 = 5000;

#[derive(clap::Args)]
#[command(
    mut_arg("sanitize", hidden),
    after_help = "\
Both get the same input: `--input`, or else the .in file beside REFERENCE, or else standard input.
`--format` is for OBJECT. The exit code is 0 if the output and status are the same, and 1 if not.

Examples:
  tam compare sum.tri obj.tam
  tam compare teacher.tam obj.tam --input sum.in --html suspect.html"
)]
pub struct Args {
    /// The source, or the object file of a compiler that you trust
    reference: PathBuf,
    /// The object file of the compiler on trial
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
    fn input(&self, programs: Both<&Program>) -> Result<String> {
        let beside = Some(self.reference.with_extension("in")).filter(|path| path.is_file());
        let is_piped = [&self.reference, &self.object]
            .iter()
            .any(|path| files::is_standard(path));
        let is_wanted = !is_piped
            && (programs.reference.image().reads_input() || programs.object.image().reads_input());
        if self.running.input.is_none() {
            match &beside {
                Some(path) => say(format!("note: the input is {}", path.display())),
                None if is_wanted && io::stdin().is_terminal() => {
                    say("Type the input, and end it with Ctrl-D (Ctrl-Z on Windows).")
                }
                None => {}
            }
        }
        self.running
            .stored_input(beside.as_deref().or(is_wanted.then_some(Path::new("-"))))
    }
}

pub fn compare(args: &Args) -> Result<Exit> {
    if args.running.sanitize {
        return Err(Failure::usage(
            "`compare` does not take `--sanitize`; `run` does",
        ));
    }
    args.running.check_stdin([&args.reference, &args.object])?;
    files::reserve([&args.html])?;
    let object = args.loading.load(&args.object)?;
    // Two programs for the Toulouse machine are of one year.
    let format = args
        .loading
        .format
        .filter(|_| object.code().dialect.has_subr());
    let reference = Loading {
        format,
        ..args.loading.clone()
    }
    .load(&args.reference)?;
    let programs = Both {
        reference: &reference,
        object: &object,
    };
    let (input, options) = (args.input(programs)?, args.running.options());
    let comparison = inspect::compare(programs, &input, &options)?;
    summarise(&if args.json {
        format!("{}\n", comparison.json(reference.image()))
    } else {
        comparison.text(inspect::images(programs), &input, options.memory, palette())
    })?;
    if let Some(path) = &args.html {
        let highlight = Highlight::of(&comparison, inspect::images(programs));
        let from = highlight.as_ref().map_or(1, |highlight| {
            highlight.step.saturating_sub(STEPS_BEFORE).max(1)
        });
        let found = &comparison.results.object;
        let mut options = options;
        options.max_steps = Some(found.steps + u64::from(!found.is_cut_short()));
        options.timeout = None;
        let session = object.session(Box::new(input.as_bytes()), &options, false);
        let loan = Loan::of(&comparison, inspect::images(programs));
        files::write(
            path,
            page::make(
                session,
                &Selection {
                    steps: from..=u64::MAX,
                    routines: None,
                },
                highlight,
                loan.as_ref(),
            )?
            .html
            .as_bytes(),
        )?;
    }
    Ok(Exit::success_if(comparison.parting.is_none()))
}
