//! `--feedback`: a file to hand to each student. It is made from that submission's results alone.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use tam_inspect::show::{harmless, indented};

use super::score::{self, Folder, out_of};
use super::sheets::bugs;
use crate::suite::result::Marked;

pub fn path(folder: &Path, submission: &str) -> PathBuf {
    let parts: Vec<_> = submission
        .split(['/', '\\', ':'])
        .filter(|part| !part.is_empty())
        .collect();
    folder.join(parts.join(" - ") + ".txt")
}

/// How each file begins.
pub const OPENING: &str = "Results for ";

pub fn text(marked: &Marked, folders: &[Folder]) -> String {
    let mut text = format!(
        "{OPENING}{}\n\n{} of {} cases passed\n",
        marked.name,
        marked.passed(),
        marked.results.len()
    );
    if let Some((score, most)) = score::total(folders, marked) {
        let _ = writeln!(text, "score: {}", out_of(score, most));
    }
    for folder in folders.iter().filter(|_| folders.len() > 1) {
        let _ = writeln!(text, "    {}: {}", folder.title(), folder.subtotal(marked));
    }
    if let Some(problem) = &marked.problem {
        let _ = write!(text, "\nNo case could be run:\n{}", indented(problem));
    }
    for (first, others) in bugs(marked).iter().filter_map(|alike| alike.split_first()) {
        let _ = write!(
            text,
            "\nFAIL {}: {}\n{}",
            first.name,
            first.verdict,
            indented(&first.details())
        );
        if !others.is_empty() {
            text += "    The same seems to spoil:\n";
        }
        others
            .iter()
            .for_each(|other| _ = writeln!(text, "        {}: {}", other.name, other.verdict));
    }
    if marked.passed() > 0 {
        text += "\nPassed:\n";
    }
    for result in marked.results.iter().filter(|result| result.passed()) {
        let quality = result
            .quality
            .as_ref()
            .map_or(String::new(), |quality| format!(": {quality}"));
        text += &indented(&format!(
            "{}{}",
            result.name,
            quality.replace('\n', "\n    ")
        ));
    }
    harmless(&text)
}
