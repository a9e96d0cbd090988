//! The groups of options that several commands share, and the parsers of their values.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use clap::builder::{PossibleValue, PossibleValuesParser, StringValueParser, TypedValueParser};
use clap::{Arg, Command};
use tam_classroom::failure::{Failure, Result};
use tam_classroom::fuzz::plan::Plan;
use tam_classroom::host::files;
use tam_engine::internal::{ProgramInternals, engine_name};
use tam_frontend::language::Language;
use tam_frontend::{Kind, PROTOCOLS, in_language, protocol_name};
use tam_generate::course::Course;
use tam_generate::{Feature, Set};
use tam_machine::MAX_WORDS;
use tam_machine::object::ObjectFormat;

use super::language_option::LanguageOption;
use super::terminal::print_message;
use crate::{Engine, Format, LoadError, LoadOptions, Program, Protocol, RunOptions, WordSize};

// How a file becomes a program. A doc comment on a group of options would replace the description
// of each command that uses the group.
#[derive(clap::Args, Clone)]
#[command(next_help_heading = "Loading")]
pub struct Loading {
    /// The file's format [default: guessed from its name and content]
    #[arg(long, value_name = "NAME", value_parser = choice(Kind::formats(), |format| Kind::of(format).name()))]
    pub format: Option<Format>,
    /// Bits in an arithmetic result
    #[arg(long, value_name = "BITS", default_value = "16", value_parser = choice([WordSize::Bits16, WordSize::Bits32], word_name))]
    pub word: WordSize,
    /// Compile Triangle to shorter code, with constant folding and the book's special-case templates
    #[arg(short = 'O', long)]
    pub optimize: bool,
    /// How the code of a Triangle program calls its routines [default: static-links]
    #[arg(long, value_name = "NAME", value_parser = choice(PROTOCOLS, protocol_name))]
    pub protocol: Option<Protocol>,
    #[command(flatten)]
    pub language: LanguageOption,
}

// The machine, and the limits of a run.
#[derive(clap::Args, Clone)]
#[command(next_help_heading = "Running")]
pub struct Running {
    /// What runs the code; all give the same result. `interp` is the interpreter. `jit` compiles to native code that
    /// keeps the machine's whole stack. `lifted` compiles to faster code without that stack, and repeats the run on
    /// `jit` if the program needs it. `auto` interprets a short run, and compiles a longer one [default: auto]
    #[arg(long, value_parser = choice([Engine::Auto, Engine::Interpreter, Engine::Jit, Engine::Lifted], engine_name))]
    pub engine: Option<Engine>,
    /// Words in the data store, as in 64K or 512M [default: 32K; 64M with --word 32; 1M on the Toulouse machine]
    #[arg(long, value_name = "WORDS", value_parser = memory)]
    pub memory: Option<u32>,
    /// Stop after exactly this many steps
    #[arg(long, value_name = "N", value_parser = size)]
    pub max_steps: Option<u64>,
    /// Stop after this long, as in 2s or 500ms
    #[arg(long, value_name = "TIME", value_parser = duration)]
    pub timeout: Option<Duration>,
    /// Stop when the program writes more than this, as in 1M
    #[arg(long, value_name = "BYTES", value_parser = size)]
    pub max_output: Option<u64>,
    /// Give the program this file as its input
    #[arg(long, value_name = "FILE")]
    pub input: Option<PathBuf>,
    /// Interpret, and warn of what a correct program never does, such as reading an unset variable
    #[arg(long)]
    pub sanitize: bool,
}

impl Loading {
    pub fn options(&self) -> LoadOptions {
        let mut options = in_language(LoadOptions::default(), self.language.get());
        options.format = self.format;
        options.word = self.word;
        options.optimize = self.optimize;
        options.protocol = self.protocol.unwrap_or_default();
        options
    }

    /// Reads and loads a program, and prints its warnings.
    pub fn load(&self, path: &Path) -> Result<Program> {
        let program = self.load_quietly(path)?;
        for warning in self.warnings(&program) {
            print_message(warning);
        }
        Ok(program)
    }

    /// The warnings about a program that has been loaded with these options.
    pub fn warnings(&self, program: &Program) -> Vec<String> {
        let mut warnings = program.warnings().to_vec();
        let image = program.image();
        if image.kind != Kind::Triangle {
            let options = [
                ("--protocol", self.protocol.is_some()),
                ("-O", self.optimize),
            ];
            for warning in idle_warnings(&options, "this is not Triangle source") {
                warnings.push(format!("{}: {warning}", image.name));
            }
        }
        warnings
    }

    /// Reads and loads a program.
    pub fn load_quietly(&self, path: &Path) -> Result<Program> {
        self.language.protect()?;
        let bytes = files::read_program(path)?;
        Ok(self.load_bytes(path, &bytes)?)
    }

    /// Loads a program that has been read from `path`.
    pub fn load_bytes(&self, path: &Path, bytes: &[u8]) -> std::result::Result<Program, LoadError> {
        let name = if files::is_standard(path) {
            "<stdin>".into()
        } else {
            path.to_string_lossy()
        };
        Program::load(&name, bytes, self.options())
    }

    /// The options that differ from the defaults, as they would be typed.
    pub fn arguments(&self) -> Vec<String> {
        let mut arguments = Vec::new();
        if let Some(format) = self.format {
            arguments.push(format!("--format={}", Kind::of(format).name()));
        }
        if self.word != WordSize::default() {
            arguments.push(format!("--word={}", word_name(self.word)));
        }
        if self.optimize {
            arguments.push("-O".into());
        }
        if let Some(protocol) = self.protocol {
            arguments.push(format!("--protocol={}", protocol_name(protocol)));
        }
        arguments.extend(self.language.argument());
        arguments
    }
}

impl Running {
    /// The file that `--input` names, or `None` for standard input.
    pub fn input_file(&self) -> Option<&Path> {
        self.input
            .as_deref()
            .filter(|path| !files::is_standard(path))
    }

    pub fn options(&self) -> RunOptions {
        let mut options = RunOptions::default();
        options.engine = self.engine.unwrap_or_default();
        options.memory = self.memory;
        options.max_steps = self.max_steps;
        options.timeout = self.timeout;
        options.max_output = self.max_output;
        options
    }

    /// The options for the engine, the store and the step limit, as they would be typed.
    pub fn arguments(&self) -> Vec<String> {
        let mut arguments = Vec::new();
        if let Some(engine) = self.engine {
            arguments.push(format!("--engine={}", engine_name(engine)));
        }
        if let Some(words) = self.memory {
            arguments.push(format!("--memory={words}"));
        }
        if let Some(steps) = self.max_steps {
            arguments.push(format!("--max-steps={steps}"));
        }
        arguments
    }

    /// Checks that at most one of the programs and `--input` is standard input.
    pub fn check_stdin<'a>(
        &'a self,
        programs: impl IntoIterator<Item = &'a PathBuf>,
    ) -> Result<()> {
        let inputs = programs.into_iter().chain(&self.input);
        if inputs.filter(|path| files::is_standard(path)).count() > 1 {
            return Err(Failure::usage(
                "only one file can be `-`, since there is only one standard input",
            ));
        }
        Ok(())
    }

    /// Reads the whole input of a program that will be run several times. It comes from `--input`,
    /// or else from `fallback`, or else is empty.
    pub fn stored_input(&self, fallback: Option<&Path>) -> Result<String> {
        match self.input.as_deref().or(fallback) {
            Some(path) => files::read_text(path),
            None => Ok(String::new()),
        }
    }
}

/// A warning for each option that was given although it has no effect. `cause` is a clause.
pub fn idle_warnings(options: &[(&str, bool)], cause: &str) -> Vec<String> {
    let given = options.iter().filter(|(_, is_given)| *is_given);
    given
        .map(|(name, _)| format!("warning: `{name}` has no effect, since {cause}"))
        .collect()
}

/// The value of `--word` that selects a word size.
pub fn word_name(word: WordSize) -> &'static str {
    if word == WordSize::Bits16 { "16" } else { "32" }
}

/// A parser for one of a few values, each of which is typed as its `name`.
pub fn choice<T: Copy + Send + Sync + 'static>(
    values: impl IntoIterator<Item = T>,
    name: fn(T) -> &'static str,
) -> impl TypedValueParser<Value = T> {
    let values: Vec<T> = values.into_iter().collect();
    let names = PossibleValuesParser::new(values.iter().map(|&value| name(value)));
    names.try_map(move |given| {
        let chosen = values.iter().copied().find(|&value| name(value) == given);
        chosen.ok_or("not a possible value")
    })
}

/// Leaves out of a command's help a shared option that the command has no use for.
pub fn hidden(arg: Arg) -> Arg {
    arg.hide(true)
}

// Which programs the generator writes.
#[derive(clap::Args)]
pub struct Generating {
    /// The same seed gives the same random programs
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Leave out the programs that use this feature; may be a list, and be repeated
    #[arg(long, value_name = "FEATURE", value_delimiter = ',', value_parser = FeatureName)]
    without: Vec<String>,
}

/// Takes any name, since the features depend on `--language`, and offers the standard ones to
/// `--help` and to the shell.
#[derive(Clone)]
struct FeatureName;

impl TypedValueParser for FeatureName {
    type Value = String;

    fn parse_ref(
        &self,
        command: &Command,
        arg: Option<&Arg>,
        value: &OsStr,
    ) -> clap::error::Result<String> {
        StringValueParser::new().parse_ref(command, arg, value)
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        let language = Language::standard();
        let names = optional_features(language).map(|feature| feature.name(language));
        Some(Box::new(names.map(PossibleValue::new)))
    }
}

/// The features that `--without` may name. Every program needs output.
fn optional_features(language: &Language) -> impl Iterator<Item = Feature> + use<> {
    Feature::all_of(language)
        .iter()
        .filter(|&feature| feature != Feature::Output)
}

impl Generating {
    /// The plan for the basic programs and `count` random ones.
    pub fn plan(&self, count: u32, word: WordSize, language: &'static Language) -> Result<Plan> {
        let named = |name: &String| {
            let found = optional_features(language).find(|feature| feature.name(language) == name);
            found.ok_or_else(|| {
                let names: Vec<_> = optional_features(language)
                    .map(|each| each.name(language))
                    .collect();
                Failure::usage(format!(
                    "`--without` cannot leave out `{name}`; it can leave out {}",
                    names.join(", ")
                ))
            })
        };
        let left_out: Set<Feature> = self.without.iter().map(named).collect::<Result<_>>()?;
        Ok(Plan {
            course: Arc::new(Course::new(language, word)),
            seed: self.seed,
            count,
            features: Feature::all_of(language).difference(left_out),
        })
    }
}

/// A parser for the name of an object format that `tam` can write.
pub fn writable_format() -> impl TypedValueParser<Value = ObjectFormat> {
    let writable = ObjectFormat::ALL
        .into_iter()
        .filter(|&format| format != ObjectFormat::Headed);
    choice(writable, ObjectFormat::name)
}

/// Parses a count such as `1_000` or `64K`.
pub fn size(text: &str) -> std::result::Result<u64, &'static str> {
    const EXPECTED: &str = "expected a whole number, with K, M or G for powers of 1024";
    let digits = text.trim_end_matches(['K', 'M', 'G', 'k', 'm', 'g']);
    let scale = match &text[digits.len()..] {
        "" => 1,
        "K" | "k" => 1 << 10,
        "M" | "m" => 1 << 20,
        "G" | "g" => 1 << 30,
        _ => return Err(EXPECTED),
    };
    let number: u64 = digits.replace('_', "").parse().map_err(|_| EXPECTED)?;
    number.checked_mul(scale).ok_or(EXPECTED)
}

/// Parses the size of the data store, in words.
pub fn memory(text: &str) -> std::result::Result<u32, &'static str> {
    match u32::try_from(size(text)?) {
        Ok(words) if (1..=MAX_WORDS).contains(&words) => Ok(words),
        _ => Err("a store has from 1 word to 1G (2^30) words"),
    }
}

/// Parses a time such as `1.5` or `20ms`. A number with no unit is in seconds.
pub fn duration(text: &str) -> std::result::Result<Duration, &'static str> {
    const EXPECTED: &str = "expected a time such as 2s, 500ms or 1m";
    let digits = text.trim_end_matches(char::is_alphabetic);
    let seconds_per_unit = match &text[digits.len()..] {
        "ms" => 1e-3,
        "" | "s" => 1.0,
        "m" | "min" => 60.0,
        "h" => 3600.0,
        _ => return Err(EXPECTED),
    };
    let number: f64 = digits.parse().map_err(|_| EXPECTED)?;
    Duration::try_from_secs_f64(number * seconds_per_unit).map_err(|_| EXPECTED)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_and_times_take_units() {
        assert_eq!(
            [size("12"), size("2k"), size("512M")],
            [Ok(12), Ok(2048), Ok(512 << 20)]
        );
        assert!(
            ["", "K", "1KK", "-1", "1.5M", "99999999999999G"]
                .iter()
                .all(|text| size(text).is_err())
        );
        assert!(memory("1G").is_ok() && memory("2G").is_err() && memory("0").is_err());
        assert_eq!(
            [duration("1.5"), duration("20ms")],
            [1500, 20].map(|ms| Ok(Duration::from_millis(ms)))
        );
        assert!(
            ["s", "-1s", "1e999", "2 weeks", "NaN"]
                .iter()
                .all(|text| duration(text).is_err())
        );
    }
}
