//! `tam mark`

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::options::duration;
use super::suites::Shared;
use super::terminal::{palette, progress, summarise};
use crate::failure::{Exit, Failure, Result};
use crate::host::{files, signals};
use crate::show::harmless;
use crate::suite::class::Marking;
use crate::suite::in_parallel;
use crate::suite::sheets::Sheet;

#[derive(clap::Args)]
#[command(mut_arg("compiler", |arg| arg.required(true)), after_help = "\
{dir} in a command is a submission's folder. `tam help test` describes the files of a suite.

Examples:
  tam mark cases submissions/* --compiler 'java -cp {dir} Triangle.Compiler {src}' --reuse-jvm
  tam mark cases submissions/* --build make --compiler '{dir}/mycc {src} -o {obj}' --html marks.html")]
pub struct Args {
    /// The suite
    cases: PathBuf,
    /// A folder for each compiler
    #[arg(required = true, value_name = "SUBMISSION")]
    submissions: Vec<PathBuf>,
    /// First run this command in each submission's folder
    #[arg(long, value_name = "COMMAND")]
    build: Option<String>,
    /// Stop that command, and its children, after this long
    #[arg(long, value_name = "TIME", default_value = "5m", value_parser = duration)]
    build_timeout: Duration,
    /// Write the results as a page, where a cell opens its failure
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    #[command(flatten)]
    shared: Shared,
}

/// The shells of Windows leave `submissions/*` to the program.
fn expand(path: &Path) -> Vec<PathBuf> {
    let folder = path.parent().filter(|_| path.ends_with("*") && !path.exists());
    let Some(entries) = folder.and_then(|folder| Path::new(".").join(folder).read_dir().ok()) else {
        return vec![path.to_owned()];
    };
    let visible = entries.flatten().filter(|entry| !entry.file_name().to_string_lossy().starts_with('.'));
    let mut found: Vec<_> = visible.map(|entry| path.with_file_name(entry.file_name())).collect();
    found.sort();
    if found.is_empty() { vec![path.to_owned()] } else { found }
}

pub fn mark(args: &Args) -> Result<Exit> {
    let shared = &args.shared;
    files::reserve([&args.html, &shared.csv])?;
    let (suite, rules) = (shared.suite(std::slice::from_ref(&args.cases), (1, 1))?, shared.rules());
    let submissions: Vec<_> = args.submissions.iter().flat_map(|path| expand(path)).collect();
    submissions.iter().try_for_each(|submission| files::protect(submission))?;
    let tells_apart =
        shared.compiler.iter().chain(&rules.interpreter).any(|command| command.mentions("{dir}"));
    if !tells_apart && submissions.len() > 1 {
        return Err(Failure::usage("the command has no {dir}, so every submission would get the same marks"));
    }
    signals::catch();
    let jvms = shared.jvms();
    let bar = progress(suite.cases() * submissions.len());
    let marking = Marking {
        suite: &suite,
        rules: &rules,
        toolchain: shared
            .toolchain(jvms.as_ref())
            .ok_or_else(|| Failure::usage("`mark` needs `--compiler`"))?,
        build: args.build.as_deref().map(|command| (command, args.build_timeout)),
        keep: shared.keep.as_deref(),
        progress: &|name, cases| {
            bar.set_message(harmless(name));
            bar.inc(cases as u64);
        },
    };
    let marked = in_parallel(shared.jobs, || marking.mark_all(&submissions));
    bar.finish_and_clear();
    let marked = marked??;

    let sheet = Sheet { submissions: &marked, problems: &suite.problems };
    summarise(&if shared.json { sheet.json() } else { sheet.text(palette()) })?;
    if let Some(path) = &shared.csv {
        files::write(path, &sheet.csv().map_err(|error| files::failure("write", path, error))?)?;
    }
    if let Some(path) = &args.html {
        files::write(path, sheet.html().as_bytes())?;
    }
    Ok(Exit::success_if(
        suite.problems.is_empty() && marked.iter().all(|each| each.passed() == each.results.len()),
    ))
}
