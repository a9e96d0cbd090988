//! `tam fuzz`, which looks for programs that a compiler gets wrong, and `tam reduce`, which cuts
//! one such program down.

use std::path::PathBuf;
use std::time::Instant;

use clap::ArgMatches;
use indicatif::{ProgressBar, ProgressStyle};
use tam_classroom::failure::{Exit, Failure, Result};
use tam_classroom::fuzz::campaign::Campaign;
use tam_classroom::fuzz::examiner::{Examiner, Progress};
use tam_classroom::fuzz::{cases, own, report};
use tam_classroom::host::{files, signals};
use tam_classroom::suite::cases::rules::Rules;
use tam_classroom::suite::cases::selection::Suite;
use tam_classroom::suite::in_parallel;
use tam_classroom::suite::running::repeat::{option, typed};
use tam_generate::reduce::Texts;
use tam_inspect::show::{counted, harmless};
use tam_machine::text;

use super::config::{Config, Settled};
use super::options::{Generating, hidden};
use super::suites::Shared;
use super::terminal::{palette, print, print_message, progress};

/// The name under which a compiler is given a program that has no name of its own.
const DEFAULT_FILE_NAME: &str = "test.tri";

#[derive(clap::Args)]
#[command(
    after_help = "\
tam gives the compiler a small program for each construct and rule of Triangle, and then random programs.
It cuts each failure down to a few lines, and reports each bug as one finding.

Examples:
  tam fuzz --compiler 'java -cp bin Triangle.Compiler {src}' --reuse-jvm
  tam fuzz --compiler 'mycc {src} -o {obj}' --without records,routine-parameters --keep findings
  tam fuzz --compiler 'mycc {src} -o {obj}' --language repeat,for
  tam fuzz --compiler 'mycc {src} -o {obj}' --count 10000 --seed 2 --fail-fast",
    mut_arg("jobs", |arg| arg.help("Programs to try at a time [default: one for each core]")),
    mut_arg("filter", |arg| arg.help("Try only the programs whose names contain this")),
    mut_arg("keep", |arg| arg.help("Save each finding in this folder, as a case for `tam test`")),
    mut_arg("reference", |arg| arg.help("A trusted compiler. A program that it also gets wrong is not reported")),
    mut_arg("csv", hidden), mut_arg("extension", hidden), mut_arg("input", hidden), mut_arg("optimize", hidden),
)]
pub struct FuzzArgs {
    /// Random programs to try, after the small fixed ones that test each feature
    #[arg(long, value_name = "N", default_value_t = 500)]
    count: u32,
    #[command(flatten)]
    generating: Generating,
    /// Stop at the first finding
    #[arg(long)]
    fail_fast: bool,
    #[command(flatten)]
    shared: Shared,
}

#[derive(clap::Args)]
#[command(
    after_help = "\
The program's input is `--input`, or else its .in file.

Examples:
  tam reduce big.tri --compiler 'mycc {src} -o {obj}' -o small.tri
  tam reduce big.rat --compiler './mine {src}' --reference './model {src}'",
    mut_arg("jobs", |arg| arg.help("Programs to try at a time [default: one for each core]")),
    mut_arg("reference", |arg| arg.help("A trusted compiler, for a language that `--language` cannot describe")),
    mut_arg("csv", hidden), mut_arg("extension", hidden), mut_arg("filter", hidden), mut_arg("keep", hidden), mut_arg("optimize", hidden),
)]
pub struct ReduceArgs {
    /// A source that the compiler gets wrong
    file: PathBuf,
    /// Write the reduced program here, and any input beside it [default: standard output]
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    #[command(flatten)]
    shared: Shared,
}

/// Shows the progress of a search on a bar.
struct OnBar(ProgressBar);

impl Progress for OnBar {
    fn tried(&self, programs: usize) {
        self.0.inc(programs as u64);
    }

    fn doing(&self, work: String) {
        self.0.set_message(work);
    }
}

/// Refuses the shared options that a command has no use for, if they were typed. A `--config` file
/// may still have them, for the sake of other commands.
fn refuse_options(matches: &ArgMatches, unused: &[&str]) -> Result<()> {
    match unused.iter().find(|name| matches.contains_id(name)) {
        Some(name) => Err(Failure::usage(format!(
            "`--{name}` is not an option of this command"
        ))),
        None => Ok(()),
    }
}

/// Adds the options from the file of `--config`, if there is one. `shared` finds the shared options
/// among those of the command.
fn with_config<A: clap::Args>(
    mut args: A,
    matches: &ArgMatches,
    shared: fn(&mut A) -> &mut Shared,
) -> Result<A> {
    let Some(path) = &shared(&mut args).config else {
        return Ok(args);
    };
    let config = Config::read::<A>(path, matches)?;
    let Settled { mut args, origins } = config.settle::<A>(None)?;
    shared(&mut args).anchor_commands(&origins)?;
    Ok(args)
}

/// Sets up the compilers, and runs `work` with them on the pool of threads. The compilers are given
/// each program under the name `file_name`.
fn with_examiner<T: Send>(
    shared: &Shared,
    rules: &Rules,
    file_name: &str,
    bar: ProgressBar,
    work: impl FnOnce(&Examiner<'_>) -> Result<T> + Send,
) -> Result<T> {
    let command = match &shared.compiler {
        Some(command) if !command.mentions("{dir}") => command,
        _ => {
            return Err(Failure::usage(
                "give your compiler's command, as in `--compiler 'mycc {src} -o {obj}'`; \
                 only `tam mark` fills in {dir}",
            ));
        }
    };
    signals::catch();
    let jvms = bar.suspend(|| shared.jvms());
    let suite = Suite::default();
    let progress = OnBar(bar.clone());
    let examiner = Examiner::new(
        shared.toolchain(command, jvms.as_ref()),
        shared.reference_toolchain(),
        &suite,
        rules,
        file_name,
        &progress,
    );
    let result = in_parallel(shared.jobs, || work(&examiner));
    bar.finish_and_clear();
    result.flatten()
}

/// A whole command line: `tam`, a command with its own arguments, and the options that decide the
/// verdict on a program.
fn command_line(command: &str, arguments: Vec<String>, rules: &Rules) -> String {
    let mut words = vec!["tam".to_owned(), command.to_owned()];
    words.extend(arguments);
    words.extend_from_slice(&rules.suite_arguments);
    words.extend_from_slice(&rules.machine_arguments);
    if rules.sanitize {
        words.push("--sanitize".into());
    }
    words.join(" ")
}

pub fn fuzz(args: FuzzArgs, matches: &ArgMatches) -> Result<Exit> {
    refuse_options(matches, &["csv", "extension", "input"])?;
    let args = with_config(args, matches, |args| &mut args.shared)?;
    let began = Instant::now();
    let shared = &args.shared;
    let rules = Rules {
        fail_fast: args.fail_fast,
        ..shared.rules()
    };
    let plan = args
        .generating
        .plan(args.count, rules.loading.word, rules.language())?;
    if let Some(folder) = &shared.keep {
        cases::prepare_to_keep(folder)?;
    }

    let campaign = Campaign::new(plan, &shared.filter)?;
    let bar = progress(campaign.programs());
    let mut results = with_examiner(shared, &rules, DEFAULT_FILE_NAME, bar, |examiner| {
        campaign.run(examiner)
    })?;
    // Each finding gets a command line that shows it again.
    for finding in &mut results.findings {
        let mut arguments = finding.origin.arguments();
        arguments.push(option("filter", &finding.origin.name));
        finding.command = command_line("fuzz", arguments, &rules);
        if let Some(folder) = &shared.keep {
            match cases::keep(folder, finding) {
                Ok(case) => finding.command = command_line("test", vec![typed(&case)], &rules),
                Err(failure) => results.problems.push(failure.cause().into()),
            }
        }
    }

    let text = if shared.json {
        format!("{}\n", report::json(&results))
    } else {
        report::text(&results, began.elapsed(), palette())
    };
    print(text)?;
    Ok(Exit::success_if(
        results.findings.is_empty() && results.problems.is_empty(),
    ))
}

/// The files of a reduction, other than the program that it starts from.
struct ReductionFiles {
    /// The program's input, if it has one.
    input: Option<PathBuf>,
    /// Where to write the reduced program, unless it goes to standard output.
    reduced_source: Option<PathBuf>,
    /// Where to write the input of the reduced program.
    reduced_input: Option<PathBuf>,
}

impl ReductionFiles {
    fn new(args: &ReduceArgs, rules: &Rules) -> ReductionFiles {
        let beside = args.file.with_extension("in");
        let input = match &rules.input {
            Some(path) => Some(path.clone()),
            None => beside.is_file().then_some(beside),
        };
        let reduced_source = args.output.clone().filter(|path| !files::is_standard(path));
        let reduced_input = match &reduced_source {
            Some(path) if input.is_some() => Some(path.with_extension("in")),
            _ => None,
        };
        ReductionFiles {
            input,
            reduced_source,
            reduced_input,
        }
    }

    /// Reserves the outputs, and checks before the long work that they can be written.
    fn reserve(&self) -> Result<()> {
        let outputs = [&self.reduced_source, &self.reduced_input];
        files::reserve(outputs)?;
        files::check_writable(outputs.into_iter().flatten())
    }

    fn read_input(&self) -> Result<String> {
        match &self.input {
            Some(path) => files::read_text(path),
            None => Ok(String::new()),
        }
    }

    fn write(&self, source: &str, input: &str) -> Result<()> {
        if let Some(path) = &self.reduced_source {
            files::write(path, source.as_bytes())?;
        }
        if let Some(path) = &self.reduced_input {
            files::write(path, input.as_bytes())?;
        }
        Ok(())
    }
}

pub fn reduce(args: ReduceArgs, matches: &ArgMatches) -> Result<Exit> {
    refuse_options(matches, &["csv", "extension", "filter", "keep"])?;
    let args = with_config(args, matches, |args| &mut args.shared)?;
    let shared = &args.shared;
    let rules = shared.rules();
    let paths = ReductionFiles::new(&args, &rules);
    paths.reserve()?;
    shared.protect_inputs()?;

    let source = text::decode_owned(files::read_program(&args.file)?);
    let input = paths.read_input()?;
    let file_name = match args.file.file_name() {
        Some(name) if !files::is_standard(&args.file) => name.to_string_lossy(),
        _ => DEFAULT_FILE_NAME.into(),
    };
    let original_lines = source.lines().count();
    let spinner = progress(0).with_style(ProgressStyle::default_spinner());
    let finding = with_examiner(shared, &rules, &file_name, spinner, |examiner| {
        own::reduce(examiner, Texts { source, input })
    })?;
    let Some(finding) = finding else {
        let file = args.file.display();
        print_message(format!(
            "tam: the compiler gets {file} right, so there is nothing to reduce"
        ));
        return Ok(Exit::Failed);
    };

    paths.write(&finding.case.source, &finding.case.input)?;
    if shared.json {
        print(format!("{}\n", report::finding_json(&finding)))?;
        return Ok(Exit::Success);
    }
    let reduced = &finding.case.source;
    if paths.reduced_source.is_none() {
        let line_end = if reduced.ends_with('\n') { "" } else { "\n" };
        print(format_args!("{reduced}{line_end}"))?;
    }
    if let Some(path) = &paths.reduced_input {
        print_message(format!(
            "note: the reduced program's input is in {}",
            path.display()
        ));
    }
    print_message(format!(
        "reduced {} to {}, on which {}\n{}",
        counted(original_lines, "line"),
        reduced.lines().count(),
        harmless(finding.fault.headline()),
        report::account(&finding, palette()).trim_end()
    ));
    Ok(Exit::Success)
}
