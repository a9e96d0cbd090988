//! A loaded program, and its places in the user's words.

use std::fmt::Write;

use tam_frontend::assembly::Listing;
use tam_frontend::verify::{Warning, verify};
use tam_frontend::{Diagnostic, Kind, LoadOptions, Loaded, Severity, Source, Translation};
use tam_interp::Interpreter;
use tam_machine::hash::HashMap;
use tam_machine::object::{ObjectError, ObjectFormat};
use tam_machine::{
    Builtin, Code, CodeAddress, Config, Console, Instruction, Limits, Machine, Primitive,
    StoreError, Subr, Word, WordSize,
};

use crate::show::counted;

pub struct Image {
    pub name: String,
    pub kind: Kind,
    /// Whether `kind` was told from the file rather than given.
    pub guessed: bool,
    pub word: WordSize,
    pub translation: Translation,
    pub code: Code,
    pub source: Option<Source>,
    pub interpreter: Interpreter,
    pub warnings: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct Rejection {
    pub message: String,
    /// What the file was read as, and the first error in it.
    pub cause: Option<(Kind, Box<Diagnostic>)>,
}

impl Image {
    pub fn load(name: &str, bytes: &[u8], options: LoadOptions) -> Result<Image, Rejection> {
        let Loaded {
            kind,
            translation,
            source,
            diagnostics,
        } = tam_frontend::load(name, bytes, options);
        let rendered = diagnostics
            .iter()
            .map(|each| each.render(name, source.as_ref()).trim_end().to_owned());
        let mut warnings: Vec<_> = rendered.collect();
        let (Some(kind), Some(translation)) = (kind, translation) else {
            let errors = diagnostics
                .into_iter()
                .filter(|each| each.severity == Severity::Error);
            let cause = kind.zip(errors.min_by_key(|error| error.is_about_name).map(Box::new));
            return Err(Rejection {
                message: warnings.join("\n"),
                cause,
            });
        };
        let guessed = options.format.is_none();
        if guessed && kind == Kind::Object(ObjectFormat::Stirling) {
            warnings.push(format!(
                "{name}: note: read as `stirling` code, whose primitives count from 0; `--format classic` overrides this"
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
            warnings,
        })
    }

    pub fn code(&self) -> &Code {
        &self.code
    }

    pub fn machine<'io>(
        &self,
        console: Console<'io>,
        memory: Option<u32>,
        limits: Limits,
    ) -> Result<Machine<'io>, StoreError> {
        Machine::new(
            self.config(memory),
            limits,
            console.with_literals(&self.code.literals),
        )
    }

    /// Whether any instruction names a primitive that reads.
    pub fn reads_input(&self) -> bool {
        use {Primitive::*, Subr::*};
        self.code().addresses().any(|at| {
            let named = self
                .code()
                .target(at)
                .and_then(|target| self.code().primitive_at(target));
            matches!(named, Some(Get | GetEol | GetInt))
                || matches!(
                    self.code().builtin(at),
                    Some(Builtin::Subr(IIn | BIn | CIn | SIn))
                )
        })
    }

    pub fn config(&self, memory: Option<u32>) -> Config {
        Config::of(self.code().dialect, self.word, memory)
    }

    /// The code, as a file for another interpreter. The Toulouse machine has only its assembly.
    pub fn object_file(&self, format: ObjectFormat) -> Result<Vec<u8>, ObjectError> {
        match self.kind {
            Kind::Toulouse(_) => Ok(Listing::new(&self.translation, None).to_string().into()),
            _ => format.write(self.code()),
        }
    }

    pub fn debug(&self) -> &tam_frontend::debug::DebugInfo {
        &self.translation.debug
    }

    pub fn object_format(&self) -> Option<ObjectFormat> {
        if let Kind::Object(format) = self.kind {
            Some(format)
        } else {
            None
        }
    }
}

/// Places.
impl Image {
    pub fn spell(&self, at: CodeAddress) -> Option<String> {
        self.code()
            .at(at)
            .map(|instruction| self.spell_as_at(at, instruction))
    }

    /// An instruction that stands, or might stand, at an address.
    pub fn spell_as_at(&self, at: CodeAddress, mut instruction: Instruction) -> String {
        // A fork's own primitive has no name, so it goes by the number that its file gives it.
        if let Some(format) = self.object_format()
            && instruction.addresses_primitives()
            && instruction.d > Primitive::ALL.len() as Word + 1
        {
            instruction.d = format.own_primitive(instruction.d);
        }
        self.translation
            .spell(at, instruction, |target| self.debug().name_at(target))
    }

    pub fn line(&self, at: CodeAddress) -> Option<usize> {
        Some(self.source.as_ref()?.line(self.debug().span(at)?))
    }

    pub fn line_text(&self, at: CodeAddress) -> Option<String> {
        Some(self.source.as_ref()?.line_text(self.debug().span(at)?))
    }

    /// The Triangle that an instruction was made from, if that is short: for a load, the name of its variable.
    pub fn phrase(&self, at: CodeAddress) -> Option<&str> {
        let source = self
            .source
            .as_ref()
            .filter(|_| self.kind == Kind::Triangle)?;
        Some(self.debug().span(at)?.of(&source.text))
            .filter(|phrase| phrase.len() <= 60 && !phrase.contains('\n'))
    }

    /// `line 3`, or `address 17`.
    pub fn whereabouts(&self, at: CodeAddress) -> String {
        self.line(at)
            .map_or_else(|| format!("address {at}"), |line| format!("line {line}"))
    }

    pub fn routine_name(&self, entry: CodeAddress) -> String {
        self.debug()
            .name_at(entry)
            .map_or_else(|| format!("routine@{entry}"), str::to_owned)
    }

    pub fn verify(&self) -> Vec<Warning> {
        verify(self.code(), self.debug())
    }

    /// What `tam check` says: the verifier's warnings, each kind once.
    pub fn flaws(&self) -> Vec<String> {
        const MOST: usize = 40;
        // What our own compiler makes of a source is right.
        let warnings = if self.kind == Kind::Triangle {
            Vec::new()
        } else {
            self.verify()
        };
        let (mut kinds, mut indexes) = (Vec::<(&Warning, usize)>::new(), HashMap::default());
        for warning in &warnings {
            let index = *indexes.entry(warning.gist()).or_insert(kinds.len());
            kinds.extend((index == kinds.len()).then_some((warning, 0)));
            kinds[index].1 += 1;
        }
        let told = kinds.iter().take(MOST).map(|&(first, count)| {
            let others = if count > 1 {
                format!(" ({} like this)", counted(count, "place"))
            } else {
                String::new()
            };
            self.message_at(first.at, &format!("warning: {}{others}", first.message))
                .trim_end()
                .into()
        });
        told.chain(
            (kinds.len() > MOST)
                .then(|| format!("and {}", counted(kinds.len() - MOST, "more warning"))),
        )
        .collect()
    }

    /// A message about an instruction, with its source line if there is one.
    pub fn message_at(&self, at: CodeAddress, message: &str) -> String {
        let name = &self.name;
        let mut text = match self.source.as_ref().zip(self.debug().span(at)) {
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
            let label = self
                .debug()
                .labels
                .range(..=at)
                .next_back()
                .filter(|_| self.kind != Kind::Triangle);
            let label = label.map_or(String::new(), |(start, label)| {
                format!(" ({label} + {})", at.0 - start.0)
            });
            let _ = writeln!(text, "  at address {at}{label}: {instruction}");
        }
        text
    }
}
