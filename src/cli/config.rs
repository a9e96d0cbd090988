//! `--config`, which takes options from a TOML file.
//!
//! The keys of the file are the long options. Each becomes words of a command line, and clap parses
//! those, so an option is checked in the same way wherever it comes from. There are three *layers*
//! of options. For each option, the first layer that has it wins:
//!
//! ```text
//! [submissions."group 7"]     1. a submission's own table
//! timeout = "20s"
//!
//! --timeout 2s                2. the command line
//!
//! timeout = "5s"              3. the top level of the file
//! ```
//!
//! The file may also have a table `[weights]`, which gives the points for each folder of the suite.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::fmt::Display;
use std::path::{Path, PathBuf};

use clap::parser::ValueSource;
use clap::{Arg, ArgAction, ArgMatches, Command};
use tam_classroom::failure::{Failure, Result};
use tam_classroom::host::files;
use tam_classroom::suite::reports::score::Weights;
use tam_frontend::language::shipped;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::language_option::NoLanguage;

/// The keys of the two tables that are not options.
const SUBMISSIONS: &str = "submissions";
const WEIGHTS: &str = "weights";
/// The options whose value is a path. In the file, such a path starts from the file's folder.
const PATH_OPTIONS: [&str; 9] = [
    "feedback", "moodle", "csv", "html", "junit", "keep", "input", "output", "language",
];
/// The options that only some of the commands have. The others ignore them in the file, so that one
/// file can serve every command.
const UNSHARED_OPTIONS: [&str; 13] = [
    "feedback",
    "moodle",
    "build",
    "build-timeout",
    "html",
    "bless",
    "fail-fast",
    "junit",
    "shard",
    "coverage",
    "count",
    "seed",
    "without",
];
/// The keys that apply to the whole class, and that a submission's own table may not have.
const CLASS_WIDE_KEYS: [&str; 12] = [
    WEIGHTS,
    "moodle",
    "feedback",
    "jobs",
    "json",
    "csv",
    "html",
    "keep",
    "filter",
    "extension",
    "reference",
    "language",
];

/// Some options, as the words of a command line, by their long names.
type Layer = BTreeMap<String, Vec<OsString>>;

/// The options from a file and from the command line, not yet merged.
pub struct Config {
    /// The parser for the options of the command that is running.
    command: Command,
    path: PathBuf,
    /// `--`, and then the arguments of the command line that are not options.
    operands: Vec<OsString>,
    /// The options from the command line.
    typed: Layer,
    /// The options from the top level of the file.
    general: Layer,
    /// The options of each submission that has a table of its own, by its name.
    exceptions: BTreeMap<String, Layer>,
    pub weights: Weights,
}

/// A command's options, once the layers have been merged.
pub struct Settled<A> {
    pub args: A,
    pub origins: Origins,
}

/// The folder from which the relative paths in each option start.
#[derive(Default)]
pub struct Origins {
    /// The folder of the file.
    folder: PathBuf,
    /// The options whose values came from the file.
    from_file: Vec<String>,
}

impl Origins {
    /// The file's folder if the option came from the file, and otherwise the empty path.
    pub fn of(&self, option: &str) -> &Path {
        if self.from_file.iter().any(|name| name == option) {
            &self.folder
        } else {
            Path::new("")
        }
    }
}

impl Config {
    /// Reads the file at `path` for the command whose options are `A`. `matches` are the arguments
    /// that were typed for that command.
    pub fn read<A: clap::Args>(path: &Path, matches: &ArgMatches) -> Result<Config> {
        let command = A::augment_args(Command::new("tam").no_binary_name(true));
        let (typed, operands) = typed_words(&command, matches);
        let text = files::read_text(path)?;
        let reader = Reader {
            path,
            text: &text,
            command: &command,
            operands: &operands,
        };
        let document = reader.parse()?;
        let document = document.get_ref();

        let general = reader.layer(document, Scope::Class)?;
        let exceptions = match document.get(SUBMISSIONS) {
            Some(submissions) => reader.exceptions(submissions)?,
            None => BTreeMap::new(),
        };
        let weights = match document.get(WEIGHTS) {
            Some(weights) => reader.weights(weights)?,
            None => Weights::default(),
        };
        Ok(Config {
            command,
            path: path.into(),
            operands,
            typed,
            general,
            exceptions,
            weights,
        })
    }

    /// The names of the submissions that have options of their own.
    pub fn exceptions(&self) -> impl Iterator<Item = &str> {
        self.exceptions.keys().map(String::as_str)
    }

    /// Merges the layers into the options for one submission, or with `None` for the whole class.
    pub fn settle<A: clap::FromArgMatches>(&self, submission: Option<&str>) -> Result<Settled<A>> {
        let no_options = Layer::new();
        let own = submission
            .and_then(|name| self.exceptions.get(name))
            .unwrap_or(&no_options);
        // A later layer replaces an earlier one.
        let mut options = BTreeMap::new();
        for layer in [&self.general, &self.typed, own] {
            options.extend(layer);
        }
        let mut from_file = Vec::new();
        for &name in options.keys() {
            if own.contains_key(name) || !self.typed.contains_key(name) {
                from_file.push(name.clone());
            }
        }

        let words = options.into_values().flatten().chain(&self.operands);
        let matches = self.command.clone().try_get_matches_from(words);
        let parsed = matches.and_then(|matches| A::from_arg_matches(&matches));
        let args = parsed.map_err(|error| {
            let path = self.path.display();
            Failure::usage(format!("with {path}: {}", first_line(&error)))
        })?;
        let folder = folder_of(&self.path).into();
        Ok(Settled {
            args,
            origins: Origins { folder, from_file },
        })
    }
}

/// Turns what was typed back into words. Gives the options, and the operands with `--` before them.
/// Every option of the command must have a long name, or it would be taken for an operand.
fn typed_words(command: &Command, matches: &ArgMatches) -> (Layer, Vec<OsString>) {
    let mut options = Layer::new();
    let mut operands = vec![OsString::from("--")];
    for arg in command.get_arguments() {
        let id = arg.get_id().as_str();
        if matches.value_source(id) != Some(ValueSource::CommandLine) {
            continue;
        }
        let values = matches.get_raw(id).into_iter().flatten();
        let Some(name) = arg.get_long() else {
            operands.extend(values.map(OsString::from));
            continue;
        };
        let words = if is_flag(arg) {
            vec![flag_word(name)]
        } else {
            values.map(|value| option_word(name, value)).collect()
        };
        options.insert(name.into(), words);
    }
    (options, operands)
}

/// Whom a table of options is for.
#[derive(Clone, Copy, PartialEq)]
enum Scope {
    Class,
    Submission,
}

/// Reads and checks the parts of a file, and gives each error its line.
struct Reader<'a> {
    path: &'a Path,
    text: &'a str,
    command: &'a Command,
    operands: &'a [OsString],
}

impl<'a> Reader<'a> {
    fn parse(&self) -> Result<Spanned<DeTable<'a>>> {
        DeTable::parse(self.text).map_err(|error| {
            let offset = error.span().map_or(0, |span| span.start);
            self.failure(offset, error.message())
        })
    }

    /// The failure for a mistake at this byte of the file.
    fn failure(&self, offset: usize, message: impl Display) -> Failure {
        let before = self.text.bytes().take(offset);
        let line = before.filter(|&byte| byte == b'\n').count() + 1;
        Failure::usage(format!("{}:{line}: {message}", self.path.display()))
    }

    /// A value that must be a table. `example` is a heading that would make it one.
    fn table<'v>(&self, value: &'v Spanned<DeValue<'a>>, example: &str) -> Result<&'v DeTable<'a>> {
        value.get_ref().as_table().ok_or_else(|| {
            let message = format!("expected a table, as in {example}");
            self.failure(value.span().start, message)
        })
    }

    /// Reads the table `[submissions]`.
    fn exceptions(&self, submissions: &Spanned<DeValue<'a>>) -> Result<BTreeMap<String, Layer>> {
        const EXAMPLE: &str = "[submissions.\"group 7\"]";
        let mut exceptions = BTreeMap::new();
        for (name, options) in self.table(submissions, EXAMPLE)? {
            let layer = self.layer(self.table(options, EXAMPLE)?, Scope::Submission)?;
            exceptions.insert(name.get_ref().to_string(), layer);
        }
        Ok(exceptions)
    }

    /// Reads the table `[weights]`.
    fn weights(&self, weights: &Spanned<DeValue<'a>>) -> Result<Weights> {
        let table = self.table(weights, "[weights]")?;
        let weights = table.iter().map(|(key, value)| {
            let name = key.get_ref().replace('\\', "/");
            let Some(points) = points(value.get_ref()) else {
                let message = format!(
                    "the weight of `{name}` must be a number, 0 or more; \
                     quote a name that has a dot"
                );
                return Err(self.failure(key.span().start, message));
            };
            let folder = name.trim_start_matches("./").trim_end_matches('/');
            Ok((folder.to_owned(), points))
        });
        Ok(Weights(weights.collect::<Result<_>>()?))
    }

    /// Reads a table of options.
    fn layer(&self, table: &DeTable<'_>, scope: Scope) -> Result<Layer> {
        let mut layer = Layer::new();
        for (key, value) in table {
            let name = key.get_ref().replace('_', "-");
            let fail = |message: String| self.failure(key.span().start, message);
            match scope {
                Scope::Class if name == SUBMISSIONS || name == WEIGHTS => continue,
                Scope::Submission if CLASS_WIDE_KEYS.contains(&name.as_str()) => {
                    return Err(fail(format!(
                        "`{name}` cannot be set for one submission; move it to the top of the file"
                    )));
                }
                Scope::Class | Scope::Submission => {}
            }
            let Some(arg) = self.option(&name) else {
                if UNSHARED_OPTIONS.contains(&name.as_str()) {
                    continue;
                }
                let advice = match name.as_str() {
                    "command" | "expression" | "declaration" => {
                        "if this is a language file, give it to `--language`"
                    }
                    _ => "the keys are the long options",
                };
                return Err(fail(format!("`{name}` is not an option; {advice}")));
            };
            let words = self.words(arg, &name, value.get_ref()).map_err(fail)?;
            // Each option is parsed by itself first, so that an error can name its line.
            let alone = words.iter().chain(self.operands);
            if let Err(error) = self.command.clone().try_get_matches_from(alone) {
                return Err(NoLanguage::behind(&error).unwrap_or_else(|| fail(first_line(&error))));
            }
            layer.insert(name, words);
        }
        Ok(layer)
    }

    /// The command's option with this long name. One file cannot name another.
    fn option(&self, name: &str) -> Option<&'a Arg> {
        if name == "config" {
            return None;
        }
        self.command
            .get_arguments()
            .find(|arg| arg.get_long() == Some(name))
    }

    /// The words of a command line that give an option this value, or what is wrong with the value.
    fn words(
        &self,
        arg: &Arg,
        name: &str,
        value: &DeValue<'_>,
    ) -> std::result::Result<Vec<OsString>, String> {
        Ok(match value {
            DeValue::Boolean(true) if is_flag(arg) => vec![flag_word(name)],
            // For any option, `false` takes back what a weaker layer has set.
            DeValue::Boolean(false) => Vec::new(),
            _ if is_flag(arg) => {
                return Err(format!("`{name}` must be true or false, without quotes"));
            }
            DeValue::String(path) if is_path(name, path) => {
                vec![option_word(name, folder_of(self.path).join(&**path))]
            }
            DeValue::String(text) => vec![option_word(name, &**text)],
            DeValue::Integer(number) => vec![option_word(name, number.to_string())],
            DeValue::Float(number) => vec![option_word(name, number.to_string())],
            DeValue::Array(values) => {
                let mut words = Vec::new();
                for value in values.iter() {
                    words.extend(self.words(arg, name, value.get_ref())?);
                }
                words
            }
            _ => return Err(format!("`{name}` takes a string or a number")),
        })
    }
}

/// Whether an option's value is a path, and not standard input or the names of shipped languages.
fn is_path(option: &str, value: &str) -> bool {
    let is_shipped = option == "language" && shipped::including(value).is_some();
    PATH_OPTIONS.contains(&option) && value != "-" && !is_shipped
}

/// The value of a weight, if it is a finite number that is not negative.
fn points(value: &DeValue<'_>) -> Option<f64> {
    let points: f64 = match value {
        DeValue::Integer(number) => {
            i64::from_str_radix(number.as_str(), number.radix()).ok()? as f64
        }
        DeValue::Float(number) => number.as_str().parse().ok()?,
        _ => return None,
    };
    (points.is_finite() && points >= 0.0).then_some(points)
}

fn folder_of(file: &Path) -> &Path {
    file.parent().unwrap_or(Path::new(""))
}

fn is_flag(arg: &Arg) -> bool {
    matches!(arg.get_action(), ArgAction::SetTrue)
}

/// The word `--name`.
fn flag_word(name: &str) -> OsString {
    format!("--{name}").into()
}

/// The word `--name=value`.
fn option_word(name: &str, value: impl AsRef<OsStr>) -> OsString {
    let mut word = OsString::from(format!("--{name}="));
    word.push(value);
    word
}

/// The first line of clap's message, without its `error: `.
fn first_line(error: &clap::Error) -> String {
    let message = error.to_string();
    let line = message.lines().next().unwrap_or_default();
    line.trim_start_matches("error: ").into()
}
