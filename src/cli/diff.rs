//! `tam diff`

use std::num::NonZeroU16;
use std::path::PathBuf;

use rayon::prelude::*;
use tam_classroom::failure::{Exit, Failure, Result};
use tam_classroom::suite::cases::discover::{Case, Role, Sources, Subject, discover};
use tam_classroom::suite::in_parallel;
use tam_engine::internal::{ProgramInternals, engine_name};
use tam_inspect::show::{Colour, counted, indented};

use super::options::{Loading, Running, choice, hidden};
use super::terminal::{palette, print, progress, say};
use crate::diff::{Verdict, compare, run_engine};
use crate::{Engine, Program};

const NATIVE_ENGINES: [Engine; 3] = [Engine::Jit, Engine::Lifted, Engine::Auto];
const DEFAULT_STEPS: u64 = 100_000_000;
const DEFAULT_OUTPUT: u64 = 64 << 20;

#[derive(clap::Args)]
#[command(
    mut_arg("sanitize", hidden),
    mut_arg("engine", native_engines),
    after_help = "\
NAME.in is the input of NAME.tri, NAME.tasm or NAME.tam. Unless told otherwise, a run stops after
100,000,000 steps or 64M of output, and the interpreter is compared with every other engine.

Examples:
  tam diff obj.tam
  tam diff submissions/ --word 32 --max-steps 1G"
)]
pub struct Args {
    /// Programs, or folders to search for them
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Programs to run at a time [default: one for each core]
    #[arg(short, long, value_name = "N")]
    jobs: Option<NonZeroU16>,
    #[command(flatten)]
    running: Running,
    #[command(flatten)]
    loading: Loading,
}

fn native_engines(arg: clap::Arg) -> clap::Arg {
    arg.value_parser(choice(NATIVE_ENGINES, engine_name))
}

pub fn diff(args: &Args) -> Result<Exit> {
    if args.running.sanitize {
        return Err(Failure::usage(
            "`diff` compares the interpreter with native code, so it does not take `--sanitize`",
        ));
    }
    args.running.check_stdin(&args.paths)?;
    let found = discover(&args.paths, Sources::Ours)?;
    found.unreadable.iter().for_each(say);
    let programs = found.subjects.iter().flat_map(|subject| {
        [&subject.program]
            .into_iter()
            .chain(&subject.rivals)
            .map(move |path| (subject, path))
    });
    let programs: Vec<_> = programs.collect();
    if programs.is_empty() {
        return Err(Failure::usage(
            "no programs found: looked for .tri, .tasm and .tam files",
        ));
    }
    let bar = progress(programs.len());
    let results: Vec<Vec<(String, Result<Verdict>)>> = in_parallel(args.jobs, || {
        let each =
            programs
                .par_iter()
                .map(|&(subject, path)| match args.loading.load_quietly(path) {
                    Ok(program) => subject
                        .cases
                        .iter()
                        .map(|case| compare_case(args, &program, subject, case))
                        .collect(),
                    Err(failure) => vec![(path.display().to_string(), Err(failure))],
                });
        each.inspect(|_| bar.inc(1)).collect()
    })?;
    bar.finish_and_clear();

    let (mut agreed, mut steps, mut differed, mut skipped) = (0, 0, 0, Vec::new());
    for (name, result) in results.into_iter().flatten() {
        match result {
            Ok(Verdict::Agree(count)) => (agreed, steps) = (agreed + 1, steps + count),
            Ok(Verdict::Differ(report)) => {
                differed += 1;
                print(format!(
                    "{} {name}\n{}",
                    palette().paint(Colour::Red, "DIFFER"),
                    indented(&report)
                ))?;
            }
            Err(failure) => {
                say(failure.message.lines().next().unwrap_or_default());
                skipped.push(failure.exit);
            }
        }
    }
    let not_run = if skipped.is_empty() {
        String::new()
    } else {
        format!("; {} could not be run", counted(skipped.len(), "program"))
    };
    print(format!(
        "the engines agree on {} ({}) and differ on {differed}{not_run}\n",
        counted(agreed, "run"),
        counted(steps, "step")
    ))?;
    if let [one, other] = &args.paths[..]
        && one.is_file()
        && other.is_file()
    {
        let (one, other) = (one.display(), other.display());
        say(format!(
            "note: each file was run on every engine; the two were not compared with each other, as `tam compare {one} {other}` does"
        ));
    }
    // A suite holds programs that must not compile; they matter only if there was nothing else.
    let trouble = skipped
        .into_iter()
        .filter(|&exit| exit != Exit::Rejected || agreed == 0);
    let trouble = trouble
        .chain(found.unreadable.iter().map(|_| Exit::Usage))
        .max();
    Ok(if differed > 0 {
        Exit::Failed
    } else {
        trouble.unwrap_or(Exit::Success)
    })
}

fn compare_case(
    args: &Args,
    program: &Program,
    subject: &Subject,
    case: &Case,
) -> (String, Result<Verdict>) {
    let mut options = args.running.options();
    options.max_steps.get_or_insert(DEFAULT_STEPS);
    options.max_output.get_or_insert(DEFAULT_OUTPUT);
    let engines = args
        .running
        .engine
        .as_ref()
        .map_or(&NATIVE_ENGINES[..], std::slice::from_ref);
    let file = subject.file(case, Role::Input);
    let name = format!(
        "{}{}",
        program.image().name,
        file.as_ref()
            .map_or(String::new(), |file| format!(" < {}", file.display()))
    );
    let input = args.running.stored_input(file.as_deref());
    (
        name,
        input.and_then(|input| {
            Ok(compare(
                program,
                &input.into(),
                &options,
                engines,
                run_engine,
            )?)
        }),
    )
}
