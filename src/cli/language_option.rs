//! The value of `--language`: a file that describes a course's language, or some shipped names.

use std::ffi::OsString;
use std::fmt;
use std::path::{Path, PathBuf};

use clap::builder::{OsStringValueParser, TypedValueParser};
use tam_classroom::failure::{Exit, Failure, Result};
use tam_classroom::host::files;
use tam_classroom::suite::running::repeat::option;
use tam_frontend::language::{Language, LanguageFile, shipped};

// A doc comment on a group of options would replace the description of each command that uses it.
#[derive(clap::Args, Clone)]
pub struct LanguageOption {
    /// Read sources in a course's extension of Triangle: give its language file, or names such as repeat,for
    #[arg(long, value_name = "FILE", value_parser = parser())]
    language: Option<Named>,
}

/// A language, as the user has named it.
#[derive(Clone)]
pub struct Named {
    /// The language's file, unless it is made of shipped ones.
    path: Option<PathBuf>,
    /// A command has one language, and keeps it to its end.
    pub file: &'static LanguageFile,
}

/// Why there is no such language. The message is whole, and needs none of clap's words around it.
#[derive(Debug)]
pub struct NoLanguage(pub Failure);

impl fmt::Display for NoLanguage {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.0.cause())
    }
}

impl std::error::Error for NoLanguage {}

impl NoLanguage {
    /// The failure behind one of clap's errors, if it is about a language.
    pub fn behind(error: &clap::Error) -> Option<Failure> {
        let source = std::error::Error::source(error)?;
        source
            .downcast_ref()
            .map(|NoLanguage(failure)| failure.clone())
    }
}

pub fn parser() -> impl TypedValueParser<Value = Named> {
    OsStringValueParser::new().try_map(|given| read(given).map_err(NoLanguage))
}

fn read(given: OsString) -> Result<Named> {
    let name = given.to_string_lossy().into_owned();
    let (path, text) = match shipped::including(&name) {
        Some(text) => (None, text),
        None => {
            let path = PathBuf::from(given);
            let text =
                files::read_text(&path).map_err(|failure| with_shipped_names(failure, &path))?;
            (Some(path), text)
        }
    };
    let file = LanguageFile::read(&name, text).map_err(|mistakes| Failure {
        exit: Exit::Usage,
        message: mistakes.to_string(),
    })?;
    Ok(Named {
        path,
        file: Box::leak(Box::new(file)),
    })
}

/// A word with no extension was probably meant as the name of a shipped language.
fn with_shipped_names(mut failure: Failure, path: &Path) -> Failure {
    if path.extension().is_none() {
        let names: Vec<_> = shipped::ALL.iter().map(|each| each.name).collect();
        failure.message += &format!(
            "\n  hint: the languages that come with tam are {}",
            names.join(", ")
        );
    }
    failure
}

impl LanguageOption {
    pub fn get(&self) -> &'static Language {
        self.language
            .as_ref()
            .map_or(Language::standard(), |named| &named.file.language)
    }

    /// Checks that no output which has been reserved would overwrite the language's file.
    pub fn protect(&self) -> Result<()> {
        match self.language.as_ref().and_then(|named| named.path.as_ref()) {
            Some(path) => files::protect(path),
            None => Ok(()),
        }
    }

    /// The option as it would be typed, if it was given.
    pub fn argument(&self) -> Option<String> {
        self.language
            .as_ref()
            .map(|named| option("language", &named.file.name))
    }
}
