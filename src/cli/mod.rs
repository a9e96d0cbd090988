//! The commands: they parse options and print results. Only these modules know of the terminal.

mod bench;
mod compare;
mod config;
mod diff;
mod fuzz;
mod generate;
mod mark;
mod options;
mod run;
mod suites;
mod terminal;
mod test;
mod trace;
mod translate;

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::error::{ContextKind, ContextValue, ErrorKind};
use clap::{ArgMatches, CommandFactory, FromArgMatches, Parser, Subcommand};
use tam_classroom::failure::Exit;
use tam_classroom::host::{files, signals};

use terminal::{print, report};

/// A fast, exact engine for the Triangle Abstract Machine
#[derive(Parser)]
#[command(
    name = "tam",
    version,
    after_help = "\
Examples:
  tam run factorial.tri      compile and run a Triangle program
  tam run obj.tam            run the object file of any compiler
  tam fuzz --compiler CMD    find programs that your compiler gets wrong
  tam compare p.tri obj.tam  find the instruction that your compiler got wrong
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
    /// Report errors, and verify object code without running it
    Check(translate::CheckArgs),
    /// List the code, or what the JIT makes of it
    Disasm(translate::DisasmArgs),
    /// Find the instruction that makes object code behave unlike its source
    Compare(compare::Args),
    /// Check that the interpreter and native code agree on each program
    Diff(diff::Args),
    /// Run a suite, or mark a compiler with one
    Test(test::Args),
    /// Run one suite on the compilers of a whole class
    Mark(mark::Args),
    /// Find programs that a compiler gets wrong, and cut each down to a few lines
    Fuzz(fuzz::FuzzArgs),
    /// Cut a program down to the least that still shows a compiler's fault
    Reduce(fuzz::ReduceArgs),
    /// Write a suite of basic and random programs, with their expectations
    Generate(generate::Args),
    /// Time the engines side by side
    Bench(bench::Args),
    /// Show the steps, calls and stack of a run
    Trace(trace::Args),
    /// Print a completion script for a shell
    #[command(
        after_help = "Examples:\n  tam completions bash > ~/.local/share/bash-completion/completions/tam\n  tam completions fish > ~/.config/fish/completions/tam.fish"
    )]
    Completions { shell: clap_complete::Shell },
    /// Write a man page for each command into a folder
    #[command(hide = true)]
    Manpages { folder: PathBuf },
}

/// The command, and what was typed after its name.
fn parse() -> (Command, ArgMatches) {
    let parsed = Cli::command().try_get_matches().and_then(|mut matches| {
        let command = Cli::from_arg_matches(&matches)?.command;
        Ok((command, matches.remove_subcommand().unwrap_or_default().1))
    });
    parsed.unwrap_or_else(|mut error| {
        if let (ErrorKind::InvalidSubcommand, Some(ContextValue::String(word))) =
            (error.kind(), error.get(ContextKind::InvalidSubcommand))
            && (word.contains('.') || Path::new(word).is_file())
        {
            let tip = format!("to run a program, type `tam run {word}`");
            error.remove(ContextKind::SuggestedSubcommand);
            error.insert(
                ContextKind::Suggested,
                ContextValue::StyledStrs(vec![tip.into()]),
            );
        }
        // At a terminal it comes in colour, and no write can be refused.
        if if error.use_stderr() {
            io::stderr().is_terminal()
        } else {
            io::stdout().is_terminal()
        } {
            error.exit()
        }
        let text = error.render().to_string();
        if error.use_stderr() {
            terminal::say(text.trim_end())
        } else {
            _ = print(text)
        }
        std::process::exit(error.exit_code())
    })
}

/// Runs the command line of this process.
pub fn main() -> ExitCode {
    let (command, typed) = parse();
    let exit = match command {
        Command::Run(args) => run::run(&args),
        Command::Build(args) => translate::build(&args),
        Command::Check(args) => Ok(translate::check(&args)),
        Command::Disasm(args) => translate::disasm(&args),
        Command::Compare(args) => compare::compare(&args),
        Command::Diff(args) => diff::diff(&args),
        Command::Test(args) => test::test(args, &typed),
        Command::Mark(args) => mark::mark(args, &typed),
        Command::Fuzz(args) => fuzz::fuzz(args, &typed),
        Command::Reduce(args) => fuzz::reduce(args, &typed),
        Command::Generate(args) => generate::generate(&args),
        Command::Bench(args) => bench::bench(&args),
        Command::Trace(args) => trace::trace(&args),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "tam", &mut script);
            print(String::from_utf8_lossy(&script)).map(|()| Exit::Success)
        }
        Command::Manpages { folder } => clap_mangen::generate_to(Cli::command(), &folder)
            .map(|()| Exit::Success)
            .map_err(|error| files::failure("write in", &folder, error)),
    };
    signals::die_if_caught();
    ExitCode::from(exit.unwrap_or_else(report) as u8)
}
