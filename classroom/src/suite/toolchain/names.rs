//! Tells the words of a compiler's messages from the file names in them.
//!
//! A case `Twice.tri` may expect a rejection with the word `Twice`. A compiler that prints only
//! "Twice.tri: syntax error" has not said that. So a match does not count if it lies wholly within
//! the name of the source, of its object file or of the submission's folder.

use std::ops::Range;
use std::path::{MAIN_SEPARATOR, Path};

/// The spellings of files and folders that a compiler's messages may quote.
#[derive(Clone, Default)]
pub struct Names(Vec<String>);

/// What a compiler has said, with the names that do not count as its words.
#[derive(Clone, Copy, Default)]
pub struct Messages<'a> {
    pub text: &'a str,
    pub names: Option<&'a Names>,
}

impl Names {
    pub fn of(source: &Path, submission: Option<&Path>) -> Names {
        let spelt = |path: &Path| path.to_string_lossy().into_owned();
        let file = Path::new(source.file_name().unwrap_or_default());
        let mut names = vec![
            spelt(source),
            spelt(file),
            spelt(&file.with_extension("tam")),
        ];
        // A stem such as `undeclared` may be a word of the message. One with a digit is not.
        if let Some(stem) = source.file_stem().and_then(|stem| stem.to_str())
            && stem.contains(|c: char| c.is_ascii_digit())
        {
            names.push(stem.into());
        }
        if let Some(given) = submission {
            let canonical = given.canonicalize().unwrap_or_default();
            for folder in [given, &canonical] {
                let name = folder.file_name().unwrap_or_default().to_string_lossy();
                names.push(spelt(folder));
                names.push(format!("{name}{MAIN_SEPARATOR}"));
                names.push(format!("{name}/"));
            }
        }
        names.retain(|name| name.len() > 1);
        Names(names)
    }
}

impl Messages<'_> {
    /// Whether a range of the text is more than a part of one of the names.
    pub fn is_outside_names(self, found: Range<usize>) -> bool {
        let Some(Names(names)) = self.names else {
            return true;
        };
        let covers = |name: &String| {
            let earliest_start = found.end.saturating_sub(name.len());
            (earliest_start..=found.start)
                .any(|start| self.text.as_bytes()[start..].starts_with(name.as_bytes()))
        };
        !names.iter().any(covers)
    }

    /// Whether the messages say these words, other than within a name.
    pub fn contain(self, words: &str) -> bool {
        self.text
            .match_indices(words)
            .any(|(start, _)| self.is_outside_names(start..start + words.len()))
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
            let messages = Messages {
                text,
                names: Some(&names),
            };
            assert_eq!(messages.contain(words), has, "{text}");
        }
    }
}
