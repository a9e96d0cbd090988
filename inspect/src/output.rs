//! Compares a program's output with what was expected.
//!
//! Many wrong outputs differ only in white space, and some are floods or single long lines. So the
//! diff starts near the first difference, is bounded in every direction, and makes white space
//! visible:
//!
//! ```text
//! the output differs from line 2, column 2 (- expected, + actual):
//!   a↵
//! - b↵
//! + b·→
//! ```

use std::borrow::Cow;
use std::fmt::Write;

use similar::algorithms::{Capture, Compact, Replace, myers};
use similar::{ChangeTag, DiffOp, group_diff_ops};
use tam_machine::text;

/// A diff looks at this many lines of each text, so that a flood stays cheap.
const LINES_COMPARED: usize = 200;
const MAX_HUNKS: usize = 4;
/// The most lines that are shown of each sort: expected, actual and common.
const LINES_SHOWN: usize = 12;
/// How many common lines are shown on each side of a change.
const CONTEXT_LINES: usize = 2;
/// The most characters that are shown of a line.
const LINE_WIDTH: usize = 120;

fn normalise(text: &str, ignore_trailing_space: bool) -> Cow<'_, str> {
    let text = if text.contains('\r') {
        text::unify_line_ends(text).into()
    } else {
        Cow::from(text)
    };
    if !ignore_trailing_space {
        return text;
    }
    let mut trimmed = String::new();
    for line in text.trim_end().lines() {
        trimmed += line.trim_end();
        trimmed.push('\n');
    }
    trimmed.into()
}

/// Whether two outputs are the same, whichever line ends they use. `ignore_trailing_space` also
/// overlooks white space at the end of a line, and blank lines at the end.
pub fn agree(expected: &str, actual: &str, ignore_trailing_space: bool) -> bool {
    normalise(expected, ignore_trailing_space) == normalise(actual, ignore_trailing_space)
}

/// A diff of two outputs, or `None` if they [`agree`].
pub fn diff(expected: &str, actual: &str, ignore_trailing_space: bool) -> Option<String> {
    let expected = normalise(expected, ignore_trailing_space);
    let actual = normalise(actual, ignore_trailing_space);
    if expected == actual {
        return None;
    }
    let Position { line, column } = first_difference(&expected, &actual);
    let mut text = format!(
        "the output differs from line {}, column {} (- expected, + actual):\n",
        line + 1,
        column + 1
    );
    // A difference that lies far to the right is brought to the middle.
    let hidden_columns = if column < LINE_WIDTH {
        0
    } else {
        column - LINE_WIDTH / 2
    };
    let expected = lines_near(&expected, line);
    let actual = lines_near(&actual, line);
    write_hunks(&mut text, &expected, &actual, hidden_columns);
    Some(text)
}

/// A place in a text. Both numbers count from 0.
struct Position {
    line: usize,
    column: usize,
}

fn first_difference(expected: &str, actual: &str) -> Position {
    let mut position = Position { line: 0, column: 0 };
    for (one, other) in expected.chars().zip(actual.chars()) {
        if one != other {
            break;
        } else if one == '\n' {
            position.line += 1;
            position.column = 0;
        } else {
            position.column += 1;
        }
    }
    position
}

/// The lines that are compared if the first difference is in `line`. They keep their line ends.
fn lines_near(text: &str, line: usize) -> Vec<&str> {
    text.split_inclusive('\n')
        .skip(line.saturating_sub(CONTEXT_LINES))
        .take(LINES_COMPARED)
        .collect()
}

fn write_hunks(text: &mut String, expected: &[&str], actual: &[&str], hidden_columns: usize) {
    let hunks = group_diff_ops(edits(expected, actual), CONTEXT_LINES);
    let mut deleted = 0;
    let mut inserted = 0;
    let mut common = 0;
    for (index, hunk) in hunks.iter().take(MAX_HUNKS).enumerate() {
        if index > 0 {
            text.push_str("  ...\n");
        }
        for change in hunk.iter().flat_map(|op| op.iter_changes(expected, actual)) {
            let (sign, count) = match change.tag() {
                ChangeTag::Delete => ('-', &mut deleted),
                ChangeTag::Insert => ('+', &mut inserted),
                ChangeTag::Equal => (' ', &mut common),
            };
            *count += 1;
            if *count <= LINES_SHOWN {
                let _ = writeln!(text, "{sign} {}", visible(change.value(), hidden_columns));
            } else if *count == LINES_SHOWN + 1 {
                let _ = writeln!(text, "{sign} ...");
            }
        }
    }
}

/// The edits that turn `old` into `new`. This calls Myers' algorithm directly, because `similar`'s
/// usual entry points choose an algorithm at run time, and so compile all of them.
fn edits(old: &[&str], new: &[&str]) -> Vec<DiffOp> {
    let mut hook = Compact::new(Replace::new(Capture::new()), old, new);
    let Ok(()) = myers::diff(&mut hook, old, 0..old.len(), new, 0..new.len());
    hook.into_inner().into_inner().into_ops()
}

/// The part of a line that is shown, with a sign or an escape for each invisible character.
fn visible(line: &str, hidden_columns: usize) -> String {
    let mut shown = String::new();
    if hidden_columns > 0 {
        shown += "...";
    }
    let mut characters = line.chars().skip(hidden_columns);
    for character in characters.by_ref().take(LINE_WIDTH) {
        match character {
            ' ' => shown.push('·'),
            '\t' => shown.push('→'),
            '\n' => shown.push('↵'),
            '\'' | '"' | '\\' => shown.push(character),
            _ => shown.extend(character.escape_debug()),
        }
    }
    if characters.next().is_some() {
        shown += "...";
    }
    shown
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn white_space_shows_and_can_be_ignored() {
        assert!(
            diff("a\nb\n", "a\nb \t", false)
                .unwrap()
                .ends_with("  a↵\n- b↵\n+ b·→\n")
        );
        assert_eq!(diff("a\nb\n\n", "a \r\nb", true), None);
        assert!(diff("a b\n", "a  b\n", true).is_some());
    }

    #[test]
    fn a_late_difference_in_a_long_line_is_shown() {
        let start = "x".repeat(100_000);
        let text = diff(&format!("{start}1"), &format!("{start}2"), false).unwrap();
        assert!(
            text.len() < 400 && text.contains("x1\n") && text.contains("x2\n"),
            "{text}"
        );
    }
}
