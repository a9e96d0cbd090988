//! `tam diff`, which checks that the native engines agree with the interpreter on each program.

use std::num::NonZeroU16;
use std::path::{Path, PathBuf};

use rayon::prelude::*;
use tam_classroom::failure::{Exit, Failure, Result};
use tam_classroom::suite::cases::discover::{Case, Role, Sources, Subject, discover};
use tam_classroom::suite::in_parallel;
use tam_engine::internal::{ProgramInternals, engine_name};
use tam_inspect::show::{Colour, counted, indented};

use super::options::{Loading, Running, choice, hidden};
use super::terminal::{palette, print, print_message, progress};
use crate::diff::{Verdict, compare, run_engine};
use crate::{Engine, Program};

/// A generated suite has thousands of programs that must be rejected.
const MAX_REJECTIONS_SHOWN: usize = 5;
const NATIVE_ENGINES: [Engine; 3] = [Engine::Jit, Engine::Lifted, Engine::Auto];
const DEFAULT_MAX_STEPS: u64 = 100_000_000;
const DEFAULT_MAX_OUTPUT: u64 = 64 << 20;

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

/// Restricts `--engine` to the engines that can be compared with the interpreter.
fn native_engines(arg: clap::Arg) -> clap::Arg {
    arg.value_parser(choice(NATIVE_ENGINES, engine_name))
        .help("Compare the interpreter with only this engine [default: all three]")
}

/// The comparison of the engines on one program with one input.
struct Run {
    /// The program and its input, as in `fib.tri < fib.in`.
    name: String,
    /// The verdict, or why the program could not be run.
    verdict: Result<Verdict>,
}

/// The counts over all the runs.
#[derive(Default)]
struct Tally {
    agreed: usize,
    /// The steps of the runs on which the engines agreed.
    steps: u64,
    differed: usize,
    /// The exit code for each program that could not be run.
    skipped: Vec<Exit>,
    /// How many of those programs were rejected.
    rejected: usize,
}

impl Tally {
    /// Counts a run, and prints what went wrong with it, if anything did.
    fn report(&mut self, run: Run) -> Result<()> {
        match run.verdict {
            Ok(Verdict::Agree(steps)) => {
                self.agreed += 1;
                self.steps += steps;
            }
            Ok(Verdict::Differ(report)) => {
                self.differed += 1;
                let heading = palette().paint(Colour::Red, "DIFFER");
                print(format!("{heading} {}\n{}", run.name, indented(&report)))?;
            }
            Err(failure) => {
                self.skipped.push(failure.exit);
                let is_rejected = failure.exit == Exit::Rejected;
                self.rejected += usize::from(is_rejected);
                if !is_rejected || self.rejected <= MAX_REJECTIONS_SHOWN {
                    print_message(failure.message.lines().next().unwrap_or_default());
                }
            }
        }
        Ok(())
    }

    fn summary(&self) -> String {
        let not_run = match self.skipped.len() {
            0 => String::new(),
            skipped => format!("; {} could not be run", counted(skipped, "program")),
        };
        format!(
            "the engines agree on {} ({}) and differ on {}{not_run}\n",
            counted(self.agreed, "run"),
            counted(self.steps, "step"),
            self.differed
        )
    }

    /// The worst exit code of the programs that could not be run. A suite holds programs that must
    /// be rejected, so those count only if nothing else was run.
    fn worst_skipped(&self) -> Exit {
        let counts = |exit: &Exit| *exit != Exit::Rejected || self.agreed == 0;
        let worst = self.skipped.iter().copied().filter(counts).max();
        worst.unwrap_or(Exit::Success)
    }
}

pub fn diff(args: &Args) -> Result<Exit> {
    if args.running.sanitize {
        return Err(Failure::usage(
            "`diff` compares the interpreter with native code, so it does not take `--sanitize`",
        ));
    }
    args.running.check_stdin(&args.paths)?;
    let found = discover(&args.paths, Sources::Ours)?;
    for message in &found.unreadable {
        print_message(message);
    }

    let mut tally = Tally::default();
    for run in compare_all(args, &found.subjects)? {
        tally.report(run)?;
    }
    if tally.rejected > MAX_REJECTIONS_SHOWN {
        print_message(format!(
            "note: {} were rejected; only the first {MAX_REJECTIONS_SHOWN} are shown",
            counted(tally.rejected, "program")
        ));
    }
    print(tally.summary())?;
    // Someone who names two files may have taken this command for the usual `diff`.
    if let [one, other] = &args.paths[..]
        && one.is_file()
        && other.is_file()
    {
        print_message(format!(
            "note: `tam diff` compares the engines on each file by itself; \
             `tam compare {} {}` compares the two files",
            one.display(),
            other.display()
        ));
    }

    Ok(if tally.differed > 0 {
        Exit::Failed
    } else if found.unreadable.is_empty() {
        tally.worst_skipped()
    } else {
        tally.worst_skipped().max(Exit::Usage)
    })
}

/// Compares the engines on every case of every program, in parallel.
fn compare_all(args: &Args, subjects: &[Subject]) -> Result<Vec<Run>> {
    let mut programs = Vec::new();
    for subject in subjects {
        programs.push((subject, &subject.program));
        programs.extend(subject.rivals.iter().map(|rival| (subject, rival)));
    }
    if programs.is_empty() {
        return Err(Failure::usage(
            "no programs found: looked for .tri, .tasm and .tam files",
        ));
    }
    let bar = progress(programs.len());
    let runs = in_parallel(args.jobs, || {
        programs
            .par_iter()
            .flat_map_iter(|&(subject, path)| {
                let runs = compare_program(args, subject, path);
                bar.inc(1);
                runs
            })
            .collect()
    })?;
    bar.finish_and_clear();
    Ok(runs)
}

/// Compares the engines on the program at `path`, with each of the subject's cases.
fn compare_program(args: &Args, subject: &Subject, path: &Path) -> Vec<Run> {
    match args.loading.load_quietly(path) {
        Ok(program) => subject
            .cases
            .iter()
            .map(|case| compare_case(args, &program, subject, case))
            .collect(),
        Err(failure) => vec![Run {
            name: path.display().to_string(),
            verdict: Err(failure),
        }],
    }
}

fn compare_case(args: &Args, program: &Program, subject: &Subject, case: &Case) -> Run {
    let input_file = subject.file(case, Role::Input);
    let program_name = &program.image().name;
    let name = match &input_file {
        Some(file) => format!("{program_name} < {}", file.display()),
        None => program_name.to_string(),
    };
    let verdict = compare_on_input(args, program, input_file.as_deref());
    Run { name, verdict }
}

fn compare_on_input(args: &Args, program: &Program, input_file: Option<&Path>) -> Result<Verdict> {
    let mut options = args.running.options();
    options.max_steps.get_or_insert(DEFAULT_MAX_STEPS);
    options.max_output.get_or_insert(DEFAULT_MAX_OUTPUT);
    let engines = match &args.running.engine {
        Some(engine) => std::slice::from_ref(engine),
        None => &NATIVE_ENGINES,
    };
    let input = args.running.stored_input(input_file)?.into();
    Ok(compare(program, &input, &options, engines, run_engine)?)
}
