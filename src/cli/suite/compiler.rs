//! `--compiler`: sources go through someone else's compiler.

use std::fs;
use std::path::Path;
use std::process::{ExitStatus, Stdio};

use super::Args;
use super::case::{Prepared, REJECTED, Unfit};
use crate::Program;
use crate::cli::process::Template;
use crate::cli::terminal::time;
use crate::cli::{Failure, Result, files};

const MOST_MESSAGE_BYTES: u64 = 4000;
/// How the usual runtimes report an error that nothing caught.
const CRASH_SIGNS: [&str; 6] = [
    "Exception in thread",
    "Traceback (most recent",
    "panicked at",
    "Unhandled exception",
    "Segmentation fault",
    "Could not find or load",
];

pub fn template(text: &str) -> std::result::Result<Template, &'static str> {
    Template::parse(text).and_then(|command| {
        if command.mentions("{src}") { Ok(command) } else { Err("the command needs {src}") }
    })
}

/// Fails if the command cannot be started at all.
pub fn compile(args: &Args, command: &Template, source: &Path) -> Result<Prepared> {
    let folder = tempfile::tempdir()
        .map_err(|error| Failure::usage(format!("cannot make a temporary folder: {error}")))?;
    // A copy, since compilers write beside their source, and some write over it.
    let (copy, object) =
        (folder.path().join(source.file_name().unwrap_or_default()), folder.path().join("obj.tam"));
    if let Err(error) = fs::copy(source, &copy) {
        return Ok(Err(files::failure("read", source, error).into()));
    }
    let paths = [("{src}", copy.as_path()), ("{obj}", object.as_path())];
    let finished =
        command.run(&paths, folder.path(), Stdio::null(), args.compiler_timeout, MOST_MESSAGE_BYTES);
    let finished = finished.map_err(|error| files::failure("run", command.program().as_ref(), error))?;
    let messages = String::from_utf8_lossy(&finished.output);
    let unfit =
        |status, what: String| Ok(Err(Unfit { status, message: format!("{what}\n{}", messages.trim_end()) }));
    match finished.status {
        None => unfit(
            "compiler-timeout",
            format!("the compiler was stopped after {}", time(args.compiler_timeout)),
        ),
        Some(status) if has_crashed(status, object.exists(), &messages) => {
            unfit("compiler-crashed", format!("the compiler ended with {status}"))
        }
        Some(_) if !object.is_file() => unfit(REJECTED, "the compiler wrote no object file".into()),
        Some(_) => {
            let name = format!("{} (object code)", source.display());
            match files::read_program(&object)
                .and_then(|bytes| Ok(Program::load(&name, &bytes, args.loading.options())?))
            {
                Ok(program) => Ok(Ok(program)),
                Err(failure) => unfit("bad-object", failure.message),
            }
        }
    }
}

/// Compilers that reject a program exit with 0, or with a small code.
fn has_crashed(status: ExitStatus, wrote_object: bool, messages: &str) -> bool {
    match status.code() {
        Some(0) => false,
        Some(1..=3) => wrote_object || CRASH_SIGNS.iter().any(|sign| messages.contains(sign)),
        _ => true,
    }
}
