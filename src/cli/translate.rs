//! `tam build`, `check` and `disasm`: the commands that do not run the program.

use std::io::IsTerminal;
use std::path::PathBuf;

use tam_classroom::failure::{Exit, Failure, Result};
use tam_classroom::host::files;
use tam_engine::internal::{ProgramInternals, engine_name};
use tam_frontend::Kind;
use tam_frontend::assembly::Listing;
use tam_jit::Emit;
use tam_machine::object::ObjectFormat;
use tam_machine::text;

use super::options::{Loading, choice, writable_format};
use super::run;
use super::terminal::{print, say};
use crate::Engine;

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
    if let Kind::Toulouse(_) = program.image().kind {
        let message = format!(
            "{}: error: the Toulouse machine has no object files; its assembly runs as it is",
            args.file.display()
        );
        return Err(Failure {
            exit: Exit::Rejected,
            message,
        });
    }
    let usual = if files::is_standard(&args.file) {
        "-".into()
    } else {
        args.file.with_extension("tam")
    };
    let output = args.output.clone().unwrap_or(usual);
    if files::is_standard(&output) && std::io::stdout().is_terminal() {
        return Err(Failure::usage(
            "object code is not for a terminal; name a file with `-o`",
        ));
    }
    if args.output.is_none() || !matches!(program.image().kind, Kind::Object(_)) {
        let protected =
            files::reserve([&Some(output.clone())]).and_then(|()| files::protect(&args.file));
        protected.map_err(|failure| Failure {
            message: failure.message + "; name another file with `-o`",
            ..failure
        })?;
    }
    let holds_text = || {
        std::fs::read(&output).is_ok_and(|bytes| !bytes.is_empty() && text::looks_like_text(&bytes))
    };
    if args.output.is_none() && output.is_file() && holds_text() {
        return Err(files::failure(
            "write",
            &output,
            "it holds text, not object code; name the output with `-o`",
        ));
    }
    let bytes = args.to.write(program.code());
    let bytes = bytes.map_err(|error| Failure {
        exit: Exit::Rejected,
        message: format!("{}: error: {error}", args.file.display()),
    })?;
    files::write(&output, &bytes).map(|()| Exit::Success)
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

pub fn check(args: &CheckArgs) -> Exit {
    let check = |file: &PathBuf| {
        args.loading
            .load(file)
            .map(|program| program.image().flaws().iter().for_each(say))
    };
    let exits = args
        .files
        .iter()
        .map(|file| check(file).map_or_else(super::terminal::report, |()| Exit::Success));
    exits.max().unwrap_or(Exit::Success)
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
    emit: std::option::Option<Emit>,
    /// Show only this compiler's code [default: both]
    #[arg(long, value_parser = choice([Engine::Jit, Engine::Lifted], engine_name))]
    engine: Option<Engine>,
    #[command(flatten)]
    loading: Loading,
}

fn emit_name(emit: Option<Emit>) -> &'static str {
    emit.map_or("tam", |emit| match emit {
        Emit::Ir => "ir",
        Emit::Clif => "clif",
        Emit::Native => "native",
    })
}

pub fn disasm(args: &DisasmArgs) -> Result<Exit> {
    let program = args.loading.load(&args.file)?;
    let image = program.image();
    let Some(emit) = args.emit else {
        let source = image
            .source
            .as_ref()
            .filter(|_| image.kind == Kind::Triangle);
        return print(Listing::new(&image.translation, source)).map(|()| Exit::Success);
    };
    for engine in [Engine::Jit, Engine::Lifted]
        .into_iter()
        .filter(|&each| args.engine.is_none_or(|only| only == each))
    {
        let (units, label) = match engine {
            Engine::Jit => (
                program.jit().listing(program.image().config(None), emit),
                "",
            ),
            _ => (
                program
                    .jit()
                    .lifted_listing(program.image().config(None), emit),
                "lifted: ",
            ),
        };
        match units {
            Ok(units) => units.into_iter().try_for_each(|unit| {
                print(format!(
                    ";; {label}{}\n{}\n",
                    run::place(&program, unit.entry),
                    unit.text.unwrap_or_default()
                ))
            })?,
            Err(error) if engine == Engine::Lifted && args.engine.is_none() => {
                say(format!("note: not lifted: {error}"))
            }
            Err(error) => return Err(Failure::usage(format!("the JIT cannot run here: {error}"))),
        }
    }
    Ok(Exit::Success)
}
