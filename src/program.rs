//! A loaded program.

use std::fmt;
use std::sync::Arc;

#[cfg(feature = "cli")]
use tam_frontend::assembly::Listing;
use tam_frontend::{Diagnostic, Format, Kind, LoadOptions, Loaded, Severity, Source, Translation};
use tam_interp::Interpreter;
use tam_jit::{Jit, Tuning};
use tam_machine::object::ObjectFormat;
#[cfg(feature = "cli")]
use tam_machine::{Builtin, Primitive, Subr, object::ObjectError};
use tam_machine::{Code, Config, WordSize};

/// Code that is ready to run. Clones share it, native code included, which is freed with the last of them.
///
/// ```
/// use tam::{Program, RunOptions};
///
/// let program = Program::compile("let var c: Char in begin get(var c); put(c); put(c) end")?;
/// std::thread::scope(|scope| {
///     for letter in [b"a", b"b"] {
///         let program = &program;
///         scope.spawn(move || {
///             let mut output = Vec::new();
///             program.run(&letter[..], &mut output, &RunOptions::default()).unwrap();
///             assert_eq!(output, letter.repeat(2));
///         });
///     }
/// });
/// # Ok::<(), tam::LoadError>(())
/// ```
#[derive(Clone)]
pub struct Program {
    pub(crate) image: Arc<Image>,
    pub(crate) jit: Arc<Jit>,
}

pub(crate) struct Image {
    pub name: String,
    pub kind: Kind,
    /// Whether `kind` was told from the file rather than given.
    pub guessed: bool,
    pub word: WordSize,
    pub translation: Translation,
    pub code: Code,
    pub source: Option<Source>,
    pub interpreter: Interpreter,
    warnings: Vec<String>,
}

/// Why a file was rejected. It displays as the errors, each with its place and source line.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct LoadError {
    message: String,
    /// What the file was read as, and the first error in it.
    pub(crate) cause: Option<(Kind, Box<Diagnostic>)>,
}

impl Program {
    /// Compiles Triangle source for 16-bit words.
    pub fn compile(source: &str) -> Result<Program, LoadError> {
        let mut options = LoadOptions::default();
        options.format = Some(Format::Triangle);
        Program::load("source", source.as_bytes(), options)
    }

    /// Loads the bytes of a source, assembly or object file. `name` appears in messages, and its extension
    /// helps to tell the format.
    ///
    /// ```
    /// use tam::{LoadOptions, Program, WordSize};
    ///
    /// let mut options = LoadOptions::default();
    /// options.word = WordSize::Bits32;
    /// assert!(Program::load("two.tasm", b"LOADL 2 \n CALL putint \n HALT", options).is_ok());
    ///
    /// let error = Program::load("bad.tri", b"putint(x)", options).unwrap_err();
    /// assert!(error.to_string().starts_with("bad.tri:1:8: error: `x` is not declared"));
    /// ```
    pub fn load(name: &str, bytes: &[u8], options: LoadOptions) -> Result<Program, LoadError> {
        let Loaded { kind, translation, source, diagnostics } = tam_frontend::load(name, bytes, options);
        let rendered =
            diagnostics.iter().map(|each| each.render(name, source.as_ref()).trim_end().to_owned());
        let mut warnings: Vec<_> = rendered.collect();
        let (Some(kind), Some(translation)) = (kind, translation) else {
            let errors = diagnostics.into_iter().filter(|each| each.severity == Severity::Error);
            let cause = kind.zip(errors.min_by_key(|error| error.is_about_name).map(Box::new));
            return Err(LoadError { message: warnings.join("\n"), cause });
        };
        let guessed = options.format.is_none();
        if guessed && kind == Kind::Object(ObjectFormat::Stirling) {
            warnings.push(format!(
                "{name}: note: read as `stirling` code, whose primitives count from 0; `--format classic` overrides this"
            ));
        }
        let code = translation.to_code();
        let interpreter = Interpreter::new(&code);
        let jit = Arc::new(Jit::new(code.clone(), Tuning::default()));
        let image = Image {
            name: name.into(),
            kind,
            guessed,
            word: options.word,
            translation,
            code,
            source,
            interpreter,
            warnings,
        };
        Ok(Program { image: Arc::new(image), jit })
    }

    /// What the compiler or loader had to say about a program that it accepted.
    pub fn warnings(&self) -> &[String] {
        &self.image.warnings
    }

    /// The same program, with no native code yet.
    #[cfg(feature = "cli")]
    pub(crate) fn with_new_jit(&self, tuning: Tuning) -> Program {
        Program { image: Arc::clone(&self.image), jit: Arc::new(Jit::new(self.code().clone(), tuning)) }
    }

    pub(crate) fn code(&self) -> &Code {
        &self.image.code
    }

    /// Whether any instruction names a primitive that reads.
    #[cfg(feature = "cli")]
    pub(crate) fn reads_input(&self) -> bool {
        use {Primitive::*, Subr::*};
        self.code().addresses().any(|at| {
            let named = self.code().target(at).and_then(|target| self.code().primitive_at(target));
            matches!(named, Some(Get | GetEol | GetInt))
                || matches!(self.code().builtin(at), Some(Builtin::Subr(IIn | BIn | CIn | SIn)))
        })
    }

    pub(crate) fn config(&self, memory: Option<u32>) -> Config {
        Config::of(self.code().dialect, self.image.word, memory)
    }

    /// The code, as a file for another interpreter. The Toulouse machine has only its assembly.
    #[cfg(feature = "cli")]
    pub(crate) fn object_file(&self, format: ObjectFormat) -> Result<Vec<u8>, ObjectError> {
        match self.image.kind {
            Kind::Toulouse(_) => Ok(Listing::new(&self.image.translation, None).to_string().into()),
            _ => format.write(self.code()),
        }
    }

    pub(crate) fn debug(&self) -> &tam_frontend::debug::DebugInfo {
        &self.image.translation.debug
    }
}

impl Image {
    pub fn object_format(&self) -> Option<ObjectFormat> {
        if let Kind::Object(format) = self.kind { Some(format) } else { None }
    }
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Program")
            .field("name", &self.image.name)
            .field("instructions", &self.code().len())
            .finish()
    }
}
