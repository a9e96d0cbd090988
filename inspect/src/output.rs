//! Compares a program's output with what was expected.

use std::borrow::Cow;
use std::fmt::Write;

use similar::algorithms::{Capture, Compact, Replace, myers};
use similar::{ChangeTag, DiffOp, group_diff_ops};
use tam_machine::text;

/// A diff starts near the first difference and looks at this many lines, so that a flood stays cheap.
const LINES_COMPARED: usize = 200;
const LINES_SHOWN: usize = 24;
const CONTEXT_LINES: usize = 2;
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
    text.trim_end()
        .lines()
        .flat_map(|line| [line.trim_end(), "\n"])
        .collect::<String>()
        .into()
}

pub fn agree(expected: &str, actual: &str, ignore_trailing_space: bool) -> bool {
    normalise(expected, ignore_trailing_space) == normalise(actual, ignore_trailing_space)
}

/// `None` if they agree. Lines start with `-` for expected and `+` for actual.
pub fn diff(expected: &str, actual: &str, ignore_trailing_space: bool) -> Option<String> {
    let [expected, actual] = [expected, actual].map(|text| normalise(text, ignore_trailing_space));
    if expected == actual {
        return None;
    }
    let same = expected
        .chars()
        .zip(actual.chars())
        .take_while(|(one, other)| one == other);
    let (line, column) = same.fold((0_usize, 0_usize), |(line, column), (c, _)| {
        if c == '\n' {
            (line + 1, 0)
        } else {
            (line, column + 1)
        }
    });
    let [expected, actual] = [&expected, &actual].map(|text| {
        text.split_inclusive('\n')
            .skip(line.saturating_sub(CONTEXT_LINES))
            .take(LINES_COMPARED)
            .collect::<Vec<_>>()
    });
    let mut text = format!(
        "the output differs from line {}, column {} (- expected, + actual):\n",
        line + 1,
        column + 1
    );
    let indent = if column < LINE_WIDTH {
        0
    } else {
        column - LINE_WIDTH / 2
    };
    let hunks = group_diff_ops(edits(&expected, &actual), CONTEXT_LINES);
    let mut shown = [0; 3];
    for (index, hunk) in hunks.iter().take(4).enumerate() {
        text.push_str(if index > 0 { "  ...\n" } else { "" });
        for change in hunk
            .iter()
            .flat_map(|op| op.iter_changes(&expected, &actual))
        {
            let (sign, count) = match change.tag() {
                ChangeTag::Delete => ('-', &mut shown[0]),
                ChangeTag::Insert => ('+', &mut shown[1]),
                ChangeTag::Equal => (' ', &mut shown[2]),
            };
            *count += 1;
            if *count <= LINES_SHOWN / 2 {
                let _ = writeln!(text, "{sign} {}", visible(change.value(), indent));
            } else if *count == LINES_SHOWN / 2 + 1 {
                let _ = writeln!(text, "{sign} ...");
            }
        }
    }
    Some(text)
}

/// The edits that turn `old` into `new`. This calls Myers' algorithm directly, because `similar`'s
/// usual entry points choose an algorithm at run time, and so compile all of them.
fn edits(old: &[&str], new: &[&str]) -> Vec<DiffOp> {
    let mut hook = Compact::new(Replace::new(Capture::new()), old, new);
    let Ok(()) = myers::diff(&mut hook, old, 0..old.len(), new, 0..new.len());
    hook.into_inner().into_inner().into_ops()
}

fn visible(line: &str, indent: usize) -> String {
    let mut characters = line.chars().skip(indent);
    let shown = characters.by_ref().take(LINE_WIDTH).map(|c| match c {
        ' ' => "·".into(),
        '\t' => "→".into(),
        '\n' => "↵".into(),
        '\'' | '"' | '\\' => c.to_string(),
        _ => c.escape_debug().to_string(),
    });
    let shown: String = shown.collect();
    format!(
        "{}{shown}{}",
        if indent > 0 { "..." } else { "" },
        if characters.next().is_some() {
            "..."
        } else {
            ""
        }
    )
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
