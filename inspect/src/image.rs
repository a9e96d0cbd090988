//! A loaded program, and the names by which a user knows the places in it.

use std::fmt::Write;

use tam_frontend::assembly::Listing;
use tam_frontend::debug::{DebugInfo, Home};
use tam_frontend::verify::{Warning, verify};
use tam_frontend::{Diagnostic, Kind, LoadOptions, Loaded, Severity, Source, Span, Translation};
use tam_interp::Interpreter;
use tam_machine::hash::HashMap;
use tam_machine::object::{ObjectError, ObjectFormat};
use tam_machine::{
    Builtin, Code, CodeAddress, Config, Console, Instruction, Limits, Machine, Primitive,
    StoreError, Subr, Word, WordSize,
};

use crate::show::counted;

/// The most bytes of source that [`Image::phrase`] gives.
const MAX_PHRASE_BYTES: usize = 60;
/// The most kinds of warning that [`Image::flaws`] lists.
const MAX_FLAWS: usize = 40;

/// A program that is ready to run, with all that is known of its source.
pub struct Image {
    /// The file's name, as messages give it.
    pub name: String,
    pub kind: Kind,
    /// Whether `kind` was guessed from the file, and not given by the user.
    pub guessed: bool,
    pub word: WordSize,
    pub translation: Translation,
    pub code: Code,
    /// The program's text. An object file has none.
    pub source: Option<Source>,
    pub interpreter: Interpreter,
    /// The warnings and notes from loading, ready to print.
    pub warnings: Vec<String>,
}

/// Why a file is not a program.
#[derive(Clone, Debug)]
pub struct Rejection {
    /// All the diagnostics, ready to print.
    pub message: String,
    /// What the file was read as, and its first error. An error about a name is chosen only if
    /// there is no other.
    pub cause: Option<(Kind, Box<Diagnostic>)>,
}

impl Rejection {
    /// Whether the computer had too little memory, so that the file itself may be right.
    pub fn is_about_memory(&self) -> bool {
        self.cause
            .as_ref()
            .is_some_and(|(_, first)| first.is_about_memory)
    }
}

impl Image {
    /// Compiles, assembles or decodes the bytes of a file.
    pub fn load(name: &str, bytes: &[u8], options: LoadOptions) -> Result<Image, Rejection> {
        let Loaded {
            kind,
            translation,
            source,
            diagnostics,
        } = tam_frontend::load(name, bytes, options);
        let mut messages: Vec<_> = diagnostics
            .iter()
            .map(|each| each.render(name, source.as_ref()).trim_end().to_owned())
            .collect();
        let (Some(kind), Some(translation)) = (kind, translation) else {
            let first_error = diagnostics
                .into_iter()
                .filter(|each| each.severity == Severity::Error)
                .min_by_key(|error| error.is_about_name);
            return Err(Rejection {
                message: messages.join("\n"),
                cause: kind.zip(first_error.map(Box::new)),
            });
        };
        let guessed = options.format.is_none();
        if guessed && kind == Kind::Object(ObjectFormat::Stirling) {
            messages.push(format!(
                "{name}: note: read as `stirling` code, whose primitives count from 0; \
                 `--format classic` overrides this"
            ));
        }
        let code = translation.to_code();
        let interpreter = Interpreter::new(&code);
        Ok(Image {
            name: name.into(),
            kind,
            guessed,
            word: options.word,
            translation,
            code,
            source,
            interpreter,
            warnings: messages,
        })
    }

    pub fn code(&self) -> &Code {
        &self.code
    }

    pub fn debug(&self) -> &DebugInfo {
        &self.translation.debug
    }

    /// The format of the file, if it was an object file.
    pub fn object_format(&self) -> Option<ObjectFormat> {
        match self.kind {
            Kind::Object(format) => Some(format),
            _ => None,
        }
    }

    /// The shape of a machine for this program. `memory` is the size of the store, if not the
    /// usual.
    pub fn config(&self, memory: Option<u32>) -> Config {
        Config::for_dialect(self.code.dialect, self.word, memory)
    }

    /// A new machine, at the start of this program.
    pub fn machine<'io>(
        &self,
        console: Console<'io>,
        memory: Option<u32>,
        limits: Limits,
    ) -> Result<Machine<'io>, StoreError> {
        let console = console.with_literals(&self.code.literals);
        Machine::new(self.config(memory), limits, console)
    }

    /// Whether any instruction calls a primitive that reads, or makes a closure of one.
    pub fn reads_input(&self) -> bool {
        const PRIMITIVES: [Primitive; 3] = [Primitive::Get, Primitive::GetEol, Primitive::GetInt];
        const SUBRS: [Subr; 4] = [Subr::IIn, Subr::BIn, Subr::CIn, Subr::SIn];
        let code = &self.code;
        code.addresses().any(|at| {
            let named = code.target(at).and_then(|target| code.primitive_at(target));
            named.is_some_and(|primitive| PRIMITIVES.contains(&primitive))
                || matches!(code.builtin(at), Some(Builtin::Subr(subr)) if SUBRS.contains(&subr))
        })
    }

    /// The code, as a file for another interpreter. The Toulouse machine has no object format, so
    /// its file is assembly.
    pub fn object_file(&self, format: ObjectFormat) -> Result<Vec<u8>, ObjectError> {
        match self.kind {
            Kind::Toulouse(_) => Ok(Listing::new(&self.translation, None).to_string().into()),
            _ => format.write(&self.code),
        }
    }

    pub fn verify(&self) -> Vec<Warning> {
        verify(&self.code, self.debug())
    }

    /// What `tam check` prints: the first of each kind of the verifier's warnings.
    pub fn flaws(&self) -> Vec<String> {
        // What our own compiler makes of a source is right.
        if self.kind == Kind::Triangle {
            return Vec::new();
        }
        let warnings = self.verify();
        let mut firsts = Vec::new();
        let mut counts = HashMap::<_, usize>::default();
        for warning in &warnings {
            let count = counts.entry(warning.gist()).or_default();
            if *count == 0 {
                firsts.push(warning);
            }
            *count += 1;
        }

        let mut flaws = Vec::new();
        for first in firsts.iter().take(MAX_FLAWS) {
            let mut message = format!("warning: {}", first.message);
            let count = counts[&first.gist()];
            if count > 1 {
                message += &format!(" ({} like this)", counted(count, "place"));
            }
            flaws.push(self.message_at(first.at, &message).trim_end().to_owned());
        }
        if firsts.len() > MAX_FLAWS {
            let hidden = firsts.len() - MAX_FLAWS;
            flaws.push(format!("and {}", counted(hidden, "more warning")));
        }
        flaws
    }
}

/// The places of a program, in the user's words.
impl Image {
    /// The instruction at an address, in assembly.
    pub fn spell(&self, at: CodeAddress) -> Option<String> {
        Some(self.spell_as_at(at, self.code.at(at)?))
    }

    /// Any instruction, in assembly, as it would be written if it stood at `at`.
    pub fn spell_as_at(&self, at: CodeAddress, mut instruction: Instruction) -> String {
        // A course's own primitive has no name, so it goes by the number that its file gives it.
        if let Some(format) = self.object_format()
            && instruction.addresses_primitives()
            && instruction.d > Primitive::ALL.len() as Word + 1
        {
            instruction.d = format.own_primitive(instruction.d);
        }
        let name_of = |target| self.debug().name_at(target);
        self.translation.spell(at, instruction, name_of)
    }

    /// The source, and the part of it that an instruction was made from.
    pub fn source_span(&self, at: CodeAddress) -> Option<(&Source, Span)> {
        Some((self.source.as_ref()?, self.debug().span(at)?))
    }

    /// The number of the line that an instruction was made from.
    pub fn line(&self, at: CodeAddress) -> Option<usize> {
        let (source, span) = self.source_span(at)?;
        Some(source.line(span))
    }

    /// The line on which each routine of a Triangle program is named, by the routine's entry.
    pub fn heading_lines(&self) -> HashMap<CodeAddress, usize> {
        let mut lines = HashMap::default();
        for name in &self.debug().names {
            if let (Home::Code(entry), Some(source)) = (name.home, &self.source) {
                lines.insert(entry, source.line(name.span));
            }
        }
        lines
    }

    pub fn line_text(&self, at: CodeAddress) -> Option<String> {
        let (source, span) = self.source_span(at)?;
        Some(source.line_text(span))
    }

    /// The Triangle that an instruction was made from, if that is short. For a load, this is the
    /// name of its variable.
    pub fn phrase(&self, at: CodeAddress) -> Option<&str> {
        if self.kind != Kind::Triangle || self.debug().rule_at(at).is_some() {
            return None;
        }
        let (source, span) = self.source_span(at)?;
        let phrase = span.of(&source.text);
        (phrase.len() <= MAX_PHRASE_BYTES && !phrase.contains('\n')).then_some(phrase)
    }

    /// Such as ", in `for`" for an instruction that a course's construct has made for itself. For
    /// any other this is empty.
    pub fn in_construct(&self, at: CodeAddress) -> String {
        let name = self.debug().rule_at(at);
        name.map_or(String::new(), |name| format!(", in `{name}`"))
    }

    /// Such as `line 3`, or `address 17` if the instruction has no line.
    pub fn whereabouts(&self, at: CodeAddress) -> String {
        match self.line(at) {
            Some(line) => format!("line {line}"),
            None => format!("address {at}"),
        }
    }

    /// Such as `fib`, or `routine@17` if the routine has no name.
    pub fn routine_name(&self, entry: CodeAddress) -> String {
        match self.debug().name_at(entry) {
            Some(name) => name.to_owned(),
            None => format!("routine@{entry}"),
        }
    }

    /// The entry of the routine that holds an instruction, or `None` in the main program. Only
    /// Triangle declares its routines, so for other code the answer is `likely_entry`.
    pub fn routine_around(
        &self,
        at: CodeAddress,
        likely_entry: Option<CodeAddress>,
    ) -> Option<CodeAddress> {
        match self.kind {
            Kind::Triangle => Some(self.debug().routine_around(at)?.code.start),
            _ => likely_entry,
        }
    }

    /// The name of [that routine](Self::routine_around), or `main program`.
    pub fn routine_name_around(
        &self,
        at: CodeAddress,
        likely_entry: Option<CodeAddress>,
    ) -> String {
        match self.routine_around(at, likely_entry) {
            Some(entry) => self.routine_name(entry),
            None => "main program".into(),
        }
    }

    /// A message about an instruction, followed by its source line and by the instruction itself.
    pub fn message_at(&self, at: CodeAddress, message: &str) -> String {
        let name = &self.name;
        let mut text = match self.source_span(at) {
            Some((source, span)) => format!(
                "{name}:{}:{}: {message}\n{}",
                source.line(span),
                source.column(span),
                source.excerpt(span)
            ),
            None => format!("{name}: {message}\n"),
        };
        if let Some(instruction) = self.spell(at) {
            let label = match self.debug().labels.range(..=at).next_back() {
                Some((start, label)) if self.kind != Kind::Triangle => {
                    format!(" ({label} + {})", at.0 - start.0)
                }
                _ => String::new(),
            };
            let construct = self.in_construct(at);
            let _ = writeln!(text, "  at address {at}{label}{construct}: {instruction}");
        }
        text
    }
}
