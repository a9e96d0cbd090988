//! The options that the commands for suites and compilers share.

use std::num::NonZeroU16;
use std::path::PathBuf;
use std::time::Duration;

use regex::{Regex, RegexBuilder};
use tam_classroom::failure::{Failure, Result};
use tam_classroom::host::template::Template;
use tam_classroom::host::{disk, files};
use tam_classroom::suite::cases::discover::{Foreign, Purpose, Sources};
use tam_classroom::suite::cases::rules::Rules;
use tam_classroom::suite::cases::selection::{Choice, Suite};
use tam_classroom::suite::running::repeat::option;
use tam_classroom::suite::toolchain::compiler::Toolchain;
use tam_classroom::suite::toolchain::jvm::Jvms;
use tam_classroom::suite::toolchain::reference::Reference;
use tam_classroom::suite::verdict::Leniency;

use super::config::Origins;
use super::options::{Loading, Running, duration};
use super::terminal::say;

const COMPILER_TIME: Duration = Duration::from_secs(10);

#[derive(clap::Args)]
pub struct Shared {
    /// Take options from this TOML file, whose keys are the long options
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// Cases to run at a time [default: one for each core]
    #[arg(short, long, value_name = "N")]
    pub jobs: Option<NonZeroU16>,
    /// Run only the cases whose names contain this
    #[arg(long, value_name = "TEXT")]
    pub filter: Vec<String>,
    /// Ignore spaces at the ends of lines, and empty lines at the end
    #[arg(long)]
    ignore_trailing_space: bool,
    /// Cut every match from a program's output before it is compared, such as an interpreter's prompts
    #[arg(long, value_name = "REGEX", value_parser = pattern, allow_hyphen_values = true)]
    ignore_output: Vec<Regex>,
    /// Print the results as one JSON object
    #[arg(long)]
    pub json: bool,
    /// Write the results as a mark sheet
    #[arg(long, value_name = "FILE")]
    pub csv: Option<PathBuf>,
    /// Compile each source with this command: {src} is the source, and {obj} a name for the object file
    #[arg(long, value_name = "COMMAND", value_parser = compiler)]
    pub compiler: Option<Template>,
    /// Stop that command, and its children, after this long [default: 10s]
    #[arg(long, value_name = "TIME", value_parser = duration)]
    compiler_timeout: Option<Duration>,
    /// Take messages that match this for a rejection, even if they come with an uncaught exception; `--bless`
    /// records the text of its group
    #[arg(long, value_name = "REGEX", value_parser = pattern, allow_hyphen_values = true)]
    rejection: Vec<Regex>,
    /// A trusted compiler, whose code failing cases are compared with, and `--bless` runs
    #[arg(long, value_name = "COMMAND", value_parser = reference)]
    pub reference: Option<Template>,
    /// Sources have this extension, besides .tri [default: that of the files beside the expectations]
    #[arg(long, value_name = "EXT")]
    extension: Vec<String>,
    /// Run a compiler in Java in one JVM for each worker; needs a JDK
    #[arg(long)]
    reuse_jvm: bool,
    /// Save each failing case's object file and the compiler's messages in this folder
    #[arg(long, value_name = "DIR")]
    pub keep: Option<PathBuf>,
    /// Run each object file, {obj}, with this command instead
    #[arg(long, value_name = "COMMAND", value_parser = Template::parse,
          conflicts_with_all = ["sanitize", "engine", "max_steps", "memory"])]
    interpreter: Option<Template>,
    #[command(flatten)]
    running: Running,
    #[command(flatten)]
    loading: Loading,
}

fn compiler(text: &str) -> std::result::Result<Template, &'static str> {
    Template::parse(text).and_then(|command| {
        if command.mentions("{src}") {
            Ok(command)
        } else {
            Err("the command needs {src}")
        }
    })
}

fn reference(text: &str) -> std::result::Result<Template, &'static str> {
    compiler(text).and_then(|command| {
        if command.mentions("{dir}") {
            Err("it serves the whole class, so it has no {dir}")
        } else {
            Ok(command)
        }
    })
}

fn pattern(text: &str) -> std::result::Result<Regex, String> {
    let built = RegexBuilder::new(text).multi_line(true).build();
    built.map_err(|error| {
        error
            .to_string()
            .lines()
            .last()
            .unwrap_or_default()
            .trim_start_matches("error: ")
            .into()
    })
}

impl Shared {
    /// Lets the paths in commands from a file start at that file's folder.
    pub fn anchor(&mut self, origins: &Origins) -> Result<()> {
        let commands = [
            ("compiler", &mut self.compiler),
            ("reference", &mut self.reference),
            ("interpreter", &mut self.interpreter),
        ];
        for (name, command) in commands
            .into_iter()
            .filter_map(|(name, command)| Some((name, command.as_mut()?)))
        {
            *command = Template::parse_for(&command.text, origins.of(name), None)
                .map_err(Failure::usage)?;
        }
        Ok(())
    }

    /// The outputs must have been reserved.
    pub fn protect_inputs(&self) -> Result<()> {
        let tools = self
            .compiler
            .iter()
            .chain(&self.reference)
            .chain(&self.interpreter)
            .flat_map(Template::words);
        let inputs = self.running.input.iter().chain(&self.config).cloned();
        tools
            .map(PathBuf::from)
            .chain(inputs)
            .try_for_each(|path| files::protect(&path))
    }

    /// The outputs must have been reserved.
    pub fn suite(
        &self,
        paths: &[PathBuf],
        shard: (usize, usize),
        purpose: Purpose,
    ) -> Result<Suite> {
        if self.json && files::claims_stdout() {
            return Err(Failure::usage(
                "`--json` has standard output, so no file can be `-`",
            ));
        }
        self.protect_inputs()?;
        let sources =
            if self.compiler.is_some() || self.reference.is_some() || purpose == Purpose::Marking {
                disk::check()?;
                Sources::Theirs(Foreign {
                    extensions: self.extension.clone(),
                    purpose,
                })
            } else {
                self.refuse_options_of_compilers()?;
                Sources::Ours
            };
        let suite = Suite::find(Choice {
            paths,
            sources,
            filters: &self.filter,
            shard,
        })?;
        suite
            .notes
            .iter()
            .for_each(|note| say(format!("note: {note}")));
        Ok(suite)
    }

    fn refuse_options_of_compilers(&self) -> Result<()> {
        let given = [
            ("extension", !self.extension.is_empty()),
            ("reuse-jvm", self.reuse_jvm),
            ("keep", self.keep.is_some()),
            ("rejection", !self.rejection.is_empty()),
        ];
        // A file may hold them for `mark`.
        match given
            .iter()
            .find(|(_, is_given)| *is_given && self.config.is_none())
        {
            Some((name, _)) => Err(Failure::usage(format!("`--{name}` needs `--compiler`"))),
            None => Ok(()),
        }
    }

    pub fn rules(&self) -> Rules {
        Rules {
            loading: self.loading.options(),
            running: self.running.options(),
            input: self.running.input.clone(),
            sanitize: self.running.sanitize,
            leniency: Leniency {
                ignore_trailing_space: self.ignore_trailing_space,
                ignore_output: self.ignore_output.clone(),
                rejection: self.rejection.clone(),
            },
            bless: false,
            fail_fast: false,
            interpreter: self.interpreter.clone(),
            machine_arguments: [self.loading.arguments(), self.running.arguments()].concat(),
            suite_arguments: self.arguments(),
        }
    }

    /// The options that decide a case, as they would be typed.
    fn arguments(&self) -> Vec<String> {
        let commands = [
            ("compiler", &self.compiler),
            ("reference", &self.reference),
            ("interpreter", &self.interpreter),
        ];
        let commands = commands
            .into_iter()
            .filter_map(|(name, command)| Some(option(name, &command.as_ref()?.text)));
        let patterns = [
            ("rejection", &self.rejection),
            ("ignore-output", &self.ignore_output),
        ];
        let patterns = patterns
            .into_iter()
            .flat_map(|(name, all)| all.iter().map(move |each| option(name, each.as_str())));
        let timeout = self
            .compiler_timeout
            .map(|time| format!("--compiler-timeout={}s", time.as_secs_f64()));
        let spacing = self
            .ignore_trailing_space
            .then(|| "--ignore-trailing-space".into());
        let extensions = self.extension.iter().map(|each| option("extension", each));
        commands
            .chain(patterns)
            .chain(timeout)
            .chain(spacing)
            .chain(extensions)
            .collect()
    }

    pub fn jvms(&self) -> Option<Jvms> {
        let jvms = Jvms::new(self.compiler.as_ref().filter(|_| self.reuse_jvm)?);
        jvms.inspect_err(|reason| {
            say(format!(
                "note: `--reuse-jvm` is off, since {reason}; launching as usual"
            ))
        })
        .ok()
    }

    pub fn toolchain<'a>(&self, command: &'a Template, jvms: Option<&'a Jvms>) -> Toolchain<'a> {
        Toolchain {
            command,
            timeout: self.compiler_timeout.unwrap_or(COMPILER_TIME),
            jvms,
        }
    }

    pub fn reference<'a>(&'a self, suite: &'a Suite, rules: &'a Rules) -> Result<Reference<'a>> {
        Reference::new(
            self.reference
                .as_ref()
                .map(|command| self.toolchain(command, None)),
            suite,
            rules,
        )
    }
}
