//! `tam build`, `check` and `disasm`: the commands that do not run the program.

use std::collections::HashMap;
use std::io::IsTerminal;
use std::path::PathBuf;

use tam_frontend::Kind;
use tam_frontend::assembly::Listing;
use tam_frontend::verify::Warning;
use tam_inspect::show::counted;
use tam_jit::Emit;
use tam_machine::object::ObjectFormat;
use tam_machine::text;

use super::options::{Loading, choice, writable_format};
use super::run;
use super::terminal::{print, say};
use crate::failure::{Exit, Failure, Result};
use crate::host::files;
use crate::{Engine, Program};

const MOST_WARNINGS: usize = 40;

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
    if let Kind::Toulouse(_) = program.image.kind {
        let message = format!(
            "{}: error: the Toulouse machine has no object files; its assembly runs as it is",
            args.file.display()
        );
        return Err(Failure { exit: Exit::Rejected, message });
    }
    let usual = if files::is_standard(&args.file) { "-".into() } else { args.file.with_extension("tam") };
    let output = args.output.clone().unwrap_or(usual);
    if files::is_standard(&output) && std::io::stdout().is_terminal() {
        return Err(Failure::usage("object code is not for a terminal; name a file with `-o`"));
    }
    if args.output.is_none() || !matches!(program.image.kind, Kind::Object(_)) {
        let protected = files::reserve([&Some(output.clone())]).and_then(|()| files::protect(&args.file));
        protected.map_err(|failure| Failure {
            message: failure.message + "; name another file with `-o`",
            ..failure
        })?;
    }
    let holds_text =
        || std::fs::read(&output).is_ok_and(|bytes| !bytes.is_empty() && text::looks_like_text(&bytes));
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
    let check = |file: &PathBuf| args.loading.load(file).map(|program| warn_of_flaws(&program));
    let exits =
        args.files.iter().map(|file| check(file).map_or_else(super::terminal::report, |()| Exit::Success));
    exits.max().unwrap_or(Exit::Success)
}

fn warn_of_flaws(program: &Program) {
    // What our own compiler makes of a source is right.
    let warnings = if program.image.kind == Kind::Triangle { Vec::new() } else { program.image.verify() };
    let mut kinds: Vec<(&Warning, usize)> = Vec::new();
    let mut indexes = HashMap::new();
    for warning in &warnings {
        let index = *indexes.entry(warning.gist()).or_insert(kinds.len());
        kinds.extend((index == kinds.len()).then_some((warning, 0)));
        kinds[index].1 += 1;
    }
    for &(first, count) in kinds.iter().take(MOST_WARNINGS) {
        let others =
            if count > 1 { format!(" ({} like this)", counted(count, "place")) } else { String::new() };
        say(program.image.message_at(first.at, &format!("warning: {}{others}", first.message)).trim_end());
    }
    if kinds.len() > MOST_WARNINGS {
        say(format!("and {}", counted(kinds.len() - MOST_WARNINGS, "more warning")));
    }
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
    #[arg(long, value_parser = choice([Engine::Jit, Engine::Lifted], Engine::name))]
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
    let image = &program.image;
    let Some(emit) = args.emit else {
        let source = image.source.as_ref().filter(|_| image.kind == Kind::Triangle);
        return print(Listing::new(&image.translation, source)).map(|()| Exit::Success);
    };
    for engine in
        [Engine::Jit, Engine::Lifted].into_iter().filter(|&each| args.engine.is_none_or(|only| only == each))
    {
        let (units, label) = match engine {
            Engine::Jit => (program.jit.listing(program.image.config(None), emit), ""),
            _ => (program.jit.lifted_listing(program.image.config(None), emit), "lifted: "),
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
