//! `tam build`, `check` and `disasm`: the commands that do not run the program.

use std::fmt::Display;
use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use tam_classroom::failure::{Exit, Failure, Result};
use tam_classroom::host::files;
use tam_engine::internal::{ProgramInternals, engine_name};
use tam_frontend::Kind;
use tam_frontend::assembly::Listing;
use tam_jit::Emit;
use tam_machine::object::ObjectFormat;
use tam_machine::text;

use super::jit_options::JitOptions;
use super::options::{Loading, choice, writable_format};
use super::run_reports::describe_address;
use super::terminal::{print, print_message, report_failure};
use crate::{Engine, Program};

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
        // Assembly is often kept in a `.tam` file too.
        if !is_named && holds_text(output) {
            let reason = "it holds text, not object code; name the output with `-o`";
            return Err(files::failure("write", output, reason));
        }
        Ok(())
    }

    fn protect_input_from(&self, output: &Path) -> Result<()> {
        files::reserve([&Some(output.to_path_buf())])?;
        files::protect(&self.file)
    }
}

fn holds_text(path: &Path) -> bool {
    path.is_file()
        && std::fs::read(path).is_ok_and(|bytes| !bytes.is_empty() && text::looks_like_text(&bytes))
}

#[derive(clap::Args)]
#[command(
    after_help = "Object code and assembly are also verified: stack heights, returns, offsets, static links and jumps.\n\nExamples:\n  tam check obj.tam\n  tam check factorial.tri\n  tam check --word 32 *.tri"
)]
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

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  tam disasm obj.tam > listing.tasm      assembles back to the same code
  tam disasm fib.tri --emit native       the machine code, by routine")]
pub struct DisasmArgs {
    /// Triangle source, assembly or object code
    file: PathBuf,
    /// TAM assembly, the JIT's own IR, its Cranelift IR, or its machine code
    #[arg(long, default_value = "tam", value_parser = choice([None, Some(Emit::Ir), Some(Emit::Clif), Some(Emit::Native)], emit_name))]
    // `None` is the value `tam`. The full path stops clap from taking it for an absent option.
    emit: std::option::Option<Emit>,
    /// Show only this compiler's code [default: both]
    #[arg(long, value_parser = choice([Engine::Jit, Engine::Lifted], engine_name))]
    engine: Option<Engine>,
    #[command(flatten)]
    loading: Loading,
    #[command(flatten)]
    jit: JitOptions,
}

fn emit_name(emit: Option<Emit>) -> &'static str {
    match emit {
        None => "tam",
        Some(Emit::Ir) => "ir",
        Some(Emit::Clif) => "clif",
        Some(Emit::Native) => "native",
    }
}

pub fn disasm(args: &DisasmArgs) -> Result<Exit> {
    let program = args.jit.apply(args.loading.load(&args.file)?);
    match args.emit {
        None => print_assembly(&program)?,
        Some(emit) => print_compiled(&program, emit, args.engine)?,
    }
    Ok(Exit::Success)
}

fn print_assembly(program: &Program) -> Result<()> {
    let image = program.image();
    // A line of assembly would only repeat its instruction.
    let source = if image.kind == Kind::Triangle {
        image.source.as_ref()
    } else {
        None
    };
    print(Listing::new(&image.translation, source))
}

/// Prints what the JIT's two compilers make of a program, or what the `only` one does.
fn print_compiled(program: &Program, emit: Emit, only: Option<Engine>) -> Result<()> {
    for engine in [Engine::Jit, Engine::Lifted] {
        if only.is_some_and(|only| only != engine) {
            continue;
        }
        let is_lifted = engine == Engine::Lifted;
        let config = program.image().config(None);
        let listing = if is_lifted {
            program.jit().lifted_listing(config, emit)
        } else {
            program.jit().listing(config, emit)
        };
        match listing {
            Ok(units) => {
                let label = if is_lifted { "lifted: " } else { "" };
                for unit in units {
                    let place = describe_address(program, unit.entry);
                    let text = unit.text.unwrap_or_default();
                    print(format!(";; {label}{place}\n{text}\n"))?;
                }
            }
            Err(error) if is_lifted && only.is_none() => {
                print_message(format!("note: not lifted: {error}"))
            }
            Err(error) => return Err(Failure::usage(format!("the JIT cannot run here: {error}"))),
        }
    }
    Ok(())
}
