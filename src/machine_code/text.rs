//! A listing of machine code as text.

use std::fmt::{self, Display, Formatter};

use tam_frontend::Kind;
use tam_inspect::Image;
use tam_inspect::show::{counted, harmless};

use super::listing::{Line, Listing, Passage, Purpose};

/// The column at which a note starts, counted from the start of the instruction.
const NOTE_COLUMN: usize = 32;

pub struct Text<'a> {
    pub listing: &'a Listing,
    pub image: &'a Image,
    pub shows_exits: bool,
}

impl Text<'_> {
    fn write_passages(&self, f: &mut Formatter<'_>, passages: &[Passage]) -> fmt::Result {
        let mut current_line = None;
        for Passage { purpose, lines } in passages {
            // A label reads best above the comments that it leads to.
            write_label(f, &lines[0])?;
            let source_line = self.source_line(purpose);
            if source_line != current_line
                && let Some((number, text)) = &source_line
            {
                writeln!(f, "  ; line {number}: {}", harmless(text))?;
            }
            current_line = source_line;
            let indent = if current_line.is_some() { "  " } else { "" };
            writeln!(f, "  ; {indent}{}", purpose.describe(self.image))?;
            write_instruction(f, &lines[0])?;
            for line in &lines[1..] {
                write_label(f, line)?;
                write_instruction(f, line)?;
            }
        }
        Ok(())
    }

    /// The number and the text of the line of Triangle that a passage was made for.
    fn source_line(&self, purpose: &Purpose) -> Option<(usize, String)> {
        match purpose {
            Purpose::Instructions(range) if self.image.kind == Kind::Triangle => {
                let at = *range.end();
                self.image.line(at).zip(self.image.line_text(at))
            }
            _ => None,
        }
    }
}

fn write_label(f: &mut Formatter<'_>, line: &Line) -> fmt::Result {
    match &line.label {
        Some(label) => writeln!(f, "{label}:"),
        None => Ok(()),
    }
}

fn write_instruction(f: &mut Formatter<'_>, line: &Line) -> fmt::Result {
    let Line { offset, text, .. } = line;
    match &line.note {
        Some(note) => writeln!(f, "{offset:>10x}  {text:NOTE_COLUMN$} ; {note}"),
        None => writeln!(f, "{offset:>10x}  {text}"),
    }
}

impl Display for Text<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Listing {
            heading,
            passages,
            exits,
        } = self.listing;
        for sentence in heading {
            writeln!(f, ";; {sentence}")?;
        }
        self.write_passages(f, passages)?;
        if self.shows_exits {
            return self.write_passages(f, exits);
        }
        if exits.is_empty() {
            return Ok(());
        }
        let folded = counted(Listing::length_of(exits), "more instruction");
        writeln!(
            f,
            ";; The exits from native code have {folded}, which `--exits` shows."
        )
    }
}
