//! Compilers print the names of their source and of their own files. Words that stand only there say nothing of why
//! a program was rejected.

use std::ops::Range;
use std::path::{MAIN_SEPARATOR, Path};

#[derive(Clone, Default)]
pub struct Names(Vec<String>);

/// What a compiler has said.
#[derive(Clone, Copy, Default)]
pub struct Messages<'a> {
    pub text: &'a str,
    pub names: Option<&'a Names>,
}

impl Names {
    pub fn of(source: &Path, submission: Option<&Path>) -> Names {
        let spelt = |path: &Path| path.to_string_lossy().into_owned();
        let (file, stem) = (
            Path::new(source.file_name().unwrap_or_default()),
            source.file_stem().unwrap_or_default(),
        );
        let mut names = vec![
            spelt(source),
            spelt(file),
            spelt(&file.with_extension("tam")),
        ];
        // A stem such as `undeclared` may be a word of the message. One with a digit is not.
        names.extend(
            stem.to_str()
                .filter(|stem| stem.contains(|c: char| c.is_ascii_digit()))
                .map(String::from),
        );
        for folder in submission
            .into_iter()
            .flat_map(|folder| [folder.to_owned(), folder.canonicalize().unwrap_or_default()])
        {
            let name = spelt(Path::new(folder.file_name().unwrap_or_default()));
            names.extend([
                spelt(&folder),
                format!("{name}{MAIN_SEPARATOR}"),
                format!("{name}/"),
            ]);
        }
        names.retain(|name| name.len() > 1);
        Names(names)
    }
}

impl Messages<'_> {
    /// Whether some bytes of the text are more than a part of a name.
    pub fn are_words(self, found: Range<usize>) -> bool {
        let covers = |name: &String| {
            let starts = found.end.saturating_sub(name.len())..=found.start;
            starts
                .into_iter()
                .any(|start| self.text.as_bytes()[start..].starts_with(name.as_bytes()))
        };
        !self.names.is_some_and(|names| names.0.iter().any(covers))
    }

    pub fn have(self, words: &str) -> bool {
        self.text
            .match_indices(words)
            .any(|(start, _)| self.are_words(start..start + words.len()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_no_message() {
        for (source, text, words, has) in [
            (
                "Twice1.tri",
                "File Twice1.tri: syntax error",
                "Twice",
                false,
            ),
            (
                "Twice1.tri",
                "in module Twice1: syntax error",
                "Twice",
                false,
            ),
            ("Twice.tri", "cannot write Twice.tam", "Twice", false),
            ("Twice.tri", "Twice.tri: exception Twice", "Twice", true),
            ("undeclared.tri", "undeclared name", "declared", true),
            ("p.tri", "p.tri:3: error", "p.tri:3", true),
            ("p.tri", "/class/Type team/cc: line 2: oops", "Type", false),
            ("p.tri", "at Type team/cc.py", "Type", false),
        ] {
            let names = Names::of(Path::new(source), Some(Path::new("/class/Type team")));
            assert_eq!(
                Messages {
                    text,
                    names: Some(&names)
                }
                .have(words),
                has,
                "{text}"
            );
        }
    }
}
