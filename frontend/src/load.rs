//! Decides what kind of file some bytes are, and turns them into code.

use tam_machine::object::{self, ObjectError, ObjectFormat};
use tam_machine::{WordSize, text};

use crate::{Diagnostic, Diagnostics, Severity, Source, Translation, assembly, triangle};

pub const MAX_FILE_BYTES: usize = 64 << 20;

/// A kind of program file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// Triangle source.
    Triangle,
    /// TAM assembly, or a listing.
    Assembly,
    /// Four big-endian 32-bit fields an instruction, as the book's Java tools write.
    Classic,
    /// As `Classic`, with primitives counted from 0.
    Stirling,
    /// As `Stirling`, with no gap in the ops.
    Dense,
    /// Five bytes an instruction, numbered as `Dense`.
    CSharp,
    /// One 32-bit word an instruction.
    Packed,
    /// `Classic` code between a header and debug tables.
    Headed,
}

/// A [`Format`], sorted by how it is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Triangle,
    Assembly,
    Object(ObjectFormat),
}

const FORMATS: [(Format, Kind); 8] = [
    (Format::Triangle, Kind::Triangle),
    (Format::Assembly, Kind::Assembly),
    (Format::Classic, Kind::Object(ObjectFormat::Classic)),
    (Format::Stirling, Kind::Object(ObjectFormat::Stirling)),
    (Format::Dense, Kind::Object(ObjectFormat::Dense)),
    (Format::CSharp, Kind::Object(ObjectFormat::CSharp)),
    (Format::Packed, Kind::Object(ObjectFormat::Packed)),
    (Format::Headed, Kind::Object(ObjectFormat::Headed)),
];

impl Kind {
    pub fn of(format: Format) -> Kind {
        FORMATS[format as usize].1
    }

    pub fn formats() -> impl Iterator<Item = Format> {
        FORMATS.into_iter().map(|(format, _)| format)
    }

    pub fn name(self) -> &'static str {
        match self {
            Kind::Triangle => "triangle",
            Kind::Assembly => "assembly",
            Kind::Object(format) => format.name(),
        }
    }
}

/// How to turn a file into a program.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct LoadOptions {
    /// Overrides the guess from the file's name and content.
    pub format: Option<Format>,
    /// Sets `maxint`, in the source and in every run.
    pub word: WordSize,
    /// Uses the special-case code templates, as `-O` does.
    pub optimize: bool,
}

pub struct Loaded {
    /// `None` if the file was rejected.
    pub translation: Option<(Kind, Translation)>,
    pub source: Option<Source>,
    pub diagnostics: Vec<Diagnostic>,
}

/// `name` is only looked at for its extension.
pub fn load(name: &str, bytes: &[u8], options: LoadOptions) -> Loaded {
    let refuse = |message: String| Loaded {
        translation: None,
        source: None,
        diagnostics: vec![Diagnostic::error(None, message)],
    };
    if bytes.len() > MAX_FILE_BYTES {
        return refuse("the file is larger than the limit of 64 MiB".into());
    }
    let kind = match options.format.map_or_else(|| guess(name, bytes), |format| Ok(Some(Kind::of(format)))) {
        Ok(kind) => kind,
        Err(error) => return refuse(error.to_string()),
    };
    if let Some(kind @ Kind::Object(format)) = kind {
        return match format.read(bytes) {
            Ok(code) => {
                let translation = Some((kind, Translation { code, ..Translation::default() }));
                Loaded { translation, source: None, diagnostics: Vec::new() }
            }
            Err(error) => refuse(error.to_string()),
        };
    }
    let source = Source::new(text::decode(bytes));
    let by_content = || if assembly::is_likely(&source.text) { Kind::Assembly } else { Kind::Triangle };
    if kind.is_none() && source.text.trim().is_empty() {
        return refuse(ObjectError::Empty.to_string());
    }
    let kind = kind.unwrap_or_else(by_content);
    let mut diagnostics = Diagnostics::default();
    if kind == Kind::Triangle && source.text.trim().is_empty() {
        let empty = Diagnostic::error(None, "the source is empty, so the program does nothing");
        diagnostics.push(Diagnostic { severity: Severity::Warning, ..empty });
    }
    let translation = match kind {
        Kind::Triangle => triangle::compile(&source.text, options, &mut diagnostics),
        _ => assembly::assemble(&source.text, &mut diagnostics),
    };
    let translation = (!diagnostics.has_errors()).then_some((kind, translation));
    Loaded { translation, source: Some(source), diagnostics: diagnostics.into_sorted() }
}

/// Whether what a compiler printed is code, and not messages.
pub fn is_code(bytes: &[u8]) -> bool {
    if text::looks_like_text(bytes) {
        assembly::is_likely(&text::decode(bytes))
    } else {
        object::detect(bytes).is_ok()
    }
}

/// `None` for text whose name does not tell its language.
fn guess(name: &str, bytes: &[u8]) -> Result<Option<Kind>, ObjectError> {
    object::signature(bytes)?;
    // Notepad saves `fib.tri` as `fib.tri.txt`.
    let name = name.to_ascii_lowercase();
    Ok(match name.strip_suffix(".txt").unwrap_or(&name).rsplit_once('.').map(|(_, extension)| extension) {
        Some("tri") => Some(Kind::Triangle),
        Some("tasm") => Some(Kind::Assembly),
        _ if text::looks_like_text(bytes) => None,
        _ => Some(Kind::Object(object::detect(bytes)?)),
    })
}
