//! The kinds of program file, and how one is to be read.

use tam_machine::object::ObjectFormat;
use tam_machine::{WordSize, Year};

use crate::language::Language;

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
    /// Assembly for the Toulouse machine, as ENSEEIHT's `runtam` has run it since 2022.
    Toulouse,
    /// As `Toulouse`, with a `CALLI` that also pops a static link.
    Toulouse2021,
    /// As `Toulouse2021`, with 0 for null.
    Toulouse2020,
}

/// A [`Format`], sorted by how it is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Triangle,
    Assembly,
    Object(ObjectFormat),
    Toulouse(Year),
}

/// Every format with its kind, in the order in which [`Format`] declares them.
const FORMATS: [(Format, Kind); 11] = [
    (Format::Triangle, Kind::Triangle),
    (Format::Assembly, Kind::Assembly),
    (Format::Classic, Kind::Object(ObjectFormat::Classic)),
    (Format::Stirling, Kind::Object(ObjectFormat::Stirling)),
    (Format::Dense, Kind::Object(ObjectFormat::Dense)),
    (Format::CSharp, Kind::Object(ObjectFormat::CSharp)),
    (Format::Packed, Kind::Object(ObjectFormat::Packed)),
    (Format::Headed, Kind::Object(ObjectFormat::Headed)),
    (Format::Toulouse, Kind::Toulouse(Year::Y2022)),
    (Format::Toulouse2021, Kind::Toulouse(Year::Y2021)),
    (Format::Toulouse2020, Kind::Toulouse(Year::Y2020)),
];

impl Kind {
    pub fn of(format: Format) -> Kind {
        FORMATS[format as usize].1
    }

    /// Every format.
    pub fn formats() -> impl Iterator<Item = Format> {
        FORMATS.into_iter().map(|(format, _)| format)
    }

    /// The name of the format on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Kind::Triangle => "triangle",
            Kind::Assembly => "assembly",
            Kind::Object(format) => format.name(),
            Kind::Toulouse(Year::Y2022) => "toulouse",
            Kind::Toulouse(Year::Y2021) => "toulouse-2021",
            Kind::Toulouse(Year::Y2020) => "toulouse-2020",
        }
    }
}

/// How the code of a Triangle program calls its routines.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Protocol {
    /// The machine's own `CALL` and `RETURN`, as the book compiles.
    #[default]
    StaticLinks,
    /// Jumps, with a table that points at the active routine of each level. It has no routine
    /// parameters.
    Display,
    /// Jumps, with the results in words that the caller reserves. It has no routine parameters, and
    /// a routine cannot reach the variables of an enclosing one.
    SeveralResults,
}

/// Every protocol.
pub const PROTOCOLS: [Protocol; 3] = [
    Protocol::StaticLinks,
    Protocol::Display,
    Protocol::SeveralResults,
];

/// What `--protocol` calls a protocol.
pub fn protocol_name(protocol: Protocol) -> &'static str {
    match protocol {
        Protocol::StaticLinks => "static-links",
        Protocol::Display => "display",
        Protocol::SeveralResults => "several-results",
    }
}

/// The protocol that has this [name](protocol_name).
pub fn protocol_named(name: &str) -> Option<Protocol> {
    let has_name = |&protocol: &Protocol| protocol_name(protocol) == name;
    PROTOCOLS.into_iter().find(has_name)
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
    /// How Triangle's routines are called. It has no effect on assembly or object code.
    pub protocol: Protocol,
    /// The course's language that a source is in, unless that is standard Triangle.
    language: Option<&'static Language>,
}

/// The same options, for sources in a language. This and [`language_of`] are no methods, since a
/// method would reach every user of the library.
pub fn in_language(options: LoadOptions, language: &'static Language) -> LoadOptions {
    LoadOptions {
        language: Some(language),
        ..options
    }
}

pub fn language_of(options: LoadOptions) -> &'static Language {
    options.language.unwrap_or(Language::standard())
}
