//! Options that several commands share.

use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use tam_classroom::failure::{Failure, Result};
use tam_classroom::fuzz::plan::Plan;
use tam_classroom::host::files;
use tam_engine::internal::engine_name;
use tam_frontend::Kind;
use tam_generate::{Feature, Member, Set};
use tam_machine::MAX_WORDS;
use tam_machine::object::ObjectFormat;

use super::terminal;
use crate::{Engine, Format, LoadError, LoadOptions, Program, RunOptions, WordSize};

// How a file becomes a program. A doc comment here would replace each command's own in its help.
#[derive(clap::Args, Clone)]
#[command(next_help_heading = "Loading")]
pub struct Loading {
    /// Read the file as this, instead of telling from its name and content
    #[arg(long, value_name = "NAME", value_parser = choice(Kind::formats(), |format| Kind::of(format).name()))]
    pub format: Option<Format>,
    /// Bits in an arithmetic result
    #[arg(long, value_name = "BITS", default_value = "16", value_parser = choice([WordSize::Bits16, WordSize::Bits32], word_name))]
    pub word: WordSize,
    /// Compile with the special-case templates and constant folding
    #[arg(short = 'O', long)]
    pub optimize: bool,
}

// The machine, and the limits of a run.
#[derive(clap::Args, Clone)]
#[command(next_help_heading = "Running")]
pub struct Running {
    /// `auto` interprets, then picks the fastest way; `jit` compiles all it reaches, and keeps every word of the store;
    /// `lifted` keeps no machine state, and goes on as `jit` if the program misbehaves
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
    /// Interpret, and warn once per instruction of what a correct program never does
    #[arg(long)]
    pub sanitize: bool,
}

impl Loading {
    pub fn options(&self) -> LoadOptions {
        let mut options = LoadOptions::default();
        (options.format, options.word, options.optimize) = (self.format, self.word, self.optimize);
        options
    }

    /// The outer failure is that of reading the file.
    pub fn try_load(&self, path: &Path) -> Result<std::result::Result<Program, LoadError>> {
        let name = if files::is_standard(path) {
            "<stdin>".into()
        } else {
            path.to_string_lossy()
        };
        Ok(Program::load(
            &name,
            &files::read_program(path)?,
            self.options(),
        ))
    }

    pub fn load_quietly(&self, path: &Path) -> Result<Program> {
        Ok(self.try_load(path)??)
    }

    /// Prints the warnings too.
    pub fn load(&self, path: &Path) -> Result<Program> {
        self.load_quietly(path)
            .inspect(|program| program.warnings().iter().for_each(terminal::say))
    }

    /// The options that differ from the defaults, as they would be typed.
    pub fn arguments(&self) -> Vec<String> {
        let format = self
            .format
            .map(|format| format!("--format={}", Kind::of(format).name()));
        let word =
            (self.word != WordSize::default()).then(|| format!("--word={}", word_name(self.word)));
        [format, word, self.optimize.then(|| "-O".into())]
            .into_iter()
            .flatten()
            .collect()
    }
}

impl Running {
    /// `None` for standard input.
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

    /// The options for the machine and for steps, as they would be typed.
    pub fn arguments(&self) -> Vec<String> {
        let options = [
            self.engine
                .map(|engine| format!("--engine={}", engine_name(engine))),
            self.memory.map(|words| format!("--memory={words}")),
            self.max_steps.map(|steps| format!("--max-steps={steps}")),
        ];
        options.into_iter().flatten().collect()
    }

    /// Standard input cannot be both a program and its input.
    pub fn check_stdin<'a>(
        &'a self,
        programs: impl IntoIterator<Item = &'a PathBuf>,
    ) -> Result<()> {
        let readers = programs
            .into_iter()
            .chain(&self.input)
            .filter(|path| files::is_standard(path));
        if readers.count() > 1 {
            Err(Failure::usage("only one input can be `-`"))
        } else {
            Ok(())
        }
    }

    /// The input of a program that is run several times: `--input`, or else its `.in` file, or else nothing.
    pub fn stored_input(&self, beside: Option<&Path>) -> Result<String> {
        self.input
            .as_deref()
            .or(beside)
            .map_or(Ok(String::new()), files::read_text)
    }
}

pub fn word_name(word: WordSize) -> &'static str {
    if word == WordSize::Bits16 { "16" } else { "32" }
}

/// One of a few values, by name.
pub fn choice<T: Copy + Send + Sync + 'static>(
    values: impl IntoIterator<Item = T>,
    name: fn(T) -> &'static str,
) -> impl TypedValueParser<Value = T> {
    let values: Vec<T> = values.into_iter().collect();
    PossibleValuesParser::new(values.iter().map(|&value| name(value))).try_map(move |given| {
        values
            .iter()
            .copied()
            .find(|&value| name(value) == given)
            .ok_or("not a possible value")
    })
}

/// For an option of [`Running`] that a command has no use for.
pub fn hidden(arg: clap::Arg) -> clap::Arg {
    arg.hide(true)
}

// Which programs are written.
#[derive(clap::Args)]
pub struct Generating {
    /// The same seed gives the same random programs
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Leave out the programs that use this feature; may be a list, and be repeated
    #[arg(long, value_name = "FEATURE", value_delimiter = ',', value_parser = choice(Feature::ALL[1..].iter().copied(), Feature::name))]
    without: Vec<Feature>,
}

impl Generating {
    pub fn plan(&self, count: u32, word: WordSize) -> Plan {
        Plan {
            seed: self.seed,
            count,
            features: Set::all().difference(self.without.iter().copied().collect()),
            word,
        }
    }
}

pub fn writable_format() -> impl TypedValueParser<Value = ObjectFormat> {
    choice(
        ObjectFormat::ALL
            .into_iter()
            .filter(|&format| format != ObjectFormat::Headed),
        ObjectFormat::name,
    )
}

fn size(text: &str) -> std::result::Result<u64, &'static str> {
    let digits = text.trim_end_matches(['K', 'M', 'G', 'k', 'm', 'g']);
    let power = ["", "K", "M", "G"]
        .iter()
        .position(|suffix| suffix.eq_ignore_ascii_case(&text[digits.len()..]));
    let number = power.and_then(|power| {
        digits
            .replace('_', "")
            .parse::<u64>()
            .ok()?
            .checked_mul(1 << (10 * power))
    });
    number.ok_or("expected a whole number, with K, M or G for powers of 1024")
}

fn memory(text: &str) -> std::result::Result<u32, &'static str> {
    let words = u32::try_from(size(text)?)
        .ok()
        .filter(|words| (1..=MAX_WORDS).contains(words));
    words.ok_or("a store has from 1 word to 1G (2^30) words")
}

pub fn duration(text: &str) -> std::result::Result<Duration, &'static str> {
    let number = text.trim_end_matches(char::is_alphabetic);
    let units = [
        ("", 1.0),
        ("s", 1.0),
        ("ms", 1e-3),
        ("m", 60.0),
        ("min", 60.0),
        ("h", 3600.0),
    ];
    let seconds = units
        .iter()
        .find(|(unit, _)| *unit == &text[number.len()..])
        .zip(number.parse::<f64>().ok());
    let duration =
        seconds.and_then(|((_, scale), number)| Duration::try_from_secs_f64(number * scale).ok());
    duration.ok_or("expected a time such as 2s, 500ms or 1m")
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
