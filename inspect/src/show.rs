//! Formats text for people: colours, numbers, times, and other programs' output made safe to show.

use std::fmt::Display;
use std::time::Duration;

/// A colour of text. Each value is the colour's ANSI code.
#[derive(Clone, Copy)]
pub enum Colour {
    Red = 31,
    Green = 32,
    Yellow = 33,
    Cyan = 36,
}

/// Whether text is coloured for a terminal.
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

    /// Paints the lines of a diff that start with `-` red, and those that start with `+` green.
    pub fn diff(self, diff: &str) -> String {
        let lines = diff.lines().map(|line| match line.as_bytes().first() {
            Some(b'-') => self.paint(Colour::Red, line),
            Some(b'+') => self.paint(Colour::Green, line),
            _ => line.into(),
        });
        lines.collect::<Vec<_>>().join("\n")
    }
}

/// A duration in seconds, milliseconds or microseconds, whichever suits it.
pub fn time(duration: Duration) -> String {
    match duration.as_secs_f64() {
        seconds @ 1.0.. => format!("{seconds:.2} s"),
        seconds @ 0.001.. => format!("{:.1} ms", seconds * 1e3),
        seconds => format!("{:.0} µs", seconds * 1e6),
    }
}

/// Each line of a text, indented by four spaces and ended by a newline.
pub fn indented(text: &str) -> String {
    text.lines().map(|line| format!("    {line}\n")).collect()
}

/// Escapes the control characters in text from a program, so that they cannot drive the terminal.
pub fn harmless(text: &str) -> String {
    let mut safe = String::new();
    for character in text.chars() {
        let is_control = character.is_control() && !matches!(character, '\n' | '\t');
        let is_forbidden_in_xml = matches!(character, '\u{fffe}' | '\u{ffff}');
        if is_control || is_forbidden_in_xml {
            safe.extend(character.escape_debug());
        } else {
            safe.push(character);
        }
    }
    safe
}

/// Escapes text for an HTML or SVG document.
pub fn escape_markup(text: &str) -> String {
    harmless(text)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

/// Cuts the middle out of a long text, at the ends of lines if it can.
pub fn abridged(text: &str) -> String {
    const EACH_END: usize = 3000;
    if text.len() <= 2 * EACH_END {
        return text.into();
    }
    let start = &text[..text.floor_char_boundary(EACH_END)];
    let end = &text[text.ceil_char_boundary(text.len() - EACH_END)..];
    let start = start.rsplit_once('\n').map_or(start, |(lines, _)| lines);
    let end = end.split_once('\n').map_or(end, |(_, lines)| lines);
    format!("{start}\n...\n{end}")
}

/// Groups the digits of a number: `1234567` becomes `1,234,567`.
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

/// A count and its noun, such as `1 word` or `2,000 words`.
pub fn counted(count: impl ToString, noun: &str) -> String {
    let count = grouped(count);
    format!("{count} {noun}{}", if count == "1" { "" } else { "s" })
}
