//! Printing, colour and progress bars. A command's result goes to standard output, and every other
//! message to standard error.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use tam_classroom::failure::{Exit, Failure, Result};
use tam_classroom::host::{files, streams};
use tam_inspect::show::Palette;

/// How often a progress bar is redrawn, so that its clock moves during a long case.
const REDRAW_INTERVAL: Duration = Duration::from_millis(200);

/// Writes a line to standard error. A failure is ignored, as there is nowhere left to report it.
pub fn print_message(message: impl Display) {
    let _ = streams::stderr().write_all(format!("{message}\n").as_bytes());
}

/// The palette for standard output, which has colours only at a terminal, and without `NO_COLOR`.
pub fn palette() -> Palette {
    let is_wanted = std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    let is_dumb = std::env::var_os("TERM").is_some_and(|term| term == "dumb");
    if is_wanted && io::stdout().is_terminal() && !is_dumb {
        Palette::Ansi
    } else {
        Palette::Plain
    }
}

/// Prints a command's summary. It goes to standard error if an output file is named `-`, since that
/// file then has standard output.
pub fn print_summary(text: &str) -> Result<()> {
    if files::claims_stdout() {
        print_message(text.trim_end());
        return Ok(());
    }
    print(text)
}

/// A progress bar on standard error, which is drawn only on a terminal.
pub fn progress(length: usize) -> ProgressBar {
    let style = ProgressStyle::with_template("{bar:30} {pos}/{len} {elapsed} {wide_msg}")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = ProgressBar::new(length as u64).with_style(style);
    if !bar.is_hidden() {
        bar.enable_steady_tick(REDRAW_INTERVAL);
    }
    bar
}

/// Writes a command's result to standard output.
pub fn print(result: impl Display) -> Result<()> {
    let mut stdout = io::BufWriter::new(streams::stdout());
    check_stdout(write!(stdout, "{result}").and_then(|()| stdout.flush()))
}

/// Turns a failed write to standard output into a failure of the command. A reader that has gone
/// away, as `head` does, is no failure.
pub fn check_stdout(written: io::Result<()>) -> Result<()> {
    match written {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::usage(format!("cannot write the output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Prints a failure's message, if it has one, and gives its exit code.
pub fn report_failure(failure: Failure) -> Exit {
    if !failure.message.is_empty() {
        print_message(&failure.message);
    }
    failure.exit
}
