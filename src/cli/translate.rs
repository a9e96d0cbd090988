//! `tam build` and `check`, which translate a program and do not run it.

use std::fmt::Display;
use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use tam_classroom::failure::{Exit, Failure, Result};
use tam_classroom::host::files;
use tam_engine::internal::ProgramInternals;
use tam_frontend::Kind;
use tam_machine::object::ObjectFormat;
use tam_machine::text;

use super::options::{Loading, writable_format};
use super::terminal::{print_message, report_failure};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  tam build factorial.tri                writes factorial.tam
  tam build factorial.tri -O -o obj.tam
  tam build obj.tam --to packed -o packed.tam")]
pub struct BuildArgs {
    /// Triangle source, assembly or object code
    file: PathBuf,
    /// Where to write [default: FILE with the extension .tam]
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    /// The object format to write
    #[arg(long, value_name = "FORMAT", default_value = "classic", value_parser = writable_format())]
    to: ObjectFormat,
    #[command(flatten)]
    loading: Loading,
}

pub fn build(args: &BuildArgs) -> Result<Exit> {
    let program = args.loading.load(&args.file)?;
    let kind = program.image().kind;
    if let Kind::Toulouse(_) = kind {
        let reason = "the Toulouse machine has no object files; its assembly runs as it is";
        return Err(args.rejection(reason));
    }
    let output = args.output_path();
    args.check_output(&output, kind)?;
    let bytes = args
        .to
        .write(program.code())
        .map_err(|error| args.rejection(error))?;
    files::write(&output, &bytes)?;
    if files::has_extension(&output, &["tri", "tasm"]) {
        print_message(format!(
            "warning: wrote object code to {}, which is named like a source; `tam disasm` writes assembly",
            output.display()
        ));
    }
    Ok(Exit::Success)
}

impl BuildArgs {
    /// The failure for a program that loads, but cannot be written as object code.
    fn rejection(&self, reason: impl Display) -> Failure {
        Failure {
            exit: Exit::Rejected,
            message: format!("{}: error: {reason}", self.file.display()),
        }
    }

    fn output_path(&self) -> PathBuf {
        match &self.output {
            Some(path) => path.clone(),
            None if files::is_standard(&self.file) => "-".into(),
            None => self.file.with_extension("tam"),
        }
    }

    /// Refuses an output that would garble a terminal or destroy someone's work. `kind` is that of
    /// the input.
    fn check_output(&self, output: &Path, kind: Kind) -> Result<()> {
        if files::is_standard(output) && std::io::stdout().is_terminal() {
            return Err(Failure::usage(
                "object code is not for a terminal; name a file with `-o`",
            ));
        }
        let is_named = self.output.is_some();
        // An object file may be converted in place, but only if `-o` asks for that.
        let may_replace_input = is_named && matches!(kind, Kind::Object(_));
        if !may_replace_input && let Err(mut failure) = self.protect_input_from(output) {
            failure.message += "; name another file with `-o`";
            return Err(failure);
        }
        if files::has_extension(output, &["tri", "tasm"]) && holds_text(output) {
            let reason = "it holds source; name another file with `-o`";
            return Err(files::failure("write", output, reason));
        }
        // Assembly is often kept in a `.tam` file too.
        if !is_named && holds_text(output) {
            let reason = "it holds text, not object code; name the output with `-o`";
            return Err(files::failure("write", output, reason));
        }
        Ok(())
    }

    fn protect_input_from(&self, output: &Path) -> Result<()> {
        files::reserve([&Some(output.to_path_buf())])?;
        self.loading.language.protect()?;
        files::protect(&self.file)
    }
}

fn holds_text(path: &Path) -> bool {
    path.is_file()
        && std::fs::read(path).is_ok_and(|bytes| !bytes.is_empty() && text::looks_like_text(&bytes))
}

#[derive(clap::Args)]
#[command(after_help = "\
Object code and assembly are also verified: stack heights, returns, offsets, static links and jumps.
Nothing is printed if nothing is wrong. Warnings do not change the exit code.

Examples:
  tam check obj.tam
  tam check factorial.tri
  tam check --word 32 *.tri")]
pub struct CheckArgs {
    /// Triangle source, assembly or object code
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    loading: Loading,
}

/// Checks every file, and gives the worst of their exit codes.
pub fn check(args: &CheckArgs) -> Exit {
    let mut worst = Exit::Success;
    for file in &args.files {
        match args.loading.load(file) {
            Ok(program) => {
                for flaw in program.image().flaws() {
                    print_message(flaw);
                }
            }
            Err(failure) => worst = worst.max(report_failure(failure)),
        }
    }
    worst
}
