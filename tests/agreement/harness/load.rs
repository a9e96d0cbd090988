//! Turns the text of a program into code. An error is the front end's messages, as users see them.

use tam_frontend::{Kind, LoadOptions, Protocol};
use tam_machine::{Code, Dialect, WordSize};

/// Translates Triangle or assembly, without optimising. The file's `name` tells the language.
pub fn translate(name: &str, text: &str, word: WordSize) -> Result<Code, String> {
    let mut options = LoadOptions::default();
    options.word = word;
    load(name, text, options)
}

/// Translates as [`translate`] does, but with the front end's optimiser if `optimize` is set.
pub fn compile(name: &str, text: &str, word: WordSize, optimize: bool) -> Result<Code, String> {
    let mut options = LoadOptions::default();
    options.word = word;
    options.optimize = optimize;
    load(name, text, options)
}

/// Compiles Triangle as [`compile`] does, but for a call protocol.
pub fn compile_for(
    protocol: Protocol,
    text: &str,
    word: WordSize,
    optimize: bool,
) -> Result<Code, String> {
    let mut options = LoadOptions::default();
    options.word = word;
    options.optimize = optimize;
    options.protocol = protocol;
    load("p.tri", text, options)
}

/// Assembles text in the assembly language of a dialect.
pub fn assemble(text: &str, dialect: Dialect) -> Result<Code, String> {
    let kind = match dialect {
        Dialect::Toulouse(year) => Kind::Toulouse(year),
        _ => Kind::Assembly,
    };
    let mut options = LoadOptions::default();
    options.format = Kind::formats().find(|&format| Kind::of(format) == kind);
    load("p", text, options)
}

fn load(name: &str, text: &str, options: LoadOptions) -> Result<Code, String> {
    let loaded = tam_frontend::load(name, text.as_bytes(), options);
    match &loaded.translation {
        Some(translation) => Ok(translation.to_code()),
        None => Err(loaded
            .diagnostics
            .iter()
            .map(|diagnostic| diagnostic.render(name, loaded.source.as_ref()))
            .collect()),
    }
}
