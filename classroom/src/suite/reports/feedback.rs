//! `--feedback`: a file to hand to each student. Each is made from one submission's results alone,
//! so that it reveals nothing of the others.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use tam_inspect::show::{harmless, indented};

use super::patterns::{Bug, bugs};
use super::score::{self, Folder};
use crate::suite::result::Marked;

/// The file in `folder` for the submission with this name.
pub fn path(folder: &Path, submission: &str) -> PathBuf {
    let parts: Vec<_> = submission
        .split(['/', '\\', ':'])
        .filter(|part| !part.is_empty())
        .collect();
    folder.join(parts.join(" - ") + ".txt")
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

/// Describes the first failure of each bug in full, and only names the others.
fn write_failures(text: &mut String, marked: &Marked) {
    for Bug { first, others } in bugs(marked) {
        let _ = writeln!(text, "\nFAIL {}: {}", first.name, first.verdict);
        *text += &indented(&first.details());
        if !others.is_empty() {
            *text += "    The same seems to spoil:\n";
        }
        for other in others {
            let _ = writeln!(text, "        {}: {}", other.name, other.verdict);
        }
    }
}

fn write_passes(text: &mut String, marked: &Marked) {
    if marked.passed() > 0 {
        *text += "\nPassed:\n";
    }
    for result in marked.results.iter().filter(|result| result.passed()) {
        let mut entry = result.name.clone();
        if let Some(quality) = &result.quality {
            entry += ": ";
            entry += &quality.to_string().replace('\n', "\n    ");
        }
        *text += &indented(&entry);
    }
}
