//! Machine states in the user's words: places, calls, values, faults and warnings.

pub mod calls;
#[cfg(feature = "cli")]
mod finding;
mod stop;
pub mod values;

use std::fmt::Write;

use tam_frontend::Kind;
#[cfg(feature = "cli")]
use tam_frontend::verify::{Warning, verify};
use tam_machine::{CodeAddress, Instruction, Primitive, Word};

use crate::Program;
#[cfg(feature = "cli")]
pub use calls::call;
pub use calls::calls_in;
#[cfg(feature = "cli")]
pub use finding::finding;
#[cfg(feature = "cli")]
pub use stop::odd_halt;
pub use stop::stop;

/// `1234567` as `1,234,567`.
pub fn grouped(number: impl ToString) -> String {
    let digits = number.to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    groups.join(",")
}

/// A count and its noun.
pub fn counted(count: impl ToString, noun: &str) -> String {
    let count = grouped(count);
    format!("{count} {noun}{}", if count == "1" { "" } else { "s" })
}

impl Program {
    pub(crate) fn spell(&self, at: CodeAddress) -> Option<String> {
        self.code().at(at).map(|instruction| self.spell_as_at(at, instruction))
    }

    /// An instruction that stands, or might stand, at an address.
    pub(crate) fn spell_as_at(&self, at: CodeAddress, mut instruction: Instruction) -> String {
        // A fork's own primitive has no name, so it goes by the number that its file gives it.
        if let Some(format) = self.image.object_format()
            && instruction.addresses_primitives()
            && instruction.d > Primitive::ALL.len() as Word + 1
        {
            instruction.d = format.own_primitive(instruction.d);
        }
        self.image.translation.spell(at, instruction, |target| self.debug().name_at(target))
    }

    pub(crate) fn line(&self, at: CodeAddress) -> Option<usize> {
        Some(self.image.source.as_ref()?.line(self.debug().span(at)?))
    }

    #[cfg(feature = "cli")]
    pub(crate) fn line_text(&self, at: CodeAddress) -> Option<String> {
        Some(self.image.source.as_ref()?.line_text(self.debug().span(at)?))
    }

    /// The Triangle that an instruction was made from, if that is short: for a load, the name of its variable.
    #[cfg(feature = "cli")]
    pub(crate) fn phrase(&self, at: CodeAddress) -> Option<&str> {
        let source = self.image.source.as_ref().filter(|_| self.image.kind == Kind::Triangle)?;
        Some(self.debug().span(at)?.of(&source.text))
            .filter(|phrase| phrase.len() <= 60 && !phrase.contains('\n'))
    }

    /// `line 3`, or `address 17`.
    pub(crate) fn whereabouts(&self, at: CodeAddress) -> String {
        self.line(at).map_or_else(|| format!("address {at}"), |line| format!("line {line}"))
    }

    pub(crate) fn routine_name(&self, entry: CodeAddress) -> String {
        self.debug().name_at(entry).map_or_else(|| format!("routine@{entry}"), str::to_owned)
    }

    #[cfg(feature = "cli")]
    pub(crate) fn verify(&self) -> Vec<Warning> {
        verify(self.code(), self.debug())
    }

    /// A message about an instruction, with its source line if there is one.
    pub(crate) fn message_at(&self, at: CodeAddress, message: &str) -> String {
        let name = &self.image.name;
        let mut text = match self.image.source.as_ref().zip(self.debug().span(at)) {
            Some((source, span)) => {
                format!(
                    "{name}:{}:{}: {message}\n{}",
                    source.line(span),
                    source.column(span),
                    source.excerpt(span)
                )
            }
            None => format!("{name}: {message}\n"),
        };
        if let Some(instruction) = self.spell(at) {
            let label =
                self.debug().labels.range(..=at).next_back().filter(|_| self.image.kind != Kind::Triangle);
            let label =
                label.map_or(String::new(), |(start, label)| format!(" ({label} + {})", at.0 - start.0));
            let _ = writeln!(text, "  at address {at}{label}: {instruction}");
        }
        text
    }
}
