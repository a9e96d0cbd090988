//! Text for people: colour, numbers, times, and other programs' words made safe to show.

use std::fmt::Display;
use std::time::Duration;

#[derive(Clone, Copy)]
pub enum Colour {
    Red = 31,
    Green = 32,
    Yellow = 33,
    Cyan = 36,
}

#[derive(Clone, Copy)]
pub enum Palette {
    Plain,
    Ansi,
}

impl Palette {
    pub fn paint(self, colour: Colour, text: impl Display) -> String {
        match self {
            Palette::Plain => text.to_string(),
            Palette::Ansi => format!("\x1b[{}m{text}\x1b[0m", colour as u8),
        }
    }

    pub fn diff(self, diff: &str) -> String {
        let lines = diff.lines().map(|line| match line.as_bytes().first() {
            Some(b'-') => self.paint(Colour::Red, line),
            Some(b'+') => self.paint(Colour::Green, line),
            _ => line.into(),
        });
        lines.collect::<Vec<_>>().join("\n")
    }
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
        if (c.is_control() && !matches!(c, '\n' | '\t')) || matches!(c, '\u{fffe}' | '\u{ffff}') {
            c.escape_debug().to_string()
        } else {
            c.to_string()
        }
    };
    text.chars().map(spelt).collect()
}

/// Text for an HTML or SVG document.
pub fn escape_markup(text: &str) -> String {
    harmless(text)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

/// The start and the end of a long text.
pub fn abridged(text: &str) -> String {
    const EACH_END: usize = 3000;
    if text.len() <= 2 * EACH_END {
        return text.into();
    }
    let start = &text[..text.floor_char_boundary(EACH_END)];
    let end = &text[text.ceil_char_boundary(text.len() - EACH_END)..];
    let start = start.rsplit_once('\n').map_or(start, |(lines, _)| lines);
    format!(
        "{start}\n...\n{}",
        end.split_once('\n').map_or(end, |(_, lines)| lines)
    )
}

/// `1234567` as `1,234,567`.
pub fn grouped(number: impl ToString) -> String {
    let digits = number.to_string();
    let groups: Vec<_> = digits
        .as_bytes()
        .rchunks(3)
        .rev()
        .map(String::from_utf8_lossy)
        .collect();
    groups.join(",")
}

/// A count and its noun.
pub fn counted(count: impl ToString, noun: &str) -> String {
    let count = grouped(count);
    format!("{count} {noun}{}", if count == "1" { "" } else { "s" })
}
