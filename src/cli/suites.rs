//! The options that `tam test` and `tam mark` share.

use std::num::NonZeroU16;
use std::path::PathBuf;
use std::time::Duration;

use super::options::{Loading, Running, duration};
use super::terminal::say;
use crate::failure::{Failure, Result};
use crate::host::files;
use crate::host::template::Template;
use crate::suite::compiler::Toolchain;
use crate::suite::discover::Sources;
use crate::suite::jvm::Jvms;
use crate::suite::{Choice, Rules, Suite};

#[derive(clap::Args)]
pub struct Shared {
    /// Cases to run at a time [default: one for each core]
    #[arg(short, long, value_name = "N")]
    pub jobs: Option<NonZeroU16>,
    /// Run only the cases whose names contain this
    #[arg(long, value_name = "TEXT")]
    filter: Vec<String>,
    /// Ignore spaces at the ends of lines, and empty lines at the end
    #[arg(long)]
    ignore_trailing_space: bool,
    /// Print the results as one JSON object
    #[arg(long)]
    pub json: bool,
    /// Write the results as a mark sheet
    #[arg(long, value_name = "FILE")]
    pub csv: Option<PathBuf>,
    /// Compile each source with this command: {src} is the source, and {obj} a name for the object file
    #[arg(long, value_name = "COMMAND", value_parser = compiler)]
    pub compiler: Option<Template>,
    /// Stop that command, and its children, after this long
    #[arg(long, value_name = "TIME", default_value = "10s", value_parser = duration)]
    compiler_timeout: Duration,
    /// Its sources have this extension, besides .tri [default: that of the files beside the expectations]
    #[arg(long, value_name = "EXT", requires = "compiler")]
    extension: Vec<String>,
    /// Run a compiler in Java in one JVM for each worker; needs a JDK
    #[arg(long, requires = "compiler")]
    reuse_jvm: bool,
    /// Save each failing case's object file and the compiler's messages in this folder
    #[arg(long, value_name = "DIR", requires = "compiler")]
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
        if command.mentions("{src}") { Ok(command) } else { Err("the command needs {src}") }
    })
}

impl Shared {
    /// The outputs must have been reserved.
    pub fn suite(&self, paths: &[PathBuf], shard: (usize, usize)) -> Result<Suite> {
        if self.json && files::claims_stdout() {
            return Err(Failure::usage("`--json` has standard output, so no file can be `-`"));
        }
        let tools =
            self.compiler.iter().chain(&self.interpreter).flat_map(Template::words).map(PathBuf::from);
        tools.chain(self.running.input.clone()).try_for_each(|path| files::protect(&path))?;
        let sources =
            if self.compiler.is_some() { Sources::Theirs(self.extension.clone()) } else { Sources::Ours };
        let suite = Suite::find(Choice { paths, sources, filters: &self.filter, shard })?;
        suite.notes.iter().for_each(|note| say(format!("note: {note}")));
        Ok(suite)
    }

    pub fn rules(&self) -> Rules {
        Rules {
            loading: self.loading.options(),
            running: self.running.options(),
            input: self.running.input.clone(),
            sanitize: self.running.sanitize,
            ignore_trailing_space: self.ignore_trailing_space,
            bless: false,
            fail_fast: false,
            interpreter: self.interpreter.clone(),
            arguments: [self.loading.arguments(), self.running.arguments()].concat(),
        }
    }

    pub fn jvms(&self) -> Option<Jvms> {
        let jvms = Jvms::new(self.compiler.as_ref().filter(|_| self.reuse_jvm)?);
        jvms.inspect_err(|reason| {
            say(format!("note: `--reuse-jvm` is off, since {reason}; launching as usual"))
        })
        .ok()
    }

    pub fn toolchain<'a>(&'a self, jvms: Option<&'a Jvms>) -> Option<Toolchain<'a>> {
        Some(Toolchain { command: self.compiler.as_ref()?, timeout: self.compiler_timeout, jvms })
    }
}
