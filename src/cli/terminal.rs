//! Messages, colour and progress.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use tam_classroom::failure::{Exit, Failure, Result};
use tam_classroom::host::{files, streams};
use tam_inspect::show::Palette;

/// Writes a line to standard error, if anyone is there to read it.
pub fn say(message: impl Display) {
    let _ = streams::stderr().write_all(format!("{message}\n").as_bytes());
}

/// Colours if standard output is a terminal and `NO_COLOR` is not set.
pub fn palette() -> Palette {
    let unset = std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    let is_able =
        io::stdout().is_terminal() && std::env::var_os("TERM").is_none_or(|term| term != "dumb");
    if unset && is_able {
        Palette::Ansi
    } else {
        Palette::Plain
    }
}

/// Prints a command's summary, on standard error if a file that is named `-` has standard output.
pub fn summarise(text: &str) -> Result<()> {
    if files::claims_stdout() {
        say(text.trim_end());
        return Ok(());
    }
    print(text)
}

/// A bar on standard error, drawn only on a terminal.
pub fn progress(length: usize) -> ProgressBar {
    let style = ProgressStyle::with_template("{bar:30} {pos}/{len} {elapsed} {wide_msg}");
    let bar = ProgressBar::new(length as u64)
        .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(200));
    }
    bar
}

/// Writes a command's result. A reader that has gone away is no error.
pub fn print(result: impl Display) -> Result<()> {
    let mut stdout = io::BufWriter::new(streams::stdout());
    check_stdout(write!(stdout, "{result}").and_then(|()| stdout.flush()))
}

pub fn check_stdout(written: io::Result<()>) -> Result<()> {
    match written {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::usage(format!("cannot write the output: {error}")))
        }
        _ => Ok(()),
    }
}

pub fn report(failure: Failure) -> Exit {
    if !failure.message.is_empty() {
        say(&failure.message);
    }
    failure.exit
}
