//! What a file's name says about its part in a suite.
//!
//! Extensions are compared without regard to case. Notepad adds `.txt` to a name without showing
//! it, so `sum.in.txt` counts as `sum.in`.

use crate::host::files::PROGRAM_EXTENSIONS;

const NOTEPAD_EXTENSION: &str = "txt";

/// What a file is to its case.
#[derive(Clone, Copy)]
pub enum Role {
    Input,
    Output,
    Status,
    /// A legal source that is much like a program which must be rejected.
    Twin,
}

impl Role {
    pub(super) const ALL: [Role; 4] = [Role::Input, Role::Output, Role::Status, Role::Twin];

    pub(super) fn extension(self) -> &'static str {
        match self {
            Role::Input => "in",
            Role::Output => "out",
            Role::Status => "status",
            Role::Twin => "twin",
        }
    }
}

/// A file's name, taken apart.
#[derive(Clone, Copy)]
pub struct FileName<'a> {
    pub whole: &'a str,
    pub stem: &'a str,
    /// All that follows the stem and its dot: `in.txt` for `sum.in.txt`.
    pub suffix: &'a str,
    /// The extension that was meant: `in` for `sum.in.txt`.
    pub extension: &'a str,
}

impl<'a> FileName<'a> {
    pub fn parse(whole: &'a str) -> FileName<'a> {
        let (stem, extension) = whole.rsplit_once('.').unwrap_or((whole, ""));
        if extension.eq_ignore_ascii_case(NOTEPAD_EXTENSION)
            && let Some((stem, extension)) = stem.rsplit_once('.')
        {
            let meant = FileName {
                whole,
                stem,
                suffix: &whole[stem.len() + 1..],
                extension,
            };
            if meant.is_program() || meant.role().is_some() {
                return meant;
            }
        }
        FileName {
            whole,
            stem,
            suffix: extension,
            extension,
        }
    }

    pub fn has_extension(self, extension: &str) -> bool {
        self.extension.eq_ignore_ascii_case(extension)
    }

    /// Whether `tam` itself reads such a file as a program.
    pub fn is_program(self) -> bool {
        PROGRAM_EXTENSIONS
            .iter()
            .any(|each| self.has_extension(each))
    }

    /// Whether the file is assembly or object code.
    pub fn is_code(self) -> bool {
        self.is_program() && !self.has_extension("tri")
    }

    /// The file's role, if it is an input or an expectation.
    pub fn role(self) -> Option<Role> {
        Role::ALL
            .into_iter()
            .find(|role| self.has_extension(role.extension()))
    }

    pub fn is_from_notepad(self) -> bool {
        self.suffix != self.extension
    }

    /// The name without what Notepad added.
    pub fn meant(self) -> String {
        if self.suffix.is_empty() {
            self.stem.into()
        } else {
            format!("{}.{}", self.stem, self.extension)
        }
    }
}

/// The stems of the programs that a case could belong to, nearest first: for `a.b.c` these are
/// `a.b.c`, `a.b` and `a`.
pub fn owner_stems(case_stem: &str) -> impl Iterator<Item = &str> {
    std::iter::successors(Some(case_stem), |stem| {
        stem.rsplit_once('.').map(|(start, _)| start)
    })
}
