//! A case's `.out` and `.status` files: reading them, and writing them for `--bless`.

use super::discover::{Case, Role, Subject};
use crate::failure::Result;
use crate::host::files;
use crate::suite::verdict::{End, Expected, Observed};

/// The status, and the `TEXT` of `rejected TEXT`.
fn parse(text: &str) -> Option<(End, Option<String>)> {
    let (name, rest) = text
        .trim()
        .split_once(char::is_whitespace)
        .unwrap_or((text.trim(), ""));
    let end = End::expectable().find(|end| end.name().eq_ignore_ascii_case(name))?;
    (rest.is_empty() || end == End::Rejected)
        .then(|| (end, (!rest.is_empty()).then(|| rest.trim().into())))
}

/// If the case is to be blessed, a status that cannot be read is one that nothing meets.
pub fn read(subject: &Subject, case: &Case, is_blessing: bool) -> Result<Expected> {
    let output = subject
        .file(case, Role::Output)
        .map(|path| files::read_text(&path))
        .transpose()?;
    let Some(path) = subject.file(case, Role::Status) else {
        return Ok(Expected {
            end: End::HALTED,
            message: None,
            output,
        });
    };
    let unknown = || {
        let names: Vec<_> = End::expectable().map(End::name).collect();
        files::failure(
            "use",
            &path,
            format!(
                "a status is one of {}, or `rejected TEXT`",
                names.join(", ")
            ),
        )
    };
    let parsed =
        parse(&files::read_text(&path)?).or(is_blessing.then_some((End::Unreadable, None)));
    let (end, message) = parsed.ok_or_else(unknown)?;
    Ok(Expected {
        end,
        message,
        output,
    })
}

pub fn is_rejection(subject: &Subject) -> bool {
    let statuses = subject
        .cases
        .iter()
        .filter_map(|case| subject.file(case, Role::Status));
    statuses
        .filter_map(|path| parse(&files::read_text(&path).ok()?))
        .any(|(end, _)| end == End::Rejected)
}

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
        files::write(
            &subject.path(case, Role::Output),
            format!("{mark}{}", observed.output).as_bytes(),
        )?;
    }
    if observed.end != End::HALTED || subject.file(case, Role::Status).is_some() {
        let words: Vec<_> = [observed.end.name()].into_iter().chain(reason).collect();
        files::write(
            &subject.path(case, Role::Status),
            (words.join(" ") + "\n").as_bytes(),
        )?;
    }
    Ok(())
}
