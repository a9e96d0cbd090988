//! `--feedback`: a file to hand to each student. Each is made from one submission's results alone,
//! so that it reveals nothing of the others.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use tam_inspect::show::{counted, harmless, indented};
use tam_machine::hash::HashSet;

use super::patterns::{Bug, bugs};
use super::score::{self, Folder};
use crate::host::files;
use crate::suite::result::{CaseResult, Marked};
use crate::suite::toolchain::submission::Submission;
use crate::suite::verdict::Verdict;

/// File systems allow names of 255 bytes, and a number and the extension must fit too.
const MAX_STEM_BYTES: usize = 240;
/// How much of a case's file is quoted.
const MAX_QUOTED_BYTES: usize = 64 << 10;

/// A submission's name as the stem of a file that every system can hold, and none hides.
fn stem_of(name: &str) -> String {
    let parts = name.split(['/', '\\', ':']).filter(|part| !part.is_empty());
    let joined = parts.collect::<Vec<_>>().join(" - ");
    let is_forbidden = |each: char| each.is_control() || "<>\"|?*".contains(each);
    let mut stem = joined.replace(is_forbidden, "_");
    if stem.is_empty() || stem.starts_with('.') {
        stem.insert(0, '_');
    }
    stem.truncate(stem.floor_char_boundary(MAX_STEM_BYTES));
    stem
}

/// The file in `folder` for each submission. No two are the same, even where case is ignored.
pub fn paths(folder: &Path, submissions: &[Submission]) -> Vec<PathBuf> {
    let stems: Vec<_> = submissions.iter().map(|each| stem_of(&each.name)).collect();
    // A submission whose name needs no change has the first claim on it.
    let mut order: Vec<usize> = (0..stems.len()).collect();
    order.sort_by_key(|&index| stems[index] != submissions[index].name);

    let mut taken = HashSet::default();
    let mut paths = vec![PathBuf::new(); stems.len()];
    for index in order {
        let mut stem = stems[index].clone();
        let mut number = 1;
        while !taken.insert(stem.to_lowercase()) {
            number += 1;
            stem = format!("{} ({number})", stems[index]);
        }
        paths[index] = folder.join(stem + ".txt");
    }
    paths
}

/// How each file begins.
pub(crate) const OPENING: &str = "Results for ";

/// The feedback for one submission.
pub fn text(marked: &Marked, folders: &[Folder]) -> String {
    let mut text = format!(
        "{OPENING}{}\n\n{} of {} cases passed\n",
        marked.name,
        marked.passed(),
        marked.results.len()
    );
    if let Some(score) = score::total(folders, marked) {
        let _ = writeln!(text, "score: {score}");
    }
    if folders.len() > 1 {
        for folder in folders {
            let _ = writeln!(text, "    {}: {}", folder.title(), folder.subtotal(marked));
        }
    }
    if let Some(problem) = &marked.problem {
        let _ = write!(text, "\nNo case could be run:\n{}", indented(problem));
    }
    write_failures(&mut text, marked);
    write_passes(&mut text, marked);
    harmless(&text)
}

/// Describes each failure, with those that seem to have one cause together.
fn write_failures(text: &mut String, marked: &Marked) {
    for Bug { first, others } in bugs(marked) {
        write_failure(text, first, None);
        for other in others {
            write_failure(text, other, Some(first));
        }
    }
}

/// Writes all that it takes to repeat a failure. `like` is an earlier one with the same cause.
fn write_failure(text: &mut String, result: &CaseResult, like: Option<&CaseResult>) {
    let _ = writeln!(text, "\nFAIL {}: {}", result.name, result.verdict);
    if let Some(earlier) = like {
        let _ = writeln!(
            text,
            "    It seems to have the same cause as {}.",
            earlier.name
        );
    }
    let evidence = result.evidence.as_ref();
    if let Some(case) = evidence.and_then(|evidence| evidence.files.as_ref()) {
        let is_about_twin = result.verdict == Verdict::TwinRefused;
        for (title, file) in [
            ("The program", Some(&case.program)),
            (
                "Its twin, which has no mistake and must be accepted",
                case.twin.as_ref().filter(|_| is_about_twin),
            ),
            ("The input", case.input.as_ref()),
            ("The expected output", case.output.as_ref()),
        ] {
            if let Some(path) = file {
                write_section(text, title, &quote_file(path));
            }
        }
    }
    write_section(text, "What happened", &result.details());
}

fn write_section(text: &mut String, title: &str, body: &str) {
    let body = if body.is_empty() { "(nothing)" } else { body };
    let _ = write!(text, "    {title}:\n{}", indented(&indented(body)));
}

fn quote_file(path: &Path) -> String {
    let text = match files::read_text(path) {
        Ok(text) => text,
        Err(failure) => return format!("({})", failure.cause()),
    };
    let (shown, rest) = text.split_at(text.floor_char_boundary(MAX_QUOTED_BYTES));
    if rest.is_empty() {
        return text;
    }
    format!("{shown}\n(and {})", counted(rest.len(), "more byte"))
}

/// Names the cases that passed, with any warnings that are worth a student's time.
fn write_passes(text: &mut String, marked: &Marked) {
    if marked.passed() > 0 {
        *text += "\nPassed:\n";
    }
    for result in marked.results.iter().filter(|result| result.passed()) {
        *text += &indented(&result.name);
        let warnings = result.quality.iter().flat_map(|quality| &quality.warnings);
        for warning in warnings.filter(|warning| !warning.is_harmless) {
            let _ = writeln!(text, "        warning: {}", warning.text);
        }
    }
}
