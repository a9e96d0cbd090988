//! The commands. Only these modules touch files and terminals.

mod bench;
mod diff;
mod discover;
mod files;
mod options;
mod process;
mod run;
mod suite;
mod terminal;
mod trace;
mod translate;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::{LoadError, RunError};

/// A fast, exact engine for the Triangle Abstract Machine
#[derive(Parser)]
#[command(
    name = "tam",
    version,
    after_help = "\
Examples:
  tam run factorial.tri      compile and run a Triangle program
  tam run obj.tam            run the object file of any compiler
  tam test cases/            run a suite
  tam help run               options and examples for one command

Exit codes: 0 success, 1 it ran and failed, 2 wrong usage or an unreadable file, 3 the program was rejected."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

// Deferred, so that a run does not pay for building the other commands' options.
#[derive(Subcommand)]
#[command(defer = true)]
enum Command {
    /// Run source, assembly or object code
    Run(run::Args),
    /// Compile, assemble or convert to an object file
    Build(translate::BuildArgs),
    /// Report errors and warnings only
    Check(translate::CheckArgs),
    /// List the code, or what the JIT makes of it
    Disasm(translate::DisasmArgs),
    /// Run both engines and compare them
    Diff(diff::Args),
    /// Run a suite, or mark a compiler with one
    Test(suite::Args),
    /// Time the engines side by side
    Bench(bench::Args),
    /// Show the steps, calls and stack of a run
    Trace(trace::Args),
    /// Print a completion script for a shell
    #[command(
        after_help = "Examples:\n  tam completions bash > ~/.local/share/bash-completion/completions/tam\n  tam completions fish > ~/.config/fish/completions/tam.fish"
    )]
    Completions { shell: clap_complete::Shell },
}

/// How a command ends, as its exit code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Exit {
    Success = 0,
    Failed = 1,
    Usage = 2,
    Rejected = 3,
}

impl Exit {
    fn success_if(passed: bool) -> Exit {
        if passed { Exit::Success } else { Exit::Failed }
    }
}

/// What stops a command from doing its work.
#[derive(Clone, Debug)]
struct Failure {
    exit: Exit,
    message: String,
}

type Result<T> = std::result::Result<T, Failure>;

impl Failure {
    fn usage(message: impl std::fmt::Display) -> Failure {
        Failure { exit: Exit::Usage, message: format!("tam: {message}") }
    }

    fn report(&self) -> Exit {
        if !self.message.is_empty() {
            terminal::say(&self.message);
        }
        self.exit
    }
}

impl From<LoadError> for Failure {
    fn from(error: LoadError) -> Self {
        Failure { exit: Exit::Rejected, message: error.to_string() }
    }
}

impl From<RunError> for Failure {
    fn from(error: RunError) -> Self {
        Failure::usage(error)
    }
}

/// Writes a command's result. A reader that has gone away is no error.
fn print(result: impl std::fmt::Display) -> Result<()> {
    let mut stdout = io::BufWriter::new(io::stdout().lock());
    check_stdout(write!(stdout, "{result}").and_then(|()| stdout.flush()))
}

fn check_stdout(written: io::Result<()>) -> Result<()> {
    match written {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::usage(format!("cannot write the output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Runs the command line of this process.
pub fn main() -> ExitCode {
    let exit = match Cli::parse().command {
        Command::Run(args) => run::run(&args),
        Command::Build(args) => translate::build(&args),
        Command::Check(args) => Ok(translate::check(&args)),
        Command::Disasm(args) => translate::disasm(&args),
        Command::Diff(args) => diff::diff(&args),
        Command::Test(args) => suite::test(&args),
        Command::Bench(args) => bench::bench(&args),
        Command::Trace(args) => trace::trace(&args),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "tam", &mut script);
            print(String::from_utf8_lossy(&script)).map(|()| Exit::Success)
        }
    };
    ExitCode::from(exit.unwrap_or_else(|failure| failure.report()) as u8)
}
