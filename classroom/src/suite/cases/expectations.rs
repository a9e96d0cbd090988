//! A case's `.out` and `.status` files: reading them, and writing them for `--bless`.

use std::path::Path;

use super::discover::{Case, Role, Subject};
use super::rules::Rules;
use crate::failure::Result;
use crate::host::files;
use crate::suite::verdict::{End, Expected, Observed};

/// Parses a `.status` file, which holds the name of an end, or `rejected TEXT`. The result expects
/// no particular output.
fn parse_status(text: &str) -> Option<Expected> {
    let text = text.trim();
    let (name, rest) = text.split_once(char::is_whitespace).unwrap_or((text, ""));
    let end = End::expectable().find(|end| end.name().eq_ignore_ascii_case(name))?;
    let message = match end {
        _ if rest.is_empty() => None,
        End::Rejected => Some(rest.trim().into()),
        _ => return None,
    };
    Some(Expected {
        message,
        ..Expected::only(end)
    })
}

/// Reads what a case expects. With no `.status` file, the program is expected to halt.
pub fn read(subject: &Subject, case: &Case, rules: &Rules) -> Result<Expected> {
    let output = match subject.file(case, Role::Output) {
        Some(path) => Some(files::read_text(&path)?),
        None => None,
    };
    let status = match subject.file(case, Role::Status) {
        Some(path) => read_status(&path, rules)?,
        None => Expected::only(End::HALTED),
    };
    let twin = match subject.file(case, Role::Twin) {
        Some(path) if status.end == End::Rejected => Some(files::read_text(&path)?),
        Some(path) if !rules.bless => {
            let why = "only a case whose status is `rejected` has a twin";
            return Err(files::failure("use", &path, why));
        }
        _ => None,
    };
    Ok(Expected {
        output,
        twin,
        ..status
    })
}

fn read_status(path: &Path, rules: &Rules) -> Result<Expected> {
    if let Some(expected) = parse_status(&files::read_text(path)?) {
        return Ok(expected);
    }
    if rules.bless {
        // No run meets this expectation, so the file gets rewritten.
        return Ok(Expected::only(End::Unreadable));
    }
    let names: Vec<_> = End::expectable().map(End::name).collect();
    let why = format!(
        "a status is one of {}, or `rejected TEXT`",
        names.join(", ")
    );
    Err(files::failure("use", path, why))
}

/// Whether any case of the subject expects the compiler to reject it.
pub fn is_rejection(subject: &Subject) -> bool {
    subject
        .cases
        .iter()
        .filter_map(|case| subject.file(case, Role::Status))
        .filter_map(|path| parse_status(&files::read_text(&path).ok()?))
        .any(|expected| expected.end == End::Rejected)
}

/// Writes what was observed as the case's expectations. `reason` is the `TEXT` of `rejected TEXT`.
pub fn write(
    subject: &Subject,
    case: &Case,
    observed: &Observed<'_>,
    reason: Option<&str>,
) -> Result<()> {
    if observed.end != End::Rejected {
        // A reader drops one byte-order mark, so output that starts with one needs two.
        let mark = if observed.output.starts_with('\u{feff}') {
            "\u{feff}"
        } else {
            ""
        };
        let text = format!("{mark}{}", observed.output);
        files::write(&subject.path(case, Role::Output), text.as_bytes())?;
    }
    if observed.end != End::HALTED || subject.file(case, Role::Status).is_some() {
        let name = observed.end.name();
        let text = match reason {
            Some(reason) => format!("{name} {reason}\n"),
            None => format!("{name}\n"),
        };
        files::write(&subject.path(case, Role::Status), text.as_bytes())?;
    }
    Ok(())
}
