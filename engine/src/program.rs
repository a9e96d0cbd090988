//! A loaded program.

use std::fmt;
use std::sync::Arc;

use tam_frontend::{Format, LoadOptions};
use tam_inspect::{Image, Rejection};
use tam_jit::{Jit, Tuning};

/// Code that is ready to run. Clones share it, native code included, which is freed with the last
/// of them.
///
/// ```
/// # use tam_engine as tam;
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

/// Why a file was rejected. It displays as the errors, each with its place and source line.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{}", .0.message)]
pub struct LoadError(Rejection);

impl Program {
    /// Compiles Triangle source for 16-bit words.
    pub fn compile(source: &str) -> Result<Program, LoadError> {
        let mut options = LoadOptions::default();
        options.format = Some(Format::Triangle);
        Program::load("source", source.as_bytes(), options)
    }

    /// Loads the bytes of a source, assembly or object file. `name` appears in messages, and its
    /// extension helps to tell the format.
    ///
    /// ```
    /// # use tam_engine as tam;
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
        let image = Image::load(name, bytes, options).map_err(LoadError)?;
        Ok(Program::new(Arc::new(image), Tuning::default()))
    }

    /// A program that has no native code yet.
    pub(crate) fn new(image: Arc<Image>, mut tuning: Tuning) -> Program {
        let named = Arc::clone(&image);
        let namer = move |at, entry| named.routine_name_around(at, entry);
        tuning.namer = Some(Arc::new(namer));
        let jit = Arc::new(Jit::new(image.code.clone(), tuning));
        Program { image, jit }
    }

    /// What the compiler or loader had to say about a program that it accepted.
    pub fn warnings(&self) -> &[String] {
        &self.image.warnings
    }
}

/// The details behind a [`LoadError`].
pub fn rejection(error: &LoadError) -> &Rejection {
    &error.0
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Program")
            .field("name", &self.image.name)
            .field("instructions", &self.image.code.len())
            .finish()
    }
}
