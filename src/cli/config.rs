//! `--config`: options from a TOML file. They become words of a command line, so clap checks them all alike.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::parser::ValueSource;
use clap::{Arg, ArgAction, ArgMatches, Command};
use tam_classroom::failure::{Failure, Result};
use tam_classroom::host::files;
use tam_classroom::suite::reports::score::Weights;
use toml::Spanned;
use toml::de::{DeString, DeTable, DeValue};

const SUBMISSIONS: &str = "submissions";
const WEIGHTS: &str = "weights";
const PATHS: [&str; 6] = ["feedback", "csv", "html", "junit", "keep", "input"];
/// Those that only some of the commands have. One file may serve them all.
const UNSHARED: [&str; 12] = [
    "feedback",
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
const OF_THE_CLASS: [&str; 10] = [
    WEIGHTS,
    "feedback",
    "jobs",
    "json",
    "csv",
    "html",
    "keep",
    "filter",
    "extension",
    "reference",
];

/// The words of each option, by its long name.
type Layer = BTreeMap<String, Vec<OsString>>;

pub struct Config {
    command: Command,
    path: PathBuf,
    operands: Vec<OsString>,
    typed: Layer,
    general: Layer,
    own: BTreeMap<String, Layer>,
    pub weights: Weights,
}

/// A command's options, and the folder that each one's paths start from.
pub struct Settled<A> {
    pub args: A,
    pub origins: Origins,
}

#[derive(Default)]
pub struct Origins {
    folder: PathBuf,
    from_file: Vec<String>,
}

impl Origins {
    pub fn of(&self, option: &str) -> &Path {
        if self.from_file.iter().any(|each| each == option) {
            &self.folder
        } else {
            Path::new("")
        }
    }
}

fn word(option: &str, value: impl Into<OsString>) -> OsString {
    [format!("--{option}=").into(), value.into()]
        .into_iter()
        .collect()
}

fn is_flag(arg: &Arg) -> bool {
    matches!(arg.get_action(), ArgAction::SetTrue)
}

/// The first line of clap's message.
fn gist(error: &clap::Error) -> String {
    error
        .to_string()
        .lines()
        .next()
        .unwrap_or_default()
        .trim_start_matches("error: ")
        .into()
}

impl Config {
    /// `matches` are those of the command line, which names the file.
    pub fn read<A: clap::Args>(path: &Path, matches: &ArgMatches) -> Result<Config> {
        let command = A::augment_args(Command::new("tam").no_binary_name(true));
        let (mut operands, mut typed) = (vec![OsString::from("--")], Layer::new());
        for arg in command.get_arguments() {
            let id = arg.get_id().as_str();
            if matches.value_source(id) != Some(ValueSource::CommandLine) {
                continue;
            }
            let values = matches.get_raw(id).into_iter().flatten();
            match arg.get_long() {
                None => operands.extend(values.map(OsString::from)),
                Some(long) if is_flag(arg) => {
                    _ = typed.insert(long.into(), vec![format!("--{long}").into()])
                }
                Some(long) => {
                    _ = typed.insert(long.into(), values.map(|value| word(long, value)).collect())
                }
            }
        }
        let mut config = Config {
            command,
            path: path.into(),
            operands,
            typed,
            general: Layer::new(),
            own: BTreeMap::new(),
            weights: Weights::default(),
        };
        let text = files::read_text(path)?;
        let table = DeTable::parse(&text).map_err(|error| {
            config.failure(
                &text,
                error.span().map_or(0, |span| span.start),
                error.message(),
            )
        })?;
        config.general = config.layer(&text, table.get_ref(), false)?;
        if let Some(submissions) = table.get_ref().get(SUBMISSIONS) {
            for (name, own) in config.table(&text, submissions)? {
                let layer = config.layer(&text, config.table(&text, own)?, true)?;
                config.own.insert(name.get_ref().to_string(), layer);
            }
        }
        if let Some(weights) = table.get_ref().get(WEIGHTS) {
            config.weights = config.read_weights(&text, weights)?;
        }
        Ok(config)
    }

    fn read_weights(&self, text: &str, table: &Spanned<DeValue<'_>>) -> Result<Weights> {
        let misplaced = || {
            self.failure(
                text,
                table.span().start,
                "expected a table, as in [weights]",
            )
        };
        let weight = |(folder, value): (&Spanned<DeString<'_>>, &Spanned<DeValue<'_>>)| {
            let points = match value.get_ref() {
                DeValue::Integer(number) => i64::from_str_radix(number.as_str(), number.radix())
                    .ok()
                    .map(|points| points as f64),
                DeValue::Float(number) => number.as_str().parse().ok(),
                _ => None,
            };
            let (name, start) = (folder.get_ref().replace('\\', "/"), folder.span().start);
            let wrong = || {
                self.failure(
                    text,
                    start,
                    format!(
                        "the weight of `{name}` must be a number, 0 or more; quote a name that has a dot"
                    ),
                )
            };
            let points = points
                .filter(|points: &f64| points.is_finite() && *points >= 0.0)
                .ok_or_else(wrong)?;
            Ok((
                name.trim_start_matches("./")
                    .trim_end_matches('/')
                    .to_owned(),
                points,
            ))
        };
        table
            .get_ref()
            .as_table()
            .ok_or_else(misplaced)?
            .iter()
            .map(weight)
            .collect::<Result<_>>()
            .map(Weights)
    }

    fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(Path::new(""))
    }

    fn failure(&self, text: &str, at: usize, message: impl std::fmt::Display) -> Failure {
        let line = text.bytes().take(at).filter(|&byte| byte == b'\n').count() + 1;
        Failure::usage(format!("{}:{line}: {message}", self.path.display()))
    }

    fn table<'v, 't>(
        &self,
        text: &str,
        value: &'v Spanned<DeValue<'t>>,
    ) -> Result<&'v DeTable<'t>> {
        let misplaced = || {
            self.failure(
                text,
                value.span().start,
                "expected a table, as in [submissions.\"group 7\"]",
            )
        };
        value.get_ref().as_table().ok_or_else(misplaced)
    }

    fn layer(&self, text: &str, table: &DeTable<'_>, is_own: bool) -> Result<Layer> {
        let mut layer = Layer::new();
        for (key, value) in table
            .iter()
            .filter(|(key, _)| is_own || ![SUBMISSIONS, WEIGHTS].contains(&&**key.get_ref()))
        {
            let (name, fail) = (key.get_ref().replace('_', "-"), |message| {
                self.failure(text, key.span().start, message)
            });
            let arg = self
                .command
                .get_arguments()
                .find(|arg| arg.get_long() == Some(&name) && name != "config");
            let arg = match arg {
                _ if is_own && OF_THE_CLASS.contains(&name.as_str()) => {
                    return Err(fail(format!("`{name}` is the same for the whole class")));
                }
                Some(arg) => arg,
                None if UNSHARED.contains(&name.as_str()) => continue,
                None => {
                    return Err(fail(format!(
                        "`{name}` is not an option; the keys are the long options"
                    )));
                }
            };
            let words = self.words(arg, &name, value.get_ref()).map_err(fail)?;
            self.command
                .clone()
                .try_get_matches_from(words.iter().chain(&self.operands))
                .map_err(|error| fail(gist(&error)))?;
            layer.insert(name, words);
        }
        Ok(layer)
    }

    fn words(
        &self,
        arg: &Arg,
        name: &str,
        value: &DeValue<'_>,
    ) -> std::result::Result<Vec<OsString>, String> {
        Ok(match value {
            DeValue::Boolean(true) if is_flag(arg) => vec![format!("--{name}").into()],
            // It takes back what another layer has set.
            DeValue::Boolean(false) => Vec::new(),
            _ if is_flag(arg) => return Err(format!("`{name}` is true or false")),
            DeValue::String(path) if PATHS.contains(&name) && path != "-" => {
                vec![word(name, self.folder().join(&**path))]
            }
            DeValue::String(text) => vec![word(name, &**text)],
            DeValue::Integer(number) => vec![word(name, number.to_string())],
            DeValue::Float(number) => vec![word(name, number.to_string())],
            DeValue::Array(values) => {
                let each = values
                    .iter()
                    .map(|value| self.words(arg, name, value.get_ref()));
                each.collect::<std::result::Result<Vec<_>, _>>()?.concat()
            }
            _ => return Err(format!("`{name}` takes a string or a number")),
        })
    }

    /// The submissions that have options of their own.
    pub fn exceptions(&self) -> impl Iterator<Item = &str> {
        self.own.keys().map(String::as_str)
    }

    /// A submission's own options come first, then the command line's, and then the rest of the file.
    pub fn settle<A: clap::FromArgMatches>(&self, submission: Option<&str>) -> Result<Settled<A>> {
        let own = submission.and_then(|name| self.own.get(name));
        let options: BTreeMap<_, _> = self
            .general
            .iter()
            .chain(&self.typed)
            .chain(own.into_iter().flatten())
            .collect();
        let is_from_file = |name: &&String| {
            !self.typed.contains_key(*name) || own.is_some_and(|own| own.contains_key(*name))
        };
        let from_file = options
            .keys()
            .copied()
            .filter(is_from_file)
            .cloned()
            .collect();
        let matches = self
            .command
            .clone()
            .try_get_matches_from(options.into_values().flatten().chain(&self.operands));
        let args = matches.and_then(|matches| A::from_arg_matches(&matches));
        let args = args.map_err(|error| {
            Failure::usage(format!("with {}: {}", self.path.display(), gist(&error)))
        })?;
        Ok(Settled {
            args,
            origins: Origins {
                folder: self.folder().into(),
                from_file,
            },
        })
    }
}
