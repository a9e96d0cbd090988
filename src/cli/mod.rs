//! The `tam` command line. Each command has a module here, which declares its options and prints
//! its results, and leaves the work itself to other crates. Only these modules know of the
//! terminal.
//!
//! Doc comments on the types that derive clap's traits, and on their fields, are the text of
//! `--help`. A comment there that is meant for a programmer starts with `//`.

mod bench;
mod compare;
mod config;
mod diff;
mod disasm;
mod fuzz;
mod generate;
mod jit_options;
mod language;
mod language_option;
mod mark;
mod options;
mod routine_choice;
mod run;
mod run_reports;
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
use tam_classroom::failure::{Exit, Result};
use tam_classroom::host::{files, signals};

use language_option::NoLanguage;
use terminal::{print, print_message, report_failure};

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

Exit codes:
  0  success
  1  the program faulted, or a test or a comparison failed
  2  the command line is wrong, or a file cannot be read or written
  3  the program was rejected, as for a syntax error"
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
    /// List a program's TAM code, or the machine code that the JIT makes of it
    Disasm(disasm::DisasmArgs),
    /// Write a web page that shows source, TAM code and machine code side by side
    Explore(disasm::ExploreArgs),
    /// Find the instruction that makes object code behave unlike its source
    Compare(compare::Args),
    /// Check that the interpreter and the JIT give the same results
    Diff(diff::Args),
    /// Run a suite of test programs, on tam's own compiler or on yours
    Test(test::Args),
    /// Mark a class, by running one suite on each student's compiler
    Mark(mark::Args),
    /// Find programs that a compiler gets wrong, and cut each down to a few lines
    Fuzz(fuzz::FuzzArgs),
    /// Cut a program down to a few lines that a compiler still gets wrong
    Reduce(fuzz::ReduceArgs),
    /// Write a suite of test programs, with their expected results
    Generate(generate::Args),
    /// Check the file that describes a course's own language, or start one
    Language(language::Args),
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

/// Parses the command line, or ends the process with an error or with help.
///
/// Gives the command, and the matches of its own arguments. `--config` needs those to tell an
/// option that was typed from one that has its default value.
fn parse() -> (Command, ArgMatches) {
    try_parse().unwrap_or_else(|mut error| {
        if let Some(failure) = NoLanguage::behind(&error) {
            std::process::exit(report_failure(failure) as i32);
        }
        suggest_command(&mut error);
        exit_with(&error)
    })
}

fn try_parse() -> clap::error::Result<(Command, ArgMatches)> {
    let mut matches = Cli::command().try_get_matches()?;
    let command = Cli::from_arg_matches(&matches)?.command;
    let (_, own_matches) = matches.remove_subcommand().unwrap_or_default();
    Ok((command, own_matches))
}

/// Where a file's name or a word for `build` stands in place of a command, replaces clap's tip.
fn suggest_command(error: &mut clap::Error) {
    if error.kind() != ErrorKind::InvalidSubcommand {
        return;
    }
    let Some(ContextValue::String(word)) = error.get(ContextKind::InvalidSubcommand) else {
        return;
    };
    let tip = if ["compile", "assemble", "asm"].contains(&word.as_str()) {
        "to compile or assemble a program, type `tam build FILE`".to_owned()
    } else if word.contains('.') || Path::new(word).is_file() {
        format!("to run a program, type `tam run {word}`")
    } else {
        return;
    };
    error.remove(ContextKind::SuggestedSubcommand);
    error.insert(
        ContextKind::Suggested,
        ContextValue::StyledStrs(vec![tip.into()]),
    );
}

/// Prints what clap has to say, which is an error, the help or the version, and ends the process.
fn exit_with(error: &clap::Error) -> ! {
    let is_terminal = if error.use_stderr() {
        io::stderr().is_terminal()
    } else {
        io::stdout().is_terminal()
    };
    // Only clap prints in colour. Elsewhere our own streams are used, as they wait for a pipe that
    // is set to non-blocking.
    if is_terminal {
        error.exit()
    }
    let text = error.render().to_string();
    if error.use_stderr() {
        print_message(text.trim_end());
    } else {
        _ = print(text);
    }
    std::process::exit(error.exit_code())
}

fn completions(shell: clap_complete::Shell) -> Result<Exit> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "tam", &mut script);
    print(String::from_utf8_lossy(&script))?;
    Ok(Exit::Success)
}

fn manpages(folder: &Path) -> Result<Exit> {
    clap_mangen::generate_to(Cli::command(), folder)
        .map_err(|error| files::failure("write in", folder, error))?;
    Ok(Exit::Success)
}

/// Runs the command line of this process.
pub fn main() -> ExitCode {
    let (command, matches) = parse();
    let exit = match command {
        Command::Run(args) => run::run(&args),
        Command::Build(args) => translate::build(&args),
        Command::Check(args) => Ok(translate::check(&args)),
        Command::Disasm(args) => disasm::disasm(&args),
        Command::Explore(args) => disasm::explore(&args),
        Command::Compare(args) => compare::compare(&args),
        Command::Diff(args) => diff::diff(&args),
        Command::Test(args) => test::test(args, &matches),
        Command::Mark(args) => mark::mark(args, &matches),
        Command::Fuzz(args) => fuzz::fuzz(args, &matches),
        Command::Reduce(args) => fuzz::reduce(args, &matches),
        Command::Generate(args) => generate::generate(&args),
        Command::Language(args) => language::language(&args),
        Command::Bench(args) => bench::bench(&args, &matches),
        Command::Trace(args) => trace::trace(&args),
        Command::Completions { shell } => completions(shell),
        Command::Manpages { folder } => manpages(&folder),
    };
    signals::die_if_caught();
    ExitCode::from(exit.unwrap_or_else(report_failure) as u8)
}
