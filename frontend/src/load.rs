//! Decides what kind of file some bytes are, and turns them into code.
//!
//! Students' files are often named carelessly, and `.tam` is used both for object code and for two
//! assembly languages. So the kind is taken from the first of these that settles it:
//!
//! 1. the format that the user gave;
//! 2. the extension `.tri` or `.tasm`;
//! 3. for bytes that are not text, the object format that fits them best;
//! 4. for text, whether its lines start with mnemonics (assembly) or not (Triangle).
//!
//! If text fails to load as what it was guessed to be, it gets a second try as Toulouse assembly.

use tam_machine::object::{self, ObjectError, ObjectFormat};
use tam_machine::{Instruction, Op, Year, text};

use crate::{
    Diagnostic, Diagnostics, Kind, LoadOptions, Severity, Source, Span, Translation, assembly,
    language_of, toulouse, triangle,
};

/// The size of the largest file that [`load`] accepts.
pub const MAX_FILE_BYTES: usize = 64 << 20;

/// The outcome of loading a file.
pub struct Loaded {
    /// What the file was read as. `None` if it is a bad object file, or no kind of program at all.
    pub kind: Option<Kind>,
    /// The program, or `None` if the file was rejected.
    pub translation: Option<Translation>,
    /// The file's text, if it was read as text.
    pub source: Option<Source>,
    /// The errors and warnings, in the order of the text.
    pub diagnostics: Vec<Diagnostic>,
}

impl Loaded {
    /// A file that is rejected as a whole.
    fn refused(message: impl Into<String>) -> Loaded {
        Loaded {
            kind: None,
            translation: None,
            source: None,
            diagnostics: vec![Diagnostic::error(None, message)],
        }
    }

    /// A text file that has been translated. The translation is dropped if there are errors.
    fn from_text(
        kind: Kind,
        translation: Translation,
        source: Source,
        diagnostics: Diagnostics,
    ) -> Loaded {
        Loaded {
            kind: Some(kind),
            translation: if diagnostics.has_errors() {
                None
            } else {
                Some(translation)
            },
            source: Some(source),
            diagnostics: diagnostics.into_sorted(),
        }
    }
}

/// Turns the bytes of a file into a program. Of the file's `name`, only the extension matters.
pub fn load(name: &str, bytes: &[u8], options: LoadOptions) -> Loaded {
    if bytes.len() > MAX_FILE_BYTES {
        return Loaded::refused("the file is larger than the limit of 64 MiB");
    }
    let kind = match options.format {
        Some(format) => Ok(Some(Kind::of(format))),
        None => guess_kind(name, bytes),
    };
    match kind {
        Err(error) => Loaded::refused(error.to_string()),
        Ok(Some(Kind::Object(format))) => load_object(bytes, format),
        Ok(Some(Kind::Toulouse(year))) => load_toulouse(bytes, year),
        Ok(stated @ (Some(Kind::Triangle | Kind::Assembly) | None)) => {
            load_text(bytes, stated, options)
        }
    }
}

/// Whether what a compiler printed is code, and not messages.
pub fn is_code(bytes: &[u8]) -> bool {
    if !text::looks_like_text(bytes) {
        return object::detect(bytes).is_ok();
    }
    if assembly::is_likely(&text::decode(bytes)) {
        return true;
    }
    // Any words at all read as Toulouse labels, so only a `HALT` shows that this is a program.
    let is_halt = |instruction: &Instruction| instruction.opcode() == Some(Op::Halt);
    let loaded = load_toulouse(bytes, Year::Y2022);
    loaded
        .translation
        .is_some_and(|translation| translation.code.iter().any(is_halt))
}

/// Guesses the kind of a file. Returns `None` for text whose name does not tell its language.
fn guess_kind(name: &str, bytes: &[u8]) -> Result<Option<Kind>, ObjectError> {
    object::signature(bytes)?;
    let name = name.to_ascii_lowercase();
    // Notepad saves `fib.tri` as `fib.tri.txt`.
    let name = name.strip_suffix(".txt").unwrap_or(&name);
    if name.ends_with(".tri") {
        Ok(Some(Kind::Triangle))
    } else if name.ends_with(".tasm") {
        Ok(Some(Kind::Assembly))
    } else if text::looks_like_text(bytes) {
        Ok(None)
    } else {
        Ok(Some(Kind::Object(object::detect(bytes)?)))
    }
}

fn load_object(bytes: &[u8], format: ObjectFormat) -> Loaded {
    match format.read(bytes) {
        Ok(code) => Loaded {
            kind: Some(Kind::Object(format)),
            translation: Some(Translation {
                code,
                ..Translation::default()
            }),
            source: None,
            diagnostics: Vec::new(),
        },
        Err(error) => Loaded::refused(error.to_string()),
    }
}

/// Loads Triangle or the book's assembly. `stated` is the one that the options or the file's name
/// say it is, if they say.
fn load_text(bytes: &[u8], stated: Option<Kind>, options: LoadOptions) -> Loaded {
    let source = Source::new(text::decode(bytes));
    let is_blank = source.text.trim().is_empty();
    let kind = match stated {
        Some(kind) => kind,
        None if is_blank => return Loaded::refused(ObjectError::Empty.to_string()),
        None if assembly::is_likely(&source.text) => Kind::Assembly,
        None => Kind::Triangle,
    };

    let mut diagnostics = Diagnostics::default();
    let translation = if kind == Kind::Triangle {
        if is_blank {
            diagnostics.push(Diagnostic {
                severity: Severity::Warning,
                ..Diagnostic::error(None, "the source is empty, so the program does nothing")
            });
        }
        triangle::compile(
            &source.text,
            language_of(options),
            options,
            &mut diagnostics,
        )
    } else {
        assembly::assemble(&source.text, &mut diagnostics)
    };

    let may_be_toulouse = options.format.is_none() && stated != Some(Kind::Triangle);
    if diagnostics.has_errors() && may_be_toulouse {
        let as_toulouse = load_toulouse(bytes, Year::Y2022);
        if toulouse::uses_subr(&source.text) {
            return as_toulouse;
        }
        // A `.tasm` file with no SUBR is more likely the book's assembly with a slip in it.
        if stated.is_none()
            && as_toulouse
                .translation
                .as_ref()
                .is_some_and(is_plausible_toulouse)
        {
            return as_toulouse;
        }
    }
    Loaded::from_text(kind, translation, source, diagnostics)
}

fn load_toulouse(bytes: &[u8], year: Year) -> Loaded {
    let mut diagnostics = Diagnostics::default();
    let mut text = text::decode_verbatim(bytes).into_owned();
    if !text.contains('\n') && text.contains('\r') {
        let converted = toulouse::end_lines_at_cr(&text);
        text = converted.text;
        if let Some(comment) = converted.first_comment {
            let message =
                "the lines end with CR alone, and runtam rejects such a file if it has a comment";
            diagnostics.push(Diagnostic::warning(comment, message));
        }
    }
    if text::has_byte_order_mark(bytes) {
        let message = "runtam rejects a file that starts with a byte-order mark";
        diagnostics.push(Diagnostic::warning(Span::default(), message));
    }
    let source = Source::new(text);
    let translation = toulouse::assemble(&source.text, year, &mut diagnostics);
    Loaded::from_text(Kind::Toulouse(year), translation, source, diagnostics)
}

/// Whether text that assembled as Toulouse assembly was probably meant as that. Any words at all
/// read as labels there, even the mnemonics of Nottingham's machine, so success alone shows little.
fn is_plausible_toulouse(translation: &Translation) -> bool {
    let mut labels = translation.debug.labels.values();
    !translation.code.is_empty() && !labels.any(|label| assembly::is_nottingham(label))
}
