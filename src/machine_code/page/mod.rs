//! The page of `tam explore`: the source, the TAM code and both compilers' machine code, side by
//! side.
//!
//! All the rows are written here. Each row that belongs to some TAM instructions says which, by
//! `data-from` and `data-to`, and a row of source by `data-line`. The script only lights the rows
//! that share an instruction with the one that is pointed at.

use std::fmt::{self, Display, Formatter, Write};

use tam_frontend::Kind;
use tam_inspect::Image;
use tam_inspect::show::{counted, escape_markup};
use tam_machine::CodeAddress;

use super::listing::{Line, Listing, Passage, Purpose};

/// The number of tints in explore.css, which lines of source take in turn.
const TINTS: usize = 6;

/// What one compiler has made of the program.
pub struct Compilation {
    /// The name of the engine.
    pub engine: &'static str,
    /// Each unit with its title, or why there are none.
    pub units: Result<Vec<(String, Listing)>, String>,
}

pub struct Page<'a> {
    pub image: &'a Image,
    /// The program's name, with the options that it was compiled for.
    pub title: &'a str,
    pub compilations: &'a [Compilation],
}

impl Page<'_> {
    /// The line of the source that an instruction was made from. Assembly is shown only as code.
    fn line_of(&self, at: CodeAddress) -> Option<usize> {
        self.image
            .line(at)
            .filter(|_| self.image.kind == Kind::Triangle)
    }

    /// The attributes of a row that belongs to these instructions.
    fn attributes(&self, from: CodeAddress, to: CodeAddress) -> String {
        let tint = self.line_of(to).unwrap_or(to.index()) % TINTS;
        format!(r#"class="row tint{tint}" data-from="{from}" data-to="{to}""#)
    }

    fn write_source(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Some(source) = self.image.source.as_ref() else {
            return Ok(());
        };
        if self.image.kind != Kind::Triangle {
            return Ok(());
        }
        let mut has_code = vec![false; source.text.lines().count() + 2];
        for line in self
            .image
            .code()
            .addresses()
            .filter_map(|at| self.line_of(at))
        {
            has_code[line] = true;
        }
        open_pane(f, "source", "Source")?;
        for (number, text) in (1..).zip(source.text.lines()) {
            let attributes = if has_code[number] {
                format!(r#"class="row tint{}" data-line="{number}""#, number % TINTS)
            } else {
                r#"class="plain""#.into()
            };
            let text = escape_markup(text);
            writeln!(f, "<div {attributes}><i>{number}</i>{text}</div>")?;
        }
        close_pane(f)
    }

    fn write_code(&self, f: &mut Formatter<'_>) -> fmt::Result {
        open_pane(f, "code", "TAM code")?;
        for at in self.image.code().addresses() {
            if let Some(name) = self.image.debug().name_at(at) {
                writeln!(f, "<h3>{}</h3>", escape_markup(name))?;
            }
            let mut attributes = self.attributes(at, at);
            if let Some(line) = self.line_of(at) {
                write!(attributes, r#" data-source="{line}""#)?;
            }
            let text = escape_markup(&self.image.spell(at).unwrap_or_default());
            writeln!(f, "<div {attributes}><i>{at}</i>{text}</div>")?;
        }
        close_pane(f)
    }

    fn write_compilation(&self, f: &mut Formatter<'_>, compilation: &Compilation) -> fmt::Result {
        let engine = compilation.engine;
        open_pane(f, engine, &format!("Machine code of <code>{engine}</code>"))?;
        match &compilation.units {
            Ok(units) => {
                for (title, listing) in units {
                    self.write_unit(f, title, listing)?;
                }
            }
            Err(reason) => writeln!(f, "<p>There is none: {}.</p>", escape_markup(reason))?,
        }
        close_pane(f)
    }

    fn write_unit(&self, f: &mut Formatter<'_>, title: &str, listing: &Listing) -> fmt::Result {
        writeln!(f, "<h3>{}</h3>", escape_markup(title))?;
        writeln!(f, "<p>{}</p>", escape_markup(&listing.heading.join(" ")))?;
        for passage in &listing.passages {
            self.write_passage(f, passage)?;
        }
        if listing.exits.is_empty() {
            return Ok(());
        }
        let length = counted(Listing::length_of(&listing.exits), "instruction");
        writeln!(f, "<details><summary>The exits: {length}</summary>")?;
        for passage in &listing.exits {
            self.write_passage(f, passage)?;
        }
        writeln!(f, "</details>")
    }

    /// A passage is one row. The other panes say what it is for, unless it has no instructions
    /// there.
    fn write_passage(&self, f: &mut Formatter<'_>, passage: &Passage) -> fmt::Result {
        if let Purpose::Instructions(range) = &passage.purpose {
            write!(f, "<div {}>", self.attributes(*range.start(), *range.end()))?;
        } else {
            let purpose = escape_markup(&passage.purpose.describe(self.image));
            writeln!(f, r#"<div class="plain"><i></i><em>; {purpose}</em>"#)?;
        }
        for line in &passage.lines {
            write_line(f, line)?;
        }
        writeln!(f, "</div>")
    }
}

fn open_pane(f: &mut Formatter<'_>, id: &str, title: &str) -> fmt::Result {
    writeln!(f, r#"<section id="{id}"><h2>{title} <small></small></h2>"#)?;
    writeln!(
        f,
        r#"<div class="scroller" tabindex="0"><div class="rows">"#
    )
}

fn close_pane(f: &mut Formatter<'_>) -> fmt::Result {
    writeln!(f, "</div></div></section>")
}

fn write_line(f: &mut Formatter<'_>, line: &Line) -> fmt::Result {
    if let Some(label) = &line.label {
        writeln!(f, "<b>{label}:</b>")?;
    }
    write!(f, "<i>{:x}</i>{}", line.offset, escape_markup(&line.text))?;
    if let Some(note) = &line.note {
        write!(f, "  <em>; {}</em>", escape_markup(note))?;
    }
    writeln!(f)
}

impl Display for Page<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let frame = include_str!("explore.html")
            .replace("/*STYLE*/", include_str!("explore.css"))
            .replace("/*SCRIPT*/", include_str!("explore.js"));
        // The title is the user's text, so it goes in after the search for the other placeholders.
        let (head, tail) = frame.split_once("<!--PANES-->").unwrap_or((&frame, ""));
        f.write_str(&head.replace("/*TITLE*/", &escape_markup(self.title)))?;
        self.write_source(f)?;
        self.write_code(f)?;
        for compilation in self.compilations {
            self.write_compilation(f, compilation)?;
        }
        f.write_str(tail)
    }
}
