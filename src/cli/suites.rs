//! The options that `test`, `mark`, `fuzz` and `reduce` share: which compiler to run, and how to
//! judge a case.

use std::num::NonZeroU16;
use std::path::PathBuf;
use std::time::Duration;

use regex::{Regex, RegexBuilder};
use tam_classroom::failure::{Failure, Result};
use tam_classroom::host::template::Template;
use tam_classroom::host::{disk, files};
use tam_classroom::suite::cases::discover::{Foreign, Purpose, Sources};
use tam_classroom::suite::cases::rules::Rules;
use tam_classroom::suite::cases::selection::Shard;
use tam_classroom::suite::cases::selection::{Choice, Suite};
use tam_classroom::suite::running::repeat::option;
use tam_classroom::suite::toolchain::compiler::Toolchain;
use tam_classroom::suite::toolchain::jvm::Jvms;
use tam_classroom::suite::toolchain::reference::Reference;
use tam_classroom::suite::verdict::Leniency;

use super::config::Origins;
use super::options::{Loading, Running, duration};
use super::terminal::print_message;

/// What `--input` means for a suite.
pub const INPUT_HELP: &str = "The input of each case that has no .in file";
const DEFAULT_COMPILER_TIMEOUT: Duration = Duration::from_secs(10);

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
    /// Write the results as CSV, for a spreadsheet
    #[arg(long, value_name = "FILE")]
    pub csv: Option<PathBuf>,
    /// Compile each source with this command: {src} is the source, and {obj} a name for the object file
    #[arg(long, value_name = "COMMAND", value_parser = compiler)]
    pub compiler: Option<Template>,
    /// Stop the compiler, and any process that it started, after this long on one source [default: 10s]
    #[arg(long, value_name = "TIME", value_parser = duration)]
    compiler_timeout: Option<Duration>,
    /// If the compiler's messages match this, it has rejected the program and not crashed. `tam test --bless`
    /// records the text that the pattern's group matches
    #[arg(long, value_name = "REGEX", value_parser = pattern, allow_hyphen_values = true)]
    rejection: Vec<Regex>,
    /// A trusted compiler to use in place of tam's own. The code of a failing case is compared with this compiler's,
    /// and `tam test --bless` records this compiler's results
    #[arg(long, value_name = "COMMAND", value_parser = reference)]
    pub reference: Option<Template>,
    /// Sources have this extension, besides .tri [default: that of the files named like the .out files]
    #[arg(long, value_name = "EXT")]
    extension: Vec<String>,
    /// Keep a Java compiler's JVM running between sources, which is much faster. It needs a JDK. Leave it off for
    /// final marks
    #[arg(long)]
    reuse_jvm: bool,
    /// Save each failing case's object file and the compiler's messages in this folder
    #[arg(long, value_name = "DIR")]
    pub keep: Option<PathBuf>,
    /// Run each object file on another interpreter, with this command: {obj} is the file
    #[arg(long, value_name = "COMMAND", value_parser = Template::parse,
          conflicts_with_all = ["sanitize", "engine", "max_steps", "memory"])]
    interpreter: Option<Template>,
    #[command(flatten)]
    running: Running,
    #[command(flatten)]
    loading: Loading,
}

/// Parses the command of `--compiler`.
fn compiler(text: &str) -> std::result::Result<Template, &'static str> {
    let command = Template::parse(text)?;
    if !command.mentions("{src}") {
        return Err("the command must contain {src}, which stands for the source file");
    }
    Ok(command)
}

/// Parses the command of `--reference`.
fn reference(text: &str) -> std::result::Result<Template, &'static str> {
    let command = compiler(text)?;
    if command.mentions("{dir}") {
        return Err("one reference compiler serves every submission, so it cannot contain {dir}");
    }
    Ok(command)
}

/// Parses a regular expression, in which `^` and `$` match at each line.
fn pattern(text: &str) -> std::result::Result<Regex, String> {
    let built = RegexBuilder::new(text).multi_line(true).build();
    built.map_err(|error| {
        // The lines before the last only repeat the pattern, with a mark under it.
        let message = error.to_string();
        let last_line = message.lines().last().unwrap_or_default();
        last_line.trim_start_matches("error: ").into()
    })
}

impl Shared {
    /// Makes the relative paths in each command from a `--config` file start at that file's folder.
    pub fn anchor_commands(&mut self, origins: &Origins) -> Result<()> {
        for (name, command) in [
            ("compiler", &mut self.compiler),
            ("reference", &mut self.reference),
            ("interpreter", &mut self.interpreter),
        ] {
            if let Some(command) = command {
                let anchored = Template::parse_for(&command.text, origins.of(name), None);
                *command = anchored.map_err(Failure::usage)?;
            }
        }
        Ok(())
    }

    /// Each command that was given, with the name of its option.
    fn commands(&self) -> impl Iterator<Item = (&'static str, &Template)> {
        let all = [
            ("compiler", &self.compiler),
            ("reference", &self.reference),
            ("interpreter", &self.interpreter),
        ];
        all.into_iter()
            .filter_map(|(name, command)| Some((name, command.as_ref()?)))
    }

    /// Checks that no output would overwrite a file that these options name, even as a word of a
    /// command. The outputs must have been given to [`files::reserve`].
    pub fn protect_inputs(&self) -> Result<()> {
        for (_, command) in self.commands() {
            for word in command.words() {
                files::protect(&PathBuf::from(word))?;
            }
        }
        if let Some(input) = &self.running.input {
            files::protect(input)?;
        }
        if let Some(config) = &self.config {
            files::protect(config)?;
        }
        self.loading.language.protect()
    }

    /// Finds the cases under some paths, and prints any notes about them. The outputs must have
    /// been given to [`files::reserve`].
    pub fn suite(&self, paths: &[PathBuf], shard: Shard, purpose: Purpose) -> Result<Suite> {
        if self.json && files::claims_stdout() {
            return Err(Failure::usage(
                "`--json` writes to standard output, so give the other reports a name, and not `-`",
            ));
        }
        self.protect_inputs()?;
        let has_outside_compiler =
            self.compiler.is_some() || self.reference.is_some() || purpose == Purpose::Marking;
        let sources = if has_outside_compiler {
            disk::check()?;
            Sources::Theirs(Foreign {
                extensions: self.extension.clone(),
                purpose,
            })
        } else {
            self.refuse_compiler_options()?;
            Sources::Ours
        };
        let suite = Suite::find(Choice {
            paths,
            sources,
            filters: &self.filter,
            shard,
        })?;
        for note in &suite.notes {
            print_message(format!("note: {note}"));
        }
        Ok(suite)
    }

    /// Refuses the options that mean nothing without an outside compiler.
    fn refuse_compiler_options(&self) -> Result<()> {
        // A `--config` file may hold them for the sake of `mark`.
        if self.config.is_some() {
            return Ok(());
        }
        for (name, is_given) in [
            ("extension", !self.extension.is_empty()),
            ("reuse-jvm", self.reuse_jvm),
            ("keep", self.keep.is_some()),
            ("rejection", !self.rejection.is_empty()),
        ] {
            if is_given {
                return Err(Failure::usage(format!("`--{name}` needs `--compiler`")));
            }
        }
        Ok(())
    }

    /// How each case is to be run and judged.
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

    /// The options that decide the verdict on a case, as they would be typed to repeat it.
    fn arguments(&self) -> Vec<String> {
        let mut arguments = Vec::new();
        for (name, command) in self.commands() {
            arguments.push(option(name, &command.text));
        }
        for pattern in &self.rejection {
            arguments.push(option("rejection", pattern.as_str()));
        }
        for pattern in &self.ignore_output {
            arguments.push(option("ignore-output", pattern.as_str()));
        }
        if let Some(timeout) = self.compiler_timeout {
            arguments.push(format!("--compiler-timeout={}s", timeout.as_secs_f64()));
        }
        if self.ignore_trailing_space {
            arguments.push("--ignore-trailing-space".into());
        }
        for extension in &self.extension {
            arguments.push(option("extension", extension));
        }
        arguments
    }

    /// The resident JVMs of `--reuse-jvm`. If the compiler cannot run in one, a note says why.
    pub fn jvms(&self) -> Option<Jvms> {
        if !self.reuse_jvm {
            return None;
        }
        match Jvms::new(self.compiler.as_ref()?) {
            Ok(jvms) => Some(jvms),
            Err(reason) => {
                print_message(format!(
                    "note: `--reuse-jvm` is off, since {reason}; launching as usual"
                ));
                None
            }
        }
    }

    /// How to run a compiler's command.
    pub fn toolchain<'a>(&self, command: &'a Template, jvms: Option<&'a Jvms>) -> Toolchain<'a> {
        Toolchain {
            command,
            timeout: self.compiler_timeout.unwrap_or(DEFAULT_COMPILER_TIMEOUT),
            jvms,
        }
    }

    /// How to run the compiler of `--reference`, if there is one.
    pub fn reference_toolchain(&self) -> Option<Toolchain<'_>> {
        let command = self.reference.as_ref()?;
        Some(self.toolchain(command, None))
    }

    /// What the code of a failing case is compared with.
    pub fn reference<'a>(&'a self, suite: &'a Suite, rules: &'a Rules) -> Result<Reference<'a>> {
        Reference::new(self.reference_toolchain(), suite, rules)
    }
}
