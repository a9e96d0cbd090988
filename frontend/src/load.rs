//! Decides what kind of file some bytes are, and turns them into code.

use tam_machine::object::{self, ObjectError};
use tam_machine::{Op, Year, text};

use crate::{
    Diagnostic, Diagnostics, Kind, LoadOptions, Severity, Source, Span, Translation, assembly,
    toulouse, triangle,
};

pub const MAX_FILE_BYTES: usize = 64 << 20;

pub struct Loaded {
    /// What the file was read as, if it got as far.
    pub kind: Option<Kind>,
    /// `None` if the file was rejected.
    pub translation: Option<Translation>,
    pub source: Option<Source>,
    pub diagnostics: Vec<Diagnostic>,
}

/// `name` is only looked at for its extension.
pub fn load(name: &str, bytes: &[u8], options: LoadOptions) -> Loaded {
    let refuse = |message: String| Loaded {
        kind: None,
        translation: None,
        source: None,
        diagnostics: vec![Diagnostic::error(None, message)],
    };
    if bytes.len() > MAX_FILE_BYTES {
        return refuse("the file is larger than the limit of 64 MiB".into());
    }
    let kind = match options
        .format
        .map_or_else(|| guess(name, bytes), |format| Ok(Some(Kind::of(format))))
    {
        Ok(kind) => kind,
        Err(error) => return refuse(error.to_string()),
    };
    if let Some(kind @ Kind::Object(format)) = kind {
        return match format.read(bytes) {
            Ok(code) => {
                let translation = Some(Translation {
                    code,
                    ..Translation::default()
                });
                Loaded {
                    kind: Some(kind),
                    translation,
                    source: None,
                    diagnostics: Vec::new(),
                }
            }
            Err(error) => refuse(error.to_string()),
        };
    }
    if let Some(Kind::Toulouse(year)) = kind {
        return load_toulouse(bytes, year);
    }
    let source = Source::new(text::decode(bytes));
    let by_content = || {
        if assembly::is_likely(&source.text) {
            Kind::Assembly
        } else {
            Kind::Triangle
        }
    };
    if kind.is_none() && source.text.trim().is_empty() {
        return refuse(ObjectError::Empty.to_string());
    }
    let (named, kind) = (kind, kind.unwrap_or_else(by_content));
    let mut diagnostics = Diagnostics::default();
    if kind == Kind::Triangle && source.text.trim().is_empty() {
        let empty = Diagnostic::error(None, "the source is empty, so the program does nothing");
        diagnostics.push(Diagnostic {
            severity: Severity::Warning,
            ..empty
        });
    }
    let translation = match kind {
        Kind::Triangle => triangle::compile(&source.text, options, &mut diagnostics),
        _ => assembly::assemble(&source.text, &mut diagnostics),
    };
    if diagnostics.has_errors() && options.format.is_none() && named != Some(Kind::Triangle) {
        let other = load_toulouse(bytes, Year::Y2022);
        if toulouse::uses_subr(&source.text) {
            return other;
        }
        // A `.tasm` file with no SUBR is more likely the book's assembly with a slip in it.
        if named.is_none() && other.translation.as_ref().is_some_and(is_plausible) {
            return other;
        }
    }
    Loaded::from_text(kind, translation, source, diagnostics)
}

impl Loaded {
    fn from_text(
        kind: Kind,
        translation: Translation,
        source: Source,
        diagnostics: Diagnostics,
    ) -> Loaded {
        let translation = (!diagnostics.has_errors()).then_some(translation);
        Loaded {
            kind: Some(kind),
            translation,
            source: Some(source),
            diagnostics: diagnostics.into_sorted(),
        }
    }
}

fn load_toulouse(bytes: &[u8], year: Year) -> Loaded {
    let (mut text, mut diagnostics) = (
        text::decode_verbatim(bytes).into_owned(),
        Diagnostics::default(),
    );
    if !text.contains('\n') && text.contains('\r') {
        let comments;
        (text, comments) = toulouse::end_lines_at_cr(&text);
        if let Some(first) = comments {
            let message =
                "the lines end with CR alone, and runtam rejects such a file if it has a comment";
            diagnostics.push(Diagnostic::warning(first, message));
        }
    }
    let source = Source::new(text);
    if text::has_mark(bytes) {
        diagnostics.push(Diagnostic::warning(
            Span::default(),
            "runtam rejects a file that starts with a byte-order mark",
        ));
    }
    let translation = toulouse::assemble(&source.text, year, &mut diagnostics);
    Loaded::from_text(Kind::Toulouse(year), translation, source, diagnostics)
}

/// Any words at all are labels in Toulouse assembly, so reading as that shows little by itself.
fn is_plausible(translation: &Translation) -> bool {
    !translation.code.is_empty()
        && !translation
            .debug
            .labels
            .values()
            .any(|label| assembly::is_nottingham(label))
}

/// Whether what a compiler printed is code, and not messages.
pub fn is_code(bytes: &[u8]) -> bool {
    if !text::looks_like_text(bytes) {
        return object::detect(bytes).is_ok();
    }
    let has_halt = |translation: Translation| {
        translation
            .code
            .iter()
            .any(|each| each.opcode() == Some(Op::Halt))
    };
    assembly::is_likely(&text::decode(bytes))
        || load_toulouse(bytes, Year::Y2022)
            .translation
            .is_some_and(has_halt)
}

/// `None` for text whose name does not tell its language.
fn guess(name: &str, bytes: &[u8]) -> Result<Option<Kind>, ObjectError> {
    object::signature(bytes)?;
    // Notepad saves `fib.tri` as `fib.tri.txt`.
    let name = name.to_ascii_lowercase();
    Ok(
        match name
            .strip_suffix(".txt")
            .unwrap_or(&name)
            .rsplit_once('.')
            .map(|(_, extension)| extension)
        {
            Some("tri") => Some(Kind::Triangle),
            Some("tasm") => Some(Kind::Assembly),
            _ if text::looks_like_text(bytes) => None,
            _ => Some(Kind::Object(object::detect(bytes)?)),
        },
    )
}
