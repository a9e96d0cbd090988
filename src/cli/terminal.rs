//! Messages, colour, progress and figures for people.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

/// Writes a line to standard error, if anyone is there to read it.
pub fn say(message: impl Display) {
    let _ = io::stderr().write_all(format!("{message}\n").as_bytes());
}

#[derive(Clone, Copy)]
pub enum Colour {
    Red = 31,
    Green = 32,
    Yellow = 33,
    Cyan = 36,
}

/// Colours text for standard output, if that is a terminal and `NO_COLOR` is not set.
pub fn paint(colour: Colour, text: impl Display) -> String {
    static WANTED: std::sync::LazyLock<bool> = std::sync::LazyLock::new(|| {
        let unset = std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
        unset && io::stdout().is_terminal() && std::env::var_os("TERM").is_none_or(|term| term != "dumb")
    });
    if *WANTED { format!("\x1b[{}m{text}\x1b[0m", colour as u8) } else { text.to_string() }
}

/// A bar on standard error, drawn only on a terminal.
pub fn progress(length: usize) -> ProgressBar {
    let style = ProgressStyle::with_template("{bar:30} {pos}/{len} {elapsed} {wide_msg}");
    let bar =
        ProgressBar::new(length as u64).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(200));
    }
    bar
}

pub fn time(duration: Duration) -> String {
    match duration.as_secs_f64() {
        seconds @ 1.0.. => format!("{seconds:.2} s"),
        seconds @ 0.001.. => format!("{:.1} ms", seconds * 1e3),
        seconds => format!("{:.0} µs", seconds * 1e6),
    }
}

pub fn indented(text: &str) -> String {
    text.lines().map(|line| format!("    {line}\n")).collect()
}

/// Text from a program, with its control characters spelt out so that they cannot drive the terminal.
pub fn harmless(text: &str) -> String {
    let spelt = |c: char| {
        if (c.is_control() && c != '\n') || matches!(c, '\u{fffe}' | '\u{ffff}') {
            c.escape_debug().to_string()
        } else {
            c.to_string()
        }
    };
    text.chars().map(spelt).collect()
}

/// Text for an HTML or SVG document.
pub fn escape_markup(text: &str) -> String {
    harmless(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
